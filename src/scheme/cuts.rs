//! Coefficients that switch at a place within a cell.
//!
//! Taken at the cell's centre, a switch would snap to the nearest node, and might do so alike on
//! two meshes. So the parts on either side are weighted by their widths.

use crate::formula::Points;
use crate::problem::Piecewise;

/// How the parts' values are combined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mean {
    Arithmetic,
    /// For a diffusivity, as resistances in series add.
    Harmonic,
}

/// Work space: each switch's level at each edge; the cuts in one cell; and its fields and slopes.
#[derive(Clone)]
pub(super) struct Cuts {
    levels: Vec<f64>,
    shares: Vec<f64>,
    values: [Vec<f64>; 2],
}

impl Cuts {
    /// For some `coefficients`, on up to this many `edges` and `fields`.
    pub fn new<'a>(
        coefficients: impl IntoIterator<Item = &'a Piecewise>,
        edges: usize,
        fields: usize,
    ) -> Self {
        let steps = coefficients
            .into_iter()
            .map(|coefficient| coefficient.steps.len());
        let most = steps.max().unwrap_or(0);
        Self {
            levels: Vec::with_capacity(edges * most),
            shares: Vec::with_capacity(most + 2),
            values: std::array::from_fn(|_| Vec::with_capacity(fields + 1)),
        }
    }

    /// Corrects a coefficient's `values` at the points, each of which stands for the span between
    /// two `edges`.
    pub fn correct(
        &mut self,
        Piecewise {
            function, steps, ..
        }: &Piecewise,
        at: &Points,
        edges: &[f64],
        mean: Mean,
        values: &mut [f64],
    ) {
        if steps.is_empty() {
            return;
        }
        self.levels.resize(edges.len() * steps.len(), 0.0);
        for (switch, levels) in steps.iter().zip(self.levels.chunks_exact_mut(edges.len())) {
            switch.level.evaluate(&Points { x: edges, ..*at }, levels);
        }
        for (point, span) in edges.windows(2).enumerate() {
            let levels = self
                .levels
                .chunks_exact(edges.len())
                .map(|levels| [levels[point], levels[point + 1]]);
            self.shares.clear();
            for (switch, [left, right]) in steps.iter().zip(levels) {
                self.shares.extend(
                    switch
                        .passed([left, right])
                        .iter()
                        .map(|level| (level - left) / (right - left)),
                );
            }
            if self.shares.is_empty() {
                continue;
            }
            self.shares.extend([0.0, 1.0]);
            self.shares.sort_unstable_by(f64::total_cmp);
            for (own, all) in self.values.iter_mut().zip([at.fields, at.slopes]) {
                own.clear();
                own.extend(all.iter().skip(point).step_by(at.x.len()));
            }
            let invert = |value: f64| {
                if mean == Mean::Harmonic {
                    value.recip()
                } else {
                    value
                }
            };
            let part = |cuts: &[f64]| {
                let x = [span[0] + (span[1] - span[0]) * 0.5 * (cuts[0] + cuts[1])];
                (cuts[1] - cuts[0])
                    * invert(function.value(&Points {
                        x: &x,
                        fields: &self.values[0],
                        slopes: &self.values[1],
                        ..*at
                    }))
            };
            values[point] = invert(
                self.shares
                    .windows(2)
                    .filter(|cuts| cuts[0] < cuts[1])
                    .map(part)
                    .sum(),
            );
        }
    }
}
