//! The terms along a side.
//!
//! Each field has a value û at each point, and its slope there is q̂ = u_n + penalty·(û - u), as in Nitsche's
//! method. A condition is an equation in those, so the flux that moves a front is the flux that the field
//! loses. A law holds weakly along the normal. The curvature is a vector κ with ∮ κ·ψ = ∮ τ·ψ_s, less the
//! tangent τ at each end (Dziuk 1990).

use super::{Inputs, Map, Outputs, Part, Scene, Terms, evaluate, points};
use crate::numerics::triangles::{Xy, along, centroid, length, turn, unit};
use crate::problem::{Course, End, Fields, Law, Row, Scalar};
use crate::scheme::plane::Frame;
use crate::scheme::plane::assembly::{Batch, Item, Port};
use crate::scheme::plane::mesh::{NOWHERE, Role};

/// The curve at a point.
#[derive(Clone, Copy, Default)]
struct Tangent {
    direction: Xy,
    /// The length for a unit of the parameter, and the weight of the point in that.
    pace: f64,
    weight: f64,
}

impl Tangent {
    fn normal(&self) -> Xy {
        [self.direction[1], -self.direction[0]]
    }
}

#[derive(Clone, Default)]
pub(super) struct Room {
    tangents: Vec<Tangent>,
    /// û - u, for each field in turn.
    jumps: Vec<f64>,
    /// What each field's slope lacks, where its inflow is given.
    shortfalls: Vec<f64>,
}

/// The fields that are read from the cell on each hand.
fn read_from(course: &Course) -> [Fields; 2] {
    [
        course.beside[0],
        Fields(course.beside[1].0 & course.bounded().0),
    ]
}

impl Scene<'_> {
    /// The integrand and the slot of each scalar that is an integral along a side.
    fn side_integrals(self, side: usize) -> impl Iterator<Item = (usize, usize)> {
        let is_here = move |&(index, _): &(usize, usize)| matches!(self.model.scalars.kinds[index], Scalar::SideIntegral(_, own) if own == side);
        self.slots.scalars.iter().copied().filter(is_here)
    }

    fn has_weak_curvature(self, rim: usize) -> bool {
        self.slots.curvature[self.mesh.rims[rim].nodes[1]] != NOWHERE
    }

    pub(super) fn rim(self, index: usize) -> Item {
        let (Self { mesh, slots, .. }, rim) = (self, &self.mesh.rims[index]);
        let (course, curve) = (
            &self.plane.courses[rim.course],
            &mesh.tables.curves[usize::from(rim.is_curved)],
        );
        let port = |rows: usize, slot: &dyn Fn(usize) -> usize| {
            Port::new(curve, rows, rim.shape().map(slot))
        };
        let pair = |rows: usize, slot: &dyn Fn(usize) -> usize| {
            [0, 1].map(|axis| port(rows, &|node| slot(node) + axis))
        };
        let left = mesh.cells.nodes_of(rim.hands[0].unwrap_or_default().0);
        let mut item = Item {
            index,
            place: centroid([0, 1, 2].map(|vertex| mesh.places[left[vertex]])),
            trials: pair(3, &|node| slots.position[node]).into(),
            tests: Vec::new(),
        };
        if rim.is_mobile {
            item.trials.extend(pair(2, &|node| slots.velocity(node)));
        }
        if self.has_weak_curvature(index) {
            item.trials.extend(pair(1, &|node| slots.curvature[node]));
        }
        let mut rates = Vec::new();
        for (hand, fields) in read_from(course).into_iter().enumerate() {
            let Some((cell, edge)) = rim.hands[hand].filter(|_| !fields.is_empty()) else {
                continue;
            };
            let (tables, shape, nodes) = (
                &mesh.tables.along[edge][hand],
                &mesh.shapes[cell],
                mesh.cells.nodes_of(cell),
            );
            let positions = |axis: usize| {
                shape
                    .nodes
                    .iter()
                    .map(move |&node| slots.position[node] + axis)
            };
            item.trials.extend(
                [0, 1].map(|axis| Port::new(tables.shape(shape.bulges), 3, positions(axis))),
            );
            for field in fields.iter() {
                item.trials.push(Port::new(
                    &tables.field,
                    3,
                    nodes.iter().map(|&node| slots.value[field][node]),
                ));
                rates.push((
                    field,
                    Port::new(
                        &tables.field,
                        3,
                        nodes.iter().map(|&node| slots.rate(field, node)),
                    ),
                ));
            }
        }
        rates.retain(|own| course.bounded().has(own.0));
        rates.sort_by_key(|own| own.0);
        let count = mesh.tables.simplex.edge_rule.len();
        for (first, (_, rate)) in (slots.traces[index]..).step_by(count).zip(rates) {
            let trace = || Port::new(&mesh.tables.pointwise, 1, first..first + count);
            item.trials.push(trace());
            item.tests.extend([rate, trace()]);
        }
        if rim.is_mobile {
            // For each node: which of its two equations takes the law, the stretching and the sliding.
            let takes = |node: usize| match mesh.roles.get(node).unwrap_or(&Role::Plain) {
                Role::Plain => [Some(0), Some(1), None],
                Role::Anchor => [Some(0), None, Some(1)],
                Role::Corner(rims) => [rims.iter().position(|&own| own == index), None, None],
                Role::Still | Role::Inner => [None; 3],
            };
            for (kind, rows) in [1, 2, 1].into_iter().enumerate() {
                item.tests.push(port(rows, &|node| {
                    takes(node)[kind].map_or(NOWHERE, |row| slots.velocity(node) + row)
                }));
            }
        }
        if self.has_weak_curvature(index) {
            item.tests.extend(pair(2, &|node| slots.curvature[node]));
        }
        item.tests.extend(
            self.side_integrals(course.side)
                .map(|(_, slot)| Port::new(&mesh.tables.uniform[1], 1, [slot])),
        );
        self.add_scalars(&mut item, 1);
        item
    }
}

impl Terms {
    pub(super) fn on_rims(
        &mut self,
        scene: Scene,
        frame: Frame,
        batch: &Batch<Part>,
        (mut inputs, mut outputs): (Inputs, Outputs),
    ) {
        let first = batch.items[0].index;
        let rim = &scene.mesh.rims[first];
        let course = &scene.plane.courses[rim.course];
        self.read_curve(scene, frame, &mut inputs);
        let velocity = rim.is_mobile.then(|| [inputs.take::<2>(), inputs.take()]);
        let bend = scene.has_weak_curvature(first).then(|| inputs.take::<2>());
        self.find_motion(
            scene,
            frame,
            velocity.map(|own| own.map(|[value, _]| value)),
            bend,
        );
        for (hand, fields) in read_from(course)
            .into_iter()
            .enumerate()
            .filter(|(_, own)| !own.is_empty())
        {
            Map::read(&mut self.maps[hand], &mut inputs, frame.stretch);
            fields
                .iter()
                .for_each(|field| self.read_field(field, hand, &mut inputs));
        }
        self.take_traces(scene, course, &mut inputs);
        self.balance(
            scene,
            frame,
            course,
            velocity.map(|own| own.map(|[value, _]| value)),
            &mut outputs,
        );
        if let Some(velocity) = velocity {
            self.obey_law(scene, frame, batch, velocity, &mut outputs);
        }
        for (axis, bend) in bend.into_iter().flatten().enumerate() {
            let [own, by_s] = outputs.take();
            for (k, tangent) in self.rim.tangents.iter().enumerate() {
                (own[k], by_s[k]) = (
                    tangent.weight * tangent.pace * bend[k],
                    -tangent.weight * tangent.direction[axis],
                );
            }
        }
        let at = points(scene, frame.t, &self.samples, &self.scalars);
        for (index, _) in scene.side_integrals(course.side) {
            let [out] = outputs.take();
            scene.model.scalars.kinds[index]
                .formula()
                .into_iter()
                .for_each(|own| own.evaluate(&at, out));
            out.iter_mut()
                .zip(&self.measures)
                .for_each(|(own, measure)| *own *= measure);
        }
    }

    /// The places, the normals, and the curvature of each arc by itself.
    fn read_curve(
        &mut self,
        scene: Scene,
        Frame {
            stretch: [a, b], ..
        }: Frame,
        inputs: &mut Inputs,
    ) {
        let ([x, x_s, x_ss], [y, y_s, y_ss]) = (inputs.take(), inputs.take());
        self.set_places([x, y], [a, b]);
        self.rim.tangents.clear();
        self.measures.clear();
        let [n_x, n_y, curvature] =
            self.samples
                .rows_mut([Row::NORMAL[0], Row::NORMAL[1], Row::CURVATURE]);
        for (k, &(_, weight)) in
            (0..x.len()).zip(scene.mesh.tables.simplex.edge_rule.iter().cycle())
        {
            let slope = [a * x_s[k], b * y_s[k]];
            let tangent = Tangent {
                direction: unit(slope),
                pace: length(slope),
                weight,
            };
            [n_x[k], n_y[k]] = tangent.normal();
            curvature[k] =
                turn([[0.0; 2], slope, [a * x_ss[k], b * y_ss[k]]]) / tangent.pace.powi(3);
            self.measures
                .push(weight * tangent.pace * scene.plane.weight(a * x[k]));
            self.rim.tangents.push(tangent);
        }
    }

    /// The speed and the whole curvature, given the `bend` if that is found weakly.
    fn find_motion(
        &mut self,
        scene: Scene,
        frame: Frame,
        velocity: Option<[&[f64]; 2]>,
        bend: Option<[&[f64]; 2]>,
    ) {
        let [x, y, curvature, speed] =
            self.samples
                .rows_mut([Row::X, Row::Y, Row::CURVATURE, Row::SPEED]);
        for (k, normal) in self.rim.tangents.iter().map(Tangent::normal).enumerate() {
            let across = |vector: [&[f64]; 2]| along(vector.map(|own| own[k]), normal);
            speed[k] = velocity.map_or_else(
                || along([frame.growth[0] * x[k], frame.growth[1] * y[k]], normal),
                across,
            );
            let about_axis = if scene.plane.is_axisymmetric && x[k] > 0.0 {
                normal[0] / x[k]
            } else {
                0.0
            };
            curvature[k] = bend.map_or(curvature[k], across) + about_axis;
        }
    }

    /// Puts û and q̂ in place of each cell's own values and slopes.
    fn take_traces(&mut self, scene: Scene, course: &Course, inputs: &mut Inputs) {
        let (degree, count) = (scene.mesh.tables.simplex.degree as f64, self.samples.len());
        let stiffness = 2.0 * degree * (degree + 1.0);
        self.rim.jumps.clear();
        for field in Fields(course.beside[0].0 | course.beside[1].0).iter() {
            let rows = [
                Row::Value(field),
                Row::SlopeX(field),
                Row::slope_y(field),
                Row::slope_n(field),
            ];
            let [value, by_x, by_y, by_n] = self.samples.rows_mut(rows);
            let (hand, way) = hand_of(course, field);
            let trace = course.bounded().has(field).then(|| inputs.take::<1>()[0]);
            for k in 0..count {
                let (tangent, jump) = (
                    self.rim.tangents[k],
                    trace.map_or(0.0, |own| own[k] - value[k]),
                );
                let (normal, rise) = (
                    tangent.normal(),
                    way * stiffness * tangent.pace / self.maps[hand][k].area * jump,
                );
                (value[k], by_x[k], by_y[k]) = (
                    trace.map_or(value[k], |own| own[k]),
                    by_x[k] + rise * normal[0],
                    by_y[k] + rise * normal[1],
                );
                by_n[k] = along([by_x[k], by_y[k]], normal);
                self.rim.jumps.extend(trace.map(|_| jump));
            }
        }
    }

    /// What each field loses, and by how much it misses its condition.
    fn balance(
        &mut self,
        scene: Scene,
        frame: Frame,
        course: &Course,
        velocity: Option<[&[f64]; 2]>,
        outputs: &mut Outputs,
    ) {
        let (plane, count) = (scene.plane, self.samples.len());
        let (side, at) = (
            &plane.sides[course.side],
            points(scene, frame.t, &self.samples, &self.scalars),
        );
        self.rim.shortfalls.clear();
        for (field, jumps) in course
            .bounded()
            .iter()
            .zip(self.rim.jumps.chunks_exact(count))
        {
            let Some(condition) = &side.conditions[field] else {
                continue;
            };
            let ((hand, way), [gain, by_r, by_s, miss]) = (hand_of(course, field), outputs.take());
            condition
                .given()
                .into_iter()
                .for_each(|given| evaluate(given, &at, &mut self.values));
            self.transport
                .find((field, &plane.fields[field]), &self.samples, &at, velocity);
            let [value, slope, speed] =
                [Row::Value(field), Row::slope_n(field), Row::SPEED].map(|row| &self.samples[row]);
            // The pressure's equation is not conservative, and is unstable at the front without this.
            let rebound = plane
                .power
                .filter(|_| side.moves())
                .map_or(0.0, |power| power - 1.0);
            for (k, (tangent, map)) in self.rim.tangents.iter().zip(&self.maps[hand]).enumerate() {
                let (given, diffusivity, outward) = (
                    self.values[k],
                    self.transport.diffusivity[k],
                    tangent.normal().map(|own| way * own),
                );
                let outflow = along(self.transport.flux.each_ref().map(|own| own[k]), outward);
                // An inflow needs no û, unless a law that is an equation has to feel it.
                let (inflow, excess) = match condition {
                    End::Inflow(_) if !matches!(side.law, Law::Condition(_)) => (given, jumps[k]),
                    End::Inflow(_) => (given, outflow + given),
                    End::Value(_) => (-outflow, value[k] - given),
                    End::Slope(_) => (-outflow, slope[k] - given),
                    _ => (-outflow, given),
                };
                (gain[k], miss[k]) = (
                    self.measures[k] * (inflow + rebound * speed[k] * jumps[k]),
                    excess,
                );
                [by_r[k], by_s[k]] = map
                    .pulled(outward)
                    .map(|own| -own / map.area * self.measures[k] * diffusivity * jumps[k]);
                self.rim.shortfalls.push(if diffusivity > 0.0 {
                    way * (outflow + inflow) / diffusivity
                } else {
                    0.0
                });
            }
        }
        for (field, shortfalls) in course
            .bounded()
            .iter()
            .zip(self.rim.shortfalls.chunks_exact(count))
        {
            let [by_x, by_y, by_n] = self.samples.rows_mut([
                Row::SlopeX(field),
                Row::slope_y(field),
                Row::slope_n(field),
            ]);
            for (k, (normal, rise)) in self
                .rim
                .tangents
                .iter()
                .map(Tangent::normal)
                .zip(shortfalls)
                .enumerate()
            {
                (by_x[k], by_y[k], by_n[k]) = (
                    by_x[k] + rise * normal[0],
                    by_y[k] + rise * normal[1],
                    by_n[k] + rise,
                );
            }
        }
    }

    /// By how much the velocity misses the law, stretches the side, and slides along it.
    fn obey_law(
        &mut self,
        scene: Scene,
        frame: Frame,
        batch: &Batch<Part>,
        velocity: [[&[f64]; 2]; 2],
        outputs: &mut Outputs,
    ) {
        let course = &scene.plane.courses[scene.mesh.rims[batch.items[0].index].course];
        let (law, at) = (
            &scene.plane.sides[course.side].law,
            points(scene, frame.t, &self.samples, &self.scalars),
        );
        law.function()
            .into_iter()
            .for_each(|law| evaluate(law, &at, &mut self.values));
        let [across, unused, stretching, sliding] = outputs.take();
        unused.fill(0.0);
        for (k, tangent) in self.rim.tangents.iter().enumerate() {
            let [own, by_s] = [0, 1].map(|row| velocity.map(|axis| axis[row][k]));
            let miss = match law {
                Law::Speed(_) => self.samples[Row::SPEED][k] - self.values[k],
                Law::Condition(_) => self.values[k],
                // A wall's own rule says which way it goes, even beyond its end.
                Law::None => {
                    let [from, to] = scene.mesh.rims[batch.items[k / batch.points].index]
                        .piece
                        .span
                        .unwrap_or_default();
                    let s = if course.is_straight() {
                        0.0
                    } else {
                        course.nearest([at.x[k], at.y[k]], 0.5 * (from + to))
                    };
                    turn([[0.0; 2], own, unit(course.tangent(s))])
                }
            };
            across[k] = tangent.weight * tangent.pace * miss;
            stretching[k] = tangent.weight * along(by_s, tangent.direction) / tangent.pace;
            // Two rims count alike whatever their lengths, so that a corner follows its bisector.
            sliding[k] = tangent.weight * along(own, tangent.direction);
        }
    }
}

/// The hand of a course on which a field lies, and the sign of the normal out of it.
fn hand_of(course: &Course, field: usize) -> (usize, f64) {
    if course.beside[0].has(field) {
        (0, 1.0)
    } else {
        (1, -1.0)
    }
}

/// The row of what a field gains, among the outputs along a course.
pub fn gain_row(course: &Course, field: usize) -> usize {
    4 * course
        .bounded()
        .iter()
        .take_while(|&own| own < field)
        .count()
}
