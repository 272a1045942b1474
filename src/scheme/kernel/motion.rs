//! Where the joints and the edges are, and how fast they move.
//!
//! On a proportional mesh the state holds the width of each zone that can change. A moving joint is
//! placed from a fixed neighbour if it has one, and otherwise has its own place in the state. Where
//! edges follow the material, there is one zone, and the state holds each cell's width.

use super::Kernel;
use super::joint::{Joint, typical_speed};
use super::setting::Motion;
use crate::numerics::geometry::Side;
use crate::numerics::{is_positive, sum};
use crate::ode::{Fault, Layout, Nonlocal, Place};
use crate::problem::Medium;
use crate::scheme::check_hole;
use crate::scheme::dilation::Dilation;

/// Errors in a width stay relative until it has shrunk by this factor.
const SMALLEST_WIDTH: f64 = 1e-8;

/// How a joint's position is found.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Seat {
    Fixed,
    Dilated,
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
    seats: Vec<Seat>,
    /// Where each zone's width is, or its cells' widths begin.
    width_slots: Vec<Option<usize>>,
    /// For a mesh that follows the material: each edge's velocity, its share of the first field's mass
    /// at the start, and what crosses it.
    velocities: Vec<f64>,
    mass_shares: Vec<f64>,
    crossing: Vec<f64>,
    upwind: [Vec<f64>; 2],
}

impl Kernel {
    /// The sites of the zones beside the joints from `first` to `last`.
    fn sites_around(&self, [first, last]: [usize; 2]) -> [usize; 2] {
        [
            self.joints[first.saturating_sub(1)].site,
            self.joints[(last + 1).min(self.zones.len())].site,
        ]
    }

    /// Appends the mesh to a layout.
    pub(super) fn lay_out_mesh(&mut self, layout: &mut Layout) {
        let dilates = matches!(self.setting.model.medium, Medium::Dilating(_));
        let is_fixed = |joint: usize| self.joints.get(joint).is_some_and(|joint| !joint.moves);
        let mut frame = Frame::default();
        for (index, joint) in self.joints.iter().enumerate() {
            // The radius of a hole must keep its digits as it closes.
            let is_hole = index == 0 && self.setting.model.geometry.is_radial();
            frame.seats.push(match () {
                () if !joint.moves => Seat::Fixed,
                () if dilates && index == self.zones.len() => Seat::Dilated,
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
            let is_state = !matches!(seats, [Seat::Fixed, Seat::Fixed | Seat::Dilated]);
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
            let (masses, edges) = (
                &layout.initial[self.zones[0].state_of(0)],
                vec![0.0; self.zones[0].grid.edges.len()],
            );
            frame.mass_shares.clone_from(&edges);
            Nonlocal::default().running_sum(0, 0.0, 0.0, masses, &mut frame.mass_shares);
            frame
                .mass_shares
                .iter_mut()
                .for_each(|share| *share /= sum(masses));
            (frame.upwind, frame.crossing, frame.velocities) =
                ([edges[2..].into(), edges[2..].into()], edges.clone(), edges);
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
            };
        }
        check_hole(model, self.joints[0].x)?;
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

    fn stack_cells(&mut self, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        let (setting, grid) = (&self.setting, &mut self.zones[0].grid);
        let widths = &y[self.frame.width_slots[0].unwrap_or_default()..][..grid.widths.len()];
        let (left, plain) = (self.joints[0].x, &mut Nonlocal::default());
        let nonlocal = if setting.uses_position {
            nonlocal
        } else {
            plain
        };
        nonlocal.running_sum_at(
            |edge| setting.edge_place(2 * edge),
            widths[0],
            0.0,
            widths,
            &mut grid.edges,
        );
        grid.width = grid.edges[widths.len()];
        grid.edges.iter_mut().for_each(|edge| *edge += left);
        Fault::unless_ordered(widths, &grid.edges)?;
        grid.widths.copy_from_slice(widths);
        grid.complete(&setting.basis);
        self.joints[1].x = grid.ends()[1];
        Ok(())
    }

    /// Finds the medium's velocity in the zones and at the joints. The right end moves with it.
    pub(super) fn move_medium(&mut self, nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        let (model, last) = (&self.setting.model, self.zones.len());
        match &model.medium {
            Medium::Still => return Ok(()),
            // A lone zone dilates with the medium, so its rate plays no part.
            Medium::Dilating(_) if last == 1 => return Ok(()),
            Medium::Dilating(_) => {
                let (rate, left) = (Dilation::rate(model, self.setting.t), self.joints[0].x);
                Fault::unless_finite("the rate of dilation", &[rate], &[f64::NAN])?;
                for (zone, growth) in self.zones.iter().zip(&mut self.growths) {
                    let places = zone.grid.x.iter().chain(&zone.grid.edges);
                    growth
                        .at_points
                        .iter_mut()
                        .chain(&mut growth.at_edges)
                        .zip(places)
                        .for_each(|(w, x)| *w = rate * (x - left));
                }
            }
            Medium::Growing(rate) => {
                let mut swept = 0.0;
                for (zone, growth) in self.zones.iter_mut().zip(&mut self.growths) {
                    swept = growth.find(
                        &self.setting,
                        rate,
                        zone,
                        swept,
                        &mut self.fluxes,
                        nonlocal,
                    )?;
                }
            }
        }
        for (joint, growth) in self.joints[1..].iter_mut().zip(&self.growths) {
            [joint.state.medium_velocity] = Side::Right.nearest(&growth.at_edges);
        }
        self.joints[last].state.speed = self.joints[last].state.medium_velocity;
        Ok(())
    }

    /// A joint's speed, even where the rates have no need of it.
    pub(super) fn speed_of(&self, joint: &Joint) -> f64 {
        let model = &self.setting.model;
        match model.medium {
            Medium::Dilating(_) if joint.boundary == Some(model.boundaries.len() - 1) => {
                Dilation::rate(model, self.setting.t) * (joint.x - self.joints[0].x)
            }
            _ => joint.state.speed,
        }
    }

    /// A joint's speed moves every edge of the zones beside it.
    pub(super) fn spread_speeds(&mut self, nonlocal: &mut Nonlocal) {
        for index in 0..self.joints.len() {
            if self.setting.motion == Motion::Proportional
                && !matches!(self.frame.seats[index], Seat::Fixed | Seat::Dilated)
            {
                let mut speed = [self.joints[index].state.speed];
                let zones = [self.zones.get(index.wrapping_sub(1)), self.zones.get(index)];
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

    /// Finds the mesh's rates, and each zone's carry. The rates of the masses must hold their sources.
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

    fn follow_material(&mut self, nonlocal: &mut Nonlocal, dydt: &mut [f64]) -> Result<(), Fault> {
        let (setting, zone, frame) = (&self.setting, &mut self.zones[0], &mut self.frame);
        let (count, v) = (zone.cells.len(), &mut frame.velocities);
        if let Some(growth) = self.growths.first() {
            v.copy_from_slice(&growth.at_edges);
        } else {
            let site = super::flux::Site {
                carry: None,
                ..zone.site_at_inner_edges(setting, 0)
            };
            self.fluxes.pointwise.velocity(&site, &mut v[1..count])?;
            v[count] = self.joints[1].state.speed;
        }
        if setting.motion == Motion::MassFraction {
            // Whatever is made to the left of an edge, beyond its share of all that is made, crosses it.
            let (made, [left, right]) = (&dydt[zone.state_of(0)], &mut frame.upwind);
            let areas = &zone.metric(setting, 0).edge_areas;
            let scale =
                setting.sizes[0] * zone.grid.width * areas[count] / setting.model.duration();
            nonlocal.running_sum_at(
                |edge| setting.edge_place(2 * edge),
                scale,
                0.0,
                made,
                &mut frame.crossing,
            );
            let total = nonlocal.scalar(2 * count, scale, frame.crossing[count]);
            zone.beside_edges(setting, 0, [left, right]);
            for edge in 1..count {
                let crossing = frame.crossing[edge] - total * frame.mass_shares[edge];
                let upwind = if crossing > 0.0 {
                    left[edge - 1]
                } else {
                    right[edge - 1]
                };
                v[edge] -= crossing / (areas[edge] * upwind);
            }
        }
        let rates = &mut dydt[frame.width_slots[0].unwrap_or_default()..];
        rates
            .iter_mut()
            .zip(v.windows(2))
            .for_each(|(rate, v)| *rate = v[1] - v[0]);
        if let Some([_, at_edges]) = &mut zone.carry {
            at_edges
                .iter_mut()
                .zip(v)
                .for_each(|(carry, v)| *carry = -*v);
        }
        Ok(())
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
