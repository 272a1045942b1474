//! Chooses the scheme, the resolution and the tolerances that meet an accuracy.
//!
//! Each scheme in turn climbs a ladder of resolutions, with the time tolerance tightening at every
//! rung, so that the distance between two runs holds the errors of both space and time.

use std::ops::ControlFlow;

use super::ladder::{Allowance, BUDGET, Ladder};
use super::refinement::distance;
use super::run::{Outcome, add_effort, run_until};
use super::shortfall::{Limit, MEANINGFUL, Shortfall, looser_accuracy};
use super::single_run::Extras;
use super::warnings::cautions;
use crate::error::Error;
use crate::integrate::Cause;
use crate::ode::Fault;
use crate::options::{Integrator, Options, Scheme, require_within};
use crate::problem::{Equation, Model, refuse};
use crate::scheme::{Plan, choose, is_automatic, revised, schemes_to_try};
use crate::solution::{Size, Solution, Status};

/// Finer than most parameters are known, and still quick.
pub(super) const DEFAULT_ACCURACY: f64 = 1e-4;

/// The share of the budget that each further attempt gets, however little is left.
const RESERVE: f64 = 0.12;

/// The plan for a run that is stepped, and so cannot be compared with another as it goes.
///
/// A mesh that adapts takes the tolerance of the run that would vouch for the accuracy. Any other
/// takes the resolution that the problem needs as it stands.
pub(super) fn plan_for_stepping(model: &Model, options: &Options) -> Result<Plan, Error> {
    let usual = choose(model, options)?;
    if !is_automatic(model, options)? {
        return super::fixed_plan(model, options);
    }
    require_within("accuracy", options.accuracy, 1e-16, 0.5)?;
    let first = options.clone().scheme(schemes_to_try(model, options)?[0]);
    let mut ladder = Ladder::new(
        model,
        first,
        options.accuracy.unwrap_or(DEFAULT_ACCURACY),
        false,
        Allowance {
            work: BUDGET,
            is_first_choice: true,
        },
    )?;
    let rungs = [ladder.next_plan()?, ladder.next_plan()?];
    let plan = match rungs
        .into_iter()
        .filter_map(ControlFlow::continue_value)
        .next_back()
    {
        Some(plan) if plan.tolerance.is_some() => plan,
        _ => solve(model, options, &Extras::default())?
            .1
            .unwrap_or(usual),
    };
    Ok(plan.without_limit())
}

/// With an [`Error::Accuracy`], it still gives the plan of the best run.
pub(super) fn solve(
    model: &Model,
    options: &Options,
    extras: &Extras,
) -> Result<(Outcome, Option<Plan>), Error> {
    require_within("accuracy", options.accuracy, 1e-16, 0.5)?;
    // The rungs replace some options, so mistakes in those are caught here.
    choose(model, options)?;
    let first = options.clone().scheme(schemes_to_try(model, options)?[0]);
    let accuracy = options.accuracy.unwrap_or(DEFAULT_ACCURACY);
    let whole = Allowance {
        work: BUDGET * patience(options) * choose(model, &first)?.properties.patience,
        is_first_choice: true,
    };
    let (mut outcome, mut shortfall) = search(model, options, extras, whole)?;

    // Less is offered only if it has been tried. It also keeps more from giving less.
    let mut asked = accuracy;
    while shortfall.tried.is_none()
        && let Some(looser) = looser_accuracy(asked, DEFAULT_ACCURACY, &outcome)
    {
        let brief = Allowance {
            work: 2.0 * RESERVE * BUDGET,
            is_first_choice: false,
        };
        let allowance = if accuracy < DEFAULT_ACCURACY {
            whole
        } else {
            brief
        };
        let (mut trial, its) = search(model, &options.clone().accuracy(looser), extras, allowance)?;
        asked = looser;
        add_effort(&mut outcome, &mut trial);
        match trial {
            Ok(trial)
                if trial
                    .error_estimate
                    .is_some_and(|estimate| estimate <= looser) =>
            {
                let estimate = outcome.as_ref().ok().and_then(|best| best.error_estimate);
                if estimate.is_none() || trial.error_estimate < estimate {
                    (shortfall.plan, shortfall.worst, outcome) = (its.plan, its.worst, Ok(trial));
                }
                shortfall.tried = Some(looser);
            }
            Err(error) if cause_of(&error) == Some(Cause::Interrupted) => return Err(error),
            _ if looser >= DEFAULT_ACCURACY => break,
            _ => {}
        }
    }
    if let Err(Error::Solve { partial, .. }) = &mut outcome {
        partial.warnings.extend(model.slips());
    }
    let outcome = outcome.and_then(|best| conclude(model, accuracy, best, &shortfall));
    Ok((outcome, shortfall.plan))
}

/// The multiple of the budget that a user's options are worth.
fn patience(options: &Options) -> f64 {
    /// diffsol's implicit methods start afresh at low order on each new mesh.
    const FOR_RESTARTS: f64 = 6.0;
    const FOR_A_CHOICE: f64 = 1.5;
    let digits = options
        .accuracy
        .map_or(1.0, |asked| asked.log10() / DEFAULT_ACCURACY.log10());
    let for_method = match options.integrator {
        Some(Integrator::Bdf | Integrator::TrBdf2 | Integrator::Esdirk34) => FOR_RESTARTS,
        None if options.accuracy.is_none() && options.scheme.is_none() => 1.0,
        _ => FOR_A_CHOICE,
    };
    for_method * digits.max(1.0).powi(2)
}

/// Gives the best run, whether or not that meets the accuracy, and why the search ended there.
fn search(
    model: &Model,
    options: &Options,
    extras: &Extras,
    allowance: Allowance,
) -> Result<(Outcome, Shortfall), Error> {
    let accuracy = options.accuracy.unwrap_or(DEFAULT_ACCURACY);
    let schemes = schemes_to_try(model, options)?;
    let first = options.clone().scheme(schemes[0]);
    let mut search = Search {
        model,
        options,
        accuracy,
        ladder: Ladder::new(model, first, accuracy, schemes.len() > 1, allowance)?,
        later_schemes: &schemes[1..],
        latest_plan: None,
        best: None,
        shortfall: Shortfall::default(),
        budget: allowance.work,
        work: 0.0,
        error: None,
    };
    let extras = Extras {
        is_refining: true,
        ..*extras
    };
    let outcome = match search.next_plan(None)? {
        None => search.choose(),
        Some(first) => run_until(model, first, &extras, |plan, outcome| {
            match search
                .judge(plan, outcome)
                .and_then(|limit| search.next_plan(limit))
            {
                Ok(Some(plan)) => ControlFlow::Continue(plan),
                Ok(None) => ControlFlow::Break(search.choose()),
                Err(error) => ControlFlow::Break(Err(error)),
            }
        }),
    };
    Ok((outcome, search.shortfall))
}

fn conclude(model: &Model, accuracy: f64, mut best: Solution, shortfall: &Shortfall) -> Outcome {
    let is_met = best
        .error_estimate
        .is_some_and(|estimate| estimate <= accuracy);
    let reason = (!is_met).then(|| shortfall.explain(model, accuracy, &best));
    let advice = "if they matter, give `cells` and a tiny `atol`";
    let sizes = model.fields.iter().zip(&best.hindsight.sizes);
    let is_covered = |field: &Equation| {
        !best
            .uncovered
            .contains(&format!("fields.{}.mass", field.name))
    };
    let floor = |(field, size): (&Equation, &Size)| {
        if field.may_return && is_covered(field) {
            0.0
        } else {
            size.floor()
        }
    };
    let floors = Vec::from_iter(sizes.map(floor));
    let cautions = cautions(model, &best, &floors, advice);
    best.warnings.extend(cautions);
    let Some(reason) = reason else {
        return Ok(best);
    };
    best.status = Status::Failed;
    Err(Error::Accuracy {
        reason,
        best: Box::new(best),
    })
}

fn cause_of(error: &Error) -> Option<Cause> {
    match error {
        Error::Solve { failure, .. } => Some(failure.cause),
        _ => None,
    }
}

struct Search<'a> {
    model: &'a Model,
    /// The user's.
    options: &'a Options,
    accuracy: f64,
    /// That of the present scheme, and the schemes that are left to try.
    ladder: Ladder<'a>,
    later_schemes: &'a [Scheme],
    /// That of the ladder's latest solution.
    latest_plan: Option<Plan>,
    /// The best run of the ladders before, with the plan that it followed.
    best: Option<(Solution, Plan)>,
    shortfall: Shortfall,
    /// The work that all the ladders may take, and that they have.
    budget: f64,
    work: f64,
    /// Why the run failed that is most to be believed: one whose mesh adapts, and then the latest.
    error: Option<Error>,
}

impl Search<'_> {
    fn estimate(&self) -> f64 {
        self.best
            .as_ref()
            .and_then(|(best, _)| best.error_estimate)
            .unwrap_or(f64::INFINITY)
    }

    fn start_ladder(&mut self, options: Options) -> Result<(), Error> {
        let has_successor = !self.later_schemes.is_empty();
        let allowance = Allowance {
            work: (self.budget - self.work).max(RESERVE * BUDGET),
            is_first_choice: false,
        };
        self.ladder = Ladder::new(self.model, options, self.accuracy, has_successor, allowance)?;
        Ok(())
    }

    /// Takes in a finished run, and says why its ladder should end there, if it should.
    fn judge(&mut self, plan: Plan, outcome: Outcome) -> Result<Option<Limit>, Error> {
        if let Some((best, _)) = self
            .best
            .as_ref()
            .filter(|_| self.estimate() <= self.accuracy)
        {
            // This is that run again, with the user's own steps.
            let mut solution = outcome?;
            solution.uncovered.clone_from(&best.uncovered);
            solution.error_estimate = Some(
                self.estimate()
                    .max(distance(self.model, best, &solution).size),
            );
            (self.best, self.later_schemes) = (Some((solution, plan)), &[]);
            return Ok(Some(Limit::Finest));
        }
        let reached = outcome.as_ref().map_or_else(Error::solution, Some);
        let work = reached.map_or(0.0, |solution| solution.work);
        self.ladder.spend(work);
        self.work += work;
        if let Some(options) =
            reached.and_then(|run| revised(self.model, &self.ladder.options, run))
        {
            self.start_ladder(options)?;
            return Ok(None);
        }
        let limit = match outcome {
            Ok(solution) => {
                self.error.take_if(|error| {
                    error.solution().is_none_or(|failed| {
                        failed.schedule.0.is_empty() || failed.method.scheme == plan.method.scheme
                    })
                });
                self.latest_plan = Some(plan);
                self.ladder.weigh(solution)
            }
            Err(error) => self.note_failure(error)?,
        };
        Ok(limit.or_else(|| self.ladder.limit()))
    }

    /// The next rung, unless the ladder has met a `limit`. Then it is the first of the next scheme,
    /// if one is needed.
    fn next_plan(&mut self, limit: Option<Limit>) -> Result<Option<Plan>, Error> {
        let limit = match limit {
            Some(limit) => limit,
            None => match self.ladder.next_plan()? {
                ControlFlow::Continue(plan) => return Ok(Some(plan)),
                ControlFlow::Break(limit) => limit,
            },
        };
        // A later method has less to say of what went wrong, unless it does well.
        let to_beat = if self.best.is_some() {
            self.estimate().min(MEANINGFUL)
        } else {
            f64::INFINITY
        };
        if self.ladder.latest.is_some()
            && self.ladder.estimate().unwrap_or(f64::INFINITY) <= to_beat.max(self.accuracy)
        {
            self.best = self.ladder.latest.take().zip(self.latest_plan.take());
            (self.shortfall.limit, self.shortfall.worst) = (limit, self.ladder.worst.take());
        }
        if let Some((_, plan)) = self
            .best
            .as_ref()
            .filter(|_| self.estimate() <= self.accuracy)
        {
            let mut own = plan.clone().without_limit();
            own.method.stepping.dt = self.options.dt;
            own.method.stepping = own.method.stepping.fitted_to(self.model.duration());
            return Ok((own.method.stepping.dt < plan.method.stepping.dt).then_some(own));
        }

        if self.ladder.tracks_switches && !self.model.storage_jumps() && !self.model.has_any_gap() {
            self.start_ladder(self.ladder.options.clone())?;
            self.ladder.tracks_switches = false;
            return self.next_plan(None);
        }
        match self.later_schemes {
            [scheme, later @ ..] => {
                self.later_schemes = later;
                self.start_ladder(self.options.clone().scheme(*scheme))?;
                self.next_plan(None)
            }
            _ => Ok(None),
        }
    }

    /// A coarse mesh may fail where a finer one would not, but a failure that repeats is the
    /// problem's own.
    fn note_failure(&mut self, error: Error) -> Result<Option<Limit>, Error> {
        let cause = cause_of(&error);
        match cause {
            Some(Cause::Interrupted) => return Err(error),
            // Another scheme could only avoid it by stepping over an occasion.
            Some(Cause::Invalid(Fault::Chatter { .. }))
                if self.error.as_ref().and_then(cause_of) == cause =>
            {
                return Err(error);
            }
            Some(Cause::TooSlow) if self.ladder.latest.is_some() => return Ok(Some(Limit::Work)),
            // The input served for two runs, so it is the finer mesh that could not be made.
            None if self.ladder.estimate().is_some() => return Ok(Some(Limit::Finest)),
            Some(cause) if cause != Cause::TooSlow && self.ladder.shorten_steps() => {
                return Ok(None);
            }
            _ => {}
        }
        let is_more_telling = match (
            self.error.as_ref().and_then(Error::solution),
            error.solution(),
        ) {
            (Some(known), Some(new)) if known.method.scheme != new.method.scheme => {
                known.schedule.0.is_empty()
            }
            (Some(known), Some(new)) => {
                cause != Some(Cause::TooSlow) || new.last().t() >= known.last().t()
            }
            (known, _) => known.is_none() && (self.best.is_none() || cause.is_some()),
        };
        if is_more_telling {
            self.error = Some(error);
        }
        let may_pass = self.ladder.fail() && !matches!(cause, None | Some(Cause::TooSlow));
        Ok((!may_pass).then_some(Limit::Stalled))
    }

    fn choose(&mut self) -> Outcome {
        // A state that one scheme cannot hold says nothing of the problem, unless it shows a symptom.
        let is_of_scheme = match &self.error {
            Some(Error::Solve { failure, .. }) => {
                matches!(failure.cause, Cause::Invalid(_)) && failure.diagnosis.seen.is_none()
            }
            _ => false,
        };
        let is_useful = self.estimate() <= MEANINGFUL.max(self.accuracy)
            || (is_of_scheme && self.estimate() < 1.0);
        match (self.best.take(), self.error.take()) {
            (best, Some(error)) if best.is_none() || !is_useful => Err(error),
            (Some((best, plan)), _) => {
                self.shortfall.plan = Some(plan);
                Ok(best)
            }
            (None, _) => refuse!(
                "fields",
                "there are too many fields to refine; give `cells`"
            ),
        }
    }
}
