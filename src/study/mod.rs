//! Whole runs, and families of them: accuracy control, convergence, sweeps and fits.

mod accuracy;
mod convergence;
mod fit;
mod ladder;
mod record;
mod refinement;
mod run;
mod smoothness;
mod sweep;
mod trajectory;

pub use convergence::{Convergence, Level, converge};
pub use fit::{Estimate, Fit, Measurement, Quantity, Unknown, fit};
pub(crate) use run::Extras;
pub use sweep::{Sweep, SweepRun, sweep};
pub use trajectory::integrate;
#[cfg(feature = "cli")]
pub(crate) use {convergence::converge_with, fit::fit_with};

use crate::error::Error;
use crate::options::Options;
use crate::problem::{Problem, refuse};
use crate::solution::Solution;

/// Solves a problem.
///
/// With an `accuracy`, or with neither `scheme` nor `cells`, it refines until its error estimate is small enough.
///
/// # Errors
/// [`Error::Input`] before the run, or [`Error::Solve`] or [`Error::Accuracy`] with the results so far.
pub fn solve(problem: &Problem, options: &Options) -> Result<Solution, Error> {
    solve_with(problem, options, &Extras::default())
}

pub(crate) fn solve_with(
    problem: &Problem,
    options: &Options,
    extras: &Extras,
) -> Result<Solution, Error> {
    let solve = || {
        let model = problem.compile()?;
        match (options.accuracy, options.cells) {
            (Some(_), Some(_)) => refuse!(
                "solver.accuracy",
                "it chooses the number of cells; give either `accuracy` or `cells`"
            ),
            _ if options.is_automatic(problem) => accuracy::solve(&model, options, extras),
            _ => run::run(&model, options, extras),
        }
    };
    solve().map_err(|error| located(problem, error))
}

fn located(problem: &Problem, error: Error) -> Error {
    match error {
        Error::Input(error) => Error::Input(problem.origin.locate(error)),
        other => other,
    }
}

impl Options {
    /// On triangles the default accuracy is out of reach, so there refinement has to be asked for.
    fn is_automatic(&self, problem: &Problem) -> bool {
        self.accuracy.is_some()
            || (self.scheme.is_none() && self.cells.is_none() && problem.region.is_none())
    }
}
