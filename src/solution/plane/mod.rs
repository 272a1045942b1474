//! Fields that are polynomials on curved triangles.

mod compare;
#[cfg(feature = "cli")]
mod drawing;
mod measure;
mod sampler;
mod summits;

use std::sync::{Arc as Shared, OnceLock};

use serde::{Deserialize, Serialize};

pub(crate) use self::sampler::{Sampler, Spot};
use super::{Curve, Snapshot, Surface};
use crate::numerics::arc::Arc;
use crate::numerics::simplex::Simplex;
use crate::numerics::triangles::{Xy, centroid, distance};
use crate::problem::{Fields, Row, Samples};

/// What a [`Surface`] has beyond its nodes and its first field. Python's pickles hold it, so its
/// names must stay as they are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Curved {
    pub cells: Shared<Cells>,
    /// The other fields at each node.
    pub others: Vec<Vec<f64>>,
    pub rims: Vec<Rim>,
    pub corners: Vec<Corner>,
    /// It is the first field to this power that is a polynomial.
    pub power: Option<f64>,
    pub area: f64,
    pub is_axisymmetric: bool,
    /// That to which integrals are worth taking.
    pub tolerance: f64,
    #[serde(skip)]
    pub sampler: OnceLock<Sampler>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Cells {
    pub degree: usize,
    /// Those of each cell in turn.
    pub nodes: Vec<usize>,
    /// The fields that live in each.
    pub members: Vec<Fields>,
}

/// An edge on a side.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rim {
    pub side: usize,
    pub nodes: Vec<usize>,
    /// The fields whose values are given there.
    pub held: Fields,
    /// What the side's own equations see, at Gauss's points.
    pub samples: Samples,
}

/// A place where sides meet or bend, at which a field may be singular.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Corner {
    pub node: usize,
    /// The fields whose values are given on a side there.
    pub held: Fields,
}

/// Of the root of the area. Fields are not judged this near to a corner.
pub(crate) const CORNER_MARGIN: f64 = 0.01;

impl Cells {
    pub fn simplex(&self) -> &'static Simplex {
        Simplex::of_degree(self.degree)
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn nodes_of(&self, cell: usize) -> &[usize] {
        let count = self.nodes.len() / self.len();
        &self.nodes[cell * count..][..count]
    }
}

/// A surface with its curved cells.
#[derive(Clone, Copy)]
pub(crate) struct Patchwork<'a> {
    pub surface: &'a Surface,
    pub curved: &'a Curved,
}

impl Surface {
    pub(crate) fn patchwork(&self) -> Option<Patchwork<'_>> {
        Some(Patchwork {
            surface: self,
            curved: self.curved.as_deref()?,
        })
    }
}

impl Snapshot {
    pub(crate) fn patchwork(&self) -> Option<Patchwork<'_>> {
        self.surface.as_ref()?.patchwork()
    }
}

impl<'a> Patchwork<'a> {
    pub fn sampler(self) -> &'a Sampler {
        self.curved.sampler.get_or_init(|| Sampler::new(self))
    }

    pub fn arc(self, rim: &Rim) -> Arc {
        Arc::through(
            self.curved.cells.simplex(),
            rim.nodes.iter().map(|&node| self.surface.nodes[node]),
        )
    }

    /// Whether one corner that passes a `test` has all these `nodes` within its margin.
    fn is_at_corner(self, nodes: &[usize], test: impl Fn(&Corner) -> bool) -> bool {
        let (places, margin) = (&self.surface.nodes, CORNER_MARGIN * self.curved.area.sqrt());
        let is_near = |corner: &Corner| {
            nodes
                .iter()
                .all(|&node| distance(places[node], places[corner.node]) < margin)
        };
        self.curved
            .corners
            .iter()
            .any(|corner| test(corner) && is_near(corner))
    }

    /// A field at a place, if it lives there.
    pub fn value(self, field: usize, place: Xy) -> Option<f64> {
        Some(self.value_at(field, self.find(field, place)?))
    }

    /// The same, but where it does not live, its value nearby.
    pub fn value_near(self, field: usize, place: Xy) -> Option<f64> {
        let (spot, _) = self.sampler().locate(place, None, |own| own.has(field))?;
        Some(self.value_at(field, spot))
    }

    fn value_at(self, field: usize, spot: Spot) -> f64 {
        self.sampler().samples(&[spot]).0[Row::Value(field)][0]
    }

    /// A place on a curved side may lie outside the mesh by as much as that errs.
    fn find(self, field: usize, place: Xy) -> Option<Spot> {
        let (spot, miss) = self
            .sampler()
            .locate(place, None, |members| members.has(field))?;
        (miss <= self.curved.tolerance * self.curved.area.sqrt()).then_some(spot)
    }

    /// A field's range, and its section along x through its highest point.
    fn section(self, field: usize) -> ([f64; 2], Curve) {
        let value = |samples: &Samples| samples[Row::Value(field)].to_vec();
        let negated = |samples: &Samples| value(samples).into_iter().map(|own| -own).collect();
        let only = Fields::from_iter([field]);
        let ((highest, summit), (lowest, _)) =
            (self.summit(only, &value), self.summit(only, &negated));
        let vertices = self.curved.cells.nodes_of(summit.cell);
        let middle = centroid([0, 1, 2].map(|vertex| self.surface.nodes[vertices[vertex]]));
        let along = |level: f64| {
            let exact = |(x, u): (f64, f64)| (x, self.value(field, [x, level]).unwrap_or(u));
            let section = self.surface.section(field, level).into_iter();
            section.map(exact).unzip::<_, _, Vec<_>, Vec<_>>()
        };
        let levels = [self.sampler().place(summit)[1], middle[1]];
        let section = levels.into_iter().map(along).find(|(x, _)| x.len() > 1);
        let curve = section.map_or_else(Curve::empty, |(x, u)| Curve::through(x, u));
        ([-lowest, highest], curve)
    }

    /// The least and the greatest x.
    fn extent(self) -> [f64; 2] {
        let farthest = |sign: f64| {
            self.curved
                .rims
                .iter()
                .map(move |rim| self.arc(rim).farthest(0, sign))
        };
        [-1.0, 1.0].map(|sign| sign * farthest(sign).fold(f64::MIN, f64::max))
    }
}

impl Snapshot {
    /// If it has curved cells, with the sections and the exact ranges that a scheme leaves out, as they cost
    /// more than all the rest.
    pub(crate) fn with_sections(mut self) -> Self {
        let Some(patchwork) = self.surface.as_ref().and_then(Surface::patchwork) else {
            return self;
        };
        for (index, field) in self.fields.iter_mut().enumerate() {
            let (range, curve) = patchwork.section(index);
            field.curve = curve;
            field.spread.iter_mut().for_each(|own| own.range = range);
        }
        let [left, right] = patchwork.extent();
        let places = self.fields[0].curve.computed().map(|[x, _]| x);
        let inner = places.filter(|&x| left < x && x < right);
        self.nodes = [left].into_iter().chain(inner).chain([right]).collect();
        self
    }
}
