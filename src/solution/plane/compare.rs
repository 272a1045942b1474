//! How far two solutions on curved triangles are apart.

use super::Patchwork;
use crate::numerics::max_abs;
use crate::numerics::triangles::{Xy, distance, distance_to_line};
use crate::problem::{Fields, Row};

impl Patchwork<'_> {
    /// The nodes at which errors count, each with the fields that live in a cell of its own. Those at
    /// a corner are left out, and so are those at a sharp front whose slope is infinite.
    pub(in crate::solution) fn judged_nodes(self) -> Vec<(usize, Fields)> {
        /// Of the highest pressure: about 1% of the way across.
        const AT_THE_FRONT: f64 = 0.02;
        let (cells, values) = (&self.curved.cells, &self.surface.values);
        let steep = self.curved.power.filter(|&power| power > 1.0);
        let least =
            steep.map(|power| AT_THE_FRONT.powf(power.recip()) * max_abs(values.iter().copied()));
        let of_cell = |cell: usize| {
            cells
                .nodes_of(cell)
                .iter()
                .map(move |&node| (node, cells.members[cell]))
        };
        let mut nodes = Vec::from_iter((0..cells.len()).flat_map(of_cell));
        nodes.sort_unstable();
        nodes.dedup();
        nodes.retain(|&(node, _)| {
            least.is_none_or(|least| values[node] >= least) && !self.is_at_corner(&[node], |_| true)
        });
        nodes
    }

    /// The most that one degree less could not fit of any field, as a share of that field.
    pub fn tail(self) -> f64 {
        let cells = &self.curved.cells;
        let of_field = |field: usize| {
            let is_judged = |&cell: &usize| {
                cells.members[cell].has(field)
                    && !self.is_at_corner(&cells.nodes_of(cell)[..3], |_| true)
            };
            let modes = (0..cells.len())
                .filter(is_judged)
                .map(|cell| self.sampler().modes(cell, field));
            let (means, tops): (Vec<_>, Vec<_>) =
                modes.map(|own| (own[0], cells.simplex().top(&own))).unzip();
            max_abs(tops) / max_abs(means).max(f64::MIN_POSITIVE)
        };
        max_abs((0..=self.curved.others.len()).map(of_field))
    }

    /// For each field, the most by which a `rough` solution misses it, and where.
    pub(in crate::solution) fn misses(self, rough: Patchwork) -> Vec<(f64, Xy)> {
        let (nodes, mut likely) = (self.judged_nodes(), None);
        let locate = |&(node, members): &(usize, Fields)| {
            let found = rough
                .sampler()
                .locate(self.surface.nodes[node], likely, |own| own == members);
            likely = found.map(|(spot, _)| spot.cell);
            found.unwrap_or_default().0
        };
        let samples = rough
            .sampler()
            .samples(&Vec::from_iter(nodes.iter().map(locate)))
            .0;
        let worst = |field: usize| {
            let pairs = nodes
                .iter()
                .zip(&samples[Row::Value(field)])
                .filter(|((_, own), _)| own.has(field));
            let misses = pairs.map(|(&(node, _), value)| {
                (
                    (self.surface.values_of(field)[node] - value).abs(),
                    self.surface.nodes[node],
                )
            });
            misses
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or_default()
        };
        (0..samples.fields()).map(worst).collect()
    }

    /// The farthest that a node of any side lies from that side of a `rough` solution.
    pub(in crate::solution) fn strays(self, rough: Patchwork) -> f64 {
        let arcs = Vec::from_iter(
            rough
                .curved
                .rims
                .iter()
                .map(|rim| (rim.side, rough.arc(rim))),
        );
        let stray = |side: usize, place: Xy| {
            // An arc bulges by less than half its chord.
            let own = || arcs.iter().filter(|own| own.0 == side).map(|own| &own.1);
            let reach = own()
                .map(|arc| distance_to_line(arc.ends(), place) + 0.5 * arc.chord())
                .fold(f64::MAX, f64::min);
            let near = own()
                .filter(|arc| distance_to_line(arc.ends(), place) - 0.5 * arc.chord() <= reach);
            near.map(|arc| distance(arc.at(arc.nearest(place)), place))
                .fold(f64::INFINITY, f64::min)
        };
        let rims = self.curved.rims.iter();
        max_abs(rims.flat_map(|rim| {
            rim.nodes
                .iter()
                .map(|&node| stray(rim.side, self.surface.nodes[node]))
        }))
    }
}
