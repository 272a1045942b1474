//! A model's initial data.

use super::{InputError, Model, refuse};
use crate::numerics::{Rounded, first_failing};

impl Model {
    /// Writes a field's initial data. Right by a front, data that have rounded past zero count as
    /// zero.
    pub fn initial(&self, field: usize, x: &[f64], out: &mut [f64]) {
        /// Data may dip below zero within this share of the width of a front whose position was
        /// rounded.
        const BY_THE_FRONT: f64 = 1e-4;
        let field = &self.fields[field];
        field
            .initial
            .evaluate(&self.points(self.span[0], x, &[]), out);
        if self.front.is_some() && first_failing(out, |u| u >= 0.0).is_some() {
            let is_by_an_end = |x: f64| {
                self.ends()
                    .iter()
                    .any(|end| (x - end).abs() <= BY_THE_FRONT * self.width())
            };
            out.iter_mut()
                .zip(x)
                .filter(|(_, x)| is_by_an_end(**x))
                .for_each(|(u, _)| *u = u.max(0.0));
        }
    }

    /// A field's initial data, which must be finite.
    pub fn finite_initial(&self, field: usize, x: &[f64]) -> Result<Vec<f64>, InputError> {
        let mut u = vec![0.0; x.len()];
        self.initial(field, x, &mut u);
        self.require_finite_data(field, &u, x)?;
        Ok(u)
    }

    pub fn require_finite_data(
        &self,
        field: usize,
        u: &[f64],
        x: &[f64],
    ) -> Result<(), InputError> {
        if let Some(k) = first_failing(u, f64::is_finite) {
            let (key, x) = (self.fields[field].key("initial"), Rounded(x[k], 6));
            refuse!(
                key,
                "the value is {} at x = {x}, but it must be finite throughout the domain",
                u[k]
            );
        }
        Ok(())
    }

    /// The first field's initial data, for a mesh that follows its mass.
    pub fn positive_initial(&self, x: &[f64]) -> Result<Vec<f64>, InputError> {
        let u = self.finite_initial(0, x)?;
        if let Some(k) = first_failing(&u, |u| u > 0.0) {
            refuse!(
                self.fields[0].key("initial"),
                "the value is {} at x = {}, but the mesh follows the mass, so it must be positive \
                 between the ends; put each front where the data reach zero",
                Rounded(u[k], 3),
                Rounded(x[k], 6)
            );
        }
        Ok(u)
    }
}
