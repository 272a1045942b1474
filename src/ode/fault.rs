//! The reasons for which a state has no meaning.

use crate::numerics::{Rounded, first_failing, is_positive};

/// Why a state is not valid. Making one allocates nothing.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// Nodes have met or crossed.
    #[error("the mesh tangled{}", Near(Some(*.x)))]
    Tangled {
        /// Where.
        x: f64,
    },
    /// A value is infinite or undefined.
    #[error("{what} is not finite{}", Near(*.x))]
    NotFinite {
        /// The quantity, such as "the source".
        what: &'static str,
        /// Where, if the state has positions.
        x: Option<f64>,
    },
    /// A value has left the range in which the model holds.
    #[error("{what}{}", Near(*.x))]
    OutOfRange {
        /// A clause, such as "the diffusivity is negative".
        what: &'static str,
        /// Where, if the state has positions.
        x: Option<f64>,
    },
    /// A mesh of triangles, or a value on it, is not valid.
    #[error("{what} near (x, y) = ({}, {})", Rounded(*.x, 6), Rounded(*.y, 6))]
    InPlane {
        /// A clause, such as "the boundary ran into itself".
        what: &'static str,
        /// Where, along x.
        x: f64,
        /// Where, along y.
        y: f64,
    },
    /// One of the problem's events keeps happening, with next to no time between.
    #[error("the event `{event}` chatters")]
    Chatter {
        /// Its name.
        event: &'static str,
    },
}

impl Fault {
    pub(crate) fn out_of_range(what: &'static str, x: f64) -> Self {
        Self::OutOfRange { what, x: Some(x) }
    }

    /// Fails at the first of `values` that is not finite; `x` holds their positions.
    pub(crate) fn unless_finite(what: &'static str, values: &[f64], x: &[f64]) -> Result<(), Self> {
        match first_failing(values, f64::is_finite) {
            Some(index) => Err(Self::NotFinite {
                what,
                x: Some(x[index % x.len()]),
            }),
            None => Ok(()),
        }
    }

    /// Fails at the first of the cells' `sizes` that is not positive; `x` holds their positions.
    pub(crate) fn unless_ordered(sizes: &[f64], x: &[f64]) -> Result<(), Self> {
        match first_failing(sizes, is_positive) {
            Some(index) => Err(Self::Tangled { x: x[index] }),
            None => Ok(()),
        }
    }
}

struct Near(Option<f64>);

impl std::fmt::Display for Near {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            Some(x) if x.is_finite() => write!(f, " near x = {}", Rounded(x, 6)),
            _ => Ok(()),
        }
    }
}
