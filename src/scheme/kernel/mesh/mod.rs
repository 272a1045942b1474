//! The zones and their boundaries: where they lie, and how they move.

mod grid;
mod material;
mod medium;
mod motion;
mod outline;
mod warp;
mod zone;

use std::ops::Range;

pub(super) use self::grid::Cell;
use self::material::Material;
use self::medium::Growth;
use self::motion::Frame;
pub(super) use self::outline::{Outline, sliver_growth};
pub(super) use self::warp::{Placed, TrackingEdge};
pub(super) use self::zone::{Table, Tangent, Zone};
use super::boundary::ZoneBoundary;
use super::setting::Setting;
use crate::problem::{Layout, Medium};

#[derive(Clone, Default)]
pub struct MovingMesh {
    /// Zone k lies between zone boundaries k and k + 1.
    pub zones: Vec<Zone>,
    pub boundaries: Vec<ZoneBoundary>,
    /// The width to which a sliver is expected to grow, or zero if there is none.
    pub sliver_growth: f64,
    pub frame: Frame,
    material: Material,
    /// For each zone, if the medium moves.
    growths: Vec<Growth>,
}

impl MovingMesh {
    pub fn cell_count(&self) -> usize {
        self.zones.iter().map(|zone| zone.cells.len()).sum()
    }

    /// The one that is a `stated` boundary of the model, or the end that has taken its place.
    pub fn boundary_at(&self, stated: usize) -> &ZoneBoundary {
        &self.boundaries[self.boundary_index(stated)]
    }

    pub fn boundary_index(&self, stated: usize) -> usize {
        self.zones
            .partition_point(|zone| zone.branch.region < stated)
    }

    /// Numbers the sites of new cells, and makes room for their velocities.
    pub fn renumber(&mut self, setting: &Setting) {
        let mut site = 0;
        for index in 0..self.zones.len() {
            let has_carry = self.has_carry(setting, index);
            let zone = &mut self.zones[index];
            (zone.first_site, self.boundaries[index].site) = (site, site);
            let counts = [zone.grid.x.len(), zone.grid.edges.len()];
            zone.carry = has_carry.then(|| counts.map(|count| vec![0.0; count]));
            site = zone.sites()[1];
        }
        self.boundaries[self.zones.len()].site = site;
        self.growths = match setting.model.medium {
            Medium::Still => Vec::new(),
            _ => self.zones.iter().map(Growth::new).collect(),
        };
    }

    /// Whether a zone boundary is a breakpoint that divides no phases.
    fn is_idle(&self, boundary: usize) -> bool {
        let phases = |zone: usize| &self.zones[zone].branch.phases;
        self.boundaries[boundary].conditions().is_breakpoint()
            && phases(boundary - 1) == phases(boundary)
    }

    /// Without those.
    pub fn outline(&self) -> Outline {
        self.outline_through(|boundary| !self.is_idle(boundary))
    }

    /// With the zone boundaries that it `keeps`, which include the ends.
    pub fn outline_through(&self, keeps: impl Fn(usize) -> bool) -> Outline {
        let kept = Vec::from_iter((0..self.boundaries.len()).filter(|&boundary| keeps(boundary)));
        let boundaries = || kept.iter().map(|&boundary| &self.boundaries[boundary]);
        Outline {
            layout: Layout {
                zones: kept
                    .windows(2)
                    .map(|ends| self.zones[ends[0]].branch.clone())
                    .collect(),
                boundaries: boundaries()
                    .map(|boundary| boundary.state.conditions.clone())
                    .collect(),
            },
            positions: boundaries().map(|boundary| boundary.x).collect(),
            widths: kept
                .windows(2)
                .map(|ends| self.width_of(ends[0]..ends[1]))
                .collect(),
        }
    }

    /// That of the domain; or if that is infinite, of what lay within its first cut.
    pub fn width(&self, setting: &Setting) -> f64 {
        match setting.model.has_infinite_end() {
            true => setting.model.width(),
            false => self.width_of(0..self.zones.len()),
        }
    }

    fn width_of(&self, zones: Range<usize>) -> f64 {
        self.zones[zones].iter().map(|zone| zone.grid.width).sum()
    }

    pub fn breakpoints(&self) -> Vec<f64> {
        let idle = (0..self.boundaries.len()).filter(|&boundary| self.is_idle(boundary));
        idle.map(|boundary| self.boundaries[boundary].x).collect()
    }
}
