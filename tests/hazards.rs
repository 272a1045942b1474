//! Random problems of the kinds on which two runs can share a mistake, each with its exact
//! solution. They are stated in units of length `L`, time `T` and field `U`, and judged without
//! them.

use std::f64::consts::PI;

use driftmesh::*;
use fastrand::Rng;

use crate::support::*;

/// A snapshot without its units.
pub struct Plain<'a> {
    snapshot: &'a Snapshot,
    units: [f64; 3],
    pub t: f64,
}

impl Plain<'_> {
    fn right(&self) -> f64 {
        self.snapshot.right() / self.units[0]
    }

    pub fn at_left(&self) -> f64 {
        self.snapshot.fields()[0].left() / self.units[2]
    }

    pub fn mass_error(&self, exact: f64) -> f64 {
        relative(
            self.snapshot.fields()[0].mass() / (self.units[0] * self.units[2]),
            exact,
        )
    }

    /// The largest error at some points, over the field's largest value or the `floor`.
    pub fn error(&self, field: usize, floor: f64, exact: impl Fn(f64) -> f64) -> f64 {
        let points = self.snapshot.fields()[field].points();
        let sample = || {
            points
                .iter()
                .step_by(points.len().div_ceil(60))
                .chain(points.last())
        };
        let (miss, size) = sample().fold((0.0, floor), |(miss, size): (f64, f64), [x, u]| {
            let exact = exact(x / self.units[0]);
            (
                miss.max((u / self.units[2] - exact).abs()),
                size.max(exact.abs()).max((u / self.units[2]).abs()),
            )
        });
        let largest = self.snapshot.fields()[field]
            .max()
            .max(-self.snapshot.fields()[field].min());
        if miss == 0.0 {
            0.0
        } else {
            miss / size.max(largest / self.units[2])
        }
    }
}

pub fn relative(found: f64, exact: f64) -> f64 {
    if found == exact {
        0.0
    } else {
        (found / exact - 1.0).abs()
    }
}

pub struct Hazard {
    pub problem: Problem,
    units: [f64; 3],
    status: Status,
    error: Box<dyn Fn(&Plain) -> f64>,
}

impl Hazard {
    pub fn new(
        random: &mut Rng,
        problem: Problem,
        error: impl Fn(&Plain) -> f64 + 'static,
    ) -> Self {
        let units = [(); 3].map(|()| decades(random, -6.0, 6.0));
        let named = ["L", "T", "U"].into_iter().zip(units);
        Self {
            problem: named.fold(problem, |problem, (name, value)| {
                problem.parameter(name, value)
            }),
            units,
            status: Status::Finished,
            error: Box::new(error),
        }
    }

    fn ending(self, status: Status) -> Self {
        Self { status, ..self }
    }

    /// The largest over all the outputs after the start.
    pub fn error(&self, snapshots: &[Snapshot], status: Status) -> f64 {
        let at = |snapshot| {
            (self.error)(&Plain {
                snapshot,
                units: self.units,
                t: snapshot.t() / self.units[1],
            })
        };
        let errors = snapshots[1..].iter().map(at);
        errors.fold(f64::from(status != self.status), |worst, error| {
            if error > worst || error.is_nan() {
                error
            } else {
                worst
            }
        })
    }
}

fn decades(random: &mut Rng, low: f64, high: f64) -> f64 {
    10f64.powf(between(random, low, high))
}

fn slab(field: Field, end: f64) -> Problem {
    Problem::new(0.0, "L")
        .field(field)
        .time(0.0, format!("{end}*T"))
        .outputs(4)
}

fn heat() -> Field {
    Field::new("u").diffusivity("L^2/T")
}

fn simpson(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    const PARTS: u32 = 2000;
    let h = (to - from).max(0.0) / f64::from(PARTS);
    (0..PARTS)
        .map(|k| from + h * f64::from(k))
        .map(|x| h * (f(x) + 4.0 * f(x + 0.5 * h) + f(x + h)) / 6.0)
        .sum()
}

pub const KINDS: [fn(&mut Rng) -> Hazard; 14] = [
    sharp_doses,
    smooth_pulse,
    switched_on,
    box_source,
    narrow_source,
    rain_on_a_front,
    ignition,
    seeded_pattern,
    stopped_melting,
    faded_stop,
    brief_stop,
    extinction,
    system_on_growing_tissue,
    pulled_front,
];

/// A forcing g(t)(1 + cos πx) with decay at the rate k drives two modes, whose rates differ by
/// π²/100.
fn forced_modes(
    random: &mut Rng,
    forcing: &str,
    end: f64,
    decay: f64,
    response: impl Fn(f64, f64) -> f64 + 'static,
) -> Hazard {
    let source = format!("U/T*{forcing}*(1 + cos(pi*x/L)) - {decay}*u/T");
    let field = Field::new("u")
        .diffusivity("0.01*L^2/T")
        .initial(0.0)
        .source(source);
    Hazard::new(random, slab(field, end), move |at| {
        let [level, wave] =
            [0.0, 0.01 * PI * PI].map(|diffusion| response(decay + diffusion, at.t));
        at.error(0, 1e-6 * response(1e-9, end), |x| {
            level + wave * (PI * x).cos()
        })
    })
}

fn sharp_doses(random: &mut Rng) -> Hazard {
    let (phase, half, end) = (
        between(random, 0.2, 0.8),
        decades(random, -3.0, -1.0),
        decades(random, 0.7, 2.0),
    );
    let forcing = format!("if(cos(2*pi*(t/T - {phase})) > cos(2*pi*{half}), 1, 0)");
    let decay = decades(random, -2.0, 0.0);
    forced_modes(random, &forcing, end, decay, move |rate, t| {
        let dose = |k: u32| {
            let [from, to] = [-half, half].map(|edge| (f64::from(k) + phase + edge).min(t));
            (-rate * (t - to)).exp() * -(-rate * (to - from)).exp_m1() / rate
        };
        (0..=t as u32).map(dose).sum()
    })
}

fn smooth_pulse(random: &mut Rng) -> Hazard {
    let (when, width) = (between(random, 0.5, 2.0), decades(random, -6.0, -1.5));
    forced_modes(
        random,
        &format!("exp(-((t/T - {when})/{width})^2)"),
        10.0,
        0.3,
        move |rate, t| {
            let response = |s: f64| width * (-s * s - rate * (t - when - s * width)).exp();
            simpson(response, -7.0, 7.0)
        },
    )
}

fn switched_on(random: &mut Rng) -> Hazard {
    let when = between(random, 0.0, 0.7);
    let field = heat()
        .initial(0.0)
        .left(End::value(format!("if(t > {when}*T, U, 0)")));
    Hazard::new(random, slab(field, 1.0), move |at| {
        let mode = |k: u32, x: f64| {
            let wave = (f64::from(k) + 0.5) * PI;
            2.0 / wave * (wave * x).sin() * (-wave * wave * (at.t - when)).exp()
        };
        at.error(0, 0.0, |x| {
            if at.t > when {
                1.0 - (0..2000).map(|k| mode(k, x)).sum::<f64>()
            } else {
                0.0
            }
        })
    })
}

fn box_source(random: &mut Rng) -> Hazard {
    let (from, width) = (between(random, 0.1, 0.6), decades(random, -5.0, -0.5));
    let source = format!("if(x > {from}*L and x < {}*L, U/T, 0) - u/T", from + width);
    Hazard::new(
        random,
        slab(heat().initial(0.0).source(source), 1.0),
        move |at| at.mass_error(width * -(-at.t).exp_m1()),
    )
}

fn narrow_source(random: &mut Rng) -> Hazard {
    let (place, width) = (between(random, 0.2, 0.8), decades(random, -7.0, -2.0));
    let (shape, area) = match random.bool() {
        true => (format!("exp(-((x/L - {place})/{width})^2)"), PI.sqrt()),
        false => (format!("exp(-x/L/{width})"), 1.0),
    };
    let field = heat().initial("U").source(format!("U/T/{width}*{shape}"));
    Hazard::new(random, slab(field, 1.0), move |at| {
        at.mass_error(1.0 + area * at.t)
    })
}

fn rain_on_a_front(random: &mut Rng) -> Hazard {
    let (when, length) = (between(random, 5.0, 90.0), decades(random, -2.0, 0.5));
    let rain = format!(
        "if(t > {when}*T and t < {}*T, {}*U*L/T, 0)",
        when + length,
        0.2 / length.sqrt()
    );
    let field = Field::new("u")
        .diffusivity("L^2/T*u/U")
        .initial("U*(1 - (x/L)^2)")
        .left(End::inflow(rain))
        .right(End::SharpFront);
    Hazard::new(random, slab(field, 100.0), move |at| {
        at.mass_error(2.0 / 3.0 + 0.2 / length.sqrt() * (at.t - when).clamp(0.0, length))
    })
}

fn ignition(random: &mut Rng) -> Hazard {
    let (seed, end) = (decades(random, -6.0, -3.0), between(random, 12.0, 60.0));
    let field = heat()
        .initial(format!("U*(6 + {seed})"))
        .source("(u - 6*U)*(7 - u/U)/T");
    Hazard::new(random, slab(field, end), move |at| {
        at.error(0, 0.0, |_| {
            6.0 + 1.0 / (1.0 + (1.0 / seed - 1.0) * (-at.t).exp())
        })
    })
}

/// An activator and an inhibitor with linear kinetics, started on their fastest growing mode.
fn seeded_pattern(random: &mut Rng) -> Hazard {
    let (seed, waves) = (decades(random, -6.0, -3.0), f64::from(random.u8(1..12)));
    let diffusivity = |share: f64| format!("{}*L^2/T", share / (waves * PI).powi(2));
    // In that mode the matrix is [[1 - 0.2, -1], [3, -2 - 8]].
    let rate = -4.6 + (5.4f64 * 5.4 - 3.0).sqrt();
    let data = |share: f64| format!("U*(1 + {}*cos({waves}*pi*x/L))", share * seed);
    let activator = Field::new("u")
        .diffusivity(diffusivity(0.2))
        .source("(u - v)/T")
        .initial(data(1.0));
    let inhibitor = Field::new("v")
        .diffusivity(diffusivity(8.0))
        .source("(3*u - 2*v - U)/T")
        .initial(data(0.8 - rate));
    let problem = slab(activator, (0.3 / seed).ln() / rate).field(inhibitor);
    Hazard::new(random, problem, move |at| {
        at.error(0, 0.0, |x| {
            1.0 + seed * (rate * at.t).exp() * (waves * PI * x).cos()
        })
    })
}

/// Neumann's solution, for a Stefan number of 1.
fn stopped_melting(random: &mut Rng) -> Hazard {
    const PACE: f64 = 2.0 * 0.620_062_633_313_595;
    let field = heat()
        .initial(0.0)
        .left(End::value("U"))
        .right(End::value(0.0));
    let problem = Problem::new(0.0, 0.0)
        .right_speed("-L^2/T*u_x/U")
        .field(field)
        .time(0.0, format!("{}*T", decades(random, 0.0, 14.0)));
    Hazard::new(random, problem.stop_when("right > L"), |at| {
        relative((at.right() / PACE).powi(2), at.t)
    })
    .ending(Status::Stopped)
}

fn faded_stop(random: &mut Rng) -> Hazard {
    let level = decades(random, -25.0, -3.0);
    let problem = slab(
        heat().initial("U*sin(pi*x/L)").boundary(End::value(0.0)),
        50.0,
    )
    .stop_when(&format!("mass_u < {level}*U*L"));
    Hazard::new(random, problem, move |at| {
        relative(at.t, (2.0 / PI / level).ln() / (PI * PI))
    })
    .ending(Status::Stopped)
}

/// The mass t·exp(-t) only just passes a level.
fn brief_stop(random: &mut Rng) -> Hazard {
    let when = between(random, 0.8, 0.97);
    let field = heat().initial(0.0).source("(U*exp(-t/T) - u)/T");
    let problem = slab(field, 100.0).stop_when(&format!("mass_u > {}*U*L", when * (-when).exp()));
    Hazard::new(random, problem, move |at| relative(at.t, when)).ending(Status::Stopped)
}

/// u = (r² - x²) on a sphere whose radius is r = 1 - t.
fn extinction(random: &mut Rng) -> Hazard {
    let field = heat()
        .source("U/T*(6 - 2*(1 - t/T))")
        .initial("U*(1 - (x/L)^2)")
        .right(End::value(0.0));
    let problem = slab(field, between(random, 1.1, 3.0))
        .geometry(Geometry::Spherical)
        .right_speed("L^3/T*u_x/(2*x*U)");
    Hazard::new(random, problem, |at| {
        if at.right() < 1e-4 {
            relative(at.t, 1.0)
        } else {
            relative(at.right(), 1.0 - at.t)
        }
    })
    .ending(Status::Vanished)
}

/// Two fields turn into each other while their tissue grows.
fn system_on_growing_tissue(random: &mut Rng) -> Hazard {
    let (growth, turning, waves) = (
        between(random, 0.1, 1.0),
        between(random, 1.0, 6.0),
        f64::from(random.u8(1..6)),
    );
    let field =
        |name: &str, source: String| Field::new(name).diffusivity("0.003*L^2/T").source(source);
    let first = field("u", format!("-{turning}*v/T")).initial(format!("U*cos({waves}*pi*x/L)"));
    let problem = slab(first, 2.0).field(field("v", format!("{turning}*u/T")).initial(0.0));
    let problem = if random.bool() {
        problem.dilation(format!("exp({growth}*t/T)"))
    } else {
        problem.growth_rate(format!("{growth}/T"))
    };
    Hazard::new(random, problem, move |at| {
        let width = (growth * at.t).exp();
        let size =
            (-0.003 * (waves * PI).powi(2) * (1.0 - width.powi(-2)) / (2.0 * growth)).exp() / width;
        let error = |field, share: f64| {
            at.error(field, 0.0, |x| {
                size * share * (waves * PI * x / width).cos()
            })
        };
        error(0, (turning * at.t).cos())
            .max(error(1, (turning * at.t).sin()))
            .max(relative(at.right(), width))
    })
}

/// Ablowitz and Zeppetella's wave of Fisher's equation, which is led by its faint edge.
fn pulled_front(random: &mut Rng) -> Hazard {
    let (length, end) = (between(random, 100.0, 200.0), between(random, 10.0, 30.0));
    let wave = "U/(1 + exp((x/L - 10)/sqrt(6) - 5*t/T/6))^2";
    let field = heat()
        .source("u*(1 - u/U)/T")
        .initial(wave)
        .boundary(End::value(wave));
    let problem = slab(field, end).domain(0.0, format!("{length}*L"));
    Hazard::new(random, problem, |at| {
        at.error(0, 0.0, |x| {
            (1.0 + ((x - 10.0) / 6f64.sqrt() - 5.0 * at.t / 6.0).exp()).powi(-2)
        })
    })
}
