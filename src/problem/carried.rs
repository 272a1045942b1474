//! A material that fills the domain, and moves at a velocity that a balance of forces gives.

use super::{End, Equation, Form, Function, Model};
use crate::formula::{Points, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::roots::bisect;

impl Model {
    /// Whether the first field is such a material: it does not diffuse or cross an end, and the
    /// right end moves with it.
    pub fn is_carried(&self) -> bool {
        let field = &self.fields[0];
        let speed = self.speed(Side::Right).and_then(Function::formula);
        let is_sealed = Side::BOTH.into_iter().all(|side| field.is_closed(side));
        speed.is_some_and(|speed| Some(speed) == field.drift.formula())
            && is_sealed
            && field.diffusivity.is_zero()
            && field.flux.is_zero()
            && !self.moves(Side::Left)
            && matches!(field.form, Form::Amount)
            && self.interfaces().is_empty()
    }

    /// The quasi-steady field that carries it. Its flux is minus the stress.
    fn velocity(&self) -> Option<usize> {
        let Variable::Field(velocity) = self.fields[0].drift.formula()?.as_variable()? else {
            return None;
        };
        (self.fields[velocity].is_steady() && self.is_carried()).then_some(velocity)
    }

    /// Notes what follows if the stress switches with the density, as when cells come to touch.
    pub(super) fn heed_contact_stress(&mut self) {
        /// Just after the material first touches, its velocity is a tiny difference. So it is
        /// measured against no less than this share of its peak.
        const VELOCITY_FLOOR: f64 = 0.1;
        /// The density is followed up to this multiple of its amplitude.
        const DENSEST: f64 = 100.0;
        let Some(velocity) = self.velocity() else {
            return;
        };
        let (stress, span) = (
            &self.fields[velocity].flux,
            [0.0, DENSEST * self.fields[0].amplitude],
        );
        let lines = self.along_field(0, self.ends(), &[stress]);
        if lines
            .iter()
            .any(|line| !line.switches(stress, span).is_empty())
        {
            let tear = lines
                .iter()
                .flat_map(|line| line.jumps(stress, span))
                .next();
            (self.fields[0].tear, self.fields[velocity].floor) =
                (tear.map(|jump| jump.place), VELOCITY_FLOOR);
        }
    }

    /// The rate at which the material at a free right end comes to stretch. Its density there
    /// settles where the source makes up for the stretching that the stress drives.
    pub fn rim_stretch(&self) -> f64 {
        let (material, velocity) = (
            &self.fields[0],
            self.velocity().map(|field| &self.fields[field]),
        );
        let Some(velocity) = velocity.filter(|velocity| velocity.is_closed(Side::Right)) else {
            return 0.0;
        };
        let (x, t, zeros) = ([self.ends()[1]], self.span[0], vec![0.0; self.fields.len()]);
        let at_rim = |function: &Function, fields: &[f64]| {
            function.value(&Points {
                slopes: &zeros,
                ..self.points(t, &x, fields)
            })
        };
        let held = |field: &Equation| match &field.ends[Side::Right] {
            End::Value(value) => at_rim(value, &zeros),
            _ => 0.0,
        };
        let mut fields: Vec<f64> = self.fields.iter().map(held).collect();
        // The growth per unit of material, and the stretching; or NaN if it is too dense to be.
        let mut rates = |density: f64| {
            fields[0] = density;
            let has_room = (material.headroom.iter()).all(|room| at_rim(room, &fields) > 0.0);
            let stretching =
                at_rim(&velocity.flux, &fields) / at_rim(&velocity.diffusivity, &fields);
            [
                at_rim(&material.source, &fields) / density,
                if has_room { stretching } else { f64::NAN },
            ]
        };
        let mut is_crowded = |density: f64| {
            let [growth, stretching] = rates(density);
            growth <= stretching || stretching.is_nan()
        };
        let doubling =
            std::iter::successors(Some(material.amplitude), |density| Some(2.0 * density));
        let dense = doubling
            .take(f64::MANTISSA_DIGITS as usize)
            .find(|&density| is_crowded(density));
        let settled = dense.map(|dense| bisect([0.0, dense], is_crowded)[1]);
        settled.map_or(0.0, |density| rates(density)[0])
    }
}
