//! The points of a `tables` entry, from a file.

use super::sheet::{Sheet, TimeUnit};
use super::text::Text;
use crate::problem::InputError;

/// A column, as the user chooses it.
#[derive(Clone, Copy)]
pub(super) enum Choice<'a> {
    Heading(&'a str),
    /// Counted from 1.
    Place(usize),
}

/// The points, and warnings.
pub(super) fn read(
    text: &Text,
    columns: [Choice; 2],
    unit: Option<TimeUnit>,
) -> Result<(Vec<[f64; 2]>, Vec<String>), InputError> {
    let keys: Vec<&str> = columns
        .iter()
        .filter_map(|column| {
            if let Choice::Heading(heading) = column {
                Some(*heading)
            } else {
                None
            }
        })
        .collect();
    let mut sheet = Sheet::new(text, &keys)?;
    let find = |choice: Choice| match choice {
        Choice::Heading(heading) => sheet
            .find(&[heading], &[])?
            .ok_or_else(|| sheet.error(None, sheet.unknown(heading))),
        Choice::Place(place) if (1..=sheet.headings().len()).contains(&place) => Ok(place - 1),
        Choice::Place(place) => Err(sheet.error(
            None,
            format!(
                "there is no column {place}; they are counted from 1 to {}",
                sheet.headings().len()
            ),
        )),
    };
    let (argument, value) = (find(columns[0])?, find(columns[1])?);
    let title = sheet.title(argument);
    let arguments = match (sheet.calendar_unit(argument), unit) {
        (None, None) => sheet.numbers(argument)?,
        (Some(_), Some(unit)) => sheet.moments(argument, unit)?,
        (Some(natural), None) => {
            return Err(sheet.error(
                None,
                format!(
                    "`{title}` holds dates or times of day; give the problem's unit, as in \
                     time_unit = \"{}\"",
                    natural.name
                ),
            ));
        }
        (None, Some(_)) => {
            return Err(sheet.error(
                None,
                format!(
                    "`time_unit` is for dates, and `{title}` holds none; remove it, or write the \
                     dates as 2024-04-21"
                ),
            ));
        }
    };
    let (mut points, mut gaps) = (Vec::new(), Vec::new());
    for (row, point) in arguments.into_iter().zip(sheet.numbers(value)?).enumerate() {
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
    if keys.is_empty()
        && sheet.headings().len() > 2
        && matches!(columns, [Choice::Place(1), Choice::Place(2)])
    {
        sheet.note(format!(
            "`{}` is read against `{title}`; choose others with `columns`",
            sheet.title(value)
        ));
    }
    Ok((points, sheet.warnings().collect()))
}
