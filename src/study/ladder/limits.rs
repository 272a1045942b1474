//! What the rungs have cost, and whether another is worth trying.

use super::tolerances::{LEAST_TOLERANCE, time_error};
use super::{BUDGET, Ladder};
use crate::scheme::{Fall, Overtime};
use crate::study::shortfall::{Limit, MEANINGFUL};

impl Ladder<'_> {
    pub fn spend(&mut self, work: f64) {
        /// What a run is expected to cost at least, as a multiple of the one before.
        const LEAST_GROWTH: f64 = 1.5;
        self.work += work;
        self.last_work = (
            work,
            (work / self.last_work.0).clamp(LEAST_GROWTH, self.most_growth()),
        );
    }

    /// The most that a run is expected to cost, as a multiple of the one before. Twice the cells
    /// may take four times the steps.
    pub(super) fn most_growth(&self) -> f64 {
        if self.adapts() { 2.0 } else { 8.0 }
    }

    /// On what terms the next run may go beyond the allowance.
    pub(super) fn overtime(&self) -> Overtime {
        /// A mesh that adapts gains this factor in a run or two, and cells the second in two doublings.
        const WITHIN_REACH: [f64; 2] = [300.0, 16.0];
        /// A slower fall says nothing of what is to come.
        const STEADY_FALL: f64 = 2.5;
        let is_explicit = self
            .options
            .integrator
            .unwrap_or(self.properties.integrator)
            .is_explicit();
        let is_falling = self
            .trend
            .ratio()
            .map_or(self.adapts(), |ratio| ratio > STEADY_FALL);
        let reach = (WITHIN_REACH[usize::from(!self.adapts())] * self.accuracy)
            .min(MEANINGFUL.max(STEADY_FALL * self.accuracy));
        let is_of_low_order = !self.tracks_switches && self.model.has_contact_or_jump();
        let has_struggled =
            self.failures > 0 || self.latest.as_ref().is_some_and(|run| run.was_wasteful);
        match self.estimate() {
            Some(estimate) if estimate < reach && is_falling => Overtime::WhileAdvancing,
            _ if is_explicit => Overtime::Never,
            None if self.rung < 2
                && self.allowance.is_first_choice
                && !is_of_low_order
                && !has_struggled =>
            {
                Overtime::WhileEfficient
            }
            _ => Overtime::Never,
        }
    }

    /// Why another rung is not worth trying, if it is not.
    pub fn limit(&self) -> Option<Limit> {
        let is_affordable = self.latest.is_none()
            || self.work + self.last_work.0 * self.last_work.1 <= self.allowance.work
            || self.overtime() != Overtime::Never;
        self.hopelessness()
            .or((!is_affordable).then_some(Limit::Work))
    }

    /// Why the rungs that are left cannot close the gap, even at a better ratio than has been seen.
    fn hopelessness(&self) -> Option<Limit> {
        /// Estimates above the first say that a run is nowhere near; below the second, that it is
        /// resolved.
        const FAR_OFF: f64 = 0.1;
        const RESOLVED: f64 = 1e-3;
        /// A second-order scheme at its luckiest.
        const BEST_SQUARE_RATIO: f64 = 5.0;
        let (latest, ratio) = self.latest.as_ref().zip(self.trend.ratio())?;
        let estimate = latest.error_estimate.unwrap_or(f64::INFINITY);
        if latest.method.stepping.rtol <= LEAST_TOLERANCE && estimate <= 10.0 * time_error(latest) {
            return Some(Limit::Rounding);
        }
        let best_ratio = match self.properties.fall {
            Fall::Tolerance => return self.trend.has_stalled().then_some(Limit::Stalled),
            // Polynomials that are still far off when they have become costly will lose to cells.
            Fall::Geometric
                if self.has_successor && estimate > FAR_OFF && self.work > BUDGET / 30.0 =>
            {
                return Some(Limit::Work);
            }
            Fall::Geometric if estimate >= RESOLVED => return None,
            Fall::Geometric => 2.0 * ratio.max(1.0),
            Fall::Square if self.trend.has_stalled() => 1.0,
            Fall::Square => BEST_SQUARE_RATIO,
        };
        let rungs_left = self.properties.rungs.len() - self.rung;
        let is_out_of_reach = latest.method.cells >= self.properties.resolved
            && estimate / best_ratio.powi(rungs_left as i32) > self.accuracy;
        is_out_of_reach.then_some(if best_ratio > 1.0 {
            Limit::Finest
        } else {
            Limit::Stalled
        })
    }
}
