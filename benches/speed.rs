//! Solve times on the standard problems. Run with `cargo bench --bench speed`.

use std::time::Duration;

use criterion::Criterion;
use driftmesh::{Options, Problem, ProblemFile, Scheme, solve};

fn model(name: &str) -> Problem {
    ProblemFile::built_in(name)
        .expect("a built-in model")
        .problem
}

fn main() {
    let short = Duration::from_millis(500);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(short)
        .measurement_time(2 * short)
        .configure_from_args();
    let mut time = |name: String, problem: &Problem, options: Options| {
        criterion.bench_function(&name, |bencher| {
            bencher.iter(|| solve(problem, &options).expect("a solution"))
        });
    };

    // The lowest degrees that give the front to 1e-8.
    for (name, degree) in [
        ("porous-medium-cosine", 8),
        ("richards", 14),
        ("crank-gupta", 16),
    ] {
        let options = Options::default()
            .scheme(Scheme::Spectral)
            .cells(degree)
            .rtol(1e-9);
        time(format!("spectral to 1e-8/{name}"), &model(name), options);
    }
    for cells in [2000, 20_000, 200_000] {
        time(
            format!("staggered cosine/{cells}"),
            &model("porous-medium-cosine"),
            Options::default().cells(cells),
        );
    }
    for cells in [160, 1600] {
        time(
            format!("tumour to t = 75/{cells}"),
            &model("tumour-wave"),
            Options::default().cells(cells),
        );
    }
    for cells in [512, 5120] {
        time(
            format!("schnakenberg/{cells}"),
            &model("schnakenberg"),
            Options::default().cells(cells),
        );
    }
    time(
        "disc/32 rings".into(),
        &model("disc"),
        Options::default().cells(32),
    );
    criterion.final_summary();
}
