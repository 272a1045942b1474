//! The schemes that the kernel serves.

use super::Kernel;
use crate::options::{Integrator, Mesh, Options, Scheme};
use crate::problem::{InputError, Medium, Model, refuse};
use crate::scheme::offer::{Extra, Offer};
use crate::scheme::plan::{Character, Fall};

const USUAL_DEGREE: usize = 7;
const DEGREES: std::ops::RangeInclusive<usize> = 1..=31;

pub(in crate::scheme) fn offers(model: &Model, options: &Options) -> Vec<Offer> {
    use Mesh::*;
    if model.front.is_some() {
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
        Offer::new(
            (Scheme::Staggered, mesh),
            Kernel::build,
            Character::of_cells(model),
            &[Extra::Grading],
        )
    };
    let extras: &[Extra] = if options.cells.is_some() {
        &[Extra::Degree, Extra::Grading]
    } else {
        &[Extra::Degree]
    };
    let has_force_balance = model.fields.iter().any(|field| field.is_steady());
    let mut one_polynomial = Character::of_polynomial(model);
    // Any other integrator needs a dense nonlinear solve within each right-hand side.
    if has_force_balance {
        one_polynomial.integrator = Integrator::Radau;
    }
    let polynomials = [
        Offer::new(
            (Scheme::Spectral, spectral),
            Kernel::build,
            one_polynomial,
            &[],
        ),
        Offer::new(
            (Scheme::Piecewise, piecewise),
            Kernel::build,
            character(model, options),
            extras,
        ),
    ];

    let refuse_ordered = |offer: Offer| {
        offer.unless(
            has_force_balance && options.integrator.is_some_and(Integrator::keeps_order),
            "integrator",
            "the semi-implicit steppers tame a mesh velocity that comes from diffusion, and not \
             from a force balance or another quasi-steady field; use bdf or rk45",
        )
    };
    let has_gap =
        (0..model.fields.len()).any(|field| model.has_gap(field, model.fields[field].range));
    let refuse_gap = |offer: Offer| {
        offer
            .unless(
                has_gap,
                "scheme",
                "the diffusivity is zero over a range of values, so the field has a travelling \
                 jump, which polynomials cannot follow; use the staggered scheme",
            )
            .unless(
                (0..model.fields.len()).any(|field| model.storage_jumps(field)),
                "scheme",
                "the storage jumps, which polynomials cannot follow; track that place as an \
                 interface, smooth the jump, or use the staggered scheme",
            )
    };
    let mut offers: Vec<Offer> = staggered
        .iter()
        .map(cells)
        .chain(polynomials.map(refuse_gap))
        .map(refuse_ordered)
        .collect();
    offers
        .iter_mut()
        .for_each(|offer| offer.character.can_resume = true);
    // Where the staggered scheme is the default, it is so that stored problems keep their results.
    if model.extension().is_some() {
        offers.sort_by_key(|offer| offer.scheme != Scheme::Piecewise);
    }
    offers
}

fn character(model: &Model, options: &Options) -> Character {
    /// The entries of a Jacobian's blocks, of which an implicit step keeps several copies.
    const MOST_ENTRIES: usize = 10_000_000;
    let block =
        model.fields.len() * (options.degree.unwrap_or(USUAL_DEGREE).min(*DEGREES.end()) + 5);
    let most_cells = (MOST_ENTRIES / block.pow(2)).max(1);
    Character {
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
    }
}

/// That of the polynomial in each cell, if the scheme has many.
pub(in crate::scheme) fn degree(
    scheme: Scheme,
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
    Ok((scheme == Scheme::Piecewise).then(|| options.degree.unwrap_or(USUAL_DEGREE)))
}

/// The widest ratio of cells, as a logarithm, that leaves the finest of them enough digits.
pub(super) const STEEPEST_GRADING: f64 = 18.0;

/// Material cells at a growing rim stretch exponentially, so they start smaller by as much.
pub(in crate::scheme) fn usual_grading(model: &Model, method: (Scheme, Mesh)) -> f64 {
    let stretch = model.fields[0].hints.rim_stretch * model.duration();
    if method == (Scheme::Staggered, Mesh::Material) {
        stretch.clamp(0.0, STEEPEST_GRADING).cosh()
    } else {
        1.0
    }
}
