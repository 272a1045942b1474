//! Two fields that drive each other's fluxes and do not diffuse, as in sound.
//!
//! With m their inertias, small changes travel at the eigenvalues of (∂F/∂u)/m, in the shapes of the
//! eigenvectors. An end takes one condition for each wave that enters, on either field.

use super::samples::Samples;
use super::{Equation, Form, InputError, Law, Line, Model, refuse};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::Side;

/// Of its peak. In a standing wave, each field passes zero everywhere at once.
const WAVE_FLOOR: f64 = 0.1;

/// Their equations in one zone.
pub(crate) struct WavePair {
    pub fields: [usize; 2],
    fluxes: [Formula; 2],
    forms: [Form; 2],
}

/// At one place, relative to a mesh.
#[derive(Clone, Copy)]
pub(crate) struct Waves {
    pub fluxes: [f64; 2],
    /// From left to right.
    pub speeds: [f64; 2],
    /// In each, the change of the second field for a unit change of the first.
    pub shapes: [f64; 2],
    inertias: [f64; 2],
}

impl WavePair {
    pub(super) fn new(fields: [usize; 2], equations: [&Equation; 2]) -> Option<Self> {
        let [first, second] = [0, 1].map(|k| equations[k].whole_flux(fields[k]));
        Some(Self {
            fields,
            fluxes: [first?, second?],
            forms: equations.map(|own| own.form.clone()),
        })
    }

    /// At the first of some points, where the medium passes the mesh at the speed `carry`. There are
    /// none unless they have two distinct speeds.
    pub fn at(&self, at: &Points, carry: f64) -> Option<Waves> {
        let variables = self.fields.map(Variable::Field);
        let [
            [first_amount, first_inertia],
            [second_amount, second_inertia],
        ] = [0, 1].map(|k| match &self.forms[k] {
            Form::Capacity(capacity) => [0.0, capacity.value(at)],
            Form::Stored(storage) => {
                let slope = storage
                    .formula()
                    .map(|own| own.derivative(variables[k], at));
                [storage.value(at), slope.unwrap_or(f64::NAN)]
            }
            Form::Amount | Form::Steady => [at.fields[at.start_of(self.fields[k])], 1.0],
        });
        let (amounts, inertias) = (
            [first_amount, second_amount],
            [first_inertia, second_inertia],
        );
        let [[a, b], [c, d]] =
            [0, 1].map(|k| variables.map(|by| self.fluxes[k].derivative(by, at) / inertias[k]));
        let half_gap = (0.25 * (a - d).powi(2) + b * c).sqrt();
        let speeds = [-half_gap, half_gap].map(|own| 0.5 * (a + d) + own);
        (half_gap.is_normal() && b != 0.0).then(|| Waves {
            fluxes: [0, 1].map(|k| self.fluxes[k].value(at) + carry * amounts[k]),
            speeds: speeds.map(|speed| speed + carry),
            shapes: speeds.map(|speed| (speed - a) / b),
            inertias,
        })
    }
}

impl Waves {
    /// How many enter by an end on this `side`.
    pub fn entering(&self, side: Side) -> usize {
        let enters = |speed: &&f64| side.outward() * **speed < 0.0;
        self.speeds.iter().filter(enters).count()
    }

    /// The fluxes through an edge with these on its two sides. Their jump is split into the two waves,
    /// and each is taken upwind.
    pub fn through([left, right]: [Self; 2]) -> [f64; 2] {
        let carried =
            |own: &Self, wave: usize| [own.inertias[0], own.inertias[1] * own.shapes[wave]];
        let (slow, fast) = (carried(&left, 0), carried(&right, 1));
        let jump = [0, 1].map(|k| right.fluxes[k] - left.fluxes[k]);
        let cross = |a: [f64; 2], b: [f64; 2]| a[0] * b[1] - a[1] * b[0];
        let strength = cross(jump, fast) / cross(slow, fast);
        match () {
            () if left.speeds[0] >= 0.0 => left.fluxes,
            () if right.speeds[1] <= 0.0 => right.fluxes,
            () => [0, 1].map(|k| left.fluxes[k] + strength * slow[k]),
        }
    }
}

impl Model {
    pub fn has_waves(&self) -> bool {
        self.fields.iter().any(|field| field.wave_partner.is_some())
    }

    /// Pairs such fields, and checks their conditions.
    pub(super) fn find_waves(&mut self, samples: &Samples) -> Result<(), InputError> {
        for first in 0..self.stated_fields {
            let mut partners =
                (0..self.stated_fields).filter(|&other| self.make_waves([first, other]));
            let Some(second) = partners.next() else {
                continue;
            };
            let name = format!("fields.{}", self.fields[first].name);
            if partners.next().is_some()
                || self.fields[first].between != self.fields[second].between
            {
                refuse!(
                    name,
                    "waves can be followed only in two fields that live in the same place; for \
                     more, give them a small `diffusivity`"
                );
            }
            let field = &mut self.fields[first];
            (field.wave_partner, field.floor) = (Some(second), field.floor.max(WAVE_FLOOR));
            for side in Side::BOTH.into_iter().filter(|_| first < second) {
                self.count_conditions([first, second], side, samples)?;
            }
        }
        Ok(())
    }

    /// Whether two fields drive each other's fluxes, and one has a flux even where there is none of
    /// it. So species that only hinder each other's drift make no such pair.
    fn make_waves(&self, [first, second]: [usize; 2]) -> bool {
        let is_driven = |own: usize, by: usize| {
            let field = &self.fields[own];
            let has_slopes = (field.flux_coefficients().iter())
                .any(|own| own.is_opaque() || own.names(|used| matches!(used, Variable::Slope(_))));
            field.diffusivity.is_zero()
                && !field.is_steady()
                && !has_slopes
                && field.flux_names(Variable::Field(by))
        };
        let flows_of_itself = |own: usize, by: usize| {
            let mut values =
                Vec::from_iter(self.amplitudes().map(|size| Line::TYPICAL_SHARE * size));
            values[own] = 0.0;
            let x = [0.5 * self.home(own).iter().sum::<f64>()];
            let at = self.points(self.span[0], &x, &values);
            let flux = self.fields[own].flux.formula();
            flux.is_some_and(|flux| flux.derivative(Variable::Field(by), &at).is_normal())
        };
        first != second
            && is_driven(first, second)
            && is_driven(second, first)
            && (flows_of_itself(first, second) || flows_of_itself(second, first))
    }

    fn count_conditions(
        &mut self,
        pair: [usize; 2],
        side: Side,
        samples: &Samples,
    ) -> Result<(), InputError> {
        let fields = pair.map(|own| &self.fields[own]);
        let (boundary, [first, second]) = (fields[0].between[side], fields.map(|own| &own.name));
        let data = samples.at_boundary(self, boundary);
        let at = data.points(self, self.span[0]);
        let speed = match &self.boundaries[boundary].law {
            Law::Speed(speed) => speed.value(&at),
            _ => 0.0,
        };
        let Some(waves) = WavePair::new(pair, fields).and_then(|own| own.at(&at, -speed)) else {
            refuse!(
                fields[0].key("flux"),
                "{first} and {second} drive each other, but their waves have no real speed at the \
                 start, so the problem is ill-posed; check the signs of the fluxes"
            );
        };
        if self.is_far(pair[0], side) {
            refuse!(
                format!("domain.{}", side.name()),
                "{first} and {second} make waves, which cannot have an infinite end; put it beyond their reach"
            );
        }
        let (wanted, given) = (
            waves.entering(side),
            fields.iter().filter(|own| own.is_stated[side]).count(),
        );
        let is_joined = self.is_periodic || (boundary == 0 && self.is_on_axis(side));
        if wanted != given && !is_joined {
            let blamed = fields
                .iter()
                .rfind(|own| own.is_stated[side])
                .unwrap_or(&fields[0]);
            let waves = ["no wave enters", "one wave enters", "two waves enter"][wanted];
            refuse!(
                blamed.key(side.name()),
                "{first} and {second} make waves, and {waves} at this end, so between them they \
                 take {wanted} of the conditions here, not {given}"
            );
        }
        for own in pair.into_iter().filter(|_| !self.is_periodic) {
            let field = &mut self.fields[own];
            field.is_open[side] = !field.is_stated[side];
        }
        Ok(())
    }
}
