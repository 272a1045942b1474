//! A field with a sharp front, in terms of its pressure w = uⁿ, which is smooth up to the front.
//!
//! With a diffusivity k·uⁿ and a drift a, multiplying the equation by dw/du gives
//!
//! ```text
//! w_t + div(n·a·w - k·w·grad w) = (1 - n)·(k·grad w/n + a)·grad w + source·dw/du
//! ```
//!
//! The front is where w = 0, and it moves with the material, at a - k·grad w/n.

use super::Plane;
use crate::formula::{Formula, Planar, Variable};
use crate::problem::{End, Front, Function, InputError, Law, Model, Scalar, refuse};

impl Plane {
    pub(super) fn has_sharp_front(&self) -> bool {
        let mut conditions = self
            .sides
            .iter()
            .flat_map(|side| side.conditions.iter().flatten());
        conditions.any(|own| matches!(own, End::SharpFront))
    }

    /// Rewrites the equations of a `model` with a sharp front.
    pub(super) fn use_pressure(&mut self, model: &Model) -> Result<(), InputError> {
        let Front { power, trace, .. } = self.sharp_front(model)?;
        let key = model.fields[0].key("boundary");
        let [n, one] = [power, 1.0].map(Formula::number);
        let pressure = Formula::from(Variable::Field(0));
        let least = (trace.powf(power).max(1e-100)) * model.fields[0].amplitude.powf(power);
        let positive = pressure.clone().max(Formula::number(least));
        let value = positive.clone().power(power.recip());
        let per_value = n.clone() * positive.clone() / value.clone();
        let rewritten = |function: &Function| {
            let Some(formula) = function.formula() else {
                refuse!(
                    &key,
                    "with a sharp-front, a closure must name its arguments; use `Coefficient::of`"
                )
            };
            Ok::<_, InputError>(formula.substituted(&|used| match used {
                Variable::Field(_) => Some(value.clone()),
                Variable::Slope(_) | Variable::Plane(Planar::SlopeY(_) | Planar::SlopeN(_)) => {
                    Some(Formula::from(used) / per_value.clone())
                }
                _ => None,
            }))
        };
        let dot = |[a, b]: [Formula; 2], [c, d]: [Formula; 2]| a * c + b * d;
        let gradient = [Variable::Slope(0), Planar::SlopeY(0).into()].map(Formula::from);
        let normal = [Planar::NormalX, Planar::NormalY].map(|own| Variable::from(own).into());

        let field = &mut self.fields[0];
        let k = rewritten(&field.diffusivity)? / positive.clone();
        let drift = [rewritten(&field.drift[0])?, rewritten(&field.drift[1])?];
        let spreading = k.clone() / n.clone();
        let steepening = spreading.clone() * dot(gradient.clone(), gradient.clone())
            + dot(drift.clone(), gradient);
        let mut source = (one - n.clone()) * steepening;
        if !field.source.is_zero() {
            source = source + rewritten(&field.source)? * per_value.clone();
        }
        (field.diffusivity, field.source) =
            (Function::Formula(k * pressure), Function::Formula(source));
        for (own, drift) in field
            .drift
            .iter_mut()
            .zip(&drift)
            .filter(|(own, _)| !own.is_zero())
        {
            *own = Function::Formula(n.clone() * drift.clone());
        }
        let speed = dot(drift, normal) - spreading * Variable::from(Planar::SlopeN(0)).into();

        for side in &mut self.sides {
            let Some(condition) = &mut side.conditions[0] else {
                continue;
            };
            *condition = match &*condition {
                End::SharpFront => {
                    side.law = Law::Speed(Function::Formula(speed.clone()));
                    End::Value(Function::zero())
                }
                End::Value(given) => End::Value(Function::Formula(rewritten(given)?.power(power))),
                End::Condition(_) => {
                    condition.try_map(|given| rewritten(given).map(Function::Formula))?
                }
                other if other.given().is_some_and(Function::is_zero) => continue,
                other => other.try_map(|given| {
                    rewritten(given).map(|own| Function::Formula(own * per_value.clone()))
                })?,
            };
        }
        self.power = Some(power);
        Ok(())
    }

    /// Refuses what the pressure's equation does not cover.
    fn sharp_front(&self, model: &Model) -> Result<Front, InputError> {
        let (field, own) = (&model.fields[0], &self.fields[0]);
        let is_nonlocal = |&index: &usize| !matches!(model.scalars.kinds[index], Scalar::Lumped(_));
        let objections = [
            (model.fields.len() > 1, "another field"),
            (self.dilation.is_some(), "a dilation"),
            (self.moves(), "a side that has a law"),
            (
                field.form.function().is_some() || field.is_steady(),
                "a storage or a capacity",
            ),
            (!own.flux.iter().all(Function::is_zero), "a further flux"),
            (
                model.driving_scalars().iter().any(is_nonlocal),
                "an integral or a value elsewhere",
            ),
        ];
        let key = field.key("boundary");
        if let Some((_, what)) = objections.into_iter().find(|(is_so, _)| *is_so) {
            refuse!(
                key,
                "a sharp-front cannot go with {what}; give the side a speed and `{{ value = 0 }}`"
            );
        }
        let mut trial = model.clone();
        trial.fields[0].ends = [End::SharpFront, End::SharpFront];
        match Front::of(&trial) {
            Ok(front) if front.source_power < 1.0 => {
                refuse!(
                    key,
                    "in two dimensions the source must vanish at least as fast as u"
                )
            }
            front => front.map_err(|error| InputError { key, ..error }),
        }
    }
}
