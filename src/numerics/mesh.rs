//! A row of cells on an interval.

use std::ops::Range;

use super::geometry::{Geometry, Side};
use super::vectorised;

/// Cell k lies between nodes k and k + 1.
///
/// Widths are never taken from differences of nodes, which lose digits far from the origin.
#[derive(Clone, Debug)]
pub(crate) struct Cells {
    pub geometry: Geometry,
    pub nodes: Vec<f64>,
    pub centres: Vec<f64>,
    pub widths: Vec<f64>,
    pub volumes: Vec<f64>,
}

impl Cells {
    /// Cells with nodes at the given `fractions` of the way from `left` across `width`.
    pub fn new(geometry: Geometry, left: f64, width: f64, fractions: &[f64]) -> Self {
        let zeros = vec![0.0; fractions.len() - 1];
        let nodes = fractions.to_vec();
        let mut cells = Self {
            geometry,
            nodes,
            centres: zeros.clone(),
            widths: zeros.clone(),
            volumes: zeros,
        };
        cells.stretch(left, width, fractions);
        cells
    }

    pub fn count(&self) -> usize {
        self.widths.len()
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.nodes[0], self.nodes[self.count()]]
    }

    /// Moves the nodes to the given `fractions` of the way from `left` across `width`.
    pub fn stretch(&mut self, left: f64, width: f64, fractions: &[f64]) {
        for (node, fraction) in self.nodes.iter_mut().zip(fractions) {
            *node = left + width * fraction;
        }
        for (h, pair) in self.widths.iter_mut().zip(fractions.windows(2)) {
            *h = width * (pair[1] - pair[0]);
        }
        self.complete_from_widths(0..self.count());
    }

    /// Finds the centres and volumes of these cells from their nodes and widths.
    pub fn complete_from_widths(&mut self, cells: Range<usize>) {
        let (geometry, edges) = (self.geometry, self.nodes[cells.start..].windows(2));
        for ((volume, h), edge) in self.volumes[cells.clone()]
            .iter_mut()
            .zip(&self.widths[cells.clone()])
            .zip(edges)
        {
            *volume = h * geometry.mean_area(edge[0], edge[1]);
        }
        self.find_centres(cells);
    }

    /// Finds the centres and widths of these cells from their nodes and volumes.
    pub fn complete_from_volumes(&mut self, cells: Range<usize>) {
        let (geometry, edges) = (self.geometry, self.nodes[cells.start..].windows(2));
        for ((h, volume), edge) in self.widths[cells.clone()]
            .iter_mut()
            .zip(&self.volumes[cells.clone()])
            .zip(edges)
        {
            *h = if geometry.is_radial() {
                volume / geometry.mean_area(edge[0], edge[1])
            } else {
                *volume
            };
        }
        self.find_centres(cells);
    }

    fn find_centres(&mut self, cells: Range<usize>) {
        for (centre, edge) in self.centres[cells.clone()]
            .iter_mut()
            .zip(self.nodes[cells.start..].windows(2))
        {
            *centre = 0.5 * (edge[0] + edge[1]);
        }
    }

    /// The distances from an end to the three nearest centres.
    pub fn depths(&self, side: Side) -> [f64; 3] {
        let [a, b, c] = side.nearest(&self.widths);
        [0.5 * a, a + 0.5 * b, a + b + 0.5 * c]
    }

    /// The sum of `in_cells` over the one or two cells beside a node.
    pub fn around(&self, node: usize, in_cells: &[f64]) -> f64 {
        in_cells[node.max(1) - 1..self.count().min(node + 1)]
            .iter()
            .sum()
    }

    /// The integral of values at the nodes, by the trapezoid rule.
    pub fn trapezoid(&self, at_nodes: &[f64]) -> f64 {
        at_nodes
            .windows(2)
            .zip(&self.volumes)
            .map(|(values, volume)| 0.5 * (values[0] + values[1]) * volume)
            .sum()
    }

    /// The value and slope at each interior node, from the line through the two neighbouring
    /// centres.
    pub fn interpolate(&self, at_centres: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        let count = self.count();
        let neighbours = at_centres.windows(2).zip(self.widths.windows(2));
        let nodes = values[1..count]
            .iter_mut()
            .zip(&mut slopes[1..count])
            .zip(neighbours);
        vectorised(count, || {
            for ((value, slope), (u, h)) in nodes {
                *slope = 2.0 * (u[1] - u[0]) / (h[0] + h[1]);
                *value = u[0] + 0.5 * h[0] * *slope;
            }
        });
    }
}

/// Maps [0, 1] to itself so that the spacing at the left is `grading` times that at the right.
///
/// The map is 1 - sinh β(1 - s)/sinh β with cosh β = grading. It is smooth, so orders are kept.
pub(crate) fn graded(s: f64, grading: f64) -> f64 {
    let fine_at_left = |s: f64, ratio: f64| (ratio.acosh() * s).sinh() / ratio.acosh().sinh();
    match grading {
        1.0 => s,
        ..1.0 => fine_at_left(s, grading.recip()),
        _ => 1.0 - fine_at_left(1.0 - s, grading),
    }
}

/// Each node's share of the way across a graded mesh.
pub(crate) fn graded_fractions(cells: usize, grading: f64) -> Vec<f64> {
    (0..=cells)
        .map(|node| graded(node as f64 / cells as f64, grading))
        .collect()
}

/// Maps [0, 1] onto itself, like `s^power` near 0 and almost evenly beyond the first third.
pub(crate) fn crowded(s: f64, power: f64) -> f64 {
    const KNEE: f64 = 0.3;
    s * ((1.0 + KNEE) * s / (s + KNEE)).powf(power - 1.0)
}
