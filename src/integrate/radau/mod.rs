//! Radau IIA: collocation with s stages, of order 2s - 1 (Hairer and Wanner, *Solving Ordinary
//! Differential Equations II*, section IV.8).
//!
//! It keeps no history, so it restarts at full order and full stride after a change of mesh. It
//! also takes algebraic components as they stand, which spares a solve in every right-hand side.

mod control;
mod pace;
mod polynomial;
mod renewal;
mod stages;
mod tableau;

use self::control::Rejection;
use self::pace::Pace;
use self::polynomial::Polynomial;
use self::stages::{Convergence, Stages, norm, weighted_norm};
use self::tableau::Tableau;
use super::march::Stepper;
use super::{Cause, Timed};
use crate::ode::{Fault, Jacobian, OdeSystem};
use crate::options::Stepping;

/// In lengths of the last step. Beyond that, its polynomial is a worse guess than no change.
const FARTHEST_PREDICTION: f64 = 3.0;
/// If Newton's method struggles on this share of the steps, the rates are taken to have kinks.
const STRUGGLE_AT_KINKS: f64 = 0.15;
const MOST_ATTEMPTS: usize = 200;

/// More stages pay as the tolerance tightens (Hairer and Wanner 1999), but much later if there are
/// kinks.
fn stage_count(rtol: f64, has_kinks: bool) -> usize {
    /// The tolerances from which five stages, and seven, are used. Kinks delay both by the factor.
    const FIVE_BELOW: f64 = 1e-5;
    const SEVEN_BELOW: f64 = 1e-10;
    const DELAY_AT_KINKS: f64 = 1e4;
    let rtol = if has_kinks {
        DELAY_AT_KINKS * rtol
    } else {
        rtol
    };
    3 + 2 * [FIVE_BELOW, SEVEN_BELOW]
        .iter()
        .filter(|&&below| rtol < 1.01 * below)
        .count()
}

/// The embedded formula has order s and the result 2s - 1, so the first may err by rtol^((s+1)/2s).
/// Stiff components fall short of that order, and so only a small share of the gain is taken.
fn leniency(rtol: f64, stages: usize) -> f64 {
    /// The share of the gain that is taken, and the most that it may come to.
    const SHARE: f64 = 0.01;
    const MOST: f64 = 100.0;
    (SHARE * rtol.powf(0.5 / stages as f64 - 0.5)).clamp(1.0, MOST)
}

pub(super) struct Radau<'a, 'b> {
    system: &'a Timed<'b>,
    stepping: &'a Stepping,
    stages: Stages,
    /// The factor by which the estimated error may exceed the tolerance.
    leniency: f64,
    /// The last step, with the state at its end and its polynomial. It is empty at first.
    last: Pace,
    state: Vec<f64>,
    polynomial: Polynomial,
    rates: Vec<f64>,
    /// The step to try next.
    step: f64,
    /// The error of the last step, in units of what is allowed.
    error: f64,
    jacobian: Jacobian,
    /// The steps for which the Jacobian was taken and was factored, while those still serve.
    jacobian_step: Option<f64>,
    factored_step: Option<f64>,
    /// How far the last step was from that, as a logarithm.
    mismatch: f64,
    weights: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

impl<'a, 'b> Radau<'a, 'b> {
    pub fn new(system: &'a Timed<'b>, stepping: &'a Stepping) -> Result<Self, Fault> {
        let state = system.completed(0.0, &system.start())?;
        let has_kinks = system.counter.struggle.get() > STRUGGLE_AT_KINKS;
        let stages = stage_count(stepping.rtol, has_kinks);
        let mut radau = Self {
            system,
            stepping,
            stages: Stages::new(Tableau::with_stages(stages), system, state.len()),
            leniency: leniency(stepping.rtol, stages),
            last: Pace::new(0.0, 0.0, f64::INFINITY),
            polynomial: Polynomial::new(&Tableau::with_stages(stages).nodes, state.len()),
            rates: state.clone(),
            step: 0.0,
            error: 1.0,
            jacobian: Jacobian::new(system.structure().in_blocks()),
            jacobian_step: None,
            factored_step: None,
            mismatch: 0.0,
            weights: state.clone(),
            scratch: [state.clone(), state.clone()],
            state,
        };
        system.residual(0.0, &radau.state, &mut radau.rates)?;
        radau.step = system.first_step.unwrap_or_else(|| radau.first_step());
        Ok(radau)
    }

    /// Long enough for the fastest component to change by a hundredth of its size.
    fn first_step(&mut self) -> f64 {
        /// A first step that is too short costs little, as the next may be eight times as long.
        const CHANGE: f64 = 0.01;
        self.weigh();
        let relative_rate = self.stepping.rtol
            * weighted_norm(&self.rates[..self.system.dimension()], &self.weights);
        CHANGE / relative_rate.max(1.0)
    }

    fn weigh(&mut self) {
        self.system
            .tolerances(&self.state, self.stepping, &mut self.weights);
        self.weights
            .iter_mut()
            .for_each(|weight| *weight = weight.recip());
    }

    /// Starts the stages on the last step's polynomial, unless they lie too far beyond it.
    fn predict(&mut self, pace: &Pace) -> bool {
        self.stages.increments.fill(0.0);
        let farthest = self.last.share(pace.end);
        if farthest > 1.0 + FARTHEST_PREDICTION {
            return false;
        }
        let terms =
            (self.polynomial).telling_terms(farthest, |term| weighted_norm(term, &self.weights));
        let stages = self.stages.increments.chunks_exact_mut(self.state.len());
        for (increments, &node) in stages.zip(&self.stages.tableau.nodes) {
            let share = self.last.share(pace.progress(node));
            self.polynomial.add_to(increments, share, terms);
        }
        true
    }

    /// Keeps a running share of the attempts on which a new Jacobian did not serve well.
    fn note_struggle(&self, convergence: Option<&Convergence>) {
        /// The attempts over which the share is averaged, and the iterations that count as a
        /// struggle.
        const MEMORY: f64 = 15.0;
        const MANY_ITERATIONS: usize = 9;
        let has_struggled =
            convergence.is_none_or(|convergence| convergence.iterations >= MANY_ITERATIONS);
        self.system
            .counter
            .struggle
            .update(|share| share + (f64::from(has_struggled) - share) / MEMORY);
    }

    /// The step's error, in units of what is allowed.
    fn step_error(&mut self, pace: &Pace, is_doubtful: bool) -> f64 {
        let [error, rates] = &mut self.scratch;
        let size = |error: &[f64], scratch: &mut [f64]| {
            norm(self.system, error, &self.weights, scratch) / self.leniency
        };
        self.stages.estimate_error(pace, &self.rates, error);
        let plain = size(error, rates);
        if plain <= 1.0 || !is_doubtful {
            return plain;
        }
        // A stiff component that starts off its slow path shows as an error however short the step.
        // Filtering once more removes it.
        error
            .iter_mut()
            .zip(&self.state)
            .for_each(|(error, y)| *error += y);
        if self.system.residual(pace.start, error, rates).is_err() {
            return f64::INFINITY;
        }
        self.stages.estimate_error(pace, rates, error);
        size(error, rates)
    }

    /// Moves to the end of the step, unless the state there is not valid.
    fn accept(&mut self, pace: Pace, convergence: &Convergence) -> Result<(), Fault> {
        let [state, rates] = &mut self.scratch;
        for (new, (y, increment)) in state
            .iter_mut()
            .zip(self.state.iter().zip(self.stages.last()))
        {
            *new = y + increment;
        }
        match convergence.has_end_rates {
            true => rates.copy_from_slice(self.stages.end_rates()),
            false => self.system.residual(pace.end, state, rates)?,
        }
        std::mem::swap(&mut self.state, state);
        std::mem::swap(&mut self.rates, rates);
        self.polynomial.fit(&self.stages.increments);
        self.last = pace;
        self.system.adopt(pace.end, &self.state);
        Ok(())
    }
}

impl Stepper for Radau<'_, '_> {
    fn advance(&mut self, limit: f64) -> Result<(), Cause> {
        let (before, start, age) = (self.last, self.last.end, self.system.age());
        let mut rejected = None;
        self.weigh();
        for attempt in 0..MOST_ATTEMPTS {
            if attempt > 0 {
                self.system.counter.count_rejection();
            }
            self.step = control::on_a_grid(self.step);
            // Equal steps up to the limit leave no sliver, and can share their factors.
            let steps_left = ((limit - start) / (1.05 * self.step)).ceil();
            let end = match steps_left {
                ..=1.0 => limit,
                ..=4.0 => start + (limit - start) / steps_left,
                _ => start + self.step,
            };
            if end <= start {
                break;
            }
            let pace = Pace::new(start, end, age);
            let is_predicted = self.predict(&pace);
            let has_new_jacobian = self.prepare(&pace, is_predicted).unwrap_or(true);
            let convergence = self.factored_step.and_then(|_| {
                let rtol = self.stepping.rtol;
                (self.stages).solve(self.system, &pace, &self.state, &self.weights, rtol)
            });
            if has_new_jacobian {
                self.note_struggle(convergence.as_ref());
            }
            let Some(convergence) = convergence else {
                self.jacobian_step = None;
                self.step = pace.reach(match attempt {
                    _ if !has_new_jacobian => 1.0,
                    0 | 1 => 0.5,
                    _ => 0.2,
                });
                continue;
            };
            let error = self.step_error(&pace, attempt > 0 || before.step() == 0.0);
            let factor = self.step_factor(error, &convergence);
            if error <= 1.0 && self.accept(pace, &convergence).is_ok() {
                let factor = if attempt > 0 { factor.min(1.0) } else { factor };
                self.plan(error, factor, &convergence, before);
                return Ok(());
            }
            let rejection = Rejection {
                step: pace.step(),
                error,
            };
            self.step = pace.reach(rejection.share_to_try(factor, rejected.replace(rejection)));
        }
        Err(Cause::StepCollapsed)
    }

    fn progress(&self) -> f64 {
        self.last.end
    }

    fn state(&self) -> &[f64] {
        &self.state[..self.system.dimension()]
    }

    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        out.copy_from_slice(&self.state[..out.len()]);
        if progress != self.last.end {
            (self.polynomial).add_to(out, self.last.share(progress), self.polynomial.degree());
        }
    }

    /// A stiff component is right at the end of a step however long that is, and so shows no error. Within
    /// the step it errs by the next term of its polynomial, which is foretold from the fall of the others.
    fn longest_interpolated(&mut self) -> f64 {
        /// As a multiple of what the step's own estimate may be.
        const ALLOWED: f64 = 3.0;
        let ([whole, scratch], degree) = (&mut self.scratch, self.polynomial.degree() as f64);
        whole.fill(0.0);
        self.polynomial.add_to(whole, 0.0, self.polynomial.degree());
        let [leading, first] = [self.polynomial.leading(), whole]
            .map(|term| norm(self.system, term, &self.weights, scratch));
        // As the coefficient of a Chebyshev polynomial.
        let last = 2f64.powf(1.0 - 2.0 * degree) * leading;
        let next = last * (2.0 * last / first).min(1.0).powf((degree - 1.0).recip());
        // Before any step, nothing is known.
        let factor = (ALLOWED * self.leniency / next).powf((degree + 1.0).recip());
        self.last.next_step(factor).max(0.0)
    }

    fn next_step(&self) -> Option<f64> {
        Some(self.step)
    }

    fn restart(&mut self, progress: f64, state: &[f64]) -> bool {
        let Ok(state) = self.system.completed(progress, state) else {
            return false;
        };
        self.last = Pace::new(progress, progress, f64::INFINITY);
        (self.state, self.jacobian_step) = (state, None);
        self.system
            .residual(progress, &self.state, &mut self.rates)
            .is_ok()
    }
}
