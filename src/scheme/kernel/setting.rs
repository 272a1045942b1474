//! What all the parts of the kernel share.

use std::sync::Arc;

use super::coupling::{self, coupling};
use crate::formula::{Points, Variable};
use crate::numerics::legendre::CellBasis;
use crate::ode::{Coupling, Place};
use crate::options::Mesh;
use crate::problem::{LawKind, Layout, Medium, Model};
use crate::scheme::coefficients::SLIGHT;
use crate::scheme::dilation::Dilation;
use crate::scheme::plan::Plan;

/// The share of the tolerance by which a field must pass a value for anything to open. One that
/// relaxes to that value must not pass it by its errors.
pub const MARGIN: f64 = 0.3;

#[derive(Clone)]
pub struct Setting {
    pub model: Model,
    pub basis: Arc<CellBasis>,
    pub motion: Motion,
    pub dilation: Dilation,

    /// Each field's typical size. An adaptive run keeps these up to date.
    pub sizes: Vec<f64>,
    /// Each field's amplitude, less any offset that an earlier run has shown.
    pub variations: Vec<f64>,
    /// The sizes, as a Jacobian's differences should take them.
    pub step_sizes: Vec<f64>,
    /// The values beyond which a field is not recovered from its storage.
    pub value_bounds: Vec<[f64; 2]>,
    /// How many sites away a cell's unknowns are felt, and an edge's.
    pub reaches: [usize; 2],
    pub coupling: Option<Coupling>,
    /// Whether the rates depend on where a cell is, and not just on its size.
    pub uses_position: bool,
    pub growth_uses_slopes: bool,
    /// Whether something needs the velocity of a medium that dilates, though the mesh moves with
    /// it.
    pub needs_velocities: bool,
    /// The field whose shocks are tracked.
    pub shock_field: Option<usize>,
    /// As in [`Model::is_linear`].
    pub is_linear: bool,
    /// The error at which the run aims.
    pub tolerance: f64,
    pub t: f64,
}

/// How the edges between two boundaries move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    /// Each cell keeps its share of the width.
    Proportional,
    /// With the medium, and with the first field if that is carried.
    Material,
    /// So that each cell keeps its share of the first field's mass.
    MassFraction,
}

impl Setting {
    pub fn new(model: &Model, layout: &Layout, points: usize, plan: &Plan) -> Self {
        // Within a cell the mesh is linear, so a dilation moves it in proportion, and so does
        // anything that moves the ends of a single cell.
        let motion = match plan.method.mesh {
            _ if points > 1 || matches!(model.medium, Medium::Dilating(_)) => Motion::Proportional,
            Mesh::Material => Motion::Material,
            Mesh::MassFraction => Motion::MassFraction,
            Mesh::Proportional | Mesh::Rescaled => Motion::Proportional,
        };
        let grows = matches!(model.medium, Medium::Growing(_));
        let has_limiter = grows
            || model.has_laws()
            || (layout.zones.iter().flat_map(|zone| &zone.equations))
                .any(|equation| equation.nature.drifts || !equation.nature.diffuses);
        let sizes: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
        let has_scalars = !model.driving_scalars().is_empty();
        let has_constraint = layout
            .boundaries
            .iter()
            .any(|conditions| conditions.law_kind == LawKind::Constraint);
        let (mut own, tolerance) = (
            model.clone(),
            plan.tolerance.unwrap_or(plan.method.stepping.rtol),
        );
        own.choose_toes(tolerance);
        Self {
            model: own,
            needs_velocities: model.extension().is_some(),
            basis: CellBasis::with_points(points),
            motion,
            dilation: Dilation::new(model),

            value_bounds: vec![[f64::NEG_INFINITY, f64::INFINITY]; sizes.len()],
            step_sizes: sizes.clone(),
            variations: Vec::from_iter(sizes.iter().enumerate().map(|(field, &size)| {
                plan.hindsight
                    .sizes
                    .get(field)
                    .map_or(size, |known| known.without_offset(size, tolerance))
            })),
            sizes,
            reaches: match points {
                1 if has_limiter => [5, 5],
                1 => [2, 2],
                _ => [1, 1 + usize::from(grows || has_constraint)],
            },
            coupling: coupling(model, layout).filter(|_| motion == Motion::Proportional),
            uses_position: model.geometry.is_radial() || model.uses(Variable::X) || has_scalars,
            growth_uses_slopes: match &model.medium {
                Medium::Growing(rate) => rate.names(|used| matches!(used, Variable::Slope(_))),
                _ => false,
            },
            is_linear: model.is_linear(),
            shock_field: model.shock_field().filter(|_| plan.tracks_switches),
            tolerance,
            t: plan.start(model),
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
        /// Gibbs's ripples reach a tenth of a jump, and more at the edge of a cell.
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
    ) -> Points<'a> {
        Points {
            slopes,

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

    pub fn edge_place_of(&self, field: usize, site: usize) -> Place {
        self.edge_place(site).of(coupling::of_field(field))
    }
}
