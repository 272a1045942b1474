//! Finds how the field behaves at its fronts, and refuses fronts that do not suit the equation.

use std::sync::Arc;

use super::{End, Function, InputError, Medium, Model, refuse};
use crate::numerics::Rounded;
use crate::numerics::geometry::Side;
use crate::numerics::power::raise;

/// The local form of the solution at the fronts. Both fronts, if there are two, share it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Front {
    pub absorbing: bool,
    /// w = u^power is smooth up to the front: n where D ~ u^n, and 1/2 at an absorbing front.
    pub power: f64,
    /// The source vanishes like u^source_power. Higher powers count as 1.
    pub source_power: f64,
    /// A share of the amplitude so small that a coefficient there stands for its limit at u = 0.
    pub trace: f64,
}

/// Exponents that agree this closely are the same.
const SAME: f64 = 1e-6;

impl Front {
    /// Sets `model.front`.
    pub(super) fn attach(model: &mut Model) -> Result<(), InputError> {
        let front = Self::of(model)?;
        model.front = Some(front);
        // A mesh that follows the mass keeps its relative accuracy however little is left.
        model.fields[0].floor = 0.0;
        if let Function::Table { cubic, power } = &mut model.fields[0].initial {
            let smooth = &mut Arc::make_mut(cubic).y;
            smooth.iter_mut().for_each(|u| *u = u.max(0.0));
            raise(smooth, front.power);
            *power = front.power;
        }
        match Side::BOTH
            .into_iter()
            .find(|&side| front.misfit(model, side) > 0.15)
        {
            Some(side) if front.absorbing => refuse!(
                model.fields[0].key("initial"),
                "at an absorbing-front u = u_x = 0 and the curvature balances the source, so the \
                 data must vanish like the square of the distance to x = {}; these go like its \
                 power {:.2}",
                Rounded(model.ends()[side], 6),
                data_exponents(model, side)[1]
            ),
            _ => Ok(()),
        }
    }

    pub fn of(model: &Model) -> Result<Self, InputError> {
        let mut found: Option<Self> = None;
        for field in &model.fields {
            for side in Side::BOTH
                .into_iter()
                .filter(|&side| field.ends[side].is_front())
            {
                let key = field.key(side.name());
                if model.fields.len() > 1 || !matches!(model.medium, Medium::Still) {
                    refuse!(
                        key,
                        "sharp and absorbing fronts need a single field in a medium that does not \
                         grow; give this end a speed law instead"
                    );
                }
                if model.width() == 0.0 && matches!(field.ends[side], End::AbsorbingFront) {
                    refuse!(
                        key,
                        "an absorbing-front needs data on a domain of some width; or state the \
                         problem on a fixed domain, with `minimum = 0`"
                    );
                }
                if model.speed(side).is_some() {
                    refuse!(
                        key,
                        "this front finds its own speed; remove the end's speed, or give it `{{ \
                         value = 0 }}`"
                    );
                }
                let front = match field.ends[side] {
                    End::SharpFront => Self::sharp(model, side, &key)?,
                    _ => Self::absorbing(model, side, &key)?,
                };
                let differs = |other: Self| {
                    other.absorbing != front.absorbing || (other.power - front.power).abs() > SAME
                };
                if found.is_some_and(differs) {
                    refuse!(
                        key,
                        "the two fronts must be of one kind, with the same power of u in the \
                         diffusivity"
                    );
                }
                let source_power = found
                    .map_or(1.0, |other| other.source_power)
                    .min(front.source_power);
                found = Some(Self {
                    source_power,
                    ..front
                });
            }
        }
        found.ok_or_else(|| InputError::new("fields", "no end is a front"))
    }

    /// The power of the distance with which the data vanish, if it is below the front's own.
    pub fn leaping_exponent(self, model: &Model, side: Side) -> Option<f64> {
        /// An exponent that is estimated from data may be off by a few percent.
        const CLEARLY_BELOW: f64 = 0.9;
        let [_, exponent] = data_exponents(model, side);
        (exponent * self.power < CLEARLY_BELOW).then_some(exponent.max(0.0))
    }

    /// Whether they vanish so much faster than the front's own shape that it waits before it moves.
    pub fn waits(self, model: &Model, side: Side) -> bool {
        /// It is 2 or more if it waits, and 1 in the front's own shape.
        const CLEARLY_ABOVE: f64 = 1.5;
        data_exponents(model, side)[1] * self.power > CLEARLY_ABOVE
    }

    fn sharp(model: &Model, side: Side, key: &str) -> Result<Self, InputError> {
        let field = &model.fields[0];
        let Some((power, trace)) =
            power_law(model, side, &field.diffusivity).filter(|&(power, _)| power > SAME)
        else {
            refuse!(
                key,
                "a sharp-front needs a diffusivity that vanishes like a power of u, such as u^2; \
                 for this one, use \"absorbing-front\" with a sink, or `{{ value = 0 }}` with a \
                 speed law"
            );
        };
        let source_power =
            power_law(model, side, &field.source).map_or(1.0, |(power, _)| power.min(1.0));
        if source_power < SAME || source_power + power < 1.0 - SAME {
            refuse!(
                key,
                "a sharp-front needs a source that vanishes at u = 0, and no more slowly than \
                 u^(1-n); here n = {power} and the source goes like u^{source_power}"
            );
        }
        let is_sink = field.source.value(&model.points(
            model.span[0],
            &[model.ends()[side]],
            &[trace * field.amplitude],
        )) < 0.0;
        if is_sink && source_power < 1.0 && source_power + power > 1.0 + SAME {
            refuse!(
                key,
                "with a sink like u^{source_power}, the front changes its shape as it turns back, \
                 which a sharp-front cannot follow; the sink must go like u^(1-n), or vanish at \
                 least as fast as u"
            );
        }
        if power_law(model, side, &field.drift).is_some_and(|(power, _)| power < -SAME) {
            refuse!(
                key,
                "a sharp-front needs a drift that stays finite at u = 0"
            );
        }
        Ok(Self {
            absorbing: false,
            power,
            source_power,
            trace,
        })
    }

    fn absorbing(model: &Model, side: Side, key: &str) -> Result<Self, InputError> {
        let (field, x) = (&model.fields[0], [model.ends()[side]]);
        let at = model.points(model.span[0], &x, &[0.0]);
        let (diffusivity, source) = (field.diffusivity.value(&at), field.source.value(&at));
        if !(diffusivity > 0.0 && source < 0.0 && (diffusivity * source).is_finite()) {
            refuse!(
                key,
                "an absorbing-front needs a positive diffusivity and a negative source at u = 0, \
                 but they are {diffusivity} and {source}; where the diffusivity vanishes, use \
                 \"sharp-front\""
            );
        }
        Ok(Self {
            absorbing: true,
            power: 0.5,
            source_power: 0.0,
            trace: 0.0,
        })
    }

    /// Whether the source is just strong enough at small u to add to the front's speed (Kersner's
    /// case).
    pub fn source_moves_it(&self) -> bool {
        !self.absorbing && self.source_power + self.power < 1.0 + SAME
    }

    /// How far, as a share, the data's exponent at a front is from the one that makes w smooth with
    /// a slope. It is large for data that make a front wait or jump.
    pub fn misfit(&self, model: &Model, side: Side) -> f64 {
        if !model.fields[0].ends[side].is_front() {
            return 0.0;
        }
        data_exponents(model, side)
            .map(|exponent| (exponent * self.power - 1.0).abs())
            .into_iter()
            .fold(f64::INFINITY, f64::min)
    }
}

/// The power of the distance with which the data vanish at an end. The first estimate looks
/// closely; the second is not upset by a front whose position was rounded.
fn data_exponents(model: &Model, side: Side) -> [f64; 2] {
    [1e-6, 2e-3].map(|depth| {
        let x = [depth, 2.0 * depth]
            .map(|depth| model.ends()[side] - side.outward() * depth * model.width());
        let mut u = [0.0; 2];
        model.initial(0, &x, &mut u);
        (u[1] / u[0]).log2()
    })
}

/// The power of u that a coefficient follows as u → 0 at an end, and a share of the amplitude at
/// which it does. There is none if the coefficient is zero there, or follows no power.
fn power_law(model: &Model, side: Side, coefficient: &Function) -> Option<(f64, f64)> {
    let x = [model.ends()[side]];
    let attempt = |t: f64, trace: f64, tolerance: f64| {
        let size = |factor: f64| {
            coefficient
                .value(&model.points(t, &x, &[factor * trace * model.fields[0].amplitude]))
                .abs()
        };
        let sizes = [1.0, 8.0, 64.0].map(size);
        let [power, next] = [0, 1].map(|k| (sizes[k + 1] / sizes[k]).log2() / 3.0);
        if !(sizes[0].is_normal() && (power - next).abs() < tolerance) {
            return None;
        }
        // Simple fractions are recognised, so that their powers can be taken quickly and exactly.
        let simple = (60.0 * power).round() / 60.0;
        Some((
            if (simple - power).abs() < tolerance {
                simple
            } else {
                power
            },
            trace,
        ))
    };
    // A tiny u isolates the leading power, but may underflow or be lost in a formula such as
    // exp(u) - 1.
    let attempts = [(1e-40, 1e-9), (1e-20, 1e-7), (1e-8, 1e-5), (1e-5, 1e-3)];
    // A coefficient may happen to be zero at the start.
    let later = model.telling_times(&[coefficient]);
    [model.span[0]].into_iter().chain(later).find_map(|t| {
        attempts
            .into_iter()
            .find_map(|(trace, tolerance)| attempt(t, trace, tolerance))
    })
}
