//! The weak form, point by point. With v the mesh's velocity through the medium, each test function φ moves
//! with the mesh, and the masses Θ = ∫ S φ obey
//!
//! ```text
//! Θ' = ∫ (F - v S)·∇φ + ∫ source φ - ∮ (F̂ - v Ŝ)·n φ - ∮ D (û - u) ∇φ·n
//! ```
//!
//! Each kind of item lists its ports beside the terms that read and write them, in the same order.

mod cells;
mod lumped;
mod rims;

use std::slice::{ChunksExact, ChunksExactMut};

pub use self::rims::gain_row;
use super::assembly::{Batch, Item, Port};
use super::mesh::{Mesh, Slots};
use super::{Frame, fault};
use crate::formula::Points;
use crate::numerics::first_failing;
use crate::numerics::triangles::Xy;
use crate::ode::Fault;
use crate::problem::{Fields, Function, Model, Plane, PlaneField, Row, Samples};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// In which these fields live.
    Cells(Fields),
    /// Those of a course.
    Rims(usize),
    /// The variables, and what defines each integral and probe.
    Lumped,
}

/// What the terms are taken on.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub model: &'a Model,
    pub plane: &'a Plane,
    pub mesh: &'a Mesh,
    pub slots: &'a Slots,
}

impl Scene<'_> {
    pub fn batches(self, t: f64) -> Vec<Batch<Part>> {
        /// Their rows are then long enough for formulas, and still stay in the cache.
        const MOST_POINTS: usize = 400;
        let (simplex, members) = (self.mesh.tables.simplex, &self.mesh.cells.members);
        let mut cells = Vec::from_iter(0..members.len());
        cells.sort_by_key(|&cell| members[cell]);
        let cells = cells.into_iter().map(|cell| {
            (
                Part::Cells(members[cell]),
                simplex.points.len(),
                self.cell(cell),
            )
        });
        let rims = (self.mesh.rims.iter().enumerate()).map(|(index, rim)| {
            (
                Part::Rims(rim.course),
                simplex.edge_rule.len(),
                self.rim(index),
            )
        });
        let lumped = Some((Part::Lumped, 1, self.lumped(t))).filter(|own| !own.2.tests.is_empty());
        let mut batches: Vec<Batch<Part>> = Vec::new();
        for (part, points, item) in cells.chain(rims).chain(lumped) {
            match batches
                .last_mut()
                .filter(|last| last.part == part && last.len() < MOST_POINTS)
            {
                Some(last) => last.items.push(item),
                None => batches.push(Batch {
                    part,
                    points,
                    items: vec![item],
                }),
            }
        }
        batches
    }

    /// Adds a trial function for each scalar that is an unknown. They come last.
    fn add_scalars(self, item: &mut Item, kind: usize) {
        let table = &self.mesh.tables.uniform[kind];
        item.trials.extend(
            self.slots
                .scalars
                .iter()
                .map(|&(_, slot)| Port::new(table, 1, [slot])),
        );
    }
}

/// The rows of a batch, to be taken in turn.
struct Inputs<'a>(ChunksExact<'a, f64>);
struct Outputs<'a>(ChunksExactMut<'a, f64>);

impl<'a> Inputs<'a> {
    fn take<const N: usize>(&mut self) -> [&'a [f64]; N] {
        [(); N].map(|()| self.0.next().unwrap_or_default())
    }
}

impl<'a> Outputs<'a> {
    fn take<const N: usize>(&mut self) -> [&'a mut [f64]; N] {
        [(); N].map(|()| self.0.next().unwrap_or_default())
    }
}

/// The derivatives of a cell's x and y by r and s, at a point.
#[derive(Clone, Copy, Default)]
struct Map {
    x: Xy,
    y: Xy,
    area: f64,
}

impl Map {
    /// Writes those at each point, from the next inputs. Returns the x and y there, before any `stretch`.
    fn read<'a>(maps: &mut Vec<Self>, inputs: &mut Inputs<'a>, [a, b]: Xy) -> [&'a [f64]; 2] {
        let ([x, x_r, x_s], [y, y_r, y_s]) = (inputs.take(), inputs.take());
        maps.clear();
        maps.extend(x_r.iter().zip(x_s).zip(y_r.iter().zip(y_s)).map(
            |((x_r, x_s), (y_r, y_s))| {
                let (x, y) = ([a * x_r, a * x_s], [b * y_r, b * y_s]);
                Self {
                    x,
                    y,
                    area: x[0] * y[1] - x[1] * y[0],
                }
            },
        ));
        [x, y]
    }

    /// From the derivatives by r and s.
    #[inline]
    fn gradient(&self, [by_r, by_s]: Xy) -> Xy {
        let per_area = self.area.recip();
        [
            (self.y[1] * by_r - self.y[0] * by_s) * per_area,
            (self.x[0] * by_s - self.x[1] * by_r) * per_area,
        ]
    }

    /// The factors on φ_r and φ_s that make the area times `vector`·∇φ.
    #[inline]
    fn pulled(&self, [along_x, along_y]: Xy) -> Xy {
        [
            self.y[1] * along_x - self.x[1] * along_y,
            self.x[0] * along_y - self.y[0] * along_x,
        ]
    }
}

/// A field's coefficients at the points.
#[derive(Clone, Default)]
struct Transport {
    storage: Vec<f64>,
    diffusivity: Vec<f64>,
    /// F - v S, along x and y.
    flux: [Vec<f64>; 2],
    scratch: Vec<f64>,
}

fn evaluate(function: &Function, at: &Points, out: &mut Vec<f64>) {
    out.resize(at.x.len(), 0.0);
    function.evaluate(at, out);
}

impl Transport {
    fn find(
        &mut self,
        (index, field): (usize, &PlaneField),
        samples: &Samples,
        at: &Points,
        velocity: Option<[&[f64]; 2]>,
    ) {
        evaluate(&field.diffusivity, at, &mut self.diffusivity);
        field
            .storage
            .iter()
            .for_each(|own| evaluate(own, at, &mut self.storage));
        for (axis, flux) in self.flux.iter_mut().enumerate() {
            let add = |factors: &[f64], of: &[f64], sign: f64, flux: &mut [f64]| {
                (flux.iter_mut().zip(factors).zip(of))
                    .for_each(|((sum, factor), of)| *sum += sign * factor * of);
            };
            evaluate(&field.flux[axis], at, flux);
            add(
                &self.diffusivity,
                &samples[[Row::SlopeX(index), Row::slope_y(index)][axis]],
                -1.0,
                flux,
            );
            if !field.drift[axis].is_zero() {
                evaluate(&field.drift[axis], at, &mut self.scratch);
                add(&self.scratch, &samples[Row::Value(index)], 1.0, flux);
            }
            if let Some(velocity) = velocity.filter(|_| field.storage.is_some()) {
                add(velocity[axis], &self.storage, -1.0, flux);
            }
        }
    }
}

/// Work space. It keeps the samples of the last batch.
#[derive(Clone, Default)]
pub struct Terms {
    pub samples: Samples,
    scalars: Vec<f64>,
    maps: [Vec<Map>; 2],
    transport: Transport,
    /// The area or the length that each point stands for, with its weight about an axis.
    measures: Vec<f64>,
    values: Vec<f64>,
    rim: rims::Room,
}

impl Terms {
    pub fn evaluate(
        &mut self,
        scene: Scene,
        frame: Frame,
        batch: &Batch<Part>,
        inputs: &[f64],
        outputs: &mut [f64],
    ) -> Result<(), Fault> {
        let length = batch.len();
        let (local, scalars) = inputs.split_at(inputs.len() - scene.slots.scalars.len() * length);
        self.scalars.clone_from(&scene.model.scalars.values);
        for (&(index, _), row) in scene.slots.scalars.iter().zip(scalars.chunks_exact(length)) {
            self.scalars[index] = row[0];
        }
        self.samples.reset(scene.plane.fields.len(), length);
        let rows = (
            Inputs(local.chunks_exact(length)),
            Outputs(outputs.chunks_exact_mut(length)),
        );
        match batch.part {
            Part::Cells(members) => self.in_cells(scene, frame, members, rows)?,
            Part::Rims(_) => self.on_rims(scene, frame, batch, rows),
            Part::Lumped => self.of_lumped(scene, frame, rows),
        }
        match (first_failing(outputs, f64::is_finite), batch.part) {
            (None, _) => Ok(()),
            (Some(_), Part::Lumped) => Err(Fault::NotFinite {
                what: "a variable's rate",
                x: None,
            }),
            (Some(index), Part::Cells(_)) => Err(fault(
                "a coefficient is not finite",
                self.place(index % length),
            )),
            (Some(index), Part::Rims(_)) => Err(fault(
                "a side's law or condition, or a flux there, is not finite",
                self.place(index % length),
            )),
        }
    }

    /// What is the same everywhere, as of the last batch.
    pub fn uniform<'a>(&'a self, scene: Scene<'a>, t: f64) -> Points<'a> {
        Points {
            scalars: &self.scalars,
            ..scene.model.points(t, &[], &[])
        }
    }

    fn place(&self, point: usize) -> Xy {
        [Row::X, Row::Y].map(|row| self.samples[row][point])
    }

    /// Writes the places, which a dilation has `stretched`.
    fn set_places(&mut self, places: [&[f64]; 2], stretch: Xy) {
        for (axis, row) in [Row::X, Row::Y].into_iter().enumerate() {
            (self.samples[row].iter_mut().zip(places[axis]))
                .for_each(|(own, given)| *own = stretch[axis] * given);
        }
    }

    /// Writes a field and its gradient, from the next inputs and the maps of the cells on one `hand`.
    fn read_field(&mut self, field: usize, hand: usize, inputs: &mut Inputs) {
        let [value, by_r, by_s] = inputs.take();
        self.samples[Row::Value(field)].copy_from_slice(value);
        let [by_x, by_y] = self
            .samples
            .rows_mut([Row::SlopeX(field), Row::slope_y(field)]);
        for (k, map) in self.maps[hand].iter().enumerate() {
            [by_x[k], by_y[k]] = map.gradient([by_r[k], by_s[k]]);
        }
    }
}

/// What a formula reads, given the `scalars`.
fn points<'a>(scene: Scene<'a>, t: f64, samples: &'a Samples, scalars: &'a [f64]) -> Points<'a> {
    samples.points(&Points {
        scalars,
        ..scene.model.points(t, &[], &[])
    })
}
