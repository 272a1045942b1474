//! Files as people save them, initial data from files, and output that cannot be spoilt.

use std::path::Path;

use driftmesh::*;
use tempfile::tempdir;

use crate::support::*;

const PROBLEM: &str = "title = \"Café\"\n[parameters]\nkappa = -2\n[domain]\nright = 1\n[fields.u]\ndiffusivity = \"-kappa*u\"\n\
                       initial = \"1 - x^2\"\nright = \"sharp-front\"\n[time]\nend = 0.5\n";
const DATA: &str = "t,right\n0.5,1.25\n1,-1.5\n2,2.125\n";

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let wide = |order: fn(u16) -> [u8; 2], text: &str| {
        text.encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let mut encoded = vec![
        text.replace('\n', "\r").into(),
        wide(u16::to_le_bytes, &marked),
        wide(u16::to_be_bytes, text),
        marked.into(),
    ];
    encoded.extend(
        text.chars()
            .map(|letter| u8::try_from(letter).ok())
            .collect::<Option<Vec<u8>>>(),
    );
    encoded
}

fn with_file<T>(bytes: &[u8], read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path())
}

fn measurements(bytes: &[u8]) -> Result<Vec<Measurement>, InputError> {
    with_file(bytes, |path| Measurement::read_csv(path, &cosine(1.0)))
}

#[test]
fn problem_files_read_the_same_however_they_were_saved() {
    let front = |bytes: &[u8]| {
        last(
            &with_file(bytes, |path| ProblemFile::read(path))
                .unwrap()
                .problem,
            &spectral(6),
        )
        .right()
    };
    let typed = [
        PROBLEM.into(),
        PROBLEM
            .replace("kappa", "κ")
            .replace("-2", "−2")
            .replace("1 - x^2", "1 − x²"),
        PROBLEM
            .replace("kappa =", "κ\u{a0}=")
            .replace("\"sharp-front\"", "“Sharp-Front”"),
        PROBLEM
            .replace("[domain]", "[Domain]")
            .replace("diffusivity", "DIFFUSIVITY"),
    ];
    typed
        .iter()
        .flat_map(|text| encodings(text))
        .for_each(|bytes| assert_eq!(front(&bytes), front(PROBLEM.as_bytes())));
}

#[test]
fn tables_read_the_same_however_they_were_saved() {
    let typed = [
        DATA.into(),
        DATA.replace(',', ";").replace('.', ","),
        DATA.replace(',', "\t").replace('.', ",").replace('-', "−"),
        DATA.replace(',', "   ").replace("t ", "# t "),
        format!(
            "Front against t, café series\n\n{}\n,\n",
            DATA.replace('\n', "\n\n")
        ),
        "sep=;\nRight (mm);remark;Time [s]\n2,125;last;2\n1,25;\"a; b\";0,5\nNA;;3\n-1,5;;1\n"
            .into(),
        "\"t\",\"right\"\n\"0,5\",\"1,25\"\n\"1\",\"-1,5\"\n\"2\",\"2,125\"\n".into(),
    ];
    let clean = [(0.5, 1.25), (1.0, -1.5), (2.0, 2.125)]
        .map(|(t, x)| Measurement::new(t, Quantity::Right, x));
    for text in &typed {
        encodings(text)
            .iter()
            .for_each(|bytes| assert_eq!(measurements(bytes).unwrap(), clean, "{text}"));
    }
}

#[test]
fn ambiguous_tables_name_the_line_and_the_cause() {
    for (text, line, says) in [
        (
            "t\tright\n1\t1,250\n2\t2,125\n",
            Some(2),
            "decimals or thousands",
        ),
        (
            "t;right\n0,5;900\n\n1;1.250\n",
            Some(4),
            "decimals or thousands",
        ),
        ("t,right\n0,5,1,25\n", Some(2), "semicolons"),
        ("t,right\n1,2\n2,three\n", Some(3), "not a finite number"),
        ("t,right\n1,2\n,3\n", Some(3), "has no `t`"),
        (
            "t,right (mm),right (px)\n1,2,3\n",
            None,
            "more than one column",
        ),
        ("t,depth\n1,2\n", None, "left, right, mass_u, u"),
        ("1,2\n3,4\n", None, "no header"),
    ] {
        let error = measurements(text.as_bytes()).unwrap_err();
        assert_eq!(error.line, line, "{error}");
        assert_says(&error.message, says);
    }
}

#[test]
fn damaged_tables_never_panic() {
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(20), 0);
    for _ in 0..2000 {
        let mut bytes = random.choice(encodings(DATA)).unwrap();
        for _ in 0..random.usize(1..4) {
            let place = random.usize(..bytes.len());
            bytes[place] = if random.bool() {
                random.u8(..)
            } else {
                *random.choice(b",;\t\n\" #.-e1").unwrap()
            };
        }
        accepted += usize::from(measurements(&bytes).is_ok());
    }
    assert!((20..1500).contains(&accepted), "{accepted}");
}

#[test]
fn a_run_continues_from_its_own_profiles() {
    for (name, middle, flags) in [
        ("richards", 0.2, "--cells 400"),
        ("crank-gupta", 0.05, ""),
        ("porous-medium-cosine", 0.4, ""),
        ("fisher-stefan", 5.0, ""),
        ("tumour-steady", 9.0, ""),
    ] {
        let folder = tempdir().unwrap();
        let whole = command(folder.path(), &format!("run {name} --json --accuracy 1e-6")).json();
        assert_eq!(
            command(
                folder.path(),
                &format!("run {name} --t-end {middle} --out first {flags}")
            )
            .status,
            0
        );
        let text = command(folder.path(), &format!("show {name}")).stdout;
        let is_start =
            |line: &&str| line.starts_with("initial") || ["left = -1", "right = 1"].contains(line);
        let text = text
            .lines()
            .filter(|line| !is_start(line))
            .collect::<Vec<_>>()
            .join("\n");
        let data = "initial = { file = \"first/profiles.csv\" }";
        let text = if name == "tumour-steady" {
            format!("{text}\n[fields.alpha]\n{data}")
        } else {
            text.replace("[fields.u]", &format!("[fields.u]\n{data}"))
        };
        std::fs::write(folder.path().join("second.toml"), text).unwrap();

        let second = command(folder.path(), "run second.toml --json").json();
        assert_eq!(second["status"], "finished", "{name}");
        assert_near(
            second["right"].as_f64().unwrap(),
            whole["right"].as_f64().unwrap(),
            1e-4,
        );
        assert_says(
            &command(folder.path(), "run second.toml --out first").stderr,
            "is an input",
        );
    }
}

#[test]
fn a_users_text_stays_text() {
    let folder = tempdir().unwrap();
    std::fs::write(
        folder.path().join("=cmd.toml"),
        PROBLEM.replace("Café", "<script>&\\u0001"),
    )
    .unwrap();
    command(folder.path(), "run =cmd.toml --out out");
    assert_says(
        &read(folder.path(), "out/overview.svg"),
        "&lt;script&gt;&amp; ",
    );
    assert_says(
        &command(folder.path(), "sweep =cmd.toml --vary kappa=1").stdout,
        "\"'=cmd.toml, line 7",
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = driftmesh(Path::new("."), "run richards")
        .stdout(writer)
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_leaves_the_old_files_whole() {
    let folder = tempdir().unwrap();
    command(folder.path(), "run richards --out out");
    let before = read(folder.path(), "out/history.csv");
    // A limit on file size stands in for a full disk.
    let script = format!(
        "trap '' XFSZ; ulimit -f 100; exec '{}' run crank-gupta --cells 20 --out out",
        env!("CARGO_BIN_EXE_driftmesh")
    );
    let output = std::process::Command::new("sh")
        .args(["-c", &script])
        .current_dir(folder.path())
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_says(&String::from_utf8_lossy(&output.stderr), "cannot write");
    assert_eq!(
        (
            read(folder.path(), "out/history.csv"),
            std::fs::read_dir(folder.path().join("out"))
                .unwrap()
                .count()
        ),
        (before, 6)
    );
}
