//! The greatest value of a function on curved triangles, or along their sides.

use super::{Corner, Patchwork, Rim, Spot};
use crate::numerics::legendre::CellBasis;
use crate::numerics::simplex::clamped;
use crate::numerics::{bounds, evenly_spaced};
use crate::problem::{Fields, Samples};
use crate::solution::highest::top_between;

pub(super) type Height<'a> = dyn Fn(&Samples) -> Vec<f64> + 'a;

/// Of some candidates, each with the range of its samples, those that may hold the summit.
fn contenders<T>(mut candidates: Vec<(T, [f64; 2])>) -> impl Iterator<Item = T> {
    /// Between samples a crest rises by less than this share of their range.
    const RISE: f64 = 0.1;
    const MOST: usize = 6;
    candidates.retain(|(_, [low, high])| low <= high);
    candidates.sort_by(|a, b| b.1[1].total_cmp(&a.1[1]));
    let best = candidates.first().map_or(f64::NAN, |own| own.1[1]);
    let may_win = move |(_, [low, high]): &(T, [f64; 2])| high + RISE * (high - low) >= best;
    candidates
        .into_iter()
        .filter(may_win)
        .take(MOST)
        .map(|(own, _)| own)
}

impl Rim {
    /// At some shares of the way along it.
    pub(super) fn samples_at(&self, shares: &[f64]) -> Samples {
        let mut samples = Samples::new(self.samples.fields(), shares.len());
        let basis = CellBasis::with_points(self.samples.len());
        basis
            .lagrange
            .evaluation(shares)
            .apply(&self.samples.rows, &mut samples.rows);
        samples
    }
}

impl Patchwork<'_> {
    /// What formulas see along a rim.
    pub(super) fn along(self, rim: &Rim, shares: &[f64]) -> Samples {
        let mut samples = rim.samples_at(shares);
        self.curved
            .power
            .into_iter()
            .for_each(|power| samples.take_root(power));
        samples
    }

    /// With the range of its samples.
    pub(super) fn summit_along<'r>(
        self,
        rims: impl Iterator<Item = &'r Rim>,
        height: &Height,
    ) -> (f64, [f64; 2]) {
        let shares = evenly_spaced([0.0, 1.0], 2 * self.curved.cells.degree);
        let sampled =
            Vec::from_iter(rims.map(|rim| (rim, bounds(height(&self.along(rim, &shares))))));
        let range = bounds(
            sampled
                .iter()
                .filter(|(_, own)| own[0] <= own[1])
                .flat_map(|(_, own)| *own),
        );
        let top = |rim: &Rim| top_between([0.0, 1.0], |shares| height(&self.along(rim, shares)));
        (contenders(sampled).map(top).fold(f64::NAN, f64::max), range)
    }

    /// That over the cells in which any of some `fields` lives, and the highest spot within them.
    ///
    /// A polynomial overshoots where a given value jumps, and misses one by its error. So where a side
    /// holds a field, the values that it is given stand for those at its corners.
    pub(super) fn summit(self, fields: Fields, height: &Height) -> (f64, Spot) {
        let (cells, sampler) = (&self.curved.cells, self.sampler());
        let shares = |held: Fields| held.0 & fields.0 != 0;
        let is_searched = |&cell: &usize| {
            shares(cells.members[cell])
                && !self.is_at_corner(&cells.nodes_of(cell)[..3], |own: &Corner| shares(own.held))
        };
        let sampled = |cell: usize| {
            let spots = Vec::from_iter(
                cells
                    .simplex()
                    .nodes
                    .iter()
                    .map(|&point| Spot { cell, point }),
            );
            let heights = height(&sampler.samples(&spots).0);
            let best = (0..spots.len()).fold(
                0,
                |best, k| if heights[k] > heights[best] { k } else { best },
            );
            ((heights[best], spots[best]), bounds(heights))
        };
        let sampled = Vec::from_iter((0..cells.len()).filter(is_searched).map(sampled));
        let climbed = contenders(sampled).map(|start| self.climb(start, height));
        let (within, spot) = climbed
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((f64::NAN, Spot::default()));
        let held = self
            .curved
            .rims
            .iter()
            .filter(|rim| shares(rim.held) && rim.samples.len() > 0);
        (within.max(self.summit_along(held, height).0), spot)
    }

    /// Moves to the highest of the spots around, which close in whenever none is higher.
    fn climb(self, (mut top, mut spot): (f64, Spot), height: &Height) -> (f64, Spot) {
        /// Along the three edges, both ways.
        const AROUND: [[f64; 2]; 6] = [
            [1.0, 0.0],
            [0.0, 1.0],
            [-1.0, 1.0],
            [-1.0, 0.0],
            [0.0, -1.0],
            [1.0, -1.0],
        ];
        /// A smooth crest is then missed by about its square.
        const LEAST_STRIDE: f64 = 3e-6;
        const MOST_MOVES: usize = 80;
        let mut stride = 0.5 / self.curved.cells.degree as f64;
        for _ in 0..MOST_MOVES {
            let [r, s] = spot.point;
            let around = AROUND.map(|[dr, ds]| Spot {
                point: clamped([r + stride * dr, s + stride * ds]),
                ..spot
            });
            let tried = height(&self.sampler().samples(&around).0)
                .into_iter()
                .zip(around);
            match tried
                .filter(|own| own.0 > top)
                .max_by(|a, b| a.0.total_cmp(&b.0))
            {
                Some(higher) => (top, spot) = higher,
                None if stride < LEAST_STRIDE => break,
                None => stride /= 3.0,
            }
        }
        (top, spot)
    }
}
