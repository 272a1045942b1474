//! Moves the cut of an infinite end outward, whenever a field is not level across the outer half of the
//! way there.

use super::review::Review;
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::End;
use crate::scheme::kernel::mesh::{MovingMesh, Outline};
use crate::scheme::kernel::setting::Setting;

/// In tolerances: the change across the outer half at which the cut recedes, and that at which the last
/// step must be taken again.
const SPILLS: [f64; 2] = [0.03, 3.0];

#[derive(Clone, Default)]
pub(super) struct Recession {
    /// For each end, the distance of its first cut and of its last.
    distances: [Option<[f64; 2]>; 2],
    /// That which the last review asked for.
    pub wanted: [Option<f64>; 2],
    pub count: usize,
}

/// Where the distance of a cut counts from.
fn anchor(setting: &Setting, mesh: &MovingMesh, side: Side) -> f64 {
    (setting.model.anchor(side)).map_or(0.0, |boundary| mesh.boundary_at(boundary).x)
}

impl Recession {
    pub fn is_wanted(&self) -> bool {
        self.wanted != [None; 2]
    }

    /// Says whether a cut is so near that it has spoilt the state.
    pub fn review(&mut self, setting: &Setting, mesh: &MovingMesh, reviews: &[Review]) -> bool {
        let mut is_spoilt = false;
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| setting.model.is_infinite[side])
        {
            let cut = mesh.boundaries[side.index(0, mesh.boundaries.len())].x;
            let anchor = anchor(setting, mesh, side);
            let distance = (cut - anchor).abs();
            let [_, last] = *self.distances[side].get_or_insert([distance; 2]);
            let spill = spill(setting, mesh, reviews, side, 0.5 * (anchor + cut));
            // A boundary may be catching up with it, though the fields are level.
            let is_urgent = spill > SPILLS[1] || 4.0 * distance < last;
            let is_due = spill > SPILLS[0] || 2.0 * distance < last;
            let factor = if is_urgent { 4.0 } else { 2.0 };
            self.wanted[side] = (is_due || is_urgent).then_some(factor * distance.max(0.5 * last));
            is_spoilt |= is_urgent;
        }
        is_spoilt
    }

    /// Moves the cuts of an outline of the `mesh`.
    pub fn recede(
        &mut self,
        setting: &Setting,
        mesh: &MovingMesh,
        outline: &mut Outline,
    ) -> Result<(), Fault> {
        /// Fifty doublings, beyond which the first distance is lost in rounding.
        const FARTHEST: f64 = 1e15;
        const UNSETTLED: &str =
            "a field does not settle toward the infinite end, however far that is put,";
        for side in Side::BOTH {
            let (Some(distance), Some([first, last])) =
                (self.wanted[side].take(), &mut self.distances[side])
            else {
                continue;
            };
            let [end, zone] =
                [&outline.positions, &outline.widths].map(|own| side.index(0, own.len()));
            let cut = anchor(setting, mesh, side) + side.outward() * distance;
            if distance > FARTHEST * *first {
                return Err(Fault::out_of_range(UNSETTLED, cut));
            }
            outline.widths[zone] += side.outward() * (cut - outline.positions[end]);
            (outline.positions[end], *last) = (cut, distance);
            self.count += 1;
        }
        Ok(())
    }
}

/// The most by which any field changes beyond the `middle` of the way to a cut, in tolerances.
fn spill(setting: &Setting, mesh: &MovingMesh, reviews: &[Review], side: Side, middle: f64) -> f64 {
    let (count, is_beyond) = (setting.basis.len(), |x: f64| {
        side.outward() * (x - middle) >= 0.0
    });
    let of_field = |field: usize| {
        let (mut range, mut size) = ([f64::MAX, f64::MIN], f64::INFINITY);
        for (zone, review) in mesh.zones.iter().zip(reviews) {
            let Some(row) = zone.branch.row_of(field) else {
                continue;
            };
            let points = (0..zone.grid.x.len()).filter(|&point| is_beyond(zone.grid.x[point]));
            for point in points {
                let value = zone.values(row)[point];
                range = [range[0].min(value), range[1].max(value)];
                let weight = review.error_weights[row * zone.cells.len() + point / count];
                size = size.min(weight.size).min(weight.endless);
            }
        }
        let end = &mesh.boundaries[side.index(0, mesh.boundaries.len())];
        if let Some(End::Value(_)) = end.conditions().ends[field] {
            let held = end.state.probe(setting, end.x, Variable::Field(field));
            range = [range[0].min(held), range[1].max(held)];
        }
        (range[1] - range[0]).max(0.0) / (setting.tolerance * size)
    };
    (0..setting.model.shown_fields)
        .map(of_field)
        .fold(0.0, f64::max)
}
