//! Integration over a triangle, which is quartered wherever a polynomial does not follow the integrand.

use std::sync::{LazyLock, OnceLock};

use nalgebra::DMatrix;

use super::legendre::gauss_legendre;
use super::simplex::{MOST_DEGREE, Simplex, VERTICES, collapsed};
use super::triangles::{Xy, between};

/// A rule for a function that goes like a power of the distance to any of the edges. Gauss's points are
/// drawn toward the ends by s³(10 - 15s + 6s²).
pub(crate) static GRADED_RULE: LazyLock<(Vec<Xy>, Vec<f64>)> = LazyLock::new(|| {
    /// Enough for nine digits of a cube root.
    const POINTS: usize = 20;
    let graded = |(s, weight): (f64, f64)| {
        (
            s.powi(3) * (10.0 - 15.0 * s + 6.0 * s * s),
            weight * 30.0 * (s * (1.0 - s)).powi(2),
        )
    };
    let rule = Vec::from_iter(gauss_legendre(POINTS).into_iter().map(graded));
    collapsed(&rule, &rule)
});

/// A Gauss rule, and then some probes at which the polynomial through its points is tried.
struct Check {
    simplex: &'static Simplex,
    places: Vec<Xy>,
    to_probes: DMatrix<f64>,
}

impl Check {
    fn of_degree(degree: usize) -> &'static Self {
        /// Data may be undefined on the very edge of the domain.
        const INWARD: f64 = 1e-3;
        static KNOWN: [OnceLock<Check>; MOST_DEGREE] = [const { OnceLock::new() }; MOST_DEGREE];
        KNOWN[degree - 1].get_or_init(|| {
            let simplex = Simplex::of_degree(degree);
            let rim = simplex.nodes[..3 * degree].iter();
            let probes = Vec::from_iter(rim.map(|&node| between(node, [1.0 / 3.0; 2], INWARD)));
            Self {
                to_probes: &simplex.modes_at(&probes)[0] * &simplex.fit,
                places: [&simplex.points[..], &probes].concat(),
                simplex,
            }
        })
    }

    /// It passes over values that are undefined.
    fn misfit(&self, values: &[f64]) -> f64 {
        let (at_points, at_probes) = values.split_at(self.simplex.points.len());
        let foretold = &self.to_probes * nalgebra::DVectorView::from(at_points);
        (foretold.iter().zip(at_probes)).fold(0.0, |most, (a, b)| most.max((a - b).abs()))
    }
}

/// Calls `add` with the points, the weights and the values of a rule on each part of the triangle.
///
/// `integrands` gives several functions at some points. A part is kept once the misfit of each, times
/// the part's share of the area, is within what is `allowed` for it.
pub(crate) fn subdivide(
    degree: usize,
    allowed: &[f64],
    mut integrands: impl FnMut(&[Xy]) -> Vec<Vec<f64>>,
    mut add: impl FnMut(&[Xy], &[f64], &[Vec<f64>]),
) {
    /// What is still rough after so many quarterings has a jump, on which a high degree gains nothing.
    const SMOOTH_DEPTH: i32 = 2;
    const DEGREE_AT_JUMPS: usize = 2;
    const MOST_DEPTH: i32 = 9;
    let mut parts = vec![(VERTICES, 0)];
    while let Some(([a, b, c], depth)) = parts.pop() {
        let check = Check::of_degree(if depth > SMOOTH_DEPTH {
            DEGREE_AT_JUMPS
        } else {
            degree
        });
        let mapped = |&[r, s]: &Xy| [0, 1].map(|k| a[k] + r * (b[k] - a[k]) + s * (c[k] - a[k]));
        let (places, share) = (
            Vec::from_iter(check.places.iter().map(mapped)),
            0.25f64.powi(depth),
        );
        let values = integrands(&places);
        let is_rough =
            |(values, allowed): (&Vec<f64>, &f64)| share * check.misfit(values) > *allowed;
        if depth < MOST_DEPTH && values.iter().zip(allowed).any(is_rough) {
            let [ab, bc, ca] = [[a, b], [b, c], [c, a]].map(|[from, to]| between(from, to, 0.5));
            parts.extend(
                [[a, ab, ca], [ab, b, bc], [ca, bc, c], [bc, ca, ab]].map(|part| (part, depth + 1)),
            );
        } else {
            let weights = Vec::from_iter(check.simplex.weights.iter().map(|weight| share * weight));
            add(&places[..weights.len()], &weights, &values);
        }
    }
}
