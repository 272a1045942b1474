//! The tumour model. Each right-hand side first solves for the nutrient and the cell velocity, then carries the cells.

mod fields;
mod nodal;
mod spectral;
mod staggered;

pub(super) use nodal::Nodal;
pub(super) use spectral::Spectral;
pub(super) use staggered::Staggered;

use crate::numerics::first_failing;
use crate::ode::Fault;
use crate::problem::{Model, Tumour};

/// A starved core loses nearly all its cells, and a material mesh collapses there. Errors stay relative down to this share.
const SMALLEST_SHARE: f64 = 1e-8;

/// Where α has fallen below any tolerance it may stray just past zero. It is then taken for a trace.
fn check_fractions(alpha: &mut [f64], x: &[f64]) -> Result<(), Fault> {
    if let Some(k) = first_failing(alpha, |alpha| alpha > -1e-9 && alpha < 1.0) {
        return Err(Fault::out_of_range(
            "the cell fraction on this mesh is no longer between 0 and 1",
            x[k],
        ));
    }
    alpha
        .iter_mut()
        .for_each(|alpha| *alpha = if *alpha < 1e-100 { 1e-100 } else { *alpha });
    Ok(())
}

/// Material cells at the edge stretch exponentially, so they start smaller by as much, within reason.
pub(super) fn material_grading(model: &Model) -> f64 {
    let tumour = Tumour::of(model);
    let stretch_rate = tumour.growth(tumour.edge_fraction(), tumour.nutrient_supply);
    (stretch_rate * model.duration()).clamp(0.0, 18.0).cosh()
}
