//! One problem over the product of lists of parameter values.

use rayon::prelude::*;

use super::{Extras, solve_with};
use crate::error::Error;
use crate::options::Options;
use crate::problem::{InputError, Problem, refuse};
use crate::scheme::choose;
use crate::solution::Solution;

const MOST_RUNS: usize = 1_000_000;

/// The parameters to vary. Every combination of their values is run, the last parameter changing
/// fastest.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sweep {
    pub(crate) axes: Vec<(String, Vec<f64>)>,
    shard: Option<(usize, usize)>,
}

/// One run of a sweep.
#[derive(Debug)]
#[non_exhaustive]
pub struct SweepRun {
    /// Its place in the whole sweep, counted from 1.
    pub number: usize,
    /// The value of each varied parameter.
    pub values: Vec<f64>,
    /// What [`solve`](crate::solve) returned.
    pub outcome: Result<Solution, Error>,
}

impl Sweep {
    /// Adds a parameter and its values.
    pub fn vary(mut self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.axes.push((
            crate::formula::canonical_name(name),
            values.into_iter().take(MOST_RUNS + 1).collect(),
        ));
        self
    }

    /// Keeps only every `count`th run, starting with number `index` (from 1), to share a sweep
    /// among machines.
    pub fn shard(self, index: usize, count: usize) -> Self {
        Self {
            shard: Some((index, count)),
            ..self
        }
    }

    /// The numbers of the runs to do, once the sweep and the problem have been checked.
    pub(crate) fn numbers(
        &self,
        problem: &Problem,
        options: &Options,
    ) -> Result<Vec<usize>, InputError> {
        let mut total: usize = 1;
        for (position, (name, values)) in self.axes.iter().enumerate() {
            problem.parameter_index(name)?;
            if values.is_empty()
                || !values.iter().all(|value| value.is_finite())
                || self.axes[..position].iter().any(|(other, _)| other == name)
            {
                refuse!(
                    name,
                    "vary each parameter once, over at least one value, and all of them finite"
                );
            }
            total = total.saturating_mul(values.len());
        }
        if total > MOST_RUNS {
            refuse!(
                "",
                "a sweep may have at most {MOST_RUNS} runs; use fewer values"
            );
        }
        let (index, count) = self.shard.unwrap_or((1, 1));
        if !(1..=count).contains(&index) {
            refuse!(
                "shard",
                "there is no shard {index} of {count}; they are counted from 1"
            );
        }
        // A mistake that no value cures would fail every run alike.
        let check = |problem: &Problem| choose(&problem.compile()?, options).map(drop);
        check(problem).or_else(|error| {
            check(&self.problem(problem, 1)).map_err(|_| problem.origin.locate(error))
        })?;
        Ok((index..=total).step_by(count).collect())
    }

    fn values(&self, number: usize) -> Vec<f64> {
        let stride = |axis: usize| {
            self.axes[axis + 1..]
                .iter()
                .map(|(_, values)| values.len())
                .product::<usize>()
        };
        self.axes
            .iter()
            .enumerate()
            .map(|(axis, (_, values))| values[(number - 1) / stride(axis) % values.len()])
            .collect()
    }

    fn problem(&self, problem: &Problem, number: usize) -> Problem {
        self.axes
            .iter()
            .zip(self.values(number))
            .fold(problem.clone(), |problem, ((name, _), value)| {
                problem.parameter(name, value)
            })
    }

    pub(crate) fn run(
        &self,
        problem: &Problem,
        options: &Options,
        number: usize,
        extras: &Extras,
    ) -> SweepRun {
        SweepRun {
            number,
            values: self.values(number),
            outcome: solve_with(&self.problem(problem, number), options, extras),
        }
    }
}

/// Solves a problem for every combination of the values, on all cores, and returns the runs in
/// order.
///
/// ```
/// use driftmesh::{Options, ProblemFile, Sweep, sweep};
///
/// let problem = ProblemFile::built_in("drying-film").unwrap().problem;
/// let values = Sweep::default().vary("peclet", [1.0, 10.0]);
/// for run in sweep(&problem, &Options::default(), &values)? {
///     println!("{:?} leaves a film of {}", run.values, run.outcome?.last().right());
/// }
/// # Ok::<(), driftmesh::Error>(())
/// ```
///
/// # Errors
/// If the sweep or the problem cannot be accepted. A run that fails is no error: its outcome says
/// why.
pub fn sweep(
    problem: &Problem,
    options: &Options,
    sweep: &Sweep,
) -> Result<Vec<SweepRun>, InputError> {
    let numbers = sweep.numbers(problem, options)?;
    Ok(numbers
        .into_par_iter()
        .map(|number| sweep.run(problem, options, number, &Extras::default()))
        .collect())
}
