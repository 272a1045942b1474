//! The released flags, JSON keys and stored files.

use serde_json::Value;

use super::{assert_keeps_keys, copy_of};
use crate::support::*;

#[test]
fn json_keeps_its_keys_and_its_results() {
    let folder = copy_of("files");
    for (arguments, file, result) in [
        ("run problem.toml", "summary.json", "/right"),
        ("run porous-medium", "automatic.json", "/right"),
        (
            "run tumour-steady --t-end 1",
            "tumour.json",
            "/fields/nutrient/mass",
        ),
        ("run disc --cells 2", "disc.json", "/area"),
        (
            "sweep problem.toml --vary kappa=1,2",
            "sweep-output.json",
            "/runs/1/right",
        ),
        (
            "converge crank-gupta-modified --levels 2 --integrator euler --dt 1e-3",
            "converge.json",
            "/levels/1/end_error",
        ),
        (
            "fit problem.toml --data history.csv --fit kappa=0: --set kappa=1.5",
            "fit.json",
            "/estimates/0/value",
        ),
    ] {
        let now = command(folder.path(), &format!("{arguments} --json")).json();
        let released: Value = serde_json::from_str(&read(folder.path(), file)).unwrap();
        assert_keeps_keys(&now, &released, file);
        let number = |summary: &Value| summary.pointer(result).unwrap().as_f64().unwrap();
        // A run on 24 cells is itself only this good.
        assert_near(number(&now), number(&released), 2e-3);
    }
}

#[test]
fn tables_keep_their_columns() {
    let folder = copy_of("files");
    assert_eq!(
        command(folder.path(), "run problem.toml --out out").status,
        0
    );
    for table in ["profiles.csv", "history.csv"] {
        let [now, released] = [folder.path().join("out"), folder.path().into()]
            .map(|folder| read(&folder, table).lines().next().unwrap().to_owned());
        assert_eq!(now, released);
    }
}

#[test]
fn a_stored_profile_continues_its_run() {
    let folder = copy_of("files");
    let whole = command(folder.path(), "run problem.toml --t-end 2 --json").json();
    let continued = read(folder.path(), "problem.toml")
        .replace("\"half*(1 - x^2)\"", "{ file = \"profiles.csv\" }")
        .replace("\nleft = 0\nright = 1\n", "\n")
        .replace("start = 0\nend = 1\noutputs = [0.5]", "end = 2");
    std::fs::write(folder.path().join("continued.toml"), continued).unwrap();
    let continued = command(folder.path(), "run continued.toml --json").json();
    assert_near(
        continued["right"].as_f64().unwrap(),
        whole["right"].as_f64().unwrap(),
        1e-3,
    );
}

#[test]
fn a_stored_shard_joins_its_sweep() {
    let folder = copy_of("files");
    let joined = command(
        folder.path(),
        "sweep problem.toml --vary kappa=1:3:4 --out .",
    );
    assert_says(&joined.stderr, "2 of the 4 runs are already done");
    for row in read(folder.path(), "sweep-1-of-2.csv").lines() {
        assert_says(&read(folder.path(), "sweep.csv"), row);
    }
}

#[test]
fn every_flag_and_choice_is_still_taken() {
    let folder = tempfile::tempdir().unwrap();
    let dilating = "run exponential-growth --scheme nodal --cells 8 --dt 0.05 --integrator";
    let front = "run porous-medium --cells 8";
    let runs = [
        "list".to_owned(),
        "show stefan".into(),
        "completions zsh".into(),
        "run stefan --accuracy 1e-3 --t-end 0.5 --set lambda=0.62".into(),
        "run fisher-stefan --scheme spectral --mesh proportional".into(),
        "run fisher-stefan --mesh mass-fraction --cells 20 --grading 2 --max-dt 1".into(),
        "run tumour-steady --scheme nodal --mesh rescaled --edge-closure first-order".into(),
        "run tumour-steady --t-end 1 --scheme staggered --mesh material --cells 8".into(),
        "run logistic-growth --mesh material".into(),
        format!("{front} --scheme nodal --recovery interpolated --rtol 1e-5 --atol 1e-7"),
        format!("{front} --scheme finite-element --set n=1"),
    ];
    let adaptive = [
        "rk23",
        "rk45",
        "bdf",
        "tr-bdf2",
        "esdirk34",
        "semi-implicit",
        "semi-implicit-2",
    ]
    .map(|name| format!("{front} --integrator {name}"));
    let fixed = ["euler", "rk4"].map(|name| format!("{front} --dt 0.01 --integrator {name}"));
    let two_level =
        ["backward-euler", "crank-nicolson", "theta"].map(|name| format!("{dilating} {name}"));
    for arguments in runs.iter().chain(&adaptive).chain(&fixed).chain(&two_level) {
        let run = command(folder.path(), arguments);
        assert_eq!(run.status, 0, "{arguments}: {}", run.stderr);
    }
}
