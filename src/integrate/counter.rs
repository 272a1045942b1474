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
    chatters: Cell<bool>,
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
            chatters: Cell::default(),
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

    pub fn spend(&self, work: f64) {
        self.work.set(self.work.get() + work);
    }

    /// Notes that a switch goes back and forth without end.
    pub fn note_chatter(&self) {
        self.chatters.set(true);
    }

    /// Whether its steps are short for a bad reason.
    pub fn is_wasteful(&self) -> bool {
        /// Failed attempts for each step. Smooth problems have up to 0.2, and fronts that are resolved 0.3.
        const WASTEFUL: f64 = 0.4;
        /// A start may waste more, so it counts as if so many good steps had come before.
        const CREDIT: usize = 200;
        self.chatters.get()
            || self.rejections.get() as f64 > WASTEFUL * (self.counts().steps + CREDIT) as f64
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
