//! Bad input is refused with its place, its cause and a remedy.

use driftmesh::*;

use crate::support::*;

const FILE: &str = r#"[parameters]
n = 2
[domain]
right = 1
[fields.u]
diffusivity = "u^n"
initial = "cos(pi*x/2)^(1/n)"
right = "sharp-front"
[time]
end = 1
"#;

fn attempt(text: &str) -> Result<Solution, Error> {
    let file = ProblemFile::parse(text)?;
    solve(&file.problem, &file.options)
}

#[test]
fn mistakes_in_a_file_name_their_line_and_key() {
    for (old, new, line, key, says) in [
        (
            "diffusivity",
            "difusivity",
            6,
            "fields.u.difusivity",
            "did you mean `diffusivity`",
        ),
        (
            "u^n",
            "u^power",
            6,
            "fields.u.diffusivity",
            "column 3: unknown name `power`",
        ),
        ("\"u^n\"", "-1", 6, "fields.u.diffusivity", "not negative"),
        ("\"u^n\"", "1", 8, "fields.u.right", "vanishes like a power"),
        (
            "sharp-front",
            "absorbing-front",
            8,
            "fields.u.right",
            "negative source",
        ),
        ("sharp-front", "sharp", 8, "fields.u.right", "sharp-front"),
        (
            "\"sharp-front\"",
            "{ value = 0, slope = 0 }",
            8,
            "fields.u.right",
            "give one of",
        ),
        (
            "initial",
            "source = 1\ninitial",
            9,
            "fields.u.right",
            "vanishes at u = 0",
        ),
        (
            "initial",
            "source = \"-u^0.5\"\ninitial",
            9,
            "fields.u.right",
            "turns back",
        ),
        (
            "cos(pi*x/2)^(1/n)",
            "0.5 - x",
            7,
            "fields.u.initial",
            "must be positive",
        ),
        (
            "cos(pi*x/2)^(1/n)",
            "sqrt(0.5 - x)",
            7,
            "fields.u.initial",
            "finite",
        ),
        (
            "cos(pi*x/2)^(1/n)",
            "u",
            7,
            "fields.u.initial",
            "`u` has no meaning here",
        ),
        ("initial", "# initial", 5, "fields.u.initial", "missing"),
        ("n = 2", "n = nan", 2, "parameters.n", "finite"),
        ("n = 2", "n = \"1/0\"", 2, "parameters.n", "finite"),
        (
            "n = 2",
            "n = \"m\"\nm = \"n\"",
            2,
            "parameters.n",
            "back to itself",
        ),
        (
            "n = 2",
            "n = 2\nt = 1",
            3,
            "parameters.t",
            "already has a meaning",
        ),
        (
            "right = 1",
            "right = -1",
            4,
            "domain.right",
            "beyond the left",
        ),
        (
            "right = 1",
            "right = 1\nleft = -1\ngeometry = \"spherical\"",
            5,
            "domain.left",
            "radius",
        ),
        ("end = 1", "end = -1", 10, "time.end", "after the start"),
        (
            "end = 1",
            "end = 1\noutputs = 1e9",
            11,
            "time.outputs",
            "100000",
        ),
        (
            "end = 1",
            "end = 1\noutputs = [0.5, 2]",
            11,
            "time.outputs",
            "not between",
        ),
        (
            "end = 1",
            "end = 1\n[stop]\nwhen = \"right - 2\"",
            12,
            "stop.when",
            "comparison",
        ),
        (
            "end = 1",
            "end = 1\n[solver]\ncells = 1e12",
            12,
            "solver.cells",
            "2000000",
        ),
        (
            "end = 1",
            "end = 1\n[solver]\nrtol = 0",
            12,
            "solver.rtol",
            "out of range",
        ),
        (
            "end = 1",
            "end = 1\n[solver]\ndt = 0.1",
            12,
            "solver.dt",
            "max_dt",
        ),
        (
            "end = 1",
            "end = 1\n[solver]\nintegrator = \"bfd\"",
            12,
            "solver.integrator",
            "did you mean `bdf`",
        ),
        (
            "end = 1",
            "end = 1\n[solver]\nmesh = \"rescaled\"",
            12,
            "solver.mesh",
            "staggered with mass-fraction",
        ),
        ("end = 1", "end = 0,5", 10, "", "with a point"),
    ] {
        let Err(Error::Input(error)) = attempt(&FILE.replacen(old, new, 1)) else {
            panic!("{new} was accepted")
        };
        assert_eq!(
            (error.line, error.key.as_str()),
            (Some(line), key),
            "{error}"
        );
        assert_says(&error.message, says);
    }
}

#[test]
fn data_that_round_below_zero_at_a_front_are_ordinary() {
    let field = Field::new("u")
        .diffusivity("u^2")
        .initial("sqrt(1 - x^2/6)")
        .right(End::SharpFront);
    let front = |end: f64, options: &Options| {
        last(
            &Problem::new(0.0, end).field(field.clone()).time(0.0, 1.0),
            options,
        )
        .right()
    };
    for options in [staggered(50), Options::default()] {
        assert_near(
            front(2.449_49, &options),
            front(6f64.sqrt(), &options),
            1e-5,
        );
    }
}

#[test]
fn data_with_a_slope_at_an_absorbing_front_are_refused() {
    let field = Field::new("u")
        .diffusivity(1.0)
        .source(-1.0)
        .initial("1 - x^2")
        .right(End::AbsorbingFront);
    assert_says(
        &refusal(
            &Problem::new(0.0, 1.0).field(field).time(0.0, 0.1),
            &Options::default(),
        ),
        "square of the distance",
    );
}

#[test]
fn damaged_files_never_panic() {
    let pieces = [
        "\"", "[", "]", "{", "=", "-", "0", "1e308", "1e-320", "\n", "κ", "“", ".", "^", "nan",
        "\\", "x", "/0",
    ];
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("models");
    let texts: Vec<_> = ProblemFile::built_in_names()
        .map(|name| read(&folder, &format!("{name}.toml")))
        .collect();
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(15), 0);
    for _ in 0..4000 {
        let lines = random
            .choice(&texts)
            .unwrap()
            .lines()
            .map(|line| line.split('#').next().unwrap());
        let mut letters: Vec<char> = lines.collect::<Vec<_>>().join("\n").chars().collect();
        for _ in 0..random.usize(1..3) {
            let start = random.usize(..letters.len());
            letters.splice(
                start..letters.len().min(start + random.usize(..3)),
                random.choice(pieces).unwrap().chars(),
            );
        }
        let outcome = ProblemFile::parse(&String::from_iter(letters))
            .and_then(|file| discretise(&file.problem, &Options::default().cells(6)));
        accepted += usize::from(outcome.is_ok());
    }
    assert!((50..2000).contains(&accepted), "{accepted}");
}
