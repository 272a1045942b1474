//! Jacobians that a scheme assembles cell by cell, and their Newton matrices.
//!
//! Such a system has algebraic components z, from which all its rates follow. Each component of its
//! state goes with the one of z that has the same index. The first few are *positions*, whose rates are
//! those components. The rest are *masses*, with y' = f(z, positions) and q(z, positions) - y = 0. The
//! other equations are 0 = q alone. Newton's method then needs only the factors of ∂q - c ∂f, which is as
//! sparse as the mesh.

use std::ops::Range;
use std::sync::Arc;

use super::blockwise::SINGULAR;
use super::{Fault, Jacobian};
use crate::numerics::frontal::{DissectedFactors, Dissection};
use crate::numerics::scalar::Scalar;
use crate::numerics::triangles::Xy;

/// Which components of z each element holds, in order.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Elements {
    pub(super) dimension: usize,
    positions: usize,
    pub(super) algebraic: usize,
    unknowns: Vec<Vec<usize>>,
    /// Where the entries of each begin. Its rows are those of q and then those of f, and its columns
    /// are by z and then by the positions.
    starts: Vec<usize>,
    pub(super) tree: Dissection,
}

impl Elements {
    /// Each element is given as the components of the whole state that it reads or adds to, with its
    /// place. The `counts` are those of the positions, the state, and z.
    pub fn new(counts: [usize; 3], components: Vec<Vec<usize>>, places: &[Xy]) -> Self {
        let [positions, dimension, algebraic] = counts;
        let paired = |component: usize| component.checked_sub(dimension).unwrap_or(component);
        let in_order = |components: Vec<usize>| {
            let mut unknowns = Vec::from_iter(components.into_iter().map(paired));
            unknowns.sort_unstable();
            unknowns.dedup();
            unknowns
        };
        let unknowns = Vec::from_iter(components.into_iter().map(in_order));
        let mut elements = Self {
            tree: Dissection::new(&unknowns, places, algebraic),
            starts: vec![0],
            unknowns,
            dimension,
            positions,
            algebraic,
        };
        for element in 0..places.len() {
            let count = elements.unknowns[element].len();
            let end = elements.starts[element] + 2 * count * (count + elements.moving(element));
            elements.starts.push(end);
        }
        elements
    }

    pub(super) fn entries(&self) -> usize {
        self.starts[self.unknowns.len()]
    }

    /// Where the entries of an element begin.
    pub fn start(&self, element: usize) -> usize {
        self.starts[element]
    }

    /// How many of an element's unknowns are the rates of positions.
    fn moving(&self, element: usize) -> usize {
        self.unknowns[element].partition_point(|&own| own < self.positions)
    }

    /// Where a `component` of the state, or its equation, lies among an element's columns or rows.
    pub fn seat(&self, element: usize, component: usize) -> usize {
        let own = &self.unknowns[element];
        let (unknown, before) = match component.checked_sub(self.dimension) {
            Some(unknown) => (unknown, 0),
            None => (component, own.len()),
        };
        before + own.partition_point(|&other| other < unknown)
    }

    pub fn column(&self, element: usize, seat: usize) -> Range<usize> {
        let height = 2 * self.unknowns[element].len();
        let start = self.starts[element] + seat * height;
        start..start + height
    }

    /// All the entries, as (row, column, value) in terms of the whole state.
    pub(super) fn listed(&self, entries: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        let of_element = move |(element, own): (usize, &Vec<usize>)| {
            let (entries, height) = (
                &entries[self.starts[element]..self.starts[element + 1]],
                2 * own.len(),
            );
            entries.iter().enumerate().map(move |(index, &entry)| {
                let own = &self.unknowns[element];
                let component = |seat: usize| match seat.checked_sub(own.len()) {
                    Some(seat) => own[seat],
                    None => self.dimension + own[seat],
                };
                (component(index % height), component(index / height), entry)
            })
        };
        let pairs = (0..self.dimension).map(|own| match own < self.positions {
            true => (own, self.dimension + own, 1.0),
            false => (self.dimension + own, own, -1.0),
        });
        self.unknowns
            .iter()
            .enumerate()
            .flat_map(of_element)
            .chain(pairs)
    }
}

/// The factors of I - c ∂f/∂y, with the state eliminated.
#[derive(Clone, Debug)]
pub(super) struct AssembledNewton<T: Scalar> {
    elements: Arc<Elements>,
    entries: Vec<f64>,
    c: T,
    factors: DissectedFactors<T>,
    /// Of z, and what brings each of its rows to a like size.
    sizes: Vec<f64>,
    weights: Vec<f64>,
    misses: Vec<T>,
    change: Vec<T>,
    local: Vec<T>,
}

impl<T: Scalar> AssembledNewton<T> {
    pub fn new(elements: &Arc<Elements>) -> Self {
        Self {
            elements: elements.clone(),
            entries: Vec::new(),
            c: T::default(),
            factors: DissectedFactors::default(),
            sizes: Vec::new(),
            weights: vec![0.0; elements.algebraic],
            misses: vec![T::default(); elements.algebraic],
            change: vec![T::default(); elements.algebraic],
            local: Vec::new(),
        }
    }

    pub fn is_for(&self, elements: &Arc<Elements>) -> bool {
        Arc::ptr_eq(&self.elements, elements)
    }

    pub fn factor(&mut self, jacobian: &Jacobian, c: T) -> Result<(), Fault> {
        let (elements, entries) = (&*self.elements, &jacobian.assembled);
        self.c = c;
        self.entries.clone_from(entries);
        jacobian.sizes[elements.dimension..].clone_into(&mut self.sizes);
        // A position changes by c times its rate.
        let column = |[element, seat]: [usize; 2], out: &mut [T]| {
            let (q, f) = entries[elements.column(element, seat)].split_at(out.len());
            for (out, (&q, &f)) in out.iter_mut().zip(q.iter().zip(f)) {
                *out = combined(q, c, f);
            }
            if elements.unknowns[element][seat] < elements.positions {
                let (q, f) =
                    entries[elements.column(element, out.len() + seat)].split_at(out.len());
                for (out, (&q, &f)) in out.iter_mut().zip(q.iter().zip(f)) {
                    *out += c * combined(q, c, f);
                }
            }
        };
        self.weights.fill(0.0);
        for (element, own) in elements.unknowns.iter().enumerate() {
            self.local.resize(own.len(), T::default());
            for (seat, &unknown) in own.iter().enumerate() {
                column([element, seat], &mut self.local);
                for (&row, entry) in own.iter().zip(&self.local) {
                    self.weights[row] += entry.magnitude() * self.sizes[unknown];
                }
            }
        }
        self.weights.iter_mut().for_each(|sum| *sum = sum.recip());
        let is_regular = self.factors.factor(&elements.tree, |place, out| {
            column(place, out);
            let own = &elements.unknowns[place[0]];
            let size = self.sizes[own[place[1]]];
            (out.iter_mut().zip(own))
                .for_each(|(out, &row)| *out = *out * (size * self.weights[row]));
        });
        is_regular.then_some(()).ok_or(SINGULAR)
    }

    /// `b` is as long as the state, with or without its algebraic components.
    pub fn solve(&mut self, b: &mut [T]) {
        let (elements, c) = (&*self.elements, self.c);
        let (state, algebraic) = b.split_at_mut(elements.dimension);
        let (positions, masses) = state.split_at_mut(elements.positions);
        self.misses.fill(T::default());
        self.misses[..algebraic.len()].copy_from_slice(algebraic);
        (self.misses[positions.len()..].iter_mut().zip(&*masses)).for_each(|(miss, &b)| *miss += b);
        for (element, own) in elements.unknowns.iter().enumerate() {
            for seat in 0..elements.moving(element) {
                let column = &self.entries[elements.column(element, own.len() + seat)];
                for (&row, (&q, &f)) in own.iter().zip(column.iter().zip(&column[own.len()..])) {
                    self.misses[row] -= combined(q, c, f) * positions[own[seat]];
                }
            }
        }
        (self.misses.iter_mut().zip(&self.weights)).for_each(|(miss, &by)| *miss = *miss * by);
        self.factors
            .solve(&elements.tree, &mut self.misses, &mut self.change);
        (self.change.iter_mut().zip(&self.sizes)).for_each(|(own, &size)| *own = *own * size);
        (positions.iter_mut().zip(&self.change)).for_each(|(own, &rate)| *own += c * rate);

        // Each mass follows from its own equation.
        self.misses.fill(T::default());
        for (element, own) in elements.unknowns.iter().enumerate() {
            self.local.clear();
            self.local.resize(own.len(), T::default());
            let moved = own[..elements.moving(element)]
                .iter()
                .map(|&own| positions[own]);
            for (seat, change) in own
                .iter()
                .map(|&own| self.change[own])
                .chain(moved)
                .enumerate()
            {
                let column = &self.entries[elements.column(element, seat)];
                (self.local.iter_mut().zip(column)).for_each(|(sum, &q)| *sum += change * q);
            }
            (own.iter().zip(&self.local)).for_each(|(&row, &sum)| self.misses[row] += sum);
        }
        for (mass, row) in masses.iter_mut().zip(positions.len()..) {
            *mass = self.misses[row];
            *mass -= algebraic.get(row).copied().unwrap_or_default();
        }
        algebraic.copy_from_slice(&self.change[..algebraic.len()]);
    }
}

/// q - c·f.
#[inline(always)]
fn combined<T: Scalar>(q: f64, c: T, f: f64) -> T {
    let mut sum = T::from(q);
    sum -= c * f;
    sum
}
