//! Switches on the state that are tracked: latent heats, mush, kinks, obstacles and margins.

use std::f64::consts::PI;

use driftmesh::*;
use libm::{erf, erfc};

use crate::support::*;

fn kinds(solution: &Solution) -> Vec<EventKind> {
    solution.events.iter().map(|event| event.kind).collect()
}

/// Neumann's similarity solution: a liquid that is `warmth` above its melting point freezes from a
/// wall that is `cold` below it.
#[derive(Clone, Copy, Debug)]
struct Freezing {
    /// Of the solid, and of the liquid.
    capacities: [f64; 2],
    conductivities: [f64; 2],
    latent: f64,
    cold: f64,
    warmth: f64,
    end: f64,
}

const WATER: Freezing = Freezing {
    capacities: [1.9e6, 4.2e6],
    conductivities: [2.2, 0.6],
    latent: 3.06e8,
    cold: 10.0,
    warmth: 4.0,
    end: 86400.0,
};

impl Freezing {
    /// 2√(Dt) in one phase.
    fn spread(&self, phase: usize) -> f64 {
        2.0 * (self.conductivities[phase] / self.capacities[phase] * self.end).sqrt()
    }

    fn front(&self) -> f64 {
        let flux = |phase: usize, s: f64| {
            let spread = self.spread(phase);
            2.0 * self.conductivities[phase] * (-(s / spread).powi(2)).exp() / (PI.sqrt() * spread)
        };
        root(
            [
                1e-9 * self.spread(0),
                3.0 * self.spread(0).min(3.0 * self.spread(1)),
            ],
            |s| {
                self.cold * flux(0, s) / erf(s / self.spread(0))
                    - self.warmth * flux(1, s) / erfc(s / self.spread(1))
                    - self.latent * s / (2.0 * self.end)
            },
        )
    }

    /// Along x or against it, and with any zero of the temperature.
    fn problem(&self, is_mirrored: bool, melting: f64) -> Problem {
        let ([c_s, c_l], [k_s, k_l]) = (self.capacities, self.conductivities);
        let (width, wall) = (
            self.front() + 5.0 * self.spread(1),
            End::value(melting - self.cold),
        );
        let field = Field::new("T")
            .storage(format!(
                "if(T > Tm, {c_l}*(T - Tm) + latent, {c_s}*(T - Tm))"
            ))
            .conductivity(format!("if(T <= Tm, {k_s}, {k_l})"))
            .initial(melting + self.warmth);
        let problem = match is_mirrored {
            false => Problem::new(0.0, width).field(field.left(wall)),
            true => Problem::new(-width, 0.0).field(field.right(wall)),
        };
        problem
            .parameter("Tm", melting)
            .parameter("latent", self.latent)
            .report("ice", "integral(T < Tm)")
            .time(0.0, self.end)
    }
}

#[test]
fn a_jump_in_a_storage_is_neumanns_front_mirrored_and_in_other_units() {
    // In millimetres, hours and kilojoules.
    let scaled = Freezing {
        capacities: WATER.capacities.map(|capacity| 1e-12 * capacity),
        conductivities: WATER
            .conductivities
            .map(|conductivity| 3.6e-3 * conductivity),
        latent: 1e-12 * WATER.latent,
        end: 24.0,
        ..WATER
    };
    for (case, is_mirrored, melting, metre) in
        [(WATER, false, 0.0, 1.0), (scaled, true, 273.15, 1e3)]
    {
        let end = last(&case.problem(is_mirrored, melting), &to(1e-8));
        assert_near(end.report("ice").unwrap(), metre * WATER.front(), 1e-8);
        let x = 0.3 * case.front();
        let exact =
            case.cold * (erf(x / case.spread(0)) / erf(case.front() / case.spread(0)) - 1.0);
        let found = end.fields()[0]
            .value(if is_mirrored { -x } else { x })
            .unwrap();
        assert_near(found, melting + exact, 1e-8);
    }
}

#[test]
fn seeded_fronts_are_within_their_estimates() {
    let random = &mut fastrand::Rng::with_seed(23);
    for _ in 0..12 {
        let mut near = |value: f64| value * 10f64.powf(between(random, -1.0, 1.0));
        let case = Freezing {
            capacities: WATER.capacities.map(&mut near),
            conductivities: WATER.conductivities.map(&mut near),
            latent: near(WATER.latent),
            cold: near(10.0),
            warmth: near(2.0),
            end: near(1e4),
        };
        let solution = solved(
            &case.problem(random.bool(), between(random, -50.0, 300.0)),
            &to(1e-5),
        );
        let estimate = solution.error_estimate.unwrap();
        assert_near(
            solution.last().report("ice").unwrap(),
            case.front(),
            estimate,
        );
    }
}

#[test]
fn data_at_a_jump_lie_on_the_side_that_the_test_gives() {
    let melted = |test: &str| {
        let field = Field::new("T")
            .storage(format!("T + if({test}, 1, 0)"))
            .diffusivity(1.0);
        let problem = Problem::new(0.0, 6.0).field(field.initial(0.0).left(End::value(1.0)));
        last(&problem.time(0.0, 0.25), &to(1e-6)).fields()[0]
            .value(0.3)
            .unwrap()
    };
    assert_near(
        melted("T > 0"),
        1.0 - erf(0.3) / erf(one_phase_front()),
        1e-6,
    );
    assert_near(melted("T >= 0"), erfc(0.3), 1e-6);
}

/// At t = 1/4, with a Stefan number of 1.
fn one_phase_front() -> f64 {
    root([0.1, 2.0], |s| PI.sqrt() * s * (s * s).exp() * erf(s) - 1.0)
}

#[test]
fn a_wall_melts_and_freezes_again_and_again() {
    // By the enthalpy method and by front tracking, which agree in these digits.
    for (options, tolerance) in [
        (to(1e-6), 1e-5),
        (to(1e-4).integrator(Integrator::Bdf), 1e-4),
    ] {
        let solution = solved(&model("phase-change-wall"), &options);
        assert_near(solution.last().fields()[0].left(), 32.22406, tolerance);
        assert_near(
            solution.last().report("molten").unwrap(),
            0.0116041,
            tolerance,
        );
        let day = [EventKind::Birth, EventKind::Birth, EventKind::Closing];
        assert_eq!(kinds(&solution), [&day[..], &day, &day[..1]].concat());
    }
}

#[test]
fn energy_balances_across_births_and_merges_in_every_geometry() {
    for (power, geometry) in GEOMETRIES.into_iter().enumerate() {
        let inflow = |at: &str| format!("3*(1.5*sin(4*t) - {at})");
        let field = Field::new("T")
            .storage("T + if(T > 0, 4, 0) + if(T > 0.4, 1, 0)")
            .conductivity("if(T > 0, 0.6, 1)")
            .initial(-0.5)
            .right(End::inflow(inflow("T")));
        let problem = Problem::new(0.0, 2.0)
            .geometry(geometry)
            .field(field)
            .variable("gained", 0.0, format!("2^{power}*{}", inflow("T(right)")))
            .time(0.0, 3.7);
        let solution = solved(&problem, &to(1e-5));
        assert!(solution.events.len() >= 10, "{:?}", solution.events);
        let first = solution.snapshots()[0].fields()[0].mass();
        for snapshot in &solution.snapshots()[1..] {
            let gained = snapshot.variable("gained").unwrap();
            assert!(
                (snapshot.fields()[0].mass() - first - gained).abs()
                    < 1e-5 * 2f64.powi(power as i32 + 1)
            );
        }
    }
}

#[test]
fn a_phase_that_comes_and_goes_is_the_same_with_an_interface() {
    let face = || End::inflow("90*(1 + sin(2*pi*t/86400))");
    let field = Field::new("T")
        .storage("1.6e6*T + if(T > 25, 1.5e8, 0)")
        .conductivity("if(T > 25, 0.15, 0.25)");
    let tracked = Problem::new(0.0, 0.03)
        .field(field.initial(18.0).left(face()).right(End::value(15.0)))
        .report("molten", "integral(T > 25)");
    let phase =
        |name, conductivity: f64| Field::new(name).capacity(1.6e6).conductivity(conductivity);
    let (liquid, solid) = (
        phase("L", 0.15).between("left", "s"),
        phase("S", 0.25).between("s", "right"),
    );
    let stated = Problem::new(0.0, 0.03)
        .interface(Interface::new("s", 0.0).speed("(0.25*S_x - 0.15*L_x)/1.5e8"))
        .field(liquid.initial(25.0).left(face()).right(End::value(25.0)))
        .field(
            solid
                .initial(18.0)
                .left(End::value(25.0))
                .right(End::value(15.0)),
        )
        .report("molten", "s");
    let [tracked, stated] =
        [tracked, stated].map(|problem| solved(&problem.time(0.0, 113e3), &to(1e-5)));
    let molten = |solution: &Solution| solution.last().report("molten").unwrap();
    assert_near(molten(&stated), molten(&tracked), 2e-5);
    assert_eq!(
        kinds(&stated),
        [EventKind::Birth, EventKind::Closing, EventKind::Birth]
    );
    for (event, alike) in stated.events.iter().zip(&tracked.events) {
        assert_near(event.t, alike.t, 2e-5);
    }
    assert!(stated.warnings.is_empty());
}

#[test]
fn a_front_moves_within_a_domain_that_moves() {
    // Neumann's problem is unchanged as the far end runs off into level liquid.
    let mut text = include_str!("../models/freezing-pond.toml")
        .replace("right = 1.5", "right = 1\nright_speed = 0.8");
    text = text.replace(r#"inflow = "0.0864*20*(air(t) - T)""#, "value = -10");
    let end = last(&file(&text).time(0.0, 1.0), &to(1e-6));
    assert_near(end.right(), 1.8, 1e-9);
    assert_near(end.report("ice").unwrap(), WATER.front(), 1e-6);
}

#[test]
fn a_source_makes_mush_and_then_liquid() {
    let field = Field::new("T")
        .storage("5e6*T + if(T > 1500, 2e9, 0)")
        .conductivity(30.0)
        .source(2e11)
        .initial(20.0)
        .right(End::inflow("1e5*(20 - T)"));
    let sheet = Problem::new(0.0, 1e-3)
        .field(field)
        .report("liquid", "integral(T > 1500)");
    let solution = solved(&sheet.time(0.0, 0.052), &Options::default());
    // By the enthalpy method, to about 1e-5.
    assert_near(solution.last().fields()[0].left(), 1608.138, 1e-4);
    assert_near(solution.last().report("liquid").unwrap(), 4.0697e-4, 1e-4);
    // Nothing leaves mush, so the source alone gives it the latent heat.
    let [mush, liquid] = [0, 1].map(|event| solution.events[event].t);
    assert_near(liquid, mush + 2e9 / 2e11, 1e-4);
}

/// Where two media meet at a level that moves like √t, each has an error function. This is where,
/// at t = 1/4, if the level lies these `distances` from the values far to the left and the right.
fn meeting(diffusivities: [f64; 2], distances: [f64; 2]) -> f64 {
    let flux = |side: usize, s: f64| {
        let z = s / diffusivities[side].sqrt();
        distances[side] * diffusivities[side].sqrt() * (-z * z).exp() / erfc(z)
    };
    root([-2.0, 2.0], |s| flux(0, -s) - flux(1, s))
}

#[test]
fn a_jump_in_a_diffusivity_keeps_the_order_as_does_an_interface_with_no_speed() {
    let field = Field::new("u")
        .diffusivity("if(u > 0, 3, 1)")
        .initial("if(x < 0, 5, -2)");
    let tracked = Problem::new(-10.0, 8.0)
        .field(field)
        .report("front", "last(u > 0)");
    let reactant = |name, diffusivity: f64, initial: f64| {
        Field::new(name).diffusivity(diffusivity).initial(initial)
    };
    let stated = Problem::new(-10.0, 8.0)
        .interface(Interface::new("s", 0.0).condition("3*a_x + b_x = 0"))
        .field(
            reactant("a", 3.0, 5.0)
                .between("left", "s")
                .right(End::value(0.0)),
        )
        .field(
            reactant("b", 1.0, 2.0)
                .between("s", "right")
                .left(End::value(0.0)),
        )
        .report("front", "s")
        .time(0.0, 0.25);
    let exact = meeting([3.0, 1.0], [5.0, 2.0]);
    for (problem, accuracy) in [(&tracked.time(0.0, 0.25), 1e-8), (&stated, 1e-6)] {
        assert_near(
            last(problem, &to(accuracy)).report("front").unwrap(),
            exact,
            accuracy,
        );
    }
    assert_says(&refusal(&stated, &piecewise(8, 5)), "the data miss");
}

#[test]
fn a_kink_in_a_carried_field_keeps_the_order() {
    // Along each path it rises at a rate of 1 until 1/2, and then levels off.
    let carried = Field::new("u")
        .drift("0.1*x")
        .source("0.1*u + 1 - max(u - 0.5, 0)")
        .initial("0.4*x")
        .right(End::slope(0.0));
    let problem = Problem::new(0.0, 1.0).field(carried).time(0.0, 0.3);
    let end = last(&problem, &Options::default().accuracy(1e-9));
    for x in [0.3, 0.51, 0.52, 0.9] {
        let excess = 0.4 * x * (-0.03_f64).exp() + 0.3 - 0.5;
        let exact = 0.5
            + if excess > 0.0 {
                1.0 - (-excess).exp()
            } else {
                excess
            };
        assert_near(end.field("u").unwrap().value(x).unwrap(), exact, 1e-9);
    }
}

#[test]
fn a_storage_may_turn_flat() {
    let field = Field::new("h")
        .storage("min(h, 0)")
        .diffusivity(1.0)
        .initial(-1.0);
    let problem = Problem::new(0.0, 6.0).field(field.left(End::value(1.0)));
    let end = last(
        &problem.report("full", "last(h > 0)").time(0.0, 0.25),
        &to(1e-6),
    );
    // A straight line meets an error function, with the same slope.
    let exact = root([0.1, 2.0], |s| {
        2.0 * s * (-s * s).exp() / (PI.sqrt() * erfc(s)) - 1.0
    });
    assert_near(end.report("full").unwrap(), exact, 1e-6);
    // What has entered is ∫dt/s(t).
    assert_near(end.fields()[0].mass(), -6.0 + 0.5 / exact, 1e-6);
}

#[test]
fn a_field_may_have_no_diffusivity_on_one_side() {
    // This is the one-phase Stefan problem, in its enthalpy.
    let field = Field::new("H").diffusivity("if(H > 0, 1, 0)").initial(-1.0);
    let problem = Problem::new(0.0, 1.0).field(field.left(End::value(1.0)));
    let end = last(
        &problem.report("s", "last(H > 0)").time(0.0, 0.25),
        &to(1e-6),
    );
    assert_near(end.report("s").unwrap(), one_phase_front(), 1e-6);
}

#[test]
fn a_sink_that_stops_at_zero_is_an_obstacle() {
    let oxygen = || {
        Field::new("c")
            .diffusivity(2e-9)
            .initial(0.2)
            .right(End::value("0.12 + 0.08*cos(2*pi*t/400)"))
    };
    for field in [
        oxygen().source(-5e-3).minimum(0.0),
        oxygen().source("if(c > 0, -5e-3, 0)"),
    ] {
        let problem = Problem::new(0.0, 5e-4)
            .geometry(Geometry::Spherical)
            .field(field);
        let solution = solved(&problem.time(0.0, 330.0), &Options::default());
        // By finite volumes with an active set, to about 1e-5.
        assert_near(solution.last().fields()[0].left(), 0.0278275, 1e-4);
        assert_eq!(kinds(&solution), [EventKind::Birth, EventKind::Closing]);
        assert_near(solution.events[0].t, 133.629, 1e-4);
        assert_near(solution.events[1].t, 303.50, 1e-4);
    }
}

#[test]
fn the_contact_with_a_sloping_obstacle_has_all_its_digits() {
    let payoff = "max(40 - x, 0)";
    let put = Field::new("P")
        .capacity("2/(0.3*x)^2")
        .diffusivity(1.0)
        .source("0.12*(x*P_x - P)/(0.3*x)^2")
        .initial(payoff)
        .minimum(payoff)
        .left(End::value(25.0))
        .right(End::value(0.0));
    let problem = Problem::new(15.0, 160.0)
        .field(put)
        .report("exercise", format!("first(P > {payoff})"));
    // By Kim's integral equation.
    let end = last(&problem.time(0.0, 0.5), &to(1e-6));
    assert_near(end.report("exercise").unwrap(), 30.175744, 1e-6);
}

#[test]
fn halfars_dome_spreads_over_bare_ground() {
    let rate = (7f64 / 4.0).powi(3) / 18.0;
    let ice = Field::new("H")
        .flux(format!("-{rate}*H^5*H_x^3"))
        .minimum(0.0);
    let problem = Problem::new(0.0, 1.5)
        .geometry(Geometry::Cylindrical)
        .field(ice.initial("max(1 - x^(4/3), 0)^(3/7)"))
        .report("margin", "last(H > 0)");
    let end = last(&problem.time(1.0, 10.0), &Options::default());
    assert_near(end.report("margin").unwrap(), 10f64.powf(1.0 / 18.0), 1e-4);
    assert_near(end.fields()[0].left(), 10f64.powf(-1.0 / 9.0), 1e-4);
}

#[test]
fn a_margin_retreats_under_melting_and_advances_again() {
    let ice = Field::new("H")
        .flux("-H^5*H_x^3")
        .source("1.5 + 2*x + 3*x*sin(pi*t)^2")
        .minimum(0.0)
        .initial("max(1 - (-x)^(4/3), 0)^(3/7)");
    let end = last(
        &Problem::new(-2.0, 0.0).field(ice).time(0.0, 1.2),
        &Options::default(),
    );
    // By extrapolation from fixed grids.
    assert_near(end.fields()[0].right(), 1.15759, 1e-4);
    assert_near(end.fields()[0].mass(), 0.77087, 1e-4);
}

#[test]
fn a_simulation_is_steered_across_births() {
    let steered = model("phase-change-wall");
    let mut run = Simulation::new(&steered, &to(1e-5)).unwrap();
    run.advance(5e4).unwrap();
    run.set("film", 8.0).unwrap();
    run.advance(194400.0).unwrap();
    let text = include_str!("../models/phase-change-wall.toml");
    let scheduled = file(&text.replace("film*(air", "if(t < 5e4, film, 8)*(air"));
    let expected = last(&scheduled, &to(1e-6)).report("molten").unwrap();
    assert_near(run.value("integral(liquid)").unwrap(), expected, 1e-4);
    assert_near(
        run.finish().unwrap().last().report("molten").unwrap(),
        expected,
        2e-5,
    );
}

#[test]
fn a_fixed_layout_captures_its_switches_and_says_so() {
    let problem = WATER.problem(false, 0.0);
    let mut system = discretise(&problem, &Options::default().cells(400)).unwrap();
    assert_says(&system.warnings()[0], "captured");
    let mut state = vec![0.0; system.dimension()];
    system.initial_state(&mut state);
    let first = system.read(0.0, &state).unwrap().masses()[0];
    let state = under_diffsol(system.clone(), WATER.end);
    let lost = first - system.read(WATER.end, &state).unwrap().masses()[0];
    let flux = 2.0 * WATER.conductivities[0] * WATER.cold / (PI.sqrt() * WATER.spread(0));
    assert_near(
        lost,
        2.0 * WATER.end * flux / erf(WATER.front() / WATER.spread(0)),
        0.02,
    );
}

#[test]
fn a_latent_heat_is_fitted_through_a_birth() {
    let field = Field::new("u")
        .storage("u + latent*(u > 0)")
        .diffusivity(1.0)
        .initial(0.0)
        .left(End::value(1.0));
    let problem = Problem::new(0.0, 2.0)
        .parameter("latent", 1.7)
        .field(field)
        .time(0.0, 1.0);
    // Neumann's front takes in 2√(t/π)/erf(λ), and λ = 0.620062633 for a latent heat of 1.
    let taken_in = |t: f64| 2.0 * (t / std::f64::consts::PI).sqrt() / erf(0.620_062_633);
    let measured =
        [0.2, 0.5, 1.0].map(|t| Measurement::new(t, Quantity::Mass("u".into()), taken_in(t)));
    let found = fit(
        &problem,
        &Options::default(),
        &[Unknown::new("latent")],
        &measured,
    )
    .unwrap();
    assert_near(found.estimates[0].value, 1.0, 1e-4);
}
