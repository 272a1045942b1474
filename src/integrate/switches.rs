//! The times at which a system's right-hand side switches, and the pulses between them.

use std::ops::ControlFlow;

use super::{Event, Outcome, Run, Step};
use crate::ode::{Fault, Steppable};
use crate::options::Stepping;

/// A segment ends just before each switch, and the next starts just after it.
#[derive(Clone)]
pub(crate) struct Switches {
    end: f64,
    /// The share of a pulse that one step can follow.
    share: f64,
    /// Where the next smooth span starts.
    beyond: f64,
    /// The step that suited just after the last switch, and whether the first since is still to come.
    first_step: f64,
    is_first: bool,
}

impl Switches {
    pub fn new(end: f64, stepping: &Stepping) -> Self {
        Self {
            end,
            share: stepping.integrator.span_per_step(),
            beyond: end,
            first_step: f64::INFINITY,
            is_first: false,
        }
    }
}

impl<S: Steppable> Event<S> for Switches {
    fn due(&mut self, run: &mut Run<S>) -> f64 {
        let (system, t, _) = run.now();
        let [start, end] = system.smooth_span(t, self.end);
        self.beyond = start.min(self.end);
        match () {
            () if t >= self.end => f64::INFINITY,
            () if start > t => t,
            () if end > t => end,
            () => self.end,
        }
    }

    fn longest_step(&self, system: &S, t: f64) -> f64 {
        system.longest_step(t, self.share)
    }

    fn follow(&mut self, _system: &mut S, step: &Step) -> Result<(), Fault> {
        if std::mem::take(&mut self.is_first) {
            self.first_step = step.next_step.unwrap_or(f64::INFINITY);
        }
        Ok(())
    }

    /// A switch starts a transient, for which the last one's is a better guide than the last step.
    fn happen(&mut self, run: &mut Run<S>) -> Outcome {
        (run.t, self.is_first) = (self.beyond, true);
        run.next_step = run.next_step.map(|step| step.min(self.first_step));
        Ok(ControlFlow::Continue(()))
    }
}
