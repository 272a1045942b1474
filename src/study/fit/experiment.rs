//! The measurements that share one run.

use super::{Measurement, Unknown};
use crate::error::Error;
use crate::options::Options;
use crate::problem::{Problem, refuse};
use crate::scheme::{Plan, choose};
use crate::solution::Solution;
use crate::study::located;

pub(super) struct Experiment {
    /// With its settings, and an output at each of its times.
    pub problem: Problem,
    /// What every solve of it follows.
    pub plan: Plan,
    /// Its measurements, by their indices.
    pub members: Vec<usize>,
    pub span: [f64; 2],
}

impl Experiment {
    /// One for each distinct set of parameters among the `measurements`, in their order. A setting of
    /// one of the `unknowns` is passed over.
    pub fn all(
        problem: &Problem,
        options: &Options,
        unknowns: &[Unknown],
        measurements: &[Measurement],
    ) -> Result<Vec<Self>, Error> {
        let mut groups = Vec::<(_, Vec<usize>)>::new();
        for (index, own) in measurements.iter().enumerate() {
            let is_known =
                |(name, _): &&(String, f64)| unknowns.iter().all(|own| own.name != *name);
            let settings = Vec::from_iter(own.settings.iter().filter(is_known));
            match groups.iter_mut().find(|(known, _)| *known == settings) {
                Some((_, members)) => members.push(index),
                None => groups.push((settings, vec![index])),
            }
        }
        let experiment = |(settings, members): (Vec<&(String, f64)>, _)| {
            let mut own = Problem {
                stop: None,
                ..problem.clone()
            };
            settings
                .iter()
                .try_for_each(|(name, value)| own.set(name, *value))?;
            Self::new(own, options, members, measurements).map_err(|error| located(problem, error))
        };
        groups.into_iter().map(experiment).collect()
    }

    fn new(
        problem: Problem,
        options: &Options,
        members: Vec<usize>,
        measurements: &[Measurement],
    ) -> Result<Self, Error> {
        let (model, own) = (
            problem.compile()?,
            members.iter().map(|&index| &measurements[index]),
        );
        let times = own.clone().map(|own| own.t);
        if let Some(t) = times.clone().find(|&t| t < model.span[0]) {
            refuse!(
                "measurements",
                "the one at t = {t} comes before the start time, {}; leave it out, or start sooner",
                model.span[0]
            );
        }
        // An event may come later than it was measured to.
        let has_times = own.clone().any(|own| own.quantity.is_time());
        let last = times
            .clone()
            .fold(model.span[usize::from(has_times)], f64::max);
        Ok(Self {
            plan: choose(&model, options)?,
            problem: problem.until(last).output_times(times),
            span: [model.span[0], last],
            members,
        })
    }

    /// Writes the model's value for each of its measurements. After an extinction, things stay as they
    /// ended.
    pub fn predict(
        &self,
        solution: &Solution,
        measurements: &[Measurement],
        predictions: &mut [f64],
    ) -> Result<(), Error> {
        for &member in &self.members {
            let Measurement { t, quantity, .. } = &measurements[member];
            let index =
                (solution.snapshots).partition_point(|own| own.t < *t || quantity.is_time());
            let (at, heading) = (
                solution.snapshots.get(index).unwrap_or(solution.last()),
                quantity.heading(),
            );
            predictions[member] = match quantity.of(at) {
                Some(value) if value.is_finite() => value,
                Some(_) => refuse!(
                    "measurements",
                    "`{heading}` has no value at t = {t}; start from parameters for which it has one, \
                     or leave that measurement out"
                ),
                None => refuse!(
                    "measurements",
                    "`{heading}` is not among the problem's fields, masses, interfaces, variables, \
                     reports and times"
                ),
            };
        }
        Ok(())
    }
}
