//! Elimination along the chain of blocks.

use super::square::{Square, entry, multiply, set_entry};
use super::{Block, Blocks};
use crate::numerics::scalar::{LANES, Lanes, Scalar};
use crate::numerics::vectorised;

/// How a matrix is made from stored entries a: `diagonal[i]` at (i, i), plus
/// `rows[i]`·a·`columns[j]`. Its entries should come out of like size.
pub(crate) struct Scaling<'a, T> {
    pub rows: &'a [T],
    pub columns: &'a [f64],
    pub diagonal: &'a [f64],
}

/// Pivots come from a block's own rows. If none will do for some unknown, as when the cells so far
/// form a closed problem by themselves, it is *delayed* to the next block.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrontalFactors<T: Scalar> {
    fronts: Vec<Front>,
    /// Of each front in turn.
    rows: Vec<usize>,
    columns: Vec<usize>,
    packs: Vec<T::Pack>,
    /// Work space.
    column: Vec<T::Pack>,
    gathered: Vec<T>,
    solution: Vec<T>,
    seats: Vec<usize>,
}

/// A [`Square`] of which the first rows and columns are `eliminated`, and the next are `delayed`.
#[derive(Clone, Copy, Debug, Default)]
struct Front {
    size: usize,
    eliminated: usize,
    delayed: usize,
    first_index: usize,
    first_pack: usize,
}

impl Front {
    fn height(self) -> usize {
        self.size.div_ceil(LANES).max(1)
    }
}

impl<T: Scalar> FrontalFactors<T> {
    /// Says whether the matrix was regular.
    pub fn factor(&mut self, blocks: &Blocks, entries: &[Lanes], scaling: &Scaling<T>) -> bool {
        self.fronts.clear();
        self.rows.clear();
        self.columns.clear();
        self.packs.clear();
        self.packs.reserve(entries.len());
        self.solution.resize(scaling.rows.len(), T::default());
        vectorised(
            usize::MAX,
            #[inline(always)]
            || {
                let mut before = Front::default();
                for block in &blocks.blocks {
                    let front = self.assemble(blocks, block, entries, scaling, before);
                    before = self.eliminate(blocks, block, scaling.diagonal, [before, front]);
                    // In a regular matrix, each delayed unknown will find its pivot in a
                    // passenger's row.
                    if before.delayed > 2 * block.passengers.len() {
                        return false;
                    }
                    self.fronts.push(before);
                }
                true
            },
        )
    }

    /// Appends a front of the block's members, and then the unknowns that the one `before` delayed.
    #[inline(always)]
    fn assemble(
        &mut self,
        blocks: &Blocks,
        block: &Block,
        entries: &[Lanes],
        scaling: &Scaling<T>,
        before: Front,
    ) -> Front {
        let front = Front {
            size: block.size() + before.delayed,
            first_index: self.rows.len(),
            first_pack: self.packs.len(),
            ..Front::default()
        };
        let delayed = before.first_index + before.eliminated;
        for indices in [&mut self.rows, &mut self.columns] {
            indices.extend(block.own.clone());
            indices.extend_from_slice(blocks.passengers_of(block));
            indices.extend_from_within(delayed..delayed + before.delayed);
        }
        let members = &self.rows[front.first_index..][..block.size()];
        self.column.clear();
        self.column.resize(front.height(), T::Pack::default());
        members
            .iter()
            .enumerate()
            .for_each(|(seat, &row)| set_entry(&mut self.column, seat, scaling.rows[row]));

        self.packs.resize(
            front.first_pack + front.size * front.height(),
            T::Pack::default(),
        );
        let stored = entries[block.first_pack..].chunks_exact(block.height());
        for (column, (stored, &member)) in self.packs[front.first_pack..]
            .chunks_exact_mut(front.height())
            .zip(stored.zip(members))
        {
            let size = [scaling.columns[member]; LANES];
            for (pack, (&factors, &stored)) in column.iter_mut().zip(self.column.iter().zip(stored))
            {
                *pack = T::scaled(factors, f64::scaled(stored, size));
            }
        }
        front
    }

    /// Adds the diagonal and what the front `before` passed on, and eliminates what it can.
    #[inline(always)]
    fn eliminate(
        &mut self,
        blocks: &Blocks,
        block: &Block,
        diagonal: &[f64],
        [before, front]: [Front; 2],
    ) -> Front {
        let passengers =
            &self.rows[before.first_index + before.eliminated + before.delayed..front.first_index];
        self.seats.clear();
        self.seats.extend(block.size()..front.size);
        self.seats.extend(
            passengers
                .iter()
                .filter_map(|&unknown| blocks.position(block, unknown)),
        );
        let (earlier, packs) = self.packs.split_at_mut(front.first_pack);
        let (rows, columns) = (
            &mut self.rows[front.first_index..],
            &mut self.columns[front.first_index..],
        );
        let mut square = Square {
            packs,
            height: front.height(),
            rows,
            columns,
        };
        for (seat, unknown) in block.own.clone().enumerate() {
            square.add(seat, seat, T::from(diagonal[unknown]));
        }
        let passed_on = earlier[before.first_pack..]
            .chunks_exact(before.height())
            .skip(before.eliminated);
        for (passed_on, &column) in passed_on.zip(&self.seats) {
            for (from, &row) in (before.eliminated..).zip(&self.seats) {
                square.add(row, column, entry(passed_on, from));
            }
        }
        for (seat, delayed) in (block.own.len()..).zip(block.size()..front.size) {
            square.swap_rows(seat, delayed);
            square.swap_columns(seat, delayed);
        }
        let candidates = block.own.len() + before.delayed;
        let eliminated = square.sweep(candidates, &mut self.column);
        Front {
            eliminated,
            delayed: candidates - eliminated,
            ..front
        }
    }

    /// Returns the solution. `b` is used up.
    pub fn solve(&mut self, b: &mut [T]) -> &[T] {
        let largest = self
            .fronts
            .iter()
            .map(|front| front.size)
            .max()
            .unwrap_or(0);
        self.gathered.resize(largest, T::default());
        self.column
            .resize(largest.div_ceil(LANES) + 1, T::Pack::default());
        vectorised(
            usize::MAX,
            #[inline(always)]
            || {
                self.forward(b);
                self.backward();
            },
        );
        &self.solution
    }

    /// Solves each front as if the later unknowns were zero, and passes on what that leaves.
    #[inline(always)]
    fn forward(&mut self, b: &mut [T]) {
        for front in &self.fronts {
            let (own, later) =
                self.rows[front.first_index..][..front.size].split_at(front.eliminated);
            let (gathered, product) = (
                &mut self.gathered[..own.len()],
                &mut self.column[..front.height()],
            );
            gathered
                .iter_mut()
                .zip(own)
                .for_each(|(value, &row)| *value = b[row]);
            multiply(&self.packs[front.first_pack..], gathered, product);
            for (seat, &unknown) in self.columns[front.first_index..][..own.len()]
                .iter()
                .enumerate()
            {
                self.solution[unknown] = entry(product, seat);
            }
            (own.len()..)
                .zip(later)
                .for_each(|(seat, &row)| b[row] += entry(product, seat));
        }
    }

    #[inline(always)]
    fn backward(&mut self) {
        for front in self.fronts.iter().rev() {
            let (own, later) =
                self.columns[front.first_index..][..front.size].split_at(front.eliminated);
            let (gathered, product) = (
                &mut self.gathered[..later.len()],
                &mut self.column[..front.height()],
            );
            gathered
                .iter_mut()
                .zip(later)
                .for_each(|(value, &unknown)| *value = self.solution[unknown]);
            multiply(
                &self.packs[front.first_pack + own.len() * front.height()..],
                gathered,
                product,
            );
            own.iter()
                .enumerate()
                .for_each(|(seat, &unknown)| self.solution[unknown] -= entry(product, seat));
        }
    }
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
            let mut entries = vec![[0.0; LANES]; blocks.packs()];
            for (place, row, column) in blocks.indices() {
                if blocks.place(row, column) == Some(place)
                    && !(is_singular && column == 0 && row < 3)
                {
                    entries.as_flattened_mut()[place] = random.f64() - 0.5;
                }
            }
            let factor = Complex::new(0.6, 0.8);
            let x: Vec<_> = (0..size)
                .map(|_| Complex::new(random.f64(), random.f64()))
                .collect();
            let mut b = vec![Complex::default(); size];
            for (place, row, column) in blocks.indices() {
                b[row] += factor * entries.as_flattened()[place] * x[column];
            }
            let mut factors = FrontalFactors::default();
            let scaling = Scaling {
                rows: &vec![factor; size],
                columns: &vec![1.0; size],
                diagonal: &vec![0.0; size],
            };
            assert!(factors.factor(&blocks, &entries, &scaling));
            assert!(
                factors
                    .solve(&mut b)
                    .iter()
                    .zip(&x)
                    .all(|(found, x)| (found - x).norm() < 1e-7)
            );
        }
    }
}
