//! One positive field on a mesh that follows its mass: sharp and absorbing fronts.
//!
//! Each cell keeps its share of the total mass θ, so the state is the cell sizes and θ, and the
//! field follows from them. [`law`] holds the node velocity; the schemes differ in how they find
//! the field and its slope.

mod data;
mod law;
mod spectral;
mod staggered;

pub(super) use data::at_nodes as data_at_nodes;
pub(super) use law::{Law, settle};
use spectral::Spectral;
use staggered::Staggered;

use super::candidate::{Candidate, Extra};
use super::plan::Properties;
use crate::numerics::geometry::Side;
use crate::options::{Mesh, Options, Scheme};
use crate::problem::{Medium, Model};

/// Sizes are positive, so their errors are held relative until they have shrunk by this factor.
pub(super) const SMALLEST_CELL: f64 = 1e-4;

/// With no front, the mass-fraction mesh is still a candidate for one positive field.
pub(super) fn candidates(model: &Model, _: &Options) -> Vec<Candidate> {
    if model.region.is_some() || !matches!(model.medium, Medium::Still) || model.is_carried() {
        return Vec::new();
    }
    let staggered = |mesh: Mesh| {
        Candidate::new(
            (Scheme::Staggered, mesh),
            Staggered::build,
            Properties::of_cells(model),
            &[Extra::Grading, Extra::OrderedSteppers],
        )
    };
    let Some(front) = model.front else {
        return vec![staggered(Mesh::MassFraction).unless(
            model.fields.len() > 1 || model.width() == 0.0,
            "mesh",
            "the mass-fraction mesh follows one positive field on a domain of some width; use \
             proportional",
        )];
    };
    let is_open = model.has_laws()
        || !Side::BOTH
            .into_iter()
            .all(|side| model.fields[0].is_closed(side));
    let material = staggered(Mesh::Material)
        .unless(
            front.source_power < 1.0,
            "mesh",
            "the material mesh cannot follow a front that absorbs: the material moves infinitely \
             fast there, and the last cell empties at once; use mass-fraction",
        )
        .unless(
            is_open,
            "mesh",
            "on the material mesh one cell would take all that crosses an open end; use \
             mass-fraction",
        );
    let spectral = Candidate::new(
        (Scheme::Spectral, Mesh::MassFraction),
        Spectral::build,
        Properties::of_polynomial(model),
        &[],
    );
    vec![staggered(Mesh::MassFraction), material, spectral]
}
