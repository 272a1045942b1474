//! Drives a system through diffsol's own API, with a root function that watches the front.

use driftmesh::diffsol::api::{OdeSolverMethod, OdeSolverStopReason};
use driftmesh::diffsol::{BandSolver, Equations};
use driftmesh::{Geometry, Options, Problem, discretise};

/// The time at which Barenblatt's front reaches `position`.
pub fn arrival(position: f64) -> Result<f64, Box<dyn std::error::Error>> {
    let system = discretise(
        &Problem::porous_medium(2.0, Geometry::Planar),
        &Options::default().cells(50),
    )?;
    let [start, end] = system.span();
    let equations = Equations::new(system).with_root(move |system, t, y| {
        system
            .read(t, y)
            .map_or(f64::NAN, |ends| ends.right() - position)
    });
    let problem = equations.into_problem(start, 1e-9, 1e-11)?;

    let mut solver = problem.bdf::<BandSolver>()?;
    solver.set_stop_time(end)?;
    loop {
        match solver.step()? {
            OdeSolverStopReason::RootFound(t, _) => return Ok(t),
            OdeSolverStopReason::TstopReached => return Err("the front did not get there".into()),
            OdeSolverStopReason::InternalTimestep => {}
        }
    }
}

/// Prints the time beside the exact one.
pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!(
        "the front reaches 2.5 at t = {:.7}; exactly, at {:.7}",
        arrival(2.5)?,
        1.25f64.powi(4)
    );
    Ok(())
}
