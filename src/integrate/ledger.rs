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
    /// The share of recent steps on which Newton's method struggled.
    pub(super) struggle: Cell<f64>,
}

impl Ledger {
    pub fn new(clock: Clock) -> Self {
        Self {
            clock,
            stats: Cell::default(),
            work: Cell::default(),
            pace: RefCell::default(),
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
        self.pace
            .borrow_mut()
            .check(self.clock.progress(t), self.work())
    }
}
