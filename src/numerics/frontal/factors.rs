//! Elimination, from the leaves of the tree of blocks to its root.

use super::square::{Square, entry, multiply, repeat_sweeps, set_entry};
use super::{Block, Blocks};
use crate::numerics::scalar::{Fusion, LANES, Lanes, Scalar, product};

/// How a matrix is made from stored entries a: `diagonal[i]` at (i, i), plus
/// `rows[i]`·a·`columns[j]`. Its entries should come out of like size.
pub(crate) struct Scaling<'a, T> {
    pub rows: &'a [T],
    pub columns: &'a [f64],
    pub diagonal: &'a [f64],
}

/// Pivots come from a block's own rows. If none will do for some unknown, as when the cells so far
/// form a closed problem by themselves, it is *delayed* to the parent.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrontalFactors<T: Scalar> {
    fronts: Vec<Front>,
    /// Of each front in turn.
    rows: Vec<usize>,
    columns: Vec<usize>,
    packs: Vec<T::Pack>,
    /// Work space.
    column: Vec<T::Pack>,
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
        Fusion::run(
            #[inline(always)]
            |fusion| {
                for block in &blocks.blocks {
                    let front = self.assemble(blocks, block, entries, scaling);
                    let front = self.eliminate(blocks, block, scaling.diagonal, front, fusion);
                    // In a regular matrix, each delayed unknown will find its pivot in a
                    // passenger's row.
                    if front.delayed > 2 * block.passengers.len() {
                        return false;
                    }
                    self.fronts.push(front);
                }
                true
            },
        )
    }

    /// Appends a front of the block's members, and then the unknowns that its children delayed.
    #[inline(always)]
    fn assemble(
        &mut self,
        blocks: &Blocks,
        block: &Block,
        entries: &[Lanes],
        scaling: &Scaling<T>,
    ) -> Front {
        let first_index = self.rows.len();
        for indices in [&mut self.rows, &mut self.columns] {
            indices.extend(block.own.clone());
            indices.extend_from_slice(blocks.passengers_of(block));
            for child in blocks.children_of(block).map(|child| self.fronts[child]) {
                let delayed = child.first_index + child.eliminated;
                indices.extend_from_within(delayed..delayed + child.delayed);
            }
        }
        let front = Front {
            size: self.rows.len() - first_index,
            first_index,
            first_pack: self.packs.len(),
            ..Front::default()
        };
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
                *pack = T::scaled(factors, product(stored, size));
            }
        }
        front
    }

    /// Adds the diagonal and what the block's children passed on, and eliminates what it can.
    #[inline(always)]
    fn eliminate(
        &mut self,
        blocks: &Blocks,
        block: &Block,
        diagonal: &[f64],
        front: Front,
        fusion: Fusion,
    ) -> Front {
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
        let mut free_seats = block.size()..;
        for index in blocks.children_of(block) {
            let child = self.fronts[index];
            self.seats.clear();
            self.seats.extend(free_seats.by_ref().take(child.delayed));
            self.seats.extend_from_slice(blocks.seats_of(index));
            let passed_on = earlier[child.first_pack..].chunks_exact(child.height());
            for (passed_on, &column) in passed_on.skip(child.eliminated).zip(&self.seats) {
                for (from, &row) in (child.eliminated..).zip(&self.seats) {
                    square.add(row, column, entry(passed_on, from));
                }
            }
        }
        // The passengers keep their order, as the parent knows their seats by that.
        let candidates = front.size - block.passengers.len();
        for seat in (block.own.len()..block.size())
            .rev()
            .filter(|_| front.size > block.size())
        {
            square.swap_rows(seat, seat + front.size - block.size());
            square.swap_columns(seat, seat + front.size - block.size());
        }
        let eliminated = square.sweep(candidates, fusion);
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
        self.column
            .resize(largest.div_ceil(LANES) + 1, T::Pack::default());
        Fusion::run(
            #[inline(always)]
            |fusion| {
                self.forward(b, fusion);
                self.backward(fusion);
            },
        );
        &self.solution
    }

    /// Solves each front as if the later unknowns were zero, and passes on what that leaves.
    #[inline(always)]
    fn forward(&mut self, b: &mut [T], fusion: Fusion) {
        for front in &self.fronts {
            let rows = &self.rows[front.first_index..][..front.size];
            let column = &mut self.column[..front.height()];
            column[front.height() - 1] = T::Pack::default();
            (rows.iter().enumerate()).for_each(|(seat, &row)| set_entry(column, seat, b[row]));
            repeat_sweeps::<T>(
                &self.packs[front.first_pack..],
                front.eliminated,
                column,
                fusion,
            );
            let own = &self.columns[front.first_index..][..front.eliminated];
            for (seat, &unknown) in own.iter().enumerate() {
                self.solution[unknown] = entry(column, seat);
            }
            for (seat, &row) in rows.iter().enumerate().skip(front.eliminated) {
                b[row] = entry(column, seat);
            }
        }
    }

    #[inline(always)]
    fn backward(&mut self, fusion: Fusion) {
        for front in self.fronts.iter().rev() {
            let (own, later) =
                self.columns[front.first_index..][..front.size].split_at(front.eliminated);
            let product = &mut self.column[..front.height()];
            multiply(
                &self.packs[front.first_pack + own.len() * front.height()..],
                later.iter().map(|&unknown| self.solution[unknown]),
                product,
                fusion,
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
    fn random_chains_and_trees_are_solved_though_their_leading_blocks_are_singular() {
        let mut random = fastrand::Rng::with_seed(6);
        for trial in 0..300 {
            let homes = (0..random.usize(1..8)).flat_map(|block| [block; 3]);
            let lives: Vec<_> = homes.map(|home| [random.usize(..=home), home]).collect();
            let (mut blocks, size) = (Blocks::new(&lives), lives.len());
            assert_eq!(blocks.lives(), lives);
            let is_singular = trial % 3 == 0 && lives.iter().skip(3).any(|life| life[0] == 0);
            let size = if trial % 3 == 1 { 10 * size } else { size };
            if trial % 3 == 1 {
                let rows = Vec::from_iter((0..2 * size).map(|_| random.usize(..size)));
                (blocks, _) =
                    Blocks::for_pattern(&rows, &Vec::from_iter((0..=size).map(|k| 2 * k)));
            }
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
