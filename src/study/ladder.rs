//! One scheme's runs toward an accuracy: what they have cost, and whether more are worth trying.

use super::refinement::Trend;
use crate::options::{Integrator, Scheme, Stepping};
use crate::solution::Solution;

/// The work that one scheme may spend, in the units of `Structure::costs`: a few seconds.
pub(super) const BUDGET: f64 = 8e8;
pub(super) const LEAST_RTOL: f64 = 1e-13;

/// The runs of one scheme so far.
pub(super) struct Ladder {
    scheme: Scheme,
    /// Whether another scheme will be tried after this one.
    has_successor: bool,
    pub trend: Trend,
    pub latest: Option<Solution>,
    pub work: f64,
    /// The work of the last run, and by what factor that grew.
    last_work: (f64, f64),
    pub failures: usize,
}

impl Ladder {
    pub fn new(scheme: Scheme, has_successor: bool) -> Self {
        let trend = Trend::new(if scheme == Scheme::Spectral {
            f64::INFINITY
        } else {
            4.0
        });
        Self {
            scheme,
            has_successor,
            trend,
            latest: None,
            work: 0.0,
            last_work: (1.0, 1.0),
            failures: 0,
        }
    }

    pub fn spend(&mut self, work: f64) {
        self.work += work;
        self.last_work = (work, (work / self.last_work.0).clamp(1.5, 8.0));
    }

    pub fn can_afford_more(&self) -> bool {
        self.latest.is_none() || self.work + self.last_work.0 * self.last_work.1 <= BUDGET
    }

    /// Whether the rungs that are left cannot close the gap, even at a better pace than has been seen.
    pub fn is_hopeless(&self, accuracy: f64, rungs_left: usize) -> bool {
        let Some((latest, ratio)) = self.latest.as_ref().zip(self.trend.ratio()) else {
            return false;
        };
        let estimate = latest.error_estimate.unwrap_or(f64::INFINITY);
        if latest.method.stepping.rtol <= LEAST_RTOL && estimate <= 10.0 * time_error(latest) {
            return true;
        }
        // Polynomials that are still far off when they have become costly will lose to cells.
        if self.scheme == Scheme::Spectral
            && self.has_successor
            && estimate > 0.1
            && self.work > BUDGET / 100.0
        {
            return true;
        }
        // Until the solution is resolved, the pace says nothing.
        let (is_resolved, pace) = match self.scheme {
            Scheme::Spectral => (
                self.trend.len() >= 4 && estimate < 1e-3,
                2.0 * ratio.max(1.0),
            ),
            _ => (
                latest.method.cells >= 2048
                    || (latest.last().surface().is_some() && self.trend.len() >= 3),
                if self.trend.has_stalled() { 1.0 } else { 5.0 },
            ),
        };
        is_resolved && estimate / pace.powi(rungs_left as i32) > accuracy
    }
}

/// A bound on the global error in time over the tolerance, unless the problem itself amplifies errors.
pub(super) fn error_per_tolerance(solution: &Solution) -> f64 {
    let Stepping { integrator, dt, .. } = solution.method.stepping;
    // Each step may add its share, but a method that carries on with its better formula adds far less.
    let carries_on =
        dt.is_some() || integrator.is_explicit() || integrator == Integrator::SemiImplicit2;
    (0.4 * solution.stats.steps as f64).clamp(20.0, if carries_on { 50.0 } else { 1000.0 })
}

pub(super) fn time_error(solution: &Solution) -> f64 {
    error_per_tolerance(solution) * solution.method.stepping.rtol
}
