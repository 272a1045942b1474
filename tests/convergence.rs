//! Convergence studies.

use driftmesh::*;

use crate::support::*;

#[test]
fn orders_are_found_against_an_exact_solution_or_a_finer_run() {
    let euler = Options::default()
        .scheme(Scheme::Nodal)
        .integrator(Integrator::Euler)
        .dt(0.005);
    for (problem, options, reference) in [
        (Problem::modified_crank_gupta(), Options::default(), None),
        (Problem::modified_crank_gupta(), euler, None),
        (cosine(1.0), Options::default().cells(20), Some(640)),
    ] {
        let study = converge(&problem, &options, 4).unwrap();
        assert_eq!(study.reference_cells, reference);
        let finest = &study.levels[3];
        assert!(
            [finest.end_order, finest.field_order]
                .iter()
                .all(|order| (order.unwrap() - 2.0).abs() < 0.25),
            "{finest:?}"
        );
        assert_eq!(
            finest
                .method
                .stepping
                .dt
                .map(|dt| (options.dt.unwrap() / dt).round()),
            options.dt.map(|_| 64.0)
        );
    }
}

#[test]
fn the_command_prints_and_writes_the_study() {
    let folder = tempfile::tempdir().unwrap();
    let run = command(folder.path(), "converge richards --levels 3 --out out");
    assert_says(&run.stdout, "against a run with cells = 160");
    assert_eq!(
        read(folder.path(), "out/convergence.csv").lines().count(),
        4
    );
    assert_says(&read(folder.path(), "out/convergence.svg"), "order 2");
    assert_eq!(
        command(folder.path(), "converge richards --levels 1").status,
        2
    );
}
