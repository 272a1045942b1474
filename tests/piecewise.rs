//! The piecewise scheme, on a fixed mesh and on one that adapts.

use driftmesh::*;

use crate::manufactured;
use crate::support::*;

const BURGERS: &str = r#"
[domain]
right = 1
[fields.u]
diffusivity = 1e-3
drift = "u/2"
initial = "0.5 - 0.5*tanh((x - 0.25)/4e-3)"
exact = "0.5 - 0.5*tanh((x - 0.25 - t/2)/4e-3)"
left = { value = 1 }
right = { value = 0 }
[time]
end = 1
"#;

/// A sphere whose surface is suddenly held at zero.
fn quench() -> Problem {
    let field = Field::new("u")
        .diffusivity("D")
        .initial(1.0)
        .right(End::value(0.0));
    Problem::new(0.0, 1.0)
        .geometry(Geometry::Spherical)
        .parameter("D", 1.0)
        .field(field)
        .time(0.0, 0.1)
}

/// Its centre, by the Fourier series.
fn quenched_centre(t: f64) -> f64 {
    let term = |k: i32| {
        -2.0 * (-1f64).powi(k) * (-(f64::from(k) * std::f64::consts::PI).powi(2) * t).exp()
    };
    (1..60).map(term).sum()
}

#[test]
fn the_error_falls_with_a_high_power_of_the_width() {
    let mut random = fastrand::Rng::with_seed(3);
    for degree in [1, 2, 3, 4] {
        let problem = manufactured::moving_ends(&mut random);
        let error = |cells| {
            solved(&problem, &piecewise(cells, degree).rtol(1e-12))
                .exact_errors
                .largest()
                .unwrap()
        };
        let order = (error(6) / error(24)).log2() / 2.0;
        assert!(
            order > degree as f64 + 0.8,
            "order {order} at degree {degree}"
        );
    }
}

#[test]
fn mass_is_kept_through_every_change_of_mesh() {
    for geometry in GEOMETRIES {
        let spreading = Field::new("u")
            .diffusivity("1e-3*(1 + u)")
            .drift("0.4*x*(1 - x)")
            .initial("if(abs(x - 0.3) < 0.1, 2, 0.1)");
        let immobile = Field::new("b").initial("exp(-((x - 0.6)/0.02)^2)");
        let problem = Problem::new(0.0, 1.0)
            .geometry(geometry)
            .field(spreading)
            .field(immobile)
            .time(0.0, 2.0);
        for problem in [
            problem.clone().growth_rate("0.2*u"),
            problem.clone().dilation("1 + t"),
            problem,
        ] {
            let solution = solved(&problem, &to(1e-3).scheme(Scheme::Piecewise));
            let [first, .., last] = solution.snapshots() else {
                panic!("several outputs")
            };
            assert_ne!(first.nodes().len(), last.nodes().len());
            for (before, after) in first.fields().iter().zip(last.fields()) {
                assert_near(after.mass(), before.mass(), 1e-11);
            }
        }
    }
}

/// A population that invades from a step, in units of L, T and U, toward the side `side` of X.
fn invasion([length, time, field, shift, side]: [f64; 5]) -> Problem {
    let u = Field::new("u")
        .diffusivity("L^2/T")
        .drift("side*0.2*L/T")
        .source("u*(1 - u/U)/T")
        .initial("if(side*(x - X) < L/3, U, U/2)");
    let problem = if side > 0.0 {
        Problem::new("X", "X + L")
            .right_speed("-5*L^2/T*u_x/U")
            .field(u.right(End::value(0.0)))
    } else {
        Problem::new("X - L", "X")
            .left_speed("-5*L^2/T*u_x/U")
            .field(u.left(End::value(0.0)))
    };
    let named = [
        ("L", length),
        ("T", time),
        ("U", field),
        ("X", shift),
        ("side", side),
    ];
    named
        .into_iter()
        .fold(problem, |problem, (name, value)| {
            problem.parameter(name, value)
        })
        .time(0.0, "5*T")
}

#[test]
fn results_do_not_depend_on_units_position_or_orientation() {
    let changes = [
        [1e-7, 3e8, 1e-12, 0.0, 1.0],
        [5e6, 1e-9, 6e23, 0.0, -1.0],
        [1.0, 1.0, 1.0, -300.0, 1.0],
        [1.0, 1.0, 1.0, 0.0, -1.0],
    ];
    for (options, tolerance) in [(piecewise(9, 4), 1e-8), (to(1e-6), 1e-6)] {
        let plain = last(&invasion([1.0, 1.0, 1.0, 0.0, 1.0]), &options);
        for change @ [length, _, field, ..] in changes {
            let changed = last(&invasion(change), &options);
            assert_near(
                (changed.right() - changed.left()) / length,
                plain.right(),
                tolerance,
            );
            assert_near(
                changed.fields()[0].mass() / (field * length),
                plain.fields()[0].mass(),
                tolerance,
            );
        }
    }
}

#[test]
fn every_adaptive_integrator_runs_on_a_fixed_mesh_and_the_implicit_ones_on_one_that_adapts() {
    for integrator in ADAPTIVE {
        let centre =
            |options: Options| last(&quench(), &options.integrator(integrator)).fields()[0].left();
        assert_near(
            centre(piecewise(4, 4).rtol(1e-7)),
            quenched_centre(0.1),
            1e-4,
        );
        if ![Integrator::Rk23, Integrator::Rk45].contains(&integrator) {
            assert_near(
                centre(to(1e-5).scheme(Scheme::Piecewise)),
                quenched_centre(0.1),
                1e-5,
            );
        }
    }
}

#[test]
fn a_jump_at_an_end_costs_no_digits() {
    let solution = solved(&quench(), &to(1e-10));
    assert_eq!(solution.method.scheme, Scheme::Piecewise);
    for snapshot in &solution.snapshots()[1..] {
        assert_near(
            snapshot.fields()[0].left(),
            quenched_centre(snapshot.t()),
            1e-10,
        );
    }
}

#[test]
fn a_travelling_layer_is_followed_in_few_steps_and_evaluates_anywhere() {
    let solution = solved(&file(BURGERS), &to(1e-7));
    assert!(
        solution.stats.steps < 60 && solution.method.cells < 60,
        "{:?}",
        solution.stats
    );
    for x in (0..=1000).map(|k| 0.7 + 1e-4 * f64::from(k)) {
        let exact = 0.5 - 0.5 * ((x - 0.75) / 4e-3).tanh();
        assert!((solution.last().fields()[0].value(x).unwrap() - exact).abs() < 1e-7);
    }
}

#[test]
fn a_layer_may_run_into_a_wall_or_another_layer() {
    let solution = solved(&file(BURGERS).until(3.0), &to(1e-5));
    // The steady state is tanh((1 - x)/(2ε)).
    assert_near(
        solution.last().fields()[0].mass(),
        1.0 - 2e-3 * 2f64.ln(),
        1e-5,
    );

    let steps = Field::new("u")
        .diffusivity(1e-3)
        .drift("u/2")
        .initial("if(x < 0.1, 1, if(x < 0.3, 0.5, 0))");
    let problem = Problem::new(0.0, 1.0)
        .field(steps.left(End::value(1.0)))
        .time(0.0, 1.2);
    // The two shocks become one, where the mass that has come in puts it.
    let merged = last(&problem, &to(1e-5));
    assert_near(
        merged.fields()[0].value(0.802).unwrap(),
        0.5 - 0.5 * 0.5f64.tanh(),
        1e-4,
    );
}

#[test]
fn thin_layers_in_real_units_are_resolved() {
    let wafer = Field::new("boron")
        .diffusivity(1e-18)
        .initial(0.0)
        .left(End::value(1e26));
    let doped = last(
        &Problem::new(0.0, 5e-4).field(wafer).time(0.0, 3600.0),
        &to(1e-6),
    );
    assert_near(
        doped.fields()[0].mass(),
        2e26 * (3.6e-15 / std::f64::consts::PI).sqrt(),
        1e-6,
    );

    let solute = Field::new("c")
        .diffusivity(1e-9)
        .drift(1e-4)
        .initial(0.0)
        .left(End::value(0.0))
        .right(End::value(1.0));
    let steady = last(
        &Problem::new(0.0, 0.1).field(solute).time(0.0, 1e4),
        &to(1e-6),
    );
    assert_near(steady.fields()[0].mass(), 1e-5, 1e-6);
}

#[test]
fn a_coefficient_that_jumps_gets_an_edge() {
    // Two layers in series, whose resistances add.
    let wall = |conductivity: &str| {
        Field::new("T")
            .diffusivity(conductivity)
            .initial(0.0)
            .left(End::value(1.0))
            .right(End::value(0.0))
    };
    let by_place = Problem::new(0.0, 1.0).field(wall("if(x < 0.37, 1, 0.05)"));
    let by_field = Problem::new(0.0, 1.0)
        .field(wall("k"))
        .field(Field::new("k").initial("if(x < 0.37, 1, 0.05)"));
    for problem in [by_place, by_field] {
        let solution = solved(&problem.time(0.0, 300.0), &to(1e-8));
        assert!(
            solution
                .last()
                .nodes()
                .iter()
                .any(|x| (x - 0.37).abs() < 1e-14)
        );
        assert_near(
            solution.last().fields()[0].value(0.37).unwrap(),
            12.6 / 12.97,
            1e-8,
        );
    }
}

#[test]
fn fields_that_do_not_diffuse_are_carried_and_laid_down() {
    let bump = "exp(-((x - t - 0.25)/0.05)^2)";
    let carried = Field::new("u")
        .drift(1.0)
        .initial(bump)
        .exact(bump)
        .left(End::value(bump))
        .right(End::slope(0.0));
    let supply = Field::new("u")
        .diffusivity(1.0)
        .initial(1.0)
        .right(End::value(1.0));
    let deposit = Field::new("b")
        .source("u")
        .initial(0.0)
        .exact("t - x")
        .right(End::value(0.0));
    for problem in [
        Problem::new(0.0, 1.0).field(carried),
        Problem::new(0.0, 0.0)
            .right_speed(1.0)
            .field(supply)
            .field(deposit),
    ] {
        assert!(
            solved(&problem.time(0.0, 0.7), &to(1e-8))
                .exact_errors
                .largest()
                .unwrap()
                < 1e-8
        );
    }
}

#[test]
fn a_front_is_captured_on_a_fixed_domain() {
    let barenblatt = "max((1 + 6*t)^(-1/3)*(1 - x^2/(1 + 6*t)^(2/3)), 0)";
    let mound = Field::new("u")
        .diffusivity("u")
        .initial(barenblatt)
        .exact(barenblatt);
    let solution = solved(
        &Problem::new(-5.0, 5.0).field(mound).time(0.0, 3.0),
        &Options::default(),
    );
    assert!(
        solution.method.scheme == Scheme::Piecewise
            && solution.exact_errors.largest().unwrap() < 1e-4
    );
}

#[test]
fn the_tumour_wave_reaches_six_digits_across_its_kink() {
    // From the staggered scheme on three meshes, by Richardson's extrapolation.
    assert_near(last(&Problem::tumour(), &to(1e-6)).right(), 7.829_939, 1e-6);
}

#[test]
fn a_dam_break_takes_hundreds_of_cells() {
    for geometry in GEOMETRIES {
        let dam = Field::new("h")
            .diffusivity("h^3/3")
            .initial(1.0)
            .right(End::SharpFront);
        let problem = Problem::new(0.0, 0.5)
            .geometry(geometry)
            .field(dam)
            .time(0.0, 100.0);
        let solution = solved(&problem, &Options::default());
        assert!(solution.method.cells < 1000);
        assert_near(
            solution.last().right(),
            last(&problem, &to(5e-6)).right(),
            1e-4,
        );
    }
}

#[test]
fn a_fit_does_not_feel_the_remeshing() {
    let measure = |k: i32| {
        let t = 0.02 * f64::from(k);
        Measurement::new(
            t,
            Quantity::Value("u".into(), 0.0),
            quenched_centre(1.7 * t),
        )
    };
    let found = fit(
        &quench(),
        &Options::default(),
        &[Unknown::new("D")],
        &(1..=5).map(measure).collect::<Vec<_>>(),
    )
    .unwrap();
    assert!(found.converged);
    assert_near(found.estimates[0].value, 1.7, 1e-5);
}
