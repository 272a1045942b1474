//! Tables of numbers, as spreadsheets and instruments save them.

mod calendar;
mod heading;
mod lines;
mod shape;
mod value;

pub(crate) use calendar::TimeUnit;
pub(crate) use heading::Heading;

use self::calendar::Moment;
use self::shape::Shape;
use self::value::{is_missing, is_value, looks_grouped, number};
use super::text::Text;
use crate::formula::unknown_name;
use crate::problem::InputError;

/// Rows under headings. Columns are read on demand, so others may hold text.
pub(crate) struct Sheet<'a> {
    text: &'a Text,
    shape: Shape<'a>,
}

/// The numbers in a column; `None` where one is missing.
pub(crate) type Column = Vec<Option<f64>>;

impl<'a> Sheet<'a> {
    /// The header is a row that names one of the `keys` and has numbers beneath it. With no keys
    /// there need be none.
    pub fn new(text: &'a Text, keys: &[&str]) -> Result<Self, InputError> {
        let headings: Vec<Heading> = keys.iter().map(|key| Heading::new(key)).collect();
        let shape = Shape::of(text, &headings)?.ok_or_else(|| match keys.first() {
            Some(key) => text.error(
                None,
                format!(
                    "found no header row with a column `{key}` and numbers beneath it; name the \
                     columns"
                ),
            ),
            None => text.error(
                None,
                "found no row that starts with two numbers, or a date and a number; if those lie \
                 in other columns, name them in `columns`",
            ),
        })?;
        Ok(Self { text, shape })
    }

    pub fn headings(&self) -> &[Heading] {
        &self.shape.headings
    }

    pub fn headings_mut(&mut self) -> &mut [Heading] {
        &mut self.shape.headings
    }

    pub fn line(&self, row: usize) -> usize {
        self.shape.rows[row].number
    }

    pub fn error(&self, row: Option<usize>, message: impl Into<String>) -> InputError {
        self.text.error(row.map(|row| self.line(row)), message)
    }

    pub fn note(&mut self, note: String) {
        self.shape.notes.push(note);
    }

    /// What was passed over, or had to be guessed.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.shape
            .notes
            .iter()
            .map(|note| format!("{}: {note}", self.text.name))
    }

    pub fn has_values(&self, column: usize) -> bool {
        self.shape.rows.iter().any(|row| is_value(row.cell(column)))
    }

    /// Its heading, or else its place.
    pub fn title(&self, column: usize) -> String {
        Some(self.headings()[column].text.clone())
            .filter(|text| !text.is_empty())
            .unwrap_or_else(|| format!("column {}", column + 1))
    }

    /// The columns that are called by one of these names, and are not `taken`. Letter case counts
    /// only between rivals.
    pub fn find_all(&self, names: &[&str], taken: &[Option<usize>]) -> Vec<usize> {
        let names: Vec<Heading> = names.iter().map(|name| Heading::new(name)).collect();
        let fitting =
            |is_exact: bool| {
                let fits = |heading: &Heading| {
                    names.iter().any(|name| {
                        heading.is_called(name) && (!is_exact || heading.name == name.name)
                    })
                };
                Vec::from_iter((0..self.headings().len()).filter(|&column| {
                    !taken.contains(&Some(column)) && fits(&self.headings()[column])
                }))
            };
        Some(fitting(true))
            .filter(|exact| !exact.is_empty())
            .unwrap_or_else(|| fitting(false))
    }

    /// The one such column.
    pub fn find(
        &self,
        names: &[&str],
        taken: &[Option<usize>],
    ) -> Result<Option<usize>, InputError> {
        match self.find_all(names, taken)[..] {
            [] => Ok(None),
            [column] => Ok(Some(column)),
            _ => Err(self.error(
                None,
                format!("more than one column is named `{}`; keep one", names[0]),
            )),
        }
    }

    pub fn unknown(&self, name: &str) -> String {
        unknown_name(
            "column",
            name,
            self.headings()
                .iter()
                .map(|heading| heading.text.as_str())
                .filter(|text| !text.is_empty()),
        )
    }

    /// The column of times. A temperature is not that, and a bare `T` is only if no other column
    /// could be.
    pub fn find_time(&self, taken: &[Option<usize>]) -> Result<Option<usize>, InputError> {
        let is_spare = |column: usize| !taken.contains(&Some(column)) && self.has_values(column);
        let is_temperature = |&column: &usize| {
            let Heading { name, notes, .. } = &self.headings()[column];
            let has_degrees = notes.iter().any(|note| {
                note.contains(['°', 'º', '℃'])
                    || note.starts_with("deg")
                    || ["c", "k", "f", "celsius", "kelvin"].contains(&note.as_str())
            });
            let is_doubtful = name == "T" && self.unit_in_heading(column).is_none();
            has_degrees
                || (is_doubtful
                    && (0..self.headings().len()).any(|other| {
                        other != column
                            && is_spare(other)
                            && !self.headings()[other].name.is_empty()
                    }))
        };
        let others = (0..self.headings().len()).filter(is_temperature).map(Some);
        self.find(
            &["t", "time"],
            &Vec::from_iter(taken.iter().copied().chain(others)),
        )
    }

    pub fn unit_in_heading(&self, column: usize) -> Option<TimeUnit> {
        self.headings()[column]
            .notes
            .iter()
            .find_map(|note| TimeUnit::parse(note).ok())
    }

    fn read<T>(
        &self,
        column: usize,
        what: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Vec<Option<T>>, InputError> {
        let read = |(row, line): (usize, &lines::Line)| match line.cell(column) {
            cell if is_missing(cell) => Ok(None),
            cell => parse(cell).map(Some).ok_or_else(|| {
                let cell: String = cell.chars().take(40).collect();
                self.error(
                    Some(row),
                    format!(
                        "{cell:?} in column `{}` is not {what}; correct or remove it",
                        self.title(column)
                    ),
                )
            }),
        };
        self.shape.rows.iter().enumerate().map(read).collect()
    }

    pub fn numbers(&self, column: usize) -> Result<Column, InputError> {
        self.check_decimal_mark(column)?;
        self.read(column, "a finite number", number)
    }

    /// If a column holds dates or times of day, the unit in which it is natural to count them.
    pub fn calendar_unit(&self, column: usize) -> Option<TimeUnit> {
        let first = self
            .shape
            .rows
            .iter()
            .map(|row| row.cell(column))
            .find(|cell| !is_missing(cell))?;
        Moment::parse(first).map(|moment| {
            if moment.date.is_some() {
                TimeUnit::DAY
            } else {
                TimeUnit::HOUR
            }
        })
    }

    /// Dates as the time since the earliest, or times of day as the time since 0:00.
    pub fn moments(&self, column: usize, unit: TimeUnit) -> Result<Column, InputError> {
        let has_dates = self.calendar_unit(column) == Some(TimeUnit::DAY);
        let what = if has_dates {
            "a real date"
        } else {
            "a time such as 1:30"
        };
        let [month_first, day_first] = [false, true].map(|is_day_first| {
            self.read(column, what, |cell| {
                let Moment { date, seconds } =
                    Moment::parse(cell).filter(|moment| moment.date.is_some() == has_dates)?;
                Some(seconds + date.map_or(Some(0.0), |date| date.seconds(is_day_first))?)
            })
        });
        let seconds = match (month_first, day_first) {
            (Ok(a), Ok(b)) if a != b => {
                return Err(self.error(
                    None,
                    format!(
                        "in column `{}` either the day or the month may come first; write dates \
                         as 2024-04-21",
                        self.title(column)
                    ),
                ));
            }
            (month_first, day_first) => month_first.or(day_first)?,
        };
        let origin = if has_dates {
            seconds
                .iter()
                .flatten()
                .copied()
                .fold(f64::INFINITY, f64::min)
        } else {
            0.0
        };
        let lacks_hours = self.headings()[column]
            .notes
            .iter()
            .any(|note| ["mm:ss", "m:ss", "min:s", "min:sec"].contains(&note.as_str()));
        let per_unit = if lacks_hours { 60.0 } else { 1.0 } * unit.seconds;
        Ok(seconds
            .into_iter()
            .map(|time| Some((time? - origin) / per_unit))
            .collect())
    }

    /// `1,234` may be a little over one or over a thousand. The rest of the file has to settle
    /// which.
    fn check_decimal_mark(&self, column: usize) -> Result<(), InputError> {
        let rows = &self.shape.rows;
        let numbers = || {
            rows.iter()
                .flat_map(|row| &row.cells)
                .map(|cell| cell.text)
                .filter(|cell| number(cell).is_some())
        };
        let is_decimal =
            |mark: char| numbers().any(|cell| cell.contains(mark) && !looks_grouped(cell, mark));
        let usual = if self.shape.separator == ';' {
            ','
        } else {
            '.'
        };
        for (mark, other) in [('.', ','), (',', '.')] {
            if let Some(row) = rows
                .iter()
                .position(|row| looks_grouped(row.cell(column), mark))
                && (is_decimal(other) || !(mark == usual || is_decimal(mark)))
            {
                let cell = rows[row].cell(column);
                return Err(self.error(
                    Some(row),
                    format!(
                        "the `{mark}` in {cell} may mark decimals or thousands; save the numbers \
                         with no thousands separator and one decimal mark"
                    ),
                ));
            }
        }
        Ok(())
    }
}
