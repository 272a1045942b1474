//! A start for a domain of no width, in which no mesh fits.
//!
//! Diffusion crosses a thin domain at once, so each field lies on the line that its end conditions ask for.
//! The seed is such a domain, thin enough that growing it would take a negligible share of the run.

use crate::numerics::geometry::Side;
use crate::numerics::is_positive;
use crate::problem::{End, InputError, Model, refuse};
use crate::scheme::ends::EndPoint;

pub(super) struct Seed {
    pub width: f64,
    /// The distance that diffusion covers in the run.
    pub spread: f64,
    /// The fields at its ends.
    pub ends: [EndPoint; 2],
}

impl Seed {
    pub fn new(model: &Model, rtol: f64) -> Result<Self, InputError> {
        let x = [model.ends[0]];
        let amplitudes: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
        let at = model.points(model.span[1], &x, &amplitudes);
        let spreads = model
            .fields
            .iter()
            .map(|field| (field.diffusivity.value(&at) * model.duration()).sqrt());
        let Some(spread) = spreads
            .filter(|&spread| is_positive(spread))
            .reduce(f64::min)
        else {
            refuse!(
                "domain.right",
                "a domain of no width needs a field that diffuses; start it with a small width"
            );
        };
        let data = (0..model.fields.len())
            .map(|field| Ok(model.finite_initial(field, &x)?[0]))
            .collect::<Result<Vec<_>, InputError>>()?;
        let with_width =
            |width: f64| Self::with_width(model, &data, width.max(1e-12 * x[0].abs()), spread);
        let is_thin = |seed: &Self| {
            let [left, right] = seed
                .ends
                .each_ref()
                .map(|end| end.speed(model).unwrap_or(0.0));
            seed.width <= 0.1 * rtol * (right - left) * model.duration()
        };
        let mut candidates = (6..=13).map(|decades| with_width(spread * 0.1f64.powi(decades)));
        // An end that starts from rest gives no hint.
        Ok(candidates
            .find(is_thin)
            .unwrap_or_else(|| with_width(spread * (0.01 * rtol).max(1e-11))))
    }

    fn with_width(model: &Model, data: &[f64], width: f64, spread: f64) -> Self {
        let mut ends = EndPoint::pair(data.len());
        for end in &mut ends {
            (end.t, end.x) = (model.span[0], model.ends[0]);
            end.values.copy_from_slice(data);
            end.impose_values(model);
        }
        for (index, field) in model.fields.iter().enumerate() {
            let asked_slope = |end: &EndPoint| match &field.ends[end.side] {
                End::Slope(slope) => end.evaluate(model, slope),
                End::Inflow(inflow) => {
                    end.side.outward() * end.evaluate(model, inflow)
                        / end.evaluate(model, &field.diffusivity)
                }
                _ => 0.0,
            };
            let [left, right] = ends.each_ref().map(|end| end.values[index]);
            let [at_left, at_right] = ends
                .each_ref()
                .map(asked_slope)
                .map(|slope| if slope.is_finite() { slope } else { 0.0 });
            let (left, slope) =
                match Side::BOTH.map(|side| matches!(field.ends[side], End::Value(_))) {
                    [true, true] => (left, (right - left) / width),
                    [true, false] => (left, at_right),
                    [false, true] => (right - width * at_left, at_left),
                    [false, false] => (left, 0.0),
                };
            for (end, value) in ends.iter_mut().zip([left, left + width * slope]) {
                (end.values[index], end.slopes[index]) = (value, slope);
            }
        }
        Self {
            width,
            spread,
            ends,
        }
    }

    /// A field at a share of the way across.
    pub fn value(&self, field: usize, share: f64) -> f64 {
        self.ends[0].values[field] + share * self.width * self.ends[0].slopes[field]
    }
}
