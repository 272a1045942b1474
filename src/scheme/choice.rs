//! Which methods suit which problems, and the defaults.

use super::tumour;
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::options::{Integrator, Mesh, Method, Options, Recovery, Scheme, Stepping, require_within};
use crate::problem::{End, InputError, Medium, Model, refuse};

/// The pairs that can solve the model, the defaults first.
fn offered(model: &Model) -> Vec<(Scheme, Mesh)> {
    use {Mesh::*, Scheme::*};
    let _ = Medium::Still;
    if model.is_tumour {
        let nodal = [Proportional, Material, MassFraction, Rescaled].map(|mesh| (Nodal, mesh));
        return [
            &[
                (Staggered, Proportional),
                (Staggered, Material),
                (Staggered, MassFraction),
                (Spectral, Proportional),
            ],
            &nodal[..],
        ]
        .concat();
    }
    if model.front.is_some() {
        vec![
            (Staggered, MassFraction),
            (Staggered, Material),
            (Spectral, MassFraction),
            (Nodal, MassFraction),
        ]
    } else {
        vec![]
    }
}

/// Why a pair that suits the family does not suit this model or these options, as a key and a reason.
fn objection(
    model: &Model,
    options: &Options,
    (scheme, mesh): (Scheme, Mesh),
) -> Option<(&'static str, String)> {
    let any_end = |test: &dyn Fn(Side) -> bool| Side::BOTH.into_iter().any(test);
    let is_open = |side: Side| !model.fields[0].is_closed(side) || model.speeds[side].is_some();
    let is_held =
        |side: Side| matches!(model.fields[0].ends[side], End::Value(_)) || model.speeds[side].is_some();
    let follows_mass = !model.is_tumour && (model.front.is_some() || mesh == Mesh::MassFraction);
    let (key, reason) = match (model.front, options.integrator) {
        (Some(front), _) if mesh == Mesh::Material && front.source_power < 1.0 => (
            "solver.mesh",
            "the material mesh cannot follow an absorbing front, where the material moves infinitely fast and the last \
             cell empties at once; use mass-fraction",
        ),
        (Some(_), _) if mesh == Mesh::Material && any_end(&is_open) => (
            "solver.mesh",
            "on the material mesh one cell would take all that crosses an open end; use mass-fraction",
        ),
        (Some(front), _)
            if scheme == Scheme::Nodal && (any_end(&is_held) || front.source_power.fract() != 0.0) =>
        {
            (
                "solver.scheme",
                "the published nodal scheme has no given value or speed law at an end, and no source like a root of u; use the staggered scheme",
            )
        }
        (None, _) if scheme == Scheme::Nodal && model.geometry.is_radial() => (
            "solver.scheme",
            "the published nodal schemes for this model are planar; use the staggered or the spectral scheme",
        ),
        _ if options.edge_closure.is_some() && !(scheme == Scheme::Nodal && model.is_tumour) => {
            ("solver.edge_closure", "only the nodal tumour schemes have a choice of closure")
        }
        (_, Some(integrator)) if integrator.keeps_order() && model.is_tumour => (
            "solver.integrator",
            "the semi-implicit steppers tame a mesh velocity that comes from diffusion, but a tumour's comes from a force \
             balance over the whole domain, and they could not keep its cell fraction below 1; use rk45 or bdf",
        ),
        (Some(front), _) if front.absorbing && options.recovery == Some(Recovery::Interpolated) => (
            "solver.recovery",
            "interpolating cell means errs by h² u_xx, which beside an absorbing front is as large as u on any mesh, so the \
             front would converge to the wrong place; use the midpoint recovery",
        ),
        _ if options.recovery.is_some() && !(scheme == Scheme::Nodal && model.front.is_some()) => {
            ("solver.recovery", "only the nodal scheme for fronts has a choice of recovery")
        }
        (_, Some(integrator))
            if integrator.keeps_order() && !(scheme == Scheme::Staggered && follows_mass) =>
        {
            (
                "solver.integrator",
                "the semi-implicit steppers need the staggered scheme, with nodes that move by diffusion; use bdf here",
            )
        }
        (_, Some(integrator)) if integrator.is_for_dilation() => (
            "solver.integrator",
            "this integrator is for the nodal scheme on a domain with `dilation`; use bdf here",
        ),
        _ if options.grading.is_some_and(|grading| grading != 1.0) && scheme == Scheme::Spectral => {
            ("solver.grading", "the spectral scheme needs its own nodes; grade the staggered one")
        }
        _ => return None,
    };
    Some((key, reason.into()))
}

/// The pairs that suit the model and the options, the defaults first. There is at least one.
fn suitable(model: &Model, options: &Options) -> Result<Vec<(Scheme, Mesh)>, InputError> {
    let offered = offered(model);
    let is_asked = |&(scheme, mesh): &(Scheme, Mesh)| {
        options.scheme.is_none_or(|s| s == scheme) && options.mesh.is_none_or(|m| m == mesh)
    };
    let asked: Vec<_> = offered.iter().copied().filter(is_asked).collect();
    let Some(&first) = asked.first() else {
        let has_scheme =
            offered.iter().any(|&(scheme, _)| options.scheme.is_none_or(|asked| asked == scheme));
        let asked = [
            options.scheme.map(|s| format!("the {s} scheme")),
            options.mesh.map(|m| format!("the {m} mesh")),
        ];
        let working = offered.iter().filter(|&&pair| objection(model, &Options::default(), pair).is_none());
        refuse!(
            if has_scheme { "solver.mesh" } else { "solver.scheme" },
            "{} cannot solve this kind of problem; these schemes and meshes can: {}",
            asked.into_iter().flatten().collect::<Vec<_>>().join(" with "),
            working.map(|(scheme, mesh)| format!("{scheme} with {mesh}")).collect::<Vec<_>>().join(", ")
        );
    };
    let suitable: Vec<_> =
        asked.into_iter().filter(|&pair| objection(model, options, pair).is_none()).collect();
    match objection(model, options, first) {
        Some((key, reason)) if suitable.is_empty() => Err(InputError::new(key, reason)),
        _ => Ok(suitable),
    }
}

/// The schemes that suit the model and the options, the default first.
pub(crate) fn schemes_for(model: &Model, options: &Options) -> Result<Vec<Scheme>, InputError> {
    let mut schemes: Vec<_> = suitable(model, options)?.into_iter().map(|(scheme, _)| scheme).collect();
    schemes.dedup();
    Ok(schemes)
}

/// The limit keeps memory to a few gigabytes.
pub(crate) fn most_cells(model: &Model, scheme: Scheme) -> usize {
    let fields = model.fields.len().max(1);
    if scheme == Scheme::Spectral { (2048 / fields).min(512) } else { 2_000_000 / (fields * fields) }
}

/// Fills in the defaults, and refuses a combination that does not work.
pub(crate) fn choose(model: &Model, options: &Options) -> Result<Method, InputError> {
    const FEWEST_CELLS: usize = 4;
    const MOST_STORED_VALUES: usize = 100_000_000;
    let (scheme, mesh) = suitable(model, options)?[0];
    let (cells, rtol) = if scheme == Scheme::Spectral { (24, 1e-10) } else { (100, 1e-6) };
    let (cells, most) = (options.cells.unwrap_or(cells), most_cells(model, scheme));
    if !(FEWEST_CELLS..=most).contains(&cells) {
        refuse!(
            "solver.cells",
            "the {scheme} scheme takes from {FEWEST_CELLS} to {most} cells here, not {cells}"
        );
    }
    if cells * model.outputs.len() * model.fields.len() > MOST_STORED_VALUES {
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

    let integrator = options.integrator.unwrap_or(Integrator::Bdf);
    let mut stepping = Stepping::new(options, integrator, rtol, model.duration())?;
    if stepping.dt.is_none() && stepping.max_dt.is_none() && model.uses(Variable::T) {
        // Long steps through a quiet spell could pass over a pulse of forcing without seeing it.
        stepping.max_dt = Some(model.duration() / 64.0);
    }
    Ok(Method { scheme, mesh, cells, grading: options.grading.unwrap_or(grading), stepping })
}
