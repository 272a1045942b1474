//! The staggered upwind scheme: cell masses between nodes, and the velocity and nutrient at the nodes.
//!
//! The state is the cells' masses, then their volumes. What crosses a node takes its cell fraction from a limited
//! line in the cell upwind, which keeps α positive where the stress law's jump tears it.

use super::fields::Fields;
use super::{SMALLEST_SHARE, check_fractions};
use crate::numerics::evenly_spaced;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::{Cells, graded};
use crate::numerics::stencil::parabola_at_zero;
use crate::ode::{Fault, Layout, Nonlocal};
use crate::options::{Mesh, Method};
use crate::problem::{InputError, Model, Tumour};
use crate::scheme::{Built, Discretisation, Reading, initial_masses, stack_cells};
use crate::solution::{Curve, Snapshot};

pub(crate) struct Staggered {
    model: Model,
    mesh: Mesh,
    cells: Cells,
    fields: Fields,
    /// Each node's starting share of the width, and of the mass.
    fractions: Vec<f64>,
    mass_shares: Vec<f64>,
    /// In the cells.
    alpha: Vec<f64>,
    slopes: Vec<f64>,
    births: Vec<f64>,
    /// At the nodes: the mass that crosses in unit time, and the volume swept.
    crossing: Vec<f64>,
    sweep: Vec<f64>,
}

impl Staggered {
    pub fn build(model: &Model, method: &Method) -> Result<Built, InputError> {
        // A tear opens the innermost material cells into the whole core, so they start small too.
        let may_tear = method.mesh == Mesh::Material && Tumour::of(model).can_tear();
        let fraction = |s: f64| {
            graded(
                if may_tear { 1.3 * s * s / (s + 0.3) } else { s },
                method.grading,
            )
        };
        let fractions: Vec<f64> = evenly_spaced([0.0, 1.0], method.cells)
            .into_iter()
            .map(fraction)
            .collect();
        let cells = Cells::new(model.geometry, model.ends[0], model.width(), &fractions);
        Tumour::initial(model, &cells.centres)?;
        let masses = initial_masses(model, 0, &cells)?;
        let mut layout = Layout::local(2);
        for track in [&masses, &cells.volumes] {
            layout.push_track(
                0,
                track
                    .iter()
                    .map(|&amount| (amount, SMALLEST_SHARE * amount)),
            );
        }

        let (in_cells, at_nodes) = (vec![0.0; method.cells], vec![0.0; method.cells + 1]);
        let mut mass_shares = at_nodes.clone();
        let total: f64 = masses.iter().sum();
        Nonlocal::default().running_sum(
            0,
            0.0,
            0.0,
            &masses.iter().map(|mass| mass / total).collect::<Vec<_>>(),
            &mut mass_shares,
        );
        let scheme = Self {
            model: model.clone(),
            mesh: method.mesh,
            fields: Fields::new(model, method.cells + 1),
            cells,
            fractions,
            mass_shares,
            alpha: in_cells.clone(),
            slopes: in_cells.clone(),
            births: in_cells,
            crossing: at_nodes.clone(),
            sweep: at_nodes,
        };
        Ok((Box::new(scheme), layout))
    }

    /// Finds the mesh and the cell fraction.
    fn recover(&mut self, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        let (masses, volumes) = y.split_at(self.cells.count());
        let holds_positions = self.cells.geometry.is_radial();
        stack_cells(
            &mut self.cells,
            0,
            (self.model.ends[0], 0.0),
            volumes,
            holds_positions.then_some(nonlocal),
        )?;
        self.alpha
            .iter_mut()
            .zip(masses.iter().zip(volumes))
            .for_each(|(alpha, (mass, volume))| *alpha = mass / volume);
        check_fractions(&mut self.alpha, &self.cells.centres)
    }

    /// Each cell gives the half of itself beside a node to that node.
    fn solve_fields(&mut self, tumour: &Tumour, nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        let (cells, fields) = (&self.cells, &mut self.fields);
        (fields.node_masses[0], fields.node_drags[0]) = (0.0, 0.0);
        for (k, &alpha) in self.alpha.iter().enumerate() {
            let half = |node: usize| {
                0.5 * alpha
                    * cells.widths[k]
                    * cells
                        .geometry
                        .mean_area(cells.nodes[node], cells.centres[k])
            };
            let (inner, outer, resistance) = (half(k), half(k + 1), tumour.resistance(alpha));
            fields.node_masses[k] += inner;
            fields.node_drags[k] += inner * resistance;
            (fields.node_masses[k + 1], fields.node_drags[k + 1]) = (outer, outer * resistance);
        }
        fields.solve(tumour, cells, &self.alpha, nonlocal)
    }

    /// Finds what crosses each node, and the volume that it sweeps.
    fn move_mesh(&mut self, masses: &[f64], nonlocal: &mut Nonlocal) {
        let (cells, u, count) = (&self.cells, &self.fields.velocity, self.cells.count());
        let area = |node: usize| cells.geometry.area(cells.nodes[node]);
        self.sweep
            .iter_mut()
            .enumerate()
            .for_each(|(node, sweep)| *sweep = area(node) * u[node]);
        if self.mesh == Mesh::Material {
            return;
        }
        cells.limited_slopes(&self.alpha, &mut self.slopes);
        self.slopes[count - 1] = cells.secant(&self.alpha, count - 1);
        let upwind = |node: usize, flow: f64| {
            cells.beside(&self.alpha, &self.slopes, node)[usize::from(flow <= 0.0)]
        };

        if self.mesh == Mesh::Proportional {
            let edge_speed = nonlocal.scalar(count, self.fields.speed, u[count]);
            for node in 1..count {
                let sweep = area(node) * edge_speed * self.fractions[node];
                let flow = self.sweep[node] - sweep;
                (self.crossing[node], self.sweep[node]) = (upwind(node, flow) * flow, sweep);
            }
            return;
        }
        // Whatever is born to the left of a node, beyond its share of all births, must cross it.
        let scale = self.fields.rate * masses[0] / self.mass_shares[1];
        nonlocal.running_sum(0, scale, 0.0, &self.births, &mut self.crossing);
        let total = nonlocal.scalar(count, scale, self.crossing[count]);
        for node in 1..count {
            self.crossing[node] -= total * self.mass_shares[node];
            self.sweep[node] -= self.crossing[node] / upwind(node, self.crossing[node]);
        }
        self.crossing[count] = 0.0;
    }
}

impl Discretisation for Staggered {
    fn model_mut(&mut self) -> &mut Model {
        &mut self.model
    }

    fn rates(
        &mut self,
        _t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let (tumour, masses) = (Tumour::of(&self.model), &y[..self.cells.count()]);
        self.recover(y, nonlocal)?;
        self.solve_fields(&tumour, nonlocal)?;
        for (births, ((mass, &alpha), nutrient)) in self.births.iter_mut().zip(
            masses
                .iter()
                .zip(&self.alpha)
                .zip(self.fields.nutrient.windows(2)),
        ) {
            *births = mass * tumour.growth(alpha, 0.5 * (nutrient[0] + nutrient[1]));
        }
        self.move_mesh(masses, nonlocal);
        let (mass_rates, volume_rates) = dydt.split_at_mut(masses.len());
        for (rate, (births, crossing)) in mass_rates
            .iter_mut()
            .zip(self.births.iter().zip(self.crossing.windows(2)))
        {
            *rate = births + crossing[0] - crossing[1];
        }
        volume_rates
            .iter_mut()
            .zip(self.sweep.windows(2))
            .for_each(|(rate, sweep)| *rate = sweep[1] - sweep[0]);
        Ok(())
    }

    fn read(&mut self, _t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.recover(y, &mut Nonlocal::default())?;
        reading.set(self.cells.ends(), [y[..self.cells.count()].iter().sum()]);
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(y, &mut Nonlocal::default())?;
        self.solve_fields(&Tumour::of(&self.model), &mut Nonlocal::default())?;
        let at_ends = Side::BOTH.map(|side| {
            parabola_at_zero(self.cells.depths(side), side.nearest(&self.alpha))
                .0
                .clamp(0.0, 1.0)
        });
        let alpha = Curve::from_centres(&self.cells, &self.alpha, at_ends);
        Ok(self
            .fields
            .snapshot(t, &self.cells, alpha, y[..self.cells.count()].iter().sum()))
    }
}
