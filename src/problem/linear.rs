//! Models whose Jacobian never changes.

use super::{End, Equation, Form, Function, Medium, Model};
use crate::formula::{Formula, Variable};

impl Model {
    /// Whether its equations are linear in the fields, with coefficients that are the same at all times,
    /// on a domain that rests.
    pub fn is_linear(&self) -> bool {
        let is_affine = |own: &Function| own.formula().is_some_and(Formula::is_affine);
        let of_field = |(index, field): (usize, &Equation)| {
            let times_field = |own: &Function| {
                let product = own
                    .formula()
                    .map(|own| own.clone() * Variable::Field(index).into());
                product.is_some_and(|own| own.is_affine())
            };
            let holds = match &field.form {
                Form::Amount | Form::Steady => true,
                Form::Capacity(capacity) => times_field(capacity),
                Form::Stored(_) => false,
            };
            let is_plain = |end: &End<Function>| end.given().is_some_and(is_affine);
            holds
                && field.minimum.is_none()
                && [&field.diffusivity, &field.drift]
                    .into_iter()
                    .all(times_field)
                && [&field.flux, &field.source].into_iter().all(is_affine)
                && field.ends.iter().all(is_plain)
        };
        !self.has_laws()
            && matches!(self.medium, Medium::Still)
            && self.variables.is_empty()
            && self.shock_field().is_none()
            && self.fields.iter().enumerate().all(of_field)
    }
}
