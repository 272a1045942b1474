//! One model under many integrators.

use driftmesh::*;
use rayon::prelude::*;

use crate::support::*;

/// Each built-in model in one dimension, with its usual solution and the outcome of an
/// `integrator`.
fn table(integrator: Integrator) -> Vec<(&'static str, Solution, Result<Solution, Error>)> {
    // BDF is refused for waves.
    let names = ProblemFile::built_in_names()
        .filter(|name| !PLANE_MODELS.contains(name) && *name != "piston");
    let row = |name| {
        let ProblemFile {
            problem, options, ..
        } = ProblemFile::built_in(name).unwrap();
        (
            name,
            solved(&problem, &options),
            solve(&problem, &options.integrator(integrator)),
        )
    };
    Vec::from_iter(names).into_par_iter().map(row).collect()
}

/// Each is within the default accuracy of the truth.
#[track_caller]
fn assert_agree(name: &str, usual: &Solution, other: &Solution) {
    let numbers = |end: &Snapshot| {
        let (width, field) = (end.right() - end.left(), &end.fields()[0]);
        match width.is_finite() {
            true => [end.t(), width, field.mass()],
            false => [end.t(), end.left(), field.left()],
        }
    };
    let at_first = numbers(&usual.snapshots()[0]);
    assert_eq!(usual.status, other.status, "{name}");
    for ((a, b), first) in numbers(usual.last())
        .into_iter()
        .zip(numbers(other.last()))
        .zip(at_first)
    {
        assert!(
            (a - b).abs() <= 2e-4 * a.abs().max(first.abs()),
            "{name}: {a} against {b}"
        );
    }
}

#[test]
fn bdf_solves_every_built_in_model() {
    for (name, usual, outcome) in table(Integrator::Bdf) {
        assert_agree(
            name,
            &usual,
            &outcome.unwrap_or_else(|error| panic!("{name}: {error}")),
        );
    }
}

#[test]
fn rk45_solves_a_built_in_model_or_names_an_integrator_that_does() {
    let (mut tried, mut refused) = (0, 0);
    for (name, usual, outcome) in table(Integrator::Rk45) {
        tried += 1;
        match outcome {
            Ok(solution) => assert_agree(name, &usual, &solution),
            Err(error) => {
                refused += 1;
                assert_says(
                    &error.to_string(),
                    "too stiff for rk45, so use the integrator",
                );
            }
        }
    }
    assert!(2 * refused < tried, "{refused} of {tried} were refused");
}

#[test]
fn a_shorter_fixed_step_still_succeeds() {
    for dt in [1e-2, 1e-3, 1e-4] {
        let options = Options::default().integrator(Integrator::Rk4).dt(dt);
        let solution = solved(&model("porous-medium"), &options);
        assert!(solution.exact_errors.largest().unwrap() < 1e-4);
        assert!(
            solution.stats.steps as f64 * dt >= solution.last().t() - solution.snapshots()[0].t()
        );
    }
}

#[test]
fn an_unstable_fixed_step_fails() {
    for (name, dt) in [
        ("stefan", 1e-3),
        ("porous-medium-cosine", 1e-2),
        ("fisher-stefan", 1e-1),
    ] {
        let options = Options::default()
            .cells(40)
            .integrator(Integrator::Euler)
            .dt(dt);
        let outcome = solve(&model(name), &options);
        assert!(matches!(outcome, Err(Error::Solve { .. })), "{name}");
        assert_says(&outcome.unwrap_err().to_string(), "too stiff for euler");
    }
}
