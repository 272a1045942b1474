//! Interfaces, laws that are equations, regions that open and close, and obstacles.

use driftmesh::*;
use tempfile::tempdir;

use crate::support::*;

/// Solute is conserved, so the interface ends at 7/12; or if it `start`s beyond 5/6, at the right
/// wall.
pub const BOX: &str = r#"
    [parameters]
    start = 0.5
    [domain]
    right = 1
    [interfaces.s]
    at = "start"
    condition = "(b - a)*s_t = a_x - b_x"
    [fields.a]
    between = ["left", "s"]
    diffusivity = 1
    initial = 0.1
    right = { value = 0.2 }
    [fields.b]
    between = ["s", "right"]
    diffusivity = 1
    initial = 0.8
    left = { value = 0.8 }
    [time]
    end = 5"#;

/// Units of length and of time. A negative length is a mirror image.
const UNITS: [[f64; 2]; 3] = [[1.0, 1.0], [-1e-6, 3600.0], [250.0, 1e-3]];

/// A problem between two places, with the parameters L and τ for its units.
fn framed([length, time]: [f64; 2], [from, to]: [f64; 2], end: f64) -> Problem {
    let (from, to) = (length * from, length * to);
    Problem::new(from.min(to), from.max(to))
        .parameter("L", length)
        .parameter("tau", time)
        .time(0.0, end * time)
}

/// A field with its boundaries and its conditions, as they are before any mirroring.
fn phase(length: f64, field: Field, [(from, first), (to, second)]: [(&str, End); 2]) -> Field {
    let mirrored = |name| match name {
        "left" => "right",
        "right" => "left",
        other => other,
    };
    if length > 0.0 {
        field.between(from, to).left(first).right(second)
    } else {
        field
            .between(mirrored(to), mirrored(from))
            .left(second)
            .right(first)
    }
}

fn closed() -> End {
    End::inflow(0.0)
}

#[test]
fn freezing_follows_neumanns_solution() {
    const FRONT: f64 = 0.541_021_238;
    assert_near(
        last(&model("two-phase-freezing"), &to(1e-8))
            .interface("front")
            .unwrap(),
        FRONT,
        6e-8,
    );
    for units @ [length, _] in UNITS {
        let soil = |name, capacity: f64, conductivity: f64| {
            Field::new(name)
                .capacity(capacity)
                .conductivity(format!("{conductivity}*L^2/tau"))
        };
        let problem = framed(units, [0.0, 3.0], 864_000.0)
            .interface(Interface::new("s", 0.0).speed("(2*ice_x - 1.2*wet_x)*L^2/tau/1e8"))
            .field(phase(
                length,
                soil("ice", 2e6, 2.0).initial(273.15),
                [("left", End::value(263.15)), ("s", End::value(273.15))],
            ))
            .field(phase(
                length,
                soil("wet", 3e6, 1.2).initial(275.15),
                [("s", End::value(273.15)), ("right", End::value(275.15))],
            ));
        assert_near(
            last(&problem, &to(1e-6)).interface("s").unwrap() / length,
            FRONT,
            6e-6,
        );
    }
}

#[test]
fn a_phase_grows_between_two_others_as_the_similarity_solution_does() {
    const PLACES: [f64; 2] = [-0.457_119_24, 8.309_461_45];
    assert_near(
        last(&model("diffusion-couple"), &to(1e-6))
            .report("thickness")
            .unwrap(),
        PLACES[1] - PLACES[0],
        1e-6,
    );
    for units @ [length, _] in UNITS {
        let metal = |name, diffusivity: f64, initial: f64| {
            Field::new(name)
                .diffusivity(format!("{diffusivity}*L^2/tau"))
                .initial(initial)
        };
        let mut interfaces = [
            Interface::new("p", 0.0).speed("(2*b_x - 4*a_x)/(a - b)*L^2/tau"),
            Interface::new("q", 0.0).speed("(0.5*c_x - 2*b_x)/(b - c)*L^2/tau"),
        ];
        if length < 0.0 {
            interfaces.reverse();
        }
        let problem = interfaces
            .into_iter()
            .fold(framed(units, [-150.0, 100.0], 100.0), Problem::interface)
            .field(phase(
                length,
                metal("a", 4.0, 0.0),
                [("left", closed()), ("p", End::value(0.2))],
            ))
            .field(phase(
                length,
                metal("b", 2.0, 0.5),
                [("p", End::value(0.45)), ("q", End::value(0.55))],
            ))
            .field(phase(
                length,
                metal("c", 0.5, 1.0),
                [("q", End::value(0.9)), ("right", closed())],
            ));
        let end = last(&problem, &to(1e-6));
        assert_near(end.interface("p").unwrap() / length, PLACES[0], 1e-4);
        assert_near(end.interface("q").unwrap() / length, PLACES[1], 1e-5);
        assert_near(
            end.fields().iter().map(Profile::mass).sum::<f64>() / length.abs(),
            100.0,
            1e-7,
        );
    }
}

#[test]
fn a_face_ablates_once_it_has_heated() {
    // Collocation at two degrees.
    const DEPTH: f64 = 0.375_226_79;
    assert_near(last(&model("ablation"), &to(1e-6)).left(), DEPTH, 2e-6);
    let slab = Field::new("T")
        .diffusivity("L^2/tau")
        .initial(0.0)
        .right(End::slope("(1.5*right_t*tau/L - 2)/L"));
    let mirrored = framed(UNITS[1], [0.0, 1.0], 0.75)
        .right_condition("min(right_t*tau/L, 1 - T) = 0")
        .field(slab);
    assert_near(
        last(&mirrored, &to(1e-6)).right() / UNITS[1][0],
        DEPTH,
        2e-6,
    );
}

#[test]
fn a_droplet_lasts_its_lifetime() {
    // Collocation in the logarithm of the radius.
    const LIFETIME: f64 = 327.611_88;
    let vapour = Field::new("c")
        .diffusivity("L^2/tau")
        .initial(0.3)
        .left(End::value(1.0))
        .right(End::value(0.3));
    let small = framed([1e-5, 4e-6], [1.0, 8.0], 400.0)
        .geometry(Geometry::Spherical)
        .left_speed("0.002*c_x*L^2/tau")
        .field(vapour);
    let stopped = solved(&model("droplet"), &to(1e-6));
    assert_eq!(
        (stopped.status, stopped.last().left()),
        (Status::Stopped, 0.0)
    );
    assert_near(stopped.last().t(), LIFETIME, 1e-6);
    let finished = solved(&small, &to(1e-5));
    assert_eq!(
        (finished.status, &*finished.events[0].what),
        (Status::Finished, "the hole closed")
    );
    assert_near(finished.events[0].t / 4e-6, LIFETIME, 1e-5);
}

#[test]
fn greenspans_spheroid_meets_its_closed_form_profiles() {
    const RADIUS: f64 = 1.892_804_3;
    assert_near(last(&model("greenspan"), &to(1e-3)).right(), RADIUS, 1e-4);
    let steady = |name| Field::new(name).storage(0.0).diffusivity("L^2");
    let scaled = framed([2e-4, 86_400.0], [0.0, 0.5], 8.0)
        .geometry(Geometry::Spherical)
        .right_speed("integral(if(c <= 0, -1, b < 1))/right^2/tau")
        .field(
            steady("c")
                .source(-6e-3)
                .minimum(0.0)
                .right(End::value(1e-3)),
        )
        .field(steady("b").source("9.375*(c > 0)").right(End::value(0.0)));
    assert_near(last(&scaled, &to(1e-3)).right() / 2e-4, RADIUS, 1e-4);
}

#[test]
fn solute_is_conserved_across_an_interface_on_every_scheme() {
    for options in [
        to(1e-7),
        piecewise(4, 5),
        spectral(16),
        staggered(40),
        piecewise(2, 3).rtol(1e-8).integrator(Integrator::Rk45),
    ] {
        let solution = solved(&file(BOX), &options);
        solution.snapshots().iter().for_each(|snapshot| {
            assert_near(
                snapshot.fields().iter().map(Profile::mass).sum(),
                0.45,
                1e-7,
            )
        });
        assert_near(solution.last().interface("s").unwrap(), 7.0 / 12.0, 1e-6);
    }
}

#[test]
fn a_phase_that_melts_away_against_a_wall_lets_the_run_go_on() {
    for (options, error) in [
        (to(1e-6), 1e-6),
        (piecewise(4, 5), 1e-8),
        (staggered(40), 1e-4),
    ] {
        let solution = solved(&file(BOX).parameter("start", 0.9), &options);
        let (end, event) = (solution.last(), &solution.events[0]);
        assert_eq!(
            (
                solution.status,
                end.interface("s"),
                end.fields()[1].value(1.0)
            ),
            (Status::Finished, Some(1.0), None)
        );
        assert_eq!(event.what, "the region of b between s and right closed");
        assert_near(end.fields()[0].right(), 0.17, error);
    }
    assert_eq!(
        solved(
            &file(BOX).parameter("start", 0.9).stop_when("s >= 1"),
            &to(1e-4)
        )
        .status,
        Status::Stopped
    );
}

#[test]
fn the_survivor_takes_over_the_condition_of_either_wall() {
    for units @ [length, time] in UNITS {
        let layer = |name| Field::new(name).diffusivity("L^2/tau").initial(0.0);
        let problem = framed(units, [0.0, 1.0], 60.0)
            .interface(Interface::new("s", 0.25 * length).speed("-L/tau"))
            .field(phase(
                length,
                layer("lost"),
                [
                    ("left", End::inflow("(2 - lost)*abs(L)/tau")),
                    ("s", End::value(0.0)),
                ],
            ))
            .field(phase(
                length,
                layer("kept"),
                [("s", End::value(0.0)), ("right", closed())],
            ));
        let solution = solved(&problem, &to(1e-6));
        assert_near(solution.events[0].t / time, 0.25, 1e-6);
        assert_near(solution.last().field("kept").unwrap().min(), 2.0, 1e-6);
    }
}

#[test]
fn a_region_that_closes_between_two_others_ends_the_run() {
    let layer = |name, left, right| {
        Field::new(name)
            .between(left, right)
            .diffusivity(1.0)
            .initial(1.0)
    };
    let problem = Problem::new(0.0, 1.0)
        .interface(Interface::new("p", 0.4).speed("2*t"))
        .interface(Interface::new("q", 0.65))
        .field(layer("a", "left", "p"))
        .field(layer("b", "p", "q").boundary(End::value(1.0)))
        .field(layer("c", "q", "right"))
        .time(0.0, 1.0);
    let solution = solved(&problem, &to(1e-6));
    assert_eq!(
        (solution.status, &*solution.events[0].what),
        (Status::Vanished, "the region of b between p and q closed")
    );
    assert_near(solution.last().t(), 0.5, 1e-6);
}

#[test]
fn a_partition_settles_on_the_broken_line() {
    let a = Field::new("a")
        .between("left", "m")
        .diffusivity(1.0)
        .initial(0.0)
        .left(End::value(1.0))
        .right(End::value("2*b"));
    let b = |condition: &str| {
        Field::new("b")
            .between("m", "right")
            .diffusivity(0.25)
            .initial(0.0)
            .left(End::condition(condition))
            .right(End::value(0.0))
    };
    let problem = Problem::new(0.0, 2.0)
        .interface(Interface::new("m", 1.0))
        .field(a)
        .time(0.0, 200.0);
    assert_near(
        last(&problem.clone().field(b("0.25*b_x = a_x")), &to(1e-8)).fields()[1].left(),
        4.0 / 9.0,
        1e-8,
    );
    assert_says(
        &refusal(&problem.field(b("a = 2*b")), &to(1e-4)),
        "fields.b.left: the conditions at this boundary leave",
    );
}

fn oxygen() -> Field {
    Field::new("u")
        .diffusivity(1.0)
        .source(-1.0)
        .initial("0.5*max(1 - x, 0)^2")
}

#[test]
fn a_law_with_no_speed_and_an_obstacle_both_find_crank_and_guptas_front() {
    let law = Problem::new(0.0, 1.0)
        .right_condition("u_x = 0")
        .field(oxygen().right(End::value(0.0)))
        .time(0.0, 0.1);
    assert_near(last(&law, &to(1e-7)).right(), CRANK_GUPTA_FRONT, 1e-7);
    let obstacle = Problem::new(0.0, 1.2)
        .field(oxygen().minimum(0.0))
        .report("front", "last(u > 0)")
        .time(0.0, 0.1);
    assert_near(
        last(&obstacle, &to(1e-4)).report("front").unwrap(),
        CRANK_GUPTA_FRONT,
        1e-4,
    );
}

#[test]
fn beside_a_quasi_steady_field_a_law_gives_the_position() {
    let field = oxygen()
        .storage(0.0)
        .left(End::value("0.5*(1 + t)^2"))
        .right(End::value(0.0));
    let end = last(
        &Problem::new(0.0, 1.0)
            .right_condition("u_x = 0")
            .field(field)
            .report("speed", "right_t")
            .time(0.0, 2.0),
        &to(1e-7),
    );
    assert_near(end.right(), 3.0, 1e-7);
    assert_near(end.report("speed").unwrap(), 1.0, 1e-7);
}

#[test]
fn an_american_put_has_the_price_of_its_integral_equation() {
    let payoff = "max(100 - x, 0)";
    let put = Field::new("P")
        .capacity("2/(0.2*x)^2")
        .diffusivity(1.0)
        .source("0.1*(x*P_x - P)/(0.2*x)^2")
        .initial(payoff)
        .minimum(payoff);
    let problem = Problem::new(50.0, 300.0)
        .field(put.left(End::value(50.0)).right(End::value(0.0)))
        .report("price", "P(100)")
        .time(0.0, 1.0);
    assert_near(
        last(&problem, &to(1e-4)).report("price").unwrap(),
        6.090_370_6,
        1e-4,
    );
}

#[test]
fn a_melting_glacier_settles_where_its_balance_is_zero() {
    // The steady flux is x - x²/2 = -(H³/3)_x, out to x = 2.
    let ice = Field::new("H")
        .diffusivity("H^2")
        .source("1 - x")
        .minimum(0.0)
        .initial(0.0);
    let end = last(
        &Problem::new(0.0, 3.0).field(ice).time(0.0, 30.0).outputs(1),
        &to(1e-3),
    );
    assert_near(end.fields()[0].left(), 2f64.cbrt(), 1e-3);
    assert!(end.fields()[0].value(2.1).unwrap().abs() < 1e-3);
}

#[test]
fn a_front_starts_from_dry_ground_at_either_end() {
    for units @ [length, _] in UNITS {
        let water = |inlet: End| {
            phase(
                length,
                Field::new("h").diffusivity("20*h*L^2/tau").initial(0.0),
                [("left", inlet), ("right", End::SharpFront)],
            )
        };
        let front = |inlet: End| {
            let end = last(
                &framed(units, [0.0; 2], 10.0).field(water(inlet)),
                &to(1e-6),
            );
            (end.left() + end.right()) / length
        };
        // The similarity solution, by shooting; and the travelling wave h = t/20 - x/20.
        assert_near(front(End::value(2.0)), 32.322_508_9, 1e-6);
        assert_near(front(End::value("t/tau/20")), 10.0, 1e-6);
        assert_near(front(End::inflow("t/tau/20*abs(L)/tau")), 10.0, 1e-6);
    }
}

#[test]
fn profiles_continue_a_run_and_an_interface_can_be_fitted() {
    let folder = tempdir().unwrap();
    let (folder, interface) = (folder.path(), |outcome: Outcome| {
        outcome.json()["interfaces"]["s"].as_f64().unwrap()
    });
    let continued = BOX
        .replace("at = \"start\"", "")
        .replace("initial = 0.1", "initial = { file = \"out/profiles.csv\" }")
        .replace("initial = 0.8", "initial = { file = \"out/profiles.csv\" }");
    std::fs::write(folder.join("box.toml"), BOX).unwrap();
    std::fs::write(folder.join("later.toml"), continued).unwrap();
    assert_eq!(
        command(
            folder,
            "run box.toml --t-end 0.05 --accuracy 1e-7 --out out"
        )
        .status,
        0
    );
    assert!(
        read(folder, "out/profiles.csv").starts_with("t,x,a,b\n0.0,0.0,")
            && read(folder, "out/profiles.csv").contains(",,")
    );
    let [whole, in_two] = ["box", "later"].map(|name| {
        interface(command(
            folder,
            &format!("run {name}.toml --t-end 0.1 --accuracy 1e-6 --json"),
        ))
    });
    assert_near(in_two, whole, 1e-5);
    let fit = command(folder, "fit box.toml --set start=0.4 --fit start=0.1:0.8 --data out/history.csv --column mass_a=no --column mass_b=no --json").json();
    assert_near(fit["estimates"][0]["value"].as_f64().unwrap(), 0.5, 1e-4);
}

#[test]
fn mistakes_name_their_key() {
    for (old, new, says) in [
        ("at = \"start\"", "at = 2", "interfaces.s.at"),
        (
            "[\"s\", \"right\"]",
            "[\"z\", \"right\"]",
            "fields.b.between: unknown boundary",
        ),
        ("[\"s\", \"right\"]", "[\"left\", \"s\"]", "no field lives"),
        (
            "at = \"start\"",
            "at = 0.5\nspeed = 1",
            "interfaces.s.condition: give either",
        ),
        (
            "(b - a)*s_t = a_x - b_x",
            "0*s_t = 0",
            "interfaces.s.condition: the conditions at this boundary leave",
        ),
        (
            "(b - a)*s_t = a_x - b_x",
            "b_x = 1",
            "interfaces.s.condition: this law names no speed",
        ),
    ] {
        assert_says(
            &refusal(&file(&BOX.replace(old, new)), &Options::default()),
            says,
        );
    }
}

/// Warm water melts ice faster at first than cold air can make it. This law takes too much heat from
/// the water, so the ice does not grow even once the water is below its freezing point.
#[test]
fn a_seed_that_closes_at_once_gets_a_warning() {
    let lake = file(
        r#"
        parameters.warmth = 4
        domain.right = 5
        interfaces.s = { at = 0, speed = "6e-4*ice_x - 2e-4*water_x" }
        time.end = 10
        [fields.ice]
        between = ["left", "s"]
        diffusivity = 0.1
        initial = 0
        left.inflow = "-10 - ice"
        right.value = 0
        [fields.water]
        between = ["s", "right"]
        diffusivity = 0.01
        initial = "warmth"
        left.value = 0"#,
    );
    assert_says(&solved(&lake, &to(1e-4)).warnings[0], "closed at once");
    assert!(
        solved(&lake.parameter("warmth", 0.0), &to(1e-4))
            .warnings
            .is_empty()
    );
}

#[test]
fn a_field_may_be_of_another_type_in_each_region() {
    // Left of s it is quasi-steady, so u = x·u(s). Then sin(k·(2 - x)) decays, with tan k = -k.
    const K: f64 = 2.028_757_838_110_434;
    let problem = file(&format!(
        r#"
        parameters.k = {K}
        domain.right = 2
        interfaces.s.at = 1
        time.end = 0.2
        [fields.u]
        storage = "if(x < s, 0, u)"
        diffusivity = 1
        initial = "if(x < 1, x*sin(k), sin(k*(2 - x)))"
        boundary = {{ value = 0 }}
        "#
    ));
    let decay = (-0.2 * K * K).exp();
    let by_bdf = to(1e-6).integrator(Integrator::Bdf);
    for (options, tolerance) in [(to(1e-8), 1e-8), (by_bdf, 1e-6), (staggered(200), 1e-4)] {
        let u = &last(&problem, &options).fields()[0].clone();
        assert_near(u.value(0.5).unwrap(), 0.5 * K.sin() * decay, tolerance);
        assert_near(u.mass(), (1.0 - K.cos()) / K * decay, tolerance);
    }
}

#[test]
fn a_domain_of_no_width_waits_until_its_law_would_open_it() {
    let stefan = |wall: &str, start: f64| {
        let melt = Field::new("u").diffusivity(1.0).initial(0.0);
        let field = melt.left(End::value(wall)).right(End::value(0.0));
        let problem = Problem::new(0.0, 0.0).right_speed("-u_x").field(field);
        solved(&problem.time(start, 1.0), &to(1e-6))
    };
    for (late, prompt) in [("if(t > 0.45, 1, 0)", "1"), ("t - 0.45", "t - 0.45")] {
        let (late, prompt) = (stefan(late, 0.0), stefan(prompt, 0.45));
        assert_near(late.last().right(), prompt.last().right(), 2e-6);
        assert_eq!(
            (late.events.len(), late.events[0].kind),
            (1, EventKind::Birth)
        );
        assert_near(late.events[0].t, 0.45, 1e-6);
    }
}

#[test]
fn a_quasi_steady_layer_grows_from_nothing_between_two_robin_conditions() {
    // Deal and Grove's oxide: w²/2D + w(1/h + 1/k) = c·t/N.
    let oxidant = Field::new("c")
        .storage(0.0)
        .diffusivity(1e-13)
        .left(End::inflow("1e-3*(0.05 - c)"));
    let oxide = Problem::new(0.0, 0.0)
        .right_speed("1e-6*c/2e4")
        .field(oxidant.right(End::condition("-1e-13*c_x = 1e-6*c")));
    let width = last(&oxide.time(0.0, 1e5), &to(1e-7)).right();
    assert_near(
        width * width / 2e-13 + width * (1e3 + 1e6),
        0.05 * 1e5 / 2e4,
        2e-7,
    );
}
