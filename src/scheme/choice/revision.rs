//! What one run teaches about how to make the next.

use super::kernel::STEEPEST_GRADING;
use crate::numerics::geometry::Side;
use crate::options::{Mesh, Options, Scheme};
use crate::problem::{Medium, Model};
use crate::scheme::resolution::has_torn;
use crate::solution::{Snapshot, Solution};

/// Where a medium grows much faster at one end, its cells there must start smaller by as much as
/// they will stretch.
fn grading_for_growth(model: &Model, solution: &Solution) -> Option<f64> {
    /// A smaller lead, as a logarithm of the stretch, is not worth a fresh start.
    const LEAST_LEAD: f64 = 4.0;
    let Medium::Growing(rate) = &model.medium else {
        return None;
    };
    let [left, right] = Side::BOTH.map(|side| {
        let rate = |at: &Snapshot| at.evaluate(model, rate, model.regions(), &[at.end(side)])[0];
        let gains = solution
            .snapshots
            .windows(2)
            .map(|at| 0.5 * (rate(&at[0]) + rate(&at[1])) * (at[1].t - at[0].t));
        gains.sum::<f64>().max(0.0)
    });
    let lead = right - left;
    (lead.abs() > LEAST_LEAD).then(|| lead.clamp(-STEEPEST_GRADING, STEEPEST_GRADING).exp())
}

/// Better options for the same scheme, if a run has shown that the defaults do not suit.
pub(crate) fn revised(model: &Model, options: &Options, solution: &Solution) -> Option<Options> {
    if solution.method.scheme != Scheme::Staggered {
        return None;
    }
    // Only the material mesh keeps a tear on an edge.
    if options.mesh.is_none() && has_torn(model, solution) {
        return Some(options.clone().mesh(Mesh::Material));
    }
    let grading = grading_for_growth(model, solution).filter(|_| options.grading.is_none())?;
    Some(options.clone().grading(grading))
}
