//! The mean of a diffusivity over the values between two places.
//!
//! Times the slope, it differences Kirchhoff's potential ∫D du. So the field crosses a range of
//! values in which D vanishes, and leaves through an end that is held where D does.

use super::flux::{Pointwise, Site};
use crate::formula::Points;
use crate::numerics::{GAUSS_POINTS, max_abs};
use crate::ode::Fault;
use crate::scheme::coefficients::Sample;

/// Simpson's rule errs by about the square of a relative bend.
const SLIGHT_BEND: f64 = 1e-4;

/// Work space.
#[derive(Clone)]
pub struct Kirchhoff {
    /// How often it has taken the diffusivity at a single place.
    pub trials: usize,
    /// The fields at all the places, or with their slopes at one.
    values: Vec<f64>,
    slopes: Vec<f64>,
    /// The diffusivity at three values for each place.
    samples: [Vec<f64>; 3],
}

impl Kirchhoff {
    pub fn new(fields: usize, places: usize) -> Self {
        Self {
            trials: 0,
            values: Vec::with_capacity((fields + 1) * places),
            slopes: Vec::with_capacity(fields + 1),
            samples: std::array::from_fn(|_| vec![0.0; places]),
        }
    }

    /// At the site's places, with the other fields as they are there. Unless D `is_patchy`, two
    /// Gauss points are enough.
    pub fn find(
        &mut self,
        pointwise: &mut Pointwise,
        site: &Site,
        [from, to]: [&[f64]; 2],
        is_patchy: bool,
        means: &mut [f64],
    ) -> Result<(), Fault> {
        let shares: &[f64] = if is_patchy {
            &[0.0, 0.5, 1.0]
        } else {
            &GAUSS_POINTS
        };
        for (share, samples) in shares.iter().zip(&mut self.samples) {
            let between =
                (0..means.len()).map(|place| from[place] + share * (to[place] - from[place]));
            pointwise.diffusivity(
                &site.with_values(between, &mut self.values),
                &mut samples[..means.len()],
            )?;
        }
        for (place, mean) in means.iter_mut().enumerate() {
            let samples @ [first, middle, last] = [0, 1, 2].map(|k| self.samples[k][place]);
            *mean = if !is_patchy {
                0.5 * (first + middle)
            } else if first == middle && middle == last {
                middle
            } else {
                self.integrate(pointwise, site, place, [from[place], to[place]], samples)?
            };
        }
        Ok(())
    }

    fn integrate(
        &mut self,
        pointwise: &mut Pointwise,
        site: &Site,
        place: usize,
        [from, to]: [f64; 2],
        samples: [f64; 3],
    ) -> Result<f64, Fault> {
        let (at, count) = (site.sample.at, site.sample.at.x.len());
        for (own, all) in [(&mut self.values, at.fields), (&mut self.slopes, at.slopes)] {
            own.clear();
            own.extend(all[place..].iter().step_by(count));
        }
        let mut diffusivity = |share: f64| {
            self.trials += 1;
            self.values[at.start_of(site.field) / count] = from + share * (to - from);
            let at = Points {
                x: &at.x[place..=place],
                fields: &self.values,
                slopes: &self.slopes,
                ..at
            };
            let mut value = [0.0];
            pointwise
                .diffusivity(
                    &Site {
                        sample: Sample { at, ..site.sample },
                        ..*site
                    },
                    &mut value,
                )
                .map(|()| value[0])
        };
        simpson(&mut diffusivity, [0.0, 1.0], samples, max_abs(samples))
    }
}

/// The integral over part of [0, 1], given the values at its ends and its middle. It closes in on a
/// jump.
fn simpson(
    f: &mut impl FnMut(f64) -> Result<f64, Fault>,
    [from, to]: [f64; 2],
    [first, middle, last]: [f64; 3],
    scale: f64,
) -> Result<f64, Fault> {
    /// Halving never settles at a jump. This leaves an error that a Jacobian's differences cannot
    /// see.
    const FINEST: f64 = 1e-12;
    let (length, bend) = (to - from, first - 2.0 * middle + last);
    if bend.abs() <= SLIGHT_BEND * scale || length < FINEST {
        return Ok(length * (middle + bend / 6.0));
    }
    let (quarters, halfway) = (
        [f(from + 0.25 * length)?, f(from + 0.75 * length)?],
        from + 0.5 * length,
    );
    Ok(
        simpson(f, [from, halfway], [first, quarters[0], middle], scale)?
            + simpson(f, [halfway, to], [middle, quarters[1], last], scale)?,
    )
}
