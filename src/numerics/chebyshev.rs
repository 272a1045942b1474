//! Polynomials on [0, 1], held by their values at Chebyshev points.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::operator::Operator;
use super::quadrature::gauss;

/// Interpolation points with their barycentric weights (Berrut and Trefethen's formulas).
#[derive(Clone, Debug)]
pub(crate) struct Basis {
    pub points: Vec<f64>,
    weights: Vec<f64>,
}

fn alternating(k: usize) -> f64 {
    if k.is_multiple_of(2) { 1.0 } else { -1.0 }
}

impl Basis {
    /// The `degree + 1` extrema of a Chebyshev polynomial, which include both ends.
    pub fn lobatto(degree: usize) -> Self {
        let point = |k: usize| (0.5 * PI * k as f64 / degree as f64).sin().powi(2);
        let weight = |k: usize| alternating(k) * if k == 0 || k == degree { 0.5 } else { 1.0 };
        Self {
            points: (0..=degree).map(point).collect(),
            weights: (0..=degree).map(weight).collect(),
        }
    }

    /// Any distinct points that crowd toward the ends as Chebyshev's do.
    pub fn through(points: Vec<f64>) -> Self {
        let weight = |own: &f64| {
            // Distances on [0, 1] have a geometric mean of 1/4, so these products stay in range.
            let others = points.iter().filter(|other| *other != own);
            others
                .map(|other| 4.0 * (own - other))
                .product::<f64>()
                .recip()
        };
        Self {
            weights: points.iter().map(weight).collect(),
            points,
        }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// The value at `s` of each of the polynomials that are 1 at one point and 0 at the others.
    pub fn cardinals(&self, s: f64, out: &mut [f64]) {
        if let Some(hit) = self.points.iter().position(|&point| point == s) {
            out.fill(0.0);
            out[hit] = 1.0;
            return;
        }
        for (out, (point, weight)) in out.iter_mut().zip(self.points.iter().zip(&self.weights)) {
            *out = weight / (s - point);
        }
        let scale = out.iter().sum::<f64>().recip();
        out.iter_mut().for_each(|out| *out *= scale);
    }

    /// Interpolates several sets of values at `s`.
    pub fn interpolate<const N: usize>(&self, values: [&[f64]; N], s: f64) -> [f64; N] {
        let (mut sums, mut total) = ([0.0; N], 0.0);
        for (k, (point, weight)) in self.points.iter().zip(&self.weights).enumerate() {
            if s == *point {
                return values.map(|values| values[k]);
            }
            let term = weight / (s - point);
            total += term;
            sums.iter_mut()
                .zip(values)
                .for_each(|(sum, values)| *sum += term * values[k]);
        }
        sums.map(|sum| sum / total)
    }

    /// The slope at `s` of the polynomial through the `values`.
    pub fn slope(&self, values: &[f64], s: f64) -> f64 {
        // The divided differences about the nearest point lie on a polynomial of one degree less,
        // in which no small distance is divided by.
        let distance = |&k: &usize| (self.points[k] - s).abs();
        let near = (0..self.len())
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(0);
        let others = || (0..self.len()).filter(|&k| k != near);
        let gap = |k: usize| self.points[k] - self.points[near];
        let secant = |k: usize| (values[k] - values[near]) / gap(k);
        let term = |k: usize| self.weights[k] * gap(k) / (s - self.points[k]);
        let total: f64 = others().map(term).sum();
        let mean_secant = others().map(|k| term(k) * secant(k)).sum::<f64>() / total;
        let bend = others().map(|k| term(k) * (mean_secant - secant(k)) / (s - self.points[k]));
        mean_secant + (s - self.points[near]) * bend.sum::<f64>() / total
    }

    /// The matrix from values at the points to values at the `targets`.
    pub fn evaluation(&self, targets: &[f64]) -> Operator {
        let mut transposed = DMatrix::zeros(self.len(), targets.len());
        transposed
            .as_mut_slice()
            .chunks_exact_mut(self.len())
            .zip(targets)
            .for_each(|(row, &s)| self.cardinals(s, row));
        Operator::new(transposed.transpose())
    }

    /// The matrix from values to slopes at the points.
    pub fn differentiation(&self) -> Operator {
        let (s, w) = (&self.points, &self.weights);
        let entry = |i: usize, j: usize| {
            if i == j {
                0.0
            } else {
                w[j] / (w[i] * (s[i] - s[j]))
            }
        };
        let mut matrix = DMatrix::from_fn(self.len(), self.len(), entry);
        // Each row sums to zero, so constants are differentiated exactly.
        matrix.set_diagonal(&-matrix.column_sum());
        Operator::new(matrix)
    }

    /// The matrix from values of f to ∫ weight·f ds over each interval between `edges`, which run
    /// from 0 to 1.
    ///
    /// `weight` fills in its values at a slice of points. It may vanish at the ends like the
    /// distance to the given `exponents`, which Gauss-Jacobi rules absorb.
    pub fn integration(
        &self,
        edges: &[f64],
        exponents: [f64; 2],
        weight: impl FnOnce(&[f64], &mut [f64]),
    ) -> Operator {
        const POINTS: usize = 12;
        static LEGENDRE: std::sync::LazyLock<Vec<(f64, f64)>> =
            std::sync::LazyLock::new(|| gauss(POINTS, 0.0));
        let end_rule = |exponent: f64| {
            if exponent.fract() == 0.0 {
                LEGENDRE.clone()
            } else {
                gauss(POINTS, exponent)
            }
        };
        let [first, mut last] = exponents.map(end_rule);
        last.iter_mut().for_each(|(s, _)| *s = 1.0 - *s);

        let intervals = edges.len() - 1;
        let rule = |k: usize| {
            if k == 0 {
                &first
            } else if k == intervals - 1 {
                &last
            } else {
                &*LEGENDRE
            }
        };
        let mapped = |(k, edge): (usize, &[f64])| {
            let (start, width) = (edge[0], edge[1] - edge[0]);
            rule(k)
                .iter()
                .map(move |(s, w)| (start + width * s, width * w))
        };
        let (points, weights): (Vec<f64>, Vec<f64>) =
            edges.windows(2).enumerate().flat_map(mapped).unzip();
        let mut values = vec![0.0; points.len()];
        weight(&points, &mut values);

        let mut transposed = DMatrix::zeros(self.len(), intervals);
        let mut cardinals = vec![0.0; self.len()];
        for (index, &s) in points.iter().enumerate() {
            self.cardinals(s, &mut cardinals);
            let (row, factor) = (
                &mut transposed.as_mut_slice()[index / POINTS * self.len()..],
                weights[index] * values[index],
            );
            row.iter_mut()
                .zip(&cardinals)
                .for_each(|(entry, cardinal)| *entry += factor * cardinal);
        }
        Operator::new(transposed.transpose())
    }
}

/// The size of the last Chebyshev coefficients of `values` at Lobatto points, against the largest
/// value. It estimates how far the polynomial is from the function that was sampled.
pub(crate) fn tail(values: &[f64]) -> f64 {
    let degree = values.len() - 1;
    let coefficient = |order: usize| {
        // cos(kφ) by its recurrence.
        let cosine = (PI * order as f64 / degree as f64).cos();
        let (mut before, mut now, mut sum) = (cosine, 1.0, 0.0);
        for (k, value) in values.iter().enumerate() {
            sum += now * value * if k == 0 || k == degree { 1.0 } else { 2.0 };
            (before, now) = (now, 2.0 * cosine * now - before);
        }
        sum / degree as f64
    };
    let last = (degree / 8).max(1);
    let size = super::max_abs(values.iter().copied());
    if size == 0.0 {
        0.0
    } else {
        super::max_abs((degree - last..=degree).map(coefficient)) / size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calculus_on_a_smooth_function_is_exact_to_rounding() {
        let basis = Basis::lobatto(16);
        let values: Vec<f64> = basis.points.iter().map(|s| s.exp()).collect();
        assert!((basis.interpolate([&values], 0.3)[0] - 0.3f64.exp()).abs() < 1e-14);
        assert!((basis.differentiation().apply_row(16, &values) - 1f64.exp()).abs() < 1e-12);
        for s in [0.0, 1e-15, 0.3, 1.0] {
            assert!((basis.slope(&values, s) - f64::exp(s)).abs() < 1e-12);
        }
        assert!(tail(&values) < 1e-14);
    }

    #[test]
    fn integration_absorbs_a_root_at_each_end() {
        let basis = Basis::lobatto(8);
        let semicircle = |s: &[f64], out: &mut [f64]| {
            out.iter_mut()
                .zip(s)
                .for_each(|(w, s)| *w = (s * (1.0 - s)).sqrt())
        };
        let moments = basis
            .integration(&basis.points, [0.5, 0.5], semicircle)
            .applied(&basis.points);
        assert!((moments.iter().sum::<f64>() - PI / 16.0).abs() < 1e-14);
    }
}
