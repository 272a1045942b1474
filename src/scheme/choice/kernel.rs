//! The schemes that the kernel serves.

use crate::options::{Integrator, Mesh, Options, Scheme};
use crate::problem::{InputError, Medium, Model, refuse};
use crate::scheme::candidate::{Candidate, Extra};
use crate::scheme::kernel::Kernel;
use crate::scheme::plan::{Fall, Properties};

const DEGREES: std::ops::RangeInclusive<usize> = 1..=31;

pub(super) fn candidates(model: &Model, options: &Options) -> Vec<Candidate> {
    use Mesh::*;
    if model.front.is_some() || model.region.is_some() {
        return Vec::new();
    }
    // A mesh of polynomials is linear within each cell. One cell, or a dilation, is material all
    // the same.
    let (staggered, spectral, piecewise): (&[Mesh], _, _) = match model.medium {
        _ if !model.interfaces().is_empty() => (&[Proportional], Proportional, Proportional),
        Medium::Still if model.is_carried() => (
            &[Proportional, Material, MassFraction],
            Proportional,
            Proportional,
        ),
        Medium::Still => (&[Proportional], Proportional, Proportional),
        Medium::Dilating(_) => (&[Material], Material, Material),
        Medium::Growing(_) => (&[Material], Material, Proportional),
    };
    let cells = |&mesh: &Mesh| {
        Candidate::new(
            (Scheme::Staggered, mesh),
            Kernel::build,
            Properties::of_cells(model),
            &[Extra::Grading],
        )
    };
    let extras: &[Extra] = if options.cells.is_some() {
        &[Extra::Degree, Extra::Grading]
    } else {
        &[Extra::Degree]
    };
    let has_force_balance = model.fields.iter().any(|field| field.is_steady());
    let mut one_polynomial = Properties::of_polynomial(model);
    // Any other integrator needs a dense nonlinear solve within each right-hand side.
    if has_force_balance {
        one_polynomial.integrator = Integrator::Radau;
    }
    let polynomials = [
        Candidate::new(
            (Scheme::Spectral, spectral),
            Kernel::build,
            one_polynomial,
            &[],
        ),
        Candidate::new(
            (Scheme::Piecewise, piecewise),
            Kernel::build,
            properties(model, options),
            extras,
        ),
    ];

    let refuse_ordered = |candidate: Candidate| {
        candidate.unless(
            has_force_balance && options.integrator.is_some_and(Integrator::keeps_order),
            "integrator",
            "the semi-implicit steppers tame a mesh velocity that comes from diffusion, and not \
             from a force balance or another quasi-steady field; use bdf or rk45",
        )
    };

    let refuse_gap = |candidate: Candidate| {
        candidate
            .unless(
                model.has_any_gap() && !(can_track(model, options) && model.changes_type()),
                "scheme",
                "the diffusivity is zero over a range of values, so the field has a travelling \
                 jump, which polynomials cannot follow; use the staggered scheme",
            )
            .unless(
                model.storage_jumps() && !can_track(model, options),
                "scheme",
                "the storage jumps, which polynomials can follow only on a mesh that adapts, and \
                 only at a fixed value of the field; leave out `cells`, or use the staggered scheme",
            )
    };
    let sets_fields = model.events.iter().any(|event| !event.fields.is_empty());
    let cells = |mesh: &Mesh| {
        let reason = "the mesh follows the mass, so an event cannot set a field; leave out `mesh`";
        let has_curvature = model.fields.iter().any(|field| field.curvature.is_some());
        let one_point = "a cell with one point has no second derivative; use the piecewise scheme";
        cells(mesh)
            .unless(sets_fields && *mesh == MassFraction, "mesh", reason)
            .unless(has_curvature, "scheme", one_point)
    };
    let mut candidates: Vec<Candidate> = staggered
        .iter()
        .map(cells)
        .chain(polynomials.map(refuse_gap))
        .map(refuse_ordered)
        .map(|own| {
            own.unless(
                model.has_waves() && options.cells.is_none() && options.integrator == Some(Integrator::Bdf),
                "integrator",
                "bdf amplifies the finest ripples of waves, which refining would chase for ever; use \
                 radau or rk45, or give `cells`",
            )
        })
        .map(|own| {
            let is_fixed = own.scheme != Scheme::Piecewise && model.has_infinite_end();
            own.unless(
                is_fixed,
                "scheme",
                "an infinite end needs the piecewise scheme, whose cells can be graded toward it",
            )
        })
        .collect();
    candidates
        .iter_mut()
        .for_each(|candidate| candidate.properties.can_resume = true);
    // Where the staggered scheme is the default, it is so that stored problems keep their results.
    if model.extension().is_some() {
        candidates.sort_by_key(|candidate| candidate.scheme != Scheme::Piecewise);
    }
    candidates
}

/// Whether a run with these options could put an edge on each switch and shock. The edges' laws are stiff.
pub(crate) fn can_track(model: &Model, options: &Options) -> bool {
    // Other integrators crawl at such edges when the tolerance is tight, so that gains them nothing.
    let is_radau = options
        .integrator
        .is_none_or(|integrator| integrator == Integrator::Radau);
    !model.has_fixed_layout
        && model.region.is_none()
        && model.has_switches_to_track(options.accuracy.filter(|_| is_radau))
        && (options.scheme).map_or(model.has_infinite_end(), |own| own == Scheme::Piecewise)
        && options.cells.is_none()
        && !options.integrator.is_some_and(Integrator::is_explicit)
}

fn properties(model: &Model, options: &Options) -> Properties {
    /// The entries of a Jacobian's blocks, of which an implicit step keeps several copies.
    const MOST_ENTRIES: usize = 10_000_000;
    let usual = Properties::of_cells(model);
    let block = model.fields.len()
        * (options
            .degree
            .unwrap_or(usual.usual_degree)
            .min(*DEGREES.end())
            + 5);
    let most_cells = (MOST_ENTRIES / block.pow(2)).max(1);
    Properties {
        fall: Fall::Tolerance,
        cells: 1..=most_cells,
        usual_cells: most_cells.min(16),
        integrator: Integrator::Radau,
        rtol: 1e-8,
        coarsest: 1,
        rungs: Vec::new(),
        resolved: 0,
        is_costly: false,
        can_resume: true,
        ..usual
    }
}

/// That of the polynomial in each cell, if the scheme has many.
pub(super) fn degree(
    scheme: Scheme,
    usual: usize,
    options: &Options,
) -> Result<Option<usize>, InputError> {
    if let Some(degree) = options.degree.filter(|degree| !DEGREES.contains(degree)) {
        refuse!(
            "solver.degree",
            "give a degree from {} to {}, not {degree}",
            DEGREES.start(),
            DEGREES.end()
        );
    }
    Ok((scheme == Scheme::Piecewise).then(|| options.degree.unwrap_or(usual)))
}

/// The widest ratio of cells, as a logarithm, that leaves the finest of them enough digits.
pub(super) const STEEPEST_GRADING: f64 = 18.0;

/// Material cells at a growing rim stretch exponentially, so they start smaller by as much.
pub(super) fn usual_grading(model: &Model, method: (Scheme, Mesh)) -> f64 {
    if method == (Scheme::Staggered, Mesh::Material) {
        let stretch = model.rim_stretch() * model.duration();
        stretch.clamp(0.0, STEEPEST_GRADING).cosh()
    } else {
        1.0
    }
}
