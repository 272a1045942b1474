//! A field as a function of x, in the form that its scheme knows it.

use std::sync::Arc;

use super::PiecewisePolynomial;
use crate::numerics::chebyshev::{Basis, tail};
use crate::numerics::cubic::Cubic;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::Cells;
use crate::numerics::power::pow;
use crate::numerics::roots::root;

/// u = amplitude · w^(1/power). It is w that is interpolated, as it is smooth up to a front.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Curve {
    shape: Shape,
    amplitude: f64,
    power: f64,
    /// At each end, whether it goes on for ever with the value there.
    #[serde(default)]
    pub is_endless: [bool; 2],
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
enum Shape {
    /// Its region has closed.
    Empty,
    Cubic(Cubic),
    Polynomial(Polynomial),
    /// Stored solutions know it by this name.
    #[serde(rename = "Mosaic")]
    Piecewise(PiecewisePolynomial),
}

/// x and w as polynomials in a label s, with their derivatives in s, at the points of a basis.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Polynomial {
    #[serde(with = "super::stored::lobatto")]
    pub basis: Arc<Basis>,
    pub x: Vec<f64>,
    pub x_s: Vec<f64>,
    pub w: Vec<f64>,
    pub w_s: Vec<f64>,
}

impl Polynomial {
    /// The label at `x`.
    fn label(&self, x: f64) -> f64 {
        let k = self
            .x
            .partition_point(|&node| node <= x)
            .clamp(1, self.x.len() - 1)
            - 1;
        let (low, high) = (self.basis.points[k], self.basis.points[k + 1]);
        if x <= self.x[k] || x >= self.x[k + 1] {
            return if x <= self.x[k] { low } else { high };
        }
        let bracket = [[low, self.x[k] - x], [high, self.x[k + 1] - x]];
        let miss = |s: f64| self.basis.interpolate([&self.x], s)[0] - x;
        root(bracket, 4.0 * f64::EPSILON, miss)[1]
    }

    /// The greatest `sign`·w, from the nodes and from each turning point between them.
    fn extreme(&self, sign: f64) -> f64 {
        let s = &self.basis.points;
        let turns = (1..s.len())
            .filter(|&k| sign * self.w_s[k - 1] >= 0.0 && sign * self.w_s[k] <= 0.0)
            .map(|k| {
                // The value errs by the square of the place.
                let bracket = [k - 1, k].map(|k| [s[k], self.w_s[k]]);
                let slope = |s: f64| self.basis.interpolate([&self.w_s], s)[0];
                let [_, turn] = root(bracket, f64::EPSILON.sqrt() * (s[k] - s[k - 1]), slope);
                self.basis.interpolate([&self.w], turn)[0]
            });
        self.w
            .iter()
            .copied()
            .chain(turns)
            .map(|w| sign * w)
            .fold(f64::MIN, f64::max)
    }
}

impl Curve {
    fn new(shape: Shape) -> Self {
        Self {
            shape,
            amplitude: 1.0,
            power: 1.0,
            is_endless: [false; 2],
        }
    }

    pub fn empty() -> Self {
        Self::new(Shape::Empty)
    }

    pub fn through(x: Vec<f64>, w: Vec<f64>) -> Self {
        Self::new(Shape::Cubic(Cubic { x, y: w }))
    }

    /// From values at the cells' centres and at the two ends.
    pub fn from_centres(cells: &Cells, w: &[f64], at_ends: [f64; 2]) -> Self {
        let framed = |inside: &[f64], [left, right]: [f64; 2]| [&[left], inside, &[right]].concat();
        Self::through(framed(&cells.centres, cells.ends()), framed(w, at_ends))
    }

    pub fn polynomial(polynomial: Polynomial) -> Self {
        Self::new(Shape::Polynomial(polynomial))
    }

    pub fn piecewise(piecewise: PiecewisePolynomial) -> Self {
        Self::new(Shape::Piecewise(piecewise))
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.shape, Shape::Empty)
    }

    /// Says that the values given were w = (u/amplitude)^power.
    pub fn transformed(self, amplitude: f64, power: f64) -> Self {
        Self {
            amplitude,
            power,
            ..self
        }
    }

    /// The points that the scheme computed, as x and w.
    fn knots(&self) -> (&[f64], &[f64]) {
        match &self.shape {
            Shape::Empty => (&[], &[]),
            Shape::Cubic(cubic) => (&cubic.x, &cubic.y),
            Shape::Piecewise(piecewise) => (&piecewise.x, &piecewise.u),
            Shape::Polynomial(polynomial) => (&polynomial.x, &polynomial.w),
        }
    }

    fn field(&self, w: f64) -> f64 {
        self.amplitude
            * if self.power == 1.0 {
                w
            } else {
                pow(w.max(0.0), self.power.recip())
            }
    }

    pub fn ends(&self) -> [f64; 2] {
        let (x, _) = self.knots();
        [x.first(), x.last()].map(|end| end.copied().unwrap_or(f64::NAN))
    }

    pub fn contains(&self, x: f64) -> bool {
        let [left, right] = self.ends();
        (left <= x || (self.is_endless[0] && x < left))
            && (x <= right || (self.is_endless[1] && x > right))
    }

    /// All that changes as it moves on one mesh.
    pub fn numbers_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let lists = match &mut self.shape {
            Shape::Empty => Vec::new(),
            Shape::Cubic(own) => vec![&mut own.x, &mut own.y],
            Shape::Polynomial(own) => vec![&mut own.x, &mut own.x_s, &mut own.w, &mut own.w_s],
            Shape::Piecewise(own) => vec![&mut own.x, &mut own.u, &mut own.widths],
        };
        lists.into_iter().flatten().chain([&mut self.amplitude])
    }

    /// The edges of the pieces on which it is smooth.
    pub fn pieces(&self) -> Vec<f64> {
        match &self.shape {
            Shape::Piecewise(piecewise) => piecewise.all_edges(),
            _ => self.knots().0.into(),
        }
    }

    /// Those at which it jumps by far more than its error.
    pub fn jumps(&self) -> Vec<f64> {
        match &self.shape {
            Shape::Piecewise(piecewise) => piecewise.jumps(),
            _ => Vec::new(),
        }
    }

    /// Whether the lengths of its parts agree, and its places are in order.
    #[cfg(feature = "cli")]
    pub fn is_sound(&self) -> bool {
        let (x, w) = self.knots();
        let fits = match &self.shape {
            Shape::Empty => return true,
            Shape::Cubic(_) => true,
            Shape::Polynomial(own) => {
                [&own.basis.points, &own.x_s, &own.w_s].map(Vec::len) == [x.len(); 3]
            }
            Shape::Piecewise(own) => own.widths.len() * (own.basis.len() + 2) == x.len(),
        };
        fits && x.len() > 1 && x.len() == w.len() && x[0] < x[x.len() - 1]
    }

    /// Whether it is free to jump at `x`.
    pub fn is_edge(&self, x: f64) -> bool {
        matches!(&self.shape, Shape::Piecewise(piecewise) if piecewise.is_edge(x))
    }

    /// The value at `x`, or at the nearest end.
    pub fn value(&self, x: f64) -> f64 {
        self.field(match &self.shape {
            Shape::Empty => 0.0,
            Shape::Cubic(cubic) => cubic.value(x),
            Shape::Piecewise(piecewise) => piecewise.value(x),
            Shape::Polynomial(polynomial) => polynomial
                .basis
                .interpolate([&polynomial.w], polynomial.label(x))[0],
        })
    }

    pub fn slope(&self, x: f64) -> f64 {
        let (w, w_x) = match &self.shape {
            Shape::Empty => (0.0, 0.0),
            Shape::Cubic(cubic) => (cubic.value(x), cubic.slope(x)),
            Shape::Piecewise(piecewise) => (piecewise.value(x), piecewise.slope(x)),
            Shape::Polynomial(p) => {
                let [w, w_s, x_s] = p.basis.interpolate([&p.w, &p.w_s, &p.x_s], p.label(x));
                (w, w_s / x_s)
            }
        };
        self.amplitude / self.power * pow(w.max(0.0), self.power.recip() - 1.0) * w_x
    }

    pub fn end_value(&self, side: Side) -> f64 {
        let (_, w) = self.knots();
        [w.first(), w.last()][side].map_or(f64::NAN, |&w| self.field(w))
    }

    /// The greatest value if `sign` is 1, and the least if it is -1.
    pub fn extreme(&self, sign: f64) -> f64 {
        let w = match &self.shape {
            Shape::Empty => f64::NAN,
            Shape::Cubic(cubic) => cubic.y.iter().map(|w| sign * w).fold(f64::MIN, f64::max),
            Shape::Polynomial(polynomial) => polynomial.extreme(sign),
            Shape::Piecewise(piecewise) => piecewise.extreme(sign),
        };
        self.field(sign * w)
    }

    /// The points that the scheme computed, as `[x, u]`.
    pub fn computed(&self) -> impl Iterator<Item = [f64; 2]> {
        let (x, w) = self.knots();
        x.iter().zip(w).map(|(&x, &w)| [x, self.field(w)])
    }

    pub fn table(&self) -> Vec<[f64; 2]> {
        const LEAST_POINTS: usize = 200;
        let polynomial = match &self.shape {
            Shape::Empty | Shape::Cubic(_) => return self.computed().collect(),
            Shape::Piecewise(piecewise) => return piecewise.table(LEAST_POINTS),
            Shape::Polynomial(polynomial) => polynomial,
        };
        let point = |s: f64| {
            let [x, w] = polynomial
                .basis
                .interpolate([&polynomial.x, &polynomial.w], s);
            [x, self.field(w)]
        };
        Basis::lobatto((4 * polynomial.x.len()).max(LEAST_POINTS))
            .points
            .into_iter()
            .map(point)
            .collect()
    }

    /// For polynomials, the relative size of their last coefficients.
    pub fn tail(&self) -> Option<f64> {
        match &self.shape {
            Shape::Empty | Shape::Cubic(_) => None,
            Shape::Polynomial(polynomial) => Some(tail(&polynomial.w).max(tail(&polynomial.x_s))),
            Shape::Piecewise(piecewise) => Some(piecewise.tail()),
        }
    }
}
