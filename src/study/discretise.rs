//! A problem as an ODE system, at a resolution that is given or that meets an accuracy.

use super::ladder::BUDGET;
use super::refinement::distance;
use super::run::run;
use super::{Extras, fixed_plan, solve_model};
use crate::error::Error;
use crate::options::Options;
use crate::problem::{InputError, Model, Problem, refuse};
use crate::scheme::{Plan, System, Truncation};
use crate::solution::Solution;

/// Turns a problem into an ODE system, for an integrator of your choice or as part of a larger
/// system.
///
/// With an `accuracy` it solves the problem as it stands, and takes a fixed mesh that meets that.
/// Otherwise nothing is refined: unless the options say otherwise, it uses the staggered scheme on
/// 100 cells; or for a problem with a storage, a capacity, a flux, an interface or anything that is
/// not local, the piecewise one on 16.
///
/// The system's dimension never changes, so no phase, contact or shock gets an edge of its own. They
/// are captured within cells, at a low order, and its `warnings` say so. A
/// [`Simulation`](crate::Simulation) tracks them.
///
/// ```
/// use driftmesh::{OdeSystem, Options, ProblemFile, discretise};
///
/// let problem = ProblemFile::built_in("porous-medium").unwrap().problem;
/// let mut system = discretise(&problem, &Options::default().cells(20))?;
/// let mut y = vec![0.0; system.dimension()];
/// let mut rates = y.clone();
/// system.initial_state(&mut y);
/// system.rhs(1.0, &y, &mut rates)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the problem or the options cannot be accepted, or no fixed mesh meets the accuracy.
pub fn discretise(problem: &Problem, options: &Options) -> Result<System, InputError> {
    let system = || {
        let model = Model {
            has_fixed_layout: true,
            ..problem.compile()?
        };
        let Some(accuracy) = options.accuracy else {
            let plan = fixed_plan(&model, options).map_err(|error| refusal(error, "domain"))?;
            return System::embedded(problem, &model, plan, false);
        };
        let plan = match solve_model(&model, options, &Extras::default())
            .unwrap_or_else(|error| (Err(error), None))
        {
            (Ok(solution), Some(plan)) if plan.tolerance.is_some() => {
                fixed(&model, plan, &solution, accuracy)?
            }
            (Ok(_), Some(plan)) => plan,
            (Ok(_), None) => refuse!("solver.accuracy", "no run met it; give `cells`"),
            (Err(error), _) => return Err(refusal(error, "solver.accuracy")),
        };
        System::embedded(problem, &model, plan, true)
    };
    system().map_err(|error| problem.origin.locate(error))
}

/// Lays the failure of a trial run to the `key` that called for it.
fn refusal(error: Error, key: &str) -> InputError {
    match error {
        Error::Input(error) => error,
        failure => InputError::new(key, failure.to_string()),
    }
}

/// A plan on a fixed mesh whose run is within the `accuracy` of an `adaptive` one's `reference`.
///
/// Equal cells are tried first. Then come all the edges that the adaptive run ever had.
fn fixed(
    model: &Model,
    adaptive: Plan,
    reference: &Solution,
    accuracy: f64,
) -> Result<Plan, InputError> {
    /// An estimate is usually several times the error, so at least this share is left for the mesh.
    const LEAST_SHARE: f64 = 0.3;
    /// A fixed mesh that needs more equal cells than this is of little use to embed.
    const MOST_CELLS: usize = 1024;
    /// The search may cost as much as this many adaptive runs.
    const RUNS: f64 = 20.0;
    let allowed = (accuracy - reference.error_estimate.unwrap_or(0.0)).max(LEAST_SHARE * accuracy);
    let (mut plan, edges) = (adaptive, reference.schedule.union());
    let adapted: usize = edges.iter().flatten().map(|edges| edges.len() - 1).sum();
    // The mesh no longer eases the steps, so they must hold each component to the tolerance.
    plan.tolerance = None;
    plan.truncation =
        (model.has_infinite_end()).then(|| Truncation::after(model, reference).into());
    plan.limit_work(BUDGET.max(RUNS * reference.work));
    let most_cells = MOST_CELLS.min(*plan.properties.cells.end());
    let equal = std::iter::successors(Some(1), |cells| {
        Some(2 * cells).filter(|&cells| cells <= most_cells)
    });
    let (coarser, finer): (Vec<_>, Vec<_>) = equal
        .map(|cells| (cells, None))
        .partition(|&(cells, _)| cells < adapted);
    let graded = edges.map(|edges| (adapted, Some(edges.into())));
    for (cells, edges) in coarser.into_iter().chain(graded).chain(finer) {
        (plan.method.cells, plan.edges) = (cells, edges);
        let extras = Extras {
            is_refining: true,
            ..Extras::default()
        };
        let outcome = run(model, plan.clone(), &extras);
        if outcome
            .as_ref()
            .is_ok_and(|solution| distance(model, solution, reference).size <= allowed)
        {
            return Ok(plan);
        }
        plan.most_work -= outcome
            .as_ref()
            .map_or_else(Error::solution, Some)
            .map_or(0.0, |solution| solution.work);
        if plan.most_work <= 0.0 {
            break;
        }
    }
    refuse!(
        "solver.accuracy",
        "only a mesh that adapts met it within the limit on work; ask for less, give `cells`, or \
         step a `Simulation`"
    )
}
