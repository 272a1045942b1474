//! The semi-implicit steppers.

use driftmesh::*;

use crate::support::*;

const STEPPERS: [(Integrator, f64); 2] = [
    (Integrator::SemiImplicit, 1.0),
    (Integrator::SemiImplicit2, 2.0),
];

fn random_problem(random: &mut fastrand::Rng) -> Problem {
    let bumps = format!(
        "(1.05 + sin({}*x + {}))",
        between(random, 0.0, 30.0),
        between(random, 0.0, 6.0)
    );
    let kind = random.usize(..5);
    let field = if kind == 0 {
        Field::new("u")
            .diffusivity(1.0)
            .source(-1.0)
            .initial(format!("(1 - x)^2*{bumps}"))
            .right(End::AbsorbingFront)
    } else {
        let field = Field::new("u")
            .diffusivity(format!("u^{}", between(random, 0.5, 4.0)))
            .right(End::SharpFront);
        field.initial(format!("(1 - x^2)^{}*{bumps}", between(random, 0.0, 2.0)))
    };
    match kind {
        1 => Problem::new(0.0, 1.0)
            .geometry(random.choice(GEOMETRIES).unwrap())
            .field(field),
        2 => Problem::new(-1.0, 1.0).field(
            field
                .left(End::SharpFront)
                .drift(format!("{}*u", between(random, -3.0, 3.0))),
        ),
        3 => Problem::new(0.0, 1.0)
            .field(field.source(format!("u*({} - u)", between(random, -2.0, 2.0)))),
        _ => Problem::new(0.0, 1.0).field(field),
    }
}

#[test]
fn nodes_stay_in_order_and_masses_positive_for_any_step() {
    let mut random = fastrand::Rng::with_seed(16);
    for trial in 0..600 {
        let dt = 10f64.powf(between(&mut random, -6.0, 6.0));
        let problem = random_problem(&mut random).time(0.0, 3.0 * dt).outputs(3);
        let options = Options::default()
            .cells(random.usize(4..200))
            .grading(10f64.powf(between(&mut random, -2.0, 2.0)));
        for snapshot in
            solved(&problem, &options.integrator(STEPPERS[trial % 2].0).dt(dt)).snapshots()
        {
            // Every width is checked to be positive, but they may span more decades than a position
            // can hold.
            assert!(snapshot.nodes().is_sorted(), "{problem:?}");
            assert!(
                snapshot.fields()[0].mass() > 0.0 && snapshot.fields()[0].max().is_finite(),
                "{problem:?}"
            );
        }
    }
}

#[test]
fn the_orders_are_one_and_two() {
    let fed = Field::new("u")
        .diffusivity("u")
        .initial("1 + x")
        .right(End::inflow("1 - u"))
        .left(End::SharpFront);
    let cases = [
        (cosine(1.0), staggered(20)),
        (Problem::richards(3.0), staggered(20).mesh(Mesh::Material)),
        (Problem::porous_fisher(2.0).until(1.0), staggered(20)),
        (Problem::modified_crank_gupta(), staggered(12)),
        (
            Problem::porous_medium(2.0, Geometry::Spherical).until(2.0),
            staggered(20),
        ),
        (
            Problem::new(-1.0, 0.0).field(fed).time(0.0, 0.5),
            staggered(12),
        ),
    ];
    for (problem, options) in cases {
        let reference = last(&problem, &options.clone().rtol(1e-12));
        let duration = reference.t() - solved(&problem, &options).snapshots()[0].t();
        for (integrator, order) in STEPPERS {
            assert_order(order, 512, |steps| {
                let end = last(
                    &problem,
                    &options
                        .clone()
                        .integrator(integrator)
                        .dt(duration / steps as f64),
                );
                (end.right() - reference.right()).abs() + (end.left() - reference.left()).abs()
            });
        }
    }
}

#[test]
fn without_dt_the_error_follows_the_tolerance() {
    for (problem, front) in [
        (cosine(1.0), COSINE_FRONTS[0]),
        (Problem::crank_gupta(Geometry::Planar), CRANK_GUPTA_FRONT),
    ] {
        for (integrator, rtol, tolerance) in [
            (Integrator::SemiImplicit, 1e-6, 2e-3),
            (Integrator::SemiImplicit2, 1e-5, 2e-4),
        ] {
            assert_near(
                last(&problem, &staggered(320).integrator(integrator).rtol(rtol)).right(),
                front,
                tolerance,
            );
        }
    }
}

#[test]
fn other_schemes_are_refused() {
    assert_says(
        &refusal(
            &cosine(1.0),
            &spectral(8).integrator(Integrator::SemiImplicit),
        ),
        "staggered",
    );
}

#[test]
fn a_step_far_too_long_for_accuracy_warns() {
    let warnings = |dt| {
        solved(
            &cosine(1.0),
            &staggered(40).integrator(Integrator::SemiImplicit).dt(dt),
        )
        .warnings
    };
    assert_says(&warnings(1.0)[0], "reduce `dt`");
    assert!(warnings(0.01).is_empty());
}
