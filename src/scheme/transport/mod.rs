//! Any number of fields, of either sign, carried conservatively on a moving mesh.
//!
//! Whatever the mesh does, a cell's mass changes by the source and by the flux relative to its nodes:
//!
//! ```text
//! m' = V·S - [A·F],     F = (a + w - v)·u - D u_x,
//! ```
//!
//! where v is the mesh's velocity and w the medium's. The state is each field's cell masses, then whatever the
//! [`motion`] needs. A [`Form`] says how values pass between centres and nodes.

mod coefficients;
mod motion;
mod nodal;
mod seed;
mod spectral;
mod staggered;

pub(super) use nodal::Nodal;
pub(super) use spectral::Spectral;
pub(super) use staggered::Staggered;

use self::coefficients::Coefficients;
use self::motion::Motion;
use self::seed::Seed;
use super::ends::EndPoint;
use super::{Built, Discretisation, Reading};
use crate::numerics::geometry::Side;
use crate::numerics::mesh::Cells;
use crate::ode::{Fault, Layout, Nonlocal};
use crate::options::Method;
use crate::problem::{End, InputError, Medium, Model};
use crate::solution::{Curve, Profile, Snapshot};

/// The values of the fields, one field after another.
pub(super) struct Values {
    at_centres: Vec<f64>,
    at_nodes: Vec<f64>,
    slopes: Vec<f64>,
    ends: [EndPoint; 2],
    /// The mesh's velocity relative to the medium, at the nodes.
    mesh_velocity: Vec<f64>,
}

impl Values {
    fn centres(&self, field: usize) -> &[f64] {
        let count = self.mesh_velocity.len() - 1;
        &self.at_centres[field * count..][..count]
    }

    fn nodes(&self, field: usize) -> std::ops::Range<usize> {
        field * self.mesh_velocity.len()..(field + 1) * self.mesh_velocity.len()
    }
}

/// What differs between the staggered and the spectral scheme.
pub(super) trait Form: Send + Sized + 'static {
    /// The form, and an empty state of the right structure.
    fn new(model: &Model, method: &Method) -> (Self, Layout);

    /// Each node's starting share of the width.
    fn fractions(&self) -> &[f64];

    fn initial_masses(
        &self,
        model: &Model,
        field: usize,
        cells: &Cells,
    ) -> Result<Vec<f64>, InputError>;

    /// Lays the mesh across an interval, in its starting proportions.
    fn stretch(&self, cells: &mut Cells, left: f64, width: f64);

    /// Lays cells of these volumes side by side.
    fn stack(
        &mut self,
        model: &Model,
        cells: &mut Cells,
        volumes: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault>;

    /// A field's value and slope at an end, from inside. A `given` value is used for the slope.
    fn at_end(
        &self,
        cells: &Cells,
        side: Side,
        at_centres: &[f64],
        given: Option<f64>,
    ) -> (f64, f64);

    /// Finds a field and its slope at the nodes. Those at the ends are already in `values.ends`.
    fn interpolate(&self, model: &Model, cells: &Cells, field: usize, values: &mut Values);

    /// Improves the plain central `flux`, if it needs that.
    fn correct_flux(
        &mut self,
        _: &Model,
        _: &Cells,
        _field: usize,
        _: &mut Values,
        _: &Coefficients,
        _flux: &mut [f64],
    ) {
    }

    /// Adds to the rates of the masses what the fluxes through the nodes bring. The fluxes may be overwritten.
    fn add_inflow(&mut self, cells: &Cells, flux: &mut [f64], rates: &mut [f64]);

    fn curve(&self, cells: &Cells, field: usize, values: &Values) -> Curve;
}

pub(super) struct Transport<F> {
    model: Model,
    form: F,
    motion: Motion,
    cells: Cells,
    values: Values,
    coefficients: Coefficients,
    flux: Vec<f64>,
}

impl<F: Form> Transport<F> {
    pub fn build(model: &Model, method: &Method) -> Result<Built, InputError> {
        let (form, mut layout) = F::new(model, method);
        let seed = (model.width() == 0.0)
            .then(|| Seed::new(model, method.stepping.rtol))
            .transpose()?;
        let (motion, count, fields) = (
            Motion::new(model, seed.as_ref()),
            method.cells,
            model.fields.len(),
        );
        let mut cells = Cells::new(model.geometry, motion.left, motion.width, form.fractions());
        form.stretch(&mut cells, motion.left, motion.width);
        // As cells shrink, a tolerance on their masses allows more error in the field.
        let may_shrink =
            model.speeds.iter().any(Option::is_some) || !matches!(model.medium, Medium::Still);
        let caution = if may_shrink && seed.is_none() {
            1e-3
        } else {
            1.0
        };
        for (index, field) in model.fields.iter().enumerate() {
            let on_line = |seed: &Seed| {
                cells
                    .centres
                    .iter()
                    .zip(&cells.volumes)
                    .map(|(x, volume)| volume * seed.value(index, (x - motion.left) / motion.width))
                    .collect()
            };
            let masses = seed.as_ref().map_or_else(
                || form.initial_masses(model, index, &cells),
                |seed| Ok(on_line(seed)),
            )?;
            layout.push_track(
                0,
                masses
                    .into_iter()
                    .zip(&cells.volumes)
                    .map(|(mass, volume)| (mass, caution * field.amplitude * volume)),
            );
        }
        motion.push_state(model, &cells, &mut layout);

        let at_nodes = vec![0.0; fields * (count + 1)];
        let values = Values {
            at_centres: vec![0.0; fields * count],
            slopes: at_nodes.clone(),
            at_nodes,
            ends: EndPoint::pair(fields),
            mesh_velocity: vec![0.0; count + 1],
        };
        let (coefficients, flux) = (Coefficients::new(fields, count + 1), vec![0.0; count + 1]);
        Ok((
            Box::new(Self {
                model: model.clone(),
                form,
                motion,
                cells,
                values,
                coefficients,
                flux,
            }),
            layout,
        ))
    }

    /// Finds the mesh, and the fields at the centres, the ends and the nodes.
    fn recover(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        let Self {
            model,
            form,
            cells,
            values,
            ..
        } = self;
        let (masses, tail) = y.split_at(values.at_centres.len());
        self.motion.place(model, form, t, tail, cells, nonlocal)?;
        for (values, masses) in values
            .at_centres
            .chunks_exact_mut(cells.count())
            .zip(masses.chunks_exact(cells.count()))
        {
            values
                .iter_mut()
                .zip(masses.iter().zip(&cells.volumes))
                .for_each(|(u, (mass, volume))| *u = mass / volume);
        }
        for end in &mut values.ends {
            (end.t, end.x) = (t, cells.ends()[end.side]);
            for (field, own) in values.at_centres.chunks_exact(cells.count()).enumerate() {
                (end.values[field], end.slopes[field]) = form.at_end(cells, end.side, own, None);
            }
            end.impose_values(model);
            for (field, own) in values.at_centres.chunks_exact(cells.count()).enumerate() {
                if let End::Value(_) = model.fields[field].ends[end.side] {
                    end.slopes[field] =
                        form.at_end(cells, end.side, own, Some(end.values[field])).1;
                }
            }
        }
        (0..model.fields.len()).for_each(|field| form.interpolate(model, cells, field, values));
        for end in &mut values.ends {
            end.impose_slopes(model);
            Fault::unless_finite("a field or a condition at an end", &end.values, &[end.x])?;
            for field in 0..model.fields.len() {
                let node = field * cells.nodes.len() + end.side.index(0, cells.nodes.len());
                (values.at_nodes[node], values.slopes[node]) =
                    (end.values[field], end.slopes[field]);
            }
        }
        Ok(())
    }
}

impl<F: Form> Discretisation for Transport<F> {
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
        self.recover(t, y, nonlocal)?;
        let Self {
            model,
            form,
            cells,
            values,
            coefficients,
            flux,
            ..
        } = self;
        let (mass_rates, tail) = dydt.split_at_mut(values.at_centres.len());
        self.motion
            .advance(model, form.fractions(), cells, values, nonlocal, tail)?;

        for (field, rates) in mass_rates.chunks_exact_mut(cells.count()).enumerate() {
            coefficients.source(
                model,
                field,
                &model.points(t, &cells.centres, &values.at_centres),
                rates,
            )?;
            rates
                .iter_mut()
                .zip(&cells.volumes)
                .for_each(|(rate, volume)| *rate *= volume);

            coefficients.find(
                model,
                field,
                &model.points(t, &cells.nodes, &values.at_nodes),
                &values.mesh_velocity,
            )?;
            let own = values.at_nodes[values.nodes(field)]
                .iter()
                .zip(&values.slopes[values.nodes(field)]);
            for (flux, ((u, u_x), (d, c))) in flux
                .iter_mut()
                .zip(own.zip(coefficients.diffusivity.iter().zip(&coefficients.drift)))
            {
                *flux = c * u - d * u_x;
            }
            form.correct_flux(model, cells, field, values, coefficients, flux);
            for end in &values.ends {
                let node = end.side.index(0, flux.len());
                flux[node] = -end.side.outward() * end.inflow(model, field, flux[node])?;
            }
            form.add_inflow(cells, flux, rates);
        }
        Ok(())
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        let (masses, tail) = y.split_at(self.values.at_centres.len());
        self.motion.place(
            &self.model,
            &mut self.form,
            t,
            tail,
            &mut self.cells,
            &mut Nonlocal::default(),
        )?;
        Fault::unless_finite("a field", masses, &self.cells.centres)?;
        reading.set(
            self.cells.ends(),
            masses
                .chunks_exact(self.cells.count())
                .map(|masses| masses.iter().sum()),
        );
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.recover(t, y, &mut Nonlocal::default())?;
        let profiles = self
            .model
            .fields
            .iter()
            .zip(y.chunks_exact(self.cells.count()))
            .enumerate()
            .map(|(index, (field, masses))| Profile {
                name: field.name.clone(),
                mass: masses.iter().sum(),
                curve: self.form.curve(&self.cells, index, &self.values),
            });
        Ok(Snapshot::new(
            t,
            self.cells.nodes.clone(),
            profiles.collect(),
        ))
    }
}
