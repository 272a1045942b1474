//! Signs that a scheme at a fixed resolution does not suit a problem.

use super::plan::{Fall, Plan};
use crate::formula::Points;
use crate::numerics::chebyshev::{Basis, tail};
use crate::numerics::geometry::Side;
use crate::numerics::power::raise;
use crate::numerics::{Rounded, bounds, evenly_spaced, max_abs};
use crate::problem::{Axis, End, Model, Survey};
use crate::solution::{Snapshot, Solution};

/// Why polynomials would converge slowly or not at all, if that can be seen before a run.
pub(super) fn roughness(model: &Model) -> Option<&'static str> {
    // A front that starts from dry ground has no data.
    let has_data = model.front.is_none() || model.width() > 0.0;
    if has_data
        && model.front.is_some_and(|front| {
            Side::BOTH
                .into_iter()
                .any(|side| front.misfit(model, side) > 0.02)
        })
    {
        return Some("the data do not meet the front in its own shape, so it waits or jumps");
    }
    if has_data && (0..model.fields.len()).any(|field| !has_smooth_data(model, field)) {
        return Some("the initial data have a jump, a kink or a narrow feature");
    }
    if Survey::new(Axis::X, model.bulk_coefficients()).has_switches() && model.front.is_some() {
        return Some("a coefficient switches at some x");
    }
    let degenerates = |(index, side): (usize, Side)| {
        let (field, x) = (&model.fields[index], [model.home(index)[side]]);
        let End::Value(value) = &field.ends[side] else {
            return false;
        };
        let mut values: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
        let diffusivity = |t: f64, values: &[f64]| {
            field.diffusivity.value(&Points {
                slopes: values,
                ..model.points(t, &x, values)
            })
        };
        evenly_spaced(model.span, 4).into_iter().any(|t| {
            values[index] = value.value(&Points {
                slopes: &values,
                ..model.points(t, &x, &values)
            });
            diffusivity(t, &values) == 0.0 && !field.diffusivity.is_zero()
        })
    };
    let mut ends = (0..model.fields.len()).flat_map(|index| Side::BOTH.map(|side| (index, side)));
    ends.any(degenerates)
        .then_some("the diffusivity vanishes at an end whose value is given")
}

/// The Chebyshev coefficients of smooth data fall to rounding; those of a kink fall like a power.
fn has_smooth_data(model: &Model, field: usize) -> bool {
    let [left, right] = model.home(field);
    [32, 256].into_iter().any(|degree| {
        let x: Vec<f64> = Basis::lobatto(degree)
            .points
            .iter()
            .map(|s| left + (right - left) * s)
            .collect();
        let mut w = vec![0.0; x.len()];
        model.initial(field, &x, &mut w);
        if let Some(front) = model.front {
            raise(&mut w, front.power);
            Side::BOTH
                .into_iter()
                .filter(|&side| model.fields[0].ends[side].is_front())
                .for_each(|side| w[side.index(0, x.len())] = 0.0);
        }
        tail(&w) < 1e-7
    })
}

/// Where one cell has come to span much of the domain, if it has: its share of the width, and its
/// middle.
fn drained(solution: &Solution) -> Option<(f64, f64)> {
    let widest = |snapshot: &Snapshot| {
        let cells = snapshot.nodes.windows(2).map(|cell| {
            (
                (cell[1] - cell[0]) / snapshot.width(),
                0.5 * (cell[0] + cell[1]),
            )
        });
        cells.fold(
            (0.0, 0.0),
            |widest, cell| if cell.0 > widest.0 { cell } else { widest },
        )
    };
    Some(widest(solution.last()))
        .filter(|&(share, _)| share > (4.0 * widest(&solution.snapshots[0]).0).max(0.05))
}

/// Whether a field has passed the value at which it tears.
pub(super) fn has_torn(model: &Model, solution: &Solution) -> bool {
    model.fields.iter().enumerate().any(|(index, field)| {
        let values = solution
            .snapshots
            .iter()
            .flat_map(|snapshot| snapshot.fields[index].curve.computed());
        field.tear.is_some_and(|level| {
            let [least, most] = bounds(values.map(|[_, u]| u));
            least < level && level < most
        })
    })
}

/// Whether a field has come to span a gap in its diffusivity.
pub(crate) fn has_jumped(model: &Model, solution: &Solution) -> bool {
    let spans_gap = |(index, profile): (usize, &crate::solution::Profile)| {
        model.has_gap(
            index,
            [
                profile.min().max(model.fields[index].range[0].min(0.0)),
                profile.max(),
            ],
        )
    };
    model.region.is_none() && solution.last().fields.iter().enumerate().any(spans_gap)
}

/// A reason to doubt a run at a fixed resolution.
pub(crate) fn resolution_warning(
    model: &Model,
    plan: &Plan,
    solution: &Solution,
) -> Option<String> {
    /// The default accuracy. A dozen snapshots show any lasting trouble, at a cost that outputs do
    /// not raise.
    const TOLERABLE_TAIL: f64 = 1e-4;
    const SNAPSHOTS_SEEN: usize = 12;
    let scheme = plan.method.scheme;
    if plan.properties.fall == Fall::Square {
        let (share, x) = drained(solution)
            .filter(|_| solution.last().surface().is_none() && model.interfaces().is_empty())?;
        return Some(format!(
            "the mesh has drained from around x = {}, where one cell spans {:.0}% of the domain, \
             so the result may be far off; use another `mesh`, a `grading`, or `accuracy`",
            Rounded(x, 4),
            100.0 * share
        ));
    }
    let rough = || roughness(model).filter(|_| plan.properties.fall == Fall::Geometric);
    let has_gap =
        || has_jumped(model, solution).then_some("the diffusivity is zero over a range of values");
    let along_a_line = || {
        has_torn(model, solution)
            .then_some("a field has torn")
            .or_else(has_gap)
            .or_else(rough)
    };
    if let Some(reason) = model.region.is_none().then(along_a_line).flatten() {
        return Some(format!(
            "the {scheme} run may be under-resolved, as {reason}; leave out `scheme` and `cells`, \
             or use the staggered scheme"
        ));
    }
    let seen = solution
        .snapshots
        .iter()
        .rev()
        .step_by(solution.snapshots.len().div_ceil(SNAPSHOTS_SEEN));
    let tail_of = |snapshot: &Snapshot| match snapshot.patchwork() {
        Some(patchwork) => patchwork.tail(),
        None => max_abs(
            snapshot
                .fields()
                .iter()
                .filter_map(|field| field.curve.tail()),
        ),
    };
    let tail = max_abs(
        seen.filter(|snapshot| snapshot.t > model.span[0])
            .map(tail_of),
    );
    (tail > TOLERABLE_TAIL).then(|| {
        format!(
            "the {scheme} run is under-resolved: its last coefficients are {} of the solution; \
             use more `cells`, or `accuracy`",
            Rounded(tail, 1)
        )
    })
}
