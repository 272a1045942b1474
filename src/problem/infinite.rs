//! Infinite ends. The domain is first *cut* beyond all that the data and the coefficients show, and
//! the fields are level there unless a value is given.

use super::{Axis, End, Equation, Function, InputError, Medium, Model, Scalar, Survey, refuse};
use crate::formula::{Formula, Points, Variable, Window};
use crate::numerics::geometry::{Geometry, Side};
use crate::numerics::{bounds, evenly_spaced, is_positive, max_abs};

/// Features are sought in *shells*, between distances that are these powers of two.
const SHELLS: std::ops::Range<i32> = -40..60;

/// The least and the greatest value of a function in one shell, and how far out that ends.
struct Shell {
    values: [f64; 2],
    distance: f64,
}

impl Model {
    pub fn has_infinite_end(&self) -> bool {
        self.is_infinite.contains(&true)
    }

    /// Whether one of a field's ends is infinite.
    pub fn is_far(&self, field: usize, side: Side) -> bool {
        self.is_infinite[side] && self.fields[field].between[side] == self.end_index(side)
    }

    /// The boundary from which the distance of an infinite end's cut counts, or else x = 0 does.
    pub fn anchor(&self, side: Side) -> Option<usize> {
        let is_whole_line = self.is_infinite == [true; 2] && self.interfaces().is_empty();
        (!is_whole_line).then(|| side.index(1, self.boundaries.len()))
    }

    pub(super) fn cut_infinite_ends(&mut self) -> Result<(), InputError> {
        /// The cut lies this much further out, so that the outer half is level.
        const ROOM: f64 = 2.0;
        let sides = Vec::from_iter(
            Side::BOTH
                .into_iter()
                .filter(|&side| self.is_infinite[side]),
        );
        let finite = self
            .boundaries
            .iter()
            .map(|own| own.start)
            .filter(|x| x.is_finite());
        let [first, last] = bounds(finite);
        let (mut cuts, mut least) = (Vec::new(), last - first);
        for &side in &sides {
            self.check_infinite_end(side)?;
            let anchor = self
                .anchor(side)
                .map_or(0.0, |own| self.boundaries[own].start);
            let extent = self.extent_of_features(side, anchor)?;
            least = least.max(if self.geometry.is_radial() {
                anchor
            } else {
                0.0
            });
            cuts.push((side, anchor, extent));
        }
        let farthest = max_abs(cuts.iter().map(|&(.., extent)| extent));
        for (side, anchor, extent) in cuts {
            let lengths = [extent.max(least), farthest, self.first_spread(side, anchor)];
            let length = lengths
                .into_iter()
                .find(|&own| is_positive(own))
                .unwrap_or(1.0);
            let (index, cut) = (
                self.end_index(side),
                anchor + side.outward() * ROOM * length,
            );
            let position = self.scalars.position(index);
            (self.boundaries[index].start, self.scalars.values[position]) = (cut, cut);
            for field in 0..self.stated_fields {
                if self.is_far(field, side)
                    && matches!(self.fields[field].ends[side], End::Inflow(_))
                {
                    self.fields[field].ends[side] = End::Slope(Function::zero());
                }
            }
        }
        Ok(())
    }

    fn check_infinite_end(&self, side: Side) -> Result<(), InputError> {
        let (index, key) = (self.end_index(side), format!("domain.{}", side.name()));
        if self.boundaries[index].law.function().is_some() {
            refuse!(
                self.law_key(index),
                "an infinite end cannot move; remove this"
            );
        }
        if self.is_periodic
            || !matches!(self.medium, Medium::Still)
            || self.shown_fields > self.stated_fields
        {
            refuse!(
                key,
                "a domain that is periodic, or whose medium grows, cannot be infinite"
            );
        }
        if side == Side::Left && self.geometry.is_radial() {
            refuse!(
                key,
                "x is a radius in this geometry, so it cannot start below 0"
            );
        }
        let used = [self.driving_scalars(), self.observed_scalars()].concat();
        let in_data = |own: &Equation| {
            own.initial
                .uses(Variable::Scalar(self.scalars.position(index)))
                && !own.initial.is_opaque()
        };
        if used.contains(&self.scalars.position(index)) || self.fields.iter().any(in_data) {
            refuse!(
                key,
                "this end is infinite, so no formula can use its position `{}`",
                side.name()
            );
        }
        let far = (0..self.stated_fields).filter(|&field| self.is_far(field, side));
        for (index, field) in far.map(|index| (index, &self.fields[index])) {
            let key = field.key(side.name());
            match &field.ends[side] {
                End::Value(_) if self.cannot_reach_a_value(field) => refuse!(
                    key,
                    "a quasi-steady field with no source does not settle far away in a plane or a \
                     cylinder; give it a storage, or end the domain at a finite distance"
                ),
                End::Value(_) => {}
                End::Slope(given) | End::Inflow(given) if given.is_zero() => {}
                End::Condition(_) if field.curvature.is_some() => {}
                _ => refuse!(
                    key,
                    "an infinite end takes only a `value`; leave it out, and {} follows its data there",
                    field.name
                ),
            }
            let is_its_mass = |&own: &usize| self.scalars.kinds[own] == Scalar::Mass(index);
            if self.driving_scalars().iter().any(is_its_mass) {
                refuse!(
                    format!("fields.{}", field.name),
                    "on an infinite domain `mass_{0}` is only for reports, events and the stop; \
                     elsewhere write `integral({0})`, less any value that it has far away",
                    field.name
                );
            }
        }
        Ok(())
    }

    fn cannot_reach_a_value(&self, field: &Equation) -> bool {
        let only_diffuses = [&field.source, &field.drift, &field.flux]
            .iter()
            .all(|own| own.is_zero());
        field.is_steady()
            && only_diffuses
            && self.geometry != Geometry::Spherical
            && !field.diffusivity.uses(Variable::X)
    }

    /// The distance from an `anchor` within which all that varies with x does so.
    fn extent_of_features(&self, side: Side, anchor: f64) -> Result<f64, InputError> {
        let mut extent: f64 = 0.0;
        for field in (0..self.stated_fields).filter(|&field| self.is_far(field, side)) {
            let own = &self.fields[field];
            let Some(of_data) = self.extent_of(&own.initial, [self.span[0]; 2], side, anchor)
            else {
                refuse!(
                    own.key("initial"),
                    "the data do not settle to a value toward the infinite {} end; make them, or \
                     end the domain at a finite distance",
                    side.name()
                );
            };
            extent = extent.max(of_data);
        }
        let set = (0..self.fields.len()).flat_map(|field| self.values_set_to(field));
        let formulas = self
            .bulk_coefficients()
            .chain(set)
            .filter_map(Function::formula);
        let mut parts = Vec::new();
        for formula in formulas.chain(self.scalars.kinds.iter().filter_map(Scalar::formula)) {
            formula.add_shapes(&mut parts);
            parts.extend(formula.switches().into_iter().map(|switch| switch.test));
        }
        // A coefficient may rightly vary for ever, where the fields are nil.
        let known = parts.into_iter().filter(|part| Axis::X.decides(part));
        let extents = known
            .filter_map(|part| self.extent_of(&Function::Formula(part), self.span, side, anchor));
        Ok(extents.fold(extent, f64::max))
    }

    /// That of one function over some `times`, unless it never settles.
    fn extent_of(
        &self,
        function: &Function,
        times: [f64; 2],
        side: Side,
        anchor: f64,
    ) -> Option<f64> {
        /// As shares of its range: a change that counts wherever it is, one that counts if it is more
        /// than that of the shell before, and one that is left in the last shell of all.
        const LARGE: f64 = 1e-3;
        const SLIGHT: f64 = 1e-12;
        const SETTLED: f64 = 1e-6;
        if !function.uses(Variable::X) {
            return Some(0.0);
        }
        let shell =
            |power: i32| self.shell(function, times, anchor, side.outward() * 2f64.powi(power));
        let shells = Vec::from_iter(
            SHELLS
                .map(shell)
                .filter(|own| own.values[0] <= own.values[1]),
        );
        let [least, most] = bounds(shells.iter().flat_map(|own| own.values));
        let change = |own: &Shell| (own.values[1] - own.values[0]) / (most - least);
        if most - least <= SLIGHT * max_abs([least, most]) && most.is_finite() && least.is_finite()
        {
            return Some(0.0);
        }
        shells
            .last()
            .filter(|last| change(last) <= SETTLED && (most - least).is_finite())?;
        let is_feature =
            |pair: &&[Shell]| change(&pair[1]) > LARGE.min(change(&pair[0]).max(SLIGHT));
        Some(
            shells
                .windows(2)
                .rfind(is_feature)
                .map_or(0.0, |pair| pair[1].distance),
        )
    }

    /// That which starts at an `offset` from an `anchor`, and ends twice as far away.
    fn shell(&self, function: &Function, times: [f64; 2], anchor: f64, offset: f64) -> Shell {
        const PARTS: usize = 16;
        /// Bounds that are this much wider than the samples may hold a narrow peak.
        const SUSPECT: f64 = 10.0;
        let (span, points) = (
            bounds([anchor + offset, anchor + 2.0 * offset]),
            self.points(times[0], &[], &[]),
        );
        let window = |x: [f64; 2]| Window::new(x, times, &points);
        let values = |x: &[f64]| match function.formula().filter(|own| !own.is_opaque()) {
            Some(formula) if times[0] < times[1] => bounds(
                x.iter()
                    .map(|&x| formula.bounds(&window([x; 2])).iter().sum()),
            ),
            _ => bounds(function.values(&self.points(times[0], x, &[]))),
        };
        let mut x = evenly_spaced(span, PARTS);
        let [low, high] = values(&x);
        let knots = match function {
            Function::Table { cubic, .. } => &cubic.x[..],
            Function::Computed(curve) => &curve.pieces,
            _ => &[],
        };
        x.extend(knots.iter().filter(|&&x| span[0] < x && x < span[1]));
        let breadth = |formula: &Formula| {
            formula
                .bounds(&window(span))
                .into_iter()
                .rev()
                .reduce(|a, b| a - b)
        };
        if function
            .formula()
            .and_then(breadth)
            .is_some_and(|own| own > SUSPECT * (high - low))
        {
            x.extend(Survey::new(Axis::X, [function]).telling_places(&window(span)));
        }
        Shell {
            values: values(&x),
            distance: 2.0 * offset.abs(),
        }
    }

    /// How far anything spreads by the first output from a level start at an `anchor`.
    fn first_spread(&self, side: Side, anchor: f64) -> f64 {
        let (x, time) = ([anchor], self.outputs[1] - self.span[0]);
        let data = |own: &Equation| own.initial.value(&self.points(self.span[0], &x, &[]));
        let (values, level) = (
            Vec::from_iter(self.fields.iter().map(data)),
            vec![0.0; self.fields.len()],
        );
        let at = Points {
            slopes: &level,
            ..self.points(self.span[0], &x, &values)
        };
        let of_field = |field: usize| {
            let (own, mut lengths) = (&self.fields[field], Vec::new());
            let Some(flux) = own.whole_flux(field).filter(|_| !own.is_steady()) else {
                return lengths;
            };
            let orders = [(Variable::Field(field), 1.0), (Variable::Slope(field), 2.0)];
            for (by, order) in orders
                .into_iter()
                .chain(own.curvature.map(|hidden| (Variable::Slope(hidden), 4.0)))
            {
                let rate = flux.derivative(by, &at).abs() / self.inertia(field, &at);
                lengths.push((rate * time).powf(f64::recip(order)));
            }
            lengths
        };
        let far = (0..self.stated_fields).filter(|&field| self.is_far(field, side));
        far.flat_map(of_field).fold(0.0, f64::max)
    }
}
