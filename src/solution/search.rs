//! The first and the last place at which a test holds.

use super::{Part, Snapshot};
use crate::formula::Formula;
use crate::numerics::evenly_spaced;
use crate::numerics::roots::bisect;
use crate::problem::{Function, Model};

impl Snapshot {
    /// It is NaN if there is none. A `test` that is no comparison is the share of the truth in one.
    pub(super) fn search(&self, model: &Model, test: &Formula, from_right: bool) -> f64 {
        let find = if test.is_condition() {
            Self::by_bisection
        } else {
            Self::by_volume
        };
        let branches = self.branches(model, test).into_iter();
        let mut found =
            branches.filter_map(|(part, test)| find(self, model, &test, &part, from_right));
        if from_right {
            found.next_back()
        } else {
            found.next()
        }
        .unwrap_or(f64::NAN)
    }

    fn by_bisection(
        &self,
        model: &Model,
        test: &Function,
        part: &Part,
        from_right: bool,
    ) -> Option<f64> {
        /// The test is tried at about this many places in a region, and at no fewer than the second
        /// in a cell.
        const PLACES: [usize; 2] = [500, 4];
        let (nodes, region) = (self.nodes_in(part), part.region);
        let parts = (PLACES[0] / nodes.len().max(1)).max(PLACES[1]);
        let mut x: Vec<f64> = nodes
            .windows(2)
            .flat_map(|cell| evenly_spaced([cell[0], cell[1]], parts))
            .collect();
        if from_right {
            x.reverse();
        }
        let first_true = |x: &[f64]| {
            self.evaluate(model, test, region..region + 1, x)
                .iter()
                .position(|verdict| verdict.abs() > 0.0)
        };
        let first = first_true(&x)?;
        Some(
            bisect([x[first.max(1) - 1], x[first]], |x| {
                first_true(&[x]).is_some()
            })[1],
        )
    }

    /// A share wiggles within a cell, but its integral is accurate. So the place is that of a step
    /// with the same integral, up to the middle of the first stretch that is mostly true.
    fn by_volume(
        &self,
        model: &Model,
        share: &Function,
        part: &Part,
        from_right: bool,
    ) -> Option<f64> {
        /// A smaller share of a cell is what Newton's method has left.
        const SOMETHING: f64 = 1e-6;
        let (nodes, geometry) = (self.nodes_in(part), model.geometry);
        let volumes = nodes
            .windows(2)
            .map(|edges| (edges[1] - edges[0]) * geometry.mean_area(edges[0], edges[1]));
        let mut cells: Vec<(f64, f64)> = self
            .cell_integrals(model, share, part)
            .into_iter()
            .zip(volumes)
            .collect();
        if from_right {
            cells.reverse();
        }
        let is_true = |&(held, volume): &(f64, f64)| held > 0.5 * volume;
        let first = cells.iter().position(is_true)?;
        let count = cells[first..]
            .iter()
            .take_while(|cell| is_true(cell))
            .count();
        let seen = if first + count == cells.len() {
            cells.len()
        } else {
            first + count.div_ceil(2)
        };
        let (start, direction) = if from_right {
            (nodes[nodes.len() - 1], -1.0)
        } else {
            (nodes[0], 1.0)
        };
        if first == 0 && cells[0].0 > (1.0 - SOMETHING) * cells[0].1 {
            return Some(start);
        }
        let untrue: f64 = cells[..seen]
            .iter()
            .map(|(held, volume)| volume - held)
            .sum();
        Some(geometry.position(start, direction * untrue.max(0.0)))
    }
}
