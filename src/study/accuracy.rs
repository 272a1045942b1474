//! Chooses the scheme, the resolution and the tolerances that meet an accuracy.
//!
//! Each scheme in turn climbs a ladder of resolutions, with the time tolerance tightening at every rung,
//! so that the distance between two runs holds the errors of both space and time.

use std::time::Instant;

use super::refinement::{Trend, distance, floors};
use super::run::{Extras, run};
use super::smoothness::{Inspection, roughness};
use crate::error::Error;
use crate::integrate::Cause;
use crate::numerics::Rounded;
use crate::options::{Integrator, Options, Scheme, Stepping, require_within};
use crate::problem::Model;
use crate::scheme::{choose, most_cells, schemes_for};
use crate::solution::{Solution, Status};

const DEFAULT_ACCURACY: f64 = 1e-4;
const DEGREES: [usize; 10] = [8, 12, 18, 26, 36, 48, 68, 96, 136, 192];
const CELLS: [usize; 12] = [16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];
/// The work that one scheme may spend, in steps times unknowns. It comes to a few seconds.
const BUDGET: f64 = 6e7;
const LEAST_RTOL: f64 = 1e-13;

pub(super) fn solve(model: &Model, options: &Options, extras: &Extras) -> Result<Solution, Error> {
    let started = Instant::now();
    require_within("accuracy", options.accuracy, 1e-16, 0.5)?;
    let mut search = Search {
        model,
        options,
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
    options: &'a Options,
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
        let spectral = scheme == Scheme::Spectral;
        let rungs: Vec<usize> = (if spectral { &DEGREES[..] } else { &CELLS[..] })
            .iter()
            .copied()
            .filter(|&cells| cells <= most_cells(self.model, scheme))
            .collect();
        let best_ratio = if spectral { f64::INFINITY } else { 4.0 };
        let (mut trend, mut previous) = (Trend::new(best_ratio), None::<Solution>);
        let (mut work, mut failures) = (0.0, 0);
        for (rung, &cells) in rungs.iter().enumerate() {
            let step_cost = self.step_cost(spectral, cells);
            let options = self.rung_options(scheme, rung, cells, previous.as_ref());
            let affordable = ((BUDGET - work) / step_cost) as usize;
            let planned = options.dt.map(|dt| (self.model.duration() / dt) as usize);
            if previous.as_ref().is_some_and(|previous| planned.unwrap_or(previous.stats.steps) > affordable)
            {
                break;
            }
            let extras = Extras { most_steps: Some(affordable), is_refining: true, ..*self.extras };
            let mut solution = match run(self.model, &options, &extras) {
                Ok(solution) => solution,
                Err(error @ Error::Solve { .. }) if cause(&error) == Some(Cause::Interrupted) => {
                    return Err(error);
                }
                Err(error) => {
                    // A coarse mesh may fail where a finer one would not, but a failure that repeats is the problem's own.
                    failures += 1;
                    let is_final = failures == 4 || matches!(cause(&error), None | Some(Cause::TooSlow));
                    work += error.solution().map_or(0.0, |partial| partial.stats.steps as f64 * step_cost);
                    if cause(&error) != Some(Cause::TooSlow) || self.best.is_none() {
                        self.error = Some(error);
                    }
                    if is_final {
                        break;
                    }
                    (trend, previous) = (Trend::new(best_ratio), None);
                    continue;
                }
            };
            self.error = None;
            work += solution.stats.steps as f64 * step_cost;
            let noise = error_per_tolerance(&solution) * solution.method.stepping.rtol;
            if let Some(previous) = &previous {
                trend.push(distance(self.model, previous, &solution));
                solution.error_estimate = trend.estimate(noise);
            }
            let is_met = solution.error_estimate.is_some_and(|estimate| estimate <= self.accuracy);
            if solution.error_estimate.is_some()
                && self.inspection.finds_unseen_feature(self.model, &solution)
            {
                (trend, solution.error_estimate) = (Trend::new(best_ratio), None);
            } else if is_met {
                self.best = Some(solution);
                return Ok(true);
            }
            let is_hopeless = self.is_hopeless(&trend, &solution, noise, rungs.len() - 1 - rung);
            let estimate = |solution: &Solution| solution.error_estimate.unwrap_or(f64::INFINITY);
            if self.best.as_ref().is_none_or(|best| estimate(&solution) <= estimate(best)) {
                self.best = Some(solution.clone());
            }
            if is_hopeless {
                break;
            }
            previous = Some(solution);
        }
        Ok(false)
    }

    /// Whether the rungs that are left cannot close the gap, even at twice the pace seen so far.
    fn is_hopeless(&self, trend: &Trend, solution: &Solution, noise: f64, rungs_left: usize) -> bool {
        let (Some(estimate), Some(ratio)) = (solution.error_estimate, trend.ratio()) else { return false };
        let at_rounding = solution.method.stepping.rtol <= LEAST_RTOL && estimate <= 10.0 * noise;
        let is_spectral = solution.method.scheme == Scheme::Spectral;
        // Before the solution is resolved, the pace says nothing.
        let has_settled = trend.len() >= 4
            && estimate < if is_spectral { 1e-3 } else { 1e-2 }
            && (is_spectral || solution.method.cells >= 2048);
        let pace = if is_spectral { 2.0 * ratio.max(1.0) } else { 4.0 };
        at_rounding || (has_settled && estimate / pace.powi(rungs_left as i32) > self.accuracy)
    }

    /// The cost of a step, in unknowns of a banded system.
    fn step_cost(&self, spectral: bool, cells: usize) -> f64 {
        let fields = self.model.fields.len().max(1);
        let unknowns = (cells * fields) as f64;
        let linear_algebra =
            if spectral { 1.0 + unknowns / 25.0 + (unknowns / 100.0).powi(2) } else { fields as f64 };
        let is_light = self
            .options
            .integrator
            .is_some_and(|integrator| integrator == Integrator::Euler || integrator.keeps_order());
        (20.0 + unknowns) * if is_light { 0.2 } else { linear_algebra }
    }

    fn rung_options(
        &self,
        scheme: Scheme,
        rung: usize,
        cells: usize,
        previous: Option<&Solution>,
    ) -> Options {
        let given = self.options;
        let wanted = match previous {
            None => (0.02 * self.accuracy).min(1e-5),
            Some(previous) => {
                // A rung that may be the last needs a much smaller error in time than the one before, so that it shows.
                let may_be_last =
                    previous.error_estimate.is_none_or(|estimate| estimate < 1e3 * self.accuracy);
                let tightened = previous.method.stepping.rtol * if may_be_last { 0.25 } else { 0.7 };
                tightened.min(0.5 * self.accuracy / error_per_tolerance(previous))
            }
        };
        // A coarse mesh cannot use a tolerance far below its own error.
        let useful = if scheme == Scheme::Spectral { 0.0 } else { 1e-6 / (cells * cells) as f64 };
        let rtol = wanted.max(useful).min(given.rtol.unwrap_or(1.0)).max(LEAST_RTOL);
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
        let has_estimate =
            self.best.as_ref().is_some_and(|best| best.error_estimate.is_some_and(|estimate| estimate < 0.1));
        let mut best = match (self.best, self.error) {
            (Some(best), _) if has_estimate => best,
            (_, Some(error)) => return Err(error),
            (Some(best), None) => best,
            (None, None) => {
                crate::problem::refuse!("fields", "there are too many fields to refine; give `cells`")
            }
        };
        best.stats.solve_seconds = seconds;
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
        Err(Error::Accuracy { reason, best: Box::new(best) })
    }
}

/// A bound on the global error in time over the tolerance, unless the problem itself amplifies errors.
fn error_per_tolerance(solution: &Solution) -> f64 {
    let Stepping { integrator, dt, .. } = solution.method.stepping;
    // Each step may add its share, but a method that carries on with its better formula adds far less.
    let carries_on = dt.is_some() || integrator.is_explicit() || integrator == Integrator::SemiImplicit2;
    (0.4 * solution.stats.steps as f64).clamp(20.0, if carries_on { 50.0 } else { 1000.0 })
}

fn cause(error: &Error) -> Option<Cause> {
    if let Error::Solve { failure, .. } = error { Some(failure.cause) } else { None }
}
