//! Dense LU factors by faer, with storage that is reused.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::{MatMut, Par};

pub(crate) struct DenseLu {
    size: usize,
    /// Column after column: the matrix, and then its factors.
    entries: Vec<f64>,
    rows: Vec<usize>,
    inverse_rows: Vec<usize>,
    /// Brings the largest entry of each row to 1.
    row_weights: Vec<f64>,
    permuted: Vec<f64>,
    scratch: MemBuffer,
}

impl DenseLu {
    pub fn new(size: usize) -> Self {
        Self {
            size,
            entries: vec![0.0; size * size],
            rows: vec![0; size],
            inverse_rows: vec![0; size],
            row_weights: vec![0.0; size],
            permuted: vec![0.0; size],
            scratch: MemBuffer::new(lu_in_place_scratch::<usize, f64>(
                size,
                size,
                Par::Seq,
                Default::default(),
            )),
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// The matrix, column after column, to be filled and then factored.
    pub fn entries(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    /// Factors the matrix, and says whether it was regular. The typical `sizes` of the unknowns
    /// make the choice of pivots independent of units.
    pub fn factor(&mut self, sizes: impl IntoIterator<Item = f64>) -> bool {
        let size = self.size.max(1);
        self.row_weights.fill(f64::MIN_POSITIVE);
        for (column, typical) in self.entries.chunks_exact(size).zip(sizes) {
            self.row_weights
                .iter_mut()
                .zip(column)
                .for_each(|(largest, entry)| *largest = largest.max(entry.abs() * typical));
        }
        self.row_weights
            .iter_mut()
            .for_each(|weight| *weight = weight.recip());
        for column in self.entries.chunks_exact_mut(size) {
            column
                .iter_mut()
                .zip(&self.row_weights)
                .for_each(|(entry, weight)| *entry *= weight);
        }
        if self.size > 1 {
            lu_in_place(
                MatMut::from_column_major_slice_mut(&mut self.entries, self.size, self.size),
                &mut self.rows,
                &mut self.inverse_rows,
                Par::Seq,
                MemStack::new(&mut self.scratch),
                Default::default(),
            );
        }
        // The pivots are kept inverted.
        self.entries
            .iter_mut()
            .step_by(size + 1)
            .for_each(|pivot| *pivot = pivot.recip());
        super::first_failing(&self.entries, f64::is_finite).is_none()
    }

    /// Substitution by columns. At these sizes it is quicker than faer's blocked solve for one
    /// right side.
    pub fn solve(&mut self, b: &mut [f64]) {
        let x = &mut self.permuted;
        x.iter_mut()
            .zip(&self.rows)
            .for_each(|(x, &row)| *x = b[row] * self.row_weights[row]);
        let columns = self.entries.chunks_exact(self.size.max(1)).enumerate();
        for (k, column) in columns.clone() {
            let known = x[k];
            x[k + 1..]
                .iter_mut()
                .zip(&column[k + 1..])
                .for_each(|(x, entry)| *x -= entry * known);
        }
        for (k, column) in columns.rev() {
            b[k] = x[k] * column[k];
            x[..k]
                .iter_mut()
                .zip(column)
                .for_each(|(x, entry)| *x -= entry * b[k]);
        }
    }
}

impl Clone for DenseLu {
    fn clone(&self) -> Self {
        Self {
            entries: self.entries.clone(),
            rows: self.rows.clone(),
            row_weights: self.row_weights.clone(),
            ..Self::new(self.size)
        }
    }
}

impl Default for DenseLu {
    fn default() -> Self {
        Self::new(0)
    }
}

impl std::fmt::Debug for DenseLu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DenseLu")
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}
