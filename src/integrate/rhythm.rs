//! How closely the turns of a test have followed each other.

use crate::options::{Integrator, Stepping};

/// The next cycle of a test may be shorter than the last, as a bouncing ball's is. It would be lost in
/// the error of a far longer step.
#[derive(Clone, Copy)]
pub(crate) struct Rhythm {
    start: f64,
    /// The last three, which span a cycle.
    turns: [f64; 3],
    /// The share of that cycle which the first step after it may take.
    share: f64,
}

impl Rhythm {
    pub fn new(start: f64, stepping: &Stepping) -> Self {
        /// A method that restarts at first order cannot see a level rise and fall within one step.
        const AT_FIRST_ORDER: f64 = 1e-3;
        Self {
            start,
            turns: [f64::NEG_INFINITY; 3],
            share: match stepping.integrator {
                Integrator::Bdf => AT_FIRST_ORDER,
                _ => 1.0,
            },
        }
    }

    pub fn note(&mut self, t: f64) {
        self.turns = [self.turns[1].max(self.start), self.turns[2], t];
    }

    pub fn longest_step(&self, t: f64) -> f64 {
        /// Of the time elapsed. Events may set each other off in no time at all.
        const LEAST_CYCLE: f64 = 1e-7;
        let [first, _, last] = self.turns;
        let cycle = (last - first).max(LEAST_CYCLE * (last - self.start));
        match cycle > 0.0 {
            true => self.share * cycle + (t - last),
            false => f64::INFINITY,
        }
    }
}
