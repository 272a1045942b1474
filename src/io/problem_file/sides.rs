//! The table `sides`, and pairs for x and y.

use crate::io::document::Value;
use crate::problem::side::{Shape, Side};
use crate::problem::{Coefficient, InputError, Motion, refuse};

pub(super) fn pair(value: &Value) -> Result<[Coefficient; 2], InputError> {
    match value.pair() {
        Some([x, y]) => Ok([x.coefficient()?, y.coefficient()?]),
        None => refuse!(
            &value.key,
            "expected a pair such as [1, 0], for x and for y"
        ),
    }
}

/// What has a part along y in two dimensions.
pub(super) fn one_or_pair(value: &Value) -> Result<(Coefficient, Option<Coefficient>), InputError> {
    match value.list() {
        Some(_) => pair(value).map(|[x, y]| (x, Some(y))),
        None => Ok((value.coefficient()?, None)),
    }
}

pub(super) fn side(name: &str, value: &Value) -> Result<Side, InputError> {
    let table = value.table(&[
        "line",
        "curve",
        "ellipse",
        "centre",
        "center",
        "speed",
        "condition",
        "angle",
    ])?;
    let shapes = [
        table
            .read("line", |points| points.one_or_more(pair))?
            .map(Shape::Line),
        table.read("curve", pair)?.map(Shape::Curve),
        table.read("ellipse", pair)?.map(Shape::Ellipse),
    ];
    let mut shapes = shapes.into_iter().flatten();
    let shape = shapes.next();
    if shapes.next().is_some() {
        refuse!(&value.key, "give just one of `line`, `curve` and `ellipse`");
    }
    let coefficient = |key: &str| table.read(key, Value::coefficient);
    Ok(Side {
        shape,
        centre: table.read("centre", pair)?.or(table.read("center", pair)?),
        motion: Motion {
            speed: coefficient("speed")?,
            condition: coefficient("condition")?,
            exact: None,
        },
        angle: coefficient("angle")?,
        ..Side::named(name)
    })
}
