//! Typed formulas: a parser that follows mathematical convention, and an evaluator that applies
//! each operation to a whole slice of points, so that interpreting costs little beside the
//! arithmetic.

mod build;
mod call;
mod derivative;
mod evaluate;
mod features;
mod interval;
mod lookup;
mod names;
mod operations;
mod parse;
mod program;
#[cfg(test)]
mod tests;
mod tokens;

use std::sync::{Arc, OnceLock};

use call::Call;
pub(crate) use call::{ArgumentsFn, MOST_ARGUMENTS};
pub(crate) use evaluate::Points;
pub(crate) use features::Switch;
pub(crate) use interval::{Interval, Window};
pub use lookup::Interpolation;
pub(crate) use lookup::Lookup;
pub(crate) use names::{canonical_name, is_name, unknown_name};
use operations::{Binary, Unary};
pub(crate) use parse::Names;
pub(crate) use program::Program;

/// Where a name in a formula finds its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    X,
    Y,
    T,
    Parameter(usize),
    Field(usize),
    Slope(usize),
    /// A number that is the same everywhere but changes as the run goes on.
    Scalar(usize),
    /// The speed of the boundary at which the points lie.
    OwnSpeed,
    Plane(Planar),
}

/// What only two dimensions have. All but a slope along y have a value only on a side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Planar {
    NormalX,
    NormalY,
    Curvature,
    /// That of a side, along its normal.
    Speed(u32),
    /// Those of a field.
    SlopeY(u32),
    SlopeN(u32),
    /// The name of a side, as an argument. It has no value.
    Side(u32),
}

impl Planar {
    /// Its place among the [`planar`](Points::planar) rows.
    #[inline]
    pub fn row(self) -> usize {
        match self {
            Self::NormalX => 0,
            Self::NormalY => 1,
            Self::Curvature => 2,
            Self::Speed(_) | Self::Side(_) => 3,
            Self::SlopeY(field) => 4 + 2 * field as usize,
            Self::SlopeN(field) => 5 + 2 * field as usize,
        }
    }
}

impl From<Planar> for Variable {
    fn from(planar: Planar) -> Self {
        Self::Plane(planar)
    }
}

impl Variable {
    /// Whether it has a value of its own at each point, which the solution decides.
    pub fn is_of_field(self) -> bool {
        matches!(self, Self::Field(_) | Self::Slope(_) | Self::Plane(_))
    }

    /// Whether it differs from point to point.
    #[inline]
    fn is_local(self) -> bool {
        matches!(self, Self::X | Self::Y) || self.is_of_field()
    }

    /// Whether it is known before the run.
    pub fn is_given(self) -> bool {
        matches!(self, Self::X | Self::T | Self::Parameter(_))
    }
}

/// What is wrong with the text of a formula.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("column {column}: {message}")]
pub(crate) struct SyntaxError {
    /// Counted in characters, from 1.
    pub column: usize,
    pub message: String,
}

/// A parsed formula, as a tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Formula {
    node: Node,
    /// Whether the value is the same at every point of a slice.
    uniform: bool,
    depth: usize,
    /// The number of its nodes.
    size: usize,
    /// Whether it holds a closure.
    opaque: bool,
    program: Compiled,
}

/// A formula's program, once it has been needed. It is no part of what the formula is.
#[derive(Clone, Default)]
struct Compiled(OnceLock<Arc<Program>>);

impl PartialEq for Compiled {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for Compiled {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Node {
    Number(f64),
    Variable(Variable),
    Unary(Unary, Box<Formula>),
    Binary(Binary, Box<[Formula; 2]>),
    If(Box<[Formula; 3]>),
    Lookup(Arc<Lookup>, Box<Formula>),
    /// How many of a table's points lie at or before the argument.
    Row(Arc<Lookup>, Box<Formula>),
    Call(Call),
}

impl Node {
    fn operands(&self) -> &[Formula] {
        match self {
            Self::Number(_) | Self::Variable(_) => &[],
            Self::Unary(_, operand) | Self::Lookup(_, operand) | Self::Row(_, operand) => {
                std::slice::from_ref(operand)
            }
            Self::Call(call) => &call.arguments,
            Self::Binary(_, operands) => &operands[..],
            Self::If(operands) => &operands[..],
        }
    }

    fn operands_mut(&mut self) -> &mut [Formula] {
        match self {
            Self::Number(_) | Self::Variable(_) => &mut [],
            Self::Unary(_, operand) | Self::Lookup(_, operand) | Self::Row(_, operand) => {
                std::slice::from_mut(operand)
            }
            Self::Call(call) => &mut call.arguments,
            Self::Binary(_, operands) => &mut operands[..],
            Self::If(operands) => &mut operands[..],
        }
    }
}

impl Formula {
    fn new(node: Node) -> Self {
        let uniform = match node {
            Node::Variable(variable) => !variable.is_local(),
            _ => node.operands().iter().all(|operand| operand.uniform),
        };
        let depth = 1 + node
            .operands()
            .iter()
            .map(|operand| operand.depth)
            .max()
            .unwrap_or(0);
        Self {
            size: 1 + node
                .operands()
                .iter()
                .map(|operand| operand.size)
                .sum::<usize>(),
            opaque: matches!(node, Node::Call(_)) || node.operands().iter().any(Self::is_opaque),
            program: Compiled::default(),
            node,
            uniform,
            depth,
        }
    }

    pub fn number(value: f64) -> Self {
        Self::new(Node::Number(value))
    }

    fn binary(operator: Binary, a: Self, b: Self) -> Self {
        Self::new(Node::Binary(operator, Box::new([a, b])))
    }

    /// Whether it depends on anything but the parameters.
    pub fn varies(&self) -> bool {
        self.uses(&|variable| !matches!(variable, Variable::Parameter(_)))
    }

    /// Its cost at each point of a slice, in additions.
    pub fn operations(&self) -> f64 {
        match self.uniform {
            true => 1.0,
            false => self.program().cost,
        }
    }

    /// Whether this is the literal 0, which no change of parameters can alter.
    pub fn is_zero(&self) -> bool {
        matches!(self.node, Node::Number(0.0))
    }

    /// Whether this is a comparison, or comparisons joined by `and` and `or`.
    pub fn is_condition(&self) -> bool {
        matches!(self.node, Node::Binary(operation, _) if operation.is_logical())
    }

    /// Whether any variable in the formula passes `test`.
    pub fn uses(&self, test: &impl Fn(Variable) -> bool) -> bool {
        match self.node {
            Node::Variable(variable) => test(variable),
            _ => self
                .node
                .operands()
                .iter()
                .any(|operand| operand.uses(test)),
        }
    }
}
