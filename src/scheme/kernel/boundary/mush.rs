//! Where mush ends.
//!
//! It conducts as a cell would that is all at its true value. As it advances, what it sweeps up joins
//! it with the amount that it had, so the amount does not jump. As it retreats, the amount does.

use super::equations::{Link, Meeting};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::{Mush, Phase};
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
            Some(Phase::Below) => inside.value,
            Some(Phase::Mush) => link.trace(other).own,
            Some(Phase::Above) => inside.value + mush.span,
            None => inside.own,
        }
    }

    /// Notes whether a pure phase overruns mush here. The flux then has no kink where the edge is at
    /// rest, which Newton's method could not pass.
    pub fn review_mush(&mut self, setting: &Setting) {
        /// As a multiple of the tolerance, it is clear of the mesh's errors.
        const LEAST_JUMP: f64 = 3.0;
        let jumps = |link: &Link, side: Side| {
            let mush = self.equation(link, side).and_then(|own| own.mush.as_ref());
            mush.is_some_and(|mush| {
                let jump = self.beyond_mush(link, side, mush) - link.trace(side).own;
                let retreats = side.outward() * (self.speed - self.medium_velocity) >= 0.0;
                retreats && jump.abs() > LEAST_JUMP * setting.tolerance * setting.sizes[link.field]
            })
        };
        self.overruns_mush =
            (self.links.iter()).any(|link| Side::BOTH.iter().any(|&side| jumps(link, side)));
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
