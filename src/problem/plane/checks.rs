//! Refuses what cannot be solved in two dimensions, and measures the data.

use std::f64::consts::PI;
use std::sync::Arc;

use super::outline::{fields_at, meetings, shown};
use super::{Course, Fields, Plane, Row, Samples};
use crate::formula::{Planar, Points, Variable};
use crate::numerics::triangles::{Xy, bend};
use crate::numerics::{
    Rounded, bounds, evenly_spaced, is_non_negative, is_positive, max_abs, midpoints,
};
use crate::problem::{End, Function, InputError, Law, Model, Scalar, refuse};

impl Model {
    /// Checks its [`Plane`], and gives the fields their sizes.
    pub(in crate::problem) fn check_plane(&mut self) -> Result<(), InputError> {
        let Some(mut plane) = self.plane.as_deref().cloned() else {
            return Ok(());
        };
        let [low, high] = plane.extent;
        (self.boundaries[0].start, self.boundaries[1].start) = (low[0], high[0]);
        self.probe_y = [0.5 * (low[1] + high[1])];
        self.check_scalars_in_plane()?;
        plane.close_axis()?;
        let inside = plane.places_inside();
        for field in 0..self.fields.len() {
            self.measure_in_plane(&plane, field, &inside)?;
        }
        if plane.has_sharp_front() {
            plane.use_pressure(self)?;
        }
        plane.check_laws(self)?;
        plane.check_joints()?;
        self.plane = Some(Arc::new(plane));
        Ok(())
    }

    fn check_scalars_in_plane(&self) -> Result<(), InputError> {
        let is_extent = |&index: &usize| matches!(self.scalars.kinds[index], Scalar::Position(_));
        if self.driving_scalars().iter().any(is_extent) {
            refuse!(
                "fields",
                "in two dimensions, `left` and `right` are only for reports and tests"
            );
        }
        Ok(())
    }

    /// Tries a field's data and coefficients at some places `inside`, and finds its amplitude.
    fn measure_in_plane(
        &mut self,
        plane: &Plane,
        index: usize,
        inside: &[(Xy, Fields)],
    ) -> Result<(), InputError> {
        let places = Vec::from_iter(
            inside
                .iter()
                .filter(|own| own.1.has(index))
                .map(|own| own.0),
        );
        let (field, own, start) = (&self.fields[index], &plane.fields[index], self.span[0]);
        let samples = self.data_at(plane, &places, start);
        let uniform = self.points(start, &[], &[]);
        let require = |key: &str, values: &[f64], test: fn(f64) -> bool, what: &str| {
            if let Some((value, &place)) = values.iter().zip(&places).find(|(own, _)| !test(**own))
            {
                let value = Rounded(*value, 5);
                refuse!(
                    field.key(key),
                    "the value is {value} at {}, but it must be {what}",
                    shown(place)
                );
            }
            Ok::<_, InputError>(())
        };
        let data = &samples[Row::Value(index)];
        match plane.has_sharp_front() {
            true => require("initial", data, is_positive, "positive inside the front")?,
            false => require("initial", data, f64::is_finite, "finite")?,
        }
        // A guess at a quasi-steady field may be no place to try a coefficient.
        let is_known = |function: &Function| {
            !function.names(|used| match used {
                Variable::Field(other) => self.fields[other].is_steady(),
                other => other.is_of_field() || matches!(other, Variable::Scalar(_)),
            })
        };
        let diffusivities = samples.values(&own.diffusivity, &uniform);
        if is_known(&own.diffusivity) {
            require(
                field.diffusivity_key,
                &diffusivities,
                is_non_negative,
                "finite and not negative",
            )?;
        }
        if is_known(&own.source) {
            require(
                "source",
                &samples.values(&own.source, &uniform),
                f64::is_finite,
                "finite",
            )?;
        }
        let capacities = plane.capacities(index, &samples, &uniform, max_abs(data.iter().copied()));
        if own.storage.as_ref().is_some_and(is_known) {
            require(
                "storage",
                &capacities,
                is_non_negative,
                "one that rises with the field, as its slope",
            )?;
        }

        let finite = |values: Vec<f64>| values.into_iter().filter(|own| own.is_finite());
        let [diffusivity, capacity] = [diffusivities, capacities].map(|own| max_abs(finite(own)));
        let (mut held, mut driven) = (data.to_vec(), 0f64);
        let (length, duration) = (plane.length(), self.duration());
        let (any, patch) = (
            self.data_at(plane, &plane.joints[..1], start),
            [0, 1].map(|axis| plane.extent.map(|corner| corner[axis])),
        );
        // What a unit source adds to the field, by the end or once diffusion balances it.
        let per_source = (capacity / duration + diffusivity / (length * length)).recip();
        for t in evenly_spaced(self.span, 4) {
            let uniform = self.points(t, &[], &[]);
            // The samples may see only the far tail of a narrow peak.
            let unseen =
                |function: &Function| function.foothill_in_patch(&any.points(&uniform), patch);
            let source = max_abs(finite(samples.values(&own.source, &uniform)));
            driven = driven.max(per_source * source.max(unseen(&own.source)));
            for course in &plane.courses {
                let Some(condition) = &plane.sides[course.side].conditions[index] else {
                    continue;
                };
                let along =
                    Vec::from_iter(midpoints([0.0, 1.0], 8).into_iter().map(|s| course.at(s)));
                let samples = self.data_at(plane, &along, start);
                let given = finite(
                    condition
                        .given()
                        .map_or_else(Vec::new, |own| samples.values(own, &uniform)),
                );
                match condition {
                    End::Value(_) => held.extend(given),
                    End::Inflow(inflow) => {
                        driven =
                            driven.max(max_abs(given).max(unseen(inflow)) * per_source / length)
                    }
                    End::Slope(_) => driven = driven.max(max_abs(given) * length),
                    _ => {}
                }
            }
        }
        let (range, field) = (bounds(held), &mut self.fields[index]);
        field.range = if range[0] <= range[1] {
            range
        } else {
            [0.0; 2]
        };
        /// Data that are less than this share of what is driven may be mere rounding.
        const OF_DRIVEN: f64 = 1e-6;
        let of_data = max_abs(field.range);
        let amplitude = if of_data > OF_DRIVEN * driven {
            of_data
        } else {
            driven
        };
        field.amplitude = Some(amplitude)
            .filter(|&own| is_positive(own))
            .unwrap_or(1.0);
        field.nature.diffuses = !own.diffusivity.is_zero();
        Ok(())
    }

    /// The initial data at some `places`, on a side that is as curved as the whole domain.
    fn data_at(&self, plane: &Plane, places: &[Xy], t: f64) -> Samples {
        let mut samples = Samples::at(self.fields.len(), places, 0.0);
        samples[Row::NORMAL[0]].fill(1.0);
        samples[Row::CURVATURE].fill(plane.length().recip());
        for (index, field) in self.fields.iter().enumerate() {
            let data = samples.values(&field.initial, &self.points(t, &[], &[]));
            samples[Row::Value(index)].copy_from_slice(&data);
        }
        samples
    }
}

impl Plane {
    /// The slope of a field's storage at some `samples`, given the field's `size`.
    pub fn capacities(
        &self,
        field: usize,
        samples: &Samples,
        uniform: &Points,
        size: f64,
    ) -> Vec<f64> {
        /// Near √ε, at which a difference errs least.
        const NUDGE: f64 = 1e-7;
        let Some(storage) = &self.fields[field].storage else {
            return vec![0.0; samples.len()];
        };
        let (mut raised, nudge) = (samples.clone(), NUDGE * if size > 0.0 { size } else { 1.0 });
        raised[Row::Value(field)]
            .iter_mut()
            .for_each(|own| *own += nudge);
        let pairs = raised
            .values(storage, uniform)
            .into_iter()
            .zip(samples.values(storage, uniform));
        pairs
            .map(|(after, before)| (after - before) / nudge)
            .collect()
    }

    /// Those of a grid that lie clear within some field.
    fn places_inside(&self) -> Vec<(Xy, Fields)> {
        const ACROSS: usize = 17;
        /// Of the grid's spacing. A polyline strays from its curve by less.
        const CLEAR: f64 = 0.05;
        let polylines = Vec::from_iter(self.courses.iter().map(Course::polyline));
        let fields = |place| {
            fields_at(
                place,
                polylines
                    .iter()
                    .zip(self.courses.iter().map(Course::bounded)),
            )
        };
        let [x, y] = [0, 1].map(|axis| midpoints(self.extent.map(|corner| corner[axis]), ACROSS));
        let [dx, dy] = [&x, &y].map(|own| CLEAR * (own[1] - own[0]));
        let common = |[x, y]: Xy| {
            let around = [
                [x - dx, y - dy],
                [x + dx, y - dy],
                [x - dx, y + dy],
                [x + dx, y + dy],
            ];
            Fields(
                around
                    .into_iter()
                    .fold(u64::MAX, |all, place| all & fields(place).0),
            )
        };
        let grid = x.iter().flat_map(|&x| y.iter().map(move |&y| [x, y]));
        grid.map(|place| (place, common(place))).collect()
    }

    /// Nothing crosses the axis, whatever a side says that runs along it. So that part gets a side of its own.
    fn close_axis(&mut self) -> Result<(), InputError> {
        if !self.is_axisymmetric {
            return Ok(());
        }
        let rounding = 1e-9 * self.length();
        for course in &mut self.courses {
            let side = &self.sides[course.side];
            if let Some(place) = course.polyline().into_iter().find(|[x, _]| *x < -rounding) {
                refuse!(
                    format!("sides.{}", side.name),
                    "it reaches {}, but x is a radius here; draw the half with x ≥ 0, and close it with a \
                     line along the axis",
                    shown(place)
                );
            }
            if course.is_on_axis() {
                let closed = |own: &Option<_>| own.as_ref().map(|_| End::Inflow(Function::zero()));
                let conditions = side.conditions.iter().map(closed).collect();
                let axis = super::PlaneSide {
                    conditions,
                    law: Law::None,
                    angle: 0.5 * PI,
                    ..side.clone()
                };
                course.side = self.sides.len();
                self.sides.push(axis);
            }
        }
        Ok(())
    }

    fn check_laws(&self, model: &Model) -> Result<(), InputError> {
        for (index, side) in self.sides.iter().enumerate() {
            let is_foreign =
                |used| matches!(used, Variable::Plane(Planar::Speed(of)) if of as usize != index);
            if side.names(is_foreign) {
                refuse!(
                    format!("sides.{}", side.name),
                    "its law and its conditions may use no other side's speed"
                );
            }
            if side.moves() && self.dilation.is_some() {
                refuse!(
                    side.law_key(),
                    "a `dilation` carries every side, so none may have a law of its own"
                );
            }
            let own_speed = Variable::from(Planar::Speed(index as u32));
            let is_swept = |(condition, field): (&Option<End<Function>>, &super::PlaneField)| {
                matches!(condition, Some(End::Inflow(_))) && field.storage.is_some()
            };
            let feels_speed = side.names(|used| used == own_speed)
                || side.conditions.iter().zip(&self.fields).any(is_swept);
            if matches!(side.law, Law::Condition(_)) && !feels_speed {
                refuse!(
                    side.law_key(),
                    "in two dimensions this or a field's condition must use the speed, `{}_t`",
                    side.name
                );
            }
        }
        for factor in self.dilation.iter().flatten() {
            for t in evenly_spaced(model.span, 16) {
                let value = factor.value(&model.points(t, &[], &[]));
                if !is_positive(value) {
                    refuse!(
                        "domain.dilation",
                        "it is {value} at t = {t}, but it must be positive"
                    );
                }
            }
        }
        Ok(())
    }

    /// A corner obeys the law of each of two sides, which must differ in direction.
    fn check_joints(&self) -> Result<(), InputError> {
        /// In radians. At less, a corner would slide fifty times as fast as its front moves.
        const GLANCING: f64 = 0.02;
        const IN_LINE: f64 = 1e-4;
        for (meeting, &place) in meetings(&self.courses, self.joints.len())
            .iter()
            .zip(&self.joints)
        {
            let side = |course: usize| &self.sides[self.courses[course].side];
            let (moving, fixed): (Vec<_>, Vec<_>) =
                meeting.iter().partition(|own| side(own.0).moves());
            let sine = |[a, b]: [(usize, usize); 2]| {
                bend(
                    self.courses[a.0].leaving(a.1),
                    self.courses[b.0].leaving(b.1),
                )
                .sin()
                .abs()
            };
            let complaint = match (&moving[..], &fixed[..]) {
                ([], _) | ([_, _], []) => continue,
                (&[front], &[wall, ..]) if sine([front, wall]) < GLANCING => {
                    "meets a fixed side at no angle, so it cannot slide along it; start it with a small bulge"
                }
                (&[_], &[one, other]) if sine([one, other]) > IN_LINE => {
                    "ends at a corner of fixed sides, and could slide along either; start it a little to one side"
                }
                ([_], [_] | [_, _]) => continue,
                _ => "meets more than one other side, and such a junction cannot move",
            };
            let front = side(moving[0].0);
            refuse!(
                format!("sides.{}", front.name),
                "at {} it {complaint}",
                shown(place)
            );
        }
        Ok(())
    }
}
