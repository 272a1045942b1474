//! The Newton matrix of a Jacobian that is stored in blocks or elements, for a real or a complex step.

use super::assembled::AssembledNewton;
use super::{Fault, Jacobian};
use crate::numerics::frontal::{FrontalFactors, Scaling};
use crate::numerics::scalar::Scalar;

pub(super) const SINGULAR: Fault = Fault::NotFinite {
    what: "the inverse of the Newton matrix",
    x: None,
};

/// The factors of I - c ∂f/∂y. The row of an algebraic or auxiliary unknown is its constraint.
#[derive(Clone, Debug, Default)]
pub(crate) struct BlockNewton<T: Scalar> {
    assembled: Option<Box<AssembledNewton<T>>>,
    frontal: FrontalFactors<T>,
    sizes: Vec<f64>,
    slots: Vec<usize>,
    /// They bring the rows to a like size.
    weights: Vec<f64>,
    factors: Vec<T>,
    diagonal: Vec<f64>,
    unknowns: Vec<T>,
}

impl<T: Scalar> BlockNewton<T> {
    pub fn factor(&mut self, jacobian: &Jacobian, c: T) -> Result<(), Fault> {
        let structure = &jacobian.structure;
        let c = c * jacobian.rate_factor;
        let known = self.assembled.take();
        if let Some(elements) = &structure.elements {
            let known = known.filter(|own| own.is_for(elements));
            let newton = known.unwrap_or_else(|| AssembledNewton::new(elements).into());
            return self.assembled.insert(newton).factor(jacobian, c);
        }
        let blocks = structure.blocks.as_ref().ok_or(SINGULAR)?;
        self.slots.clone_from(&structure.slots);
        self.sizes.clone_from(&jacobian.sizes);
        self.weights.clear();
        self.weights
            .extend(jacobian.row_sizes.iter().map(|size| size.recip()));
        self.factors.clear();
        self.factors
            .extend(self.weights.iter().map(|&weight| T::from(weight)));
        self.diagonal.clear();
        self.diagonal.resize(self.weights.len(), 0.0);
        for &row in structure.state_slots() {
            let weight = (jacobian.sizes[row] + c.magnitude() * jacobian.row_sizes[row]).recip();
            (self.weights[row], self.diagonal[row], self.factors[row]) =
                (weight, weight * self.sizes[row], c * -weight);
        }
        self.unknowns.resize(self.weights.len(), T::default());
        let scaling = Scaling {
            rows: &self.factors,
            columns: &self.sizes,
            diagonal: &self.diagonal,
        };
        let is_regular = self.frontal.factor(blocks, &jacobian.blocks, &scaling);
        is_regular.then_some(()).ok_or(SINGULAR)
    }

    /// `b` is as long as the state, with or without its algebraic components.
    pub fn solve(&mut self, b: &mut [T]) {
        if let Some(assembled) = &mut self.assembled {
            return assembled.solve(b);
        }
        self.unknowns.fill(T::default());
        for (&slot, &b) in self.slots.iter().zip(&*b) {
            self.unknowns[slot] = b * self.weights[slot];
        }
        let solution = self.frontal.solve(&mut self.unknowns);
        self.slots
            .iter()
            .zip(b)
            .for_each(|(&slot, b)| *b = solution[slot] * self.sizes[slot]);
    }

    pub(super) fn solve_unknowns(&mut self, b: &mut [T]) {
        if let Some(assembled) = &mut self.assembled {
            return assembled.solve(b);
        }
        b.iter_mut()
            .zip(&self.weights)
            .for_each(|(b, &weight)| *b = *b * weight);
        let solution = self.frontal.solve(b);
        b.iter_mut()
            .zip(solution.iter().zip(&self.sizes))
            .for_each(|(b, (&x, &size))| *b = x * size);
    }
}
