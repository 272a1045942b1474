//! An [`OdeSystem`] as diffsol's `OdeEquations`.

use std::cell::{RefCell, RefMut};

use diffsol::{
    ConstantOp, DiffsolError, NalgebraContext, NonLinearOp, NonLinearOpJacobian, OdeBuilder,
    OdeEquations, OdeEquationsRef, OdeSolverProblem, Op, Scale, UnitCallable,
};

use super::{BandMatrix, State, slice, slice_mut};
use crate::ode::{Fault, Jacobian, OdeSystem};

type RootFn<S> = dyn Fn(&mut S, f64, &[f64]) -> f64;

/// A system in the form that diffsol integrates. A fault in the right-hand side becomes NaN, on
/// which diffsol retries with a shorter step. diffsol does not check the states that it accepts:
/// call [`check`](OdeSystem::check) on those that matter.
pub struct Equations<S> {
    system: RefCell<S>,
    dimension: usize,
    root: Option<Box<RootFn<S>>>,
    context: NalgebraContext,
}

impl<S: OdeSystem> Equations<S> {
    /// Wraps a system, or a mutable reference to one.
    pub fn new(system: S) -> Self {
        Self {
            dimension: system.dimension(),
            system: RefCell::new(system),
            root: None,
            context: NalgebraContext::default(),
        }
    }

    /// Adds a function of the system, the time and the state. diffsol stops where it changes sign.
    #[must_use]
    pub fn with_root(self, root: impl Fn(&mut S, f64, &[f64]) -> f64 + 'static) -> Self {
        Self {
            root: Some(Box::new(root)),
            ..self
        }
    }

    /// Makes diffsol's problem, which starts at `t0`. `atol` is multiplied by the system's scales.
    ///
    /// # Errors
    /// If diffsol refuses the problem.
    pub fn into_problem(
        self,
        t0: f64,
        rtol: f64,
        atol: f64,
    ) -> Result<OdeSolverProblem<Self>, DiffsolError> {
        let mut scales = vec![0.0; self.dimension];
        self.system().scales(&mut scales);
        let atol = scales.into_iter().map(|scale| atol * scale);
        let mut problem = OdeBuilder::<BandMatrix>::new()
            .t0(t0)
            .rtol(rtol)
            .atol(atol)
            .build_from_eqn(self)?;
        // diffsol's default of 5000 steps covers a solver's whole life, and is too few for explicit
        // methods.
        problem.ode_options.max_number_timesteps = 10_000_000;
        Ok(problem)
    }

    /// The system, for reading a state or setting a parameter between steps. Drop it before the
    /// next step, which fails with an error for as long as it is held.
    ///
    /// # Panics
    /// If it is still held from an earlier call.
    pub fn system(&self) -> RefMut<'_, S> {
        self.system.borrow_mut()
    }

    /// Fills in a vector, with NaN if the system is held or has a fault.
    fn fill(&self, out: &mut State, work: impl FnOnce(&mut S, &mut [f64]) -> Result<(), Fault>) {
        if !self
            .system
            .try_borrow_mut()
            .is_ok_and(|mut system| work(&mut system, slice_mut(out)).is_ok())
        {
            slice_mut(out).fill(f64::NAN);
        }
    }
}

/// The right-hand side and initial state of [`Equations`], or with `ROOT` its root function.
/// Only diffsol uses it.
#[doc(hidden)]
pub struct Part<'a, S, const ROOT: bool>(&'a Equations<S>);

impl<S> Op for Equations<S> {
    type T = f64;
    type V = State;
    type M = BandMatrix;
    type C = NalgebraContext;

    fn context(&self) -> &NalgebraContext {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.dimension
    }

    fn nout(&self) -> usize {
        self.dimension
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<S, const ROOT: bool> Op for Part<'_, S, ROOT> {
    type T = f64;
    type V = State;
    type M = BandMatrix;
    type C = NalgebraContext;

    fn context(&self) -> &NalgebraContext {
        &self.0.context
    }

    fn nstates(&self) -> usize {
        self.0.dimension
    }

    fn nout(&self) -> usize {
        if ROOT { 1 } else { self.0.dimension }
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<S: OdeSystem> NonLinearOp for Part<'_, S, false> {
    fn call_inplace(&self, y: &State, t: f64, rates: &mut State) {
        self.0
            .fill(rates, |system, rates| system.rhs(t, slice(y), rates));
    }
}

impl<S: OdeSystem> NonLinearOpJacobian for Part<'_, S, false> {
    fn jac_mul_inplace(&self, y: &State, t: f64, v: &State, product: &mut State) {
        self.0.fill(product, |system, product| {
            let mut jacobian = Jacobian::new(system.structure());
            system
                .jacobian(t, slice(y), &mut jacobian)
                .map(|()| jacobian.multiply(slice(v), product))
        });
    }

    fn jacobian_inplace(&self, y: &State, t: f64, matrix: &mut BandMatrix) {
        let Ok(mut system) = self.0.system.try_borrow_mut() else {
            return *matrix = &*matrix * Scale(f64::NAN);
        };
        let mut jacobian = matrix
            .take_jacobian()
            .unwrap_or_else(|| Jacobian::new(system.structure()));
        jacobian.clear();
        let valid = system.jacobian(t, slice(y), &mut jacobian).is_ok();
        matrix.set_jacobian(jacobian, valid);
    }
}

impl<S: OdeSystem> ConstantOp for Part<'_, S, false> {
    fn call_inplace(&self, _t: f64, y: &mut State) {
        self.0.fill(y, |system, y| {
            system.initial_state(y);
            Ok(())
        });
    }
}

impl<S: OdeSystem> NonLinearOp for Part<'_, S, true> {
    fn call_inplace(&self, y: &State, t: f64, value: &mut State) {
        if let Some(root) = &self.0.root {
            self.0.fill(value, |system, value| {
                value[0] = root(system, t, slice(y));
                Ok(())
            });
        }
    }
}

impl<'a, S: OdeSystem> OdeEquationsRef<'a> for Equations<S> {
    type Rhs = Part<'a, S, false>;
    type Init = Part<'a, S, false>;
    type Root = Part<'a, S, true>;
    type Mass = UnitCallable<BandMatrix>;
    type Out = UnitCallable<BandMatrix>;
    type Reset = UnitCallable<BandMatrix>;
}

impl<S: OdeSystem> OdeEquations for Equations<S> {
    fn rhs(&self) -> Part<'_, S, false> {
        Part(self)
    }

    fn init(&self) -> Part<'_, S, false> {
        Part(self)
    }

    fn root(&self) -> Option<Part<'_, S, true>> {
        self.root.as_ref().map(|_| Part(self))
    }

    fn mass(&self) -> Option<UnitCallable<BandMatrix>> {
        None
    }

    // Parameters belong to the system, so diffsol's own list is empty.
    fn set_params(&mut self, _: &State) {}

    fn get_params(&self, _: &mut State) {}
}
