//! The start or an event may leave a layer of no thickness. Until the state is next wanted it is *young*, and
//! what will have spread away by then need not be resolved.

use super::super::Triangles;
use super::super::terms::Part;
use super::fronts::response;
use crate::formula::Variable;
use crate::numerics::triangles::{Xy, sides, turn};
use crate::ode::Fault;
use crate::problem::{Occasion, Row, Scalar, Spot};

impl Triangles {
    /// The factor by which what goes wrong now in a young layer will have spread out, and so faded, by the
    /// time that the state is wanted.
    pub(super) fn spreading(&self, youth: Option<[f64; 2]>) -> f64 {
        /// A greater error than this may upset the run, however soon it would fade.
        const MOST_ERROR: f64 = 3e-3;
        let factor = youth.map_or(1.0, |[from, to]| {
            ((to - from) / (self.frame.t - from)).sqrt()
        });
        factor
            .min(MOST_ERROR / self.control.shape_tolerance())
            .max(1.0)
    }

    /// In depths of diffusion, the size of a cell below which a field's error will have spread away.
    ///
    /// In a linear problem, it is enough to resolve a layer as it will be then. Otherwise what is lost while
    /// it is thinner than a cell acts like a shift in time, by as long as diffusion takes between two nodes.
    pub(super) fn finest_useful(&self, field: usize, tolerance: f64, excess: f64) -> f64 {
        /// The width over which a layer's polynomials begin to converge.
        const LAYER: f64 = 12.0;
        let (own, degree) = (
            &self.plane.fields[field],
            self.layout.mesh.cells.degree as f64,
        );
        let is_linear = !self.plane.moves()
            && !own.diffusivity.names(Variable::is_of_field)
            && own
                .storage
                .iter()
                .all(|own| own.formula().is_some_and(|own| own.is_affine()));
        let for_shift = if is_linear {
            f64::INFINITY
        } else {
            degree * degree / excess.sqrt()
        };
        (LAYER * tolerance.powf((degree + 1.0).recip())).min(for_shift)
    }

    /// For each field and each cell, how far it diffuses within a `horizon`, if there is one.
    pub(super) fn diffusion_depths(&mut self, horizon: f64) -> Result<Vec<Vec<f64>>, Fault> {
        if horizon == 0.0 {
            return Ok(Vec::new());
        }
        let layout = self.layout.clone();
        let mut depths = vec![vec![0.0; layout.mesh.cells.len()]; self.plane.fields.len()];
        for batch in &layout.batches {
            let Part::Cells(members) = batch.part else {
                continue;
            };
            self.evaluate(batch)?;
            let (samples, uniform) = (
                &self.terms.samples,
                self.terms.uniform(self.scene(), self.frame.t),
            );
            for (index, field) in members
                .iter()
                .map(|index| (index, &self.plane.fields[index]))
            {
                if field.storage.is_none() {
                    continue;
                }
                let capacities = self.plane.capacities(
                    index,
                    samples,
                    &uniform,
                    self.control.fields[index].magnitude,
                );
                let magnitude = self.control.fields[index].magnitude;
                let reaction = response(&field.source, samples, &uniform, magnitude, |_| {
                    vec![(Row::Value(index), 1.0)]
                });
                let diffusivities = samples.values(&field.diffusivity, &uniform);
                // A reaction keeps its own layers and patterns from spreading.
                let squares =
                    Vec::from_iter((0..samples.len()).map(|k| {
                        diffusivities[k] / (capacities[k] / horizon).max(reaction[k].abs())
                    }));
                for (item, squares) in batch.items.iter().zip(squares.chunks_exact(batch.points)) {
                    // The diffusivity vanishes on a sharp front, but that moves with what lies behind it.
                    let square = match self.plane.power {
                        Some(_) => squares.iter().sum::<f64>() / squares.len() as f64,
                        None => squares.iter().copied().fold(f64::MAX, f64::min),
                    };
                    depths[index][item.index] = square.max(0.0).sqrt();
                }
            }
        }
        for cell in self.watched_cells() {
            depths.iter_mut().for_each(|own| own[cell] = 0.0);
        }
        Ok(depths)
    }

    /// Those that hold a probe of an event's test or the stop's, which reads the state at all times.
    fn watched_cells(&self) -> impl Iterator<Item = usize> {
        /// Of a cell's area. A curved edge bulges by less.
        const BULGE: f64 = 0.1;
        let (model, uniform) = (&self.model, self.terms.uniform(self.scene(), self.frame.t));
        let tests = model
            .events
            .iter()
            .filter_map(Occasion::test)
            .chain(&model.stop);
        let place = |index: usize| match &model.scalars.kinds[index] {
            Scalar::Probe(_, Spot::Point(place)) => {
                Some([0, 1].map(|axis| place[axis].value(&uniform)))
            }
            _ => None,
        };
        let places = Vec::from_iter(model.scalars.used_by(tests).into_iter().filter_map(place));
        (0..self.layout.mesh.cells.len()).filter(move |&cell| {
            let vertices = self.vertices(cell);
            let holds = |&place: &Xy| {
                let parts =
                    sides([0, 1, 2]).map(|[from, to]| turn([vertices[from], vertices[to], place]));
                parts.into_iter().all(|part| part > -BULGE * turn(vertices))
            };
            places.iter().any(holds)
        })
    }
}
