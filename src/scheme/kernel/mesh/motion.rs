//! Where the zone boundaries and the edges are, and how fast they move.
//!
//! On a proportional mesh the state holds the width of each zone that can change. A moving zone
//! boundary is placed from a fixed neighbour if it has one, and otherwise has its own place in the
//! state.

use super::MovingMesh;
use super::material::Material;
use super::zone::Zone;
use crate::numerics::geometry::Side;
use crate::numerics::{bounds, is_positive, max_abs};
use crate::ode::{Fault, Nonlocal, Place, StateLayout};
use crate::problem::{LawKind, Medium};
use crate::scheme::dilation::Dilation;
use crate::scheme::kernel::boundary::{ZoneBoundary, typical_speed};
use crate::scheme::kernel::setting::{Motion, Setting};
use crate::scheme::kernel::terms::Fluxes;

/// Errors in a width stay relative until it has shrunk by this factor.
const SMALLEST_WIDTH: f64 = 1e-8;

/// How a zone boundary's position is found.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Seat {
    Fixed,
    Dilated,
    /// It is an algebraic component.
    Solved,
    /// From the width of the zone on this side.
    Beside(Side),
    /// From the widths of both, and mostly the thinner.
    Between,
    /// The state holds its distance from an origin.
    Own {
        slot: usize,
        origin: f64,
    },
}

/// The mesh's part of the state.
#[derive(Clone, Default)]
pub struct Frame {
    /// Where it begins.
    pub first_slot: usize,
    seats: Vec<Seat>,
    /// Where each zone's width is, or its cells' widths begin.
    width_slots: Vec<Option<usize>>,
}

impl MovingMesh {
    /// The sites of the zones beside the zone boundaries from `first` to `last`.
    pub fn sites_around(&self, [first, last]: [usize; 2]) -> [usize; 2] {
        [
            self.boundaries[first.saturating_sub(1)].site,
            self.boundaries[(last + 1).min(self.zones.len())].site,
        ]
    }

    pub fn zones_beside(&self, boundary: usize) -> [Option<&Zone>; 2] {
        [
            self.zones.get(boundary.wrapping_sub(1)),
            self.zones.get(boundary),
        ]
    }

    /// Appends the mesh to a layout.
    pub fn lay_out_mesh(&mut self, setting: &Setting, layout: &mut StateLayout) {
        let dilates = matches!(setting.model.medium, Medium::Dilating(_));
        let is_fixed = |boundary: usize| {
            self.boundaries
                .get(boundary)
                .is_some_and(|boundary| !boundary.conditions().moves)
        };
        let mut frame = Frame {
            first_slot: layout.initial.len(),
            ..Frame::default()
        };
        for (index, boundary) in self.boundaries.iter().enumerate() {
            // The radius of a hole must keep its digits as it closes.
            let is_hole = index == 0 && setting.model.geometry.is_radial();
            frame.seats.push(match () {
                () if !boundary.conditions().moves => Seat::Fixed,
                () if dilates && index == self.zones.len() => Seat::Dilated,
                () if boundary.conditions().law_kind == LawKind::Position => Seat::Solved,
                () if boundary.conditions().is_tracked()
                    && is_fixed(index - 1)
                    && is_fixed(index + 1) =>
                {
                    Seat::Between
                }
                () if is_fixed(index.wrapping_sub(1)) => Seat::Beside(Side::Left),
                () if is_fixed(index + 1) && !is_hole => Seat::Beside(Side::Right),
                () => {
                    let (slot, width) = (
                        layout.initial.len(),
                        self.zones[index.min(self.zones.len() - 1)].grid.width,
                    );
                    let (origin, scale) = if is_hole {
                        (0.0, SMALLEST_WIDTH * boundary.x)
                    } else {
                        (boundary.x, width.max(self.sliver_growth))
                    };
                    layout.push(
                        Place::wide(boundary.site, self.sites_around([index; 2])),
                        boundary.x - origin,
                        scale,
                    );
                    Seat::Own { slot, origin }
                }
            });
        }
        for (index, (zone, seats)) in self.zones.iter().zip(frame.seats.windows(2)).enumerate() {
            let is_state = !matches!(
                seats,
                [Seat::Fixed, Seat::Fixed | Seat::Dilated] | [Seat::Solved, _] | [_, Seat::Solved]
            );
            frame
                .width_slots
                .push(is_state.then_some(layout.initial.len()));
            if setting.motion != Motion::Proportional {
                for (cell, &h) in zone.grid.widths.iter().enumerate() {
                    layout.push(setting.cell_place(2 * cell + 1), h, SMALLEST_WIDTH * h);
                }
            } else if is_state {
                let place = Place::wide(zone.first_site + 1, self.sites_around([index, index + 1]));
                layout.push(place, zone.grid.width, SMALLEST_WIDTH * zone.grid.width);
            }
        }
        if setting.motion != Motion::Proportional {
            self.material = Material::new(
                frame.width_slots[0].unwrap_or_default(),
                &layout.initial[self.zones[0].state_of(0)],
            );
        }
        self.frame = frame;
    }

    /// Finds the zone boundaries and the grids from a state.
    pub fn place(
        &mut self,
        setting: &Setting,
        y: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        if setting.motion != Motion::Proportional {
            return self.stack_cells(setting, y, nonlocal);
        }
        let (model, frame) = (&setting.model, &self.frame);
        let width = |zone: usize| frame.width_slots[zone].map(|slot| y[slot]);
        for (index, seat) in frame.seats.iter().enumerate() {
            self.boundaries[index].x = match *seat {
                Seat::Fixed => continue,
                Seat::Dilated => {
                    model.ends()[0] + model.width() * setting.dilation.stretch(model, setting.t)?
                }
                Seat::Beside(Side::Left) => {
                    self.boundaries[index - 1].x + width(index - 1).unwrap_or_default()
                }
                Seat::Beside(Side::Right) => {
                    self.boundaries[index + 1].x - width(index).unwrap_or_default()
                }
                Seat::Between => {
                    let [left, right] =
                        [index - 1, index].map(|zone| width(zone).unwrap_or_default());
                    let [from, to] = [index - 1, index + 1].map(|end| self.boundaries[end].x);
                    from + left + (to - right - (from + left)) * left / (left + right)
                }
                Seat::Own { slot, origin } => origin + y[slot],
                Seat::Solved => y[self.boundaries[index].slot.unwrap_or_default()],
            };
        }
        if model.geometry.is_radial()
            && self.boundaries[0].conditions().moves
            && !is_positive(self.boundaries[0].x)
        {
            return Err(Fault::out_of_range(
                "the inner end has passed the centre",
                0.0,
            ));
        }
        for (index, zone) in self.zones.iter_mut().enumerate() {
            let ends = [self.boundaries[index].x, self.boundaries[index + 1].x];
            let width = width(index).unwrap_or(ends[1] - ends[0]);
            if !is_positive(width) {
                return Err(Fault::out_of_range("the ends have crossed", ends[0]));
            }
            zone.stretch(setting, ends, width);
        }
        Ok(())
    }

    /// A zone boundary's speed, even where the rates have no need of it.
    pub fn speed_of(&self, setting: &Setting, boundary: &ZoneBoundary) -> f64 {
        let model = &setting.model;
        match model.medium {
            Medium::Dilating(_) if boundary.site == self.boundaries[self.zones.len()].site => {
                Dilation::rate(model, setting.t) * (boundary.x - self.boundaries[0].x)
            }
            _ => boundary.state.speed,
        }
    }

    /// A zone boundary's speed moves every edge of the zones beside it.
    pub fn spread_speeds(&mut self, setting: &Setting, nonlocal: &mut Nonlocal) {
        for index in 0..self.boundaries.len() {
            if setting.motion == Motion::Proportional
                && !matches!(
                    self.frame.seats[index],
                    Seat::Fixed | Seat::Dilated | Seat::Solved
                )
            {
                let mut speed = [self.boundaries[index].state.speed];
                let zones = self.zones_beside(index);
                nonlocal.hold(&mut speed, |_| {
                    (
                        Place::wide(self.boundaries[index].site, self.sites_around([index; 2])),
                        typical_speed(setting, zones).max(self.boundaries[index].speed_size),
                    )
                });
                [self.boundaries[index].state.speed] = speed;
            }
        }
    }

    /// Finds the mesh's rates, and each zone's carry. The rates of the masses must hold their
    /// sources.
    pub fn move_mesh(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        if setting.motion != Motion::Proportional {
            return self.follow_material(setting, fluxes, nonlocal, dydt);
        }
        for (seat, boundary) in self.frame.seats.iter().zip(&self.boundaries) {
            if let Seat::Own { slot, .. } = *seat {
                dydt[slot] = boundary.state.speed;
            }
        }
        for (index, zone) in self.zones.iter_mut().enumerate() {
            let [left, right] =
                [index, index + 1].map(|boundary| self.boundaries[boundary].state.speed);
            if let Some(slot) = self.frame.width_slots[index] {
                dydt[slot] = right - left;
            }
            let Some([at_points, at_edges]) = &mut zone.carry else {
                continue;
            };
            let (basis, cells, warp, width) =
                (&setting.basis, &zone.cells, &zone.warp, zone.grid.width);
            for (carry, &cell) in at_edges.iter_mut().zip(cells) {
                let cell = warp.place(cell, setting.t);
                *carry = -(left + cell.start * (right - left) + width * cell.rate);
            }
            at_edges[cells.len()] = -right;
            basis.each_cell(
                at_points,
                #[inline(always)]
                |cell, carry| {
                    let (first, rise) = (at_edges[cell], at_edges[cell + 1] - at_edges[cell]);
                    carry
                        .iter_mut()
                        .zip(basis.points())
                        .for_each(|(carry, s)| *carry = first + s * rise);
                },
            );
            if let Some(growth) = self.growths.get(index) {
                let medium = growth.at_points.iter().chain(&growth.at_edges);
                at_points
                    .iter_mut()
                    .chain(at_edges)
                    .zip(medium)
                    .for_each(|(carry, w)| *carry += w);
            }
        }
        Ok(())
    }

    /// The velocity of one of a zone's edges, once the mesh has been moved.
    fn edge_velocity(&self, zone: usize, edge: usize) -> f64 {
        let medium = self
            .growths
            .get(zone)
            .map_or(0.0, |growth| growth.at_edges[edge]);
        medium
            - self.zones[zone]
                .carry
                .as_ref()
                .map_or(0.0, |[_, at_edges]| at_edges[edge])
    }

    /// The mesh's velocity at a point, and the relative rate at which the point's volume grows.
    pub fn motion_at(&self, setting: &Setting, zone: usize, point: usize) -> [f64; 2] {
        let (basis, grid) = (&setting.basis, &self.zones[zone].grid);
        let (cell, share) = (point / basis.len(), basis.points()[point % basis.len()]);
        let [left, right] = [cell, cell + 1].map(|edge| self.edge_velocity(zone, edge));
        let (velocity, geometry) = (left + share * (right - left), setting.model.geometry);
        let widening = if geometry.is_radial() {
            (geometry.dimension() - 1.0) * velocity / grid.x[point]
        } else {
            0.0
        };
        [velocity, (right - left) / grid.widths[cell] + widening]
    }

    /// Whether the medium moves relative to a zone's mesh.
    pub fn has_carry(&self, setting: &Setting, zone: usize) -> bool {
        match setting.model.medium {
            _ if !self.zones[zone].warp.trackers.is_empty() => true,
            Medium::Still => {
                self.boundaries[zone].conditions().moves
                    || self.boundaries[zone + 1].conditions().moves
            }
            Medium::Dilating(_) => self.zones.len() > 1,
            Medium::Growing(_) => setting.motion == Motion::Proportional,
        }
    }

    /// Raises the `sizes` of the zones' widths until their `tolerance` covers the rounding in their
    /// rates. The zone boundaries must have been solved.
    pub fn allow_for_rounding(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        tolerance: f64,
        sizes: &mut [f64],
    ) {
        for index in (0..self.boundaries.len()).filter(|_| setting.motion == Motion::Proportional) {
            let beside = [index.wrapping_sub(1), index];
            let zones = beside.map(|zone| self.zones.get(zone));
            let rounding = self.boundaries[index].rounding(setting, zones, fluxes);
            for &slot in beside
                .iter()
                .filter_map(|&zone| self.frame.width_slots.get(zone)?.as_ref())
            {
                sizes[slot] = sizes[slot].max(rounding / tolerance);
            }
        }
    }

    /// Raises the `sizes` of a Jacobian's steps in the widths beside tracked edges. A thin zone's values
    /// differ by a tiny share of themselves, and the best step is then the root of the rounding in that.
    pub fn lengthen_differences(&self, sizes: &mut [f64]) {
        const LONGEST: f64 = 1e4;
        for (index, zone) in self.zones.iter().enumerate() {
            let Some(slot) = self.frame.width_slots[index].filter(|_| self.has_tracked_end(index))
            else {
                continue;
            };
            let offset = |row: usize| {
                let [low, high] = bounds(zone.values(row).iter().copied());
                (max_abs([low, high]) / (high - low)).sqrt()
            };
            sizes[slot] *= (0..zone.slots.len())
                .map(offset)
                .fold(1.0, f64::max)
                .min(LONGEST);
        }
    }

    pub fn width_slot(&self, zone: usize) -> Option<usize> {
        self.frame.width_slots[zone]
    }

    pub fn has_tracked_end(&self, zone: usize) -> bool {
        self.boundaries[zone..=zone + 1]
            .iter()
            .any(|end| end.conditions().is_tracked())
    }

    /// The components of the state that change with one zone boundary's place.
    pub fn slots_that_place(&self, boundary: usize) -> impl Iterator<Item = usize> {
        let own = match self.frame.seats[boundary] {
            Seat::Own { slot, .. } => Some(slot),
            _ => None,
        };
        let beside = [boundary.wrapping_sub(1), boundary].into_iter();
        beside
            .filter_map(|zone| *self.frame.width_slots.get(zone)?)
            .chain(own)
    }

    /// How far a small `change` of the state moves a zone's left end, and by what share it stretches
    /// the zone.
    pub fn displacement(&self, zone: usize, change: &[f64]) -> [f64; 2] {
        let widening = |zone: usize| self.frame.width_slots[zone].map_or(0.0, |slot| change[slot]);
        let shift = match self.frame.seats[zone] {
            Seat::Beside(Side::Left) | Seat::Between => widening(zone - 1),
            Seat::Beside(Side::Right) => -widening(zone),
            Seat::Own { slot, .. } => change[slot],
            Seat::Fixed | Seat::Dilated | Seat::Solved => 0.0,
        };
        [shift, widening(zone) / self.zones[zone].grid.width]
    }

    /// Writes, for the mesh's components, the lengths against which their changes count.
    pub fn size_mesh(&self, setting: &Setting, sizes: &mut [f64]) {
        if setting.motion != Motion::Proportional {
            return;
        }
        for (zone, slot) in self.zones.iter().zip(&self.frame.width_slots) {
            slot.iter().for_each(|&slot| sizes[slot] = zone.grid.width);
        }
        for (index, seat) in self.frame.seats.iter().enumerate() {
            if let (Seat::Solved, Some(slot)) = (seat, self.boundaries[index].slot) {
                let beside = self.zones_beside(index).into_iter().flatten();
                sizes[slot] = beside
                    .map(|zone| zone.grid.width)
                    .fold(f64::INFINITY, f64::min);
            }
            if let Seat::Own { slot, origin } = *seat {
                let beside =
                    self.zones[index.saturating_sub(1)..self.zones.len().min(index + 1)].iter();
                let width = beside
                    .map(|zone| zone.grid.width)
                    .fold(0.0, f64::max)
                    .max(self.sliver_growth);
                let is_hole = index == 0 && origin == 0.0 && setting.model.geometry.is_radial();
                sizes[slot] = if is_hole {
                    width.min(self.boundaries[0].x)
                } else {
                    width
                };
            }
        }
    }
}
