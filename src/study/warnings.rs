//! Reasons to doubt a result.

use super::extrapolation::beyond_tables;
use super::inspection::unseen_feature;
use crate::numerics::Rounded;
use crate::problem::Model;
use crate::scheme::{Plan, resolution_warning};
use crate::solution::{Snapshot, Solution, Status};

/// A warning for each field that ends below its floor, where errors are no longer held relative to
/// it.
fn faded(model: &Model, solution: &Solution, floors: &[f64], advice: &str) -> Vec<String> {
    let fields = solution
        .last()
        .fields
        .iter()
        .zip(floors)
        .zip(&model.fields[..model.stated_fields]);
    let is_judged = |field: &crate::problem::Equation| {
        field.floor > 0.0 && !field.is_steady() && solution.status != Status::Vanished
    };
    fields
        .filter(|&((profile, &floor), field)| {
            is_judged(field) && profile.size() > 0.0 && profile.size() < floor
        })
        .map(|((profile, &floor), _)| {
            format!(
                "{} has faded below {}, so it may have few correct digits; {advice}",
                profile.name,
                Rounded(floor, 1)
            )
        })
        .collect()
}

/// A warning for each field that has come back from below its floor.
fn lost_traces(model: &Model, solution: &Solution, floors: &[f64]) -> Vec<String> {
    let has_returned = |&(index, &floor): &(usize, &f64)| {
        let is_faint =
            |at: &Snapshot| (f64::MIN_POSITIVE..floor).contains(&at.fields[index].size());
        model.fields[index].may_return
            && !is_faint(solution.last())
            && solution.snapshots.iter().any(is_faint)
    };
    let warning = |(index, &floor): (usize, &f64)| {
        format!(
            "{} has come back from below {}, where it had few correct digits; lower `atol`, or use `accuracy`",
            model.fields[index].name,
            Rounded(floor, 1)
        )
    };
    floors
        .iter()
        .enumerate()
        .filter(has_returned)
        .map(warning)
        .collect()
}

fn lost_mass(model: &Model, solution: &Solution) -> Option<String> {
    /// A coarse run of a scheme that does not conserve may fairly be out by this share.
    const TOLERABLE: f64 = 0.01;
    let (field, share) = solution
        .worst_imbalance(model)
        .filter(|(_, share)| *share > TOLERABLE)?;
    Some(format!(
        "the mass of {} misses what it had and what flowed in by {}%; use more `cells`, or `accuracy`",
        model.fields[field].name,
        Rounded(100.0 * share, 2)
    ))
}

/// A warning for each region of no width that closed at once, and that cannot wait to open.
fn lost_slivers(solution: &Solution) -> impl Iterator<Item = String> {
    let events = solution.events.iter();
    let lost = events.filter(|event| event.never_grew && event.t < solution.last().t);
    lost.map(|event| {
        format!(
            "{} at once, as its law shrinks it at first, and it cannot open again. If it should \
             form later, start the run then, or give it some width",
            event.what
        )
    })
}

/// The warnings that any result may need, however its resolution was chosen. Fields have few
/// digits below their `floors`, for which there is a `remedy`.
pub(super) fn cautions(
    model: &Model,
    solution: &Solution,
    floors: &[f64],
    remedy: &str,
) -> Vec<String> {
    let mut warnings = faded(model, solution, floors, remedy);
    warnings.extend(beyond_tables(model, solution));
    warnings.extend(lost_slivers(solution));
    warnings.extend(model.slips());
    warnings
}

/// Reasons to doubt a run at a fixed resolution.
pub(super) fn at_fixed_resolution(model: &Model, plan: &Plan, solution: &Solution) -> Vec<String> {
    /// A field within this factor of the absolute tolerance has at most two digits.
    const FEW_DIGITS: f64 = 100.0;

    let floors: Vec<f64> = model
        .fields
        .iter()
        .map(|field| FEW_DIGITS * plan.method.stepping.atol * field.amplitude)
        .collect();
    let mut cautions = cautions(model, solution, &floors, "if they matter, lower `atol`");
    cautions.extend(lost_traces(model, solution, &floors));
    cautions.extend(lost_mass(model, solution));
    let unseen = unseen_feature(model, solution)
        .map(|warning| format!("{warning}; use more `cells`, or `accuracy`"));
    cautions
        .into_iter()
        .chain(resolution_warning(model, plan, solution).or(unseen))
        .collect()
}
