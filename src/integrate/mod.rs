//! Integration in time: the loop of events, the loop of steps within it, and the steppers.
//!
//! Steppers count time as *progress*, from 0 at the start of a segment to 1 at its end, so that
//! their heuristics do not depend on the unit or the origin of time.

mod clock;
mod counter;
pub mod diffsol;
mod event;
mod failure;
mod locate;
mod march;
mod radau;
mod rhythm;
mod rkc;
mod run;
mod semi_implicit;
mod signs;
mod step;
mod switches;
mod two_level;
mod watchdog;

pub(crate) use clock::Clock;
use clock::Timed;
pub(crate) use counter::WorkCounter;
pub(crate) use event::{Event, Outcome};
pub(crate) use failure::Diagnosis;
pub use failure::{Cause, Failure};
pub(crate) use locate::{Condition, locate};
use march::{Stepper, Watcher, march};
pub(crate) use rhythm::Rhythm;
pub(crate) use run::Run;
pub(crate) use signs::{Falling, Signs};
pub(crate) use step::Step;
pub(crate) use switches::Switches;

use crate::ode::Fault;
use crate::options::{Integrator, Stepping};

/// Runs the integrator that `stepping` names. The choice of methods has made sure that it suits the
/// system.
fn run_stepper<'a>(
    system: &'a Timed<'a>,
    stepping: &Stepping,
    watcher: &mut dyn Watcher,
) -> Result<(), Failure> {
    use Integrator::*;
    let not_started = |fault: Fault| Failure::new(system.clock.time(0.0), fault.into(), stepping);
    match stepping.integrator {
        Radau => {
            let mut stepper = radau::Radau::new(system, stepping).map_err(not_started)?;
            march(&mut stepper, system, stepping, watcher)
        }
        Rkc => {
            let mut stepper = rkc::Rkc::new(system, stepping).map_err(not_started)?;
            march(&mut stepper, system, stepping, watcher)
        }
        SemiImplicit | SemiImplicit2 => semi_implicit::run(system, stepping, watcher),
        BackwardEuler | CrankNicolson | Theta => two_level::run(system, stepping, watcher),
        Euler => diffsol::run(diffsol::Kind::Euler, system, stepping, watcher),
        Rk4 => diffsol::run(diffsol::Kind::Rk4, system, stepping, watcher),
        Rk23 => diffsol::run(diffsol::Kind::Rk23, system, stepping, watcher),
        Rk45 => diffsol::run(diffsol::Kind::Rk45, system, stepping, watcher),
        Bdf => diffsol::run(diffsol::Kind::Bdf, system, stepping, watcher),
        TrBdf2 => diffsol::run(diffsol::Kind::TrBdf2, system, stepping, watcher),
        Esdirk34 => diffsol::run(diffsol::Kind::Esdirk34, system, stepping, watcher),
    }
}
