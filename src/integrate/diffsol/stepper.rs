//! diffsol's integrators behind our step loop.

use std::cell::RefCell;

use diffsol::{DiffsolError, OdeSolverMethod, OdeSolverProblem, RkState, Tableau};

use super::{BandSolver, Equations, State, slice, slice_mut, tableaux};
use crate::integrate::march::Watcher;
use crate::integrate::{Cause, Failure, Stepper, Timed, march};
use crate::ode::{Costs, OdeSystem};
use crate::options::{Integrator, Stepping};

type Problem<'a> = OdeSolverProblem<Equations<&'a Timed<'a>>>;

/// The methods that diffsol runs for us.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Euler,
    Rk4,
    Rk23,
    Rk45,
    Bdf,
    TrBdf2,
    Esdirk34,
}

/// Integrates with one of diffsol's methods. Each is compiled once here, for every system.
pub(crate) fn run<'a>(
    kind: Kind,
    system: &'a Timed<'a>,
    stepping: &Stepping,
    watcher: &mut dyn Watcher,
) -> Result<(), Failure> {
    let not_started = |_| {
        let cause = system.fault.get().map_or(Cause::StepCollapsed, Cause::from);
        Failure::new(system.clock.time(0.0), cause, stepping)
    };
    let problem = &problem(system, stepping).map_err(not_started)?;
    let explicit = |tableau: Tableau<f64>| {
        let state: RkState<State> = problem.rk_state(&tableau)?;
        problem.explicit_rk_solver(state, tableau).map(boxed)
    };
    let stepper = match kind {
        Kind::Euler => explicit(tableaux::euler()),
        Kind::Rk4 => explicit(tableaux::rk4()),
        Kind::Rk23 => explicit(tableaux::bogacki_shampine()),
        Kind::Rk45 => explicit(Tableau::tsit45()),
        Kind::TrBdf2 => problem.tr_bdf2::<BandSolver>().map(boxed),
        Kind::Esdirk34 => problem.esdirk34::<BandSolver>().map(boxed),
        Kind::Bdf => problem.bdf::<BandSolver>().map(boxed),
    };
    march(
        &mut *stepper.map_err(not_started)?,
        system,
        stepping,
        watcher,
    )
}

fn problem<'a>(system: &'a Timed<'a>, stepping: &Stepping) -> Result<Problem<'a>, DiffsolError> {
    let mut atol = vec![0.0; system.dimension()];
    system.absolute_tolerances(stepping, &mut atol);
    let mut problem = Equations::new(system).with_tolerances(0.0, stepping.rtol, atol)?;
    let options = &mut problem.ode_options;
    // The step loop judges the number and the length of steps, against the progress made.
    options.max_number_timesteps = usize::MAX;
    options.min_timestep = 1e-100;
    options.max_nonlinear_solver_failures = 100;
    options.max_error_test_failures = 100;
    if stepping.integrator == Integrator::Bdf {
        // diffsol's BDF only ever doubles its step. With factoring this cheap, a freer step and
        // fresher Jacobians pay.
        (options.min_timestep_growth, options.max_timestep_growth) = (Some(1.4), Some(4.0));
        let Costs { rhs, jacobian, .. } = system.costs;
        options.update_rhs_jacobian_after_steps = (1.5 * jacobian / rhs).clamp(20.0, 50.0) as usize;
    }
    if let Some(dt) = stepping.dt {
        options.fixed_step = true;
        problem.h0 = dt / system.clock.duration();
    }
    Ok(problem)
}

struct Solver<'p, 'a, M> {
    method: M,
    problem: &'p Problem<'a>,
    /// The stop time that diffsol holds.
    stop: Option<f64>,
    /// Work space for the tolerances that the system would ask for now.
    tolerances: Vec<f64>,
    /// Those that have been counted.
    factorisations: usize,
    interpolated: RefCell<State>,
}

fn boxed<'p, 'a: 'p, M>(method: M) -> Box<dyn Stepper + 'p>
where
    M: OdeSolverMethod<'p, Equations<&'a Timed<'a>>> + 'p,
{
    let interpolated = RefCell::new(method.state().y.clone());
    Box::new(Solver {
        problem: method.problem(),
        method,
        stop: None,
        tolerances: Vec::new(),
        factorisations: 0,
        interpolated,
    })
}

impl<'p, 'a: 'p, M: OdeSolverMethod<'p, Equations<&'a Timed<'a>>>> Stepper for Solver<'p, 'a, M> {
    fn advance(&mut self, limit: f64) -> Result<(), Cause> {
        /// diffsol would take a stop within a tiny share of its step to have been reached.
        const TINY_SHARE: f64 = 1e-9;
        if !self.problem.ode_options.fixed_step {
            // diffsol has no longest step. A stop time stands in for one, but disturbs BDF, so it
            // is set sparingly.
            let room = limit - self.method.state().t;
            if room < TINY_SHARE * self.method.state().h {
                *self.method.state_mut().h = room;
            }
            let state = self.method.state();
            let stop = if state.t + state.h > limit {
                limit
            } else {
                1.0
            };
            if self.stop.replace(stop) != Some(stop) {
                self.method
                    .set_stop_time(stop)
                    .map_err(|_| Cause::StepCollapsed)?;
            }
        }
        let outcome = self.method.step().map(|_| ());
        let so_far = self.method.get_statistics().number_of_linear_solver_setups;
        let new = so_far - std::mem::replace(&mut self.factorisations, so_far);
        let counter = self.problem.eqn.system().counter;
        counter.count(|counts| counts.factorisations += new);
        outcome.or(Err(Cause::StepCollapsed))
    }

    fn progress(&self) -> f64 {
        self.method.state().t
    }

    fn state(&self) -> &[f64] {
        slice(self.method.state().y)
    }

    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        let interpolated = &mut *self.interpolated.borrow_mut();
        match self
            .method
            .interpolate_inplace(progress.min(self.progress()), interpolated)
        {
            Ok(()) => out.copy_from_slice(slice(interpolated)),
            Err(_) => out.fill(f64::NAN),
        }
    }

    fn explicit_rates(&self) -> Option<&[f64]> {
        self.problem
            .ode_options
            .fixed_step
            .then(|| slice(self.method.state().dy))
    }

    /// diffsol's absolute tolerances are fixed, but the sizes that a mesh which adapts gives them
    /// move.
    fn is_outdated(&mut self, stepping: &Stepping) -> bool {
        /// By these factors they may be too loose, and too tight. A fresh start costs tens of
        /// steps.
        const DRIFTS: [f64; 2] = [5.0, 100.0];
        let (held, system) = (slice(&self.problem.atol), self.problem.eqn.system());
        self.tolerances.resize(held.len(), 0.0);
        system.absolute_tolerances(stepping, &mut self.tolerances);
        let mut ratios = (held
            .iter()
            .zip(&self.tolerances)
            .zip(slice(self.method.state().y)))
        .map(|((held, now), y)| (held + stepping.rtol * y.abs()) / (now + stepping.rtol * y.abs()));
        ratios.any(|ratio| ratio > DRIFTS[0] || ratio * DRIFTS[1] < 1.0)
    }

    fn restart(&mut self, progress: f64, state: &[f64]) -> bool {
        let current = self.method.state_mut();
        *current.h = 0.25 * (*current.t - progress);
        *current.t = progress;
        slice_mut(current.y).copy_from_slice(state);
        self.stop = None;
        !self.problem.ode_options.fixed_step
            && self
                .problem
                .eqn
                .system()
                .rhs(progress, state, slice_mut(current.dy))
                .is_ok()
    }
}
