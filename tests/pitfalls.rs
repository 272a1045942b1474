//! Problems on which two runs can agree and both be wrong, and what a run says when it cannot be right.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

/// One field `u` on [0, 1], with some more tables.
fn slab(field: &str, end: f64, more: &str) -> String {
    format!("[domain]\nright = 1\n[fields.u]\n{field}\n[time]\nend = {end}\n{more}")
}

fn by_default(text: &str) -> Solution {
    solved(&file(text), &Options::default())
}

fn failure(text: &str, options: &Options) -> String {
    solve(&file(text), options).unwrap_err().to_string()
}

/// Its solution is exp(-π²t)·sin(πx).
const SINE: &str = "diffusivity = 1\ninitial = 'sin(pi*x)'\nboundary = { value = 0 }";

/// Each has an area of 1, at u = 25.
const PEAKS: [&str; 3] = [
    "exp(-((u - 25)/0.002)^2)/(0.002*sqrt(pi))",
    "sech((u - 25)/0.05)^2/0.1",
    "exp(-(ln(u/25)/1e-3)^2)/(1e-3*u*sqrt(pi))",
];

#[test]
fn a_peak_in_a_capacity_takes_its_heat_in_every_way_of_running() {
    for peak in PEAKS {
        let field = format!(
            "capacity = '1 + 90*{peak}'\nconductivity = 2000\ninitial = 20\nleft = {{ inflow = 1 }}"
        );
        let problem = file(&slab(&field, 700.0, ""));
        let fixed = Options::default().cells(2).rtol(1e-7);
        let mut system = discretise(&problem, &fixed).unwrap();
        let states = integrate(&mut system, &[0.0, 700.0], &Options::default()).unwrap();
        let ways = [to(1e-4), to(1e-4).integrator(Integrator::Bdf), fixed]
            .map(|options| last(&problem, &options));
        for snapshot in ways
            .into_iter()
            .chain([system.snapshot(700.0, &states[1]).unwrap()])
        {
            assert_near(snapshot.fields()[0].mass(), 20.0 + 700.0 - 90.0, 1e-4);
        }
    }
}

#[test]
fn a_peak_in_a_source_does_not_fall_between_points() {
    // When steady, u_x² falls across it by twice its area.
    let field = format!(
        "diffusivity = 1\nsource = '200*{}'\ninitial = '1 + 99*x'\nleft = {{ value = 1 }}\nright = {{ value = 100 }}",
        PEAKS[0]
    );
    let text = slab(
        &field,
        20.0,
        "[report]\nfall = 'u_x(left)^2 - u_x(right)^2'",
    );
    assert_near(
        by_default(&text).last().report("fall").unwrap(),
        400.0,
        1e-4,
    );
    let warnings = solved(&file(&text), &Options::default().cells(20)).warnings;
    assert_says(&warnings.concat(), "too narrow for the mesh");
}

#[test]
fn a_variable_and_a_report_see_a_peak() {
    for peak in PEAKS {
        let more = format!(
            "[variables.v]\ninitial = 0\nrate = '{}'\n[report]\nr = '2000*integral({})'",
            peak.replace('u', "u(0)"),
            peak.replace('u', "(u - 1000)")
        );
        let ending = by_default(&slab("source = 1\ninitial = '1 + 2000*x'", 1000.0, &more))
            .last()
            .clone();
        assert_near(ending.variable("v").unwrap(), 1.0, 1e-4);
        assert_near(ending.report("r").unwrap(), 1.0, 1e-4);
    }
}

#[test]
fn the_switches_in_a_report_are_located() {
    let height = (-0.1 * PI * PI).exp();
    let place_of = |u: f64| (u / height).asin() / PI;
    for (formula, exact) in [
        (
            "integral(if(x > 0.3 and x < 0.3001, u, 0))",
            height * ((0.3 * PI).cos() - (0.3001 * PI).cos()) / PI,
        ),
        (
            "integral(u*exp(-((x - 0.4)/1e-5)^2))",
            height * (0.4 * PI).sin() * 1e-5 * PI.sqrt(),
        ),
        (
            "integral(u > 0.2 and u < 0.2001)",
            2.0 * (place_of(0.2001) - place_of(0.2)),
        ),
        ("integral(u > 0.3727)", 1.0 - 2.0 * place_of(0.3727)),
        ("first(u == 0.2)", place_of(0.2)),
        ("last(abs(u - 0.2) < 1e-5)", 1.0 - place_of(0.19999)),
    ] {
        let solution = by_default(&slab(SINE, 0.1, &format!("[report]\nr = '{formula}'")));
        assert_near(solution.last().report("r").unwrap(), exact, 1e-4);
    }
    let stopped = by_default(&slab(SINE, 0.1, "[stop]\nwhen = 'u(0.5) == 0.5'"));
    assert_near(stopped.last().t(), 2f64.ln() / (PI * PI), 1e-4);
}

#[test]
fn a_timer_counts_each_brief_spell() {
    let timer = |test: &str| format!("[variables.v]\ninitial = 0\nrate = 'if({test}, 1, 0)'");
    for (text, exact) in [
        (
            slab(SINE, 0.1, &timer("u(0.5) < 0.5 and u(0.5) > 0.499")),
            (0.5f64 / 0.499).ln() / (PI * PI),
        ),
        (
            slab(
                "source = '1 - t'\ninitial = 0",
                3.0,
                &timer("u(0) > 0.4999"),
            ),
            2.0 * 2e-4f64.sqrt(),
        ),
        (
            slab("source = 'cos(t)'\ninitial = 0", 63.0, &timer("u(0) > 0.9")),
            20.0 * 0.9f64.acos(),
        ),
    ] {
        for options in [to(1e-4), to(1e-4).integrator(Integrator::Bdf)] {
            assert_near(
                last(&file(&text), &options).variable("v").unwrap(),
                exact,
                1e-4,
            );
        }
    }
}

#[test]
fn a_slope_at_a_jump_is_that_of_the_side_which_the_test_gives() {
    for (test, conductivity) in [("x < 0.5", 0.1), ("x <= 0.5", 1.0)] {
        let field = format!(
            "conductivity = 'if({test}, 1, 0.1)'\ninitial = 0\nleft = {{ value = 0 }}\nright = {{ value = 5.5 }}"
        );
        let more =
            "[report]\nr = 'u_x(0.5)'\n[variables.v]\ninitial = 0\nrate = 'u_x(0.5)*(t > 99)'";
        let ending = by_default(&slab(&field, 100.0, more)).last().clone();
        assert_near(ending.report("r").unwrap(), 1.0 / conductivity, 1e-4);
        assert_near(ending.variable("v").unwrap(), 1.0 / conductivity, 1e-4);
    }
}

#[test]
fn what_fades_by_many_orders_comes_back() {
    let field = by_default(&slab(
        "diffusivity = 0.1\nsource = '(t - 15)*u'\ninitial = '1 + cos(pi*x)'",
        30.0,
        "",
    ));
    assert_near(field.last().fields()[0].mass(), 1.0, 1e-4);
    let more = "[variables.v]\ninitial = 0.5\nrate = '(u(0) - 10)*v*(1 - v)'";
    assert_near(
        by_default(&slab("source = 1\ninitial = 0", 20.0, more))
            .last()
            .variable("v")
            .unwrap(),
        0.5,
        1e-4,
    );

    // Neither multiplies alone. The slower mode fades at the rate 1/2, and then the faster grows at that rate.
    let more = "[fields.w]\nsource = 'u - w'\ninitial = 2";
    let pair = by_default(&slab(
        "source = 'if(t < 100, 0.25, 2.25)*w - u'\ninitial = 1",
        200.0,
        more,
    ));
    assert_near(pair.last().fields()[1].mass(), 4.0 / 3.0, 1e-4);

    let fixed = solved(
        &file(&slab("source = '(t - 8)*u'\ninitial = 1", 16.0, "")),
        &Options::default().cells(8),
    );
    assert_says(&fixed.warnings.concat(), "u has");
}

#[test]
fn an_obstacle_is_met_whatever_the_offset() {
    for offset in [0.0, 101_325.0] {
        let field = format!(
            "storage = 0\ndiffusivity = 1\nsource = -4.2\nminimum = {offset}\nright = {{ value = {} }}",
            offset + 2.0
        );
        let solution = by_default(&slab(
            &field,
            1.0,
            &format!("[report]\ncore = 'first(u > {offset})'"),
        ));
        assert_near(
            solution.last().report("core").unwrap(),
            1.0 - (4.0f64 / 4.2).sqrt(),
            1e-4,
        );
    }
}

#[test]
fn a_field_that_lands_everywhere_at_once_rests_exactly_on_its_obstacle() {
    let field = "diffusivity = 1\nsource = -1\nminimum = 0\ninitial = 1";
    let timer = "[variables.dry]\ninitial = 0\nrate = 'u(0.5) == 0'";
    let solution = by_default(&slab(field, 3.0, timer));
    assert_near(solution.last().variable("dry").unwrap(), 2.0, 1e-4);
}

#[test]
fn a_source_that_acts_only_briefly_near_a_turn_is_felt() {
    // u = t - t²/2 is above 0.4999 for a time 2·√(2·10⁻⁴).
    let more = "[fields.w]\nsource = 'if(u > 0.4999, 1, 0)'\ninitial = 1";
    let problem = file(&slab("source = '1 - t'\ninitial = 0", 3.0, more)).outputs(1);
    for options in [to(1e-4), Options::default().cells(4).rtol(1e-8)] {
        let mass = last(&problem, &options).fields()[1].mass();
        assert_near(mass, 1.0 + 2.0 * 2e-4f64.sqrt(), 1e-4);
    }
}

#[test]
fn what_has_faded_too_far_to_follow_is_listed_with_all_that_reads_it() {
    let solution = by_default(&slab(SINE, 4.0, "[report]\nr = 'ln(u(0.5))'"));
    for path in ["fields.u.mass", "fields.u.max", "report.r"] {
        assert!(solution.uncovered.contains(&path.into()), "{path}");
    }
}

#[test]
fn outputs_within_a_long_step_are_right_for_a_stiff_component() {
    let field = "storage = 0\ndiffusivity = 1\nsource = -2\nminimum = 0\nright = { value = '0.5 + 0.4*cos(t)' }";
    let problem = file(&slab(field, 6.0, "[report]\ncore = 'first(u > 0)'")).outputs(37);
    for at in &solved(&problem, &to(1e-5)).snapshots()[1..] {
        assert_near(
            at.report("core").unwrap(),
            1.0 - (0.5 + 0.4 * at.t().cos()).sqrt(),
            1e-5,
        );
    }
}

#[test]
fn a_number_that_the_estimate_does_not_cover_is_listed_and_marked() {
    let field = "diffusivity = 1e-3\ninitial = 0\nleft = { value = 1 }\nright = { value = 0 }";
    let more = "[report]\nfar = 'u(0.9)'\nnear = 'u(0.05)'\n[variables.out]\ninitial = 0\nrate = '-u_x(right)'";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("liner.toml"), slab(field, 3.0, more)).unwrap();
    let run = command(folder.path(), "run liner.toml --json");
    assert_eq!(
        (run.status, &run.json()["uncovered"]),
        (0, &serde_json::json!(["variables.out", "report.far"]))
    );
    assert_says(&run.stderr, "does not cover variables.out, report.far");
    assert_eq!(
        command(folder.path(), "run liner.toml")
            .stdout
            .matches("(?)")
            .count(),
        2
    );

    let fixed = command(folder.path(), "run liner.toml --json --cells 400");
    assert_says(&fixed.stderr, "no estimate");
    assert_eq!(fixed.json()["warnings"], serde_json::json!([]));
}

#[test]
fn the_state_at_a_closing_is_right_or_listed() {
    // All that enters reaches the front of the last ice.
    let field =
        "diffusivity = 0.5\ninitial = 273.15\nleft = { inflow = 1 }\nright = { value = 273.15 }";
    let more = "[report]\nflux = '-0.5*u_x(right)'\nper_width = '1/right'";
    let text =
        slab(field, 9.0, more).replace("right = 1\n", "right = 1\nright_speed = '0.25*u_x'\n");
    let solution = by_default(&text);
    assert_near(solution.last().report("flux").unwrap(), 1.0, 1e-4);
    // The flux is right, but the coarser run need not vouch for it.
    let listed = solution
        .uncovered
        .iter()
        .filter(|path| *path != "report.flux");
    assert_eq!(
        Vec::from_iter(listed),
        ["fields.u.mass", "report.per_width"]
    );
    assert_near(
        last(&model("droplet"), &Options::default()).fields()[0].max(),
        1.0,
        1e-4,
    );
}

#[test]
fn an_isotherm_stays_on_its_own_branch() {
    let field =
        "storage = 'u + 1e5*u/(1 + 100*u)'\ndiffusivity = 1\ninitial = 0\nleft = { value = 1 }";
    let problem = file(&slab(field, 300.0, ""));
    let [adapted, fixed] = [
        to(1e-4),
        Options::default().scheme(Scheme::Staggered).cells(256),
    ]
    .map(|options| last(&problem, &options));
    assert!(fixed.fields()[0].min() > -0.01 && fixed.fields()[0].mass() < 1001.0);
    assert_near(fixed.fields()[0].mass(), adapted.fields()[0].mass(), 1e-3);
}

#[test]
fn soil_that_drains_when_the_rain_stops_keeps_its_water() {
    let field = "storage = '0.06 + 0.34*exp(4*min(u, 0))'\nconductivity = '3e-6*exp(4*min(u, 0))'\n\
                 flux = '3e-6*exp(4*min(u, 0))'\ninitial = 'x - 0.95'\nleft = { inflow = 'if(t < 5e3, 1.6e-5, 0)' }";
    let solution = by_default(&slab(field, 2e4, ""));
    let masses = [&solution.snapshots()[0], solution.last()].map(|at| at.fields()[0].mass());
    assert!(solution.snapshots()[2].fields()[0].left() > 0.0, "it ponds");
    assert_near(masses[1], masses[0] + 0.08, 1e-4);
}

#[test]
fn a_slip_draws_a_warning_that_names_its_key() {
    let melt = |initial: f64| {
        let field = format!(
            "diffusivity = 1\ninitial = {initial}\nleft = {{ value = 1 }}\nright = {{ value = 0 }}"
        );
        slab(&field, 0.1, "").replace("right = 1\n", "right = 1\nright_speed = '-u_x'\n")
    };
    let carried = |side: &str| {
        slab(
            &format!("drift = 1\ninitial = 1\nleft = {{ inflow = 1 }}\n{side}"),
            0.1,
            "",
        )
    };
    let soil = |key: &str| slab(&format!("{key}\ndiffusivity = 1\ninitial = 1"), 0.1, "");
    for (slip, sound, key) in [
        (
            slab("initial = 1\nleft = { value = 5 }", 1.0, ""),
            slab(SINE, 0.1, ""),
            "fields.u.left",
        ),
        (
            carried("right = { value = 1 }"),
            carried("right = { slope = 0 }"),
            "fields.u.right",
        ),
        (melt(-0.2), melt(0.2), "fields.u.initial"),
        (
            soil("capacity = '1 - t'"),
            soil("capacity = '1 + x + u'"),
            "fields.u.capacity",
        ),
    ] {
        assert_says(&by_default(&slip).warnings.concat(), key);
        assert_eq!(by_default(&sound).warnings, [""; 0]);
    }
}

#[test]
fn a_slip_is_named_when_the_run_fails_too() {
    let problem = file(&slab("initial = 1\nleft = { inflow = 2 }", 1.0, ""));
    let error = solve(&problem, &Options::default()).unwrap_err();
    assert_says(
        &error.solution().unwrap().warnings.concat(),
        "fields.u.left",
    );
}

#[test]
fn a_failure_says_what_was_seen() {
    let heat =
        "diffusivity = 1\nsource = 'u^2'\ninitial = '20*sin(pi*x)'\nboundary = { value = 0 }";
    let message = failure(&slab(heat, 1.0, ""), &Options::default());
    assert!(
        message.starts_with("at t = 0.08243") && message.contains("blow up"),
        "{message}"
    );
    let runaway = slab("diffusivity = 1\nsource = 'exp(u)'\ninitial = 0", 5.0, "");
    assert_says(&failure(&runaway, &Options::default()), "blow up");
    let film = "diffusivity = 0.05\nsource = '-1/u'\ninitial = 1\nboundary = { value = 1 }";
    assert_says(
        &failure(&slab(film, 1.0, ""), &Options::default()),
        "break into two parts",
    );
    let pool = "diffusivity = 0.05\nsource = '-0.2 - 5*exp(-30*x^2)'\ninitial = '0.5*(1 - x^2)^2'\nright = 'absorbing-front'";
    for options in [Options::default(), Options::default().cells(100)] {
        assert_says(
            &failure(&slab(pool, 1.0, ""), &options),
            "runs out away from its front",
        );
    }
}

#[test]
fn an_accuracy_that_is_offered_is_met() {
    let problem = file(&slab(SINE, 0.1, ""));
    let Err(Error::Accuracy { reason, best, .. }) = solve(&problem, &to(1e-16)) else {
        panic!("rounding forbids it")
    };
    let offered = reason
        .split("an `accuracy` of ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next()?.parse().ok());
    assert!(best.error_estimate <= solved(&problem, &to(offered.unwrap())).error_estimate);
}

#[test]
fn a_well_between_the_nodes_of_a_plane_is_not_missed() {
    let text = "[domain]\ngeometry = '2d'\nellipse = [2, 1]\n[fields.u]\ndiffusivity = 'u'\ninitial = '1 - x^2/4 - y^2'\n\
                source = 'if((x + 0.7)^2 + (y - 0.3)^2 < 1e-5, 1e4, 0)'\nboundary = 'sharp-front'\n[time]\nend = 0.1";
    assert_says(&failure(text, &to(1e-2)), "too narrow for the mesh");
}

#[test]
#[ignore = "it takes a minute"]
fn the_built_in_models_in_one_dimension_reach_eight_digits_and_the_glacier_six() {
    let names = ProblemFile::built_in_names();
    for name in names.filter(|name| !PLANE_MODELS.contains(name)) {
        solved(
            &model(name),
            &to(if name == "glacier" { 1e-6 } else { 1e-8 }),
        );
    }
}

#[test]
fn an_output_just_before_an_extinction_has_the_accuracy() {
    // The radius is 1 - t.
    let field = Field::new("u")
        .diffusivity(1.0)
        .source("4 + 2*t")
        .initial("1 - x^2")
        .right(End::value(0.0));
    let drop = Problem::new(0.0, 1.0)
        .field(field)
        .geometry(Geometry::Spherical);
    for left_over in [2.5e-3, 1e-3, 1e-4] {
        let problem = drop
            .clone()
            .right_speed("u_x/(2*x)")
            .time(0.0, 2.0 * (1.0 - left_over));
        let solution = solved(&problem.outputs(4), &to(1e-5));
        assert_near(solution.snapshots()[2].right(), left_over, 1e-5);
    }
}

#[test]
fn a_value_is_not_frozen_at_a_jump_in_its_capacity() {
    // Neumann's solution has this mean temperature. A frozen point would hold it below 20.
    let wax = Field::new("T")
        .capacity("1.6e6 + if(T > 24.99 and T < 25.01, 7.5e9, 0)")
        .conductivity(0.2)
        .initial(20.0)
        .left(End::value(40.0));
    let block = Problem::new(0.0, 0.15).field(wax).time(0.0, 3600.0);
    let mass = last(&block, &Options::default().cells(25)).fields()[0].mass();
    assert_near(mass, 3.23759, 0.05);
}
