//! A field on triangles.

use std::sync::Arc;

use super::{Curve, Profile, Snapshot};
use crate::numerics::triangles::{Xy, extent, sides, turn};

/// The mesh and the field of a problem in two dimensions, at one time. The field is linear on each
/// triangle.
#[derive(Clone, Debug)]
pub struct Surface {
    pub(crate) nodes: Vec<Xy>,
    pub(crate) triangles: Arc<[[usize; 3]]>,
    pub(crate) boundary: Vec<[usize; 2]>,
    pub(crate) values: Vec<f64>,
}

impl Surface {
    /// `[x, y]` of each node.
    pub fn nodes(&self) -> &[[f64; 2]] {
        &self.nodes
    }

    /// The nodes of each triangle, anticlockwise.
    pub fn triangles(&self) -> &[[usize; 3]] {
        &self.triangles
    }

    /// The field at each node.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The area of the domain.
    pub fn area(&self) -> f64 {
        self.triangles
            .iter()
            .map(|triangle| 0.5 * turn(triangle.map(|node| self.nodes[node])))
            .sum()
    }

    /// The field at a point, or `None` outside the domain. It searches all the triangles.
    pub fn value(&self, x: f64, y: f64) -> Option<f64> {
        self.triangles.iter().find_map(|&triangle| {
            let [ab, bc, ca] =
                sides(triangle).map(|[from, to]| turn([self.nodes[from], self.nodes[to], [x, y]]));
            let ([a, b, c], whole) = (triangle.map(|node| self.values[node]), ab + bc + ca);
            (ab.min(bc).min(ca) >= -1e-12 * whole).then(|| (a * bc + b * ca + c * ab) / whole)
        })
    }

    /// The distance from a point to the boundary.
    pub(super) fn distance_to_boundary(&self, [x, y]: Xy) -> f64 {
        let distance = |edge: &[usize; 2]| {
            let [a, b] = edge.map(|node| self.nodes[node]);
            let (along, to) = ([b[0] - a[0], b[1] - a[1]], [x - a[0], y - a[1]]);
            let share = ((to[0] * along[0] + to[1] * along[1])
                / (along[0] * along[0] + along[1] * along[1]))
                .clamp(0.0, 1.0);
            (to[0] - share * along[0]).hypot(to[1] - share * along[1])
        };
        self.boundary
            .iter()
            .map(distance)
            .fold(f64::INFINITY, f64::min)
    }

    /// Its profile is the section along x through the highest node, continued by zero to the
    /// domain's extent.
    pub(crate) fn into_snapshot(self, t: f64, name: &str, mass: f64) -> Snapshot {
        let level = self
            .nodes
            .iter()
            .zip(&self.values)
            .max_by(|a, b| a.1.total_cmp(b.1))
            .map_or(0.0, |(node, _)| node[1]);
        let cut = |[from, to]: [usize; 2]| {
            let share = (level - self.nodes[from][1]) / (self.nodes[to][1] - self.nodes[from][1]);
            let between = |a: f64, b: f64| (1.0 - share) * a + share * b;
            (0.0..=1.0).contains(&share).then(|| {
                (
                    between(self.nodes[from][0], self.nodes[to][0]),
                    between(self.values[from], self.values[to]),
                )
            })
        };
        let [left, right] = extent(&self.nodes, 0);
        let inside = self
            .triangles
            .iter()
            .flat_map(|&triangle| sides(triangle))
            .filter_map(cut);
        let mut section: Vec<(f64, f64)> = inside.chain([(left, 0.0), (right, 0.0)]).collect();
        section.sort_by(|a, b| a.0.total_cmp(&b.0));
        section.dedup_by(|next, kept| next.0 - kept.0 < 1e-12 * (right - left));
        let (x, u): (Vec<f64>, Vec<f64>) = section.into_iter().unzip();
        let profile = Profile {
            name: name.into(),
            mass,
            curve: Curve::through(x.clone(), u),
        };
        Snapshot {
            surface: Some(self),
            ..Snapshot::new(t, x, vec![profile])
        }
    }
}
