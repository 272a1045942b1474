//! Elements on an interval. The state is their widths, then θ/θ0, then the shift of the left end.
//! The three solves are tridiagonal, so implicit steps take time linear in the cells.

use super::assembly::{Assembly, Shape, peak};
use crate::numerics::chain::Chain;
use crate::numerics::geometry::{Geometry, Side};
use crate::numerics::mesh::{Cells, graded_fractions};
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::problem::{InputError, Model};
use crate::scheme::ends::EndPoint;
use crate::scheme::fronts::data_at_nodes;
use crate::scheme::{
    Built, Discretisation, Plan, Reading, SMALLEST_MASS, check_hole, check_share, stack_cells,
};
use crate::solution::{Curve, Profile, Snapshot};

#[derive(Clone)]
pub(in crate::scheme) struct Interval {
    model: Model,
    assembly: Assembly<1, 2>,
    /// Planar whatever the geometry, which the quadrature weights carry.
    cells: Cells,
    ends: [EndPoint; 2],
    moments: Vec<f64>,
    total_mass: f64,
    pinned: usize,
    chain: Chain,
    load: Vec<f64>,
    u: Vec<f64>,
    potential: Vec<f64>,
    velocity: Vec<f64>,
}

/// Copies a matrix, whose entries alternate between the diagonal and the one beside it.
fn fill(chain: &mut Chain, entries: &[f64], load: &[f64]) {
    for (node, own) in entries.chunks(2).enumerate() {
        let (before, after) = (
            if node > 0 { entries[2 * node - 1] } else { 0.0 },
            own.get(1).copied().unwrap_or(0.0),
        );
        (chain.forward[node], chain.backward[node], chain.loss[node]) =
            (-after, -after, own[0] + before + after);
    }
    chain.supply.copy_from_slice(load);
}

impl Interval {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let method = &plan.method;
        let (count, zeros) = (method.cells, vec![0.0; method.cells + 1]);
        let cells = Cells::new(
            Geometry::Planar,
            model.ends()[0],
            model.width(),
            &graded_fractions(count, method.grading),
        );
        let u: Vec<f64> = data_at_nodes(model, &cells.nodes)?
            .iter()
            .map(|u| u * model.fields[0].amplitude)
            .collect();
        let mut layout = StateLayout::local(2);
        layout.push_track(0, cells.widths.iter().map(|&h| (h, 1e-4 * h)));
        layout.push_scalar(count / 2, 1.0, SMALLEST_MASS);
        layout.push_scalar(0, 0.0, model.width());

        let mut scheme = Self {
            model: model.clone(),
            assembly: Assembly::new(count + 1, (0..count).map(|k| [k, k + 1]).collect()),
            ends: EndPoint::pair(1),
            moments: Vec::new(),
            total_mass: 0.0,
            pinned: peak(&u),
            chain: Chain::new(count + 1),
            load: zeros.clone(),
            potential: zeros.clone(),
            velocity: zeros,
            cells,
            u,
        };
        scheme.assemble_mass_matrix();
        scheme.moments = scheme.assembly.moments(&scheme.u);
        scheme.total_mass = scheme.moments.iter().sum();
        Ok((Box::new(scheme), layout))
    }

    fn assemble_mass_matrix(&mut self) {
        self.assembly
            .shapes
            .iter_mut()
            .zip(&self.cells.widths)
            .for_each(|(shape, &h)| {
                *shape = Shape {
                    size: h,
                    gradients: [[-1.0 / h], [1.0 / h]],
                }
            });
        self.assembly
            .place(&self.model, |node| [self.cells.nodes[node]]);
    }

    /// Finds the mesh and the field, and returns the mass.
    fn recover(&mut self, y: &[f64], nonlocal: &mut Nonlocal) -> Result<f64, Fault> {
        let (count, amplitude) = (self.cells.count(), self.model.fields[0].amplitude);
        let (share, shift) = (check_share(y[count])?, y[count + 1]);
        stack_cells(
            &mut self.cells,
            0,
            (self.model.ends()[0], shift),
            &y[..count],
            Some(nonlocal),
        )?;
        check_hole(&self.model, self.cells.nodes[0].max(0.0))?;

        self.assemble_mass_matrix();
        self.load
            .iter_mut()
            .zip(&self.moments)
            .for_each(|(load, moment)| *load = share * moment);
        nonlocal.solve(
            share * amplitude,
            &mut self.chain,
            &mut self.u,
            |chain, _| fill(chain, &self.assembly.mass_matrix, &self.load),
        );
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| self.model.moves(side))
        {
            self.u[side.index(0, count + 1)] = 0.0;
        }
        Ok(share * self.total_mass)
    }

    /// A fixed end is reported where it is, not where rounding has left the sum of the widths.
    fn ends(&self) -> [f64; 2] {
        Side::BOTH.map(|side| {
            if self.model.moves(side) {
                self.cells.ends()[side]
            } else {
                self.model.ends()[side]
            }
        })
    }
}

impl Discretisation for Interval {
    fn model(&self) -> &Model {
        &self.model
    }

    fn model_mut(&mut self) -> &mut Model {
        &mut self.model
    }

    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover(y, nonlocal)?;
        let Self {
            model,
            assembly,
            cells,
            chain,
            load,
            ..
        } = self;
        let (count, field, mass_rate) = (
            cells.count(),
            &model.fields[0],
            self.total_mass / model.duration(),
        );
        assembly
            .balance(model, t, &self.u, self.pinned, load)
            .map_err(|(what, element)| Fault::out_of_range(what, cells.centres[element]))?;
        let mut gain = nonlocal.sums_from_ends(mass_rate, &assembly.made, &mut self.potential);
        for end in self
            .ends
            .iter_mut()
            .filter(|end| !field.is_closed(end.side))
        {
            let node = end.side.index(0, count + 1);
            (end.t, end.x, end.values[0]) = (t, cells.nodes[node], self.u[node]);
            end.impose_slopes(model);
            let flux = end.evaluate(model, &field.drift) * end.values[0]
                - end.evaluate(model, &field.diffusivity) * end.slopes[0];
            let entering = nonlocal.scalar(
                node,
                mass_rate,
                model.geometry.area(end.x) * end.inflow(model, 0, flux)?,
            );
            load[node] += entering;
            gain += entering;
        }
        load.iter_mut()
            .zip(&self.moments)
            .for_each(|(load, moment)| *load -= moment * gain / self.total_mass);

        let speed = model.width() / model.duration();
        nonlocal.solve(
            speed * model.width(),
            chain,
            &mut self.potential,
            |chain, _| fill(chain, &assembly.stiffness, load),
        );
        assembly.velocity_load(&self.potential, load.as_chunks_mut().0);
        nonlocal.solve(speed, chain, &mut self.velocity, |chain, _| {
            fill(chain, &assembly.mass_matrix, load);
            Side::BOTH
                .into_iter()
                .filter(|&side| !model.moves(side))
                .for_each(|side| chain.hold(side, 0.0));
        });
        dydt.iter_mut()
            .zip(self.velocity.windows(2))
            .for_each(|(rate, v)| *rate = v[1] - v[0]);
        (dydt[count], dydt[count + 1]) = (gain / self.total_mass, self.velocity[0]);
        Fault::unless_finite("the velocity of the mesh", &self.velocity, &cells.nodes)
    }

    fn read(&mut self, _t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        let mass = self.recover(y, &mut Nonlocal::default())?;
        reading.set(self.ends(), [mass]);
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        let mass = self.recover(y, &mut Nonlocal::default())?;
        let mut nodes = self.cells.nodes.clone();
        [nodes[0], nodes[self.cells.count()]] = self.ends();
        let profile = Profile {
            name: self.model.fields[0].name.clone(),
            spread: None,
            mass,
            curve: Curve::through(nodes.clone(), self.u.clone()),
        };
        Ok(Snapshot::new(t, nodes, vec![profile]))
    }
}
