//! Says why an accuracy was not reached, where, and what would help.

use super::refinement::Discrepancy;
use crate::formula::{Formula, Switch, Variable};
use crate::numerics::{Rounded, bounds};
use crate::problem::{Equation, Function, Model};
use crate::scheme::has_jumped;
use crate::solution::{Snapshot, Solution};

const STORAGE_JUMPS: &str =
    "the storage jumps; track that place as an interface with a speed law, or smooth the jump";
const STORAGE_IS_FLAT: &str = "the storage is all but flat, as in saturated soil; track the \
    saturated zone as a quasi-steady field behind an interface, or give `cells` with the staggered \
    scheme and a larger compressibility";
const FIELD_JUMPS: &str = "the diffusivity is zero over a range of values, so the field jumps \
    there. Track that front as an interface with a speed law, or write the equation for the \
    temperature with a `storage`";
const SOURCE_JUMPS: &str = "a source that jumps with its own field may hold the field at the \
    jump. For a sink that stops when nothing is left, drop the test and give a `minimum`; \
    otherwise smooth the jump";
const UNRESOLVED: &str = "the solution is not resolved there. It may have a jump that nothing \
    smooths, blow up, or magnify every error; check the model there, or end the run sooner";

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

/// What would help a run whose steps became too short, if the model shows a likely cause.
pub(super) fn advice_for_short_steps(model: &Model, solution: &Solution) -> Option<&'static str> {
    let source_jumps = |(index, field): (usize, &Equation)| {
        let is_own = |switch: &Switch| switch.test.uses(&|used| used == Variable::Field(index));
        let switches = field.source.switches();
        field.minimum.is_none()
            && switches
                .iter()
                .any(|switch| switch.may_jump && is_own(switch))
    };
    let may_chatter = model.fields.iter().enumerate().any(source_jumps);
    let in_storage = storage_trouble(model, solution).map(|(_, advice)| advice);
    in_storage.or(may_chatter.then_some(SOURCE_JUMPS))
}

/// Where a storage has come to be all but flat, or jumps, if one does; and what would help.
fn storage_trouble(model: &Model, solution: &Solution) -> Option<(f64, &'static str)> {
    (0..model.fields.len()).find_map(|index| trouble_in_field(model, solution.last(), index))
}

fn trouble_in_field(model: &Model, last: &Snapshot, index: usize) -> Option<(f64, &'static str)> {
    /// As shares of the storage's mean slope, and of the field's range.
    const FLAT: f64 = 1e-2;
    const NUDGE: f64 = 1e-4;
    let (field, own) = (&model.fields[index], Variable::Field(index));
    let storage = field.storage()?.formula()?;
    let (x, u): (Vec<f64>, Vec<f64>) = last
        .fields
        .get(index)?
        .curve
        .computed()
        .map(|[x, u]| (x, u))
        .unzip();
    let evaluate = |formula| last.evaluate(model, &Function::Formula(formula), field.regions(), &x);
    let amounts = evaluate(storage.clone());
    if model.storage_jumps(index) {
        let step = |k: usize| (amounts[k] - amounts[k - 1]).abs();
        let steepest = (1..x.len()).max_by(|&a, &b| step(a).total_cmp(&step(b)))?;
        return Some((x[steepest], STORAGE_JUMPS));
    }
    let ([low, high], [least, most]) = (bounds(u.iter().copied()), bounds(amounts.iter().copied()));
    let raised = Formula::from(own) + Formula::number(NUDGE * (high - low));
    let nudged = evaluate(storage.substituted(&|used| (used == own).then(|| raised.clone())));
    let fullest = u.iter().position(|&u| u == high)?;
    let is_flat = nudged[fullest] - amounts[fullest] < FLAT * NUDGE * (most - least);
    is_flat.then_some((x[fullest], STORAGE_IS_FLAT))
}

fn advice(model: &Model, best: &Solution, limit: Limit) -> String {
    /// An estimate above this says only that the solution is not resolved.
    const MEANINGFUL: f64 = 0.03;
    if limit == Limit::Storage {
        return "ask for fewer `outputs`".into();
    }
    if let Some((x, advice)) = storage_trouble(model, best) {
        return format!("near x = {}, {advice}", Rounded(x, 6));
    }
    match best.error_estimate {
        _ if has_jumped(model, best) => FIELD_JUMPS.into(),
        Some(estimate) if estimate < MEANINGFUL => format!(
            "ask for an `accuracy` of {:.0e}, or give `cells` and use `converge` on the numbers \
             that you need",
            2.0 * estimate
        ),
        _ => UNRESOLVED.into(),
    }
}

pub(super) fn explain(
    model: &Model,
    accuracy: f64,
    best: &Solution,
    limit: Limit,
    worst: Option<Discrepancy>,
) -> String {
    let estimate = best
        .error_estimate
        .map_or("has no estimate of its error".into(), |estimate| {
            format!("has an estimated error of {estimate:.1e}")
        });
    let place = worst.map_or(String::new(), |Discrepancy { t, what, .. }| {
        format!(", which is largest in {what} at t = {}", Rounded(t, 6))
    });
    let advice = advice(model, best, limit);
    let doubts: String = best
        .warnings
        .iter()
        .map(|warning| format!("; {warning}"))
        .collect();
    format!(
        "the accuracy {} was not reached, as {}. The best run ({} scheme, {} cells) \
         {estimate}{place}{doubts}; {advice}",
        Rounded(accuracy, 3),
        limit.reason(),
        best.method.scheme,
        best.method.cells
    )
}
