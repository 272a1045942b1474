//! A mesh that adapts no longer suits the state.

use std::ops::ControlFlow;

use crate::integrate::{Cause, Event, Outcome, Run, Step};
use crate::numerics::just_after;
use crate::ode::{Fault, Steppable};

use crate::scheme::{Plan, System, Verdict};
use crate::solution::{Hindsight, Schedule};

#[derive(Clone)]
pub(in crate::study) struct Remeshing {
    /// The times at which the state is wanted, in order; and one more that a simulation has in
    /// view.
    wanted: Vec<f64>,
    pub also_wanted: Option<f64>,
    hindsight: Hindsight,
    /// The meshes so far.
    pub schedule: Schedule,
}

impl Remeshing {
    /// Fits the first mesh.
    pub fn new(mut wanted: Vec<f64>, plan: &Plan, run: &mut Run<System>) -> Result<Self, Fault> {
        wanted.sort_by(f64::total_cmp);
        let mut remeshing = Self {
            wanted,
            also_wanted: None,
            hindsight: plan.hindsight.clone(),
            schedule: Schedule::default(),
        };
        remeshing.resume(run)?;
        Ok(remeshing)
    }

    /// Refines the mesh until it suits a state that is wanted now. That gains something only if the
    /// fields have just been put onto it.
    pub fn resolve(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        self.hindsight.ending = Some(run.t);
        self.resume(run)
    }

    /// The time until the state is wanted, at the end of a step between some times.
    fn horizon(&self, [before, t]: [f64; 2]) -> f64 {
        let is_ahead = |time: &f64| *time > just_after(before);
        let passed = self.wanted.partition_point(|time| !is_ahead(time));
        let next = self
            .wanted
            .get(passed)
            .copied()
            .into_iter()
            .chain(self.also_wanted.filter(is_ahead));
        self.hindsight
            .horizon(t, next.fold(f64::INFINITY, f64::min))
    }
}

/// If it `follows_step`, the algebraic components carry over closely.
fn remesh(run: &mut Run<System>, follows_step: bool) -> Result<(), Fault> {
    /// Building a system costs about as much as this many right-hand sides.
    const RESIDUALS: f64 = 12.0;
    let (system, t, y) = run.now();
    system.remesh(t, y, follows_step)?;
    let cost = RESIDUALS * system.costs().residual;
    run.counter.spend(cost);
    Ok(())
}

impl Event<System> for Remeshing {
    fn longest_step(&self, system: &System, _t: f64) -> f64 {
        system
            .fitness()
            .map_or(f64::INFINITY, |fitness| fitness.longest_step)
    }

    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        let times @ [_, t] = step.times();
        Ok(
            match system.review(t, step.after, self.horizon(times), true)? {
                Verdict::Redo => Some(step.from),
                Verdict::Remesh if t < system.span()[1] => Some(step.to),
                Verdict::Remesh | Verdict::Keep => None,
            },
        )
    }

    fn prepare(&mut self, system: &mut System, last: &Step, next: f64) -> Result<(), Fault> {
        system.steer(last.times()[1], last.after, next)
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        remesh(run, true).map(ControlFlow::Continue)
    }

    /// Refines the mesh until it suits the state.
    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        loop {
            let (system, t, y) = run.now();
            if system.review(t, y, self.horizon([t; 2]), false)? == Verdict::Keep {
                system.note_mesh(t, &mut self.schedule);
                return Ok(());
            }
            remesh(run, false)?;
        }
    }
}
