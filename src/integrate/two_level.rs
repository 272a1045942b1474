//! The fixed-step implicit methods of Mackenzie and Madzvamuse for dilating domains.
//!
//! Each takes y₁ - y₀ = τ (f₀ + f₁), where the diffusion and the source within f are weighted at
//! the old and the new level: 0 and 1 for backward Euler, and ½ each for Crank-Nicolson. The θ
//! method, with θ = ρ₁/(ρ₀ + ρ₁), weights the source by θ, and diffuses θc₁ + (1 - θ)c₀ on a mesh
//! of scale θρ₁ + (1 - θ)ρ₀. That comes to weighting diffusion by ρ₁²/(ρ₀² + ρ₁²).

use super::march::{Watcher, interpolate_linearly};
use super::{Cause, Failure, Stepper, Timed, march};
use crate::numerics::max_abs;
use crate::numerics::newton::{Equations, Newton, SETTLED, Unsolved};
use crate::ode::{Fault, Jacobian, NewtonMatrix, OdeSystem, Weights};
use crate::options::{Integrator, Stepping};

pub(super) fn run(
    system: &Timed,
    stepping: &Stepping,
    watcher: &mut dyn Watcher,
) -> Result<(), Failure> {
    /// A step that takes more has no solution nearby.
    const MOST_ITERATIONS: usize = 60;
    let state = system.start();
    let mut stepper = TwoLevel {
        level: Level {
            system,
            integrator: stepping.integrator,
            step: stepping.dt.map_or(1.0, |dt| dt / system.clock.duration()),
            span: [0.0; 2],
            jacobian: Jacobian::new(system.structure()),
            matrix: NewtonMatrix::default(),
            scales: system.typical_sizes(),
            known: state.clone(),
            rates: state.clone(),
        },
        newton: Newton::new(state.len(), MOST_ITERATIONS),
        previous: state.clone(),
        state,
    };
    march(&mut stepper, system, stepping, watcher)
}

struct TwoLevel<'a, 'b> {
    level: Level<'a, 'b>,
    newton: Newton,
    previous: Vec<f64>,
    state: Vec<f64>,
}

/// The equations for the new level of one step.
struct Level<'a, 'b> {
    system: &'a Timed<'b>,
    integrator: Integrator,
    step: f64,
    span: [f64; 2],
    jacobian: Jacobian,
    matrix: NewtonMatrix,
    scales: Vec<f64>,
    /// y₀ + τ f₀.
    known: Vec<f64>,
    rates: Vec<f64>,
}

impl Level<'_, '_> {
    fn weights(&self) -> Result<Weights, Fault> {
        Ok(match self.integrator {
            Integrator::CrankNicolson => Weights {
                diffusion: 0.5,
                source: 0.5,
            },
            Integrator::Theta => {
                let ratio =
                    self.system.dilation(self.span[0])? / self.system.dilation(self.span[1])?;
                Weights {
                    diffusion: 1.0 / (1.0 + ratio * ratio),
                    source: 1.0 / (1.0 + ratio),
                }
            }
            _ => Weights::WHOLE,
        })
    }
}

/// y₁ - τ f₁ = `known`.
impl Equations for Level<'_, '_> {
    type Fault = Fault;

    fn evaluate(&mut self, y: &[f64]) -> Result<(), Fault> {
        self.system.rhs(self.span[1], y, &mut self.rates)
    }

    fn linearise(&mut self, y: &[f64]) -> Result<(), Unsolved<Fault>> {
        self.system.jacobian(self.span[1], y, &mut self.jacobian)?;
        self.system
            .counter
            .count(|counts| counts.factorisations += 1);
        Ok(self.matrix.factor(&self.jacobian, self.step)?)
    }

    fn correction(&mut self, y: &[f64], out: &mut [f64]) -> f64 {
        for (k, miss) in out.iter_mut().enumerate() {
            *miss = y[k] - self.known[k] - self.step * self.rates[k];
        }
        self.matrix.solve(out);
        let norm =
            |values: &[f64]| max_abs(values.iter().zip(&self.scales).map(|(y, scale)| y / scale));
        norm(out) / norm(y).max(norm(&self.known)).max(f64::MIN_POSITIVE)
    }
}

impl Stepper for TwoLevel<'_, '_> {
    fn advance(&mut self, _limit: f64) -> Result<(), Cause> {
        let level = &mut self.level;
        self.previous.copy_from_slice(&self.state);
        let steps = (level.span[1] / level.step).round() + 1.0;
        level.span = [level.span[1], (steps * level.step).min(1.0)];
        let new = level.weights()?;
        level.system.weigh(Weights {
            diffusion: 1.0 - new.diffusion,
            source: 1.0 - new.source,
        });
        level
            .system
            .rhs(level.span[0], &self.previous, &mut level.known)?;
        for (known, y) in level.known.iter_mut().zip(&self.previous) {
            *known = y + level.step * *known;
        }
        level.system.weigh(new);
        self.newton.is_linearised = false;
        self.newton
            .solve(level, &mut self.state, SETTLED)
            .map_err(|unsolved| match unsolved {
                Unsolved::Fault(fault) => fault.into(),
                _ => Cause::Invalid(Fault::OutOfRange {
                    what: "Newton's method did not converge",
                    x: None,
                }),
            })
    }

    fn progress(&self) -> f64 {
        self.level.span[1]
    }

    fn state(&self) -> &[f64] {
        &self.state
    }

    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        interpolate_linearly(
            self.level.span,
            [&self.previous, &self.state],
            progress,
            out,
        );
    }
}
