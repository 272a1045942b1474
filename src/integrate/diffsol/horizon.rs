//! How far a step of diffsol's own loop may go, so that it sees each switch and pulse in time.
//!
//! diffsol has no longest step, but it calls the root function after each step that it accepts,
//! and it shortens one whose rates are NaN.

use std::cell::Cell;

use crate::ode::OdeSystem;

pub(super) struct Horizon {
    /// The latest time for which there are rates.
    limit: Cell<f64>,
    /// Whether rates have been asked for since that was set.
    is_used: Cell<bool>,
}

impl Horizon {
    /// None is needed for a system that is smooth from `start` on.
    pub fn of(system: &mut impl OdeSystem, start: f64) -> Option<Self> {
        // The first step's length is found by trials, which must not be barred.
        limit(system, start).is_finite().then(|| Self {
            limit: f64::INFINITY.into(),
            is_used: true.into(),
        })
    }

    pub fn bars(&self, t: f64) -> bool {
        self.is_used.set(true);
        t > self.limit.get()
    }

    /// Notes that the solver has got to `t`. A search for a root looks back within the last step,
    /// which takes nothing away.
    pub fn reach(&self, system: &mut impl OdeSystem, t: f64) {
        let before = match self.is_used.replace(false) {
            true => f64::NEG_INFINITY,
            false => self.limit.get(),
        };
        self.limit.set(limit(system, t).max(before));
    }
}

/// A step from `t` may cross one switch, but must then end well within the span beyond it.
fn limit(system: &mut impl OdeSystem, t: f64) -> f64 {
    /// Of a span or a pulse.
    const SHARE: f64 = 0.5;
    let [start, end] = system.smooth_span(t, f64::INFINITY);
    let within_pulses = start + system.longest_step(start, SHARE);
    if within_pulses <= end {
        return within_pulses;
    }
    let [next_start, next_end] = system.smooth_span(end, f64::INFINITY);
    let beyond = (SHARE * (next_end - next_start)).min(system.longest_step(next_start, SHARE));
    next_start + beyond
}
