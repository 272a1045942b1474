//! Derivatives by parameters, and solutions between their outputs.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

/// Each is a path, and its exact derivative by `p`.
#[track_caller]
fn assert_derivatives(text: &str, exact: &[(&str, f64)]) {
    for accuracy in [1e-4, 1e-7] {
        let solution = sensitivities(&file(text), &to(accuracy), &["p"]).unwrap();
        for &(path, derivative) in exact {
            assert!(
                !solution
                    .uncovered
                    .contains(&format!("sensitivities.p.{path}")),
                "{path} at {accuracy}"
            );
            assert_near(
                solution.sensitivities[0].of(path).unwrap(),
                derivative,
                3.0 * accuracy,
            );
        }
    }
}

#[test]
fn they_follow_a_sharp_front() {
    // The front lies at (1 + 6pt)^(1/3), and the peak is one over that.
    let text = "parameters.p = 2.5\ndomain.right = 1\ntime.end = 1\n\
                fields.u = { diffusivity = 'p*u', initial = '1 - x^2', right = 'sharp-front' }";
    let front = 16f64.cbrt();
    assert_derivatives(
        text,
        &[
            ("right", 2.0 / front.powi(2)),
            ("fields.u.max", -2.0 / front.powi(4)),
        ],
    );
}

#[test]
fn they_pass_through_events_and_a_stop() {
    // The mode has halved at t = ln 2/(pπ²/4), is then doubled, and takes twice as long to stop.
    let text = "parameters.p = 0.5\ndomain.right = 1\ntime.end = 9\nstop.when = 'u(left) < 0.25'\n\
                fields.u = { diffusivity = 'p', initial = 'cos(pi*x/2)', right.value = 0 }\n\
                events.half = { when = 'u(left) < 0.5', set.u = '2*u', once = true }";
    let by_p = -16.0 * 2f64.ln() / (PI * PI);
    assert_derivatives(
        text,
        &[
            ("times.half", by_p),
            ("events.0.t", by_p),
            ("t", 3.0 * by_p),
        ],
    );
}

#[test]
fn they_follow_a_tracked_front_and_an_infinite_end() {
    // The depth is 2λ√(pt), with Neumann's λ.
    let text = "parameters.p = 4\ndomain.right = inf\ntime.end = 1\nreport.depth = 'integral(u > 0)'\n\
                fields.u = { storage = 'u + (u > 0)', diffusivity = 'p', initial = 0, left.value = 1 }";
    assert_derivatives(text, &[("report.depth", 0.5 * 0.620_062_633_3)]);
}

#[test]
fn the_time_of_a_birth_follows_the_threshold_that_names_it() {
    // The wall reaches the melting point at t = √p.
    let text = "parameters.p = 0.25\ndomain.right = 1\ntime.end = 0.77\n\
                fields.u = { storage = 'u + (u > p)', diffusivity = 1, initial = 0, left.value = 't^2' }";
    assert_derivatives(text, &[("events.0.t", 1.0)]);
}

#[test]
fn a_parameter_may_be_zero_in_any_units_or_have_an_offset() {
    for unit in [1e-9, 1.0, 1e9] {
        let text = format!(
            "parameters.p = 0\ndomain.right = 1\ntime.end = 2\n\
             fields.u = {{ diffusivity = 1, source = '-p*u/{unit:e}', initial = '1 + cos(pi*x)' }}"
        );
        assert_derivatives(&text, &[("fields.u.mass", -2.0 / unit)]);
    }
    let kelvin = "parameters.p = 274\ndomain = { right = 1, right_speed = '(u - 273)^3' }\ntime.end = 1\n\
                  fields.u = { diffusivity = 1, initial = 'p', boundary.value = 'p' }";
    assert_derivatives(kelvin, &[("right", 3.0)]);
}

#[test]
fn the_command_mirrors_the_summary_and_names_an_unknown_parameter() {
    let folder = tempfile::tempdir().unwrap();
    let run = |flags: &str| command(folder.path(), &format!("run biofilm --json {flags}"));
    let found = run("--sensitivity feed --sensitivity demand").json();
    let [low, high] =
        [1.99, 2.01].map(|feed| run(&format!("--set feed={feed} --accuracy 1e-9")).json());
    for pointer in [
        "/right",
        "/fields/S/min",
        "/variables/tank",
        "/report/uptake",
    ] {
        let value = |json: &serde_json::Value| json.pointer(pointer).unwrap().as_f64().unwrap();
        assert_near(
            value(&found["sensitivities"]["feed"]),
            (value(&high) - value(&low)) / 0.02,
            3e-4,
        );
    }
    assert!(found["sensitivities"]["demand"]["right"].as_f64().unwrap() < 0.0);
    let unknown = run("--sensitivity fed");
    assert_eq!(unknown.status, 2);
    assert_says(&unknown.stderr, "feed");
}

#[test]
fn a_solve_is_smooth_enough_in_a_parameter_for_an_optimiser_s_own_differences() {
    for (name, parameter, value) in [
        ("porous-fisher", "n", 2.0),
        ("fisher-stefan", "kappa", 20.0),
    ] {
        let right = |change: f64| {
            last(
                &model(name).parameter(parameter, value * (1.0 + change)),
                &Options::default(),
            )
            .right()
        };
        assert_near(
            (right(1.5e-8) - right(0.0)) / 1.5e-8,
            (right(0.01) - right(-0.01)) / 0.02,
            0.05,
        );
    }
}

#[test]
fn a_dense_solution_is_as_good_between_its_outputs_as_at_them() {
    const ACCURACY: f64 = 1e-6;
    for name in [
        "porous-medium",
        "stefan",
        "waterflood",
        "two-phase-freezing",
        "thermostat",
        "evaporating-drop",
        "spreading-drop",
    ] {
        let dense = solve_dense(&model(name), &to(ACCURACY)).unwrap();
        let [start, end] = [dense.snapshots()[0].t(), dense.last().t()];
        let times = [0.137, 0.481, 0.963].map(|share| start + share * (end - start));
        let exact = solved(&model(name).output_times(times), &to(ACCURACY));
        for at in &exact.snapshots()[1..] {
            let found = dense.at(at.t()).unwrap();
            let (field, size) = (
                &at.fields()[0],
                at.fields()[0].max().max(-at.fields()[0].min()),
            );
            let points = field.points();
            for &[x, u] in points[2..points.len() * 3 / 4].iter().step_by(7) {
                let miss = (found.fields()[0].value(x).unwrap() - u).abs() / size;
                assert!(miss < 3.0 * ACCURACY, "{name}: {miss:e} at t = {}", at.t());
            }
        }
        assert!(dense.at(end + 0.01 * (end - start)).is_none() && exact.at(times[0]).is_none());
    }
}

#[test]
fn an_animation_is_written_on_request() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(
        command(folder.path(), "run stefan --out out --animate").status,
        0
    );
    let film = std::fs::read(folder.path().join("out/animation.gif")).unwrap();
    let frames = film
        .windows(3)
        .filter(|bytes| bytes == b"\x21\xf9\x04")
        .count();
    assert!(film.starts_with(b"GIF89a") && frames >= 60);
}
