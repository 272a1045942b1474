//! Keeps steps short while a state stirs from rest.
//!
//! A change that is below the tolerance does not limit the steps, and a long implicit step damps it
//! even if it ought to grow. Every run would make that same mistake. So a small change must be
//! resolved in its own right: its rate may turn only so far from one step to the next.

use crate::integrate::{Event, Run, Step};
use crate::numerics::{dot, max_abs};
use crate::ode::{Fault, OdeSystem, Steppable};

/// Relative changes in one step above the second of these are left to the integrator's own control.
/// Those below the first are rounding.
const SMALL_CHANGES: [f64; 2] = [1e-13, 1e-2];
const NEAR_TOLERANCE: f64 = 30.0;
/// Noise seldom grows for this many steps in a row.
const SUSTAINED: usize = 3;
/// While an unseen change fades, steps may still lengthen by at least the first factor. That is
/// slow enough for a growing part to show beneath it. While it grows, they shorten by no more than
/// the second.
const LEAST_LENGTHENING: f64 = 1.5;
const MOST_SHORTENING: f64 = 0.5;

#[derive(Clone)]
pub(in crate::study) struct GrowthLimit {
    /// The growth that one step may span, as a logarithm.
    growth_per_step: f64,
    /// A change that the integrator's own control hardly sees.
    unseen: f64,
    /// For how many steps the change has kept its direction and grown.
    growing_steps: usize,
    longest_step: f64,
    /// The last step, and the relative rates over it and over the one before. They are empty on a
    /// new mesh.
    step: f64,
    rates: [Vec<f64>; 2],
}

impl GrowthLimit {
    /// The first step is limited by how fast the rates turn along themselves.
    pub fn new(run: &mut Run<impl Steppable>) -> Self {
        /// Near √ε, at which a difference errs least.
        const NUDGE: f64 = 1e-7;
        let (stepping, mut turn_rate) = (run.stepping, 0.0);
        let (system, t, y) = run.now();
        let [mut sizes, mut rates, mut nudged_rates] = [(); 3].map(|()| y.clone());
        relative_sizes(system, y, &mut sizes);
        let length = |rates: &mut dyn Iterator<Item = f64>| {
            rates
                .zip(&sizes)
                .map(|(rate, size)| (rate / size).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        if system.rhs(t, y, &mut rates).is_ok() {
            let time = NUDGE / length(&mut rates.iter().copied());
            let nudged: Vec<f64> = y
                .iter()
                .zip(&rates)
                .map(|(y, rate)| y + time * rate)
                .collect();
            if time.is_finite() && system.rhs(t, &nudged, &mut nudged_rates).is_ok() {
                turn_rate = length(
                    &mut nudged_rates
                        .iter()
                        .zip(&rates)
                        .map(|(after, before)| after - before),
                ) / NUDGE;
            }
        }
        let growth_per_step = stepping.growth_per_step();
        Self {
            growth_per_step,
            unseen: NEAR_TOLERANCE * stepping.rtol,
            growing_steps: 0,
            longest_step: growth_per_step / turn_rate,
            step: 0.0,
            rates: Default::default(),
        }
    }

    /// Notes a `step` between two states.
    fn watch(&mut self, system: &impl OdeSystem, [before, after]: [&[f64]; 2], step: f64) {
        self.rates.swap(0, 1);
        let [rates, earlier] = &mut self.rates;
        rates.resize(after.len(), 0.0);
        relative_sizes(system, after, rates);
        for (rate, (before, after)) in rates.iter_mut().zip(before.iter().zip(after)) {
            *rate = (after - before) / (*rate * step);
        }
        let between = 0.5 * (step + std::mem::replace(&mut self.step, step));
        let change = step * max_abs(rates.iter().copied());
        let (mut turn_rate, allowed) = (
            f64::INFINITY,
            std::mem::replace(&mut self.longest_step, f64::INFINITY),
        );
        if earlier.len() == rates.len() {
            let [now, then, overlap] = [
                dot(rates, rates),
                dot(earlier, earlier),
                dot(rates, earlier),
            ];
            turn_rate = ((now + then - 2.0 * overlap).max(0.0) / now.max(then)).sqrt() / between;
            let is_growing = now > then && overlap > 0.5 * (now * then).sqrt();
            self.growing_steps = if is_growing {
                self.growing_steps + 1
            } else {
                0
            };
        }
        if !(SMALL_CHANGES[0]..SMALL_CHANGES[1]).contains(&change) {
            return;
        }
        if self.growing_steps >= if change < self.unseen { 1 } else { SUSTAINED } {
            self.longest_step = if turn_rate.is_finite() {
                (self.growth_per_step / turn_rate).max(MOST_SHORTENING * step)
            } else {
                allowed
            };
        } else if change < self.unseen {
            self.longest_step = turn_rate.recip().max(LEAST_LENGTHENING * step);
        }
    }
}

impl<S: Steppable> Event<S> for GrowthLimit {
    fn longest_step(&self, _system: &S, _t: f64) -> f64 {
        self.longest_step
    }

    fn follow(&mut self, system: &mut S, step: &Step) -> Result<(), Fault> {
        self.watch(system, [step.before, step.after], step.length());
        Ok(())
    }

    fn resume(&mut self, _run: &mut Run<S>) -> Result<(), Fault> {
        self.rates[0].clear();
        Ok(())
    }
}

fn relative_sizes(system: &impl OdeSystem, y: &[f64], sizes: &mut [f64]) {
    system.scales(sizes);
    sizes
        .iter_mut()
        .zip(y)
        .for_each(|(size, y)| *size += y.abs());
}
