//! The seam between schemes and integrators: a system of ODEs on plain slices.

mod differences;

mod jacobian;
mod newton;
mod nonlocal;
mod steppable;

pub(crate) use differences::{Differences, Layout};
pub use jacobian::{Jacobian, Structure};
pub use newton::NewtonMatrix;
pub(crate) use nonlocal::Nonlocal;
pub(crate) use steppable::{Dilating, Flow, MeshFlow, Steppable, Weights};

use crate::numerics::{Rounded, first_failing, is_positive};

/// A system dy/dt = f(t, y).
///
/// [`discretise`](crate::discretise) gives one for any problem. Implement it for a model of your own, and
/// [`integrate`](crate::integrate()) will run that with any of the diffsol integrators.
pub trait OdeSystem {
    /// The length of the state.
    fn dimension(&self) -> usize;

    /// Writes the state at the start.
    fn initial_state(&self, y: &mut [f64]);

    /// Writes f(t, y).
    ///
    /// # Errors
    /// If `y` has no meaning, as when the mesh is tangled. An adaptive integrator then tries a shorter step.
    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault>;

    /// Writes the typical size of each component. The absolute tolerance is relative to these. The default is 1.
    fn scales(&self, scales: &mut [f64]) {
        scales.fill(1.0);
    }

    /// Which entries of the Jacobian may be other than zero. The default is all.
    fn structure(&self) -> Structure {
        Structure::dense(self.dimension())
    }

    /// Writes ∂f/∂y into a Jacobian that was made from [`structure`](Self::structure).
    /// The default takes finite differences, as few as the structure allows.
    ///
    /// # Errors
    /// As for [`rhs`](Self::rhs).
    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        let mut scales = vec![0.0; y.len()];
        self.scales(&mut scales);
        let mut differences = Differences::for_structure(jacobian.structure(), scales);
        differences.jacobian(y, jacobian, |y, _, dydt| self.rhs(t, y, dydt))
    }

    /// Checks a state that an integrator has accepted. The default asks only that it be finite.
    ///
    /// # Errors
    /// If the state is not a valid one.
    fn check(&mut self, _t: f64, y: &[f64]) -> Result<(), Fault> {
        match first_failing(y, f64::is_finite) {
            Some(_) => Err(Fault::NotFinite { what: "the state", x: None }),
            None => Ok(()),
        }
    }
}

impl<S: OdeSystem + ?Sized> OdeSystem for &mut S {
    fn dimension(&self) -> usize {
        (**self).dimension()
    }

    fn initial_state(&self, y: &mut [f64]) {
        (**self).initial_state(y);
    }

    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        (**self).rhs(t, y, dydt)
    }

    fn scales(&self, scales: &mut [f64]) {
        (**self).scales(scales);
    }

    fn structure(&self) -> Structure {
        (**self).structure()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        (**self).jacobian(t, y, jacobian)
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        (**self).check(t, y)
    }
}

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
}

impl Fault {
    pub(crate) fn out_of_range(what: &'static str, x: f64) -> Self {
        Self::OutOfRange { what, x: Some(x) }
    }

    /// Fails at the first of `values` that is not finite; `x` holds their positions.
    pub(crate) fn unless_finite(what: &'static str, values: &[f64], x: &[f64]) -> Result<(), Self> {
        match first_failing(values, f64::is_finite) {
            Some(index) => Err(Self::NotFinite { what, x: Some(x[index % x.len()]) }),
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
