//! What the cells and a step may err by beside an edge that lies on a threshold.
//!
//! The zones there may be far thinner than anything that matters. An error in the edge's place moves
//! every point of both, and so changes all their masses, though the fields are the same.

use super::weights::ErrorWeight;
use crate::numerics::geometry::Side;
use crate::numerics::{bounds, max_abs};
use crate::problem::LawKind;
use crate::scheme::kernel::boundary::ZoneBoundary;
use crate::scheme::kernel::mesh::MovingMesh;
use crate::scheme::kernel::setting::Setting;

impl ZoneBoundary {
    /// Whether it is an edge that may be slightly out of place. The cells by a margin are too fine
    /// for that.
    fn is_loose(&self, setting: &Setting) -> bool {
        self.conditions().is_tracked() && self.state.margin(setting).is_none()
    }
}

impl MovingMesh {
    /// The width of the thinner zone beside a zone boundary.
    fn thinner_beside(&self, boundary: usize) -> f64 {
        let zones = self.zones_beside(boundary).into_iter().flatten();
        bounds(zones.map(|zone| zone.grid.width))[0]
    }

    /// An edge that lags is placed by slight differences of the fields, and sees errors before they
    /// fade. So this tightens the error weights of a zone's cells beside one.
    pub(super) fn heed_lagging_edges(&self, zone: usize, error_weights: &mut [ErrorWeight]) {
        /// The last cell must err by less than the margin at which a zone is born.
        const IN_THE_LAST_CELL: f64 = 0.1;
        /// An error is seen once it has spread over this multiple of its distance from the edge, and of
        /// the thinner zone.
        const SEEN: f64 = 3.0;
        let cells = self.zones[zone].grid.widths.len();
        for side in Side::BOTH {
            let boundary = zone + side as usize;
            if self.boundaries[boundary].conditions().law_kind != LawKind::Lagging {
                continue;
            }
            error_weights[side.index(0, cells)].size *= IN_THE_LAST_CELL;
            let mut distance = self.thinner_beside(boundary);
            for cell in (0..cells).map(|depth| side.index(depth, cells)) {
                distance += self.zones[zone].grid.widths[cell];
                error_weights[cell].erased = error_weights[cell].erased.min(SEEN * distance);
            }
        }
    }
    /// The cells by a margin must show the field's own shape, however thin it is there.
    pub(super) fn heed_toes(
        &self,
        setting: &Setting,
        [index, row]: [usize; 2],
        error_weights: &mut [ErrorWeight],
    ) {
        /// The share of a cell's own values by which it may err.
        const ROUGHEST: f64 = 0.01;
        let zone = &self.zones[index];
        let is_own = |end: &ZoneBoundary| {
            end.state
                .margin(setting)
                .is_some_and(|(link, _)| link.field == zone.branch.fields[row])
        };
        if zone.equation(row).rests || !self.boundaries[index..=index + 1].iter().any(is_own) {
            return;
        }
        let cells = zone
            .values(row)
            .chunks_exact(setting.basis.len())
            .zip(&zone.grid.widths);
        for (weight, (values, width)) in error_weights.iter_mut().zip(cells) {
            let [low, high] = bounds(values.iter().copied());
            // What is narrower than the length over which it would fall to zero soon leaves by the edge.
            let own = ErrorWeight {
                size: ROUGHEST * max_abs([low, high]) / setting.tolerance,
                erased: width * high / (high - low),
                ..*weight
            };
            if own.unit(*width) < weight.unit(*width) {
                *weight = own;
            }
        }
    }

    /// Raises the `sizes` of the components that place such edges.
    pub(super) fn loosen_edges(&self, setting: &Setting, sizes: &mut [f64]) {
        /// The place of a front counts against this share of the domain's width.
        const THIN: f64 = 0.1;
        /// But it errs by no more than this share of the thinner zone.
        const LOOSEST: f64 = 0.01;
        let length = THIN * self.width(setting);
        for (index, boundary) in self.boundaries.iter().enumerate() {
            if !boundary.is_loose(setting) {
                continue;
            }
            let thinner = self.thinner_beside(index);
            // With no latent heat it matters through the slope, which is as small as the zone.
            let size = match boundary.conditions().law_kind {
                LawKind::Lagging => length * length / thinner,
                _ => length,
            };
            let size = size.min(LOOSEST * thinner / setting.tolerance);
            self.slots_that_place(index)
                .for_each(|slot| sizes[slot] = sizes[slot].max(size));
        }
    }

    /// Takes out of a small `change` of the state what only follows from such edges' places, or from the width of a young zone. The
    /// state must have been recovered.
    pub(super) fn discount_motion(&self, setting: &Setting, change: &mut [f64]) {
        let curvature = setting.model.geometry.dimension() - 1.0;
        for (index, zone) in self.zones.iter().enumerate() {
            let ends = &self.boundaries[index..=index + 1];
            let is_loose = ends.iter().any(|end| end.is_loose(setting));
            if !is_loose && zone.age.is_infinite() {
                continue;
            }
            let ([shift, stretch], grid) = (self.displacement(index, change), &zone.grid);
            for row in 0..zone.slots.len() {
                let (slopes, densities) = (
                    &zone.at_points.slopes[zone.points_of(row)],
                    zone.densities(row),
                );
                let (volumes, is_conserved) =
                    (&zone.metric(row).volumes, zone.equation(row).is_conserved());
                for (point, (change, x)) in change[zone.state_of(row)]
                    .iter_mut()
                    .zip(&grid.x)
                    .enumerate()
                {
                    let moved = shift + stretch * (x - grid.edges[0]);
                    // The fields of a young zone stretch with it.
                    let rise = if is_loose { slopes[point] * moved } else { 0.0 };
                    *change -= if is_conserved {
                        let swelling = if curvature > 0.0 {
                            stretch + curvature * moved / x
                        } else {
                            stretch
                        };
                        volumes[point]
                            * ((densities[point] - zone.datums[row]) * swelling
                                + zone.inertia_at(row, point) * rise)
                    } else {
                        rise
                    };
                }
            }
        }
    }
}
