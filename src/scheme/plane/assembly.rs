//! Residuals and Jacobians of weak forms that are given point by point.
//!
//! An *item* is a cell or an edge. Its *trial* functions give the inputs at its points, the terms turn those
//! into outputs, and its *test* functions sum the outputs into equations. So a Jacobian needs only the
//! differences of the terms by each input, however high the degree.

use std::sync::Arc;

use super::tables::Table;
use crate::numerics::triangles::Xy;
use crate::numerics::vectorised;
use crate::ode::{Elements, Fault, RELATIVE_STEP};

/// A function on an item, with as many of its table's `rows` as are used.
pub struct Port {
    table: Arc<Table>,
    rows: usize,
    /// Where its coefficients, or its equations, lie. Equations beyond the state are dropped.
    slots: Vec<usize>,
}

impl Port {
    pub fn new(table: &Arc<Table>, rows: usize, slots: impl IntoIterator<Item = usize>) -> Self {
        Self {
            table: table.clone(),
            rows,
            slots: slots.into_iter().collect(),
        }
    }
}

pub struct Item {
    /// Which cell or edge it is, and where.
    pub index: usize,
    pub place: Xy,
    pub trials: Vec<Port>,
    pub tests: Vec<Port>,
}

/// Items with the same terms. Their inputs and outputs lie in rows that run through them all, so that
/// formulas are evaluated over long arrays.
pub struct Batch<Part> {
    pub part: Part,
    pub items: Vec<Item>,
    /// Of each item.
    pub points: usize,
}

impl<Part> Batch<Part> {
    /// The length of a row.
    pub fn len(&self) -> usize {
        self.items.len() * self.points
    }
}

/// Each port with its first row.
fn with_rows(ports: &[Port]) -> impl Iterator<Item = (&Port, usize)> {
    ports.iter().scan(0, |row, port| {
        Some((port, std::mem::replace(row, *row + port.rows)))
    })
}

fn count_rows(ports: &[Port]) -> usize {
    ports.iter().map(|port| port.rows).sum()
}

/// Writes a batch's outputs from its inputs.
pub type Terms<'a, Part> = dyn FnMut(&Batch<Part>, &[f64], &mut [f64]) -> Result<(), Fault> + 'a;

/// The `counts` are those of [`Elements::new`].
pub fn elements<Part>(batches: &[Batch<Part>], counts: [usize; 3]) -> Elements {
    let items = || batches.iter().flat_map(|batch| &batch.items);
    let components = |item: &Item| {
        let slots = item
            .trials
            .iter()
            .chain(&item.tests)
            .flat_map(|port| &port.slots);
        Vec::from_iter(slots.copied().filter(|&slot| slot < counts[1] + counts[2]))
    };
    Elements::new(
        counts,
        items().map(components).collect(),
        &Vec::from_iter(items().map(|item| item.place)),
    )
}

/// Work space, which stops growing once it has served each batch.
#[derive(Clone, Default)]
pub struct Assembler {
    inputs: Vec<f64>,
    pub outputs: Vec<f64>,
    /// For each input, those of all the outputs; and whether each is anywhere other than zero.
    slopes: Vec<f64>,
    is_felt: Vec<bool>,
    kept: Vec<f64>,
    local: [Vec<f64>; 3],
    seats: Vec<(usize, usize)>,
}

impl Assembler {
    /// Leaves a batch's outputs, for some `values` of all the slots.
    pub fn evaluate<Part>(
        &mut self,
        batch: &Batch<Part>,
        values: &[f64],
        terms: &mut Terms<Part>,
    ) -> Result<(), Fault> {
        let (first, [coefficients, ..]) = (&batch.items[0], &mut self.local);
        self.inputs
            .resize(count_rows(&first.trials) * batch.len(), 0.0);
        self.outputs
            .resize(count_rows(&first.tests) * batch.len(), 0.0);
        for (index, item) in batch.items.iter().enumerate() {
            for (port, first_row) in with_rows(&item.trials) {
                coefficients.clear();
                coefficients.extend(port.slots.iter().map(|&slot| values[slot]));
                for (row, table) in (first_row..).zip(&port.table.rows[..port.rows]) {
                    let start = row * batch.len() + index * batch.points;
                    table.apply(coefficients, &mut self.inputs[start..start + batch.points]);
                    // Derivatives do not feel a constant, so none should add its rounding to them.
                    let base = coefficients[0];
                    coefficients.iter_mut().for_each(|own| *own -= base);
                }
            }
        }
        terms(batch, &self.inputs, &mut self.outputs)
    }

    /// Adds the outputs that were last left to their equations.
    pub fn add_outputs<Part>(&mut self, batch: &Batch<Part>, out: &mut [f64]) {
        let [sums, ..] = &mut self.local;
        for (index, item) in batch.items.iter().enumerate() {
            for (port, first_row) in with_rows(&item.tests) {
                sums.resize(port.slots.len(), 0.0);
                for (row, table) in (first_row..).zip(&port.table.transposed[..port.rows]) {
                    table.apply(
                        &self.outputs[row * batch.len() + index * batch.points..][..batch.points],
                        sums,
                    );
                    for (&slot, sum) in port.slots.iter().zip(&*sums) {
                        out.get_mut(slot).into_iter().for_each(|own| *own += sum);
                    }
                }
            }
        }
    }

    /// Finds the slopes of the outputs that were last left, given the typical `sizes` of the unknowns.
    fn differentiate<Part>(
        &mut self,
        batch: &Batch<Part>,
        sizes: &[f64],
        terms: &mut Terms<Part>,
    ) -> Result<(), Fault> {
        let (length, outputs) = (batch.len(), self.outputs.len());
        self.slopes
            .resize(self.inputs.len() / length * outputs, 0.0);
        self.is_felt.clear();
        for (which, (port, first_row)) in with_rows(&batch.items[0].trials).enumerate() {
            let size = |item: &Item| {
                item.trials[which]
                    .slots
                    .iter()
                    .filter_map(|&slot| sizes.get(slot))
                    .fold(0.0, |a: f64, &b| a.max(b))
            };
            let is_constant = batch.items.iter().all(|item| size(item) == 0.0);
            for row in first_row..first_row + port.rows {
                if is_constant {
                    self.is_felt
                        .resize(self.is_felt.len() + outputs / length, false);
                    continue;
                }
                let own = row * length..(row + 1) * length;
                self.inputs[own.clone()].clone_into(&mut self.kept);
                for (inputs, item) in self.inputs[own.clone()]
                    .chunks_exact_mut(batch.points)
                    .zip(&batch.items)
                {
                    let size = size(item);
                    inputs
                        .iter_mut()
                        .for_each(|own| *own += RELATIVE_STEP * size.max(own.abs()));
                }
                let slopes = &mut self.slopes[row * outputs..][..outputs];
                terms(batch, &self.inputs, slopes)?;
                for (input, kept) in self.inputs[own].iter_mut().zip(&mut self.kept) {
                    let step = std::mem::replace(input, *kept) - *kept;
                    *kept = if step == 0.0 { 0.0 } else { step.recip() };
                }
                for (slopes, base) in slopes
                    .chunks_exact_mut(length)
                    .zip(self.outputs.chunks_exact(length))
                {
                    let mut is_felt = false;
                    for ((slope, base), per_step) in slopes.iter_mut().zip(base).zip(&self.kept) {
                        *slope = (*slope - base) * per_step;
                        is_felt |= *slope != 0.0;
                    }
                    self.is_felt.push(is_felt);
                }
            }
        }
        Ok(())
    }

    /// Adds the Jacobian of some `batches` to the `entries` of their elements, from the `first` on.
    pub fn add_jacobian<Part>(
        &mut self,
        (batches, elements, first): (&[Batch<Part>], &Elements, usize),
        [values, sizes]: [&[f64]; 2],
        terms: &mut Terms<Part>,
        entries: &mut [f64],
    ) -> Result<(), Fault> {
        let (mut element, start) = (first, elements.start(first));
        for batch in batches {
            self.evaluate(batch, values, terms)?;
            self.differentiate(batch, sizes, terms)?;
            for (index, item) in batch.items.iter().enumerate() {
                for test in with_rows(&item.tests) {
                    let slots = test
                        .0
                        .slots
                        .iter()
                        .enumerate()
                        .filter(|(_, slot)| **slot < sizes.len());
                    self.seats.clear();
                    self.seats
                        .extend(slots.map(|(k, &slot)| (k, elements.seat(element, slot))));
                    for trial in with_rows(&item.trials) {
                        if self.seats.is_empty() || !self.contract(batch, index, test, trial) {
                            continue;
                        }
                        let columns = self.local[2]
                            .chunks_exact(test.0.slots.len())
                            .zip(&trial.0.slots);
                        for (block, &slot) in columns.filter(|(_, slot)| **slot < sizes.len()) {
                            let span = elements.column(element, elements.seat(element, slot));
                            let column = &mut entries[span.start - start..span.end - start];
                            self.seats
                                .iter()
                                .for_each(|&(k, seat)| column[seat] += block[k]);
                        }
                    }
                }
                element += 1;
            }
        }
        Ok(())
    }

    /// Leaves the derivatives of one item's `test` equations by its `trial` coefficients, column after
    /// column, unless they are all zero.
    fn contract<Part>(
        &mut self,
        batch: &Batch<Part>,
        item: usize,
        test: (&Port, usize),
        trial: (&Port, usize),
    ) -> bool {
        let ([responses, part, block], points) = (&mut self.local, batch.points);
        let (outputs, columns) = (self.outputs.len() / batch.len(), trial.0.slots.len());
        block.clear();
        for (output, transposed) in (test.1..).zip(&test.0.table.transposed[..test.0.rows]) {
            responses.clear();
            for (input, table) in (trial.1..).zip(&trial.0.table.rows[..trial.0.rows]) {
                let pair = input * outputs + output;
                if !self.is_felt[pair] {
                    continue;
                }
                let slopes = &self.slopes[pair * batch.len() + item * points..][..points];
                responses.resize(points * columns, 0.0);
                vectorised(
                    responses.len(),
                    #[inline(always)]
                    || {
                        let shapes = table.matrix.as_slice().chunks_exact(points);
                        for (sums, shape) in responses.chunks_exact_mut(points).zip(shapes) {
                            (sums.iter_mut().zip(shape).zip(slopes))
                                .for_each(|((sum, shape), slope)| *sum += shape * slope);
                        }
                    },
                );
            }
            if !responses.is_empty() {
                part.resize(test.0.slots.len() * columns, 0.0);
                transposed.apply(responses, part);
                block.resize(part.len(), 0.0);
                block
                    .iter_mut()
                    .zip(&*part)
                    .for_each(|(sum, own)| *sum += own);
            }
        }
        !block.is_empty()
    }
}
