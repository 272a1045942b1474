//! Expressions that can be differentiated, evaluated and typed, for manufacturing solutions.

use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::rc::Rc;

#[derive(Clone)]
pub struct Expression(Rc<Node>);

enum Node {
    Number(f64),
    /// The place and the time, without their units.
    Argument(usize),
    /// Something that only the problem knows the value of.
    Name(String),
    Operation(char, [Expression; 2]),
    Function(&'static str, Expression),
    /// The second if the first is positive, or else the third.
    Choice([Expression; 3]),
    /// Its operand where that is positive, but differentiated as if it always were.
    Clipped(Expression),
}

pub const X: usize = 0;
pub const T: usize = 1;

pub fn number(value: f64) -> Expression {
    Node::Number(value).into()
}

pub fn argument(which: usize) -> Expression {
    Node::Argument(which).into()
}

pub fn name(text: impl Into<String>) -> Expression {
    Node::Name(text.into()).into()
}

impl From<Node> for Expression {
    fn from(node: Node) -> Self {
        Self(Rc::new(node))
    }
}

impl Expression {
    pub fn exp(&self) -> Self {
        Node::Function("exp", self.clone()).into()
    }

    pub fn cos(&self) -> Self {
        Node::Function("cos", self.clone()).into()
    }

    pub fn choose(&self, above: Self, below: Self) -> Self {
        Node::Choice([self.clone(), above, below]).into()
    }

    pub fn clipped(&self) -> Self {
        Node::Clipped(self.clone()).into()
    }

    fn operation(operator: char, a: Self, b: Self) -> Self {
        match (operator, &*a.0, &*b.0) {
            ('+' | '-', _, Node::Number(0.0)) | ('*' | '/', _, Node::Number(1.0)) => a,
            ('+', Node::Number(0.0), _) | ('*', Node::Number(1.0), _) => b,
            ('*' | '/', Node::Number(0.0), _) | ('*', _, Node::Number(0.0)) => number(0.0),
            (_, &Node::Number(a), &Node::Number(b)) => number(apply(operator, a, b)),
            _ => Node::Operation(operator, [a, b]).into(),
        }
    }

    pub fn derivative(&self, by: usize) -> Self {
        let of = |own: &Self| own.derivative(by);
        match &*self.0 {
            Node::Number(_) | Node::Name(_) => number(0.0),
            Node::Argument(own) => number(f64::from(*own == by)),
            Node::Operation('*', [a, b]) => of(a) * b + a * of(b),
            Node::Operation('/', [a, b]) => (of(a) - self * of(b)) / b,
            Node::Operation(operator, [a, b]) => Self::operation(*operator, of(a), of(b)),
            Node::Function("exp", own) => self * of(own),
            Node::Function("cos", own) => -Self::from(Node::Function("sin", own.clone())) * of(own),
            Node::Function(_, own) => own.cos() * of(own),
            Node::Choice([test, above, below]) => match [of(above), of(below)] {
                both if both.iter().all(|own| matches!(*own.0, Node::Number(0.0))) => number(0.0),
                [above, below] => test.choose(above, below),
            },
            Node::Clipped(own) => of(own),
        }
    }

    /// With another expression for the place.
    pub fn at(&self, place: &Self) -> Self {
        let moved = |own: &Self| own.at(place);
        match &*self.0 {
            Node::Argument(X) => place.clone(),
            Node::Operation(operator, [a, b]) => Self::operation(*operator, moved(a), moved(b)),
            Node::Function(function, own) => Node::Function(function, moved(own)).into(),
            Node::Choice(operands) => Node::Choice(operands.each_ref().map(moved)).into(),
            Node::Clipped(own) => moved(own).clipped(),
            _ => self.clone(),
        }
    }

    pub fn value(&self, at: [f64; 2]) -> f64 {
        match &*self.0 {
            Node::Number(value) => *value,
            Node::Argument(own) => at[*own],
            Node::Name(own) => panic!("only the problem knows {own}"),
            Node::Operation(operator, [a, b]) => apply(*operator, a.value(at), b.value(at)),
            Node::Function("exp", own) => own.value(at).exp(),
            Node::Function("cos", own) => own.value(at).cos(),
            Node::Function(_, own) => own.value(at).sin(),
            Node::Choice([test, above, _]) if test.value(at) > 0.0 => above.value(at),
            Node::Choice([_, _, below]) => below.value(at),
            Node::Clipped(own) => own.value(at).max(0.0),
        }
    }
}

fn apply(operator: char, a: f64, b: f64) -> f64 {
    match operator {
        '+' => a + b,
        '-' => a - b,
        '*' => a * b,
        _ => a / b,
    }
}

/// As a formula, in which the problem must define `place` and `age`.
impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Node::Number(value) => write!(f, "({value:e})"),
            Node::Argument(own) => f.write_str(["place", "age"][*own]),
            Node::Name(own) => write!(f, "({own})"),
            Node::Operation(operator, [a, b]) => write!(f, "({a} {operator} {b})"),
            Node::Function(function, own) => write!(f, "{function}({own})"),
            Node::Choice([test, above, below]) => write!(f, "if({test} > 0, {above}, {below})"),
            Node::Clipped(own) => write!(f, "max({own}, 0)"),
        }
    }
}

impl From<f64> for Expression {
    fn from(value: f64) -> Self {
        number(value)
    }
}

impl From<&Self> for Expression {
    fn from(own: &Self) -> Self {
        own.clone()
    }
}

impl Neg for Expression {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

macro_rules! arithmetic {
    ($($operation:ident $method:ident $operator:literal for $own:ty;)*) => {$(
        impl<Other: Into<Expression>> $operation<Other> for $own {
            type Output = Expression;

            fn $method(self, other: Other) -> Expression {
                Expression::operation($operator, self.clone(), other.into())
            }
        }
    )*};
}

arithmetic! {
    Add add '+' for Expression; Sub sub '-' for Expression; Mul mul '*' for Expression; Div div '/' for Expression;
    Add add '+' for &Expression; Sub sub '-' for &Expression; Mul mul '*' for &Expression; Div div '/' for &Expression;
}
