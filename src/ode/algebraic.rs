//! Solves for the algebraic components of a state, which makes an explicit ODE of a system that has
//! some.

use super::{Differences, Fault, Jacobian, NewtonMatrix, Nonlocal};
use crate::numerics::max_abs;

const MOST_ITERATIONS: usize = 200;
/// Slower contraction than this calls for a new Jacobian.
const BRISK: f64 = 0.03;
/// Corrections this small are rounding. Those that stop shrinking below `NOISE` are too.
const SETTLED: f64 = 3e-14;
const NOISE: f64 = 1e-9;
const LEAST_DAMPING: f64 = 1e-6;
const MOST_LEAPS: usize = 5;

const UNSOLVED: Fault = Fault::OutOfRange {
    what: "Newton's method found no value for the quasi-steady fields",
    x: None,
};
const UNDETERMINED: Fault = Fault::OutOfRange {
    what: "nothing pins down a quasi-steady field",
    x: None,
};

/// Newton's method, from the last solution and with the last factors for as long as they serve.
#[derive(Debug)]
pub(crate) struct Algebraic {
    /// The state of the last call, and then its algebraic components.
    pub whole: Vec<f64>,
    /// The residual there.
    pub residual: Vec<f64>,
    differential: usize,
    /// Whether the equations are nearly linear between kinks, so that damping would only hinder.
    has_kinks: bool,
    factors: Option<(Jacobian, NewtonMatrix)>,
    is_factored: bool,
    /// The algebraic components of the last solution, and before the last correction.
    solved: Vec<f64>,
    before: Vec<f64>,
    correction: Vec<f64>,
    /// The latest solutions, oldest first, with their times. An implicit step comes back to each of
    /// its stages.
    recent: Vec<(f64, Vec<f64>)>,
}

type Equations<'a> = dyn FnMut(&[f64], &mut Nonlocal, &mut [f64]) -> Result<(), Fault> + 'a;

impl Algebraic {
    pub fn new(guess: &[f64], differential: usize, has_kinks: bool) -> Self {
        const REMEMBERED: usize = 9;
        Self {
            whole: guess.into(),
            residual: guess.into(),
            differential,
            has_kinks,
            recent: vec![
                (f64::INFINITY, guess[differential..].into());
                if has_kinks { REMEMBERED } else { 0 }
            ],
            factors: None,
            is_factored: false,
            solved: guess[differential..].into(),
            before: guess[differential..].into(),
            correction: guess.into(),
        }
    }

    /// Takes a solution that was found elsewhere.
    pub fn adopt(&mut self, whole: &[f64]) {
        self.whole.copy_from_slice(whole);
        self.solved.copy_from_slice(&whole[self.differential..]);
    }

    /// Completes `y`, to a relative `tolerance` or to rounding. After a failure, the next call
    /// starts from the last solution again.
    pub fn solve(
        &mut self,
        (t, y): (f64, &[f64]),
        tolerance: f64,
        differences: &mut Differences,
        equations: &mut Equations,
    ) -> Result<(), Fault> {
        self.whole[..self.differential].copy_from_slice(y);
        let nearest = self
            .recent
            .iter()
            .rev()
            .min_by(|a, b| (a.0 - t).abs().total_cmp(&(b.0 - t).abs()));
        if let Some((_, guess)) = nearest {
            self.whole[self.differential..].copy_from_slice(guess);
        }
        let outcome = self.iterate(tolerance, differences, equations);
        let algebraic = &mut self.whole[self.differential..];
        match outcome {
            Ok(()) => self.solved.copy_from_slice(algebraic),
            Err(_) => algebraic.copy_from_slice(&self.solved),
        }
        if outcome.is_ok()
            && let Some((time, oldest)) = self.recent.first_mut()
        {
            *time = t;
            oldest.copy_from_slice(algebraic);
            self.recent.rotate_left(1);
        }
        self.is_factored &= outcome.is_ok();
        outcome
    }

    fn iterate(
        &mut self,
        tolerance: f64,
        differences: &mut Differences,
        equations: &mut Equations,
    ) -> Result<(), Fault> {
        equations(&self.whole, &mut Nonlocal::default(), &mut self.residual)?;
        let mut change = if self.is_factored {
            self.correct()
        } else {
            f64::NAN
        };
        let (mut is_stale, mut leaps) = (!self.is_factored, 0);
        for _ in 0..MOST_ITERATIONS {
            if is_stale {
                self.factor(differences, equations)?;
                change = self.correct();
            }
            if change <= SETTLED.max(tolerance) {
                return Ok(());
            }
            let Some(next) = self.step(change, is_stale && !self.has_kinks, equations) else {
                if is_stale {
                    leaps += 1;
                    if leaps > MOST_LEAPS && !self.has_kinks {
                        return Err(UNSOLVED);
                    }
                    self.leap(equations)?;
                }
                equations(&self.whole, &mut Nonlocal::default(), &mut self.residual)?;
                is_stale = true;
                continue;
            };
            if next < NOISE && next > 0.5 * change && (is_stale || next < 1e-3 * NOISE) {
                return Ok(());
            }
            (change, is_stale) = (next, next > BRISK * change);
        }
        Err(UNSOLVED)
    }

    fn factor(
        &mut self,
        differences: &mut Differences,
        equations: &mut Equations,
    ) -> Result<(), Fault> {
        let (jacobian, newton) = self.factors.get_or_insert_with(|| {
            (
                Jacobian::new(differences.structure().clone()),
                NewtonMatrix::default(),
            )
        });
        differences.jacobian(&self.whole, jacobian, equations)?;
        // With no step, the state's own rows say that it does not change.
        newton.factor(jacobian, 0.0).map_err(|_| UNDETERMINED)?;
        self.is_factored = true;
        Ok(())
    }

    /// Finds Newton's correction, and returns its relative size.
    fn correct(&mut self) -> f64 {
        let Some((jacobian, newton)) = &mut self.factors else {
            return f64::NAN;
        };
        let own = self.differential..self.whole.len();
        self.correction[..own.start].fill(0.0);
        self.correction[own.clone()].copy_from_slice(&self.residual[own.clone()]);
        newton.solve(&mut self.correction);
        let size = |index: usize| {
            jacobian.sizes[jacobian.structure.slots[index]].max(self.whole[index].abs())
        };
        max_abs(own.map(|index| self.correction[index] / size(index)))
    }

    /// At a kink or a jump in the equations no damped step may help, and yet whole ones converge.
    /// So this takes as much of the correction as leads to a valid state.
    fn leap(&mut self, equations: &mut Equations) -> Result<(), Fault> {
        const MOST_HALVINGS: i32 = 30;
        equations(&self.whole, &mut Nonlocal::default(), &mut self.residual)?;
        self.correct();
        let own = self.differential..self.whole.len();
        for halvings in 0..MOST_HALVINGS {
            for ((value, before), correction) in self.whole[own.clone()]
                .iter_mut()
                .zip(&self.before)
                .zip(&self.correction[own.clone()])
            {
                *value = before - correction * 0.5f64.powi(halvings);
            }
            if equations(&self.whole, &mut Nonlocal::default(), &mut self.residual).is_ok() {
                return Ok(());
            }
        }
        Err(UNSOLVED)
    }

    /// Takes as much of the correction as makes the next one smaller (Deuflhard's test), and
    /// returns the size of that. Old factors get only one try.
    fn step(&mut self, change: f64, may_damp: bool, equations: &mut Equations) -> Option<f64> {
        let own = self.differential..self.whole.len();
        self.before.copy_from_slice(&self.whole[own.clone()]);
        for (value, correction) in self.whole[own.clone()]
            .iter_mut()
            .zip(&self.correction[own.clone()])
        {
            *value -= correction;
        }
        let mut damping = 1.0;
        while damping > if may_damp { LEAST_DAMPING } else { 0.5 } {
            if equations(&self.whole, &mut Nonlocal::default(), &mut self.residual).is_ok() {
                let next = self.correct();
                if next < change.max(NOISE) {
                    return Some(next);
                }
            }
            damping *= 0.5;
            for (value, before) in self.whole[own.clone()].iter_mut().zip(&self.before) {
                *value = 0.5 * (*value + before);
            }
        }
        self.whole[own].copy_from_slice(&self.before);
        None
    }
}
