//! The initial data at some points in each region, on which a model is tried and measured.

use super::{End, InputError, Model};
use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::numerics::midpoints;

/// The schemes check their own points again, so this need only catch the common mistakes early.
const SAMPLES: usize = 128;

/// Every field and its slope at some places. One that does not live there is zero.
#[derive(Clone)]
pub(super) struct Sampled {
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Sampled {
    fn zeros(model: &Model, x: Vec<f64>) -> Self {
        let zeros = vec![0.0; model.fields.len() * x.len()];
        Self {
            x,
            values: zeros.clone(),
            slopes: zeros,
        }
    }

    pub fn points<'a>(&'a self, model: &'a Model, t: f64) -> Points<'a> {
        Points {
            slopes: &self.slopes,
            ..model.points(t, &self.x, &self.values)
        }
    }

    pub fn of(&self, field: usize) -> &[f64] {
        &self.values[field * self.x.len()..][..self.x.len()]
    }

    /// With each value of a field changed.
    pub fn with(&self, field: usize, change: impl Fn(f64) -> f64) -> Self {
        let mut changed = self.clone();
        changed.values[field * self.x.len()..][..self.x.len()]
            .iter_mut()
            .for_each(|u| *u = change(*u));
        changed
    }

    /// The fields that touch a boundary, to many digits.
    pub fn precisely_at(model: &Model, boundary: usize) -> Self {
        /// As a share of the region's width. Data may be undefined at the very edge.
        const SPACING: f64 = 1e-5;
        let x = model.boundaries[boundary].start;
        let mut sampled = Self::zeros(model, vec![x]);
        for (field, side, region) in touching(model, boundary) {
            let h = side.outward()
                * SPACING
                * (model.boundaries[region + 1].start - model.boundaries[region].start);
            let mut u = [0.0; 3];
            model.initial(field, &[x + h, x + 2.0 * h, x + 3.0 * h], &mut u);
            sampled.values[field] = 3.0 * (u[0] - u[1]) + u[2];
            sampled.slopes[field] = (-2.5 * u[0] + 4.0 * u[1] - 1.5 * u[2]) / h;
        }
        sampled
    }
}

/// Each field that touches a boundary, with the side of it on which the field lies and the region
/// there.
fn touching(model: &Model, boundary: usize) -> impl Iterator<Item = (usize, Side, usize)> {
    model
        .fields
        .iter()
        .enumerate()
        .filter_map(move |(index, field)| {
            let mut beside = [
                (Side::Left, boundary.wrapping_sub(1)),
                (Side::Right, boundary),
            ]
            .into_iter();
            beside
                .find(|&(_, region)| field.lives_in(region))
                .map(|(side, region)| (index, side, region))
        })
}

/// For each region.
pub(super) struct Samples(pub Vec<Sampled>);

impl Samples {
    pub fn new(model: &Model) -> Result<Self, InputError> {
        let has_front = model
            .fields
            .iter()
            .flat_map(|field| &field.ends)
            .any(End::is_front);
        let region = |region: usize| {
            let mut sampled = Sampled::zeros(
                model,
                midpoints(
                    [region, region + 1].map(|boundary| model.boundaries[boundary].start),
                    SAMPLES,
                ),
            );
            let x = &sampled.x;
            for field in
                (0..model.fields.len()).filter(|&field| model.fields[field].lives_in(region))
            {
                let u = if has_front && field == 0 && !model.is_sliver(region) {
                    model.positive_initial(x)?
                } else {
                    model.finite_initial(field, x)?
                };
                sampled.values[field * SAMPLES..][..SAMPLES].copy_from_slice(&u);
                for (k, slope) in sampled.slopes[field * SAMPLES..][..SAMPLES]
                    .iter_mut()
                    .enumerate()
                {
                    let [before, after] = [k.saturating_sub(1), (k + 1).min(SAMPLES - 1)];
                    *slope = if x[after] > x[before] {
                        (u[after] - u[before]) / (x[after] - x[before])
                    } else {
                        0.0
                    };
                }
            }
            Ok(sampled)
        };
        model
            .regions()
            .map(region)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    /// Those of the regions in which a field lives.
    pub fn homes(&self, model: &Model, field: usize) -> &[Sampled] {
        &self.0[model.fields[field].regions()]
    }

    pub fn values(&self, model: &Model, field: usize) -> impl Iterator<Item = f64> + use<'_> {
        self.homes(model, field)
            .iter()
            .flat_map(move |sampled| sampled.of(field))
            .copied()
    }

    /// The samples nearest to a boundary, moved onto it.
    pub fn at_boundary(&self, model: &Model, boundary: usize) -> Sampled {
        let mut sampled = Sampled::zeros(model, vec![model.boundaries[boundary].start]);
        for (field, side, region) in touching(model, boundary) {
            let nearest = field * SAMPLES + side.opposite().index(0, SAMPLES);
            (sampled.values[field], sampled.slopes[field]) = (
                self.0[region].values[nearest],
                self.0[region].slopes[nearest],
            );
        }
        sampled
    }

    /// The sample nearest to a place.
    pub fn near(&self, model: &Model, x: f64) -> Sampled {
        let region = &self.0[model
            .interfaces()
            .partition_point(|interface| interface.start < x)];
        let nearest = region
            .x
            .partition_point(|&sample| sample < x)
            .min(SAMPLES - 1);
        let pick = |all: &[f64]| all[nearest..].iter().step_by(SAMPLES).copied().collect();
        Sampled {
            x: vec![x],
            values: pick(&region.values),
            slopes: pick(&region.slopes),
        }
    }

    /// The integral over the domain of what is found at the samples.
    pub fn integral(&self, model: &Model, integrand: impl Fn(&Sampled) -> Vec<f64>) -> f64 {
        let in_region = |sampled: &Sampled| {
            let terms = integrand(sampled)
                .into_iter()
                .zip(&sampled.x)
                .map(|(f, &x)| f * model.geometry.area(x));
            (sampled.x[1] - sampled.x[0]) * terms.sum::<f64>()
        };
        self.0.iter().map(in_region).sum()
    }
}
