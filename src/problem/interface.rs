//! Boundaries within the domain, as stated.

use super::Coefficient;
use crate::formula::canonical_name;

/// A boundary within the domain, at which fields may end. It is fixed unless it has a speed or a
/// condition.
///
/// Formulas call its position by its name, and its speed by that name with `_t`. At the interface
/// they see every field that touches it, from either side.
///
/// ```
/// use driftmesh::{End, Field, Interface, Problem};
///
/// let phase = |name: &str| Field::new(name).diffusivity(1.0).initial(0.0);
/// let problem = Problem::new(0.0, 1.0)
///     .interface(Interface::new("s", 0.0).speed("ice_x - water_x"))
///     .field(phase("ice").between("left", "s").left(End::value(-1.0)).right(End::value(0.0)))
///     .field(phase("water").between("s", "right").left(End::value(0.0)).right(End::value(0.2)))
///     .time(0.0, 0.1);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Interface {
    pub(crate) name: String,
    pub(crate) at: Coefficient,
    pub(crate) motion: Motion,
}

/// What is stated of a boundary's motion.
#[derive(Clone, Debug, Default)]
pub(crate) struct Motion {
    pub speed: Option<Coefficient>,
    pub condition: Option<Coefficient>,
    pub exact: Option<Coefficient>,
}

impl Interface {
    /// One that starts `at` a position, which may be that of a neighbour.
    pub fn new(name: &str, at: impl Into<Coefficient>) -> Self {
        Self {
            name: canonical_name(name),
            at: at.into(),
            motion: Motion::default(),
        }
    }

    /// Moves it at this velocity.
    pub fn speed(mut self, speed: impl Into<Coefficient>) -> Self {
        self.motion.speed = Some(speed.into());
        self
    }

    /// Moves it so that an equation holds, such as `"(b - a)*s_t = a_x - b_x"`. A closure must come
    /// to zero.
    pub fn condition(mut self, equation: impl Into<Coefficient>) -> Self {
        self.motion.condition = Some(equation.into());
        self
    }

    /// Gives its exact position, in t, so that its error can be reported.
    pub fn exact(mut self, position: impl Into<Coefficient>) -> Self {
        self.motion.exact = Some(position.into());
        self
    }
}
