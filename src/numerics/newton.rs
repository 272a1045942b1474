//! Newton's method, over any linear solver.
//!
//! A step is halved until it makes the next correction smaller (Deuflhard's test), which does not
//! depend on the units of the equations. Derivatives are kept for as long as they serve.

/// Some equations, with the means to solve their linearisation.
pub(crate) trait Equations {
    type Fault;

    /// Finds by how much `x` misses them.
    fn evaluate(&mut self, x: &[f64]) -> Result<(), Self::Fault>;

    /// Takes and factors the derivatives where they were last evaluated, at `x`.
    fn linearise(&mut self, x: &[f64]) -> Result<(), Unsolved<Self::Fault>>;

    /// Writes what Newton's method would subtract from that `x`, and returns its relative size.
    fn correction(&mut self, x: &[f64], out: &mut [f64]) -> f64;

    /// Whether they are nearly linear between kinks, so that damping would only hinder.
    fn has_kinks(&self) -> bool {
        false
    }
}

/// Why no solution was found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unsolved<F> {
    Fault(F),
    Singular,
    Diverged,
}

impl<F> From<F> for Unsolved<F> {
    fn from(fault: F) -> Self {
        Self::Fault(fault)
    }
}

/// Work space, so that a solve allocates nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Newton {
    /// Whether the equations still hold the factors of an earlier solve.
    pub is_linearised: bool,
    most_iterations: usize,
    before: Vec<f64>,
    correction: Vec<f64>,
    next_correction: Vec<f64>,
}

/// A correction this small is about the rounding of a large linear solve.
pub(crate) const SETTLED: f64 = 3e-14;
/// One that stops shrinking below this is rounding in the equations, which may be far larger.
const NOISE: f64 = 1e-9;
/// Slower contraction than this would take more evaluations than new derivatives do.
const BRISK: f64 = 0.03;
/// A step that must be cut further than this leads nowhere.
const LEAST_SHARE: f64 = 1e-7;
/// A few steps may cross a kink that no damped step gets past. More than that are wandering.
const MOST_LEAPS: usize = 5;

impl Newton {
    pub fn new(unknowns: usize, most_iterations: usize) -> Self {
        Self {
            is_linearised: false,
            most_iterations,
            before: vec![0.0; unknowns],
            correction: vec![0.0; unknowns],
            next_correction: vec![0.0; unknowns],
        }
    }

    /// Improves `x` to a relative `tolerance`, or until rounding stalls it. The equations' last
    /// evaluation is at the solution.
    pub fn solve<E: Equations>(
        &mut self,
        equations: &mut E,
        x: &mut [f64],
        tolerance: f64,
    ) -> Result<(), Unsolved<E::Fault>> {
        let mut is_fresh = !std::mem::take(&mut self.is_linearised);
        equations.evaluate(x)?;
        let (mut change, mut leaps) = (f64::NAN, 0);
        if !is_fresh {
            change = equations.correction(x, &mut self.correction);
        }
        for _ in 0..self.most_iterations {
            if is_fresh {
                equations.linearise(x)?;
                change = equations.correction(x, &mut self.correction);
            }
            if change <= tolerance {
                self.is_linearised = true;
                return Ok(());
            }
            self.before.copy_from_slice(x);
            let shrinking = change.max(NOISE);
            let next = if !is_fresh {
                self.step(equations, x, 1.0, shrinking).ok()
            } else if !equations.has_kinks()
                && let Ok(next) = self.step(equations, x, LEAST_SHARE, shrinking)
            {
                Some(next)
            } else if equations.has_kinks() || leaps < MOST_LEAPS {
                leaps += 1;
                Some(self.step(equations, x, LEAST_SHARE, f64::INFINITY)?)
            } else {
                break;
            };
            let Some(next) = next else {
                x.copy_from_slice(&self.before);
                equations.evaluate(x)?;
                is_fresh = true;
                continue;
            };
            // Old derivatives may be why it stalls, unless it is all but settled.
            let noise = if is_fresh { NOISE } else { SETTLED / BRISK };
            let has_stalled = next < noise && next > 0.5 * change;
            (change, is_fresh) = match has_stalled {
                true => (0.0, false),
                false => (next, next > BRISK * change),
            };
        }
        Err(Unsolved::Diverged)
    }

    /// Takes as much of the correction, down to a `least_share`, as leaves the next one `below`
    /// some size. Returns that one's size.
    fn step<E: Equations>(
        &mut self,
        equations: &mut E,
        x: &mut [f64],
        least_share: f64,
        below: f64,
    ) -> Result<f64, Unsolved<E::Fault>> {
        let (mut share, mut failure) = (1.0, Unsolved::Diverged);
        while share >= least_share {
            for (x, (before, correction)) in
                x.iter_mut().zip(self.before.iter().zip(&self.correction))
            {
                *x = before - share * correction;
            }
            match equations.evaluate(x) {
                Ok(()) => {
                    let next = equations.correction(x, &mut self.next_correction);
                    if next < below {
                        std::mem::swap(&mut self.correction, &mut self.next_correction);
                        return Ok(next);
                    }
                }
                Err(fault) => failure = fault.into(),
            }
            share *= 0.5;
        }
        Err(failure)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A function with its derivative, and the numbers of evaluations and linearisations.
    struct Scalar(fn(f64) -> [f64; 2], [f64; 2], [usize; 2]);

    impl Equations for Scalar {
        type Fault = ();

        fn evaluate(&mut self, x: &[f64]) -> Result<(), ()> {
            (self.1[0], self.2[0]) = (self.0(x[0])[0], self.2[0] + 1);
            self.1[0].is_finite().then_some(()).ok_or(())
        }

        fn linearise(&mut self, x: &[f64]) -> Result<(), Unsolved<()>> {
            (self.1[1], self.2[1]) = (self.0(x[0])[1], self.2[1] + 1);
            Ok(())
        }

        fn correction(&mut self, _: &[f64], out: &mut [f64]) -> f64 {
            out[0] = self.1[0] / self.1[1];
            out[0].abs()
        }
    }

    fn solve(f: fn(f64) -> [f64; 2], start: f64) -> Result<f64, Unsolved<()>> {
        let mut x = [start];
        let outcome = Newton::new(1, 50).solve(&mut Scalar(f, [0.0; 2], [0; 2]), &mut x, SETTLED);
        outcome.map(|()| x[0])
    }

    #[test]
    fn damping_tames_steps_that_overshoot_or_leave_the_domain() {
        let arctangent = solve(|x| [x.atan(), 1.0 / (1.0 + x * x)], 30.0);
        assert!(arctangent.unwrap().abs() < 1e-13);
        assert!((solve(|x| [x.ln(), 1.0 / x], 50.0).unwrap() - 1.0).abs() < 1e-13);
    }

    #[test]
    fn an_equation_with_no_root_is_given_up() {
        assert!(solve(|x| [x * x + 1.0, 2.0 * x], 0.7).is_err());
    }

    #[test]
    fn a_second_solve_keeps_the_factors_of_the_first() {
        let mut line = Scalar(|x| [2.0 * x - 1.0, 2.0], [0.0; 2], [0; 2]);
        let mut newton = Newton::new(1, 50);
        for start in [3.0, -7.0] {
            newton.solve(&mut line, &mut [start], SETTLED).unwrap();
        }
        assert_eq!(line.2, [4, 1]);
    }
}
