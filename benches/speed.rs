//! The time of each built-in model at its defaults, and how time and memory grow with size.
//! Run with `cargo bench --bench speed`.

use std::time::{Duration, Instant};

use driftmesh::{End, Field, Interface, Options, Problem, ProblemFile, Scheme, Table, solve};

/// The best of several tries, in milliseconds.
fn time(problem: &Problem, options: &Options) -> f64 {
    const AT_LEAST: Duration = Duration::from_millis(400);
    let (started, mut best) = (Instant::now(), Duration::MAX);
    for tries in 0.. {
        if tries >= 3 && started.elapsed() > AT_LEAST {
            break;
        }
        let lap = Instant::now();
        solve(problem, options).expect("a solution");
        best = best.min(lap.elapsed());
    }
    1e3 * best.as_secs_f64()
}

fn rod(length: f64) -> Problem {
    Problem::new(0.0, length)
        .field(Field::new("u").diffusivity(1.0).initial("cos(pi*x)"))
        .time(0.0, 0.1)
}

fn with_cells(cells: usize) -> (Problem, Options) {
    (
        rod(10.0),
        Options::default().scheme(Scheme::Piecewise).cells(cells),
    )
}

fn with_regions(regions: usize) -> (Problem, Options) {
    let interfaces =
        (1..regions).map(|k| Interface::new(&format!("s{k}"), k as f64).speed("0.1*u"));
    (
        interfaces.fold(rod(regions as f64), Problem::interface),
        Options::default(),
    )
}

fn with_outputs(outputs: usize) -> (Problem, Options) {
    (rod(10.0).outputs(outputs), Options::default())
}

fn with_rows(rows: usize) -> (Problem, Options) {
    let air = Table::new((0..=rows).map(|day| [day as f64, 2.0 + (day as f64).sin()]));
    let soil = Field::new("T")
        .diffusivity(0.1)
        .initial(2.0)
        .left(End::value("air(t)"));
    (
        Problem::new(0.0, 5.0)
            .table("air", air)
            .field(soil)
            .time(0.0, rows as f64),
        Options::default(),
    )
}

fn with_days(days: usize) -> (Problem, Options) {
    let wall = ProblemFile::built_in("phase-change-wall").expect("a built-in model");
    (wall.problem.time(0.0, 86400.0 * days as f64), wall.options)
}

/// Layers of solid and liquid, each with a front at either side.
fn with_fronts(fronts: usize) -> (Problem, Options) {
    let field = Field::new("u")
        .storage("u + 2*(u > 0)")
        .diffusivity(1.0)
        .initial("cos(pi*x) + 0.3");
    (
        Problem::new(0.0, fronts as f64).field(field).time(0.0, 0.1),
        Options::default(),
    )
}

fn main() {
    println!("| Model | Time (ms) |\n|---|---|");
    for name in ProblemFile::built_in_names() {
        let file = ProblemFile::built_in(name).expect("a built-in model");
        println!("| {name} | {:.2} |", time(&file.problem, &file.options));
    }
    println!("\n| Ten times the | From | Time | Memory |\n|---|---|---|---|");
    type Sized = fn(usize) -> (Problem, Options);
    let kinds: [(&str, Sized, usize); 6] = [
        ("cells", with_cells, 200),
        ("regions", with_regions, 20),
        ("outputs", with_outputs, 200),
        ("table rows", with_rows, 365),
        ("fronts", with_fronts, 10),
        ("days of melting and freezing", with_days, 36),
    ];
    for (name, sized, usual) in kinds {
        let [small, large] = [usual, 10 * usual].map(sized).map(|(problem, options)| {
            let memory = allocation_counter::measure(|| drop(solve(&problem, &options))).bytes_max;
            [time(&problem, &options), memory as f64]
        });
        println!(
            "| {name} | {usual}, in {:.0} ms | {:.1} times | {:.1} times |",
            small[0],
            large[0] / small[0],
            large[1] / small[1]
        );
    }
}
