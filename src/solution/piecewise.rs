//! A field that is a polynomial in each cell.

use std::sync::Arc;

use crate::numerics::chebyshev::Basis;
use crate::numerics::legendre::CellBasis;
use crate::numerics::roots::bisect;
use crate::numerics::{bounds, max_abs};

/// As a share of the size, it is about a pixel.
const VISIBLE_JUMP: f64 = 1e-3;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct PiecewisePolynomial {
    #[serde(with = "super::stored::gauss")]
    pub basis: Arc<CellBasis>,
    /// For each cell in turn: its left edge, its Gauss points and its right edge.
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    /// Unlike differences of x, these keep their digits in a tiny cell.
    pub widths: Vec<f64>,
}

impl PiecewisePolynomial {
    fn stride(&self) -> usize {
        self.basis.len() + 2
    }

    fn values(&self, cell: usize) -> &[f64] {
        &self.u[cell * self.stride()..][..self.stride()]
    }

    fn edges(&self, cell: usize) -> [f64; 2] {
        [
            self.x[cell * self.stride()],
            self.x[(cell + 1) * self.stride() - 1],
        ]
    }

    pub fn all_edges(&self) -> Vec<f64> {
        let lefts = self.x.iter().step_by(self.stride());
        lefts.chain(self.x.last()).copied().collect()
    }

    /// The edges at which it jumps visibly.
    pub fn jumps(&self) -> Vec<f64> {
        let least = VISIBLE_JUMP * max_abs(self.u.iter().copied());
        let firsts = (1..self.widths.len()).map(|cell| cell * self.stride());
        let jumps = firsts.filter(|&k| (self.u[k] - self.u[k - 1]).abs() > least);
        jumps.map(|k| self.x[k]).collect()
    }

    /// The cell that holds `x`, or the nearest, and the share of the way across it.
    fn locate(&self, x: f64) -> (usize, f64) {
        let cell =
            (self.x.partition_point(|&knot| knot < x) / self.stride()).min(self.widths.len() - 1);
        let [left, right] = self.edges(cell);
        (
            cell,
            if x >= right {
                1.0
            } else {
                ((x - left) / self.widths[cell]).clamp(0.0, 1.0)
            },
        )
    }

    fn value_in(&self, cell: usize, share: f64) -> f64 {
        self.basis.framed.interpolate([self.values(cell)], share)[0]
    }

    pub fn is_edge(&self, x: f64) -> bool {
        self.edges(self.locate(x).0).contains(&x)
    }

    pub fn value(&self, x: f64) -> f64 {
        let (cell, share) = self.locate(x);
        self.value_in(cell, share)
    }

    pub fn slope(&self, x: f64) -> f64 {
        let (cell, share) = self.locate(x);
        self.basis.framed.slope(self.values(cell), share) / self.widths[cell]
    }

    /// The greatest `sign`·u, from the knots and from the turning points beside the highest of
    /// them.
    pub fn extreme(&self, sign: f64) -> f64 {
        /// Between two knots, a resolved polynomial cannot rise by more than this share of its
        /// range.
        const RISE: f64 = 0.1;
        let [least, mut most] = bounds(self.u.iter().map(|u| sign * u));
        let (promising, framed) = (most - RISE * (most - least), &self.basis.framed);
        for cell in 0..self.widths.len() {
            let (values, shares) = (self.values(cell), &framed.points);
            let height = |k: usize| values.get(k).map_or(f64::MIN, |u| sign * u);
            let is_crest = |&k: &usize| {
                height(k) > promising.max(height(k.wrapping_sub(1))) && height(k) >= height(k + 1)
            };
            let [low, high] = bounds(values.iter().map(|u| sign * u));
            if high + (high - low) <= most + 4.0 * f64::EPSILON * most.abs() {
                continue;
            }
            for k in (0..values.len()).filter(is_crest) {
                let around = [shares[k.max(1) - 1], shares[(k + 1).min(values.len() - 1)]];
                let is_falling = |share: f64| sign * framed.slope(values, share) < 0.0;
                if !is_falling(around[0]) && is_falling(around[1]) {
                    let [turn, _] = bisect(around, is_falling);
                    most = most.max(sign * self.value_in(cell, turn));
                }
            }
        }
        most
    }

    /// Enough points to draw each cell with straight lines. At a jump there is one for each side.
    pub fn table(&self, least: usize) -> Vec<[f64; 2]> {
        /// Points for each that was computed.
        const PER_KNOT: usize = 3;
        let shares =
            Basis::lobatto((PER_KNOT * self.stride()).max(least.div_ceil(self.widths.len())))
                .points;
        let jump = VISIBLE_JUMP * max_abs(self.u.iter().copied());
        let mut table = vec![[self.x[0], self.u[0]]];
        for (cell, width) in self.widths.iter().enumerate() {
            let [left, right] = self.edges(cell);
            if (self.values(cell)[0] - table[table.len() - 1][1]).abs() > jump {
                table.push([left.next_up(), self.values(cell)[0]]);
            }
            let place = |share: f64| {
                if share == 1.0 {
                    right
                } else {
                    (left + width * share).min(right)
                }
            };
            table.extend(
                shares[1..]
                    .iter()
                    .map(|&share| [place(share), self.value_in(cell, share)]),
            );
        }
        table.dedup_by(|next, kept| next[0] <= kept[0]);
        let last = table.len() - 1;
        table[last][1] = self.u[self.u.len() - 1];
        table
    }

    /// How far it may lie from the function that it stands for, as a share of its size.
    pub fn tail(&self) -> f64 {
        let truncation = |cell: usize| {
            let (values, points) = (self.values(cell), self.basis.len());
            let inner = &values[1..=points];
            let jump = |edge: usize| {
                self.basis.traces.apply_row(edge, inner) - values[edge * (points + 1)]
            };
            max_abs([self.basis.truncation(inner), jump(0), jump(1)])
        };
        max_abs((0..self.widths.len()).map(truncation))
            / max_abs(self.u.iter().copied()).max(f64::MIN_POSITIVE)
    }
}
