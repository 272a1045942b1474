//! Exact derivatives, by the chain rule.

use super::operations::choose;
use super::program::{Draft, Operation, Program, Reading, Term};
use super::{Binary, Formula, Node, Points, Unary, Variable};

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
            Node::Lookup(table, argument) => chain(table.slope(argument.walk(at)), argument),
            // A closure has no derivative that can be known.
            Node::Call(_) => f64::NAN,
            Node::Variable(own) => f64::from(*own == variable),
            Node::Unary(function, operand) => {
                let x = operand.walk(at);
                chain(function.derivative(x, function.of(x)), operand)
            }
            Node::Binary(operator, operands) => {
                let [a, b] = &**operands;
                let [by_a, by_b] = operator.derivatives(a.walk(at), b.walk(at));
                chain(by_a, a) + chain(by_b, b)
            }
            Node::If(operands) => {
                let [test, yes, no] = &**operands;
                choose(
                    test.walk(at),
                    yes.derivative(variable, at),
                    no.derivative(variable, at),
                )
            }
        }
    }

    /// A program for its values and its derivatives `by` a field, unless it holds a closure.
    pub fn with_slope(&self, by: Variable) -> Option<Program> {
        let mut draft = Draft::default();
        let value = (!self.is_opaque()).then(|| draft.add_formula(self))?;
        let mut slopes = Slopes {
            by,
            known: Vec::new(),
        };
        for (index, operation) in draft.varying().to_vec().iter().enumerate() {
            let slope = slopes.of_result(&mut draft, operation, Term::Varying(index));
            slopes.known.push(slope);
        }
        Some(draft.finish(&[value, slopes.of(value).unwrap_or(Term::number(0.0))]))
    }
}

/// The derivatives of a program's terms, which have none if they are constant.
struct Slopes {
    by: Variable,
    known: Vec<Option<Term>>,
}

impl Slopes {
    fn of(&self, term: Term) -> Option<Term> {
        match term {
            Term::Variable(variable) => (variable == self.by).then_some(Term::number(1.0)),
            Term::Varying(index) => self.known[index],
            Term::Number(_) | Term::Uniform(_) => None,
        }
    }

    fn of_result(&self, draft: &mut Draft, operation: &Operation, own: Term) -> Option<Term> {
        let [zero, one] = [0.0, 1.0].map(Term::number);
        let chain = |draft: &mut Draft, outer: Operation, operand: Term| {
            let inner = self.of(operand)?;
            let outer = draft.add(outer);
            Some(draft.product(outer, inner))
        };
        let either = |draft: &mut Draft, test: Term, operands: [Term; 2]| {
            let [yes, no] = operands.map(|operand| self.of(operand).unwrap_or(zero));
            draft.add(Operation::Choose([test, yes, no]))
        };
        let (operator, [a, b]) = match *operation {
            Operation::Unary(function, x) => {
                return chain(draft, Operation::Slope(function, [x, own]), x);
            }
            Operation::Table(table, Reading::Value, x) => {
                return chain(draft, Operation::Table(table, Reading::Slope, x), x);
            }
            Operation::Choose([test, yes, no]) => return Some(either(draft, test, [yes, no])),
            Operation::Binary(operator, operands) => (operator, operands),
            _ => return None,
        };
        let (of_a, of_b) = (self.of(a), self.of(b));
        of_a.or(of_b)?;
        let times = |draft: &mut Draft, factor: Term, slope: Option<Term>| {
            slope.map(|slope| draft.product(factor, slope))
        };
        Some(match operator {
            Binary::Add | Binary::Subtract => draft.combine(operator, [of_a, of_b]),
            Binary::Multiply => {
                let terms = [times(draft, b, of_a), times(draft, a, of_b)];
                draft.combine(Binary::Add, terms)
            }
            Binary::Divide => {
                let terms = [of_a, times(draft, own, of_b)];
                let rise = draft.combine(Binary::Subtract, terms);
                draft.binary(Binary::Divide, rise, b)
            }
            Binary::Power => {
                let by_base = of_a.map(|of_a| {
                    let lower = draft.binary(Binary::Subtract, b, one);
                    let power = draft.binary(Binary::Power, a, lower);
                    let outer = draft.product(b, power);
                    draft.product(outer, of_a)
                });
                let by_exponent = of_b.map(|of_b| {
                    let logarithm = draft.add(Operation::Unary(Unary::Ln, a));
                    let outer = draft.product(own, logarithm);
                    draft.product(outer, of_b)
                });
                draft.combine(Binary::Add, [by_base, by_exponent])
            }
            Binary::Min | Binary::Max => {
                let is_first = draft.binary(Binary::Equal, own, a);
                either(draft, is_first, [a, b])
            }
            _ => return None,
        })
    }
}

impl Draft {
    fn binary(&mut self, operator: Binary, a: Term, b: Term) -> Term {
        self.add(Operation::Binary(operator, [a, b]))
    }

    fn product(&mut self, factor: Term, slope: Term) -> Term {
        match slope == Term::number(1.0) {
            true => factor,
            false => self.binary(Binary::Multiply, factor, slope),
        }
    }

    /// The sum or the difference of two terms, of which one may be missing.
    fn combine(&mut self, operator: Binary, terms: [Option<Term>; 2]) -> Term {
        match (operator, terms) {
            (_, [Some(only), None]) | (Binary::Add, [None, Some(only)]) => only,
            _ => {
                let [a, b] = terms.map(|term| term.unwrap_or(Term::number(0.0)));
                self.binary(operator, a, b)
            }
        }
    }
}

impl Formula {
    /// Whether its derivatives by the fields and their slopes depend on nothing but the place.
    pub fn is_affine(&self) -> bool {
        let is_timeless = |own: &Self| {
            !own.is_opaque()
                && !own.uses(&|used| !matches!(used, Variable::X | Variable::Parameter(_)))
        };
        match &self.node {
            _ if !self.is_opaque() && !self.uses(&|used| !used.is_given()) => true,
            Node::Variable(variable) => variable.is_of_field(),
            Node::Unary(Unary::Negate, operand) => operand.is_affine(),
            Node::Binary(operation, operands) => match (operation, &**operands) {
                (Binary::Add | Binary::Subtract, [a, b]) => a.is_affine() && b.is_affine(),
                (Binary::Multiply, [a, b]) if is_timeless(a) => b.is_affine(),
                (Binary::Multiply | Binary::Divide, [a, b]) => is_timeless(b) && a.is_affine(),
                _ => false,
            },
            _ => false,
        }
    }
}
