//! Chooses the scheme, the resolution and the tolerances that meet an accuracy.
//!
//! Each scheme in turn climbs a ladder of resolutions, with the time tolerance tightening at every
//! rung, so that the distance between two runs holds the errors of both space and time.

use std::time::Instant;

use super::inspection::unseen_feature;
use super::ladder::{BUDGET, Ladder, time_error};
use super::refinement::{Discrepancy, distance, floors};
use super::run::{Extras, cautions, run};
use super::shortfall::{Limit, explain};
use crate::error::Error;
use crate::integrate::Cause;
use crate::options::{Options, require_within};
use crate::problem::{Model, refuse};
use crate::scheme::{Plan, choose, revised, schemes_to_try};
use crate::solution::{Solution, Status};

const DEFAULT_ACCURACY: f64 = 1e-4;

/// The best solution, with the plan that it followed.
pub(super) type Found = (Solution, Plan);

/// With an [`Error::Accuracy`], it still gives the plan of the best run.
pub(super) fn solve(
    model: &Model,
    options: &Options,
    extras: &Extras,
) -> (Result<Solution, Error>, Option<Plan>) {
    let started = Instant::now();
    let accuracy = options.accuracy.unwrap_or(DEFAULT_ACCURACY);
    let mut search = Search {
        model,
        extras,
        accuracy,
        best: None,
        shortfall: (Limit::Finest, None),
        work: 0.0,
        error: None,
    };
    let outcome = search.try_schemes(options);
    let plan = search.best.as_ref().map(|(_, plan)| plan.clone());
    (
        outcome.and_then(|()| search.conclude(started.elapsed().as_secs_f64())),
        plan,
    )
}

struct Search<'a> {
    model: &'a Model,
    extras: &'a Extras<'a>,
    accuracy: f64,
    best: Option<Found>,
    /// Why its ladder ended, and where it differs most from the run before.
    shortfall: (Limit, Option<Discrepancy>),
    work: f64,
    /// Why the latest run that failed did so.
    error: Option<Error>,
}

/// What to do after a rung.
enum Next {
    Climb,
    Stop(Limit),
    StartOver(Options),
}

impl Search<'_> {
    fn try_schemes(&mut self, options: &Options) -> Result<(), Error> {
        require_within("accuracy", options.accuracy, 1e-16, 0.5)?;
        // The rungs replace some options, so mistakes in those are caught here.
        choose(self.model, options)?;
        let schemes = schemes_to_try(self.model, options)?;
        for (index, &scheme) in schemes.iter().enumerate() {
            let mut options = Some(options.clone().scheme(scheme));
            while let Some(tried) = options {
                options = self.climb(tried, index + 1 < schemes.len())?;
            }
            if self.estimate() <= self.accuracy {
                break;
            }
        }
        Ok(())
    }

    fn estimate(&self) -> f64 {
        self.best
            .as_ref()
            .and_then(|(best, _)| best.error_estimate)
            .unwrap_or(f64::INFINITY)
    }

    /// Refines one scheme as far as is useful. Returns better options to start over with, if it
    /// finds some.
    fn climb(&mut self, options: Options, has_successor: bool) -> Result<Option<Options>, Error> {
        /// The last scheme always gets a look, and the others leave this share for it.
        const RESERVE: f64 = 0.15;
        let budget = (BUDGET * if has_successor { 1.0 - RESERVE } else { 1.0 } - self.work)
            .max(RESERVE * BUDGET);
        let mut ladder = Ladder::new(
            self.model,
            options.clone(),
            self.accuracy,
            has_successor,
            budget,
        )?;
        let mut latest_plan = None;
        let limit = loop {
            let plan = match ladder.next_plan() {
                Ok(Some(plan)) => plan,
                Ok(None) => {
                    break if ladder.adapts() {
                        Limit::Rounding
                    } else {
                        Limit::Finest
                    };
                }
                // All else was checked before the first rung.
                Err(_) if ladder.latest.is_some() => break Limit::Storage,
                Err(error) => return Err(error.into()),
            };
            let extras = Extras {
                most_work: Some(ladder.budget - ladder.work),
                is_refining: true,
                ..*self.extras
            };
            let outcome = run(self.model, &plan, &extras);
            let reached = outcome.as_ref().map_or_else(Error::solution, Some);
            let work = reached.map_or(0.0, |solution| solution.work);
            ladder.spend(work);
            self.work += work;
            let next = match (
                reached.and_then(|solution| revised(self.model, &options, solution)),
                outcome,
            ) {
                (Some(options), _) => Next::StartOver(options),
                (None, Ok(solution)) => {
                    latest_plan = Some(plan);
                    self.weigh(&mut ladder, solution)
                }
                (None, Err(error)) => self.note_failure(&mut ladder, error)?,
            };
            match next {
                Next::StartOver(options) => return Ok(Some(options)),
                Next::Stop(limit) => break limit,
                Next::Climb => {
                    if let Some(limit) = ladder.limit() {
                        break limit;
                    }
                }
            }
        };
        if ladder.latest.is_some() && ladder.estimate().unwrap_or(f64::INFINITY) <= self.estimate()
        {
            self.best = ladder.latest.zip(latest_plan);
            self.shortfall = (limit, ladder.worst);
        }
        Ok(None)
    }

    /// Estimates the error of a run.
    fn weigh(&mut self, ladder: &mut Ladder, mut solution: Solution) -> Next {
        self.error = None;
        if let Some(latest) = &ladder.latest {
            let worst = distance(self.model, latest, &solution);
            ladder.trend.push(worst.size);
            ladder.worst = Some(worst);
            solution
                .warnings
                .extend(unseen_feature(self.model, &solution));
            if !solution.warnings.is_empty() {
                ladder.worst = None;
                ladder.trend.clear();
                // A tighter tolerance would not show it what it cannot see.
                if ladder.adapts() {
                    ladder.latest = Some(solution);
                    return Next::Stop(Limit::Finest);
                }
            }
            solution.error_estimate = ladder.trend.estimate(time_error(&solution));
        }
        ladder.latest = Some(solution);
        if ladder
            .estimate()
            .is_some_and(|estimate| estimate <= self.accuracy)
        {
            Next::Stop(Limit::Finest)
        } else {
            Next::Climb
        }
    }

    /// A coarse mesh may fail where a finer one would not, but a failure that repeats is the
    /// problem's own.
    fn note_failure(&mut self, ladder: &mut Ladder, error: Error) -> Result<Next, Error> {
        let cause = if let Error::Solve { failure, .. } = &error {
            Some(failure.cause)
        } else {
            None
        };
        match cause {
            Some(Cause::Interrupted) => return Err(error),
            Some(Cause::TooSlow) if ladder.latest.is_some() => return Ok(Next::Stop(Limit::Work)),
            _ => self.error = Some(error),
        }
        ladder.failures += 1;
        ladder.trend.clear();
        // A finer mesh has shown that the coarser one's success was not to be trusted.
        ladder.latest = None;
        let most_failures = if ladder.adapts() { 2 } else { 4 };
        let is_final =
            ladder.failures >= most_failures || matches!(cause, None | Some(Cause::TooSlow));
        Ok(if is_final {
            Next::Stop(Limit::Stalled)
        } else {
            Next::Climb
        })
    }

    fn conclude(self, seconds: f64) -> Result<Solution, Error> {
        /// A run with a worse estimate than this is of less use than the reason why another failed.
        const USEFUL: f64 = 0.1;
        let is_useful = self.estimate() < USEFUL;
        let mut best = match (self.best, self.error) {
            (Some((best, _)), _) if is_useful => best,
            (_, Some(error)) => return Err(error),
            (Some((best, _)), None) => best,
            (None, None) => refuse!(
                "fields",
                "there are too many fields to refine; give `cells`"
            ),
        };
        best.stats.solve_seconds = seconds;
        let reason = explain(
            self.model,
            self.accuracy,
            &best,
            self.shortfall.0,
            self.shortfall.1,
        );
        let advice = "if they matter, give `cells` and a tiny `atol`";
        let cautions = cautions(self.model, &best, &floors(self.model, &best), advice);
        best.warnings.extend(cautions);
        if best
            .error_estimate
            .is_some_and(|estimate| estimate <= self.accuracy)
        {
            return Ok(best);
        }
        best.status = Status::Failed;
        Err(Error::Accuracy {
            reason,
            best: Box::new(best),
        })
    }
}
