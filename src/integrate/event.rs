//! What can break a run into segments, and how the run learns of it.

use std::ops::ControlFlow;

use super::{Cause, Run, Step};
use crate::ode::Fault;
use crate::solution::Status;

/// Whether a run goes on after an event, or else how it has ended.
pub(crate) type Outcome = Result<ControlFlow<Status>, Fault>;

/// Something that happens in a run of a system `S`, at a time that is either known ahead or found
/// within a step. The run stops there, lets it [`happen`](Self::happen), and starts a new segment.
///
/// A kind of event fills in only the methods that it needs, and knows no other kind. One that only
/// takes notes, as an output does, never happens and so costs no restart.
pub(crate) trait Event<S> {
    /// When it will next happen, if that is known ahead. It happens at once if that is now.
    fn due(&mut self, _run: &mut Run<S>) -> f64 {
        f64::INFINITY
    }

    /// The longest step from `t` that cannot hide it.
    fn longest_step(&self, _system: &S, _t: f64) -> f64 {
        f64::INFINITY
    }

    /// The last time at which it wants the state that is `within` reach, or else the first beyond.
    fn landing(&self, _within: f64) -> f64 {
        f64::INFINITY
    }

    /// The first progress within a step at which it has happened. The rest of the step is dropped,
    /// so the start rejects it whole. [`locate`](super::locate()) does this for a change of sign.
    fn find(&mut self, _system: &mut S, _step: &Step) -> Result<Option<f64>, Cause> {
        Ok(None)
    }

    /// Takes note of a step, or of the part of one that the run keeps.
    fn follow(&mut self, _system: &mut S, _step: &Step) -> Result<(), Fault> {
        Ok(())
    }

    /// Readies the system for the `next` step, of this length, once all have followed the last.
    fn prepare(&mut self, _system: &mut S, _last: &Step, _next: f64) -> Result<(), Fault> {
        Ok(())
    }

    /// Whether it should be taken to happen now, as it is so near that no step would reach it. If
    /// the steps `have_failed`, it may be further off.
    fn is_imminent(&self, _t: f64, _have_failed: bool) -> bool {
        false
    }

    /// Carries the state over.
    fn happen(&mut self, _run: &mut Run<S>) -> Outcome {
        Ok(ControlFlow::Continue(()))
    }

    /// Takes up a run whose system or state any event may have changed.
    fn resume(&mut self, _run: &mut Run<S>) -> Result<(), Fault> {
        Ok(())
    }
}
