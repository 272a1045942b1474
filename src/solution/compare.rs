//! The one measure of error, used against exact solutions and between runs.

use serde::Serialize;

use super::steep::Steep;
use super::{Profile, Snapshot, Surface};
use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::problem::Model;

/// Relative errors at one time.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// The error in the left end's position, over the domain's width.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left: Option<f64>,
    /// The error in the right end's position, over the domain's width.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub right: Option<f64>,
    /// In two dimensions, the largest distance of a boundary node from the true boundary, over the root of the area.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boundary: Option<f64>,
    /// The largest error in any field, over that field's largest value.
    /// The 1% of the domain beside a kink or an infinite slope, as at a sharp front, is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<f64>,
}

impl Errors {
    /// The largest of the errors that are known.
    pub fn largest(&self) -> Option<f64> {
        let known = [self.left, self.right, self.boundary, self.fields]
            .into_iter()
            .flatten();
        known.clone().next().map(|_| max_abs(known))
    }

    /// The errors of `snapshot` against whatever the model knows exactly. `floors` are as in [`difference`].
    pub(crate) fn exact(model: &Model, snapshot: &Snapshot, floors: &[f64]) -> Self {
        let [left, right] = Side::BOTH.map(|side| {
            let exact = model
                .end(side)
                .exact
                .as_ref()?
                .value(&model.points(snapshot.t, &[], &[]));
            Some((snapshot.end(side) - exact).abs() / snapshot.width())
        });
        let errors = model
            .fields
            .iter()
            .zip(&snapshot.fields)
            .zip(floors)
            .filter_map(|((field, profile), floor)| {
                let exact = field.exact.as_ref()?;
                let ((x, y), u): ((Vec<f64>, Vec<f64>), Vec<f64>) = match &snapshot.surface {
                    Some(surface) => inner_nodes(surface).map(|([x, y], u)| ((x, y), u)).unzip(),
                    None => compared_points(&Steep::places(model, snapshot), profile)
                        .map(|[x, u]| ((x, f64::NAN), u))
                        .unzip(),
                };
                let exact = exact.values(&Points {
                    y: &y,
                    ..model.points(snapshot.t, &x, &[])
                });
                // A formula may be undefined beyond the exact front, where the field is zero.
                let exact = exact
                    .into_iter()
                    .map(|u| if model.front.is_some() { u.max(0.0) } else { u });
                Some(relative(
                    max_abs(exact.clone().zip(u).map(|(exact, u)| exact - u)),
                    max_abs(exact.chain([*floor])),
                ))
            });
        Self {
            left,
            right,
            boundary: None,
            fields: errors.reduce(|a, b| max_abs([a, b])),
        }
    }
}

/// The errors of `coarse`, taking `fine` as exact. Fields and their masses are measured against their size,
/// but against no less than `floors`.
pub(crate) fn difference(
    model: &Model,
    coarse: &Snapshot,
    fine: &Snapshot,
    floors: &[f64],
) -> Errors {
    if let Some((rough, surface)) = coarse.surface.as_ref().zip(fine.surface.as_ref()) {
        // Finding a point takes a search, so a sample of the nodes has to do.
        let sample = inner_nodes(rough).step_by(rough.nodes.len().div_ceil(400));
        let field = max_abs(sample.map(|([x, y], u)| u - surface.value(x, y).unwrap_or(0.0)))
            / fine.fields[0].size();
        let strays = rough
            .boundary
            .iter()
            .map(|&[node, _]| surface.distance_to_boundary(rough.nodes[node]));
        let fields = max_abs([field, coarse.fields[0].mass / fine.fields[0].mass - 1.0]);
        return Errors {
            boundary: Some(max_abs(strays) / surface.area().sqrt()),
            fields: Some(fields),
            ..Errors::default()
        };
    }
    let [left, right] = Side::BOTH.map(|side| {
        Some(relative(
            (coarse.end(side) - fine.end(side)).abs(),
            fine.width(),
        ))
    });
    let steep = Steep::places(model, fine);
    let volume = fine.width() * model.geometry.mean_area(fine.left(), fine.right());
    let errors =
        coarse
            .fields
            .iter()
            .zip(&fine.fields)
            .zip(floors)
            .map(|((rough, field), floor)| {
                let size = field.size().max(*floor);
                // At a jump, rounding could put the two runs' points on different sides. The ends are compared as such.
                let (hair, ends) = (1e-12 * fine.width(), [fine.left(), fine.right()]);
                let miss = |[x, u]: [f64; 2]| {
                    let miss = |x: f64| (rough.curve.value(x) - u).abs();
                    if field.curve.is_edge(x) {
                        miss(x - hair).min(miss(x + hair))
                    } else {
                        miss(x)
                    }
                };
                let inside = compared_points(&steep, field)
                    .filter(|[x, _]| !ends.contains(x))
                    .map(miss);
                let at_ends = [rough.left() - field.left(), rough.right() - field.right()];
                // A field of one sign has a mass that can be compared with itself.
                let has_one_sign =
                    field.curve.computed().all(|[_, u]| u >= -0.01 * size) && size > *floor;
                let mass = relative(
                    (rough.mass - field.mass).abs(),
                    if has_one_sign {
                        field.mass.abs()
                    } else {
                        size * volume
                    },
                );
                max_abs([relative(max_abs(inside.chain(at_ends)), size), mass])
            });
    Errors {
        left,
        right,
        boundary: None,
        fields: Some(max_abs(errors)),
    }
}

impl Profile {
    /// The largest magnitude among the computed values.
    pub(crate) fn size(&self) -> f64 {
        max_abs(self.curve.computed().map(|[_, u]| u))
    }
}

fn inner_nodes(surface: &Surface) -> impl Iterator<Item = ([f64; 2], f64)> {
    surface
        .nodes
        .iter()
        .copied()
        .zip(surface.values.iter().copied())
        .filter(|&(_, u)| u != 0.0)
}

/// The computed points of a profile, but for those near a steep place.
fn compared_points<'a>(steep: &'a Steep, profile: &'a Profile) -> impl Iterator<Item = [f64; 2]> {
    profile.curve.computed().filter(|&[x, _]| !steep.is_near(x))
}

fn relative(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}
