//! What the last state of a failed run shows of the cause.

use crate::numerics::{Rounded, max_abs};
use crate::problem::{Form, Model};
use crate::solution::{Profile, Snapshot};

/// A clause, if a field has blown up, or has all but vanished at a place.
pub(super) fn symptom(model: &Model, snapshots: &[Snapshot]) -> Option<String> {
    let (first, last) = (snapshots.first()?, snapshots.last()?);
    let fields = first.fields().iter().zip(last.fields());
    let mut living = fields
        .enumerate()
        .filter(|(_, (_, now))| !now.curve.is_empty());
    living.find_map(|(index, (before, now))| {
        let breaks = || breakage(before, now).filter(|_| last.surface().is_none());
        blow_up(model, index, before.size(), last).or_else(breaks)
    })
}

/// A field blows up if it is far beyond the size of its `data`, or if its source would double it in no time,
/// as that of a thermal runaway does while the field is still modest.
fn blow_up(model: &Model, index: usize, data: f64, last: &Snapshot) -> Option<String> {
    /// No smooth growth to this multiple of its data makes a run fail.
    const GROWN: f64 = 1e3;
    /// As a share of the time so far.
    const NO_TIME: f64 = 1e-6;
    let (equation, field) = (&model.fields[index], &last.fields[index]);
    let values = match last.surface() {
        Some(surface) => surface.values_of(index).to_vec(),
        None => field.curve.computed().map(|[_, u]| u).collect(),
    };
    let known = values.into_iter().enumerate().filter(|(_, u)| !u.is_nan());
    let (peak, u) = known.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let (x, y) = match last.surface().map(|surface| surface.nodes()[peak]) {
        Some([x, y]) => (x, format!(", y = {}", Rounded(y, 6))),
        None => (field.curve.computed().nth(peak)?[0], String::new()),
    };
    let at_peak = |function| match last.surface() {
        Some(_) => last.at_nodes(model, function)[peak],
        None => last.evaluate(model, function, equation.regions(), &[x])[0],
    };
    let amount = match &equation.form {
        Form::Steady => return None,
        Form::Amount => u,
        Form::Stored(storage) => at_peak(storage),
        Form::Capacity(capacity) => at_peak(capacity) * u,
    };
    let (start, elapsed) = (data.max(max_abs(equation.range)), last.t - model.span[0]);
    let runs_away = u.abs() > start && at_peak(&equation.source) / amount * NO_TIME * elapsed > 1.0;
    (runs_away || (start > 0.0 && u.abs() > GROWN * start)).then(|| {
        format!(
            "{} has grown to {} at x = {}{y}, so it seems to blow up",
            field.name,
            Rounded(u, 3),
            Rounded(x, 6)
        )
    })
}

/// Where a positive field has fallen the furthest, as a share of its data there and of its peak.
fn breakage(before: &Profile, now: &Profile) -> Option<String> {
    /// A film or a pool that is this much thinner than it was has as good as broken.
    const THIN: f64 = 0.02;
    /// Data below this share of their peak were thin already.
    const THICK: f64 = 0.1;
    let peak = now.max().min(before.max());
    let was_thick = |[x, _]: &[f64; 2]| before.value(*x).is_some_and(|u| u > THICK * before.max());
    let points = Vec::from_iter(now.curve.computed());
    let [x, u] = points
        .iter()
        .copied()
        .filter(was_thick)
        .min_by(|a, b| a[1].total_cmp(&b[1]))?;
    let stands = |side: f64| {
        points
            .iter()
            .any(|[place, value]| side * (place - x) > 0.0 && *value > THICK * peak)
    };
    let meaning = if stands(-1.0) && stands(1.0) {
        "break into two parts"
    } else {
        "run out"
    };
    (before.min() >= -THIN * peak && u.abs() < THIN * peak).then(|| {
        let [from, to] = [before.curve.value(x), u].map(|value| Rounded(value, 3));
        format!(
            "{} has fallen from {from} to {to} at x = {}, so it seems to {meaning} there",
            now.name,
            Rounded(x, 6)
        )
    })
}
