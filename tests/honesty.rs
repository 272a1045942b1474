//! A run that claims an accuracy must have it.

use driftmesh::*;

use crate::support::*;
use crate::{hazards, manufactured};

const MANUFACTURED: [fn(&mut fastrand::Rng) -> Problem; 4] = [
    manufactured::sharp_front,
    manufactured::absorbing_front,
    manufactured::moving_ends,
    manufactured::step_data,
];
const KINDS: usize = MANUFACTURED.len() + hazards::KINDS.len();

/// The true error over the accuracy that was claimed, or why none was.
fn trial(seed: usize) -> Result<f64, String> {
    let random = &mut fastrand::Rng::with_seed(seed as u64);
    let (kind, accuracy) = (seed % KINDS, 10f64.powi(-3 - (seed / KINDS % 6) as i32));
    let solve = |problem: &Problem| {
        solve(problem, &to(accuracy))
            .map_err(|error| format!("trial {seed} of kind {kind}: {error}"))
    };
    let error = match kind.checked_sub(MANUFACTURED.len()) {
        None => solve(&MANUFACTURED[kind](random))?
            .exact_errors
            .largest()
            .unwrap(),
        Some(kind) => {
            let hazard = hazards::KINDS[kind](random);
            hazard.error(&solve(&hazard.problem)?)
        }
    };
    assert!(
        error <= accuracy,
        "trial {seed} of kind {kind} is off by {error:e} at an accuracy of {accuracy:e}"
    );
    Ok(error / accuracy)
}

/// At most one in twenty may say that it missed its accuracy.
fn assert_honest(trials: usize) {
    let outcomes: Vec<_> = (0..trials).map(trial).collect();
    let refusals: Vec<_> = outcomes
        .iter()
        .filter_map(|outcome| outcome.as_ref().err())
        .collect();
    let worst = outcomes
        .iter()
        .flatten()
        .fold(0.0, |worst: f64, &share| worst.max(share));
    println!(
        "{} of {trials} refused; the largest true error was {worst:.2} of the accuracy\n{refusals:#?}",
        refusals.len()
    );
    assert!(20 * refusals.len() <= trials, "{refusals:#?}");
}

#[test]
fn a_share_of_the_problems_meet_the_accuracy_that_they_claim() {
    assert_honest(5 * KINDS);
}

#[test]
#[ignore = "it takes half a minute"]
fn a_thousand_problems_meet_the_accuracy_that_they_claim() {
    assert_honest(1000);
}
