//! The `driftmesh` command.

use std::path::Path;

use driftmesh::ProblemFile;
use tempfile::tempdir;

use crate::support::*;

#[test]
fn every_file_in_models_is_built_in_and_runs_from_any_folder() {
    let folder = tempdir().unwrap();
    let listed = command(folder.path(), "list").stdout;
    let files = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("models")).unwrap();
    assert_eq!(files.count(), listed.lines().count());
    for name in ProblemFile::built_in_names() {
        assert_says(&listed, name);
        let run = command(folder.path(), &format!("run {name} --json"));
        assert_eq!(run.status, 0, "{name}");
        assert!(
            run.stderr.lines().all(|line| line.starts_with("note: ")),
            "{name}: {}",
            run.stderr
        );
        assert_eq!(run.json()["format"], 1);
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn out_writes_tables_that_round_trip_and_pictures() {
    let folder = tempdir().unwrap();
    let run = command(folder.path(), "run porous-medium --out out");
    assert_says(&run.stdout, "in the right end");
    let out = folder.path().join("out");
    let summary: serde_json::Value = serde_json::from_str(&read(&out, "summary.json")).unwrap();
    let history = read(&out, "history.csv");
    assert_eq!(history.lines().next(), Some("t,left,right,mass_u"));
    let last: Vec<f64> = history
        .lines()
        .last()
        .unwrap()
        .split(',')
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert_eq!(
        last,
        [
            &summary["t"],
            &summary["left"],
            &summary["right"],
            &summary["fields"]["u"]["mass"]
        ]
        .map(|value| value.as_f64().unwrap())
    );
    assert!(read(&out, "profiles.csv").starts_with("t,x,u\n1.0,0.0,1.0"));
    assert_says(&read(&out, "overview.svg"), "Node paths");
    assert!(
        std::fs::read(out.join("overview.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
    assert_eq!(std::fs::read_dir(out).unwrap().count(), 6);
}

#[test]
fn flags_override_the_file() {
    let folder = tempdir().unwrap();
    let text = command(folder.path(), "show porous-medium-cosine").stdout
        + "[solver]\ncells = 7\nintegrator = \"euler\"\ndt = 0.001\n";
    std::fs::write(
        folder.path().join("mine.toml"),
        text.replace("end = 1", "end = 9\noutputs = [0.5, 4]"),
    )
    .unwrap();
    let summary = command(
        folder.path(),
        "run mine.toml --json --set n=6/2 --t-end 1 --accuracy 1e-7 --integrator bdf",
    )
    .json();
    assert_near(summary["right"].as_f64().unwrap(), COSINE_FRONTS[2], 1e-7);
}

#[test]
fn a_failed_solve_exits_with_1_and_keeps_its_results() {
    let folder = tempdir().unwrap();
    let run = command(
        folder.path(),
        "run richards --cells 60 --integrator euler --dt 0.002 --json --out out",
    );
    assert_eq!(
        (run.status, run.json()["status"].as_str()),
        (1, Some("failed"))
    );
    assert_says(&run.stderr, "`dt`");
    assert!(
        read(&folder.path().join("out"), "history.csv")
            .lines()
            .count()
            > 2
    );
}

#[test]
fn bad_arguments_exit_with_2() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("huge.toml"), "#".repeat(5 << 20)).unwrap();
    for (arguments, says) in [
        ("run richard", "did you mean `richards`"),
        ("run missing.toml", "cannot be read"),
        ("run huge.toml", "limit of 4 MB"),
        ("run richards --set m=1", "unknown parameter `m`"),
        ("run richards --set n=inf", "parameters.n"),
        ("run richards --t-end -1", "after the start"),
        ("run richards --cells 99999999999", "cells"),
        ("run richards --integrator rk4", "needs `dt`"),
        ("run richards --integrator euler --dt 1e-30", "steps"),
        ("run richards --accuracy nan", "out of range"),
        ("run richards --out huge.toml", "cannot write"),
        ("show nothing", "unknown model"),
    ] {
        let run = command(folder.path(), arguments);
        assert_eq!((run.status, run.stdout.as_str()), (2, ""), "{arguments}");
        assert_says(&run.stderr, says);
    }
}

#[test]
fn completions_know_the_flags() {
    assert_says(
        &command(Path::new("."), "completions bash").stdout,
        "--integrator",
    );
}
