//! Ends a run that has taken too much work, or that its user has given up.

use crate::integrate::{Cause, Clock, Event, Step};
use crate::scheme::{Overtime, System};

pub(in crate::study) struct Budget<'a> {
    /// That of the whole run.
    pub clock: Clock,
    pub progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    pub most_work: f64,
    pub overtime: Overtime,
}

impl Event<System> for Budget<'_> {
    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        let done = self.clock.progress(step.times()[1]);
        if self.progress.is_some_and(|goes_on| !goes_on(done)) {
            return Err(Cause::Interrupted);
        }
        step.counter.spend(system.take_uncharged_work());
        let may_go_on = match self.overtime {
            Overtime::Never => false,
            Overtime::WhileEfficient => {
                !step.counter.is_wasteful() && step.counter.is_end_in_sight()
            }
            Overtime::WhileAdvancing => step.counter.is_end_in_sight(),
        };
        if step.counter.work() > self.most_work && !may_go_on {
            return Err(Cause::TooSlow);
        }
        Ok(None)
    }
}
