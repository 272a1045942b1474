//! Sources, integrals and searches that ask whether a field is above its obstacle, as
//! `if(c > 0, ...)` does.
//!
//! A field meets an obstacle at a tangent, so an error ε in it moves that place by √ε. The share of
//! its sink that is met is far better known, as it follows from the flux. This *inactive fraction*
//! is 1 above the obstacle and 0 on it, so it takes the place of the test, as one more quasi-steady
//! field.

use super::{Equation, Form, Function, Medium, Model, Scalar};
use crate::formula::{Formula, Variable};

impl Model {
    pub(super) fn add_inactive_fractions(&mut self) {
        for field in 0..self.shown_fields {
            if let Some(level) = self.level_obstacle(field) {
                self.add_inactive_fraction(field, &level);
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

    /// Whether a `test` holds on a field's obstacle at this `level`, and whether it does above, if
    /// it asks no more than that.
    fn verdicts(&self, field: usize, level: &Formula, test: &Formula) -> Option<[f64; 2]> {
        /// A threshold this near to the obstacle, as a share of the amplitude, only guards against
        /// rounding. It would move the place by the root of that, which no captured contact
        /// resolves.
        const ON_THE_OBSTACLE: f64 = 1e-11;
        let is_foreign = |used| used != Variable::Field(field) && !level.uses(&|own| own == used);
        if !test.varies() || test.uses(&is_foreign) {
            return None;
        }
        let line = &self.along_field(field, self.home(field), &[])[0];
        let least = level.value(&self.points(self.span[0], &[], &[]));
        let clear = least + ON_THE_OBSTACLE * self.fields[field].amplitude;
        let [above, at_most] = line.bounds(test, [clear, f64::MAX]);
        (above == at_most).then(|| [line.bounds(test, [least; 2])[0], above])
    }

    /// A `formula` with a `fraction` in place of each such test.
    fn blended(
        &self,
        field: usize,
        level: &Formula,
        formula: &Formula,
        fraction: &Formula,
    ) -> Formula {
        formula.blended(&|test| {
            Some(match self.verdicts(field, level, test)? {
                [on, above] if on == above => Formula::number(on),
                [0.0, _] => fraction.clone(),
                _ => Formula::number(1.0) - fraction.clone(),
            })
        })
    }

    /// Puts a field's inactive `fraction` into the integrals and the plain searches.
    fn blend_scalars(&mut self, field: usize, level: &Formula, fraction: &Formula) {
        let is_plain = |test: &Formula| {
            !test.uses(&|used| {
                used != Variable::Field(field) && !matches!(used, Variable::Parameter(_))
            }) && test.switches().len() == 1
        };
        let blended = |formula: &Formula| self.blended(field, level, formula, fraction);
        let kinds = self.scalars.kinds.iter().map(|kind| match kind {
            Scalar::Integral(integrand) => Scalar::Integral(blended(integrand)),
            Scalar::First(test) if is_plain(test) => Scalar::First(blended(test)),
            Scalar::Last(test) if is_plain(test) => Scalar::Last(blended(test)),
            other => other.clone(),
        });
        self.scalars.kinds = kinds.collect();
    }

    /// Does so for scalars that came later, with the fractions that there are.
    pub(super) fn ask_inactive_fractions(&mut self) {
        for field in 0..self.shown_fields {
            if let Some((fraction, level)) = self.fields[field]
                .inactive_fraction
                .zip(self.level_obstacle(field))
            {
                self.blend_scalars(field, &level, &Variable::Field(fraction).into());
            }
        }
    }

    fn add_inactive_fraction(&mut self, field: usize, level: &Formula) {
        let (index, stated) = (self.fields.len(), self.clone());
        let (fraction, one) = (Formula::from(Variable::Field(index)), Formula::number(1.0));
        for (other, equation) in self.fields.iter_mut().enumerate() {
            // The field's own equation holds only where it is free.
            let fraction = if other == field { &one } else { &fraction };
            if let Some(source) = equation.source.formula_mut() {
                *source = stated.blended(field, level, source, fraction);
            }
        }
        if let Medium::Growing(Function::Formula(rate)) = &mut self.medium {
            *rate = stated.blended(field, level, rate, &fraction);
        }
        self.blend_scalars(field, level, &fraction);
        let of_scalars = self.scalars.kinds.iter().filter_map(Scalar::formula);
        let formulas = self.bulk_coefficients().filter_map(Function::formula);
        if formulas
            .chain(of_scalars)
            .any(|formula| formula.uses(&|used| used == Variable::Field(index)))
        {
            let own = &mut self.fields[field];
            own.inactive_fraction = Some(index);
            let inactive_fraction = Equation {
                floor: 1.0,
                form: Form::Steady,
                initial: Function::Formula(Formula::number(1.0)),
                between: own.between,
                range: [0.0, 1.0],
                ..Equation::idle(&own.name, own.geometry)
            };

            self.fields.push(inactive_fraction);
        }
    }
}
