//! Problems in two dimensions under each of the studies, the integrators and the outputs.

use std::f64::consts::PI;

use driftmesh::*;

use crate::plane::{SQUARE, in_plane};
use crate::support::*;

/// A source within a drop makes its area grow like exp(k t).
fn swelling_drop() -> Problem {
    let pressure = Field::new("p")
        .storage(0.0)
        .diffusivity(1.0)
        .source("k")
        .boundary(End::value(0.0));
    Problem::plane()
        .parameter("k", 0.5)
        .side(Side::ellipse("rim", 1.0, 0.7).speed("-p_n"))
        .field(pressure)
        .time(0.0, 1.0)
}

fn area(snapshot: &Snapshot) -> f64 {
    snapshot.surface().unwrap().area()
}

fn fading_mode() -> Problem {
    let field = "fields.u = { diffusivity = 'd', initial = '2 + cos(pi*x)*cos(pi*y)' }";
    in_plane(&format!(
        "parameters.d = 0.05; {SQUARE}; {field}; report.r = 'u(0, 0)'; time.end = 1"
    ))
}

#[test]
fn each_implicit_integrator_meets_the_accuracy_and_an_explicit_one_is_refused() {
    let pool = in_plane(
        "sides.rim = { ellipse = [1, 0.8], speed = '-u_n' }; time.end = 0.1
        fields.u = { diffusivity = 1, initial = '1 - x^2 - y^2/0.64', boundary.value = 0 }",
    );
    let usual = area(&last(&pool, &to(1e-4)));
    for integrator in [Integrator::Bdf, Integrator::TrBdf2, Integrator::Esdirk34] {
        let options = to(1e-3).integrator(integrator);
        assert_near(area(&last(&pool, &options)), usual, 1e-3);
        assert_near(
            area(&last(&swelling_drop(), &options)),
            0.7 * PI * 0.5f64.exp(),
            1e-3,
        );
    }
    assert_says(
        &refusal(&pool, &to(1e-3).integrator(Integrator::Rk45)),
        "radau",
    );
}

#[test]
fn bdf_follows_surface_tension() {
    let problem = model("hele-shaw-drop").until(0.005).outputs(1);
    let [usual, own] =
        [to(1e-3), to(1e-3).integrator(Integrator::Bdf)].map(|options| last(&problem, &options));
    assert_near(
        own.report("perimeter").unwrap(),
        usual.report("perimeter").unwrap(),
        1e-5,
    );
}

#[test]
fn a_simulation_takes_a_new_parameter() {
    let mut run = Simulation::new(&swelling_drop(), &to(1e-5)).unwrap();
    run.advance(0.4).unwrap();
    assert_near(run.value("area").unwrap(), 0.7 * PI * 0.2f64.exp(), 1e-5);
    run.set("k", 1.0).unwrap();
    run.advance(1.0).unwrap();
    assert_near(
        run.value("-integral(p_n, rim)").unwrap(),
        0.7 * PI * 0.8f64.exp(),
        1e-5,
    );
    assert_near(
        area(run.finish().unwrap().last()),
        0.7 * PI * 0.8f64.exp(),
        1e-5,
    );
}

#[test]
fn a_system_runs_under_diffsol() {
    let exact = [0.7 * PI * 0.5f64.exp(), 2.0 + f64::exp(-0.1 * PI * PI)];
    for (problem, exact) in [swelling_drop().report("r", "area"), fading_mode()]
        .into_iter()
        .zip(exact)
    {
        let mut system = discretise(&problem, &to(1e-4)).unwrap();
        let y = under_diffsol(system.clone(), 1.0);
        assert_near(
            system.snapshot(1.0, &y).unwrap().report("r").unwrap(),
            exact,
            1e-4,
        );
    }
}

#[test]
fn a_system_is_coupled_to_a_variable() {
    let mut system = discretise(&swelling_drop(), &piecewise(1, 5)).unwrap();
    let rate = system.parameter("k").unwrap();
    let mut both = Coupled::new(
        vec![system],
        &[1.0],
        |_t, food, drops| drops[0].set_parameter(rate, food[0]),
        |_t, food, _readings, rates| rates[0] = -food[0],
    );
    let states = integrate(&mut both, &[0.0, 1.0], &Options::default().rtol(1e-7)).unwrap();
    let exact = 0.7 * PI * f64::exp(1.0 - f64::exp(-1.0));
    assert_near(both.read(1.0, &states[1]).unwrap()[0].area(), exact, 1e-4);
}

#[test]
fn convergence_and_sensitivities_are_found() {
    let study = converge(&fading_mode(), &Options::default().degree(3).cells(2), 3).unwrap();
    assert!(study.levels[2].field_error < study.levels[0].field_error / 50.0);
    let solution = sensitivities(&fading_mode(), &Options::default(), &["d"]).unwrap();
    let exact = -2.0 * PI * PI * f64::exp(-0.1 * PI * PI);
    assert_near(
        solution.sensitivities[0].of("report.r").unwrap(),
        exact,
        1e-4,
    );
    let solution = sensitivities(&swelling_drop(), &Options::default(), &["k"]).unwrap();
    assert_near(
        solution.sensitivities[0].of("area").unwrap(),
        0.7 * PI * 0.5f64.exp(),
        1e-4,
    );
}

#[test]
fn areas_and_values_at_points_are_fitted() {
    let of_area = |t: f64| Measurement::new(t, Quantity::Area, 0.7 * PI * f64::exp(0.8 * t));
    let fitted = fit(
        &swelling_drop(),
        &to(1e-3),
        &[Unknown::new("k")],
        &[0.3, 0.6].map(of_area),
    )
    .unwrap();
    assert_near(fitted.estimates[0].value, 0.8, 1e-3);

    let folder = tempfile::tempdir().unwrap();
    let row = |(t, x, y): (f64, f64, f64)| {
        format!(
            "{t},{x},{y},{}\n",
            2.0 + (PI * x).cos() * (PI * y).cos() * f64::exp(-0.16 * PI * PI * t)
        )
    };
    let rows = [(0.2, 0.1, 0.3), (0.5, 0.1, 0.3), (0.5, 0.9, 0.2)]
        .map(row)
        .concat();
    std::fs::write(folder.path().join("u.csv"), format!("t,x,y,u\n{rows}")).unwrap();
    let measurements = Measurement::read_csv(folder.path().join("u.csv"), &fading_mode()).unwrap();
    let fitted = fit(
        &fading_mode(),
        &Options::default(),
        &[Unknown::new("d")],
        &measurements,
    )
    .unwrap();
    assert_near(fitted.estimates[0].value, 0.08, 1e-4);

    let of_end = [Measurement::new(0.5, Quantity::Right, 1.0)];
    let error = fit(
        &fading_mode(),
        &Options::default(),
        &[Unknown::new("d")],
        &of_end,
    )
    .unwrap_err();
    assert_says(&error.to_string(), "another number of dimensions");
}

#[test]
fn the_command_writes_every_field_on_curved_cells_and_sweeps() {
    let folder = tempfile::tempdir().unwrap();
    let run = command(
        folder.path(),
        "run oblong-spheroid --t-end 0.5 --accuracy 1e-3 --out out",
    );
    assert_eq!(run.status, 0, "{}", run.stderr);
    assert!(read(folder.path(), "out/profiles.csv").starts_with("t,x,y,c,p\n"));
    let grid = read(folder.path(), "out/solution-0010.vtu");
    ["\n69\n", "Name=\"c\"", "Name=\"p\""]
        .into_iter()
        .for_each(|words| assert_says(&grid, words));
    assert_says(&read(folder.path(), "out/overview.svg"), "Outlines");
    let sweep =
        "sweep oblong-spheroid --t-end 0.5 --accuracy 1e-3 --vary tension=0.2,0.4 --out sweep";
    assert_eq!(command(folder.path(), sweep).status, 0);
    assert_eq!(
        read(folder.path(), "sweep/sweep.csv")
            .matches("finished")
            .count(),
        2
    );
}

#[test]
fn the_named_curves_of_a_mesh_file_are_sides() {
    let folder = tempfile::tempdir().unwrap();
    let mesh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 \"low\"\n1 2 \"high\"\n$EndPhysicalNames\n\
        $Nodes\n4\n1 0 0 0\n2 3 0 0\n3 3 2 0\n4 0 2 0\n$EndNodes\n\
        $Elements\n4\n1 1 2 1 1 1 2\n2 1 2 2 2 3 4\n3 2 2 3 1 1 2 3\n4 2 2 3 1 1 3 4\n$EndElements\n";
    let problem = "domain = { geometry = '2d', mesh_file = 'slab.msh' }\ntime.end = 1\nreport.r = 'integral(u_n, high)'\n\
        fields.u = { storage = 0, diffusivity = 1, on.low.value = 0, on.high.value = 1 }";
    std::fs::write(folder.path().join("slab.msh"), mesh).unwrap();
    std::fs::write(folder.path().join("slab.toml"), problem).unwrap();
    let summary = command(folder.path(), "run slab.toml --json").json();
    assert_near(summary["report"]["r"].as_f64().unwrap(), 1.5, 1e-8);
}
