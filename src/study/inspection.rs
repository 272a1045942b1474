//! Looks between the nodes of a fixed mesh for what they may have missed.

use crate::formula::Variable;
use crate::numerics::{max_abs, midpoints};
use crate::problem::{Function, Model};
use crate::solution::{Snapshot, Solution};

/// Two runs that miss the same thing agree with each other.
pub(super) struct Inspection {
    x: Vec<f64>,
    /// The initial data at `x`, for each field.
    data: Vec<Vec<f64>>,
}

impl Inspection {
    const SAMPLES: usize = 1000;

    pub fn new(model: &Model) -> Self {
        let x = midpoints(
            model.ends(),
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
        coefficient.values(&crate::formula::Points {
            slopes: &fields,
            ..model.points(snapshot.t, x, &fields)
        })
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
