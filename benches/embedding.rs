//! What it costs to steer a run, and to couple many systems.
//! Run with `cargo bench --bench embedding`.

use std::time::Instant;

use driftmesh::{
    Coupled, End, Field, Geometry, Interpolation, Options, Problem, Scheme, Simulation, System,
    Table, discretise, integrate, solve,
};

/// The best time of three tries in seconds, and the most memory in bytes.
fn cost(work: impl Fn()) -> [f64; 2] {
    let time = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    let seconds = (0..3).map(time).fold(f64::INFINITY, f64::min);
    [seconds, allocation_counter::measure(&work).bytes_max as f64]
}

/// A slab whose heater is set anew at each unit of time.
fn slab(inflow: &str, changes: u32) -> Problem {
    let field = Field::new("u")
        .diffusivity(1.0)
        .initial(1.0)
        .left(End::inflow(inflow))
        .right(End::value(1.0));
    Problem::new(0.0, 1.0)
        .field(field)
        .time(0.0, f64::from(changes))
}

fn power(change: u32) -> f64 {
    1.0 + f64::from(change).sin()
}

fn steered(changes: u32) {
    let problem = slab("power", changes).parameter("power", 0.0);
    let mut run = Simulation::new(&problem, &Options::default()).expect("a run");
    for change in 0..changes {
        run.set("power", power(change)).expect("a parameter");
        run.advance(f64::from(change + 1)).expect("a step");
    }
    run.finish().expect("a solution");
}

fn tabled(changes: u32) {
    let rows = Table::new((0..=changes).map(|change| [f64::from(change), power(change)]));
    let problem =
        slab("power(t)", changes).table("power", rows.interpolation(Interpolation::Steps));
    solve(&problem, &Options::default()).expect("a solution");
}

/// Spheres that swell as they take up what is in a bath.
fn spheres(count: u32, options: &Options) -> Vec<System> {
    let sphere = |index| {
        let field = Field::new("u")
            .diffusivity(0.1)
            .initial(0.0)
            .right(End::inflow("bath - u"));
        let problem = Problem::new(0.0, 0.5 + (f64::from(index) + 0.5) / f64::from(count))
            .geometry(Geometry::Spherical)
            .parameter("bath", 1.0)
            .right_speed("0.1*(bath - u)")
            .field(field);
        discretise(&problem.time(0.0, 2.0), options).expect("a system")
    };
    (0..count).map(sphere).collect()
}

fn apart(count: u32, options: &Options) {
    for mut sphere in spheres(count, options) {
        integrate(&mut sphere, &[0.0, 2.0], &Options::default()).expect("a run");
    }
}

fn in_one_bath(count: u32, options: &Options) {
    let mut spheres = spheres(count, options);
    let bath = spheres[0].parameter("bath").expect("a parameter");
    let mut all = Coupled::new(
        spheres,
        &[1.0],
        |_, outer, spheres| {
            spheres
                .iter_mut()
                .for_each(|one| one.set_parameter(bath, outer[0]))
        },
        |_, outer, read, rates| {
            rates[0] =
                -outer[0] * read.iter().map(|one| one.masses()[0]).sum::<f64>() / f64::from(count);
        },
    );
    integrate(&mut all, &[0.0, 2.0], &Options::default()).expect("a run");
}

fn main() {
    let [few, many] = [100, 1000].map(|changes| cost(|| steered(changes)));
    let [table, _] = cost(|| tabled(1000));
    println!(
        "| 1,000 changes | Against a table | Time against 100 | Memory against 100 |\n|---|---|---|---|"
    );
    println!(
        "| {:.2} s | {:.2} | {:.1} | {:.1} |",
        many[0],
        many[0] / table,
        many[0] / few[0],
        many[1] / few[1]
    );

    println!(
        "\n| Scheme | 100 spheres | Against apart | Time of 1,000 | Memory of 1,000 |\n|---|---|---|---|---|"
    );
    for (scheme, cells) in [
        (Scheme::Staggered, 20),
        (Scheme::Spectral, 12),
        (Scheme::Piecewise, 3),
    ] {
        let options = Options::default().scheme(scheme).cells(cells);
        let [few, many] = [100, 1000].map(|count| cost(|| in_one_bath(count, &options)));
        let [apart, _] = cost(|| apart(100, &options));
        println!(
            "| {scheme}, `cells` = {cells} | {:.2} s | {:.2} | {:.1} | {:.1} |",
            few[0],
            few[0] / apart,
            many[0] / few[0],
            many[1] / few[1]
        );
    }
}
