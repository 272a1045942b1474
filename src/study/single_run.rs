//! One run, to one plan. A solve takes it to the end at once, and a simulation a step at a time.

use std::sync::Arc;

use super::events::{Action, Budget, Events};
use super::shortfall::advice;
use super::symptoms::symptom;
use super::warnings::at_fixed_resolution;
use crate::error::Error;
use crate::integrate::{Cause, Clock, Diagnosis, Failure, Run, WorkCounter};
use crate::problem::Model;
use crate::scheme::{Plan, System};
use crate::solution::{Errors, Hindsight, Size, Solution, Stats, Status};

/// What the command and the studies need from a run beyond its solution.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    /// Keep frames for pictures.
    pub frames: bool,
    /// Keep the fields at every time.
    pub is_dense: bool,
    /// Is told the share of the run that is done, and says whether to go on.
    pub progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    /// The caller estimates the error, so hints of under-resolution are not needed.
    pub is_refining: bool,
    /// What a simulation's user has done, in order.
    pub script: &'a [(f64, Action)],
}

#[derive(Clone)]
pub(super) struct SingleRun {
    pub model: Arc<Model>,
    plan: Arc<Plan>,
    pub run: Run<System>,
    pub events: Events,
}

pub(super) fn run_once(
    model: &Arc<Model>,
    plan: &Plan,
    extras: &Extras,
) -> Result<Solution, Error> {
    let mut single = SingleRun::new(model, plan, extras)?;
    let outcome = single.advance(model.span[1], extras);
    single.conclude(outcome, extras)
}

impl SingleRun {
    pub fn new(model: &Arc<Model>, plan: &Plan, extras: &Extras) -> Result<Self, Error> {
        let (plan, stepping) = (Arc::new(plan.clone()), plan.method.stepping);
        let counter = WorkCounter::new(Clock(model.span), model.stop.is_some());
        let system = System::new(model, &plan)?.for_tolerance(stepping.rtol);
        let mut run = Run::new(system, model.span[0], stepping, counter);
        // The first of several runs is only there to be compared with.
        let is_first = extras.is_refining && plan.hindsight.sizes.is_empty();
        let kept = [extras.frames, extras.is_dense && !is_first];
        Ok(Self {
            events: Events::new(model, &plan, extras.script, kept, &mut run)?,
            model: model.clone(),
            plan,
            run,
        })
    }

    /// Goes on to the time `end`, or until an event ends the run.
    pub fn advance(&mut self, end: f64, extras: &Extras) -> Result<Status, Failure> {
        let budget = Budget {
            clock: Clock(self.model.span),
            progress: extras.progress,
            most_work: self.plan.most_work,
            overtime: self.plan.overtime,
        };
        self.events.advance(end, budget, &mut self.run)
    }

    /// The result so far, given the `outcome` of the last advance.
    pub fn conclude(
        mut self,
        outcome: Result<Status, Failure>,
        extras: &Extras,
    ) -> Result<Solution, Error> {
        let mut solution = self.solution(*outcome.as_ref().unwrap_or(&Status::Failed));
        let (model, fixed_steps) = (&*self.model, &self.events.fixed_steps);
        solution
            .warnings
            .extend(fixed_steps.iter().flat_map(|steps| steps.warnings()));
        if !extras.is_refining {
            solution
                .warnings
                .extend(at_fixed_resolution(model, &self.plan, &solution));
        }
        let Err(failure) = outcome else {
            // What is asked at the very end is answered once the last output has been taken.
            _ = self.events.settle(&mut self.run);
            solution.answers = self.events.inputs.answers;
            return Ok(solution);
        };
        let seen =
            symptom(model, &solution.snapshots).filter(|_| failure.cause != Cause::Interrupted);
        let advice = advice(model, &self.plan, &solution, failure.cause);
        let (system, t, y) = self.run.now();
        let x = match failure.cause {
            Cause::StepCollapsed | Cause::Unstable => system.busiest_place(t, y),
            Cause::TooSlow => system.fitness().and_then(|own| own.finest_place),
            _ => None,
        };
        Err(Error::Solve {
            failure: Box::new(Failure {
                x,
                is_refining: extras.is_refining,
                diagnosis: Box::new(Diagnosis { seen, advice }),
                ..failure
            }),
            partial: Box::new(solution),
        })
    }

    /// The snapshots and the frames both end at the last valid state.
    fn solution(&mut self, status: Status) -> Solution {
        let (events, stats, work) = (
            &mut self.events,
            Stats::of_one_run(self.run.counter.counts()),
            self.run.counter.work(),
        );
        let was_wasteful = self.run.counter.is_wasteful();
        let mut snapshots = std::mem::take(&mut events.outputs.snapshots);
        let mut frames = events
            .frames
            .take()
            .map_or_else(Vec::new, |frames| frames.kept);
        let (system, reached, y) = self.run.now();
        for list in [&mut snapshots, &mut frames] {
            if list.last().is_some_and(|last| last.t < reached) {
                list.extend(
                    system
                        .snapshot(reached, y)
                        .ok()
                        .filter(|_| events.ending().is_none()),
                );
            }
            if let Some((ending, _)) = events.ending().filter(|_| !list.is_empty()) {
                list.push(ending.clone());
            }
            events.triggers.iter().for_each(|own| own.record_in(list));
        }
        let sizes = Size::over_run(&self.model, &mut snapshots);
        let (schedule, mut method) = (
            std::mem::take(&mut events.remeshing.schedule),
            self.plan.method.clone(),
        );
        method.cells = schedule.most_cells().unwrap_or(method.cells);
        Solution {
            status,
            method,
            stats,
            error_estimate: None,
            uncovered: Vec::new(),
            exact_errors: Errors::exact(system.model(), &snapshots[snapshots.len() - 1], &sizes),
            warnings: Vec::new(),
            hindsight: Hindsight {
                sizes,
                sliver_growth: events.closings.sliver_growth(),
                ending: matches!(status, Status::Stopped | Status::Vanished | Status::Touched)
                    .then_some(reached),
                event_times: events
                    .triggers
                    .as_ref()
                    .map_or_else(Vec::new, |own| own.times()),
            },
            events: events.listed(),
            sensitivities: Vec::new(),
            passage: (events.recording.take()).map_or_else(Default::default, |own| own.passage),
            answers: Vec::new(),
            imbalances: events.balance.imbalances(),
            was_wasteful,
            snapshots,
            frames,
            work,
            schedule,
        }
    }
}
