//! Which numbers of the summary the estimate does not vouch for.
//!
//! The estimate counts each error against a [`Size`](crate::solution::Size), which has a floor, and it
//! leaves out the state in which something has just closed. Such a number is covered only if the
//! last two runs agree on it in its own right.

use super::refinement::{counterpart, is_ending_judged};
use crate::problem::Model;
use crate::solution::{NumberKind, Profile, Size, Solution};

/// The paths in the summary of a `fine` run, given the run before it.
pub(super) fn uncovered(
    model: &Model,
    [coarse, fine]: [&Solution; 2],
    accuracy: f64,
) -> Vec<String> {
    let (rough, last, is_judged) = (coarse.last(), fine.last(), is_ending_judged(fine));
    let mut paths = Vec::new();
    // Two runs may both put a zero where there is a trace.
    let agree = |[rough, value]: [f64; 2], size: f64| {
        size > 0.0 && (rough - value).abs() <= accuracy * size
    };
    let mut check = |path: String, is_promised: bool, pair: [f64; 2], size: f64| {
        let is_covered = is_promised || agree(pair, size) || !pair[1].is_finite();
        paths.extend((!is_covered).then_some(path));
    };

    let widest = fine
        .snapshots
        .iter()
        .map(|at| at.length())
        .fold(0.0, f64::max);
    let has_ends = last.surface().is_none();
    for (path, pair) in [
        ("left", [rough.left(), last.left()]),
        ("right", [rough.right(), last.right()]),
    ] {
        check(path.into(), is_judged || !has_ends, pair, widest);
    }
    if let Some(pair) = rough.surface().zip(last.surface()) {
        let areas = [pair.0.area(), pair.1.area()];
        check("area".into(), is_judged, areas, areas[1]);
    }
    // Runs may share the steps by which they cross what neither follows.
    let is_lost = |index: usize| {
        let (field, size) = (&last.fields[index], &fine.hindsight.sizes[index]);
        !field.curve.is_empty()
            && field.size() < Size::to_follow(&model.fields[index], Some(size)).floor()
    };
    let fields = rough
        .fields()
        .iter()
        .zip(last.fields())
        .zip(&fine.hindsight.sizes);
    for (index, ((rough, field), size)) in fields
        .enumerate()
        .filter(|(_, ((_, own), _))| !own.curve.is_empty())
    {
        let (magnitude, is_nil) = (field.size(), size.peak() == 0.0);
        let own = |size: f64| if is_lost(index) { 0.0 } else { size };
        let is_resolved = is_judged && magnitude >= size.floor();
        let path = |name: &str| format!("fields.{}.{name}", field.name());
        let is_whole = is_resolved
            && last.mass_size(model, index, size) <= (1.0 + accuracy) * field.mass().abs();
        check(
            path("mass"),
            is_nil || is_whole,
            [rough.mass(), field.mass()],
            own(field.mass().abs()),
        );
        let values = [
            ("left", Profile::left as fn(&Profile) -> f64),
            ("right", Profile::right),
            ("min", Profile::min),
            ("max", Profile::max),
        ];
        for (name, value) in values
            .into_iter()
            .skip(if has_ends { 0 } else { 2 })
            .filter(|_| !is_resolved)
        {
            check(
                path(name),
                is_nil,
                [rough, field].map(value),
                own(magnitude),
            );
        }
    }
    for (rough, number) in rough.numbers.iter().zip(&last.numbers) {
        let size = match number.kind {
            NumberKind::Interface => widest,
            NumberKind::Time => number.size,
            _ => number.value.abs(),
        };
        let report = model.reports.iter().find(|(name, _)| *name == number.name);
        let is_of_lost = report.is_some_and(|(_, report)| {
            (0..model.shown_fields).any(|field| is_lost(field) && model.reads(report, field))
        });
        let size = if is_of_lost { 0.0 } else { size };
        // Only events change it, so it has no trace that two runs could both miss.
        let mut variables = model.variables.iter();
        let is_set = variables.any(|(name, rate)| *name == number.name && rate.is_zero());
        if is_set && rough.value == number.value {
            continue;
        }
        let is_promised = !is_of_lost
            && number.size <= size
            && (is_judged || matches!(number.kind, NumberKind::Variable | NumberKind::Time));
        check(
            number.path(),
            is_promised,
            [rough.value, number.value],
            size,
        );
    }
    for (index, event) in fine.events.iter().enumerate() {
        check(
            format!("events.{index}.t"),
            counterpart(coarse, event).is_some(),
            [f64::NAN, event.t],
            0.0,
        );
    }
    paths
}
