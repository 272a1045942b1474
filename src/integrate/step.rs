//! An accepted step, as events see it.

use super::march::Stepper;
use super::{Clock, WorkCounter};
use crate::numerics::just_after;

/// Its end has been checked, and is valid.
#[derive(Clone, Copy)]
pub(crate) struct Step<'a> {
    /// The progress and the state at its start and at its end.
    pub from: f64,
    pub to: f64,
    pub before: &'a [f64],
    pub after: &'a [f64],
    /// The length in time of the step to follow, as in [`Stepper::next_step`].
    pub next_step: Option<f64>,
    pub clock: Clock,
    pub counter: &'a WorkCounter,
    pub(super) stepper: &'a dyn Stepper,
}

impl<'a> Step<'a> {
    pub fn times(&self) -> [f64; 2] {
        [self.from, self.to].map(|progress| self.clock.time(progress))
    }

    /// In time. It keeps its digits where a difference of times would not.
    pub fn length(&self) -> f64 {
        (self.to - self.from) * self.clock.duration()
    }

    pub fn state_at(&self, progress: f64, out: &mut Vec<f64>) {
        out.clear();
        out.extend(self.after);
        if progress < self.to {
            self.stepper.interpolate(progress.max(self.from), out);
        }
    }

    /// Writes the state at the time `t`, unless that is still to come, and gives the state's own
    /// time. That differs by rounding if the step has landed there, and so an output at a switch is
    /// taken from before it.
    pub fn state_at_time(&self, t: f64, out: &mut Vec<f64>) -> Option<f64> {
        let (progress, end) = (self.clock.progress(t), self.clock.time(self.to));
        (t <= just_after(end) || progress <= self.to).then(|| {
            self.state_at(progress, out);
            if progress < self.to { t } else { end }
        })
    }

    /// The part of it up to an event, whose `state` it writes.
    pub(super) fn until(self, progress: f64, state: &'a mut Vec<f64>) -> Self {
        self.state_at(progress, state);
        Self {
            to: progress,
            after: state,
            next_step: None,
            ..self
        }
    }
}
