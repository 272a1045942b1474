//! Polynomials on a cell [0, 1], held by their values at Gauss points.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::{Arc, Mutex, OnceLock};

use nalgebra::DMatrix;

use super::chebyshev::Basis;
use super::geometry::Side;
use super::operator::Operator;
use super::quadrature::Rule;

/// The Legendre polynomials P_0, P_1, ... at `s`, shifted to [0, 1].
pub(crate) fn legendre(s: f64) -> impl Iterator<Item = f64> {
    let z = 2.0 * s - 1.0;
    (0..).scan((0.0, 1.0), move |(before, now), k| {
        let (value, k) = (*now, f64::from(k));
        (*before, *now) = (
            value,
            ((2.0 * k + 1.0) * z * value - k * *before) / (k + 1.0),
        );
        Some(value)
    })
}

/// The Gauss rule, from left to right, by Newton's method on the zeros of P_count.
pub(crate) fn gauss_legendre(count: usize) -> Rule {
    /// Each doubles the digits of a guess that has at least one.
    const ITERATIONS: usize = 6;
    let n = count as f64;
    let with_slope = |s: f64| {
        let mut polynomials = legendre(s).skip(count - 1);
        let [before, value] = [(); 2].map(|()| polynomials.next().unwrap_or_default());
        (
            value,
            n * (before - (2.0 * s - 1.0) * value) / (2.0 * s * (1.0 - s)),
        )
    };
    let left_point = |k: usize| {
        let mut s = (0.5 * PI * (k as f64 + 0.75) / (n + 0.5)).sin().powi(2);
        for _ in 0..ITERATIONS {
            let (value, slope) = with_slope(s);
            s -= value / slope;
        }
        (s, (s * (1.0 - s) * with_slope(s).1.powi(2)).recip())
    };
    let mut rule: Rule = (0..count.div_ceil(2)).map(left_point).collect();
    for k in (0..count / 2).rev() {
        rule.push((1.0 - rule[k].0, rule[k].1));
    }
    rule
}

/// All that a scheme needs of the Lagrange polynomials ℓ_j on the Gauss points s_j.
#[derive(Debug)]
pub(crate) struct CellBasis {
    pub lagrange: Basis,
    /// They sum to 1.
    pub weights: Vec<f64>,
    /// From values to slopes.
    pub slope: Operator,
    /// From values to the value at the left and the right edge, and then the slope at each.
    pub traces: Operator,
    /// ℓ_j at each edge.
    pub at_edges: [Vec<f64>; 2],
    /// From values f to ∫ ℓ_j' f ds.
    pub weak_slope: Operator,
    /// From values to those at the points of each half of the cell.
    pub halves: [Operator; 2],
    /// Their transposes, which gather masses from the points of each half.
    pub from_halves: [Operator; 2],
    /// From values to the last Legendre coefficients, the highest first.
    tail: Operator,
    /// The points, with both edges added.
    pub framed: Basis,
    moments: OnceLock<[Operator; 3]>,
}

impl CellBasis {
    /// The polynomials of one degree less than their `points`. They are made once for all.
    pub fn with_points(points: usize) -> Arc<Self> {
        static KNOWN: Mutex<BTreeMap<usize, Arc<CellBasis>>> = Mutex::new(BTreeMap::new());
        /// Larger ones are rare, and would hold on to much memory.
        const MOST_KEPT: usize = 64;
        if points > MOST_KEPT {
            return Arc::new(Self::new(points));
        }
        let mut known = KNOWN
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        known
            .entry(points)
            .or_insert_with(|| Arc::new(Self::new(points)))
            .clone()
    }

    fn new(count: usize) -> Self {
        let (points, weights): (Vec<f64>, Vec<f64>) = gauss_legendre(count).into_iter().unzip();
        let lagrange = Basis::through(points.clone());
        let slope = lagrange.differentiation();
        let ends = lagrange.evaluation(&[0.0, 1.0]).matrix;
        let end_slopes = &ends * &slope.matrix;
        let half = |offset: f64| {
            lagrange.evaluation(
                &points
                    .iter()
                    .map(|s| 0.5 * (offset + s))
                    .collect::<Vec<_>>(),
            )
        };
        let coefficient = |from_top: usize, j: usize| match (count - 1).checked_sub(from_top) {
            Some(k) => {
                (2 * k + 1) as f64 * weights[j] * legendre(points[j]).nth(k).unwrap_or_default()
            }
            None => 0.0,
        };
        Self {
            traces: Operator::new(DMatrix::from_fn(4, count, |row, j| {
                [&ends, &end_slopes][row / 2][(row % 2, j)]
            })),
            at_edges: Side::BOTH.map(|side| ends.row(side as usize).iter().copied().collect()),
            weak_slope: Operator::new(DMatrix::from_fn(count, count, |j, k| {
                weights[k] * slope.matrix[(k, j)]
            })),
            halves: [half(0.0), half(1.0)],
            from_halves: [0.0, 1.0].map(|offset| Operator::new(half(offset).matrix.transpose())),
            tail: Operator::new(DMatrix::from_fn(4, count, coefficient)),
            framed: Basis::through([&[0.0], &points[..], &[1.0]].concat()),
            moments: OnceLock::new(),
            slope,
            weights,
            lagrange,
        }
    }

    pub fn points(&self) -> &[f64] {
        &self.lagrange.points
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Calls `work` with the index and the values of each cell. For the usual numbers of points,
    /// its loops are compiled with their lengths known.
    #[inline(always)]
    pub fn each_cell(&self, values: &mut [f64], mut work: impl FnMut(usize, &mut [f64])) {
        macro_rules! with_known {
            ($($count:literal)*) => {
                match self.len() {
                    $($count => {
                        let cells = values.as_chunks_mut::<$count>().0.iter_mut();
                        cells.enumerate().for_each(|(cell, values)| work(cell, values))
                    })*
                    count => {
                        let cells = values.chunks_exact_mut(count);
                        cells.enumerate().for_each(|(cell, values)| work(cell, values))
                    }
                }
            };
        }
        with_known!(1 5 6 7 8 9);
    }

    /// From values f to ∫ s^m f ds from 0 to each point, for m = 0, 1, 2.
    pub fn moments(&self) -> &[Operator; 3] {
        self.moments.get_or_init(|| {
            let (rule, count) = (gauss_legendre(self.len() / 2 + 2), self.len());
            [0, 1, 2].map(|power| {
                let mut matrix = DMatrix::zeros(count, count);
                let mut cardinals = vec![0.0; count];
                for (i, end) in self.points().iter().enumerate() {
                    for (s, weight) in rule.iter().map(|(s, weight)| (end * s, end * weight)) {
                        self.lagrange.cardinals(s, &mut cardinals);
                        (0..count)
                            .for_each(|j| matrix[(i, j)] += weight * s.powi(power) * cardinals[j]);
                    }
                }
                Operator::new(matrix)
            })
        })
    }

    /// How far the polynomial may lie from the function that gave these `values`: the next Legendre
    /// coefficient, if they go on falling as they have. Pairs are taken, as symmetry may void every
    /// other.
    pub fn truncation(&self, values: &[f64]) -> f64 {
        let mut tail = [0.0; 4];
        self.tail.apply(values, &mut tail);
        let [last, second, third, fourth] = tail.map(f64::abs);
        // The mean says nothing of how the rest fall.
        let earlier = match self.len() {
            ..=3 => return last,
            4 => third,
            _ => third + fourth,
        };
        let fall_per_pair = ((last + second) / earlier).min(1.0);
        (last * fall_per_pair.sqrt()).max(second * fall_per_pair)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::dot;

    #[test]
    fn calculus_on_polynomials_is_exact() {
        for count in [1, 2, 5, 12, 100] {
            let (basis, degree) = (CellBasis::new(count), count as i32 - 1);
            let power = |power: i32| {
                basis
                    .points()
                    .iter()
                    .map(|s| s.powi(power))
                    .collect::<Vec<_>>()
            };
            let is_near =
                |found: f64, exact: f64| (found - exact).abs() < 1e-13 * (count * count) as f64;
            assert!(is_near(
                dot(&basis.weights, &power(2 * degree + 1)),
                0.5 / count as f64
            ));
            let traces = basis.traces.applied(&power(degree));
            assert!(is_near(traces[1], 1.0) && is_near(traces[3], f64::from(degree)));
            let integrals = basis.moments()[2].applied(&power(degree));
            assert!(is_near(
                integrals[count - 1] * f64::from(degree + 3),
                power(degree + 3)[count - 1]
            ));
        }
    }

    #[test]
    fn truncation_is_near_the_true_error() {
        let basis = CellBasis::new(8);
        let values: Vec<f64> = basis.points().iter().map(|s| (3.0 * s).exp()).collect();
        let error = basis.traces.apply_row(1, &values) - 3f64.exp();
        assert!((0.5..3.0).contains(&(basis.truncation(&values) / error.abs())));
    }
}
