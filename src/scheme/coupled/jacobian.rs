//! The Jacobian of a coupled system, in time that is linear in the number of its parts.
//!
//! The outer rates see a system only through its reading. So their rows are a product: how they
//! respond to each number that is read, times how that responds to the system's state.

use super::parts::Parts;
use crate::numerics::max_abs;
use crate::ode::{Fault, Jacobian, OdeSystem, Structure};
use crate::scheme::{Reading, System};

/// Near √ε, at which a difference errs least.
const NUDGE: f64 = 1e-7;
/// Each call of the outer rates reads all the systems. So beyond this many, neighbours are nudged
/// together and share the response. An implicit method needs no more than a rough Jacobian.
const MOST_GROUPS: usize = 128;
/// How a reading responds takes time quadratic in its system's size. Beyond this it is left out,
/// unless an algebraic variable needs it.
const LARGEST_WATCHED: usize = 2000;

pub(super) struct Linearisation {
    pub structure: Structure,
    /// Each system's own Jacobian, and where its unknowns lie in the whole.
    blocks: Vec<Jacobian>,
    slots: Vec<Vec<usize>>,
    /// The unknown that holds each outer variable's column and row. That of an algebraic one is
    /// auxiliary.
    outer_slots: Vec<usize>,
    /// For each system: column after column, the change in its reading as each component is nudged.
    changes: Vec<Vec<f64>>,
    /// The nudge of each component, and the state with one applied.
    steps: Vec<f64>,
    trial: Vec<f64>,
    /// The rates at the state, and at a trial.
    base: Vec<f64>,
    nudged: Vec<f64>,
}

impl Linearisation {
    pub fn new<Set, Rates>(parts: &Parts<Set, Rates>) -> Self
    where
        Set: FnMut(f64, &[f64], &mut [System]),
        Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
    {
        let (outer, structures) = (
            parts.outer.len(),
            Vec::from_iter(parts.systems.iter().map(System::structure)),
        );
        let (structure, slots) = Structure::joined([outer, parts.algebraic.len()], &structures);
        let outer_slot = |index: usize| match parts.algebraic.binary_search(&index) {
            Ok(auxiliary) => structure.slot(0) + outer + auxiliary,
            Err(_) => structure.slot(index),
        };
        let changes = parts
            .places
            .iter()
            .zip(&parts.readings)
            .map(|(place, reading)| {
                let is_watched =
                    outer > 0 && (place.len() <= LARGEST_WATCHED || !parts.algebraic.is_empty());
                vec![0.0; usize::from(is_watched) * place.len() * reading.numbers().count()]
            });
        let zeros = vec![0.0; parts.dimension()];
        Self {
            outer_slots: (0..outer).map(outer_slot).collect(),
            structure,
            blocks: structures.into_iter().map(Jacobian::new).collect(),
            slots,
            changes: changes.collect(),
            steps: zeros.clone(),
            trial: zeros.clone(),
            base: zeros.clone(),
            nudged: zeros,
        }
    }

    /// For a state whose outer variables have just been solved for.
    pub fn find<Set, Rates>(
        &mut self,
        parts: &mut Parts<Set, Rates>,
        t: f64,
        y: &[f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Fault>
    where
        Set: FnMut(f64, &[f64], &mut [System]),
        Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
    {
        parts.write_rates(t, y, &mut self.base)?;
        let mut blocks = self.blocks.iter_mut();
        parts.each(|system, place| {
            blocks
                .next()
                .map_or(Ok(()), |block| system.jacobian(t, &y[place], block))
        })?;
        jacobian.join(
            self.outer_slots.iter().copied().zip(&parts.outer_scales),
            &self.blocks,
            &self.slots,
        );

        parts.scales(&mut self.steps);
        self.trial.copy_from_slice(y);
        self.trial[..parts.outer.len()].copy_from_slice(&parts.outer);
        for (step, y) in self.steps.iter_mut().zip(&self.trial) {
            *step = (y + NUDGE * step.max(y.abs())) - y;
        }
        for index in 0..parts.systems.len() {
            self.find_changes(
                &mut parts.systems[index],
                index,
                parts.places[index].start,
                t,
            )
            .inspect_err(|_| parts.failed = Some(index))?;
        }
        let per_group = parts
            .systems
            .len()
            .div_ceil(MOST_GROUPS.max(2 * parts.outer.len()))
            .max(1);
        for first in (0..parts.systems.len()).step_by(per_group) {
            self.add_outer_rows(
                parts,
                first..parts.systems.len().min(first + per_group),
                t,
                jacobian,
            );
        }

        for (index, &column) in self.outer_slots.iter().enumerate() {
            parts.outer[index] += self.steps[index];
            let outcome = parts.write_rates(t, y, &mut self.nudged);
            parts.outer[index] = self.trial[index];
            outcome?;
            for (row, (nudged, base)) in self.nudged.iter().zip(&self.base).enumerate() {
                let row = self
                    .outer_slots
                    .get(row)
                    .copied()
                    .unwrap_or_else(|| self.structure.slot(row));
                jacobian.add_unknown(row, column, (nudged - base) / self.steps[index]);
            }
        }
        parts.read(t, y)
    }

    /// For the system of some `index`, whose state begins at `first`.
    fn find_changes(
        &mut self,
        system: &mut System,
        index: usize,
        first: usize,
        t: f64,
    ) -> Result<(), Fault> {
        let (changes, y) = (
            &mut self.changes[index],
            &mut self.trial[first..][..system.dimension()],
        );
        changes.fill(0.0);
        if changes.is_empty() || system.is_closed(y) {
            return Ok(());
        }
        let count = changes.len() / y.len();
        for (column, changes) in changes.chunks_exact_mut(count).enumerate() {
            let held = y[column];
            y[column] += self.steps[first + column];
            let outcome = system.read(t, y);
            y[column] = held;
            changes
                .iter_mut()
                .zip(outcome?.numbers())
                .for_each(|(change, number)| *change = number);
        }
        let reading = system.read(t, y)?;
        for changes in changes.chunks_exact_mut(count) {
            for (change, number) in changes.iter_mut().zip(reading.numbers()) {
                // A search may have found nothing.
                *change = Some(*change - number)
                    .filter(|change| change.is_finite())
                    .unwrap_or(0.0);
            }
        }
        Ok(())
    }

    /// Adds how the outer rates respond to the states of a `group` of systems.
    fn add_outer_rows<Set, Rates>(
        &mut self,
        parts: &mut Parts<Set, Rates>,
        group: std::ops::Range<usize>,
        t: f64,
        jacobian: &mut Jacobian,
    ) where
        Set: FnMut(f64, &[f64], &mut [System]),
        Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
    {
        let counts = parts.readings[group.clone()]
            .iter()
            .map(|reading| reading.numbers().count());
        for number in 0..counts.max().unwrap_or(0) {
            let changes = |index: usize, count: usize| {
                let all = if number < count {
                    &self.changes[index][..]
                } else {
                    &[]
                };
                all.iter().skip(number).step_by(count).copied()
            };
            // Each reading is nudged by as much as its state's own nudges move it.
            let mut total = 0.0;
            for index in group.clone() {
                let step = max_abs(changes(index, parts.readings[index].numbers().count()));
                parts.readings[index]
                    .number_mut(number)
                    .into_iter()
                    .for_each(|value| *value += step);
                total += step;
            }
            if total == 0.0 {
                continue;
            }
            parts.write_outer_rates(t, &mut self.nudged);
            for index in group.clone() {
                parts.readings[index].copy_from(parts.systems[index].last_reading());
                for (&row, (nudged, base)) in self
                    .outer_slots
                    .iter()
                    .zip(self.nudged.iter().zip(&self.base))
                {
                    let response = (nudged - base) / total;
                    let columns = parts.places[index]
                        .clone()
                        .zip(changes(index, parts.readings[index].numbers().count()));
                    for (column, change) in columns.filter(|&(_, change)| response * change != 0.0)
                    {
                        jacobian.add_unknown(
                            row,
                            self.structure.slot(column),
                            response * change / self.steps[column],
                        );
                    }
                }
            }
        }
    }
}
