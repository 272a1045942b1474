//! Signs that a problem is not smooth, or that a mesh has not seen all of it.

use crate::formula::Variable;
use crate::numerics::chebyshev::{Basis, tail};
use crate::numerics::geometry::Side;
use crate::numerics::power::raise;
use crate::numerics::{Rounded, bounds, evenly_spaced, max_abs, midpoints};
use crate::options::Scheme;
use crate::problem::{End, Function, Medium, Model, Tumour};
use crate::solution::{Snapshot, Solution, Status};

/// Why polynomials would converge slowly or not at all, if that can be seen before a run.
pub(super) fn roughness(model: &Model) -> Option<&'static str> {
    if model.front.is_some_and(|front| {
        Side::BOTH
            .into_iter()
            .any(|side| front.misfit(model, side) > 0.02)
    }) {
        return Some("the data do not meet the front in its own shape, so it waits or jumps");
    }
    if (0..model.fields.len()).any(|field| !has_smooth_data(model, field)) {
        return Some("the initial data have a jump, a kink or a narrow feature");
    }
    let degenerates = |(index, side): (usize, Side)| {
        let (field, x) = (&model.fields[index], [model.ends[side]]);
        let End::Value(value) = &field.ends[side] else {
            return false;
        };
        let mut values: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
        let diffusivity =
            |t: f64, values: &[f64]| field.diffusivity.value(&model.points(t, &x, values));
        evenly_spaced(model.span, 4).into_iter().any(|t| {
            values[index] = value.value(&model.points(t, &x, &values));
            diffusivity(t, &values) == 0.0
        })
    };
    let mut ends = (0..model.fields.len()).flat_map(|index| Side::BOTH.map(|side| (index, side)));
    ends.any(degenerates)
        .then_some("the diffusivity vanishes at an end whose value is given")
}

/// The Chebyshev coefficients of smooth data fall to rounding; those of a kink fall like a power.
fn has_smooth_data(model: &Model, field: usize) -> bool {
    [32, 256].into_iter().any(|degree| {
        let x: Vec<f64> = Basis::lobatto(degree)
            .points
            .iter()
            .map(|s| model.ends[0] + model.width() * s)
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

/// Looks between the nodes for what they may have missed. Two runs that miss the same thing agree with each other.
pub(super) struct Inspection {
    x: Vec<f64>,
    /// The initial data at `x`, for each field.
    data: Vec<Vec<f64>>,
}

impl Inspection {
    const SAMPLES: usize = 1000;

    pub fn new(model: &Model) -> Self {
        let x = midpoints(
            model.ends,
            if model.width() > 0.0 && model.region.is_none() {
                Self::SAMPLES
            } else {
                0
            },
        );
        let sample = |field| model.finite_initial(field, &x).unwrap_or_default();
        Self {
            data: (0..model.fields.len()).map(sample).collect(),
            x,
        }
    }

    /// Whether the initial data or a coefficient has a feature that falls between the nodes.
    pub fn finds_unseen_feature(&self, model: &Model, solution: &Solution) -> bool {
        if model.region.is_some() {
            return false;
        }
        let first = &solution.snapshots[0];
        let data_missed = self.data.iter().enumerate().any(|(field, data)| {
            let mut at_nodes = vec![0.0; first.nodes.len()];
            model.initial(field, &first.nodes, &mut at_nodes);
            has_spike_between(&first.nodes, &at_nodes, &self.x, data)
        });
        let mut coefficients = model
            .bulk_coefficients()
            .filter(|coefficient| coefficient.uses(Variable::X));
        let stride = solution.snapshots.len().div_ceil(12);
        let mut missed = |coefficient| {
            solution
                .snapshots
                .iter()
                .step_by(stride)
                .any(|snapshot| hides_feature(model, coefficient, snapshot))
        };
        data_missed || coefficients.any(&mut missed)
    }
}

fn hides_feature(model: &Model, coefficient: &Function, snapshot: &Snapshot) -> bool {
    let along = |x: &[f64]| {
        // The fields are held still, so that only the dependence on x shows.
        let fields: Vec<f64> = snapshot
            .fields
            .iter()
            .flat_map(|field| vec![0.6 * field.size(); x.len()])
            .collect();
        coefficient.values(&model.points(snapshot.t, x, &fields))
    };
    let x = midpoints([snapshot.left(), snapshot.right()], Inspection::SAMPLES);
    has_spike_between(&snapshot.nodes, &along(&snapshot.nodes), &x, &along(&x))
}

/// Whether the samples within some cell leave the range of its two nodes by more than the curvature that the
/// nodes show could explain.
fn has_spike_between(nodes: &[f64], at_nodes: &[f64], x: &[f64], samples: &[f64]) -> bool {
    let noise = 1e-9 * max_abs(samples.iter().copied());
    let mut cell = 0;
    x.iter().zip(samples).any(|(&x, &value)| {
        while cell + 2 < nodes.len() && nodes[cell + 1] < x {
            cell += 1;
        }
        let (a, b) = (at_nodes[cell], at_nodes[cell + 1]);
        let excess = (value - a.max(b)).max(a.min(b) - value);
        excess > noise && {
            let around = &at_nodes[cell.saturating_sub(1)..nodes.len().min(cell + 3)];
            excess > 0.5 * max_abs(around.windows(2).map(|pair| pair[1] - pair[0]))
        }
    })
}

/// Whether a tumour's cell fraction has passed a kink or a jump of the stress law.
pub(super) fn has_met_switch(model: &Model, solution: &Solution) -> bool {
    let fractions = solution
        .snapshots
        .iter()
        .flat_map(|snapshot| snapshot.fields[0].curve.computed());
    model.is_tumour && Tumour::of(model).is_rough_between(bounds(fractions.map(|[_, alpha]| alpha)))
}

/// Where a medium grows much faster at one end, its cells there must start smaller by as much as they will stretch.
pub(super) fn grading_for_growth(model: &Model, solution: &Solution) -> Option<f64> {
    let Medium::Growing(rate) = &model.medium else {
        return None;
    };
    let [left, right] = Side::BOTH.map(|side| {
        let rate =
            |at: &Snapshot| rate.value(&model.points(at.t, &[at.end(side)], &at.end_values(side)));
        let gains = solution
            .snapshots
            .windows(2)
            .map(|at| 0.5 * (rate(&at[0]) + rate(&at[1])) * (at[1].t - at[0].t));
        gains.sum::<f64>().max(0.0)
    });
    Some(right - left)
        .filter(|lead| lead.abs() > 4.0)
        .map(|lead| lead.clamp(-18.0, 18.0).exp())
}

/// A warning for each field that ends below its `floor`, where errors are no longer held relative to it.
pub(super) fn faded(
    model: &Model,
    solution: &Solution,
    floors: &[f64],
    advice: &str,
) -> Vec<String> {
    let is_judged =
        model.front.is_none() && !model.is_tumour && solution.status != Status::Vanished;
    let fields = solution
        .last()
        .fields
        .iter()
        .zip(floors)
        .filter(|_| is_judged);
    fields
        .filter(|&(field, &floor)| field.size() > 0.0 && field.size() < floor)
        .map(|(field, &floor)| {
            format!(
                "{} has faded below {}, so it may have few correct digits; {advice}",
                field.name,
                Rounded(floor, 1)
            )
        })
        .collect()
}

/// Where one cell has come to span much of the domain, if it has: its share of the width, and its middle.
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

/// Reasons to doubt a run at a fixed resolution.
pub(super) fn warnings(model: &Model, solution: &Solution) -> Vec<String> {
    const TOLERABLE_TAIL: f64 = 1e-4;
    let floors: Vec<f64> = model
        .fields
        .iter()
        .map(|field| 100.0 * solution.method.stepping.atol * field.amplitude)
        .collect();
    let mut warnings = faded(model, solution, &floors, "if they matter, lower `atol`");
    if solution.method.scheme == Scheme::Spectral {
        let stride = solution.snapshots.len().div_ceil(12);
        let later = solution
            .snapshots
            .iter()
            .rev()
            .step_by(stride)
            .filter(|snapshot| snapshot.t > model.span[0]);
        let tail = max_abs(
            later
                .flat_map(|snapshot| &snapshot.fields)
                .filter_map(|field| field.curve.tail()),
        );
        let switch = has_met_switch(model, solution)
            .then_some("the cell fraction has passed a switch of the stress law");
        if let Some(reason) = roughness(model).or(switch) {
            warnings.push(format!(
                "the spectral run may be under-resolved, as {reason}; use the staggered scheme, or `accuracy`"
            ));
        } else if tail > TOLERABLE_TAIL {
            warnings.push(format!(
                "the spectral run is under-resolved: its last Chebyshev coefficients are {} of the solution; \
                 use more `cells`, or `accuracy`",
                Rounded(tail, 1)
            ));
        }
    } else if let Some((share, x)) = drained(solution).filter(|_| model.region.is_none()) {
        warnings.push(format!(
            "the mesh has drained from around x = {}, where one cell spans {:.0}% of the domain, so the result may be far off; \
             use another `mesh`, a `grading`, or `accuracy`",
            Rounded(x, 4),
            100.0 * share
        ));
    }
    warnings
}
