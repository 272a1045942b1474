//! Least-squares estimates of parameters from measurements.

mod coordinate;
mod descent;
mod experiment;
mod measurement;
mod objective;
mod uncertainty;

use nalgebra::DVector;
use serde::Serialize;

use coordinate::Coordinate;
use experiment::Experiment;
pub use measurement::{Measurement, Quantity, Unknown};
use measurement::{check, spreads};
use objective::Objective;
use uncertainty::{estimates, is_at_minimum};

use super::sensitivity::smooth::own_threads;
use super::{Extras, located};
use crate::error::Error;
use crate::numerics::{Rounded, evenly_spaced, is_positive};
use crate::options::Options;
use crate::problem::{InputError, Model, Problem, refuse};
use crate::scheme::{Plan, is_automatic};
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
    /// Of the estimates, row by row, with NaN for any that the data do not determine. Without sigmas it is
    /// scaled by the residuals.
    pub covariance: Vec<Vec<f64>>,
    /// The sum of the squares of the residuals over their sigmas, if they have those.
    pub chi_square: Option<f64>,
    /// The measurements less the unknowns.
    pub degrees_of_freedom: usize,
    /// The solution for the estimates, with a snapshot at each measured time and at many between. Of
    /// several experiments, it is that of the first.
    pub solution: Solution,
    /// Each experiment's measurements by their indices, and its solution.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only the command reads it")
    )]
    pub(crate) experiments: Vec<(Vec<usize>, Solution)>,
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
/// Residuals are divided by their `sigma`. Without any, each kind of measurement is scaled by how
/// much it varies, and the noise is estimated from the residuals. Each
/// [experiment](Measurement::with) runs to its last measurement, with no stop condition.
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
    let start = starting_values(problem, &model, unknowns)?;
    check(unknowns.len(), measurements, model.region.is_some())?;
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
    let (spreads, signal) = spreads(measurements, model.ends());
    let mut objective = Objective {
        experiments: Experiment::all(problem, options, unknowns, measurements)?,
        options,
        extras,
        threads: own_threads(),
        coordinates: unknowns.iter().zip(&start).map(coordinate).collect(),
        measurements,
        experience: Default::default(),
        spreads,
        signal,
        z: DVector::zeros(0),
    };
    objective.move_to(&start);
    objective.adopt(objective.frozen()?.0)?;
    objective.misfit(&objective.parameters())?;
    objective.scan_idle();
    let (converged, warnings) = search(&mut objective)?;
    let mut fit = conclude(&objective, converged, warnings)?;
    if !is_automatic(&model, options)? {
        fit.warnings.extend(fit.solution.warnings.iter().cloned());
    }
    let is_set = |own: &&Unknown| {
        measurements
            .iter()
            .flat_map(|own| &own.settings)
            .any(|(name, _)| *name == own.name)
    };
    fit.warnings
        .extend(unknowns.iter().filter(is_set).map(|own| {
            format!(
                "{} is fitted, so the values that the data give for it are not used",
                own.name
            )
        }));
    Ok(fit)
}

/// The result, where the search has ended.
fn conclude(
    objective: &Objective,
    converged: bool,
    mut warnings: Vec<String>,
) -> Result<Fit, Error> {
    /// Enough to draw.
    const OUTPUTS: usize = 200;
    let measurements = objective.measurements;
    let (mut predictions, mut experiments) = (vec![0.0; measurements.len()], Vec::new());
    for experiment in &objective.experiments {
        let measured = experiment
            .members
            .iter()
            .map(|&index| measurements[index].t);
        let problem = objective.problem_at(experiment, &objective.parameters());
        let problem = problem.output_times(measured.chain(evenly_spaced(experiment.span, OUTPUTS)));
        let solution = objective.run(&problem, &experiment.plan.clone().without_limit())?;
        experiment.predict(&solution, measurements, &mut predictions)?;
        experiments.push((experiment.members.clone(), solution));
    }
    let residuals = Vec::from_iter(
        measurements
            .iter()
            .zip(predictions)
            .map(|(own, modelled)| own.value - modelled),
    );
    let (estimates, covariance) = estimates(objective, &residuals, &mut warnings);
    let square = |(own, residual): (&Measurement, &f64)| Some((residual / own.sigma?).powi(2));
    Ok(Fit {
        converged,
        chi_square: measurements.iter().zip(&residuals).map(square).sum(),
        degrees_of_freedom: measurements.len() - estimates.len(),
        estimates,
        covariance,
        residuals,
        warnings,
        solution: experiments[0].1.clone(),
        experiments,
    })
}

/// The resolution and the scales that suited the start may not suit the estimates. If so, the
/// search sets out again. Returns whether it reached a minimum, and any warnings.
fn search(objective: &mut Objective) -> Result<(bool, Vec<String>), Error> {
    /// Each starts where the last ended, so a second is rare.
    const MOST_ROUNDS: usize = 4;
    let (mut warnings, mut least) = (Vec::new(), f64::INFINITY);
    for round in 1..=MOST_ROUNDS {
        objective.anchor();
        let mut z = objective.z.clone();
        descent::descend(objective, &mut z);
        objective.z = z;
        if objective.experience().runaway.is_some() {
            break;
        }
        // Nearness to a minimum or a bound is judged by the scales here, not those of the start.
        objective.anchor();
        let misfit = objective.misfit(&objective.parameters())?.norm();
        let suited;
        (suited, warnings) = objective.frozen()?;
        let mut pairs = suited.iter().zip(&objective.experiments);
        if round < MOST_ROUNDS && pairs.any(|(plan, own)| is_finer(plan, &own.plan)) {
            objective.adopt(suited)?;
        } else if is_at_minimum(objective) {
            return Ok((true, warnings));
        } else if misfit >= 0.999 * std::mem::replace(&mut least, misfit) {
            break;
        }
    }
    let runaway = objective.experience().runaway;
    warnings.extend(runaway.or_else(|| objective.farthest()).map(|index| {
        format!(
            "{} has run away to {}, and the misfit hardly falls; the model may be unable to match \
             the data. Check their units, or give it bounds",
            objective.coordinates[index].unknown.name,
            Rounded(objective.parameters()[index], 3)
        )
    }));
    let failure = objective.experience().failure.take();
    warnings.extend(failure.filter(|_| runaway.is_none()).map(|failure| {
        format!(
            "the search stopped short of a minimum, against values for which the solve fails; \
             give bounds, or another start. The last failure: {failure}"
        )
    }));
    Ok((false, warnings))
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
