//! Band matrices and their LU factors.

use std::ops::{Index, IndexMut, Range};

/// A square matrix that is zero beyond `lower` diagonals below the main one and `upper` above it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Band {
    size: usize,
    lower: usize,
    upper: usize,
    /// Row after row.
    entries: Vec<f64>,
}

impl Band {
    pub fn zeros(size: usize, lower: usize, upper: usize) -> Self {
        Self {
            size,
            lower,
            upper,
            entries: vec![0.0; size * (lower + 1 + upper)],
        }
    }

    /// Sets every entry to zero and changes the shape, keeping the storage.
    pub fn reset(&mut self, size: usize, lower: usize, upper: usize) {
        (self.size, self.lower, self.upper) = (size, lower, upper);
        self.entries.clear();
        self.entries.resize(size * self.stride(), 0.0);
    }

    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    /// Every stored entry, as (row, column, value).
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.size).flat_map(move |i| self.columns(i).map(move |j| (i, j, self[(i, j)])))
    }

    fn stride(&self) -> usize {
        self.lower + 1 + self.upper
    }

    /// The columns that `row` stores.
    pub fn columns(&self, row: usize) -> Range<usize> {
        row.saturating_sub(self.lower)..self.size.min(row + self.upper + 1)
    }

    fn offset(&self, row: usize, column: usize) -> usize {
        debug_assert!(column + self.lower >= row && column <= row + self.upper);
        row * self.stride() + self.lower + column - row
    }

    pub fn row(&self, row: usize, columns: Range<usize>) -> &[f64] {
        &self.entries[self.offset(row, columns.start)..][..columns.len()]
    }

    pub fn row_mut(&mut self, row: usize, columns: Range<usize>) -> &mut [f64] {
        let start = self.offset(row, columns.start);
        &mut self.entries[start..][..columns.len()]
    }

    /// The rows, if the shape is tridiagonal.
    pub fn as_tridiagonal(&self) -> Option<&[[f64; 3]]> {
        ((self.lower, self.upper) == (1, 1)).then(|| self.entries.as_chunks().0)
    }

    /// How many diagonals below and above the main one hold anything but zeros.
    pub fn occupied(&self) -> (usize, usize) {
        let is_empty = |place: usize| {
            self.entries
                .iter()
                .skip(place)
                .step_by(self.stride())
                .all(|&a| a == 0.0)
        };
        let below = (0..self.lower).take_while(|&place| is_empty(place)).count();
        let above = (0..self.upper)
            .take_while(|&place| is_empty(self.stride() - 1 - place))
            .count();
        (self.lower - below, self.upper - above)
    }
}

impl Index<(usize, usize)> for Band {
    type Output = f64;

    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.entries[self.offset(row, column)]
    }
}

impl IndexMut<(usize, usize)> for Band {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        let offset = self.offset(row, column);
        &mut self.entries[offset]
    }
}

/// LU factors with threshold pivoting: rows are swapped only for a much larger pivot,
/// so a diagonally dominant matrix keeps its narrow band.
#[derive(Clone, Debug, Default)]
pub(crate) struct BandLu {
    /// The matrix to factor, with `lower` spare diagonals above for the fill that swaps bring.
    /// Afterwards its upper triangle is U, with rows divided by their pivots, which are stored
    /// inverted.
    matrix: Band,
    /// For each column, the multipliers of the `lower` rows beneath the pivot.
    multipliers: Vec<f64>,
    swaps: Vec<usize>,
    /// The diagonals of U above the main one that are in use.
    upper: usize,
    swapped: bool,
}

impl BandLu {
    /// A zero matrix of the given shape, to be filled and then factored.
    pub fn matrix(&mut self, size: usize, lower: usize, upper: usize) -> &mut Band {
        self.matrix.reset(size, lower, lower + upper);
        &mut self.matrix
    }

    /// Factors the matrix, and says whether it was regular. Pivots are compared after multiplying
    /// by `row_weights`, which follow their rows through the swaps.
    pub fn factor(&mut self, row_weights: &mut [f64]) -> bool {
        /// A swap widens the band, so a pivot stays unless it is below this share of the best.
        const PIVOT_THRESHOLD: f64 = 0.01;
        let a = &mut self.matrix;
        let (size, lower, upper) = (a.size, a.lower, a.upper - a.lower);
        self.multipliers.clear();
        self.multipliers.resize(size * lower, 0.0);
        self.swaps.clear();
        (self.upper, self.swapped) = (upper, false);
        let mut filled = 0;
        for k in 0..size {
            let beneath = k + 1..size.min(k + lower + 1);
            let merit = |row: usize| a[(row, k)].abs() * row_weights[row];
            let best = beneath.clone().fold(
                k,
                |best, row| if merit(row) > merit(best) { row } else { best },
            );
            let pivot_row = if merit(k) >= PIVOT_THRESHOLD * merit(best) {
                k
            } else {
                best
            };
            filled = size.min(pivot_row + upper + 1).max(filled);
            self.swaps.push(pivot_row);
            if pivot_row != k {
                for column in k..filled {
                    let (first, second) = (a.offset(k, column), a.offset(pivot_row, column));
                    a.entries.swap(first, second);
                }
                row_weights.swap(k, pivot_row);
                (self.upper, self.swapped) = (self.upper.max(filled - k - 1), true);
            }
            let inverse = a[(k, k)].recip();
            if !inverse.is_normal() {
                return false;
            }
            let (diagonal, count) = (a.offset(k, k), filled - k - 1);
            a.entries[diagonal] = inverse;
            a.entries[diagonal + 1..][..count]
                .iter_mut()
                .for_each(|entry| *entry *= inverse);
            for (multiplier, row) in self.multipliers[k * lower..].iter_mut().zip(beneath) {
                let start = a.offset(row, k);
                let (above, target) = a.entries.split_at_mut(start);
                let leading = target[0];
                *multiplier = leading * inverse;
                for (entry, pivot_entry) in
                    target[1..].iter_mut().zip(&above[diagonal + 1..][..count])
                {
                    *entry -= leading * pivot_entry;
                }
            }
        }
        true
    }

    pub fn solve(&self, b: &mut [f64]) {
        // Each unknown waits for the one before. For narrow bands, fixed sizes keep that chain in
        // registers.
        match (self.matrix.lower, self.swapped) {
            (0, _) => {}
            (1, false) => self.forward_in_registers::<1>(b),
            (2, false) => self.forward_in_registers::<2>(b),
            (3, false) => self.forward_in_registers::<3>(b),
            (4, false) => self.forward_in_registers::<4>(b),
            _ => self.forward(b),
        }
        match self.upper {
            1 => self.backward_in_registers::<1>(b),
            2 => self.backward_in_registers::<2>(b),
            3 => self.backward_in_registers::<3>(b),
            4 => self.backward_in_registers::<4>(b),
            _ => self.backward(b),
        }
    }

    /// The rows of U, from the inverted pivot on.
    fn rows(&self) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator {
        self.matrix
            .entries
            .chunks_exact(self.matrix.stride())
            .map(|row| &row[self.matrix.lower..])
    }

    fn forward(&self, b: &mut [f64]) {
        for (k, (&swap, multipliers)) in self
            .swaps
            .iter()
            .zip(self.multipliers.chunks_exact(self.matrix.lower))
            .enumerate()
        {
            b.swap(k, swap);
            let pivot = b[k];
            b[k + 1..]
                .iter_mut()
                .zip(multipliers)
                .for_each(|(b, multiplier)| *b -= multiplier * pivot);
        }
    }

    fn backward(&self, b: &mut [f64]) {
        for (k, row) in self.rows().enumerate().rev() {
            // The newest unknown comes last, so that the rest of the sum need not wait for it.
            let known = row[1..=self.upper].iter().zip(&b[k + 1..]).rev();
            b[k] = known.fold(b[k] * row[0], |sum, (entry, x)| sum - entry * x);
        }
    }

    fn forward_in_registers<const N: usize>(&self, b: &mut [f64]) {
        let mut owed = [0.0; N];
        for (b, multipliers) in b.iter_mut().zip(self.multipliers.as_chunks::<N>().0) {
            *b -= owed[0];
            owed = std::array::from_fn(|i| {
                if i + 1 < N {
                    owed[i + 1] + multipliers[i] * *b
                } else {
                    multipliers[i] * *b
                }
            });
        }
    }

    fn backward_in_registers<const N: usize>(&self, b: &mut [f64]) {
        let mut known = [0.0; N];
        for (b, row) in b.iter_mut().zip(self.rows()).rev() {
            *b = row[1..=N]
                .iter()
                .zip(known)
                .rev()
                .fold(*b * row[0], |sum, (entry, x)| sum - entry * x);
            known = std::array::from_fn(|i| if i == 0 { *b } else { known[i - 1] });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_systems_are_solved_with_and_without_swaps() {
        let mut random = fastrand::Rng::with_seed(4);
        for trial in 0..400 {
            let (size, lower, upper) = (random.usize(1..20), random.usize(..4), random.usize(..4));
            let mut lu = BandLu::default();
            let a = lu.matrix(size, lower, upper);
            for row in 0..size {
                for column in row.saturating_sub(lower)..size.min(row + upper + 1) {
                    a[(row, column)] = random.f64() - 0.5;
                }
                a[(row, row)] = if trial % 2 == 0 && lower * upper > 0 && row % 3 == 1 {
                    1e-14
                } else {
                    3.0
                };
            }
            let a = a.clone();
            let times_a =
                |x: &[f64], row: usize| a.columns(row).map(|j| a[(row, j)] * x[j]).sum::<f64>();
            let b: Vec<f64> = (0..size).map(|_| random.f64()).collect();
            let mut x = b.clone();
            assert!(lu.factor(&mut vec![1.0; size]));
            lu.solve(&mut x);
            let size_of_x = crate::numerics::max_abs(x.iter().copied());
            assert!((0..size).all(|row| (times_a(&x, row) - b[row]).abs() < 1e-11 * size_of_x));
        }
    }
}
