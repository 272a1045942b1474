//! Radau IIA: collocation with s stages, of order 2s - 1 (Hairer and Wanner, *Solving Ordinary
//! Differential Equations II*, section IV.8).
//!
//! It keeps no history, so it restarts at full order and full stride after a change of mesh. It
//! also takes algebraic components as they stand, which spares a solve in every right-hand side.

mod stages;
mod tableau;

use self::stages::{Convergence, Stages, norm, weighted_norm};
use self::tableau::Tableau;
use super::march::Stepper;
use super::{Cause, Timed};
use crate::ode::{Fault, Jacobian, OdeSystem};
use crate::options::Stepping;

/// Slower convergence than this calls for a new Jacobian.
const BRISK_CONTRACTION: f64 = 0.01;
const BRISK_ITERATIONS: usize = 3;
/// Steps are kept short enough for this.
const SLOWEST_CONTRACTION: f64 = 0.6;
/// In lengths of the last step. Beyond that, its polynomial is a worse guess than no change.
const FARTHEST_PREDICTION: f64 = 3.0;
/// A Jacobian that is far too stiff makes corrections look small. The step follows the time scale
/// of the solution, so a Jacobian is renewed when that has changed by this factor.
const STALE_RATIO: f64 = 3.0;
/// The least and the greatest factor on the step.
const STEP_FACTORS: [f64; 2] = [0.1, 8.0];
/// A step that would grow by less than this keeps its length, and its factors.
const IDLE_GROWTH: f64 = 1.2;
/// If Newton's method struggles on this share of the steps, the rates are taken to have kinks.
const STRUGGLE_AT_KINKS: f64 = 0.15;
const SAFETY: f64 = 0.9;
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
    /// The last step, with the states at its ends and its stages' increments. It is empty at first.
    span: [f64; 2],
    before: Vec<f64>,
    state: Vec<f64>,
    taken: Vec<f64>,
    rates: Vec<f64>,
    /// The step to try next.
    step: f64,
    /// The error of the last step, in units of what is allowed.
    error: f64,
    jacobian: Jacobian,
    /// The steps for which the Jacobian was taken and was factored, while those still serve.
    jacobian_step: Option<f64>,
    factored_step: Option<f64>,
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
            stages: Stages::new(
                Tableau::with_stages(stages),
                system.dimension(),
                state.len(),
            ),
            leniency: leniency(stepping.rtol, stages),
            span: [0.0; 2],
            before: state.clone(),
            taken: vec![0.0; stages * state.len()],
            rates: state.clone(),
            step: 0.0,
            error: 1.0,
            jacobian: Jacobian::new(system.structure().in_blocks()),
            jacobian_step: None,
            factored_step: None,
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

    fn last_step(&self) -> f64 {
        self.span[1] - self.span[0]
    }

    /// Adds the increment of the last step's polynomial at a `share` of that step.
    fn add_increment(tableau: &Tableau, taken: &[f64], share: f64, out: &mut [f64]) {
        let size = taken.len() / tableau.nodes.len();
        for (stage, increments) in taken.chunks_exact(size).enumerate() {
            let weight = tableau.interpolation_weight(stage, share);
            out.iter_mut()
                .zip(increments)
                .for_each(|(out, increment)| *out += weight * increment);
        }
    }

    /// Starts the stages on the last step's polynomial, unless they lie too far beyond it.
    fn predict(&mut self, step: f64) -> bool {
        let (ratio, tableau) = (step / self.last_step(), self.stages.tableau);
        self.stages.increments.fill(0.0);
        if ratio > FARTHEST_PREDICTION {
            return false;
        }
        for (increments, node) in self
            .stages
            .increments
            .chunks_exact_mut(self.state.len())
            .zip(&tableau.nodes)
        {
            for (increment, (before, now)) in increments
                .iter_mut()
                .zip(self.before.iter().zip(&self.state))
            {
                *increment = before - now;
            }
            Self::add_increment(tableau, &self.taken, 1.0 + node * ratio, increments);
        }
        true
    }

    /// Brings the factors up to date, and says whether the Jacobian is new.
    fn prepare(&mut self, step: f64, is_predicted: bool) -> Result<bool, Fault> {
        let serves =
            |&taken_for: &f64| step < STALE_RATIO * taken_for && taken_for < STALE_RATIO * step;
        let is_new = self.jacobian_step.filter(serves).is_none();
        if is_new {
            // The middle of the step is nearest to all the stages.
            let (middle, size) = (self.stages.tableau.nodes.len() / 2, self.state.len());
            let [trial, _] = &mut self.scratch;
            for (trial, (y, increment)) in trial.iter_mut().zip(
                self.state
                    .iter()
                    .zip(&self.stages.increments[middle * size..]),
            ) {
                *trial = y + increment;
            }
            let midway = self.span[1] + step * self.stages.tableau.nodes[middle];
            if !is_predicted
                || self
                    .system
                    .residual_jacobian(midway, trial, &mut self.jacobian)
                    .is_err()
            {
                self.system
                    .residual_jacobian(self.span[1], &self.state, &mut self.jacobian)?;
            }
            (self.jacobian_step, self.factored_step) = (Some(step), None);
        }
        // Rounding in the times makes equal steps differ a little.
        if self
            .factored_step
            .is_none_or(|factored| (factored / step - 1.0).abs() > 1e-3)
        {
            self.factored_step = None;
            self.system
                .count_factorisation(self.stages.tableau.nodes.len());
            self.stages.factor(&self.jacobian, step)?;
            self.factored_step = Some(step);
        }
        Ok(is_new)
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
    fn step_error(&mut self, step: f64, is_doubtful: bool) -> f64 {
        let [error, rates] = &mut self.scratch;
        let size = |error: &[f64], scratch: &mut [f64]| {
            norm(self.system, error, &self.weights, scratch) / self.leniency
        };
        self.stages.estimate_error(step, &self.rates, error);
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
        if self.system.residual(self.span[1], error, rates).is_err() {
            return f64::INFINITY;
        }
        self.stages.estimate_error(step, rates, error);
        size(error, rates)
    }

    fn step_factor(&self, error: f64, convergence: &Convergence) -> f64 {
        /// Iterations count against the next step too, and about this many would halve it.
        const HALVING_ITERATIONS: f64 = 40.0;
        let order = (self.stages.tableau.nodes.len() + 1) as f64;
        let caution =
            (HALVING_ITERATIONS + 1.0) / (HALVING_ITERATIONS + convergence.iterations as f64);
        let factor = SAFETY * caution * error.powf(-order.recip());
        if factor.is_nan() {
            STEP_FACTORS[0]
        } else {
            factor.clamp(STEP_FACTORS[0], STEP_FACTORS[1])
        }
    }

    /// Moves to the end of the step, unless the state there is not valid.
    fn accept(&mut self, end: f64) -> Result<(), Fault> {
        let [state, rates] = &mut self.scratch;
        for (new, (y, increment)) in state
            .iter_mut()
            .zip(self.state.iter().zip(self.stages.last()))
        {
            *new = y + increment;
        }
        self.system.residual(end, state, rates)?;
        std::mem::swap(&mut self.before, &mut self.state);
        std::mem::swap(&mut self.state, state);
        std::mem::swap(&mut self.rates, rates);
        self.taken.copy_from_slice(&self.stages.increments);
        self.span = [self.span[1], end];
        self.system.adopt(end, &self.state);
        Ok(())
    }

    /// Chooses the next step after one of this `error` and this `factor`.
    fn plan(&mut self, error: f64, mut factor: f64, convergence: &Convergence, step_before: f64) {
        let step = self.last_step();
        // Gustafsson's controller: an error that has been growing will go on growing.
        if step_before > 0.0 && step >= self.step * 0.99 {
            let order = (self.stages.tableau.nodes.len() + 1) as f64;
            let trend = step / step_before * (self.error / error.max(0.01)).powf(order.recip());
            factor *= trend.clamp(0.2, 1.0);
        }
        self.error = error.max(0.01);
        // Newton's method contracts about in proportion to the step.
        factor = factor.min((SLOWEST_CONTRACTION / convergence.contraction).max(0.7));
        if convergence.contraction > BRISK_CONTRACTION || convergence.iterations > BRISK_ITERATIONS
        {
            self.jacobian_step = None;
        } else if (1.0..IDLE_GROWTH).contains(&factor) {
            factor = 1.0;
        }
        // A step that was cut short to land somewhere says little about the next.
        self.step = if factor >= 1.0 {
            (step * factor).max(self.step)
        } else {
            step * factor
        };
    }
}

impl Stepper for Radau<'_, '_> {
    fn advance(&mut self, limit: f64) -> Result<(), Cause> {
        let (start, step_before) = (self.span[1], self.last_step());
        self.weigh();
        for attempt in 0..MOST_ATTEMPTS {
            if attempt > 0 {
                self.system.counter.count_rejection();
            }
            // Equal steps up to the limit leave no sliver, and can share their factors.
            let steps_left = ((limit - start) / (1.05 * self.step)).ceil();
            let end = match steps_left {
                ..=1.0 => limit,
                ..=4.0 => start + (limit - start) / steps_left,
                _ => start + self.step,
            };
            let step = end - start;
            if step <= 0.0 {
                break;
            }
            let is_predicted = self.predict(step);
            let has_new_jacobian = self.prepare(step, is_predicted).unwrap_or(true);
            let convergence = self.factored_step.and_then(|_| {
                self.stages.solve(
                    self.system,
                    [start, step],
                    &self.state,
                    &self.weights,
                    self.stepping.rtol,
                )
            });
            if has_new_jacobian {
                self.note_struggle(convergence.as_ref());
            }
            let Some(convergence) = convergence else {
                self.jacobian_step = None;
                self.step = step
                    * if !has_new_jacobian {
                        1.0
                    } else if attempt < 2 {
                        0.5
                    } else {
                        0.2
                    };
                continue;
            };
            let error = self.step_error(step, attempt > 0 || step_before == 0.0);
            let factor = self.step_factor(error, &convergence);
            if error <= 1.0 && self.accept(end).is_ok() {
                self.plan(
                    error,
                    if attempt > 0 { factor.min(1.0) } else { factor },
                    &convergence,
                    step_before,
                );
                return Ok(());
            }
            self.step = step * factor.min(if error <= 1.0 { 0.5 } else { SAFETY });
        }
        Err(Cause::StepCollapsed)
    }

    fn progress(&self) -> f64 {
        self.span[1]
    }

    fn state(&self) -> &[f64] {
        &self.state[..self.system.dimension()]
    }

    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        out.copy_from_slice(&self.before[..out.len()]);
        Self::add_increment(
            self.stages.tableau,
            &self.taken,
            (progress - self.span[0]) / self.last_step(),
            out,
        );
    }

    /// A stiff component is right at the end of a step however long that is, and so shows no error. Within
    /// the step it errs by the next term of its polynomial, which is foretold from the fall of the others.
    fn longest_interpolated(&mut self) -> f64 {
        /// As a multiple of what the step's own estimate may be.
        const ALLOWED: f64 = 3.0;
        let (nodes, [highest, scratch]) = (&self.stages.tableau.nodes, &mut self.scratch);
        let degree = nodes.len() as f64;
        highest.fill(0.0);
        for (increments, node) in self.taken.chunks_exact(highest.len()).zip(nodes) {
            let gaps = nodes
                .iter()
                .filter(|other| *other != node)
                .map(|other| node - other);
            // A divided difference, as the coefficient of a Chebyshev polynomial.
            let weight = 2f64.powf(1.0 - 2.0 * degree) / (node * gaps.product::<f64>());
            highest
                .iter_mut()
                .zip(increments)
                .for_each(|(sum, increment)| *sum += weight * increment);
        }
        let whole = &self.taken[self.taken.len() - highest.len()..];
        let [last, first] =
            [&highest[..], whole].map(|term| norm(self.system, term, &self.weights, scratch));
        let next = last * (2.0 * last / first).min(1.0).powf((degree - 1.0).recip());
        // Before any step, nothing is known.
        ((self.span[1] - self.span[0])
            * (ALLOWED * self.leniency / next).powf((degree + 1.0).recip()))
        .max(0.0)
    }

    fn next_step(&self) -> Option<f64> {
        Some(self.step)
    }

    fn restart(&mut self, progress: f64, state: &[f64]) -> bool {
        let Ok(state) = self.system.completed(progress, state) else {
            return false;
        };
        (self.state, self.span, self.jacobian_step) = (state, [progress; 2], None);
        self.system
            .residual(progress, &self.state, &mut self.rates)
            .is_ok()
    }
}
