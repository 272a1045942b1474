//! Says why an accuracy was not reached, where, and what would help.

use super::refinement::Discrepancy;
use crate::numerics::Rounded;
use crate::problem::Model;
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
    let advice = match best.error_estimate.filter(|&estimate| estimate < MEANINGFUL) {
        _ if limit == Limit::Storage => "ask for fewer `outputs`".into(),
        _ if has_jumped(model, best) => "the diffusivity is zero over a range of values, so the field jumps there. Track that front as an end \
            with a speed law; or give `cells`, and check the mass with `converge`".into(),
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
