//! Where mush ends, or a field that is jammed.
//!
//! It conducts as a cell would that is all at its true value. As it advances, what it sweeps up joins
//! it with the amount that it had, so the amount does not jump. As it retreats, the amount does.

use super::equations::{Link, Meeting};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::{Mush, Phase};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::{Fluxes, Sides, Site};

impl Meeting {
    /// The value that stands for what lies beyond the `mush` on one side.
    fn beyond_mush(&self, link: &Link, side: Side, mush: &Mush) -> f64 {
        let (inside, other) = (link.trace(side), side.opposite());
        let beyond = self.faces[other]
            .as_ref()
            .filter(|_| link.ports[other].is_some());
        match beyond.and_then(|face| face.branch.phases[mush.threshold]) {
            _ if self
                .equation(link, other)
                .is_some_and(|own| own.mush.is_some()) =>
            {
                link.trace(other).own
            }
            Some(Phase::Below) => inside.value,
            Some(Phase::Above) => inside.value + mush.span,
            Some(Phase::Mush) | None => inside.own,
        }
    }

    /// Notes whether a pure phase overruns mush here, so that the flux need have no kink where the edge
    /// is at rest. While the jump in the amount is too slight for that, it gives the jump, which a lag
    /// should outweigh.
    pub fn review_mush(&mut self, setting: &Setting, zones: [Option<&Zone>; 2]) -> f64 {
        /// As a multiple of the tolerance, it is clear of the mesh's errors.
        const LEAST_JUMP: f64 = 3.0;
        let mut ports = self
            .links
            .iter()
            .flat_map(|link| Side::BOTH.map(|side| (link, side)));
        let found = ports.find_map(|(link, side)| {
            let (mush, (row, trace)) = self
                .equation(link, side)?
                .mush
                .as_ref()
                .zip(link.ports[side])?;
            let jump = (self.beyond_mush(link, side, mush) - trace.own).abs();
            let retreats = side.outward() * (self.speed - self.medium_velocity) >= 0.0;
            let is_clear = jump > LEAST_JUMP * setting.tolerance * setting.sizes[link.field];
            retreats.then_some((is_clear, jump * zones[side]?.inertia_at(row, 0)))
        });
        let (overruns, jump) = found.unwrap_or_default();
        self.overruns_mush = overruns;
        if overruns { 0.0 } else { jump }
    }

    pub(super) fn flux_in_mush(
        &self,
        setting: &Setting,
        (link, side): (&Link, Side),
        site: &Site,
        mush: &Mush,
        fluxes: &mut Fluxes,
    ) -> Result<f64, Fault> {
        let mut values = [[link.trace(side).own]; 2];
        if !self.overruns_mush {
            values[side.opposite()] = [self.beyond_mush(link, side, mush)];
        }
        let sides = Sides {
            values: [&values[0], &values[1]],
            widths: None,
            spans: None,
            centres: None,
        };
        let mut carried = [0.0];
        fluxes.through_edges(setting, site, &sides, &mut carried)?;
        Ok(carried[0] - mush.diffusivity.value(&site.sample.at) * site.slopes()[0])
    }
}
