//! Convergence studies: the errors and their orders as the cells and the step are refined together.

use serde::Serialize;

use super::located;

use super::fixed_plan;
use super::run::run;
use super::single_run::Extras;
use crate::error::Error;
use crate::numerics::geometry::Side;
use crate::options::{Integrator, Method, Options, Stepping};
use crate::problem::{Model, Problem, refuse};
use crate::scheme::{Fall, Plan, choose};
use crate::solution::{Errors, Solution, Status, difference};

/// The result of [`converge`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Convergence {
    /// From the coarsest to the finest.
    pub levels: Vec<Level>,
    /// The cells of the finer run that stood in for whatever the problem does not give exactly.
    pub reference_cells: Option<usize>,
}

/// One resolution of a convergence study. Its errors are those at the end of the run, as in
/// [`Errors`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Level {
    /// The resolution.
    pub method: Method,
    /// The error in the positions of the ends and the interfaces, or in two dimensions the
    /// boundary's.
    pub end_error: f64,
    /// The error in the fields.
    pub field_error: f64,
    /// The order at which `end_error` fell from the level before, in powers of the cell width.
    pub end_order: Option<f64>,
    /// The same for `field_error`.
    pub field_order: Option<f64>,
}

/// Solves a problem at `levels` resolutions, doubling the cells from those of the options (by
/// default 10).
///
/// A fixed step is halved too for an implicit method of second order, and quartered for the others,
/// which keeps explicit methods stable and first-order ones from hiding the order in space. A given
/// `rtol` is quartered; the default is too small to matter.
///
/// ```
/// use driftmesh::{Options, ProblemFile, Scheme, converge};
///
/// let problem = ProblemFile::built_in("porous-medium-cosine").unwrap().problem;
/// let study = converge(&problem, &Options::default().scheme(Scheme::Staggered), 4)?;
/// assert!(study.levels[2].end_order.unwrap() > 1.8);
/// # Ok::<(), driftmesh::Error>(())
/// ```
///
/// # Errors
/// As for [`solve`](crate::solve), from the first run that fails.
pub fn converge(problem: &Problem, options: &Options, levels: usize) -> Result<Convergence, Error> {
    converge_with(problem, options, levels, &Extras::default())
}

pub(crate) fn converge_with(
    problem: &Problem,
    options: &Options,
    levels: usize,
    extras: &Extras,
) -> Result<Convergence, Error> {
    problem
        .compile()
        .map_err(Error::from)
        .and_then(|model| study(&model, options, levels, extras))
        .map_err(|error| located(problem, error))
}

fn study(
    model: &Model,
    options: &Options,
    count: usize,
    extras: &Extras,
) -> Result<Convergence, Error> {
    if !(2..=16).contains(&count) {
        refuse!(
            "solver.levels",
            "a study takes from 2 to 16 levels, not {count}"
        );
    }
    if options.accuracy.is_some() {
        refuse!(
            "solver.accuracy",
            "a convergence study sets its own resolutions; give the coarsest as `cells`"
        );
    }
    // Any number of cells says that the mesh is fixed.
    let coarsest = choose(
        model,
        &Options {
            grading: None,
            ..options.clone()
        },
    )?
    .properties
    .coarsest;
    let first = fixed_plan(
        model,
        &options.clone().cells(options.cells.unwrap_or(coarsest)),
    )?;
    let is_exact = model.fields.iter().all(|field| field.exact.is_some())
        && Side::BOTH
            .into_iter()
            .all(|side| model.end(side).exact.is_some() || !model.moves(side))
        && model
            .interfaces()
            .iter()
            .all(|interface| interface.exact.is_some() || interface.law.function().is_none());
    // A reference only twice as fine would bend the last order, unless that is high, or no finer
    // one can be afforded.
    let reference = (!is_exact).then_some(
        count + usize::from(first.properties.fall == Fall::Square && !first.properties.is_costly),
    );
    let plans = (0..count)
        .chain(reference)
        .map(|level| choose(model, &refined(options, &first, level)))
        .collect::<Result<Vec<_>, _>>()?;

    let extras = Extras {
        is_refining: true,
        ..*extras
    };
    let runs = plans
        .iter()
        .map(|plan| {
            let mut plan = plan.clone();
            plan.truncation.clone_from(&first.truncation);
            run(model, plan, &extras)
        })
        .collect::<Result<Vec<_>, _>>()?;
    if runs
        .iter()
        .any(|solution| matches!(solution.status, Status::Vanished | Status::Touched))
    {
        refuse!(
            "time.end",
            "the solution vanishes before then, or its sides touch, which leaves nothing to compare; \
             end the run sooner"
        );
    }
    let mut levels: Vec<Level> = Vec::new();
    for solution in &runs[..count] {
        let (end_error, field_error) = errors(model, solution, runs.get(count));
        let order =
            |before: f64, now: f64| Some((before / now).log2()).filter(|order| order.is_finite());
        levels.push(Level {
            method: solution.method.clone(),
            end_order: levels
                .last()
                .and_then(|before| order(before.end_error, end_error)),
            field_order: levels
                .last()
                .and_then(|before| order(before.field_error, field_error)),
            end_error,
            field_error,
        });
    }
    Ok(Convergence {
        levels,
        reference_cells: runs.get(count).map(|reference| reference.method.cells),
    })
}

fn refined(options: &Options, first: &Plan, level: usize) -> Options {
    let (
        Method {
            cells, stepping, ..
        },
        properties,
    ) = (&first.method, &first.properties);
    let (halved, is_high_order) = (0.5f64.powi(level as i32), properties.fall != Fall::Square);
    let step_order = match stepping.integrator {
        Integrator::SemiImplicit2 | Integrator::CrankNicolson | Integrator::Theta => 1,
        integrator if properties.fall == Fall::Geometric && integrator.is_explicit() => 4,
        _ => 2,
    };
    let rtol = match options.rtol {
        None if stepping.integrator.keeps_order() => 1e-4 * halved * halved,
        None if is_high_order => 1e-13,
        None if properties.is_costly => properties.rtol,
        None => (1e-8 * halved * halved).max(1e-12),
        Some(rtol) => (rtol * halved * halved).max(Stepping::LEAST_RTOL),
    };
    Options {
        cells: Some(cells << level),
        dt: stepping.dt.map(|dt| dt * halved.powi(step_order)),
        max_dt: options.max_dt.map(|dt| dt * halved),
        rtol: Some(rtol),
        ..options.clone()
    }
}

fn errors(model: &Model, solution: &Solution, reference: Option<&Solution>) -> (f64, f64) {
    let compare = |reference: &Solution| {
        difference(
            model,
            solution.last(),
            reference.last(),
            &reference.hindsight.sizes,
        )
    };
    let (exact, finer) = (
        &solution.exact_errors,
        reference.map_or_else(Errors::default, compare),
    );
    let has_all_interfaces = model
        .interfaces()
        .iter()
        .all(|interface| interface.exact.is_some());
    let [left, right, interfaces, fields] = [
        exact.left.or(finer.left),
        exact.right.or(finer.right),
        exact
            .interfaces
            .filter(|_| has_all_interfaces)
            .or(finer.interfaces)
            .or(exact.interfaces),
        exact.fields.or(finer.fields),
    ]
    .map(Option::unwrap_or_default);
    (
        left.max(right)
            .max(interfaces)
            .max(finer.boundary.unwrap_or_default()),
        fields,
    )
}
