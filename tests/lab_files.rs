//! Tables and meshes as laboratories and Gmsh write them; users' text; and results that must not be
//! lost.

use std::path::Path;

use driftmesh::*;
use tempfile::tempdir;

use crate::support::*;

fn write(folder: &Path, name: &str, text: impl AsRef<[u8]>) {
    std::fs::write(folder.join(name), text).unwrap();
}

fn measured(text: impl AsRef<[u8]>) -> Result<Vec<Measurement>, InputError> {
    let folder = tempdir().unwrap();
    write(folder.path(), "data", text);
    Measurement::read_csv(folder.path().join("data"), &cosine(1.0))
}

fn fronts(points: &[[f64; 2]]) -> Vec<Measurement> {
    points
        .iter()
        .map(|&[t, x]| Measurement::new(t, Quantity::Right, x))
        .collect()
}

const FRONTS: [[f64; 2]; 3] = [[1.0, 2.5], [2.0, 3.5], [3.0, 4.0]];

#[test]
fn every_shape_of_table_gives_the_same_measurements() {
    for text in [
        "t (h) right (mm) load (g / l)\n1 2.5 9\n2 3.5 9\n3 4 9\n",
        "mass,t,right\n#N/A,1,2.5\n#DIV/0!,2,3.5\n#N/A,3,4\n",
        "sample,t,right\n#4,1,2.5\n#5,2,3.5\nB,3,4\n",
        "t,right\n1,2.5\n#1.5,99\n2,3.5\n# 2.5,99\n3,4\n",
        "t,right,note\n1,2.5,\"\n2,3.5,\"\n3,4,\"a, \"\"b\"\"\nc\"\n",
        "T (°C),time,right\n20,1,2.5\n21,2,3.5\n22,3,4\n",
        "\"t\" \"right\"\n\"1\" 1 2.5\n\"2\" 2 3.5\n\"3\" 3 4\n",
        "# t in hours, right in mm\nt right\n# t is the time\n1 2.5\n2 3.5\n3 4\n",
        "Time,10:30\nmass,12\n\nt,right\nh,mm\noperator,7\n1,2.5\n2,3.5\n3,4\nend of run\n",
        "# t right\n1\t2.5\n2\t3.5\n3\t4\n",
        "# t,right\n1 2.5\n2 3.5\n3 4\n",
        "t,right\n1,2.5\n2,3.5,bubble\nt,right\n3,4\n",
        "t right note\n1 2.5\n2 3.5 bubble at 3 mm\n3 4\n",
        ",t,right\n0,1,2.5\n1,2,3.5\n2,3,4\n",
        "t,right\n1:00,2.5\n02:00:00,3.5\n3:00 AM,4\n",
        "t (min),right\n0:01:00,2.5\n0:02:00,3.5\n0:03:00,4\n",
    ] {
        assert_eq!(measured(text), Ok(fronts(&FRONTS)), "{text}");
    }
}

#[test]
fn a_workbook_is_read_as_its_table() {
    assert_eq!(
        measured(include_bytes!("files/fronts.xlsx")),
        Ok(fronts(&FRONTS))
    );
    assert_eq!(
        measured(include_bytes!("files/fronts.ods")),
        Ok(fronts(&FRONTS))
    );
    assert_says(
        &measured(&include_bytes!("files/fronts.xlsx")[..300])
            .unwrap_err()
            .message,
        "save the sheet as CSV",
    );
}

#[test]
fn replicates_and_spreads_are_told_apart() {
    for header in [
        "t,right,right",
        "t,right,",
        "t,right 1,right 2",
        "t,right,right.1",
        "t,right,\n,rep 1,rep 2",
    ] {
        assert_eq!(
            measured(format!("{header}\n1,2.5,2.75\n")),
            Ok(fronts(&[[1.0, 2.5], [1.0, 2.75]])),
            "{header}"
        );
    }
    for header in [
        "t,right (mean),right (sd)",
        "t,right,right_sd",
        "t,right,sigma_right",
        "t,right,\n,mean,SD",
    ] {
        assert_eq!(
            measured(format!("{header}\n1,2.5,0.1\n")),
            Ok(vec![Measurement::new(1.0, Quantity::Right, 2.5).sigma(0.1)]),
            "{header}"
        );
    }
    assert_eq!(
        measured("t,mass,sigma_mass\n1,2,0.1\n").unwrap()[0].sigma,
        Some(0.1)
    );
}

#[test]
fn a_table_that_could_be_misread_is_refused() {
    for (text, says) in [
        ("t right mass\n1 2.5 0.3\n2 0.4\n", "write NA"),
        ("t h right mm\n1 2.5\n2 3.5\n", "the header has 4"),
        ("hours,T (°C),right\n1,20,2.5\n", "--column HEADING=t"),
        ("hours,T,right\n1,20,2.5\n", "--column HEADING=t"),
        ("t,right\n1,2.5\nt,mass\n1,0.3\n", "one table in a file"),
        ("t,right\n1,2,5\n2,3,5\n", "semicolons"),
        (
            "t,right\n01/02/2024,2.5\n03/02/2024,3.5\n",
            "the day or the month",
        ),
        ("t,right\n2023-02-29,2.5\n", "a real date"),
    ] {
        assert_says(&measured(text).unwrap_err().message, says);
    }
}

#[test]
fn fit_takes_other_headings_and_says_what_it_used() {
    let folder = tempdir().unwrap();
    write(
        folder.path(),
        "data.csv",
        "Hours,T (°C),Radius (µm)\n1,20,1.5\n2,21,1.7\n3,22,\n",
    );
    let fit = command(
        folder.path(),
        "fit porous-medium-cosine --fit n=1:3 --data data.csv --column hours=t --column radius=right",
    );
    assert_says(
        &fit.stdout,
        "2 rows of `Hours` as t, `Radius (µm)` as right",
    );
    assert_says(&fit.stderr, "\"T (°C)\" names nothing");
}

fn with_data(keys: &str, data: &str) -> Result<Snapshot, String> {
    let folder = tempdir().unwrap();
    write(folder.path(), "data.csv", data);
    write(
        folder.path(),
        "problem.toml",
        format!("[time]\nend = 3\n{keys}"),
    );
    ProblemFile::read(folder.path().join("problem.toml"))
        .map(|file| last(&file.problem, &to(1e-6)))
        .map_err(|error| error.to_string())
}

#[test]
fn dates_in_a_table_count_from_the_first() {
    let total = |keys: &str, data: &str| {
        let keys = format!(
            "[domain]\nright = 1\n[fields.u]\ninitial = 0\nsource = \"rain(t)\"\n[tables.rain]\nfile = \"data.csv\"\n{keys}"
        );
        with_data(&keys, data).map(|end| end.fields()[0].mass())
    };
    for (keys, data) in [
        ("", "0 1\n2 3\n3 1\n"),
        (
            "time_unit = \"day\"",
            "Station 7\nDate,Rain (mm)\n2024-02-28,1\n2024-03-01,3\n2024-03-02,1\n",
        ),
        (
            "time_unit = \"days\"",
            "Date;Rain\n31.12.2023;1,0\n01.01.2024;\n02.01.2024;3,0\n03.01.2024;1,0\n",
        ),
        (
            "time_unit = \"day\"",
            "Date,Rain\n4/29/2024,1\n5/1/2024,3\n5/2/2024,1\n",
        ),
        (
            "time_unit = \"hour\"\ncolumns = [\"When\", \"Rain fall\"]",
            "Site,Rain fall,When\nA,1,2024-03-31T00:00Z\nA,3,2024-03-31T04:00+02:00\nA,1,2024-03-31 03:00\n",
        ),
    ] {
        assert_near(total(keys, data).unwrap(), 6.0, 1e-9);
    }
    assert_says(
        &total("", "2024-02-28,1\n2024-03-01,3\n").unwrap_err(),
        "time_unit = \"day\"",
    );
}

#[test]
fn a_profile_takes_the_column_that_is_named_and_no_other() {
    let mass = |column: &str, data: &str| {
        with_data(
            &format!("[fields.u]\ninitial = {{ file = \"data.csv\"{column} }}"),
            data,
        )
        .map(|end| end.fields()[0].mass())
    };
    for (column, data) in [
        (
            ", column = \"plate B\"",
            "x,plate A,plate B\n0,1,2\n1,1,2\n",
        ),
        ("", "x,u,T\n0,2,20\n1,2,21\n"),
        ("", "# x (mm) u (g/l) sd\n0 2 0.1\n1 2 0.1\n"),
    ] {
        assert_near(mass(column, data).unwrap(), 2.0, 1e-12);
    }
    assert_says(
        &mass(", column = \"v\"", "x,u\n0,1\n1,1\n").unwrap_err(),
        "unknown column `v`",
    );
    for path in [r"C:\Users\data.csv", r"data\new.csv"] {
        assert_says(
            &with_data(
                &format!("[fields.u]\ninitial = {{ file = \"{path}\" }}"),
                "",
            )
            .unwrap_err(),
            "backslash",
        );
    }
}

#[test]
fn meshes_are_read_as_gmsh_reads_them() {
    let area = |text: &str| {
        let folder = tempdir().unwrap();
        write(folder.path(), "mesh", text);
        let gas = Field::new("u")
            .diffusivity("u")
            .initial("x*(2 - x)*y*(2 - y)")
            .boundary(End::SharpFront);
        let problem = Problem::from_gmsh(folder.path().join("mesh"))
            .map_err(|error| error.message)?
            .field(gas)
            .time(0.0, 1e-9);
        Ok::<_, String>(
            last(&problem, &Options::default())
                .surface()
                .unwrap()
                .area(),
        )
    };
    let old = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 2 0 0\n3 2 2 0\n4 0 2 0\n5 1 1 0\n$EndNodes\n$Elements\n4\n\
           1 2 2 1 1 1 2 5\n2 2 2 1 1 2 3 5\n3 2 2 1 1 3 4 5\n4 2 2 1 1 4 1 5\n$EndElements\n";
    let new = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n2 5 1 5\n1 1 1 4\n1 2 3 4\n0 0 0 0\n2 0 0 1\n2 2 0 2\n0 2 0 3\n2 1 1 1\n5\n1 1 0 0.5 0.5\n\
           $EndNodes\n$Elements\n1 4 1 4\n2 1 2 4\n1 1 2 5\n2 2 3 5\n3 3 4 5\n4 4 1 5\n$EndElements\n";
    let comments = "$Comments\n$Nodes are below\n$EndComments\n";
    let in_two_groups = old.replace(
        "$Elements\n4\n",
        "$Elements\n6\n5 2 2 7 1 1 2 5\n6 2 2 7 1 2 3 5\n",
    );
    let parametric = old
        .replace("Nodes", "ParametricNodes")
        .replace(" 0\n", " 0 1 1 0.5\n");
    for text in [
        new.into(),
        format!(
            "{comments}{}",
            old.replace("$Nodes\n", &format!("{comments}$Nodes\n"))
        ),
        in_two_groups,
        parametric,
    ] {
        assert_near(area(&text).unwrap(), 4.0, 1e-6);
    }
    assert_says(
        &area(&old.replace("4 2 2 1 1 4 1 5", "4 4 2 1 1 4 1 5 2")).unwrap_err(),
        "three-dimensional",
    );
    assert_says(
        &area(&old.replace("2.2 0 8\n", "2.2 1 8\n\u{1}\0\0\0\n")).unwrap_err(),
        "binary Gmsh mesh",
    );
}

const NAMED: &str = "title = \"融解\"\n[parameters]\nright = 1\nstatus = 1\n[domain]\nright = \"2*right\"\n[fields.u]\ninitial = \"status\"\n[time]\nend = 1\n";

#[test]
fn users_text_stays_text() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    write(folder, "named.toml", NAMED);
    let sweep = command(
        folder,
        "sweep named.toml --vary right=3 --vary status=5 --json --out out",
    );
    let run = &sweep.json()["runs"][0];
    assert_eq!(
        (
            run["parameter_right"].as_f64(),
            run["right"].as_f64(),
            run["status"].as_str()
        ),
        (Some(3.0), Some(6.0), Some("finished"))
    );
    assert_says(&sweep.stderr, "see sweep.svg");
    write(
        folder,
        "escape.toml",
        format!("\"\\u001b[2J\" = 1\n{NAMED}"),
    );
    let message = command(folder, "run escape.toml").stderr;
    assert!(
        message.contains("\\u001b[2j") && !message.contains('\u{1b}'),
        "{message}"
    );
}

#[test]
fn earlier_results_are_neither_lost_nor_mixed_in() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    assert_eq!(
        command(folder, "sweep porous-fisher --vary n=1,2 --out out").status,
        0
    );
    let (before, other) = (
        read(folder, "out/sweep.csv"),
        command(folder, "sweep porous-fisher --vary n=3 --out out"),
    );
    assert_eq!((other.status, read(folder, "out/sweep.csv")), (2, before));
    assert_eq!(command(folder, "run ellipse --cells 2 --out out").status, 0);
    write(folder, "out/solution-mine.vtu", "");
    assert_eq!(command(folder, "run richards --out out").status, 0);
    let exists = |name: &str| folder.join("out").join(name).exists();
    assert!(!exists("solution-0001.vtu") && !exists("solution.pvd") && exists("solution-mine.vtu"));
}

#[cfg(unix)]
#[test]
fn a_sweep_that_is_terminated_saves_its_rows() {
    let folder = tempdir().unwrap();
    let mut sweep = driftmesh(
        folder.path(),
        "sweep richards --vary n=3:4:100000 --out out",
    )
    .stdout(std::process::Stdio::null())
    .spawn()
    .unwrap();
    while !folder.path().join("out/sweep.json").exists() {
        assert!(sweep.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -TERM {}", sweep.id())])
        .status()
        .unwrap();
    assert_eq!(sweep.wait().unwrap().code(), Some(130));
    assert!(read(folder.path(), "out/sweep.csv").lines().count() > 1);
}

#[test]
fn the_diffsol_adapter_does_not_panic() {
    use driftmesh::diffsol::api::{
        Matrix, NonLinearOp, NonLinearOpJacobian, OdeEquations, OdeSolverMethod, Vector,
    };
    let problem = diffsol::Equations::new(discretise(&cosine(2.0), &staggered(8)).unwrap())
        .into_problem(0.0, 1e-6, 1e-8)
        .unwrap();
    let mut solver = problem.bdf::<diffsol::BandSolver>().unwrap();
    let (y, rhs) = (solver.state().y.clone(), problem.eqn.rhs());
    let (mut column, mut unit) = (rhs.call(&y, 0.0), y.clone());
    column.fill(0.0);
    unit.fill(0.0);
    unit.set_index(3, 1.0);
    rhs.jacobian(&y, 0.0).add_column_to_vector(3, &mut column);
    assert_eq!(
        column.clone_as_vec(),
        rhs.jac_mul(&y, 0.0, &unit).clone_as_vec()
    );
    let mut explicit = problem.tsit45().unwrap();
    let _held = problem.eqn.system();
    assert!(solver.step().is_err() && explicit.step().is_err());
}
