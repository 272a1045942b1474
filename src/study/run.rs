//! One run, to one plan.
//!
//! A run is made of *segments*. Each integrates a fixed ODE system up to an event, such as a change of
//! mesh; the state is then carried over, and the next begins.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::Instant;

use super::record::{Recorder, Seen};
use super::refinement::{faded, floors};
use crate::error::Error;
use crate::integrate::{self, Cause, Clock, Failure, Ledger, Step, Timed, Watcher};
use crate::ode::Fault;
use crate::problem::{InputError, Model};
use crate::scheme::{Plan, System, Verdict, at_start, doubts};
use crate::solution::{Errors, Schedule, Solution, Status};

/// What the command and the studies need from a run beyond its solution.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    /// Keep frames for pictures.
    pub frames: bool,
    /// Is told the share of the run that is done, and says whether to go on.
    pub progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    /// Give up after this much work.
    pub most_work: Option<f64>,
    /// The caller estimates the error, so hints of under-resolution are not needed.
    pub is_refining: bool,
}

pub(super) fn run(model: &Model, plan: &Plan, extras: &Extras) -> Result<Solution, Error> {
    let started = Instant::now();
    let (system, ledger) = (
        RefCell::new(System::new(model, plan)?.for_tolerance(plan.method.stepping.rtol)),
        Ledger::new(Clock(model.span)),
    );
    let mut run = Run::new(model, plan, extras, &system, &ledger)?;
    let failure = run
        .all_segments()
        .err()
        .and_then(|failure| run.recorder.explain(&mut system.borrow_mut(), failure));

    let takes_leaps =
        plan.method.stepping.dt.is_some() && run.recorder.takes_leaps() && failure.is_none();
    let (status, snapshots, frames) = run.recorder.finish(&mut system.borrow_mut());
    let mut solution = Solution {
        status: if failure.is_some() {
            Status::Failed
        } else {
            status
        },
        method: plan.method.clone(),
        stats: ledger.stats(),
        error_estimate: None,
        exact_errors: Errors::default(),
        warnings: Vec::new(),
        snapshots,
        frames,
        work: ledger.work(),
        schedule: run.schedule,
    };
    let cells = |(_, zones): &(f64, Vec<Vec<f64>>)| zones.iter().map(|edges| edges.len() - 1).sum();
    solution.method.cells = solution
        .schedule
        .0
        .iter()
        .map(cells)
        .max()
        .unwrap_or(plan.method.cells);
    solution.stats.solve_seconds = started.elapsed().as_secs_f64();
    solution.exact_errors = Errors::exact(model, solution.last(), &floors(model, &solution));
    if !extras.is_refining {
        solution.warnings = warnings(model, plan, &solution, takes_leaps);
    }
    match failure {
        Some(failure) => Err(Error::Solve {
            failure: failure.into(),
            partial: Box::new(solution),
        }),
        None => Ok(solution),
    }
}

/// Reasons to doubt a run at a fixed resolution.
fn warnings(model: &Model, plan: &Plan, solution: &Solution, takes_leaps: bool) -> Vec<String> {
    /// A field within this factor of the absolute tolerance has at most two digits.
    const FEW_DIGITS: f64 = 100.0;
    let leaps = takes_leaps.then(|| "an end moved a large part of the width in one step, so the result may be far off; reduce `dt`".into());
    let floors: Vec<f64> = model
        .fields
        .iter()
        .map(|field| FEW_DIGITS * plan.method.stepping.atol * field.amplitude)
        .collect();
    let faded = faded(model, solution, &floors, "if they matter, lower `atol`");
    leaps
        .into_iter()
        .chain(faded)
        .chain(doubts(model, plan, solution))
        .collect()
}

struct Run<'a> {
    model: &'a Model,
    plan: &'a Plan,
    extras: &'a Extras<'a>,
    system: &'a RefCell<System>,
    ledger: &'a Ledger,
    recorder: Recorder<'a>,
    schedule: Schedule,
    /// That of the present segment.
    clock: Clock,
    /// How that segment ended, if it was before its time.
    event: Option<Event>,
    /// The step to go on with, in time.
    stride: Option<f64>,
    /// The longest that the next step may be, once.
    restraint: f64,
}

/// From when and where the run goes on. The system holds the state.
struct Event {
    t: f64,
    verdict: Verdict,
}

impl<'a> Run<'a> {
    fn new(
        model: &'a Model,
        plan: &'a Plan,
        extras: &'a Extras,
        system: &'a RefCell<System>,
        ledger: &'a Ledger,
    ) -> Result<Self, InputError> {
        let (start, mut schedule) = (model.span[0], Schedule::default());
        let borrowed = &mut *system.borrow_mut();
        fit_mesh(
            borrowed,
            start,
            model.outputs[1] - start,
            ledger,
            &mut schedule,
        )
        .map_err(at_start)?;
        Ok(Self {
            recorder: Recorder::new(model, borrowed, extras.frames)?,
            model,
            plan,
            extras,
            system,
            ledger,
            schedule,
            clock: Clock(model.span),
            event: None,
            stride: None,
            restraint: f64::INFINITY,
        })
    }

    fn all_segments(&mut self) -> Result<(), Failure> {
        let (mut t, stepping) = (self.model.span[0], &self.plan.method.stepping);
        while t < self.model.span[1] && !self.recorder.has_stopped() {
            self.clock = Clock([t, self.model.span[1]]);
            let mut timed = Timed::new(self.system, self.clock, self.ledger);
            timed.first_step = self.stride.map(|stride| stride / self.clock.duration());
            integrate::run(&timed, stepping, self)?;
            let Some(event) = self.event.take() else {
                break;
            };
            t = event.t;
            if event.verdict != Verdict::Keep && t < self.model.span[1] {
                self.change_mesh(t)
                    .map_err(|fault| Failure::new(t, fault.into(), stepping))?;
            }
        }
        Ok(())
    }

    fn change_mesh(&mut self, t: f64) -> Result<(), Fault> {
        let system = &mut *self.system.borrow_mut();
        self.recorder.keep_last(system);
        system.remesh(t, true)?;
        self.ledger.spend(remesh_cost(system));
        fit_mesh(
            system,
            t,
            self.recorder.next_output() - t,
            self.ledger,
            &mut self.schedule,
        )?;
        self.recorder.continue_from(system);
        Ok(())
    }

    /// Ends the segment at the start or the end of a step.
    fn break_at(
        &mut self,
        t: f64,
        state: &[f64],
        verdict: Verdict,
    ) -> Result<ControlFlow<()>, Cause> {
        self.system.borrow_mut().continue_from(state);
        self.event = Some(Event { t, verdict });
        Ok(ControlFlow::Break(()))
    }
}

fn remesh_cost(system: &System) -> f64 {
    /// Building a system costs about as much as this many right-hand sides.
    const RESIDUALS: f64 = 12.0;
    RESIDUALS * crate::ode::Steppable::costs(system).residual
}

/// Refines a mesh that adapts until it suits the system's starting state, and notes it in the schedule.
fn fit_mesh(
    system: &mut System,
    t: f64,
    horizon: f64,
    ledger: &Ledger,
    schedule: &mut Schedule,
) -> Result<(), Fault> {
    loop {
        let state = system.state().to_vec();
        if system.review(t, &state, horizon, false)? == Verdict::Keep {
            schedule.0.extend(system.mesh().map(|mesh| (t, mesh)));
            return Ok(());
        }
        system.remesh(t, false)?;
        ledger.spend(remesh_cost(system));
    }
}

impl Watcher for Run<'_> {
    fn next_output(&self) -> f64 {
        self.clock.progress(self.recorder.next_output())
    }

    fn limit(&mut self, from: f64) -> f64 {
        let allowed = self
            .system
            .borrow()
            .fitness()
            .map_or(f64::INFINITY, |fitness| fitness.longest_step);
        from + allowed.min(std::mem::replace(&mut self.restraint, f64::INFINITY))
            / self.clock.duration()
    }

    fn watch(&mut self, step: &Step) -> Result<ControlFlow<()>, Cause> {
        let [before, t] = [step.from, step.to].map(|progress| self.clock.time(progress));
        let in_time = |progress: f64| progress * self.clock.duration();
        self.stride = step.next_step().map(in_time);
        if self
            .extras
            .progress
            .is_some_and(|report| !report(Clock(self.model.span).progress(t)))
        {
            return Err(Cause::Interrupted);
        }
        if self
            .extras
            .most_work
            .is_some_and(|most| self.ledger.work() > most)
        {
            return Err(Cause::TooSlow);
        }
        let horizon = (self.recorder.next_output() - t).max(0.0);
        let verdict = self
            .system
            .borrow_mut()
            .review(t, step.state(), horizon, true)?;
        if verdict == Verdict::Redo {
            self.stride = self.stride.map(|_| in_time(step.to - step.from));
            return self.break_at(before, step.before, verdict);
        }
        let seen = self
            .recorder
            .watch(&mut self.system.borrow_mut(), self.clock, step)?;
        if let (Seen::Recorded, Some(stride)) = (&seen, self.stride) {
            let next_step = stride.min(self.recorder.next_output() - t);
            if next_step > 0.0 {
                self.system.borrow_mut().steer(t, step.state(), next_step)?;
            }
        }
        match seen {
            Seen::EndsAfter(progress) => {
                self.restraint = in_time(progress - step.from);
                self.break_at(before, step.before, Verdict::Keep)
            }
            Seen::Recorded if self.recorder.has_stopped() => Ok(ControlFlow::Break(())),
            Seen::Recorded if verdict == Verdict::Remesh => self.break_at(t, step.state(), verdict),
            Seen::Recorded => Ok(ControlFlow::Continue(())),
        }
    }
}
