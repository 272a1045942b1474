//! What all the parts of the kernel share.

use std::sync::Arc;

use crate::formula::{Points, Variable};
use crate::numerics::legendre::CellBasis;
use crate::ode::Place;
use crate::options::Mesh;
use crate::problem::{Drive, Equation, Form, Function, Medium, Model, Scalar};
use crate::scheme::coefficients::SLIGHT;
use crate::scheme::dilation::Dilation;

pub(super) struct Setting {
    pub model: Model,
    pub basis: Arc<CellBasis>,
    pub motion: Motion,
    pub dilation: Dilation,
    pub natures: Vec<Nature>,
    /// Each field's typical size. An adaptive run keeps these up to date.
    pub sizes: Vec<f64>,
    /// The same, as a Jacobian's differences should take them.
    pub step_sizes: Vec<f64>,
    /// The values beyond which a field is not recovered from its storage.
    pub fences: Vec<[f64; 2]>,
    /// How many sites away a cell's unknowns are felt, and an edge's.
    pub reaches: [usize; 2],
    /// Whether the rates depend on where a cell is, and not just on its size.
    pub uses_position: bool,
    pub growth_uses_slopes: bool,
    /// Whether something needs the velocity of a medium that dilates, though the mesh moves with
    /// it.
    pub needs_velocities: bool,
    pub t: f64,
}

/// How the edges between two boundaries move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Motion {
    /// Each cell keeps its share of the width.
    Proportional,
    /// With the medium, and with the first field if that is carried.
    Material,
    /// So that each cell keeps its share of the first field's mass.
    MassFraction,
}

/// What follows from the form of a field's coefficients.
#[derive(Clone, Copy, Debug)]
pub(super) struct Nature {
    /// Its equation is of second order, so it is continuous and takes a condition at each end.
    pub diffuses: bool,
    /// Something needs its slope at the points.
    pub needs_slope: bool,
    /// Its source depends on its own value.
    pub reacts: bool,
    /// It has a drift or a further flux.
    pub drifts: bool,
    /// Those, if it has any, vanish with its slope.
    pub only_spreads: bool,
    /// Those depend on its own value, and so does its diffusivity.
    pub has_nonlinear_drift: bool,
    pub has_nonlinear_diffusion: bool,
    /// Its flux depends on a field that does not diffuse, and so may jump.
    pub is_layered: bool,
    /// Its diffusivity jumps with it, or is all but zero over a range of its values.
    pub is_patchy: bool,
    /// Its diffusivity can vanish, which makes a front.
    pub dries_out: bool,
    /// Its obstacle can do no more than switch off its sink.
    pub melts_away: bool,
    /// Its storage depends on another field that has one.
    pub has_coupled_storage: bool,
    /// It weighs the flux of a quasi-steady field, so it matters in proportion however small it
    /// gets.
    pub is_relative: bool,
}

/// Whether a field has a diffusivity, or else both drives a flux by its slope and is driven by one.
fn diffuses(model: &Model, index: usize) -> bool {
    let in_flux = |field: &Equation, test: &dyn Fn(Variable) -> bool| {
        field
            .flux_coefficients()
            .into_iter()
            .any(|coefficient| coefficient.names(test))
    };
    let field = &model.fields[index];
    let is_driven_by_slopes = in_flux(field, &|used| matches!(used, Variable::Slope(_)));
    let drives_a_flux = model
        .fields
        .iter()
        .any(|other| in_flux(other, &|used| used == Variable::Slope(index)));
    !field.diffusivity.is_zero() || (is_driven_by_slopes && drives_a_flux)
}

impl Nature {
    fn of(model: &Model, index: usize) -> Self {
        let field = &model.fields[index];
        let (value, slope) = (Variable::Field(index), Variable::Slope(index));
        let diffuses = diffuses(model, index);
        let has_nonlinear_drift = field.drift.uses(value) || field.flux.uses(value);
        let may_jump =
            |used| matches!(used, Variable::Field(other) if !self::diffuses(model, other));
        let weighs =
            |other: &Equation| other.is_steady() && other.diffusivity.names(|used| used == value);
        Self {
            diffuses,
            needs_slope: diffuses
                || matches!(field.form, Form::Capacity(_))
                || model
                    .bulk_coefficients()
                    .any(|coefficient| coefficient.uses(slope))
                || model
                    .scalars
                    .kinds
                    .iter()
                    .filter_map(Scalar::formula)
                    .any(|formula| formula.uses(&|used| used == slope)),
            has_coupled_storage: field.storage().is_some_and(|storage| {
                let mut others = model
                    .fields
                    .iter()
                    .enumerate()
                    .filter(|&(other, _)| other != index);
                others.any(|(other, field)| {
                    field.storage().is_some() && storage.uses(Variable::Field(other))
                })
            }),
            drifts: ![&field.drift, &field.flux]
                .into_iter()
                .all(Function::is_zero),
            only_spreads: model.only_spreads(index),
            has_nonlinear_drift,
            reacts: field.source.uses(value),
            is_layered: diffuses
                && field.storage().is_none()
                && (field.is_steady() || !has_nonlinear_drift)
                && (field.diffusivity.names(may_jump) || field.flux.names(may_jump)),
            has_nonlinear_diffusion: field.diffusivity.uses(value),
            is_patchy: model.is_patchy(index),
            dries_out: model.dries_out(index),
            melts_away: model.melts_away(index),
            is_relative: !field.is_steady()
                && field.range[0] > 0.0
                && model.fields.iter().any(weighs),
        }
    }
}

impl Setting {
    pub fn new(model: &Model, points: usize, mesh: Mesh, t: f64) -> Self {
        let natures: Vec<_> = (0..model.fields.len())
            .map(|field| Nature::of(model, field))
            .collect();
        // Within a cell the mesh is linear, so a dilation moves it in proportion, and so does
        // anything that moves the ends of a single cell.
        let motion = match mesh {
            _ if points > 1 || matches!(model.medium, Medium::Dilating(_)) => Motion::Proportional,
            Mesh::Material => Motion::Material,
            Mesh::MassFraction => Motion::MassFraction,
            Mesh::Proportional | Mesh::Rescaled => Motion::Proportional,
        };
        let grows = matches!(model.medium, Medium::Growing(_));
        let has_limiter = grows
            || model.has_laws()
            || natures
                .iter()
                .any(|nature| nature.drifts || !nature.diffuses);
        let sizes: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
        let mut own_model = model.clone();
        if !model.interfaces().is_empty() {
            own_model.rewrite(|formula| {
                formula.by_region(&|variable| model.scalars.boundary_at(variable))
            });
        }
        let has_scalars = !model.driving_scalars().is_empty();
        let has_constraint = (model.open.start..=model.open.end)
            .any(|boundary| model.drive(boundary) == Ok(Drive::Constraint));
        Self {
            model: own_model,
            needs_velocities: model.extension().is_some(),
            basis: CellBasis::with_points(points),
            motion,
            dilation: Dilation::new(model),
            natures,
            fences: vec![[f64::NEG_INFINITY, f64::INFINITY]; sizes.len()],
            step_sizes: sizes.clone(),
            sizes,
            reaches: match points {
                1 if has_limiter => [5, 5],
                1 => [2, 2],
                _ => [1, 1 + usize::from(grows || has_constraint)],
            },
            uses_position: model.geometry.is_radial() || model.uses(Variable::X) || has_scalars,
            growth_uses_slopes: match &model.medium {
                Medium::Growing(rate) => rate.names(|used| matches!(used, Variable::Slope(_))),
                _ => false,
            },
            t,
        }
    }

    /// With one point in each cell, this is a finite-volume scheme, and limits its upwind values.
    pub fn is_staggered(&self) -> bool {
        self.basis.len() == 1
    }

    /// Times (û - u)/h, it is what a cell's slope at an edge gains from the edge's own value û.
    pub fn penalty(&self) -> f64 {
        (self.basis.len() * (self.basis.len() + 1)) as f64
    }

    /// The share of its size by which a field may stray beyond its range, as a polynomial does by a
    /// jump.
    pub fn leeway(&self) -> f64 {
        const OVERSHOOT: f64 = 0.5;
        if self.is_staggered() {
            SLIGHT
        } else {
            OVERSHOOT
        }
    }

    pub fn points<'a>(
        &'a self,
        x: &'a [f64],
        [fields, slopes]: [&'a [f64]; 2],
        rows: &'a [usize],
        region: f64,
    ) -> Points<'a> {
        Points {
            slopes,
            region,
            rows,
            ..self.model.points(self.t, x, fields)
        }
    }

    pub fn cell_place(&self, site: usize) -> Place {
        Place::near(site, self.reaches[0])
    }

    pub fn edge_place(&self, site: usize) -> Place {
        Place::near(site, self.reaches[1])
    }
}
