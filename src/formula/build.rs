//! Formulas that are made from others.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use super::call::{ArgumentsFn, Call};
use super::{Binary, Formula, Lookup, Node, Points, Unary, Variable};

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

impl Neg for Formula {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(Node::Unary(Unary::Negate, Box::new(self)))
    }
}

impl From<Variable> for Formula {
    fn from(variable: Variable) -> Self {
        Self::new(Node::Variable(variable))
    }
}

impl Formula {
    pub fn max(self, other: Self) -> Self {
        Self::binary(Binary::Max, self, other)
    }

    pub fn power(self, exponent: f64) -> Self {
        Self::binary(Binary::Power, self, Self::number(exponent))
    }

    /// One whose [bounds](Self::bounds) are these, in any window.
    pub fn anything_within([low, high]: [f64; 2]) -> Self {
        let unknown = Self::from(Variable::OwnSpeed).max(Self::number(low));
        Self::binary(Binary::Min, unknown, Self::number(high))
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

    /// With each comparison replaced for which `truth` gives the share of the truth in it, and each
    /// choice by the blend that follows.
    pub fn blended(&self, truth: &impl Fn(&Self) -> Option<Self>) -> Self {
        self.rewritten(&|part| {
            let (one, blended) = (Self::number(1.0), |operand: &Self| operand.blended(truth));
            match &part.node {
                Node::Binary(operator, _) if operator.is_comparison() => truth(part),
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

    /// With each equality holding once its sides have met or crossed, from the order that they have
    /// `at` first. No step would land on the equality itself.
    pub fn with_equalities_passed(&self, at: &Points) -> Self {
        self.rewritten(&|part| {
            let Node::Binary(Binary::Equal, operands) = &part.node else {
                return None;
            };
            let [a, b] = (**operands).clone();
            let operator = if a.value(at) < b.value(at) {
                Binary::GreaterOrEqual
            } else {
                Binary::LessOrEqual
            };
            // A comparison is equal only to a truth.
            let is_test = a.is_condition() || b.is_condition();
            (!is_test).then(|| Self::binary(operator, a, b))
        })
    }

    /// The value of a `variable` of about this `size` at which it is zero, if it is linear in that.
    pub fn root_in(&self, variable: Variable, size: f64) -> Self {
        if let Node::Binary(Binary::Subtract, operands) = &self.node
            && let Some(own) = operands
                .iter()
                .position(|operand| operand.as_variable() == Some(variable))
        {
            return operands[1 - own].clone();
        }
        let at = |value| self.substituted(&|used| (used == variable).then(|| Self::number(value)));
        Self::number(size) * at(0.0) / (at(0.0) - at(size))
    }

    /// With each comparison, `min`, `max` and `abs` decided for whose operands `stand_ins` gives
    /// numbers in the same order, and each choice made that this decides.
    pub fn settled(&self, stand_ins: &impl Fn([&Self; 2]) -> Option<[f64; 2]>) -> Self {
        let mut node = self.node.clone();
        (node.operands_mut().iter_mut()).for_each(|operand| *operand = operand.settled(stand_ins));
        let operands = node.operands();
        let known = |index: usize| match operands[index].node {
            Node::Number(value) if operands[index] != self.node.operands()[index] => Some(value),
            _ => None,
        };
        let decided = match &node {
            Node::If(_) => known(0).map(|test| operands[1 + usize::from(test == 0.0)].clone()),
            Node::Binary(operator, _) if operator.is_comparison() => {
                stand_ins([&operands[0], &operands[1]])
                    .map(|[a, b]| Self::number(operator.of(a, b)))
            }
            Node::Binary(operator @ (Binary::Min | Binary::Max), _) => {
                stand_ins([&operands[0], &operands[1]])
                    .map(|[a, b]| operands[usize::from(operator.of(a, b) != a)].clone())
            }
            Node::Unary(Unary::Abs, operand) => {
                stand_ins([operand, &Self::number(0.0)]).map(|[a, b]| {
                    let operand = (**operand).clone();
                    if a < b {
                        Self::number(0.0) - operand
                    } else {
                        operand
                    }
                })
            }
            Node::Binary(Binary::And | Binary::Multiply, _)
                if [known(0), known(1)].contains(&Some(0.0)) =>
            {
                Some(Self::number(0.0))
            }
            Node::Binary(operator, _) => known(0)
                .zip(known(1))
                .map(|(a, b)| Self::number(operator.of(a, b))),
            _ => None,
        };
        decided.unwrap_or_else(|| Self::new(node))
    }
}
