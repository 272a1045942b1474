//! The scheme for two dimensions.

use crate::formula::Variable;
use crate::options::{Integrator, Mesh, Options, Scheme};
use crate::problem::{Function, Model, Region};
use crate::scheme::candidate::{Candidate, Extra};
use crate::scheme::plan::{Fall, Properties};
use crate::scheme::plane::Triangles;

pub(super) fn candidate(model: &Model, options: &Options) -> Option<Candidate> {
    /// A cell's cost grows with the sixth power of its degree.
    const DEGREES: std::ops::RangeInclusive<usize> = 2..=10;
    /// The values of all the fields on a fixed mesh. It keeps memory within bounds.
    const MOST_VALUES: usize = 100_000;
    model.plane.as_ref()?;
    let degree = options
        .degree
        .unwrap_or(6)
        .clamp(*DEGREES.start(), *DEGREES.end());
    let properties = Properties {
        fall: Fall::Tolerance,
        cells: 1..=(MOST_VALUES / (2 * degree * degree * model.fields.len()))
            .isqrt()
            .max(1),
        usual_cells: 4,
        integrator: Integrator::Radau,
        rtol: 1e-6,
        coarsest: 1,
        rungs: Vec::new(),
        resolved: 0,
        is_costly: false,
        can_resume: false,
        degrees: [6, 7],
        usual_degree: degree,
        patience: 8.0,
    };
    let has_alternative = model.front.is_some() && options.scheme.is_none();
    let is_of_place = |used| matches!(used, Variable::X | Variable::Y);
    let has_jump = |own: &Function| {
        (own.switches().iter()).any(|switch| switch.may_jump && switch.test.uses(&is_of_place))
    };
    let candidate = Candidate::new(
        (Scheme::Piecewise, Mesh::Proportional),
        Triangles::build,
        properties,
        &[Extra::Degree],
    )
    .unless(
        options.degree.is_some_and(|own| own != degree),
        "degree",
        "on triangles, give a degree from 2 to 10",
    )
    .unless(
        options.integrator.is_some_and(Integrator::is_explicit),
        "integrator",
        "polynomials on triangles are too stiff for an explicit method; use radau or bdf",
    )
    .unless(
        has_alternative && matches!(model.region, Some(Region::Mesh(_))),
        "scheme",
        "a sharp front waits at each corner of a mesh file, which polynomials are slow to follow",
    )
    .unless(
        has_alternative && model.bulk_coefficients().any(has_jump),
        "scheme",
        "polynomials are slow to follow a jump in a coefficient that their mesh moves across",
    );
    Some(candidate)
}
