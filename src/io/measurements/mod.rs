//! Measurements from one table or several.

mod reader;
mod roles;

use std::path::Path;

use self::reader::{Reader, kinds};
use super::sheet::Dialect;
use super::text::Text;
use crate::problem::{Calendar, InputError, Problem, TimeUnit, refuse};
use crate::study::Measurement;

impl Measurement {
    /// Reads a table with a column `t`, and any of `left`, `right`, `mass_<field>`, an interface, a
    /// variable, a report, and `x` with a column for each measured field. A column `sigma`,
    /// `sigma_<column>` or `<column> (sd)` holds standard deviations. Empty cells are skipped, and
    /// columns of one name are replicates. In two dimensions `area` replaces the ends, and `y` goes with `x`.
    /// A column that is named as a parameter [sets](Self::with) it.
    ///
    /// # Errors
    /// If the file cannot be read, is ambiguous, or has none of these columns.
    pub fn read_csv(path: impl AsRef<Path>, problem: &Problem) -> Result<Vec<Self>, InputError> {
        let text = Text::read_table(path.as_ref(), None)?;
        Ok(Data::read(vec![text], problem, &Request::default())?.measurements)
    }
}

/// How the tables are to be read.
#[derive(Default)]
pub(crate) struct Request {
    /// Pairs of a heading and what it stands for.
    pub renamed: Vec<(String, String)>,
    /// The problem's.
    pub unit: Option<TimeUnit>,
    pub dialect: Dialect,
}

#[derive(Default)]
pub(crate) struct Data {
    pub measurements: Vec<Measurement>,
    /// The heading of each column that was used, and what it was used as.
    pub columns: Vec<(String, String)>,
    /// How many rows gave a measurement.
    pub rows: usize,
    /// The problem's, with whatever the data have added.
    pub calendar: Calendar,
    pub warnings: Vec<String>,
}

/// The tables at some `paths`. There is one of the `sheets` for each, or one for all; or one workbook
/// gives several.
#[cfg(feature = "cli")]
pub(crate) fn read_tables(
    paths: &[std::path::PathBuf],
    sheets: &[String],
) -> Result<Vec<Text>, InputError> {
    let count = paths.len().max(sheets.len());
    if paths.len() > 1 && sheets.len() > 1 && paths.len() != sheets.len() {
        refuse!(
            "sheet",
            "give one for all the files of data, or one for each"
        );
    }
    let sheets = sheets
        .iter()
        .map(|own| Some(own.as_str()))
        .chain(sheets.is_empty().then_some(None));
    let pairs = paths.iter().cycle().zip(sheets.cycle()).take(count);
    pairs
        .map(|(path, sheet)| Text::read_table(path, sheet))
        .collect()
}

impl Data {
    pub fn read(
        texts: Vec<Text>,
        problem: &Problem,
        request: &Request,
    ) -> Result<Self, InputError> {
        let translated = texts
            .into_iter()
            .map(|text| request.dialect.translate(text));
        let (texts, kinds) = (translated.collect::<Result<Vec<_>, _>>()?, kinds(problem));
        let readers = texts
            .iter()
            .map(|text| Reader::new(text, problem, &kinds, request));
        let mut readers = readers.collect::<Result<Vec<_>, _>>()?;
        let has_none =
            |(heading, _): &&(String, String)| readers.iter().all(|own| !own.has_renamed(heading));
        if let Some(((heading, _), reader)) =
            request.renamed.iter().find(has_none).zip(readers.first())
        {
            return Err(reader.lacks(heading));
        }
        let mut data = Self {
            calendar: calendar(problem.calendar, request.unit, &mut readers)?,
            ..Self::default()
        };
        for (reader, text) in readers.into_iter().zip(&texts) {
            data.warnings.extend(text.warning.clone());
            reader.add_to(&mut data, &kinds)?;
        }
        // The order of the rows must not change the result, even by rounding.
        data.measurements.sort_by(|a, b| {
            let key = |own: &'_ Measurement| {
                (
                    own.quantity.heading(),
                    own.settings.clone(),
                    own.t,
                    own.quantity.place(),
                    own.value,
                )
            };
            key(a)
                .partial_cmp(&key(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        Ok(data)
    }
}

/// Completes the problem's `own` from the data, given the `unit` that came with those.
fn calendar(
    own: Calendar,
    unit: Option<TimeUnit>,
    readers: &mut [Reader],
) -> Result<Calendar, InputError> {
    if let Some((own, given)) = own.unit.zip(unit).filter(|(own, given)| own != given) {
        let [own, given] = [own, given].map(TimeUnit::name);
        refuse!(
            "time_unit",
            "the problem counts in {own}s, not {given}s; leave this out"
        );
    }
    let earliest = readers.iter().filter_map(Reader::earliest).reduce(f64::min);
    let origin = own.origin.or(earliest);
    let unit = own
        .unit
        .or(unit)
        .or_else(|| readers.iter_mut().find_map(Reader::guess_unit));
    Ok(Calendar {
        origin,
        unit,
        ..own
    })
}
