//! Estimates the error of a run from how the runs before it differed. It knows no scheme and no equation.

use crate::numerics::max_abs;
use crate::problem::{Model, Tumour};
use crate::solution::{Snapshot, Solution, Status, difference};

/// A field that has faded below this share of its peak is measured against that level, not against itself.
const FADED: f64 = 1e-6;

/// For each field, the least size that its errors are measured against.
pub(super) fn floors(model: &Model, solution: &Solution) -> Vec<f64> {
    // A mesh that follows the mass keeps its relative accuracy however little is left.
    if model.front.is_some() {
        return vec![0.0; solution.last().fields.len()];
    }
    // Cells rest until they touch, and just after that their velocity is a tiny difference.
    let share = |field: usize| {
        if model.is_tumour && Tumour::FIELD_NAMES[field] == "velocity" {
            0.1
        } else {
            FADED
        }
    };
    let peak = |field: usize| {
        max_abs(
            solution
                .snapshots
                .iter()
                .map(|snapshot| snapshot.fields[field].size()),
        )
    };
    (0..solution.last().fields.len())
        .map(|field| share(field) * peak(field))
        .collect()
}

/// The largest error of `coarse` over all the outputs after the start, taking `fine` as exact.
pub(super) fn distance(model: &Model, coarse: &Solution, fine: &Solution) -> f64 {
    let floors = floors(model, fine);
    let apart =
        |(a, b): (&Snapshot, &Snapshot)| difference(model, a, b, &floors).largest().unwrap_or(0.0);
    let outputs = coarse
        .snapshots
        .iter()
        .zip(&fine.snapshots)
        .skip(1)
        .filter(|(a, b)| a.t == b.t);
    let (a, b) = (coarse.last(), fine.last());
    // An early ending is judged by its time, and unless nothing is left, by its state.
    let delay = if a.t == b.t {
        0.0
    } else {
        (a.t - b.t) / (a.t.max(b.t) - model.span[0])
    };
    let ending = if fine.status == Status::Vanished || (a.t == b.t && fine.snapshots.len() > 1) {
        0.0
    } else {
        apart((a, b))
    };
    max_abs(outputs.map(apart).chain([delay, ending]))
}

/// The distances between successive runs of one scheme.
pub(super) struct Trend {
    /// The most by which one refinement can be trusted to cut the error.
    best_ratio: f64,
    distances: Vec<f64>,
}

impl Trend {
    const SAFETY: f64 = 2.0;
    /// Below this, the errors are not falling fast enough to be summed.
    const LEAST_RATIO: f64 = 1.2;

    pub fn new(best_ratio: f64) -> Self {
        Self {
            best_ratio,
            distances: Vec::new(),
        }
    }

    pub fn push(&mut self, distance: f64) {
        self.distances.push(if distance.is_nan() {
            f64::INFINITY
        } else {
            distance
        });
    }

    pub fn clear(&mut self) {
        self.distances.clear();
    }

    pub fn len(&self) -> usize {
        self.distances.len()
    }

    /// Whether three refinements have not even halved the distance.
    pub fn has_stalled(&self) -> bool {
        matches!(self.distances[..], [.., first, _, _, last] if 2.0 * last > first)
    }

    /// By how much the last refinement cut the distance.
    pub fn ratio(&self) -> Option<f64> {
        let [.., before, last] = self.distances[..] else {
            return None;
        };
        Some(if last > 0.0 {
            before / last
        } else {
            f64::INFINITY
        })
    }

    /// The error of the last run. If errors fall by a ratio r, it is the last distance over r - 1.
    /// `noise` is the error that the time tolerance leaves, below which no trend can be seen.
    pub fn estimate(&self, noise: f64) -> Option<f64> {
        let (&last, earlier) = self.distances.split_last()?;
        let spatial = match (earlier, self.ratio()) {
            _ if last <= noise => Self::SAFETY * last,
            ([.., before], Some(ratio)) if self.best_ratio.is_finite() => {
                // A fall beyond the scheme's order is luck, and an order seen once may be too.
                let earlier_ratio = earlier
                    .iter()
                    .rev()
                    .nth(1)
                    .map_or(ratio, |first| first / before);
                let ratio = ratio
                    .min(earlier_ratio.max(2.0))
                    .clamp(Self::LEAST_RATIO, self.best_ratio);
                Self::SAFETY * last.max(before / self.best_ratio) / (ratio - 1.0)
            }
            // Polynomials may be converging geometrically, or only just starting on a slow tail.
            (_, Some(ratio)) => Self::SAFETY * last / (ratio.clamp(Self::LEAST_RATIO, 3.0) - 1.0),
            (_, None) => Self::SAFETY * last / (Self::LEAST_RATIO - 1.0),
        };
        Some(spatial.max(noise)).filter(|estimate| estimate.is_finite())
    }
}
