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
//! where F is the flux relative to the mesh, and G is that through an edge. A quasi-steady field has
//! its values in the state, as algebraic components that make this zero.
//!
//! The piecewise scheme is this on many cells. The spectral scheme is this on one, and the staggered
//! scheme is this with one point in each cell and a limiter.

mod adapt;
mod data;
mod flux;
mod grid;
mod joint;
mod kirchhoff;
mod layers;
mod lessons;
mod limiter;
mod medium;
mod motion;
mod offers;
mod output;
mod setting;
mod splitting;
mod start;
mod warp;
mod zone;

use self::adapt::Adaptation;
use self::flux::Fluxes;
use self::joint::Joint;
use self::layers::Layers;
pub(super) use self::lessons::has_torn;
pub(crate) use self::lessons::revised;
use self::medium::Growth;
use self::motion::Frame;
pub(super) use self::offers::{degree, offers, usual_grading};
use self::setting::Setting;
use self::zone::Zone;
use super::Reading;
use super::discretisation::{Adaptive, Discretisation};
use crate::numerics::max_abs;
use crate::ode::{Fault, Layout, Nonlocal, Place, Sparsity};
use crate::problem::{Medium, Model};
use crate::solution::Snapshot;

pub(super) struct Kernel {
    setting: Setting,
    /// Zone k lies between joints k and k + 1.
    zones: Vec<Zone>,
    joints: Vec<Joint>,
    frame: Frame,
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

    /// Makes the state from the zones' present cells and values.
    fn lay_out(&mut self) -> Layout {
        let mut site = 0;
        for index in 0..self.zones.len() {
            let has_carry = self.has_carry(index);
            let zone = &mut self.zones[index];
            (zone.first_site, self.joints[index].site) = (site, site);
            zone.carry = has_carry.then(|| {
                [
                    vec![0.0; zone.grid.x.len()],
                    vec![0.0; zone.grid.edges.len()],
                ]
            });
            site = zone.sites()[1];
        }
        self.joints[self.zones.len()].site = site;
        let medium_moves = !matches!(self.setting.model.medium, Medium::Still);
        self.growths = self
            .zones
            .iter()
            .filter(|_| medium_moves)
            .map(Growth::new)
            .collect();
        let most = |count: fn(&Zone) -> usize| self.zones.iter().map(count).max().unwrap_or(0);
        self.fluxes = Fluxes::new(&self.setting, most(|zone| zone.grid.x.len()));

        self.layers = Layers::new(most(|zone| zone.slots.len()), most(|zone| zone.cells.len()));

        let mut layout = Layout::default();
        self.lay_out_fields(false, &mut layout);
        self.lay_out_mesh(&mut layout);
        self.clock_slot = layout.initial.is_empty().then_some(0);
        if self.clock_slot.is_some() {
            layout.push(Place::near(0, 0), 0.0, self.setting.model.duration());
        }
        self.differential = layout.initial.len();
        self.lay_out_fields(true, &mut layout);
        layout.algebraic = layout.initial.len() - self.differential;
        layout.sparsity = self.sparsity();
        layout.cost = Some(self.cost());
        layout
    }

    fn lay_out_fields(&mut self, steady: bool, layout: &mut Layout) {
        /// As cells shrink, a tolerance on their masses allows more error in the field.
        const CAUTION: f64 = 1e-3;
        /// A field that matters in proportion keeps its relative accuracy down to this share.
        const SMALLEST_SHARE: f64 = 1e-8;
        let setting = &self.setting;
        let may_shrink = self.reach == 0.0 && self.joints.iter().any(|joint| joint.moves);
        for zone in &mut self.zones {
            for row in 0..zone.slots.len() {
                let field = zone.residents.fields[row];
                if setting.model.fields[field].is_steady() != steady {
                    continue;
                }
                zone.slots[row] = layout.initial.len();
                let share = match setting.natures[field].is_relative {
                    true => SMALLEST_SHARE,
                    false if may_shrink && !steady => CAUTION,
                    false => 1.0,
                };
                for (point, (u, &volume)) in zone
                    .values(row)
                    .iter()
                    .zip(&zone.metric(setting, row).volumes)
                    .enumerate()
                {
                    let place =
                        setting.cell_place(zone.first_site + 2 * (point / setting.basis.len()) + 1);
                    let weight = if steady { 1.0 } else { volume };
                    layout.push(place, weight * u, weight * share * setting.sizes[field]);
                }
            }
        }
    }

    fn sparsity(&self) -> Sparsity {
        /// A block should have about this many unknowns, or its overheads outweigh its arithmetic.
        const LEAST_BLOCK: usize = 6;
        let is_plain = self.joints.iter().filter(|joint| joint.moves).count() <= 2;
        match self.cell_count() {
            _ if self.setting.is_staggered() && is_plain => Sparsity::Banded,
            ..=2 => Sparsity::Dense,
            _ => Sparsity::Blocks(2 * LEAST_BLOCK.div_ceil(self.setting.basis.len() + 2)),
        }
    }

    /// That of a right-hand side, in the units of [`Costs`](crate::ode::Costs).
    fn cost(&self) -> f64 {
        const PER_JOINT: f64 = 12.0;
        /// A limiter branches, and widens the band.
        const WITH_LIMITER: f64 = 2.0;
        let per_value = if self.setting.reaches[0] > 2 {
            WITH_LIMITER
        } else {
            0.5 + self.setting.basis.len() as f64 / 40.0
        };
        let values: usize = self
            .zones
            .iter()
            .map(|zone| zone.slots.len() * (zone.grid.x.len() + zone.cells.len()))
            .sum();
        per_value * values as f64
            + PER_JOINT * (self.joints.len() * self.zones[0].slots.len()) as f64
    }

    /// Finds the mesh, and the fields at the points.
    fn recover_values(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        self.setting.t = t;
        self.place(y, nonlocal)?;
        for zone in &mut self.zones {
            zone.recover(&self.setting, y);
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

    /// Sizes a Jacobian's steps by the fields as they are now.
    fn size_state(&mut self, sizes: &mut [f64]) {
        /// A field that is still far below its typical size is about to be driven toward it.
        const LEAST_SHARE: f64 = 1e-3;
        let setting = &mut self.setting;
        setting
            .step_sizes
            .iter_mut()
            .zip(&setting.sizes)
            .for_each(|(step, size)| *step = LEAST_SHARE * size);
        for zone in &self.zones {
            for (row, field) in zone.rows() {
                setting.step_sizes[field] =
                    setting.step_sizes[field].max(max_abs(zone.values(row).iter().copied()));
            }
        }
        for zone in &self.zones {
            for (row, field) in zone.rows() {
                let (is_steady, volumes) = (
                    setting.model.fields[field].is_steady(),
                    &zone.metric(setting, row).volumes,
                );
                for (size, (u, volume)) in sizes[zone.state_of(row)]
                    .iter_mut()
                    .zip(zone.values(row).iter().zip(volumes))
                {
                    let typical = if setting.natures[field].is_relative {
                        u.abs().max(1e-100)
                    } else {
                        setting.step_sizes[field]
                    };
                    *size = if is_steady { typical } else { typical * volume };
                }
            }
        }
        self.size_mesh(sizes);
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
        }
        self.clock_slot.iter().for_each(|&slot| dydt[slot] = 1.0);
        Ok(())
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
