//! Sources, integrals and searches that ask whether a field is above its obstacle, as
//! `if(c > 0, ...)` does.
//!
//! A field meets an obstacle at a tangent, so an error ε in it moves that place by √ε. The share of
//! its sink that is met is far better known, as it follows from the flux. This *freedom* is 1 above
//! the obstacle and 0 on it, so it takes the place of the test, as one more quasi-steady field.

use super::{Equation, Form, Function, Medium, Model, Scalar};
use crate::formula::{Formula, Variable};

impl Model {
    pub(super) fn add_freedoms(&mut self) {
        for field in 0..self.shown_fields {
            if let Some(level) = self.level_obstacle(field) {
                self.add_freedom(field, &level);
            }
        }
    }

    /// An obstacle on which only the source acts.
    fn level_obstacle(&self, field: usize) -> Option<Formula> {
        let Equation {
            minimum,
            drift,
            flux,
            source,
            ..
        } = &self.fields[field];
        let level = minimum
            .as_ref()?
            .formula()
            .filter(|level| !level.varies())?;
        let is_carried = !drift.is_zero() || !matches!(self.medium, Medium::Still);
        (flux.is_zero() && !source.is_zero() && (level.is_zero() || !is_carried))
            .then(|| level.clone())
    }

    fn add_freedom(&mut self, field: usize, level: &Formula) {
        let (index, mut is_used) = (self.fields.len(), false);
        let mut blend = |formula: &mut Formula, freedom: Formula| {
            *formula = formula.with_share_above(&Variable::Field(field).into(), level, &freedom);
            is_used |= formula.uses(&|used| used == Variable::Field(index));
        };
        // The field's own equation holds only where it is free.
        for (other, equation) in self.fields.iter_mut().enumerate() {
            let freedom = if other == field {
                Formula::number(1.0)
            } else {
                Variable::Field(index).into()
            };
            equation
                .source
                .formula_mut()
                .into_iter()
                .for_each(|source| blend(source, freedom.clone()));
        }
        for kind in &mut self.scalars.kinds {
            let is_plain = |test: &Formula| {
                !test.uses(&|used| {
                    used != Variable::Field(field) && !matches!(used, Variable::Parameter(_))
                }) && test.switches().len() == 1
            };
            match kind {
                Scalar::Integral(integrand) => blend(integrand, Variable::Field(index).into()),
                Scalar::First(test) | Scalar::Last(test) if is_plain(test) => {
                    blend(test, Variable::Field(index).into())
                }
                _ => {}
            }
        }
        if let Medium::Growing(Function::Formula(rate)) = &mut self.medium {
            blend(rate, Variable::Field(index).into());
        }
        if is_used {
            let own = &mut self.fields[field];
            own.freedom = Some(index);
            let mut freedom = Equation {
                form: Form::Steady,
                initial: Function::Formula(Formula::number(1.0)),
                between: own.between,
                range: [0.0, 1.0],
                ..Equation::idle(&own.name, own.geometry)
            };
            freedom.hints.floor = 1.0;
            self.fields.push(freedom);
        }
    }
}
