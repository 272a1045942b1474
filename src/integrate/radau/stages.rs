//! The implicit equations of one step, and Newton's method for them.
//!
//! The increments Z of the stages obey Z = hA f(y + Z), or 0 = g(y + Z) where a component is
//! algebraic. In the eigenvectors of A, Newton's matrix falls apart into I - hμJ for each
//! eigenvalue μ.

use super::pace::Pace;
use super::tableau::{Eigenmode, MOST_STAGES, Tableau};
use crate::integrate::Timed;
use crate::numerics::anderson::Anderson;
use crate::numerics::max_abs;
use crate::numerics::scalar::{Complex, Scalar};
use crate::numerics::threads::both;
use crate::ode::{BlockNewton, Fault, Jacobian, OdeSystem};

pub(super) struct Stages {
    pub tableau: &'static Tableau,
    /// One stage after another.
    pub increments: Vec<f64>,
    rates: Vec<f64>,
    correction: Vec<f64>,
    trial: Vec<f64>,
    anderson: Anderson,
    /// How many components are not algebraic.
    differential: usize,
    /// Whether the modes are worth two threads.
    is_costly: bool,
    /// If the factors are those of another step, the share of a correction that suits both the stiff components
    /// and the others.
    pub damping: f64,
    real: Mode<f64>,
    complex: Vec<Mode<Complex>>,
}

/// How Newton's method converged.
pub(super) struct Convergence {
    pub iterations: usize,
    /// The mean factor by which an iteration cut the correction.
    pub contraction: f64,
    /// Whether the rates at the end of the step have been found.
    pub has_end_rates: bool,
}

struct Mode<T: Scalar + 'static> {
    eigenmode: &'static Eigenmode<T>,
    newton: BlockNewton<T>,
    correction: Vec<T>,
}

impl<T: Scalar> Mode<T> {
    fn new(eigenmode: &'static Eigenmode<T>, size: usize) -> Self {
        Self {
            eigenmode,
            newton: BlockNewton::default(),
            correction: vec![T::default(); size],
        }
    }

    fn factor(&mut self, jacobian: &Jacobian, step: f64) -> Result<(), Fault> {
        self.newton
            .factor(jacobian, self.eigenmode.eigenvalue * step)
    }

    /// Finds this mode's share of Newton's correction. The stages have their own `lengths` of the step.
    fn correct(
        &mut self,
        lengths: &[f64],
        (differential, damping): (usize, f64),
        [increments, rates]: [&[f64]; 2],
    ) {
        let size = self.correction.len();
        self.correction.fill(T::default());
        let (own, algebraic) = self.correction.split_at_mut(differential);
        let stages = increments.chunks_exact(size).zip(rates.chunks_exact(size));
        let weights = self.eigenmode.projection.iter().zip(lengths);
        for ((increments, rates), (&weight, &length)) in stages.zip(weights) {
            let damped = weight * damping;
            let rate_weight = damped * self.eigenmode.eigenvalue * length;
            for (miss, (&increment, &rate)) in own.iter_mut().zip(increments.iter().zip(rates)) {
                *miss += rate_weight * rate;
                *miss -= damped * increment;
            }
            for (miss, &defect) in algebraic.iter_mut().zip(&rates[differential..]) {
                *miss -= weight * defect;
            }
        }
        self.newton.solve(&mut self.correction);
    }

    /// Adds that to the stages' `correction`.
    fn add_to(&self, correction: &mut [f64]) {
        let size = self.correction.len();
        for (stage, &weight) in correction.chunks_exact_mut(size).zip(&self.eigenmode.shape) {
            for (total, &own) in stage.iter_mut().zip(&self.correction) {
                *total += (weight * own).real();
            }
        }
    }
}

/// The lesser half goes with the real mode.
fn halves<T>(modes: &mut [T]) -> (&mut [T], &mut [T]) {
    modes.split_at_mut(modes.len() / 2)
}

impl Stages {
    pub fn new(tableau: &'static Tableau, system: &Timed, size: usize) -> Self {
        /// About 5 ms, beside which a solve with the factors still outlasts the start of a thread.
        const COSTLY: f64 = 3e5;
        let zeros = vec![0.0; tableau.nodes.len() * size];
        Self {
            tableau,
            increments: zeros.clone(),
            rates: zeros.clone(),
            correction: zeros,
            trial: vec![0.0; size],
            anderson: Anderson::default(),
            differential: system.dimension(),
            is_costly: system.costs.factors > COSTLY,
            damping: 1.0,
            real: Mode::new(&tableau.real, size),
            complex: tableau
                .complex
                .iter()
                .map(|mode| Mode::new(mode, size))
                .collect(),
        }
    }

    pub fn factor(&mut self, jacobian: &Jacobian, step: f64) -> Result<(), Fault> {
        let factor = |modes: &mut [Mode<Complex>]| {
            modes
                .iter_mut()
                .try_for_each(|mode| mode.factor(jacobian, step))
        };
        let (own, others) = halves(&mut self.complex);
        let (first, second) = both(
            self.is_costly,
            || factor(others),
            || self.real.factor(jacobian, step).and_then(|()| factor(own)),
        );
        first.and(second)
    }

    /// Iterates from the present increments for the step from `state`, unless that is hopeless. The
    /// `weights` are the inverses of the tolerances.
    pub fn solve(
        &mut self,
        system: &Timed,
        pace: &Pace,
        state: &[f64],
        weights: &[f64],
        rtol: f64,
    ) -> Option<Convergence> {
        /// It stops when this share of the tolerance is left, or rounding allows no less.
        const SHARE_LEFT: f64 = 0.03;
        const ROUNDING: f64 = 30.0 * f64::EPSILON;
        /// The first iteration may remove the easy part of an error and leave the rest, so no
        /// better contraction is believed.
        const BEST_CONTRACTION: f64 = 0.03;
        /// The last stage alone shows about this share of what is left.
        const SEEN_AT_THE_END: f64 = 0.3;
        const MOST_ITERATIONS: usize = 20;
        /// Acceleration takes this many iterations to learn, in which the correction may grow by
        /// this factor.
        const LEARNING: usize = 4;
        const MOST_GROWTH: f64 = 30.0;
        let (enough, last) = (
            SHARE_LEFT.max(ROUNDING / rtol),
            self.tableau.nodes.len() - 1,
        );
        self.anderson.clear();
        let (mut first, mut before, mut mean) = (f64::NAN, f64::NAN, 0.0);
        for iterations in 1..=MOST_ITERATIONS {
            // The end of a step must be evaluated anyway, so it can vouch for the last iteration.
            self.evaluate(system, pace, state, last).ok()?;
            if iterations > 1 && self.miss_at_end(system, pace, weights) <= SEEN_AT_THE_END * enough
            {
                return Some(Convergence {
                    iterations: iterations - 1,
                    contraction: mean,
                    has_end_rates: true,
                });
            }
            (0..last)
                .try_for_each(|stage| self.evaluate(system, pace, state, stage))
                .ok()?;
            let correction = self.correct(system, pace, weights);
            let is_converged = if iterations == 1 {
                first = correction;
                first <= BEST_CONTRACTION * enough
            } else {
                mean = (correction / first).powf(((iterations - 1) as f64).recip());
                let contraction = (correction / before).max(mean).max(BEST_CONTRACTION);
                correction <= enough || correction * contraction <= enough * (1.0 - contraction)
            };
            if is_converged {
                let is_noise = correction <= enough && iterations == 2;
                return Some(Convergence {
                    iterations,
                    contraction: if is_noise { 0.0 } else { mean },
                    has_end_rates: false,
                });
            }
            let at_best = correction * mean.powi(2 * (MOST_ITERATIONS - iterations) as i32);
            if correction.is_nan()
                || correction > MOST_GROWTH * first
                || (iterations > LEARNING && at_best > enough)
            {
                return None;
            }
            before = correction;
        }
        None
    }

    /// Finds the rates at one stage.
    fn evaluate(
        &mut self,
        system: &Timed,
        pace: &Pace,
        state: &[f64],
        stage: usize,
    ) -> Result<(), Fault> {
        let own = stage * state.len()..(stage + 1) * state.len();
        let increments = &self.increments[own.clone()];
        for (trial, (y, increment)) in self.trial.iter_mut().zip(state.iter().zip(increments)) {
            *trial = y + increment;
        }
        let progress = pace.progress(self.tableau.nodes[stage]);
        system.residual(progress, &self.trial, &mut self.rates[own])
    }

    /// By how much the last stage misses its equation, in units of the tolerances.
    fn miss_at_end(&mut self, system: &Timed, pace: &Pace, weights: &[f64]) -> f64 {
        let (rates, mut miss) = (
            std::mem::take(&mut self.rates),
            std::mem::take(&mut self.correction),
        );
        let (size, slope) = (self.trial.len(), &self.tableau.ending_slope);
        self.filter_miss(
            slope,
            pace.rate(1.0),
            &rates[rates.len() - size..],
            &mut miss[..size],
        );
        let largest = norm(system, &miss[..size], weights, &mut self.trial);
        (self.rates, self.correction) = (rates, miss);
        largest
    }

    /// Those of the last stage, as they were last evaluated.
    pub fn end_rates(&self) -> &[f64] {
        &self.rates[self.rates.len() - self.trial.len()..]
    }

    /// One correction, from the present rates. Returns its largest part, in units of the tolerances.
    fn correct(&mut self, system: &Timed, pace: &Pace, weights: &[f64]) -> f64 {
        let (size, mut lengths) = (self.trial.len(), [0.0; MOST_STAGES]);
        (lengths.iter_mut().zip(&self.tableau.nodes))
            .for_each(|(own, &node)| *own = pace.rate(node));
        let (present, shares) = (
            [&self.increments[..], &self.rates],
            (self.differential, self.damping),
        );
        let correct = |modes: &mut [Mode<Complex>]| {
            modes
                .iter_mut()
                .for_each(|mode| mode.correct(&lengths, shares, present))
        };
        let (own, others) = halves(&mut self.complex);
        both(
            self.is_costly,
            || correct(others),
            || {
                self.real.correct(&lengths, shares, present);
                correct(own);
            },
        );
        self.correction.fill(0.0);
        self.real.add_to(&mut self.correction);
        (self.complex.iter()).for_each(|mode| mode.add_to(&mut self.correction));
        let mut largest = |correction: &[f64]| {
            max_abs(
                correction
                    .chunks_exact(size)
                    .map(|stage| norm(system, stage, weights, &mut self.trial)),
            )
        };
        let plain = largest(&self.correction);
        self.anderson.accelerate(&mut self.correction, weights);
        self.increments
            .iter_mut()
            .zip(&self.correction)
            .for_each(|(increment, correction)| *increment += correction);
        max_abs([plain, largest(&self.correction)])
    }

    /// The increment over the whole step.
    pub fn last(&self) -> &[f64] {
        &self.increments[self.increments.len() - self.trial.len()..]
    }

    /// The error of an embedded formula of order s, which also uses the `rates` at the start.
    pub fn estimate_error(&mut self, pace: &Pace, rates: &[f64], error: &mut [f64]) {
        self.filter_miss(&self.tableau.starting_slope, pace.rate(0.0), rates, error);
    }

    /// By how much a `slope` of the stages' polynomial misses some `rates`, over a `step`. The real Newton
    /// matrix filters that, so that it stays bounded on stiff components.
    fn filter_miss(&mut self, slope: &[f64], step: f64, rates: &[f64], error: &mut [f64]) {
        let gain = self.real.eigenmode.eigenvalue;
        error
            .iter_mut()
            .zip(rates)
            .for_each(|(error, rate)| *error = gain * step * rate);
        for (increments, weight) in self.increments.chunks_exact(error.len()).zip(slope) {
            error
                .iter_mut()
                .zip(increments)
                .for_each(|(error, increment)| *error -= gain * weight * increment);
        }
        // A state that misses its equations is off its slow path in them too.
        (error.iter_mut().zip(rates).skip(self.differential))
            .for_each(|(error, miss)| *error = -miss);
        self.real.newton.solve(error);
    }
}

/// That of what counts in a `change` of the state.
pub(super) fn norm(system: &Timed, change: &[f64], weights: &[f64], scratch: &mut [f64]) -> f64 {
    scratch.copy_from_slice(change);
    system.discount(scratch);
    weighted_norm(scratch, weights)
}

/// The largest weighted magnitude, or NaN if there is one.
pub(super) fn weighted_norm(values: &[f64], weights: &[f64]) -> f64 {
    let sizes = values
        .iter()
        .zip(weights)
        .map(|(value, weight)| (value * weight).abs().to_bits());
    // As integers, magnitudes keep their order, NaN comes last, and the loop has no branch.
    f64::from_bits(sizes.max().unwrap_or(0))
}
