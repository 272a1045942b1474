//! The parts of a formula that can make it change abruptly.

use std::f64::consts::PI;
use std::sync::Arc;

use super::{Binary, Formula, Interpolation, Lookup, Node, Unary, Variable};

/// A place at which a formula changes from one expression to another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Switch {
    /// It is constant on either side, and changes there.
    pub test: Formula,
    /// It passes smoothly through zero there, or through one of the `table`'s points.
    pub level: Formula,
    table: Option<Arc<Lookup>>,
    /// Whether the formula may jump there, or only bend.
    pub may_jump: bool,
}

impl Switch {
    /// Adds the zero of a `level`, unless it is `known`.
    fn add_zero(level: Formula, known: &mut Vec<Self>) {
        if level.varies() && known.iter().all(|other| other.level != level) {
            let test = Formula::binary(Binary::Less, level.clone(), Formula::number(0.0));
            known.push(Self {
                test,
                level,
                table: None,
                may_jump: false,
            });
        }
    }

    pub fn is_of_table(&self) -> bool {
        self.table.is_some()
    }

    /// The values of its level at which it switches, on the way from one to another.
    pub fn passed(&self, [from, to]: [f64; 2]) -> &[f64] {
        let all = self
            .table
            .as_ref()
            .map_or(&[0.0][..], |table| &table.points.x);
        let (before, through) = (
            |level: f64| all.partition_point(|&own| own < level),
            |level: f64| all.partition_point(|&own| own <= level),
        );
        if from < to {
            &all[through(from)..through(to)]
        } else if to < from {
            &all[before(to)..before(from)]
        } else {
            &[]
        }
    }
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

    /// Each variable that it names, as often as it does.
    pub fn variables(&self) -> Vec<Variable> {
        let mut found = Vec::new();
        self.visit(&mut |part| found.extend(part.as_variable()));
        found
    }

    /// Adds those of its comparisons, its tables, and its `min`, `max`, `abs` and `floor`, that are
    /// not yet `known`.
    pub fn add_switches(&self, known: &mut Vec<Switch>) {
        // A quotient such as x/abs(x) jumps.
        let divides = !self.divisors().is_empty();
        self.visit(&mut |part| {
            let (comparison, [a, b], may_jump) = match &part.node {
                Node::Lookup(table, argument) => {
                    let test = Self::new(Node::Row(table.clone(), argument.clone()));
                    let is_new = known.iter().all(|other| other.test != test);
                    return known.extend(is_new.then(|| Switch {
                        test,
                        level: (**argument).clone(),
                        table: Some(table.clone()),
                        may_jump: table.interpolation == Interpolation::Steps,
                    }));
                }
                Node::Unary(Unary::Floor, argument) => {
                    let angle = Self::number(PI) * (**argument).clone();
                    let is_new = known.iter().all(|other| other.test != *part);
                    return known.extend(is_new.then(|| Switch {
                        test: part.clone(),
                        level: Self::new(Node::Unary(Unary::Sin, Box::new(angle))),
                        table: None,
                        may_jump: true,
                    }));
                }
                Node::Binary(Binary::Equal | Binary::NotEqual, _) => return,
                Node::Binary(operator, operands) if operator.is_comparison() => {
                    (*operator, (**operands).clone(), true)
                }
                Node::Binary(Binary::Min | Binary::Max, operands) => {
                    (Binary::Less, (**operands).clone(), false)
                }
                Node::Unary(Unary::Abs, operand) => (
                    Binary::Less,
                    [(**operand).clone(), Self::number(0.0)],
                    divides,
                ),
                _ => return,
            };
            // A test changes just where its negation does, so each can be written with `<`.
            let [a, b] = match comparison {
                Binary::Less | Binary::GreaterOrEqual => [a, b],
                _ => [b, a],
            };
            let test = Self::binary(Binary::Less, a.clone(), b.clone());
            match known.iter_mut().find(|other| other.test == test) {
                Some(other) => other.may_jump |= may_jump,
                None => known.push(Switch {
                    test,
                    level: a - b,
                    table: None,
                    may_jump,
                }),
            }
        });
    }

    pub fn switches(&self) -> Vec<Switch> {
        let mut switches = Vec::new();
        self.add_switches(&mut switches);
        switches
    }

    /// The parts that vary, and at whose zeros it may have a pole.
    pub fn divisors(&self) -> Vec<&Self> {
        let mut found = Vec::new();
        self.visit(&mut |part| match &part.node {
            Node::Binary(Binary::Divide, operands) => operands[1].add_factors(&mut found),
            Node::Binary(Binary::Power, operands)
                if !matches!(operands[1].node, Node::Number(0.0..)) =>
            {
                operands[0].add_factors(&mut found);
            }
            _ => {}
        });
        found
    }

    fn add_factors<'a>(&'a self, factors: &mut Vec<&'a Self>) {
        match &self.node {
            Node::Binary(Binary::Multiply, operands) => operands
                .iter()
                .for_each(|operand| operand.add_factors(factors)),
            Node::Binary(Binary::Power, operands) => operands[0].add_factors(factors),
            _ => factors.extend(self.varies().then_some(self)),
        }
    }

    /// Each table that it reads, with the argument.
    pub fn lookups(&self) -> Vec<(&Lookup, &Self)> {
        let mut found = Vec::new();
        self.visit(&mut |part| {
            if let Node::Lookup(table, argument) = &part.node {
                found.push((&**table, &**argument));
            }
        });
        found
    }

    /// Whether it holds a closure, which no search can see into.
    pub fn is_opaque(&self) -> bool {
        self.opaque
    }

    /// Adds its *shapes*: the functions, quotients and powers from which a narrow peak or a steep
    /// rise can be made. Sums and products of smooth shapes are smooth.
    pub fn add_shapes(&self, known: &mut Vec<Self>) {
        self.visit(&mut |part| {
            if part.is_shape() && !known.contains(part) {
                known.push(part.clone());
            }
        });
    }

    fn is_shape(&self) -> bool {
        let has_the_form = match &self.node {
            Node::Unary(function, _) => {
                !matches!(function, Unary::Negate | Unary::Abs | Unary::Floor)
            }
            Node::Binary(Binary::Divide, operands) => operands[1].varies(),
            Node::Binary(Binary::Power, operands) => {
                !matches!(operands[1].node, Node::Number(1.0 | 2.0 | 3.0 | 4.0))
            }
            _ => false,
        };
        has_the_form && self.varies() && !self.is_opaque()
    }

    /// Whether it has an equality, so that it may hold at a single point.
    pub fn may_hold_at_a_point(&self) -> bool {
        use Binary::{Equal, GreaterOrEqual, LessOrEqual};
        matches!(
            self.node,
            Node::Binary(Equal | LessOrEqual | GreaterOrEqual, _)
        ) || self.node.operands().iter().any(Self::may_hold_at_a_point)
    }

    /// The difference of the sides of each `==` and `!=`.
    pub fn equalities(&self) -> Vec<Self> {
        let mut levels = Vec::new();
        self.visit(&mut |part| {
            if let Node::Binary(Binary::Equal | Binary::NotEqual, operands) = &part.node {
                levels.push(operands[0].clone() - operands[1].clone());
            }
        });
        levels
    }

    /// Whether it follows a variable that `changes`, other than by jumps.
    pub fn changes_gradually(&self, changes: &impl Fn(Variable) -> bool) -> bool {
        match self.node {
            Node::Variable(variable) => changes(variable),
            Node::Unary(Unary::Floor, _) => false,
            _ if self.is_condition() => false,
            _ => (self.node.operands().iter()).any(|own| own.changes_gradually(changes)),
        }
    }

    /// Its switches, and its equalities as if they were switches.
    pub fn tests(&self) -> Vec<Switch> {
        let mut tests = self.switches();
        (self.equalities().into_iter()).for_each(|level| Switch::add_zero(level, &mut tests));
        tests
    }

    /// Its *centres*: its tests, and the zeros of the sums, logarithms and variables within its
    /// shapes. Whatever is narrow about it lies around one of them.
    pub fn centres(&self) -> Vec<Switch> {
        let (mut centres, mut shapes) = (self.tests(), Vec::new());
        self.add_shapes(&mut shapes);
        for shape in &shapes {
            shape.visit(&mut |part| {
                if let Node::Variable(_)
                | Node::Binary(Binary::Add | Binary::Subtract, _)
                | Node::Unary(Unary::Ln | Unary::Log | Unary::Log10, _) = part.node
                {
                    Switch::add_zero(part.clone(), &mut centres);
                }
            });
        }
        centres
    }
}
