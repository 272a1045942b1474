//! What a state stands for: its totals, and its surface.

use std::sync::OnceLock;

use super::mesh::Role;
use super::terms::Part;
use super::{INSIDE_OUT, Triangles, fault};
use crate::numerics::bounds;
use crate::numerics::power::pow;
use crate::numerics::simplex::MOST_NODES;
use crate::numerics::subdivision::GRADED_RULE;
use crate::numerics::triangles::{Xy, crossing};
use crate::ode::Fault;
use crate::problem::{End, Fields, Samples};
use crate::scheme::Reading;
use crate::solution::{Corner, Curve, Curved, Profile, Rim, Snapshot, Spread, Surface};

/// What a field comes to over its cells.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub mass: f64,
    /// The integral of its magnitude.
    pub amount: f64,
    pub volume: f64,
}

/// Work space, so that a reading allocates nothing.
#[derive(Clone, Default)]
pub struct Room {
    pub totals: Vec<Totals>,
    pub area: f64,
    rows: [Vec<f64>; 6],
    places: Vec<Xy>,
    edges: Vec<[usize; 2]>,
    /// Whether each node lies on a sharp front.
    is_dry: Vec<bool>,
}

impl Triangles {
    /// Finds the totals and the area, unless a cell is folded.
    pub(super) fn add_up(&mut self) -> Result<(), Fault> {
        let mut room = std::mem::take(&mut self.readings);
        let outcome = self.add_up_in(&mut room);
        self.readings = room;
        outcome
    }

    fn add_up_in(&self, room: &mut Room) -> Result<(), Fault> {
        let (mesh, slots, plane) = (&self.layout.mesh, &self.layout.slots, &*self.plane);
        room.totals.clear();
        room.totals.resize(plane.fields.len(), Totals::default());
        room.is_dry.clear();
        room.is_dry.resize(mesh.places.len(), false);
        let fronts = mesh.rims.iter().filter(|rim| {
            plane.power.is_some() && plane.sides[plane.courses[rim.course].side].moves()
        });
        fronts
            .flat_map(|rim| &rim.nodes)
            .for_each(|&node| room.is_dry[node] = true);
        room.area = 0.0;
        for (cell, shape) in mesh.shapes.iter().enumerate() {
            let has_root = plane.power.is_some_and(|own| own != 1.0)
                && shape.nodes[..3].iter().any(|&node| room.is_dry[node]);
            let (tables, weights) = match has_root {
                true => (mesh.tables.graded(), &GRADED_RULE.1),
                false => (&mesh.tables.within, &mesh.tables.simplex.weights),
            };
            room.rows
                .iter_mut()
                .for_each(|row| row.resize(weights.len(), 0.0));
            let ([x, x_r, x_s, y_r, y_s, u], mut local) = (&mut room.rows, [0.0; MOST_NODES]);
            let origin = self.place(shape.nodes[0]);
            for (axis, row, out) in [
                (0, 0, &mut *x),
                (0, 1, x_r),
                (0, 2, x_s),
                (1, 1, y_r),
                (1, 2, y_s),
            ] {
                local
                    .iter_mut()
                    .zip(&shape.nodes)
                    .for_each(|(own, &node)| *own = self.place(node)[axis] - origin[axis]);
                tables.shape(shape.bulges).rows[row].apply(&local[..shape.nodes.len()], out);
            }
            let measures = x;
            for (k, measure) in measures.iter_mut().enumerate() {
                let area = weights[k] * (x_r[k] * y_s[k] - x_s[k] * y_r[k]);
                if area <= 0.0 {
                    return Err(fault(INSIDE_OUT, origin));
                }
                (room.area, *measure) =
                    (room.area + area, area * plane.weight(origin[0] + *measure));
            }
            for field in mesh.cells.members[cell].iter() {
                let nodes = mesh.cells.nodes_of(cell);
                let value = |node: usize| {
                    if room.is_dry[node] {
                        0.0
                    } else {
                        self.values[slots.value[field][node]]
                    }
                };
                local
                    .iter_mut()
                    .zip(nodes)
                    .for_each(|(own, &node)| *own = value(node));
                tables.field.rows[0].apply(&local[..nodes.len()], u);
                let totals = &mut room.totals[field];
                for (&u, measure) in u.iter().zip(&*measures) {
                    let u = self.field_of(u);
                    (totals.mass, totals.amount, totals.volume) = (
                        totals.mass + u * measure,
                        totals.amount + u.abs() * measure,
                        totals.volume + measure,
                    );
                }
            }
        }
        for (field, totals) in room.totals.iter_mut().enumerate() {
            if self.model.fields[field].is_conserved() && plane.power.is_none() {
                totals.mass = self.masses(field).map(|slot| self.values[slot]).sum();
            }
        }
        Ok(())
    }

    /// The slots of those of a field that has a storage.
    pub(super) fn masses(&self, field: usize) -> impl Iterator<Item = usize> + use<'_> {
        let slots = &self.layout.slots;
        slots.value[field]
            .iter()
            .filter(|&&slot| slot < 2 * slots.dimension)
            .map(|slot| slot - slots.dimension)
    }

    /// From what is solved for, which may be its pressure.
    fn field_of(&self, unknown: f64) -> f64 {
        self.plane
            .power
            .map_or(unknown, |power| pow(unknown.max(0.0), power.recip()))
    }

    /// The least and the greatest x.
    fn ends(&self) -> [f64; 2] {
        let mesh = &self.layout.mesh;
        let arcs = mesh
            .rims
            .iter()
            .map(|rim| mesh.arc(rim, |node| self.place(node)));
        bounds(arcs.flat_map(|arc| [-arc.farthest(0, -1.0), arc.farthest(0, 1.0)]))
    }

    /// Checks the present state, and leaves its scalars in the model.
    pub(super) fn read_state(&mut self, reading: &mut Reading) -> Result<(), Fault> {
        self.add_up()?;
        let layout = self.layout.clone();
        let slots = &layout.slots;
        if self.plane.moves() {
            self.require_apart()?;
            self.require_no_opening()?;
        }
        let variables = &self.values[slots.first_variable..][..self.model.variables.len()];
        reading.set(self.ends(), self.readings.totals.iter().map(|own| own.mass));
        reading.set_area(self.readings.area);
        reading.set_parts(std::iter::empty(), variables);
        slots
            .scalars
            .iter()
            .for_each(|&(index, slot)| self.model.scalars.values[index] = self.values[slot]);
        self.model.scalars.values[..variables.len()].copy_from_slice(variables);
        Ok(())
    }

    /// Sides may cross where no cell lies between them.
    fn require_apart(&mut self) -> Result<(), Fault> {
        /// Of the domain. A corner that slides along the axis strays from it by less.
        const STRAY: f64 = 1e-4;
        let mut room = std::mem::take(&mut self.readings);
        room.places.clear();
        room.edges.clear();
        for rim in &self.layout.mesh.rims {
            let first = room.places.len();
            room.places.extend(rim.shape().map(|node| self.place(node)));
            room.edges
                .extend((first + 1..room.places.len()).map(|end| [end - 1, end]));
        }
        let crossed = crossing(&room.places, &mut room.edges).map(|[edge, _]| room.places[edge[0]]);
        let is_beyond =
            |place: &Xy| self.plane.is_axisymmetric && place[0] < -STRAY * self.plane.length();
        let beyond = room.places.iter().copied().find(is_beyond);
        self.readings = room;
        let faults = [
            (crossed, "two sides crossed"),
            (beyond, "a side crossed the axis"),
        ];
        faults
            .into_iter()
            .find_map(|(place, what)| Some(fault(what, place?)))
            .map_or(Ok(()), Err)
    }

    /// The fields at the nodes, with no samples on its rims.
    pub(super) fn surface(&self) -> Surface {
        let (mesh, slots, plane) = (&self.layout.mesh, &self.layout.slots, &*self.plane);
        let mut nodes = mesh.places.clone();
        for cell in 0..mesh.cells.len() {
            let [x, y] = mesh.blended(cell, |node| self.place(node));
            (mesh.cells.nodes_of(cell).iter().enumerate())
                .for_each(|(k, &node)| nodes[node] = [x[k], y[k]]);
        }
        let value = |(slot, &is_dry): (&usize, &bool)| {
            self.values.get(*slot).map_or(
                f64::NAN,
                |&own| if is_dry { 0.0 } else { self.field_of(own) },
            )
        };
        let mut fields = slots
            .value
            .iter()
            .map(|own| Vec::from_iter(own.iter().zip(&self.readings.is_dry).map(value)));
        let rim = |rim: &super::mesh::Rim| {
            let side = plane.courses[rim.course].side;
            let is_held =
                |&field: &usize| matches!(plane.sides[side].conditions[field], Some(End::Value(_)));
            Rim {
                side,
                nodes: rim.nodes.clone(),
                held: (0..plane.fields.len()).filter(is_held).collect(),
                samples: Samples::default(),
            }
        };
        let rims = Vec::from_iter(mesh.rims.iter().map(rim));
        let corner = |node: usize| {
            let there = rims.iter().filter(|rim| rim.nodes.contains(&node));
            Corner {
                node,
                held: Fields(there.fold(0, |held, rim| held | rim.held.0)),
            }
        };
        Surface {
            nodes,
            triangles: mesh.facets.clone(),
            boundary: rims
                .iter()
                .flat_map(|rim| rim.nodes.windows(2).map(|pair| [pair[0], pair[1]]))
                .collect(),
            values: fields.next().unwrap_or_default(),
            curved: Some(Box::new(Curved {
                cells: mesh.cells.clone(),
                others: fields.collect(),
                corners: self.corners().into_iter().map(corner).collect(),
                power: plane.power,
                area: self.readings.area,
                is_axisymmetric: plane.is_axisymmetric,
                tolerance: self.control.shape_tolerance(),
                sampler: OnceLock::new(),
                rims,
            })),
        }
    }

    /// The vertices at which two sides meet, or one has a kink.
    pub(super) fn corners(&self) -> Vec<usize> {
        let (mesh, courses) = (&self.layout.mesh, &self.plane.courses);
        let mut corners = Vec::new();
        for chain in mesh.rims.chunk_by(|a, b| a.course == b.course) {
            let ([from, _], [_, to]) = (chain[0].ends(), chain[chain.len() - 1].ends());
            let course = &courses[chain[0].course];
            let is_smooth_loop = from == to
                && mesh.first.outline.kink([chain[0].course; 2]).abs() < super::mesh::SMOOTH;
            let is_corner = |&node: &usize| {
                !is_smooth_loop
                    && (mesh.roles[node] != Role::Plain || !self.plane.sides[course.side].moves())
            };
            corners.extend([from, to].into_iter().filter(is_corner));
        }
        corners.sort_unstable();
        corners.dedup();
        corners
    }

    /// Its profiles stand in until it is given its [sections](Snapshot::with_sections).
    pub(super) fn take_snapshot(&mut self) -> Result<Snapshot, Fault> {
        self.add_up()?;
        let (mut surface, layout) = (self.surface(), self.layout.clone());
        let has_storage = |field: usize| self.model.fields[field].storage().is_some();
        let stored =
            Fields::from_iter((0..self.plane.fields.len()).filter(|&field| has_storage(field)));
        stored
            .iter()
            .for_each(|field| self.readings.totals[field].amount = 0.0);
        for batch in &layout.batches {
            match batch.part {
                Part::Rims(_) => {
                    self.evaluate(batch)?;
                    for (count, item) in batch.items.iter().enumerate() {
                        let samples = self
                            .terms
                            .samples
                            .part(count * batch.points..(count + 1) * batch.points);
                        surface
                            .curved
                            .iter_mut()
                            .for_each(|own| own.rims[item.index].samples = samples.clone());
                    }
                }
                Part::Cells(members) if members.0 & stored.0 != 0 => {
                    self.evaluate(batch)?;
                    for field in members.iter().filter(|&field| stored.has(field)) {
                        let [_, row] = self.scene().source_and_storage(members, field);
                        let masses = &self.assembler.outputs[row * batch.len()..][..batch.len()];
                        self.readings.totals[field].amount +=
                            masses.iter().map(|own| own.abs()).sum::<f64>();
                    }
                }
                _ => {}
            }
        }
        if self.source.are_data_at(self.frame.t) {
            self.show_data(&mut surface);
        }
        let ends = self.ends();
        let profile = |(index, totals): (usize, &Totals)| {
            let range = bounds(surface.values_of(index).iter().copied());
            Profile {
                name: self.model.fields[index].name.clone(),
                mass: totals.mass,
                curve: Curve::through(ends.into(), range.into()),
                spread: Some(Spread {
                    range,
                    volume: totals.volume,
                    amount: totals.amount,
                }),
            }
        };
        let profiles = self
            .readings
            .totals
            .iter()
            .enumerate()
            .map(profile)
            .collect();
        let mut snapshot = Snapshot::new(self.frame.t, ends.into(), profiles);
        snapshot.surface = Some(surface);
        let variables = &self.values[layout.slots.first_variable..][..self.model.variables.len()];
        snapshot.scalars = variables.into();
        Ok(snapshot)
    }

    /// At the start the data stand for themselves, without the ripples that a jump in them leaves.
    fn show_data(&self, surface: &mut Surface) {
        let samples = Samples::at(self.plane.fields.len(), &surface.nodes, 0.0);
        let others = surface.curved.iter_mut().flat_map(|own| &mut own.others);
        let fields = self
            .model
            .fields
            .iter()
            .zip([&mut surface.values].into_iter().chain(others));
        for (field, values) in fields.filter(|(field, _)| !field.is_steady()) {
            let data = samples.values(&field.initial, &self.model.points(self.frame.t, &[], &[]));
            let is_known = |((own, datum), is_dry): &((&mut f64, f64), &bool)| {
                !own.is_nan() && datum.is_finite() && !**is_dry
            };
            values
                .iter_mut()
                .zip(data)
                .zip(&self.readings.is_dry)
                .filter(is_known)
                .for_each(|((own, datum), _)| *own = datum);
        }
    }
}
