//! An [`OdeSystem`] as diffsol's `OdeEquations`.

use std::cell::{RefCell, RefMut};

use diffsol::{
    ConstantOp, DiffsolError, NalgebraContext, NonLinearOp, NonLinearOpJacobian, OdeBuilder,
    OdeEquations, OdeEquationsRef, OdeSolverProblem, Op, Scale, UnitCallable,
};

use super::horizon::Horizon;
use super::{BandMatrix, State, slice, slice_mut};
use crate::ode::{Fault, Jacobian, OdeSystem};

type RootFn<S> = dyn Fn(&mut S, f64, &[f64]) -> f64;

/// A system in the form that diffsol integrates. A fault in the right-hand side becomes NaN, on
/// which diffsol retries with a shorter step. diffsol does not check the states that it accepts:
/// call [`check`](OdeSystem::check) on those that matter.
///
/// A step that could pass over a switch or a pulse in time is turned back in the same way. Unless
/// it has a [root](Self::with_root) of yours, the system's [levels](OdeSystem::levels) are its
/// roots, with a reset, so that diffsol's `solve` and `solve_dense` go on past a closing or an event. A loop of
/// your own should answer such a root with `state_mut_back` and `apply_reset`.
pub struct Equations<S> {
    system: RefCell<S>,
    dimension: usize,
    root: Option<Box<RootFn<S>>>,
    /// Whether the system's levels are the roots.
    has_levels: bool,
    /// Present if steps must be kept from passing over something.
    horizon: Option<Horizon>,
    context: NalgebraContext,
}

impl<S: OdeSystem> Equations<S> {
    /// Wraps a system, or a mutable reference to one.
    pub fn new(system: S) -> Self {
        Self {
            dimension: system.dimension(),
            system: RefCell::new(system),
            root: None,
            has_levels: false,
            horizon: None,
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
        mut self,
        t0: f64,
        rtol: f64,
        atol: f64,
    ) -> Result<OdeSolverProblem<Self>, DiffsolError> {
        let (system, mut levels) = (self.system.get_mut(), Vec::new());
        let [mut scales, mut start] = [(); 2].map(|()| vec![0.0; self.dimension]);
        system.scales(&mut scales);
        system.initial_state(&mut start);
        self.has_levels = self.root.is_none()
            && system.levels(t0, &start, &mut levels).is_ok()
            && !levels.is_empty();
        self.horizon = Horizon::of(system, t0);
        self.with_tolerances(t0, rtol, scales.into_iter().map(|scale| atol * scale))
    }

    /// With no events, and an absolute tolerance for each component.
    pub(super) fn with_tolerances(
        self,
        t0: f64,
        rtol: f64,
        atol: impl IntoIterator<Item = f64>,
    ) -> Result<OdeSolverProblem<Self>, DiffsolError> {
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

/// A system's levels, and the lowest of them.
fn levels(system: &mut impl OdeSystem, t: f64, y: &[f64]) -> Result<(Vec<f64>, f64), Fault> {
    let mut levels = Vec::new();
    system.levels(t, y, &mut levels)?;
    let lowest = levels.iter().copied().fold(f64::INFINITY, f64::min);
    Ok((levels, lowest))
}

/// The reset of [`Equations`]. Only diffsol uses it.
#[doc(hidden)]
pub struct Reset<'a, S>(&'a Equations<S>);

impl<S> Op for Reset<'_, S> {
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
        self.0.dimension
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<S: OdeSystem> NonLinearOp for Reset<'_, S> {
    fn call_inplace(&self, y: &State, t: f64, after: &mut State) {
        self.0.fill(after, |system, after| {
            after.copy_from_slice(slice(y));
            // Several may come at once, and diffsol may stop just short of the root.
            let (levels, lowest) = levels(system, t, slice(y))?;
            let mut come = (0..levels.len()).filter(|&index| levels[index] <= lowest.max(0.0));
            come.try_for_each(|index| system.reset(t, after, index))
        });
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
        if self
            .0
            .horizon
            .as_ref()
            .is_some_and(|horizon| horizon.bars(t))
        {
            return slice_mut(rates).fill(f64::NAN);
        }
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
    fn call_inplace(&self, t: f64, y: &mut State) {
        self.0.fill(y, |system, y| {
            system.initial_state(y);
            if !self.0.has_levels {
                return Ok(());
            }
            // diffsol sees only a change of sign, so what is due at the start must happen here.
            _ = system.begin(t);
            let (levels, _) = levels(system, t, y)?;
            let mut due = (0..levels.len()).filter(|&index| levels[index] <= 0.0);
            due.try_for_each(|index| system.reset(t, y, index))
        });
    }
}

impl<S: OdeSystem> NonLinearOp for Part<'_, S, true> {
    fn call_inplace(&self, y: &State, t: f64, value: &mut State) {
        self.0.fill(value, |system, value| {
            self.0
                .horizon
                .iter()
                .for_each(|horizon| horizon.reach(system, t));
            value[0] = match &self.0.root {
                Some(root) => root(system, t, slice(y)),
                None if self.0.has_levels => {
                    levels(system, t, slice(y)).map_or(1.0, |(_, lowest)| lowest)
                }
                None => 1.0,
            };
            Ok(())
        });
    }
}

impl<'a, S: OdeSystem> OdeEquationsRef<'a> for Equations<S> {
    type Rhs = Part<'a, S, false>;
    type Init = Part<'a, S, false>;
    type Root = Part<'a, S, true>;
    type Mass = UnitCallable<BandMatrix>;
    type Out = UnitCallable<BandMatrix>;
    type Reset = Reset<'a, S>;
}

impl<S: OdeSystem> OdeEquations for Equations<S> {
    fn rhs(&self) -> Part<'_, S, false> {
        Part(self)
    }

    fn init(&self) -> Part<'_, S, false> {
        Part(self)
    }

    fn root(&self) -> Option<Part<'_, S, true>> {
        (self.root.is_some() || self.has_levels || self.horizon.is_some()).then_some(Part(self))
    }

    fn reset(&self) -> Option<Reset<'_, S>> {
        self.has_levels.then_some(Reset(self))
    }

    fn mass(&self) -> Option<UnitCallable<BandMatrix>> {
        None
    }

    // Parameters belong to the system, so diffsol's own list is empty.
    fn set_params(&mut self, _: &State) {}

    fn get_params(&self, _: &mut State) {}
}
