//! What the user of a simulation has changed and asked, each at its time.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::integrate::{Event, Outcome, Run};
use crate::problem::Model;
use crate::scheme::System;
use crate::solution::Number;

#[derive(Clone)]
pub(crate) enum Action {
    /// By its index, with its new value.
    Parameter(usize, f64),
    Variable(usize, f64),
    /// For the one report of this model.
    Ask(Arc<Model>),
}

#[derive(Clone, Default)]
pub(in crate::study) struct Inputs {
    /// In order.
    pub waiting: VecDeque<(f64, Action)>,
    pub answers: Vec<Number>,
}

impl Event<System> for Inputs {
    fn due(&mut self, _run: &mut Run<System>) -> f64 {
        self.waiting.front().map_or(f64::INFINITY, |&(t, _)| t)
    }

    /// Makes the changes that are due, or else answers the questions, so that the mesh is fitted in
    /// between.
    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        let (system, t, y) = run.now();
        let asks = |action: &Action| matches!(action, Action::Ask(_));
        let is_asking = self.waiting.front().is_some_and(|(_, action)| asks(action));
        while let Some((due, action)) = self.waiting.front()
            && *due <= t
            && asks(action) == is_asking
        {
            match self.waiting.pop_front() {
                Some((_, Action::Parameter(index, value))) => system.change_parameter(index, value),
                Some((_, Action::Variable(index, value))) => y[system.variable_slot(index)] = value,
                Some((_, Action::Ask(query))) => self.answers.push(system.answer(&query, t, y)?),
                None => {}
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
