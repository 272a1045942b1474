//! Results must not depend on units, position or orientation.

use driftmesh::*;

use crate::support::*;

/// A lopsided problem in which y = side·(x - X)/L, time is in units of T from T0, and the field is
/// in units of U.
fn lopsided(front: &End, [length, time, field, shift, start, side]: [f64; 6]) -> Problem {
    let y = "(side*(x - X)/L)";
    let u = match front {
        End::SharpFront => Field::new("u")
            .diffusivity("L^2/T*(u/U)^2*(1 + u/U)")
            .source("u*(1 - u/U)/T")
            .initial(format!("U*sqrt((1 - {y})*(1 + 2*{y}))")),
        _ => Field::new("u")
            .diffusivity("L^2/T*(1 + u/U)")
            .source("-(U + u)/T")
            .initial(format!("U*(1 - {y})^2*(1 + {y})/4")),
    };
    let (u, wall) = (u.drift("side*0.3*L/T*u/U"), End::inflow("(U - u)*L/T"));
    let problem = if side > 0.0 {
        Problem::new("X", "X + L").field(u.left(wall).right(front.clone()))
    } else {
        Problem::new("X - L", "X").field(u.right(wall).left(front.clone()))
    };
    let named = [
        ("L", length),
        ("T", time),
        ("U", field),
        ("X", shift),
        ("T0", start),
        ("side", side),
    ];
    named
        .into_iter()
        .fold(problem, |problem, (name, value)| {
            problem.parameter(name, value)
        })
        .time("T0", "T0 + T/2")
}

#[test]
fn fronts_do_not_depend_on_units_position_or_orientation() {
    let changes = [
        [1e-7, 3e8, 1e-12, 0.0, 0.0, 1.0],
        [5e6, 1e-9, 6e23, 0.0, 0.0, 1.0],
        [1.0, 1.0, 1.0, -1e4, 2e3, 1.0],
        [1.0, 1.0, 1.0, 0.0, 0.0, -1.0],
    ];
    for front in [End::SharpFront, End::AbsorbingFront] {
        for options in [staggered(31), spectral(14)] {
            let plain = last(&lopsided(&front, [1.0, 1.0, 1.0, 0.0, 0.0, 1.0]), &options);
            for change @ [length, _, field, shift, _, side] in changes {
                let changed = last(&lopsided(&front, change), &options);
                let position = if side > 0.0 {
                    changed.right()
                } else {
                    changed.left()
                };
                assert_near(side * (position - shift) / length, plain.right(), 1e-8);
                assert_near(
                    changed.fields()[0].mass() / (field * length),
                    plain.fields()[0].mass(),
                    1e-8,
                );
            }
        }
    }
}

#[test]
fn a_loose_tolerance_does_the_same_work_in_any_units() {
    let options = Options::default().cells(50).rtol(1e-4);
    let steps = |change| {
        solved(&lopsided(&End::SharpFront, change), &options)
            .stats
            .steps
    };
    assert_eq!(
        steps([1e-9, 1e7, 1e-20, 0.0, 0.0, 1.0]),
        steps([1.0, 1.0, 1.0, 0.0, 0.0, 1.0])
    );
}

#[test]
fn half_a_symmetric_problem_matches_the_whole() {
    let field = Field::new("u")
        .diffusivity(1.0)
        .source(-1.0)
        .initial("(1 - x^2)^2/8")
        .right(End::AbsorbingFront);
    let half = last(
        &Problem::new(0.0, 1.0).field(field.clone()).time(0.0, 0.05),
        &staggered(30),
    );
    let whole = last(
        &Problem::new(-1.0, 1.0)
            .field(field.left(End::AbsorbingFront))
            .time(0.0, 0.05),
        &staggered(60),
    );
    assert_near(whole.right(), half.right(), 1e-8);
    assert_near(whole.left(), -half.right(), 1e-8);
}

/// The steps that a problem takes in Celsius and in kelvin, where `zero` is the freezing point, and
/// the largest difference in where its right end comes to lie.
fn in_celsius_and_kelvin(text: &str, options: &Options) -> ([usize; 2], f64) {
    let [celsius, kelvin] =
        [0.0, 273.15].map(|zero| solved(&file(text).parameter("zero", zero), options));
    let steps = [&celsius, &kelvin].map(|solution| solution.stats.all_runs.steps);
    (
        steps,
        (kelvin.last().right() / celsius.last().right() - 1.0).abs(),
    )
}

#[test]
fn an_offset_costs_no_steps() {
    let lake = r#"
        parameters.zero = 0
        domain = { right = 0, right_speed = "2.2*T_x/3.06e8" }
        time.end = 2592000
        [fields.T]
        capacity = 1.93e6
        conductivity = 2.2
        initial = "zero"
        left = { inflow = "15*(zero - 10 - T)" }
        right = { value = "zero" }
    "#;
    let wall = r#"
        parameters.zero = 0
        domain.right = 0.1
        time.end = 3600
        [fields.T]
        capacity = 2e6
        conductivity = 1.5
        initial = "zero + 0.01*cos(pi*x/0.1)"
        right = { condition = "1.5*T_x = 25*(zero + 60 - T)" }
    "#;
    let by_bdf = to(1e-7).integrator(Integrator::Bdf);
    for (options, accuracy) in [
        (to(1e-4), 1e-4),
        (to(1e-8), 1e-8),
        (by_bdf, 1e-7),
        (piecewise(4, 7), 1e-7),
    ] {
        for text in [lake, wall] {
            let ([celsius, kelvin], difference) = in_celsius_and_kelvin(text, &options);
            assert!(
                2 * kelvin < 3 * celsius,
                "{kelvin} steps for {celsius}, with {options:?}"
            );
            assert!(difference < accuracy, "{difference:e}, with {options:?}");
        }
    }
}
