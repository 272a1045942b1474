//! A formula as a list of operations, with its constants folded and each shared term found once.
//!
//! Definitions are written out in a formula's tree, so one term may stand there many times. What is
//! the same at every point is worked out first, as a single number. Each other operation then runs
//! over a whole row of points.

mod draft;

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

pub(super) use self::draft::Draft;
use super::call::{ArgumentsFn, MOST_ARGUMENTS};
use super::operations::choose;
use super::{Binary, Formula, Lookup, Points, Unary, Variable};
use crate::numerics::power::raise;

/// Where an operation finds one of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Term {
    /// By its bits.
    Number(u64),
    Variable(Variable),
    /// The result of an earlier operation of either list.
    Uniform(usize),
    Varying(usize),
}

/// Tables, closures and trees are known by their places in the program's lists.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Unary(Unary, Term),
    /// The function's derivative, from its argument and its value.
    Slope(Unary, [Term; 2]),
    Binary(Binary, [Term; 2]),
    Choose([Term; 3]),
    Table(usize, Reading, Term),
    Call(usize, Vec<Term>),
    /// One that holds a closure, which must not be called in a branch that is not taken.
    Tree(usize),
}

/// What is read from a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Reading {
    Value,
    Slope,
    Row,
}

#[derive(Default)]
pub(crate) struct Program {
    uniform: Vec<Operation>,
    varying: Vec<Operation>,
    results: Vec<Term>,
    /// Its cost at each point of a row, in additions.
    pub cost: f64,
    /// The points that are taken at a time, so that their rows stay in the cache.
    row_length: usize,
    tables: Vec<Arc<Lookup>>,
    closures: Vec<Arc<ArgumentsFn>>,
    trees: Vec<Formula>,
}

impl Term {
    pub fn number(value: f64) -> Self {
        Self::Number(value.to_bits())
    }

    pub fn varies(self) -> bool {
        match self {
            Self::Variable(variable) => variable.is_local(),
            other => matches!(other, Self::Varying(_)),
        }
    }
}

impl Operation {
    fn operands(&self) -> &[Term] {
        match self {
            Self::Unary(_, operand) | Self::Table(_, _, operand) => std::slice::from_ref(operand),
            Self::Slope(_, operands) | Self::Binary(_, operands) => operands,
            Self::Choose(operands) => operands,
            Self::Call(_, arguments) => arguments,
            Self::Tree(_) => &[],
        }
    }
}

/// Lends room for so many numbers. Each thread keeps its own, so that evaluations do not allocate.
#[inline]
fn with_room<R>(count: usize, work: impl FnOnce(&mut [f64]) -> R) -> R {
    thread_local!(static ROOM: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });
    // A closure may evaluate formulas in its turn, and then finds none.
    let mut room = ROOM.take();
    if room.len() < count {
        room.resize(count, 0.0);
    }
    let result = work(&mut room[..count]);
    ROOM.set(room);
    result
}

/// An operand's values at a row of points.
#[derive(Clone, Copy)]
pub(super) enum Values<'a> {
    Same(f64),
    Each(&'a [f64]),
}

impl Values<'_> {
    #[inline]
    fn at(self, point: usize) -> f64 {
        match self {
            Self::Same(value) => value,
            Self::Each(values) => values[point],
        }
    }

    #[inline]
    fn write(self, out: &mut [f64]) {
        match self {
            Self::Same(value) => out.fill(value),
            Self::Each(values) => out.copy_from_slice(values),
        }
    }
}

/// The value of a term at the first of the points, given the results of the two lists so far.
#[inline(always)]
fn single(term: Term, at: &Points, [uniform, varying]: [&[f64]; 2]) -> f64 {
    match term {
        Term::Number(bits) => f64::from_bits(bits),
        Term::Variable(variable) => at.values(variable)[0],
        Term::Uniform(index) => uniform[index],
        Term::Varying(index) => varying[index],
    }
}

/// The same at a row of `points`.
#[inline(always)]
fn over<'a>(
    term: Term,
    at: &'a Points,
    [uniform, rows]: [&'a [f64]; 2],
    points: &Range<usize>,
) -> Values<'a> {
    match term {
        Term::Varying(index) => Values::Each(&rows[index * points.len()..][..points.len()]),
        Term::Variable(variable) if variable.is_local() => {
            Values::Each(&at.values(variable)[points.clone()])
        }
        _ => Values::Same(single(term, at, [uniform, &[]])),
    }
}

impl Reading {
    fn of(self, table: &Lookup, argument: f64) -> f64 {
        match self {
            Self::Value => table.value(argument),
            Self::Slope => table.slope(argument),
            Self::Row => table.rows_before(argument) as f64,
        }
    }
}

impl Program {
    pub(super) fn of(formula: &Formula) -> Self {
        let mut draft = Draft::default();
        let value = draft.add_formula(formula);
        draft.finish(&[value])
    }

    fn len(&self) -> usize {
        self.uniform.len() + self.varying.len()
    }

    fn count_cost(&self) -> f64 {
        /// A rough cost of `exp` or `pow`.
        const PER_FUNCTION: f64 = 30.0;
        let cost = |operation: &Operation| match *operation {
            Operation::Binary(Binary::Power, [_, power]) => match power {
                _ if [2.0, 3.0].map(Term::number).contains(&power) => 3.0,
                _ => PER_FUNCTION,
            },
            Operation::Unary(Unary::Negate | Unary::Abs, _) | Operation::Slope(..) => 2.0,
            Operation::Binary(..) | Operation::Choose(_) => 2.0,
            _ => PER_FUNCTION,
        };
        1.0 + self.varying.iter().map(cost).sum::<f64>()
    }

    fn room(&self) -> usize {
        self.uniform.len() + self.varying.len() * self.row_length
    }

    #[inline(always)]
    fn perform_once(&self, operation: &Operation, at: &Points, known: [&[f64]; 2]) -> f64 {
        let value = |term: &Term| single(*term, at, known);
        match operation {
            Operation::Unary(function, operand) => function.of(value(operand)),
            Operation::Slope(function, [x, y]) => function.derivative(value(x), value(y)),
            Operation::Binary(operator, [a, b]) => operator.of(value(a), value(b)),
            Operation::Choose([test, yes, no]) => choose(value(test), value(yes), value(no)),
            Operation::Table(table, reading, argument) => {
                reading.of(&self.tables[*table], value(argument))
            }
            Operation::Tree(tree) => self.trees[*tree].value(at),
            Operation::Call(..) => self.call_once(operation, at, known),
        }
    }

    #[cold]
    fn call_once(&self, call: &Operation, at: &Points, known: [&[f64]; 2]) -> f64 {
        let mut out = [0.0];
        self.perform(
            call,
            |term| Values::Same(single(*term, at, known)),
            &mut out,
        );
        out[0]
    }

    #[inline]
    fn find_uniform(&self, at: &Points, uniform: &mut [f64]) {
        for (index, operation) in self.uniform.iter().enumerate() {
            uniform[index] = self.perform_once(operation, at, [uniform, &[]]);
        }
    }

    /// Its first result, at the first of the points.
    pub(super) fn value(&self, at: &Points) -> f64 {
        with_room(self.len(), |room| {
            let (uniform, varying) = room.split_at_mut(self.uniform.len());
            self.find_uniform(at, uniform);
            for (index, operation) in self.varying.iter().enumerate() {
                varying[index] = self.perform_once(operation, at, [uniform, varying]);
            }
            single(self.results[0], at, [uniform, varying])
        })
    }

    /// Writes each of its results at all the points.
    pub fn evaluate<const RESULTS: usize>(&self, at: &Points, mut outs: [&mut [f64]; RESULTS]) {
        let (count, row_length) = (outs[0].len(), self.row_length);
        with_room(self.room(), |room| {
            let (uniform, rows) = room.split_at_mut(self.uniform.len());
            self.find_uniform(at, uniform);
            let mut start = 0;
            while start < count {
                let points = start..count.min(start + row_length);
                // A single result is nearly always the last operation's, and need not be copied.
                let last = self.varying.len().wrapping_sub(1);
                let is_direct = self.results[..] == [Term::Varying(last)];
                for (index, operation) in self.varying.iter().enumerate() {
                    let (done, rest) = rows.split_at_mut(index * points.len());
                    let out = match is_direct && index == last {
                        true => &mut outs[0][points.clone()],
                        false => &mut rest[..points.len()],
                    };
                    self.perform(
                        operation,
                        |term| over(*term, at, [uniform, done], &points),
                        out,
                    );
                }
                for (out, result) in outs.iter_mut().zip(&self.results).filter(|_| !is_direct) {
                    over(*result, at, [uniform, rows], &points).write(&mut out[points.clone()]);
                }
                start = points.end;
            }
        });
    }

    #[inline(always)]
    fn perform<'a>(
        &self,
        operation: &Operation,
        values: impl Fn(&Term) -> Values<'a>,
        out: &mut [f64],
    ) {
        match operation {
            Operation::Unary(function, operand) => {
                values(operand).write(out);
                function.apply(out);
            }
            Operation::Slope(function, operands) => {
                let [x, y] = operands.each_ref().map(values);
                fill(out, |k| function.derivative(x.at(k), y.at(k)));
            }
            Operation::Binary(operator, [a, b]) => match (operator, values(a), values(b)) {
                (Binary::Power, bases, Values::Same(2.0)) => {
                    Binary::Multiply.apply([bases; 2], out)
                }
                (Binary::Power, bases, Values::Same(exponent)) => {
                    bases.write(out);
                    raise(out, exponent);
                }
                (_, a, b) => operator.apply([a, b], out),
            },
            Operation::Choose(operands) => {
                let [test, yes, no] = operands.each_ref().map(values);
                fill(out, |k| choose(test.at(k), yes.at(k), no.at(k)));
            }
            Operation::Table(table, reading, argument) => {
                let arguments = values(argument);
                fill(out, |k| reading.of(&self.tables[*table], arguments.at(k)));
            }
            Operation::Call(closure, arguments) => {
                let mut given = [Values::Same(0.0); MOST_ARGUMENTS];
                (given.iter_mut().zip(arguments)).for_each(|(own, term)| *own = values(term));
                let slices = given.each_ref().map(|given| match given {
                    Values::Same(value) => std::slice::from_ref(value),
                    Values::Each(values) => values,
                });
                self.closures[*closure](&slices[..arguments.len()], out);
            }
            Operation::Tree(_) => unreachable!("a tree is the same at every point"),
        }
    }
}

#[inline(always)]
fn fill(out: &mut [f64], value: impl Fn(usize) -> f64) {
    (out.iter_mut().enumerate()).for_each(|(point, out)| *out = value(point));
}
