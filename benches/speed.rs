//! The time of each built-in model at its defaults, the cost of a sensitivity, and how time and
//! memory grow with size.
//! Run with `cargo bench --bench speed`.

use std::f64::consts::TAU;
use std::time::{Duration, Instant};

use driftmesh::{
    End, Field, Interface, Options, Problem, ProblemFile, Scheme, Side, Table, sensitivities, solve,
};

const HOURS: usize = 365 * 24;

/// The best of several tries, in milliseconds.
fn best_time<T>(work: impl Fn() -> T) -> f64 {
    const AT_LEAST: Duration = Duration::from_millis(400);
    const AT_MOST: Duration = Duration::from_secs(5);
    let (started, mut best) = (Instant::now(), Duration::MAX);
    for tries in 0.. {
        if started.elapsed() > if tries < 3 { AT_MOST } else { AT_LEAST } {
            break;
        }
        let lap = Instant::now();
        work();
        best = best.min(lap.elapsed());
    }
    1e3 * best.as_secs_f64()
}

fn time(problem: &Problem, options: &Options) -> f64 {
    best_time(|| solve(problem, options).expect("a solution"))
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

/// Each species turns into its neighbours and decays, and the first is fed at the left.
fn chain_of_species(count: usize) -> Problem {
    let species = (0..count).map(|k| {
        let mut source = format!("-0.3*c{k}^2");
        if k > 0 {
            source += &format!(" + 5*c{} - 2*c{k}", k - 1);
        }
        if k + 1 < count {
            source += &format!(" + 2*c{} - 5*c{k}", k + 1);
        }
        let field = Field::new(&format!("c{k}"))
            .diffusivity(0.05 / (1.0 + 0.1 * k as f64))
            .source(source.as_str())
            .initial(0.0);
        if k == 0 {
            field.left(End::value(1.0))
        } else {
            field
        }
    });
    species
        .fold(Problem::new(0.0, 1.0), Problem::field)
        .time(0.0, 10.0)
}

/// Stirred tanks in a row, of which the first follows the far end of a heated rod.
fn chain_of_variables(count: usize) -> Problem {
    let rod = Field::new("u")
        .diffusivity(1.0)
        .initial(0.0)
        .left(End::value(1.0));
    let with_tank = |problem: Problem, k: usize| {
        let feed = if k == 0 {
            "u(right)".into()
        } else {
            format!("v{}", k - 1)
        };
        problem.variable(
            &format!("v{k}"),
            0.0,
            format!("40*({feed} - v{k})").as_str(),
        )
    };
    (0..count)
        .fold(Problem::new(0.0, 1.0).field(rod), with_tank)
        .time(0.0, 12.0)
}

/// A year of hourly air temperatures, with their seasons and their days.
fn hourly_permafrost(outputs: usize) -> Problem {
    let air = (0..=HOURS).map(|hour| hour as f64 / 24.0).map(|day| {
        [
            day,
            -3.0 + 12.0 * (TAU * day / 365.0).sin() + 3.0 * (TAU * day).sin(),
        ]
    });
    let file = ProblemFile::built_in("permafrost").expect("a built-in model");
    file.problem
        .table("air", Table::new(air))
        .time(0.0, 365.0)
        .outputs(outputs)
}

/// A warm pool that melts its way outward, on a fixed number of triangles across.
fn pool(across: usize) -> (Problem, Options) {
    let heat = Field::new("u")
        .diffusivity(1.0)
        .initial("1 - x^2 - 2*y^2")
        .boundary(End::value(0.0));
    let rim = Side::ellipse("rim", 1.0, 0.5f64.sqrt()).speed("-u_n");
    (
        Problem::plane()
            .side(rim)
            .field(heat)
            .time(0.0, 0.05)
            .outputs(1),
        Options::default().cells(across).degree(4).rtol(1e-4),
    )
}

/// What is hard in two dimensions, each from the lines of a problem file.
const IN_THE_PLANE: [(&str, &str); 4] = [
    (
        "A quenched bar",
        "sides.skin.line = [[0, 0], [2, 0], [2, 1], [0, 1], [0, 0]]
        fields.T = { diffusivity = 0.05, initial = 1, boundary.value = 0 }",
    ),
    (
        "A source of width 0.003",
        "sides.wall.line = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
        fields.u = { diffusivity = 0.1, initial = 0, source = 'exp(-((x - 0.6)^2 + (y - 0.3)^2)/0.003^2)' }",
    ),
    (
        "A square that grows, so that its corners open",
        "sides.edge = { line = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], speed = 0.3 }
        fields.u = { diffusivity = 1, initial = 1, boundary.value = 1 }",
    ),
    (
        "Two phases about an elliptical core",
        "sides.wall.ellipse = [2, 1.6]
        sides.front = { ellipse = [1, 0.8], speed = '0.1*(ice_n - water_n)' }
        fields.ice = { between = ['front'], diffusivity = 1, initial = 'x^2 + y^2/0.64 - 1', boundary.value = 0 }
        fields.water = { diffusivity = 0.5, initial = 'x^2 + y^2/0.64 - 1', on.front.value = 0, on.wall.value = 3 }",
    ),
];

fn main() {
    println!("| Model | Time (ms) |\n|---|---|");
    for name in ProblemFile::built_in_names() {
        let file = ProblemFile::built_in(name).expect("a built-in model");
        println!("| {name} | {:.2} |", time(&file.problem, &file.options));
    }
    println!("\n| Model | Parameter | Added time, in solves |\n|---|---|---|");
    for (name, parameter) in [
        ("stefan", "lambda"),
        ("fisher-stefan", "kappa"),
        ("biofilm", "feed"),
        ("tumour-spheroid", "nutrient_supply"),
        ("two-phase-freezing", "latent"),
        ("schnakenberg", "S"),
        ("thermostat", "power"),
        ("phase-change-wall", "melting"),
        ("droplet", "density_ratio"),
    ] {
        let ProblemFile {
            problem, options, ..
        } = ProblemFile::built_in(name).expect("a built-in model");
        let with =
            best_time(|| sensitivities(&problem, &options, &[parameter]).expect("derivatives"));
        println!(
            "| {name} | {parameter} | {:.1} |",
            with / time(&problem, &options) - 1.0
        );
    }
    println!("\n| Large problem | Time (s) |\n|---|---|");
    for (name, problem) in [
        ("A chain of 20 species", chain_of_species(20)),
        ("A chain of 50 species", chain_of_species(50)),
        ("A chain of 400 variables", chain_of_variables(400)),
        ("A year of hourly data, ten outputs", hourly_permafrost(10)),
        ("The same, hourly outputs", hourly_permafrost(HOURS)),
    ] {
        println!(
            "| {name} | {:.2} |",
            1e-3 * time(&problem, &Options::default())
        );
    }
    println!("\n| In two dimensions | Time (s) |\n|---|---|");
    for (name, lines) in IN_THE_PLANE {
        let text = format!("domain.geometry = '2d'\ntime.end = 1\n{lines}");
        let file = ProblemFile::parse(&text).expect("a problem");
        println!(
            "| {name} | {:.1} |",
            1e-3 * time(&file.problem, &file.options)
        );
    }
    println!("\n| Nodes in two dimensions | Time (s) | Power of the nodes |\n|---|---|---|");
    let mut before = [f64::NAN; 2];
    for across in [5, 17, 55] {
        let (problem, options) = pool(across);
        let solution = solve(&problem, &options).expect("a solution");
        let nodes = solution.last().surface().expect("a surface").nodes().len() as f64;
        let seconds = 1e-3 * time(&problem, &options);
        let power = (seconds / before[1]).ln() / (nodes / before[0]).ln();
        let power = if power.is_nan() {
            String::new()
        } else {
            format!("{power:.2}")
        };
        println!("| {nodes} | {seconds:.2} | {power} |");
        before = [nodes, seconds];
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
