//! The solution at one time.

use super::{Curve, Far, Number, Surface};
use crate::formula::canonical_name;
use crate::numerics::geometry::Side;
use crate::problem::{Memory, Part};

/// The mesh and the fields at one time.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(crate) t: f64,
    pub(crate) nodes: Vec<f64>,
    /// If the mesh changes during a run, a name for each node that lasts as long as it does. They
    /// rise.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only pictures read them")
    )]
    pub(crate) labels: Vec<f64>,
    pub(crate) fields: Vec<Profile>,
    /// How many of those are part of the result.
    pub(crate) shown: usize,
    pub(crate) surface: Option<Surface>,
    /// The model's, with NaN for those that nothing needs.
    pub(crate) scalars: Vec<f64>,
    /// The interfaces, the variables, the reports, and then the events' first times.
    pub(crate) numbers: Vec<Number>,
    /// Whether the domain has not yet opened, so that its width and its fields mean nothing.
    pub(crate) is_paused: bool,
    /// The zones, if switches on the state are tracked.
    pub(crate) parts: Vec<Part>,
    pub(crate) shocks: Vec<Shock>,
    /// For each field, the slopes that the conditions at its ends see, if they are better known than its
    /// curve's. Those follow from the flux, and a curve may ripple.
    pub(crate) end_slopes: Vec<[Option<f64>; 2]>,
    /// Each field that has some mush, with values that stand for its amount there.
    pub(crate) mushy: Vec<(usize, Curve)>,
    /// Where a run has ended, each event's.
    pub(crate) memories: Vec<(String, Memory)>,
    /// Present if an end is infinite.
    pub(crate) far: Option<Box<Far>>,
}

/// An edge on a shock, or on the corner of a fan.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Shock {
    pub x: f64,
    /// As a share of the field's size.
    pub height: f64,
}

impl Snapshot {
    pub(crate) fn new(t: f64, nodes: Vec<f64>, fields: Vec<Profile>) -> Self {
        Self {
            t,
            nodes,
            labels: Vec::new(),
            shown: fields.len(),
            fields,
            surface: None,
            scalars: Vec::new(),
            numbers: Vec::new(),
            is_paused: false,
            parts: Vec::new(),
            shocks: Vec::new(),
            end_slopes: Vec::new(),
            mushy: Vec::new(),
            memories: Vec::new(),
            far: None,
        }
    }

    /// A field as the scheme holds it, from which a run can go on.
    pub(crate) fn as_computed(&self, field: usize) -> &Curve {
        let mushy = self.mushy.iter().find(|(own, _)| *own == field);
        mushy.map_or(&self.fields[field].curve, |(_, curve)| curve)
    }

    /// The places of the edges that follow thresholds and shocks.
    #[cfg(feature = "cli")]
    pub(crate) fn tracked_edges(&self) -> Vec<f64> {
        let between = self
            .parts
            .windows(2)
            .filter(|parts| parts[0].phases != parts[1].phases);
        let shocks = self
            .shocks
            .iter()
            .map(|shock| shock.x)
            .filter(|&x| self.left() < x && x < self.right());
        between
            .map(|parts| parts[0].ends[1])
            .chain(shocks)
            .collect()
    }

    /// The time.
    pub fn t(&self) -> f64 {
        self.t
    }

    /// The position of the left end, which may be infinite.
    pub fn left(&self) -> f64 {
        self.stated_end(Side::Left)
    }

    /// The position of the right end, which may be infinite.
    pub fn right(&self) -> f64 {
        self.stated_end(Side::Right)
    }

    /// The nodes, from left to right. Toward an infinite end they go as far as any field varies.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The fields, in the problem's order.
    pub fn fields(&self) -> &[Profile] {
        &self.fields[..self.shown]
    }

    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<&Profile> {
        Some(&self.fields[self.field_index(name)?])
    }

    pub(crate) fn field_index(&self, name: &str) -> Option<usize> {
        let name = canonical_name(name);
        self.fields().iter().position(|field| field.name == name)
    }

    /// In two dimensions, the triangles and the fields on them. A profile is then a section along x
    /// through its field's highest point, for drawing; but its mass and its extremes are those of
    /// the whole area.
    pub fn surface(&self) -> Option<&Surface> {
        self.surface.as_ref()
    }

    /// That of the mesh.
    pub(crate) fn end(&self, side: Side) -> f64 {
        self.nodes[side.index(0, self.nodes.len())]
    }

    pub(crate) fn stated_end(&self, side: Side) -> f64 {
        match self.far.as_ref().is_some_and(|far| far.is_infinite[side]) {
            true => side.outward() * f64::INFINITY,
            false => self.end(side),
        }
    }

    /// The domain, or as much of an infinite one as shows anything.
    pub(crate) fn seen(&self) -> [f64; 2] {
        let ends = || Side::BOTH.map(|side| self.end(side));
        self.far.as_ref().map_or_else(ends, |far| far.seen)
    }

    pub(crate) fn width(&self) -> f64 {
        self.seen()[1] - self.seen()[0]
    }

    /// That against which errors in positions count.
    pub(crate) fn length(&self) -> f64 {
        self.far
            .as_ref()
            .map_or_else(|| self.width(), |far| far.length)
    }
}

/// One field at one time, to the accuracy of the scheme. Its ends are its own, which may be
/// interfaces. Once its region has closed it has no points and no mass, and its values at the ends
/// and its extremes are NaN.
#[derive(Clone, Debug)]
pub struct Profile {
    pub(crate) name: String,
    pub(crate) mass: f64,
    pub(crate) curve: Curve,
    /// Present on curved triangles, where the curve is only a section.
    pub(crate) spread: Option<Spread>,
}

/// What a field comes to over the whole of its region in the plane.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Spread {
    pub range: [f64; 2],
    pub volume: f64,
    /// Its mass, if that all had one sign.
    pub amount: f64,
}

impl Profile {
    /// The field's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// ∫u x^(d-1) dx, without the factor 2π or 4π. A storage takes the place of u.
    ///
    /// With an infinite end it is that of the excess over the value there, or NaN if that diverges.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The value at `x`, or `None` where it does not live.
    pub fn value(&self, x: f64) -> Option<f64> {
        self.curve.contains(x).then(|| self.curve.value(x))
    }

    /// The slope at `x`, or `None` where it does not live. It may be infinite at a sharp front.
    pub fn slope(&self, x: f64) -> Option<f64> {
        self.curve.contains(x).then(|| self.curve.slope(x))
    }

    /// The value at the left end.
    pub fn left(&self) -> f64 {
        self.curve.end_value(Side::Left)
    }

    /// The value at the right end.
    pub fn right(&self) -> f64 {
        self.curve.end_value(Side::Right)
    }

    /// The least value.
    pub fn min(&self) -> f64 {
        self.spread
            .map_or_else(|| self.curve.extreme(-1.0), |own| own.range[0])
    }

    /// The greatest value.
    pub fn max(&self) -> f64 {
        self.spread
            .map_or_else(|| self.curve.extreme(1.0), |own| own.range[1])
    }

    /// `[x, u]` from end to end, at enough points to draw the field with straight lines.
    pub fn points(&self) -> Vec<[f64; 2]> {
        self.curve.table()
    }
}
