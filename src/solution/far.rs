//! What a snapshot says of a domain that is infinite, and was only computed as far as a cut.

use serde::{Deserialize, Serialize};

use super::{NumberKind, ROUNDING, Snapshot};
use crate::numerics::geometry::Side;
use crate::numerics::quadrature::{CellMean, cell_means};
use crate::numerics::{bounds, max_abs};
use crate::problem::Model;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Far {
    pub is_infinite: [bool; 2],
    /// The span that holds the finite boundaries, and all where a field is visibly not at its far value.
    pub seen: [f64; 2],
    /// That against which errors in positions count.
    pub length: f64,
    /// For each field with an infinite end, the integral of the size of its excess.
    pub excesses: Vec<Option<f64>>,
}

impl Far {
    /// With all that was computed in view.
    pub(super) fn unmeasured(model: &Model, snapshot: &Snapshot) -> Self {
        let seen = Side::BOTH.map(|side| snapshot.end(side));
        Self {
            is_infinite: model.is_infinite,
            seen,
            length: seen[1] - seen[0],
            excesses: vec![None; snapshot.fields.len()],
        }
    }
}

/// The integral of something, and of its size, as far as the cuts.
#[derive(Clone, Copy, Default)]
pub(super) struct Integral {
    pub total: f64,
    pub size: f64,
    /// The part of that which lies in the outer half of the way to one.
    outer: f64,
}

impl Integral {
    /// It is NaN if it diverges.
    pub fn value(&self) -> f64 {
        /// The fields are level there, so what converges has far less than this share.
        const DIVERGES: f64 = 3e-3;
        if self.outer > DIVERGES * self.size {
            f64::NAN
        } else {
            self.total
        }
    }
}

impl Snapshot {
    /// The sum of some `parts`, each with the middle of its span.
    pub(super) fn add_up(&self, model: &Model, parts: impl Iterator<Item = [f64; 2]>) -> Integral {
        let middles = Side::BOTH.map(|side| {
            let anchor = model
                .anchor(side)
                .map_or(0.0, |boundary| self.position(boundary));
            if model.is_infinite[side] {
                0.5 * (anchor + self.end(side))
            } else {
                side.outward() * f64::INFINITY
            }
        });
        parts.fold(Integral::default(), |sum, [x, part]| Integral {
            total: sum.total + part,
            size: sum.size + part.abs(),
            outer: sum.outer
                + if x < middles[0] || x > middles[1] {
                    part.abs()
                } else {
                    0.0
                },
        })
    }

    /// Lets the fields go on beyond the cuts, and makes each mass that of the excess over the far value.
    pub(super) fn extend_to_infinity(&mut self, model: &Model) {
        /// Of a field's greatest excess.
        const VISIBLE: f64 = 0.01;
        let is_finite = |&boundary: &usize| {
            !Side::BOTH
                .into_iter()
                .any(|side| model.is_infinite[side] && model.end_index(side) == boundary)
        };
        let mut seen = Vec::from_iter(
            (0..model.boundaries.len())
                .filter(is_finite)
                .map(|own| self.position(own)),
        );
        let mut excesses = vec![None; self.fields.len()];
        for (field, size_of_excess) in excesses.iter_mut().enumerate() {
            let sides = Side::BOTH.map(|side| model.is_far(field, side));
            self.fields[field].curve.is_endless = sides;
            let curve = &self.fields[field].curve;
            if field >= self.shown || sides == [false; 2] || curve.is_empty() {
                continue;
            }
            for side in Side::BOTH.into_iter().filter(|&side| sides[side]) {
                let excess = |[_, u]: &[f64; 2]| (u - curve.end_value(side)).abs();
                let least = VISIBLE * max_abs(curve.computed().map(|point| excess(&point)));
                let visible = curve
                    .computed()
                    .filter(|point| excess(point) > least.max(ROUNDING * point[1].abs()));
                seen.extend(
                    Some(bounds(visible.map(|[x, _]| x)))
                        .filter(|[low, high]| low <= high)
                        .map(|own| own[side]),
                );
            }
            let excess = self.excess(model, field, sides);
            (self.fields[field].mass, *size_of_excess) = (excess.value(), Some(excess.size));
        }
        let seen = Some(bounds(seen)).filter(|[left, right]| left < right);
        let seen = seen.unwrap_or(Side::BOTH.map(|side| self.end(side)));
        self.far = Some(Box::new(Far {
            is_infinite: model.is_infinite,
            seen,
            length: seen[1] - seen[0],
            excesses,
        }));
    }

    /// The part of an infinite domain that is worth drawing, for all a run's `snapshots`.
    #[cfg(feature = "cli")]
    pub(crate) fn view(snapshots: &[Self]) -> Option<[f64; 2]> {
        const MARGIN: f64 = 0.15;
        let is_infinite = snapshots.first()?.far.as_ref()?.is_infinite;
        let seen = bounds(snapshots.iter().flat_map(Self::seen));
        Some(Side::BOTH.map(|side| match is_infinite[side] {
            true => seen[side] + side.outward() * MARGIN * (seen[1] - seen[0]),
            false => seen[side],
        }))
    }

    /// For a field with an infinite end.
    pub(super) fn size_of_excess(&self, field: usize) -> Option<f64> {
        self.far.as_ref()?.excesses[field]
    }

    /// That of a field's amount over what it is at its infinite `sides`.
    fn excess(&self, model: &Model, field: usize, sides: [bool; 2]) -> Integral {
        let (equation, curve) = (&model.fields[field], &self.fields[field].curve);
        let densities = |x: &[f64]| match equation.storage() {
            Some(storage) => self.evaluate(model, storage, equation.regions(), x),
            None => x.iter().map(|&x| curve.value(x)).collect(),
        };
        let cuts = Side::BOTH
            .into_iter()
            .filter(|&side| sides[side])
            .map(|side| curve.ends()[side]);
        let far = densities(&Vec::from_iter(cuts));
        let far = far.iter().sum::<f64>() / far.len() as f64;
        let nodes = curve.pieces();
        let means = cell_means(&nodes, |x, out| {
            for (out, (&x, density)) in out.iter_mut().zip(x.iter().zip(densities(x))) {
                *out = density * model.geometry.area(x);
            }
        });
        let part = |(cell, edges): (&CellMean, &[f64])| {
            let level = far * model.geometry.mean_area(edges[0], edges[1]);
            // A vast cell would make much of its rounding.
            let excess = Some(cell.mean - level).filter(|own| own.abs() > ROUNDING * level.abs());
            [
                0.5 * (edges[0] + edges[1]),
                excess.unwrap_or(0.0) * (edges[1] - edges[0]),
            ]
        };
        self.add_up(model, means.iter().zip(nodes.windows(2)).map(part))
    }

    /// Makes positions in all a run's `snapshots` count against the greatest width of the finite part, or
    /// the greatest distance moved.
    pub(super) fn size_positions(model: &Model, snapshots: &mut [Snapshot]) {
        let finite = usize::from(model.is_infinite[0])
            ..model.boundaries.len() - usize::from(model.is_infinite[1]);
        let length_of = |at: &Snapshot| {
            let [first, last] = bounds(finite.clone().map(|own| at.position(own)));
            let moved = finite
                .clone()
                .map(|own| at.position(own) - snapshots[0].position(own));
            max_abs(moved).max(last - first)
        };
        let length = snapshots.iter().map(length_of).fold(0.0, f64::max);
        for snapshot in snapshots.iter_mut().filter(|_| length > 0.0) {
            snapshot.far.iter_mut().for_each(|far| far.length = length);
            let interfaces = snapshot
                .numbers
                .iter_mut()
                .filter(|own| own.kind == NumberKind::Interface);
            interfaces.for_each(|own| own.size = length);
        }
    }
}
