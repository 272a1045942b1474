//! Tries a model on its initial data, and measures the size of each field.

use super::{End, Front, Function, InputError, Medium, Model, Tumour, refuse};
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, evenly_spaced, first_failing, is_positive, max_abs, midpoints};

/// The schemes check their own points again, so this need only catch the common mistakes early.
const SAMPLES: usize = 128;

pub(super) fn check_and_measure(model: &mut Model) -> Result<(), InputError> {
    check_domain(model)?;
    check_tables(model)?;
    if model.is_tumour {
        Tumour::check(model)?;
    }
    let x = midpoints(model.ends, SAMPLES);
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
    }
    if has_front {
        Front::attach(model)?;
    }
    Ok(())
}

fn check_domain(model: &Model) -> Result<(), InputError> {
    let [left, right] = model.ends;
    let has_speed = model.speeds.iter().any(Option::is_some);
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
        let side = if model.speeds[0].is_some() {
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
        if model.speeds[0].is_some() {
            refuse!(
                "domain.left_speed",
                "the centre of a radial geometry cannot move; start with `left` above 0"
            );
        }
        for field in &model.fields {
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
        let [left, right] = model.ends;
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
    let at = model.points(model.span[0], x, data);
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
    for field in &model.fields {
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
            let x = [model.ends[side]];
            let value = field.ends[side]
                .given()
                .map_or(0.0, |given| given.value(&model.points(at.t, &x, &nearest)));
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

/// The size to which the ends and the source may drive a field that starts at zero.
/// It sets an absolute tolerance, so it errs on the small side.
fn driven_amplitude(model: &Model, index: usize, x: &[f64], data: &[f64]) -> f64 {
    let field = &model.fields[index];
    let mut sizes = Vec::new();
    for t in evenly_spaced(model.span, 7) {
        let at = model.points(t, x, data);
        let diffusivity = max_abs(field.diffusivity.values(&at));
        let spread = (diffusivity * model.duration()).sqrt();
        let length = if model.width() > 0.0 {
            model.width()
        } else {
            spread
        };
        let time = model.duration().min(length * length / diffusivity);
        sizes.push(1e-3 * time * max_abs(field.source.values(&at)));
        for end in &field.ends {
            let factor = match end {
                End::Slope(_) => 1e-3 * length.min(spread),
                End::Inflow(_) => 1e-3 * time / length,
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
        .find(|&size| size > 0.0)
        .unwrap_or(1e-6)
}
