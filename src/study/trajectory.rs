//! Any ODE system, integrated to a list of times.

use super::events::GrowthLimit;
use crate::error::Error;
use crate::integrate::{Clock, Event, Failure, Run, Signs, Step, Switches, WorkCounter};
use crate::numerics::is_positive;
use crate::ode::{Fault, OdeSystem};
use crate::options::{Integrator, Options, Stepping};
use crate::problem::refuse;
use crate::solution::Status;

/// Integrates any system from the first of the `times`, and returns its state at each of them.
///
/// It restarts at each switch in time, steps through each pulse, and resets at each level that the
/// system offers. A state at an event is taken from before it.
///
/// Of the options, only `integrator`, `dt`, `max_dt`, `rtol` and `atol` apply. Their defaults are
/// the system's [own](OdeSystem::usual_options), and otherwise `bdf` with an `rtol` of 1e-6.
///
/// # Errors
/// [`Error::Input`] for bad times or options, and [`Error::Integration`] if a step fails.
pub fn integrate(
    system: &mut dyn OdeSystem,
    times: &[f64],
    options: &Options,
) -> Result<Vec<Vec<f64>>, Error> {
    times
        .iter()
        .take(1)
        .try_for_each(|&start| system.begin(start))?;
    let mut state = vec![0.0; system.dimension()];
    system.initial_state(&mut state);
    integrate_from(system, &state, times, options)
}

/// As [`integrate`], from a `state` at the first of the `times`.
///
/// # Errors
/// As there, and [`Error::Input`] for a state of the wrong length.
pub fn integrate_from(
    system: &mut dyn OdeSystem,
    state: &[f64],
    times: &[f64],
    options: &Options,
) -> Result<Vec<Vec<f64>>, Error> {
    if state.len() != system.dimension() {
        refuse!(
            "state",
            "it has {} components, but the system has {}",
            state.len(),
            system.dimension()
        );
    }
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
    let end = times[times.len() - 1];
    let clock = Clock([times[0], end]);
    let usual = system.usual_options();
    let integrator = options
        .integrator
        .or(usual.integrator)
        .unwrap_or(Integrator::Bdf);
    let options = Options {
        rtol: options.rtol.or(usual.rtol),
        atol: options
            .atol
            .or(usual.atol.filter(|_| options.rtol.is_none())),
        ..options.clone()
    };
    let stepping = Stepping::new(
        &options,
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

    let counter = WorkCounter::new(clock, false);
    let mut run = Run::new(system, times[0], stepping, counter);
    run.y.copy_from_slice(state);
    let mut states = States {
        times,
        states: Vec::new(),
    };
    let Err(failure) = follow(&mut run, &mut states, usual.rtol.is_some()) else {
        return Ok(states.states);
    };
    let (system, t, y) = run.now();
    Err(Error::Integration {
        failure: Box::new(Failure {
            system: system.blame(t, y),
            ..failure
        }),
        states: states.states,
    })
}

/// A system that `is_ours` was tried by a solve, so its steps keep to the same limits.
fn follow(
    run: &mut Run<&mut dyn OdeSystem>,
    states: &mut States,
    is_ours: bool,
) -> Result<Status, Failure> {
    let (stepping, end) = (run.stepping, states.times[states.times.len() - 1]);
    let (system, start, y) = run.now();
    let at_start = |fault: Fault| Failure::new(start, fault.into(), &stepping);
    // A system that is coupled to others learns its parameters from the state.
    let checked = system
        .settle(start, y)
        .and_then(|()| system.check(start, y));
    states.states.push(y.clone());
    let mut signs = checked
        .and_then(|()| Signs::new(run, end))
        .map_err(at_start)?;
    let mut switches = Switches::new(end, &stepping);
    let mut growth = (is_ours && stepping.dt.is_none()).then(|| GrowthLimit::new(run));
    let mut events: Vec<&mut dyn Event<_>> = vec![&mut signs, &mut switches, states];
    events.extend(growth.as_mut().map(|growth| growth as &mut dyn Event<_>));
    run.advance(end, &mut events)
}

/// Keeps the state at each of some times.
struct States<'a> {
    times: &'a [f64],
    states: Vec<Vec<f64>>,
}

impl States<'_> {
    fn next(&self) -> f64 {
        *self.times.get(self.states.len()).unwrap_or(&f64::INFINITY)
    }
}

impl<S: OdeSystem> Event<S> for States<'_> {
    fn landing(&self, _within: f64) -> f64 {
        self.next()
    }

    fn follow(&mut self, system: &mut S, step: &Step) -> Result<(), Fault> {
        let mut state = Vec::new();
        while let Some(t) = step.state_at_time(self.next(), &mut state) {
            system.settle(t, &mut state)?;
            self.states.push(std::mem::take(&mut state));
        }
        Ok(())
    }
}
