//! The segments of a run.
//!
//! Each integrates a fixed ODE system up to an event: a change of mesh, a switch in time, or a
//! closing. The state is then carried over, and the next begins.

use std::cell::RefCell;
use std::ops::ControlFlow;

use super::ending::Ending;
use super::record::{Recorder, Seen};
use super::run::Extras;
use super::stirring::Stirring;
use super::timetable::Timetable;
use crate::integrate::{self, Cause, Clock, Failure, Ledger, Step, Timed, Watcher};
use crate::ode::{Fault, Steppable};
use crate::problem::{Closing, InputError, Model};
use crate::scheme::{Plan, System, Verdict, at_start};
use crate::solution::Schedule;

pub(super) struct Segments<'a> {
    model: &'a Model,
    /// What is left of it, once something has closed.
    left: Option<Model>,
    plan: &'a Plan,
    extras: &'a Extras<'a>,
    system: &'a RefCell<System>,
    ledger: &'a Ledger,
    pub recorder: Recorder<'a>,
    pub schedule: Schedule,
    timetable: Timetable<'a>,
    /// Present if the model can be unstable.
    stirring: Option<Stirring>,
    /// The first time at which a fixed step was too long for the timetable.
    pub stepped_over: Option<f64>,
    /// That of the present segment.
    clock: Clock,
    /// When that segment ended, and what its mesh then needed. The system holds the state.
    event: (f64, Verdict),
    /// The step to go on with, in time.
    stride: Option<f64>,
    /// The longest that the next step may be, once.
    restraint: f64,
}

impl<'a> Segments<'a> {
    pub fn new(
        model: &'a Model,
        plan: &'a Plan,
        extras: &'a Extras,
        system: &'a RefCell<System>,
        ledger: &'a Ledger,
    ) -> Result<Self, InputError> {
        let (start, mut schedule, stepping) =
            (model.span[0], Schedule::default(), &plan.method.stepping);
        let borrowed = &mut *system.borrow_mut();
        fit_mesh(
            borrowed,
            start,
            plan.hindsight.horizon(start, model.outputs[1]),
            ledger,
            &mut schedule,
        )
        .map_err(at_start)?;
        let may_stir = model.has_feedback() && stepping.dt.is_none();
        Ok(Self {
            recorder: Recorder::new(model, plan, borrowed, extras.frames)?,
            stirring: may_stir.then(|| Stirring::new(borrowed, start, stepping)),
            model,
            plan,
            extras,
            system,
            ledger,
            schedule,
            timetable: Timetable::new(model),
            stepped_over: None,
            left: None,
            clock: Clock(model.span),
            event: (start, Verdict::Keep),
            stride: None,
            restraint: f64::INFINITY,
        })
    }

    pub fn run(&mut self) -> Result<(), Failure> {
        loop {
            match self.recorder.ending {
                None => {}
                Some(Ending::Closing(closing)) => {
                    let goes_on = self
                        .close(closing)
                        .map_err(|fault| self.failure(self.recorder.reached(), fault))?;
                    if goes_on { continue } else { return Ok(()) }
                }
                Some(_) => return Ok(()),
            }
            let span = self.timetable.segment_from(self.event.0);
            if span[0] >= self.model.span[1] {
                return Ok(());
            }
            self.run_segment(span).or_else(|failure| {
                self.recorder
                    .explain(&mut self.system.borrow_mut(), failure)
            })?;
        }
    }

    fn failure(&self, t: f64, fault: Fault) -> Failure {
        Failure::new(t, fault.into(), &self.plan.method.stepping)
    }

    fn run_segment(&mut self, span @ [start, _]: [f64; 2]) -> Result<(), Failure> {
        let (reached, verdict) = self.event;
        if verdict != Verdict::Keep || start > reached {
            self.prepare_mesh(start, verdict)
                .map_err(|fault| self.failure(start, fault))?;
        }
        self.clock = Clock(span);
        let mut timed = Timed::new(self.system, self.clock, self.ledger);
        timed.first_step = self.stride.map(|stride| stride / self.clock.duration());
        integrate::run(
            &timed,
            &self.plan.method.stepping.fitted_to(self.clock.duration()),
            self,
        )
    }

    /// Carries the state over to the model that is left, and says whether there is one.
    fn close(&mut self, closing: Closing) -> Result<bool, Fault> {
        const UNSOLVED: Fault = Fault::OutOfRange {
            what: "after the closing, no state meets the conditions that are left",
            x: None,
        };
        let (system, before, t) = (
            &mut *self.system.borrow_mut(),
            self.left.as_ref().unwrap_or(self.model),
            self.recorder.reached(),
        );
        let origin = self.recorder.note_closing(system, before, closing)?;
        let Some(left) = before
            .after(closing)
            .filter(|_| self.plan.character.can_resume)
        else {
            return Ok(false);
        };
        self.recorder.keep_last(system);
        let mut plan = self.plan.clone();
        plan.origin = Some(origin.into());
        *system = System::new(&left, &plan)
            .map_err(|_| UNSOLVED)?
            .for_tolerance(plan.method.stepping.rtol);
        fit_mesh(system, t, self.horizon(t), self.ledger, &mut self.schedule)?;
        self.recorder.resume(system, &left, &plan)?;
        self.stirring.iter_mut().for_each(Stirring::forget);
        (self.left, self.event, self.stride) = (Some(left), (t, Verdict::Keep), None);
        Ok(true)
    }

    /// The work so far, less what the switches and the outputs would cost however easy the problem.
    pub fn charged_work(&self) -> f64 {
        const PER_EVENT: f64 = 4e5;
        const PER_OUTPUT: f64 = 1e4;
        let events = self.timetable.events_before(self.recorder.reached());
        let allowance =
            PER_EVENT * events as f64 + PER_OUTPUT * self.recorder.outputs_taken() as f64;
        /// Some is always charged, so that the cost of one run still foretells that of the next.
        const LEAST_SHARE: f64 = 0.02;
        (self.ledger.work() - allowance).max(LEAST_SHARE * self.ledger.work())
    }

    fn horizon(&self, t: f64) -> f64 {
        self.plan.hindsight.horizon(t, self.recorder.next_output())
    }

    fn prepare_mesh(&mut self, t: f64, verdict: Verdict) -> Result<(), Fault> {
        let system = &mut *self.system.borrow_mut();
        if system.fitness().is_none() {
            return Ok(());
        }
        self.recorder.keep_last(system);
        if verdict != Verdict::Keep {
            system.remesh(t, true)?;
            self.ledger.spend(remesh_cost(system));
        }
        fit_mesh(system, t, self.horizon(t), self.ledger, &mut self.schedule)?;
        self.recorder.continue_from(system);
        self.stirring.iter_mut().for_each(Stirring::forget);
        Ok(())
    }

    /// Ends the segment at the start or the end of a step.
    fn break_at(&mut self, t: f64, state: &[f64], verdict: Verdict) -> ControlFlow<()> {
        self.system.borrow_mut().continue_from(state);
        self.event = (t, verdict);
        ControlFlow::Break(())
    }

    fn longest_for_forcing(&self, t: f64) -> f64 {
        self.timetable
            .longest_step(t, self.plan.method.stepping.integrator.span_per_step())
    }

    /// Learns from a step that has been recorded how to take the next.
    fn look_ahead(&mut self, step: &Step, [before, t]: [f64; 2]) -> Result<(), Fault> {
        let (system, length) = (
            &mut *self.system.borrow_mut(),
            (step.to - step.from) * self.clock.duration(),
        );
        if self.plan.method.stepping.dt.is_some()
            && length > self.timetable.longest_step(before, 1.0)
        {
            self.stepped_over.get_or_insert(before);
        }
        if let Some(stirring) = &mut self.stirring {
            stirring.watch(system, [step.before, step.state()], length);
        }
        let next_step = self
            .stride
            .map(|stride| stride.min(self.recorder.landing(t + stride) - t));
        next_step
            .filter(|&step| step > 0.0)
            .map_or(Ok(()), |next_step| system.steer(t, step.state(), next_step))
    }
}

fn remesh_cost(system: &System) -> f64 {
    /// Building a system costs about as much as this many right-hand sides.
    const RESIDUALS: f64 = 12.0;
    RESIDUALS * system.costs().residual
}

/// Refines a mesh that adapts until it suits the system's starting state, and notes it in the
/// schedule.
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

impl Watcher for Segments<'_> {
    fn landing(&self, within: f64) -> f64 {
        self.clock
            .progress(self.recorder.landing(self.clock.time(within)))
    }

    fn limit(&mut self, from: f64) -> f64 {
        let limits = [
            self.system
                .borrow()
                .fitness()
                .map_or(f64::INFINITY, |fitness| fitness.longest_step),
            self.stirring
                .as_ref()
                .map_or(f64::INFINITY, |stirring| stirring.longest_step),
            self.longest_for_forcing(self.clock.time(from)),
            std::mem::replace(&mut self.restraint, f64::INFINITY),
        ];
        from + limits.into_iter().fold(f64::INFINITY, f64::min) / self.clock.duration()
    }

    fn watch(&mut self, step: &Step) -> Result<ControlFlow<()>, Cause> {
        let ([before, t], duration) = (
            [step.from, step.to].map(|progress| self.clock.time(progress)),
            self.clock.duration(),
        );
        self.stride = step.next_step().map(|progress| progress * duration);
        if self
            .extras
            .progress
            .is_some_and(|report| !report(Clock(self.model.span).progress(t)))
        {
            return Err(Cause::Interrupted);
        }
        self.ledger
            .spend(self.system.borrow_mut().take_uncharged_work());
        if self
            .extras
            .most_work
            .is_some_and(|most| self.charged_work() > most)
        {
            return Err(Cause::TooSlow);
        }
        let verdict = self
            .system
            .borrow_mut()
            .review(t, step.state(), self.horizon(t), true)?;
        if verdict == Verdict::Redo {
            self.stride = self.stride.map(|_| (step.to - step.from) * duration);
            return Ok(self.break_at(before, step.before, verdict));
        }
        let seen = self
            .recorder
            .watch(&mut self.system.borrow_mut(), self.clock, step)?;
        if let Seen::EndsAfter(progress) = seen {
            self.restraint = (progress - step.from) * duration;
            return Ok(self.break_at(before, step.before, Verdict::Keep));
        }
        if self.recorder.has_stopped() {
            return Ok(ControlFlow::Break(()));
        }
        self.look_ahead(step, [before, t])?;
        Ok(if verdict == Verdict::Remesh || step.to >= 1.0 {
            self.break_at(t, step.state(), verdict)
        } else {
            ControlFlow::Continue(())
        })
    }
}
