//! Small dense matrices that are applied to slices many times.

use nalgebra::DMatrix;

use super::vectorised;

/// Rows are taken this many at a time, so that their sums stay in registers.
const BLOCK: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Operator {
    pub matrix: DMatrix<f64>,
    /// For each block of rows, its part of each column.
    blocks: Vec<[f64; BLOCK]>,
}

impl Operator {
    pub fn new(matrix: DMatrix<f64>) -> Self {
        let (rows, columns) = matrix.shape();
        let mut blocks = vec![[0.0; BLOCK]; rows.div_ceil(BLOCK) * columns];
        for (j, column) in matrix.as_slice().chunks_exact(rows).enumerate() {
            for (block, part) in column.chunks(BLOCK).enumerate() {
                blocks[block * columns + j][..part.len()].copy_from_slice(part);
            }
        }
        Self { matrix, blocks }
    }

    /// Applies it to each run of as many `values` as it has columns, such as each cell of a mesh.
    pub fn apply(&self, values: &[f64], out: &mut [f64]) {
        /// The shapes of a cell's operators, whose loops are compiled with their lengths known.
        macro_rules! with_known {
            ($($points:literal)*) => {
                match self.matrix.shape() {
                    $(
                        ($points, $points) => self.apply_known::<$points, $points>(values, out),
                        (4, $points) => self.apply_known::<4, $points>(values, out),
                    )*
                    _ => self.apply_any(values, out),
                }
            };
        }
        with_known!(6 7 8);
    }

    fn apply_known<const ROWS: usize, const COLUMNS: usize>(
        &self,
        values: &[f64],
        out: &mut [f64],
    ) {
        let (block, cells) = (&self.blocks[..COLUMNS], values.as_chunks::<COLUMNS>().0);
        vectorised(
            out.len() * COLUMNS,
            #[inline(always)]
            || {
                for (values, out) in cells.iter().zip(out.as_chunks_mut::<ROWS>().0) {
                    out.copy_from_slice(&product(block, values)[..ROWS]);
                }
            },
        );
    }

    fn apply_any(&self, values: &[f64], out: &mut [f64]) {
        let (rows, columns) = self.matrix.shape();
        vectorised(
            out.len() * columns,
            #[inline(always)]
            || {
                for (values, out) in values.chunks_exact(columns).zip(out.chunks_mut(rows)) {
                    for (out, block) in out.chunks_mut(BLOCK).zip(self.blocks.chunks_exact(columns))
                    {
                        store(product(block, values), out);
                    }
                }
            },
        );
    }

    pub fn applied(&self, values: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.matrix.nrows()];
        self.apply(values, &mut out);
        out
    }

    /// One entry of the result.
    pub fn apply_row(&self, row: usize, values: &[f64]) -> f64 {
        let block = &self.blocks[row / BLOCK * self.matrix.ncols()..][..self.matrix.ncols()];
        block
            .iter()
            .zip(values)
            .map(|(part, value)| part[row % BLOCK] * value)
            .sum()
    }
}

#[inline(always)]
fn product(block: &[[f64; BLOCK]], values: &[f64]) -> [f64; BLOCK] {
    let mut sums = [0.0; BLOCK];
    for (part, value) in block.iter().zip(values) {
        sums = std::array::from_fn(|k| sums[k] + part[k] * value);
    }
    sums
}

/// Writes the first of the `sums` in pieces of fixed length, which need no call to copy.
#[inline(always)]
fn store(sums: [f64; BLOCK], out: &mut [f64]) {
    match out.len() {
        BLOCK => out.copy_from_slice(&sums),
        4 => out.copy_from_slice(&sums[..4]),
        count => (0..BLOCK)
            .filter(|&k| k < count)
            .for_each(|k| out[k] = sums[k]),
    }
}
