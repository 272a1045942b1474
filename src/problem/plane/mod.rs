//! What a model has in two dimensions: its sides, and its equations as they are solved on triangles.

mod checks;
mod outline;
mod path;
mod pressure;
mod samples;

pub(super) use self::outline::join;
pub(crate) use self::outline::{Course, Fields};
pub(crate) use self::path::Path;
pub(crate) use self::samples::{Row, Samples};
use super::{End, Function, Law};
use crate::formula::{Planar, Variable};
use crate::numerics::boxes::Rectangle;
use crate::numerics::triangles::Xy;

#[derive(Clone)]
pub(crate) struct Plane {
    pub is_axisymmetric: bool,
    pub sides: Vec<PlaneSide>,
    /// The smooth parts of those, and the places at which they end.
    pub courses: Vec<Course>,
    pub joints: Vec<Xy>,
    pub fields: Vec<PlaneField>,
    /// Along x and y.
    pub dilation: Option<[Function; 2]>,
    /// At a sharp front the equations are those of the *pressure*, u to this power.
    pub power: Option<f64>,
    /// At the start.
    pub extent: Rectangle,
    pub area: f64,
}

#[derive(Clone)]
pub(crate) struct PlaneSide {
    pub name: String,
    pub law: Law,
    /// The contact angle on a fixed side, in radians.
    pub angle: f64,
    /// That of each field that it bounds.
    pub conditions: Vec<Option<End<Function>>>,
}

/// ∂storage/∂t + div(w·storage + F) = source, with F = drift·u - diffusivity·grad u + flux.
#[derive(Clone)]
pub(crate) struct PlaneField {
    /// There is none if the field is quasi-steady.
    pub storage: Option<Function>,
    pub diffusivity: Function,
    pub drift: [Function; 2],
    pub flux: [Function; 2],
    pub source: Function,
}

impl PlaneField {
    pub fn coefficients(&self) -> impl Iterator<Item = &Function> {
        let pairs = self.drift.iter().chain(&self.flux);
        pairs
            .chain([&self.diffusivity, &self.source])
            .chain(&self.storage)
    }
}

impl PlaneSide {
    pub fn moves(&self) -> bool {
        self.law.function().is_some()
    }

    /// Its law and its conditions.
    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        let conditions = self.conditions.iter().flatten().filter_map(End::given);
        conditions.chain(self.law.function())
    }

    pub fn names(&self, test: impl Fn(Variable) -> bool) -> bool {
        self.functions().any(|own| own.names(&test))
    }

    /// Whether it moves by its curvature, through its law or a condition.
    pub fn is_tense(&self) -> bool {
        self.moves() && self.names(|used| used == Planar::Curvature.into())
    }

    /// Whether its motion rounds a corner at once, as that by a flux or by the curvature does.
    pub fn smooths(&self) -> bool {
        let is_slope = |used| {
            matches!(
                used,
                Variable::Slope(_) | Variable::Plane(Planar::SlopeY(_) | Planar::SlopeN(_))
            )
        };
        self.is_tense() || (self.moves() && self.names(is_slope))
    }

    pub fn key(&self, name: &str) -> String {
        format!("sides.{}.{name}", self.name)
    }

    fn law_key(&self) -> String {
        self.key(if let Law::Condition(_) = self.law {
            "condition"
        } else {
            "speed"
        })
    }
}

impl Plane {
    /// Whether any side does by a law.
    pub fn moves(&self) -> bool {
        self.sides.iter().any(PlaneSide::moves)
    }

    /// That against which errors in positions count, at the start.
    pub fn length(&self) -> f64 {
        self.area.sqrt()
    }

    /// All that drives the fields and the sides.
    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        (self.fields.iter().flat_map(PlaneField::coefficients))
            .chain(self.sides.iter().flat_map(PlaneSide::functions))
            .chain(self.dilation.iter().flatten())
    }

    /// The weight of integrals at `x`.
    pub fn weight(&self, x: f64) -> f64 {
        if self.is_axisymmetric { x } else { 1.0 }
    }
}
