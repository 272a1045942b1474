//! Chooses among the methods that suit a problem, and fills in the defaults.

mod kernel;
mod plane;
mod revision;

pub(crate) use self::kernel::can_track;
pub(crate) use self::revision::revised;
use super::candidate::Candidate;
use super::plan::{Fall, Overtime, Plan};
use super::{fronts, papers};

use crate::options::{EdgeClosure, Method, Options, Recovery, Scheme, Stepping, require_within};
use crate::problem::{InputError, Model, refuse};

/// Each takes about 30 bytes, and a refinement keeps two or three runs.
pub(crate) const MOST_STORED_VALUES: usize = 24_000_000;

/// The defaults come first.
fn candidates(model: &Model, options: &Options) -> Vec<Candidate> {
    let special = [fronts::candidates, papers::candidates]
        .into_iter()
        .flat_map(|candidates| candidates(model, options));
    let extension = model.extension();
    let special = special.map(|candidate| candidate.without(extension.as_ref()));
    kernel::candidates(model, options)
        .into_iter()
        .chain(special)
        .chain(plane::candidate(model, options))
        .map(|candidate| candidate.checked(options))
        .collect()
}

/// The candidates that suit the model and the options. There is at least one.
fn suitable(model: &Model, options: &Options) -> Result<Vec<Candidate>, InputError> {
    let mut asked = candidates(model, options);
    asked.retain(|candidate| {
        options
            .scheme
            .is_none_or(|scheme| scheme == candidate.scheme)
    });
    let key = if asked.is_empty() {
        "solver.scheme"
    } else {
        "solver.mesh"
    };
    asked.retain(|candidate| options.mesh.is_none_or(|mesh| mesh == candidate.mesh));
    let (suitable, unsuitable): (Vec<_>, Vec<_>) = asked
        .into_iter()
        .partition(|candidate| candidate.objection.is_none());
    if !suitable.is_empty() {
        return Ok(suitable);
    }
    if let Some(objection) = unsuitable
        .into_iter()
        .find_map(|candidate| candidate.objection)
    {
        return Err(objection);
    }
    let asked = [
        options.scheme.map(|scheme| format!("the {scheme} scheme")),
        options.mesh.map(|mesh| format!("the {mesh} mesh")),
    ];
    let working = candidates(model, &Options::default())
        .into_iter()
        .filter(|candidate| candidate.objection.is_none());
    refuse!(
        key,
        "{} cannot solve this kind of problem; these schemes and meshes can: {}",
        asked
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" with "),
        working
            .map(|candidate| format!("{} with {}", candidate.scheme, candidate.mesh))
            .collect::<Vec<_>>()
            .join(", ")
    )
}

/// The schemes that automatic accuracy should try, in turn: one of high order if there is one that
/// suits, and then the most robust.
pub(crate) fn schemes_to_try(model: &Model, options: &Options) -> Result<Vec<Scheme>, InputError> {
    let candidates = suitable(model, options)?;
    let falling = |fall: Fall| {
        candidates
            .iter()
            .find(|candidate| candidate.properties.fall == fall)
    };
    let smooth = || falling(Fall::Geometric).filter(|_| super::roughness(model).is_none());
    // A fixed step that suits cells would not suit the close points of a polynomial.
    let tracking = options
        .clone()
        .scheme(options.scheme.unwrap_or(Scheme::Piecewise));
    let tracking = (can_track(model, &tracking) && suitable(model, &tracking).is_ok())
        .then_some(Scheme::Piecewise);
    let quick = falling(Fall::Tolerance)
        .or_else(smooth)
        .filter(|_| options.dt.is_none());
    let robust = falling(Fall::Square).unwrap_or(&candidates[0]);
    let others = quick
        .into_iter()
        .chain([robust])
        .map(|candidate| candidate.scheme);
    let mut schemes: Vec<Scheme> = tracking.into_iter().chain(others).collect();
    schemes.dedup();
    Ok(schemes)
}

/// Whether the resolution is to be chosen for an accuracy.
pub(crate) fn is_automatic(model: &Model, options: &Options) -> Result<bool, InputError> {
    if options.accuracy.is_some() && options.cells.is_some() {
        refuse!(
            "solver.accuracy",
            "it chooses the number of cells; give either `accuracy` or `cells`"
        );
    }
    if options.accuracy.is_some() || options.cells.is_some() {
        return Ok(options.accuracy.is_some());
    }
    let properties = suitable(model, options)?.swap_remove(0).properties;
    Ok(properties.fall == Fall::Tolerance || (options.scheme.is_none() && !properties.is_costly))
}

/// Fills in the defaults, and refuses a combination that does not work.
pub(crate) fn choose(model: &Model, options: &Options) -> Result<Plan, InputError> {
    let Candidate {
        scheme,
        mesh,
        build,
        properties,
        ..
    } = suitable(model, options)?.swap_remove(0);
    let (cells, range) = (
        options.cells.unwrap_or(properties.usual_cells),
        &properties.cells,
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
    let integrator = options.integrator.unwrap_or(properties.integrator);
    let stepping = Stepping::new(options, integrator, properties.rtol, model.duration())?;
    let method = Method {
        scheme,
        mesh,
        cells,
        degree: kernel::degree(scheme, properties.usual_degree, options)?,
        grading: options
            .grading
            .unwrap_or_else(|| kernel::usual_grading(model, (scheme, mesh))),
        stepping,
    };
    check_storage(model, &method)?;
    Ok(Plan {
        method,
        properties,
        tolerance: None,
        most_work: f64::INFINITY,
        overtime: Overtime::Never,
        origin: None,
        schedule: None,
        edges: None,
        truncation: None,
        hindsight: Default::default(),
        may_crowd: false,
        may_track: true,
        tracks_switches: false,
        first_parts: 1,
        recovery: options.recovery.unwrap_or(Recovery::Midpoint),
        closure: options.edge_closure.unwrap_or(EdgeClosure::SecondOrder),
        build,
    })
}

fn check_storage(model: &Model, method: &Method) -> Result<(), InputError> {
    /// A snapshot of a field takes the room of this many values, however few it has.
    const LEAST_POINTS: usize = 20;
    let points = match &model.region {
        Some(region) => {
            method.cells.pow(2)
                * method
                    .degree
                    .map_or(region.nodes_per_cell_squared(), |own| 2 * own * own)
        }
        None => model.regions().len() * method.cells * method.degree.map_or(1, |degree| degree + 1),
    };
    if points.max(LEAST_POINTS) * model.outputs.len() * model.fields.len() > MOST_STORED_VALUES {
        refuse!(
            "time.outputs",
            "outputs times cells times fields may be at most {MOST_STORED_VALUES}; ask for fewer"
        );
    }
    Ok(())
}
