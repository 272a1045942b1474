//! One problem, one mesh, and every integrator that suits them.

use driftmesh::{Error, Geometry, Integrator, Options, Problem, solve};

/// Prints the error, the steps and the time of each.
pub fn main() -> Result<(), Error> {
    // The scheme is exact in space on Barenblatt's solution, so the error is the integrator's
    // alone.
    let problem = Problem::porous_medium(2.0, Geometry::Planar);
    println!(
        "{:<16} {:>11} {:>7} {:>9}",
        "integrator", "front error", "steps", "time"
    );
    for &integrator in Integrator::ALL {
        let options = Options::default().cells(40).integrator(integrator);
        let options = match integrator {
            Integrator::Euler | Integrator::Rk4 | Integrator::SemiImplicit => options.dt(5e-4),
            // These three are for dilating domains; `growing_domain_norms` compares them.
            Integrator::BackwardEuler | Integrator::CrankNicolson | Integrator::Theta => continue,
            _ => options.rtol(1e-6),
        };
        let solution = solve(&problem, &options)?;
        let (error, stats) = (
            solution.exact_errors.right.unwrap_or(f64::NAN),
            solution.stats,
        );
        println!(
            "{integrator:<16} {error:>11.1e} {:>7} {:>6.2} ms",
            stats.steps,
            1e3 * stats.solve_seconds
        );
    }
    Ok(())
}
