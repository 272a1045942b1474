//! Evaluation at one point or at many, without allocation.

use super::operations::choose;
use super::{Binary, Formula, Node, Variable};
use crate::numerics::power::raise;

/// Points are taken this many at a time, so that intermediate results fit on the stack.
pub(super) const CHUNK: usize = 128;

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
            Variable::Field(index) => &self.fields[self.start_of(index)..],
            Variable::Slope(index) => &self.slopes[self.start_of(index)..],
        }
    }
}

impl Formula {
    /// The value at the first of the points.
    #[inline]
    pub fn value(&self, at: &Points) -> f64 {
        // Half of a tree's nodes are leaves, for which a call would cost more than the work.
        match self.node {
            Node::Number(value) => value,
            Node::Variable(Variable::Parameter(index)) => at.parameters[index],
            Node::Variable(Variable::Field(index)) => at.fields[at.start_of(index)],
            _ => self.value_of_node(at),
        }
    }

    fn value_of_node(&self, at: &Points) -> f64 {
        match &self.node {
            Node::Number(value) => *value,
            Node::Variable(variable) => at.values(*variable)[0],
            Node::Unary(function, operand) => function.of(operand.value(at)),
            Node::Lookup(table, argument) => table.value(argument.value(at)),
            Node::Row(table, argument) => table.rows_before(argument.value(at)) as f64,
            Node::Call(call) => call.value(at),
            Node::Binary(operator, operands) => {
                operator.of(operands[0].value(at), operands[1].value(at))
            }
            Node::If(operands) => {
                let [test, yes, no] = &**operands;
                let test = test.value(at);
                let chosen = if test == 0.0 { no } else { yes }.value(at);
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

    /// The values at all the points.
    pub fn evaluate(&self, at: &Points, out: &mut [f64]) {
        if self.uniform || out.len() == 1 {
            return out.fill(self.value(at));
        }
        if let Node::Call(call) = &self.node
            && call.is_bare()
        {
            return call.evaluate(at, 0, out);
        }
        for (index, chunk) in out.chunks_mut(CHUNK).enumerate() {
            self.evaluate_chunk(at, index * CHUNK, chunk);
        }
    }

    pub fn values(&self, at: &Points) -> Vec<f64> {
        let mut values = vec![0.0; at.x.len()];
        self.evaluate(at, &mut values);
        values
    }

    pub(super) fn evaluate_chunk(&self, at: &Points, start: usize, out: &mut [f64]) {
        let count = out.len();
        match &self.node {
            Node::Number(value) => out.fill(*value),
            _ if self.uniform => out.fill(self.value(at)),
            Node::Variable(variable) => {
                out.copy_from_slice(&at.values(*variable)[start..][..count])
            }
            Node::Unary(function, operand) => {
                operand.evaluate_chunk(at, start, out);
                function.apply(out);
            }
            Node::Lookup(table, argument) => {
                argument.evaluate_chunk(at, start, out);
                out.iter_mut()
                    .for_each(|value| *value = table.value(*value));
            }
            Node::Row(table, argument) => {
                argument.evaluate_chunk(at, start, out);
                out.iter_mut()
                    .for_each(|value| *value = table.rows_before(*value) as f64);
            }
            Node::Call(call) => call.evaluate(at, start, out),
            Node::Binary(operator, operands) => {
                let [left, right] = &**operands;
                let repeat = |operand: &Self| {
                    let value = operand.value(at);
                    (0..count).map(move |_| value)
                };
                if left.uniform {
                    right.evaluate_chunk(at, start, out);
                    return operator.apply(out, repeat(left), |b, a| (a, b));
                }
                left.evaluate_chunk(at, start, out);
                match (operator, right.uniform) {
                    (Binary::Power, true) => raise(out, right.value(at)),
                    (_, true) => operator.apply(out, repeat(right), |a, b| (a, b)),
                    (_, false) => right.with_chunk(at, start, count, |right| {
                        operator.apply(out, right.iter().copied(), |a, b| (a, b));
                    }),
                }
            }
            Node::If(operands) => {
                let [test, yes, no] = &**operands;
                test.evaluate_chunk(at, start, out);
                yes.with_chunk(at, start, count, |yes| {
                    no.with_chunk(at, start, count, |no| {
                        for ((value, &yes), &no) in out.iter_mut().zip(yes).zip(no) {
                            *value = choose(*value, yes, no);
                        }
                    });
                });
            }
        }
    }

    /// Lends the values to `consume`; a bare variable is lent without a copy.
    fn with_chunk(&self, at: &Points, start: usize, count: usize, consume: impl FnOnce(&[f64])) {
        if let (Node::Variable(variable), false) = (&self.node, self.uniform) {
            return consume(&at.values(*variable)[start..][..count]);
        }
        // Clearing a whole chunk would cost more than evaluating a few points.
        const FEW: usize = 32;
        let (mut few, mut many);
        let values = if count <= FEW {
            few = [0.0; FEW];
            &mut few[..count]
        } else {
            many = [0.0; CHUNK];
            &mut many[..count]
        };
        self.evaluate_chunk(at, start, values);
        consume(values);
    }
}
