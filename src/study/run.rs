//! One run, to one plan.

use std::cell::RefCell;
use std::time::Instant;

use super::extrapolation::beyond_tables;
use super::inspection::unseen_feature;
use super::refinement::{faded, floors};
use super::segments::Segments;
use super::shortfall::advice_for_short_steps;
use crate::error::Error;
use crate::integrate::{Cause, Clock, Failure, Ledger};
use crate::numerics::{Rounded, max_abs};
use crate::problem::Model;
use crate::scheme::{Plan, System, doubts};
use crate::solution::{Errors, Event, Hindsight, Number, Solution, Status};

/// What the command and the studies need from a run beyond its solution.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    /// Keep frames for pictures.
    pub frames: bool,
    /// Is told the share of the run that is done, and says whether to go on.
    pub progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    /// Give up after this much work.
    pub most_work: Option<f64>,
    /// The caller estimates the error, so hints of under-resolution are not needed.
    pub is_refining: bool,
}

/// A plan guesses how far a seed will grow and how long the run will last. If an attempt shows
/// those guesses to be far too large, it is made again.
pub(super) fn run(model: &Model, plan: &Plan, extras: &Extras) -> Result<Solution, Error> {
    const MOST_ATTEMPTS: usize = 20;
    let started = Instant::now();
    let (mut plan, mut solution) = (plan.clone(), attempt(model, plan, extras)?);
    for _ in 1..MOST_ATTEMPTS {
        if !plan.has_misjudged(model, &solution) {
            break;
        }
        let (work, start) = (solution.work, solution.snapshots[0].nodes.clone());
        plan.hindsight = Hindsight {
            peaks: plan.hindsight.peaks,
            ..solution.hindsight
        };
        solution = attempt(model, &plan, extras)?;
        solution.work += work;
        if plan.tolerance.is_none() && solution.snapshots[0].nodes == start {
            break;
        }
    }
    solution.stats.solve_seconds = started.elapsed().as_secs_f64();
    Ok(solution)
}

fn attempt(model: &Model, plan: &Plan, extras: &Extras) -> Result<Solution, Error> {
    let started = Instant::now();
    let system = RefCell::new(System::new(model, plan)?.for_tolerance(plan.method.stepping.rtol));
    let ledger = Ledger::new(Clock(model.span), model.stop.is_some());
    let mut segments = Segments::new(model, plan, extras, &system, &ledger)?;
    let failure = segments.run().err();
    let (work, schedule) = (
        segments.charged_work(),
        std::mem::take(&mut segments.schedule),
    );
    let (mut recorder, system) = (segments.recorder, &mut *system.borrow_mut());
    let events = std::mem::take(&mut recorder.events);

    let takes_leaps =
        plan.method.stepping.dt.is_some() && recorder.takes_leaps() && failure.is_none();
    let mut hindsight = recorder.hindsight();
    let (status, mut snapshots, frames) = recorder.finish(system);
    Number::floor_variables(&mut snapshots);
    let peak = |field: usize| {
        max_abs(
            snapshots
                .iter()
                .map(|snapshot| snapshot.fields[field].size()),
        )
    };
    hindsight.peaks = (0..model.fields.len()).map(peak).collect();
    let mut solution = Solution {
        status: if failure.is_some() {
            Status::Failed
        } else {
            status
        },
        method: plan.method.clone(),
        stats: ledger.stats(),
        error_estimate: None,
        exact_errors: Errors::default(),
        warnings: Vec::from_iter(segments.stepped_over.map(|t| {
            format!(
                "the forcing near t = {} is too brief for `dt`, so the result may be far off; \
                 reduce `dt`",
                Rounded(t, 6)
            )
        })),
        events,
        snapshots,
        frames,
        work,
        schedule,
        hindsight,
    };
    solution.method.cells = solution.schedule.most_cells().unwrap_or(plan.method.cells);
    solution.stats.solve_seconds = started.elapsed().as_secs_f64();
    solution.exact_errors = Errors::exact(model, solution.last(), &floors(model, &solution));
    if !extras.is_refining {
        solution
            .warnings
            .extend(warnings(model, plan, &solution, takes_leaps));
    }
    match failure {
        Some(failure) => Err(Error::Solve {
            failure: Box::new(Failure {
                is_refining: extras.is_refining,
                advice: advice_for_short_steps(model, &solution)
                    .filter(|_| matches!(failure.cause, Cause::TooSlow | Cause::StepCollapsed)),
                ..failure
            }),
            partial: Box::new(solution),
        }),
        None => Ok(solution),
    }
}

/// A warning for each region of no width that closed at once, and that the run went on without.
fn lost_seeds(solution: &Solution) -> impl Iterator<Item = String> {
    let is_lost = |event: &&Event| event.never_grew && event.t < solution.last().t;
    solution.events.iter().filter(is_lost).map(|event| {
        format!(
            "{} at once, as its law shrinks it at first, and it cannot open again. If it should \
             form later, start the run then, or give it some width",
            event.what
        )
    })
}

/// The warnings that any result may need, however its resolution was chosen. Fields have few
/// digits below their `floors`, for which there is a `remedy`.
pub(super) fn cautions(
    model: &Model,
    solution: &Solution,
    floors: &[f64],
    remedy: &str,
) -> Vec<String> {
    let mut warnings = faded(model, solution, floors, remedy);
    warnings.extend(beyond_tables(model, solution));
    warnings.extend(lost_seeds(solution));
    warnings
}

/// Reasons to doubt a run at a fixed resolution.
fn warnings(model: &Model, plan: &Plan, solution: &Solution, takes_leaps: bool) -> Vec<String> {
    /// A field within this factor of the absolute tolerance has at most two digits.
    const FEW_DIGITS: f64 = 100.0;
    let leaps = takes_leaps.then(|| {
        "an end moved a large part of the width in one step, so the result may be far off; reduce \
         `dt`"
            .into()
    });
    let floors: Vec<f64> = model
        .fields
        .iter()
        .map(|field| FEW_DIGITS * plan.method.stepping.atol * field.amplitude)
        .collect();
    let cautions = cautions(model, solution, &floors, "if they matter, lower `atol`");
    let unseen = unseen_feature(model, solution)
        .map(|warning| format!("{warning}; use more `cells`, or `accuracy`"));
    leaps
        .into_iter()
        .chain(cautions)
        .chain(doubts(model, plan, solution).or(unseen))
        .collect()
}
