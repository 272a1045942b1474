//! Whole runs, and families of them: accuracy control, convergence, sweeps and fits.

mod accuracy;
mod convergence;
mod coverage;
mod discretise;
mod events;
mod extrapolation;
mod fit;
mod inspection;
mod ladder;

mod refinement;
mod run;

mod sensitivity;
mod shortfall;

mod simulation;
mod single_run;
mod sweep;
mod symptoms;
mod trajectory;
mod warnings;

pub use convergence::{Convergence, Level, converge};
pub use discretise::discretise;
pub use fit::{Estimate, Fit, Measurement, Quantity, Unknown, fit};
pub use sensitivity::sensitivities;
pub use simulation::Simulation;
pub(crate) use single_run::Extras;
pub use sweep::{Sweep, SweepRun, sweep};
pub use trajectory::{integrate, integrate_from};
#[cfg(feature = "cli")]
pub(crate) use {convergence::converge_with, fit::fit_with, sensitivity::sensitivities_with};

use crate::error::Error;
use crate::options::Options;
use crate::problem::{Model, Problem};
use crate::scheme::{Plan, Truncation, choose, is_automatic};
use crate::solution::Solution;

/// Solves a problem.
///
/// With an `accuracy`, or with no `cells` and either no `scheme` or the piecewise one, it refines
/// until its error estimate is small enough.
///
/// ```
/// use driftmesh::{End, Field, Options, Problem, solve};
///
/// let rod = Field::new("u").diffusivity(1.0).initial("sin(pi*x)").boundary(End::value(0.0));
/// let problem = Problem::new(0.0, 1.0).field(rod).time(0.0, 0.1);
/// let solution = solve(&problem, &Options::default().accuracy(1e-6))?;
/// let exact = (-0.1 * std::f64::consts::PI.powi(2)).exp();
/// assert!((solution.last().fields()[0].value(0.5).unwrap() / exact - 1.0).abs() < 1e-6);
/// # Ok::<(), driftmesh::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] before the run, or [`Error::Solve`] or [`Error::Accuracy`] with the results so
/// far.
pub fn solve(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    solve_with(problem, options, &Extras::default())
}

/// The same, but it keeps the fields at every time, for [`Solution::at`]. That takes up to 64 MB.
///
/// # Errors
/// As for [`solve`].
pub fn solve_dense(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    solve_with(
        problem,
        options,
        &Extras {
            is_dense: true,
            ..Extras::default()
        },
    )
}

pub(crate) fn solve_with(
    problem: &Problem,
    options: &Options,
    extras: &Extras,
) -> Result<Solution, Error> {
    solve_and_plan(problem, options, extras).0
}

/// Also gives the plan that led to the solution, if there is one.
fn solve_and_plan(
    problem: &Problem,
    options: &Options,
    extras: &Extras,
) -> (Result<Solution, Error>, Option<Plan>) {
    let solve = || solve_model(&problem.compile()?, options, extras);
    let (outcome, plan) = solve().unwrap_or_else(|error: Error| (Err(error), None));
    (outcome.map_err(|error| located(problem, error)), plan)
}

fn solve_model(
    model: &Model,
    options: &Options,
    extras: &Extras,
) -> Result<(run::Outcome, Option<Plan>), Error> {
    if is_automatic(model, options)? {
        return accuracy::solve(model, options, extras);
    }
    let plan = fixed_plan(model, options)?;
    Ok((run::run(model, plan.clone(), extras), Some(plan)))
}

/// That of a run whose mesh does not adapt. An adaptive run first shows where to cut an infinite domain.
fn fixed_plan(model: &Model, options: &Options) -> Result<Plan, Error> {
    /// What lies beyond the cut then matters less than this.
    const OF_THE_CUT: f64 = 1e-6;
    let mut plan = choose(model, options)?;
    if model.has_infinite_end() {
        let close = Options::default().accuracy(OF_THE_CUT);
        let run = match accuracy::solve(model, &close, &Extras::default())?.0 {
            Err(Error::Accuracy { best, .. }) => *best,
            outcome => outcome?,
        };
        plan.truncation = Some(Truncation::after(model, &run).into());
    }
    Ok(plan)
}

fn located(problem: &Problem, error: Error) -> Error {
    match error {
        Error::Input(error) => Error::Input(problem.origin.locate(error)),
        other => other,
    }
}
