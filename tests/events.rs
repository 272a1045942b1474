//! The user's events, in each of the ways to use a problem.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

/// Its mass rises at the rate 1 while the heater is on, and falls at 1/2 while it is off. So it is
/// switched off at t = 2, 5 and 8, and on at 4 and 7.
fn relay() -> Problem {
    file(
        r#"
        parameters = { power = 1.5 }
        variables = { heater.initial = 1, cycles.initial = 0 }
        domain.right = 1
        fields.T = { diffusivity = 1, initial = 0, left.inflow = "power*heater", right.inflow = -0.5 }
        events.off = { when = "mass_T > 2", set = { heater = 0, cycles = "cycles + 1" } }
        events.on = { when = "mass_T < 1 and heater < 0.5", set.heater = 1 }
        time.end = 8.6"#,
    )
}

const RELAY_MASS: f64 = 1.7;

/// A dose of cos(πx/2) at t = 1, 2 and 3, each of which then decays at the rate π²/40.
fn doses() -> Problem {
    let drug = Field::new("c").diffusivity(0.1).initial(0.0);
    Problem::new(0.0, 1.0)
        .field(drug.right(End::value(0.0)))
        .event("dose", Trigger::every(1.0).set("c", "c + cos(pi*x/2)"))
        .time(0.0, 4.0)
        .outputs(4)
}

fn dosed(t: f64) -> f64 {
    let given = [1.0, 2.0, 3.0].into_iter().filter(|&given| given < t);
    given
        .map(|given| (-PI * PI / 40.0 * (t - given)).exp())
        .sum()
}

#[test]
fn a_relay_switches_at_the_times_that_its_mass_implies() {
    for integrator in [Integrator::Radau, Integrator::Bdf] {
        let solution = solved(&relay(), &to(1e-6).integrator(integrator));
        let names = Vec::from_iter(solution.events.iter().map(|event| &event.what[..]));
        assert_eq!(names, ["off", "on", "off", "on", "off"]);
        for (event, t) in solution.events.iter().zip([2.0, 4.0, 5.0, 7.0, 8.0]) {
            assert_near(event.t, t, 1e-6);
        }
        assert_near(solution.last().time_of("on").unwrap(), 4.0, 1e-6);
        assert_eq!(solution.last().variable("cycles"), Some(3.0));
        assert!(solution.uncovered.is_empty(), "{:?}", solution.uncovered);
    }
}

#[test]
fn an_output_at_an_event_comes_before_it_and_none_happens_at_the_end() {
    let solution = solved(&doses(), &to(1e-7));
    assert_eq!(solution.events.len(), 3);
    for at in solution.snapshots() {
        assert_near(at.fields()[0].left(), dosed(at.t()), 1e-7);
    }
}

#[test]
fn all_is_set_from_the_values_before_and_a_test_that_holds_at_the_start_fires_there() {
    let swap = |trigger: Trigger| trigger.set("a", "b").set("b", "a");
    let problem = doses()
        .variable("a", 1.0, 0.0)
        .variable("b", 2.0, 0.0)
        .event("first", swap(Trigger::when("a < 1.5")).once())
        .event("listed", swap(Trigger::at([0.5, 2.5, 9.0])))
        .event("never", Trigger::when("c(left) > 100"));
    let end = last(&problem, &Options::default());
    assert_eq!(
        [end.variable("a"), end.variable("b")],
        [Some(2.0), Some(1.0)]
    );
    let times = ["first", "listed", "never"].map(|name| end.time_of(name));
    assert_eq!(times, [Some(0.0), Some(0.5), None]);
}

#[test]
fn a_simulation_meets_events_between_its_own_steps() {
    let mut run = Simulation::new(&relay(), &to(1e-6)).unwrap();
    run.advance(3.0).unwrap();
    assert_eq!(run.value("heater").unwrap(), 0.0);
    run.advance(8.6).unwrap();
    assert_near(run.value("mass_T").unwrap(), RELAY_MASS, 1e-6);
    assert_eq!(run.finish().unwrap().events.len(), 5);
}

#[test]
fn a_system_offers_its_events_to_any_integrator() {
    for (problem, end, mass) in [
        (relay(), 8.6, RELAY_MASS),
        (doses(), 4.0, dosed(4.0) * 2.0 / PI),
    ] {
        let mut system = discretise(&problem, &piecewise(4, 7)).unwrap();
        let fresh = || discretise(&problem, &piecewise(4, 7)).unwrap();
        let close = Options::default().rtol(1e-9);
        let alone = integrate(&mut fresh(), &[0.0, end], &close)
            .unwrap()
            .remove(1);
        for y in [alone, under_diffsol(fresh(), end)] {
            assert_near(system.read(end, &y).unwrap().masses()[0], mass, 1e-6);
        }
        let mut both = Coupled::new(
            vec![fresh(), fresh()],
            &[0.0],
            |_, _, _| (),
            |_, _, _, rates| rates[0] = 1.0,
        );
        let y = integrate(&mut both, &[0.0, end], &close).unwrap().remove(1);
        for reading in both.read(end, &y).unwrap() {
            assert_near(reading.masses()[0], mass, 1e-6);
        }
    }
}

#[test]
fn the_time_of_an_event_is_swept_and_fitted() {
    let problem = relay().until(4.5);
    let powers = Sweep::default().vary("power", [1.5, 2.5]);
    let runs = sweep(&problem, &Options::default(), &powers).unwrap();
    for (run, time) in runs.iter().zip([2.0, 1.0]) {
        assert_near(
            run.outcome.as_ref().unwrap().last().time_of("off").unwrap(),
            time,
            1e-4,
        );
    }
    let noted = [Measurement::new(
        4.0,
        Quantity::Named("times.off".into()),
        1.25,
    )];
    let found = fit(
        &problem,
        &Options::default(),
        &[Unknown::new("power")],
        &noted,
    )
    .unwrap();
    assert_near(found.estimates[0].value, 2.1, 1e-4);
}

#[test]
fn work_is_linear_in_the_number_of_events() {
    let work = |end: f64| {
        solved(&relay().until(end), &Options::default())
            .stats
            .rhs_evaluations
    };
    assert!(work(300.6) < 12 * work(30.6));
}

#[test]
fn events_that_chatter_end_the_run_with_their_name_and_time() {
    let problem = relay().event("on", Trigger::when("mass_T < 2").set("heater", 1.0));
    let message = solve(&problem, &Options::default())
        .unwrap_err()
        .to_string();
    assert_says(&message, "at t = 2");
    assert_says(&message, "chatters");
}

/// It is dropped from a height of 1, and keeps this share of its speed at each bounce.
fn ball(restitution: f64) -> Problem {
    file(&format!(
        r#"
        variables = {{ h = {{ initial = 1, rate = "v" }}, v = {{ initial = 0, rate = -2 }} }}
        domain.right = 1
        fields.u = {{ diffusivity = 1, initial = 1 }}
        events.bounce = {{ when = "h < 0", set.v = "-{restitution}*v" }}
        time.end = 100"#
    ))
}

#[test]
fn events_that_come_ever_sooner_are_followed_until_they_chatter() {
    let bdf = Options::default().integrator(Integrator::Bdf);
    for restitution in [0.1, 0.5, 0.9] {
        let (problem, rest) = (ball(restitution), (1.0 + restitution) / (1.0 - restitution));
        for options in [&Options::default(), &to(1e-8), &bdf, &staggered(4)] {
            let error = solve(&problem, options).unwrap_err();
            assert_says(&error.to_string(), "`bounce` chatters");
            assert_near(error.solution().unwrap().last().t(), rest, 1e-3);
        }
        let mut system = discretise(&problem, &piecewise(1, 2)).unwrap();
        let error = integrate(&mut system, &[0.0, 100.0], &Options::default()).unwrap_err();
        assert_says(&error.to_string(), "`bounce` chatters");
    }
}

#[test]
fn a_bad_event_is_refused_by_its_key() {
    for (trigger, key) in [
        (
            Trigger::every(1.0).set("burner", 1.0),
            "events.bad.set.burner",
        ),
        (Trigger::every(0.0), "events.bad.every"),
        (Trigger::when("T > 1"), "events.bad.when"),
    ] {
        assert_says(
            &refusal(&relay().event("bad", trigger), &Options::default()),
            key,
        );
    }
}

#[test]
fn the_switches_of_floor_and_mod_are_located() {
    let shifts = Field::new("u").diffusivity(1.0).initial(0.0);
    let shifts = shifts.source("(mod(t, 24) < 0.01) + 1e-3*floor(t/100)");
    let problem = Problem::new(0.0, 1.0).field(shifts).time(0.0, 250.0);
    assert_near(
        last(&problem, &to(1e-8)).fields()[0].mass(),
        0.11 + 0.2,
        1e-8,
    );
}
