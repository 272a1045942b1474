//! Says why an accuracy was not reached, where, and what would help.

use super::refinement::Discrepancy;
use crate::formula::{Formula, Variable};
use crate::numerics::{Rounded, bounds};
use crate::problem::{Function, Model};
use crate::scheme::has_jumped;
use crate::solution::Solution;

/// What ended a scheme's ladder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Limit {
    Work,
    Finest,
    Rounding,
    Stalled,
    Storage,
}

impl Limit {
    fn reason(self) -> &'static str {
        match self {
            Self::Work => "a finer run would pass the limit on work",
            Self::Finest => "the error falls too slowly for the finest mesh to reach it",
            Self::Rounding => "rounding errors are larger",
            Self::Stalled => "finer runs agree no better",
            Self::Storage => "a finer run could not store so many outputs",
        }
    }
}

/// Where a storage has come to be all but flat, or jumps, if one does; and what would help.
pub(super) fn storage_trouble(model: &Model, solution: &Solution) -> Option<(f64, &'static str)> {
    /// As shares of the mean slope over the field's range.
    const FLAT: f64 = 1e-2;
    const NUDGE: f64 = 1e-4;
    let last = solution.last();
    model.fields.iter().zip(&last.fields).enumerate().find_map(|(index, (field, profile))| {
let (x, u): (Vec<f64>, Vec<f64>) = profile.curve.computed().map(|[x, u]| (x, u)).unzip();
let (storage, [low, high]) = (field.storage()?.formula()?, bounds(u.iter().copied()));
let (own, nudge) = (Variable::Field(index), NUDGE * (high - low));
let nudged = storage.substituted(&|used| (used == own).then(|| Formula::from(own) + Formula::number(nudge)));
let [amounts, nudged] = [storage.clone(), nudged].map(|formula| last.evaluate(model, &Function::Formula(formula), field.regions(), &x));
if model.storage_jumps(index) {
let gap = (1..x.len()).max_by(|&a, &b| (amounts[a] - amounts[a - 1]).abs().total_cmp(&(amounts[b] - amounts[b - 1]).abs()))?;
return Some((x[gap], "the storage jumps; track that place as an interface with a speed law, or smooth the jump"));
}
let ([least, most], fullest) = (bounds(amounts.iter().copied()), u.iter().position(|&u| u == high)?);
(nudged[fullest] - amounts[fullest] < FLAT * NUDGE * (most - least)).then_some((x[fullest],
"the storage is all but flat, as in saturated soil; track the saturated zone as a quasi-steady field behind an interface, \
or give `cells` with the staggered scheme and a larger compressibility"))
})
}

pub(super) fn explain(
    model: &Model,
    accuracy: f64,
    best: &Solution,
    limit: Limit,
    worst: Option<Discrepancy>,
) -> String {
    /// An estimate above this says only that the solution is not resolved.
    const MEANINGFUL: f64 = 0.03;
    let estimate = best
        .error_estimate
        .map_or("has no estimate of its error".into(), |estimate| {
            format!("has an estimated error of {estimate:.1e}")
        });
    let place = worst.map_or(String::new(), |Discrepancy { t, what, .. }| {
        format!(", which is largest in {what} at t = {}", Rounded(t, 6))
    });
    let storage = storage_trouble(model, best);
    let advice = match best.error_estimate.filter(|&estimate| estimate < MEANINGFUL) {
        _ if limit == Limit::Storage => "ask for fewer `outputs`".into(),
        _ if storage.is_some() => storage.map_or_else(String::new, |(x, advice)| format!("near x = {}, {advice}", Rounded(x, 6))),
_ if has_jumped(model, best) => "the diffusivity is zero over a range of values, so the field jumps there. Track that front as an interface \
         with a speed law, or write the equation for the temperature with a `storage`".into(),
        Some(estimate) => format!("ask for an `accuracy` of {:.0e}, or give `cells` and use `converge` on the numbers that you need", 2.0 * estimate),
        None => "the solution is not resolved there. It may have a jump that nothing smooths, blow up, or magnify every error; \
            check the model there, or end the run sooner".to_owned(),
    };
    let doubts: String = best
        .warnings
        .iter()
        .map(|warning| format!("; {warning}"))
        .collect();
    format!(
        "the accuracy {} was not reached, as {}. The best run ({} scheme, {} cells) {estimate}{place}{doubts}; {advice}",
        Rounded(accuracy, 3),
        limit.reason(),
        best.method.scheme,
        best.method.cells
    )
}
