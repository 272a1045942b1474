//! A matrix that is a sum of small dense *elements*, and its factors by nested dissection (George 1973).
//!
//! The elements are halved by their places, again and again. An unknown is eliminated as soon as all
//! that hold it have been joined, so a cell's inner nodes go first. In the plane that takes time like
//! n^1.5, and the whole matrix is never formed.

use super::square::{Square, entry, multiply, repeat_sweeps, set_entry};
use crate::numerics::boxes::{hull, longer_axis};
use crate::numerics::scalar::{Fusion, LANES, Scalar};
use crate::numerics::triangles::Xy;

/// The joints of a tree, each after its two children.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Dissection(Vec<Joint>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Joint {
    /// The unknowns of its front, of which it eliminates the first `own`.
    members: Vec<usize>,
    own: usize,
    /// Present at a leaf.
    element: Option<usize>,
    /// The seat in the front of each unknown of that element, or of each that a child passes on.
    seats: [Vec<usize>; 2],
}

impl Joint {
    fn height(&self) -> usize {
        packs(self.members.len())
    }
}

fn packs(rows: usize) -> usize {
    rows.div_ceil(LANES).max(1)
}

/// Each unknown, with the number of elements so far that hold it.
type Tally = Vec<(usize, usize)>;

struct Planner<'a> {
    elements: &'a [Vec<usize>],
    places: &'a [Xy],
    /// For each unknown: how many elements hold it, and its seat in the latest front.
    holders: Vec<usize>,
    seats: Vec<usize>,
    joints: Vec<Joint>,
}

impl Planner<'_> {
    /// Adds the joints of some elements, and gives what they pass on.
    fn join(&mut self, part: &mut [usize]) -> Tally {
        let (children, element): ([Tally; 2], _) = if let &mut [element] = part {
            let own = self.elements[element].iter().map(|&unknown| (unknown, 1));
            ([own.collect(), Vec::new()], Some(element))
        } else {
            let axis = longer_axis(hull(part.iter().map(|&own| self.places[own])));
            let key = |&own: &usize| self.places[own][axis];
            part.sort_by(|a, b| key(a).total_cmp(&key(b)));
            // Elements at one place stay together for as long as they can.
            let middle = key(&part[part.len() / 2]);
            let cut = match part.partition_point(|own| key(own) < middle) {
                0 => part
                    .partition_point(|own| key(own) <= middle)
                    .min(part.len() - 1),
                cut => cut,
            };
            let (before, after) = part.split_at_mut(cut);
            ([self.join(before), self.join(after)], None)
        };
        let mut all = children.concat();
        all.sort_unstable();
        all.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        let (own, passed): (Tally, Tally) =
            (all.into_iter()).partition(|&(unknown, count)| count == self.holders[unknown]);
        let members = Vec::from_iter(own.iter().chain(&passed).map(|&(unknown, _)| unknown));
        (members.iter().enumerate()).for_each(|(seat, &unknown)| self.seats[unknown] = seat);
        self.joints.push(Joint {
            seats: children.map(|child| child.iter().map(|own| self.seats[own.0]).collect()),
            own: own.len(),
            members,
            element,
        });
        passed
    }
}

impl Dissection {
    /// For some `elements`, each a list of distinct unknowns at one of the `places`.
    pub fn new(elements: &[Vec<usize>], places: &[Xy], unknowns: usize) -> Self {
        let mut holders = vec![0; unknowns];
        elements.iter().flatten().for_each(|&own| holders[own] += 1);
        let mut planner = Planner {
            elements,
            places,
            seats: vec![0; unknowns],
            holders,
            joints: Vec::new(),
        };
        planner.join(&mut Vec::from_iter(0..elements.len()));
        Self(planner.joints)
    }

    /// The entries of the factors, and the multiplications that it takes to find them.
    pub fn costs(&self) -> [f64; 2] {
        self.0
            .iter()
            .fold([0.0; 2], |[entries, operations], joint| {
                let (size, own) = (joint.members.len() as f64, joint.own as f64);
                let (swept, moved) = (own * size * (size - 0.5 * own), 8.0 * size * size);
                [
                    entries + own * (2.0 * size - own),
                    operations + swept + moved,
                ]
            })
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct DissectedFactors<T: Scalar> {
    /// For each joint: the multipliers of its sweeps, and then the top of each other column.
    packs: Vec<T::Pack>,
    /// For each joint, the rows of its pivots.
    pivot_rows: Vec<usize>,
    /// What the joints have left for their parents, column after column.
    passed: Vec<T>,
    front: Vec<T::Pack>,
    column: Vec<T>,
    order: [Vec<usize>; 2],
}

impl<T: Scalar> DissectedFactors<T> {
    /// `element_column` writes a column of an element. Rows and columns should be of a like size.
    /// Says whether the matrix was regular.
    pub fn factor(
        &mut self,
        tree: &Dissection,
        mut element_column: impl FnMut([usize; 2], &mut [T]),
    ) -> bool {
        self.packs.clear();
        self.pivot_rows.clear();
        self.passed.clear();
        tree.0.iter().all(|joint| {
            self.front.clear();
            self.front
                .resize(joint.height() * joint.members.len(), T::Pack::default());
            self.gather(joint, &mut element_column);
            self.eliminate(joint)
        })
    }

    fn gather(&mut self, joint: &Joint, element_column: &mut impl FnMut([usize; 2], &mut [T])) {
        let height = joint.height();
        let mut add = |seats: &[usize], seat: usize, entries: &[T]| {
            let column = &mut self.front[seat * height..][..height];
            for (&row, &(mut sum)) in seats.iter().zip(entries) {
                sum += entry(column, row);
                set_entry(column, row, sum);
            }
        };
        if let (Some(element), [seats, _]) = (joint.element, &joint.seats) {
            self.column.resize(seats.len(), T::default());
            for (column, &seat) in seats.iter().enumerate() {
                element_column([element, column], &mut self.column);
                add(seats, seat, &self.column);
            }
            return;
        }
        for seats in joint.seats.iter().rev().filter(|seats| !seats.is_empty()) {
            let start = self.passed.len() - seats.len().pow(2);
            let columns = self.passed[start..].chunks_exact(seats.len());
            (columns.zip(seats)).for_each(|(column, &seat)| add(seats, seat, column));
            self.passed.truncate(start);
        }
    }

    fn eliminate(&mut self, joint: &Joint) -> bool {
        let (own, size, height) = (joint.own, joint.members.len(), joint.height());
        self.order
            .iter_mut()
            .for_each(|order| order.clone_from(&joint.members));
        let [rows, columns] = &mut self.order;
        let mut square = Square::<T> {
            packs: &mut self.front,
            height,
            rows,
            columns,
        };
        let is_regular = Fusion::run(
            #[inline(always)]
            |fusion| square.sweep_all(own, fusion),
        );
        self.pivot_rows.extend(&rows[..own]);
        let (multipliers, rest) = self.front.split_at(own * height);
        self.packs.extend(multipliers);
        for column in rest.chunks_exact(height) {
            self.packs.extend(&column[..own.div_ceil(LANES)]);
            self.passed
                .extend((own..size).map(|row| entry::<T>(column, row)));
        }
        is_regular
    }

    /// Overwrites `b`, and writes the solution to `x`.
    pub fn solve(&mut self, tree: &Dissection, b: &mut [T], x: &mut [T]) {
        Fusion::run(
            #[inline(always)]
            |fusion| self.substitute(tree, b, x, fusion),
        );
    }

    #[inline(always)]
    fn substitute(&mut self, tree: &Dissection, b: &mut [T], x: &mut [T], fusion: Fusion) {
        let joints = || tree.0.iter().filter(|joint| joint.own > 0);
        let tops = |joint: &Joint| packs(joint.own) * (joint.members.len() - joint.own);
        let (mut start, mut rows, column) = (0, &self.pivot_rows[..], &mut self.front);
        for joint in joints() {
            let (own, passengers) = joint.members.split_at(joint.own);
            column.clear();
            column.resize(joint.height(), T::Pack::default());
            (0..own.len()).for_each(|seat| set_entry(column, seat, b[rows[seat]]));
            repeat_sweeps::<T>(&self.packs[start..], own.len(), column, fusion);
            (own.iter().enumerate()).for_each(|(seat, &unknown)| x[unknown] = entry(column, seat));
            (passengers.iter().zip(own.len()..))
                .for_each(|(&row, seat)| b[row] += entry(column, seat));
            (start, rows) = (
                start + own.len() * joint.height() + tops(joint),
                &rows[own.len()..],
            );
        }
        for joint in joints().rev() {
            let (own, passengers) = joint.members.split_at(joint.own);
            start -= tops(joint);
            column.resize(packs(own.len()), T::Pack::default());
            let known = passengers.iter().map(|&unknown| x[unknown]);
            multiply(&self.packs[start..], known, column, fusion);
            (own.iter().enumerate()).for_each(|(seat, &unknown)| x[unknown] -= entry(column, seat));
            start -= own.len() * joint.height();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_of_random_elements_is_solved() {
        const SIDE: usize = 7;
        let mut random = fastrand::Rng::with_seed(1);
        let cells = (0..SIDE * SIDE).map(|cell| [cell % SIDE, cell / SIDE]);
        let unknowns = |[i, j]: [usize; 2]| {
            let first = i + j * (SIDE + 1);
            let nodes = [first, first + 1, first + SIDE + 1, first + SIDE + 2];
            Vec::from_iter(nodes.into_iter().flat_map(|node| [2 * node, 2 * node + 1]))
        };
        let elements = Vec::from_iter(cells.clone().map(unknowns));
        let places = Vec::from_iter(cells.map(|cell| cell.map(|own| own as f64)));
        // The large entries lie beside the diagonal, so that rows must be swapped.
        let mut entry = |k: usize| random.f64() - 0.5 + 5.0 * f64::from((k / 8) ^ 1 == k % 8);
        let entries = Vec::from_iter((0..64 * elements.len()).map(|k| entry(k % 64)));
        let exact = Vec::from_iter((0..2 * (SIDE + 1).pow(2)).map(|k| (k as f64).sin()));
        let (mut b, mut x) = (vec![0.0; exact.len()], exact.clone());
        for (k, entry) in entries.iter().enumerate() {
            let own = &elements[k / 64];
            b[own[k % 8]] += entry * exact[own[k / 8 % 8]];
        }
        let tree = Dissection::new(&elements, &places, exact.len());
        let mut factors = DissectedFactors::<f64>::default();
        assert!(factors.factor(&tree, |[element, column], out| {
            out.copy_from_slice(&entries[64 * element + 8 * column..][..8]);
        }));
        x.fill(0.0);
        factors.solve(&tree, &mut b, &mut x);
        assert!(
            x.iter()
                .zip(exact)
                .all(|(x, exact)| (x - exact).abs() < 1e-12)
        );
    }
}
