//! What the release 3e3353e wrote into `format_1`: a result folder and an interrupted sweep, both
//! from `pond.toml`. Python's tests open the pickled solutions there.

use serde_json::Value;

use super::{assert_keeps_keys, copy_of};
use crate::support::*;

#[test]
fn a_problem_file_gives_the_results_in_its_stored_folder() {
    let folder = copy_of("format_1");
    let now = command(folder.path(), "run pond.toml --out again --json").json();
    let stored: Value = serde_json::from_str(&read(folder.path(), "result/summary.json")).unwrap();
    assert_keeps_keys(&now, &stored, "summary");
    for path in ["/interfaces/s", "/variables/lost", "/report/cold"] {
        let number = |summary: &Value| summary.pointer(path).unwrap().as_f64().unwrap();
        assert_near(number(&now), number(&stored), 1e-4);
    }
    for table in ["profiles.csv", "history.csv"] {
        let [now, stored] =
            ["again", "result"].map(|run| read(folder.path(), &format!("{run}/{table}")));
        assert_eq!(now.lines().next(), stored.lines().next());
    }
}

#[test]
fn a_stored_history_can_be_fitted() {
    let folder = copy_of("format_1");
    let fit = "fit pond.toml --data result/history.csv --fit latent=1e8: --set latent=2.9e8";
    let found = command(folder.path(), &format!("{fit} --cells 3 --json")).json();
    assert_near(found["estimates"][0]["value"].as_f64().unwrap(), 3e8, 1e-2);
}

#[test]
fn an_interrupted_sweep_goes_on() {
    let folder = copy_of("format_1");
    let stored = read(folder.path(), "sweep/sweep.csv");
    let sweep = "sweep pond.toml --vary latent=2e8:4e8:4 --out sweep";
    assert_says(&command(folder.path(), sweep).stderr, "already done");
    let now = read(folder.path(), "sweep/sweep.csv");
    assert!(now.starts_with(&stored) && stored.lines().count() < 5);
    assert_eq!(now.lines().count(), 5);
}
