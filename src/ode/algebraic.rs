//! Solves for the algebraic components of a state, which makes an explicit ODE of a system that has
//! some.

use super::{Fault, Jacobian, NewtonMatrix, Structure};
use crate::numerics::max_abs;
use crate::numerics::newton::{Equations, Newton, SETTLED, Unsolved};

/// Newton's method starts from the last solution, and with the last factors.
#[derive(Clone, Debug)]
pub(crate) struct Algebraic {
    /// The state of the last call, and then its algebraic components.
    pub whole: Vec<f64>,
    /// The residual there.
    pub residual: Vec<f64>,
    differential: usize,
    has_kinks: bool,
    newton: Newton,
    factors: Option<(Jacobian, NewtonMatrix)>,
    /// The latest solutions, oldest first, with their times. An implicit step comes back to each of
    /// its stages, and across kinks only a close guess converges quickly.
    recent: Vec<(f64, Vec<f64>)>,
}

/// The rates of a whole state at one time, and then by how much it misses its algebraic equations.
pub(crate) trait Residual {
    fn evaluate(&mut self, whole: &[f64], out: &mut [f64]) -> Result<(), Fault>;
    fn structure(&self) -> &Structure;
    fn jacobian(&mut self, whole: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault>;
}

/// The algebraic equations, with the rest of the state held.
struct Constraints<'a> {
    equations: &'a mut dyn Residual,
    residual: &'a mut [f64],
    factors: &'a mut Option<(Jacobian, NewtonMatrix)>,
    differential: usize,
    has_kinks: bool,
}

impl Algebraic {
    pub fn new(guess: &[f64], differential: usize, has_kinks: bool) -> Self {
        /// Enough for the stages of the highest order, and the two ends of a step.
        const STAGES: usize = 9;
        /// The edge of an obstacle may move by only one point in each.
        const MOST_ITERATIONS: usize = 200;
        Self {
            whole: guess.into(),
            residual: guess.into(),
            differential,
            has_kinks,
            newton: Newton::new(guess.len(), MOST_ITERATIONS),
            factors: None,
            recent: vec![
                (f64::INFINITY, guess[differential..].into());
                if has_kinks { STAGES } else { 1 }
            ],
        }
    }

    /// Takes a solution that was found elsewhere.
    pub fn adopt(&mut self, t: f64, whole: &[f64]) {
        self.whole.copy_from_slice(whole);
        self.remember(t);
    }

    fn remember(&mut self, t: f64) {
        let (time, oldest) = &mut self.recent[0];
        *time = t;
        oldest.copy_from_slice(&self.whole[self.differential..]);
        self.recent.rotate_left(1);
    }

    /// Takes up the solution that lies nearest in time.
    fn recall(&mut self, t: f64) {
        let distance = |(time, _): &&(f64, Vec<f64>)| (time - t).abs();
        let latest_first = self.recent.iter().rev();
        if let Some((_, guess)) = latest_first.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
            self.whole[self.differential..].copy_from_slice(guess);
        }
    }

    /// Completes `y`, to a relative `tolerance` or to rounding.
    pub fn solve(
        &mut self,
        (t, y): (f64, &[f64]),
        tolerance: f64,
        equations: &mut dyn Residual,
    ) -> Result<(), Fault> {
        self.whole[..self.differential].copy_from_slice(y);
        self.recall(t);
        let mut constraints = Constraints {
            equations,
            residual: &mut self.residual,
            factors: &mut self.factors,
            differential: self.differential,
            has_kinks: self.has_kinks,
        };
        let outcome = self
            .newton
            .solve(&mut constraints, &mut self.whole, tolerance.max(SETTLED));
        match outcome {
            Ok(()) => self.remember(t),
            Err(_) => {
                self.whole[..self.differential].copy_from_slice(y);
                self.recall(t);
            }
        }
        outcome.map_err(|unsolved| {
            let what = match unsolved {
                Unsolved::Fault(fault) => return fault,
                Unsolved::Singular => "nothing pins down a quasi-steady field",
                Unsolved::Diverged => "Newton's method found no value for the quasi-steady fields",
            };
            Fault::OutOfRange { what, x: None }
        })
    }
}

impl Equations for Constraints<'_> {
    type Fault = Fault;

    fn evaluate(&mut self, whole: &[f64]) -> Result<(), Fault> {
        self.equations.evaluate(whole, self.residual)
    }

    fn linearise(&mut self, whole: &[f64]) -> Result<(), Unsolved<Fault>> {
        let (jacobian, matrix) = self.factors.get_or_insert_with(|| {
            let structure = self.equations.structure().clone();
            (Jacobian::new(structure), NewtonMatrix::default())
        });
        self.equations.jacobian(whole, jacobian)?;
        // With no step, the state's own rows say that it does not change.
        matrix.factor(jacobian, 0.0).or(Err(Unsolved::Singular))
    }

    fn correction(&mut self, whole: &[f64], out: &mut [f64]) -> f64 {
        let Some((jacobian, matrix)) = self.factors else {
            return f64::NAN;
        };
        out.copy_from_slice(self.residual);
        out[..self.differential].fill(0.0);
        matrix.solve(out);
        out[..self.differential].fill(0.0);
        let size = |k: usize| jacobian.sizes[jacobian.structure.slots[k]].max(whole[k].abs());
        max_abs((self.differential..whole.len()).map(|k| out[k] / size(k)))
    }

    fn has_kinks(&self) -> bool {
        self.has_kinks
    }
}
