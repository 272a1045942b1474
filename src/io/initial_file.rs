//! Initial data from a table, which may be the profiles of an earlier run.

use super::sheet::{Dialect, Sheet};
use super::text::Text;
use crate::numerics::bounds;
use crate::numerics::geometry::Side;
use crate::problem::{Calendar, Field, InputError};

pub(super) struct InitialData {
    pub points: Vec<[f64; 2]>,
    /// The least and the greatest x.
    pub ends: [f64; 2],
    /// The time of the profile, if the table has times. It is the latest of them.
    pub t: Option<f64>,
    pub warnings: Vec<String>,
}

impl InitialData {
    /// Unless a `column` is named, it is the field's own, or the only one that there is.
    pub fn read(
        text: &Text,
        field: &Field,
        column: Option<&str>,
        dialect: &Dialect,
        calendar: Calendar,
    ) -> Result<Self, InputError> {
        let mut sheet = Sheet::new(text, &["x", "r"], dialect)?;
        let (x, column, t) = columns(&sheet, field, column)?;
        let moments = t
            .map(|t| sheet.moments(t, calendar.origin.is_some()))
            .transpose()?
            .flatten();
        let times = match (moments, calendar.unit) {
            (Some(own), Some(unit)) if calendar.origin.is_some() || !own.are_dated => {
                Some(own.times(calendar.origin, unit))
            }
            (Some(_), _) => {
                return Err(sheet.error(
                    None,
                    "its times are dates or times of day; give `time.origin` and `time.unit`",
                ));
            }
            (None, _) => t.map(|t| sheet.numbers(t)).transpose()?,
        };
        let (x, u) = (sheet.numbers(x)?, sheet.values(column)?);
        let time = |row: usize| times.as_ref().map_or(Some(0.0), |times| times[row]);
        let latest = (0..x.len()).filter_map(time).fold(f64::MIN, f64::max);
        let rows = || (0..x.len()).filter(|&row| time(row).is_none_or(|t| t == latest));
        let points: Vec<[f64; 2]> = rows()
            .filter_map(|row| Some([time(row).and(x[row])?, u[row]?]))
            .collect();
        let ends = bounds(points.iter().map(|&[x, _]| x));
        // Beyond an interface, the rows are those of other fields.
        let is_elsewhere = |x: f64| {
            Side::BOTH.into_iter().any(|side| {
                field.end_names()[side] != side.name() && side.outward() * (x - ends[side]) > 0.0
            })
        };
        let is_missing = |&row: &usize| {
            time(row)
                .and(x[row])
                .is_none_or(|x| sheet.is_blank(row, column) && !is_elsewhere(x))
        };
        if let Some(row) = rows().find(is_missing) {
            return Err(sheet.error(
                Some(row),
                "a number is missing; fill it in, remove the row, or give `missing` to bridge such gaps",
            ));
        }
        if t.is_some() && points.len() < 2 {
            return Err(sheet.error(
                None,
                format!(
                    "the latest time, {latest}, has no profile of this field; if that column does \
                     not hold times, rename it"
                ),
            ));
        }
        Ok(Self {
            points,
            ends,
            t: times.map(|_| latest),
            warnings: sheet.warnings().collect(),
        })
    }
}

/// Those of the position, the field and the time.
fn columns(
    sheet: &Sheet,
    field: &Field,
    column: Option<&str>,
) -> Result<(usize, usize, Option<usize>), InputError> {
    let name = column.unwrap_or(&field.name);
    let x = sheet
        .find(&["x"], &[])?
        .map_or_else(|| sheet.find(&["r"], &[]), |x| Ok(Some(x)))?;
    // A capital T is a field of its own, unless all the headings are in capitals.
    let is_shouted = x.is_some_and(|x| sheet.headings()[x].name.starts_with(char::is_uppercase));
    let is_field = |&column: &usize| {
        sheet.headings()[column].name == name
            || (sheet.headings()[column].name == "T"
                && !is_shouted
                && sheet.unit_in_heading(column).is_none())
    };
    let fields = (0..sheet.headings().len()).filter(is_field).chain(
        sheet
            .find_all(&[name], &[])
            .into_iter()
            .filter(|_| !name.eq_ignore_ascii_case("t")),
    );
    let t = sheet.find_time(&Vec::from_iter(fields.map(Some).chain([x])))?;
    let others: Vec<usize> = (0..sheet.headings().len())
        .filter(|&other| ![x, t].contains(&Some(other)) && !sheet.headings()[other].name.is_empty())
        .collect();
    match (x, sheet.find(&[name], &[x, t])?, column, &others[..]) {
        (Some(x), Some(u), ..) | (Some(x), None, None, &[u]) => Ok((x, u, t)),
        _ => Err(sheet.error(
            None,
            format!(
                "{} (choose one with `column` beside `file`)",
                sheet.unknown(name)
            ),
        )),
    }
}
