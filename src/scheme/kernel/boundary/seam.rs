//! Where the ends of a periodic domain are joined.
//!
//! Each end solves the same equations, between the last cell and the first. What it reads of the far
//! one is held as a few wide unknowns, so a Newton matrix still takes linear time.

use super::ZoneBoundary;
use crate::numerics::geometry::Side;
use crate::ode::{Nonlocal, Place};
use crate::scheme::kernel::coupling;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// What lies `beside` a zone boundary, with what lies at the `far` end if a periodic domain ends there.
pub fn joined<T: Copy>(
    setting: &Setting,
    beside: [Option<T>; 2],
    far: [Option<T>; 2],
) -> [Option<T>; 2] {
    Side::BOTH.map(|side| beside[side].or(far[side].filter(|_| setting.model.is_periodic)))
}

impl ZoneBoundary {
    pub(super) fn hold_far_traces(
        &mut self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        nonlocal: &mut Nonlocal,
    ) {
        let far = match self.conditions().boundary {
            Some(0) => Side::Left,
            Some(_) => Side::Right,
            None => return,
        };
        let Some(zone) = zones[far] else { return };
        let site = zone.cell_site(far.opposite().index(0, zone.cells.len()));
        for link in &mut self.state.links {
            let Some((_, trace)) = &mut link.ports[far] else {
                continue;
            };
            let (size, place) = (setting.step_sizes[link.field], Place::everywhere(site));
            let mut held = [trace.value, trace.own, trace.slope];
            let sizes = [size, size, size / trace.width];
            nonlocal.hold(&mut held, |k| {
                (place.of(coupling::of_field(link.field)), sizes[k])
            });
            [trace.value, trace.own, trace.slope] = held;
        }
    }
}
