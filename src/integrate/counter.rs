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
    /// The attempts at a step that have failed, as far as the stepper tells.
    rejections: Cell<usize>,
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
            rejections: Cell::default(),
            progress_check: RefCell::default(),
            may_stop,
            struggle: Cell::default(),
        }
    }

    pub fn counts(&self) -> Work {
        self.counts.get()
    }

    /// In the units of [`Costs`](crate::ode::Costs).
    pub fn work(&self) -> f64 {
        self.work.get()
    }

    pub(super) fn count_rejection(&self) {
        self.rejections.update(|count| count + 1);
    }

    /// The failed attempts for each step that was taken.
    pub fn waste(&self) -> f64 {
        self.rejections.get() as f64 / self.counts().steps.max(1) as f64
    }

    pub fn spend(&self, work: f64) {
        self.work.set(self.work.get() + work);
    }

    pub fn is_wasteful(&self) -> bool {
        /// Smooth problems waste up to about half of this, and fronts that are resolved little more.
        const WASTEFUL: f64 = 0.4;
        self.waste() > WASTEFUL
    }

    /// Whether it is getting on at a rate that will reach the end in reasonable time.
    pub fn is_end_in_sight(&self) -> bool {
        self.progress_check.borrow().is_in_sight(self.is_wasteful())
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
            .check(progress, goal, self.work.get(), self.is_wasteful())
    }
}
