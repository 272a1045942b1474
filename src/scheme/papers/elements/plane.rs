//! Elements on triangles. The state is every node's x and y, measured from the middle of the
//! starting mesh, then θ/θ0. The solves couple all the nodes, so the Jacobian is full.

use std::sync::Arc;

use super::assembly::{Assembly, Shape, peak};
use crate::numerics::is_positive;
use crate::numerics::mass_matrix::MassMatrix;
use crate::numerics::sparse::Cholesky;
use crate::numerics::triangles::{Xy, centroid, crossing, extent, sides, turn};
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::problem::{InputError, Model, Region, refuse};
use crate::scheme::{Built, Discretisation, Plan, Reading, SMALLEST_MASS, check_share};
use crate::solution::{Snapshot, Surface};

#[derive(Clone)]
pub(in crate::scheme) struct Plane {
    model: Model,
    assembly: Assembly<2, 3>,
    corners: Arc<[[usize; 3]]>,
    boundary: Vec<[usize; 2]>,
    middle: Xy,
    cholesky: Cholesky,
    mass_matrix: MassMatrix,
    moments: Vec<f64>,
    /// u times the mass matrix's diagonal, at the start. Held fixed, it gives a close guess at u.
    lumped: Vec<f64>,
    total_mass: f64,
    pinned: usize,
    u: Vec<f64>,
    potential: Vec<f64>,
    /// The right sides of the solves for u and for the velocity, over the mass matrix's diagonal.
    u_load: Vec<[f64; 1]>,
    velocity_load: Vec<Xy>,
}

impl Plane {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let Some(region) = &model.region else {
            refuse!("domain", "triangles need a region in two dimensions")
        };
        let method = &plan.method;
        let mesh = region.mesh(method.cells);
        let (count, u) = (mesh.nodes.len(), Region::initial(model, &mesh)?);
        let middle = [0, 1].map(|axis| extent(&mesh.nodes, axis).iter().sum::<f64>() / 2.0);
        let mut layout = StateLayout::dense();
        layout.push_track(
            0,
            mesh.nodes
                .iter()
                .flat_map(|node| [0, 1].map(|axis| (node[axis] - middle[axis], model.width()))),
        );
        layout.push_scalar(0, 1.0, SMALLEST_MASS);
        layout.cost = Some(5.0 * (count as f64).powf(1.3));

        let assembly = Assembly::new(count, mesh.corners.clone());
        let Some(cholesky) = Cholesky::analyse(&assembly.pattern) else {
            refuse!("solver.cells", "there is not enough memory for this mesh")
        };
        let mut scheme = Self {
            model: model.clone(),
            corners: mesh.corners.as_slice().into(),
            boundary: mesh.boundary(),
            mass_matrix: MassMatrix::new(&assembly.pattern, count),
            lumped: Vec::new(),
            moments: Vec::new(),
            total_mass: 0.0,
            pinned: peak(&u),
            potential: u.clone(),
            u_load: vec![[0.0]; count],
            velocity_load: vec![[0.0; 2]; count],
            assembly,
            middle,
            cholesky,
            u,
        };
        scheme
            .place(&layout.initial)
            .map_err(|fault| InputError::new("domain", format!("at the start, {fault}")))?;
        scheme.moments = scheme.assembly.moments(&scheme.u);
        scheme.total_mass = scheme.moments.iter().sum();
        let diagonal = |node| scheme.assembly.mass_matrix[scheme.assembly.pattern.diagonal(node)];
        scheme.lumped = (0..count)
            .map(|node| scheme.u[node] * diagonal(node))
            .collect();
        Ok((Box::new(scheme), layout))
    }

    fn fault<const N: usize>(&self, what: &'static str, y: &[f64], nodes: [usize; N]) -> Fault {
        let offset = centroid(nodes.map(|node| split(y).0[node]));
        Fault::InPlane {
            what,
            x: self.middle[0] + offset[0],
            y: self.middle[1] + offset[1],
        }
    }

    /// Finds the triangles' shapes and the mass matrix.
    fn place(&mut self, y: &[f64]) -> Result<(), Fault> {
        let (nodes, share) = split(y);
        for (element, &corners) in self.corners.iter().enumerate() {
            let doubled = turn(corners.map(|node| nodes[node]));
            if !is_positive(doubled) {
                return Err(self.fault("a triangle of the mesh turned inside out", y, corners));
            }
            // A corner's gradient is normal to the side that faces it.
            let [ab, bc, ca] = sides(corners).map(|[from, to]| {
                [nodes[from][1] - nodes[to][1], nodes[to][0] - nodes[from][0]]
                    .map(|normal| normal / doubled)
            });
            self.assembly.shapes[element] = Shape {
                size: 0.5 * doubled,
                gradients: [bc, ca, ab],
            };
        }
        self.assembly.place(&self.model, |node| {
            [0, 1].map(|axis| self.middle[axis] + nodes[node][axis])
        });
        check_share(share).map(drop)
    }

    fn recover(&mut self, y: &[f64]) -> Result<(), Fault> {
        self.place(y)?;
        self.mass_matrix
            .set(&self.assembly.pattern, &self.assembly.mass_matrix);
        for (node, diagonal) in self.mass_matrix.diagonal.iter().enumerate() {
            let factor = split(y).1 / diagonal;
            self.u[node] = factor * self.lumped[node];
            self.u_load[node] = [factor * self.moments[node]];
        }
        self.mass_matrix
            .solve(&self.u_load, self.u.as_chunks_mut().0);
        self.boundary
            .iter()
            .for_each(|&[node, _]| self.u[node] = 0.0);
        Ok(())
    }

    /// Projects the potential's gradient onto the nodes.
    fn find_velocity(&mut self, velocity: &mut [Xy]) {
        /// Each row of the mass matrix sums to this multiple of its diagonal.
        const ROW_SUM: f64 = 2.0;
        self.assembly
            .velocity_load(&self.potential, &mut self.velocity_load);
        for (node, diagonal) in self.mass_matrix.diagonal.iter().enumerate() {
            self.velocity_load[node] = self.velocity_load[node].map(|load| load / diagonal);
            velocity[node] = self.velocity_load[node].map(|load| load / ROW_SUM);
        }
        self.mass_matrix.solve(&self.velocity_load, velocity);
    }
}

const SINGULAR: Fault = Fault::OutOfRange {
    what: "the mesh is too distorted to solve on",
    x: None,
};

/// The nodes and θ/θ0.
fn split(y: &[f64]) -> (&[Xy], f64) {
    let (nodes, share) = y.as_chunks();
    (nodes, share[0])
}

impl Discretisation for Plane {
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
        _: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover(y)?;
        let balanced =
            self.assembly
                .balance(&self.model, t, &self.u, self.pinned, &mut self.potential);
        balanced.map_err(|(what, element)| self.fault(what, y, self.corners[element]))?;
        let share_rate = self.assembly.made.iter().sum::<f64>() / self.total_mass;
        self.potential
            .iter_mut()
            .zip(&self.moments)
            .for_each(|(load, moment)| *load -= moment * share_rate);
        if !self
            .cholesky
            .factor(&self.assembly.pattern, &self.assembly.stiffness)
        {
            return Err(SINGULAR);
        }
        self.cholesky.solve(&mut self.potential);

        let (velocity, last) = dydt.as_chunks_mut();
        self.find_velocity(velocity);
        last[0] = share_rate;
        Ok(())
    }

    fn read(&mut self, _t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.place(y)?;
        let (nodes, share) = split(y);
        if let Some([edge, _]) = crossing(nodes, &mut self.boundary) {
            return Err(self.fault(
                "the boundary ran into itself, and the mesh cannot merge",
                y,
                edge,
            ));
        }
        reading.set(
            extent(nodes, 0).map(|x| self.middle[0] + x),
            [share * self.total_mass],
        );
        reading.set_area(self.assembly.shapes.iter().map(|shape| shape.size).sum());
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(y)?;
        let (nodes, share) = split(y);
        let nodes = nodes
            .iter()
            .map(|node| [0, 1].map(|axis| self.middle[axis] + node[axis]))
            .collect();
        let surface = Surface {
            nodes,
            triangles: self.corners.clone(),
            boundary: self.boundary.clone(),
            values: self.u.clone(),
            curved: None,
        };
        Ok(surface.into_snapshot(t, &self.model.fields[0].name, share * self.total_mass))
    }
}
