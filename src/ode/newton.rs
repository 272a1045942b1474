//! The linear systems of implicit integrators.

use nalgebra::{DMatrix, DVectorViewMut, Dyn, LU};

use super::{Fault, Jacobian};
use crate::numerics::band::BandLu;

/// The factors of I - c ∂f/∂y: a band LU, and a dense one for the Schur complement of the border.
#[derive(Clone, Debug, Default)]
pub struct NewtonMatrix {
    band: BandLu,
    /// The inverse of the band times the border's columns.
    reduced_columns: DMatrix<f64>,
    rows: Vec<(usize, usize, f64)>,
    schur: Option<LU<f64, Dyn, Dyn>>,
    /// Brings the largest entry of each row to about 1.
    row_weights: Vec<f64>,
    /// Where the state lies among the unknowns; empty if they are the same.
    slots: Vec<usize>,
    unknowns: Vec<f64>,
}

impl NewtonMatrix {
    /// Factors I - c J.
    ///
    /// # Errors
    /// If that matrix is singular or not finite.
    pub fn factor(&mut self, jacobian: &Jacobian, c: f64) -> Result<(), Fault> {
        const SINGULAR: Fault = Fault::NotFinite { what: "the inverse of the Newton matrix", x: None };
        let structure = &jacobian.structure;
        let (banded, border) = (structure.banded, structure.border);
        self.slots.clear();
        if !structure.slots.iter().copied().eq(0..structure.unknowns()) {
            self.slots.extend(&structure.slots);
        }

        // A state's row is that of I - c J. An auxiliary unknown's row is its constraint, unchanged.
        self.unknowns.clear();
        self.unknowns.resize(structure.unknowns(), 0.0);
        structure.slots.iter().for_each(|&slot| self.unknowns[slot] = 1.0);
        let identity = &self.unknowns;
        let factor = |row: usize| if identity[row] == 0.0 { 1.0 } else { -c };

        let (lower, upper) = jacobian.band.occupied();
        let band = self.band.matrix(banded, lower, upper);
        self.row_weights.clear();
        for row in 0..banded {
            let columns = row.saturating_sub(lower)..banded.min(row + upper + 1);
            let entries = band.row_mut(row, columns.clone());
            entries
                .iter_mut()
                .zip(jacobian.band.row(row, columns.clone()))
                .for_each(|(to, from)| *to = factor(row) * from);
            entries[row - columns.start] += identity[row];
            self.row_weights.push(row_weight(entries.iter(), &jacobian.sizes[columns]));
        }
        if !self.band.factor(&mut self.row_weights) {
            return Err(SINGULAR);
        }

        self.schur = None;
        if border == 0 {
            return Ok(());
        }
        self.reduced_columns = DMatrix::from_fn(banded, border, |i, j| factor(i) * jacobian.columns[(i, j)]);
        self.reduced_columns
            .as_mut_slice()
            .chunks_exact_mut(banded.max(1))
            .for_each(|column| self.band.solve(column));
        self.rows.clear();
        self.rows.extend(jacobian.rows.iter().map(|&(i, j, a)| (i - banded, j, factor(i) * a)));
        let mut schur = DMatrix::from_fn(border, border, |i, j| {
            factor(banded + i) * jacobian.columns[(banded + i, j)]
                + if i == j { identity[banded + i] } else { 0.0 }
        });
        for &(i, k, a) in &self.rows {
            (0..border).for_each(|j| schur[(i, j)] -= a * self.reduced_columns[(k, j)]);
        }
        for mut row in schur.row_iter_mut() {
            let weight = row_weight(row.iter(), &jacobian.sizes[banded..]);
            self.row_weights.push(weight);
            row *= weight;
        }
        let finite = schur.iter().all(|entry| entry.is_finite());
        self.schur = Some(schur.lu()).filter(|lu| finite && lu.is_invertible());
        self.schur.as_ref().map(|_| ()).ok_or(SINGULAR)
    }

    /// Replaces `b` by (I - c J)⁻¹ b, for the last matrix that was factored without error.
    pub fn solve(&mut self, b: &mut [f64]) {
        if self.slots.is_empty() {
            return self.solve_unknowns(b);
        }
        let mut unknowns = std::mem::take(&mut self.unknowns);
        unknowns.fill(0.0);
        self.slots.iter().zip(&*b).for_each(|(&slot, &b)| unknowns[slot] = b);
        self.solve_unknowns(&mut unknowns);
        self.slots.iter().zip(b).for_each(|(&slot, b)| *b = unknowns[slot]);
        self.unknowns = unknowns;
    }

    pub(super) fn solve_unknowns(&self, b: &mut [f64]) {
        let Some(schur) = &self.schur else { return self.band.solve(b) };
        let (in_band, in_border) = b.split_at_mut(self.reduced_columns.nrows());
        self.band.solve(in_band);
        self.rows.iter().for_each(|&(i, j, a)| in_border[i] -= a * in_band[j]);
        in_border.iter_mut().zip(&self.row_weights[in_band.len()..]).for_each(|(b, weight)| *b *= weight);
        schur.solve_mut(&mut DVectorViewMut::from(&mut *in_border));
        for (column, x) in self.reduced_columns.as_slice().chunks_exact(in_band.len().max(1)).zip(&*in_border)
        {
            in_band.iter_mut().zip(column).for_each(|(b, entry)| *b -= entry * x);
        }
    }
}

fn row_weight<'a>(entries: impl Iterator<Item = &'a f64>, sizes: &[f64]) -> f64 {
    entries.zip(sizes).map(|(entry, size)| entry.abs() * size).fold(f64::MIN_POSITIVE, f64::max).recip()
}
