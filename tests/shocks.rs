//! Shocks and fans in a field that does not diffuse, against their characteristics.

use driftmesh::*;

use crate::support::*;

#[test]
fn a_hump_breaks_where_the_areas_are_equal() {
    let (hump, end) = (|z: f64| (-z * z).exp(), 4.0);
    let carried = |z: f64| z + end * hump(z);
    let turns = [0.0, 5.0].map(|far| root([0.5f64.sqrt(), far], |z| 1.0 - 2.0 * end * z * hump(z)));
    let foot = |x: f64, span: [f64; 2]| root(span, |z| carried(z) - x);
    let shock = root([carried(turns[1]) + 1e-9, carried(turns[0]) - 1e-9], |x| {
        let [behind, ahead] = [[-5.0, turns[0]], [turns[1], 9.0]].map(|span| foot(x, span));
        let area = 0.5 * std::f64::consts::PI.sqrt() * (libm::erf(ahead) - libm::erf(behind));
        area - 0.5 * (ahead - behind) * (hump(behind) + hump(ahead))
    });
    for (sign, search) in [(1.0, "last(u > 0.4)"), (-1.0, "first(u > 0.4)")] {
        let field = Field::new("u")
            .flux(format!("{sign}*u^2/2"))
            .initial("exp(-x^2)");
        let problem = Problem::new(-6.0, 6.0).field(field).report("shock", search);
        let last = last(&problem.time(0.0, end), &to(1e-7));
        assert_near(last.report("shock").unwrap(), sign * shock, 1e-7);
        let behind = last.fields()[0].value(2.0 * sign).unwrap();
        assert_near(behind, hump(foot(2.0, [-5.0, turns[0]])), 1e-7);
    }
}

#[test]
fn a_flood_has_welges_shock_with_a_fan_attached() {
    let (ratio, speed_per_slope) = (0.2, 0.1 / 0.25);
    let fraction = |s: f64| s * s / (s * s + ratio * (1.0 - s).powi(2));
    let slope = |s: f64| 2.0 * ratio * s * (1.0 - s) / (s * s + ratio * (1.0 - s).powi(2)).powi(2);
    let tangent = (ratio / (1.0 + ratio)).sqrt();
    for (options, tolerance) in [
        (to(1e-8), 1e-8),
        (to(1e-4).integrator(Integrator::Bdf), 1e-4),
    ] {
        let end = last(&model("waterflood"), &options);
        let front = 300.0 * speed_per_slope * fraction(tangent) / tangent;
        assert_near(end.report("front").unwrap(), front, tolerance);
        let in_fan = end.fields()[0].value(300.0 * speed_per_slope * slope(0.6));
        assert_near(in_fan.unwrap(), 0.6, tolerance);
        assert_near(end.fields()[0].mass(), 30.0, tolerance);
    }
}

fn traffic(initial: &str) -> Field {
    Field::new("rho")
        .flux("15*rho*(1 - rho/0.15)")
        .initial(initial)
}

#[test]
fn a_fan_catches_the_tail_of_a_queue() {
    let queue = traffic("if(x < -200, 0.03, if(x < 0, 0.15, 0))").left(End::value(0.03));
    let problem = Problem::new(-500.0, 800.0)
        .field(queue)
        .report("tail", "first(rho > 0.07)");
    let solution = solved(&problem.time(0.0, 40.0), &to(1e-6));
    let tail = 360.0 - 24.0 * (2000.0f64 / 3.0).sqrt();
    assert_near(solution.last().report("tail").unwrap(), tail, 1e-6);
    assert_near(solution.last().fields()[0].value(0.0).unwrap(), 0.075, 1e-6);
    assert_eq!(solution.events[0].kind, EventKind::Closing);
    assert_near(solution.events[0].t, 50.0 / 3.0, 1e-6);
}

#[test]
fn a_closed_end_sends_a_shock_back() {
    let problem = Problem::new(0.0, 1000.0).field(traffic("0.04").left(End::value(0.04)));
    let end = last(
        &problem.report("tail", "first(rho > 0.1)").time(0.0, 50.0),
        &to(1e-6),
    );
    assert_near(
        end.report("tail").unwrap(),
        1000.0 - 50.0 * 15.0 * 0.04 / 0.15,
        1e-6,
    );
}

#[test]
fn a_pulse_in_a_column_is_sharp_ahead_and_spreads_behind() {
    let solute = Field::new("c")
        .storage("c + 3*c/(1 + c)")
        .drift(2.0)
        .initial(0.0);
    let column = solute
        .left(End::value("if(t < 4, 2, 0)"))
        .right(End::slope(0.0));
    let problem = Problem::new(0.0, 10.0)
        .field(column)
        .report("front", "last(c > 1)");
    let end = last(&problem.time(0.0, 7.0), &to(1e-6));
    assert_near(end.report("front").unwrap(), 7.0 * 2.0 * 2.0 / 4.0, 1e-6);
    assert_near(end.fields()[0].value(3.0 * 2.0 / 1.75).unwrap(), 1.0, 1e-6);
}

#[test]
fn seeded_steps_give_the_entropy_solution() {
    let random = &mut fastrand::Rng::with_seed(5);
    for _ in 0..10 {
        let [a, b, c] = [(); 3].map(|()| between(random, -1.0, 1.0));
        let data = format!("if(x < 0, {a}, if(x < 1, {b}, {c}))");
        let field = Field::new("u")
            .flux("u^2/2")
            .initial(data)
            .boundary(End::slope(0.0));
        let end = last(
            &Problem::new(-5.0, 6.0).field(field).time(0.0, 4.0),
            &to(1e-5),
        );
        // By the formula of Hopf and Lax, the foot of a characteristic minimises a cost.
        let integral = |y: f64| a * y.min(0.0) + b * y.clamp(0.0, 1.0) + c * (y - 1.0).max(0.0);
        for x in (0..20).map(|_| between(random, -4.0, 5.0)) {
            let cost = |y: f64| integral(y) + (x - y).powi(2) / 8.0;
            let feet = [x - 4.0 * a, x - 4.0 * b, x - 4.0 * c, 0.0, 1.0].into_iter();
            let foot = feet.min_by(|&y, &z| cost(y).total_cmp(&cost(z))).unwrap();
            let error = end.fields()[0].value(x).unwrap() - (x - foot) / 4.0;
            assert!(error.abs() < 1e-5, "{error:e} at {x} from {a}, {b}, {c}");
        }
    }
}
