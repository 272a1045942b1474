//! The Runge-Kutta-Chebyshev method (Sommeijer, Shampine and Verwer 1998): explicit, and of order
//! 2.
//!
//! With s stages it is stable for decay rates up to about 0.65 s²/h. So under diffusion its work
//! grows like the cells across the domain, where that of other explicit methods grows like their
//! square.

mod recurrence;
mod stiffness;

use self::recurrence::{longest_stable_step, stages_for};
use self::stiffness::Stiffness;
use super::march::Stepper;
use super::{Cause, Timed};
use crate::ode::{Fault, OdeSystem};
use crate::options::Stepping;

/// The least and the greatest factor on the step.
const STEP_FACTORS: [f64; 2] = [0.1, 10.0];
const SAFETY: f64 = 0.8;
const MOST_ATTEMPTS: usize = 200;

/// A state with its rates.
#[derive(Clone)]
struct Point {
    progress: f64,
    state: Vec<f64>,
    rates: Vec<f64>,
}

impl Point {
    fn find_rates(&mut self, mut system: &Timed) -> Result<(), Fault> {
        system.rhs(self.progress, &self.state, &mut self.rates)
    }
}

pub(super) struct Rkc<'a, 'b> {
    system: &'a Timed<'b>,
    stepping: &'a Stepping,
    stiffness: Stiffness,
    /// The ends of the last step.
    before: Point,
    now: Point,
    /// The latest stage of the step that is being tried, and the state of the stage before it.
    stage: Point,
    earlier: Vec<f64>,
    tolerances: Vec<f64>,
    /// The step to try next.
    step: Option<f64>,
}

impl<'a, 'b> Rkc<'a, 'b> {
    pub fn new(system: &'a Timed<'b>, stepping: &'a Stepping) -> Result<Self, Fault> {
        let state = system.start();
        let mut now = Point {
            progress: 0.0,
            state: state.clone(),
            rates: state.clone(),
        };
        now.find_rates(system)?;
        Ok(Self {
            system,
            stepping,
            stiffness: Stiffness::new(&now),
            before: now.clone(),
            stage: now.clone(),
            now,
            earlier: state.clone(),
            tolerances: state,
            step: None,
        })
    }

    /// Leaves the end of the step in `stage`.
    fn try_step(&mut self, end: f64, stages: usize) -> Result<(), Fault> {
        let (start, step) = (&self.now, end - self.now.progress);
        self.stage.state.copy_from_slice(&start.state);
        self.stage.rates.copy_from_slice(&start.rates);
        self.earlier.copy_from_slice(&start.state);
        for (number, weights) in (1..).zip(recurrence::weights(stages)) {
            for (i, earlier) in self.earlier.iter_mut().enumerate() {
                let (origin, latest) = (start.state[i], self.stage.state[i]);
                let memory =
                    weights.latest * (latest - origin) + weights.earlier * (*earlier - origin);
                let rate =
                    weights.latest_rate * self.stage.rates[i] + weights.first_rate * start.rates[i];
                *earlier = origin + (memory + step * rate);
            }
            std::mem::swap(&mut self.earlier, &mut self.stage.state);
            self.stage.progress = if number == stages {
                end
            } else {
                start.progress + weights.time * step
            };
            self.stage.find_rates(self.system)?;
        }
        Ok(())
    }

    /// In units of the tolerance: 4/5 of the step's miss of the trapezoid rule.
    fn step_error(&self) -> f64 {
        const SHARE_OF_MISS: f64 = 0.8;
        let (start, end) = (&self.now, &self.stage);
        let step = end.progress - start.progress;
        let misses = self.tolerances.iter().enumerate().map(|(i, tolerance)| {
            let trapezoid = 0.5 * step * (start.rates[i] + end.rates[i]);
            (end.state[i] - start.state[i] - trapezoid) / tolerance
        });
        SHARE_OF_MISS * root_mean_square(misses)
    }
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

impl Stepper for Rkc<'_, '_> {
    fn advance(&mut self, limit: f64) -> Result<(), Cause> {
        let start = self.now.progress;
        self.system
            .tolerances(&self.now.state, self.stepping, &mut self.tolerances);
        for attempt in 0..MOST_ATTEMPTS {
            let fastest_rate = self.stiffness.fastest_rate(
                self.system,
                &self.now,
                (&self.tolerances, self.stepping.rtol),
            );
            let wanted = self.step.unwrap_or(fastest_rate.recip());
            let end = limit.min(start + wanted.min(longest_stable_step(fastest_rate)));
            let step = end - start;
            if step <= 0.0 {
                break;
            }
            let error = self
                .try_step(end, stages_for(step * fastest_rate))
                .map_or(f64::INFINITY, |()| self.step_error());
            // An error that is not a number gives the least factor.
            let factor = STEP_FACTORS[0]
                .max(SAFETY / error.cbrt())
                .min(if attempt == 0 { STEP_FACTORS[1] } else { 1.0 });
            self.step = Some(step * factor);
            if error <= 1.0 {
                std::mem::swap(&mut self.before, &mut self.now);
                std::mem::swap(&mut self.now, &mut self.stage);
                return Ok(());
            }
            // The step may have been unstable.
            self.stiffness.forget();
        }
        Err(Cause::StepCollapsed)
    }

    fn progress(&self) -> f64 {
        self.now.progress
    }

    fn state(&self) -> &[f64] {
        &self.now.state
    }

    /// Hermite's cubic.
    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        let (start, end) = (&self.before, &self.now);
        let step = end.progress - start.progress;
        let share = (progress - start.progress) / step;
        for (i, out) in out.iter_mut().enumerate() {
            let change = end.state[i] - start.state[i];
            let bend = (1.0 - share) * (step * start.rates[i] - change)
                - share * (step * end.rates[i] - change);
            *out = start.state[i] + share * (change + (1.0 - share) * bend);
        }
    }

    fn restart(&mut self, progress: f64, state: &[f64]) -> bool {
        self.now.progress = progress;
        self.now.state.copy_from_slice(state);
        self.now.find_rates(self.system).is_ok()
    }
}
