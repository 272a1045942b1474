//! The fixed-step implicit methods of Mackenzie and Madzvamuse for dilating domains.
//!
//! Each takes y₁ - y₀ = τ (f₀ + f₁), where the diffusion and the source within f are weighted at
//! the old and the new level: 0 and 1 for backward Euler, and ½ each for Crank-Nicolson. The θ
//! method, with θ = ρ₁/(ρ₀ + ρ₁), weights the source by θ, and diffuses θc₁ + (1 - θ)c₀ on a mesh
//! of scale θρ₁ + (1 - θ)ρ₀. That comes to weighting diffusion by ρ₁²/(ρ₀² + ρ₁²).

use super::march::{Watcher, interpolate_linearly};
use super::{Cause, Failure, Stepper, Timed, march};
use crate::numerics::max_abs;
use crate::ode::{Fault, Jacobian, NewtonMatrix, OdeSystem, Weights};
use crate::options::{Integrator, Stepping};

pub(super) fn run(
    system: &Timed,
    stepping: &Stepping,
    watcher: &mut dyn Watcher,
) -> Result<(), Failure> {
    let state = system.start();
    let mut stepper = TwoLevel {
        system,
        integrator: stepping.integrator,
        step: stepping.dt.map_or(1.0, |dt| dt / system.clock.duration()),
        span: [0.0; 2],
        jacobian: Jacobian::new(system.structure()),
        newton: NewtonMatrix::default(),
        scales: system.typical_sizes(),
        previous: state.clone(),
        known: state.clone(),
        correction: state.clone(),
        state,
    };
    march(&mut stepper, system, stepping, watcher)
}

struct TwoLevel<'a, 'b> {
    system: &'a Timed<'b>,
    integrator: Integrator,
    step: f64,
    span: [f64; 2],
    jacobian: Jacobian,
    newton: NewtonMatrix,
    scales: Vec<f64>,
    previous: Vec<f64>,
    state: Vec<f64>,
    /// y₀ + τ f₀.
    known: Vec<f64>,
    correction: Vec<f64>,
}

impl TwoLevel<'_, '_> {
    fn new_level_weights(&self) -> Result<Weights, Fault> {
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

    /// Newton's method, which renews its matrix only while it is converging slowly.
    fn solve_new_level(&mut self) -> Result<(), Cause> {
        let (mut system, progress) = (self.system, self.span[1]);
        let (mut last_change, mut is_slow) = (f64::INFINITY, true);
        for _ in 0..60 {
            if is_slow {
                system.jacobian(progress, &self.state, &mut self.jacobian)?;
                self.newton.factor(&self.jacobian, self.step)?;
            }
            system.rhs(progress, &self.state, &mut self.correction)?;
            for (correction, (known, y)) in self
                .correction
                .iter_mut()
                .zip(self.known.iter().zip(&self.state))
            {
                *correction = known - y + self.step * *correction;
            }
            self.newton.solve(&mut self.correction);
            self.state
                .iter_mut()
                .zip(&self.correction)
                .for_each(|(y, correction)| *y += correction);

            let norm = |values: &[f64]| {
                max_abs(
                    values
                        .iter()
                        .zip(&self.scales)
                        .map(|(value, scale)| value / scale),
                )
            };
            let (change, size) = (norm(&self.correction), norm(&self.state));
            is_slow = change > 0.1 * last_change;
            let is_at_rounding = is_slow && change <= 1e-9 * size.max(norm(&self.previous));
            if change <= 1e-13 * size || is_at_rounding {
                return Ok(());
            }
            last_change = change;
        }
        Err(Cause::Invalid(Fault::OutOfRange {
            what: "Newton's method did not converge",
            x: None,
        }))
    }
}

impl Stepper for TwoLevel<'_, '_> {
    fn advance(&mut self, _limit: f64) -> Result<(), Cause> {
        self.previous.copy_from_slice(&self.state);
        let steps = (self.span[1] / self.step).round() + 1.0;
        self.span = [self.span[1], (steps * self.step).min(1.0)];
        let new = self.new_level_weights()?;
        self.system.weigh(Weights {
            diffusion: 1.0 - new.diffusion,
            source: 1.0 - new.source,
        });
        self.system
            .rhs(self.span[0], &self.previous, &mut self.known)?;
        self.known
            .iter_mut()
            .zip(&self.previous)
            .for_each(|(known, y)| *known = y + self.step * *known);
        self.system.weigh(new);
        self.solve_new_level()
    }

    fn progress(&self) -> f64 {
        self.span[1]
    }

    fn state(&self) -> &[f64] {
        &self.state
    }

    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        interpolate_linearly(self.span, [&self.previous, &self.state], progress, out);
    }
}
