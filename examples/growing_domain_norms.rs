//! The five methods of Mackenzie and Madzvamuse on a growing domain, with steps far too long for
//! accuracy. The true norm only falls. Crank-Nicolson's rises at first; the θ method's never does.

use driftmesh::{Error, Integrator, Mesh, Options, ProblemFile, Scheme, Snapshot, solve};

/// Backward Euler and Crank-Nicolson on the conservative and the non-conservative form, and the θ
/// method.
pub const METHODS: [(&str, Integrator, Mesh); 5] = [
    ("BE-c", Integrator::BackwardEuler, Mesh::Material),
    ("BE-n", Integrator::BackwardEuler, Mesh::Rescaled),
    ("CN-c", Integrator::CrankNicolson, Mesh::Material),
    ("CN-n", Integrator::CrankNicolson, Mesh::Rescaled),
    ("theta", Integrator::Theta, Mesh::Material),
];

/// The discrete L2 norm on the physical domain.
pub fn norm(snapshot: &Snapshot) -> f64 {
    let width = snapshot.nodes()[1] - snapshot.nodes()[0];
    (width
        * snapshot.fields()[0]
            .points()
            .iter()
            .map(|[_, c]| c * c)
            .sum::<f64>())
    .sqrt()
}

/// The norm at t = 0, 1, ..., 6, with steps of 1 on 20 cells.
pub fn history(integrator: Integrator, mesh: Mesh) -> Result<Vec<f64>, Error> {
    let problem = ProblemFile::built_in("exponential-growth")?
        .problem
        .until(6.0)
        .outputs(6);
    let options = Options::default()
        .scheme(Scheme::Nodal)
        .mesh(mesh)
        .integrator(integrator)
        .cells(20)
        .dt(1.0);
    Ok(solve(&problem, &options)?
        .snapshots()
        .iter()
        .map(norm)
        .collect())
}

/// Prints the five histories.
pub fn main() -> Result<(), Error> {
    println!(
        "{:<6}{}",
        "t",
        (0..=6).map(|t| format!("{t:>11}")).collect::<String>()
    );
    for (name, integrator, mesh) in METHODS {
        println!(
            "{name:<6}{}",
            history(integrator, mesh)?
                .iter()
                .map(|norm| format!("{norm:>11.7}"))
                .collect::<String>()
        );
    }
    Ok(())
}
