//! Least-squares estimates of parameters from measurements.

mod coordinate;
mod descent;
mod measurement;
mod objective;
mod sensitivity;
mod uncertainty;

use nalgebra::DVector;
use serde::Serialize;

use coordinate::Coordinate;
pub use measurement::{Measurement, Quantity, Unknown};
use measurement::{last_time, spreads};
use objective::Objective;
use uncertainty::{estimates, is_at_minimum};

use super::{Extras, located};
use crate::error::Error;
use crate::numerics::{evenly_spaced, is_positive};
use crate::options::Options;
use crate::problem::{InputError, Model, Problem, refuse};
use crate::scheme::{Plan, choose, is_automatic};
use crate::solution::Solution;

/// The result of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Whether the search reached a minimum. If not, the estimates are only the best that it found.
    pub converged: bool,
    /// One for each unknown.
    pub estimates: Vec<Estimate>,
    /// Measured minus modelled, for each measurement.
    pub residuals: Vec<f64>,
    /// Reasons to doubt the estimates, such as parameters that the data cannot tell apart.
    pub warnings: Vec<String>,
    /// The solution for the estimates, with a snapshot at each measured time and at many between.
    pub solution: Solution,
}

/// The estimate of one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The parameter's name.
    pub name: String,
    /// The value that fits best.
    pub value: f64,
    /// From the linearised model, unless the data do not determine it.
    pub standard_error: Option<f64>,
}

/// Finds the values of the `unknowns` that fit the `measurements` best, by the Levenberg-Marquardt
/// method.
///
/// Residuals are divided by their `sigma`. Without any, each kind of measurement is scaled by its
/// own size, and the noise is estimated from the residuals. The problem runs to the last
/// measurement, with no stop condition.
///
/// ```
/// use driftmesh::{Field, Measurement, Options, Problem, Quantity, Unknown, fit};
///
/// let dye = Field::new("u").diffusivity(1.0).source("-k*u").initial(1.0);
/// let problem = Problem::new(0.0, 1.0).parameter("k", 1.0).field(dye).time(0.0, 1.0);
/// let measured = [(1.0, 0.50), (2.0, 0.26), (3.0, 0.12)]
///     .map(|(t, mass)| Measurement::new(t, Quantity::Mass("u".into()), mass));
/// let found = fit(&problem, &Options::default(), &[Unknown::new("k")], &measured)?;
/// assert!((found.estimates[0].value - 0.69).abs() < 0.01);
/// # Ok::<(), driftmesh::Error>(())
/// ```
///
/// # Errors
/// If the input cannot be accepted, or the problem cannot be solved for the starting values.
pub fn fit(
    problem: &Problem,
    options: &Options,
    unknowns: &[Unknown],
    measurements: &[Measurement],
) -> Result<Fit, Error> {
    fit_with(problem, options, unknowns, measurements, &Extras::default())
}

pub(crate) fn fit_with(
    problem: &Problem,
    options: &Options,
    unknowns: &[Unknown],
    measurements: &[Measurement],
    extras: &Extras,
) -> Result<Fit, Error> {
    let model = problem
        .compile()
        .map_err(|error| located(problem, error.into()))?;
    if model.region.is_some() {
        refuse!(
            "domain.geometry",
            "only problems in one coordinate can be fitted"
        );
    }
    let start = starting_values(problem, &model, unknowns)?;
    let last = last_time(&model, unknowns.len(), measurements)?;
    // An event may come later than it was measured to.
    let has_times = measurements.iter().any(|own| own.quantity.is_time());
    let last = if has_times {
        last.max(model.span[1])
    } else {
        last
    };
    let times = measurements.iter().map(|measurement| measurement.t);
    let coordinate = |(unknown, start): (&Unknown, &f64)| {
        let scale = [start.abs(), unknown.bounds[1] - unknown.bounds[0]]
            .into_iter()
            .find(|&scale| is_positive(scale))
            .unwrap_or(1.0);
        Coordinate {
            unknown: unknown.clone(),
            scale,
            origin: *start,
        }
    };
    let mut objective = Objective {
        problem: Problem {
            stop: None,
            ..problem.clone()
        }
        .until(last)
        .output_times(times.clone()),
        options,
        plan: choose(&model, options).map_err(|error| located(problem, error.into()))?,
        extras,
        coordinates: unknowns.iter().zip(&start).map(coordinate).collect(),
        measurements,

        experience: Default::default(),
        spreads: spreads(measurements),
        z: DVector::zeros(0),
        can_repeat_meshes: model.events.is_empty() && !model.has_infinite_end(),
    };
    objective.move_to(&start);
    objective.adopt(objective.frozen()?.0)?;
    objective.misfit(&objective.parameters())?;
    objective.scan_idle();
    let (mut objective, converged, mut warnings) = search(objective)?;

    objective.plan.most_work = f64::INFINITY;
    let values = objective.parameters();
    let dense = objective.problem_at(&values);
    let dense_times = evenly_spaced([dense.compile()?.span[0], last], 200);
    let solution = objective.run(
        &dense.output_times(times.chain(dense_times)),
        &objective.plan,
    )?;
    let residuals: Vec<f64> = measurements
        .iter()
        .zip(objective.predictions(&solution)?)
        .map(|(measured, modelled)| measured.value - modelled)
        .collect();
    let estimates = estimates(&objective, &residuals, &mut warnings);
    if !is_automatic(&model, options)? {
        warnings.extend(solution.warnings.iter().cloned());
    }
    Ok(Fit {
        converged,
        estimates,
        residuals,
        warnings,
        solution,
    })
}

/// The resolution and the scales that suited the start may not suit the estimates. If so, the
/// search sets out again. Returns whether it reached a minimum, and any warnings.
fn search(mut objective: Objective) -> Result<(Objective, bool, Vec<String>), Error> {
    /// Each starts where the last ended, so a second is rare.
    const MOST_ROUNDS: usize = 4;
    let (mut warnings, mut least) = (Vec::new(), f64::INFINITY);
    for round in 1..=MOST_ROUNDS {
        objective.anchor();
        let mut z = objective.z.clone();
        descent::descend(&mut objective, &mut z);
        objective.z = z;
        let misfit = objective.misfit(&objective.parameters())?.norm();
        let (suited, shortfall) = objective.frozen()?;
        warnings = Vec::from_iter(shortfall);
        if round < MOST_ROUNDS && is_finer(&suited, &objective.plan) {
            objective.adopt(suited)?;
        } else if is_at_minimum(&objective) {
            return Ok((objective, true, warnings));
        } else if misfit >= 0.999 * std::mem::replace(&mut least, misfit) {
            break;
        }
    }
    let failure = objective.experience().failure.take();
    warnings.extend(failure.map(|failure| {
        format!(
            "the search stopped short of a minimum, against values for which the solve fails; \
             give bounds, or another start. The last failure: {failure}"
        )
    }));
    Ok((objective, false, warnings))
}

fn starting_values(
    problem: &Problem,
    model: &Model,
    unknowns: &[Unknown],
) -> Result<Vec<f64>, InputError> {
    let start = |(
        position,
        Unknown {
            name,
            bounds: [low, high],
        },
    ): (usize, &Unknown)| {
        let value = model.parameters.values[problem.parameter_index(name)?];
        if low.is_nan()
            || high.is_nan()
            || low >= high
            || unknowns[..position].iter().any(|other| other.name == *name)
        {
            refuse!(
                name,
                "fit each parameter once, with its lower bound below its upper one"
            );
        }
        if !(low..=high).contains(&&value) {
            refuse!(
                name,
                "the search starts from the problem's value, {value}, which is outside the bounds \
                 {low} to {high}; set another"
            );
        }
        Ok(value)
    };
    unknowns.iter().enumerate().map(start).collect()
}

/// Whether a plan has changed its scheme, or resolves more than the `old` one.
fn is_finer(plan: &Plan, old: &Plan) -> bool {
    let resolution = |plan: &Plan| plan.tolerance.map_or(plan.method.cells as f64, f64::recip);
    plan.method.scheme != old.method.scheme || resolution(plan) > resolution(old)
}
