//! The one loop that runs again: each finished run leads to the next plan, or to none.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::single_run::{Extras, run_once};
use crate::error::Error;
use crate::problem::Model;
use crate::scheme::Plan;
use crate::solution::{Solution, Work};

pub(super) type Outcome = Result<Solution, Error>;

/// Runs a plan, and then whichever the `policy` makes of its outcome, until that gives the result.
///
/// A plan guesses how far a sliver will grow and how long the run will last. A run that shows those
/// guesses to be far too large is made again at once, and the policy never sees it.
pub(super) fn run_until(
    model: &Model,
    mut plan: Plan,
    extras: &Extras,
    mut policy: impl FnMut(Plan, Outcome) -> ControlFlow<Outcome, Plan>,
) -> Outcome {
    /// Each shrinks a guess severalfold, so these cover the digits of a number.
    const MOST_CORRECTIONS: usize = 19;
    let (started, mut all_runs) = (Instant::now(), Work::default());
    let shared = Arc::new(model.clone());
    let (mut corrections, mut wasted) = (0, 0.0);
    loop {
        let mut outcome = run_once(&shared, &plan, extras);
        if let Some(solution) = solution_in(&mut outcome) {
            all_runs.add(solution.stats.all_runs);
            solution.work += wasted;
        }
        if let Ok(solution) = &outcome
            && let Some(corrected) = plan.corrected(model, solution)
            && corrections < MOST_CORRECTIONS
        {
            (plan, corrections, wasted) = (corrected, corrections + 1, solution.work);
            continue;
        }
        match policy(plan, outcome) {
            ControlFlow::Continue(next) => (plan, corrections, wasted) = (next, 0, 0.0),
            ControlFlow::Break(mut outcome) => {
                if let Some(Solution { stats, .. }) = solution_in(&mut outcome) {
                    (stats.all_runs, stats.solve_seconds) =
                        (all_runs, started.elapsed().as_secs_f64());
                }
                return outcome;
            }
        }
    }
}

/// At one resolution.
pub(super) fn run(model: &Model, plan: Plan, extras: &Extras) -> Outcome {
    run_until(model, plan, extras, |_, outcome| {
        ControlFlow::Break(outcome)
    })
}

/// Gives each of two outcomes the runs and the time of both.
pub(super) fn add_effort(one: &mut Outcome, other: &mut Outcome) {
    if let Some((one, other)) = solution_in(one).zip(solution_in(other)) {
        one.stats.all_runs.add(other.stats.all_runs);
        one.stats.solve_seconds += other.stats.solve_seconds;
        (other.stats.all_runs, other.stats.solve_seconds) =
            (one.stats.all_runs, one.stats.solve_seconds);
    }
}

fn solution_in(outcome: &mut Outcome) -> Option<&mut Solution> {
    match outcome {
        Ok(solution) => Some(solution),
        Err(
            Error::Solve {
                partial: solution, ..
            }
            | Error::Accuracy { best: solution, .. },
        ) => Some(solution),
        Err(_) => None,
    }
}
