//! The solution at one time.

use super::{Curve, Surface};
use crate::formula::{Points, Variable, canonical_name};
use crate::numerics::geometry::Side;
use crate::problem::{Function, Model};

/// The mesh and the fields at one time.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(crate) t: f64,
    pub(crate) nodes: Vec<f64>,
    /// If the mesh changes during a run, a name for each node that lasts as long as it does. They rise.
    pub(crate) labels: Vec<f64>,
    pub(crate) fields: Vec<Profile>,
    pub(crate) surface: Option<Surface>,
}

impl Snapshot {
    pub(crate) fn new(t: f64, nodes: Vec<f64>, fields: Vec<Profile>) -> Self {
        Self {
            t,
            nodes,
            labels: Vec::new(),
            fields,
            surface: None,
        }
    }

    /// The time.
    pub fn t(&self) -> f64 {
        self.t
    }

    /// The position of the left end.
    pub fn left(&self) -> f64 {
        self.end(Side::Left)
    }

    /// The position of the right end.
    pub fn right(&self) -> f64 {
        self.end(Side::Right)
    }

    /// The nodes, from left to right.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The fields, in the problem's order.
    pub fn fields(&self) -> &[Profile] {
        &self.fields
    }

    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<&Profile> {
        let name = canonical_name(name);
        self.fields.iter().find(|field| field.name == name)
    }

    /// In two dimensions, the triangles and the field on them. The rest of the snapshot then describes the section
    /// along x through the field's highest node, but the mass is that of the whole area.
    pub fn surface(&self) -> Option<&Surface> {
        self.surface.as_ref()
    }

    pub(crate) fn end(&self, side: Side) -> f64 {
        self.nodes[side.index(0, self.nodes.len())]
    }

    /// One of the model's coefficients at some places.
    pub(crate) fn evaluate(&self, model: &Model, function: &Function, x: &[f64]) -> Vec<f64> {
        let table = |variable: fn(usize) -> Variable, read: fn(&Curve, f64) -> f64| -> Vec<f64> {
            let column = |(index, field): (usize, &Profile)| {
                let is_used = function.uses(variable(index));
                x.iter()
                    .map(|&x| if is_used { read(&field.curve, x) } else { 0.0 })
                    .collect::<Vec<_>>()
            };
            self.fields.iter().enumerate().flat_map(column).collect()
        };
        let (values, slopes) = (
            table(Variable::Field, Curve::value),
            table(Variable::Slope, Curve::slope),
        );
        function.values(&Points {
            slopes: &slopes,
            ..model.points(self.t, x, &values)
        })
    }

    pub(crate) fn width(&self) -> f64 {
        self.right() - self.left()
    }
}

/// One field at one time, to the accuracy of the scheme.
#[derive(Clone, Debug)]
pub struct Profile {
    pub(crate) name: String,
    pub(crate) mass: f64,
    pub(crate) curve: Curve,
}

impl Profile {
    /// The field's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// ∫u x^(d-1) dx, without the factor 2π or 4π.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The value at `x`, or `None` outside the domain.
    pub fn value(&self, x: f64) -> Option<f64> {
        self.curve.contains(x).then(|| self.curve.value(x))
    }

    /// The slope at `x`, or `None` outside the domain. It may be infinite at a sharp front.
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
        self.curve.extreme(-1.0)
    }

    /// The greatest value.
    pub fn max(&self) -> f64 {
        self.curve.extreme(1.0)
    }

    /// `[x, u]` from end to end, at enough points to draw the field with straight lines.
    pub fn points(&self) -> Vec<[f64; 2]> {
        self.curve.table()
    }
}
