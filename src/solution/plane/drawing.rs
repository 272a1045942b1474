//! Curved cells in forms that other programs draw.

use super::{Patchwork, Spot};
use crate::numerics::triangles::{Xy, centroid, distance, sides};
use crate::problem::{Row, Samples};
use crate::solution::Surface;

impl Patchwork<'_> {
    /// All the nodes, moved within their cells to even steps in r and s, where VTK's Lagrange cells have them.
    pub fn at_even_nodes(self) -> Samples {
        let cells = &self.curved.cells;
        let mut even = Samples::new(1 + self.curved.others.len(), self.surface.nodes.len());
        for cell in 0..cells.len() {
            let spot = |&[_, r, s]: &[usize; 3]| Spot {
                cell,
                point: [r, s].map(|steps| steps as f64 / cells.degree as f64),
            };
            let spots = Vec::from_iter(cells.simplex().lattice.iter().map(spot));
            let (samples, _) = self.sampler().samples(&spots);
            let values = cells.members[cell].iter().map(Row::Value);
            for row in [Row::X, Row::Y].into_iter().chain(values) {
                (cells.nodes_of(cell).iter().zip(&samples[row]))
                    .for_each(|(&node, &value)| even[row][node] = value);
            }
        }
        even
    }

    /// Straight triangles of about a `size`, with a field at the middle of each.
    fn tiles(self, field: usize, size: f64) -> Vec<([Xy; 3], f64)> {
        let (cells, mut tiles) = (&self.curved.cells, Vec::new());
        for cell in (0..cells.len()).filter(|&cell| cells.members[cell].has(field)) {
            let vertices = [0, 1, 2].map(|vertex| self.surface.nodes[cells.nodes_of(cell)[vertex]]);
            let lengths = sides([0, 1, 2]).map(|[from, to]| distance(vertices[from], vertices[to]));
            let steps = (lengths.into_iter().fold(0.0, f64::max) / size)
                .ceil()
                .max(1.0) as usize;
            let upright = (0..steps).flat_map(|i| (0..steps - i).map(move |j| [i, j]));
            let pairs = upright.flat_map(|[i, j]| {
                let inverted =
                    (i + j + 1 < steps).then_some([[i + 1, j], [i + 1, j + 1], [i, j + 1]]);
                [[[i, j], [i + 1, j], [i, j + 1]]]
                    .into_iter()
                    .chain(inverted)
            });
            let corners_and_middle = |corners: [[usize; 2]; 3]| {
                let [a, b, c] = corners.map(|own| own.map(|count| count as f64 / steps as f64));
                [a, b, c, centroid([a, b, c])].map(|point| Spot { cell, point })
            };
            let spots = Vec::from_iter(pairs.flat_map(corners_and_middle));
            let (samples, _) = self.sampler().samples(&spots);
            let place = |spot: usize| [Row::X, Row::Y].map(|row| samples[row][spot]);
            tiles.extend((0..spots.len()).step_by(4).map(|first| {
                (
                    [0, 1, 2].map(|k| place(first + k)),
                    samples[Row::Value(field)][first + 3],
                )
            }));
        }
        tiles
    }
}

impl Surface {
    /// Straight triangles that cover a field, each with its value. Curved cells are cut to about a `size`.
    pub(crate) fn tiles(&self, field: usize, size: f64) -> Vec<([Xy; 3], f64)> {
        if let Some(patchwork) = self.patchwork() {
            return patchwork.tiles(field, size);
        }
        let tile = |triangle: &[usize; 3]| {
            let mean = triangle.iter().map(|&node| self.values[node]).sum::<f64>() / 3.0;
            (triangle.map(|node| self.nodes[node]), mean)
        };
        self.triangles.iter().map(tile).collect()
    }

    /// The nodes along each edge of a cell.
    pub(crate) fn cell_edges(&self) -> Vec<Vec<usize>> {
        let mut edges: Vec<Vec<usize>> = match self.curved.as_ref().map(|own| &own.cells) {
            None => (self
                .triangles
                .iter()
                .flat_map(|&own| sides(own))
                .map(Vec::from))
            .collect(),
            Some(cells) => {
                let of_cell = |cell: usize| {
                    let nodes = cells.nodes_of(cell);
                    let inner = nodes[3..].chunks(cells.degree - 1);
                    (sides([nodes[0], nodes[1], nodes[2]]).into_iter().zip(inner))
                        .map(|([from, to], inner)| [&[from], inner, &[to]].concat())
                };
                (0..cells.len()).flat_map(of_cell).collect()
            }
        };
        (edges.iter_mut().filter(|own| own.first() > own.last())).for_each(|own| own.reverse());
        edges.sort_unstable();
        edges.dedup();
        edges
    }

    /// The sides, as lines that are smooth to the eye.
    pub(crate) fn outline(&self) -> Vec<Vec<Xy>> {
        const POINTS: usize = 8;
        let Some(patchwork) = self.patchwork() else {
            let line = |edge: &[usize; 2]| edge.map(|node| self.nodes[node]).into();
            return self.boundary.iter().map(line).collect();
        };
        let line = |rim| {
            let arc = patchwork.arc(rim);
            Vec::from_iter((0..=POINTS).map(|k| arc.at(k as f64 / POINTS as f64)))
        };
        patchwork.curved.rims.iter().map(line).collect()
    }
}
