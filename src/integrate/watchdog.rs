//! Guards against the ways in which valid steps go wrong: they leap over a peak, they oscillate, or
//! they crawl.

use super::Cause;
use crate::ode::{Fault, OdeSystem};
use crate::options::Integrator;

/// Notices a step that has taken some value from one side of a [peak](OdeSystem::peaks) to the other.
#[derive(Default)]
pub(super) struct Leaps {
    /// Of the last state that passed, and of the one that is being tried.
    before: Vec<f64>,
    after: Vec<f64>,
}

impl Leaps {
    pub fn check(&mut self, system: &mut impl OdeSystem, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.after.clear();
        system.peaks(t, y, &mut self.after)?;
        let leaps = |(a, b): (&f64, &f64)| a.min(*b) < -1.0 && a.max(*b) > 1.0;
        if self.before.iter().zip(&self.after).any(leaps) {
            return Err(Fault::OutOfRange {
                what: "a value jumps over a narrow peak in a formula",
                x: None,
            });
        }
        std::mem::swap(&mut self.before, &mut self.after);
        Ok(())
    }
}

/// Notices when a fixed explicit step is beyond its stability limit, before the result is ruined.
pub(super) struct Stability {
    step: f64,
    /// The largest stable |λ|·step for a decaying mode.
    limit: f64,
    scales: Vec<f64>,
    rates: Vec<f64>,
    change: f64,
    strikes: usize,
}

impl Stability {
    pub fn new(integrator: Integrator, step: f64, scales: Vec<f64>) -> Self {
        let limit = if integrator == Integrator::Rk4 {
            2.785
        } else {
            2.0
        };
        Self {
            step,
            limit,
            scales,
            rates: Vec::new(),
            change: 0.0,
            strikes: 0,
        }
    }

    /// The change of the rates over that of the state estimates λ for whichever mode dominates the
    /// step. If that lies at the limit step after step, and does not fade, the mode is the method's
    /// own.
    pub fn check(&mut self, before: &[f64], after: &[f64], rates: &[f64]) -> Result<(), Cause> {
        /// A true mode may lie at the limit for a step or two, by chance.
        const STRIKES: usize = 8;
        /// No step that follows a solution takes a component to this multiple of its size, even
        /// where that was a poor guess.
        const BURST: f64 = 1e9;
        if (0..before.len()).any(|i| after[i].abs() > BURST * (before[i].abs() + self.scales[i])) {
            return Err(Cause::Unstable);
        }
        let (mut change, mut response) = (0.0, 0.0);
        for (i, old_rate) in self.rates.iter().enumerate() {
            let weight = (before[i].abs() + self.scales[i]).recip();
            let moved = weight * (after[i] - before[i]);
            change += moved * moved;
            response -= moved * weight * self.step * (rates[i] - old_rate);
        }
        let at_limit = response > 0.98 * self.limit * change && change > 1e-20;
        self.strikes = if at_limit && change > 0.999 * self.change {
            self.strikes + 1
        } else {
            0
        };
        self.change = change;
        self.rates.clear();
        self.rates.extend_from_slice(rates);
        // A run of few steps can be ruined before the strikes are counted.
        let violent = self.strikes >= 2 && change > 1e-4 * rates.len() as f64;
        if self.strikes >= STRIKES || violent {
            Err(Cause::Unstable)
        } else {
            Ok(())
        }
    }
}

/// Foretells what a run will cost, and gives up on one that would last for many minutes.
#[derive(Clone, Default)]
pub(super) struct ProgressCheck {
    /// The steps since the last review, and the work and the progress then.
    steps: usize,
    work: f64,
    progress: f64,
    /// The work in all that the last review foresaw.
    outlook: f64,
    /// The steps and the work since a review last saw an end in sight.
    in_vain: (usize, f64),
}

impl ProgressCheck {
    /// In the units of [`Costs`](crate::ode::Costs): some minutes. A run that wastes many of its attempts
    /// seldom ends well, and gets the second.
    const MOST_WORK: [f64; 2] = [2e10, 1e9];
    /// Reviews are at least this far apart, in steps, in work, and as a factor on the work.
    const INTERVAL: (usize, f64, f64) = (10, 2e7, 1.4);
    /// A slow spell may pass. It is given up once it has lasted both the steps and the work of either of these.
    const SPELLS: [(usize, f64); 2] = [(2000, 0.0), (100, 1.2e8)];

    pub fn is_in_sight(&self, is_wasteful: bool) -> bool {
        self.outlook <= Self::MOST_WORK[usize::from(is_wasteful)]
    }

    pub fn check(
        &mut self,
        progress: f64,
        goal: f64,
        work: f64,
        is_wasteful: bool,
    ) -> Result<(), Cause> {
        let (steps, interval, factor) = Self::INTERVAL;
        self.steps += 1;
        if self.steps < steps || work < (self.work + interval).max(factor * self.work) {
            return Ok(());
        }
        let spent = work - self.work;
        let at_this_rate = work + (goal - progress) / (progress - self.progress) * spent;
        // Steps that are lengthening make the progress go like a power of the work.
        let power = (progress / self.progress).ln() / (work / self.work).ln();
        let at_this_power = work * (goal / progress).powf(power.recip());
        self.outlook = if self.work == 0.0 {
            work
        } else {
            at_this_rate.min(at_this_power)
        };
        self.in_vain = match self.is_in_sight(is_wasteful) {
            true => (0, 0.0),
            false => (self.in_vain.0 + self.steps, self.in_vain.1 + spent),
        };
        (self.steps, self.work, self.progress) = (0, work, progress);
        let is_outlasted =
            |(steps, work): &(usize, f64)| self.in_vain.0 >= *steps && self.in_vain.1 >= *work;
        match Self::SPELLS.iter().any(is_outlasted) {
            true => Err(Cause::TooSlow),
            false => Ok(()),
        }
    }
}
