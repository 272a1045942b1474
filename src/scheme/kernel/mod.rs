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
mod boundary;
mod coupling;
mod mesh;
mod setting;
mod state;
mod terms;
mod transfer;
mod zoning;

use self::adapt::Adaptation;
use self::boundary::joined;
use self::mesh::MovingMesh;
use self::setting::{MARGIN, Setting};
use self::state::{Asked, Inversion, Obstacles, ScalarState};
use self::terms::{Fluxes, Layers};
use self::transfer::Data;
use self::zoning::Zoning;
use super::Reading;
use super::discretisation::{Adaptive, Discretisation, Zoned};
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::ode::{Fault, Nonlocal};
use crate::problem::{Branch, Function, LawKind, Model, Scalar};
use crate::solution::Snapshot;

#[derive(Clone)]
pub(super) struct Kernel {
    setting: Setting,
    mesh: MovingMesh,
    scalars: ScalarState,
    obstacles: Obstacles,
    inversion: Inversion,
    /// The share of the state's scales by which any step may err.
    atol: f64,
    /// Work space, as long as the state.
    trial: Vec<f64>,

    fluxes: Fluxes,
    layers: Layers,

    /// Where the state keeps the time, if it would otherwise be empty.
    clock_slot: Option<usize>,
    /// How many components of the state are not algebraic.
    differential: usize,
    /// The nodes that a snapshot shows in each cell.
    nodes_per_cell: usize,
    adaptation: Option<Box<Adaptation>>,
    /// Present if it tracks switches on the state.
    zoning: Option<Box<Zoning>>,
}

impl Kernel {
    /// Finds the mesh, and the fields at the points.
    fn recover_values(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        self.setting.t = t;
        self.mesh.place(&self.setting, y, nonlocal)?;
        self.scalars
            .read_scalars(&mut self.setting, &self.mesh, y, nonlocal);
        for zone in &mut self.mesh.zones {
            zone.recover(y);
            self.inversion
                .invert(&self.setting, zone, nonlocal.is_nudged())?;
            zone.check_headroom(&self.setting)?;
        }
        Ok(())
    }

    /// Finds all that follows from a state but its rates.
    fn recover(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        self.recover_values(t, y, nonlocal)?;
        if let Some(sizes) = nonlocal.state_sizes() {
            self.size_state(sizes);
        }
        for zone in &mut self.mesh.zones {
            zone.join_cells(&self.setting);
            for row in 0..zone.slots.len() {
                if zone.branch.equations[row].nature.is_layered && zone.cells.len() > 1 {
                    self.layers
                        .match_fluxes(&self.setting, zone, row, &mut self.fluxes)?;
                }
            }
            zone.hold_edges(&self.setting, nonlocal);
        }
        self.mesh
            .move_medium(&self.setting, &mut self.fluxes, nonlocal)?;
        for (index, boundary) in self.mesh.boundaries.iter_mut().enumerate() {
            let (left, right) = self.mesh.zones.split_at_mut(index);
            if let (LawKind::Constraint | LawKind::Lagging, Some(slot)) =
                (boundary.conditions().law_kind, boundary.slot)
            {
                boundary.state.speed = y[slot];
            }
            let beside = joined(
                &self.setting,
                [left.last(), right.first()],
                [right.last(), left.first()],
            );
            boundary.solve(&self.setting, beside, &mut self.fluxes, nonlocal)?;
            boundary.hand_over(
                &self.setting,
                [left.last_mut(), right.first_mut()],
                nonlocal,
            );
        }
        self.mesh.spread_speeds(&self.setting, nonlocal);
        for zone in &mut self.mesh.zones {
            zone.find_slopes(&self.setting);
            if self.setting.is_staggered() {
                zone.average_steady_fields(&self.setting);
            }
        }
        Ok(())
    }
}

impl Discretisation for Kernel {
    fn model(&self) -> &Model {
        &self.setting.model
    }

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
        for zone in &self.mesh.zones {
            zone.find_sources(&self.setting, &mut self.fluxes, dydt)?;
        }
        self.mesh
            .move_mesh(&self.setting, &mut self.fluxes, nonlocal, dydt)?;
        for zone in &mut self.mesh.zones {
            zone.add_fluxes(&self.setting, &mut self.fluxes, nonlocal, dydt)?;
            zone.apply_capacities(&self.setting, &mut self.fluxes, dydt)?;
        }
        self.obstacles.heed_obstacles(
            &self.setting,
            &self.mesh,
            &mut self.fluxes,
            y,
            nonlocal,
            dydt,
        )?;
        self.mesh.subtract_datums(&self.setting, dydt);
        self.scalars.find_scalars(
            &self.setting,
            &self.mesh,
            &mut self.fluxes,
            y,
            nonlocal,
            dydt,
        )?;
        self.clock_slot.iter().for_each(|&slot| dydt[slot] = 1.0);
        self.keep_constraints(t, y, dydt)
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.recover_values(t, y, &mut Nonlocal::default())?;
        for zone in &self.mesh.zones {
            Fault::unless_finite("a field", &zone.at_points.values, &zone.grid.x)?;
        }
        let ends = [
            self.mesh.boundaries[0].x,
            self.mesh.boundaries[self.mesh.zones.len()].x,
        ];
        reading.set(
            ends,
            (0..self.setting.model.stated_fields)
                .map(|field| self.mesh.mass(&self.setting, field, y)),
        );
        let model = &self.setting.model;
        reading.set_parts(
            (1..=model.interfaces().len()).map(|stated| self.mesh.boundary_at(stated).x),
            &model.scalars.values[..model.variables.len()],
        );
        reading.widths.clear();
        reading.widths.resize(model.boundaries.len() - 1, 0.0);
        self.mesh
            .zones
            .iter()
            .for_each(|zone| reading.widths[zone.branch.region] += zone.grid.width);
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(t, y, &mut Nonlocal::default())?;
        Ok(Snapshot {
            labels: self
                .adaptation
                .as_ref()
                .map_or_else(Vec::new, |adaptation| {
                    let retired = self.zoning.as_ref().map_or(0, |zoning| zoning.retired);
                    self.mesh
                        .labels(retired + adaptation.recessions() * self.mesh.zones.len())
                }),
            ..self.mesh.snapshot(&self.setting, self.nodes_per_cell, y)
        })
    }

    fn scalar(
        &mut self,
        t: Option<f64>,
        y: &[f64],
        (kind, index): (&Scalar, usize),
        branches: &[Branch],
        values: &[f64],
    ) -> Result<Option<f64>, Fault> {
        if let Some(t) = t {
            self.recover(t, y, &mut Nonlocal::default())?;
        }
        let is_known = match *kind {
            _ if kind.is_search() => false,
            Scalar::Speed(stated) => {
                self.mesh.boundary_at(stated).conditions().law_kind != LawKind::Position
            }
            _ => true,
        };
        let asked = Asked {
            kind,
            integrand: &|zone| branches[zone.branch.region].integrands[index].as_ref(),
            values,
        };
        let mut total = || {
            self.scalars
                .find_terms(&self.setting, &self.mesh, &mut self.fluxes, asked, y)
        };
        is_known.then(&mut total).transpose()
    }

    fn set_fields(
        &mut self,
        before: &Snapshot,
        fields: &[(usize, Function)],
        y: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover_values(before.t, y, &mut Nonlocal::default())?;
        let data = Data::after_event(&self.setting, before.clone(), fields);
        for zone in &mut self.mesh.zones {
            data.fill(&self.setting, zone);
            // A storage may follow a field that is set.
            let is_set = |field: usize| fields.iter().any(|(own, _)| *own == field);
            let has_changed = |&(row, field): &(usize, usize)| {
                is_set(field)
                    || (zone.equation(row).storage()).is_some_and(|storage| {
                        (fields.iter()).any(|(own, _)| storage.uses(Variable::Field(*own)))
                    })
            };
            for (row, _) in zone.rows().filter(has_changed) {
                for (slot, component) in y[zone.state_of(row)].iter_mut().zip(zone.state(row)) {
                    *slot = component;
                }
            }
        }
        Ok(())
    }

    fn waiting_levels(&mut self, t: f64, y: &[f64]) -> Result<[f64; 2], Fault> {
        self.recover(t, y, &mut Nonlocal::default())?;
        let (setting, boundaries) = (&self.setting, &self.mesh.boundaries);
        Ok(Side::BOTH.map(|side| {
            let end = &boundaries[side.index(0, boundaries.len())];
            end.conditions()
                .waiting
                .as_ref()
                .map_or(f64::MIN, |waiting| {
                    let size = waiting.field.map_or(0.0, |field| setting.sizes[field]);
                    end.state.evaluate(setting, end.x, &waiting.level)
                        - MARGIN * setting.tolerance * size
                })
        }))
    }

    fn least_variation(&self) -> f64 {
        let fields = self
            .setting
            .variations
            .iter()
            .zip(self.setting.model.amplitudes());
        fields
            .map(|(variation, amplitude)| variation / amplitude)
            .fold(1.0, f64::min)
    }

    fn take_iterations(&mut self) -> f64 {
        /// For each field, as one point is far from the speed of a slice.
        const AT_A_BOUNDARY: f64 = 500.0;
        let trials = self
            .mesh
            .boundaries
            .iter_mut()
            .map(|boundary| std::mem::take(&mut boundary.trials));
        let at_boundaries = AT_A_BOUNDARY * trials.sum::<usize>() as f64;
        at_boundaries
            + std::mem::take(&mut self.inversion.operations)
            + self.fluxes.take_operations()
    }

    fn first_variable(&self) -> usize {
        self.scalars.variable_slots().start
    }

    fn position(&self, site: usize) -> Option<f64> {
        let zone = self
            .mesh
            .zones
            .iter()
            .find(|zone| site <= zone.sites()[1])?;
        Some(zone.grid.edges[(site - zone.first_site) / 2])
    }

    fn as_adaptive(&mut self) -> Option<&mut dyn Adaptive> {
        self.adaptation.is_some().then_some(self)
    }

    fn as_zoned(&mut self) -> Option<&mut dyn Zoned> {
        self.zoning.is_some().then_some(self)
    }

    fn has_constant_jacobian(&self) -> bool {
        let rests = self
            .mesh
            .zones
            .iter()
            .all(|zone| zone.warp.trackers.is_empty());
        self.setting.is_linear && rests && !self.setting.is_staggered()
    }

    fn has_kinked_algebra(&self) -> bool {
        let mut equations = self
            .mesh
            .zones
            .iter()
            .flat_map(|zone| &zone.branch.equations);
        equations.any(|field| field.is_steady() && field.minimum.is_some() && !field.rests)
    }
}
