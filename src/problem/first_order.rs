//! Quasi-steady fields that are only carried, as in a plug flow. Each takes one condition, upstream.

use super::samples::Samples;
use super::{End, Equation, InputError, Model, refuse};
use crate::formula::Variable;
use crate::numerics::evenly_spaced;
use crate::numerics::geometry::Side;

impl Equation {
    pub(super) fn is_first_order(&self, field: usize) -> bool {
        let is_carried = !self.drift.is_zero() || self.flux_names(Variable::Field(field));
        let has_slopes = (self.flux_coefficients().iter())
            .any(|own| own.names(|used| matches!(used, Variable::Slope(_))));
        self.is_steady() && self.diffusivity.is_zero() && is_carried && !has_slopes
    }

    /// Whether it is carried at a speed that no field or variable changes.
    fn has_known_speed(&self, field: usize) -> bool {
        let is_unknown = |used: Variable| used != Variable::Field(field) && !used.is_given();
        (self.whole_flux(field)).is_some_and(|flux| !flux.uses(&is_unknown))
    }
}

impl Model {
    /// Opens the ends by which such fields leave.
    pub(super) fn open_outlets(&mut self, samples: &Samples) -> Result<(), InputError> {
        for index in 0..self.stated_fields {
            if !self.fields[index].is_first_order(index) || self.is_periodic {
                continue;
            }
            let may_enter = Side::BOTH.map(|side| self.may_enter(index, side, samples));
            let starts_on_axis = self.is_on_axis(Side::Left) && self.fields[index].lives_in(0);
            let field = &mut self.fields[index];
            let is_bare = |side: &Side| may_enter[*side] && !field.is_stated[*side];
            let is_short = field.is_stated == [false; 2]
                || (may_enter == [true; 2] && field.has_known_speed(index));
            let bare = Side::BOTH.into_iter().find(is_bare);
            let unfed = (field.is_stated == [false; 2]).then_some(Side::Right);
            if let Some(inlet) = bare.or(unfed).filter(|_| is_short && !starts_on_axis) {
                refuse!(
                    field.key(inlet.name()),
                    "{} is carried and not stored, so it needs a `value` or an `inflow` where it enters",
                    field.name
                );
            }
            for side in Side::BOTH {
                let is_level = matches!(&field.ends[side], End::Slope(slope) if slope.is_zero());
                let is_inlet = may_enter[side] && !may_enter[side.opposite()];
                field.is_open[side] = is_level || !(field.is_stated[side] || is_inlet);
                let is_centre = starts_on_axis && side == Side::Left;
                if !(field.is_open[side] || may_enter[side] || is_centre) {
                    refuse!(
                        field.key(side.name()),
                        "{} is carried and not stored, and it flows out here, so it takes no condition; \
                         give one only where it enters",
                        field.name
                    );
                }
            }
        }
        Ok(())
    }

    /// Whether a field may flow in at one of its ends, at any time.
    fn may_enter(&self, index: usize, side: Side, samples: &Samples) -> bool {
        const TIMES: usize = 64;
        let (field, own) = (&self.fields[index], Variable::Field(index));
        let Some(flux) = field.whole_flux(index) else {
            return field.is_stated[side];
        };
        let data = samples.at_boundary(self, field.between[side]);
        let inward = |t: f64| -side.outward() * flux.derivative(own, &data.points(self, t));
        let speeds = Vec::from_iter(evenly_spaced(self.span, TIMES).into_iter().map(inward));
        let is_unknown =
            !field.has_known_speed(index) || speeds.iter().all(|speed| !speed.is_normal());
        speeds.iter().any(|&speed| speed > 0.0) || (is_unknown && field.is_stated[side])
    }
}
