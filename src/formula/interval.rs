//! Bounds on a formula over a range of its arguments, by interval arithmetic.
//!
//! They show what sampling cannot: that nothing hides between the samples. Rounding is not
//! directed, as the bounds guide a search and prove nothing.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Formula, Node, Points, Unary, Variable};

/// The least and the greatest value.
pub(crate) type Interval = [f64; 2];

const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];

/// Where a formula is bounded. The scalars may be anything if the `points` have none.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a> {
    pub x: Interval,
    pub y: Interval,
    pub t: Interval,
    /// A field or a scalar, and its values. The other fields and all slopes are then those of the
    /// `points`, and without one they may all be anything.
    pub state: Option<(Variable, Interval)>,
    pub points: &'a Points<'a>,
}

impl<'a> Window<'a> {
    pub fn new(x: Interval, t: Interval, points: &'a Points<'a>) -> Self {
        Self {
            x,
            y: ANYTHING,
            t,
            state: None,
            points,
        }
    }
}

impl Formula {
    pub fn bounds(&self, within: &Window) -> Interval {
        let [low, high] = match &self.node {
            Node::Variable(Variable::X) => within.x,
            Node::Variable(Variable::Y) => within.y,
            Node::Variable(Variable::T) => within.t,
            &Node::Variable(variable) if within.state.is_some_and(|(own, _)| own == variable) => {
                within.state.map_or(ANYTHING, |(_, values)| values)
            }
            Node::Variable(Variable::Scalar(_)) if !within.points.scalars.is_empty() => {
                [self.value(within.points); 2]
            }
            Node::Variable(variable) if variable.is_of_field() && within.state.is_some() => {
                [self.value(within.points); 2]
            }
            Node::Variable(variable) if !variable.is_given() => ANYTHING,
            Node::Call(_) => ANYTHING,
            Node::Lookup(table, argument) => hull(table.turns(argument.bounds(within))),
            Node::Row(table, argument) => argument
                .bounds(within)
                .map(|end| table.rows_before(end) as f64),
            Node::Number(_) | Node::Variable(_) => [self.value(within.points); 2],
            Node::Unary(function, operand) => unary(*function, operand.bounds(within)),
            Node::Binary(operator, operands) => binary(
                *operator,
                operands[0].bounds(within),
                operands[1].bounds(within),
            ),
            Node::If(operands) => match truth(operands[0].bounds(within)) {
                [1.0, _] => operands[1].bounds(within),
                [_, 0.0] => operands[2].bounds(within),
                _ => hull(
                    operands[1..]
                        .iter()
                        .flat_map(|branch| branch.bounds(within)),
                ),
            },
        };
        if low <= high { [low, high] } else { ANYTHING }
    }
}

impl Formula {
    /// Bounds on the derivative `by` a variable. They say nothing unless the formula is linear in
    /// it.
    pub fn slope_bounds(&self, by: Variable, within: &Window) -> Interval {
        let is_constant = |part: &Self| !part.uses(&|used| used == by);
        let slope = |part: &Self| part.slope_bounds(by, within);
        match &self.node {
            _ if is_constant(self) => [0.0; 2],
            Node::Variable(_) => [1.0; 2],
            Node::Unary(Unary::Negate, operand) => unary(Unary::Negate, slope(operand)),
            Node::Binary(operator, operands) => match (operator, &**operands) {
                (Binary::Add | Binary::Subtract, [a, b]) => binary(*operator, slope(a), slope(b)),
                (Binary::Multiply | Binary::Divide, [a, b]) | (Binary::Multiply, [b, a])
                    if is_constant(b) =>
                {
                    binary(*operator, slope(a), b.bounds(within))
                }
                _ => ANYTHING,
            },
            Node::If(operands) if is_constant(&operands[0]) => {
                hull(operands[1..].iter().flat_map(slope))
            }
            _ => ANYTHING,
        }
    }
}

/// Values that are undefined are passed over.
fn hull(values: impl IntoIterator<Item = f64>) -> Interval {
    let widen = |[low, high]: Interval, value: f64| [low.min(value), high.max(value)];
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], widen)
}

fn holds([low, high]: Interval, value: f64) -> bool {
    low <= value && value <= high
}

/// Whether the interval holds `first` plus some multiple of `period`.
fn meets([low, high]: Interval, first: f64, period: f64) -> bool {
    first + period * ((low - first) / period).ceil() <= high || !low.is_finite()
}

fn unary(function: Unary, [low, high]: Interval) -> Interval {
    let clamped = |least: f64, most: f64| [low, high].map(|end| end.clamp(least, most));
    let operand = match function {
        Unary::Ln | Unary::Log | Unary::Log10 | Unary::Sqrt => clamped(0.0, f64::INFINITY),
        Unary::Asin | Unary::Acos | Unary::Atanh => clamped(-1.0, 1.0),
        Unary::Acosh => clamped(1.0, f64::INFINITY),
        _ => [low, high],
    };
    let wave = |crest: f64| {
        [(crest, 1.0), (crest + PI, -1.0)]
            .map(|(turn, value)| meets(operand, turn, TAU).then_some(value))
    };
    let turns = match function {
        Unary::Abs | Unary::Cosh | Unary::Sech => {
            [holds(operand, 0.0).then(|| function.of(0.0)), None]
        }
        Unary::Sin => wave(FRAC_PI_2),
        Unary::Cos => wave(0.0),
        Unary::Tan if meets(operand, FRAC_PI_2, PI) => return ANYTHING,
        _ => [None; 2],
    };
    hull(
        operand
            .map(|end| function.of(end))
            .into_iter()
            .chain(turns.into_iter().flatten()),
    )
}

/// Whether a test is surely true, and whether it may be, each as 1 or 0.
fn truth(test: Interval) -> Interval {
    [!holds(test, 0.0), test != [0.0; 2]].map(f64::from)
}

fn binary(operator: Binary, a: Interval, b: Interval) -> Interval {
    let corners =
        |a: Interval, b: Interval| hull(a.into_iter().flat_map(|a| b.map(|b| operator.of(a, b))));
    match operator {
        Binary::Divide if b[0] < 0.0 && b[1] > 0.0 => ANYTHING,
        // A power is monotone on either side of a base of zero.
        Binary::Power if holds(a, 0.0) => {
            let [[a, b], [c, d]] = [corners([a[0], -0.0], b), corners([0.0, a[1]], b)];
            [a.min(c), b.max(d)]
        }
        Binary::Equal | Binary::NotEqual
            if a[0] <= b[1] && b[0] <= a[1] && (a[0] < a[1] || b[0] < b[1]) =>
        {
            [0.0, 1.0]
        }
        Binary::And | Binary::Or => corners(truth(a), truth(b)),
        _ => corners(a, b),
    }
}
