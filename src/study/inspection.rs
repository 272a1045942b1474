//! Looks between the nodes of a fixed mesh for what they may have missed. Two runs that miss the
//! same thing agree with each other.

use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, bounds, max_abs};
use crate::problem::{Function, Model, Peak, Site};
use crate::solution::{Profile, Snapshot, Solution};
/// It bounds the cost for a run with very many outputs.
const SNAPSHOTS_SEEN: usize = 12;

/// A warning, if the initial data or a coefficient has a feature that falls between the nodes.
pub(super) fn unseen_feature(model: &Model, solution: &Solution) -> Option<String> {
    let place = if model.region.is_some() {
        // A mesh that adapts has searched for itself.
        (solution.method.degree.is_none() || solution.schedule.0.is_empty()).then_some(())?;
        let [x, y] = place_in_plane(model, solution)?.map(|own| Rounded(own, 6));
        format!("(x, y) = ({x}, {y})")
    } else {
        let x = place_of_feature(model, solution).or_else(|| place_of_peak(model, solution))?;
        format!("x = {}", Rounded(x, 6))
    };
    Some(format!(
        "the data or a coefficient has a feature near {place} that is too narrow for the mesh, so \
         the result may be far off"
    ))
}

fn place_in_plane(model: &Model, solution: &Solution) -> Option<[f64; 2]> {
    /// Of the largest value at any node. A smooth crest between nodes rises by less.
    const CREST: f64 = 0.1;
    let hidden = |function: &Function, at: &Snapshot| {
        let surface = at.surface()?;
        let places = surface.hidden_features(surface.triangles(), (model, at.t), function, CREST);
        let is_inside = |&[x, y]: &[f64; 2]| {
            (0..at.fields.len()).any(|own| surface.value_of(own, x, y).is_some())
        };
        places.into_iter().find(is_inside)
    };
    let (first, is_searched) = (&solution.snapshots[0], |own: &&Function| {
        own.may_be_narrow()
    });
    let mut data = model
        .fields
        .iter()
        .map(|field| &field.initial)
        .filter(is_searched);
    let mut coefficients = model.bulk_coefficients().filter(is_searched);
    data.find_map(|data| hidden(data, first)).or_else(|| {
        coefficients.find_map(|own| hidden(own, first).or_else(|| hidden(own, solution.last())))
    })
}

/// Where a field passes through a narrow peak between two points, if no zone holds that.
fn place_of_peak(model: &Model, solution: &Solution) -> Option<f64> {
    let is_watched = |peak: &&Peak| peak.site == Site::Bulk && peak.flanks.is_some();
    let later = solution.snapshots[1..].iter().rev();
    let mut captured = later
        .step_by(solution.snapshots.len().div_ceil(SNAPSHOTS_SEEN))
        .filter(|at| at.parts.is_empty());
    captured.find_map(|at| {
        model.peaks.iter().filter(is_watched).find_map(|peak| {
            let points = at.across(model, peak);
            let straddles = |pair: &&[[f64; 2]]| {
                pair[0][1] * pair[1][1] < 0.0 && pair.iter().all(|[_, own]| own.abs() > 1.0)
            };
            points.windows(2).find(straddles).map(|pair| pair[0][0])
        })
    })
}

fn place_of_feature(model: &Model, solution: &Solution) -> Option<f64> {
    // A mesh that adapts has searched the data and the formulas for itself.
    let adapts = !solution.schedule.0.is_empty();
    let in_data = |field: usize| {
        let (first, function) = (&solution.snapshots[0], &model.fields[field].initial);
        let home = Some(model.home(field)).filter(|[left, right]| left < right)?;
        hidden_in(model, function, first, home)
    };
    let in_coefficient = |coefficient: &Function| {
        let mut snapshots = solution
            .snapshots
            .iter()
            .rev()
            .step_by(solution.snapshots.len().div_ceil(SNAPSHOTS_SEEN));
        snapshots
            .find_map(|at| hidden_in(model, coefficient, at, Side::BOTH.map(|side| at.end(side))))
    };
    let fields = if model.width() > 0.0 && !adapts {
        model.fields.len()
    } else {
        0
    };
    (0..fields).find_map(in_data).or_else(|| {
        model
            .bulk_coefficients()
            .filter(|function| !adapts || function.is_opaque())
            .find_map(in_coefficient)
    })
}

fn hidden_in(
    model: &Model,
    function: &Function,
    snapshot: &Snapshot,
    ends: [f64; 2],
) -> Option<f64> {
    if !function.uses(Variable::X) {
        return None;
    }
    let line = model.along_x(snapshot.t, snapshot.fields.iter().map(Profile::size));
    let (x, values) = (line.telling_places(function, ends), |x: &[f64]| {
        line.values(function, x)
    });
    // The places at which the scheme took the coefficients, which leave out the ends.
    let fields = if model.interfaces().is_empty() {
        &snapshot.fields[..1]
    } else {
        &snapshot.fields
    };
    let mut seen: Vec<f64> = fields
        .iter()
        .flat_map(|field| field.curve.computed())
        .map(|[x, _]| x)
        .filter(|&x| ends[0] < x && x < ends[1])
        .collect();
    seen.sort_by(f64::total_cmp);
    seen.dedup();
    spike_between(&seen, &values(&seen), &x, &values(&x))
}

/// Where a sample leaves the range of the two places that are seen beside it, by more than the
/// changes between such places nearby could explain.
fn spike_between(seen: &[f64], at_seen: &[f64], x: &[f64], samples: &[f64]) -> Option<f64> {
    /// As a share of the largest sample, it is well above a formula's rounding.
    const NOISE: f64 = 1e-9;
    /// Beyond the outermost place, a slope goes on unchecked, and may steepen like a root.
    const ALLOWANCES: [f64; 2] = [0.5, 3.0];
    let noise = NOISE * max_abs(samples.iter().copied().filter(|value| value.is_finite()));
    let is_spike = |&(&x, &value): &(&f64, &f64)| {
        let next = seen.partition_point(|&place| place < x);
        let beside = &at_seen[next.saturating_sub(1)..seen.len().min(next + 1)];
        let [low, high] = bounds(beside.iter().copied());
        let around = &at_seen[next.saturating_sub(2)..seen.len().min(next + 2)];
        let explained = ALLOWANCES[usize::from(beside.len() == 1)]
            * max_abs(around.windows(2).map(|pair| pair[1] - pair[0]));
        value.is_finite() && (value - high).max(low - value) > noise.max(explained)
    };
    (seen.len() > 1).then(|| x.iter().zip(samples).find(is_spike).map(|(&x, _)| x))?
}
