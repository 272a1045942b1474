//! The terms within a cell.

use super::{Inputs, Map, Outputs, Scene, Terms, evaluate, points};
use crate::numerics::triangles::centroid;
use crate::ode::Fault;
use crate::problem::{Fields, Row, Scalar};
use crate::scheme::plane::assembly::{Item, Port};
use crate::scheme::plane::mesh::{NOWHERE, Role};
use crate::scheme::plane::{Frame, INSIDE_OUT, fault};

impl Scene<'_> {
    /// Each scalar that is an integral over the cells, with its slot.
    fn integrals(self) -> impl Iterator<Item = (usize, usize)> {
        let is_integral = move |&(index, _): &(usize, usize)| {
            matches!(
                self.model.scalars.kinds[index],
                Scalar::Integral(_) | Scalar::Mass(_) | Scalar::Area
            )
        };
        self.slots.scalars.iter().copied().filter(is_integral)
    }

    /// The rows of a field's source and of its storage, among the outputs of cells with these `members`.
    pub fn source_and_storage(self, members: Fields, field: usize) -> [usize; 2] {
        let rows = |own: usize| 3 + usize::from(self.plane.fields[own].storage.is_some());
        let first = members
            .iter()
            .take_while(|&own| own < field)
            .map(rows)
            .sum();
        [first, first + 3]
    }

    pub(super) fn cell(self, cell: usize) -> Item {
        let Self {
            mesh, slots, plane, ..
        } = self;
        let (tables, shape, nodes) = (
            &mesh.tables.within,
            &mesh.shapes[cell],
            mesh.cells.nodes_of(cell),
        );
        let of_shape = |slot: &dyn Fn(usize) -> usize| {
            [0, 1].map(|axis| {
                Port::new(
                    tables.shape(shape.bulges),
                    3,
                    shape.nodes.iter().map(|&node| slot(node) + axis),
                )
            })
        };
        let mut item = Item {
            index: cell,
            place: centroid([0, 1, 2].map(|vertex| mesh.places[nodes[vertex]])),
            trials: of_shape(&|node| slots.position[node]).into(),
            tests: Vec::new(),
        };
        if plane.moves() {
            item.trials.extend(of_shape(&|node| slots.velocity(node)));
        }
        for field in mesh.cells.members[cell].iter() {
            let values = || nodes.iter().map(|&node| slots.value[field][node]);
            item.trials.push(Port::new(&tables.field, 3, values()));
            item.tests.push(Port::new(
                &tables.field,
                3,
                nodes.iter().map(|&node| slots.rate(field, node)),
            ));
            item.tests.extend(
                plane.fields[field]
                    .storage
                    .as_ref()
                    .map(|_| Port::new(&tables.field, 1, values())),
            );
        }
        item.tests.extend(
            self.integrals()
                .map(|(_, slot)| Port::new(&mesh.tables.uniform[0], 1, [slot])),
        );
        for axis in (0..2).filter(|_| plane.moves()) {
            let row = |&node: &usize| {
                if mesh.roles[node] == Role::Inner {
                    slots.velocity(node) + axis
                } else {
                    NOWHERE
                }
            };
            item.tests.push(Port::new(
                tables.shape([false; 3]),
                3,
                nodes[..3].iter().map(row),
            ));
        }
        self.add_scalars(&mut item, 0);
        item
    }
}

impl Terms {
    pub(super) fn in_cells(
        &mut self,
        scene: Scene,
        frame: Frame,
        members: Fields,
        (mut inputs, mut outputs): (Inputs, Outputs),
    ) -> Result<(), Fault> {
        let (plane, rule) = (scene.plane, &scene.mesh.tables.simplex.weights);
        let places = Map::read(&mut self.maps[0], &mut inputs, frame.stretch);
        self.set_places(places, frame.stretch);
        if let Some(point) = self.maps[0].iter().position(|map| map.area <= 0.0) {
            return Err(fault(INSIDE_OUT, self.place(point)));
        }
        let velocity = plane.moves().then(|| [inputs.take::<3>(), inputs.take()]);
        members
            .iter()
            .for_each(|field| self.read_field(field, 0, &mut inputs));
        let (at, maps, weights) = (
            points(scene, frame.t, &self.samples, &self.scalars),
            &self.maps[0],
            &mut self.measures,
        );
        weights.clear();
        weights.extend(
            rule.iter()
                .cycle()
                .zip(at.x)
                .map(|(weight, &x)| weight * plane.weight(x)),
        );
        let integrate = |values: &[f64], out: &mut [f64]| {
            for (out, ((value, weight), map)) in
                out.iter_mut().zip(values.iter().zip(&*weights).zip(maps))
            {
                *out = value * weight * map.area;
            }
        };

        for index in members.iter() {
            let (field, [source, by_r, by_s]) = (&plane.fields[index], outputs.take());
            evaluate(&field.source, &at, &mut self.values);
            integrate(&self.values, source);
            self.transport.find(
                (index, field),
                &self.samples,
                &at,
                velocity.map(|own| own.map(|[value, ..]| value)),
            );
            let [along_x, along_y] = &self.transport.flux;
            for (k, (map, weight)) in maps.iter().zip(&*weights).enumerate() {
                [by_r[k], by_s[k]] = map.pulled([weight * along_x[k], weight * along_y[k]]);
            }
            if field.storage.is_some() {
                integrate(&self.transport.storage, outputs.take::<1>()[0]);
            }
        }
        for (index, _) in scene.integrals() {
            let [out] = outputs.take();
            match scene.model.scalars.kinds[index] {
                Scalar::Integral(ref integrand) => integrand.evaluate(&at, &mut self.values),
                Scalar::Mass(field) => match scene.model.fields[field].storage() {
                    Some(storage) if members.has(field) => storage.evaluate(&at, &mut self.values),
                    _ => self
                        .values
                        .copy_from_slice(&self.samples[Row::Value(field)]),
                },
                _ => (self.values.iter_mut().zip(at.x))
                    .for_each(|(own, &x)| *own = plane.weight(x).recip()),
            }
            integrate(&self.values, out);
        }
        // The velocity is harmonic, with a stiffness of one over the area so that small cells keep their shape.
        for [_, v_r, v_s] in velocity.into_iter().flatten() {
            let [unused, by_r, by_s] = outputs.take();
            unused.fill(0.0);
            for (k, (map, weight)) in maps.iter().zip(rule.iter().cycle()).enumerate() {
                [by_r[k], by_s[k]] = map
                    .pulled(map.gradient([v_r[k], v_s[k]]))
                    .map(|own| own * weight / map.area);
            }
        }
        Ok(())
    }
}
