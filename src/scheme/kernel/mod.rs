//! The kernel: any number of fields, as polynomials in the cells of a moving mesh.
//!
//! It is a hybridised interior-penalty Galerkin scheme, collocated at Gauss points, and it is the
//! papers' weak conservation principle at high order. The state is the partial masses Θ_j = V_j·u_j
//! and the mesh, and with ℓ_j the Lagrange polynomials of a cell,
//!
//! ```text
//! Θ_j' = Σ_k ω_k ℓ_j'(s_k) A_k F_k - Σ_edges n A G ℓ_j + V_j source_j,
//! ```
//!
//! where F is the flux relative to the mesh, and G is that through an edge. A quasi-steady field
//! has its values in the state, as algebraic components that make this zero.
//!
//! The piecewise scheme is this on many cells. The spectral scheme is this on one, and the
//! staggered scheme is this with one point in each cell and a limiter.

mod adapt;
mod amounts;
mod balance;
mod constraint;
mod data;
mod edges;
mod flux;
mod grid;
mod joint;
mod kirchhoff;
mod layers;
mod layout;
mod lessons;
mod limiter;
mod material;
mod medium;
mod meeting;
mod motion;
mod obstacle;
mod offers;
mod outline;
mod output;
mod scalars;
mod setting;
mod splitting;
mod start;
mod storage;
mod warp;
mod zone;

use self::adapt::Adaptation;
use self::flux::Fluxes;
use self::joint::Joint;
use self::layers::Layers;
pub(super) use self::lessons::has_torn;
pub(crate) use self::lessons::revised;
use self::material::Material;
use self::medium::Growth;
use self::motion::Frame;
use self::obstacle::Obstacles;
pub(super) use self::offers::{degree, offers, usual_grading};
use self::scalars::Tracked;
use self::setting::Setting;
use self::storage::Inversion;
use self::zone::Zone;
use super::Reading;
use super::discretisation::{Adaptive, Discretisation};
use crate::ode::{Fault, Nonlocal};
use crate::problem::{Drive, Model};
use crate::solution::Snapshot;

pub(super) struct Kernel {
    setting: Setting,
    /// Zone k lies between joints k and k + 1.
    zones: Vec<Zone>,
    joints: Vec<Joint>,
    frame: Frame,
    material: Material,
    scalars: Tracked,
    obstacles: Obstacles,
    inversion: Inversion,
    /// The error at which the run aims.
    tolerance: f64,
    /// Work space, as long as the state.
    trial: Vec<f64>,
    /// For each zone, if the medium moves.
    growths: Vec<Growth>,
    fluxes: Fluxes,
    layers: Layers,
    /// The width to which a seed is expected to grow, or zero if there is none.
    reach: f64,
    /// Where the state keeps the time, if it would otherwise be empty.
    clock_slot: Option<usize>,
    /// How many components of the state are not algebraic.
    differential: usize,
    /// The nodes that a snapshot shows in each cell.
    nodes_per_cell: usize,
    adaptation: Option<Box<Adaptation>>,
}

impl Kernel {
    fn cell_count(&self) -> usize {
        self.zones.iter().map(|zone| zone.cells.len()).sum()
    }

    /// The joint at a boundary, or at the end that has taken its place.
    fn joint_at(&self, boundary: usize) -> &Joint {
        &self.joints[self.joint_index(boundary)]
    }

    fn joint_index(&self, boundary: usize) -> usize {
        self.zones
            .partition_point(|zone| zone.residents.region < boundary)
    }

    /// Finds the mesh, and the fields at the points.
    fn recover_values(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        self.setting.t = t;
        self.place(y, nonlocal)?;
        self.read_scalars(y, nonlocal);
        for zone in &mut self.zones {
            zone.recover(&self.setting, y);
            self.inversion.invert(&self.setting, zone)?;
            for (row, field) in zone.rows() {
                let Some((ceiling, what)) = self.setting.model.fields[field].hints.ceiling else {
                    continue;
                };
                if let Some(point) =
                    crate::numerics::first_failing(zone.values(row), |u| u < ceiling)
                {
                    return Err(Fault::out_of_range(what, zone.grid.x[point]));
                }
            }
        }
        Ok(())
    }

    /// Finds all that follows from a state but its rates.
    fn recover(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        self.recover_values(t, y, nonlocal)?;
        if let Some(sizes) = nonlocal.state_sizes() {
            self.size_state(sizes);
        }
        for zone in &mut self.zones {
            zone.join_cells(&self.setting);
            for row in 0..zone.slots.len() {
                if self.setting.natures[zone.residents.fields[row]].is_layered
                    && zone.cells.len() > 1
                {
                    self.layers
                        .match_fluxes(&self.setting, zone, row, &mut self.fluxes)?;
                }
            }
            zone.hold_edges(&self.setting, nonlocal);
        }
        self.move_medium(nonlocal)?;
        for (index, joint) in self.joints.iter_mut().enumerate() {
            let (left, right) = self.zones.split_at_mut(index);
            if let (Drive::Constraint, Some(slot)) = (joint.drive, joint.slot) {
                joint.state.speed = y[slot];
            }
            joint.solve(
                &self.setting,
                [left.last(), right.first()],
                &mut self.fluxes,
            )?;
            joint.hand_over(
                &self.setting,
                [left.last_mut(), right.first_mut()],
                nonlocal,
            );
        }
        self.spread_speeds(nonlocal);
        for zone in &mut self.zones {
            zone.find_slopes(&self.setting);
            if self.setting.is_staggered() {
                zone.average_steady_fields(&self.setting);
            }
        }
        Ok(())
    }
}

impl Discretisation for Kernel {
    fn model_mut(&mut self) -> &mut Model {
        &mut self.setting.model
    }

    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover(t, y, nonlocal)?;
        for zone in &self.zones {
            zone.find_sources(&self.setting, &mut self.fluxes, dydt)?;
        }
        self.move_mesh(nonlocal, dydt)?;
        for zone in &mut self.zones {
            zone.add_fluxes(&self.setting, &mut self.fluxes, nonlocal, dydt)?;
            zone.apply_capacities(&self.setting, &mut self.fluxes, dydt)?;
        }
        self.heed_obstacles(y, nonlocal, dydt)?;
        self.find_scalars(y, nonlocal, dydt)?;
        self.clock_slot.iter().for_each(|&slot| dydt[slot] = 1.0);
        self.keep_constraints(t, y, dydt)
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.recover_values(t, y, &mut Nonlocal::default())?;
        for zone in &self.zones {
            Fault::unless_finite("a field", &zone.at_points.values, &zone.grid.x)?;
        }
        let ends = [self.joints[0].x, self.joints[self.zones.len()].x];
        reading.set(
            ends,
            (0..self.setting.model.stated_fields).map(|field| self.mass(field, y)),
        );
        let model = &self.setting.model;
        reading.set_parts(
            (1..=model.interfaces().len()).map(|boundary| self.joint_at(boundary).x),
            &model.scalars.values[..model.variables.len()],
        );
        reading.widths.clear();
        reading.widths.resize(model.boundaries.len() - 1, 0.0);
        self.zones
            .iter()
            .for_each(|zone| reading.widths[zone.residents.region] += zone.grid.width);
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(t, y, &mut Nonlocal::default())?;
        Ok(self.recovered_snapshot(y))
    }

    fn position(&self, site: usize) -> Option<f64> {
        let zone = self.zones.iter().find(|zone| site <= zone.sites()[1])?;
        Some(zone.grid.edges[(site - zone.first_site) / 2])
    }

    fn as_adaptive(&mut self) -> Option<&mut dyn Adaptive> {
        self.adaptation.is_some().then_some(self)
    }
}
