//! Parameter estimates. All the data here are synthetic: exact solutions or our own, plus seeded
//! Gaussian noise.

use driftmesh::*;

use crate::support::*;

fn gaussian(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

fn mound() -> Problem {
    let field = Field::new("u")
        .diffusivity("D*scale*u^n")
        .initial("(1 - x^2/4)^(1/n)")
        .right(End::SharpFront);
    Problem::new(0.0, 2.0)
        .parameter("D", 1.0)
        .parameter("n", 1.0)
        .parameter("scale", 1.0)
        .parameter("idle", 1.0)
        .field(field)
        .time(0.0, 1.0)
}

/// The exact front of that problem for D = 3 and n = 2, with noise.
fn synthetic_fronts(noise: f64, seed: u64) -> Vec<Measurement> {
    let mut random = fastrand::Rng::with_seed(seed);
    let measure = |t: f64| {
        Measurement::new(
            t,
            Quantity::Right,
            2.0 * (1.0 + 3.0 * t).powf(0.25) + noise * gaussian(&mut random),
        )
    };
    (1..=30).map(|k| 0.2 * f64::from(k)).map(measure).collect()
}

#[test]
fn exact_data_give_the_parameters_to_many_digits_even_at_a_loose_tolerance() {
    let unknowns = [Unknown::new("D"), Unknown::new("n").within(0.5, 6.0)];
    let found = fit(
        &mound(),
        &Options::default().cells(20).rtol(1e-3),
        &unknowns,
        &synthetic_fronts(0.0, 0),
    )
    .unwrap();
    assert!(found.converged);
    found
        .estimates
        .iter()
        .zip([3.0, 2.0])
        .for_each(|(estimate, truth)| assert_near(estimate.value, truth, 1e-5));
}

#[test]
fn standard_errors_match_the_scatter_over_noisy_data() {
    let unknowns = [
        Unknown::new("D").within(0.0, f64::INFINITY),
        Unknown::new("n"),
    ];
    let score = |seed| {
        let estimate = fit(
            &mound(),
            &Options::default(),
            &unknowns,
            &synthetic_fronts(0.02, seed),
        )
        .unwrap()
        .estimates
        .remove(1);
        ((estimate.value - 2.0) / estimate.standard_error.unwrap()).powi(2)
    };
    let mean_square = (0..40).map(score).sum::<f64>() / 40.0;
    assert!((0.5..1.8).contains(&mean_square), "{mean_square}");
}

#[test]
fn field_values_and_masses_are_fitted_together() {
    let truth = solved(
        &model("fisher-stefan")
            .parameter("kappa", 3.0)
            .until(4.0)
            .outputs(4),
        &spectral(24),
    );
    let (mut random, mut measurements) = (fastrand::Rng::with_seed(19), Vec::new());
    for snapshot in truth.snapshots() {
        let values = [0.3, 0.9, 1.5, 5.0].map(|x| {
            (
                Quantity::Value("u".into(), x),
                snapshot.fields()[0].value(x).unwrap_or(0.0),
            )
        });
        for (quantity, value) in values
            .into_iter()
            .chain([(Quantity::Mass("u".into()), snapshot.fields()[0].mass())])
        {
            measurements.push(
                Measurement::new(
                    snapshot.t(),
                    quantity,
                    value + 0.002 * gaussian(&mut random),
                )
                .sigma(0.002),
            );
        }
    }
    let found = fit(
        &model("fisher-stefan"),
        &Options::default(),
        &[Unknown::new("kappa")],
        &measurements,
    )
    .unwrap();
    let Estimate {
        value,
        standard_error,
        ..
    } = found.estimates[0];
    assert!(
        (value - 3.0).abs() < 3.0 * standard_error.unwrap() && standard_error.unwrap() < 0.05,
        "{:?}",
        found.estimates
    );
    assert!(found.warnings.is_empty());
}

#[test]
fn parameters_that_the_data_cannot_tell_apart_are_reported() {
    let unknowns = ["D", "scale", "idle", "n"].map(Unknown::new);
    let found = fit(
        &mound(),
        &spectral(8),
        &unknowns,
        &synthetic_fronts(0.01, 1),
    )
    .unwrap();
    ["cannot tell D and scale apart", "do not depend on idle"]
        .iter()
        .for_each(|words| assert_says(&found.warnings.join("\n"), words));
    assert_eq!(
        found
            .estimates
            .iter()
            .map(|estimate| estimate.standard_error.is_some())
            .collect::<Vec<_>>(),
        [false, false, false, true]
    );
}

#[test]
fn bounds_hold_and_are_reported() {
    let found = fit(
        &mound().parameter("n", 2.0),
        &spectral(8),
        &[Unknown::new("D").within(1.0, 2.0)],
        &synthetic_fronts(0.0, 0),
    )
    .unwrap();
    assert!((1.9999..=2.0).contains(&found.estimates[0].value));
    assert_says(&found.warnings[0], "bound");
}

#[test]
fn the_command_fits_the_sample_data_and_never_overwrites_them() {
    let folder = tempfile::tempdir().unwrap();
    let sample =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/synthetic-invasion.csv");
    std::fs::copy(sample, folder.path().join("residuals.csv")).unwrap();
    let fit = "fit fisher-stefan --data residuals.csv --fit kappa=0: --json --out";
    let estimate = command(folder.path(), &format!("{fit} out")).json()["estimates"][0].clone();
    assert!(
        (estimate["value"].as_f64().unwrap() - 5.0).abs()
            < 3.0 * estimate["standard_error"].as_f64().unwrap()
    );
    assert_eq!(read(folder.path(), "out/residuals.csv").lines().count(), 21);
    assert_says(&read(folder.path(), "out/fit.svg"), "Residuals of right");
    assert_says(
        &command(folder.path(), &format!("{fit} out/..")).stderr,
        "is an input",
    );
}

/// Fits the one parameter `k` of a uniform field to exact masses with a fixed wobble.
fn fit_uniform(field: Field, start: f64, span: [f64; 2], exact: impl Fn(f64) -> f64) -> Fit {
    let problem = Problem::new(0.0, 1.0)
        .parameter("k", start)
        .field(field)
        .time(span[0], span[1]);
    let measure = |index: i32| {
        let t = span[0] + (span[1] - span[0]) * f64::from(index) / 12.0;
        Measurement::new(
            t,
            Quantity::Mass("u".into()),
            exact(t) + 1e-5 * (-1f64).powi(index),
        )
        .sigma(0.01)
    };
    fit(
        &problem,
        &Options::default(),
        &[Unknown::new("k")],
        &(1..=12).map(measure).collect::<Vec<_>>(),
    )
    .unwrap()
}

#[test]
fn the_estimate_and_its_error_do_not_depend_on_the_start_or_on_an_offset() {
    // For a model m(k), the standard error is sigma over the length of dm/dk.
    let standard_error = |slope: &dyn Fn(f64) -> f64| {
        0.01 / (1..=12)
            .map(|index| slope(f64::from(index) / 12.0).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    for start in [0.0, 1e-15, 1e-8, 1e-4, 1.0] {
        let found = fit_uniform(
            Field::new("u").initial(1.0).source("-k*u"),
            start,
            [0.0, 3e6],
            |t| (-1e-6 * t).exp(),
        );
        assert!(
            found.converged && found.warnings.is_empty(),
            "from {start}: {found:?}"
        );
        assert_near(found.estimates[0].value, 1e-6, 1e-4);
        assert_near(
            found.estimates[0].standard_error.unwrap(),
            standard_error(&|share| 3e6 * share * (-3.0 * share).exp()),
            1e-3,
        );
    }
    let logistic = |t: f64| 1.0 / (1.0 + (2010.0 - t).exp());
    let field = Field::new("u")
        .initial("1/(1 + exp(k - 2000))")
        .source("u*(1 - u)");
    let found = fit_uniform(field, 2007.0, [2000.0, 2020.0], logistic);
    assert_near(found.estimates[0].value, 2010.0, 1e-7);
    let slope =
        |share: f64| logistic(2000.0 + 20.0 * share) * (1.0 - logistic(2000.0 + 20.0 * share));
    assert_near(
        found.estimates[0].standard_error.unwrap(),
        standard_error(&slope),
        1e-3,
    );
}

#[test]
fn a_search_that_ends_against_failing_solves_says_so() {
    let field = Field::new("u").initial(1.0).source("k + 0*sqrt(1 - k)");
    let found = fit_uniform(field, 0.5, [0.0, 1.0], |t| 1.0 + 3.0 * t);
    assert!(!found.converged);
    assert_says(&found.warnings.concat(), "the solve fails");
}

#[test]
fn a_fit_keeps_the_grading_that_accuracy_chose() {
    let nutrient = Field::new("u")
        .diffusivity(100.0)
        .source("-100*u")
        .initial(1.0)
        .right(End::value(1.0));
    let problem = Problem::new(0.0, 1.0)
        .parameter("death", 0.49)
        .field(nutrient)
        .growth_rate("u - death")
        .time(0.0, 30.0);

    let measurements = [29.0, 30.0].map(|t| Measurement::new(t, Quantity::Right, 1.915));
    let found = fit(
        &problem,
        &to(1e-2).scheme(Scheme::Staggered),
        &[Unknown::new("death")],
        &measurements,
    )
    .unwrap();
    assert!(found.solution.method.grading > 1e3);
    assert!(found.converged, "{found:?}");
}

/// A dye that decays from a `level` at the rate k, toward a `zero`.
fn decay(zero: f64) -> Problem {
    let dye = Field::new("u")
        .diffusivity(1.0)
        .source(format!("k*({zero} - u)"));
    Problem::new(0.0, 1.0)
        .parameter("k", 1.0)
        .parameter("level", 1.0)
        .field(dye.initial(format!("{zero} + level")))
        .variable("lost", 0.0, format!("k*(mass_u - {zero})"))
        .time(0.0, 1.0)
}

fn mass_at(t: f64, mass: f64) -> Measurement {
    Measurement::new(t, Quantity::Mass("u".into()), mass)
}

#[test]
fn several_experiments_share_their_unknowns() {
    let measured = [(1.0, 2.0), (3.0, 0.5), (0.5, 7.0)]
        .map(|(t, level): (f64, f64)| mass_at(t, level * (-0.4 * t).exp()).with("level", level));
    let found = fit(
        &decay(0.0),
        &Options::default(),
        &[Unknown::new("k")],
        &measured,
    )
    .unwrap();
    assert_near(found.estimates[0].value, 0.4, 1e-6);
    assert_eq!((found.degrees_of_freedom, found.chi_square), (2, None));

    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("a.csv", "t,n,right\n1,1,1.8807108488"),
        ("b.csv", "right,t,n\n1.4735854497,1,2"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let text = "parameters = { n = 3, D = 0.5 }\ndomain.right = 1\ntime.end = 1\n\
                fields.u = { diffusivity = 'D*u^n', initial = 'cos(pi*x/2)^(1/n)', right = 'sharp-front' }";
    std::fs::write(folder.path().join("gas.toml"), text).unwrap();
    let both = command(
        folder.path(),
        "fit gas.toml --data a.csv --data b.csv --fit D=0: --json --out out",
    )
    .json();
    assert_near(both["estimates"][0]["value"].as_f64().unwrap(), 1.0, 1e-4);
    assert!(
        read(folder.path(), "out/residuals.csv")
            .starts_with("quantity,t,x,measured,fitted,residual,n")
    );
}

#[test]
fn the_covariance_and_chi_square_are_those_of_the_linearised_model() {
    let data = [(0.0, 1.02), (1.0, 0.49), (2.0, 0.26), (3.0, 0.11)];
    let measured = data.map(|(t, mass)| mass_at(t, mass).sigma(0.02));
    let found = fit(
        &decay(0.0),
        &to(1e-7),
        &["k", "level"].map(Unknown::new),
        &measured,
    )
    .unwrap();
    let [k, level] = [0, 1].map(|index| found.estimates[index].value);
    let rows = data.map(|(t, _)| [-t * level, 1.0].map(|own| own * (-k * t).exp() / 0.02));
    let product = |a: usize, b: usize| rows.iter().map(|row| row[a] * row[b]).sum::<f64>();
    let determinant = product(0, 0) * product(1, 1) - product(0, 1).powi(2);
    assert_near(found.covariance[0][0], product(1, 1) / determinant, 1e-3);
    assert_near(found.covariance[1][0], -product(0, 1) / determinant, 1e-3);
    let squares = data.map(|(t, mass)| ((mass - level * (-k * t).exp()) / 0.02).powi(2));
    assert_near(found.chi_square.unwrap(), squares.iter().sum(), 1e-4);
}

#[test]
fn the_weights_of_two_kinds_do_not_depend_on_an_offset() {
    let [celsius, kelvin] = [0.0, 273.15].map(|zero| {
        let values = [(1.0, 0.52), (2.0, 0.23), (3.0, 0.14)]
            .map(|(t, u)| Measurement::new(t, Quantity::Value("u".into(), 0.5), zero + u));
        let lost = [(1.0, 0.55), (3.0, 0.9)]
            .map(|(t, lost)| Measurement::new(t, Quantity::Named("lost".into()), lost));
        let found = fit(
            &decay(zero),
            &Options::default(),
            &[Unknown::new("k")],
            &[&values[..], &lost].concat(),
        );
        found.unwrap().estimates.remove(0)
    });
    assert_near(kelvin.value, celsius.value, 1e-4);
    assert_near(
        kelvin.standard_error.unwrap(),
        celsius.standard_error.unwrap(),
        1e-3,
    );
}

#[test]
fn a_parameter_that_runs_away_is_named() {
    // This front never passes a speed of about 2.
    let measured = [2.0, 5.0, 10.0].map(|t| Measurement::new(t, Quantity::Right, 30.0 * t));
    let found = fit(
        &model("fisher-stefan"),
        &Options::default(),
        &[Unknown::new("kappa")],
        &measured,
    )
    .unwrap();
    assert!(!found.converged);
    assert_says(&found.warnings.concat(), "kappa has run away");
}
