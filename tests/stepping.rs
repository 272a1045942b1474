//! A run that its user steps and steers.

use std::f64::consts::PI;

use driftmesh::*;

use crate::examples::melting_controller;
use crate::support::*;

/// A closed slab, empty at first, that takes in `power` at its wall.
fn slab() -> Problem {
    let field = Field::new("u")
        .diffusivity(1.0)
        .initial("start")
        .left(End::inflow("power"));
    Problem::new(0.0, 1.0)
        .parameter("power", 0.0)
        .parameter("start", 0.0)
        .field(field)
        .time(0.0, 1.0)
}

/// The value at its wall, at some `age` after a unit power was turned on.
fn response(age: f64) -> f64 {
    let modes = (1..400).map(|n| (f64::from(n) * PI).powi(2));
    age + 1.0 / 3.0
        - modes
            .map(|rate| 2.0 * (-rate * age).exp() / rate)
            .sum::<f64>()
}

#[test]
fn random_inputs_add_their_responses() {
    let random = &mut fastrand::Rng::with_seed(22);
    for options in [
        to(1e-6),
        to(1e-6).integrator(Integrator::Bdf),
        piecewise(8, 10),
    ] {
        let mut run = Simulation::new(&slab(), &options).unwrap();
        let (mut power, mut wall) = (0.0, 0.0);
        while run.t() < 0.8 {
            let next = between(random, 0.0, 3.0);
            wall += (next - power) * response(1.0 - run.t());
            power = next;
            run.set("power", power).unwrap();
            run.advance(run.t() + between(random, 0.02, 0.15)).unwrap();
        }
        run.advance(1.0).unwrap();
        assert_near(run.value("u(left)").unwrap(), wall, 1e-6);
        let solution = run.finish().unwrap();
        assert_near(solution.last().fields()[0].left(), wall, 1e-6);
        assert_eq!(solution.warnings, [""; 0]);
    }
}

#[test]
fn stepping_to_the_end_is_solving() {
    for name in ["stefan", "porous-medium", "tumour-steady", "biofilm"] {
        let ProblemFile {
            problem, options, ..
        } = ProblemFile::built_in(name).unwrap();
        let whole = solved(&problem, &options);
        let mut run = Simulation::new(&problem, &options).unwrap();
        for output in &whole.snapshots()[1..] {
            run.advance(output.t()).unwrap();
        }
        assert_near(run.value("right").unwrap(), whole.last().right(), 1e-4);
        assert_eq!(
            run.finish().unwrap().last().right(),
            whole.last().right(),
            "{name}"
        );
    }
}

#[test]
fn a_set_that_changes_nothing_costs_nothing() {
    let work = |sets: bool| {
        let mut run = Simulation::new(&slab().parameter("power", 2.0), &piecewise(4, 5)).unwrap();
        for step in 1..=20 {
            if sets {
                run.set("power", 2.0).unwrap();
            }
            run.advance(f64::from(step) / 20.0).unwrap();
        }
        run.finish().unwrap().stats.all_runs
    };
    assert_eq!(work(true), work(false));
}

#[test]
fn a_clone_goes_on_by_itself_on_another_thread() {
    let mut run = Simulation::new(&slab().parameter("power", 1.0), &Options::default()).unwrap();
    run.advance(0.5).unwrap();
    let mut twin = run.clone();
    let trial = std::thread::spawn(move || {
        twin.set("power", 5.0).unwrap();
        twin.advance(1.0).unwrap();
        twin.value("mass_u").unwrap()
    });
    assert_near(trial.join().unwrap(), 3.0, 1e-6);
    run.advance(1.0).unwrap();
    assert_near(run.value("mass_u").unwrap(), 1.0, 1e-6);
}

#[test]
fn a_parameter_of_the_data_takes_effect_at_the_start_or_warns() {
    let mut run = Simulation::new(&slab(), &Options::default()).unwrap();
    run.set("start", 2.0).unwrap();
    run.advance(0.5).unwrap();
    assert_eq!(run.finish().unwrap().warnings, [""; 0]);
    run.set("start", 3.0).unwrap();
    run.advance(1.0).unwrap();
    let solution = run.finish().unwrap();
    assert_near(solution.last().fields()[0].mass(), 2.0, 1e-9);
    assert_says(&solution.warnings[0], "`start` was changed after the start");
}

#[test]
fn a_variable_can_be_topped_up() {
    let field = Field::new("u")
        .diffusivity(1.0)
        .initial(0.0)
        .left(End::inflow("tank"));
    let problem = Problem::new(0.0, 1.0)
        .field(field)
        .variable("tank", 1.0, "-tank");
    let mut run = Simulation::new(&problem.time(0.0, 2.0), &to(1e-7)).unwrap();
    run.advance(1.0).unwrap();
    run.set("tank", 1.0).unwrap();
    assert_eq!(run.value("tank").unwrap(), 1.0);
    run.advance(2.0).unwrap();
    let mass = run.finish().unwrap().last().fields()[0].mass();
    assert_near(mass, 2.0 * (1.0 - (-1f64).exp()), 1e-7);
}

#[test]
fn a_run_that_has_stopped_stays_ended() {
    let problem = slab().parameter("power", 1.0).stop_when("mass_u > 0.5");
    let mut run = Simulation::new(&problem, &Options::default()).unwrap();
    assert_eq!(run.advance(0.25).unwrap(), Status::Finished);
    run.set("power", 2.0).unwrap();
    for t in [0.9, 1.0] {
        assert_eq!(run.advance(t).unwrap(), Status::Stopped);
        assert_near(run.t(), 0.375, 1e-6);
        run.set("power", -1.0).unwrap();
    }
    let solution = run.finish().unwrap();
    assert_eq!(solution.status, Status::Stopped);
    assert_near(solution.last().t(), 0.375, 1e-6);
}

#[test]
fn a_reading_that_fell_short_is_told() {
    // The resolution suits the problem as it stands, in which the ripple is flat.
    let problem = model("porous-medium-cosine").parameter("ripple", 0.0);
    let water = Field::new("u")
        .diffusivity("u")
        .initial("1 - x^2")
        .right(End::SharpFront);
    let problem = problem.field(water.source("ripple*u*cos(40*x)"));
    let mut run = Simulation::new(&problem, &to(1e-6)).unwrap();
    run.advance(0.1).unwrap();
    run.set("ripple", 20.0).unwrap();
    run.advance(0.3).unwrap();
    let read = run.value("u(left)").unwrap();
    let solution = run.finish().unwrap();
    assert!((read / solution.last().fields()[0].left() - 1.0).abs() > 1e-6);
    assert_says(&solution.warnings[0], "`u(left)` was off by");
}

#[test]
fn mistakes_in_stepping_are_refused_and_lose_nothing() {
    let mut run = Simulation::new(&slab().parameter("power", 1.0), &Options::default()).unwrap();
    run.advance(0.5).unwrap();
    for t in [0.2, 1.5, f64::NAN] {
        assert_says(
            &run.advance(t).unwrap_err().to_string(),
            "can go on from 0.5",
        );
    }
    assert_says(&run.set("powr", 1.0).unwrap_err().to_string(), "`power`");
    assert_says(
        &run.set("power", f64::NAN).unwrap_err().to_string(),
        "finite",
    );
    assert_says(&run.value("u(lft)").unwrap_err().to_string(), "lft");
    run.advance(1.0).unwrap();
    assert_near(run.value("mass_u").unwrap(), 1.0, 1e-6);
}

#[test]
fn a_controller_melts_ice_to_a_depth() {
    let (solution, heat) = melting_controller::melt(1e-6).unwrap();
    let (front, water) = (solution.last().right(), &solution.last().fields()[0]);
    assert_near(front, 0.010_732_447_313, 1e-6);
    assert_near(water.left(), 0.874_412_052_6, 1e-4);
    assert_near(water.mass() + 3.34e8 * (front - 0.002), heat, 1e-6);
    assert_eq!(solution.warnings, [""; 0]);
}
