//! The derivative of some results by one parameter, from central differences.
//!
//! A parameter's value says nothing of its scale: it may be zero, or a year. So the step is found
//! from its effect, which must stand clear of the solver's own errors and yet be nearly linear.

use nalgebra::DVector;

/// Effects are shares of the size of the data. Below the first, one is lost in the solver's errors.
const NOISE: f64 = 1e-8;
const LEAST_EFFECT: f64 = 1e-5;
const USUAL_EFFECT: f64 = 3e-4;
/// The second difference over the first. The derivative errs by about its square.
const MOST_BEND: f64 = 0.02;
const MOST_TRIES: usize = 8;
/// The most by which one try changes the step.
const MOST_FACTOR: f64 = 1e3;

#[derive(Clone)]
pub(in crate::study) struct Difference {
    /// It is zero if the parameter has no effect.
    pub derivative: DVector<f64>,
    pub step: f64,
    /// The change in the parameter over which the derivative holds, roughly.
    pub scale: f64,
}

impl Difference {
    /// `misfit` gives that for a change in the parameter, if there is a solution; `base` is for
    /// none.
    pub fn find(
        misfit: impl Fn(f64) -> Option<DVector<f64>> + Sync,
        base: &DVector<f64>,
        signal: f64,
        mut step: f64,
    ) -> Option<Self> {
        let (mut found, mut too_long) = (None, f64::INFINITY);
        for _ in 0..MOST_TRIES {
            let Some([first, second]) = differences(&misfit, base, step) else {
                (too_long, step) = (step, step / MOST_FACTOR.sqrt());
                continue;
            };
            let (effect, bend) = (first.norm() / signal, second.norm() / first.norm());
            let is_felt = effect > NOISE;
            found = Some(Self {
                derivative: first * (f64::from(is_felt) / step),
                scale: if is_felt {
                    step / effect.max(bend)
                } else {
                    f64::NAN
                },
                step,
            });
            let factor = if effect > LEAST_EFFECT && bend > MOST_BEND {
                too_long = step;
                // A bend near 1 is as large as any can be, so the step may be far too long.
                if bend > 0.5 {
                    MOST_FACTOR.recip()
                } else {
                    0.3 * MOST_BEND / bend
                }
            } else if effect < LEAST_EFFECT && (bend < MOST_BEND || !is_felt) {
                (USUAL_EFFECT / effect)
                    .min(MOST_FACTOR)
                    .min((too_long / step).sqrt())
            } else {
                break;
            };
            if (1.0..3.0).contains(&factor) {
                break;
            }
            step *= factor;
        }
        found
    }
}

/// The first and second differences, to second order. Against a bound or a failure they are
/// one-sided.
pub(super) fn differences(
    misfit: &(impl Fn(f64) -> Option<DVector<f64>> + Sync),
    base: &DVector<f64>,
    step: f64,
) -> Option<[DVector<f64>; 2]> {
    let (near, sign) = match rayon::join(|| misfit(-step), || misfit(step)) {
        (Some(below), Some(above)) => {
            return Some([(&above - &below) / 2.0, above + below - 2.0 * base]);
        }
        (Some(below), None) => (below, -1.0),
        (None, above) => (above?, 1.0),
    };
    let second = misfit(2.0 * sign * step)? - 2.0 * &near + base;
    Some([sign * (near - base - &second / 2.0), second])
}
