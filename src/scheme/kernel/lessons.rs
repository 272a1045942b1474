//! What one run teaches about how to make the next.

use super::offers::STEEPEST_GRADING;
use crate::numerics::bounds;
use crate::numerics::geometry::Side;
use crate::options::{Mesh, Options, Scheme};
use crate::problem::{Medium, Model};
use crate::solution::{Snapshot, Solution};

/// Whether a field has passed the value at which it tears.
pub(in crate::scheme) fn has_torn(model: &Model, solution: &Solution) -> bool {
    model.fields.iter().enumerate().any(|(index, field)| {
        let values = solution
            .snapshots
            .iter()
            .flat_map(|snapshot| snapshot.fields[index].curve.computed());
        field.hints.tear.is_some_and(|level| {
            let [least, most] = bounds(values.map(|[_, u]| u));
            least < level && level < most
        })
    })
}

/// Where a medium grows much faster at one end, its cells there must start smaller by as much as
/// they will stretch.
fn grading_for_growth(model: &Model, solution: &Solution) -> Option<f64> {
    /// A smaller lead, as a logarithm of the stretch, is not worth a fresh start.
    const LEAST_LEAD: f64 = 4.0;
    let Medium::Growing(rate) = &model.medium else {
        return None;
    };
    let [left, right] = Side::BOTH.map(|side| {
        let rate = |at: &Snapshot| at.evaluate(model, rate, model.open.clone(), &[at.end(side)])[0];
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
