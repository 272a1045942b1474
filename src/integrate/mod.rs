//! Integration in time: the step loop, and the steppers that it drives.
//!
//! Steppers count time as *progress*, from 0 at the start to 1 at the end,
//! so that their heuristics do not depend on the unit or the origin of time.

mod clock;
pub mod diffsol;
mod failure;
mod march;
mod semi_implicit;
mod two_level;
mod watchdog;

use std::cell::RefCell;
use std::ops::ControlFlow;

pub(crate) use clock::{Clock, Timed};
pub use failure::{Cause, Failure};
pub(crate) use march::Step;
use march::{Stepper, Watcher, march};

use crate::error::Error;
use crate::ode::OdeSystem;
use crate::options::{Integrator, Options, Stepping};
use crate::problem::refuse;

/// Runs the integrator that `stepping` names. The choice of methods has made sure that it suits the system.
pub(crate) fn run<'a>(
    system: &'a Timed<'a>,
    stepping: &Stepping,
    watcher: &mut Watcher,
) -> Result<(), Failure> {
    let flow_shape = system
        .system
        .borrow_mut()
        .as_flow()
        .map(|flow| (flow.cells(), flow.pinned()));
    match (flow_shape, stepping.dt) {
        (_, Some(dt)) if stepping.integrator.is_for_dilation() => {
            two_level::run(system, dt, stepping, watcher)
        }
        (Some(shape), _) if stepping.integrator.keeps_order() => {
            semi_implicit::run(system, shape, stepping, watcher)
        }
        _ => diffsol::run(system, stepping, watcher),
    }
}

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
    if times.len() < 2
        || !times
            .windows(2)
            .all(|pair| crate::numerics::is_positive(pair[1] - pair[0]))
    {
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
    let stepping = Stepping::new(
        options,
        options.integrator.unwrap_or(Integrator::Bdf),
        1e-6,
        clock.duration(),
    )?;
    if stepping.integrator.keeps_order() || stepping.integrator.is_for_dilation() {
        refuse!(
            "solver.integrator",
            "{} needs a mesh; choose a general integrator, such as bdf",
            stepping.integrator
        );
    }

    let mut state = vec![0.0; system.dimension()];
    system.initial_state(&mut state);
    let mut states = vec![state.clone()];
    let system = RefCell::new(system);
    let timed = Timed::new(&system, clock);
    let outcome = run(&timed, &stepping, &mut |step| {
        while let Some(&t) = times
            .get(states.len())
            .filter(|&&t| clock.progress(t) <= step.to)
        {
            step.state_at(clock.progress(t), &mut state);
            states.push(state.clone());
        }
        Ok(ControlFlow::Continue(()))
    });
    match outcome {
        Ok(()) => Ok(states),
        Err(failure) => Err(Error::Integration {
            failure: failure.into(),
            states,
        }),
    }
}
