//! Jacobians that are banded, apart from a few full rows and columns.

use nalgebra::DMatrix;

use super::NewtonMatrix;
use crate::numerics::band::Band;

/// The shape of a Jacobian: a band, and a border of full rows and columns.
///
/// Sums along the mesh and elliptic solves make ∂f/∂y full. The built-in schemes keep their results z as
/// *auxiliary* unknowns, with y' = f(y, z) and 0 = g(y, z). The Jacobian of (f, g) is banded, and
/// [`NewtonMatrix`] eliminates z, so an implicit step takes time linear in the cells.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    /// The unknown that stands for each component of the state. The others are auxiliary.
    pub(super) slots: Vec<usize>,
    /// How many unknowns are in the band. Those of the border follow.
    pub(super) banded: usize,
    pub(super) half_width: usize,
    pub(super) border: usize,
}

impl Structure {
    /// Every component may affect every other.
    pub fn dense(dimension: usize) -> Self {
        Self {
            slots: (0..dimension).collect(),
            banded: 0,
            half_width: 0,
            border: dimension,
        }
    }

    /// Components affect each other only if their indices differ by at most `half_width`.
    pub fn banded(dimension: usize, half_width: usize) -> Self {
        let half_width = half_width.min(dimension);
        Self {
            slots: (0..dimension).collect(),
            banded: dimension,
            half_width,
            border: 0,
        }
    }

    /// The structure of `outer` components that are all in the border, followed by the states of the `blocks`.
    pub(crate) fn joined(outer: usize, blocks: &[Jacobian]) -> Self {
        let parts = blocks.iter().map(|block| &block.structure);
        let banded = parts.clone().map(|part| part.banded).sum();
        let inner = Jacobian::places(banded, outer, blocks)
            .flat_map(|(block, place)| block.structure.slots.iter().map(move |&slot| place(slot)));
        Self {
            slots: (banded..banded + outer).chain(inner).collect(),
            banded,
            half_width: parts.clone().map(|part| part.half_width).max().unwrap_or(0),
            border: outer + parts.map(|part| part.border).sum::<usize>(),
        }
    }

    /// The length of the state.
    pub fn dimension(&self) -> usize {
        self.slots.len()
    }

    /// The number of diagonals on each side of the main one.
    pub fn half_width(&self) -> usize {
        self.half_width
    }

    /// The number of full rows and columns.
    pub fn border(&self) -> usize {
        self.border
    }

    /// The number of unknowns beyond the state.
    pub fn auxiliaries(&self) -> usize {
        self.unknowns() - self.dimension()
    }

    /// Rough costs of a right-hand side with its solve, and of a Jacobian with its factors. The unit is about
    /// 15 ns. Limits on work count these rather than seconds, so that results do not depend on the machine.
    pub(crate) fn costs(&self) -> [f64; 2] {
        let (banded, border, half_width) = (
            self.banded as f64,
            self.border as f64,
            self.half_width as f64,
        );
        let evaluation = 25.0 + banded * (0.7 + 0.13 * half_width) + border * (2.0 + border / 25.0);
        [
            evaluation,
            evaluation * (2.0 * half_width + 0.6 * border + 3.0) + border.powi(3) / 100.0,
        ]
    }

    pub(super) fn unknowns(&self) -> usize {
        self.banded + self.border
    }
}

/// The derivative of a right-hand side with respect to the state.
#[derive(Clone, Debug)]
pub struct Jacobian {
    pub(super) structure: Structure,
    pub(super) band: Band,
    /// The border's columns, over all rows.
    pub(super) columns: DMatrix<f64>,
    /// The entries of the border's rows that lie under the band, as (row, column, value). They are few.
    pub(super) rows: Vec<(usize, usize, f64)>,
    /// The typical size of each unknown, which makes pivoting independent of units.
    pub(super) sizes: Vec<f64>,
}

impl Jacobian {
    /// A Jacobian of zeros.
    pub fn new(structure: Structure) -> Self {
        let Structure {
            banded,
            half_width,
            border,
            ..
        } = structure;
        Self {
            band: Band::zeros(banded, half_width, half_width),
            columns: DMatrix::zeros(banded + border, border),
            rows: Vec::with_capacity(if banded > 0 {
                border * (2 * half_width + 8)
            } else {
                0
            }),
            sizes: vec![1.0; banded + border],
            structure,
        }
    }

    /// The shape that it was made with.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// Sets every entry to zero.
    pub fn clear(&mut self) {
        self.band.reset(
            self.structure.banded,
            self.structure.half_width,
            self.structure.half_width,
        );
        self.columns.fill(0.0);
        self.rows.clear();
    }

    /// Adds `value` to ∂f\[row\]/∂y\[column\].
    ///
    /// # Panics
    /// If the entry lies outside the structure.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let [row, column] = [row, column].map(|index| self.structure.slots[index]);
        let in_border = row.max(column) >= self.structure.banded;
        assert!(
            in_border || row.abs_diff(column) <= self.structure.half_width,
            "the entry lies outside the band"
        );
        self.add_unknown(row, column, value);
    }

    pub(super) fn add_unknown(&mut self, row: usize, column: usize, value: f64) {
        match column.checked_sub(self.structure.banded) {
            Some(border_column) => self.columns[(row, border_column)] += value,
            None if row < self.structure.banded => self.band[(row, column)] += value,
            None => self.rows.push((row, column, value)),
        }
    }

    /// Each block, with the map from its unknowns to those of the [`joined`](Structure::joined) structure.
    fn places(
        banded: usize,
        outer: usize,
        blocks: &[Self],
    ) -> impl Iterator<Item = (&Self, impl Fn(usize) -> usize)> {
        blocks.iter().scan((0, banded + outer), |next, block| {
            let ((band, border), own) = (*next, block.structure.banded);
            *next = (band + own, border + block.structure.border);
            Some((block, move |unknown: usize| {
                if unknown < own {
                    band + unknown
                } else {
                    border + unknown - own
                }
            }))
        })
    }

    /// Makes this the Jacobian of the `blocks` side by side, with nothing yet in the outer rows and columns.
    pub(crate) fn join(&mut self, outer_sizes: &[f64], blocks: &[Self]) {
        self.clear();
        self.sizes[self.structure.banded..][..outer_sizes.len()].copy_from_slice(outer_sizes);
        for (block, place) in Self::places(self.structure.banded, outer_sizes.len(), blocks) {
            block.entries().for_each(|(row, column, entry)| {
                self.add_unknown(place(row), place(column), entry)
            });
            block
                .sizes
                .iter()
                .enumerate()
                .for_each(|(unknown, &size)| self.sizes[place(unknown)] = size);
        }
    }

    /// Makes this the Jacobian of `factor` times the right-hand side.
    pub(crate) fn scale_rates(&mut self, factor: f64) {
        for &row in &self.structure.slots {
            self.columns.row_mut(row).scale_mut(factor);
            if row < self.structure.banded {
                let columns = self.band.columns(row);
                self.band
                    .row_mut(row, columns)
                    .iter_mut()
                    .for_each(|entry| *entry *= factor);
            } else {
                self.rows
                    .iter_mut()
                    .filter(|entry| entry.0 == row)
                    .for_each(|entry| entry.2 *= factor);
            }
        }
    }

    /// Every stored entry, as (row, column, value), in terms of the unknowns.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let (banded, unknowns) = (self.structure.banded, self.structure.unknowns());
        let band = (0..banded)
            .flat_map(|i| self.band.columns(i).map(move |j| (i, j)))
            .map(|(i, j)| (i, j, self.band[(i, j)]));
        let columns = self
            .columns
            .iter()
            .enumerate()
            .map(move |(k, &a)| (k % unknowns, banded + k / unknowns, a));
        band.chain(columns).chain(self.rows.iter().copied())
    }

    /// Writes (∂f/∂y) v.
    pub fn multiply(&self, v: &[f64], product: &mut [f64]) {
        self.multiplier()(v, product);
    }

    /// ∂f/∂y as a full matrix, row after row, for integrators that take no other kind.
    pub fn to_dense(&self) -> Vec<f64> {
        let (dimension, mut multiply) = (self.structure.dimension(), self.multiplier());
        let (units, mut dense) = (
            DMatrix::identity(dimension, dimension),
            DMatrix::zeros(dimension, dimension),
        );
        for (unit, column) in units
            .as_slice()
            .chunks(dimension.max(1))
            .zip(dense.as_mut_slice().chunks_mut(dimension.max(1)))
        {
            multiply(unit, column);
        }
        dense.transpose().data.into()
    }

    /// Products are NaN if the auxiliary unknowns cannot be eliminated.
    fn multiplier(&self) -> impl FnMut(&[f64], &mut [f64]) {
        let mut newton = NewtonMatrix::default();
        let regular = newton.factor(self, 0.0).is_ok();
        move |v, product| {
            if !regular {
                return product.fill(f64::NAN);
            }
            // With no step, solving extends a change of the state by that of the auxiliary unknowns.
            let mut change = vec![0.0; self.structure.unknowns()];
            self.structure
                .slots
                .iter()
                .zip(v)
                .for_each(|(&slot, &v)| change[slot] = v);
            newton.solve_unknowns(&mut change);
            let mut response = vec![0.0; change.len()];
            self.entries()
                .for_each(|(row, column, entry)| response[row] += entry * change[column]);
            self.structure
                .slots
                .iter()
                .zip(product)
                .for_each(|(&slot, product)| *product = response[slot]);
        }
    }
}
