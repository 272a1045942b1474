//! Where a fixed mesh cuts off an infinite domain, and how it spreads its cells on the way there.

use crate::numerics::geometry::Side;
use crate::problem::Model;
use crate::solution::Solution;

/// It follows an adaptive run of the same problem.
#[derive(Clone, Debug)]
pub(crate) struct Truncation {
    /// The farthest that each end was put.
    pub cuts: [f64; 2],
    /// For each region that reaches a cut, where that run had its edges, as shares of the way across.
    edges: Vec<Option<Vec<f64>>>,
}

impl Truncation {
    pub fn after(model: &Model, run: &Solution) -> Self {
        /// Edges that lie closer than this are one.
        const APART: f64 = 1e-12;
        let cuts = Side::BOTH.map(|side| run.last().end(side));
        let edges_in = |region: usize| {
            let is_cut = Side::BOTH.map(|side| {
                model.is_infinite[side] && model.end_index(side) == region + side as usize
            });
            let mut shares = vec![0.0, 1.0];
            for at in run.snapshots() {
                let ends = [at.position(region), at.position(region + 1)];
                let [left, right] =
                    Side::BOTH.map(|side| if is_cut[side] { cuts[side] } else { ends[side] });
                let all = at.nodes.iter().map(|x| (x - left) / (right - left));
                shares.extend(all.filter(|share| (APART..1.0 - APART).contains(share)));
            }
            shares.sort_by(f64::total_cmp);
            shares.dedup_by(|next, kept| *next - *kept < APART);
            is_cut.contains(&true).then_some(shares)
        };
        Self {
            cuts,
            edges: model.regions().map(edges_in).collect(),
        }
    }

    /// The share of the way across a region that lies beyond this `share` of its cells.
    pub fn place(&self, region: usize, share: f64) -> Option<f64> {
        let edges = self.edges[region].as_ref()?;
        let count = share * (edges.len() - 1) as f64;
        let cell = (count as usize).min(edges.len() - 2);
        Some(edges[cell] + (count - cell as f64) * (edges[cell + 1] - edges[cell]))
    }
}
