//! The length of the next step.

use super::Radau;
use super::pace::Pace;
use super::stages::Convergence;

/// The least and the greatest factor on the step.
const STEP_FACTORS: [f64; 2] = [0.1, 8.0];
const SAFETY: f64 = 0.9;

/// The nearest of sixteen lengths in each octave. Rounding in an error's estimate then leaves the steps as
/// they are, so that a run is smooth in its parameters, but for rare jumps within its error.
pub(super) fn on_a_grid(step: f64) -> f64 {
    const DROPPED: u32 = f64::MANTISSA_DIGITS - 5;
    let rounded = step.to_bits().wrapping_add(1 << (DROPPED - 1)) >> DROPPED << DROPPED;
    if step.is_normal() {
        f64::from_bits(rounded)
    } else {
        step
    }
}

/// An attempt at a step that converged, but was not accepted.
#[derive(Clone, Copy)]
pub(super) struct Rejection {
    pub step: f64,
    pub error: f64,
}

impl Rejection {
    /// The share of it to try next, if its error alone calls for this `factor`.
    pub fn share_to_try(self, factor: f64, earlier: Option<Self>) -> f64 {
        /// The error at which a third attempt aims.
        const AIM: f64 = 0.7;
        /// If the error was small but the state at the end was not valid.
        const AFTER_A_FAULT: f64 = 0.5;
        // After a kink the error falls with a far lower power of the step, which two attempts show.
        let seen = earlier.map_or(factor, |earlier| {
            let order = (earlier.error / self.error).ln() / (earlier.step / self.step).ln();
            (AIM / self.error)
                .powf(order.max(1.0).recip())
                .max(STEP_FACTORS[0])
        });
        let most = if self.error <= 1.0 {
            AFTER_A_FAULT
        } else {
            SAFETY
        };
        factor.min(seen).min(most)
    }
}

impl Radau<'_, '_> {
    /// The power of the step in its estimated error.
    fn error_order(&self) -> f64 {
        (self.stages.tableau.nodes.len() + 1) as f64
    }

    pub(super) fn step_factor(&self, error: f64, convergence: &Convergence) -> f64 {
        /// Iterations count against the next step too, and about this many would halve it.
        const HALVING_ITERATIONS: f64 = 40.0;
        let caution =
            (HALVING_ITERATIONS + 1.0) / (HALVING_ITERATIONS + convergence.iterations as f64);
        let factor = SAFETY * caution * error.powf(-self.error_order().recip());
        if factor.is_nan() {
            STEP_FACTORS[0]
        } else {
            factor.clamp(STEP_FACTORS[0], STEP_FACTORS[1])
        }
    }

    /// Chooses the next step after one of this `error` and this `factor`, and the one `before` that.
    pub(super) fn plan(
        &mut self,
        error: f64,
        mut factor: f64,
        convergence: &Convergence,
        before: Pace,
    ) {
        /// A smaller error says nothing of a trend.
        const LEAST_TELLING: f64 = 0.01;
        /// The least and the greatest factor that a trend may put on a step.
        const TRENDS: [f64; 2] = [0.2, 2.0];
        /// Steps are kept short enough for this contraction, but not cut by more than the second.
        const SLOWEST_CONTRACTION: f64 = 0.6;
        const MOST_CUT: f64 = 0.7;
        /// A step that would grow by less than this keeps its length, and its factors.
        const IDLE_GROWTH: f64 = 1.2;
        let earlier = std::mem::replace(&mut self.error, error.max(LEAST_TELLING));
        // Gustafsson's controller: the time scale will go on changing as it has.
        let was_cut_short = self.last.step() < 0.99 * self.step;
        if before.step() > 0.0 && !was_cut_short {
            let lengthening = before.share(self.last.end) - 1.0;
            let trend = lengthening * (earlier / self.error).powf(self.error_order().recip());
            let most = if error > LEAST_TELLING {
                TRENDS[1]
            } else {
                1.0
            };
            factor *= trend.clamp(TRENDS[0], most);
        }
        // Newton's method contracts about in proportion to the step.
        factor = factor.min((SLOWEST_CONTRACTION / convergence.contraction).max(MOST_CUT));
        if !self.is_brisk(convergence) {
            self.jacobian_step = None;
        } else if (1.0..IDLE_GROWTH).contains(&factor) {
            factor = 1.0;
        }
        // A step that was cut short to land somewhere says little about the next.
        self.step = if factor >= 1.0 {
            self.last.next_step(factor).max(self.step)
        } else {
            self.last.next_step(factor)
        };
    }
}
