//! Chooses the scheme, the resolution and the tolerances that meet an accuracy.
//!
//! Each scheme in turn climbs a ladder of resolutions, with the time tolerance tightening at every rung,
//! so that the distance between two runs holds the errors of both space and time.

use std::time::Instant;

use super::ladder::{BUDGET, LEAST_RTOL, Ladder, error_per_tolerance, time_error};
use super::refinement::{distance, floors};
use super::run::{Extras, run};
use super::smoothness::{Inspection, faded, grading_for_growth, has_met_switch, roughness};
use crate::error::Error;
use crate::integrate::Cause;
use crate::numerics::Rounded;
use crate::options::{Mesh, Options, Scheme, Stepping, require_within};
use crate::problem::{Model, Tumour, refuse};
use crate::scheme::{cell_range, choose, schemes_for};
use crate::solution::{Solution, Status};

const DEFAULT_ACCURACY: f64 = 1e-4;
const DEGREES: [usize; 10] = [8, 12, 18, 26, 36, 48, 68, 96, 136, 192];
const CELLS: [usize; 12] = [
    16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768,
];

pub(super) fn solve(model: &Model, options: &Options, extras: &Extras) -> Result<Solution, Error> {
    let started = Instant::now();
    require_within("accuracy", options.accuracy, 1e-16, 0.5)?;
    let mut search = Search {
        model,
        options: options.clone(),
        extras,
        accuracy: options.accuracy.unwrap_or(DEFAULT_ACCURACY),
        inspection: Inspection::new(model),
        best: None,
        error: None,
    };
    // The rungs replace some options, so mistakes in those are caught here.
    choose(model, options)?;
    let schemes = schemes_for(model, options)?;
    // A step that suits cells would not suit the close nodes of a polynomial.
    let tries_spectral =
        schemes.contains(&Scheme::Spectral) && options.dt.is_none() && roughness(model).is_none();
    let ladders = [
        tries_spectral.then_some(Scheme::Spectral),
        Some(schemes[0]).filter(|&first| first != Scheme::Spectral || !tries_spectral),
    ];
    for scheme in ladders.into_iter().flatten() {
        if search.climb(scheme)? {
            break;
        }
    }
    search.conclude(started.elapsed().as_secs_f64())
}

struct Search<'a> {
    model: &'a Model,
    options: Options,
    extras: &'a Extras<'a>,
    accuracy: f64,
    inspection: Inspection,
    best: Option<Solution>,
    /// Why the latest run that failed did so.
    error: Option<Error>,
}

impl Search<'_> {
    /// Refines one scheme, and says whether it met the accuracy.
    fn climb(&mut self, scheme: Scheme) -> Result<bool, Error> {
        let range = cell_range(self.model, scheme);
        let rungs: Vec<usize> = match self.model.region {
            Some(_) => (0..6).map(|doublings| range.start() << doublings).collect(),
            None if scheme == Scheme::Spectral => DEGREES.into(),
            None => CELLS.into(),
        };
        let rungs = &rungs[..rungs.partition_point(|cells| range.contains(cells))];
        let mut ladder = Ladder::new(scheme, self.options.scheme.is_none());
        for (rung, &cells) in rungs.iter().enumerate() {
            let options = self.rung_options(scheme, rung, cells, ladder.latest.as_ref());
            let extras = Extras {
                most_work: Some(BUDGET - ladder.work),
                is_refining: true,
                ..*self.extras
            };
            let outcome = run(self.model, &options, &extras);
            let reached = outcome.as_ref().map_or_else(Error::solution, Some);
            ladder.spend(reached.map_or(0.0, |solution| solution.work));

            // Polynomials cannot follow a switch of the stress law, and only the material mesh keeps a tear on a node.
            if reached.is_some_and(|solution| has_met_switch(self.model, solution)) {
                if scheme == Scheme::Spectral && self.options.scheme.is_none() {
                    return Ok(false);
                }
                if scheme == Scheme::Staggered
                    && self.options.mesh.is_none()
                    && Tumour::of(self.model).can_tear()
                {
                    self.options.mesh = Some(Mesh::Material);
                    return self.climb(scheme);
                }
            }
            if scheme == Scheme::Staggered
                && self.options.grading.is_none()
                && let Some(grading) =
                    reached.and_then(|solution| grading_for_growth(self.model, solution))
            {
                self.options.grading = Some(grading);
                return self.climb(scheme);
            }
            let goes_on = match outcome {
                Ok(solution) => !self.weigh(&mut ladder, solution),
                Err(error) => self.note_failure(&mut ladder, error)?,
            };
            if !goes_on
                || !ladder.can_afford_more()
                || ladder.is_hopeless(self.accuracy, rungs.len() - 1 - rung)
            {
                break;
            }
        }
        let estimate = |solution: &Option<Solution>| {
            solution
                .as_ref()
                .and_then(|solution| solution.error_estimate)
                .unwrap_or(f64::INFINITY)
        };
        if ladder.latest.is_some() && estimate(&ladder.latest) <= estimate(&self.best) {
            self.best = ladder.latest;
        }
        Ok(estimate(&self.best) <= self.accuracy)
    }

    /// Estimates the error of a run, and says whether it meets the accuracy.
    fn weigh(&mut self, ladder: &mut Ladder, mut solution: Solution) -> bool {
        self.error = None;
        if let Some(latest) = &ladder.latest {
            ladder.trend.push(distance(self.model, latest, &solution));
            if self.inspection.finds_unseen_feature(self.model, &solution) {
                ladder.trend.clear();
            }
            solution.error_estimate = ladder.trend.estimate(time_error(&solution));
        }
        ladder
            .latest
            .insert(solution)
            .error_estimate
            .is_some_and(|estimate| estimate <= self.accuracy)
    }

    /// Says whether to go on. A coarse mesh may fail where a finer one would not, but a failure that repeats
    /// is the problem's own.
    fn note_failure(&mut self, ladder: &mut Ladder, error: Error) -> Result<bool, Error> {
        let cause = if let Error::Solve { failure, .. } = &error {
            Some(failure.cause)
        } else {
            None
        };
        match cause {
            Some(Cause::Interrupted) => return Err(error),
            Some(Cause::TooSlow) if ladder.latest.is_some() => return Ok(false),
            _ => self.error = Some(error),
        }
        ladder.failures += 1;
        ladder.trend.clear();
        // A finer mesh has shown that the coarser one's success was not to be trusted.
        ladder.latest = None;
        Ok(ladder.failures < 4 && !matches!(cause, None | Some(Cause::TooSlow)))
    }

    fn rung_options(
        &self,
        scheme: Scheme,
        rung: usize,
        cells: usize,
        previous: Option<&Solution>,
    ) -> Options {
        let given = &self.options;
        let wanted = match (scheme, previous) {
            (Scheme::Spectral, None) => (0.02 * self.accuracy).min(1e-5),
            (_, None) => (0.1 * self.accuracy).clamp(1e-6, 1e-4),
            (_, Some(previous)) => {
                let (rtol, estimate) = (
                    previous.method.stepping.rtol,
                    previous.error_estimate.unwrap_or(self.accuracy),
                );
                // The error in time must fall from rung to rung to show, and more so on a rung that may be the last.
                let tightened = rtol
                    * if estimate < 30.0 * self.accuracy {
                        0.25
                    } else {
                        0.7
                    };
                // Cells gain at most a factor of 4 a rung, so a tolerance far below that would be wasted.
                let reachable = if scheme == Scheme::Spectral {
                    0.0
                } else {
                    previous
                        .error_estimate
                        .map_or(1.0, |estimate| 0.1 * estimate)
                };
                tightened.min(0.5 * self.accuracy.max(reachable) / error_per_tolerance(previous))
            }
        };
        let rtol = wanted.min(given.rtol.unwrap_or(1.0)).max(LEAST_RTOL);
        let atol = given
            .atol
            .unwrap_or(f64::INFINITY)
            .min(0.1 * rtol * previous.map_or(0.1, |previous| self.faintest(previous)));
        Options {
            scheme: Some(scheme),
            cells: Some(cells),
            rtol: Some(rtol),
            atol: Some(atol),
            // Explicit steps must shrink with the square of the cells.
            dt: given.dt.map(|dt| {
                (dt.min(self.model.duration()) / 4f64.powi(rung as i32))
                    .max(self.model.duration() / Stepping::MAX_STEPS)
            }),
            accuracy: None,
            ..given.clone()
        }
    }

    /// The least size of any field at any output, as a share of the size to which `atol` refers.
    fn faintest(&self, solution: &Solution) -> f64 {
        let fields = self
            .model
            .fields
            .iter()
            .zip(floors(self.model, solution))
            .enumerate()
            .filter(|(_, (_, floor))| *floor > 0.0);
        let shares = fields.flat_map(|(index, (field, floor))| {
            solution.snapshots[1..]
                .iter()
                .map(move |snapshot| snapshot.fields[index].size().max(floor) / field.amplitude)
        });
        shares.fold(1.0, f64::min).max(1e-50)
    }

    fn conclude(self, seconds: f64) -> Result<Solution, Error> {
        let has_estimate = self
            .best
            .as_ref()
            .is_some_and(|best| best.error_estimate.is_some_and(|estimate| estimate < 0.1));
        let mut best = match (self.best, self.error) {
            (Some(best), _) if has_estimate => best,
            (_, Some(error)) => return Err(error),
            (Some(best), None) => best,
            (None, None) => {
                refuse!(
                    "fields",
                    "there are too many fields to refine; give `cells`"
                )
            }
        };
        best.stats.solve_seconds = seconds;
        best.warnings.extend(faded(
            self.model,
            &best,
            &floors(self.model, &best),
            "if they matter, give `cells` and a tiny `atol`",
        ));
        let reached = match best.error_estimate {
            Some(estimate) if estimate <= self.accuracy => return Ok(best),
            Some(estimate) => format!("the best run's error is estimated at {:.1e}", estimate),
            None => "no run was resolved well enough for an estimate".into(),
        };
        let reason = format!(
            "the accuracy {} was not reached within the limit on work: {reached} ({} scheme, {} cells); \
             ask for less `accuracy`, or set `cells` yourself",
            Rounded(self.accuracy, 3),
            best.method.scheme,
            best.method.cells
        );
        best.status = Status::Failed;
        Err(Error::Accuracy {
            reason,
            best: Box::new(best),
        })
    }
}
