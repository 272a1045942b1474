//! Mesh geometry, stencils, quadrature and linear algebra. Nothing here knows an equation.

pub(crate) mod anderson;
pub(crate) mod arc;
pub(crate) mod band;
pub(crate) mod boxes;
pub(crate) mod chain;
pub(crate) mod chebyshev;
pub(crate) mod cubic;
pub(crate) mod dense;
pub(crate) mod frontal;
pub(crate) mod geometry;
pub(crate) mod legendre;
pub(crate) mod mass_matrix;
pub(crate) mod mesh;
pub(crate) mod newton;
pub(crate) mod operator;
pub(crate) mod pieces;
pub(crate) mod power;
pub(crate) mod quadrature;
pub(crate) mod roots;
pub(crate) mod scalar;
pub(crate) mod simplex;
pub(crate) mod small_system;
pub(crate) mod sparse;
pub(crate) mod stencil;
pub(crate) mod subdivision;
pub(crate) mod threads;
pub(crate) mod triangles;
pub(crate) mod tridiagonal;

/// The largest magnitude among `values`, or 0 if there are none. A NaN among them gives NaN.
pub(crate) fn max_abs(values: impl IntoIterator<Item = f64>) -> f64 {
    let keep_larger = |most: f64, value: f64| {
        if value.abs() > most || value.is_nan() {
            value.abs()
        } else {
            most
        }
    };
    values.into_iter().fold(0.0, keep_larger)
}

/// The least and the greatest of `values`. If there are none, the least is above the greatest.
pub(crate) fn bounds(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::MAX, f64::MIN], |[low, high], value| {
            [low.min(value), high.max(value)]
        })
}

/// Runs loops with the widest vectors that the processor has, which a portable build would
/// otherwise not use. Only what is inlined into `loops` gains. No operation is fused or reordered,
/// so results do not change.
#[inline(always)]
pub(crate) fn vectorised<R>(operations: usize, loops: impl FnOnce() -> R) -> R {
    // For a few operations the choice would cost more than it saves.
    if operations < 64 {
        loops()
    } else {
        pulp::Arch::new().dispatch(loops)
    }
}

/// The index of the first value that is not `acceptable`.
/// Nearly always there is none, so a pass without branches comes first.
#[inline]
pub(crate) fn first_failing(values: &[f64], acceptable: impl Fn(f64) -> bool) -> Option<usize> {
    /// For so few, the second pass costs no more than the first.
    const FEW: usize = 4;
    let failures = || {
        values
            .iter()
            .fold(0, |failed, &value| failed | u64::from(!acceptable(value)))
    };
    if values.len() > FEW && vectorised(values.len(), failures) == 0 {
        return None;
    }
    values.iter().position(|&value| !acceptable(value))
}

/// Whether `value` is finite and above zero.
#[inline]
pub(crate) fn is_positive(value: f64) -> bool {
    // A comparison with infinity would compile to a far slower test of the bits.
    (value > 0.0) & (value <= f64::MAX)
}

/// Whether `value` is finite and not below zero.
#[inline]
#[expect(
    clippy::manual_range_contains,
    reason = "without a branch, loops over it vectorise"
)]
pub(crate) fn is_non_negative(value: f64) -> bool {
    (value >= 0.0) & (value <= f64::MAX)
}

/// A sum in several lanes, so that each addition need not wait for the last.
pub(crate) fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let lanes = chunks.iter().fold([0.0; 8], |lanes, chunk| {
        std::array::from_fn(|k| lanes[k] + chunk[k])
    });
    lanes.iter().chain(rest).sum()
}

/// The midpoints of `count` equal parts of an interval.
pub(crate) fn midpoints([left, right]: [f64; 2], count: usize) -> Vec<f64> {
    (0..count)
        .map(|k| left + (right - left) * (k as f64 + 0.5) / count as f64)
        .collect()
}

/// `parts + 1` evenly spaced points, with both ends exact.
pub(crate) fn evenly_spaced([left, right]: [f64; 2], parts: usize) -> Vec<f64> {
    (0..parts)
        .map(|k| left + (right - left) * k as f64 / parts as f64)
        .chain([right])
        .collect()
}

/// In lanes, like [`sum`].
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let count = a.len().min(b.len());
    let [(a_chunks, a_rest), (b_chunks, b_rest)] = [a, b].map(|row| row[..count].as_chunks::<8>());
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    if a_chunks.is_empty() {
        return rest;
    }
    let lanes = a_chunks
        .iter()
        .zip(b_chunks)
        .fold([0.0; 8], |lanes, (a, b)| {
            std::array::from_fn(|k| lanes[k] + a[k] * b[k])
        });
    lanes.iter().sum::<f64>() + rest
}

/// Shows a number to so many significant digits, with an exponent only where that is easier to
/// read.
pub(crate) struct Rounded(pub f64, pub usize);

impl std::fmt::Display for Rounded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let value: f64 = format!("{:.*e}", self.1 - 1, self.0)
            .parse()
            .unwrap_or(self.0);
        let plain = value == 0.0 || (1e-3..1e7).contains(&value.abs());
        f.pad(&if plain {
            format!("{value}")
        } else {
            format!("{value:e}")
        })
    }
}

/// Gauss's two points, as shares of an interval.
pub(crate) const GAUSS_POINTS: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

/// Times that are the same on paper, such as 0.3 and 3·0.1, differ by less than this.
pub(crate) fn just_after(t: f64) -> f64 {
    t + 64.0 * f64::EPSILON * t.abs()
}
