//! Parameter estimates. All the data here are synthetic: exact solutions or our own, plus seeded Gaussian noise.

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
