//! Output times, stop conditions, extinction and failures.

use driftmesh::*;

use crate::support::*;

fn failure(problem: &Problem, options: &Options) -> (Failure, Solution) {
    match solve(problem, options) {
        Err(Error::Solve {
            failure, partial, ..
        }) => (*failure, *partial),
        other => panic!(
            "expected a failure, but got {:?}",
            other.map(|solution| solution.status)
        ),
    }
}

fn mound(field: impl FnOnce(Field) -> Field) -> Problem {
    Problem::new(0.0, 1.0)
        .field(field(
            Field::new("u")
                .diffusivity("u")
                .initial("1 - x^2")
                .right(End::SharpFront),
        ))
        .time(0.0, 3.0)
}

#[test]
fn snapshots_fall_on_the_output_times() {
    let problem = Problem::porous_medium(2.0, Geometry::Planar).output_times([4.0, 1.7, 1.7]);
    for options in [
        staggered(10),
        staggered(10).integrator(Integrator::Rk4).dt(0.013),
    ] {
        let solution = solved(&problem, &options);
        assert_eq!(
            solution
                .snapshots()
                .iter()
                .map(Snapshot::t)
                .collect::<Vec<_>>(),
            [1.0, 1.7, 4.0, 5.0]
        );
        solution.snapshots().iter().for_each(|snapshot| {
            assert_near(snapshot.right(), 2.0 * snapshot.t().powf(0.25), 1e-7)
        });
    }
}

#[test]
fn the_stop_condition_is_located() {
    let problem = Problem::porous_medium(2.0, Geometry::Planar);
    for integrator in ADAPTIVE {
        let solution = solved(
            &problem.clone().stop_when("right > 2.5 or mass_u < 0"),
            &staggered(10).integrator(integrator),
        );
        assert_eq!(solution.status, Status::Stopped);
        assert_near(solution.last().t(), 1.25f64.powi(4), 1e-6);
        assert_near(solution.last().right(), 2.5, 1e-13);
    }
    let at_once = solved(&problem.stop_when("right > 1"), &Options::default());
    assert_eq!((at_once.status, at_once.last().t()), (Status::Stopped, 1.0));
}

#[test]
fn extinction_is_a_normal_ending() {
    let problem = Problem::crank_gupta(Geometry::Planar).until(0.25);
    let choices = [
        staggered(200),
        staggered(200).integrator(Integrator::Esdirk34).rtol(1e-7),
        spectral(20),
        Options::default().accuracy(1e-6),
    ];
    for options in choices {
        let solution = solved(&problem, &options);
        assert_eq!(solution.status, Status::Vanished);
        assert_near(solution.last().t(), 0.197_435, 1e-4);
    }
}

#[test]
fn slow_decay_is_not_taken_for_extinction() {
    let solution = solved(&mound(|u| u.source("-u")).until(60.0), &Options::default());
    assert_eq!(solution.status, Status::Finished);
    assert_near(
        solution.last().fields()[0].mass(),
        (-60f64).exp() * 2.0 / 3.0,
        1e-4,
    );
}

#[test]
fn a_long_step_fails_with_the_time_the_place_and_the_remedy() {
    let (failure, partial) = failure(
        &cosine(2.0),
        &Options::default()
            .cells(200)
            .integrator(Integrator::Euler)
            .dt(0.1),
    );
    ["at t = ", "near x = ", "reduce `dt`"]
        .iter()
        .for_each(|words| assert_says(&failure.to_string(), words));
    assert_eq!(
        (partial.status, partial.last().t()),
        (Status::Failed, failure.t)
    );
    assert!(partial.last().nodes().is_sorted());
}

#[test]
fn no_fixed_step_gives_a_wrong_answer_quietly() {
    let mut successes = 0;
    for (integrator, dt) in [Integrator::Euler, Integrator::Rk4]
        .into_iter()
        .flat_map(|i| (0..40).map(move |k| (i, 2e-4 * 1.15f64.powi(k))))
    {
        if let Ok(solution) = solve(
            &cosine(2.0),
            &Options::default().cells(30).integrator(integrator).dt(dt),
        ) {
            assert_near(solution.last().right(), COSINE_FRONTS[1], 1e-3);
            assert_near(solution.last().fields()[0].left(), 0.659_088_497_2, 1e-3);
            successes += 1;
        }
    }
    assert!(
        (10..70).contains(&successes),
        "{successes} of 80 steps were stable"
    );
}

#[test]
fn solutions_that_cease_to_exist_fail_with_the_reason() {
    let hole = Field::new("u")
        .diffusivity("u")
        .initial("(x - 1)*(2 - x)")
        .left(End::SharpFront)
        .right(End::SharpFront);
    for (problem, says) in [
        (mound(|u| u.source("10*u^3")), "collapsed near x"),
        (mound(|u| u.source("u*sqrt(1 - t)")), "source is not finite"),
        (
            mound(|u| u.diffusivity("u*(1 - t)")),
            "diffusivity is negative",
        ),
        (mound(|u| u.left(End::inflow(-1.0))), "run dry"),
        (
            Problem::new(1.0, 2.0)
                .geometry(Geometry::Cylindrical)
                .field(hole)
                .time(0.0, 50.0),
            "hole closed",
        ),
    ] {
        let (failure, partial) = failure(&problem, &Options::default().cells(60));
        assert_says(&failure.to_string(), says);
        assert!(partial.last().t() > 0.0);
    }
}

#[test]
fn a_hopelessly_stiff_explicit_run_gives_up_early() {
    let (failure, _) = failure(
        &cosine(2.0),
        &Options::default().cells(5000).integrator(Integrator::Rk23),
    );
    assert_eq!(failure.cause, Cause::TooSlow);
    assert_says(&failure.to_string(), "bdf");
}
