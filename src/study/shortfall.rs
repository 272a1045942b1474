//! Says why an accuracy was not reached, where, and what would help.

use super::refinement::Discrepancy;
use super::run::Outcome;
use super::symptoms::symptom;
use crate::error::Error;
use crate::formula::{Formula, Switch, Variable};
use crate::integrate::Cause;
use crate::numerics::{Rounded, bounds};
use crate::ode::Fault;
use crate::options::Stepping;
use crate::problem::{Equation, Function, Model};
use crate::scheme::{ILL_POSED, Plan, has_jumped};
use crate::solution::EventKind;
use crate::solution::{Snapshot, Solution};

const STORAGE_JUMPS: &str = "the storage jumps, and that front is not tracked. The piecewise scheme \
    tracks it, without `cells`, if the jump is at a constant value of the field; otherwise make it an \
    interface with a speed law, or smooth the jump";
const STORAGE_IS_FLAT: &str = "the storage is all but flat, as in saturated soil, and that zone is \
    not tracked. Make it a quasi-steady field behind an interface, or give `cells` with the \
    staggered scheme and a larger compressibility";
const FIELD_JUMPS: &str = "the diffusivity is zero over a range of values, so the field jumps \
    there. Write the equation for the temperature, with the jump in its `storage`, or track that \
    front as an interface with a speed law";
const SOURCE_JUMPS: &str = "a source that jumps with its own field may hold the field at the \
    jump, which is tracked only for a sink that stops at zero. Use a `minimum` if the field rests \
    on a bound; otherwise smooth the jump";
const WAVES_JUMP: &str = "waves are followed only while they are continuous. If the data or a \
    condition jump, smooth that; if a shock forms, give both fields a small `diffusivity`";
const UNRESOLVED: &str = "the solution is not resolved there. It may have a jump that nothing \
    smooths, blow up, or magnify every error; check the model there, or end the run sooner";

/// An estimate above this says only that the solution is not resolved.
pub(super) const MEANINGFUL: f64 = 0.03;

/// What ended a scheme's ladder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Limit {
    Work,
    Finest,
    #[default]
    Failure,
    Rounding,
    Stalled,
    Storage,
}

impl Limit {
    fn reason(self) -> &'static str {
        match self {
            Self::Work => "a finer run would pass the limit on work",
            Self::Finest => "the error falls too slowly for the finest mesh to reach it",
            Self::Failure => "finer runs fail",
            Self::Rounding => "rounding errors are larger",
            Self::Stalled => "finer runs agree no better",
            Self::Storage => "a finer run could not store so many outputs",
        }
    }
}

/// What would help a run that failed, if the model shows a likely reason for the `cause`.
pub(super) fn advice(
    model: &Model,
    plan: &Plan,
    solution: &Solution,
    cause: Cause,
) -> Option<String> {
    if let Cause::Invalid(Fault::Chatter { .. }) = cause {
        return None;
    }
    if let Some(advice) = in_plane(plan, cause).filter(|_| model.region.is_some()) {
        return Some(advice.into());
    }
    if let Some(advice) = too_stiff(model, plan).filter(|_| cause != Cause::Interrupted) {
        return Some(advice);
    }
    if model.has_waves() && cause != Cause::Interrupted {
        return Some(WAVES_JUMP.into());
    }
    if !matches!(cause, Cause::TooSlow | Cause::StepCollapsed) {
        return None;
    }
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
    let advice = in_storage.or(may_chatter.then_some(SOURCE_JUMPS));
    too_frequent(solution).or(advice.map(String::from))
}

/// What to do, if a run on curved triangles has failed.
fn in_plane(plan: &Plan, cause: Cause) -> Option<&'static str> {
    const UNSTABLE: &str = "so it is when a solid grows into an undercooled melt, or a fluid is sucked out \
        between plates, with no surface tension. Add some, as in { value = \"-gamma*curvature\" }";
    const ROUGH: &str = "the cause may be a front that forms a corner, a jump in a coefficient or a \
        condition, or a blow-up. Draw a side along any jump, give such a front a little `curvature`, or end \
        the run sooner";
    match cause {
        Cause::Invalid(Fault::InPlane {
            what: ILL_POSED, ..
        }) => Some(UNSTABLE),
        Cause::Interrupted | Cause::Invalid(Fault::NotFinite { .. }) => None,
        _ => plan.tolerance.map(|_| ROUGH),
    }
}

/// What to do, if many of a run's steps have gone on an event.
fn too_frequent(solution: &Solution) -> Option<String> {
    const MANY: usize = 100;
    let mut events = solution
        .events
        .iter()
        .filter(|own| own.kind == EventKind::Event);
    let name = &events.next_back()?.what;
    let count = 1 + events.filter(|own| own.what == *name).count();
    (count >= MANY).then(|| {
        format!(
            "the event `{name}` has happened {count} times; if it switches back and forth, leave a \
             wider gap between the levels at which it does"
        )
    })
}

/// What to do, if the user has chosen an explicit integrator where the scheme's own is not.
fn too_stiff(model: &Model, plan: &Plan) -> Option<String> {
    let (Stepping { integrator, dt, .. }, usual) =
        (plan.method.stepping, plan.properties.integrator);
    if !integrator.is_explicit() || integrator == usual {
        return None;
    }
    Some(match dt {
        _ if model.slivers().next().is_some() => format!(
            "the start from no width is too stiff for {integrator}, so use the integrator {usual}"
        ),
        Some(dt) => format!(
            "the problem is too stiff for {integrator} at this step, so reduce `dt` (now {}) or use \
             the integrator {usual}; if that fails too, try another `mesh` or `scheme`",
            Rounded(dt, 4)
        ),
        None => format!("the problem is too stiff for {integrator}, so use the integrator {usual}"),
    })
}

/// Where a storage has come to be all but flat, or jumps, if one does; and what would help.
fn storage_trouble(model: &Model, solution: &Solution) -> Option<(f64, &'static str)> {
    let mut fields = (0..model.fields.len()).filter(|_| model.region.is_none());
    fields.find_map(|index| trouble_in_field(model, solution.last(), index))
}

fn trouble_in_field(model: &Model, last: &Snapshot, index: usize) -> Option<(f64, &'static str)> {
    /// As shares of the storage's mean slope, and of the field's range.
    const FLAT: f64 = 1e-2;
    const NUDGE: f64 = 1e-4;
    let (field, own) = (&model.fields[index], Variable::Field(index));
    let is_tracked = !last.parts.is_empty() && (field.nature.storage_jumps || model.changes_type());
    let storage = field.storage().filter(|_| !is_tracked)?.formula()?;
    let (x, u): (Vec<f64>, Vec<f64>) = last
        .fields
        .get(index)?
        .curve
        .computed()
        .map(|[x, u]| (x, u))
        .unzip();
    let evaluate = |formula| last.evaluate(model, &Function::Formula(formula), field.regions(), &x);
    let amounts = evaluate(storage.clone());
    if field.nature.storage_jumps {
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

/// How a search for an accuracy has ended.
#[derive(Default)]
pub(super) struct Shortfall {
    /// That of the best run, why its ladder ended, and where it differs most from the run before.
    pub plan: Option<Plan>,
    pub limit: Limit,
    pub worst: Option<Discrepancy>,
    /// A looser accuracy that has been met.
    pub tried: Option<f64>,
}

/// The accuracy to try after one that was `asked` for has had this `outcome`, if any is worth it.
pub(super) fn looser_accuracy(asked: f64, usual: f64, outcome: &Outcome) -> Option<f64> {
    /// With no estimate to go by, two digits are given up at a time.
    const STRIDE: f64 = 100.0;
    let wanted = match outcome.as_ref().map(|best| best.error_estimate) {
        Ok(Some(estimate)) if estimate <= asked => return None,
        Ok(Some(estimate))
            if estimate < MEANINGFUL && (estimate < STRIDE * asked || asked >= usual) =>
        {
            1.5 * estimate
        }
        Err(Error::Input(_)) => return None,
        Err(Error::Solve { failure, .. }) if failure.cause == Cause::Interrupted => return None,
        _ if asked < usual => (STRIDE * asked).min(usual),
        _ => return None,
    };
    // As it is printed.
    format!("{wanted:.0e}").parse().ok()
}

impl Shortfall {
    fn remedy(&self, model: &Model, best: &Solution) -> String {
        let stiffness = self.plan.as_ref().and_then(|plan| too_stiff(model, plan));
        let in_storage = || {
            storage_trouble(model, best)
                .map(|(x, advice)| format!("near x = {}, {advice}", Rounded(x, 6)))
        };
        let cause = match self.limit {
            Limit::Storage => Some("ask for fewer `outputs`".into()),
            Limit::Rounding => None,
            _ => stiffness
                .or_else(in_storage)
                .or_else(|| has_jumped(model, best).then(|| FIELD_JUMPS.into()))
                .or_else(|| (model.has_waves() && self.tried.is_none()).then(|| WAVES_JUMP.into())),
        };
        let less = self.tried.map(|accuracy| {
            format!("an `accuracy` of {accuracy:.0e} is met, so you may ask for that")
        });
        let unresolved = || {
            let seen = symptom(model, best.snapshots()).map(|seen| format!("{seen}; "));
            match best.error_estimate {
                Some(estimate) if estimate < MEANINGFUL => {
                    "its results are given, and may do".into()
                }
                _ => format!("{}{UNRESOLVED}", seen.unwrap_or_default()),
            }
        };
        let both = cause
            .into_iter()
            .chain(less)
            .reduce(|cause, less| format!("{cause}; or else {less}"));
        both.unwrap_or_else(unresolved)
    }

    pub fn explain(&self, model: &Model, accuracy: f64, best: &Solution) -> String {
        let estimate = best
            .error_estimate
            .map_or("has no estimate of its error".into(), |estimate| {
                format!("has an estimated error of {estimate:.1e}")
            });
        let place = self
            .worst
            .as_ref()
            .map_or(String::new(), |Discrepancy { t, what, .. }| {
                format!(", which is largest in {what} at t = {}", Rounded(*t, 6))
            });
        let warnings: String = best
            .warnings
            .iter()
            .map(|warning| format!("; {warning}"))
            .collect();
        format!(
            "the accuracy {} was not reached, as {}. The best run ({} scheme, {} cells) \
             {estimate}{place}{warnings}; {}",
            Rounded(accuracy, 3),
            self.limit.reason(),
            best.method.scheme,
            best.method.cells,
            self.remedy(model, best)
        )
    }
}
