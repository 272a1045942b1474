//! The published schemes, as their papers state them. Each takes only the problems that it was made
//! for.

mod elements;
mod nodal_fronts;
mod nodal_growth;
mod nodal_tumour;

use super::candidate::{Candidate, Extra};
use super::plan::{Fall, Properties};
use crate::options::{Integrator, Mesh, Options, Recovery, Scheme};
use crate::problem::{End, Front, Medium, Model, Region};

pub(super) fn candidates(model: &Model, options: &Options) -> Vec<Candidate> {
    let nodal = |mesh: Mesh, build, extras| {
        Candidate::new(
            (Scheme::Nodal, mesh),
            build,
            Properties::of_cells(model),
            extras,
        )
        .unless(
            model.geometry.is_radial(),
            "scheme",
            "the published nodal schemes for this model are planar; use the piecewise or the \
             staggered scheme",
        )
    };
    match (&model.region, model.front, &model.medium) {
        (Some(region), Some(_), _) => vec![on_triangles(model, region, options)],
        (Some(_), None, _) => Vec::new(),
        (None, Some(front), _) => for_fronts(model, front, options).into(),
        (None, None, Medium::Dilating(_)) => {
            let has_drift = model.fields.iter().any(|field| !field.drift.is_zero());
            let candidate = |mesh: Mesh| {
                nodal(
                    mesh,
                    nodal_growth::Nodal::build,
                    &[Extra::Grading, Extra::TwoLevelSteppers],
                )
                .unless(
                    has_drift,
                    "scheme",
                    "the published nodal schemes for a growing domain have no drift; use the \
                     piecewise or the staggered scheme",
                )
                .unless(
                    options.integrator == Some(Integrator::Theta) && mesh == Mesh::Rescaled,
                    "integrator",
                    "the theta method is built on the conservative form; use the material mesh, \
                     or crank-nicolson",
                )
            };
            [Mesh::Material, Mesh::Rescaled].map(candidate).into()
        }
        _ if model.preset == Some("tumour") => [
            Mesh::Proportional,
            Mesh::Material,
            Mesh::MassFraction,
            Mesh::Rescaled,
        ]
        .map(|mesh| {
            nodal(
                mesh,
                nodal_tumour::Nodal::build,
                &[Extra::Grading, Extra::EdgeClosure],
            )
        })
        .into(),
        _ => Vec::new(),
    }
}

fn for_fronts(model: &Model, front: Front, options: &Options) -> [Candidate; 2] {
    let is_held = model.has_laws()
        || model.fields[0]
            .ends
            .iter()
            .any(|end| matches!(end, End::Value(_)));
    let candidate = |scheme: Scheme, build, extras| {
        Candidate::new(
            (scheme, Mesh::MassFraction),
            build,
            Properties::of_cells(model),
            extras,
        )
    };
    let nodal = candidate(
        Scheme::Nodal,
        nodal_fronts::Nodal::build,
        &[Extra::Grading, Extra::Recovery],
    )
    .unless(
        is_held || front.source_power.fract() != 0.0,
        "scheme",
        "the published nodal scheme has no given value or speed law at an end, and no source like \
         a root of u; use the staggered scheme",
    )
    .unless(
        options.recovery == Some(Recovery::Interpolated) && front.absorbing,
        "recovery",
        "interpolating cell means errs by h² u_xx, which beside an absorbing front is as large as \
         u on any mesh, so the front would converge to the wrong place; use the midpoint recovery",
    );
    let elements = candidate(
        Scheme::FiniteElement,
        elements::Interval::build,
        &[Extra::Grading],
    )
    .unless(
        is_held || front.source_power < 1.0,
        "scheme",
        "the finite-element scheme follows sharp fronts, with no given value or speed law at an \
         end, and a source that vanishes at least as fast as u; use the staggered scheme",
    );
    [nodal, elements]
}

fn on_triangles(model: &Model, region: &Region, options: &Options) -> Candidate {
    /// They keep memory within bounds. An implicit method has a dense Jacobian here.
    const MOST_NODES: usize = 2_000_000;
    const MOST_IMPLICIT_NODES: usize = 1000;
    let (coarsest, usual_cells) = if let Region::Ellipse(_) = region {
        (2, 16)
    } else {
        (1, 1)
    };
    let properties = Properties {
        fall: Fall::Square,
        cells: coarsest
            ..=(MOST_NODES / region.nodes_per_cell_squared())
                .isqrt()
                .max(coarsest),
        usual_cells,
        integrator: Integrator::Rkc,
        rtol: 1e-6,
        coarsest,
        rungs: (0..6).map(|doublings| coarsest << doublings).collect(),
        resolved: coarsest << 3,
        is_costly: true,
        ..Properties::of_cells(model)
    };
    let cells = options.cells.unwrap_or(usual_cells);
    let is_implicit = options
        .integrator
        .is_some_and(|integrator| !integrator.is_explicit());
    let is_too_large = properties.cells.contains(&cells)
        && cells.pow(2) * region.nodes_per_cell_squared() > MOST_IMPLICIT_NODES;
    Candidate::new(
        (Scheme::FiniteElement, Mesh::MassFraction),
        elements::Plane::build,
        properties,
        &[],
    )
    .unless(
        matches!(region, Region::Mesh(_)) && !cells.is_power_of_two(),
        "cells",
        &format!(
            "with a mesh file, `cells` counts the parts into which each side is cut: 1, 2, 4 and \
             so on, not {cells}"
        ),
    )
    .checked(options)
    .unless(
        is_implicit && is_too_large,
        "integrator",
        &format!(
            "on triangles the Jacobian is full, so an implicit integrator takes up to about \
             {MOST_IMPLICIT_NODES} nodes (18 rings); use rkc"
        ),
    )
}
