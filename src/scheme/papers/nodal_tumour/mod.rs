//! The four schemes of Lee, Baines, Langdon and Tindall (2011), with every field at the nodes.
//!
//! With δf_j = f_{j+1} - f_{j-1}, one-sided at the ends, the state is Θ_j = α_j δx_j (on the
//! rescaled mesh, α_j itself), then the cells' widths, then on the mass-fraction mesh the total
//! mass.
//!
//! As published, α at the edge is the mean of the last cell, which is first order. The second-order
//! closure reads that mean as a trapezoid's; the rescaled scheme uses the edge's own ODE instead.

mod fields;

use self::fields::{ALPHA, Fields};
use crate::numerics::first_failing;
use crate::numerics::mesh::{Cells, graded_fractions};
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::options::{EdgeClosure, Mesh};
use crate::problem::{InputError, Model};
use crate::scheme::{Built, Discretisation, Plan, Reading, stack_cells};
use crate::solution::{Curve, Profile, Snapshot};

/// A starved core loses nearly all its cells, and a material mesh collapses there. Errors stay
/// relative down to this share.
const SMALLEST_SHARE: f64 = 1e-8;

#[derive(Clone)]
pub(crate) struct Nodal {
    model: Model,
    mesh: Mesh,
    is_second_order: bool,
    cells: Cells,
    fields: Fields,
    /// Each node's starting share of the width, and of the mass.
    fractions: Vec<f64>,
    mass_shares: Vec<f64>,
    /// At the nodes.
    source: Vec<f64>,
    born: Vec<f64>,
    mesh_velocity: Vec<f64>,
    /// In the cells.
    births: Vec<f64>,
}

impl Nodal {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let (method, closure) = (&plan.method, plan.closure);
        let (count, mesh) = (method.cells, method.mesh);
        let fractions = graded_fractions(count, method.grading);
        let cells = Cells::new(model.geometry, model.ends()[0], model.width(), &fractions);
        let alpha = model.finite_initial(ALPHA, &cells.nodes)?;
        let is_second_order = closure == EdgeClosure::SecondOrder;

        let mut amounts = alpha.clone();
        if mesh != Mesh::Rescaled {
            if is_second_order {
                amounts[count] = 0.5 * (alpha[count - 1] + alpha[count]);
            }
            amounts
                .iter_mut()
                .enumerate()
                .for_each(|(node, amount)| *amount *= cells.around(node, &cells.widths));
        }
        let mut layout = StateLayout::local(2);
        for track in [&amounts, &cells.widths] {
            layout.push_track(
                0,
                track
                    .iter()
                    .map(|&amount| (amount, SMALLEST_SHARE * amount)),
            );
        }
        let total = cells.trapezoid(&alpha);
        if mesh == Mesh::MassFraction {
            layout.push_scalar(count, total, SMALLEST_SHARE * total);
        }

        let at_nodes = vec![0.0; count + 1];
        let shares: Vec<f64> = alpha
            .windows(2)
            .zip(&cells.widths)
            .map(|(alpha, h)| 0.5 * (alpha[0] + alpha[1]) * h / total)
            .collect();
        let mut mass_shares = at_nodes.clone();
        Nonlocal::default().running_sum(0, 0.0, 0.0, &shares, &mut mass_shares);
        let scheme = Self {
            model: model.clone(),
            fields: Fields::new(model, count + 1),
            mesh,
            is_second_order,
            cells,
            fractions,
            mass_shares,
            source: at_nodes.clone(),
            born: at_nodes.clone(),
            mesh_velocity: at_nodes,
            births: shares,
        };
        Ok((Box::new(scheme), layout))
    }

    /// Finds the mesh and the cell fraction.
    fn recover(&mut self, y: &[f64]) -> Result<(), Fault> {
        let count = self.cells.count();
        let (amounts, widths) = (&y[..=count], &y[count + 1..][..count]);
        stack_cells(
            &mut self.cells,
            0,
            (self.model.ends()[0], 0.0),
            widths,
            None,
        )?;
        let alpha = self.fields.at_nodes.field_mut(ALPHA);
        alpha.copy_from_slice(amounts);
        if self.mesh != Mesh::Rescaled {
            alpha
                .iter_mut()
                .enumerate()
                .for_each(|(node, alpha)| *alpha /= self.cells.around(node, widths));
            if self.is_second_order {
                alpha[count] = 2.0 * alpha[count] - alpha[count - 1];
            }
        }
        // Where α has fallen below any tolerance it may stray just past zero. It is then taken for
        // a trace.
        const STRAY: f64 = 1e-9;
        const TRACE: f64 = 1e-100;
        if let Some(node) = first_failing(alpha, |alpha| alpha > -STRAY && alpha < 1.0) {
            let what = "the cell fraction on this mesh is no longer between 0 and 1";
            return Err(Fault::out_of_range(what, self.cells.nodes[node]));
        }
        alpha.iter_mut().for_each(|alpha| *alpha = alpha.max(TRACE));
        Ok(())
    }
}

impl Discretisation for Nodal {
    fn model(&self) -> &Model {
        &self.model
    }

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
        let count = self.cells.count();
        self.recover(y)?;
        self.fields.solve(&self.model, &self.cells, nonlocal)?;
        let (alpha, u) = (self.fields.at_nodes.field(ALPHA), self.fields.velocity());
        let (h, v) = (&self.cells.widths, &mut self.mesh_velocity);
        self.model.fields[ALPHA].source.evaluate(
            &self.fields.at_nodes.points(&self.model, &self.cells.nodes),
            &mut self.source,
        );
        self.births
            .iter_mut()
            .zip(self.source.windows(2).zip(h))
            .for_each(|(births, (source, h))| *births = 0.5 * (source[0] + source[1]) * h);

        let (amount_rates, rest) = dydt.split_at_mut(count + 1);
        v.copy_from_slice(u);
        if self.mesh == Mesh::MassFraction {
            nonlocal.running_sum(0, self.fields.speed, 0.0, &self.births, &mut self.born);
            let total = nonlocal.scalar(count, self.fields.speed, self.born[count]);
            (0..=count)
                .for_each(|j| v[j] += (self.mass_shares[j] * total - self.born[j]) / alpha[j]);
            amount_rates
                .iter_mut()
                .zip(y)
                .for_each(|(rate, amount)| *rate = amount * total / y[2 * count + 1]);
            rest[count] = total;
        } else {
            if self.mesh != Mesh::Material {
                let edge_speed = nonlocal.scalar(count, self.fields.speed, u[count]);
                v.iter_mut()
                    .zip(&self.fractions)
                    .for_each(|(v, fraction)| *v = edge_speed * fraction);
            }
            for (j, rate) in amount_rates.iter_mut().enumerate() {
                let (before, after, span) =
                    (j.max(1) - 1, count.min(j + 1), self.cells.around(j, h));
                let outflow = alpha[after] * u[after] - alpha[before] * u[before];
                let swept = alpha[after] * v[after] - alpha[before] * v[before];
                *rate = match (self.mesh, self.is_second_order) {
                    (Mesh::Rescaled, true) if j == count => {
                        self.source[j] - alpha[j] * self.fields.edge_expansion(&self.model)
                    }
                    (Mesh::Rescaled, _) => {
                        self.source[j] + (v[j] * (alpha[after] - alpha[before]) - outflow) / span
                    }
                    (_, true) => self.cells.around(j, &self.births) + swept - outflow,
                    (_, false) => span * self.source[j] + swept - outflow,
                };
            }
        }
        rest.iter_mut()
            .zip(v.windows(2))
            .for_each(|(rate, v)| *rate = v[1] - v[0]);
        Ok(())
    }

    fn read(&mut self, _t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.recover(y)?;
        reading.set(
            self.cells.ends(),
            [self.cells.trapezoid(self.fields.at_nodes.field(ALPHA))],
        );
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(y)?;
        self.fields
            .solve(&self.model, &self.cells, &mut Nonlocal::default())?;
        let profiles = self.model.fields.iter().enumerate().map(|(index, field)| {
            let values = self.fields.at_nodes.field(index);
            Profile {
                name: field.name.clone(),
                spread: None,
                mass: self.cells.trapezoid(values),
                curve: Curve::through(self.cells.nodes.clone(), values.into()),
            }
        });
        Ok(Snapshot::new(
            t,
            self.cells.nodes.clone(),
            profiles.collect(),
        ))
    }
}
