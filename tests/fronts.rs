//! The staggered front scheme: exact solutions, orders and conservation.

use driftmesh::*;

use crate::manufactured;
use crate::support::*;

#[test]
fn barenblatt_is_reproduced_in_every_geometry() {
    for geometry in GEOMETRIES {
        for n in [0.5, 1.0, 2.0, 3.7] {
            let errors = solved(&Problem::porous_medium(n, geometry), &staggered(20)).exact_errors;
            assert!(
                errors.largest().unwrap() < 1e-7,
                "{geometry:?}, n = {n}: {errors:?}"
            );
        }
    }
}

#[test]
fn fronts_are_second_order_on_data_that_are_not_self_similar() {
    let cases = [
        (cosine(1.0), COSINE_FRONTS[0]),
        (cosine(2.0), COSINE_FRONTS[1]),
        (cosine(3.0), COSINE_FRONTS[2]),
        (Problem::richards(3.0), RICHARDS_FRONTS[1]),
        (Problem::porous_fisher(1.0), 4.422_200_606_9),
        (Problem::porous_fisher(2.0), 3.774_941_264_6),
        (Problem::crank_gupta(Geometry::Planar), CRANK_GUPTA_FRONT),
        (
            Problem::crank_gupta(Geometry::Cylindrical).until(0.05),
            0.907_181_918_9,
        ),
        (
            Problem::crank_gupta(Geometry::Spherical).until(0.03),
            0.909_655_099_6,
        ),
    ];
    for (problem, front) in cases {
        assert_order(2.0, 80, |cells| {
            last(&problem, &staggered(cells)).right() - front
        });
    }
}

#[test]
fn fields_and_fronts_are_second_order_on_manufactured_problems() {
    let mut random = fastrand::Rng::with_seed(11);
    for trial in 0..12 {
        let family = [manufactured::sharp_front, manufactured::absorbing_front][trial % 2];
        let problem = family(&mut random);
        assert_order(2.0, 200, |cells| {
            solved(&problem, &staggered(cells))
                .exact_errors
                .largest()
                .unwrap()
        });
    }
}

#[test]
fn a_sink_can_turn_a_sharp_front_back() {
    // Kersner's solution of u_t = (√u u_x)_x - √u: √u = a(t)(b(t)² - x²), where a' = -10a² and
    // (b²)' = 8ab² - 1/(2a).
    let front = "sqrt((1 + 10*t)^0.8*(1 + 1/24) - (1 + 10*t)^2/24)";
    let field = Field::new("u")
        .diffusivity("sqrt(u)")
        .source("-sqrt(u)")
        .initial("(1 - x^2)^2")
        .right(End::SharpFront);
    let problem = Problem::new(0.0, 1.0)
        .exact_right(front)
        .field(field)
        .time(0.0, 1.2);
    assert!(
        solved(&problem, &staggered(320))
            .exact_errors
            .right
            .unwrap()
            < 1e-4
    );
    assert!(solved(&problem, &spectral(12)).exact_errors.right.unwrap() < 1e-9);
}

#[test]
fn mass_is_conserved_to_rounding_by_every_integrator() {
    let adaptive = ADAPTIVE.map(|integrator| Options::default().integrator(integrator).rtol(1e-5));
    let fixed = [Integrator::Euler, Integrator::Rk4]
        .map(|integrator| Options::default().integrator(integrator).dt(2e-4));
    for options in adaptive.into_iter().chain(fixed) {
        let solution = solved(&Problem::richards(3.0), &options.cells(40));
        assert_near(solution.last().left(), RICHARDS_FRONTS[0], 1e-3);
        for snapshot in solution.snapshots() {
            // The field itself holds the mass: its centre values times the widths do not drift.
            let held = |snapshot: &Snapshot| -> f64 {
                let u = &snapshot.fields()[0];
                snapshot
                    .nodes()
                    .windows(2)
                    .map(|cell| (cell[1] - cell[0]) * u.value(0.5 * (cell[0] + cell[1])).unwrap())
                    .sum()
            };
            assert_near(held(snapshot), held(&solution.snapshots()[0]), 1e-13);
            assert_near(snapshot.fields()[0].mass(), 4.0 / 3.0, 1e-12);
        }
    }
}

#[test]
fn a_waiting_front_rests_until_its_time() {
    let problem = Problem::waiting_time(1.0).output_times([0.15]);
    let solution = solved(&problem, &staggered(320));
    assert_near(
        solution.snapshots()[1].right(),
        std::f64::consts::FRAC_PI_2,
        2e-5,
    );
    assert_near(solution.last().right(), 1.6653, 1e-4);
}

#[test]
fn a_jump_in_the_data_costs_no_order_wherever_it_falls() {
    let field = Field::new("u")
        .diffusivity("u")
        .initial("if(x < 0.37, 2, 1)*(1 - x^2)")
        .right(End::SharpFront);
    let problem = Problem::new(0.0, 1.0).field(field).time(0.0, 1.0);
    let reference = last(&problem, &staggered(4000)).right();
    for cells in [61, 64, 100, 128, 257] {
        assert_near(
            last(&problem, &staggered(cells)).right(),
            reference,
            0.2 / (cells * cells) as f64,
        );
    }
}

#[test]
fn a_degenerate_field_drains_through_an_end_held_at_zero() {
    // These data lie on the dipole solution of u_t = (u u_x)_x.
    let field = Field::new("u")
        .diffusivity("u")
        .initial("sqrt(x)*(1 - x^1.5)")
        .left(End::value(0.0))
        .right(End::SharpFront);
    let problem = Problem::new(0.0, 1.0).field(field).time(0.0, 1.0);
    // Exactly, the front is (1 + 6t)^(1/4) and the mass is (1 + 6t)^(-1/4)/3.
    let end = last(&problem, &staggered(400));
    assert_near(end.right(), 7f64.powf(0.25), 1e-3);
    assert_near(end.fields()[0].mass(), 7f64.powf(-0.25) / 3.0, 3e-3);
}

#[test]
fn a_fine_mesh_survives_a_loose_tolerance() {
    for integrator in [Integrator::Bdf, Integrator::TrBdf2, Integrator::Esdirk34] {
        let options = Options::default()
            .cells(20_000)
            .rtol(1e-3)
            .integrator(integrator);
        assert_near(
            last(&Problem::crank_gupta(Geometry::Planar), &options).right(),
            CRANK_GUPTA_FRONT,
            1e-3,
        );
    }
}

#[test]
fn fixed_steps_have_their_orders() {
    let reference = last(
        &cosine(1.0),
        &staggered(8).integrator(Integrator::Rk45).rtol(1e-14),
    )
    .right();
    for (integrator, order) in [(Integrator::Euler, 1.0), (Integrator::Rk4, 4.0)] {
        assert_order(order, 64, |steps| {
            last(
                &cosine(1.0),
                &staggered(8).integrator(integrator).dt(1.0 / steps as f64),
            )
            .right()
                - reference
        });
    }
}

#[test]
fn max_dt_bounds_every_step() {
    for integrator in ADAPTIVE {
        let steps = solved(
            &cosine(2.0),
            &Options::default()
                .cells(8)
                .integrator(integrator)
                .max_dt(0.002),
        )
        .stats
        .steps;
        assert!((500..1100).contains(&steps), "{integrator}: {steps}");
    }
}

#[test]
fn closures_and_formulas_agree() {
    let field = Field::new("u")
        .diffusivity(Coefficient::of_u(|u| u * u))
        .source(Coefficient::from_fn(|at| {
            at.parameter(0) * at.u() * (1.0 - at.u() * at.u())
        }))
        .initial(Coefficient::from_fn(|at| {
            ((1.0 - at.x() * at.x()) / 2.0).sqrt()
        }))
        .right(End::SharpFront);
    let problem = Problem::new(0.0, 1.0)
        .parameter("rate", 1.0)
        .field(field)
        .time(0.0, 5.0);
    assert_near(
        last(&problem, &staggered(40)).right(),
        last(&Problem::porous_fisher(2.0), &staggered(40)).right(),
        1e-9,
    );
}

#[test]
fn named_constructors_match_their_files() {
    for (problem, name) in [
        (
            Problem::porous_medium(2.0, Geometry::Planar),
            "porous-medium",
        ),
        (
            Problem::porous_medium(2.0, Geometry::Cylindrical),
            "porous-medium-radial",
        ),
        (Problem::waiting_time(1.0), "waiting-time"),
        (Problem::richards(3.0), "richards"),
        (Problem::crank_gupta(Geometry::Planar), "crank-gupta"),
        (
            Problem::crank_gupta(Geometry::Cylindrical).until(0.05),
            "crank-gupta-radial",
        ),
        (Problem::modified_crank_gupta(), "crank-gupta-modified"),
        (Problem::porous_fisher(2.0), "porous-fisher"),
    ] {
        assert_near(
            last(&problem, &staggered(20)).right(),
            last(&model(name), &staggered(20)).right(),
            1e-9,
        );
    }
}
