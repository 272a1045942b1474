//! Elimination along the chain of blocks.

use super::Blocks;
use crate::numerics::scalar::Scalar;
use crate::numerics::vectorised;

/// A pivot must be at least this share of the largest entry in its column. That bounds the growth of
/// errors well enough for Newton's method, and seldom delays an unknown.
const PIVOT_THRESHOLD: f64 = 1e-3;

/// LU factors. Pivots come from a block's own rows. If none will do for some unknown, as when the
/// cells so far form a closed problem by themselves, it is *delayed* to the next block.
#[derive(Debug, Default)]
pub(crate) struct FrontalLu<T> {
    fronts: Vec<Front>,
    /// Of each front in turn.
    rows: Vec<usize>,
    columns: Vec<usize>,
    entries: Vec<T>,
    /// Work space.
    local: Vec<T>,
    solution: Vec<T>,
    seats: Vec<usize>,
}

/// A dense square, of which the first `eliminated` rows and columns hold factors, with the pivots
/// inverted. The rest is passed on.
#[derive(Clone, Copy, Debug, Default)]
struct Front {
    size: usize,
    eliminated: usize,
    delayed: usize,
    first_index: usize,
    first_entry: usize,
}

impl<T: Scalar> FrontalLu<T> {
    /// Factors the matrix whose row i is `factors[i]` times that of `entries`, with `diagonal[i]`
    /// added. Its rows should be of like size. Says whether it was regular.
    pub fn factor(
        &mut self,
        blocks: &Blocks,
        entries: &[f64],
        factors: &[T],
        diagonal: &[f64],
    ) -> bool {
        self.fronts.clear();
        self.rows.clear();
        self.columns.clear();
        self.entries.clear();
        self.entries.reserve(entries.len());
        self.solution.resize(diagonal.len(), T::default());
        let mut before = Front::default();
        for block in &blocks.blocks {
            let delayed = before.delayed;
            let mut front = Front {
                size: delayed + block.size(),
                first_index: self.rows.len(),
                first_entry: self.entries.len(),
                ..Front::default()
            };
            let left_over = before.first_index + before.eliminated;
            for indices in [&mut self.rows, &mut self.columns] {
                indices.extend_from_within(left_over..left_over + delayed);
                indices.extend(blocks.members(block));
            }
            self.local.clear();
            self.local
                .extend(blocks.members(block).map(|row| factors[row]));

            self.entries
                .resize(front.first_entry + front.size.pow(2), T::default());
            let (earlier, square) = self.entries.split_at_mut(front.first_entry);
            let stored = entries[block.first_entry..].chunks_exact(block.size().max(1));
            for (column, stored) in square
                .chunks_exact_mut(front.size.max(1))
                .skip(delayed)
                .zip(stored)
            {
                for (entry, (&factor, &stored)) in column[delayed..]
                    .iter_mut()
                    .zip(self.local.iter().zip(stored))
                {
                    *entry = factor * stored;
                }
            }
            for (k, unknown) in (delayed..).zip(block.own.clone()) {
                square[k * (front.size + 1)] += T::from(diagonal[unknown]);
            }

            let passengers = &self.rows[left_over + delayed..before.first_index + before.size];
            self.seats.clear();
            self.seats.extend(0..delayed);
            self.seats.extend(
                passengers
                    .iter()
                    .filter_map(|&unknown| Some(delayed + blocks.position(block, unknown)?)),
            );
            let passed_on = earlier[before.first_entry..].chunks_exact(before.size.max(1));
            for (column, &seat) in passed_on.skip(before.eliminated).zip(&self.seats) {
                for (&entry, &row) in column[before.eliminated..].iter().zip(&self.seats) {
                    square[seat * front.size + row] += entry;
                }
            }

            let candidates = front.first_index..front.first_index + delayed + block.own.len();
            let (rows, columns) = (
                &mut self.rows[candidates.clone()],
                &mut self.columns[candidates.clone()],
            );
            front.eliminated = vectorised(
                square.len(),
                #[inline(always)]
                || eliminate(square, front.size, rows, columns),
            );
            front.delayed = candidates.len() - front.eliminated;
            // In a regular matrix, each delayed unknown will find its pivot in a passenger's row.
            if front.delayed > 2 * block.passengers.len() {
                return false;
            }
            self.fronts.push(front);
            before = front;
        }
        true
    }

    /// Replaces `b` by the solution.
    pub fn solve(&mut self, b: &mut [T]) {
        vectorised(
            self.entries.len(),
            #[inline(always)]
            || {
                self.forward(b);
                self.backward(b);
            },
        );
        b.copy_from_slice(&self.solution);
    }

    #[inline(always)]
    fn forward(&mut self, b: &mut [T]) {
        for front in &self.fronts {
            let rows = &self.rows[front.first_index..][..front.size];
            self.local.clear();
            self.local.extend(rows.iter().map(|&row| b[row]));
            let columns = self.entries[front.first_entry..].chunks_exact(front.size.max(1));
            for (k, column) in columns.take(front.eliminated).enumerate() {
                let (known, rest) = self.local.split_at_mut(k + 1);
                subtract(rest, &column[k + 1..], known[k]);
            }
            rows.iter()
                .zip(&self.local)
                .for_each(|(&row, &value)| b[row] = value);
        }
    }

    #[inline(always)]
    fn backward(&mut self, b: &[T]) {
        for front in self.fronts.iter().rev() {
            let rows = &self.rows[front.first_index..][..front.eliminated];
            self.local.clear();
            self.local.extend(rows.iter().map(|&row| b[row]));
            for k in (0..front.size).rev() {
                let column = &self.entries[front.first_entry + k * front.size..][..front.size];
                let unknown = &mut self.solution[self.columns[front.first_index + k]];
                if k < front.eliminated {
                    *unknown = self.local[k] * column[k];
                }
                subtract(&mut self.local[..k.min(front.eliminated)], column, *unknown);
            }
        }
    }
}

#[inline(always)]
fn subtract<T: Scalar>(target: &mut [T], column: &[T], times: T) {
    target
        .iter_mut()
        .zip(column)
        .for_each(|(target, &entry)| *target -= entry * times);
}

/// Eliminates as many as it safely can of the first rows and columns of a `square`, whose labels it
/// swaps with them. Returns how many.
#[inline(always)]
fn eliminate<T: Scalar>(
    square: &mut [T],
    size: usize,
    rows: &mut [usize],
    columns: &mut [usize],
) -> usize {
    let (mut k, mut untried) = (0, columns.len());
    while k < untried {
        let column = &square[k * size..][..size];
        let (mut best, mut pivot) = (k, 0.0);
        for (row, entry) in column[..rows.len()].iter().enumerate().skip(k) {
            if entry.magnitude() > pivot {
                (best, pivot) = (row, entry.magnitude());
            }
        }
        let is_dwarfed = |entry: &T| PIVOT_THRESHOLD * entry.magnitude() > pivot;
        if !pivot.is_normal() || column[rows.len()..].iter().any(is_dwarfed) {
            untried -= 1;
            columns.swap(k, untried);
            (0..size).for_each(|row| square.swap(k * size + row, untried * size + row));
            continue;
        }
        if best != k {
            rows.swap(k, best);
            square
                .chunks_exact_mut(size)
                .for_each(|column| column.swap(k, best));
        }
        let (column, later) = square[k * size..].split_at_mut(size);
        let inverse = column[k].inverse();
        column[k] = inverse;
        column[k + 1..]
            .iter_mut()
            .for_each(|entry| *entry *= inverse);
        for other in later.chunks_exact_mut(size) {
            let times = other[k];
            if times != T::default() {
                subtract(&mut other[k + 1..], &column[k + 1..], times);
            }
        }
        k += 1;
    }
    k
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::scalar::Complex;

    #[test]
    fn random_chains_are_solved_though_their_leading_blocks_are_singular() {
        let mut random = fastrand::Rng::with_seed(6);
        for trial in 0..300 {
            let homes = (0..random.usize(1..8)).flat_map(|block| [block; 3]);
            let lives: Vec<_> = homes.map(|home| [random.usize(..=home), home]).collect();
            let (blocks, size) = (Blocks::new(&lives), lives.len());
            assert_eq!(blocks.lives(), lives);
            let is_singular = trial % 2 == 0 && lives.iter().skip(3).any(|life| life[0] == 0);
            let entry =
                |(place, (row, column)): (usize, (usize, usize))| match blocks.place(row, column) {
                    _ if is_singular && column == 0 && row < 3 => 0.0,
                    own if own == Some(place) => random.f64() - 0.5,
                    _ => 0.0,
                };
            let entries: Vec<f64> = blocks.indices().enumerate().map(entry).collect();
            let factor = Complex::new(0.6, 0.8);
            let x: Vec<_> = (0..size)
                .map(|_| Complex::new(random.f64(), random.f64()))
                .collect();
            let mut b = vec![Complex::default(); size];
            for ((row, column), entry) in blocks.indices().zip(&entries) {
                b[row] += factor * entry * x[column];
            }
            let mut lu = FrontalLu::default();
            assert!(lu.factor(&blocks, &entries, &vec![factor; size], &vec![0.0; size]));
            lu.solve(&mut b);
            assert!(b.iter().zip(&x).all(|(found, x)| (found - x).norm() < 1e-8));
        }
    }
}
