//! Standard errors, and whether the data can tell the parameters apart.

use nalgebra::DMatrix;

use super::Estimate;
use super::coordinate::Coordinate;
use super::objective::Objective;
use crate::numerics::Rounded;
use crate::study::sensitivity::Difference;

/// Below this, a direction in parameter space changes the misfit by no more than the errors in its
/// derivatives.
const NEGLIGIBLE: f64 = 1e-4;
const CONFOUNDED: f64 = 0.995;

/// Whether no parameter, but for those on a bound, could lower the misfit by much. A search may
/// also end because its steps keep failing, or have become too short.
pub(super) fn is_at_minimum(objective: &Objective) -> bool {
    /// The share of the misfit that may lie along a derivative, and the share of the data that is
    /// no misfit.
    const ALIGNED: f64 = 0.01;
    const SOLVER_ERROR: f64 = 1e-5;
    let parameters = objective.parameters();
    let Some((misfit, sensitivities)) = objective
        .misfit(&parameters)
        .ok()
        .zip(objective.sensitivities())
    else {
        return false;
    };
    let slight = ALIGNED * misfit.norm() + SOLVER_ERROR * objective.signal;
    let mut columns = sensitivities
        .iter()
        .zip(objective.coordinates.iter().zip(parameters));
    columns.all(|(Difference { derivative, .. }, (coordinate, value))| {
        coordinate.is_on_bound(value) || derivative.dot(&misfit).abs() <= slight * derivative.norm()
    })
}

/// The estimates at which the search has ended, and their covariance. Reasons to doubt them are added to `warnings`.
pub(super) fn estimates(
    objective: &Objective,
    residuals: &[f64],
    warnings: &mut Vec<String>,
) -> (Vec<Estimate>, Vec<Vec<f64>>) {
    let (values, coordinates, measurements) = (
        objective.parameters(),
        &objective.coordinates,
        objective.measurements,
    );
    let weighted_norm = |values: &mut dyn Iterator<Item = f64>| {
        values
            .zip(&objective.spreads)
            .map(|(value, spread)| (value / spread).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let scatter = weighted_norm(&mut residuals.iter().copied())
        / ((measurements.len() - values.len()) as f64).sqrt();
    let has_sigmas = measurements[0].sigma.is_some();
    if has_sigmas && scatter > 3.0 && scatter.is_finite() {
        warnings.push(format!(
            "the residuals are {} times their sigmas, so the model does not fit and the standard \
             errors are too small",
            Rounded(scatter, 2)
        ));
    }
    let noise = if has_sigmas { 1.0 } else { scatter };

    let names: Vec<&str> = coordinates
        .iter()
        .map(|coordinate| coordinate.unknown.name.as_str())
        .collect();
    let (per_misfit, doubts) = objective.derivatives().map_or_else(
        || {
            (
                DMatrix::repeat(names.len(), names.len(), f64::NAN),
                Vec::new(),
            )
        },
        |matrix| analyse(&matrix, &names),
    );
    warnings.extend(doubts);
    let covariance = per_misfit * noise * noise;
    let errors = covariance.diagonal().map(f64::sqrt);
    let estimate = |((coordinate, value), error): ((&Coordinate, f64), &f64)| {
        let name = &coordinate.unknown.name;
        if coordinate.is_on_bound(value) {
            warnings.push(format!(
                "{name} ended on a bound, where its standard error does not hold"
            ));
        }
        Estimate {
            name: name.clone(),
            value,
            standard_error: Some(*error).filter(|error| error.is_finite()),
        }
    };
    let rows = covariance
        .row_iter()
        .map(|row| row.iter().copied().collect());
    (
        coordinates
            .iter()
            .zip(values)
            .zip(&errors)
            .map(estimate)
            .collect(),
        rows.collect(),
    )
}

/// The covariance per unit of misfit, with NaN for parameters that the data do not determine; and any
/// warnings.
fn analyse(sensitivities: &DMatrix<f64>, names: &[&str]) -> (DMatrix<f64>, Vec<String>) {
    let (mut errors, mut warnings) = (
        DMatrix::repeat(names.len(), names.len(), f64::NAN),
        Vec::new(),
    );
    let effects: Vec<f64> = sensitivities
        .column_iter()
        .map(|column| column.norm())
        .collect();
    let (active, idle): (Vec<usize>, Vec<usize>) =
        (0..names.len()).partition(|&k| effects[k] > 0.0);
    warnings.extend(idle.iter().map(|&k| {
        format!(
            "the measurements do not depend on {}, so its estimate means nothing",
            names[k]
        )
    }));
    if active.is_empty() {
        return (errors, warnings);
    }

    // With columns of unit length, the singular values do not depend on the parameters' units.
    let scaled = DMatrix::from_fn(sensitivities.nrows(), active.len(), |i, k| {
        sensitivities[(i, active[k])] / effects[active[k]]
    });
    let eigen = scaled.tr_mul(&scaled).symmetric_eigen();
    let (seen, unseen): (Vec<usize>, Vec<usize>) =
        (0..active.len()).partition(|&mode| eigen.eigenvalues[mode] > NEGLIGIBLE * NEGLIGIBLE);
    let covariance = |a: usize, b: usize| {
        seen.iter()
            .map(|&mode| {
                eigen.eigenvectors[(a, mode)] * eigen.eigenvectors[(b, mode)]
                    / eigen.eigenvalues[mode]
            })
            .sum::<f64>()
    };
    let (tied, free): (Vec<usize>, Vec<usize>) = (0..active.len()).partition(|&k| {
        unseen
            .iter()
            .any(|&mode| eigen.eigenvectors[(k, mode)].abs() > 0.01)
    });
    if !tied.is_empty() {
        let tied = tied
            .iter()
            .map(|&k| names[active[k]])
            .collect::<Vec<_>>()
            .join(" and ");
        warnings.push(format!(
            "the data cannot tell {tied} apart: only a combination of them is determined; fix \
             one, or measure something else"
        ));
    }
    for (position, &a) in free.iter().enumerate() {
        for &b in &free {
            errors[(active[a], active[b])] =
                covariance(a, b) / (effects[active[a]] * effects[active[b]]);
        }
        for &b in &free[..position] {
            let correlation = covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt();
            if correlation.abs() > CONFOUNDED {
                warnings.push(format!(
                    "the data can hardly tell {} and {} apart: their correlation is \
                     {correlation:.4}",
                    names[active[b]], names[active[a]]
                ));
            }
        }
    }
    (errors, warnings)
}
