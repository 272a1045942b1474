//! Chooses among the methods that suit a problem, and fills in the defaults.

use super::offer::Offer;
use super::plan::{Fall, Plan};
use super::{fronts, kernel, papers};
use crate::formula::Variable;
use crate::options::{EdgeClosure, Method, Options, Recovery, Scheme, Stepping, require_within};
use crate::problem::{InputError, Model, refuse};

/// Each takes about 30 bytes, and a refinement keeps two or three runs.
pub(crate) const MOST_STORED_VALUES: usize = 24_000_000;

/// The defaults come first.
fn offers(model: &Model, options: &Options) -> Vec<Offer> {
    let special = [fronts::offers, papers::offers]
        .into_iter()
        .flat_map(|offers| offers(model, options));
    let extension = model.extension();
    let special = special.map(|offer| offer.without(extension.as_ref()));
    kernel::offers(model, options)
        .into_iter()
        .chain(special)
        .map(|offer| offer.checked(options))
        .collect()
}

/// The offers that suit the model and the options. There is at least one.
fn suitable(model: &Model, options: &Options) -> Result<Vec<Offer>, InputError> {
    let mut asked = offers(model, options);
    asked.retain(|offer| options.scheme.is_none_or(|scheme| scheme == offer.scheme));
    let key = if asked.is_empty() {
        "solver.scheme"
    } else {
        "solver.mesh"
    };
    asked.retain(|offer| options.mesh.is_none_or(|mesh| mesh == offer.mesh));
    let (suitable, unsuitable): (Vec<_>, Vec<_>) = asked
        .into_iter()
        .partition(|offer| offer.objection.is_none());
    if !suitable.is_empty() {
        return Ok(suitable);
    }
    if let Some(objection) = unsuitable.into_iter().find_map(|offer| offer.objection) {
        return Err(objection);
    }
    let asked = [
        options.scheme.map(|scheme| format!("the {scheme} scheme")),
        options.mesh.map(|mesh| format!("the {mesh} mesh")),
    ];
    let working = offers(model, &Options::default())
        .into_iter()
        .filter(|offer| offer.objection.is_none());
    refuse!(
        key,
        "{} cannot solve this kind of problem; these schemes and meshes can: {}",
        asked
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" with "),
        working
            .map(|offer| format!("{} with {}", offer.scheme, offer.mesh))
            .collect::<Vec<_>>()
            .join(", ")
    )
}

/// The schemes that automatic accuracy should try, in turn: one of high order if there is one that
/// suits, and then the most robust.
pub(crate) fn schemes_to_try(model: &Model, options: &Options) -> Result<Vec<Scheme>, InputError> {
    let offers = suitable(model, options)?;
    let falling = |fall: Fall| offers.iter().find(|offer| offer.character.fall == fall);
    let smooth = || falling(Fall::Geometric).filter(|_| super::roughness(model).is_none());
    // A fixed step that suits cells would not suit the close points of a polynomial.
    let quick = falling(Fall::Tolerance)
        .or_else(smooth)
        .filter(|_| options.dt.is_none());
    let robust = falling(Fall::Square).unwrap_or(&offers[0]);
    let mut schemes: Vec<Scheme> = quick
        .into_iter()
        .chain([robust])
        .map(|offer| offer.scheme)
        .collect();
    schemes.dedup();
    Ok(schemes)
}

/// Whether the resolution is to be chosen for an accuracy.
pub(crate) fn is_automatic(model: &Model, options: &Options) -> Result<bool, InputError> {
    if options.accuracy.is_some() || options.cells.is_some() {
        return Ok(options.accuracy.is_some());
    }
    let character = suitable(model, options)?.swap_remove(0).character;
    Ok(character.fall == Fall::Tolerance || (options.scheme.is_none() && !character.is_costly))
}

/// Fills in the defaults, and refuses a combination that does not work.
pub(crate) fn choose(model: &Model, options: &Options) -> Result<Plan, InputError> {
    let Offer {
        scheme,
        mesh,
        build,
        character,
        ..
    } = suitable(model, options)?.swap_remove(0);
    let (cells, range) = (
        options.cells.unwrap_or(character.usual_cells),
        &character.cells,
    );
    if !range.contains(&cells) {
        refuse!(
            "solver.cells",
            "the {scheme} scheme takes from {} to {} cells here, not {cells}",
            range.start(),
            range.end()
        );
    }
    require_within("grading", options.grading, 1e-8, 1e8)?;
    let integrator = options.integrator.unwrap_or(character.integrator);
    let mut stepping = Stepping::new(options, integrator, character.rtol, model.duration())?;
    if stepping.dt.is_none()
        && stepping.max_dt.is_none()
        && model
            .functions()
            .any(|function| function.is_opaque() && function.uses(Variable::T))
    {
        /// A closure cannot be searched for pulses, so it is sampled at least this often.
        const LEAST_STEPS: f64 = 64.0;
        stepping.max_dt = Some(model.duration() / LEAST_STEPS);
    }
    let method = Method {
        scheme,
        mesh,
        cells,
        degree: kernel::degree(scheme, options)?,
        grading: options
            .grading
            .unwrap_or_else(|| kernel::usual_grading(model, (scheme, mesh))),
        stepping,
    };
    check_storage(model, &method)?;
    Ok(Plan {
        method,
        character,
        tolerance: None,
        origin: None,
        schedule: None,
        hindsight: Default::default(),
        may_crowd: false,
        may_ride: true,
        recovery: options.recovery.unwrap_or(Recovery::Midpoint),
        closure: options.edge_closure.unwrap_or(EdgeClosure::SecondOrder),
        build,
    })
}

fn check_storage(model: &Model, method: &Method) -> Result<(), InputError> {
    /// A snapshot of a field takes the room of this many values, however few it has.
    const LEAST_POINTS: usize = 20;
    let points = match &model.region {
        Some(region) => method.cells.pow(2) * region.nodes_per_cell_squared(),
        None => model.open.len() * method.cells * method.degree.map_or(1, |degree| degree + 1),
    };
    if points.max(LEAST_POINTS) * model.outputs.len() * model.fields.len() > MOST_STORED_VALUES {
        refuse!(
            "time.outputs",
            "outputs times cells times fields may be at most {MOST_STORED_VALUES}; ask for fewer"
        );
    }
    Ok(())
}
