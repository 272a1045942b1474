//! Ordinary problems on which refining alone would agree with itself and be wrong.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

fn slab(field: Field, end: f64) -> Problem {
    Problem::new(0.0, 1.0).field(field).time(0.0, end)
}

fn heat() -> Field {
    Field::new("u").diffusivity(1.0)
}

fn mass(problem: &Problem, options: &Options) -> f64 {
    last(problem, options).fields()[0].mass()
}

fn shortfall(problem: &Problem, options: &Options) -> String {
    solve(problem, options).unwrap_err().to_string()
}

#[test]
fn an_oxide_grows_from_nothing_under_every_implicit_integrator() {
    let oxidant = Field::new("u")
        .diffusivity(1e-13)
        .initial(0.0)
        .left(End::value(5e22))
        .right(End::inflow("-1e-6*u"));
    let problem = Problem::new(0.0, 0.0)
        .right_speed("1e-6*u/2.2e28")
        .field(oxidant)
        .time(0.0, 36_000.0);
    // The Deal-Grove law x² + Ax = Bt, which holds to 1e-5 here.
    let (a, b) = (2e-7, 2e-13 * 5e22 / 2.2e28);
    let thickness = 0.5 * ((a * a + 4.0 * b * 36_000.0f64).sqrt() - a);
    for integrator in [
        Integrator::Bdf,
        Integrator::TrBdf2,
        Integrator::Esdirk34,
        Integrator::Radau,
    ] {
        for options in [
            spectral(36).rtol(1e-6),
            staggered(50).rtol(1e-6),
            Options::default(),
        ] {
            assert_near(
                last(&problem, &options.integrator(integrator)).right(),
                thickness,
                1e-4,
            );
        }
    }
}

#[test]
fn a_step_in_x_does_not_snap_to_a_node() {
    let heater = "if(x > 0.401 and x < 0.5003, 1, 0)";
    let by_closure = Coefficient::from_fn(|at| f64::from(at.x() > 0.401 && at.x() < 0.5003));
    for source in [heater.into(), by_closure] {
        assert_near(
            mass(&slab(heat().initial(0.0).source(source), 1.0), &to(1e-8)),
            0.0993,
            1e-8,
        );
    }
    let moving = slab(heat().initial(0.0).source(heater), 1.0).right_speed(0.3);
    for options in [staggered(40), piecewise(4, 3), spectral(12)] {
        assert_near(mass(&moving, &options), 0.0993, 1e-8);
    }
    assert_near(
        mass(
            &slab(
                Field::new("u")
                    .diffusivity(0.01)
                    .initial(0.0)
                    .source("if(x < t/2, 1, 0)"),
                1.0,
            ),
            &to(1e-5),
        ),
        0.25,
        1e-8,
    );
}

#[test]
fn a_front_crosses_a_step_at_second_order() {
    let field = Field::new("u")
        .diffusivity("u*if(x < 1.2, 1, 0.2)")
        .source("if(x > 0.4 and x < 0.6, u, 0)");
    let problem = slab(field.initial("1 - x^2").right(End::SharpFront), 0.5);
    let front = |cells| last(&problem, &staggered(cells).rtol(1e-8)).right();
    assert_order(2.0, 30, |cells| front(2 * cells) - front(cells));
}

#[test]
fn no_integrator_steps_over_a_pulse() {
    for pulse in [
        "if(abs(t - 70.3) < 0.005, 100, 0)",
        "exp(-((t - 70.3)/1e-3)^2)/(1e-3*sqrt(pi))",
        "max(0, 1 - abs(t - 70.3)/0.01)/0.01",
    ] {
        let problem = slab(
            Field::new("u").diffusivity(1e-4).initial(1.0).source(pulse),
            100.0,
        );
        for integrator in ADAPTIVE {
            assert_near(
                mass(&problem, &staggered(5).integrator(integrator).rtol(1e-8)),
                2.0,
                1e-4,
            );
        }
    }
}

#[test]
fn a_fixed_step_lands_on_a_switch_or_says_what_it_may_have_missed() {
    let forced = |source: &str| slab(Field::new("u").initial(1.0).source(source), 10.0);
    let options = staggered(5).integrator(Integrator::Rk4).dt(1.0);
    assert_near(
        mass(&forced("if(abs(t - 7.3) < 0.005, 100, 0)"), &options),
        2.0,
        1e-10,
    );
    assert_says(
        &solved(&forced("exp(-((t - 7.3)/1e-3)^2)"), &options).warnings[0],
        "too brief",
    );
}

#[test]
fn thousands_of_switches_cost_steps_in_proportion() {
    let daylight = |days: f64| {
        solved(
            &slab(heat().initial(1.0).source("0.1*max(0, -cos(2*pi*t))"), days),
            &Options::default(),
        )
    };
    let [month, years] = [30.0, 1500.0].map(daylight);
    assert_near(years.last().fields()[0].max(), 1.0 + 150.0 / PI, 1e-6);
    assert!(years.stats.steps < 60 * month.stats.steps);
}

#[test]
fn an_output_at_a_switch_is_taken_from_before_it() {
    for test in ["t > 0.3", "t >= 0.3", "t >= 3*0.1"] {
        let field = heat()
            .initial(0.0)
            .left(End::value(format!("if({test}, 1e-20, 0)")));
        let solution = solved(&slab(field, 1.0), &to(1e-6));
        assert_eq!(solution.snapshots()[3].fields()[0].max(), 0.0);
        let mode = |k: f64| 2.0 / (k * PI).powi(2) * (-0.7 * (k * PI).powi(2)).exp();
        assert_near(
            solution.last().fields()[0].mass(),
            1e-20 * (1.0 - mode(0.5) - mode(1.5)),
            1e-6,
        );
    }
}

#[test]
fn narrow_features_are_found_or_reported() {
    let spikes = "1e6*exp(-((x - 0.3)/1e-6)^2)/sqrt(pi) + 1e5*exp(-((x - 1.5)/1e-5)^2)/sqrt(pi) + 1e8*exp(-1e8*x)";
    let problem = slab(heat().initial(1.0).source(spikes), 1.0).right_speed(1.0);
    assert_near(mass(&problem, &Options::default()), 3.5, 1e-4);
    assert_says(&solved(&problem, &staggered(100)).warnings[0], "too narrow");

    let by_closure =
        Coefficient::from_fn(|at| (-((at.x() - 0.4321) / 3e-3).powi(2)).exp() / (3e-3 * PI.sqrt()));
    assert_near(
        mass(
            &slab(heat().initial(1.0).source(by_closure), 1.0),
            &Options::default(),
        ),
        2.0,
        1e-4,
    );

    let mound = Field::new("u")
        .diffusivity("u")
        .source("1e7*u*exp(-((x - 0.4321)/1e-7)^2)")
        .initial("1 - x^2");
    assert_says(
        &shortfall(&slab(mound.right(End::SharpFront), 0.1), &to(1e-3)),
        "too narrow",
    );
}

#[test]
fn a_tiny_seed_on_an_unstable_state_grows_under_every_scheme() {
    let field = Field::new("u")
        .diffusivity(1e-6)
        .source("(u - 300)*(1 - (u - 300)/50)")
        .initial("300 + 1e-6");
    for (end, cap) in [(20.0, 20.0), (25.0, 25.0), (50f64.ln() + 1e6f64.ln(), 1e9)] {
        let problem = slab(field.clone(), cap);
        let problem = if cap > end {
            problem.stop_when("mass_u > 325")
        } else {
            problem
        };
        for (options, tolerance) in [
            (Options::default(), 1e-4),
            (staggered(10).rtol(1e-8), 3e-3),
            (to(1e-4).scheme(Scheme::Spectral), 1e-4),
        ] {
            let found = last(&problem, &options);
            assert_near(found.t(), end, tolerance);
            assert_near(
                found.fields()[0].max(),
                300.0 + 50.0 / (1.0 + (5e7 - 1.0) * (-end).exp()),
                tolerance,
            );
        }
    }
}

#[test]
fn a_seed_is_sized_by_an_early_stop_or_output() {
    let water = heat()
        .initial(0.0)
        .left(End::value(1.0))
        .right(End::value(0.0));
    let melting = Problem::new(0.0, 0.0)
        .right_speed("-u_x")
        .field(water)
        .time(0.0, 1e12);
    // Neumann's front is at this multiple of √t.
    let pace = 2.0 * 0.620_062_633_313_595;
    for options in [Options::default(), spectral(12), staggered(200)] {
        assert_near(
            last(&melting.clone().stop_when("right > 0.01"), &options).t(),
            (0.01f64 / pace).powi(2),
            1e-4,
        );
        assert_near(
            solved(&melting.clone().output_times([1e-6]), &options).snapshots()[1].right(),
            pace * 1e-3,
            1e-4,
        );
    }
}

#[test]
fn the_enthalpy_form_of_melting_moves_its_front() {
    for diffusivity in ["if(H > 1, 1, 0)", "(1 + tanh((H - 1)/1e-5))/2"] {
        let field = Field::new("H")
            .diffusivity(diffusivity)
            .initial(0.0)
            .left(End::value(1.5));
        let problem = Problem::new(0.0, 2.0).field(field).time(0.0, 1.0);
        // Neumann's solution for a Stefan number of 1/2.
        assert_near(
            mass(&problem, &Options::default().cells(60)),
            1.153_723_8,
            1e-3,
        );
        assert_says(&refusal(&problem, &piecewise(8, 4)), "travelling jump");
    }
}

#[test]
fn a_shortfall_says_why_and_where() {
    let quench = slab(heat().initial(1.0).right(End::value(0.0)), 0.1);
    assert_says(
        &shortfall(&quench, &to(1e-15)),
        "rounding errors are larger",
    );
    let message = shortfall(&Problem::waiting_time(1.0), &to(1e-11));
    [
        "falls too slowly",
        " at t = ",
        "is met, so you may ask for that",
    ]
    .iter()
    .for_each(|words| assert_says(&message, words));
    let blowing_up = slab(
        heat()
            .initial("20*sin(pi*x)")
            .source("u^2")
            .boundary(End::value(0.0)),
        1.0,
    );
    assert_says(&shortfall(&blowing_up, &Options::default()), "at t = 0.082");
    let crowded = ["v", "w"].into_iter().fold(quench, |problem, name| {
        problem.field(Field::new(name).initial(1.0))
    });
    assert_says(
        &refusal(&crowded.outputs(100_000), &Options::default()),
        "time.outputs",
    );
}

#[test]
fn a_long_sum_or_product_is_not_a_deep_one() {
    let source = format!("0{}", "-u/2500".repeat(2500));
    assert_near(
        mass(
            &slab(
                heat()
                    .initial(format!("3{}", "*2/2".repeat(300)))
                    .source(source),
                1.0,
            ),
            &Options::default(),
        ),
        3.0 * (-1f64).exp(),
        1e-4,
    );
}

#[test]
fn a_front_forms_wherever_its_diffusivity_gives_way_to_another() {
    // The front does not reach the other medium, so this is Barenblatt's solution in each case.
    for place in [0.4, 0.617, 0.619] {
        let field = Field::new("u").diffusivity(format!("if(x < {place}, u^2, 0.1)"));
        let problem = Problem::new(0.0, 1.0).field(field.initial("max(1 - 25*x^2, 0)^0.5"));
        let centre = last(&problem.time(0.0, 0.05), &Options::default()).fields()[0].left();
        assert_near(centre, 6f64.powf(-0.25), 2e-4);
    }
}

#[test]
fn a_test_of_an_obstacle_means_the_same_however_it_is_spelt() {
    let text = include_str!("../models/greenspan.toml").replace("end = 8", "end = 2");
    let radius = |test: &str| last(&file(&text.replace("\"c > 0\"", test)), &to(1e-3)).right();
    let plain = radius("\"c > 0\"");
    for test in ["\"c > 1e-12\"", "\"0 < 2*c\""] {
        assert_eq!(radius(test), plain);
    }
}
