//! Tries a model on its initial data, and measures the size of each field.

use super::compile::MAX_FIELDS;
use super::{End, Front, Function, InputError, Medium, Model, refuse};
use crate::formula::{Points, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::{
    Rounded, bounds, evenly_spaced, first_failing, is_positive, max_abs, midpoints,
};

/// The schemes check their own points again, so this need only catch the common mistakes early.
const SAMPLES: usize = 128;
const FAINTEST: f64 = 1e-40;
/// In the stop condition, the masses follow the two ends and the area.
const FIRST_MASS: usize = 3;

pub(super) fn check_and_measure(model: &mut Model) -> Result<(), InputError> {
    check_domain(model)?;
    check_tables(model)?;

    let x = midpoints(model.ends(), SAMPLES);
    let has_front = model
        .fields
        .iter()
        .flat_map(|field| &field.ends)
        .any(End::is_front);
    let mut data = Vec::new();
    for field in 0..model.fields.len() {
        data.extend(if has_front && field == 0 {
            model.positive_initial(&x)?
        } else {
            model.finite_initial(field, &x)?
        });
    }
    // A domain of no width has no data to try.
    if model.width() > 0.0 {
        check_coefficients(model, &x, &data)?;
    }
    for (field, own) in data.chunks(SAMPLES).enumerate() {
        let size = max_abs(own.iter().copied());
        model.fields[field].amplitude = if size > 0.0 {
            size
        } else {
            driven_amplitude(model, field, &x, &data)
        };
        // The time at which a mass passes some level depends on the field however faint it has become.
        if model
            .stop
            .as_ref()
            .is_some_and(|stop| stop.uses(&|used| used == Variable::Field(FIRST_MASS + field)))
        {
            model.fields[field].hints.floor = FAINTEST;
        }
        model.fields[field].range =
            bounds(own.iter().copied().chain(held_values(model, field, &data)));
    }
    if has_front {
        Front::attach(model)?;
    }
    Ok(())
}

fn check_domain(model: &Model) -> Result<(), InputError> {
    let [left, right] = model.ends();
    let has_speed = model.has_laws();
    if right < left || !model.width().is_finite() || (right == left && !has_speed) {
        refuse!(
            "domain.right",
            "the right end, {right}, must lie beyond the left end, {left}"
        );
    }
    if right > left && model.width() < 1e-10 * right.abs() {
        refuse!(
            "domain.right",
            "the domain is too narrow to resolve so far from 0; move the origin of x"
        );
    }
    if model.geometry.is_radial() && left < 0.0 {
        refuse!(
            "domain.left",
            "x is a radius in this geometry, so it cannot start at {left}"
        );
    }
    if has_speed && !matches!(model.medium, Medium::Still) {
        let side = if model.speed(Side::Left).is_some() {
            "left"
        } else {
            "right"
        };
        refuse!(
            format!("domain.{side}_speed"),
            "a growing medium carries its ends; remove the speed, or the growth"
        );
    }
    if let Medium::Dilating(factor) = &model.medium {
        let factor = factor.value(&model.points(model.span[0], &[], &[]));
        if !is_positive(factor) {
            refuse!(
                "domain.dilation",
                "the factor is {factor} at the start, but it must be positive"
            );
        }
    }
    if model.is_on_axis(Side::Left) {
        if model.speed(Side::Left).is_some() {
            refuse!(
                "domain.left_speed",
                "the centre of a radial geometry cannot move; start with `left` above 0"
            );
        }
        for field in model
            .fields
            .iter()
            .filter(|field| field.geometry.is_radial())
        {
            if !matches!(&field.ends[0], End::Slope(given) | End::Inflow(given) if given.is_zero())
            {
                refuse!(
                    field.key("left"),
                    "x = 0 has no area in a radial geometry; use `{{ slope = 0 }}`, or start with `left` above 0"
                );
            }
        }
    }
    Ok(())
}

fn check_tables(model: &Model) -> Result<(), InputError> {
    for field in &model.fields {
        let Function::Table { cubic, .. } = &field.initial else {
            continue;
        };
        let ([first], [last]) = (Side::Left.nearest(&cubic.x), Side::Right.nearest(&cubic.x));
        let [left, right] = model.ends();
        if (first - left).max(right - last) > 1e-6 * model.width() {
            refuse!(
                field.key("initial"),
                "the data run from x = {first} to {last}, short of the domain, {left} to {right}; \
                 leave out `left` and `right` in [domain] to take them from the data"
            );
        }
    }
    Ok(())
}

fn check_coefficients(model: &Model, x: &[f64], data: &[f64]) -> Result<(), InputError> {
    let at = level(model.points(model.span[0], x, data));
    let check = |key: String, function: &Function, least: f64, rule: &str| {
        let values = function.values(&at);
        match first_failing(&values, |value| value.is_finite() && value >= least) {
            Some(k) => refuse!(
                key,
                "the value is {} at x = {} at the start, but it must be {rule}",
                Rounded(values[k], 3),
                Rounded(x[k], 6)
            ),
            None => Ok::<_, InputError>(()),
        }
    };
    for field in &model.fields[..model.stated_fields] {
        check(
            field.key("diffusivity"),
            &field.diffusivity,
            0.0,
            "finite and not negative",
        )?;
        check(field.key("drift"), &field.drift, f64::MIN, "finite")?;
        check(field.key("source"), &field.source, f64::MIN, "finite")?;
        for side in Side::BOTH {
            let nearest: Vec<f64> = data
                .chunks(SAMPLES)
                .map(|own| own[side.index(0, SAMPLES)])
                .collect();
            let x = [model.ends()[side]];
            let value = field.ends[side].given().map_or(0.0, |given| {
                given.value(&level(model.points(at.t, &x, &nearest)))
            });
            if !value.is_finite() {
                refuse!(
                    field.key(side.name()),
                    "the value is {value} at the start, but it must be finite"
                );
            }
        }
    }
    match &model.medium {
        Medium::Growing(rate) => check("domain.growth_rate".into(), rate, f64::MIN, "finite"),
        _ => Ok(()),
    }
}

/// The same points, with no slopes.
fn level(at: Points) -> Points {
    static ZEROS: [f64; SAMPLES * MAX_FIELDS] = [0.0; _];
    Points {
        slopes: &ZEROS,
        ..at
    }
}

/// The values at which a field's ends are held, at some times through the run.
fn held_values(model: &Model, field: usize, data: &[f64]) -> Vec<f64> {
    let mut values = Vec::new();
    for side in Side::BOTH {
        let End::Value(value) = &model.fields[field].ends[side] else {
            continue;
        };
        let nearest: Vec<f64> = data
            .chunks(SAMPLES)
            .map(|own| own[side.index(0, SAMPLES)])
            .collect();
        let at = |t: f64| value.value(&level(model.points(t, &[model.ends()[side]], &nearest)));
        values.extend(evenly_spaced(model.span, 7).into_iter().map(at));
    }
    values
}

/// The size to which the ends and the source may drive a field that starts at zero.
/// It sets an absolute tolerance, so it errs on the small side.
fn driven_amplitude(model: &Model, index: usize, x: &[f64], data: &[f64]) -> f64 {
    const CAUTION: f64 = 1e-3;
    /// A smaller size is the far tail of a pulse, and says nothing.
    const FAR_TAIL: f64 = 1e-60;
    let unsettled: Vec<f64> = data.iter().map(|u| (1.0 + CAUTION) * u).collect();
    let field = &model.fields[index];
    let mut sizes = Vec::new();
    for t in evenly_spaced(model.span, 7) {
        let at = level(model.points(t, x, data));
        let diffusivity = max_abs(field.diffusivity.values(&at));
        let spread = (diffusivity * model.duration()).sqrt();
        let length = if model.width() > 0.0 {
            model.width()
        } else {
            spread
        };
        let crossing = length * length / diffusivity;
        // A quasi-steady field responds in full and at once.
        let time = if field.is_steady() {
            crossing
        } else {
            CAUTION * model.duration().min(crossing)
        };
        // Other fields that are in balance at the start will not stay so.
        for at in [
            at,
            Points {
                fields: &unsettled,
                ..at
            },
        ] {
            sizes.push(time * max_abs(field.source.values(&at)));
            sizes.push(time / length * max_abs(field.flux.values(&at)));
        }
        for end in &field.ends {
            let factor = match end {
                End::Slope(_) => CAUTION * length.min(spread),
                End::Inflow(_) => time / length,
                _ => 1.0,
            };
            sizes.extend(end.given().map(|given| factor * given.value(&at).abs()));
        }
    }
    // A field that only other fields drive takes its scale from them.
    let others = 1e-6 * max_abs(data.iter().copied());
    let largest = max_abs(sizes.into_iter().filter(|size| size.is_finite()));
    [largest, others]
        .into_iter()
        .find(|&size| size > FAR_TAIL)
        .unwrap_or(1e-6)
}
