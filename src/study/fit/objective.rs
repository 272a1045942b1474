//! The weighted misfit as a least-squares problem.

use std::sync::{Mutex, MutexGuard, PoisonError};

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::Measurement;
use super::coordinate::Coordinate;
use super::descent::Squares;
use super::experiment::Experiment;
use crate::error::Error;
use crate::options::Options;
use crate::problem::Problem;
use crate::scheme::Plan;
use crate::solution::Solution;
use crate::study::run::run;
use crate::study::sensitivity::Difference;
use crate::study::sensitivity::smooth::{can_repeat_meshes, steadied};
use crate::study::{Extras, located, solve_and_plan};

/// What the solves so far have shown.
#[derive(Default)]
pub(super) struct Experience {
    /// Why the latest that failed did so, and how many have.
    pub failure: Option<String>,
    failures: usize,
    /// The latest derivatives, and the parameters for which they were taken.
    sensitivities: Option<(Vec<f64>, Vec<Difference>)>,
    /// The parameters and the size of the misfit, wherever the search has taken derivatives.
    path: Vec<(Vec<f64>, f64)>,
    /// A parameter that grows without end, by its index.
    pub runaway: Option<usize>,
}

pub(super) struct Objective<'a> {
    pub experiments: Vec<Experiment>,
    pub options: &'a Options,
    pub extras: &'a Extras<'a>,
    pub threads: rayon::ThreadPool,
    pub experience: Mutex<Experience>,
    pub coordinates: Vec<Coordinate>,
    pub measurements: &'a [Measurement],
    /// What each residual is divided by, and the size of the data in those units.
    pub spreads: Vec<f64>,
    pub signal: f64,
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

    pub fn experience(&self) -> MutexGuard<'_, Experience> {
        self.experience
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes up a new plan for each experiment. No solve may then cost far more than it does now.
    pub fn adopt(&mut self, plans: Vec<Plan>) -> Result<(), Error> {
        /// Parameters that cost far more are far off, and are better refused. A short solve may
        /// still take about 0.2 s.
        const MOST_FACTOR: f64 = 30.0;
        const ALWAYS_ALLOWED: f64 = 1e7;
        for (index, plan) in plans.into_iter().enumerate() {
            let (mut plan, problem) = (
                plan.without_limit(),
                self.problem_at(&self.experiments[index], &self.parameters()),
            );
            let work = self.run(&problem, &plan)?.work;
            plan.limit_work((MOST_FACTOR * work).max(ALWAYS_ALLOWED));
            self.experiments[index].plan = plan;
        }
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
            let decades = (-DECADES..=DECADES).into_par_iter();
            let trials: Vec<_> = self.threads.install(|| decades.filter_map(trial).collect());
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

    pub fn problem_at(&self, experiment: &Experiment, parameters: &[f64]) -> Problem {
        self.coordinates.iter().zip(parameters).fold(
            experiment.problem.clone(),
            |problem, (coordinate, &value)| problem.parameter(&coordinate.unknown.name, value),
        )
    }

    /// Plans that suit the present parameters, and what they lack in accuracy.
    pub fn frozen(&self) -> Result<(Vec<Plan>, Vec<String>), Error> {
        let (mut plans, mut shortfalls) = (Vec::new(), Vec::new());
        for experiment in &self.experiments {
            let problem = self.problem_at(experiment, &self.parameters());
            let (outcome, plan) = solve_and_plan(&problem, self.options, self.extras);
            match outcome {
                Err(Error::Accuracy { reason, .. }) => shortfalls.push(reason),
                outcome => _ = outcome?,
            }
            plans.push(steadied(plan.unwrap_or_else(|| experiment.plan.clone())));
        }
        Ok((plans, shortfalls))
    }

    pub fn run(&self, problem: &Problem, plan: &Plan) -> Result<Solution, Error> {
        let solve = || run(&problem.compile()?, plan.clone(), self.extras);
        solve().map_err(|error| located(problem, error))
    }

    pub fn misfit(&self, parameters: &[f64]) -> Result<DVector<f64>, Error> {
        self.misfit_by(&self.plans(), parameters)
    }

    fn plans(&self) -> Vec<Plan> {
        self.experiments
            .iter()
            .map(|own| own.plan.clone())
            .collect()
    }

    /// Each repeats the meshes that it has for some `parameters`, if it can.
    fn repeating_plans(&self, parameters: &[f64]) -> Option<Vec<Plan>> {
        let repeating = |experiment: &Experiment| {
            let (problem, mut plan) = (
                self.problem_at(experiment, parameters),
                experiment.plan.clone(),
            );
            if can_repeat_meshes(&problem.compile().ok()?, &plan) {
                plan.schedule = Some(self.run(&problem, &plan).ok()?.schedule.into());
            }
            Some(plan)
        };
        self.experiments.iter().map(repeating).collect()
    }

    fn misfit_by(&self, plans: &[Plan], parameters: &[f64]) -> Result<DVector<f64>, Error> {
        let mut predictions = vec![0.0; self.measurements.len()];
        for (experiment, plan) in self.experiments.iter().zip(plans) {
            let solution = self.run(&self.problem_at(experiment, parameters), plan)?;
            experiment.predict(&solution, self.measurements, &mut predictions)?;
        }
        Ok(DVector::from_fn(predictions.len(), |i, _| {
            (predictions[i] - self.measurements[i].value) / self.spreads[i]
        }))
    }

    /// The derivatives of the misfit by the parameters.
    pub fn sensitivities(&self) -> Option<Vec<Difference>> {
        /// The first step, as a share of a parameter's scale.
        const FIRST_STEP: f64 = 1e-3;
        let (parameters, last) = (self.parameters(), self.experience().sensitivities.clone());
        let is_same = |(old, new): (&f64, &f64)| (old - new).abs() <= 1e-14 * new.abs();
        if let Some((_, known)) = last
            .clone()
            .filter(|(old, _)| !old.is_empty() && old.iter().zip(&parameters).all(is_same))
        {
            return Some(known);
        }
        let plans = self.repeating_plans(&parameters)?;
        let base = self.misfit_by(&plans, &parameters).ok()?;
        let find = |(index, coordinate): (usize, &Coordinate)| {
            let misfit = |change: f64| {
                let ([low, high], mut moved) = (coordinate.bounds(), parameters.clone());
                moved[index] += change;
                (low..=high)
                    .contains(&moved[index])
                    .then(|| self.misfit_by(&plans, &moved).ok())?
            };
            let known = last
                .as_ref()
                .map(|(_, known)| &known[index])
                .filter(|known| known.scale.is_finite());
            let step = known.map_or(FIRST_STEP * coordinate.scale, |known| known.step);
            Difference::find(
                misfit,
                &base,
                self.signal.max(base.norm()).max(f64::MIN_POSITIVE),
                step,
            )
        };
        let all = self.coordinates.par_iter().enumerate().map(find);
        let found: Vec<_> = self.threads.install(|| all.collect::<Option<_>>())?;
        self.experience()
            .path
            .push((parameters.clone(), base.norm()));
        self.experience().sensitivities = Some((parameters, found.clone()));
        Some(found)
    }

    /// A parameter that has grown far beyond its start by leaps, which gain little and no more than before.
    fn runaway(&self) -> Option<usize> {
        const FAR: f64 = 100.0;
        const LEAP: f64 = 1.3;
        /// Of the misfit, for a factor of ten.
        const SLIGHT_GAIN: f64 = 0.03;
        let experience = self.experience();
        let [(start, _), .., first, second, third] = &experience.path[..] else {
            return None;
        };
        let runs_away = |&index: &usize| {
            let gain = |(before, worse): &(Vec<f64>, f64), (after, misfit): &(Vec<f64>, f64)| {
                let leap = after[index] / before[index];
                (leap > LEAP).then(|| (worse - misfit) / (worse * leap.log10()))
            };
            let is_far = start[index] != 0.0 && third.0[index].abs() > FAR * start[index].abs();
            let gains = gain(first, second).zip(gain(second, third));
            is_far && gains.is_some_and(|(before, now)| now < SLIGHT_GAIN.min(1.1 * before))
        };
        (0..start.len()).find(runs_away)
    }

    /// The parameter that has moved by the greatest factor, if that is large.
    pub fn farthest(&self) -> Option<usize> {
        const FAR: f64 = 100.0;
        let (now, start) = (self.parameters(), self.experience().path.first()?.0.clone());
        let factors = now
            .iter()
            .zip(start)
            .map(|(now, start)| (now / start).abs())
            .enumerate();
        let far = factors.filter(|&(_, factor)| factor.is_finite() && factor > FAR);
        far.max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(index, _)| index)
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
        if let Some(runaway) = self.runaway() {
            self.experience().runaway = Some(runaway);
            return None;
        }
        for (mut column, (coordinate, &z)) in jacobian
            .column_iter_mut()
            .zip(self.coordinates.iter().zip(&self.z))
        {
            column *= coordinate.parameter(z).1;
        }
        Some(jacobian)
    }
}
