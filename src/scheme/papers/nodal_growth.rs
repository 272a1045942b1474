//! The two forms of Mackenzie and Madzvamuse for a domain that dilates by ρ(t), with the fields at
//! the nodes:
//!
//! ```text
//! conservative (material mesh):       (ρc)' = ρ·(div(D grad c) + S)
//! non-conservative (rescaled mesh):      c' =    div(D grad c) + S - (ρ'/ρ)·c
//! ```
//!
//! An end node stands for half a cell, which for no flux is the usual ghost point. Where a value is
//! given, the node's place in the state is idle.

use crate::numerics::geometry::Side;
use crate::numerics::mesh::{Cells, graded_fractions};
use crate::ode::{Dilating, Fault, Nonlocal, StateLayout, Weights};
use crate::options::Mesh;
use crate::problem::{End, InputError, Model};
use crate::scheme::coefficients::{Coefficients, Role, SLIGHT, Sample};
use crate::scheme::dilation::Dilation;
use crate::scheme::ends::EndPoint;
use crate::scheme::{Built, Discretisation, Plan, Reading};
use crate::solution::{Curve, Profile, Snapshot};

#[derive(Clone)]
pub(in crate::scheme) struct Nodal {
    model: Model,
    is_conservative: bool,
    weights: Weights,
    dilation: Dilation,
    /// The index of each field.
    fields: Vec<usize>,
    fractions: Vec<f64>,
    cells: Cells,
    /// One field after another.
    at_nodes: Vec<f64>,
    at_centres: Vec<f64>,
    ends: [EndPoint; 2],
    coefficients: Coefficients,
    /// Through the left end, each centre, and the right end.
    flux: Vec<f64>,
}

impl Nodal {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let method = &plan.method;
        let (count, fields, fractions) = (
            method.cells,
            model.fields.len(),
            graded_fractions(method.cells, method.grading),
        );
        let cells = Cells::new(model.geometry, model.ends()[0], model.width(), &fractions);
        let mut layout = StateLayout::local(1);
        for (index, field) in model.fields.iter().enumerate() {
            layout.push_track(
                0,
                model
                    .finite_initial(index, &cells.nodes)?
                    .into_iter()
                    .map(|c| (c, field.amplitude)),
            );
        }
        let scheme = Self {
            model: model.clone(),
            is_conservative: method.mesh == Mesh::Material,
            weights: Weights::WHOLE,
            dilation: Dilation::new(model),
            fields: (0..fields).collect(),
            fractions,
            cells,
            at_nodes: layout.initial.clone(),
            at_centres: vec![0.0; fields * count],
            ends: EndPoint::pair(fields),
            coefficients: Coefficients::new(fields, count + 1),
            flux: vec![0.0; count + 2],
        };
        Ok((Box::new(scheme), layout))
    }

    /// Finds the mesh and the fields, and returns the factor from a field to the state.
    fn recover(&mut self, t: f64, y: &[f64]) -> Result<f64, Fault> {
        let (dilation, nodes) = (self.dilation.stretch(&self.model, t)?, self.fractions.len());
        self.cells.stretch(
            self.model.ends()[0],
            self.model.width() * dilation,
            &self.fractions,
        );
        let factor = if self.is_conservative { dilation } else { 1.0 };
        self.at_nodes
            .iter_mut()
            .zip(y)
            .for_each(|(c, y)| *c = y / factor);
        for end in &mut self.ends {
            let node = end.side.index(0, nodes);
            (end.t, end.x) = (t, self.cells.nodes[node]);
            end.values
                .iter_mut()
                .zip(self.at_nodes.chunks_exact(nodes))
                .for_each(|(value, field)| *value = field[node]);
            end.impose_values(&self.model);
            end.values
                .iter()
                .zip(self.at_nodes.chunks_exact_mut(nodes))
                .for_each(|(value, field)| field[node] = *value);
        }
        Fault::unless_finite("a field", &self.at_nodes, &self.cells.nodes)?;
        Ok(factor)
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
        t: f64,
        y: &[f64],
        _: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let factor = self.recover(t, y)?;
        let Self {
            model,
            cells,
            coefficients,
            flux,
            weights,
            ..
        } = self;
        let (count, h) = (cells.count(), &cells.widths);
        let dilution = if self.is_conservative {
            0.0
        } else {
            Dilation::rate(model, t)
        };
        let sample = |x, values| Sample {
            model,
            at: model.points(t, x, values),
            fields: &self.fields,
            leeway: SLIGHT,
            volumes: None,
        };
        for (means, c) in self
            .at_centres
            .chunks_exact_mut(count)
            .zip(self.at_nodes.chunks_exact(count + 1))
        {
            means
                .iter_mut()
                .zip(c.windows(2))
                .for_each(|(mean, c)| *mean = 0.5 * (c[0] + c[1]));
        }
        self.ends
            .iter_mut()
            .for_each(|end| end.impose_slopes(model));

        for (field, (rates, c)) in dydt
            .chunks_exact_mut(count + 1)
            .zip(self.at_nodes.chunks_exact(count + 1))
            .enumerate()
        {
            let equation = &model.fields[field];
            coefficients.evaluate(
                &equation.diffusivity,
                Role::Diffusivity,
                &sample(&cells.centres, &self.at_centres),
                &mut flux[1..=count],
            )?;
            (0..count).for_each(|k| flux[k + 1] *= -(c[k + 1] - c[k]) / h[k]);
            for end in &self.ends {
                let at_slope =
                    -end.evaluate(model, &model.fields[field].diffusivity) * end.slopes[field];
                flux[end.side.index(0, count + 2)] =
                    -end.side.outward() * end.inflow(model, field, at_slope)?;
            }
            coefficients.evaluate(
                &equation.source,
                Role::SOURCE,
                &sample(&cells.nodes, &self.at_nodes),
                rates,
            )?;
            for (j, rate) in rates.iter_mut().enumerate() {
                let diffusion = 2.0 * (flux[j] - flux[j + 1]) / cells.around(j, h);
                *rate = factor
                    * (weights.diffusion * diffusion + weights.source * (*rate - dilution * c[j]));
            }
            for side in Side::BOTH
                .into_iter()
                .filter(|&side| matches!(model.fields[field].ends[side], End::Value(_)))
            {
                rates[side.index(0, count + 1)] = 0.0;
            }
        }
        Fault::unless_finite("the rate of dilation", dydt, &cells.nodes)
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.recover(t, y)?;
        reading.set(
            self.cells.ends(),
            self.at_nodes
                .chunks_exact(self.fractions.len())
                .map(|c| self.cells.trapezoid(c)),
        );
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(t, y)?;
        let profiles = self
            .model
            .fields
            .iter()
            .zip(self.at_nodes.chunks_exact(self.fractions.len()))
            .map(|(field, c)| Profile {
                name: field.name.clone(),
                spread: None,
                mass: self.cells.trapezoid(c),
                curve: Curve::through(self.cells.nodes.clone(), c.to_vec()),
            });
        Ok(Snapshot::new(
            t,
            self.cells.nodes.clone(),
            profiles.collect(),
        ))
    }

    fn as_dilating(&mut self) -> Option<&mut dyn Dilating> {
        Some(self)
    }
}

impl Dilating for Nodal {
    fn dilation(&self, t: f64) -> Result<f64, Fault> {
        self.dilation.stretch(&self.model, t)
    }

    fn weigh(&mut self, weights: Weights) {
        self.weights = weights;
    }
}
