//! The one loop of events: integrate to the next, let it carry the state over, and go on.

use std::cell::RefCell;
use std::ops::ControlFlow;

use super::march::Watcher;
use super::{Cause, Clock, Event, Failure, Step, Timed, WorkCounter, run_stepper};
use crate::ode::{Fault, Steppable};
use crate::options::Stepping;
use crate::solution::Status;

/// A system part way through a run. Events may change any of this as they happen.
#[derive(Clone)]
pub(crate) struct Run<S> {
    system: RefCell<S>,
    /// The last valid state, and its time.
    pub t: f64,
    pub y: Vec<f64>,
    /// The length of the step to go on with, if one is known to suit.
    pub next_step: Option<f64>,
    pub stepping: Stepping,
    pub counter: WorkCounter,
}

/// In the order in which they judge a step. Of two that happen together, the first does.
pub(crate) type Events<'a, 'b, S> = [&'a mut (dyn Event<S> + 'b)];

impl<S: Steppable> Run<S> {
    pub fn new(system: S, t: f64, stepping: Stepping, counter: WorkCounter) -> Self {
        let mut y = vec![0.0; system.dimension()];
        system.initial_state(&mut y);
        Self {
            system: RefCell::new(system),
            t,
            y,
            next_step: None,
            stepping,
            counter,
        }
    }

    /// The system, with the time and the state that it has reached.
    pub fn now(&mut self) -> (&mut S, f64, &mut Vec<f64>) {
        (self.system.get_mut(), self.t, &mut self.y)
    }

    /// Goes on to the time `end`, unless an event ends the run sooner.
    pub fn advance(&mut self, end: f64, events: &mut Events<S>) -> Result<Status, Failure> {
        while self.t < end {
            if let Some(event) = self.reach_event(end, events)?
                && let ControlFlow::Break(status) = self.carry_over(event, events)?
            {
                return Ok(status);
            }
        }
        Ok(Status::Finished)
    }

    /// Lets whatever is due now happen, and takes no step.
    pub fn settle(&mut self, events: &mut Events<S>) -> Result<Status, Failure> {
        while let Some(event) = events
            .iter_mut()
            .position(|event| event.due(self) <= self.t)
        {
            if let ControlFlow::Break(status) = self.carry_over(event, events)? {
                return Ok(status);
            }
        }
        Ok(Status::Finished)
    }

    /// Lets one of the `events` happen now, and all resume.
    fn carry_over(
        &mut self,
        event: usize,
        events: &mut Events<S>,
    ) -> Result<ControlFlow<Status>, Failure> {
        let mut outcome = events[event].happen(self);
        if outcome == Ok(ControlFlow::Continue(())) {
            outcome = events
                .iter_mut()
                .try_for_each(|event| event.resume(self))
                .map(ControlFlow::Continue);
        }
        outcome.map_err(|fault| Failure::new(self.t, fault.into(), &self.stepping))
    }

    /// Integrates toward `end`, and says which event has come, if any has.
    fn reach_event(
        &mut self,
        mut end: f64,
        events: &mut Events<S>,
    ) -> Result<Option<usize>, Failure> {
        for (index, event) in events.iter_mut().enumerate() {
            match event.due(self) {
                due if due <= self.t => return Ok(Some(index)),
                due => end = end.min(due),
            }
        }
        let mut approach = Approach::default();
        loop {
            let clock = Clock([self.t, end]);
            let mut timed = Timed::new(&self.system, self.y.clone(), clock, &self.counter);
            timed.first_step = self.next_step.map(|step| step / clock.duration());
            let mut segment = Segment {
                system: &self.system,
                t: &mut self.t,
                y: &mut self.y,
                next_step: &mut self.next_step,
                clock,
                events,
                approach: &mut approach,
                event: None,
            };
            let stepping = self.stepping.fitted_to(clock.duration());
            let outcome = run_stepper(&timed, &stepping, &mut segment);
            return match outcome {
                Ok(()) if segment.approach.length.is_some() => continue,
                Ok(()) => Ok(segment.event),
                Err(failure) if failure.cause == Cause::Interrupted => Err(failure),
                Err(failure) => segment.imminent(true).map(Some).ok_or(failure),
            };
        }
    }
}

/// A one-step method has fewer digits within a step than at its end. So a step that holds an event
/// is taken again, to end there.
#[derive(Default)]
struct Approach {
    /// That of the next step, if it is such a one.
    length: Option<f64>,
    count: usize,
}

impl Approach {
    /// Says whether a step should be taken again, for an event at this `progress`.
    fn is_needed(&mut self, step: &Step, progress: f64) -> bool {
        /// Within this share of an edge, the error of interpolation is as small a share of its own.
        const NEAR_AN_EDGE: f64 = 1e-3;
        /// Each gains about three digits. An event at a singularity may recede for ever.
        const MOST: usize = 3;
        let share = (progress - step.from) / (step.to - step.from);
        if step.next_step.is_some() && share.min(1.0 - share) > NEAR_AN_EDGE && self.count < MOST {
            (self.length, self.count) = (Some(share * step.length()), self.count + 1);
        }
        self.length.is_some()
    }
}

/// A part of a run in which the ODE system is fixed and smooth in time.
struct Segment<'a, 'b, 'c, S> {
    system: &'a RefCell<S>,
    t: &'a mut f64,
    y: &'a mut Vec<f64>,
    next_step: &'a mut Option<f64>,
    clock: Clock,
    events: &'a mut Events<'b, 'c, S>,
    approach: &'a mut Approach,
    /// The one that has ended it.
    event: Option<usize>,
}

impl<S> Segment<'_, '_, '_, S> {
    fn imminent(&self, have_failed: bool) -> Option<usize> {
        self.events
            .iter()
            .position(|event| event.is_imminent(*self.t, have_failed))
    }

    fn landing_time(&self, within: f64) -> f64 {
        let landings = self.events.iter().map(|event| event.landing(within));
        landings.fold(f64::INFINITY, f64::min)
    }

    /// The first event within a step, and its progress.
    fn first_event(&mut self, step: &Step) -> Result<Option<(usize, f64)>, Cause> {
        let mut first: Option<(usize, f64)> = None;
        for (index, event) in self.events.iter_mut().enumerate() {
            match event.find(&mut self.system.borrow_mut(), step)? {
                Some(progress) if progress <= step.from => return Ok(Some((index, progress))),
                Some(progress) if first.is_none_or(|(_, earliest)| progress < earliest) => {
                    first = Some((index, progress));
                }
                _ => {}
            }
        }
        Ok(first)
    }

    fn keep(&mut self, step: &Step) -> Result<(), Fault> {
        let (system, [_, t]) = (&mut *self.system.borrow_mut(), step.times());
        for event in self.events.iter_mut() {
            event.follow(system, step)?;
        }
        *self.t = t;
        self.y.copy_from_slice(step.after);
        let next = step
            .next_step
            .map(|next| next.min(self.landing_time(t + next) - t))
            .filter(|&next| next > 0.0 && next.is_finite());
        next.map_or(Ok(()), |next| {
            self.events
                .iter_mut()
                .try_for_each(|event| event.prepare(system, step, next))
        })
    }
}

impl<S> Watcher for Segment<'_, '_, '_, S> {
    fn landing(&self, within: f64) -> f64 {
        self.clock
            .progress(self.landing_time(self.clock.time(within)))
    }

    fn limit(&mut self, from: f64) -> f64 {
        let (system, t) = (&*self.system.borrow(), self.clock.time(from));
        let limits = self
            .events
            .iter()
            .map(|event| event.longest_step(system, t));
        let longest = limits
            .chain(self.approach.length.take())
            .fold(f64::INFINITY, f64::min);
        from + longest / self.clock.duration()
    }

    fn watch(&mut self, step: &Step) -> Result<ControlFlow<()>, Cause> {
        *self.next_step = step.next_step;
        let first = self.first_event(step)?;
        self.event = first.map(|(event, _)| event);
        match first.map(|(_, progress)| progress) {
            Some(progress) if progress <= step.from => {
                *self.next_step = step.next_step.map(|_| step.length());
            }
            Some(progress) if self.approach.is_needed(step, progress) => {}
            Some(progress) if progress < step.to => {
                let mut state = step.after.to_vec();
                self.keep(&step.until(progress, &mut state))?;
            }
            _ => {
                self.keep(step)?;
                self.event = self.imminent(false).or(self.event);
            }
        }
        Ok(match self.event {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::integrate::{Condition, Outcome, locate};
    use crate::ode::OdeSystem;
    use crate::options::{Integrator, Options};

    /// y' = y.
    struct Growth;

    impl OdeSystem for Growth {
        fn dimension(&self) -> usize {
            1
        }

        fn initial_state(&self, y: &mut [f64]) {
            y[0] = 1.0;
        }

        fn rhs(&mut self, _: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
            dydt[0] = y[0];
            Ok(())
        }
    }

    /// A whole new kind of event: y is halved whenever it passes 2. It lists when.
    struct Division(Vec<f64>);

    impl<S> Condition<S> for Division {
        const MAY_BE_BRIEF: bool = false;

        fn holds(
            &mut self,
            _: &mut S,
            _: f64,
            y: &[f64],
            levels: &mut Vec<f64>,
        ) -> Result<bool, Fault> {
            levels.push(y[0] - 2.0);
            Ok(y[0] > 2.0)
        }
    }

    impl<S: Steppable> Event<S> for Division {
        fn find(&mut self, system: &mut S, step: &Step) -> Result<Option<f64>, Cause> {
            Ok(locate(self, system, step)?)
        }

        fn happen(&mut self, run: &mut Run<S>) -> Outcome {
            run.y[0] /= 2.0;
            self.0.push(run.t);
            Ok(ControlFlow::Continue(()))
        }
    }

    #[test]
    fn an_event_is_located_and_carries_the_state_over_under_any_integrator() {
        for integrator in [Integrator::Radau, Integrator::Bdf, Integrator::Rk45] {
            let stepping = Stepping::new(&Options::default(), integrator, 1e-10, 3.0).unwrap();
            let counter = WorkCounter::new(Clock([0.0, 3.0]), false);
            let system: &mut dyn OdeSystem = &mut Growth;
            let mut run = Run::new(system, 0.0, stepping, counter);
            let mut division = Division(Vec::new());
            for end in [1.0, 3.0] {
                assert_eq!(run.advance(end, &mut [&mut division]), Ok(Status::Finished));
            }
            assert_eq!((run.t, division.0.len()), (3.0, 4));
            assert!((division.0[3] - 16f64.ln()).abs() < 1e-7, "{integrator}");
        }
    }
}
