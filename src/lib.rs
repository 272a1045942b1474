//! PDEs on moving domains: porous-medium and wetting fronts, oxygen absorption, melting, tumours
//! and growing tissue.
//!
//! State a [`Problem`] as it stands on paper, and [`solve`] it:
//!
//! ```
//! use driftmesh::{End, Field, Options, Problem, solve};
//!
//! let gas = Field::new("u")
//!     .diffusivity("u^2")
//!     .initial("sqrt(cos(pi*x/2))")
//!     .right(End::SharpFront);
//! let problem = Problem::new(0.0, 1.0).field(gas).time(0.0, 1.0);
//! let solution = solve(&problem, &Options::default().accuracy(1e-8))?;
//! assert!((solution.last().right() - 1.47358545).abs() < 1e-8);
//! # Ok::<(), driftmesh::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | State a problem | [`Problem`], [`Field`], [`End`], [`Interface`], [`Side`], [`Table`], [`Trigger`], or a [`ProblemFile`] |
//! | Choose a method | [`Options`] |
//! | Read the result | [`Solution`], [`Snapshot`], [`Profile`]; at any time, by [`solve_dense`] |
//! | Run it many times | [`converge`], [`sweep`], [`sensitivities`], [`fit`] |
//! | Step it, or treat it as an ODE system | [`Simulation`]; [`discretise`], [`OdeSystem`], [`Coupled`], [`integrate()`], [`diffsol`] |
//!
//! The default feature `cli` builds the `driftmesh` command. A library needs none of it.

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod bindings;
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
pub use formula::Interpolation;
pub use integrate::{Cause, Failure, diffsol};
pub use io::ProblemFile;
pub use numerics::geometry::Geometry;
pub use ode::{Fault, Jacobian, NewtonMatrix, OdeSystem, Structure};
pub use options::{EdgeClosure, Integrator, Mesh, Method, Options, Recovery, Scheme, Stepping};
pub use problem::side::Side;
pub use problem::{Coefficient, End, Field, InputError, Interface, Point, Problem, Table, Trigger};
pub use scheme::{Coupled, Parameter, Probe, Reading, System};
pub use solution::{
    Errors, Event, EventKind, Profile, Sensitivity, Snapshot, Solution, Stats, Status, Surface,
    Work,
};
pub use study::{
    Convergence, Estimate, Fit, Level, Measurement, Quantity, Simulation, Sweep, SweepRun, Unknown,
    converge, discretise, fit, integrate, integrate_from, sensitivities, solve, solve_dense, sweep,
};

/// Runs the Rust code in the manual.
#[cfg(doctest)]
#[doc = concat!(
    include_str!("../README.md"),
    include_str!("../docs/embedding.md"),
    include_str!("../docs/studies.md"),
    include_str!("../docs/two-dimensions.md")
)]
struct Manual;
