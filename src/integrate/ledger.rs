//! The work of a whole run, which may be made of many segments.

use std::cell::{Cell, RefCell};

use super::watchdog::Pace;
use super::{Cause, Clock};
use crate::solution::Stats;

pub(crate) struct Ledger {
    /// That of the whole run.
    clock: Clock,
    stats: Cell<Stats>,
    work: Cell<f64>,
    pace: RefCell<Pace>,
    may_stop: bool,
    /// The share of recent steps on which Newton's method struggled.
    pub(super) struggle: Cell<f64>,
}

impl Ledger {
    /// A run that `may_stop` early is not judged by how long it would take to reach its end.
    pub fn new(clock: Clock, may_stop: bool) -> Self {
        Self {
            clock,
            stats: Cell::default(),
            work: Cell::default(),
            pace: RefCell::default(),
            may_stop,
            struggle: Cell::default(),
        }
    }

    pub fn stats(&self) -> Stats {
        self.stats.get()
    }

    /// The work so far, in the units of [`Costs`](crate::ode::Costs).
    pub fn work(&self) -> f64 {
        self.work.get()
    }

    pub fn spend(&self, work: f64) {
        self.work.set(self.work.get() + work);
    }

    pub(super) fn count(&self, add: impl FnOnce(&mut Stats)) {
        let mut stats = self.stats.get();
        add(&mut stats);
        self.stats.set(stats);
    }

    /// Notes a step that ended at `t`, and gives up if the steps crawl.
    pub(super) fn check_pace(&self, t: f64) -> Result<(), Cause> {
        /// It may be expected to go this many times as far as it has.
        const FARTHER: f64 = 10.0;
        let progress = self.clock.progress(t);
        let goal = if self.may_stop {
            (FARTHER * progress).min(1.0)
        } else {
            1.0
        };
        self.pace.borrow_mut().check(progress, goal, self.work())
    }
}
