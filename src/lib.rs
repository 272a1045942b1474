//! PDEs on moving domains.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod formula;
mod integrate;
mod io;
mod numerics;
mod ode;
mod options;
mod problem;
mod scheme;
mod solution;
mod study;

pub use error::Error;
pub use integrate::{Cause, Failure, Stats, diffsol, integrate};
pub use io::ProblemFile;
pub use numerics::geometry::Geometry;
pub use ode::{Fault, Jacobian, NewtonMatrix, OdeSystem, Structure};
pub use options::{EdgeClosure, Integrator, Mesh, Method, Options, Recovery, Scheme, Stepping};
pub use problem::{Coefficient, End, Field, InputError, Point, Problem};
pub use scheme::{Coupled, Parameter, Reading, System, discretise};
pub use solution::{Errors, Profile, Snapshot, Solution, Status, Surface};
pub use study::{
    Convergence, Estimate, Fit, Level, Measurement, Quantity, Sweep, SweepRun, Unknown, converge, fit, solve,
    sweep,
};
