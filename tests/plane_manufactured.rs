//! Random problems in two dimensions with exact solutions, in random units and orientations.
//!
//! Each is drawn in coordinates p and q, which are x and y without their units, turned and shifted. Its report
//! `one` is exactly 1.

use driftmesh::*;
use fastrand::Rng;

use crate::manufactured::expand;
use crate::support::*;

pub const KINDS: [fn(&mut Rng) -> Problem; 7] = [
    wave_around_a_hole,
    swelling_ellipse,
    slanted_interface,
    growing_rectangle,
    sharp_front,
    quenched_corner,
    shrinking_curve,
];

const COORDINATES: [(&str, &str); 3] = [
    ("p", "(cos(turn)*(x - X) + sin(turn)*(y - Y))/L"),
    ("q", "(cos(turn)*(y - Y) - sin(turn)*(x - X))/L"),
    ("time", "t/T"),
];

fn formula(text: &str, definitions: &[(&str, &str)]) -> String {
    expand(&expand(text, definitions), &COORDINATES)
}

/// In units of length L, time T and field U, with the offset U0. Unless it `is_upright`, it is turned and shifted.
fn in_random_units(random: &mut Rng, is_upright: bool) -> Problem {
    let [length, time, field] = [(); 3].map(|()| 10f64.powf(between(random, -6.0, 6.0)));
    let [x, y, turn] = [length, length, 1.0]
        .map(|unit| f64::from(!is_upright) * unit * between(random, -5.0, 5.0));
    let offset = if random.bool() { 15.0 * field } else { 0.0 };
    let values = [
        ("L", length),
        ("T", time),
        ("U", field),
        ("U0", offset),
        ("X", x),
        ("Y", y),
        ("turn", turn),
    ];
    let problem = Problem::plane().time(0.0, "T").outputs(3);
    values.into_iter().fold(problem, |problem, (name, value)| {
        problem.parameter(name, value)
    })
}

fn with_random(problem: Problem, random: &mut Rng, ranges: &[(&str, f64, f64)]) -> Problem {
    (ranges.iter()).fold(problem, |problem, &(name, low, high)| {
        problem.parameter(name, between(random, low, high))
    })
}

/// Its x and y.
fn place([p, q]: [&str; 2]) -> [String; 2] {
    [
        format!("X + L*(cos(turn)*({p}) - sin(turn)*({q}))"),
        format!("Y + L*(sin(turn)*({p}) + cos(turn)*({q}))"),
    ]
}

/// In either direction.
fn line(random: &mut Rng, name: &str, points: &[[&str; 2]]) -> Side {
    let mut points = Vec::from_iter(points.iter().copied().map(place));
    if random.bool() {
        points.reverse();
    }
    Side::line(name, points)
}

fn ellipse(name: &str, [p, q]: [&str; 2], [a, b]: [&str; 2]) -> Side {
    let [x, y] = place([
        &format!("{p} + {a}*cos(2*pi*s)"),
        &format!("{q} + {b}*sin(2*pi*s)"),
    ]);
    Side::curve(name, x, y)
}

/// A plane wave w, with a storage and a diffusivity that depend on it, a drift, a variable that follows a
/// probe, and any condition on each side. It may be about an axis.
fn wave_around_a_hole(random: &mut Rng) -> Problem {
    let is_axisymmetric = random.bool();
    let definitions = [
        ("across", "{slope}*(k*{n_p} + l*{n_q})"),
        ("n_p", "cos(turn)*n_x + sin(turn)*n_y"),
        ("n_q", "cos(turn)*n_y - sin(turn)*n_x"),
        (
            "laplacian",
            "axis*k*{slope}/({p} + 1 - axis) - (k^2 + l^2)*{w}",
        ),
        ("slope", "-exp(m*{time})*sin({phase})"),
        ("w", "exp(m*{time})*cos({phase})"),
        ("phase", "k*{p} + l*{q} + shift"),
        ("own", "(u - U0)/U"),
    ];
    let formula = |text: &str| formula(text, &definitions);
    let mut condition = || match random.usize(..3) {
        0 => End::value(formula("U0 + U*{w}")),
        1 => End::slope(formula("U*{across}/L")),
        _ => End::inflow(formula(
            "U*L/T*((1 + d*{w}^2)*{across} - a*{n_q}*{w} + {w} - {own})",
        )),
    };
    let source = "U/T*((1 + 3*c*{w}^2)*m*{w} + a*l*{slope} - (1 + d*{w}^2)*{laplacian} \
                  - 2*d*{w}*(k^2 + l^2)*{slope}^2 + tank - exp({time}))";
    let field = Field::new("u")
        .storage(formula("u + U*c*{own}^3"))
        .diffusivity(formula("L^2/T*(1 + d*{own}^2)"))
        .flux_xy("-a*sin(turn)*L/T*(u - U0)", "a*cos(turn)*L/T*(u - U0)")
        .source(formula(source))
        .initial(formula("U0 + U*{w}"))
        .exact(formula("U0 + U*{w}"))
        .on("near", condition())
        .on("far", condition())
        .on("hole", condition());
    let [x, y] = place(["1.2", "0.2"]);
    let rate = format!("(tank + (u({x}, {y}) - U0)/U - exp(m*t/T)*cos(1.2*k + 0.2*l + shift))/T");
    let problem = in_random_units(random, is_axisymmetric)
        .side(line(
            random,
            "near",
            &[["1", "1"], ["1", "0"], ["2.2", "0"]],
        ))
        .side(line(
            random,
            "far",
            &[["2.2", "0"], ["2", "1.3"], ["1", "1"]],
        ))
        .side(ellipse("hole", ["1.6", "0.6"], ["0.25", "0.15"]))
        .parameter("axis", f64::from(is_axisymmetric))
        .variable("tank", 1.0, rate)
        .report("one", "tank/exp(t/T)")
        .field(field);
    let ranges = [
        ("k", -6.0, 6.0),
        ("l", -6.0, 6.0),
        ("shift", 0.0, 6.0),
        ("m", -1.0, 0.5),
        ("a", -3.0, 3.0),
        ("c", 0.0, 0.5),
        ("d", 0.0, 0.5),
    ];
    with_random(
        if is_axisymmetric {
            problem.axisymmetric()
        } else {
            problem
        },
        random,
        &ranges,
    )
}

/// w = (exp(cφ) - 1)/c, with φ = 1 - p²/a² - q²/b², within a front that feels its slope and its curvature.
fn swelling_ellipse(random: &mut Rng) -> Problem {
    let definitions = [
        ("w", "(exp(c*{phi}) - 1)/c"),
        ("phi", "1 - {p}^2/{a}^2 - {q}^2/{b}^2"),
        ("phi_t", "2*a1*{p}^2/{a}^3 + 2*b1*{q}^2/{b}^3"),
        ("bend", "8/({a}^2*{b}^2*{steep}^3)"),
        ("steep", "2*sqrt({p}^2/{a}^4 + {q}^2/{b}^4)"),
        ("a", "1 + a1*{time}"),
        ("b", "b0 + b1*{time}"),
    ];
    let formula = |text: &str| formula(text, &definitions);
    let tension = if random.bool() {
        " + 0.2*({bend} - L*curvature)"
    } else {
        ""
    };
    let speed = formula(&format!(
        "L/T*({{phi_t}}/{{steep}} - 0.3*(L*u_n/U + {{steep}}){tension})"
    ));
    let rim = ellipse("rim", ["0", "0"], ["1", "b0"]);
    let rim = if random.bool() {
        rim.speed(speed)
    } else {
        rim.condition(format!("rim_t = {speed}"))
    };
    let field = Field::new("u")
        .diffusivity("L^2/T")
        .source(formula(
            "U/T*exp(c*{phi})*({phi_t} + 2/{a}^2 + 2/{b}^2 - c*4*({p}^2/{a}^4 + {q}^2/{b}^4))",
        ))
        .initial(formula("U0 + U*{w}"))
        .exact(formula("U0 + U*{w}"))
        .boundary(End::value("U0"));
    let problem = in_random_units(random, false)
        .side(rim)
        .field(field)
        .report("one", formula("area/(pi*L^2*{a}*{b})"));
    with_random(
        problem,
        random,
        &[
            ("a1", -0.3, 1.0),
            ("b0", 0.6, 1.2),
            ("b1", -0.2, 1.0),
            ("c", 0.2, 1.0),
        ],
    )
}

/// A wave of melting in two phases, whose front slides along two walls at a slant.
fn slanted_interface(random: &mut Rng) -> Problem {
    let definitions = [
        ("warm", "U0 + U*2*(exp(-v*{ahead}) - 1)"),
        ("cold", "U0 + U*(exp(-v*{ahead}/d) - 1)"),
        (
            "ahead",
            "({q} - 0.4 - tilt*{p})/sqrt(1 + tilt^2) - v*{time}",
        ),
    ];
    let phase = |name: &str, diffusivity: &str| {
        let exact = formula(&format!("{{{name}}}"), &definitions);
        Field::new(name)
            .within([&format!("{name}_wall"), "front"])
            .diffusivity(diffusivity)
            .initial(exact.as_str())
            .exact(exact.as_str())
            .boundary(End::value(exact.as_str()))
            .on("front", End::value("U0"))
    };
    let [left, right] = [["0", "0.4"], ["1", "0.4 + tilt"]];
    let problem = in_random_units(random, false)
        .side(line(
            random,
            "warm_wall",
            &[left, ["0", "0"], ["1", "0"], right],
        ))
        .side(line(
            random,
            "cold_wall",
            &[left, ["0", "1.5"], ["1", "1.5"], right],
        ))
        .side(line(random, "front", &[left, right]).speed("L^2/(T*U)*(d*cold_n - warm_n)"))
        .field(phase("warm", "L^2/T"))
        .field(phase("cold", "d*L^2/T"))
        .report("one", "integral(1, front)/(L*sqrt(1 + tilt^2))");
    with_random(
        problem,
        random,
        &[("v", 0.2, 0.5), ("tilt", -0.2, 0.3), ("d", 0.1, 2.0)],
    )
}

/// Two modes fade on tissue that grows unequally, and is diluted by that.
fn growing_rectangle(random: &mut Rng) -> Problem {
    let definitions = [
        (
            "u",
            "U*(2 + cos(2*pi*{p}/{a})*exp(-4*{along}) + cos(pi*{p}/{a})*cos(pi*{q}/(h*{b}))*exp(-{along} - {up}))/({a}*{b})",
        ),
        ("along", "pi^2*d*{time}/{a}"),
        ("up", "pi^2*d*{time}/(h^2*{b})"),
        ("a", "1 + a1*{time}"),
        ("b", "1 + b1*{time}"),
    ];
    let formula = |text: &str| formula(text, &definitions);
    let field = Field::new("u")
        .diffusivity("d*L^2/T")
        .initial(formula("{u}"))
        .exact(formula("{u}"));
    let problem = in_random_units(random, true)
        .side(line(
            random,
            "rim",
            &[["0", "0"], ["1", "0"], ["1", "h"], ["0", "h"], ["0", "0"]],
        ))
        .dilation_xy(formula("{a}"), formula("{b}"))
        .field(field)
        .report("one", "mass_u/(2*U*h*L^2)");
    with_random(
        problem,
        random,
        &[
            ("h", 0.3, 2.0),
            ("a1", -0.5, 4.0),
            ("b1", -0.5, 4.0),
            ("d", 0.005, 0.1),
        ],
    )
}

/// uⁿ = n·φ, with φ = α (1 - p²/a² - q²/b²). The semi-axes obey (a²)' = (b²)' = 4α, and a source keeps α as it is.
fn sharp_front(random: &mut Rng) -> Problem {
    let definitions = [
        ("u", "U*max(n*alpha*(1 - {p}^2/{aa} - {q}^2/{bb}), 0)^(1/n)"),
        ("aa", "1 + 4*alpha*{time}"),
        ("bb", "b^2 + 4*alpha*{time}"),
    ];
    let formula = |text: &str| formula(text, &definitions);
    let field = Field::new("u")
        .diffusivity("L^2/T*(u/U)^n")
        .source(formula("u*2*alpha*(1/{aa} + 1/{bb})/T"))
        .initial(formula("{u}"))
        .exact(formula("{u}"))
        .boundary(End::SharpFront);
    let problem = in_random_units(random, false)
        .side(ellipse("rim", ["0", "0"], ["1", "b"]))
        .field(field)
        .report("one", formula("area/(pi*L^2*sqrt({aa}*{bb}))"));
    with_random(
        problem,
        random,
        &[("n", 0.7, 3.0), ("alpha", 0.1, 1.0), ("b", 0.5, 1.0)],
    )
}

/// Data that do not meet their condition, in a corner of a block that is too large for its far sides to matter.
fn quenched_corner(random: &mut Rng) -> Problem {
    let exact = formula(
        "U0 + U*erf({p}/sqrt(4*d*{time}))*erf({q}/sqrt(4*d*{time}))",
        &[],
    );
    let field = Field::new("u")
        .diffusivity("d*L^2/T")
        .initial("U0 + U")
        .exact(exact)
        .on("cold", End::value("U0"));
    let [x, y] = place(["0.1", "1"]);
    let problem = in_random_units(random, false)
        .side(line(random, "cold", &[["0", "1"], ["0", "0"], ["1", "0"]]))
        .side(line(random, "far", &[["0", "1"], ["1", "1"], ["1", "0"]]))
        .field(field)
        .report(
            "one",
            format!("(1 + (u({x}, {y}) - U0)/U)/(1 + erf(0.1/sqrt(4*d*t/T)))"),
        );
    with_random(problem, random, &[("d", 0.008, 0.013)])
}

/// Whatever its shape, a curve that moves by its curvature loses area at the rate 2π.
fn shrinking_curve(random: &mut Rng) -> Problem {
    let radius = format!("(1 + ripple*cos({}*2*pi*s))", random.usize(2..=3));
    let [x, y] = place([
        &format!("{radius}*cos(2*pi*s)"),
        &format!("{radius}*sin(2*pi*s)"),
    ]);
    let field = Field::new("u")
        .diffusivity("L^2/T")
        .initial("U")
        .exact("U")
        .boundary(End::value("U"));
    let problem = in_random_units(random, false)
        .side(Side::curve("rim", x, y).speed("-m*L^2/T*curvature"))
        .field(field)
        .report("one", "area/(pi*L^2*(1 + ripple^2/2 - 2*m*t/T))");
    with_random(problem, random, &[("ripple", 0.02, 0.2), ("m", 0.05, 0.4)])
}
