//! Where the joints and the edges are, and how fast they move.
//!
//! On a proportional mesh the state holds the width of each zone that can change. A moving joint is
//! placed from a fixed neighbour if it has one, and otherwise has its own place in the state.

use super::Kernel;
use super::joint::{Joint, typical_speed};
use super::material::Material;
use super::setting::Motion;
use super::zone::Zone;
use crate::numerics::geometry::Side;
use crate::numerics::is_positive;
use crate::ode::{Fault, Layout, Nonlocal, Place};
use crate::problem::{Drive, Medium};
use crate::scheme::dilation::Dilation;

/// Errors in a width stay relative until it has shrunk by this factor.
const SMALLEST_WIDTH: f64 = 1e-8;

/// How a joint's position is found.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Seat {
    Fixed,
    Dilated,
    /// It is an algebraic component.
    Solved,
    /// From the width of the zone on this side.
    Beside(Side),
    /// The state holds its distance from an origin.
    Own {
        slot: usize,
        origin: f64,
    },
}

/// The mesh's part of the state.
#[derive(Default)]
pub(super) struct Frame {
    /// Where it begins.
    pub first_slot: usize,
    seats: Vec<Seat>,
    /// Where each zone's width is, or its cells' widths begin.
    width_slots: Vec<Option<usize>>,
}

impl Kernel {
    /// The sites of the zones beside the joints from `first` to `last`.
    pub(super) fn sites_around(&self, [first, last]: [usize; 2]) -> [usize; 2] {
        [
            self.joints[first.saturating_sub(1)].site,
            self.joints[(last + 1).min(self.zones.len())].site,
        ]
    }

    pub(super) fn zones_beside(&self, joint: usize) -> [Option<&Zone>; 2] {
        [self.zones.get(joint.wrapping_sub(1)), self.zones.get(joint)]
    }

    /// Appends the mesh to a layout.
    pub(super) fn lay_out_mesh(&mut self, layout: &mut Layout) {
        let dilates = matches!(self.setting.model.medium, Medium::Dilating(_));
        let is_fixed = |joint: usize| self.joints.get(joint).is_some_and(|joint| !joint.moves);
        let mut frame = Frame {
            first_slot: layout.initial.len(),
            ..Frame::default()
        };
        for (index, joint) in self.joints.iter().enumerate() {
            // The radius of a hole must keep its digits as it closes.
            let is_hole = index == 0 && self.setting.model.geometry.is_radial();
            frame.seats.push(match () {
                () if !joint.moves => Seat::Fixed,
                () if dilates && index == self.zones.len() => Seat::Dilated,
                () if joint.drive == Drive::Position => Seat::Solved,
                () if is_fixed(index.wrapping_sub(1)) => Seat::Beside(Side::Left),
                () if is_fixed(index + 1) && !is_hole => Seat::Beside(Side::Right),
                () => {
                    let (slot, width) = (
                        layout.initial.len(),
                        self.zones[index.min(self.zones.len() - 1)].grid.width,
                    );
                    let (origin, scale) = if is_hole {
                        (0.0, SMALLEST_WIDTH * joint.x)
                    } else {
                        (joint.x, width.max(self.reach))
                    };
                    layout.push(
                        Place::wide(joint.site, self.sites_around([index; 2])),
                        joint.x - origin,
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
            if self.setting.motion != Motion::Proportional {
                for (cell, &h) in zone.grid.widths.iter().enumerate() {
                    layout.push(self.setting.cell_place(2 * cell + 1), h, SMALLEST_WIDTH * h);
                }
            } else if is_state {
                let place = Place::wide(zone.first_site + 1, self.sites_around([index, index + 1]));
                layout.push(place, zone.grid.width, SMALLEST_WIDTH * zone.grid.width);
            }
        }
        if self.setting.motion != Motion::Proportional {
            self.material = Material::new(
                frame.width_slots[0].unwrap_or_default(),
                &layout.initial[self.zones[0].state_of(0)],
            );
        }
        self.frame = frame;
    }

    /// Finds the joints and the grids from a state.
    pub(super) fn place(&mut self, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        if self.setting.motion != Motion::Proportional {
            return self.stack_cells(y, nonlocal);
        }
        let (model, frame) = (&self.setting.model, &self.frame);
        let width = |zone: usize| frame.width_slots[zone].map(|slot| y[slot]);
        for (index, seat) in frame.seats.iter().enumerate() {
            self.joints[index].x = match *seat {
                Seat::Fixed => continue,
                Seat::Dilated => {
                    model.ends()[0]
                        + model.width() * self.setting.dilation.stretch(model, self.setting.t)?
                }
                Seat::Beside(Side::Left) => {
                    self.joints[index - 1].x + width(index - 1).unwrap_or_default()
                }
                Seat::Beside(Side::Right) => {
                    self.joints[index + 1].x - width(index).unwrap_or_default()
                }
                Seat::Own { slot, origin } => origin + y[slot],
                Seat::Solved => y[self.joints[index].slot.unwrap_or_default()],
            };
        }
        if model.geometry.is_radial() && self.joints[0].moves && !is_positive(self.joints[0].x) {
            return Err(Fault::out_of_range(
                "the inner end has passed the centre",
                0.0,
            ));
        }
        for (index, zone) in self.zones.iter_mut().enumerate() {
            let ends = [self.joints[index].x, self.joints[index + 1].x];
            let width = width(index).unwrap_or(ends[1] - ends[0]);
            if !is_positive(width) {
                return Err(Fault::out_of_range("the ends have crossed", ends[0]));
            }
            zone.stretch(&self.setting, ends, width);
        }
        Ok(())
    }

    /// A joint's speed, even where the rates have no need of it.
    pub(super) fn speed_of(&self, joint: &Joint) -> f64 {
        let model = &self.setting.model;
        match model.medium {
            Medium::Dilating(_) if joint.boundary == Some(model.open.end) => {
                Dilation::rate(model, self.setting.t) * (joint.x - self.joints[0].x)
            }
            _ => joint.state.speed,
        }
    }

    /// A joint's speed moves every edge of the zones beside it.
    pub(super) fn spread_speeds(&mut self, nonlocal: &mut Nonlocal) {
        for index in 0..self.joints.len() {
            if self.setting.motion == Motion::Proportional
                && !matches!(
                    self.frame.seats[index],
                    Seat::Fixed | Seat::Dilated | Seat::Solved
                )
            {
                let mut speed = [self.joints[index].state.speed];
                let zones = self.zones_beside(index);
                nonlocal.hold(&mut speed, |_| {
                    (
                        Place::wide(self.joints[index].site, self.sites_around([index; 2])),
                        typical_speed(&self.setting, zones),
                    )
                });
                [self.joints[index].state.speed] = speed;
            }
        }
    }

    /// Finds the mesh's rates, and each zone's carry. The rates of the masses must hold their
    /// sources.
    pub(super) fn move_mesh(
        &mut self,
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        if self.setting.motion != Motion::Proportional {
            return self.follow_material(nonlocal, dydt);
        }
        for (seat, joint) in self.frame.seats.iter().zip(&self.joints) {
            if let Seat::Own { slot, .. } = *seat {
                dydt[slot] = joint.state.speed;
            }
        }
        for (index, zone) in self.zones.iter_mut().enumerate() {
            let [left, right] = [index, index + 1].map(|joint| self.joints[joint].state.speed);
            if let Some(slot) = self.frame.width_slots[index] {
                dydt[slot] = right - left;
            }
            let Some([at_points, at_edges]) = &mut zone.carry else {
                continue;
            };
            let (basis, cells, warp, width) = (
                &self.setting.basis,
                &zone.cells,
                &zone.warp,
                zone.grid.width,
            );
            for (carry, &cell) in at_edges.iter_mut().zip(cells) {
                let cell = warp.place(cell, self.setting.t);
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
    pub(super) fn edge_velocity(&self, zone: usize, edge: usize) -> f64 {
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

    /// Whether the medium moves relative to a zone's mesh.
    pub(super) fn has_carry(&self, zone: usize) -> bool {
        match self.setting.model.medium {
            _ if !self.zones[zone].warp.riders.is_empty() => true,
            Medium::Still => self.joints[zone].moves || self.joints[zone + 1].moves,
            Medium::Dilating(_) => self.zones.len() > 1,
            Medium::Growing(_) => self.setting.motion == Motion::Proportional,
        }
    }

    /// Writes, for the mesh's components, the lengths against which their changes count.
    pub(super) fn size_mesh(&self, sizes: &mut [f64]) {
        if self.setting.motion != Motion::Proportional {
            return;
        }
        for (zone, slot) in self.zones.iter().zip(&self.frame.width_slots) {
            slot.iter().for_each(|&slot| sizes[slot] = zone.grid.width);
        }
        for (index, seat) in self.frame.seats.iter().enumerate() {
            if let (Seat::Solved, Some(slot)) = (seat, self.joints[index].slot) {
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
                    .max(self.reach);
                let is_hole =
                    index == 0 && origin == 0.0 && self.setting.model.geometry.is_radial();
                sizes[slot] = if is_hole {
                    width.min(self.joints[0].x)
                } else {
                    width
                };
            }
        }
    }
}
