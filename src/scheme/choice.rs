//! Which methods suit which problems, and the defaults.

use std::ops::RangeInclusive;

use super::tumour;
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::options::{
    Integrator, Mesh, Method, Options, Recovery, Scheme, Stepping, require_within,
};
use crate::problem::{End, InputError, Medium, Model, Region, refuse};

/// The pairs that can solve this family of problems, the defaults first.
fn offered(model: &Model) -> &'static [(Scheme, Mesh)] {
    use {Mesh::*, Scheme::*};
    match model.medium {
        _ if model.region.is_some() => &[(FiniteElement, MassFraction)],
        _ if model.is_tumour => &[
            (Staggered, Proportional),
            (Staggered, Material),
            (Staggered, MassFraction),
            (Spectral, Proportional),
            (Nodal, Proportional),
            (Nodal, Material),
            (Nodal, MassFraction),
            (Nodal, Rescaled),
        ],
        _ if model.front.is_some() => &[
            (Staggered, MassFraction),
            (Staggered, Material),
            (Spectral, MassFraction),
            (Nodal, MassFraction),
            (FiniteElement, MassFraction),
        ],
        Medium::Still => &[
            (Staggered, Proportional),
            (Staggered, MassFraction),
            (Spectral, Proportional),
        ],
        Medium::Dilating(_) => &[
            (Staggered, Material),
            (Spectral, Material),
            (Nodal, Material),
            (Nodal, Rescaled),
        ],
        Medium::Growing(_) => &[(Staggered, Material), (Spectral, Material)],
    }
}

/// Why a pair that suits the family does not suit this model or these options.
fn objection(
    model: &Model,
    options: &Options,
    (scheme, mesh): (Scheme, Mesh),
) -> Option<InputError> {
    let (field, front) = (&model.fields[0], model.front);
    let has_speed = model.speeds.iter().any(Option::is_some);
    let is_open = has_speed || !Side::BOTH.into_iter().all(|side| field.is_closed(side));
    let has_value = field.ends.iter().any(|end| matches!(end, End::Value(_)));
    let follows_mass = !model.is_tumour && (front.is_some() || mesh == Mesh::MassFraction);
    let (nodal, material) = (scheme == Scheme::Nodal, mesh == Mesh::Material);
    let steps_by = |test: fn(Integrator) -> bool| options.integrator.is_some_and(test);

    let rules = [
        (
            scheme == Scheme::FiniteElement
                && front.is_some_and(|front| has_value || has_speed || front.source_power < 1.0),
            "scheme",
            "the finite-element scheme follows sharp fronts, with no given value or speed law at an end, and a source that \
             vanishes at least as fast as u; use the staggered scheme",
        ),
        (
            material && front.is_some_and(|front| front.source_power < 1.0),
            "mesh",
            "the material mesh cannot follow a front that absorbs: the material moves infinitely fast there, \
             and the last cell empties at once; use mass-fraction",
        ),
        (
            material && front.is_some() && is_open,
            "mesh",
            "on the material mesh one cell would take all that crosses an open end; use mass-fraction",
        ),
        (
            follows_mass && (model.fields.len() > 1 || model.width() == 0.0),
            "mesh",
            "the mass-fraction mesh follows one positive field on a domain of some width; use proportional",
        ),
        (
            nodal
                && front.is_some_and(|front| {
                    has_value || has_speed || front.source_power.fract() != 0.0
                }),
            "scheme",
            "the published nodal scheme has no given value or speed law at an end, and no source like a root of u; use the staggered scheme",
        ),
        (
            nodal
                && front.is_none()
                && (model.geometry.is_radial()
                    || model.fields.iter().any(|field| !field.drift.is_zero())),
            "scheme",
            "the published nodal schemes for this model are planar, and have no drift; use the staggered or the spectral scheme",
        ),
        (
            options.recovery == Some(Recovery::Interpolated)
                && front.is_some_and(|front| front.absorbing),
            "recovery",
            "interpolating cell means errs by h² u_xx, which beside an absorbing front is as large as u on any mesh, \
             so the front would converge to the wrong place; use the midpoint recovery",
        ),
        (
            options.recovery.is_some() && !(nodal && front.is_some()),
            "recovery",
            "only the nodal scheme for fronts has a choice of recovery",
        ),
        (
            options.edge_closure.is_some() && !(nodal && model.is_tumour),
            "edge_closure",
            "only the nodal tumour schemes have a choice of closure",
        ),
        (
            options.grading.is_some_and(|grading| grading != 1.0)
                && (scheme == Scheme::Spectral || model.region.is_some()),
            "grading",
            "only a row of cells can be graded, not Chebyshev points or triangles",
        ),
        (
            steps_by(Integrator::keeps_order) && model.is_tumour,
            "integrator",
            "the semi-implicit steppers tame a mesh velocity that comes from diffusion, but a tumour's comes from a force \
             balance over the whole domain, and they could not keep its cell fraction below 1; use bdf or rk45",
        ),
        (
            steps_by(Integrator::keeps_order) && !(scheme == Scheme::Staggered && follows_mass),
            "integrator",
            "the semi-implicit steppers need the staggered scheme on a mesh that follows the mass; use bdf here",
        ),
        (
            steps_by(Integrator::is_for_dilation)
                && !(nodal && matches!(model.medium, Medium::Dilating(_))),
            "integrator",
            "this integrator is for the nodal scheme on a domain with `dilation`; use bdf here",
        ),
        (
            options.integrator == Some(Integrator::Theta) && mesh == Mesh::Rescaled,
            "integrator",
            "the theta method is built on the conservative form; use the material mesh, or crank-nicolson",
        ),
    ];
    rules
        .into_iter()
        .find(|(applies, ..)| *applies)
        .map(|(_, key, reason)| InputError::new(format!("solver.{key}"), reason))
}

/// The pairs that suit the model and the options, the defaults first. There is at least one.
fn suitable(model: &Model, options: &Options) -> Result<Vec<(Scheme, Mesh)>, InputError> {
    let pairs = offered(model).iter().copied();
    let has_scheme =
        |&(scheme, _): &(Scheme, Mesh)| options.scheme.is_none_or(|asked| asked == scheme);
    let asked = pairs
        .clone()
        .filter(has_scheme)
        .filter(|&(_, mesh)| options.mesh.is_none_or(|asked| asked == mesh));
    let suitable: Vec<_> = asked
        .clone()
        .filter(|&pair| objection(model, options, pair).is_none())
        .collect();
    if !suitable.is_empty() {
        return Ok(suitable);
    }
    if let Some(objection) = asked
        .filter_map(|pair| objection(model, options, pair))
        .next()
    {
        return Err(objection);
    }
    let asked = [
        options.scheme.map(|scheme| format!("the {scheme} scheme")),
        options.mesh.map(|mesh| format!("the {mesh} mesh")),
    ];
    let working = pairs
        .clone()
        .filter(|&pair| objection(model, &Options::default(), pair).is_none());
    refuse!(
        if pairs.clone().any(|pair| has_scheme(&pair)) {
            "solver.mesh"
        } else {
            "solver.scheme"
        },
        "{} cannot solve this kind of problem; these schemes and meshes can: {}",
        asked
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" with "),
        working
            .map(|(scheme, mesh)| format!("{scheme} with {mesh}"))
            .collect::<Vec<_>>()
            .join(", ")
    )
}

/// The schemes that suit the model and the options, the default first.
pub(crate) fn schemes_for(model: &Model, options: &Options) -> Result<Vec<Scheme>, InputError> {
    Ok(suitable(model, options)?
        .into_iter()
        .map(|(scheme, _)| scheme)
        .collect())
}

/// The numbers of cells that a scheme takes. The upper limits keep memory to a few gigabytes.
pub(crate) fn cell_range(model: &Model, scheme: Scheme) -> RangeInclusive<usize> {
    const MOST_CELLS: usize = 2_000_000;
    let fields = model.fields.len();
    match &model.region {
        Some(region @ Region::Ellipse(_)) => {
            2..=(MOST_CELLS / region.nodes_per_cell_squared()).isqrt()
        }
        Some(region @ Region::Mesh(_)) => {
            1..=(MOST_CELLS / region.nodes_per_cell_squared())
                .isqrt()
                .max(1)
        }
        None if scheme == Scheme::Spectral => 4..=(2048 / fields).min(512),
        None => 4..=MOST_CELLS / (fields * fields),
    }
}

/// Fills in the defaults, and refuses a combination that does not work.
pub(crate) fn choose(model: &Model, options: &Options) -> Result<Method, InputError> {
    const MOST_STORED_VALUES: usize = 100_000_000;
    const MOST_IMPLICIT_NODES: usize = 1000;
    let (scheme, mesh) = suitable(model, options)?[0];
    let (cells, integrator, rtol) = match model.region {
        Some(Region::Ellipse(_)) => (16, Integrator::Rk23, 1e-6),
        Some(Region::Mesh(_)) => (1, Integrator::Rk23, 1e-6),
        None if scheme == Scheme::Spectral => (24, Integrator::Bdf, 1e-10),
        None => (100, Integrator::Bdf, 1e-6),
    };
    let (cells, integrator, range) = (
        options.cells.unwrap_or(cells),
        options.integrator.unwrap_or(integrator),
        cell_range(model, scheme),
    );
    if !range.contains(&cells) {
        refuse!(
            "solver.cells",
            "the {scheme} scheme takes from {} to {} cells here, not {cells}",
            range.start(),
            range.end()
        );
    }
    if matches!(model.region, Some(Region::Mesh(_))) && !cells.is_power_of_two() {
        refuse!(
            "solver.cells",
            "with a mesh file, `cells` counts the parts into which each side is cut: 1, 2, 4 and so on, not {cells}"
        );
    }
    let nodes = model.region.as_ref().map_or(cells, |region| {
        cells * cells * region.nodes_per_cell_squared()
    });
    if model.region.is_some() && nodes > MOST_IMPLICIT_NODES && !integrator.is_explicit() {
        refuse!(
            "solver.integrator",
            "on triangles the Jacobian is full, so {integrator} takes up to about {MOST_IMPLICIT_NODES} nodes (18 rings); use rk23"
        );
    }
    if nodes * model.outputs.len() * model.fields.len() > MOST_STORED_VALUES {
        refuse!(
            "time.outputs",
            "outputs times cells times fields may be at most {MOST_STORED_VALUES}; ask for fewer"
        );
    }
    require_within("grading", options.grading, 1e-8, 1e8)?;
    let grading = match (scheme, mesh) {
        (Scheme::Staggered, Mesh::Material) if model.is_tumour => tumour::material_grading(model),
        _ => 1.0,
    };

    let mut stepping = Stepping::new(options, integrator, rtol, model.duration())?;
    if stepping.dt.is_none() && stepping.max_dt.is_none() && model.uses(Variable::T) {
        // Long steps through a quiet spell could pass over a pulse of forcing without seeing it.
        stepping.max_dt = Some(model.duration() / 64.0);
    }
    Ok(Method {
        scheme,
        mesh,
        cells,
        grading: options.grading.unwrap_or(grading),
        stepping,
    })
}
