//! A curve in the plane that is a polynomial in s from 0 to 1.

use super::legendre::legendre;
use super::simplex::{MOST_DEGREE, Simplex};
use super::triangles::{Xy, along, between, distance, foot, length, step, turn};

/// Its x and y at the nodes of a triangle's edge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arc {
    simplex: &'static Simplex,
    coordinates: [[f64; MOST_DEGREE + 1]; 2],
}

impl Arc {
    pub fn through(simplex: &'static Simplex, nodes: impl IntoIterator<Item = Xy>) -> Self {
        let mut coordinates = [[0.0; MOST_DEGREE + 1]; 2];
        for (k, [x, y]) in nodes.into_iter().enumerate() {
            (coordinates[0][k], coordinates[1][k]) = (x, y);
        }
        Self {
            simplex,
            coordinates,
        }
    }

    pub fn of(simplex: &'static Simplex, place: impl Fn(f64) -> Xy) -> Self {
        Self::through(simplex, simplex.edge.points.iter().map(|&s| place(s)))
    }

    pub fn line(simplex: &'static Simplex, [from, to]: [Xy; 2]) -> Self {
        Self::of(
            simplex,
            |s| if s == 1.0 { to } else { between(from, to, s) },
        )
    }

    pub fn node(&self, k: usize) -> Xy {
        self.coordinates.each_ref().map(|own| own[k])
    }

    pub fn ends(&self) -> [Xy; 2] {
        [0, self.simplex.degree].map(|k| self.node(k))
    }

    /// The distance between its ends.
    pub fn chord(&self) -> f64 {
        distance(self.node(0), self.node(self.simplex.degree))
    }

    pub fn at(&self, s: f64) -> Xy {
        self.simplex
            .edge
            .interpolate(self.coordinates.each_ref().map(|own| &own[..]), s)
    }

    /// The derivative of that.
    pub fn tangent(&self, s: f64) -> Xy {
        self.coordinates
            .each_ref()
            .map(|own| self.simplex.edge.slope(own, s))
    }

    /// The part between two values of s.
    pub fn part(&self, [from, to]: [f64; 2]) -> Self {
        Self::of(self.simplex, |s| self.at((1.0 - s) * from + s * to))
    }

    /// The s of the point that is nearest to a `place`.
    pub fn nearest(&self, place: Xy) -> f64 {
        /// Each gains as many digits as the place is near, beside the radius of curvature.
        const STEPS: usize = 4;
        (0..STEPS).fold(foot(self.ends(), place), |s, _| {
            let tangent = self.tangent(s);
            (s + along(step(self.at(s), place), tangent) / along(tangent, tangent)).clamp(0.0, 1.0)
        })
    }

    /// The greatest that a coordinate comes to, times a `sign`.
    pub fn farthest(&self, axis: usize, sign: f64) -> f64 {
        let (slope, ends) = (|s: f64| sign * self.tangent(s)[axis], [0.0, 1.0]);
        let bracket = ends.map(|s| [s, slope(s)]);
        let has_crest = bracket[0][1] > 0.0 && bracket[1][1] < 0.0;
        let crest = has_crest.then(|| super::roots::root(bracket, 1e-8, slope)[1]);
        let places = self.simplex.edge.points.iter().copied().chain(crest);
        places
            .map(|s| sign * self.at(s)[axis])
            .fold(f64::MIN, f64::max)
    }

    /// Bent so as to bound the same area as some `parts` with its own two ends.
    pub fn sweeping(&self, parts: &[Self]) -> Self {
        let [from, to] = self.ends();
        let swept = |arc: &Self| {
            let term = |&(s, weight): &(f64, f64)| {
                weight * turn([[0.0; 2], step(from, arc.at(s)), arc.tangent(s)])
            };
            0.5 * self.simplex.edge_rule.iter().map(term).sum::<f64>()
        };
        let lack = parts.iter().map(swept).sum::<f64>() - swept(self);
        let chord = step(from, to);
        Self::of(self.simplex, |s| {
            // A parabola over the chord, whose area is what is lacking.
            let (height, [x, y]) = (6.0 * s * (1.0 - s) * lack / along(chord, chord), self.at(s));
            [x + height * chord[1], y - height * chord[0]]
        })
    }

    /// How far across itself it is from the nearest curve of a lower degree.
    pub fn top(&self) -> f64 {
        let [from, to] = self.ends();
        let (chord, degree) = (step(from, to), self.simplex.degree);
        let term = |&(s, weight): &(f64, f64)| {
            let height = along(step(from, self.at(s)), [chord[1], -chord[0]]) / length(chord);
            weight * height * legendre(s).nth(degree).unwrap_or_default()
        };
        (2 * degree + 1) as f64 * self.simplex.edge_rule.iter().map(term).sum::<f64>().abs()
    }
}
