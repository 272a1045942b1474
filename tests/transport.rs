//! Ends with speed laws, systems of fields, and strong drift.

use driftmesh::*;

use crate::manufactured;
use crate::support::*;

#[test]
fn any_ends_in_any_geometry_are_second_order_or_spectral() {
    let mut random = fastrand::Rng::with_seed(18);
    for _ in 0..20 {
        let problem = manufactured::moving_ends(&mut random);
        let error = |options: Options| solved(&problem, &options).exact_errors.largest().unwrap();
        assert_order(2.0, 100, |cells| error(staggered(cells)));
        assert!(
            error(spectral(24)) < 1e-9 && error(spectral(12)) < 1e-2 * error(spectral(6)),
            "{problem:?}"
        );
    }
}

#[test]
fn melting_starts_from_nothing() {
    assert_order(2.0, 20, |cells| {
        solved(&model("stefan"), &staggered(cells))
            .exact_errors
            .largest()
            .unwrap()
    });
    assert!(
        solved(&model("stefan"), &Options::default().accuracy(1e-8))
            .exact_errors
            .largest()
            .unwrap()
            < 1e-8
    );
}

#[test]
fn melting_in_kelvin_and_metres_to_the_left_is_the_same() {
    let field = Field::new("T")
        .diffusivity(1.3e-7)
        .initial(273.15)
        .right(End::value(283.15))
        .left(End::value(273.15));
    let problem = Problem::new(2.0, 2.0)
        .left_speed("-1.3e-8*T_x")
        .field(field)
        .time(0.0, 3600.0);
    let depth = 2.0 - last(&problem, &Options::default().accuracy(1e-6)).left();
    assert_near(
        depth / (1.3e-7f64 * 3600.0).sqrt(),
        2.0 * 0.620_062_633_313_6,
        1e-6,
    );
}

#[test]
fn the_mass_fraction_mesh_follows_a_speed_law_too() {
    let problem = model("fisher-stefan").parameter("kappa", 0.45);
    assert_order(2.0, 40, |cells| {
        last(&problem, &staggered(cells).mesh(Mesh::MassFraction)).right() - 1.274_967_678
    });
}

// The next four are the examples of MovingBoundaryProblems1D.jl.

#[test]
fn a_stefan_problem_with_an_exact_solution() {
    let problem = file(
        r#"domain = { right = 0, right_speed = "-u_x", exact_right = "t" }
           fields.u = { diffusivity = 1, initial = 0, exact = "exp(t - x) - 1", left.slope = "-exp(t)", right.value = 0 }
           time.end = 0.5"#,
    );
    assert!(
        solved(&problem, &Options::default().accuracy(1e-8))
            .exact_errors
            .largest()
            .unwrap()
            < 1e-8
    );
}

const STEP_DATA: &str = r#"parameters = { D = 0.1, kappa = 0.1, r = 0 }
    domain = { right = 1, right_speed = "-kappa*u_x" }
    fields.u = { diffusivity = "D", source = "r*u*(1 - u)", initial = 0.5, right.value = 0 }
    time.end = 20"#;

#[test]
fn a_stefan_problem_whose_data_disagree_with_its_end_keeps_its_heat() {
    for options in [staggered(50), spectral(16)] {
        let solution = solved(&file(STEP_DATA).until(300.0), &options);
        solution.snapshots().iter().for_each(|snapshot| {
            assert_near(snapshot.right() + snapshot.fields()[0].mass(), 1.5, 1e-9)
        });
        assert_near(solution.last().right(), 1.5, 1e-9);
    }
}

#[test]
fn a_population_spreads_only_past_the_critical_length() {
    let problem = |kappa| {
        file(STEP_DATA)
            .parameter("D", 1.0)
            .parameter("r", 1.0)
            .parameter("kappa", kappa)
            .outputs(2)
    };
    let spreading = solved(&problem(20.0), &Options::default());
    assert_near(
        (spreading.last().right() - spreading.snapshots()[1].right()) / 10.0,
        1.2,
        0.02,
    );
    let dying = last(&problem(0.45).until(200.0), &Options::default());
    assert!(dying.right() < std::f64::consts::FRAC_PI_2 && dying.fields()[0].max() < 1e-6);
}

#[test]
fn an_epithelial_sheet_counts_its_cells() {
    for options in [staggered(100), spectral(32)] {
        assert_near(
            last(&model("epithelial-sheet"), &options).fields()[0].mass(),
            40.0 * (0.00577f64 * 400.0).exp(),
            1e-7,
        );
    }
}

#[test]
fn a_uniform_field_stays_uniform_when_only_the_mesh_moves() {
    for geometry in GEOMETRIES {
        let field = Field::new("u")
            .diffusivity(0.01)
            .initial(-3.0)
            .left(End::slope(0.0))
            .right(End::value(-3.0));
        let problem = Problem::new(1.0, 2.0)
            .geometry(geometry)
            .left_speed("sin(5*t)")
            .right_speed("x")
            .field(field)
            .time(0.0, 1.0);
        for options in [staggered(20), spectral(10)] {
            let end = last(&problem, &options);
            [end.fields()[0].min(), end.fields()[0].max()]
                .into_iter()
                .for_each(|u| assert_near(u, -3.0, 1e-7));
        }
    }
}

#[test]
fn mass_balances_in_a_coupled_system() {
    for geometry in GEOMETRIES {
        let u = Field::new("u")
            .diffusivity("1 + v^2")
            .drift("v")
            .source("v - u^2")
            .initial("1 + cos(3*x)")
            .left(End::inflow(2.0));
        let v = Field::new("v")
            .diffusivity(0.1)
            .source("u^2 - v")
            .initial(0.0);
        let problem = Problem::new(1.0, 2.0)
            .geometry(geometry)
            .right_speed("u - v")
            .field(u)
            .field(v)
            .time(0.0, 0.5);
        let total = |snapshot: &Snapshot| snapshot.fields().iter().map(Profile::mass).sum::<f64>();
        let solutions = [staggered(200), spectral(24)].map(|options| solved(&problem, &options));
        solutions.iter().for_each(|solution| {
            assert_near(
                total(solution.last()) - total(&solution.snapshots()[0]),
                1.0,
                1e-9,
            )
        });
        assert_near(
            solutions[0].last().right(),
            solutions[1].last().right(),
            1e-4,
        );
    }
}

#[test]
fn strong_drift_makes_no_new_extrema() {
    for (drift, [left, right]) in [
        ("1", [1.0, 0.0]),
        ("-1", [1.0, 0.0]),
        ("1 - u", [0.2, 0.9]),
        ("1 - u", [1.0, 0.0]),
        ("u", [1.0, 0.0]),
    ] {
        for cells in [20, 77] {
            let field = Field::new("u")
                .diffusivity(1e-6)
                .drift(drift)
                .initial(format!("if(x < 0.5, {left}, {right})"));
            let problem = Problem::new(0.0, 1.0)
                .field(field.left(End::value(left)).right(End::value(right)))
                .time(0.0, 0.8);
            for snapshot in solved(&problem, &staggered(cells)).snapshots() {
                let values = snapshot.fields()[0].points();
                let variation: f64 = values
                    .windows(2)
                    .map(|pair| (pair[1][1] - pair[0][1]).abs())
                    .sum();
                assert!(
                    variation < (left - right).abs() + 1e-6,
                    "drift {drift} on {cells} cells at t = {}: {variation}",
                    snapshot.t()
                );
            }
        }
    }
}

#[test]
fn a_field_that_is_zero_in_places_may_have_a_degenerate_diffusivity() {
    let field = Field::new("u")
        .diffusivity("u^1.5")
        .source("-0*sqrt(u)")
        .initial("max(0, 1 - 3*x^2/14)^(2/3)");
    let end = last(
        &Problem::new(0.0, 4.0).field(field).time(1.0, 3.0),
        &Options::default().cells(200),
    );
    assert_near(end.fields()[0].left(), 3f64.powf(-1.0 / 3.5), 1e-3);
}

#[test]
fn a_domain_that_shrinks_to_nothing_ends_normally() {
    let heat = Problem::new(0.0, 1.0)
        .field(Field::new("u").diffusivity(1.0).initial("1 + cos(pi*x)"))
        .time(0.0, 2.0);
    for problem in [
        heat.clone().right_speed(-1.0),
        heat.clone()
            .geometry(Geometry::Spherical)
            .right_speed("-0.5/x"),
        heat.dilation("1 - t"),
    ] {
        for options in [staggered(20), Options::default().accuracy(1e-7)] {
            let solution = solved(&problem, &options);
            assert_eq!(solution.status, Status::Vanished);
            assert_near(solution.last().t(), 1.0, 1e-7);
        }
    }
}

#[test]
fn an_unstable_fixed_step_is_caught_though_nothing_overflows() {
    let problem = Problem::new(0.0, 1.0)
        .field(Field::new("u").diffusivity(1.0).initial("x^3"))
        .time(0.0, 0.1);
    for (integrator, dt) in [
        (Integrator::Euler, 1.3e-3),
        (Integrator::Euler, 0.02),
        (Integrator::Rk4, 1.9e-3),
        (Integrator::Rk4, 0.02),
    ] {
        let error = solve(
            &problem,
            &Options::default().cells(20).integrator(integrator).dt(dt),
        )
        .unwrap_err();
        assert_says(&error.to_string(), "unstable");
    }
}
