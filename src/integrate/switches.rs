//! The times at which a system's right-hand side switches, and the pulses between them.

use std::ops::ControlFlow;

use super::{Event, Outcome, Run};
use crate::ode::Steppable;
use crate::options::Stepping;

/// A segment ends just before each switch, and the next starts just after it.
#[derive(Clone)]
pub(crate) struct Switches {
    end: f64,
    /// The share of a pulse that one step can follow.
    share: f64,
    /// Where the next smooth span starts.
    beyond: f64,
}

impl Switches {
    pub fn new(end: f64, stepping: &Stepping) -> Self {
        Self {
            end,
            share: stepping.integrator.span_per_step(),
            beyond: end,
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

    fn happen(&mut self, run: &mut Run<S>) -> Outcome {
        run.t = self.beyond;

        Ok(ControlFlow::Continue(()))
    }
}
