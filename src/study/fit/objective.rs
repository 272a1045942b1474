//! The weighted misfit as a least-squares problem.
//!
//! An adaptive solver's result jumps a little whenever it changes its mesh or its steps, and differences magnify
//! that. So the resolution is frozen, the time tolerance is tight, and differences are central and wide. Where
//! the mesh adapts, both sides of a difference repeat the meshes of the run between them.

use levenberg_marquardt::LeastSquaresProblem;
use nalgebra::{DMatrix, DVector, Dyn, Owned};
use rayon::prelude::*;

use super::{Measurement, Unknown};
use crate::error::Error;
use crate::options::Options;
use crate::problem::{Problem, refuse};
use crate::scheme::{Fall, Plan};
use crate::solution::Solution;
use crate::study::run::run;
use crate::study::{Extras, located, solve_and_plan};

/// A parameter as a smooth function of a coordinate that has no bounds and no units.
pub(super) struct Coordinate {
    pub unknown: Unknown,
    pub scale: f64,
}

impl Coordinate {
    /// The parameter and its derivative.
    fn parameter(&self, z: f64) -> (f64, f64) {
        let ([low, high], root) = (self.unknown.bounds, z.hypot(1.0));
        match (low.is_finite(), high.is_finite()) {
            (true, true) => (
                low + (high - low) * z.sin().powi(2),
                (high - low) * (2.0 * z).sin(),
            ),
            (true, false) => (low + self.scale * (root - 1.0), self.scale * z / root),
            (false, true) => (high - self.scale * (root - 1.0), -self.scale * z / root),
            (false, false) => (self.scale * z, self.scale),
        }
    }

    /// The inverse, kept a little inside the bounds, where the derivative does not vanish.
    fn of(&self, parameter: f64) -> f64 {
        let [low, high] = self.unknown.bounds;
        let inside = |distance: f64| {
            if distance > 0.0 {
                distance
            } else {
                1e-3 * self.scale.min(high - low)
            }
        };
        let from_bound =
            |distance: f64| ((1.0 + inside(distance) / self.scale).powi(2) - 1.0).sqrt();
        match (low.is_finite(), high.is_finite()) {
            (true, true) => inside(parameter - low)
                .sqrt()
                .atan2(inside(high - parameter).sqrt()),
            (true, false) => from_bound(parameter - low),
            (false, true) => from_bound(high - parameter),
            (false, false) => parameter / self.scale,
        }
    }
}

pub(super) struct Objective<'a> {
    pub problem: Problem,
    pub options: &'a Options,
    /// What every solve follows.
    pub plan: Plan,
    pub extras: &'a Extras<'a>,
    pub coordinates: Vec<Coordinate>,
    pub measurements: &'a [Measurement],
    /// What each residual is divided by.
    pub spreads: Vec<f64>,
    pub z: DVector<f64>,
}

impl Objective<'_> {
    pub fn parameters(&self) -> Vec<f64> {
        self.coordinates
            .iter()
            .zip(&self.z)
            .map(|(coordinate, &z)| coordinate.parameter(z).0)
            .collect()
    }

    pub fn move_to(&mut self, parameters: &[f64]) {
        self.z = DVector::from_iterator(
            parameters.len(),
            self.coordinates
                .iter()
                .zip(parameters)
                .map(|(coordinate, &value)| coordinate.of(value)),
        );
    }

    pub fn problem_at(&self, parameters: &[f64]) -> Problem {
        self.coordinates
            .iter()
            .zip(parameters)
            .fold(self.problem.clone(), |problem, (coordinate, &value)| {
                problem.parameter(&coordinate.unknown.name, value)
            })
    }

    /// The model's value for each measurement. After an extinction, things stay as they ended.
    pub fn predictions(&self, solution: &Solution) -> Result<Vec<f64>, Error> {
        let predict = |measurement: &Measurement| {
            let index = solution
                .snapshots
                .partition_point(|snapshot| snapshot.t < measurement.t);
            match measurement
                .quantity
                .of(solution.snapshots.get(index).unwrap_or(solution.last()))
            {
                Some(value) => Ok(value),
                None => refuse!(
                    "measurements",
                    "`{}` is not among the problem's fields and masses",
                    measurement.quantity.heading()
                ),
            }
        };
        self.measurements.iter().map(predict).collect()
    }

    /// A plan that suits the present parameters, and what it lacks in accuracy, if anything.
    pub fn frozen(&self) -> Result<(Plan, Option<String>), Error> {
        let (outcome, plan) = solve_and_plan(
            &self.problem_at(&self.parameters()),
            self.options,
            self.extras,
        );
        let shortfall = match outcome {
            Err(Error::Accuracy { reason, .. }) => Some(reason),
            outcome => outcome.map(|_| None)?,
        };
        let mut plan = plan.unwrap_or_else(|| self.plan.clone());
        plan.may_ride = false;
        let stepping = &mut plan.method.stepping;
        let tight = match plan.character.fall {
            _ if stepping.integrator.keeps_order() => stepping.rtol,
            Fall::Geometric => 1e-11,
            Fall::Square => 1e-9,
            Fall::Tolerance => 1e-8,
        };
        let factor = (tight / stepping.rtol).min(1.0);
        (stepping.rtol, stepping.atol) = (factor * stepping.rtol, factor * stepping.atol);
        Ok((plan, shortfall))
    }

    pub fn run(&self, problem: &Problem, plan: &Plan) -> Result<Solution, Error> {
        let solve = || run(&problem.compile()?, plan, self.extras);
        solve().map_err(|error| located(problem, error))
    }

    pub fn misfit(&self, parameters: &[f64]) -> Result<DVector<f64>, Error> {
        self.misfit_by(&self.plan, parameters)
    }

    fn misfit_by(&self, plan: &Plan, parameters: &[f64]) -> Result<DVector<f64>, Error> {
        let predictions = self.predictions(&self.run(&self.problem_at(parameters), plan)?)?;
        Ok(DVector::from_fn(predictions.len(), |i, _| {
            (predictions[i] - self.measurements[i].value) / self.spreads[i]
        }))
    }

    /// The derivatives of the misfit by the parameters.
    pub fn sensitivities(&self) -> Option<DMatrix<f64>> {
        let (parameters, mut plan) = (self.parameters(), self.plan.clone());
        if plan.tolerance.is_some() {
            plan.schedule = Some(
                self.run(&self.problem_at(&parameters), &plan)
                    .ok()?
                    .schedule
                    .into(),
            );
        }
        let column = |(index, coordinate): (usize, &Coordinate)| {
            let ([low, high], value) = (coordinate.unknown.bounds, parameters[index]);
            let step = 1e-3 * value.abs().max(0.01 * coordinate.scale);
            let at = |value: f64| {
                let mut moved = parameters.clone();
                moved[index] = value.clamp(low, high);
                self.misfit_by(&plan, &moved)
                    .ok()
                    .map(|misfit| (moved[index], misfit))
            };
            let (below, above) = rayon::join(
                || at(value - step).or_else(|| at(value)),
                || at(value + step).or_else(|| at(value)),
            );
            below
                .zip(above)
                .filter(|(below, above)| below.0 < above.0)
                .map(|(below, above)| (above.1 - below.1) / (above.0 - below.0))
        };
        Some(DMatrix::from_columns(
            &self
                .coordinates
                .par_iter()
                .enumerate()
                .map(column)
                .collect::<Option<Vec<_>>>()?,
        ))
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Objective<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, z: &DVector<f64>) {
        self.z.copy_from(z);
    }

    fn params(&self) -> DVector<f64> {
        self.z.clone()
    }

    /// Parameters for which there is no solution get a huge misfit, so that the search backs away.
    fn residuals(&self) -> Option<DVector<f64>> {
        let misfit = self
            .misfit(&self.parameters())
            .unwrap_or_else(|_| DVector::from_element(self.measurements.len(), 1e30));
        self.extras
            .progress
            .is_none_or(|goes_on| goes_on(1.0))
            .then_some(misfit)
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut jacobian = self.sensitivities()?;
        jacobian
            .column_iter_mut()
            .zip(self.coordinates.iter().zip(&self.z))
            .for_each(|(mut column, (coordinate, &z))| column *= coordinate.parameter(z).1);
        Some(jacobian)
    }
}
