//! Tables of numbers, as spreadsheets and instruments save them.

mod dialect;
mod heading;
mod lines;
mod moment;
mod shape;
mod times;
mod value;

pub(crate) use dialect::Dialect;
pub(crate) use heading::Heading;
pub(crate) use moment::Moment;
pub(crate) use times::{DATE_NAMES, Moments};

use self::shape::Shape;
use self::value::{is_missing, is_value, looks_grouped, number};
use super::text::Text;
use crate::formula::unknown_name;
use crate::numerics::{bounds, max_abs};
use crate::problem::{InputError, TimeUnit};

/// Rows under headings. Columns are read on demand, so others may hold text.
pub(crate) struct Sheet<'a> {
    text: &'a Text,
    shape: Shape<'a>,
    /// The numbers that stand for a missing value, if the user has said.
    codes: Option<Vec<f64>>,
}

/// The numbers in a column; `None` where one is missing.
pub(crate) type Column = Vec<Option<f64>>;

impl<'a> Sheet<'a> {
    /// The header is a row that names one of the `keys` and has numbers beneath it. With no keys
    /// there need be none. The `dialect` has already translated the text.
    pub fn new(text: &'a Text, keys: &[&str], dialect: &Dialect) -> Result<Self, InputError> {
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
                 in other columns, name them in `columns`, and give unusual dates a `date_format`",
            ),
        })?;
        let numbers = |codes: &Vec<String>| codes.iter().filter_map(|code| number(code)).collect();
        let codes = dialect.missing.as_ref().map(numbers);
        Ok(Self { text, shape, codes })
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
        let read = |(row, line): (usize, &lines::Line)| {
            match line.cell(column) {
            cell if is_missing(cell) => Ok(None),
            cell => parse(cell).map(Some).ok_or_else(|| {
                let cell: String = cell.chars().take(40).collect();
                self.error(
                    Some(row),
                    format!(
                        "{cell:?} in column `{}` is not {what}; correct or remove it, or explain it by \
                         `missing` or `date_format`",
                        self.title(column)
                    ),
                )
            }),
        }
        };
        self.shape.rows.iter().enumerate().map(read).collect()
    }

    pub fn numbers(&self, column: usize) -> Result<Column, InputError> {
        self.check_decimal_mark(column)?;
        self.read(column, "a finite number", number)
    }

    /// Those of something measured, without the codes for missing ones.
    pub fn values(&self, column: usize) -> Result<Column, InputError> {
        let mut values = self.numbers(column)?;
        if let Some(codes) = &self.codes {
            for value in &mut values {
                value.take_if(|value| codes.contains(value));
            }
        } else if let Some(row) = undeclared_code(&values) {
            let code = self.shape.rows[row].cell(column);
            let message = format!(
                "{code} in column `{}` looks like a code for a missing value; list it in `missing`, \
                 or if it is data, give `missing` an empty list",
                self.title(column)
            );
            return Err(self.error(Some(row), message));
        }
        Ok(values)
    }

    /// Whether a cell holds nothing at all, not even a code that was declared.
    pub fn is_blank(&self, row: usize, column: usize) -> bool {
        self.codes.is_none() && is_missing(self.shape.rows[row].cell(column))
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

/// The first row that has one of the usual codes for a missing value, far from all the other values.
fn undeclared_code(values: &Column) -> Option<usize> {
    const USUAL: [f64; 19] = [
        -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9,
        -32768.0, -99999.0, -999999.0, 999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0,
    ];
    /// NetCDF fills with 1e20, or with about 1e37.
    const FILL: f64 = 1e20;
    /// In multiples of the others' range, or of their size.
    const FAR: f64 = 2.0;
    let is_usual = |value: f64| {
        USUAL.contains(&value) || value.abs() == FILL || (9.9e36..1e37).contains(&value)
    };
    let [least, most] = bounds(
        values
            .iter()
            .flatten()
            .copied()
            .filter(|&own| !is_usual(own)),
    );
    let reach = FAR * max_abs([least, most, most - least]);
    let is_code = |value: f64| is_usual(value) && (value < least - reach || value > most + reach);
    // Beside nothing but zeros, any number is far off.
    let mut rows = values
        .iter()
        .map(|value| value.is_some_and(is_code) && reach > 0.0 && least <= most);
    rows.position(|is_code| is_code)
}
