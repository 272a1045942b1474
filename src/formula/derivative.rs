//! Exact derivatives, by the chain rule.

use super::operations::choose;
use super::{Formula, Node, Points, Variable};

impl Formula {
    /// The derivative with respect to `variable` at the first of the points.
    pub fn derivative(&self, variable: Variable, at: &Points) -> f64 {
        // A constant operand adds nothing, even where the outer derivative is undefined, as in
        // (-2)^n.
        let chain = |outer: f64, operand: &Self| match operand.derivative(variable, at) {
            0.0 => 0.0,
            inner => outer * inner,
        };
        match &self.node {
            Node::Number(_) | Node::Row(..) => 0.0,
            Node::Lookup(table, argument) => chain(table.slope(argument.value(at)), argument),
            // A closure has no derivative that can be known.
            Node::Call(_) => f64::NAN,
            Node::Variable(own) => f64::from(*own == variable),
            Node::Unary(function, operand) => {
                chain(function.derivative(operand.value(at)), operand)
            }
            Node::Binary(operator, operands) => {
                let [a, b] = &**operands;
                let [by_a, by_b] = operator.derivatives(a.value(at), b.value(at));
                chain(by_a, a) + chain(by_b, b)
            }
            Node::If(operands) => {
                let [test, yes, no] = &**operands;
                choose(
                    test.value(at),
                    yes.derivative(variable, at),
                    no.derivative(variable, at),
                )
            }
        }
    }
}
