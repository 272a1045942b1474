//! Solutes that a medium holds back: isotherms as storages, and what collects at the outlet.

use driftmesh::*;

use crate::support::*;

/// A column in metres and seconds, fed with a concentration of 10 for a while.
const COLUMN: &str = r#"
    parameters = { K = 4.5, b = 0.1, v = 2e-3, pulse = 1e9 }
    domain.right = 0.15
    variables.eluted = { initial = 0, rate = "v*c(right)" }
    report.front = "last(c > 5)"
    time.end = 100
    [fields.c]
    storage = "c + K*c/(1 + b*c)"
    diffusivity = 1e-6
    drift = "v"
    initial = 0
    left.inflow = "v*if(t < pulse, 10, 0)"
    right.slope = 0"#;

#[test]
fn langmuirs_isotherm_makes_a_wave_of_the_exact_speed_and_shape() {
    for (k, b) in [(4.5, 0.1), (450.0, 10.0)] {
        let problem = file(COLUMN).parameter("K", k).parameter("b", b);
        let solution = solved(&problem, &to(1e-4));
        let [.., before, end] = solution.snapshots() else {
            panic!("there are ten outputs")
        };
        let [from, to] = [before, end].map(|at| at.report("front").unwrap());
        let amount = |c: f64| c + k * c / (1.0 + b * c);
        let speed = 2e-3 * 10.0 / amount(10.0);
        assert_near(to - from, speed * (end.t() - before.t()), 1e-3);
        // In the wave, D c_x = v c - speed·amount.
        let c = |x: f64| end.fields()[0].value(x).unwrap();
        let slope = (c(to + 1e-6) - c(to - 1e-6)) / 2e-6;
        assert_near(1e-6 * slope, 2e-3 * 5.0 - speed * amount(5.0), 1e-2);
        assert!(end.variable("eluted").unwrap().abs() < 1e-8);
    }
}

#[test]
fn a_pulse_may_wash_out_altogether() {
    let problem = file(COLUMN).parameter("pulse", 20.0).until(1000.0);
    let end = last(&problem, &to(1e-4));
    assert_near(end.variable("eluted").unwrap(), 2e-3 * 10.0 * 20.0, 1e-6);
}

/// The root of c obeys the porous medium equation, and is Barenblatt's solution.
#[test]
fn freundlichs_isotherm_needs_no_guard_against_negative_values() {
    let exact = "t^(-2/3) * max(1 - x^2/(12*t^(2/3)), 0)^2";
    let field = Field::new("c").storage("c^0.5").diffusivity(1.0);
    let problem = Problem::new(0.0, 6.0).field(field.initial(exact).exact(exact));
    let solution = solved(&problem.time(1.0, 2.0), &to(1e-4));
    assert_eq!(solution.method.scheme, Scheme::Piecewise);
    assert!(solution.exact_errors.largest().unwrap() < 1e-4);
}
