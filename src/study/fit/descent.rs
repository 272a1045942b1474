//! The Levenberg-Marquardt method, as a trust region in scaled coordinates (Moré, 1978).

use nalgebra::{DMatrix, DVector};

use crate::numerics::roots::bisect;

/// A sum of squares of residuals. Either function may call the search off.
pub(super) trait Squares {
    fn residuals(&mut self, z: &DVector<f64>) -> Option<DVector<f64>>;
    fn jacobian(&mut self, z: &DVector<f64>) -> Option<DMatrix<f64>>;
}

/// The search ends when the sum falls by less than the first share, or the region is smaller than
/// the second.
const LEAST_GAIN: f64 = 1e-9;
const LEAST_RADIUS: f64 = 1e-8;
const TRIALS_PER_UNKNOWN: usize = 30;
/// The shares of the predicted gain above which a step is taken, the region is kept, and the region
/// grows.
const AGREEMENTS: [f64; 3] = [1e-4, 0.25, 0.75];

/// The least-squares step for a linear model, damped until it is no longer than the `radius`.
fn step_within(
    jacobian: &DMatrix<f64>,
    residuals: &DVector<f64>,
    radius: f64,
) -> Option<DVector<f64>> {
    /// Columns have norms of at most 1, so this range goes from no damping to a tiny gradient step.
    const LOG_DAMPINGS: [f64; 2] = [-60.0, 100.0];
    const MOST_SWEEPS: usize = 1000;
    let svd = jacobian.iter().all(|entry| entry.is_finite()).then(|| {
        jacobian
            .clone()
            .try_svd(true, true, f64::EPSILON, MOST_SWEEPS)
    })??;
    let pull = svd.u?.tr_mul(residuals);
    let damped = |log: f64| {
        pull.zip_map(&svd.singular_values, |pull, size| {
            -pull * size / (size * size + log.exp())
        })
    };
    let [_, log] = bisect(LOG_DAMPINGS, |log| damped(log).norm() <= radius);
    Some(svd.v_t?.tr_mul(&damped(log)))
}

/// Moves `z` downhill, and leaves it at the best place that was found.
pub(super) fn descend(squares: &mut impl Squares, z: &mut DVector<f64>) -> Option<()> {
    let (mut residuals, mut scales) = (squares.residuals(z)?, DVector::<f64>::zeros(z.len()));
    let (mut known_radius, mut trials) = (None, 0..TRIALS_PER_UNKNOWN * (z.len() + 1));
    loop {
        let mut jacobian = squares.jacobian(z)?;
        for (scale, mut column) in scales.iter_mut().zip(jacobian.column_iter_mut()) {
            *scale = Some(scale.max(column.norm()))
                .filter(|&norm| norm > 0.0)
                .unwrap_or(1.0);
            column /= *scale;
        }
        let (sum, size) = (residuals.norm_squared(), z.component_mul(&scales).norm());
        let radius = known_radius.get_or_insert(if size > 0.0 { size } else { 1.0 });
        loop {
            trials.next()?;
            let step = step_within(&jacobian, &residuals, *radius)?;
            let trial = &*z + step.component_div(&scales);
            let found = squares.residuals(&trial)?;
            let (gain, predicted) = (
                sum - found.norm_squared(),
                sum - (&residuals + &jacobian * &step).norm_squared(),
            );
            let [is_taken, is_fair, is_good] =
                AGREEMENTS.map(|share| gain > share * predicted.max(0.0));
            *radius = match () {
                () if is_good => radius.max(2.0 * step.norm()),
                () if is_fair => *radius,
                () if gain > -sum => 0.5 * step.norm(),
                () => 0.1 * step.norm(),
            };
            if is_taken {
                (*z, residuals) = (trial, found);
            }
            if gain.abs().max(predicted) <= LEAST_GAIN * sum
                || radius.min(step.norm()) <= LEAST_RADIUS * size
            {
                return Some(());
            }
            if is_taken {
                break;
            }
        }
    }
}
