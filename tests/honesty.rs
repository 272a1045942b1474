//! A run that claims an accuracy must have it.

use driftmesh::*;
use rayon::prelude::*;

use crate::support::*;
use crate::{composed, hazards, manufactured, plane_manufactured, reach};

const MANUFACTURED: [fn(&mut fastrand::Rng) -> Problem; 4] = [
    manufactured::sharp_front,
    manufactured::absorbing_front,
    manufactured::moving_ends,
    manufactured::step_data,
];
/// Every other draw is one of these, and the rest are composed.
const SINGLE_KINDS: usize = MANUFACTURED.len() + hazards::KINDS.len() + reach::KINDS.len();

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
        // An infinite end has no position to read.
        (run.value("right").or_else(|_| run.value("u(0)"))).or_else(|_| run.value("area"))?;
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

/// The solution of a problem, and the snapshots that are to be judged.
fn used(
    way: Way,
    problem: &Problem,
    accuracy: f64,
    random: &mut fastrand::Rng,
) -> Result<(Solution, Vec<Snapshot>), Error> {
    let solution = match way {
        Way::Stepped => stepped(problem, &to(accuracy), random)?,
        _ => solve(problem, &to(accuracy))?,
    };
    let snapshots = match way {
        Way::Integrated => integrated(problem, &to(accuracy), &solution)?,
        _ => solution.snapshots().into(),
    };
    Ok((solution, snapshots))
}

/// The true error of a composed problem of some `kind`.
fn composed_error(
    way: Way,
    kind: usize,
    accuracy: f64,
    random: &mut fastrand::Rng,
) -> Result<f64, Error> {
    let composed = composed::KINDS[kind](random);
    let (_, snapshots) = used(way, &composed.problem, accuracy, random)?;
    Ok(snapshots[1..]
        .iter()
        .map(|snapshot| composed.error(snapshot))
        .fold(0.0, f64::max))
}

/// The same, for one of the other kinds.
fn single_error(
    way: Way,
    kind: usize,
    accuracy: f64,
    random: &mut fastrand::Rng,
) -> Result<f64, Error> {
    let hazard = kind
        .checked_sub(MANUFACTURED.len())
        .and_then(|kind| hazards::KINDS.iter().chain(&reach::KINDS).nth(kind))
        .map(|draw| draw(random));
    let problem = hazard.as_ref().map_or_else(
        || MANUFACTURED[kind](random),
        |hazard| hazard.problem.clone(),
    );
    let (solution, snapshots) = used(way, &problem, accuracy, random)?;
    Ok(match hazard {
        Some(hazard) => hazard.error(&snapshots, solution.status),
        // Only a solution knows its exact errors, so it stands between a system and the truth.
        None => {
            solution.exact_errors.largest().unwrap()
                + distance(&snapshots[snapshots.len() - 1], solution.last())
        }
    })
}

/// What was drawn, and its true error over the accuracy that was claimed, or why none was.
fn trial(way: Way, seed: usize) -> (String, Result<f64, Error>) {
    let (random, draw) = (&mut fastrand::Rng::with_seed(seed as u64), seed / 2);
    let (family, kinds, true_error): (_, _, fn(_, _, _, &mut _) -> _) = match (seed % 2, way) {
        (0, _) => ("single", SINGLE_KINDS, single_error),
        // A fixed layout captures its switches.
        (_, Way::Integrated) => ("composed", composed::SMOOTH_KINDS, composed_error),
        _ => ("composed", composed::KINDS.len(), composed_error),
    };
    let (kind, accuracy) = (draw % kinds, 10f64.powi(-3 - (draw / kinds % 6) as i32));
    let label = format!("trial {seed}, of the {family} kind {kind} at {accuracy:e}");
    (
        label,
        true_error(way, kind, accuracy, random).map(|error| error / accuracy),
    )
}

/// The same in two dimensions, where each digit costs far more.
fn plane_trial(way: Way, seed: usize) -> (String, Result<f64, Error>) {
    let (random, kinds) = (
        &mut fastrand::Rng::with_seed(seed as u64),
        plane_manufactured::KINDS,
    );
    let (kind, accuracy) = (
        seed % kinds.len(),
        10f64.powi(-3 - (seed / kinds.len() % 4) as i32),
    );
    let error = |(solution, snapshots): (Solution, Vec<Snapshot>)| {
        let (end, own) = (solution.last(), &snapshots[snapshots.len() - 1]);
        let of_reports = snapshots[1..]
            .iter()
            .map(|at| (at.report("one").unwrap() - 1.0).abs());
        let [field, other] = [end, own].map(|at| &at.fields()[0]);
        let apart = (field.max() - other.max()).abs() / field.max().max(-field.min());
        of_reports.fold(solution.exact_errors.largest().unwrap() + apart, f64::max) / accuracy
    };
    let label = format!("trial {seed}, of the kind {kind} at {accuracy:e}");
    (
        label,
        used(way, &kinds[kind](random), accuracy, random).map(error),
    )
}

type Trial = fn(Way, usize) -> (String, Result<f64, Error>);

/// None may be wrong, and at most one in twenty may say that it missed its accuracy.
fn assert_honest(trial: Trial, way: Way, trials: usize) {
    let (mut wrong, mut refused, mut worst) = (Vec::new(), Vec::new(), 0.0f64);
    for (label, outcome) in
        Vec::from_par_iter((0..trials).into_par_iter().map(|seed| trial(way, seed)))
    {
        match outcome {
            Ok(share) if share <= 1.0 => worst = worst.max(share),
            Ok(share) => wrong.push(format!("{label} is off by {share:.1e} times that")),
            Err(error) => refused.push(format!("{label}: {error}")),
        }
    }
    let right = trials - wrong.len() - refused.len();
    println!(
        "{right} right, within {worst:.2} of the accuracy; {} refused; {} wrong",
        refused.len(),
        wrong.len()
    );
    println!("{refused:#?}");
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert!(20 * refused.len() <= trials);
}

#[test]
fn a_share_of_the_problems_meet_the_accuracy_that_they_claim() {
    assert_honest(trial, Way::Solved, 8 * SINGLE_KINDS);
}

#[test]
fn so_they_do_when_stepped() {
    assert_honest(trial, Way::Stepped, 4 * SINGLE_KINDS);
}

#[test]
fn so_they_do_as_systems() {
    assert_honest(trial, Way::Integrated, 6 * SINGLE_KINDS);
}

#[test]
#[ignore = "it takes minutes"]
fn two_thousand_problems_meet_the_accuracy_that_they_claim() {
    assert_honest(trial, Way::Solved, 2000);
}

#[test]
fn problems_in_two_dimensions_meet_the_accuracy_that_they_claim() {
    let kinds = plane_manufactured::KINDS.len();
    assert_honest(plane_trial, Way::Solved, 2 * kinds);
    assert_honest(plane_trial, Way::Stepped, kinds);
    // The last two kinds need a mesh that adapts.
    assert_honest(plane_trial, Way::Integrated, kinds - 2);
}

#[test]
#[ignore = "it takes minutes"]
fn so_do_280_of_them() {
    assert_honest(plane_trial, Way::Solved, 280);
}
