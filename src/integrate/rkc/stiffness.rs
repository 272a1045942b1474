//! The spectral radius of the Jacobian, by the power method on differences of the rates.

use super::{Point, root_mean_square};
use crate::integrate::Timed;

pub(super) struct Stiffness {
    /// The stiffest mode so far, in units of the tolerances, and its rate.
    mode: Vec<f64>,
    rate: f64,
    /// How many more steps that rate serves.
    uses_left: usize,
    probe: Point,
}

impl Stiffness {
    pub fn new(start: &Point) -> Self {
        let mut mode = start.state.clone();
        roughen(&mut mode);
        Self {
            mode,
            rate: 0.0,
            uses_left: 0,
            probe: start.clone(),
        }
    }

    pub fn forget(&mut self) {
        self.uses_left = 0;
    }

    /// A bound on the rate at which any change of the state decays. It is at least 1, so that no
    /// step is endless.
    pub fn fastest_rate(&mut self, system: &Timed, at: &Point, scales: (&[f64], f64)) -> f64 {
        /// The steps that one estimate serves, as the rate changes slowly; and a cap on what one
        /// may cost.
        const USES: usize = 25;
        const MOST_ITERATIONS: usize = 30;
        /// The estimate rises toward the truth. It is taken when it changes by less than this
        /// share.
        const SETTLED: f64 = 0.03;
        const MARGIN: f64 = 1.2;
        if self.uses_left == 0 {
            self.uses_left = USES;
            for _ in 0..MOST_ITERATIONS {
                let before = self.rate;
                self.iterate(system, at, scales);
                if (self.rate - before).abs() <= SETTLED * self.rate {
                    break;
                }
            }
        }
        self.uses_left -= 1;
        (MARGIN * self.rate).max(1.0)
    }

    /// Multiplies the mode by the Jacobian. If that shows nothing, the rate stands.
    fn iterate(&mut self, system: &Timed, at: &Point, (tolerances, rtol): (&[f64], f64)) {
        /// Near √ε, at which a difference errs least.
        const RELATIVE_NUDGE: f64 = 1e-8;
        let nudge = RELATIVE_NUDGE / rtol;
        let factor = nudge / root_mean_square(self.mode.iter().copied());
        for (i, state) in self.probe.state.iter_mut().enumerate() {
            *state = at.state[i] + factor * self.mode[i] * tolerances[i];
        }
        self.probe.progress = at.progress;
        let is_valid = self.probe.find_rates(system).is_ok();
        for (i, mode) in self.mode.iter_mut().enumerate() {
            *mode = (self.probe.rates[i] - at.rates[i]) / tolerances[i];
        }
        let response = root_mean_square(self.mode.iter().copied());
        if is_valid && response.is_normal() {
            self.rate = response / nudge;
        } else {
            roughen(&mut self.mode);
        }
    }
}

/// The fractions of φi², with φ the golden ratio, have no period and no symmetry, so they hold some
/// of every mode.
fn roughen(mode: &mut [f64]) {
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    for (i, entry) in mode.iter_mut().enumerate() {
        *entry = (GOLDEN_RATIO * i.pow(2) as f64).fract() - 0.5;
    }
}
