//! One field's equation, once it has been checked.

use super::{End, Function};
use crate::numerics::geometry::{Geometry, Side};

/// One field's equation, data and end conditions. Its flux along x is
/// F = drift·u - diffusivity·u_x + flux.
#[derive(Clone)]
pub(crate) struct Equation {
    pub name: String,
    pub form: Form,
    /// That of its divergence. It is the domain's, but for a balance of forces along the radius.
    pub geometry: Geometry,
    pub diffusivity: Function,
    pub drift: Function,
    pub flux: Function,
    pub source: Function,
    /// For a quasi-steady field, a first guess.
    pub initial: Function,
    pub exact: Option<Function>,
    /// The boundaries between which it lives.
    pub between: [usize; 2],
    pub ends: [End<Function>; 2],
    /// A typical size of the field; positive.
    pub amplitude: f64,
    /// The least and the greatest value in its data and at its ends.
    pub range: [f64; 2],
    pub hints: Hints,
}

#[derive(Clone)]
pub(crate) enum Form {
    /// u_t + div(w·u + F) = source, where w is the velocity of the medium.
    Amount,
    /// div F = source.
    Steady,
}

/// What a model knows of a field beyond its equation, for the control of errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hints {
    /// Errors are measured against no less than this share of the field's peak over the run.
    pub floor: f64,
    /// The model holds only below this value. Above it, this is what has gone wrong.
    pub ceiling: Option<(f64, &'static str)>,
    /// Where the field passes this value, it tears: a jump forms, and travels with the material.
    pub tear: Option<f64>,
    /// The rate at which material at the right end comes to stretch.
    pub rim_stretch: f64,
}

impl Hints {
    /// A field that has faded below this share of its peak is measured against that level.
    pub const FADED: f64 = 1e-6;
}

impl Default for Hints {
    fn default() -> Self {
        Self {
            floor: Self::FADED,
            ceiling: None,
            tear: None,
            rim_stretch: 0.0,
        }
    }
}

impl Equation {
    /// A field that spans the domain, is closed at its ends, and stays zero.
    pub(super) fn idle(name: &str, geometry: Geometry) -> Self {
        Self {
            name: name.into(),
            form: Form::Amount,
            geometry,
            diffusivity: Function::zero(),
            drift: Function::zero(),
            flux: Function::zero(),
            source: Function::zero(),
            initial: Function::zero(),
            exact: None,
            between: [0, 1],
            ends: [(); 2].map(|()| End::Inflow(Function::zero())),
            amplitude: 1.0,
            range: [0.0; 2],
            hints: Hints::default(),
        }
    }

    pub fn is_steady(&self) -> bool {
        matches!(self.form, Form::Steady)
    }

    /// Whether it lives in the region to the right of this boundary.
    pub fn lives_in(&self, region: usize) -> bool {
        (self.between[0]..self.between[1]).contains(&region)
    }

    /// The coefficients of its flux.
    pub fn flux_coefficients(&self) -> [&Function; 3] {
        [&self.diffusivity, &self.drift, &self.flux]
    }

    pub fn coefficients(&self) -> impl Iterator<Item = &Function> {
        self.flux_coefficients().into_iter().chain([&self.source])
    }

    pub fn key(&self, name: &str) -> String {
        format!("fields.{}.{name}", self.name)
    }

    /// Whether nothing can cross this end while it is at rest.
    pub fn is_closed(&self, side: Side) -> bool {
        match &self.ends[side] {
            End::Value(_) => false,
            End::Slope(slope) => slope.is_zero() && self.drift.is_zero() && self.flux.is_zero(),
            End::Inflow(inflow) => inflow.is_zero(),
            End::SharpFront | End::AbsorbingFront => true,
        }
    }
}
