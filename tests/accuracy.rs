//! The error estimate must be honest.

use driftmesh::*;

use crate::manufactured;
use crate::support::*;

#[test]
fn the_estimate_is_honest_for_the_staggered_scheme_and_other_integrators() {
    let mut random = fastrand::Rng::with_seed(14);
    for trial in 0..30 {
        let problem =
            [manufactured::sharp_front, manufactured::absorbing_front][trial % 2](&mut random);
        let options = match trial % 5 {
            0 => to(1e-6).integrator(Integrator::TrBdf2),
            1 => to(1e-7).integrator(Integrator::Esdirk34),
            2 => to(1e-5).integrator(Integrator::Rk45),
            _ => to(10f64.powi(-3 - (trial % 3) as i32)).scheme(Scheme::Staggered),
        };
        let error = solved(&problem, &options).exact_errors.largest().unwrap();
        assert!(
            error <= options.accuracy.unwrap(),
            "{error:e} with {options:?}: {problem:?}"
        );
    }
}

#[test]
fn rough_problems_go_to_the_staggered_scheme_and_still_meet_the_accuracy() {
    for data in [
        "cos(pi*x/2)^2",
        "1",
        "min(1 - x, 0.6)",
        "if(x < 0.37, 2, 1)*(1 - x^2)",
        "1 - x^2 + exp(-((x - 0.43)/0.004)^2)",
    ] {
        let problem = Problem::new(0.0, 1.0)
            .field(
                Field::new("u")
                    .diffusivity("u")
                    .initial(data)
                    .right(End::SharpFront),
            )
            .time(0.0, 0.3)
            .outputs(1);
        let solution = solved(&problem, &to(1e-3));
        assert_eq!(solution.method.scheme, Scheme::Staggered, "{data}");
        let fine = last(&problem, &staggered(10_000).rtol(1e-8));
        assert_near(solution.last().right(), fine.right(), 1e-3);
        assert_near(
            solution.last().fields()[0].left(),
            fine.fields()[0].left(),
            1e-3,
        );
    }
}

#[test]
fn narrow_forcing_is_not_overlooked() {
    for source in [
        "50*u*exp(-((x - 0.4321)/0.003)^2)",
        "50*u*exp(-((t - 0.7)/0.003)^2)",
    ] {
        let field = Field::new("u")
            .diffusivity("u")
            .source(source)
            .initial("1 - x^2")
            .right(End::SharpFront);
        let problem = Problem::new(0.0, 1.0).field(field).time(0.0, 1.0);
        let fine = last(&problem, &staggered(3000).rtol(1e-7).max_dt(2e-3));
        assert_near(
            last(&problem, &to(1e-3)).fields()[0].mass(),
            fine.fields()[0].mass(),
            1e-3,
        );
    }
}

#[test]
fn an_accuracy_out_of_reach_gives_the_best_result_and_says_so() {
    for (problem, accuracy, front) in [
        (Problem::waiting_time(1.0), 1e-11, 1.665_25),
        (cosine(2.0), 1e-15, COSINE_FRONTS[1]),
    ] {
        let Err(Error::Accuracy { reason, best, .. }) = solve(&problem, &to(accuracy)) else {
            panic!("the accuracy was claimed")
        };
        assert_says(&reason, "not reached");
        assert!(best.status == Status::Failed && best.error_estimate.unwrap() > accuracy);
        assert_near(best.last().right(), front, 1e-4);
    }
}

#[test]
fn an_end_held_where_the_diffusivity_vanishes_can_meet_an_accuracy() {
    let dipole = "sqrt(x)*(1 + 6*t)^(-5/8) * (1 - (x/(1 + 6*t)^0.25)^1.5)";
    let field = Field::new("u")
        .diffusivity("u")
        .initial(dipole)
        .exact(dipole)
        .left(End::value(0.0));
    let problem = Problem::new(0.0, 1.0)
        .exact_right("(1 + 6*t)^0.25")
        .field(field.right(End::SharpFront));
    assert!(
        solved(&problem.time(0.0, 1.0), &to(1e-4))
            .exact_errors
            .largest()
            .unwrap()
            <= 1e-4
    );
}

#[test]
fn a_medium_that_grows_at_its_rim_gets_a_graded_mesh() {
    let nutrient = Field::new("u")
        .diffusivity(100.0)
        .source("-100*u")
        .initial(1.0);
    let fed_from_right = Problem::new(0.0, 1.0).field(nutrient.clone().right(End::value(1.0)));
    let fed_from_left = Problem::new(0.0, 1.0).field(nutrient.left(End::value(1.0)));
    let [a, b] = [fed_from_right, fed_from_left].map(|problem| {
        solved(
            &problem.growth_rate("u - 0.5").time(0.0, 30.0),
            &to(1e-4).scheme(Scheme::Staggered),
        )
    });
    assert!(a.method.grading > 1e3 && b.method.grading < 1e-3);
    assert_near(a.last().right(), b.last().right(), 1e-4);
    // Apart from a slight dilution, u settles at cosh x/cosh ℓ with a mean of ½, so tanh ℓ = ℓ/2.
    assert_near(a.last().right(), 1.915, 1e-3);
}

#[test]
fn a_field_that_fades_beyond_the_tolerance_is_reported() {
    let heat = "exp(-pi^2*t)*sin(pi*x)";
    let field = Field::new("u")
        .diffusivity(1.0)
        .initial(heat)
        .exact(heat)
        .boundary(End::value(0.0));
    let problem = Problem::new(0.0, 1.0).field(field);
    for options in [to(1e-4), Options::default().cells(50)] {
        assert!(
            solved(&problem.clone().time(0.0, 1.0), &options)
                .warnings
                .is_empty()
        );
        assert_says(
            &solved(&problem.clone().time(0.0, 3.0), &options).warnings[0],
            "u has faded",
        );
    }
    let remedy = solved(&problem.time(0.0, 3.0), &spectral(16).atol(1e-30));
    assert!(remedy.warnings.is_empty());
    assert_near(
        remedy.last().fields()[0].max(),
        (-3.0 * std::f64::consts::PI.powi(2)).exp(),
        1e-8,
    );
}
