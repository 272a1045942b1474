//! Problems that are put together at random from all that can be typed, with manufactured solutions.
//!
//! Each is drawn without units, between the places 1 and 2 and for a time of 1. It is then typed in random
//! units, with offsets in the place, the time and the fields.

use driftmesh::*;
use fastrand::Rng;

use crate::algebra::{Expression, T, X, argument, name, number};
use crate::support::*;

pub struct Composed {
    pub problem: Problem,
    units: Units,
    dimension: usize,
    /// Each exact, by its name.
    fields: Vec<(&'static str, Expression)>,
    boundaries: Vec<(&'static str, Expression)>,
    variable: Option<Expression>,
    report: Option<Expression>,
}

/// The unit and the offset of each.
#[derive(Clone, Copy)]
struct Units {
    x: [f64; 2],
    t: [f64; 2],
    u: [f64; 2],
}

type Law = Box<dyn Fn(&Expression) -> Expression>;

/// The first three are smooth in the state.
pub const KINDS: [fn(&mut Rng) -> Composed; 8] = [
    one_region,
    with_a_variable,
    two_regions,
    kink,
    latent_heat,
    obstacle,
    peak,
    timer,
];
pub const SMOOTH_KINDS: usize = 3;

/// A smooth function of the place and the time between about 1 and 3. It may bend in time.
fn wave(random: &mut Rng) -> Expression {
    let (x, t) = (argument(X), argument(T));
    let phase = &x * between(random, 1.0, 6.0)
        + &t * between(random, -3.0, 3.0)
        + between(random, 0.0, 6.0);

    let mut height = (&t * between(random, -1.0, 0.3)).exp() * between(random, 0.2, 0.6);
    if random.bool() {
        let since = &t - between(random, 0.1, 0.9);
        height = height + since.choose(&since * between(random, -0.3, 0.3), number(0.0));
    }
    height * phase.cos() + 2.0
}

/// A place that starts `from` somewhere, and goes no further than the `reach`.
fn path(random: &mut Rng, from: f64, reach: f64) -> Expression {
    let t = argument(T);
    (&t * between(random, 0.3, 0.6) + &t * &t * between(random, -0.1, 0.4)) * reach + from
}

impl Composed {
    fn new(random: &mut Rng) -> Self {
        let dimension = random.usize(1..=3);
        let mut unit = |most_offset: f64| {
            let unit = 10f64.powf(between(random, -6.0, 6.0));
            let offset = if random.bool() {
                most_offset * random.f64()
            } else {
                0.0
            };
            [unit, unit * offset]
        };
        let units = Units {
            x: unit(if dimension == 1 { -20.0 } else { 0.0 }),
            t: unit(20.0),
            u: unit(300.0),
        };
        let [length, time] = [units.x, units.t];
        let problem = Problem::new(length[1] + length[0], length[1] + 2.0 * length[0])
            .geometry(GEOMETRIES[dimension - 1])
            .definition("place", ((name("x") - length[1]) / length[0]).to_string())
            .definition("age", ((name("t") - time[1]) / time[0]).to_string())
            .time(time[1], time[1] + time[0])
            .outputs(random.usize(1..=5));
        Self {
            problem,
            units,
            dimension,
            fields: Vec::new(),
            boundaries: vec![("left", number(1.0)), ("right", number(2.0))],
            variable: None,
            report: None,
        }
    }

    /// A field's value without its units, from the text that gives it with them.
    fn plain(&self, text: &str) -> Expression {
        (name(text) - self.units.u[1]) / self.units.u[0]
    }

    fn plain_slope(&self, text: &str) -> Expression {
        name(text) * (self.units.x[0] / self.units.u[0])
    }

    /// With the units of a field, a length and a time to these `powers`.
    fn typed(&self, plain: Expression, powers: [i32; 3]) -> String {
        let units = [self.units.u, self.units.x, self.units.t]
            .into_iter()
            .zip(powers);
        (plain
            * units
                .map(|([unit, _], power)| unit.powi(power))
                .product::<f64>())
        .to_string()
    }

    fn typed_value(&self, plain: &Expression) -> String {
        (plain * self.units.u[0] + self.units.u[1]).to_string()
    }

    fn typed_place(&self, plain: f64) -> f64 {
        plain * self.units.x[0] + self.units.x[1]
    }

    fn divergence(&self, flux: &Expression) -> Expression {
        flux.derivative(X) + flux * (self.dimension as f64 - 1.0) / argument(X)
    }

    /// A field of any form whose solution is `exact`, with the source that this needs. It has no ends yet.
    fn field(
        &self,
        random: &mut Rng,
        own: &str,
        exact: &Expression,
        diffusivity: &Law,
    ) -> (Field, Expression) {
        let (u, x, weight) = (self.plain(own), argument(X), between(random, 0.2, 1.0));
        let speed = if random.bool() {
            between(random, -2.0, 2.0)
        } else {
            0.0
        };
        let mut field = Field::new(own)
            .diffusivity(self.typed(diffusivity(&u), [0, 2, -1]))
            .initial(self.typed_value(exact));
        if speed != 0.0 {
            field = field.flux(self.typed(&u * speed, [1, 1, -1]));
        }
        let storages: [Law; 2] = [
            Box::new(move |u| u + u * u * u * (0.2 * weight) * &x),
            Box::new(move |u| u + u * (5.0 * weight) / (u + 1.0)),
        ];
        let capacity = |u: &Expression| u * u * weight + 0.5;
        let (field, rate) = match random.usize(..5) {
            form @ (0 | 1) => (
                field.storage(self.typed(storages[form](&u), [1, 0, 0])),
                storages[form](exact).derivative(T),
            ),
            2 => (
                field.capacity(capacity(&u).to_string()),
                capacity(exact) * exact.derivative(T),
            ),
            3 => (field.storage(0.0), number(0.0)),
            _ => (field, exact.derivative(T)),
        };
        let flux = exact * speed - diffusivity(exact) * exact.derivative(X);
        // The last term pins down a quasi-steady field.
        (
            field,
            rate + self.divergence(&flux) + (exact - &u) * between(random, 1.0, 4.0),
        )
    }

    /// Any condition that the `exact` solution meets, at an end on this side.
    fn end(&self, random: &mut Rng, own: &str, exact: &Expression, outward: f64) -> End {
        let slope = exact.derivative(X);
        match random.usize(..3) {
            0 => End::value(self.typed_value(exact)),
            1 => End::slope(self.typed(
                slope + (exact - self.plain(own)) * outward * 3.0,
                [1, -1, 0],
            )),
            _ => {
                let miss = (self.plain_slope(&format!("{own}_x")) - slope) * outward
                    + (self.plain(own) - exact) * 5.0;
                End::condition(format!("{miss} = 0"))
            }
        }
    }

    fn add(
        mut self,
        own: &'static str,
        exact: Expression,
        (field, source): (Field, Expression),
    ) -> Self {
        let field = field.source(self.typed(source, [1, 0, -1]));
        self.fields.push((own, exact));
        Self {
            problem: self.problem.field(field),
            ..self
        }
    }

    /// Adds the one field `u`, with any conditions at its ends.
    fn add_with_ends(
        self,
        random: &mut Rng,
        exact: Expression,
        (field, source): (Field, Expression),
    ) -> Self {
        let [left, right] = [-1.0, 1.0].map(|outward| self.end(random, "u", &exact, outward));
        self.add("u", exact, (field.left(left).right(right), source))
    }

    /// The largest error in a snapshot, as the manual measures it.
    pub fn error(&self, snapshot: &Snapshot) -> f64 {
        const SAMPLES: usize = 40;
        let Units {
            x: length,
            t: time,
            u: unit,
        } = self.units;
        let t = (snapshot.t() - time[1]) / time[0];
        let width = (snapshot.right() - snapshot.left()) / length[0];
        let mut errors = Vec::new();
        for (own, exact) in &self.boundaries {
            let found = match *own {
                "left" => snapshot.left(),
                "right" => snapshot.right(),
                _ => snapshot.interface(own).unwrap(),
            };
            errors.push(((found - length[1]) / length[0] - exact.value([0.0, t])) / width);
        }
        for (own, exact) in &self.fields {
            let field = snapshot.field(own).unwrap();
            let (points, size) = (field.points(), field.max().max(-field.min()));
            let sample = points
                .iter()
                .step_by(points.len().div_ceil(SAMPLES))
                .chain(points.last());
            let exact = |x: f64| exact.value([(x - length[1]) / length[0], t]) * unit[0] + unit[1];
            errors.extend(sample.map(|&[x, u]| (u - exact(x)) / size));
        }
        let numbers = [
            (&self.variable, snapshot.variable("v")),
            (&self.report, snapshot.report("r")),
        ];
        for (exact, found) in numbers {
            errors.extend(
                exact
                    .iter()
                    .map(|exact| found.map_or(1.0, |found| found / exact.value([0.0, t]) - 1.0)),
            );
        }
        errors
            .into_iter()
            .map(|error| if error.is_nan() { 1.0 } else { error.abs() })
            .fold(0.0, f64::max)
    }
}

fn smooth_diffusivity(random: &mut Rng) -> Law {
    let (level, rise) = (between(random, 0.05, 1.0), between(random, 0.0, 0.5));
    match random.usize(..3) {
        0 => Box::new(move |_| number(level)),
        1 => Box::new(move |u| (u * u * rise + 1.0) * level),
        _ => Box::new(move |u| (u * rise + argument(X) * 0.3).exp() * level),
    }
}

/// Its right end may move, with a law that feels the field.
fn one_region(random: &mut Rng) -> Composed {
    let (mut composed, exact, diffusivity) = (
        Composed::new(random),
        wave(random),
        smooth_diffusivity(random),
    );
    if random.bool() {
        let reach = between(random, -0.5, 1.0);
        let right = path(random, 2.0, reach);
        let speed = right.derivative(T) + (&exact - composed.plain("u")) * 0.1;
        composed.problem = composed
            .problem
            .clone()
            .right_speed(composed.typed(speed, [0, 1, -1]));
        composed.boundaries[1].1 = right;
    }
    let field = composed.field(random, "u", &exact, &diffusivity);
    composed.add_with_ends(random, exact, field)
}

/// It reads the field at a place, and drives it in turn.
fn with_a_variable(random: &mut Rng) -> Composed {
    let (mut composed, exact, diffusivity) = (
        Composed::new(random),
        wave(random),
        smooth_diffusivity(random),
    );
    let (course, place) = (wave(random).at(&number(0.0)), between(random, 1.0, 2.0));
    let probe = composed.plain(&format!("u({:e})", composed.typed_place(place)));
    let lag = name("v") - &course;
    let rate = course.derivative(T) + (&probe - exact.at(&number(place))) * 0.5
        - &lag * between(random, 0.5, 30.0);
    composed.problem = (composed.problem.clone()).variable(
        "v",
        course.value([0.0; 2]),
        composed.typed(rate, [0, 0, -1]),
    );
    composed.variable = Some(course);
    let (field, source) = composed.field(random, "u", &exact, &diffusivity);
    composed.add_with_ends(random, exact, (field, source + lag * 0.5))
}

/// Two fields meet at an interface that moves with the jump in their slopes.
fn two_regions(random: &mut Rng) -> Composed {
    let (mut composed, exact) = (Composed::new(random), [wave(random), wave(random)]);
    let reach = between(random, -0.35, 0.35);
    let interface = path(random, 1.5, reach);
    let miss = |side: usize| composed.plain_slope(["a_x", "b_x"][side]) - exact[side].derivative(X);
    let speed = composed.typed(
        interface.derivative(T) + (miss(1) - miss(0)) * 0.05,
        [0, 1, -1],
    );
    let start = composed.typed_place(1.5);
    composed.problem = composed
        .problem
        .interface(Interface::new("s", start).speed(speed));
    composed.boundaries.push(("s", interface));
    for (side, (own, exact)) in ["a", "b"].into_iter().zip(exact).enumerate() {
        let diffusivity = smooth_diffusivity(random);
        let (field, source) = composed.field(random, own, &exact, &diffusivity);
        let (held, free) = (
            End::value(composed.typed_value(&exact)),
            composed.end(random, own, &exact, [-1.0, 1.0][side]),
        );
        let field = match side {
            0 => field.between("left", "s").left(free).right(held),
            _ => field.between("s", "right").left(held).right(free),
        };
        composed = composed.add(own, exact, (field, source));
    }
    composed
}

/// A source bends at a value that the field passes back and forth.
fn kink(random: &mut Rng) -> Composed {
    let (composed, exact, diffusivity) = (
        Composed::new(random),
        wave(random),
        smooth_diffusivity(random),
    );
    let (level, strength) = (between(random, 1.8, 2.2), between(random, 1.0, 8.0));
    let sink = |u: &Expression| (u - level).clipped() * strength;
    let (field, source) = composed.field(random, "u", &exact, &diffusivity);
    let source = source + sink(&exact) - sink(&composed.plain("u"));
    composed.add_with_ends(random, exact, (field, source))
}

/// The storage jumps, and the slopes beside the front differ by what melts there.
fn latent_heat(random: &mut Rng) -> Composed {
    let mut composed = Composed::new(random);
    let (direction, reach) = ([-1.0, 1.0][random.usize(..2)], between(random, -0.3, 0.3));
    let front = path(random, 1.5, reach);
    let depth = (&front - argument(X)) * direction;
    let [latent, cold_slope, bend] =
        [(0.2, 2.0), (1.5, 3.0), (0.0, 0.8)].map(|(low, high)| between(random, low, high));
    let [warm, cold] = [between(random, 0.3, 1.0), between(random, 1.0, 2.0)];
    let warm_slope = (front.derivative(T) * (direction * latent) + cold * cold_slope) / warm;
    let shape = |slope: Expression| &depth * slope * (&depth * bend).exp();
    let branches = [(shape(warm_slope), warm), (shape(number(cold_slope)), cold)];
    let [above, below] = branches.each_ref().map(|(exact, conductivity)| {
        exact.derivative(T) - composed.divergence(&(exact.derivative(X) * *conductivity))
    });
    let (exact, u) = (
        depth.choose(branches[0].0.clone(), branches[1].0.clone()),
        name("u") - composed.units.u[1],
    );
    let field = Field::new("u")
        .storage(format!(
            "u + {}",
            composed.typed(u.choose(number(latent), number(0.0)), [1, 0, 0])
        ))
        .conductivity(composed.typed(u.choose(number(warm), number(cold)), [0, 2, -1]))
        .initial(composed.typed_value(&exact))
        .boundary(End::value(composed.typed_value(&exact)));
    let search = if direction > 0.0 { "last" } else { "first" };
    let place = (name(format!("{search}({u} > 0)")) - composed.units.x[1]) / composed.units.x[0];
    (composed.problem, composed.report) =
        (composed.problem.report("r", place.to_string()), Some(front));
    composed.add("u", exact, (field, u.choose(above, below)))
}

/// The field meets a level obstacle at a tangent, at a place that moves.
fn obstacle(random: &mut Rng) -> Composed {
    let composed = Composed::new(random);
    let (direction, reach) = ([-1.0, 1.0][random.usize(..2)], between(random, -0.3, 0.3));
    let depth = ((path(random, 1.5, reach) - argument(X)) * direction).clipped();
    let (exact, diffusivity) = (
        &depth * &depth * (&depth * between(random, -1.0, 1.0)).exp(),
        between(random, 0.3, 2.0),
    );
    let mut field = Field::new("u")
        .diffusivity(composed.typed(number(diffusivity), [0, 2, -1]))
        .minimum(composed.units.u[1])
        .initial(composed.typed_value(&exact));
    let mut source = -composed.divergence(&(exact.derivative(X) * diffusivity));
    match random.bool() {
        true => field = field.storage(0.0),
        false => source = source + exact.derivative(T),
    }
    let held = End::value(composed.typed_value(&exact));
    let field = if direction > 0.0 {
        field.left(held)
    } else {
        field.right(held)
    };
    composed.add("u", exact, (field, source))
}

/// A body is heated evenly, and passes a narrow peak of its capacity or of its source between two outputs.
fn peak(random: &mut Rng) -> Composed {
    let mut composed = Composed::new(random);
    let (width, area) = (
        10f64.powf(between(random, -4.0, -2.0)),
        between(random, 0.05, 0.3),
    );
    let argument_of_peak = (composed.plain("u") - between(random, 1.2, 1.4)) / width;
    let shapes = [
        format!("exp(-{argument_of_peak}^2)/sqrt(pi)"),
        format!("sech({argument_of_peak})^2/2"),
        format!("(tanh({argument_of_peak} + 1) - tanh({argument_of_peak} - 1))/4"),
    ];
    let inertia = name(&shapes[random.usize(..3)]) * (area / width) + 1.0;
    let field = Field::new("u")
        .diffusivity(composed.typed(number(1.0), [0, 2, -1]))
        .initial(composed.typed_value(&number(1.0)));
    let heated = match random.bool() {
        true => (field.capacity(inertia.to_string()), number(1.0)),
        false => (field, number(1.0) / inertia),
    };
    composed.problem = composed.problem.outputs(1);
    composed.add("u", argument(T) + (1.0 - area), heated)
}

/// A timer runs while a value is within a window, and a report measures where the field is.
fn timer(random: &mut Rng) -> Composed {
    let (mut composed, diffusivity) = (Composed::new(random), smooth_diffusivity(random));
    let (rate, slope) = (between(random, 0.5, 0.7), between(random, 1.3, 1.5));
    let exact = (argument(T) * rate + (argument(X) - 1.5) * slope).exp();
    let (low, width) = (
        between(random, 0.1, 0.4),
        10f64.powf(between(random, -3.0, -1.0)),
    );
    let is_within =
        |u: Expression| format!("{u} > {:e} and {u} < {:e}", low.exp(), (low + width).exp());
    let runs = is_within(composed.plain(&format!("u({:e})", composed.typed_place(1.5))));
    let extent = format!(
        "integral(if({}, x^{}, 0))",
        is_within(composed.plain("u")),
        1 - composed.dimension as i32
    );
    composed.problem = (composed.problem.clone())
        .variable("v", width / rate, composed.typed(name(runs), [0, 0, -1]))
        .report("r", composed.typed(name(extent), [0, -1, 0]))
        .outputs(1);
    (composed.variable, composed.report) = (
        Some(number(2.0 * width / rate)),
        Some(number(width / slope)),
    );
    let field = composed.field(random, "u", &exact, &diffusivity);
    composed.add_with_ends(random, exact, field)
}
