//! A run that starts where another ended.

use driftmesh::*;

use crate::support::*;

fn numbers(at: &Snapshot) -> Vec<[f64; 2]> {
    let of_field = |field: &Profile| {
        let size = field.max().max(-field.min());
        [field.left(), field.right(), field.max()].map(|value| [value, size])
    };
    let ends = [at.left(), at.right()]
        .into_iter()
        .filter(|x| x.is_finite());
    ends.map(|x| [x, x.abs()])
        .chain(at.fields().iter().flat_map(of_field))
        .collect()
}

#[test]
fn two_halves_agree_with_the_whole() {
    const ACCURACY: f64 = 1e-6;
    for name in [
        "porous-medium-cosine",
        "biofilm",
        "two-phase-freezing",
        "phase-change-wall",
        "waterflood",
        "greenspan",
        "thermostat",
        "radiotherapy",
        "evaporating-drop",
        "spreading-drop",
    ] {
        let whole = last(&model(name), &to(ACCURACY));
        let half = solved(&model(name).until(0.43 * whole.t()), &to(ACCURACY));
        let rest = last(&model(name).start_from(&half).unwrap(), &to(ACCURACY));
        for ([found, _], [expected, size]) in numbers(&rest).into_iter().zip(numbers(&whole)) {
            assert!(
                (found - expected).abs() <= 2.0 * ACCURACY * size,
                "{name}: {found}, {expected}"
            );
        }
    }
}

#[test]
fn the_problem_may_change_but_must_keep_its_names() {
    let rod = |field: Field| Problem::new(0.0, 1.0).field(field.diffusivity(1.0).initial(0.0));
    let heated = solved(&rod(Field::new("u").source(2.0)).time(0.0, 1.0), &to(1e-8));
    let cooled = rod(Field::new("u").source("-u")).time(0.0, 3.0);
    let end = last(&cooled.start_from(&heated).unwrap(), &to(1e-8));
    assert_near(end.fields()[0].mass(), 2.0 * (-2f64).exp(), 1e-8);
    let other = rod(Field::new("v")).time(0.0, 3.0).start_from(&heated);
    assert_says(&other.unwrap_err().to_string(), "`u`");
}

#[test]
fn a_folder_goes_on_in_full_or_from_its_tables_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| {
        command(
            folder.path(),
            &format!("run biofilm --accuracy 1e-8 --json {arguments}"),
        )
        .json()
    };
    let right = |summary: &serde_json::Value| summary["right"].as_f64().unwrap();
    let whole = run("");
    run("--t-end 1 --out half");
    let rest = run("--from half");
    assert_near(right(&rest), right(&whole), 2e-8);
    assert_eq!(rest["warnings"], serde_json::json!([]));

    std::fs::remove_file(folder.path().join("half/ending.json")).unwrap();
    let rest = run("--from half");
    assert_near(right(&rest), right(&whole), 1e-5);
    assert_says(&rest["warnings"].to_string(), "profiles.csv");
    for arguments in [
        "run biofilm --from nowhere",
        "run biofilm --from half --t-end 0.5",
    ] {
        assert_eq!(command(folder.path(), arguments).status, 2, "{arguments}");
    }
}

#[test]
fn a_folder_of_format_1_goes_on() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/format_1");
    let end =
        serde_json::from_str::<serde_json::Value>(&read(&folder, "result/summary.json")).unwrap();
    let later = 1.2 * end["t"].as_f64().unwrap();
    let [whole, rest] = ["", "--from result"].map(|from| {
        let summary = command(
            &folder,
            &format!("run pond.toml --json --t-end {later} {from}"),
        )
        .json();
        summary["interfaces"]
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()
            .as_f64()
            .unwrap()
    });
    assert_near(rest, whole, 1e-3);
}
