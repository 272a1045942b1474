//! The work of a whole run, which may be made of many segments.

use std::cell::{Cell, RefCell};

use super::watchdog::ProgressCheck;
use super::{Cause, Clock};
use crate::solution::Work;

#[derive(Clone)]
pub(crate) struct WorkCounter {
    /// That of the whole run.
    clock: Clock,
    counts: Cell<Work>,
    work: Cell<f64>,
    /// What the switches and the outputs so far would cost however easy the problem.
    allowance: Cell<f64>,
    progress_check: RefCell<ProgressCheck>,
    may_stop: bool,
    /// The share of recent steps on which Newton's method struggled.
    pub(super) struggle: Cell<f64>,
}

impl WorkCounter {
    /// A run that `may_stop` early is not judged by how long it would take to reach its end.
    pub fn new(clock: Clock, may_stop: bool) -> Self {
        Self {
            clock,
            counts: Cell::default(),
            work: Cell::default(),
            allowance: Cell::default(),
            progress_check: RefCell::default(),
            may_stop,
            struggle: Cell::default(),
        }
    }

    pub fn counts(&self) -> Work {
        self.counts.get()
    }

    /// The work so far less the allowance, in the units of [`Costs`](crate::ode::Costs).
    pub fn charged_work(&self) -> f64 {
        /// Some is always charged, so that the cost of one run still foretells that of the next.
        const LEAST_SHARE: f64 = 0.02;
        (self.work.get() - self.allowance.get()).max(LEAST_SHARE * self.work.get())
    }

    pub fn allow(&self, work: f64) {
        self.allowance.set(self.allowance.get() + work);
    }

    pub fn spend(&self, work: f64) {
        self.work.set(self.work.get() + work);
    }

    pub(super) fn count(&self, add: impl FnOnce(&mut Work)) {
        let mut counts = self.counts.get();
        add(&mut counts);
        self.counts.set(counts);
    }

    /// Notes a step that ended at `t`, and gives up if the steps crawl.
    pub(super) fn check_progress(&self, t: f64) -> Result<(), Cause> {
        /// It may be expected to go this many times as far as it has.
        const FARTHER: f64 = 10.0;
        let progress = self.clock.progress(t);
        let goal = if self.may_stop {
            (FARTHER * progress).min(1.0)
        } else {
            1.0
        };
        self.progress_check
            .borrow_mut()
            .check(progress, goal, self.work.get())
    }
}
