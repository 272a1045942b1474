//! The levels whose signs a system asks to have watched.

use std::ops::ControlFlow;

use super::{Cause, Condition, Event, Outcome, Rhythm, Run, Step, locate};
use crate::numerics::just_after;
use crate::ode::{Fault, Steppable};

/// Something that may fall to zero, though so steeply that no step reaches it.
#[derive(Clone, Copy)]
pub(crate) struct Falling {
    pub now: f64,
    pub largest: f64,
    /// The time in which it would reach zero at its present rate.
    time_left: f64,
}

impl Falling {
    pub fn new(now: f64) -> Self {
        Self {
            now,
            largest: now,
            time_left: f64::INFINITY,
        }
    }

    /// Notes its value after a step of some `length`, which is infinite for a jump.
    pub fn follow(&mut self, now: f64, length: f64) {
        self.time_left = match now < self.now {
            true => length * now / (self.now - now),
            false => f64::INFINITY,
        };
        (self.now, self.largest) = (now, self.largest.max(now));
    }

    pub fn is_gone_within(&self, moment: f64) -> bool {
        /// It must be below this share of its largest, so that a jolt is not taken for its end.
        const LITTLE: f64 = 0.01;
        self.time_left < moment && self.now < LITTLE * self.largest
    }
}

/// Each is reset as it passes zero, or once its time is known to the tolerance.
pub(crate) struct Signs {
    levels: Vec<Falling>,
    rhythms: Vec<Rhythm>,
    /// Whether there has been no step since a reset, so that the levels' rates are not known.
    is_fresh: bool,
    span: [f64; 2],
    rtol: f64,
    latest: Vec<f64>,
}

impl Signs {
    /// None is reset at the `end` of the run, so that another can go on from the state there.
    pub fn new<S: Steppable>(run: &mut Run<S>, end: f64) -> Result<Self, Fault> {
        let (rtol, mut latest) = (run.stepping.rtol, Vec::new());
        let (system, start, y) = run.now();
        system.levels(start, y, &mut latest)?;
        let levels = latest.iter().copied().map(Falling::new).collect();
        Ok(Self {
            levels,
            rhythms: vec![Rhythm::new(start, &run.stepping); latest.len()],
            is_fresh: false,
            span: [start, end],
            rtol,
            latest,
        })
    }

    fn has_come(&self, level: &Falling, t: f64) -> bool {
        level.now <= 0.0 || level.is_gone_within(self.rtol * (t - self.span[0]))
    }

    fn look(
        &mut self,
        system: &mut impl Steppable,
        t: f64,
        y: &[f64],
        length: f64,
    ) -> Result<(), Fault> {
        self.is_fresh = length.is_infinite();
        self.latest.clear();
        system.levels(t, y, &mut self.latest)?;
        (self.levels.iter_mut().zip(&self.latest))
            .for_each(|(level, &now)| level.follow(now, length));
        Ok(())
    }
}

/// A level is no longer positive.
struct Passed<const BRIEFLY: bool>;

impl<S: Steppable, const BRIEFLY: bool> Condition<S> for Passed<BRIEFLY> {
    const MAY_BE_BRIEF: bool = BRIEFLY;

    fn holds(
        &mut self,
        system: &mut S,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        system.levels(t, y, levels)?;
        Ok(levels.iter().any(|&level| level <= 0.0))
    }
}

impl<S: Steppable> Event<S> for Signs {
    fn due(&mut self, run: &mut Run<S>) -> f64 {
        if self.levels.iter().any(|level| level.now <= 0.0) {
            run.t
        } else {
            f64::INFINITY
        }
    }

    fn longest_step(&self, _system: &S, t: f64) -> f64 {
        let steps = self.rhythms.iter().map(|own| own.longest_step(t));
        steps.fold(f64::INFINITY, f64::min)
    }

    fn find(&mut self, system: &mut S, step: &Step) -> Result<Option<f64>, Cause> {
        if self.levels.is_empty() {
            return Ok(None);
        }
        /// A level that would last for more steps at its last rate cannot dip below zero and return.
        const STEPS: f64 = 4.0;
        let is_near = |level: &Falling| level.time_left < STEPS * step.length();
        Ok(match self.is_fresh || self.levels.iter().any(is_near) {
            true => locate(&mut Passed::<true>, system, step)?,
            false => locate(&mut Passed::<false>, system, step)?,
        })
    }

    fn follow(&mut self, system: &mut S, step: &Step) -> Result<(), Fault> {
        self.look(system, step.times()[1], step.after, step.length())
    }

    fn is_imminent(&self, t: f64, _have_failed: bool) -> bool {
        self.levels.iter().any(|level| self.has_come(level, t))
    }

    fn happen(&mut self, run: &mut Run<S>) -> Outcome {
        let (system, t, y) = run.now();
        if just_after(t) >= self.span[1] {
            self.levels.clear();
            return Ok(ControlFlow::Continue(()));
        }
        let come = Vec::from_iter(
            (0..self.levels.len()).filter(|&index| self.has_come(&self.levels[index], t)),
        );
        for &index in &come {
            system.reset(t, y, index)?;
            self.rhythms[index].note(t);
        }
        self.look(system, t, y, f64::INFINITY)?;
        if come.iter().any(|&index| self.levels[index].now <= 0.0) {
            return Err(Fault::OutOfRange {
                what: "a level is still not positive after its reset",
                x: None,
            });
        }
        Ok(ControlFlow::Continue(()))
    }
}
