//! Puts fields onto a mesh: the data, those of an earlier mesh, or the values that an event sets.
//!
//! The masses are the integrals of the storage against the new test functions, which is its projection in L².

use std::sync::Arc;

use nalgebra::DVector;

use super::{Triangles, fault};
use crate::formula::Points;
use crate::numerics::simplex::Jet;
use crate::numerics::subdivision::subdivide;
use crate::numerics::triangles::{Xy, turn};
use crate::numerics::{bounds, max_abs};
use crate::ode::{Fault, StateLayout};
use crate::problem::{End, Fields, Function, Model, Plane, Row, Samples};
use crate::solution::{Snapshot, Spot, Surface};

/// The masses of a storage in one cell, and those of its magnitude.
type Moments = [DVector<f64>; 2];

#[derive(Clone)]
pub struct Source {
    pub t: f64,
    /// The fields before, unless these are the data.
    pub surface: Option<Arc<Surface>>,
    /// Each field that takes a new value.
    pub formulas: Vec<(usize, Function)>,
    /// The model's, for those.
    scalars: Vec<f64>,
    /// The mass that each field must keep, if it must.
    masses: Vec<Option<f64>>,
}

impl Source {
    pub fn data(model: &Model) -> Self {
        Self {
            t: model.span[0],
            surface: None,
            formulas: model
                .fields
                .iter()
                .map(|field| field.initial.clone())
                .enumerate()
                .collect(),
            scalars: model.scalars.values.clone(),
            masses: Vec::new(),
        }
    }

    pub fn set(before: &Snapshot, fields: &[(usize, Function)]) -> Self {
        Self {
            t: before.t,
            surface: before.surface.clone().map(Arc::new),
            formulas: fields.into(),
            scalars: before.scalars.clone(),
            masses: Vec::new(),
        }
    }

    /// Where the outline changes, the fields that a side holds at a value gain or lose with it.
    pub fn release_held(&mut self, plane: &Plane) {
        for (field, mass) in self.masses.iter_mut().enumerate() {
            let mut conditions = plane
                .sides
                .iter()
                .filter(|own| own.moves())
                .map(|own| &own.conditions[field]);
            mass.take_if(|_| conditions.any(|own| matches!(own, Some(End::Value(_)))));
        }
    }

    pub fn are_data_at(&self, t: f64) -> bool {
        self.t == t && self.surface.is_none()
    }
}

impl Triangles {
    /// The present state, as the source for another mesh.
    pub(super) fn as_source(&self) -> Source {
        let mass = |field: usize| {
            self.plane.fields[field]
                .storage
                .as_ref()
                .map(|_| self.masses(field).map(|slot| self.values[slot]).sum())
        };
        Source {
            t: self.frame.t,
            surface: Some(self.surface().into()),
            formulas: Vec::new(),
            scalars: Vec::new(),
            masses: (0..self.plane.fields.len()).map(mass).collect(),
        }
    }

    /// Makes a state of the source on a new layout, with the model's scalars.
    pub(super) fn take_up_source(&mut self) -> Result<StateLayout, Fault> {
        let (mesh, slots) = (&self.layout.mesh, &self.layout.slots);
        self.values = [&vec![0.0; slots.whole][..], &slots.constants].concat();
        for (&slot, place) in slots
            .position
            .iter()
            .zip(&mesh.places)
            .filter(|(slot, _)| **slot < slots.positions)
        {
            self.values[slot..slot + 2].copy_from_slice(place);
        }
        slots
            .scalars
            .iter()
            .for_each(|&(index, slot)| self.values[slot] = self.model.scalars.values[index]);
        let variables = &self.model.scalars.values[..self.model.variables.len()];
        self.values[slots.first_variable..][..variables.len()].copy_from_slice(variables);
        self.frame.stretch = [1.0; 2];
        self.put_source()?;
        self.add_up()?;
        self.size_unknowns();
        Ok(self.state_layout())
    }

    /// What is solved for at some places in a cell with these `members`, which may be a pressure.
    fn source_at(&self, members: Fields, places: &[Xy], likely: &mut Option<usize>) -> Samples {
        let patchwork = self.source.surface.as_ref().and_then(|own| own.patchwork());
        let mut samples = match patchwork.map(|own| own.sampler()) {
            Some(sampler) => {
                let locate = |&place: &Xy| {
                    let spot: Spot = sampler
                        .locate(place, *likely, |own| own == members)
                        .unwrap_or_default()
                        .0;
                    *likely = Some(spot.cell);
                    spot
                };
                sampler
                    .samples(&Vec::from_iter(places.iter().map(locate)))
                    .0
            }
            None => Samples::new(self.plane.fields.len(), places.len()),
        };
        samples.set_places(places);
        let uniform = Points {
            scalars: &self.source.scalars,
            ..self.model.points(self.source.t, &[], &[])
        };
        let formulas = self
            .source
            .formulas
            .iter()
            .filter(|(field, _)| members.has(*field));
        for (field, values) in
            Vec::from_iter(formulas.map(|(field, own)| (*field, samples.values(own, &uniform))))
        {
            samples[Row::Value(field)].copy_from_slice(&values);
        }
        if let Some(power) = self.plane.power {
            samples[Row::Value(0)]
                .iter_mut()
                .for_each(|own| *own = own.max(0.0).powf(power));
        }
        samples
    }

    pub(super) fn put_source(&mut self) -> Result<(), Fault> {
        let ranges = self.guess_fields();
        self.put_masses(&ranges)
    }

    /// Writes the source's own values as a first guess, and gives the range of each storage.
    fn guess_fields(&mut self) -> Vec<[f64; 2]> {
        let layout = self.layout.clone();
        let (mesh, slots, mut likely) = (&layout.mesh, &layout.slots, None);
        let uniform = self.model.points(self.source.t, &[], &[]);
        let mut ranges = vec![[f64::MAX, f64::MIN]; self.plane.fields.len()];
        for cell in 0..mesh.cells.len() {
            let ([x, y], nodes) = (
                mesh.blended(cell, |node| self.place(node)),
                mesh.cells.nodes_of(cell),
            );
            let samples = self.source_at(
                mesh.cells.members[cell],
                &Vec::from_iter((0..nodes.len()).map(|k| [x[k], y[k]])),
                &mut likely,
            );
            for field in mesh.cells.members[cell].iter() {
                for (&node, &value) in nodes.iter().zip(&samples[Row::Value(field)]) {
                    self.values[slots.value[field][node]] = if value.is_finite() {
                        value
                    } else {
                        self.model.fields[field].refuge(0.0)
                    };
                }
                let stored = self.plane.fields[field]
                    .storage
                    .iter()
                    .flat_map(|own| samples.values(own, &uniform));
                ranges[field] = bounds(
                    stored
                        .filter(|own| own.is_finite())
                        .chain(ranges[field].into_iter().filter(|own| own.abs() < f64::MAX)),
                );
            }
        }
        for (rim, &first) in mesh.rims.iter().zip(&slots.traces) {
            let traces = self.plane.courses[rim.course]
                .bounded()
                .iter()
                .zip((first..).step_by(mesh.tables.simplex.edge_rule.len()));
            for (field, first) in traces {
                let along = Vec::from_iter(
                    rim.nodes
                        .iter()
                        .map(|&node| self.values[slots.value[field][node]]),
                );
                let trace = mesh.tables.curves[1].rows[0].applied(&along);
                self.values[first..first + trace.len()].copy_from_slice(&trace);
            }
        }
        ranges
    }

    fn put_masses(&mut self, ranges: &[[f64; 2]]) -> Result<(), Fault> {
        /// Of a storage's largest value. No error can be held below this.
        const ROUNDING: f64 = 1e-12;
        let layout = self.layout.clone();
        let (mesh, slots, mut likely) = (&layout.mesh, &layout.slots, None);
        let level = ROUNDING / self.control.shape_tolerance();
        let spreads = Vec::from_iter(
            ranges
                .iter()
                .map(|own| (own[1] - own[0]).max(level * max_abs(*own))),
        );
        let mut amounts = vec![0.0; slots.first_variable];
        self.values[slots.positions..slots.first_variable].fill(0.0);
        for cell in 0..mesh.cells.len() {
            for (field, [masses, magnitudes]) in self.project(cell, &spreads, &mut likely)? {
                for (k, &node) in mesh.cells.nodes_of(cell).iter().enumerate() {
                    self.values[slots.rate(field, node)] += masses[k];
                    amounts[slots.rate(field, node)] += magnitudes[k];
                }
            }
        }
        // What is lost between two meshes is put back in proportion.
        for (field, mass) in self.source.masses.iter().enumerate() {
            let own = Vec::from_iter(self.masses(field));
            let [present, amount] = [&self.values, &amounts]
                .map(|values| own.iter().map(|&slot| values[slot]).sum::<f64>());
            let share = mass
                .map(|mass| (mass - present) / amount)
                .filter(|own| own.is_finite());
            own.into_iter()
                .for_each(|slot| self.values[slot] += share.unwrap_or(0.0) * amounts[slot]);
        }
        Ok(())
    }

    /// For each field that has a storage in a cell. Errors count against the `spreads` of the storages.
    fn project(
        &self,
        cell: usize,
        spreads: &[f64],
        likely: &mut Option<usize>,
    ) -> Result<Vec<(usize, Moments)>, Fault> {
        let (mesh, plane) = (&self.layout.mesh, &*self.plane);
        let (simplex, members) = (mesh.tables.simplex, mesh.cells.members[cell]);
        let stored = Vec::from_iter(
            members
                .iter()
                .filter_map(|field| Some((field, plane.fields[field].storage.as_ref()?))),
        );
        if stored.is_empty() {
            return Ok(Vec::new());
        }
        let nodes = mesh.blended(cell, |node| self.place(node));
        let shape = nodes.map(|own| mesh.tables.to_modes.applied(&own[..simplex.len()]));
        let map = |point: Xy| {
            let mut jets: [Jet; 2] = [[0.0; 3]; 2];
            simplex.each_mode(point, |mode, jet| {
                (0..2).for_each(|axis| {
                    (0..3).for_each(|k| jets[axis][k] += shape[axis][mode] * jet[k])
                })
            });
            let [[x, x_r, x_s], [y, y_r, y_s]] = jets;
            ([x, y], (x_r * y_s - x_s * y_r) * plane.weight(x))
        };
        let integrands = |points: &[Xy]| {
            let (places, measures): (Vec<Xy>, Vec<f64>) = points.iter().copied().map(map).unzip();
            let samples = self.source_at(members, &places, likely);
            let storages = stored
                .iter()
                .map(|(_, own)| samples.values(own, &self.model.points(self.source.t, &[], &[])));
            storages.chain([measures]).collect()
        };
        // A small cell may err by as much more as it is smaller than the mean.
        let smallness = (self.readings.area.max(plane.area)
            / turn([0, 1, 2].map(|k| [nodes[0][k], nodes[1][k]])))
        .sqrt();
        let allowed = Vec::from_iter(
            stored
                .iter()
                .map(|&(field, _)| self.control.shape_tolerance() * spreads[field] * smallness),
        );
        let mut moments = vec![[(); 2].map(|()| DVector::zeros(simplex.len())); stored.len()];
        let (mut undefined, mut modes) = (0.0, vec![0.0; simplex.len()]);
        subdivide(
            simplex.degree,
            &allowed,
            integrands,
            |points, weights, values| {
                for (k, &point) in points.iter().enumerate() {
                    simplex.each_mode(point, |mode, [value, ..]| modes[mode] = value);
                    for (own, [signed, magnitude]) in values.iter().zip(&mut moments) {
                        undefined += if own[k].is_finite() { 0.0 } else { weights[k] };
                        let mass = if own[k].is_finite() {
                            weights[k] * values[stored.len()][k] * own[k]
                        } else {
                            0.0
                        };
                        (modes.iter().enumerate()).for_each(|(mode, value)| {
                            (signed[mode], magnitude[mode]) = (
                                signed[mode] + mass * value,
                                magnitude[mode] + mass.abs() * value,
                            )
                        });
                    }
                }
            },
        );
        // Data may be undefined in the sliver between a side and its arc.
        if undefined > self.control.shape_tolerance() {
            return Err(fault(
                "a field's new value or its storage is not finite",
                map([1.0 / 3.0; 2]).0,
            ));
        }
        Ok(stored
            .iter()
            .zip(moments)
            .map(|(&(field, _), own)| (field, own.map(|own| simplex.to_modes.tr_mul(&own))))
            .collect())
    }
}
