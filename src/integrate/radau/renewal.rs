//! When the Jacobian and its factors are renewed.

use super::Radau;
use super::pace::Pace;
use super::stages::Convergence;
use crate::ode::{Costs, Fault};

impl Radau<'_, '_> {
    /// Brings the factors up to date, and says whether the Jacobian is new.
    pub(super) fn prepare(&mut self, pace: &Pace, is_predicted: bool) -> Result<bool, Fault> {
        /// A Jacobian that is far too stiff makes corrections look small. The step follows the time
        /// scale of the solution, so a Jacobian is renewed when that has changed by this factor.
        const STALE_RATIO: f64 = 3.0;
        /// So it is for a step over which a region ages by this much.
        const STALE_AGEING: f64 = 0.3;
        // The middle of the step is nearest to all the stages.
        let middle = self.stages.tableau.nodes.len() / 2;
        let step = pace.rate(self.stages.tableau.nodes[middle]);
        let serves =
            |&taken_for: &f64| step < STALE_RATIO * taken_for && taken_for < STALE_RATIO * step;
        let is_new = self.jacobian_step.filter(serves).is_none() || pace.ageing() > STALE_AGEING;
        if is_new {
            if !is_predicted || self.linearise_at_stage(pace, middle).is_err() {
                self.system
                    .residual_jacobian(pace.start, &self.state, &mut self.jacobian)?;
                self.jacobian.scale_rates(pace.rate(0.0) / step);
            }
            (self.jacobian_step, self.factored_step) = (Some(step), None);
        }
        if self
            .factored_step
            .is_none_or(|factored| (factored / step).ln().abs() > self.most_mismatch())
        {
            self.factored_step = None;
            self.system
                .count_factorisation(self.stages.tableau.nodes.len());
            self.stages.factor(&self.jacobian, step)?;
            self.factored_step = Some(step);
        }
        let ratio = self.factored_step.map_or(1.0, |factored| step / factored);
        (self.mismatch, self.stages.damping) = (ratio.ln().abs(), 2.0 / (1.0 + ratio));
        Ok(is_new)
    }

    fn linearise_at_stage(&mut self, pace: &Pace, stage: usize) -> Result<(), Fault> {
        let [trial, _] = &mut self.scratch;
        let increments = &self.stages.increments[stage * self.state.len()..];
        for (trial, (y, increment)) in trial.iter_mut().zip(self.state.iter().zip(increments)) {
            *trial = y + increment;
        }
        let progress = pace.progress(self.stages.tableau.nodes[stage]);
        self.system
            .residual_jacobian(progress, trial, &mut self.jacobian)
    }

    /// That between a step and the one that was factored, as a logarithm. The dearer the factors, the more.
    fn most_mismatch(&self) -> f64 {
        /// For each residual that factoring costs, and at most.
        const PER_RESIDUAL: f64 = 0.3;
        const MOST: f64 = 0.5;
        let Costs {
            residual, factors, ..
        } = self.system.costs;
        (PER_RESIDUAL * factors / residual).min(MOST)
    }

    /// Whether Newton's method converged briskly enough for the Jacobian to serve another step.
    pub(super) fn is_brisk(&self, convergence: &Convergence) -> bool {
        const CONTRACTION: f64 = 0.01;
        const ITERATIONS: usize = 3;
        // Damped corrections from another step's factors leave half the mismatch, whatever the Jacobian.
        let contraction = convergence.contraction - 0.5 * self.mismatch;
        contraction <= CONTRACTION && convergence.iterations <= ITERATIONS
    }
}
