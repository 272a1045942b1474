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

/// The three ways to use a problem.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Solved,
    Stepped,
    Integrated,
}

/// Steps of random lengths, with a reading after each.
fn stepped(
    problem: &Problem,
    options: &Options,
    random: &mut fastrand::Rng,
) -> Result<Solution, Error> {
    let [start, end] = discretise(problem, &Options::default())?.span();
    let mut run = Simulation::new(problem, options)?;
    while run.t() < end {
        let next = run.t() + between(random, 0.05, 0.5) * (end - start);
        if run.advance(next.min(end))? != Status::Finished {
            break;
        }
        run.value("right")?;
    }
    run.finish()
}

/// The snapshots of a system at the outputs of a `solution`, short of a vanishing.
fn integrated(
    problem: &Problem,
    options: &Options,
    solution: &Solution,
) -> Result<Vec<Snapshot>, Error> {
    let mut times = Vec::from_iter(solution.snapshots().iter().map(Snapshot::t));
    times.truncate(times.len() - usize::from(solution.status == Status::Vanished));
    if times.len() < 2 {
        return Ok(solution.snapshots()[..1].into());
    }
    let mut system = discretise(problem, options)?;
    let states = integrate(&mut system, &times, &Options::default())?;
    Ok(times
        .into_iter()
        .zip(states)
        .map(|(t, y)| system.snapshot(t, &y).unwrap())
        .collect())
}

/// Between the ends, the masses and the values in the middle.
fn distance(a: &Snapshot, b: &Snapshot) -> f64 {
    let (width, [u, v]) = (b.right() - b.left(), [a, b].map(|one| &one.fields()[0]));
    let (middle, size) = (b.left() + 0.5 * width, v.max().max(-v.min()));
    let shares = [
        (a.left() - b.left()) / width,
        (a.right() - b.right()) / width,
        u.mass() / v.mass() - 1.0,
        (u.value(middle).unwrap() - v.value(middle).unwrap()) / size,
    ];
    shares.into_iter().map(f64::abs).fold(0.0, f64::max)
}

/// The true error of a random problem of some `kind`.
fn true_error(
    way: Way,
    kind: usize,
    accuracy: f64,
    random: &mut fastrand::Rng,
) -> Result<f64, Error> {
    let hazard = kind
        .checked_sub(MANUFACTURED.len())
        .map(|kind| hazards::KINDS[kind](random));
    let problem = hazard.as_ref().map_or_else(
        || MANUFACTURED[kind](random),
        |hazard| hazard.problem.clone(),
    );
    let solution = match way {
        Way::Stepped => stepped(&problem, &to(accuracy), random)?,
        _ => solve(&problem, &to(accuracy))?,
    };
    let snapshots = match way {
        Way::Integrated => integrated(&problem, &to(accuracy), &solution)?,
        _ => solution.snapshots().into(),
    };
    Ok(match hazard {
        Some(hazard) => hazard.error(&snapshots, solution.status),
        // Only a solution knows its exact errors, so it stands between a system and the truth.
        None => {
            solution.exact_errors.largest().unwrap()
                + distance(&snapshots[snapshots.len() - 1], solution.last())
        }
    })
}

/// The true error over the accuracy that was claimed, or why none was.
fn trial(way: Way, seed: usize) -> Result<f64, String> {
    let random = &mut fastrand::Rng::with_seed(seed as u64);
    let (kind, accuracy) = (seed % KINDS, 10f64.powi(-3 - (seed / KINDS % 6) as i32));
    let error = true_error(way, kind, accuracy, random)
        .map_err(|error| format!("trial {seed} of kind {kind}: {error}"))?;
    assert!(
        error <= accuracy,
        "trial {seed} of kind {kind} is off by {error:e} at an accuracy of {accuracy:e}"
    );
    Ok(error / accuracy)
}

/// At most one in twenty may say that it missed its accuracy.
fn assert_honest(way: Way, trials: usize) {
    let outcomes: Vec<_> = (0..trials).map(|seed| trial(way, seed)).collect();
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
    assert_honest(Way::Solved, 5 * KINDS);
}

#[test]
fn so_they_do_when_stepped() {
    assert_honest(Way::Stepped, 4 * KINDS);
}

#[test]
fn so_they_do_as_systems() {
    assert_honest(Way::Integrated, 4 * KINDS);
}

#[test]
#[ignore = "it takes half a minute"]
fn a_thousand_problems_meet_the_accuracy_that_they_claim() {
    assert_honest(Way::Solved, 1000);
}
