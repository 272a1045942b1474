//! What a user says of how a file writes its dates and its missing values.

use std::collections::BTreeMap;

use chrono::format::{Parsed, StrftimeItems, parse};

use super::lines::{SEPARATORS, lines};
use super::moment::Moment;
use super::value::number;
use crate::io::text::Text;
use crate::problem::InputError;

#[derive(Clone, Debug, Default)]
pub(crate) struct Dialect {
    /// The codes for a missing value. If there is no list, the usual ones are refused.
    pub missing: Option<Vec<String>>,
    /// In the manner of strftime.
    pub date_formats: Vec<String>,
}

/// A cell of the text, and what it should read.
type Edit<'a> = (&'a str, String);

impl Dialect {
    /// The same lines, with dates in ISO form and `NA` for each code that is no number.
    pub fn translate(&self, text: Text) -> Result<Text, InputError> {
        let words = self
            .missing
            .iter()
            .flatten()
            .filter(|code| number(code).is_none());
        let words = Vec::from_iter(words.map(String::as_str));
        if words.is_empty() && self.date_formats.is_empty() {
            return Ok(text);
        }
        let trials = SEPARATORS.map(|separator| self.edits(&text, separator, &words));
        let best = trials
            .into_iter()
            .rev()
            .max_by_key(|(edits, _)| edits.len());
        let (mut edits, misfit) = best.unwrap_or_default();
        if let Some(error) = misfit {
            return Err(error);
        }
        edits.sort_by_key(|(cell, _)| cell.as_ptr());
        let (mut content, mut copied) = (String::new(), 0);
        for (cell, plain) in edits {
            let start = cell.as_ptr().addr() - text.content.as_ptr().addr();
            content += &text.content[copied..start];
            content += &plain;
            copied = start + cell.len();
        }
        content += &text.content[copied..];
        Ok(Text { content, ..text })
    }

    /// Each format takes the first column that it suits best. With them comes an error for any date
    /// there that it does not suit.
    fn edits<'a>(
        &self,
        text: &'a Text,
        separator: char,
        words: &[&str],
    ) -> (Vec<Edit<'a>>, Option<InputError>) {
        let mut columns = BTreeMap::<usize, Vec<(usize, &str)>>::new();
        for line in
            lines(&text.content, separator).filter(|line| !line.is_marked() && line.cells.len() > 1)
        {
            for (column, cell) in line.cells.iter().enumerate() {
                columns
                    .entry(column)
                    .or_default()
                    .push((line.number, cell.text));
            }
        }
        let coded = columns
            .values()
            .flatten()
            .filter(|(_, cell)| words.contains(cell));
        let (mut edits, mut misfit) = (
            Vec::from_iter(coded.map(|&(_, cell)| (cell, "NA".into()))),
            None,
        );
        for format in &self.date_formats {
            let suited = |cells: &[(usize, &str)]| {
                cells
                    .iter()
                    .filter_map(|(_, cell)| in_plain_form(cell, format))
                    .count()
            };
            let counts = columns
                .iter()
                .map(|(&column, cells)| (suited(cells), column));
            let best = counts
                .rev()
                .max_by_key(|&(count, _)| count)
                .filter(|&(count, _)| count > 0);
            for (line, cell) in best
                .and_then(|(_, column)| columns.remove(&column))
                .unwrap_or_default()
            {
                match in_plain_form(cell, format) {
                    _ if words.contains(&cell) => {}
                    Some(plain) => edits.push((cell, plain)),
                    None if Moment::parse(cell).is_some() => {
                        let message = format!(
                            "{cell:?} does not follow the `date_format` {format}; correct one of them"
                        );
                        misfit = misfit.or(Some(text.error(Some(line), message)));
                    }
                    None => {}
                }
            }
        }
        (edits, misfit)
    }
}

/// A date in ISO form, or a time as `h:mm:ss`, if a cell follows the `format`.
fn in_plain_form(cell: &str, format: &str) -> Option<String> {
    // Seconds may always have a fraction, and a stopwatch counts on past the hour.
    let format = format.replace(".%f", "").replace("%.f", "");
    if format == "%M:%S" {
        let (minutes, seconds) = cell.split_once(':')?;
        let (minutes, seconds) = (minutes.parse::<u32>().ok()?, number(seconds)?);
        return Some(format!("{}:{}:{seconds}", minutes / 60, minutes % 60));
    }
    let (format, mut parts) = (format.replace("%S", "%S%.f"), Parsed::new());
    parse(&mut parts, cell, StrftimeItems::new(&format)).ok()?;
    let has_clock = parts
        .hour_mod_12()
        .or(parts.minute())
        .or(parts.second())
        .is_some();
    let has_date = parts.year().or(parts.year_mod_100()).is_some();
    // What is left out is the first of its kind, and setting a part again changes nothing.
    if parts.hour_div_12().is_none() && parts.hour_mod_12().is_none() {
        _ = parts.set_hour(0);
    }
    _ = parts.set_minute(0);
    if parts.ordinal().is_none() && has_date {
        _ = parts.set_day(1);
    }
    let shown = match parts.timestamp().is_some() || has_date {
        true => {
            let offset = parts.offset().unwrap_or(0);
            let local = parts.to_naive_datetime_with_offset(offset).ok()?;
            (local - chrono::TimeDelta::seconds(offset.into())).format("%Y-%m-%dT%H:%M:%S%.f")
        }
        // A day with no year is no date.
        false if !has_clock || parts.day().or(parts.ordinal()).is_some() => return None,
        false => parts.to_naive_time().ok()?.format("%H:%M:%S%.f"),
    };
    Some(shown.to_string())
}
