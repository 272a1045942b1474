//! The seam between schemes and integrators: a system of ODEs on plain slices.

mod algebraic;
mod assembled;
mod blockwise;
mod differences;
mod entries;
mod fault;
mod jacobian;
mod layout;
mod newton;
mod nonlocal;
mod pattern;
mod steppable;
mod structure;

pub(crate) use algebraic::{Algebraic, Residual};
pub(crate) use assembled::Elements;
pub(crate) use blockwise::BlockNewton;
pub(crate) use differences::{Differences, RELATIVE_STEP};
pub use fault::Fault;
pub use jacobian::Jacobian;
pub(crate) use layout::{Coupling, Place, Sparsity, StateLayout};
pub use newton::NewtonMatrix;
pub(crate) use nonlocal::Nonlocal;
pub(crate) use steppable::{Costs, Dilating, Flow, MeshFlow, Steppable, Weights};
pub use structure::Structure;

use crate::numerics::first_failing;
use crate::options::Options;
use crate::problem::InputError;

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

    /// The next span from `t` toward `end` in which f is smooth in time. If f switches at `t`, the
    /// span starts at the first number beyond. [`integrate`](crate::integrate()) restarts at each
    /// span, and so should any other driver. The default is all the rest.
    fn smooth_span(&mut self, t: f64, end: f64) -> [f64; 2] {
        [t, end]
    }

    /// The longest step from `t`, within the last such span, that covers no more than a `share` of
    /// any smooth pulse in f. The default is no limit.
    fn longest_step(&self, _t: f64, _share: f64) -> f64 {
        f64::INFINITY
    }

    /// Appends where the state lies relative to each narrow peak of f, always in the same order. A
    /// number is between -1 and 1 within its peak, and no step may take it from one side to the other.
    /// The default has none.
    ///
    /// # Errors
    /// If the state is not a valid one.
    fn peaks(&mut self, _t: f64, _y: &[f64], _coordinates: &mut Vec<f64>) -> Result<(), Fault> {
        Ok(())
    }

    /// Appends its *levels*, of which it always has the same number. Each is positive until its
    /// event comes. The default has none.
    ///
    /// # Errors
    /// If the state is not a valid one.
    fn levels(&mut self, _t: f64, _y: &[f64], _levels: &mut Vec<f64>) -> Result<(), Fault> {
        Ok(())
    }

    /// Carries the state over the event of one `level`, which must then be positive again.
    ///
    /// # Errors
    /// If the system cannot go on from there.
    fn reset(&mut self, _t: f64, _y: &mut [f64], _level: usize) -> Result<(), Fault> {
        Ok(())
    }

    /// Readies it for a run from its initial state at the time `t`.
    ///
    /// # Errors
    /// If it has no valid start.
    fn begin(&mut self, _t: f64) -> Result<(), InputError> {
        Ok(())
    }

    /// Fills in the components of a state that have no rates, but follow from the rest.
    ///
    /// # Errors
    /// If the state is not a valid one.
    fn settle(&mut self, _t: f64, _y: &mut [f64]) -> Result<(), Fault> {
        Ok(())
    }

    /// The integrator and the tolerances that suit it, for whatever its user leaves unset.
    fn usual_options(&self) -> Options {
        Options::default()
    }

    /// Which of the systems that it is made of is to blame, if a run cannot go on from this state.
    fn blame(&mut self, _t: f64, _y: &[f64]) -> Option<usize> {
        None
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

    fn smooth_span(&mut self, t: f64, end: f64) -> [f64; 2] {
        (**self).smooth_span(t, end)
    }

    fn longest_step(&self, t: f64, share: f64) -> f64 {
        (**self).longest_step(t, share)
    }

    fn levels(&mut self, t: f64, y: &[f64], levels: &mut Vec<f64>) -> Result<(), Fault> {
        (**self).levels(t, y, levels)
    }

    fn peaks(&mut self, t: f64, y: &[f64], coordinates: &mut Vec<f64>) -> Result<(), Fault> {
        (**self).peaks(t, y, coordinates)
    }

    fn reset(&mut self, t: f64, y: &mut [f64], level: usize) -> Result<(), Fault> {
        (**self).reset(t, y, level)
    }

    fn begin(&mut self, t: f64) -> Result<(), InputError> {
        (**self).begin(t)
    }

    fn settle(&mut self, t: f64, y: &mut [f64]) -> Result<(), Fault> {
        (**self).settle(t, y)
    }

    fn usual_options(&self) -> Options {
        (**self).usual_options()
    }

    fn blame(&mut self, t: f64, y: &[f64]) -> Option<usize> {
        (**self).blame(t, y)
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        (**self).check(t, y)
    }
}
