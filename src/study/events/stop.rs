//! The problem's stop condition comes to hold.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::formula::{Formula, Points, Switch};
use crate::integrate::{Cause, Condition, Event, Outcome, Run, Step, locate};
use crate::ode::Fault;
use crate::problem::Model;
use crate::scheme::System;
use crate::solution::Status;

#[derive(Clone)]
pub(super) struct Stop {
    model: Arc<Model>,
    condition: Formula,
    /// Its comparisons, and the scalars that it uses.
    switches: Vec<Switch>,
    used: Vec<usize>,
    /// The values of those in the last state that was tried.
    scalars: Vec<f64>,
    /// Whether it holds for the state from which the run goes on.
    is_due: bool,
}

impl Stop {
    pub fn new(
        model: &Arc<Model>,
        condition: &Formula,
        run: &mut Run<System>,
    ) -> Result<Self, Fault> {
        let mut stop = Self {
            model: model.clone(),
            condition: condition.clone(),
            switches: Vec::new(),
            used: model.scalars.used_by([condition]),
            scalars: model.scalars.values.clone(),
            is_due: false,
        };
        stop.resume(run)?;
        let (system, t, _) = run.now();
        stop.condition = condition.with_equalities_passed(&stop.points(system, t));
        stop.switches = stop.condition.switches();
        Ok(stop)
    }

    fn points<'a>(&'a self, system: &'a System, t: f64) -> Points<'a> {
        Points {
            scalars: &self.scalars,
            ..system.model().points(t, &[], &[])
        }
    }

    /// Whether it holds once the two boundaries of one region among several are put together.
    pub fn holds_as_closes(&mut self, region: usize, run: &mut Run<System>) -> Result<bool, Fault> {
        let (system, t, y) = run.now();
        self.holds(system, t, y, &mut Vec::new())?;
        let resting = region + usize::from(self.model.boundary_moves(region));
        let place = system.read(t, y)?.position(resting);
        self.scalars[self.model.scalars.position(region)..][..2].fill(place);
        Ok(!self.model.interfaces().is_empty() && self.condition.holds(&self.points(system, t)))
    }
}

impl Condition<System> for Stop {
    const MAY_BE_BRIEF: bool = true;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        system.observe(t, y, &self.used, &mut self.scalars)?;
        let at = self.points(system, t);
        system.require_value(&self.condition, &self.used, &at, "the stop condition")?;
        levels.extend(self.switches.iter().map(|switch| switch.level.value(&at)));
        Ok(self.condition.holds(&at))
    }
}

impl Event<System> for Stop {
    fn due(&mut self, run: &mut Run<System>) -> f64 {
        if self.is_due { run.t } else { f64::INFINITY }
    }

    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        Ok(locate(self, system, step)?)
    }

    fn happen(&mut self, _run: &mut Run<System>) -> Outcome {
        Ok(ControlFlow::Break(Status::Stopped))
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        self.is_due = self.holds(system, t, y, &mut Vec::new())?;
        Ok(())
    }
}
