//! What can be solved as it is typed, but was probably not meant.

use super::{End, Equation, Form, Function, Law, Model};
use crate::formula::{Formula, Interval, Points, Variable, Window};
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, bounds, evenly_spaced, midpoints};

impl Model {
    /// A warning for each, which names its key.
    pub fn slips(&self) -> Vec<String> {
        let mut slips = self.doubts_of_start();
        let stated = self.fields[..self.stated_fields].iter().enumerate();
        for (index, field) in stated
            .filter(|_| self.preset.is_none() && self.front.is_none() && self.region.is_none())
        {
            slips.extend(
                Side::BOTH
                    .into_iter()
                    .filter_map(|side| self.unused_end(index, side)),
            );
            slips.extend(
                Side::BOTH
                    .into_iter()
                    .find_map(|side| self.wrong_phase(index, side)),
            );
            slips.extend(self.changing_capacity(index, field));
        }
        slips
    }

    /// Without diffusion, a value is felt only where something carries it in.
    fn unused_end(&self, index: usize, side: Side) -> Option<String> {
        let field = &self.fields[index];
        let what = match &field.ends[side] {
            End::Value(_) => "the value is never used",
            End::Slope(slope) if !slope.is_zero() => "the slope is never used",
            End::Condition(_) => "the condition is never used",
            End::Inflow(inflow) if !inflow.is_zero() => "the inflow only piles up at the end",
            _ => return None,
        };
        let (boundary, anywhere) = (field.between[side], self.farthest_ends());
        let is_level = |function: &Function| self.range_of(function, anywhere) == [0.0; 2];
        let has_slopes = field.flux_coefficients()[1..]
            .iter()
            .any(|own| own.names(|used| matches!(used, Variable::Slope(_))));
        let is_counted = field.wave_partner.is_some();
        if !is_level(&field.diffusivity)
            || has_slopes
            || is_counted
            || self.boundary_moves(boundary)
        {
            return None;
        }
        let reason = if is_level(&field.drift) && is_level(&field.flux) {
            "has no diffusivity or drift to take it in; add one, or remove the condition"
        } else if !matches!(field.ends[side], End::Inflow(_)) && self.only_leaves(index, side)? {
            "has no diffusivity and flows out there; give the value where it enters, and write \
             `{ slope = 0 }` here"
        } else {
            return None;
        };
        Some(format!(
            "`{}`: {what}, as {} {reason}",
            field.key(side.name()),
            field.name
        ))
    }

    /// Whether every wave of a carried field travels out through one of its ends.
    fn only_leaves(&self, index: usize, side: Side) -> Option<bool> {
        const VALUES: usize = 32;
        let (field, own) = (&self.fields[index], Variable::Field(index));
        let place = [self.home(index)[side]; 2];
        let advected = field.drift.formula()?.clone() * own.into() + field.flux.formula()?.clone();
        let is_outward = |speed: f64| side.outward() * speed > 0.0;
        if !field.nature.has_nonlinear_drift {
            return Some(
                self.range_of(&field.drift, place)
                    .into_iter()
                    .all(is_outward),
            );
        }
        let is_foreign =
            |used| used != own && !matches!(used, Variable::X | Variable::Parameter(_));
        let flux = |u: f64| {
            advected.value(&self.points(self.span[0], &place[..1], &vec![u; self.fields.len()]))
        };
        let fluxes = Vec::from_iter(evenly_spaced(field.range, VALUES).into_iter().map(flux));
        let is_confined = field.source.is_zero() && !advected.uses(&is_foreign);
        Some(is_confined && fluxes.windows(2).all(|pair| is_outward(pair[1] - pair[0])))
    }

    /// Bounds on a function between some places, at any time and in any state.
    fn range_of(&self, function: &Function, x: Interval) -> Interval {
        let points = Points {
            scalars: &[],
            ..self.points(self.span[0], &[], &[])
        };
        let anything = [f64::NEG_INFINITY, f64::INFINITY];
        function.formula().map_or(anything, |own| {
            own.bounds(&Window::new(x, self.span, &points))
        })
    }

    /// A phase grows by lying on its own side of the value at which its front is held. Data on the
    /// other side are meant in a solution that is supersaturated, but seldom if another phase shares
    /// that value, or if the far end is on the proper side.
    fn wrong_phase(&self, index: usize, side: Side) -> Option<String> {
        /// Of the field's size. Data that are rounded may stray by this much.
        const ROUNDED: f64 = 1e-6;
        const PLACES: usize = 64;
        let (field, start) = (&self.fields[index], self.span[0]);
        let held =
            |field: &Equation, side: Side| match &field.ends[side] {
                End::Value(value) if !value.names(|used| !used.is_given()) => Some(value.value(
                    &self.points(start, &[self.boundaries[field.between[side]].start], &[]),
                )),
                _ => None,
            };
        let (boundary, value) = (field.between[side], held(field, side)?);
        let proper = self.proper_side(index, boundary)?;
        let x = midpoints(self.home(index), PLACES);
        let mut data = vec![0.0; PLACES];
        self.initial(index, &x, &mut data);
        let [least, _] = bounds(data.iter().map(|u| proper * (u - value)));
        let shares_value = |(other, beside): (usize, &Equation)| {
            beside.end_at(boundary) == Some(side.opposite())
                && held(beside, side.opposite()) == Some(value)
                && self.proper_side(other, boundary) == Some(-proper)
        };
        let is_a_phase = self.fields.iter().enumerate().any(shares_value)
            || held(field, side.opposite()).is_some_and(|far| proper * (far - value) > 0.0);
        let has_data = x[0] < x[1] && !field.is_steady() && self.resumption.is_none();
        (is_a_phase && has_data && least < -ROUNDED * field.amplitude).then(|| {
            format!(
                "`{}` reaches {}, which is {} the value {} at `{}`, and so in the other phase. It is solved as \
                 typed; correct it, unless such a state is meant",
                field.key("initial"),
                Rounded(value + proper * least, 6),
                if proper > 0.0 { "below" } else { "above" },
                Rounded(value, 6),
                self.boundaries[boundary].name
            )
        })
    }

    /// The sign of a field's excess over its value at a boundary, by which the law widens its region.
    fn proper_side(&self, field: usize, boundary: usize) -> Option<f64> {
        let law = &self.boundaries[boundary].law;
        let (x, sizes) = (
            [self.boundaries[boundary].start],
            Vec::from_iter(self.amplitudes()),
        );
        let at = Points {
            slopes: &sizes,
            ..self.points(self.span[0], &x, &sizes)
        };
        let response =
            |to: Variable| Some(Formula::derivative(law.function()?.formula()?, to, &at));
        let per_slope = match law {
            Law::Condition(_) => -response(Variable::Slope(field))? / response(Variable::OwnSpeed)?,
            _ => response(Variable::Slope(field))?,
        };
        per_slope.is_normal().then(|| -per_slope.signum())
    }

    /// c·u_t is the rate of an amount only if c changes with nothing but u.
    fn changing_capacity(&self, index: usize, field: &Equation) -> Option<String> {
        let Form::Capacity(capacity) = &field.form else {
            return None;
        };
        let changes = |used| {
            !matches!(used, Variable::X | Variable::Parameter(_)) && used != Variable::Field(index)
        };
        // A test of which side of a boundary a point lies on does not change within a region.
        let mut branches = field
            .regions()
            .map(|region| self.branch_of(capacity, region));
        branches.any(|branch| branch.names(changes)).then(|| {
            format!(
                "`{}` changes with time or with the state, so capacity × {name} is not conserved. If it is \
                 an amount, such as a water content times a concentration, type that product as the `storage`",
                field.key("capacity"),
                name = field.name
            )
        })
    }
}
