//! The size of each unknown, and that against which its errors count.

use super::super::Triangles;
use super::super::mesh::NOWHERE;
use crate::formula::Formula;
use crate::numerics::triangles::turn;
use crate::numerics::{is_positive, max_abs};
use crate::problem::{Equation, Model, Row, Samples, Scalar};
use crate::solution::Size;

/// What is known of a field's size.
#[derive(Clone)]
pub struct Measure {
    history: Size,
    /// What it may grow to, and whether it started from nothing, once that is known.
    guess: f64,
    starts_empty: Option<bool>,
    /// Its largest value, and what errors count against.
    pub magnitude: f64,
    pub size: f64,
    /// The slope of its storage.
    pub capacity: f64,
}

impl Measure {
    pub fn new(model: &Model, index: usize, hindsight: Option<&Size>) -> Self {
        let (field, power) = (
            &model.fields[index],
            model.plane.as_ref().and_then(|own| own.power),
        );
        let peak = hindsight.map(Size::peak).filter(|&own| is_positive(own));
        let guess = peak.unwrap_or(field.amplitude).powf(power.unwrap_or(1.0));
        Self {
            history: if power.is_some() {
                Size::of_field(field)
            } else {
                Size::to_follow(field, hindsight)
            },
            starts_empty: None,
            magnitude: guess,
            size: guess,
            capacity: 1.0,
            guess,
        }
    }

    /// Takes note of its largest value.
    fn follow(&mut self, magnitude: f64, tolerance: f64, is_young: bool) {
        /// Of its guess. A field that has only begun to rise has no size of its own yet.
        const WHILE_YOUNG: f64 = 1e-3;
        const NOISE: f64 = 3.0;
        let starts_empty = *self
            .starts_empty
            .get_or_insert(magnitude < Equation::FADED * self.guess);
        let floor = f64::from(starts_empty)
            * self.guess
            * if is_young {
                WHILE_YOUNG
            } else {
                Equation::FADED
            };
        self.history = self.history.after([magnitude]);
        self.magnitude = self
            .history
            .at(magnitude)
            .max(floor)
            .max(Equation::FAINTEST * self.guess);
        // A level field varies by the errors in the sides' places, which are not worth following.
        self.size = Some(self.history.without_offset(self.magnitude, tolerance))
            .filter(|&own| own > NOISE * tolerance * self.magnitude)
            .unwrap_or(self.magnitude);
    }
}

/// An unknown that no step is judged by.
const UNWATCHED: f64 = 1e150;

impl Triangles {
    /// Each slot of a field's values: in the cells, and on the sides.
    fn slots_of(&self, field: usize) -> impl Iterator<Item = usize> + use<'_> {
        let (mesh, slots) = (&self.layout.mesh, &self.layout.slots);
        let points = mesh.tables.simplex.edge_rule.len();
        let on_rim = move |(rim, first): (&super::super::mesh::Rim, &usize)| {
            let count = self.plane.courses[rim.course]
                .bounded()
                .iter()
                .position(|own| own == field);
            count.map_or(0..0, |count| {
                first + count * points..first + (count + 1) * points
            })
        };
        let within = slots.value[field]
            .iter()
            .copied()
            .filter(|&slot| slot != NOWHERE);
        within.chain(mesh.rims.iter().zip(&slots.traces).flat_map(on_rim))
    }

    /// Updates the sizes from a state that has been solved for.
    pub(super) fn follow_sizes(&mut self, youth: Option<[f64; 2]>) {
        for field in 0..self.plane.fields.len() {
            let magnitude = max_abs(self.slots_of(field).map(|slot| self.values[slot]));
            let (tolerance, is_young) = (self.control.shape_tolerance(), youth.is_some());
            self.control.fields[field].follow(magnitude, tolerance, is_young);
        }
        self.size_unknowns();
        /// Newton's method leaves about the inverse of this share of a step's error, in no thin layer.
        const MOST_SPREADING: f64 = 30.0;
        // A sharp front keeps the errors in its place.
        let spreading = self
            .spreading(youth.filter(|_| self.plane.power.is_none()))
            .min(MOST_SPREADING);
        let mut scales = std::mem::take(&mut self.control.error_scales);
        let smooths = self
            .plane
            .sides
            .iter()
            .all(|side| !side.moves() || side.smooths());
        for (field, own) in self.model.fields.iter().enumerate() {
            let slots = self.slots_of(field).chain(self.masses(field));
            slots
                .filter(|_| own.nature.diffuses)
                .for_each(|slot| scales[slot] *= spreading);
        }
        /// Errors in positions must stay well within the cells, and so take only this power of it.
        const OF_POSITIONS: f64 = 0.5;
        (0..self.layout.slots.positions)
            .filter(|_| smooths)
            .for_each(|slot| scales[slot] *= spreading.powf(OF_POSITIONS));
        self.control.error_scales = scales;
    }

    /// The largest slope of each field's storage at the vertices.
    fn find_capacities(&mut self) {
        let (mesh, slots) = (&self.layout.mesh, &self.layout.slots);
        let mut samples = Samples::new(self.plane.fields.len(), mesh.roles.len());
        for node in 0..mesh.roles.len() {
            [samples[Row::X][node], samples[Row::Y][node]] = self.place(node);
            for (field, own) in slots.value.iter().enumerate() {
                samples[Row::Value(field)][node] =
                    self.values.get(own[node]).copied().unwrap_or(0.0);
            }
        }
        for (field, measure) in self.control.fields.iter_mut().enumerate() {
            let capacities = self.plane.capacities(
                field,
                &samples,
                &self.model.points(self.frame.t, &[], &[]),
                measure.magnitude,
            );
            let own = capacities
                .into_iter()
                .zip(&slots.value[field])
                .filter(|(own, slot)| own.is_finite() && **slot != NOWHERE);
            measure.capacity = Some(max_abs(own.map(|own| own.0)))
                .filter(|&own| own > 0.0)
                .unwrap_or(measure.capacity);
        }
    }

    /// Gives each component its typical size, and the one for its errors.
    pub(in crate::scheme::plane) fn size_unknowns(&mut self) {
        /// A position may err by the tolerance times this multiple of the cells beside it.
        const OF_A_CELL: f64 = 20.0;
        /// A curvature magnifies those errors, so they take this share of that if nothing watches its effects.
        const FOR_CURVATURE: f64 = 0.01;
        self.find_capacities();
        let layout = self.layout.clone();
        let (mesh, slots, length) = (&layout.mesh, &layout.slots, self.readings.area.sqrt());
        let (mut sizes, mut scales) = (vec![0.0; slots.whole], vec![UNWATCHED; slots.whole]);
        let speed = max_abs(
            self.values[slots.dimension..][..slots.positions]
                .iter()
                .copied(),
        )
        .max(length / self.model.duration());
        sizes[..slots.positions].fill(length);
        sizes[slots.dimension..][..slots.positions].fill(speed);
        for (cell, shape) in mesh.shapes.iter().enumerate() {
            let (vertices, nodes) = (self.vertices(cell), mesh.cells.nodes_of(cell));
            let (area, weight) = (
                0.5 * turn(vertices),
                max_abs(vertices.map(|[x, _]| self.plane.weight(x))),
            );
            for slot in shape
                .nodes
                .iter()
                .map(|&node| slots.position[node])
                .filter(|&slot| slot < slots.positions)
            {
                (slot..slot + 2).for_each(|slot| sizes[slot] = sizes[slot].min(area.abs().sqrt()));
            }
            for field in mesh.cells.members[cell]
                .iter()
                .filter(|&field| self.plane.fields[field].storage.is_some())
            {
                let share =
                    self.control.fields[field].capacity * area.abs() * weight / nodes.len() as f64;
                nodes
                    .iter()
                    .for_each(|&node| sizes[slots.rate(field, node)] += share);
            }
        }
        let is_unseen =
            !self.control.sees_fields && self.plane.sides.iter().any(|own| own.is_tense());
        let share = if is_unseen { FOR_CURVATURE } else { 1.0 };
        (0..slots.positions)
            .for_each(|slot| scales[slot] = share * length.min(OF_A_CELL * sizes[slot]));
        for (field, measure) in self.control.fields.iter().enumerate() {
            for slot in self.masses(field) {
                scales[slot] = sizes[slot] * measure.size;
                sizes[slot] *= measure.magnitude;
            }
            self.slots_of(field)
                .for_each(|slot| (sizes[slot], scales[slot]) = (measure.magnitude, measure.size));
        }
        for &slot in slots.curvature.iter().filter(|&&slot| slot != NOWHERE) {
            sizes[slot..slot + 2].fill(length.recip());
        }
        for &(index, slot) in &slots.scalars[self.model.variables.len()..] {
            sizes[slot] = self
                .scalar_size(&self.model.scalars.kinds[index])
                .max(self.values[slot].abs());
        }
        for (index, slot) in (slots.first_variable..slots.dimension).enumerate() {
            let size = self.variable_size(index, self.values[slot]);
            (sizes[slot], sizes[slots.dimension + slot], scales[slot]) = (
                size.unwrap_or(1.0),
                size.unwrap_or(1.0),
                size.unwrap_or(UNWATCHED),
            );
        }
        (self.sizes, self.control.error_scales) = (sizes, scales);
    }

    /// Roughly that of an integral or a probe, were each field at its largest.
    fn scalar_size(&self, kind: &Scalar) -> f64 {
        let (length, volume) = (
            self.readings.area.sqrt(),
            max_abs(self.readings.totals.iter().map(|own| own.volume)),
        );
        let mut samples = Samples::new(self.plane.fields.len(), 1);
        [samples[Row::X][0], samples[Row::Y][0]] = self.place(0);
        for (field, measure) in self.control.fields.iter().enumerate() {
            samples[Row::Value(field)][0] = measure.magnitude;
            [Row::SlopeX(field), Row::slope_y(field), Row::slope_n(field)]
                .into_iter()
                .for_each(|row| samples[row][0] = measure.magnitude / length);
        }
        let at = samples.points(&self.model.points(self.frame.t, &[], &[]));
        let size = match kind {
            Scalar::Probe(of, _) => Formula::from(*of).value(&at),
            Scalar::Integral(own) => volume * own.value(&at),
            Scalar::SideIntegral(own, _) => volume / length * own.value(&at),
            &Scalar::Mass(field) => {
                volume * self.control.fields[field].magnitude * self.control.fields[field].capacity
            }
            _ => self.readings.area,
        };
        Some(size.abs())
            .filter(|&own| is_positive(own))
            .unwrap_or(1.0)
    }

    /// Unless it is zero and at rest.
    fn variable_size(&mut self, index: usize, value: f64) -> Option<f64> {
        /// Of what its rate would add over the whole run.
        const SHARE: f64 = 1e-3;
        let (history, (_, rate)) = (
            self.control.variables.get_mut(index)?,
            &self.model.variables[index],
        );
        for &(index, slot) in &self.layout.slots.scalars {
            self.model.scalars.values[index] = self.values[slot];
        }
        *history = history.after([value]);
        let ahead = SHARE
            * self.model.duration()
            * rate.value(&self.model.points(self.frame.t, &[], &[])).abs();
        Some(history.at(value.abs()))
            .filter(|&own| own > 0.0)
            .or(Some(ahead))
            .filter(|&own| is_positive(own))
    }
}
