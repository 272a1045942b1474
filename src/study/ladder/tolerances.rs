//! How fine the next rung should be.

use super::Ladder;
use crate::options::{Integrator, Stepping};
use crate::scheme::Fall;
use crate::solution::{Size, Snapshot, Solution, Status};
use crate::study::refinement::is_ending_judged;

/// Rounding spoils anything tighter.
pub(super) const LEAST_TOLERANCE: f64 = 1e-13;

impl Ladder<'_> {
    /// The first run aims at the accuracy itself, so that the second can vouch for it.
    pub(super) fn mesh_tolerance(&self) -> f64 {
        /// Looser than this, a local rule can lose the solution altogether.
        const LOOSEST: f64 = 3e-4;
        /// The least and the greatest factor between runs.
        const TIGHTENING: [f64; 2] = [10.0, 1000.0];
        let Some(before) = self.plan.as_ref().and_then(|plan| plan.tolerance) else {
            return self
                .accuracy
                .clamp(TIGHTENING[0] * LEAST_TOLERANCE, LOOSEST);
        };
        // The last run is probably ten times better than its estimate, and the next must measure
        // it.
        // A run that was wholly wrong missed something, and says nothing of the one after.
        const WHOLLY_WRONG: f64 = 0.3;
        let is_telling = |&estimate: &f64| estimate < WHOLLY_WRONG || self.rung > 2;
        let shortfall = self
            .estimate()
            .filter(is_telling)
            .map_or(1.0, |estimate| 0.1 * estimate / self.accuracy);
        (before / shortfall.clamp(TIGHTENING[0], TIGHTENING[1])).max(LEAST_TOLERANCE)
    }

    /// The time tolerance over the mesh's. Radau's result is far better than its steps' estimates,
    /// and the other methods' errors add up. Where no diffusion damps those, they must stay well
    /// below what the mesh would refine to follow.
    pub(super) fn time_share(&self) -> f64 {
        let is_damped = self.model.fields.iter().all(|field| field.nature.diffuses);
        match self
            .options
            .integrator
            .unwrap_or(self.properties.integrator)
        {
            Integrator::Radau => 1.0,
            _ if is_damped => 1e-2,
            _ => 1e-3,
        }
    }

    /// About the digits that are wanted. It rises from run to run, so that they do not share a
    /// mistake.
    pub(super) fn degree(&self) -> usize {
        /// At a kink, each digit beyond these is worth only half a degree.
        const DIGITS_AT_KINKS: f64 = 4.0;
        const MOST_RISE: usize = 3;
        let (digits, [least, most]) = (-self.accuracy.log10(), self.properties.degrees);
        let has_kinks = (self.model.switches_on_fields() && !self.tracks_switches)
            || self.model.fields.iter().any(|field| field.nature.dries_out);
        let useful = if has_kinks {
            0.5 * (digits + DIGITS_AT_KINKS)
        } else {
            digits
        };
        (useful.round() as usize).clamp(least, most) + self.rung.min(MOST_RISE)
    }

    /// For a scheme whose resolution is fixed in each run.
    pub(super) fn time_tolerance(&self) -> f64 {
        /// A first run's tolerance, as a share of the accuracy. Polynomials may be exact at once.
        const GEOMETRIC_SHARE: f64 = 0.02;
        const SQUARE_SHARE: f64 = 0.1;
        /// The error in time must fall from rung to rung to show, and more so on a rung that may be
        /// the last: any for polynomials, and otherwise one whose estimate is within this factor of
        /// the accuracy.
        const WITHIN_SIGHT: f64 = 30.0;
        const TIGHTENING: [f64; 2] = [0.7, 0.2];
        let is_geometric = self.properties.fall == Fall::Geometric;
        let Some(previous) = &self.latest else {
            return if is_geometric {
                (GEOMETRIC_SHARE * self.accuracy).min(1e-5)
            } else {
                (SQUARE_SHARE * self.accuracy).clamp(1e-6, 1e-4)
            };
        };
        let may_be_last = is_geometric
            || self
                .estimate()
                .is_none_or(|estimate| estimate < WITHIN_SIGHT * self.accuracy);
        // Errors in time grow toward an early ending, and must then show in full.
        const BEFORE_AN_ENDING: f64 = 0.1;
        let factor = if may_be_last && previous.status != Status::Finished {
            BEFORE_AN_ENDING
        } else {
            TIGHTENING[usize::from(may_be_last)]
        };
        let tightened = previous.method.stepping.rtol * factor;
        // Cells gain at most a factor of 4 a rung, so a tolerance far below that would be wasted.
        let reachable = if is_geometric {
            0.0
        } else {
            self.estimate()
                .map_or(1.0, |estimate| SQUARE_SHARE * estimate)
        };
        tightened.min(0.5 * self.accuracy.max(reachable) / error_per_tolerance(previous))
    }

    /// The least size of any field at any output of the last run, as a share of the size to which
    /// `atol` refers.
    pub(super) fn faintest(&self) -> f64 {
        /// A field often fades about so far. The least keeps `atol` clear of underflow.
        const BEFORE_ANY_RUN: f64 = 0.1;
        const LEAST: f64 = 1e-50;
        let Some(solution) = &self.latest else {
            return BEFORE_ANY_RUN;
        };
        let fields = self
            .model
            .fields
            .iter()
            .zip(&solution.hindsight.sizes)
            .enumerate();
        let shares = fields
            .filter(|(_, (field, size))| size.floor() > 0.0 && !field.is_steady())
            .flat_map(|(index, (field, size))| {
                solution.snapshots[1..].iter().map(move |snapshot| {
                    Size::to_follow(field, Some(size)).at(snapshot.fields[index].size())
                        / field.amplitude
                })
            });
        shares.fold(1.0, f64::min).max(LEAST)
    }
}

/// A bound on the global error in time over the tolerance, unless the problem itself amplifies
/// errors.
fn error_per_tolerance(solution: &Solution) -> f64 {
    /// Each step may add this share of the tolerance, and a few steps add at least the second.
    const PER_STEP: f64 = 0.4;
    const LEAST: f64 = 20.0;
    /// Radau's error is below its tolerance by at least this factor.
    const SPARE: f64 = 10.0;
    let Stepping { integrator, dt, .. } = solution.method.stepping;
    // A method that carries on with its better formula adds far less.
    let most = match integrator {
        Integrator::Radau => return (shrinkage(solution) / SPARE).max(1.0),
        Integrator::Rk23 | Integrator::Rk45 | Integrator::SemiImplicit2 => 50.0,
        _ if dt.is_some() => 50.0,
        _ => 1000.0,
    };
    (PER_STEP * solution.stats.steps as f64).clamp(LEAST, most)
}

/// The most by which the domain has narrowed at an output. An end keeps the error that it made while
/// the domain was wide.
fn shrinkage(solution: &Solution) -> f64 {
    let judged = solution.snapshots.len() - usize::from(!is_ending_judged(solution));
    let widths = solution.snapshots[..judged].iter().map(Snapshot::length);
    let ratios = widths.scan(0.0, |widest, width| {
        *widest = width.max(*widest);
        Some(*widest / width)
    });
    ratios.filter(|ratio| ratio.is_finite()).fold(1.0, f64::max)
}

pub(super) fn time_error(solution: &Solution) -> f64 {
    error_per_tolerance(solution) * solution.method.stepping.rtol
}
