//! Fields on triangles.

use std::sync::Arc;

use super::{Curve, Curved, Profile, Snapshot};
use crate::numerics::triangles::{Xy, distance_to_line, extent, sides, turn};

/// The mesh and the fields of a problem in two dimensions, at one time.
///
/// The piecewise scheme has a polynomial on each of its curved cells. Its triangles here are the small
/// straight ones between those cells' nodes, which serve for drawing. In the finite-element scheme the
/// field is linear on each.
#[derive(Clone, Debug)]
pub struct Surface {
    pub(crate) nodes: Vec<Xy>,
    pub(crate) triangles: Arc<[[usize; 3]]>,
    pub(crate) boundary: Vec<[usize; 2]>,
    pub(crate) values: Vec<f64>,
    pub(crate) curved: Option<Box<Curved>>,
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

    /// The two nodes of each edge of a triangle that lies on a side.
    pub fn boundary(&self) -> &[[usize; 2]] {
        &self.boundary
    }

    /// The first field at each node.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// A field at each node, with NaN where it does not live. Fields are counted from 0, and one that
    /// the problem lacks has no values.
    pub fn values_of(&self, field: usize) -> &[f64] {
        let other = |index: usize| self.curved.as_ref()?.others.get(index);
        field
            .checked_sub(1)
            .map_or(Some(&self.values), other)
            .map_or(&[], Vec::as_slice)
    }

    /// The area of the domain.
    pub fn area(&self) -> f64 {
        if let Some(curved) = &self.curved {
            return curved.area;
        }
        self.triangles
            .iter()
            .map(|triangle| 0.5 * turn(triangle.map(|node| self.nodes[node])))
            .sum()
    }

    /// The first field at a point, or `None` where it does not live.
    pub fn value(&self, x: f64, y: f64) -> Option<f64> {
        self.value_of(0, x, y)
    }

    /// The same for any field, counted from 0.
    pub fn value_of(&self, field: usize, x: f64, y: f64) -> Option<f64> {
        (!self.values_of(field).is_empty() && (x + y).is_finite()).then_some(())?;
        if let Some(patchwork) = self.patchwork() {
            return patchwork.value(field, [x, y]);
        }
        self.triangles.iter().find_map(|&triangle| {
            let [ab, bc, ca] =
                sides(triangle).map(|[from, to]| turn([self.nodes[from], self.nodes[to], [x, y]]));
            let ([a, b, c], whole) = (triangle.map(|node| self.values[node]), ab + bc + ca);
            (ab.min(bc).min(ca) >= -1e-12 * whole).then(|| (a * bc + b * ca + c * ab) / whole)
        })
    }

    /// The distance from a point to the boundary.
    pub(crate) fn distance_to_boundary(&self, place: Xy) -> f64 {
        let distance =
            |edge: &[usize; 2]| distance_to_line(edge.map(|node| self.nodes[node]), place);
        self.boundary
            .iter()
            .map(distance)
            .fold(f64::INFINITY, f64::min)
    }

    /// (x, u) from left to right, where the line at some y crosses the edges of a field's triangles.
    pub(super) fn section(&self, field: usize, level: f64) -> Vec<(f64, f64)> {
        let values = self.values_of(field);
        let cut = |[from, to]: [usize; 2]| {
            let share = (level - self.nodes[from][1]) / (self.nodes[to][1] - self.nodes[from][1]);
            let between = |a: f64, b: f64| (1.0 - share) * a + share * b;
            (0.0..=1.0).contains(&share).then(|| {
                (
                    between(self.nodes[from][0], self.nodes[to][0]),
                    between(values[from], values[to]),
                )
            })
        };
        let edges = self.triangles.iter().flat_map(|&triangle| sides(triangle));
        self.in_order(edges.filter_map(cut).filter(|(_, u)| !u.is_nan()).collect())
    }

    fn in_order(&self, mut section: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
        let [left, right] = extent(&self.nodes, 0);
        section.sort_by(|a, b| a.0.total_cmp(&b.0));
        section.dedup_by(|next, kept| next.0 - kept.0 < 1e-12 * (right - left));
        section
    }

    /// One with straight triangles. Its profile is the section along x through the highest node,
    /// continued by zero to the domain's extent.
    pub(crate) fn into_snapshot(self, t: f64, name: &str, mass: f64) -> Snapshot {
        let level = self
            .nodes
            .iter()
            .zip(&self.values)
            .max_by(|a, b| a.1.total_cmp(b.1))
            .map_or(0.0, |(node, _)| node[1]);
        let mut section = self.section(0, level);
        section.extend(extent(&self.nodes, 0).map(|x| (x, 0.0)));
        let (x, u): (Vec<f64>, Vec<f64>) = self.in_order(section).into_iter().unzip();
        let profile = Profile {
            name: name.into(),
            spread: None,
            mass,
            curve: Curve::through(x.clone(), u),
        };
        Snapshot {
            surface: Some(self),
            ..Snapshot::new(t, x, vec![profile])
        }
    }
}
