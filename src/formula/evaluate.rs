//! Evaluation at one point or at many, without allocation.

use std::sync::Arc;

use super::operations::choose;
use super::{Binary, Formula, Node, Program, Variable};

/// The values of the variables at some points.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Points<'a> {
    pub t: f64,
    pub parameters: &'a [f64],
    pub x: &'a [f64],
    pub y: &'a [f64],
    /// One field after another, each as long as `x`.
    pub fields: &'a [f64],
    /// Laid out like `fields`.
    pub slopes: &'a [f64],
    /// In two dimensions, a row like those for each [`Planar`](super::Planar).
    pub planar: &'a [f64],
    /// Where each field lies among those; if this is empty, they lie in order.
    pub rows: &'a [usize],
    pub scalars: &'a [f64],

    pub own_speed: f64,
}

impl Points<'_> {
    /// Where a field's values or slopes begin.
    #[inline]
    pub fn start_of(&self, field: usize) -> usize {
        self.rows.get(field).unwrap_or(&field) * self.x.len()
    }

    /// The values of `variable` from the first point on; a single value if it is uniform.
    #[inline]
    pub(super) fn values(&self, variable: Variable) -> &[f64] {
        match variable {
            Variable::T => std::slice::from_ref(&self.t),
            Variable::Parameter(index) => &self.parameters[index..],
            Variable::Scalar(index) => &self.scalars[index..],

            Variable::OwnSpeed => std::slice::from_ref(&self.own_speed),
            Variable::X => self.x,
            Variable::Y => self.y,
            Variable::Plane(planar) => &self.planar[planar.row() * self.x.len()..],
            Variable::Field(index) => &self.fields[self.start_of(index)..],
            Variable::Slope(index) => &self.slopes[self.start_of(index)..],
        }
    }
}

impl Formula {
    /// The value at the first of the points.
    #[inline]
    pub fn value(&self, at: &Points) -> f64 {
        /// A tree of fewer nodes is quicker to walk. A program would call a closure in every branch.
        const LARGE: usize = 16;
        match self.size >= LARGE && !self.opaque {
            true => self.program().value(at),
            false => self.walk(at),
        }
    }

    pub(super) fn program(&self) -> &Program {
        self.program.0.get_or_init(|| Arc::new(Program::of(self)))
    }

    /// The value, from the tree itself.
    #[inline]
    pub(super) fn walk(&self, at: &Points) -> f64 {
        // Half of a tree's nodes are leaves, for which a call would cost more than the work.
        match self.node {
            Node::Number(value) => value,
            Node::Variable(Variable::Parameter(index)) => at.parameters[index],
            Node::Variable(Variable::Field(index)) => at.fields[at.start_of(index)],
            _ => self.walk_node(at),
        }
    }

    fn walk_node(&self, at: &Points) -> f64 {
        match &self.node {
            Node::Number(value) => *value,
            Node::Variable(variable) => at.values(*variable)[0],
            Node::Unary(function, operand) => function.of(operand.walk(at)),
            Node::Lookup(table, argument) => table.value(argument.walk(at)),
            Node::Row(table, argument) => table.rows_before(argument.walk(at)) as f64,
            Node::Call(call) => call.value(at),
            Node::Binary(operator, operands) => {
                operator.of(operands[0].walk(at), operands[1].walk(at))
            }
            Node::If(operands) => {
                let [test, yes, no] = &**operands;
                let test = test.walk(at);
                let chosen = if test == 0.0 { no } else { yes }.walk(at);
                choose(test, chosen, chosen)
            }
        }
    }

    /// Whether a condition holds at the first of the points. A comparison with no value does not.
    pub fn holds(&self, at: &Points) -> bool {
        match &self.node {
            Node::Binary(Binary::And, operands) => operands.iter().all(|operand| operand.holds(at)),
            Node::Binary(Binary::Or, operands) => operands.iter().any(|operand| operand.holds(at)),
            _ => self.value(at).abs() > 0.0,
        }
    }

    /// How firmly a condition [holds](Self::holds). It is positive if it does and negative if not, and
    /// it passes zero as that changes. With no value, or at an equality, it is 1 or -1.
    pub fn margin(&self, at: &Points) -> f64 {
        let distance = match &self.node {
            Node::Binary(Binary::And, sides) => {
                return sides[0].margin(at).min(sides[1].margin(at));
            }
            Node::Binary(Binary::Or, sides) => return sides[0].margin(at).max(sides[1].margin(at)),
            Node::Binary(Binary::Equal | Binary::NotEqual, _) => 1.0,
            Node::Binary(operator, sides) if operator.is_comparison() => {
                (sides[0].value(at) - sides[1].value(at)).abs()
            }
            _ => 1.0,
        };
        let distance = if distance.is_finite() { distance } else { 1.0 };
        distance.max(f64::MIN_POSITIVE) * if self.holds(at) { 1.0 } else { -1.0 }
    }

    /// The values at all the points.
    pub fn evaluate(&self, at: &Points, out: &mut [f64]) {
        match self.node {
            _ if self.uniform || out.len() == 1 => out.fill(self.value(at)),
            Node::Variable(variable) => out.copy_from_slice(&at.values(variable)[..out.len()]),
            _ => self.program().evaluate(at, [out]),
        }
    }

    pub fn values(&self, at: &Points) -> Vec<f64> {
        let mut values = vec![0.0; at.x.len()];
        self.evaluate(at, &mut values);
        values
    }
}
