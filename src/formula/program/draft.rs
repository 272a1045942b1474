//! Writes a program, folding its constants and finding each shared term once.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Operation, Program, Reading, Term, with_room};
use crate::formula::{Formula, Lookup, Node, Points};

/// A program that is being written, with the result of each operation so far.
#[derive(Default)]
pub(in crate::formula) struct Draft {
    program: Program,
    known: HashMap<Operation, Term>,
}

/// The place of an `item` in a `list`, which gains it if need be.
fn place_in<T: Clone>(list: &mut Vec<T>, item: &T, is_same: impl Fn(&T, &T) -> bool) -> usize {
    let known = list.iter().position(|other| is_same(other, item));
    known.unwrap_or_else(|| {
        list.push(item.clone());
        list.len() - 1
    })
}

impl Draft {
    pub fn add_formula(&mut self, formula: &Formula) -> Term {
        let operation = match &formula.node {
            &Node::Number(value) => return Term::number(value),
            &Node::Variable(variable) => return Term::Variable(variable),
            _ if formula.uniform && formula.is_opaque() => {
                Operation::Tree(place_in(&mut self.program.trees, formula, Formula::eq))
            }
            Node::Unary(function, operand) => {
                Operation::Unary(*function, self.add_formula(operand))
            }
            Node::Binary(operator, operands) => Operation::Binary(
                *operator,
                operands.each_ref().map(|own| self.add_formula(own)),
            ),
            Node::If(operands) => {
                Operation::Choose(operands.each_ref().map(|own| self.add_formula(own)))
            }
            Node::Lookup(table, argument) => self.reading(table, Reading::Value, argument),
            Node::Row(table, argument) => self.reading(table, Reading::Row, argument),
            Node::Call(call) => Operation::Call(
                place_in(&mut self.program.closures, &call.function, Arc::ptr_eq),
                Vec::from_iter(call.arguments.iter().map(|own| self.add_formula(own))),
            ),
        };
        self.add(operation)
    }

    fn reading(&mut self, table: &Arc<Lookup>, reading: Reading, argument: &Formula) -> Operation {
        let table = place_in(&mut self.program.tables, table, Arc::ptr_eq);
        Operation::Table(table, reading, self.add_formula(argument))
    }

    pub fn add(&mut self, operation: Operation) -> Term {
        let (program, operands) = (&mut self.program, operation.operands());
        let is_number = |operand: &Term| matches!(operand, Term::Number(_));
        if !operands.is_empty() && operands.iter().all(is_number) {
            return Term::number(program.perform_once(&operation, &Points::default(), [&[]; 2]));
        }
        let varies = operands.iter().any(|operand| operand.varies());
        *self.known.entry(operation).or_insert_with_key(|operation| {
            let (list, term): (_, fn(usize) -> Term) = match varies {
                true => (&mut program.varying, Term::Varying),
                false => (&mut program.uniform, Term::Uniform),
            };
            list.push(operation.clone());
            term(list.len() - 1)
        })
    }

    /// Those that run over the points, in order.
    pub fn varying(&self) -> &[Operation] {
        &self.program.varying
    }

    pub fn finish(self, results: &[Term]) -> Program {
        const CACHED: usize = 16_384;
        const SHORTEST_ROW: usize = 8;
        let program = Program {
            row_length: (CACHED / self.program.varying.len().max(1)).max(SHORTEST_ROW),
            results: results.into(),
            cost: self.program.count_cost(),
            ..self.program
        };
        with_room(program.room(), |_| ());
        program
    }
}
