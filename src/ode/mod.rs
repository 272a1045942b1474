//! The seam between schemes and integrators: a system of ODEs on plain slices.

mod algebraic;
mod blockwise;
mod differences;
mod fault;
mod jacobian;
mod layout;
mod newton;
mod nonlocal;
mod pattern;
mod steppable;
mod structure;

pub(crate) use algebraic::Algebraic;
pub(crate) use blockwise::BlockNewton;
pub(crate) use differences::Differences;
pub use fault::Fault;
pub use jacobian::Jacobian;
pub(crate) use layout::{Layout, Place, Sparsity};
pub use newton::NewtonMatrix;
pub(crate) use nonlocal::Nonlocal;
pub(crate) use steppable::{Costs, Dilating, Flow, MeshFlow, Steppable, Weights};
pub use structure::Structure;

use crate::numerics::first_failing;

/// A system dy/dt = f(t, y).
///
/// [`discretise`](crate::discretise) gives one for any problem. Implement it for a model of your
/// own, and [`integrate`](crate::integrate()) will run that with any of the diffsol integrators.
pub trait OdeSystem {
    /// The length of the state.
    fn dimension(&self) -> usize;

    /// Writes the state at the start.
    fn initial_state(&self, y: &mut [f64]);

    /// Writes f(t, y).
    ///
    /// # Errors
    /// If `y` has no meaning, as when the mesh is tangled. An adaptive integrator then tries a
    /// shorter step.
    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault>;

    /// Writes the typical size of each component. The absolute tolerance is relative to these. The
    /// default is 1.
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
            Some(_) => Err(Fault::NotFinite {
                what: "the state",
                x: None,
            }),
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
