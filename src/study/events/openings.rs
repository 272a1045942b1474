//! A region that has closed at an end, or has never opened, begins to grow.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::restart::go_on_with;
use crate::integrate::{Cause, Condition, Event, Outcome, Run, Step, locate};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::scheme::{Plan, System};

#[derive(Clone)]
pub(in crate::study) struct Openings {
    plan: Arc<Plan>,
    /// At each end, for the state that the run has reached.
    levels: [f64; 2],
}

impl Openings {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            levels: [f64::MIN; 2],
        }
    }

    fn side(&self) -> Option<Side> {
        Side::BOTH.into_iter().find(|&side| self.levels[side] > 0.0)
    }
}

impl Condition<System> for Openings {
    const MAY_BE_BRIEF: bool = true;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        levels.extend(system.waiting_levels(t, y)?);
        Ok(levels.iter().any(|&level| level > 0.0))
    }
}

impl Event<System> for Openings {
    fn due(&mut self, run: &mut Run<System>) -> f64 {
        self.side().map_or(f64::INFINITY, |_| run.t)
    }

    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        if Side::BOTH
            .into_iter()
            .all(|side| system.zones().waiting_at(side).is_none())
        {
            return Ok(None);
        }
        Ok(locate(self, system, step)?)
    }

    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        self.levels = system.waiting_levels(step.times()[1], step.after)?;
        Ok(())
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        let system = run.now().0;
        let waiting = self
            .side()
            .and_then(|side| Some((side, system.zones().waiting_at(side)?.region)));
        let Some((side, region)) = waiting else {
            return Ok(ControlFlow::Continue(()));
        };
        go_on_with(system.zones().opened(side), Some(region), &self.plan, run)?;
        Ok(ControlFlow::Continue(()))
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        self.levels = system.waiting_levels(t, y)?;
        Ok(())
    }
}
