//! The parts of a formula that can make it change abruptly.

use super::{Binary, Formula, Node, Unary};

/// A place at which a formula changes from one expression to another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Switch {
    /// It is true on one side and false on the other.
    pub test: Formula,
    /// It passes through zero there, smoothly.
    pub level: Formula,
    /// Whether the formula may jump there, or only bend.
    pub may_jump: bool,
}

impl Formula {
    /// Whether it is a function such as `exp`, whose values have a natural size of 1.
    pub fn is_function(&self) -> bool {
        matches!(self.node, Node::Unary(..))
    }

    /// Visits every part, the innermost first.
    fn visit<'a>(&'a self, see: &mut impl FnMut(&'a Self)) {
        self.node
            .operands()
            .iter()
            .for_each(|operand| operand.visit(see));
        see(self);
    }

    /// Adds those of its comparisons, and of its `min`, `max` and `abs`, that are not yet `known`.
    pub fn add_switches(&self, known: &mut Vec<Switch>) {
        self.visit(&mut |part| {
            let (comparison, [a, b], may_jump) = match &part.node {
                Node::Binary(Binary::Equal | Binary::NotEqual, _) => return,
                Node::Binary(operator, operands) if operator.is_comparison() => {
                    (*operator, (**operands).clone(), true)
                }
                Node::Binary(Binary::Min | Binary::Max, operands) => {
                    (Binary::Less, (**operands).clone(), false)
                }
                // A quotient such as x/abs(x) jumps.
                Node::Unary(Unary::Abs, operand) => {
                    (Binary::Less, [(**operand).clone(), Self::number(0.0)], true)
                }
                _ => return,
            };
            let test = Self::binary(comparison, a.clone(), b.clone());
            match known.iter_mut().find(|other| other.test == test) {
                Some(other) => other.may_jump |= may_jump,
                None => known.push(Switch {
                    test,
                    level: Self::binary(Binary::Subtract, a, b),
                    may_jump,
                }),
            }
        });
    }

    /// Adds its *shapes*: the functions, quotients and powers from which a narrow peak or a steep rise
    /// can be made. Sums and products of smooth shapes are smooth.
    pub fn add_shapes(&self, known: &mut Vec<Self>) {
        self.visit(&mut |part| {
            let is_shape = match &part.node {
                Node::Unary(function, _) => !matches!(function, Unary::Negate | Unary::Abs),
                Node::Binary(Binary::Divide, operands) => operands[1].varies(),
                Node::Binary(Binary::Power, operands) => {
                    !matches!(operands[1].node, Node::Number(1.0 | 2.0 | 3.0 | 4.0))
                }
                _ => false,
            };
            if is_shape && part.varies() && !known.contains(part) {
                known.push(part.clone());
            }
        });
    }
}
