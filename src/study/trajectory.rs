//! Any ODE system, integrated to a list of times.

use std::cell::RefCell;
use std::ops::ControlFlow;

use crate::error::Error;
use crate::integrate::{self, Cause, Clock, Ledger, Step, Timed, Watcher};
use crate::numerics::is_positive;
use crate::ode::OdeSystem;
use crate::options::{Integrator, Options, Stepping};
use crate::problem::refuse;

/// Integrates any system from the first of the `times`, and returns its state at each of them.
///
/// Of the options, only `integrator` (by default `bdf`), `dt`, `max_dt`, `rtol` and `atol` apply.
///
/// # Errors
/// [`Error::Input`] for bad times or options, and [`Error::Integration`] if a step fails.
pub fn integrate(
    system: &mut dyn OdeSystem,
    times: &[f64],
    options: &Options,
) -> Result<Vec<Vec<f64>>, Error> {
    if times.len() < 2 || !times.windows(2).all(|pair| is_positive(pair[1] - pair[0])) {
        refuse!(
            "times",
            "give at least two finite times, in increasing order"
        );
    }
    if system.dimension() == 0 || system.structure().dimension() != system.dimension() {
        refuse!(
            "system",
            "its dimension must be positive, and match that of its structure"
        );
    }
    let clock = Clock([times[0], times[times.len() - 1]]);
    let integrator = options.integrator.unwrap_or(Integrator::Bdf);
    let stepping = Stepping::new(
        options,
        integrator,
        Stepping::DEFAULT_RTOL,
        clock.duration(),
    )?;
    if integrator.keeps_order() || integrator.is_for_dilation() {
        refuse!(
            "solver.integrator",
            "{integrator} needs a mesh; choose a general integrator, such as bdf"
        );
    }

    let (system, ledger) = (RefCell::new(system), Ledger::new(clock, false));
    let timed = Timed::new(&system, clock, &ledger);
    let mut trajectory = Trajectory {
        clock,
        times,
        states: vec![timed.start()],
    };
    let outcome = integrate::run(&timed, &stepping, &mut trajectory);
    let states = trajectory.states;
    match outcome {
        Ok(()) => Ok(states),
        Err(failure) => Err(Error::Integration {
            failure: failure.into(),
            states,
        }),
    }
}

struct Trajectory<'a> {
    clock: Clock,
    times: &'a [f64],
    states: Vec<Vec<f64>>,
}

impl Trajectory<'_> {
    fn next_output(&self) -> f64 {
        self.times
            .get(self.states.len())
            .map_or(f64::INFINITY, |&t| self.clock.progress(t))
    }
}

impl Watcher for Trajectory<'_> {
    fn landing(&self, _within: f64) -> f64 {
        self.next_output()
    }

    fn watch(&mut self, step: &Step) -> Result<ControlFlow<()>, Cause> {
        while self.next_output() <= step.to {
            let mut state = step.state().to_vec();
            step.state_at(self.next_output(), &mut state);
            self.states.push(state);
        }
        Ok(ControlFlow::Continue(()))
    }
}
