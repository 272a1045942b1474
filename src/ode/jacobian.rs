//! The entries of a Jacobian.

use nalgebra::DMatrix;

use super::{NewtonMatrix, Structure};
use crate::numerics::band::Band;
use crate::numerics::scalar::Lanes;

/// The derivative of a right-hand side with respect to the state.
#[derive(Clone, Debug)]
pub struct Jacobian {
    pub(super) structure: Structure,
    pub(super) band: Band,
    /// The border's columns, over all rows.
    pub(super) columns: DMatrix<f64>,
    /// The entries of the border's rows that lie under the band, as (row, column, value). They are
    /// few.
    pub(super) rows: Vec<(usize, usize, f64)>,
    /// If the structure is one of blocks, their entries stand in for those three.
    pub(super) blocks: Vec<Lanes>,
    /// So do those of its elements, if it has any.
    pub(super) assembled: Vec<f64>,
    /// The typical size of each unknown, which makes pivoting independent of units.
    pub(super) sizes: Vec<f64>,
    /// For blocks, the typical size of each row's response.
    pub(super) row_sizes: Vec<f64>,
    /// The rates are this multiple of those whose derivatives are stored.
    pub(super) rate_factor: f64,
}

impl Jacobian {
    /// A Jacobian of zeros.
    pub fn new(structure: Structure) -> Self {
        let Structure {
            half_width, border, ..
        } = structure;
        let assembled = structure.elements.as_ref().map_or(0, |own| own.entries());
        let border = if assembled > 0 { 0 } else { border };
        let (banded, in_blocks, row_sizes) = match &structure.blocks {
            Some(blocks) => (0, blocks.packs(), structure.unknowns()),
            None => (structure.banded, 0, 0),
        };
        Self {
            band: Band::zeros(banded, half_width, half_width),
            columns: DMatrix::zeros(banded + border, border),
            rows: Vec::with_capacity(if banded > 0 {
                border * (2 * half_width + 8)
            } else {
                0
            }),
            blocks: vec![Lanes::default(); in_blocks],
            assembled: vec![0.0; assembled],
            sizes: vec![1.0; structure.unknowns()],
            row_sizes: vec![0.0; row_sizes],
            rate_factor: 1.0,
            structure,
        }
    }

    /// The shape that it was made with.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// Sets every entry to zero.
    pub fn clear(&mut self) {
        self.band.clear();
        self.columns.fill(0.0);
        self.rows.clear();
        self.blocks.fill(Lanes::default());
        self.assembled.fill(0.0);
        self.row_sizes.fill(0.0);
        self.rate_factor = 1.0;
    }

    /// Clears it for a state whose components have these `sizes`, and gives its elements' entries.
    pub(crate) fn begin_assembly(&mut self, sizes: impl Iterator<Item = f64>) -> &mut [f64] {
        self.clear();
        self.sizes
            .iter_mut()
            .zip(sizes)
            .for_each(|(own, size)| *own = size);
        &mut self.assembled
    }

    /// Adds `value` to ∂f\[row\]/∂y\[column\].
    ///
    /// # Panics
    /// If the entry lies outside the structure.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let Structure {
            banded,
            half_width,
            ref blocks,
            ..
        } = self.structure;
        let [row, column] = [row, column].map(|index| self.structure.state_slots()[index]);
        let is_stored = match blocks {
            Some(blocks) => blocks.place(row, column).is_some(),
            None if !self.assembled.is_empty() => false,
            None => row.max(column) >= banded || row.abs_diff(column) <= half_width,
        };
        assert!(is_stored, "the entry lies outside the band");
        self.add_unknown(row, column, value);
    }

    #[inline]
    pub(crate) fn add_unknown(&mut self, row: usize, column: usize, value: f64) {
        if let Some(blocks) = &self.structure.blocks {
            if let Some(place) = blocks.place(row, column) {
                self.blocks.as_flattened_mut()[place] += value;
                self.row_sizes[row] += value.abs() * self.sizes[column];
            }
            return;
        }
        match column.checked_sub(self.structure.banded) {
            Some(border_column) => self.columns[(row, border_column)] += value,
            None if row < self.structure.banded => self.band[(row, column)] += value,
            None => self.rows.push((row, column, value)),
        }
    }

    /// Makes this the Jacobian of the `parts` side by side, with nothing yet in the outer rows and
    /// columns. `places` are those of the [`joined`](Structure::joined) structure.
    pub(crate) fn join<'a>(
        &mut self,
        outer_sizes: impl Iterator<Item = (usize, &'a f64)>,
        parts: &[Self],
        places: &[Vec<usize>],
    ) {
        self.clear();
        for (slot, &size) in outer_sizes {
            self.sizes[slot] = size;
        }
        for (part, places) in parts.iter().zip(places) {
            places
                .iter()
                .zip(&part.sizes)
                .for_each(|(&place, &size)| self.sizes[place] = size);
            for (row, column, entry) in part.stored_entries() {
                self.add_unknown(places[row], places[column], entry);
            }
        }
    }

    /// Makes this the Jacobian of rates that are all zero.
    pub(crate) fn set_idle(&mut self) {
        if !self.assembled.is_empty() {
            return self.scale_rates(0.0);
        }
        self.clear();
        self.sizes.fill(1.0);
        (0..self.structure.unknowns()).for_each(|unknown| self.add_unknown(unknown, unknown, 1.0));
        (0..self.structure.dimension()).for_each(|component| self.add(component, component, -1.0));
    }

    /// Makes this the Jacobian of `factor` times the right-hand side.
    pub(crate) fn scale_rates(&mut self, factor: f64) {
        self.rate_factor *= factor;
    }

    /// Every entry but the zeros, as (row, column, value), in terms of the unknowns.
    pub(super) fn stored_entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let (banded, unknowns) = (self.structure.banded, self.structure.unknowns());
        let columns = self
            .columns
            .iter()
            .enumerate()
            .map(move |(k, &entry)| (k % unknowns, banded + k / unknowns, entry));
        let indices = self
            .structure
            .blocks
            .iter()
            .flat_map(|blocks| blocks.indices());
        let blocks =
            indices.map(|(place, row, column)| (row, column, self.blocks.as_flattened()[place]));
        let stored = self
            .band
            .entries()
            .chain(columns)
            .chain(self.rows.iter().copied())
            .chain(blocks)
            .chain((self.structure.elements.iter()).flat_map(|own| own.listed(&self.assembled)));
        stored.filter(|&(_, _, entry)| entry != 0.0)
    }

    /// Writes (∂f/∂y) v.
    pub fn multiply(&self, v: &[f64], product: &mut [f64]) {
        self.multiplier()(v, product);
    }

    /// ∂f/∂y as a full matrix, row after row, for integrators that take no other kind.
    pub fn to_dense(&self) -> Vec<f64> {
        let dimension = self.structure.dimension();
        let mut dense = vec![0.0; dimension * dimension];
        self.entries()
            .for_each(|(row, column, value)| dense[row * dimension + column] = value);
        dense
    }

    /// Products are NaN if the auxiliary unknowns cannot be eliminated.
    pub(super) fn multiplier(&self) -> impl FnMut(&[f64], &mut [f64]) {
        let mut newton = NewtonMatrix::default();
        let regular = newton.factor(self, 0.0).is_ok();
        let slots = self.structure.state_slots();
        move |v, product| {
            if !regular {
                return product.fill(f64::NAN);
            }
            // With no step, solving extends a change of the state by that of the auxiliary
            // unknowns.
            let mut change = vec![0.0; self.structure.unknowns()];
            slots.iter().zip(v).for_each(|(&slot, &v)| change[slot] = v);
            newton.solve_unknowns(&mut change);
            let mut response = vec![0.0; change.len()];
            self.stored_entries()
                .for_each(|(row, column, entry)| response[row] += entry * change[column]);
            for (&slot, product) in slots.iter().zip(product) {
                *product = self.rate_factor * response[slot];
            }
        }
    }
}
