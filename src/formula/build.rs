//! Formulas that are made from others.

use std::ops::{Add, Div, Mul, Sub};
use std::sync::Arc;

use super::call::{ArgumentsFn, Call};
use super::{Binary, Formula, Lookup, Node, Variable};

macro_rules! arithmetic {
    ($($operation:ident $method:ident $operator:ident;)*) => {$(
        impl $operation for Formula {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::binary(Binary::$operator, self, other)
            }
        }
    )*};
}

arithmetic! { Add add Add; Sub sub Subtract; Mul mul Multiply; Div div Divide; }

impl From<Variable> for Formula {
    fn from(variable: Variable) -> Self {
        Self::new(Node::Variable(variable))
    }
}

impl Formula {
    pub fn max(self, other: Self) -> Self {
        Self::binary(Binary::Max, self, other)
    }

    pub fn lookup(table: Arc<Lookup>, argument: Self) -> Self {
        Self::new(Node::Lookup(table, Box::new(argument)))
    }

    pub fn call(function: Arc<ArgumentsFn>, arguments: Vec<Self>) -> Self {
        Self::new(Node::Call(Call {
            function,
            arguments,
        }))
    }

    /// The variable, if it is no more than that.
    pub fn as_variable(&self) -> Option<Variable> {
        if let Node::Variable(variable) = self.node {
            Some(variable)
        } else {
            None
        }
    }

    /// With each part replaced for which `replace` gives another, the outermost first.
    fn rewritten(&self, replace: &impl Fn(&Self) -> Option<Self>) -> Self {
        replace(self).unwrap_or_else(|| {
            let mut node = self.node.clone();
            node.operands_mut()
                .iter_mut()
                .for_each(|operand| *operand = operand.rewritten(replace));
            Self::new(node)
        })
    }

    pub fn substituted(&self, replace: &impl Fn(Variable) -> Option<Self>) -> Self {
        self.rewritten(&|part| replace(part.as_variable()?))
    }

    /// For a `value` that cannot fall below a `level`: with each test of whether it is above
    /// replaced by the `share` of the truth in that, and each choice by the blend that follows.
    pub fn with_share_above(&self, value: &Self, level: &Self, share: &Self) -> Self {
        self.rewritten(&|part| {
            let (one, blended) = (Self::number(1.0), |operand: &Self| {
                operand.with_share_above(value, level, share)
            });
            match &part.node {
                Node::Binary(operator, operands) if operator.is_comparison() => {
                    let is_reversed = operands[1] == *value && operands[0] == *level;
                    (is_reversed || (operands[0] == *value && operands[1] == *level)).then(
                        || match (operator, is_reversed) {
                            (Binary::Greater, false)
                            | (Binary::Less, true)
                            | (Binary::NotEqual, _) => share.clone(),
                            (Binary::Greater | Binary::Less, _) => Self::number(0.0),
                            (Binary::GreaterOrEqual, false) | (Binary::LessOrEqual, true) => one,
                            _ => one - share.clone(),
                        },
                    )
                }
                Node::Binary(operator @ (Binary::And | Binary::Or), operands) => {
                    let [a, b] = operands.each_ref().map(blended);
                    let is_changed = a != operands[0] || b != operands[1];
                    is_changed.then(|| {
                        if *operator == Binary::And {
                            a * b
                        } else {
                            one.clone() - (one.clone() - a) * (one - b)
                        }
                    })
                }
                Node::If(operands) => {
                    let test = Some(blended(&operands[0]))
                        .filter(|test| *test != operands[0] && operands[0].is_condition())?;
                    Some(
                        test.clone() * blended(&operands[1]) + (one - test) * blended(&operands[2]),
                    )
                }
                _ => None,
            }
        })
    }

    /// With x compared to each boundary by the region that it lies in, which rounding cannot upset.
    /// `boundary` says which one a variable is the position of.
    pub fn by_region(&self, boundary: &impl Fn(Variable) -> Option<usize>) -> Self {
        self.rewritten(&|part| {
            let Node::Binary(operator, operands) = &part.node else {
                return None;
            };
            // Region k lies between boundaries k and k + 1.
            let stand_in = |operand: &Self| match operand.as_variable()? {
                Variable::X => Some(Variable::Region.into()),
                other => Some(Self::number(boundary(other)? as f64 - 0.5)),
            };
            let has_x = operands
                .iter()
                .any(|operand| operand.as_variable() == Some(Variable::X));
            (operator.is_comparison() && has_x).then(|| {
                Some(Self::binary(
                    *operator,
                    stand_in(&operands[0])?,
                    stand_in(&operands[1])?,
                ))
            })?
        })
    }
}
