//! Random problems with exact solutions that are not self-similar. Each source is chosen to fit its
//! solution.

use driftmesh::*;

use crate::support::*;

/// A problem in units of length `L`, time `T` and field `U`, from t = 0 to T. With `is_shifted`, x
/// is offset by `X`.
fn in_random_units(
    random: &mut fastrand::Rng,
    left: &str,
    right: &str,
    is_shifted: bool,
) -> Problem {
    let [length, time, field] = [(); 3].map(|()| 10f64.powf(between(random, -6.0, 6.0)));
    let shift = if is_shifted {
        length * between(random, -20.0, 20.0)
    } else {
        0.0
    };
    Problem::new(left, right)
        .parameter("L", length)
        .parameter("T", time)
        .parameter("U", field)
        .parameter("X", shift)
        .time(0.0, "T")
        .outputs(3)
}

/// Expands `{name}` by the definitions, each of which may use those after it.
pub fn expand(text: &str, definitions: &[(&str, &str)]) -> String {
    definitions
        .iter()
        .fold(text.into(), |text, (name, meaning)| {
            text.replace(&format!("{{{name}}}"), &format!("({meaning})"))
        })
}

/// uⁿ = α(1 - z)(1 + cz) with z = (x/b)², where the front b and the shape c change linearly in
/// time, and α follows from the front's speed. Planar problems may have two fronts, and then drift.
pub fn sharp_front(random: &mut fastrand::Rng) -> Problem {
    let dimension = random.usize(1..=3);
    let is_whole = dimension == 1 && random.bool();
    let definitions = [
        (
            "growth",
            "v/{b} + c1*({z}/(1 + {c}*{z}) - 1/(1 + {c})) - 4*{c}*{z}*{shape_z}*v/({b}*(1 + {c})*(1 + {c}*{z})) - {alpha}*(2*d*{shape_z} - 8*{c}*{z})/{b}^2",
        ),
        ("u", "U*max({alpha}*(1 - {z})*(1 + {c}*{z}), 0)^(1/n)"),
        ("alpha", "n*{b}*v/(2*(1 + {c}))"),
        ("shape_z", "{c} - 1 - 2*{c}*{z}"),
        ("z", "(((x - X)/L - a*t/T)/{b})^2"),
        ("b", "1 + v*t/T"),
        ("c", "c0 + c1*t/T"),
    ];
    let formula = |text: &str| expand(text, &definitions);
    let mut field = Field::new("u")
        .diffusivity("L^2/T*(u/U)^n")
        .source(formula("u*{growth}/(n*T)"));
    field = field
        .initial(formula("{u}"))
        .exact(formula("{u}"))
        .right(End::SharpFront);
    let mut problem = in_random_units(
        random,
        if is_whole { "X - L" } else { "X" },
        "X + L",
        dimension == 1,
    );
    if is_whole {
        field = field.left(End::SharpFront).drift("a*L/T");
        problem = problem.exact_left(formula("X + L*(a*t/T - {b})"));
    }
    let exponent = if random.bool() {
        f64::from(random.u8(1..=3))
    } else {
        between(random, 0.5, 4.0)
    };
    problem
        .geometry(GEOMETRIES[dimension - 1])
        .parameter("d", dimension as f64)
        .parameter("n", exponent)
        .parameter("v", between(random, 0.2, 1.5))
        .parameter(
            "a",
            if is_whole {
                between(random, -2.0, 2.0)
            } else {
                0.0
            },
        )
        .parameter("c0", between(random, -0.3, 0.5))
        .parameter("c1", between(random, 0.3, 1.0))
        .exact_right(formula("X + L*(a*t/T + {b})"))
        .field(field)
}

/// u = y² exp(ky + mt)/2 at the depth y behind a front that moves steadily, on either side,
/// with a value, a slope or an inflow at the fixed end.
pub fn absorbing_front(random: &mut fastrand::Rng) -> Problem {
    let definitions = [
        ("u", "{y}^2/2*{e}"),
        ("u_y", "({y} + k*{y}^2/2)*{e}"),
        ("u_yy", "(1 + 2*k*{y} + k^2*{y}^2/2)*{e}"),
        ("e", "U*exp(k*{y} + m*t/T)"),
        ("y", "1 + v*t/T - side*(x - X)/L"),
    ];
    let formula = |text: &str| expand(text, &definitions);
    let fixed = match random.usize(..3) {
        0 => End::value(formula("{u}")),
        1 => End::slope(formula("-side*{u_y}/L")),
        _ => End::inflow(formula("{u_y}*L/T")),
    };
    let field = Field::new("u")
        .diffusivity("L^2/T")
        .source(formula("(m*{u} + v*{u_y} - {u_yy})/T"))
        .initial(formula("{u}"))
        .exact(formula("{u}"));
    let front = "X + side*L*(1 + v*t/T)";
    let problem = if random.bool() {
        in_random_units(random, "X", "X + L", true)
            .parameter("side", 1.0)
            .exact_right(front)
            .field(field.left(fixed).right(End::AbsorbingFront))
    } else {
        in_random_units(random, "X - L", "X", true)
            .parameter("side", -1.0)
            .exact_left(front)
            .field(field.right(fixed).left(End::AbsorbingFront))
    };
    problem
        .parameter("v", between(random, -0.6, 0.6))
        .parameter("k", between(random, -0.8, 1.5))
        .parameter("m", between(random, -0.5, 0.5))
}

/// u = exp(mt)·cos(ky + p) between ends that move with their own slopes, with drift, in any
/// geometry, and with any condition at each end.
pub fn moving_ends(random: &mut fastrand::Rng) -> Problem {
    let dimension = random.usize(1..=3);
    let definitions = [
        ("div_u_y", "-k^2*{u} + (d - 1)*{u_y}/{y}"),
        ("div_u", "{u_y} + (d - 1)*{u}/{y}"),
        ("u", "U*exp(m*t/T)*cos(k*{y} + p)"),
        ("u_y", "-k*U*exp(m*t/T)*sin(k*{y} + p)"),
        ("y", "(x - X)/L"),
    ];
    let formula = |text: &str| expand(text, &definitions);
    let mut end = |outward: f64, speed: &str| match random.usize(..3) {
        0 => End::value(formula("{u}")),
        1 => End::slope(formula("{u_y}/L")),
        _ => End::inflow(formula(&format!(
            "{outward}*({{u_y}} + ({speed} - a)*{{u}})*L/T + ({{u}} - u)*L/T"
        ))),
    };
    let field = Field::new("u")
        .diffusivity("L^2/T")
        .drift("a*L/T")
        .source(formula("(m*{u} + a*{div_u} - {div_u_y})/T"));
    let field = field
        .initial(formula("{u}"))
        .exact(formula("{u}"))
        .left(end(-1.0, "v0"))
        .right(end(1.0, "v1"));
    in_random_units(random, "X + L", "X + 2*L", dimension == 1)
        .geometry(GEOMETRIES[dimension - 1])
        .parameter("d", dimension as f64)
        .parameter("k", between(random, 1.0, 4.0))
        .parameter("p", between(random, 0.0, 6.0))
        .parameter("m", between(random, -1.0, 1.0))
        .parameter("a", between(random, -1.0, 1.0))
        .parameter("v0", between(random, -0.4, 0.2))
        .parameter("v1", between(random, -0.2, 1.0))
        .left_speed("v0*L/T")
        .right_speed(formula("(v1 + 0.05*({u_y} - L*u_x)/U)*L/T"))
        .exact_left("X + L*(1 + v0*t/T)")
        .exact_right("X + L*(2 + v1*t/T)")
        .field(field)
}

/// A step that diffuses and drifts, far from both ends.
pub fn step_data(random: &mut fastrand::Rng) -> Problem {
    let field = Field::new("u")
        .diffusivity("L^2/T")
        .drift("a*L/T")
        .initial("if(x < X + s*L, U, 0)")
        .left(End::value("U"));
    let field = field.exact("U*erfc(((x - X)/L - s - a*t/T)/(2*sqrt(t/T)))/2");
    in_random_units(random, "X - 12*L", "X + 12*L", true)
        .parameter("a", between(random, -1.0, 1.0))
        .parameter("s", between(random, -1.0, 1.0))
        .field(field)
}
