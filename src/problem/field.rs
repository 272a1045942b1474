//! One unknown function and its equation.

use super::Coefficient;
use crate::formula::canonical_name;

/// A field u that obeys u_t + div((drift + w) u) = div(diffusivity · grad u) + source,
/// where w is the velocity of a growing medium.
///
/// The coefficients may use x, t, the parameters and every field. They are zero until set,
/// and nothing crosses an end until its condition is set.
#[derive(Clone, Debug)]
#[must_use]
pub struct Field {
    pub(crate) name: String,
    pub(crate) diffusivity: Coefficient,
    pub(crate) drift: Coefficient,
    pub(crate) source: Coefficient,
    pub(crate) initial: Option<Coefficient>,
    pub(crate) exact: Option<Coefficient>,
    pub(crate) ends: [End; 2],
}

/// The condition on a field at one end.
///
/// A coefficient here may use x, t, the parameters and the fields at that end.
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
}

impl<F> End<F> {
    pub(crate) fn is_front(&self) -> bool {
        self.given().is_none()
    }

    pub(crate) fn given(&self) -> Option<&F> {
        match self {
            Self::Value(given) | Self::Slope(given) | Self::Inflow(given) => Some(given),
            Self::SharpFront | Self::AbsorbingFront => None,
        }
    }

    pub(super) fn try_map<G, E>(&self, map: impl FnOnce(&F) -> Result<G, E>) -> Result<End<G>, E> {
        Ok(match self {
            Self::Value(given) => End::Value(map(given)?),
            Self::Slope(given) => End::Slope(map(given)?),
            Self::Inflow(given) => End::Inflow(map(given)?),
            Self::SharpFront => End::SharpFront,
            Self::AbsorbingFront => End::AbsorbingFront,
        })
    }
}

impl Field {
    /// A field that formulas call `name`.
    pub fn new(name: &str) -> Self {
        Self {
            name: canonical_name(name),
            diffusivity: 0.0.into(),
            drift: 0.0.into(),
            source: 0.0.into(),
            initial: None,
            exact: None,
            ends: [End::inflow(0.0), End::inflow(0.0)],
        }
    }

    /// Sets the diffusivity, which must not be negative.
    pub fn diffusivity(self, diffusivity: impl Into<Coefficient>) -> Self {
        Self {
            diffusivity: diffusivity.into(),
            ..self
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

    /// Sets the data at the start, in x. Here t is the start time.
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
        self.ends[0] = condition;
        self
    }

    /// Sets the condition on the whole boundary: at both ends, or all round a region in two dimensions.
    pub fn boundary(self, condition: End) -> Self {
        Self {
            ends: [condition.clone(), condition],
            ..self
        }
    }

    /// Sets the condition at the right end.
    pub fn right(mut self, condition: End) -> Self {
        self.ends[1] = condition;
        self
    }
}
