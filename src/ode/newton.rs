//! The linear systems of implicit integrators.

use super::blockwise::SINGULAR;
use super::{BlockNewton, Fault, Jacobian};
use crate::numerics::band::BandLu;
use crate::numerics::dense::DenseLu;
use crate::numerics::tridiagonal::TridiagonalLu;

/// The factors of I - c ∂f/∂y: a band LU with a dense one for the Schur complement of the border,
/// or those of the blocks.
#[derive(Clone, Debug, Default)]
pub struct NewtonMatrix {
    blocks: Option<BlockNewton<f64>>,
    band: BandFactors,
    /// The inverse of the band times each of the border's columns.
    reduced_columns: Vec<f64>,
    /// The border's rows under the band.
    rows: Vec<(usize, usize, f64)>,
    schur: DenseLu,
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
        if jacobian.structure.blocks.is_some() || jacobian.structure.elements.is_some() {
            return self.blocks.get_or_insert_default().factor(jacobian, c);
        }
        self.blocks = None;
        let c = c * jacobian.rate_factor;
        let structure = &jacobian.structure;
        let (banded, border) = (structure.banded, structure.border);
        self.slots.clear();
        if !structure
            .state_slots()
            .iter()
            .copied()
            .eq(0..structure.unknowns())
        {
            self.slots.extend(&structure.slots);
        }

        // A state's row is that of I - c J. An auxiliary unknown's row is its constraint,
        // unchanged.
        self.unknowns.clear();
        self.unknowns.resize(structure.unknowns(), 0.0);
        structure
            .state_slots()
            .iter()
            .for_each(|&slot| self.unknowns[slot] = 1.0);
        let identity = &self.unknowns;
        let factor = |row: usize| if identity[row] == 0.0 { 1.0 } else { -c };

        if !self.band.factor(jacobian, identity, factor) {
            return Err(SINGULAR);
        }

        if self.schur.size() != border {
            self.schur = DenseLu::new(border);
        }
        self.rows.clear();
        self.rows.extend(
            jacobian
                .rows
                .iter()
                .map(|&(i, j, a)| (i - banded, j, factor(i) * a)),
        );
        self.reduced_columns.clear();
        let columns = jacobian
            .columns
            .as_slice()
            .chunks_exact(structure.unknowns().max(1));
        let schur = self.schur.entries().chunks_exact_mut(border.max(1));
        for (j, (schur, column)) in schur.zip(columns).enumerate() {
            let mut scaled = column
                .iter()
                .enumerate()
                .map(|(row, entry)| factor(row) * entry);
            self.reduced_columns.extend(scaled.by_ref().take(banded));
            let reduced = &mut self.reduced_columns[j * banded..];
            self.band.solve(reduced);
            schur
                .iter_mut()
                .zip(scaled)
                .for_each(|(to, from)| *to = from);
            schur[j] += identity[banded + j];
            self.rows
                .iter()
                .for_each(|&(i, k, a)| schur[i] -= a * reduced[k]);
        }
        if border == 0 || self.schur.factor(jacobian.sizes[banded..].iter().copied()) {
            Ok(())
        } else {
            Err(SINGULAR)
        }
    }

    /// Replaces `b` by (I - c J)⁻¹ b, for the last matrix that was factored without error.
    pub fn solve(&mut self, b: &mut [f64]) {
        if let Some(blocks) = &mut self.blocks {
            return blocks.solve(b);
        }
        if self.slots.is_empty() {
            return self.solve_unknowns(b);
        }
        let mut unknowns = std::mem::take(&mut self.unknowns);
        if unknowns.len() > b.len() {
            unknowns.fill(0.0);
        }
        self.slots
            .iter()
            .zip(&*b)
            .for_each(|(&slot, &b)| unknowns[slot] = b);
        self.solve_unknowns(&mut unknowns);
        self.slots
            .iter()
            .zip(b)
            .for_each(|(&slot, b)| *b = unknowns[slot]);
        self.unknowns = unknowns;
    }

    pub(super) fn solve_unknowns(&mut self, b: &mut [f64]) {
        if let Some(blocks) = &mut self.blocks {
            return blocks.solve_unknowns(b);
        }
        let (in_band, in_border) = b.split_at_mut(b.len() - self.schur.size());
        self.band.solve(in_band);
        self.rows
            .iter()
            .for_each(|&(i, j, a)| in_border[i] -= a * in_band[j]);
        self.schur.solve(in_border);
        for (column, x) in self
            .reduced_columns
            .chunks_exact(in_band.len().max(1))
            .zip(&*in_border)
        {
            in_band
                .iter_mut()
                .zip(column)
                .for_each(|(b, entry)| *b -= entry * x);
        }
    }
}

#[derive(Clone, Debug, Default)]
struct BandFactors {
    /// Is tried first, where the shape allows.
    tridiagonal: TridiagonalLu,
    is_tridiagonal: bool,
    general: BandLu,
    row_weights: Vec<f64>,
}

impl BandFactors {
    /// Factors the band with each row multiplied by `factor(row)`, and `identity` added to the
    /// diagonal.
    fn factor(
        &mut self,
        jacobian: &Jacobian,
        identity: &[f64],
        factor: impl Fn(usize) -> f64,
    ) -> bool {
        self.is_tridiagonal = jacobian.band.as_tridiagonal().is_some_and(|rows| {
            let scaled = |(row, &[left, middle, right]): (usize, &[f64; 3])| {
                [
                    factor(row) * left,
                    identity[row] + factor(row) * middle,
                    factor(row) * right,
                ]
            };
            self.tridiagonal.factor(rows.iter().enumerate().map(scaled))
        });
        if self.is_tridiagonal {
            return true;
        }
        let (size, (lower, upper)) = (jacobian.structure.banded, jacobian.band.occupied());
        let band = self.general.matrix(size, lower, upper);
        self.row_weights.clear();
        for (row, identity) in identity[..size].iter().enumerate() {
            let columns = row.saturating_sub(lower)..size.min(row + upper + 1);
            let entries = band.row_mut(row, columns.clone());
            entries
                .iter_mut()
                .zip(jacobian.band.row(row, columns.clone()))
                .for_each(|(to, from)| *to = factor(row) * from);
            entries[row - columns.start] += identity;
            let terms = entries
                .iter()
                .zip(&jacobian.sizes[columns])
                .map(|(entry, size)| entry.abs() * size);
            self.row_weights.push(terms.sum::<f64>().recip());
        }
        self.general.factor(&mut self.row_weights)
    }

    fn solve(&self, b: &mut [f64]) {
        if self.is_tridiagonal {
            self.tridiagonal.solve(b)
        } else {
            self.general.solve(b)
        }
    }
}
