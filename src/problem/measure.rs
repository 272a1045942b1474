//! The typical sizes of a model's fields and scalars, as far as its data tell.

use super::samples::{Sampled, Samples};
use super::{End, Equation, Form, Function, Model, Scalar, Spot};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::{bounds, evenly_spaced, is_positive, max_abs};

/// Sizes set absolute tolerances, so a guess errs on the small side by this factor.
const CAUTION: f64 = 1e-3;
/// A smaller size is the far tail of a pulse, and says nothing.
const FAR_TAIL: f64 = 1e-60;
/// The size of something that nothing is seen to drive.
const UNKNOWN_SIZE: f64 = 1e-6;
/// The times through the run at which what drives the solution is sampled.
const TIMES: usize = 7;

/// The largest of some sizes, unless they all say nothing.
fn largest(sizes: impl IntoIterator<Item = f64>) -> Option<f64> {
    Some(max_abs(sizes.into_iter().filter(|size| size.is_finite()))).filter(|&size| size > FAR_TAIL)
}

/// Gives the scalars the values that the data imply. Nothing is known of the speeds.
pub(super) fn guess_scalars(model: &mut Model, samples: &Samples) {
    for index in 0..model.scalars.kinds.len() {
        let (model_now, start) = (&*model, model.span[0]);
        let pick = |of: Variable, sampled: Sampled| {
            Formula::from(of).value(&sampled.points(model_now, start))
        };
        model.scalars.values[index] = match &model.scalars.kinds[index] {
            &Scalar::Probe(of, Spot::Boundary(boundary)) => {
                pick(of, samples.at_boundary(model, boundary))
            }
            Scalar::Probe(of, Spot::At(place)) => pick(
                *of,
                samples.near(model, place.value(&model.points(start, &[], &[]))),
            ),
            Scalar::Integral(integrand) => samples.integral(model, |sampled| {
                integrand.values(&sampled.points(model_now, start))
            }),
            &Scalar::Mass(field) => {
                samples.integral(model, |sampled| match model_now.fields[field].storage() {
                    Some(storage) => storage.values(&sampled.points(model_now, start)),
                    None => sampled.of(field).into(),
                })
            }
            _ => continue,
        };
    }
}

/// A quasi-steady field with no data starts from the values at which its ends are held.
pub(super) fn guess_steady_fields(model: &mut Model, samples: &Samples) {
    for index in 0..model.stated_fields {
        let (field, held) = (
            &model.fields[index],
            held_values(model, index, samples, &model.span[..1]),
        );
        let mean = held.iter().sum::<f64>() / held.len() as f64;
        if field.is_steady() && field.initial.is_zero() && mean.is_finite() {
            model.fields[index].initial = Function::Formula(Formula::number(mean));
        }
    }
}

/// Sets each field's amplitude and range, and the scalars' sizes.
pub(super) fn measure(model: &mut Model, samples: &Samples) {
    /// The time at which a mass passes some level depends on the field however faint it has become.
    const FAINTEST: f64 = 1e-40;
    for field in 0..model.fields.len() {
        let given = samples
            .values(model, field)
            .chain(set_values(model, field, samples));
        model.fields[field].amplitude = max_abs(given);
    }
    size_scalars(model, samples, 0.0);
    for field in 0..model.fields.len() {
        let is_its_curvature = |own: &&Equation| own.curvature == Some(field);
        if let Some(owner) = model.fields.iter().find(is_its_curvature) {
            let [left, right] = model.home(field);
            model.fields[field].amplitude =
                owner.amplitude / largest([right - left]).unwrap_or(1.0).powi(2);
        } else if model.fields[field].amplitude == 0.0 {
            model.fields[field].amplitude = driven_amplitude(model, field, samples);
        }
        let is_its_mass = |used| model.scalars.kind_of(used) == Some(&Scalar::Mass(field));
        if model.tests().any(|test| test.uses(&is_its_mass)) {
            model.fields[field].floor = FAINTEST;
        }
        let held = held_values(model, field, samples, &evenly_spaced(model.span, TIMES));
        let given = samples
            .values(model, field)
            .chain(set_values(model, field, samples));
        model.fields[field].range = bounds(given.chain(held));
        model.fields[field].spreading = spreading(model, field);
    }
    size_scalars(model, samples, UNKNOWN_SIZE);
}

/// Those that events would give to a field at the start.
fn set_values(model: &Model, field: usize, samples: &Samples) -> Vec<f64> {
    let at_samples = |value: &Function| {
        let homes = samples.homes(model, field).iter();
        Vec::from_iter(
            homes.flat_map(|sampled| value.values(&sampled.points(model, model.span[0]))),
        )
    };
    let values = model.values_set_to(field).flat_map(at_samples);
    values.filter(|value| value.is_finite()).collect()
}

/// D - ∂A/∂u_x, where A = drift·u + flux.
fn spreading(model: &Model, index: usize) -> Function {
    /// As a share of a typical size. The result only guides tolerances, so it needs few digits.
    const NUDGE: f64 = 1e-6;
    let (field, slope) = (&model.fields[index], Variable::Slope(index));
    // Beside a fourth derivative, a second of either sign makes no front.
    if field.fourth_order.is_some() {
        return Function::zero();
    }
    let uses_slope = [&field.drift, &field.flux]
        .iter()
        .any(|function| function.names(|used| used == slope));
    let [Some(diffusivity), Some(drift), Some(flux)] = field
        .flux_coefficients()
        .map(|function| function.formula().filter(|_| uses_slope))
    else {
        return field.diffusivity.clone();
    };
    let nudge = NUDGE * field.amplitude / largest([model.width()]).unwrap_or(1.0);
    let advected = drift.clone() * Variable::Field(index).into() + flux.clone();
    let nudged = |by: f64| {
        advected.substituted(&|used| {
            (used == slope).then(|| Formula::from(slope) + Formula::number(by))
        })
    };
    let total =
        diffusivity.clone() + (nudged(-nudge) - nudged(nudge)) / Formula::number(2.0 * nudge);
    Function::Formula(total.max(Formula::number(0.0)))
}

/// `unknown` is the size of one that nothing is seen to drive.
fn size_scalars(model: &mut Model, samples: &Samples, unknown: f64) {
    let (lumped, count) = (model.variables.len(), model.scalars.kinds.len());
    model.scalars.sizes.clone_from(&model.scalars.values);
    // The variables' rates use the others.
    for index in (lumped..count).chain(0..lumped) {
        let (now, value, width) = (&*model, model.scalars.values[index], model.width());
        let at_amplitudes = |sampled: &Sampled, integrand: &Formula| {
            let full = (0..now.fields.len()).fold(sampled.clone(), |full, field| {
                full.with(field, |_| now.fields[field].amplitude)
            });
            integrand
                .values(&full.points(now, now.span[0]))
                .into_iter()
                .map(f64::abs)
                .collect()
        };
        let size = match &model.scalars.kinds[index] {
            Scalar::Lumped(_) if value != 0.0 => value,
            Scalar::Lumped(_) => {
                let (rate, own) = (&now.variables[index].1, Variable::Scalar(index));
                let size = |(t, scalars): (f64, &Vec<f64>)| {
                    let at = Points {
                        scalars,
                        ..now.points(t, &[], &[])
                    };
                    // One that relaxes within the run comes near its balance.
                    let decay = rate
                        .formula()
                        .map_or(0.0, |rate| -rate.derivative(own, &at));
                    let relaxes = decay * now.duration() > 1.0;
                    rate.value(&at)
                        * if relaxes {
                            decay.recip()
                        } else {
                            CAUTION * now.duration()
                        }
                };
                let both = [&now.scalars.values, &now.scalars.sizes];
                let times = evenly_spaced(now.span, TIMES).into_iter();
                let driven = times
                    .flat_map(|t| both.map(|scalars| (t, scalars)))
                    .map(size);
                let sets = now.events.iter().flat_map(|event| &event.variables);
                let set = (sets.filter(|(own, _)| *own == index))
                    .map(|(_, value)| value.value(&now.points(now.span[0], &[], &[])));
                largest(driven.chain(set)).unwrap_or(0.0)
            }
            Scalar::Speed(_) => width / model.duration(),
            &Scalar::Probe(Variable::Field(field), _) => model.fields[field].amplitude,
            &Scalar::Probe(Variable::Slope(field), _) => model.fields[field].amplitude / width,
            Scalar::Integral(integrand) => {
                samples.integral(model, |sampled| at_amplitudes(sampled, integrand))
            }
            &Scalar::Mass(field) => samples.integral(model, |sampled| {
                at_amplitudes(sampled, &Variable::Field(field).into())
            }),
            _ => width,
        };
        model.scalars.sizes[index] = largest([size, value]).unwrap_or(unknown);
    }
}

/// The values at which a field's ends are held at some `times`.
fn held_values(model: &Model, field: usize, samples: &Samples, times: &[f64]) -> Vec<f64> {
    let (field, mut values) = (&model.fields[field], Vec::new());
    for side in Side::BOTH {
        if let End::Value(value) = &field.ends[side] {
            let nearest = samples.at_boundary(model, field.between[side]);
            values.extend(
                times
                    .iter()
                    .map(|&t| value.value(&nearest.points(model, t))),
            );
        }
    }
    values
}

impl Model {
    /// How much a field's amount rises with it at some points: its capacity, or the slope of its
    /// storage. It is the greatest of those, or 1 if they tell nothing.
    pub fn inertia(&self, field: usize, at: &Points) -> f64 {
        /// As a share of a typical size. The result only guides tolerances, so it needs few digits.
        const NUDGE: f64 = 1e-3;
        let values = match &self.fields[field].form {
            Form::Amount | Form::Steady => return 1.0,
            Form::Capacity(capacity) => capacity.values(at),
            Form::Stored(storage) => {
                let (mut fields, nudge) = (
                    at.fields.to_vec(),
                    NUDGE * largest([self.fields[field].amplitude]).unwrap_or(1.0),
                );
                fields[at.start_of(field)..][..at.x.len()]
                    .iter_mut()
                    .for_each(|u| *u += nudge);
                let nudged = storage.values(&Points {
                    fields: &fields,
                    ..*at
                });
                nudged
                    .into_iter()
                    .zip(storage.values(at))
                    .map(|(nudged, base)| (nudged - base) / nudge)
                    .collect()
            }
        };
        largest(values).unwrap_or(1.0)
    }
}

/// How much a field's source changes when the field goes from zero to one.
fn reaction_rate(model: &Model, field: usize, sampled: &Sampled, t: f64) -> f64 {
    let [at_zero, at_one] = [0.0, 1.0].map(|value| {
        let level = sampled.with(field, |_| value);
        model.fields[field].source.values(&level.points(model, t))
    });
    max_abs(at_one.iter().zip(at_zero).map(|(one, zero)| one - zero))
}

/// The size to which the ends and the source may drive a field that starts at zero.
fn driven_amplitude(model: &Model, index: usize, samples: &Samples) -> f64 {
    /// A field that only other fields drive takes this share of their size.
    const OF_OTHERS: f64 = 1e-6;
    let (field, [left, right]) = (&model.fields[index], model.home(index));
    let mut stirred = model.scalars.values.clone();
    stirred[..model.variables.len()].copy_from_slice(&model.scalars.sizes[..model.variables.len()]);
    let mut sizes = Vec::new();
    for sampled in samples.homes(model, index) {
        // Other fields that are in balance at the start will not stay so.
        let unsettled: Vec<f64> = sampled.values.iter().map(|u| (1.0 + CAUTION) * u).collect();
        for t in evenly_spaced(model.span, TIMES) {
            let (at, greatest) = (
                sampled.points(model, t),
                |function: &Function, at: &Points| max_abs(function.values(at)),
            );
            let inertia = model.inertia(index, &at);
            let diffusivity = greatest(&field.diffusivity, &at) / inertia;
            let pair = field
                .fourth_order
                .as_ref()
                .filter(|pair| pair.field == index);
            let mobility = pair.map_or(0.0, |pair| max_abs(pair.mobilities(&at)) / inertia);
            let spread =
                (diffusivity * model.duration() + (mobility * model.duration()).sqrt()).sqrt();
            let length = if is_positive(right - left) {
                right - left
            } else {
                spread
            };
            let crossing = length * length / (diffusivity + mobility / (length * length));
            // A quasi-steady field responds in full and at once.
            let response = if field.is_steady() && crossing.is_finite() {
                crossing
            } else if field.is_steady() {
                reaction_rate(model, index, sampled, t).recip()
            } else {
                CAUTION * model.duration().min(crossing) / inertia
            };
            for at in [
                at,
                Points {
                    fields: &unsettled,
                    scalars: &stirred,
                    ..at
                },
            ] {
                sizes.extend([
                    response * greatest(&field.source, &at),
                    response / length * greatest(&field.flux, &at),
                ]);
                sizes.extend(
                    field
                        .minimum
                        .iter()
                        .flat_map(|minimum| minimum.values(&at))
                        .map(|least| least.max(0.0)),
                );
            }
            let partner = pair.map(|pair| &model.fields[pair.partner]);
            let holders = [field]
                .into_iter()
                .chain(partner.filter(|_| field.curvature.is_some()));
            for (side, holder) in holders.flat_map(|holder| Side::BOTH.map(|side| (side, holder))) {
                let nearest = samples.at_boundary(model, field.between[side]);
                let at = Points {
                    scalars: &stirred,
                    ..nearest.points(model, t)
                };
                sizes.push(match &holder.ends[side] {
                    End::Value(value) => value.value(&at),
                    End::Slope(slope) => CAUTION * length.min(spread) * slope.value(&at),
                    End::Inflow(inflow) => response / length * inflow.value(&at),
                    End::Condition(condition) => {
                        // The size of the field that would make up its miss.
                        let mut unit = nearest.with(index, |_| 1.0);
                        unit.slopes[index] = side.outward() / length.min(spread);
                        if let Some(pair) = pair {
                            let curvature = length.min(spread).powi(-2) / pair.per_partner;
                            unit.values[pair.partner] = curvature;
                            unit.slopes[pair.partner] = curvature * unit.slopes[index];
                        }
                        let miss = condition.value(&at);
                        CAUTION * miss
                            / (condition.value(&Points {
                                scalars: &stirred,
                                ..unit.points(model, t)
                            }) - miss)
                    }
                    End::SharpFront | End::AbsorbingFront => 0.0,
                });
            }
        }
    }
    let others = samples
        .0
        .iter()
        .flat_map(|sampled| &sampled.values)
        .map(|u| OF_OTHERS * u);
    largest(sizes).or(largest(others)).unwrap_or(UNKNOWN_SIZE)
}
