//! Tries a model on its initial data.

use super::measure::{guess_scalars, guess_steady_fields, measure};
use super::samples::{Sampled, Samples};
use super::{End, Form, Front, Function, InputError, Medium, Model, refuse};
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, first_failing, is_non_negative, is_positive};

pub(super) fn check_and_measure(model: &mut Model) -> Result<(), InputError> {
    let has_front = model
        .fields
        .iter()
        .flat_map(|field| &field.ends)
        .any(End::is_front);
    if model.is_periodic {
        model.check_periodic()?;
    }
    check_domain(model, has_front)?;
    check_regions(model, has_front)?;
    check_tables(model)?;
    if let Some((key, what)) = model.extension().filter(|_| has_front) {
        refuse!(
            key,
            "a problem with a sharp or an absorbing front cannot take {what}. State it on a fixed \
             domain that the front will not leave, with no front as an end, and with `minimum = \
             0` for a field that is absorbed; `last(u > 1e-6)` then reports the front"
        );
    }

    let mut samples = Samples::new(model)?;
    if model.has_steady_field() {
        guess_scalars(model, &samples);
        guess_steady_fields(model, &samples);
        samples = Samples::new(model)?;
    }
    model.find_fourth_orders(&samples)?;
    guess_scalars(model, &samples);
    check_coefficients(model, &samples)?;
    measure(model, &samples);
    model.starts_full = check_forms(model, &samples)?;
    model.open_outlets(&samples)?;
    model.find_waves(&samples)?;
    model.check_contact_lines(&samples)?;
    (0..model.fields.len()).for_each(|field| model.mirror_storage(field));
    model.check_laws()?;
    if has_front {
        Front::attach(model)?;
    }
    Ok(())
}

fn check_domain(model: &Model, has_front: bool) -> Result<(), InputError> {
    let [left, right] = model.ends();
    let driven = Side::BOTH
        .map(|side| model.end_index(side))
        .into_iter()
        .find(|&end| model.boundaries[end].law.function().is_some());
    if right < left
        || !model.width().is_finite()
        || (right == left && driven.is_none() && !has_front)
    {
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
    if let Some(end) = driven.filter(|_| !matches!(model.medium, Medium::Still)) {
        refuse!(
            model.law_key(end),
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
        if driven == Some(0) {
            refuse!(
                model.law_key(0),
                "the centre of a radial geometry cannot move; start with `left` above 0"
            );
        }
        for (index, field) in model.fields.iter().enumerate() {
            let is_idle = match &field.ends[0] {
                End::Slope(given) | End::Inflow(given) => given.is_zero(),
                // That is where a running integral starts.
                End::Value(given) => given.is_zero() && field.is_first_order(index),
                _ => false,
            };
            if field.geometry.is_radial() && field.lives_in(0) && !is_idle {
                refuse!(
                    field.key("left"),
                    "x = 0 has no area in a radial geometry; use `{{ slope = 0 }}`, or start with \
                     `left` above 0"
                );
            }
        }
    }
    Ok(())
}

fn check_regions(model: &Model, has_front: bool) -> Result<(), InputError> {
    let (last, mut anchor) = (model.regions().end, None);
    for region in model.regions().filter(|_| last > 1) {
        let [left, right] = [region, region + 1].map(|boundary| &model.boundaries[boundary]);
        let interface = format!(
            "interfaces.{}",
            if region + 1 == last {
                &left.name
            } else {
                &right.name
            }
        );
        if right.start < left.start {
            refuse!(
                format!("{interface}.at"),
                "`{}` starts at {}, to the left of `{}` at {}; write the interfaces from left to \
                 right, within the domain",
                right.name,
                right.start,
                left.name,
                left.start
            );
        }
        if !model.fields.iter().any(|field| field.lives_in(region)) {
            refuse!(
                interface,
                "no field lives in the region between `{}` and `{}`; extend one with `between`, \
                 or move the end there",
                left.name,
                right.name
            );
        }
        // The last fixed boundary at this same place.
        anchor = (!model.boundary_moves(region))
            .then_some(&left.name)
            .or(anchor)
            .filter(|_| model.is_sliver(region));
        if let Some(anchor) = anchor.filter(|_| !model.boundary_moves(region + 1) && !has_front) {
            refuse!(
                format!("{interface}.at"),
                "`{anchor}` and `{}` are fixed at one place, so nothing can lie between them; \
                 move one, or give it a speed",
                right.name
            );
        }
    }
    Ok(())
}

fn check_tables(model: &Model) -> Result<(), InputError> {
    for (index, field) in model.fields.iter().enumerate() {
        let Function::Table { cubic, .. } = &field.initial else {
            continue;
        };
        let ([first], [last]) = (Side::Left.nearest(&cubic.x), Side::Right.nearest(&cubic.x));
        let [left, right] = Side::BOTH.map(|side| match model.is_far(index, side) {
            true => [first, last][side],
            false => model.home(index)[side],
        });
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

/// A test of a value, with what it asks.
type Rule = (fn(f64) -> bool, &'static str);
const FINITE: Rule = (f64::is_finite, "finite");

fn require(
    model: &Model,
    key: String,
    function: &Function,
    sampled: &Sampled,
    (passes, rule): Rule,
) -> Result<(), InputError> {
    let values = function.values(&sampled.points(model, model.span[0]));
    match first_failing(&values, passes) {
        Some(k) => refuse!(
            key,
            "the value is {} at x = {} at the start, but it must be {rule}",
            Rounded(values[k], 3),
            Rounded(sampled.x[k], 6)
        ),
        None => Ok(()),
    }
}

/// A field's samples, but for those of regions of no width, which have no data to try.
fn open_homes<'a>(
    model: &'a Model,
    samples: &'a Samples,
    field: usize,
) -> impl Iterator<Item = &'a Sampled> {
    model.fields[field]
        .regions()
        .filter(|&region| !model.is_sliver(region))
        .map(|region| &samples.0[region])
}

fn check_coefficients(model: &Model, samples: &Samples) -> Result<(), InputError> {
    for (index, field) in model.fields[..model.stated_fields].iter().enumerate() {
        let mut coefficients = vec![
            (
                field.diffusivity_key,
                &field.diffusivity,
                (
                    is_non_negative as fn(f64) -> bool,
                    "finite and not negative",
                ),
            ),
            ("drift", &field.drift, FINITE),
            ("flux", &field.flux, FINITE),
            ("source", &field.source, FINITE),
        ];
        coefficients.extend(
            field
                .minimum
                .iter()
                .map(|minimum| ("minimum", minimum, FINITE)),
        );
        coefficients.extend(
            field
                .form
                .function()
                .map(|(key, function)| (key, function, FINITE)),
        );
        for sampled in open_homes(model, samples, index) {
            for &(key, function, rule) in &coefficients {
                require(model, field.key(key), function, sampled, rule)?;
            }
        }
        for side in Side::BOTH
            .into_iter()
            .filter(|_| open_homes(model, samples, index).next().is_some())
        {
            if let Some(given) = field.ends[side].given() {
                require(
                    model,
                    field.key(side.name()),
                    given,
                    &samples.at_boundary(model, field.between[side]),
                    FINITE,
                )?;
            }
        }
    }
    if model.width() == 0.0 {
        return Ok(());
    }
    for (name, rate) in &model.variables {
        let rate = rate.value(&model.points(model.span[0], &[], &[]));
        if !rate.is_finite() {
            refuse!(
                format!("variables.{name}.rate"),
                "the value is {rate} at the start, but it must be finite"
            );
        }
    }
    match &model.medium {
        Medium::Growing(rate) => samples.0.iter().try_for_each(|sampled| {
            require(model, "domain.growth_rate".into(), rate, sampled, FINITE)
        }),
        _ => Ok(()),
    }
}

/// A field must have inertia unless it is quasi-steady, and must start above its obstacle. If the data
/// lie where a storage has turned flat, the answer is why only a run that tracks that can start.
fn check_forms(model: &Model, samples: &Samples) -> Result<Option<InputError>, InputError> {
    /// As shares of the amplitude.
    const NUDGE: f64 = 1e-3;
    const ROUNDED_DATA: f64 = 1e-4;
    let mut starts_full = None;
    for (index, field) in model.fields.iter().enumerate() {
        for region in field.regions().filter(|&region| !model.is_sliver(region)) {
            let (sampled, field) = (&samples.0[region], model.equation_in(index, region, &[]));
            let values = |function: &Function, shift: f64| {
                function.values(
                    &sampled
                        .with(index, |u| u + shift * field.amplitude)
                        .points(model, model.span[0]),
                )
            };
            let place = |k: usize| {
                format!(
                    "{} = {} at x = {}",
                    field.name,
                    Rounded(sampled.of(index)[k], 6),
                    Rounded(sampled.x[k], 6)
                )
            };
            match &field.form {
                Form::Capacity(capacity) => require(
                    model,
                    field.key("capacity"),
                    capacity,
                    sampled,
                    (
                        is_positive,
                        "positive; for a quasi-steady field write `capacity = 0`",
                    ),
                )?,
                Form::Stored(storage) => {
                    let [below, own, above] =
                        [-NUDGE, 0.0, NUDGE].map(|shift| values(storage, shift));
                    if let Some(k) =
                        (0..own.len()).find(|&k| !(above[k] > own[k] || below[k] < own[k]))
                    {
                        let message = format!(
                            "it must rise with the field, but does not where {}. Where it is \
                             flat, as in saturated soil, add a small compressibility such as `+ \
                             1e-4*{}`; for a quasi-steady field write `storage = 0`",
                            place(k),
                            field.name
                        );
                        let error = InputError::new(field.key("storage"), message);
                        if above[k] != below[k] || storage.switches().is_empty() {
                            return Err(error);
                        }
                        starts_full = Some(error);
                    }
                }
                Form::Amount | Form::Steady => {}
            }
            let least = field
                .minimum
                .iter()
                .filter(|_| !field.is_steady())
                .flat_map(|minimum| values(minimum, 0.0));
            if let Some(k) = least
                .zip(sampled.of(index))
                .position(|(least, &u)| u < least - ROUNDED_DATA * field.amplitude)
            {
                refuse!(
                    field.key("minimum"),
                    "the data start below it, with {}; raise `initial` to meet it",
                    place(k)
                );
            }
        }
    }
    Ok(starts_full)
}
