//! The points of a `tables` entry, from a file.

use super::sheet::{Dialect, Sheet};
use super::text::Text;
use crate::problem::InputError;

/// A column, as the user chooses it.
#[derive(Clone, Copy)]
pub(super) enum Choice<'a> {
    Heading(&'a str),
    /// Counted from 1.
    Place(usize),
}

/// What a table's arguments are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arguments {
    Numbers,
    /// Seconds from 0:00.
    ClockTimes,
    Instants,
}

pub(super) struct Points {
    pub points: Vec<[f64; 2]>,
    pub arguments: Arguments,
    /// That of the arguments' column.
    pub title: String,
    pub warnings: Vec<String>,
}

/// What is asked of a file.
pub(super) struct Request<'a> {
    pub name: &'a str,
    pub columns: Option<[Choice<'a>; 2]>,
    pub dialect: &'a Dialect,
    pub has_origin: bool,
}

pub(super) fn read(text: &Text, request: &Request) -> Result<Points, InputError> {
    let headings = request
        .columns
        .iter()
        .flatten()
        .filter_map(|column| match column {
            Choice::Heading(heading) => Some(*heading),
            Choice::Place(_) => None,
        });
    let mut sheet = Sheet::new(text, &Vec::from_iter(headings), request.dialect)?;
    let is_swapped = request.columns.is_none() && is_swapped(&sheet, request.name);
    let [argument, value] = match request.columns {
        Some([argument, value]) => [find(&sheet, argument)?, find(&sheet, value)?],
        None if is_swapped => [1, 0],
        None => [0, 1],
    };
    let (title, moments) = (
        sheet.title(argument),
        sheet.moments(argument, request.has_origin)?,
    );
    let taken = moments.as_ref().map_or(1, |own| own.columns.len());
    let value = match request.columns.is_none() && !is_swapped {
        true if taken < sheet.headings().len() => taken,
        true => {
            return Err(sheet.error(None, "there are times but no values; add a column of those"));
        }
        false => value,
    };
    if is_swapped || (request.columns.is_none() && sheet.headings().len() > taken + 1) {
        let value = sheet.title(value);
        sheet.note(format!(
            "`{value}` is read against `{title}`; choose others with `columns`"
        ));
    }
    let (arguments, numbers) = match moments {
        Some(own) if own.are_dated => (Arguments::Instants, own.seconds),
        Some(own) => (Arguments::ClockTimes, own.seconds),
        None => (Arguments::Numbers, sheet.numbers(argument)?),
    };
    let (mut points, mut gaps) = (Vec::new(), Vec::new());
    for (row, point) in numbers.into_iter().zip(sheet.values(value)?).enumerate() {
        match point {
            (Some(argument), Some(value)) => points.push([argument, value]),
            (None, Some(_)) => {
                return Err(sheet.error(
                    Some(row),
                    format!("this value has no `{title}`; fill it in, or remove the row"),
                ));
            }
            (_, None) => gaps.push(row),
        }
    }
    if let Some(&first) = gaps.first() {
        sheet.note(format!(
            "{} of the rows have no `{}`, from line {} on; the table bridges those gaps",
            gaps.len(),
            sheet.title(value),
            sheet.line(first)
        ));
    }
    let warnings = sheet.warnings().collect();
    Ok(Points {
        points,
        arguments,
        title,
        warnings,
    })
}

fn find(sheet: &Sheet, choice: Choice) -> Result<usize, InputError> {
    let count = sheet.headings().len();
    match choice {
        Choice::Heading(heading) => sheet
            .find(&[heading], &[])?
            .ok_or_else(|| sheet.error(None, sheet.unknown(heading))),
        Choice::Place(place) if (1..=count).contains(&place) => Ok(place - 1),
        Choice::Place(place) => Err(sheet.error(
            None,
            format!("there is no column {place}; they are counted from 1 to {count}"),
        )),
    }
}

/// Whether the headings show that the values of the table with this `name` come before its arguments.
fn is_swapped(sheet: &Sheet, name: &str) -> bool {
    const PLACES: [&str; 6] = ["x", "r", "z", "depth", "distance", "position"];
    let [first, second] = [0, 1].map(|column| sheet.headings()[column].name.as_str());
    let is_place = |heading: &str| PLACES.contains(&heading.to_lowercase().as_str());
    let may_be_argument = sheet.is_of_time(0) || (is_place(first) && first != name);
    !may_be_argument && second != name && (sheet.is_of_time(1) || first == name || second == "x")
}
