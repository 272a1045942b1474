//! Reports that are added to a system's readings.

use super::parameters::interned;
use super::{System, whole};
use crate::formula::Points;
use crate::ode::Fault;
use crate::problem::{Branch, InputError, Model, Scalar, refuse};
use crate::scheme::Probe;
use crate::solution::Number;

#[derive(Clone)]
pub(super) struct Probing {
    pub formula: &'static str,
    /// A model whose only report it is, and its branch in each region.
    query: Model,
    branches: std::sync::Arc<[Branch]>,
    /// The scalars that it uses, in order, and the values of all.
    used: Vec<usize>,
    values: Vec<f64>,
}

impl System {
    /// Adds a `formula` to every [`Reading`](crate::Reading) from now on. It may be anything that
    /// a report may, such as `u(right)`, `-D*u_x(left)` or `right_t`.
    ///
    /// Reading it allocates nothing, unless it uses `first` or `last`, or the scheme is one for
    /// sharp fronts or a published one and it uses more than the ends and the mass.
    ///
    /// # Errors
    /// If the formula has no meaning for this problem.
    pub fn probe(&mut self, formula: &str) -> Result<Probe, InputError> {
        let Some(source) = &self.source else {
            refuse!("", "only a system from `discretise` can be probed");
        };
        let (query, formula) = (
            source.problem.query(self.scheme.model(), formula)?,
            interned(formula),
        );
        if self.probes.iter().all(|probe| probe.formula != formula) {
            self.probes.push(Probing {
                formula,
                branches: query
                    .regions()
                    .map(|region| Branch::of(&query, region))
                    .collect(),
                used: query.observed_scalars(),
                values: query.scalars.values.clone(),
                query,
            });
            self.reading.probes.push((formula, f64::NAN));
            self.read_at.0 = None;
        }
        Ok(Probe(formula))
    }

    /// The report of a `query`, for a state.
    pub(crate) fn answer(&mut self, query: &Model, t: f64, y: &[f64]) -> Result<Number, Fault> {
        let query = Model {
            parameters: self.scheme.model().parameters.clone(),
            ..query.clone()
        };
        let mut numbers = self.measured(t, y, Some(&query))?.numbers;
        Ok(numbers.swap_remove(numbers.len() - 1))
    }

    /// Fills in the probes of a reading whose other numbers are those of this state.
    pub(super) fn read_probes(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        let mut probes = std::mem::take(&mut self.probes);
        let mut is_recovered = false;
        let outcome = probes
            .iter_mut()
            .enumerate()
            .try_for_each(|(index, probe)| {
                self.reading.probes[index].1 =
                    match self.read_probe(probe, t, y, &mut is_recovered)? {
                        Some(value) => value,
                        None => {
                            is_recovered = false;
                            // A speed by differences reads other states on the way.
                            let reading = self.reading.clone();
                            let answer = self.answer(&probe.query, t, y);
                            (self.reading, self.read_at.0) = (reading, None);
                            answer?.value
                        }
                    };
                Ok(())
            });
        self.probes = probes;
        outcome
    }

    /// Unless it needs a snapshot.
    fn read_probe(
        &mut self,
        probe: &mut Probing,
        t: f64,
        y: &[f64],
        is_recovered: &mut bool,
    ) -> Result<Option<f64>, Fault> {
        let is_closed = self.is_closed(y);
        for &index in &probe.used {
            let kind: &Scalar = &probe.query.scalars.kinds[index];
            probe.values[index] = match self.reading.scalar(kind) {
                Some(value) => value,
                None if is_closed => 0.0,
                None => {
                    self.complete(t, y, true)?;
                    let state = (!std::mem::replace(is_recovered, true)).then_some(t);
                    let y = whole(&self.algebraic, y);
                    match self.scheme.scalar(
                        state,
                        y,
                        (kind, index),
                        &probe.branches,
                        &probe.values,
                    )? {
                        Some(value) => value,
                        None => return Ok(None),
                    }
                }
            };
        }
        let value = probe.query.reports[0].1.value(&Points {
            scalars: &probe.values,
            ..self.scheme.model().points(t, &[], &[])
        });
        // What has closed gives nothing, though a formula may divide by its width.
        Ok(Some(if is_closed && !value.is_finite() {
            0.0
        } else {
            value
        }))
    }
}
