//! A test of some scalars changes, as that of a timer does which runs while a value is high.
//!
//! Between changes, the variables' rates keep to one branch. So they are smooth, and each change
//! counts from the time at which it is located.

use std::ops::ControlFlow;

use crate::formula::{Formula, Points, Variable};
use crate::integrate::{Cause, Condition, Event, Outcome, Run, Step, locate};
use crate::ode::Fault;
use crate::problem::{Function, Model};
use crate::scheme::System;

#[derive(Clone)]
pub(super) struct Toggles {
    /// Each passes zero where its test changes. With it is its sign since the last event.
    levels: Vec<(Formula, i8)>,
    /// The changes since a step last passed with none.
    in_a_row: usize,
    has_found: bool,
}

/// Whether a formula is the same everywhere, and follows the state.
fn is_of_scalars(formula: &Formula) -> bool {
    let is_scalar = |used| matches!(used, Variable::Scalar(_));
    let is_local = |used| !is_scalar(used) && !matches!(used, Variable::T | Variable::Parameter(_));
    formula.uses(&is_scalar) && !formula.uses(&is_local)
}

/// It is zero for a value that is undefined, too.
fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

impl Toggles {
    /// There is no such event unless such a test drives the solution.
    pub fn new(model: &Model, run: &mut Run<System>) -> Result<Option<Self>, Fault> {
        let mut levels = Vec::new();
        let tests = model
            .driving_formulas()
            .into_iter()
            .flat_map(Formula::tests);
        for test in tests.filter(|test| !test.is_of_table() && is_of_scalars(&test.level)) {
            let level = (test.level, 0);
            levels.extend((!levels.contains(&level)).then_some(level));
        }
        if levels.is_empty() {
            return Ok(None);
        }
        let mut toggles = Self {
            levels,
            in_a_row: 0,
            has_found: false,
        };
        toggles.resume(run)?;
        Ok(Some(toggles))
    }
}

impl Condition<System> for Toggles {
    const MAY_BE_BRIEF: bool = true;
    const MOST_PARTS: usize = 4;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        let at = system.with_scalars(t, y)?.points(t, &[], &[]);
        let values = Vec::from_iter(self.levels.iter().map(|(level, _)| level.value(&at)));
        levels.extend(&values);
        let mut signs = values.into_iter().map(sign).zip(&self.levels);
        Ok(signs.any(|(now, (_, held))| now != *held))
    }
}

impl Event<System> for Toggles {
    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        if self.levels.is_empty() {
            return Ok(None);
        }
        let found = locate(self, system, step)?;
        self.has_found = found.is_some();
        Ok(found)
    }

    fn follow(&mut self, _system: &mut System, _step: &Step) -> Result<(), Fault> {
        self.in_a_row = if self.has_found { self.in_a_row } else { 0 };
        Ok(())
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        /// After so many, a test is sliding along its switch, or is only noise. It is left to the steps.
        const CHATTER: usize = 20;
        self.in_a_row += 1;
        if self.in_a_row > CHATTER {
            self.levels.clear();
            run.counter.note_chatter();
        }

        Ok(ControlFlow::Continue(()))
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        let model = system.with_scalars(t, y)?;
        let at = model.points(t, &[], &[]);
        for (level, held) in &mut self.levels {
            *held = sign(level.value(&at));
        }
        let rates = model.variables.iter().filter(|_| !self.levels.is_empty());
        let branches = rates.map(|(_, rate)| branch(rate, &at)).collect();
        system.hold_rates(branches);
        Ok(())
    }
}

/// A `rate` with its tests of scalars settled as they now stand.
fn branch(rate: &Function, now: &Points) -> Function {
    let as_they_stand = |[a, b]: [&Formula; 2]| {
        is_of_scalars(&(a.clone() - b.clone())).then(|| [a.value(now), b.value(now)])
    };
    let settled = rate
        .formula()
        .map(|formula| formula.settled(&as_they_stand));
    settled.map_or_else(|| rate.clone(), Function::Formula)
}
