//! Parameter sweeps.

use driftmesh::*;
use tempfile::tempdir;

use crate::support::*;

#[test]
fn a_sweep_finds_the_threshold_between_spreading_and_dying_out() {
    // Past a width of π/2 the population always spreads.
    let problem = model("fisher-stefan")
        .until(500.0)
        .stop_when("right > pi/2");
    let runs = sweep(
        &problem,
        &Options::default(),
        &Sweep::default().vary("κ", (0..=10).map(|k| 0.60 + 0.01 * f64::from(k))),
    )
    .unwrap();
    let spreads: Vec<bool> = runs
        .iter()
        .map(|run| run.outcome.as_ref().unwrap().status == Status::Stopped)
        .collect();
    assert!(
        spreads.is_sorted() && !spreads[0] && spreads[10],
        "{spreads:?}"
    );
}

#[test]
fn runs_come_in_a_fixed_order_and_a_failure_is_one_of_them() {
    let plan = Sweep::default()
        .vary("n", [1.0, -1.0, 3.0])
        .vary("unused", [5.0, 6.0]);
    let runs = sweep(&cosine(2.0).parameter("unused", 0.0), &spectral(12), &plan).unwrap();
    assert_eq!(
        runs.iter()
            .map(|run| run.values[0] * run.values[1])
            .collect::<Vec<_>>(),
        [5.0, 6.0, -5.0, -6.0, 15.0, 18.0]
    );
    assert_eq!(
        runs.iter()
            .map(|run| run.outcome.is_ok())
            .collect::<Vec<_>>(),
        [true, true, false, false, true, true]
    );
    assert_near(
        runs[5].outcome.as_ref().unwrap().last().right(),
        COSINE_FRONTS[2],
        1e-9,
    );
}

#[test]
fn shards_join_into_the_whole_sweep() {
    let (folder, sweep) = (
        tempdir().unwrap(),
        "sweep porous-fisher --vary n=-1:3:5 --cells 10",
    );
    let whole = command(folder.path(), sweep);
    assert_says(whole.stdout.lines().nth(1).unwrap(), "1,-1.0,failed,,");
    assert_says(&whole.stderr, "2 of the 5 runs failed");
    for shard in ["1/2", "2/2"] {
        assert_eq!(
            command(folder.path(), &format!("{sweep} --shard {shard} --out out")).status,
            0
        );
    }
    assert_says(
        &command(folder.path(), &format!("{sweep} --out out")).stderr,
        "5 of the 5 runs are already done",
    );
    assert_eq!(read(folder.path(), "out/sweep.csv"), whole.stdout);
    assert_says(&read(folder.path(), "out/sweep.svg"), "Final right");
    assert!(
        !command(folder.path(), &format!("{sweep} --t-end 1 --out out"))
            .stderr
            .contains("already")
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_keeps_its_rows_and_resumes() {
    let (folder, sweep) = (
        tempdir().unwrap(),
        "sweep fisher-stefan --vary kappa=1:20:300 --cells 100",
    );
    let mut child = driftmesh(folder.path(), &format!("{sweep} --out out"));
    let mut child = child
        .env("RAYON_NUM_THREADS", "1")
        .stdout(std::process::Stdio::null())
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    while !folder.path().join("out/sweep.json").exists() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(
        std::fs::read_dir(folder.path().join("out"))
            .unwrap()
            .count(),
        2
    );
    let kept = read(folder.path(), "out/sweep.csv");
    assert!((2..300).contains(&kept.lines().count()));

    assert_says(
        &command(folder.path(), &format!("{sweep} --t-end 1 --out out")).stderr,
        "part of another sweep",
    );
    let resumed = command(folder.path(), &format!("{sweep} --out out"));
    assert_says(
        &resumed.stderr,
        &format!("{} of the 300", kept.lines().count() - 1),
    );
    assert!(resumed.stdout.starts_with(&kept) && resumed.stdout.lines().count() == 301);
}

#[test]
fn bad_sweeps_exit_with_2() {
    for (flags, says) in [
        ("--vary m=1,2", "unknown parameter"),
        ("--vary n=1:2", "FROM:TO:COUNT"),
        ("--vary n=3 --shard 0/2", "from 1"),
        ("--vary n=3 --mesh rescaled", "cannot solve"),
    ] {
        let run = command(
            std::path::Path::new("."),
            &format!("sweep richards {flags}"),
        );
        assert_eq!(run.status, 2);
        assert_says(&run.stderr, says);
    }
}

#[test]
fn a_running_sweep_saves_its_rows_keeps_others_out_and_is_cleared_up_after() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    std::fs::create_dir(&out).unwrap();
    std::fs::write(out.join("sweep.png"), "stale").unwrap();
    // The first two runs are over at once, and the last takes a long while.
    let text = "parameters.end = 1\ndomain.right = 1\ntime.end = 'end'\nevents.dose = { every = 1, set.u = 'u + x' }\n\
                fields.u = { diffusivity = 1, source = '-u', initial = 0 }";
    std::fs::write(folder.path().join("long.toml"), text).unwrap();
    let mut first = driftmesh(
        folder.path(),
        "sweep long.toml --vary end=2,3,9e4 --out out",
    )
    .spawn()
    .unwrap();
    while !std::fs::read_to_string(out.join("sweep.csv"))
        .is_ok_and(|rows| rows.lines().count() == 3)
    {
        assert!(
            first.try_wait().unwrap().is_none(),
            "the rows waited for the long run"
        );
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    let second = command(folder.path(), "sweep long.toml --vary end=4,5 --out out");
    first.kill().unwrap();
    first.wait().unwrap();
    assert_eq!(second.status, 2);
    assert_says(&second.stderr, "another sweep is writing");
    assert!(!out.join("sweep.png").exists());

    std::fs::write(out.join(".driftmesh-left"), "half a table").unwrap();
    assert_eq!(command(folder.path(), "run long.toml --out out").status, 0);
    let mut names = std::fs::read_dir(&out)
        .unwrap()
        .map(|entry| entry.unwrap().file_name());
    assert!(!names.any(|name| name.to_string_lossy().starts_with('.')));
}

#[test]
fn a_table_that_no_sweep_wrote_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sweep.csv"), "sample,reading\n").unwrap();
    assert_eq!(
        command(folder.path(), "sweep richards --vary n=2,3 --out .").status,
        2
    );
    assert_eq!(read(folder.path(), "sweep.csv"), "sample,reading\n");
}
