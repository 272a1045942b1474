//! Random problems with events, infinite and periodic domains, and other orders in x, each with its
//! exact solution. They are stated and judged as the hazards are.

use std::f64::consts::PI;

use driftmesh::*;
use fastrand::Rng;

use crate::hazards::{Hazard, relative};
use crate::support::*;

pub const KINDS: [fn(&mut Rng) -> Hazard; 7] = [
    topped_up,
    plume,
    ring,
    ripples,
    plug_flow,
    standing_waves,
    groove,
];

fn over(problem: Problem, field: Field) -> Problem {
    problem.field(field).time(0.0, "T").outputs(3)
}

/// A mode decays, and is doubled whenever it has halved, which takes a `period`.
fn topped_up(random: &mut Rng) -> Hazard {
    // No output falls near an event.
    let period = 1.0 / (3.0 * f64::from(random.u8(..3)) + between(random, 1.15, 1.35));
    let field = Field::new("u")
        .diffusivity(format!("{}*L^2/T", 4.0 * 2f64.ln() / (period * PI * PI)))
        .initial("U*cos(pi*x/(2*L))")
        .right(End::value(0.0));
    let problem = over(Problem::new(0.0, "L"), field)
        .event("low", Trigger::when("u(left) < U/2").set("u", "2*u"));
    Hazard::new(random, problem, move |at| {
        let height = 0.5f64.powf((at.t / period).fract());
        at.error(0, 0.0, |x| height * (0.5 * PI * x).cos())
    })
}

/// Two puffs drift and spread on a whole line, over a background.
fn plume(random: &mut Rng) -> Hazard {
    let [drift, apart, background] =
        [(-20.0, 20.0), (1.0, 30.0), (0.0, 3.0)].map(|(low, high)| between(random, low, high));
    let field = Field::new("u")
        .diffusivity("L^2/T")
        .drift(format!("{drift}*L/T"))
        .initial(format!(
            "U*({background} + exp(-(x/L)^2) + exp(-(x/L - {apart})^2))"
        ));
    let problem = over(Problem::new(f64::NEG_INFINITY, f64::INFINITY), field);
    Hazard::new(random, problem, move |at| {
        let spread = 1.0 + 4.0 * at.t;
        let puff = |x: f64| (-(x - drift * at.t).powi(2) / spread).exp() / spread.sqrt();
        let in_field = at.error(0, 0.0, |x| background + puff(x) + puff(x - apart));
        in_field.max(at.mass_error(2.0 * PI.sqrt()))
    })
}

fn ring(random: &mut Rng) -> Hazard {
    let (drift, phase) = (between(random, -4.0, 4.0), between(random, 0.0, 6.0));
    let field = Field::new("u")
        .diffusivity("0.002*L^2/T")
        .drift(format!("{drift}*L/T"))
        .initial(format!(
            "U*(2 + sin(2*pi*x/L + {phase}) + sin(6*pi*x/L + {phase}))"
        ));
    let problem = over(Problem::new(0.0, "L").periodic(), field);
    Hazard::new(random, problem, move |at| {
        let mode =
            |k: f64, x: f64| (k * (x - drift * at.t) + phase).sin() * (-0.002 * k * k * at.t).exp();
        at.error(0, 0.0, |x| 2.0 + mode(2.0 * PI, x) + mode(6.0 * PI, x))
    })
}

/// A second derivative may feed the ripples that the fourth smooths.
fn ripples(random: &mut Rng) -> Hazard {
    let (second, k) = (
        between(random, -0.02, 0.02),
        PI * f64::from(random.u8(2..6)),
    );
    let field = Field::new("u")
        .flux(format!("(1e-3*L^4*u_xxx + {second}*L^2*u_x)/T"))
        .initial(format!("U*(3 + cos(pi*x/L) + cos({k}*x/L))"));
    let problem = over(Problem::new(0.0, "L"), field);
    Hazard::new(random, problem, move |at| {
        let mode = |k: f64, x: f64| (k * x).cos() * ((second - 1e-3 * k * k) * k * k * at.t).exp();
        at.error(0, 0.0, |x| 3.0 + mode(PI, x) + mode(k, x))
    })
}

/// A reaction of the second order, with a feed that swings, in either direction.
fn plug_flow(random: &mut Rng) -> Hazard {
    let (rate, is_forward) = (10f64.powf(between(random, -1.0, 2.0)), random.bool());
    let feed = End::value("U*(2 + sin(5*t/T))");
    let field = Field::new("u")
        .storage(0.0)
        .source(format!("-{rate}*u^2/(U*T)"));
    let field = match is_forward {
        true => field.drift("L/T").left(feed),
        false => field.drift("-L/T").right(feed),
    };
    let problem = over(Problem::new(0.0, "L"), field);
    Hazard::new(random, problem, move |at| {
        let way = |x: f64| if is_forward { x } else { 1.0 - x };
        at.error(0, 0.0, |x| {
            1.0 / (1.0 / (2.0 + (5.0 * at.t).sin()) + rate * way(x))
        })
    })
}

fn standing_waves(random: &mut Rng) -> Hazard {
    let (speed, impedance) = (
        between(random, 0.5, 3.0),
        10f64.powf(between(random, -3.0, 3.0)),
    );
    let pressure = Field::new("p")
        .flux(format!("{speed}*L/T*{impedance}*v"))
        .initial("U*(3 + cos(pi*x/L) + cos(4*pi*x/L))");
    let velocity = Field::new("v")
        .flux(format!("{speed}*L/T*p/{impedance}"))
        .initial(0.0)
        .boundary(End::value(0.0));
    let problem = over(Problem::new(0.0, "L").field(pressure), velocity);
    Hazard::new(random, problem, move |at| {
        let mode = |k: f64, x: f64| (k * x).cos() * (k * speed * at.t).cos();
        at.error(0, 0.0, |x| 3.0 + mode(PI, x) + mode(4.0 * PI, x))
    })
}

/// Mullins's, whose depth is the slope times t^¼ over √2·Γ(5/4).
fn groove(random: &mut Rng) -> Hazard {
    let field = Field::new("u")
        .flux("L^4/T*u_xxx")
        .initial(0.0)
        .left_pair(End::slope("U/L"), End::inflow(0.0));
    let problem = over(Problem::new(0.0, f64::INFINITY), field);
    Hazard::new(random, problem, |at| {
        relative(at.at_left(), -at.t.powf(0.25) / 1.281_846_676_020_424)
    })
}
