//! One unknown function and its equation.

use super::{Coefficient, Function};
use crate::formula::{Formula, Variable, canonical_name};

/// A field u that obeys u_t + div(w·u + F) = source, with the flux F = drift·u - diffusivity·grad
/// u + flux. Here w is the velocity of a growing medium. A [`storage`](Self::storage) or a
/// [`capacity`](Self::capacity) changes the first two terms.
///
/// The coefficients may use x, t, the parameters, every field and its slope, and whatever a
/// [`variable`](super::Problem::variable)'s rate may. They are zero until set, and nothing crosses
/// an end until its condition is set.
///
/// ```
/// use driftmesh::{End, Field};
///
/// let cells = Field::new("n")
///     .diffusivity(0.1)
///     .source("n*(1 - n)")
///     .initial("exp(-x^2)")
///     .right(End::value(0.0));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Field {
    pub(crate) name: String,
    pub(crate) diffusivity: Coefficient,
    pub(crate) drift: Coefficient,
    pub(crate) flux: Coefficient,
    pub(crate) storage: Option<Coefficient>,
    pub(crate) capacity: Option<Coefficient>,
    pub(crate) minimum: Option<Coefficient>,
    /// In two dimensions, the parts of the drift and the flux along y.
    pub(crate) drift_y: Option<Coefficient>,
    pub(crate) flux_y: Option<Coefficient>,
    /// Two boundaries, or in two dimensions any sides.
    pub(crate) between: Option<Vec<String>>,
    /// The name under which the diffusivity was given.
    pub(crate) diffusivity_key: &'static str,
    pub(crate) source: Coefficient,
    pub(crate) initial: Option<Coefficient>,
    pub(crate) exact: Option<Coefficient>,
    /// The conditions that were given at each end.
    pub(crate) ends: [Vec<End>; 2],
    /// The one that was given for the whole boundary, and those on named sides.
    pub(crate) boundary: Option<End>,
    pub(crate) on: super::Named<End>,
}

/// The condition on a field at one end.
///
/// A coefficient here sees every field that touches that end, and their slopes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum End<F = Coefficient> {
    /// u is given.
    Value(F),
    /// u_x is given.
    Slope(F),
    /// The mass entering per unit area and time is given, relative to the end if it moves.
    Inflow(F),
    /// u = 0 with no inflow, where the diffusivity vanishes like a power of u.
    SharpFront,
    /// u = u_x = 0, where the source is negative at u = 0.
    AbsorbingFront,
    /// An equation in values, slopes and speeds holds, such as `"0.25*b_x = a_x"`. A closure must
    /// come to zero.
    Condition(F),
}

impl End {
    /// Shorthand for [`End::Value`].
    pub fn value(value: impl Into<Coefficient>) -> Self {
        Self::Value(value.into())
    }

    /// Shorthand for [`End::Slope`].
    pub fn slope(slope: impl Into<Coefficient>) -> Self {
        Self::Slope(slope.into())
    }

    /// Shorthand for [`End::Inflow`].
    pub fn inflow(inflow: impl Into<Coefficient>) -> Self {
        Self::Inflow(inflow.into())
    }

    /// Shorthand for [`End::Condition`].
    pub fn condition(equation: impl Into<Coefficient>) -> Self {
        Self::Condition(equation.into())
    }
}

impl<F> End<F> {
    pub(crate) fn is_front(&self) -> bool {
        self.given().is_none()
    }

    pub(crate) fn given(&self) -> Option<&F> {
        match self {
            Self::Value(given)
            | Self::Slope(given)
            | Self::Inflow(given)
            | Self::Condition(given) => Some(given),
            Self::SharpFront | Self::AbsorbingFront => None,
        }
    }

    pub(crate) fn given_mut(&mut self) -> Option<&mut F> {
        match self {
            Self::Value(given)
            | Self::Slope(given)
            | Self::Inflow(given)
            | Self::Condition(given) => Some(given),
            Self::SharpFront | Self::AbsorbingFront => None,
        }
    }

    pub(super) fn try_map<G, E>(&self, map: impl FnOnce(&F) -> Result<G, E>) -> Result<End<G>, E> {
        Ok(match self {
            Self::Value(given) => End::Value(map(given)?),
            Self::Slope(given) => End::Slope(map(given)?),
            Self::Inflow(given) => End::Inflow(map(given)?),
            Self::Condition(given) => End::Condition(map(given)?),
            Self::SharpFront => End::SharpFront,
            Self::AbsorbingFront => End::AbsorbingFront,
        })
    }
}

impl End<Function> {
    /// What comes to zero where it holds for a `field`, unless that needs its flux.
    pub(super) fn as_equation(&self, field: usize) -> Option<Formula> {
        let given = self.given()?.formula()?.clone();
        match self {
            Self::Value(_) => Some(Formula::from(Variable::Field(field)) - given),
            Self::Slope(_) => Some(Formula::from(Variable::Slope(field)) - given),
            Self::Condition(_) => Some(given),
            _ => None,
        }
    }
}

impl Field {
    /// A field that formulas call `name`.
    pub fn new(name: &str) -> Self {
        Self {
            name: canonical_name(name),
            diffusivity: 0.0.into(),
            drift: 0.0.into(),
            flux: 0.0.into(),
            storage: None,
            capacity: None,
            minimum: None,
            drift_y: None,
            flux_y: None,
            between: None,
            boundary: None,
            on: Vec::new(),
            diffusivity_key: "diffusivity",
            source: 0.0.into(),
            initial: None,
            exact: None,
            ends: Default::default(),
        }
    }

    /// Sets the diffusivity, which must not be negative.
    pub fn diffusivity(self, diffusivity: impl Into<Coefficient>) -> Self {
        Self {
            diffusivity: diffusivity.into(),
            ..self
        }
    }

    /// Sets the diffusivity, by its name in problems of heat and of soil water.
    pub fn conductivity(self, conductivity: impl Into<Coefficient>) -> Self {
        Self {
            diffusivity_key: "conductivity",
            ..self.diffusivity(conductivity)
        }
    }

    /// Makes the equation ∂storage/∂t + div(w·storage + F) = source. The storage is the amount per
    /// volume, and must rise with the field. A storage of 0 makes the field quasi-steady.
    pub fn storage(self, storage: impl Into<Coefficient>) -> Self {
        Self {
            storage: Some(storage.into()),
            ..self
        }
    }

    /// Makes the equation capacity·(u_t + w·u_x) + div F = source. A capacity of 0 makes the field
    /// quasi-steady.
    pub fn capacity(self, capacity: impl Into<Coefficient>) -> Self {
        Self {
            capacity: Some(capacity.into()),
            ..self
        }
    }

    /// Adds a flux along x, as for cross-diffusion or gravity.
    pub fn flux(self, flux: impl Into<Coefficient>) -> Self {
        Self {
            flux: flux.into(),
            ..self
        }
    }

    /// Keeps the field above an obstacle in x and t. The equation holds where it is clear of that.
    pub fn minimum(self, obstacle: impl Into<Coefficient>) -> Self {
        Self {
            minimum: Some(obstacle.into()),
            ..self
        }
    }

    /// Confines the field between two boundaries: `"left"`, `"right"`, or an interface by its name.
    /// Those are then its ends, and it reads as 0 elsewhere.
    pub fn between(self, left: &str, right: &str) -> Self {
        self.within([left, right])
    }

    /// In two dimensions, confines the field to what these sides enclose, in any order. By default
    /// that is all of them.
    pub fn within<'a>(self, sides: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            between: Some(sides.into_iter().map(canonical_name).collect()),
            ..self
        }
    }

    /// The names of its ends, in one dimension.
    pub(crate) fn end_names(&self) -> [&str; 2] {
        match self.between.as_deref() {
            Some([left, right]) => [left, right],
            _ => ["left", "right"],
        }
    }

    /// In two dimensions, sets the condition on a side. A slope there is along the side's normal.
    pub fn on(mut self, side: &str, condition: End) -> Self {
        super::put(&mut self.on, side, condition);
        self
    }

    /// In two dimensions, sets the velocity at which the field is carried.
    pub fn drift_xy(self, x: impl Into<Coefficient>, y: impl Into<Coefficient>) -> Self {
        Self {
            drift_y: Some(y.into()),
            ..self.drift(x)
        }
    }

    /// In two dimensions, adds a flux.
    pub fn flux_xy(self, x: impl Into<Coefficient>, y: impl Into<Coefficient>) -> Self {
        Self {
            flux_y: Some(y.into()),
            ..self.flux(x)
        }
    }

    /// Sets the velocity at which the field is carried.
    pub fn drift(self, drift: impl Into<Coefficient>) -> Self {
        Self {
            drift: drift.into(),
            ..self
        }
    }

    /// Sets the rate at which the field is made, per unit volume.
    pub fn source(self, source: impl Into<Coefficient>) -> Self {
        Self {
            source: source.into(),
            ..self
        }
    }

    /// Sets the data at the start, in x. Here t is the start time. For a quasi-steady field they
    /// are a first guess.
    pub fn initial(self, initial: impl Into<Coefficient>) -> Self {
        Self {
            initial: Some(initial.into()),
            ..self
        }
    }

    /// Gives the exact solution in x and t, so that the error can be reported.
    pub fn exact(self, exact: impl Into<Coefficient>) -> Self {
        Self {
            exact: Some(exact.into()),
            ..self
        }
    }

    /// Sets the condition at the left end.
    pub fn left(mut self, condition: End) -> Self {
        self.ends[0] = vec![condition];
        self
    }

    /// Sets the condition on the whole boundary: at both ends, or in two dimensions on each side
    /// that has none of its [own](Self::on).
    pub fn boundary(self, condition: End) -> Self {
        Self {
            ends: [(); 2].map(|()| vec![condition.clone()]),
            boundary: Some(condition),
            ..self
        }
    }

    /// Sets the condition at the right end.
    pub fn right(mut self, condition: End) -> Self {
        self.ends[1] = vec![condition];
        self
    }

    /// Sets the two conditions at the left end of a field whose flux uses its third derivative, such
    /// as `u_xxx`. By default it has no slope and no inflow.
    pub fn left_pair(mut self, first: End, second: End) -> Self {
        self.ends[0] = vec![first, second];
        self
    }

    /// Sets those at the right end, as [`left_pair`](Self::left_pair) does at the left.
    pub fn right_pair(mut self, first: End, second: End) -> Self {
        self.ends[1] = vec![first, second];
        self
    }
}
