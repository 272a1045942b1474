//! The weighted misfit as a least-squares problem.
//!
//! An adaptive solver's result jumps a little whenever it changes its mesh or its steps, and
//! differences magnify that. So the resolution is frozen, the time tolerance is tight, and
//! differences are central and wide. Where the mesh adapts, both sides of a difference repeat the
//! meshes of the run between them.

use std::sync::{Mutex, MutexGuard, PoisonError};

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::Measurement;
use super::coordinate::Coordinate;
use super::descent::Squares;
use super::sensitivity::Sensitivity;
use crate::error::Error;
use crate::options::Options;
use crate::problem::{Problem, refuse};
use crate::scheme::{Fall, Plan};
use crate::solution::Solution;
use crate::study::run::run;
use crate::study::{Extras, located, solve_and_plan};

/// What the solves so far have shown.
#[derive(Default)]
pub(super) struct Experience {
    /// Why the latest that failed did so, and how many have.
    pub failure: Option<String>,
    failures: usize,
    /// The latest derivatives, and the parameters for which they were taken.
    sensitivities: Option<(Vec<f64>, Vec<Sensitivity>)>,
}

pub(super) struct Objective<'a> {
    pub problem: Problem,
    pub options: &'a Options,
    /// What every solve follows.
    pub plan: Plan,
    pub extras: &'a Extras<'a>,
    /// That which one solve may take.
    pub experience: Mutex<Experience>,
    pub coordinates: Vec<Coordinate>,
    pub measurements: &'a [Measurement],
    /// What each residual is divided by.
    pub spreads: Vec<f64>,
    pub z: DVector<f64>,
    /// Whether nothing in the problem calls for a new mesh at a time that follows the parameters.
    pub can_repeat_meshes: bool,
}

impl Objective<'_> {
    pub fn parameters(&self) -> Vec<f64> {
        self.coordinates
            .iter()
            .zip(&self.z)
            .map(|(coordinate, &z)| coordinate.parameter(z).0)
            .collect()
    }

    pub fn experience(&self) -> MutexGuard<'_, Experience> {
        self.experience
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The size of the data, in the misfit's units.
    pub fn signal(&self) -> f64 {
        let weighted = self
            .measurements
            .iter()
            .zip(&self.spreads)
            .map(|(measurement, spread)| (measurement.value / spread).powi(2));
        weighted.sum::<f64>().sqrt()
    }

    /// Takes up a new plan. No solve may then cost far more than this one does.
    pub fn adopt(&mut self, plan: Plan) -> Result<(), Error> {
        /// Parameters that cost far more are far off, and are better refused. A short solve may
        /// still take about 0.2 s.
        const MOST_FACTOR: f64 = 30.0;
        const ALWAYS_ALLOWED: f64 = 1e7;
        self.plan = plan;
        self.plan.most_work = f64::INFINITY;
        let work = self
            .run(&self.problem_at(&self.parameters()), &self.plan)?
            .work;
        self.plan
            .limit_work((MOST_FACTOR * work).max(ALWAYS_ALLOWED));
        self.experience()
            .sensitivities
            .iter_mut()
            .for_each(|(parameters, _)| parameters.clear());
        Ok(())
    }

    /// Sets out afresh from the present parameters, with the scales that they have there.
    pub fn anchor(&mut self) {
        let (parameters, sensitivities) =
            (self.parameters(), self.sensitivities().unwrap_or_default());
        for ((coordinate, &value), sensitivity) in self
            .coordinates
            .iter_mut()
            .zip(&parameters)
            .zip(sensitivities)
        {
            coordinate.origin = value;
            if sensitivity.scale.is_finite() {
                coordinate.scale = sensitivity.scale;
            }
        }
        self.move_to(&parameters);
        self.experience().failures = 0;
    }

    /// A parameter that has no effect may be so far off that the model has saturated. So it is
    /// tried at other powers of ten.
    pub fn scan_idle(&mut self) {
        const DECADES: i32 = 12;
        let mut best = self.parameters();
        let sensitivities = self.sensitivities().unwrap_or_default();
        for (index, _) in sensitivities
            .iter()
            .enumerate()
            .filter(|(_, sensitivity)| sensitivity.scale.is_nan())
        {
            let [low, high] = self.coordinates[index].bounds();
            let trial = |decade: i32| {
                let mut moved = best.clone();
                moved[index] = (best[index] * 10f64.powi(decade)).clamp(low, high);
                // Of equal misfits, the nearest to the start stands.
                Some((
                    self.misfit(&moved).ok()?.norm() * (1.0 + 1e-6 * f64::from(decade.abs())),
                    moved,
                ))
            };
            let trials: Vec<_> = (-DECADES..=DECADES)
                .into_par_iter()
                .filter_map(trial)
                .collect();
            best = trials
                .into_iter()
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(best, |(_, moved)| moved);
        }
        self.move_to(&best);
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
                .partition_point(|own| own.t < measurement.t || measurement.quantity.is_time());
            match measurement
                .quantity
                .of(solution.snapshots.get(index).unwrap_or(solution.last()))
            {
                Some(value) if value.is_finite() => Ok(value),
                Some(_) => refuse!(
                    "measurements",
                    "`{}` has no value at t = {}; start from parameters for which it has one, or \
                     leave that measurement out",
                    measurement.quantity.heading(),
                    measurement.t
                ),
                None => refuse!(
                    "measurements",
                    "`{}` is not among the problem's fields, masses, interfaces, variables, \
                     reports and times",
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
        plan.may_track = false;
        let stepping = &mut plan.method.stepping;
        let tight = match plan.properties.fall {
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
        let solve = || run(&problem.compile()?, plan.clone(), self.extras);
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
    pub fn sensitivities(&self) -> Option<Vec<Sensitivity>> {
        /// The first step, as a share of a parameter's scale.
        const FIRST_STEP: f64 = 1e-3;
        let (parameters, mut plan, last) = (
            self.parameters(),
            self.plan.clone(),
            self.experience().sensitivities.clone(),
        );
        let is_same = |(old, new): (&f64, &f64)| (old - new).abs() <= 1e-14 * new.abs();
        if let Some((_, known)) = last
            .clone()
            .filter(|(old, _)| !old.is_empty() && old.iter().zip(&parameters).all(is_same))
        {
            return Some(known);
        }
        // Zones come and go with the parameters, so their meshes cannot be repeated.
        if plan.tolerance.is_some() && !plan.tracks_switches && self.can_repeat_meshes {
            plan.schedule = Some(
                self.run(&self.problem_at(&parameters), &plan)
                    .ok()?
                    .schedule
                    .into(),
            );
        }
        let base = self.misfit_by(&plan, &parameters).ok()?;
        let find = |(index, coordinate): (usize, &Coordinate)| {
            let misfit = |change: f64| {
                let ([low, high], mut moved) = (coordinate.bounds(), parameters.clone());
                moved[index] += change;
                (low..=high)
                    .contains(&moved[index])
                    .then(|| self.misfit_by(&plan, &moved).ok())?
            };
            let known = last
                .as_ref()
                .map(|(_, known)| &known[index])
                .filter(|known| known.scale.is_finite());
            let step = known.map_or(FIRST_STEP * coordinate.scale, |known| known.step);
            Sensitivity::find(
                misfit,
                &base,
                self.signal().max(base.norm()).max(f64::MIN_POSITIVE),
                step,
            )
        };
        let found: Vec<_> = self
            .coordinates
            .par_iter()
            .enumerate()
            .map(find)
            .collect::<Option<_>>()?;
        self.experience().sensitivities = Some((parameters, found.clone()));
        Some(found)
    }

    pub fn derivatives(&self) -> Option<DMatrix<f64>> {
        let columns: Vec<_> = self
            .sensitivities()?
            .into_iter()
            .map(|sensitivity| sensitivity.derivative)
            .collect();
        Some(DMatrix::from_columns(&columns))
    }
}

impl Squares for Objective<'_> {
    /// Parameters for which there is no solution get a huge misfit, so that the search backs away.
    /// It ends if that keeps happening.
    fn residuals(&mut self, z: &DVector<f64>) -> Option<DVector<f64>> {
        const HUGE: f64 = 1e30;
        const MOST_FAILURES: usize = 20;
        self.z.copy_from(z);
        if self.extras.progress.is_some_and(|goes_on| !goes_on(1.0)) {
            return None;
        }
        self.misfit(&self.parameters()).map_or_else(
            |error| {
                let mut experience = self.experience();
                (experience.failure, experience.failures) =
                    (Some(error.to_string()), experience.failures + 1);
                (experience.failures < MOST_FAILURES)
                    .then(|| DVector::repeat(self.measurements.len(), HUGE))
            },
            Some,
        )
    }

    fn jacobian(&mut self, z: &DVector<f64>) -> Option<DMatrix<f64>> {
        self.z.copy_from(z);
        let mut jacobian = self.derivatives()?;
        for (mut column, (coordinate, &z)) in jacobian
            .column_iter_mut()
            .zip(self.coordinates.iter().zip(&self.z))
        {
            column *= coordinate.parameter(z).1;
        }
        Some(jacobian)
    }
}
