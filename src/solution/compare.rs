//! The errors of a snapshot, against an exact solution or a finer run, each over its [`Size`].

use serde::Serialize;

use super::steep::{FRONT_MARGIN, Steep};
use super::{NumberKind, Patchwork, Profile, Size, Snapshot, Spread, Surface};
use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, bounds, max_abs};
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
    /// In two dimensions, the largest distance of a boundary node from the true boundary, over the
    /// root of the area.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boundary: Option<f64>,
    /// The largest error in any field, over that field's largest value.
    /// The 1% of the domain beside a kink or an infinite slope, as at a sharp front, is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<f64>,
    /// The largest error in an interface's position, over the domain's width.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interfaces: Option<f64>,
    /// Between two runs, the largest error in a variable or a report, and which of the snapshot's
    /// numbers has it.
    #[serde(skip)]
    pub(crate) number: Option<(f64, usize)>,
    /// Between two runs, the field in which that is, and where unless it is in the mass.
    #[serde(skip)]
    pub(crate) place: Option<(usize, Option<f64>)>,
    /// In two dimensions, the y of that place.
    #[serde(skip)]
    pub(crate) y: Option<f64>,
}

impl Errors {
    /// The largest of the errors that are known.
    pub fn largest(&self) -> Option<f64> {
        let known = [
            self.left,
            self.right,
            self.boundary,
            self.fields,
            self.interfaces,
            self.number.map(|(error, _)| error),
        ]
        .into_iter()
        .flatten();
        known.clone().next().map(|_| max_abs(known))
    }

    /// What the largest of them is in, in words.
    pub(crate) fn worst_part(&self, snapshot: &Snapshot) -> String {
        if let Some((_, index)) = self
            .number
            .filter(|&(error, _)| Some(error) == self.largest())
        {
            return snapshot.numbers[index].name.clone();
        }
        match self
            .place
            .filter(|_| self.fields.is_some_and(f64::is_nan) || self.fields == self.largest())
        {
            Some((field, Some(x))) => {
                let y = self
                    .y
                    .map_or(String::new(), |y| format!(", y = {}", Rounded(y, 6)));
                format!(
                    "{} near x = {}{y}",
                    snapshot.fields[field].name,
                    Rounded(x, 6)
                )
            }
            Some((field, None)) => format!("the mass of {}", snapshot.fields[field].name),
            None if self.fields == self.largest() => "the field".into(),
            None => "the position of a boundary".into(),
        }
    }

    /// The errors of `snapshot` against whatever the model knows exactly.
    pub(crate) fn exact(model: &Model, snapshot: &Snapshot, sizes: &[Size]) -> Self {
        let of_boundary = |boundary: usize| {
            let exact = model.boundaries[boundary]
                .exact
                .as_ref()?
                .value(&snapshot.points(model));
            Some((snapshot.position(boundary) - exact).abs() / snapshot.length())
        };
        let [left, right] = Side::BOTH.map(|side| of_boundary(model.end_index(side)));
        let errors = model
            .fields
            .iter()
            .zip(&snapshot.fields)
            .zip(sizes)
            .enumerate()
            .filter_map(|(index, ((field, profile), size))| {
                let exact = field.exact.as_ref().filter(|_| !profile.curve.is_empty())?;
                let ((x, y), u): ((Vec<f64>, Vec<f64>), Vec<f64>) = match &snapshot.surface {
                    Some(surface) => inner_nodes(surface, index)
                        .into_iter()
                        .map(|([x, y], u)| ((x, y), u))
                        .unzip(),
                    None => compared_points(&Steep::places(model, snapshot), profile)
                        .map(|[x, u]| ((x, f64::NAN), u))
                        .unzip(),
                };
                let exact = exact.values(&Points {
                    y: &y,
                    ..model.points(snapshot.t, &x, &[])
                });
                // A formula may be undefined beyond the exact front, where the field is zero.
                let exact = exact.into_iter().map(|u| {
                    if model.front.is_some()
                        || model.plane.as_ref().is_some_and(|own| own.power.is_some())
                    {
                        u.max(0.0)
                    } else {
                        u
                    }
                });
                Some(relative(
                    max_abs(exact.clone().zip(u).map(|(exact, u)| exact - u)),
                    size.at(max_abs(exact)),
                ))
            });
        Self {
            left,
            right,
            interfaces: largest((1..=model.interfaces().len()).filter_map(of_boundary)),
            fields: largest(errors),
            ..Self::default()
        }
    }
}

/// The errors of `coarse`, taking `fine` as exact. The `sizes` are those of its fields.
pub(crate) fn difference(
    model: &Model,
    coarse: &Snapshot,
    fine: &Snapshot,
    sizes: &[Size],
) -> Errors {
    let numbers = |of_interfaces: bool| {
        let pairs = fine.numbers.iter().zip(&coarse.numbers).enumerate();
        pairs
            .filter(move |(_, (number, _))| (number.kind == NumberKind::Interface) == of_interfaces)
            .map(|(index, (number, rough))| (number.error_of(rough), index))
    };
    if fine.is_paused {
        return in_variables(coarse, fine);
    }
    let number = numbers(false).max_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((rough, patchwork)) = coarse.patchwork().zip(fine.patchwork()) {
        return Errors {
            number,
            ..difference_in_plane(model, [coarse, fine], [rough, patchwork], sizes)
        };
    }
    if let Some((rough, surface)) = coarse.surface.as_ref().zip(fine.surface.as_ref()) {
        // Finding a point takes a search, so a sample of the nodes has to do.
        let sample = inner_nodes(rough, 0)
            .into_iter()
            .step_by(rough.nodes.len().div_ceil(400));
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
            number,
            ..Errors::default()
        };
    }
    let [left, right] = Side::BOTH.map(|side| {
        let error = (coarse.end(side) - fine.end(side)).abs();
        (!model.is_infinite[side]).then(|| relative(error, fine.length()))
    });
    let steep = Steep::places(model, fine);

    let profiles = coarse.fields().iter().zip(fine.fields()).zip(sizes);
    let errors = profiles.enumerate().map(|(index, ((rough, field), size))| {
        let mass = fine.mass_size(model, index, size);
        profile_difference(
            [rough, field],
            [size.at(field.size()), mass],
            &steep,
            fine.width(),
        )
    });
    let worst = errors
        .enumerate()
        .max_by(|(_, a), (_, b)| a.0.abs().total_cmp(&b.0.abs()));
    Errors {
        left,
        right,
        boundary: None,
        interfaces: largest(
            numbers(true)
                .map(|(error, _)| error)
                .chain(shock_errors(coarse, fine)),
        ),
        number,
        fields: worst.map(|(_, (error, _))| error),
        place: worst.map(|(field, (_, x))| (field, x)),
        y: None,
    }
}

/// Those in the sides and the fields. A field's extremes count even where its values do not.
fn difference_in_plane(
    model: &Model,
    [coarse, fine]: [&Snapshot; 2],
    [rough, own]: [Patchwork; 2],
    sizes: &[Size],
) -> Errors {
    let errors = own
        .misses(rough)
        .into_iter()
        .enumerate()
        .flat_map(|(index, (miss, place))| {
            let (rough, field) = (&coarse.fields[index], &fine.fields[index]);
            let miss = max_abs([miss, rough.min() - field.min(), rough.max() - field.max()]);
            let in_mass = relative(
                (rough.mass - field.mass).abs(),
                fine.mass_size(model, index, &sizes[index]),
            );
            [
                (
                    relative(miss, sizes[index].at(field.size())),
                    index,
                    Some(place),
                ),
                (in_mass, index, None),
            ]
        });
    let worst = errors.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
    let (area, place) = (own.curved.area, worst.and_then(|own| own.2));
    Errors {
        boundary: Some(max_abs([
            own.strays(rough) / area.sqrt(),
            rough.curved.area / area - 1.0,
        ])),
        fields: worst.map(|own| own.0),
        place: worst.map(|own| (own.1, place.map(|[x, _]| x))),
        y: place.map(|[_, y]| y),
        ..Errors::default()
    }
}

/// The errors in the variables and the times alone, for a state in which the rest may have no meaning.
pub(crate) fn in_variables(coarse: &Snapshot, fine: &Snapshot) -> Errors {
    let pairs = fine.numbers.iter().zip(&coarse.numbers).enumerate();
    let is_lumped = |kind| matches!(kind, NumberKind::Variable | NumberKind::Time);
    let variables = pairs.filter(|(_, (number, _))| is_lumped(number.kind));
    let errors = variables.map(|(index, (number, rough))| (number.error_of(rough), index));
    Errors {
        number: errors.max_by(|a, b| a.0.total_cmp(&b.0)),
        ..Errors::default()
    }
}

/// How far each shock is out, over the domain's width. It counts in proportion to its height, and one
/// that the `coarse` run lacks is as far out as its values are not compared.
fn shock_errors<'a>(coarse: &'a Snapshot, fine: &'a Snapshot) -> impl Iterator<Item = f64> + 'a {
    fine.shocks.iter().map(|shock| {
        let distances = coarse
            .shocks
            .iter()
            .map(|rough| (rough.x - shock.x).abs() / fine.width());
        shock.height * distances.fold(FRONT_MARGIN, f64::min)
    })
}

impl Snapshot {
    /// What errors in a field's mass count against, given the field's `size` over the run.
    pub(crate) fn mass_size(&self, model: &Model, index: usize, size: &Size) -> f64 {
        /// A field that dips no further than this share of its size has a mass that can be compared
        /// with itself.
        const SLIGHT_DIP: f64 = 0.01;
        if let Some(excess) = self.size_of_excess(index) {
            let [left, right] = self.seen();
            return excess
                .max(size.floor() * (right - left) * model.geometry.mean_area(left, right));
        }
        let (field, equation) = (&self.fields[index], &model.fields[index]);
        if let Some(Spread { amount, volume, .. }) = field.spread {
            let has_one_sign = amount <= (1.0 + SLIGHT_DIP) * field.mass.abs();
            return match field.size() < size.floor() {
                true if amount == 0.0 => size.floor() * volume,
                true => amount * size.floor() / field.size(),
                false if has_one_sign => field.mass.abs(),
                false => amount,
            };
        }
        let (x, mut densities): (Vec<f64>, Vec<f64>) =
            field.curve.computed().map(|[x, u]| (x, u)).unzip();
        if let Some(storage) = equation.storage() {
            densities = self.evaluate(model, storage, equation.regions(), &x);
        }
        let densest = max_abs(densities.iter().copied());
        // A field of zeros with no floor makes this product NaN, which `max` drops.
        let per_value = if equation.storage().is_some() {
            relative(densest, field.size())
        } else {
            1.0
        };
        let floor = (size.floor() * per_value).max(0.0);
        let size = densest.max(floor);
        let has_one_sign = densities
            .iter()
            .all(|&density| density >= -SLIGHT_DIP * size)
            && size > floor;
        if has_one_sign {
            field.mass.abs()
        } else {
            size * field.volume(model)
        }
    }
}

fn largest(errors: impl Iterator<Item = f64>) -> Option<f64> {
    errors.reduce(|a, b| max_abs([a, b]))
}

/// The largest relative error in a field's values or its mass; and its place, if it is in a value.
fn profile_difference(
    [rough, field]: [&Profile; 2],
    [size, mass_size]: [f64; 2],
    steep: &Steep,
    width: f64,
) -> (f64, Option<f64>) {
    /// At a jump, rounding could put the two runs' points on different sides, by this share of the
    /// width.
    const HAIR: f64 = 1e-12;
    if rough.curve.is_empty() || field.curve.is_empty() {
        return (
            f64::from(rough.curve.is_empty() != field.curve.is_empty()),
            None,
        );
    }
    let ends = field.curve.ends();
    let hair = HAIR * width.min(ends[1] - ends[0]);
    let miss = |[x, u]: [f64; 2]| {
        let miss = |x: f64| (rough.curve.value(x) - u).abs();
        (
            if field.curve.is_edge(x) {
                miss(x - hair).min(miss(x + hair))
            } else {
                miss(x)
            },
            x,
        )
    };
    let inside = compared_points(steep, field)
        .filter(|[x, _]| !ends.contains(x))
        .map(miss);
    let at_ends = [
        (rough.left() - field.left(), ends[0]),
        (rough.right() - field.right(), ends[1]),
    ];
    let values = inside
        .chain(at_ends)
        .map(|(miss, x)| (relative(miss.abs(), size), Some(x)));
    let mass =
        match [rough, field].map(|own| own.curve.is_endless != [false; 2] && own.mass.is_nan()) {
            [_, true] => 0.0,
            [true, false] => 1.0,
            [false, false] => relative((rough.mass - field.mass).abs(), mass_size),
        };
    values.fold((mass, None), |worst, next| {
        if next.0.abs().total_cmp(&worst.0.abs()).is_gt() {
            next
        } else {
            worst
        }
    })
}

impl Profile {
    pub(super) fn volume(&self, model: &Model) -> f64 {
        let [left, right] = self.curve.ends();
        (self.spread).map_or_else(
            || (right - left) * model.geometry.mean_area(left, right),
            |own| own.volume,
        )
    }

    /// The largest magnitude among the computed values.
    pub(crate) fn size(&self) -> f64 {
        match self.spread {
            Some(spread) => max_abs(spread.range),
            None => max_abs(self.curve.computed().map(|[_, u]| u)),
        }
    }

    /// The least and the greatest of those.
    pub(super) fn computed_range(&self) -> [f64; 2] {
        (self.spread).map_or_else(
            || bounds(self.curve.computed().map(|[_, u]| u)),
            |own| own.range,
        )
    }
}

/// Those at which a field's error counts, with its values.
fn inner_nodes(surface: &Surface, field: usize) -> Vec<([f64; 2], f64)> {
    let with_value = |node: usize| (surface.nodes[node], surface.values_of(field)[node]);
    match surface.patchwork() {
        Some(patchwork) => {
            let judged = patchwork.judged_nodes().into_iter();
            judged
                .filter(|(_, members)| members.has(field))
                .map(|(node, _)| with_value(node))
                .collect()
        }
        None => (0..surface.nodes.len())
            .map(with_value)
            .filter(|&(_, u)| u != 0.0)
            .collect(),
    }
}

/// The computed points of a profile, but for those near a steep place.
fn compared_points<'a>(steep: &'a Steep, profile: &'a Profile) -> impl Iterator<Item = [f64; 2]> {
    profile.curve.computed().filter(|&[x, _]| !steep.is_near(x))
}

fn relative(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}
