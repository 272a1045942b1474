//! Tables of numbers, as spreadsheets and instruments save them.

use super::text::Text;
use crate::formula::canonical_name;
use crate::problem::InputError;

pub(crate) const MOST_MEGABYTES: u64 = 256;
/// How far down the header may be.
const PREAMBLE: usize = 200;

/// The rows under a header. Columns are read on demand, so others may hold text.
pub(crate) struct Sheet<'a> {
    text: &'a Text,
    delimiter: u8,
    header: Vec<String>,
    rows: Vec<Row>,
}

struct Row {
    line: usize,
    cells: csv::StringRecord,
}

impl<'a> Sheet<'a> {
    /// Finds the delimiter and the header. The header is the first row that names one of the `keys`
    /// and has numbers beneath it; titles and remarks may stand above.
    pub fn new(text: &'a Text, keys: &[&str]) -> Result<Self, InputError> {
        for delimiter in [b'\t', b';', b',', b'|', b' '] {
            let top: Vec<Row> = rows(text, delimiter).take(PREAMBLE).collect();
            let is_header = |&index: &usize| {
                let names_key = |(column, cell): (usize, &str)| {
                    let beneath = top[index + 1..]
                        .iter()
                        .take(2)
                        .filter_map(|row| row.cells.get(column));
                    keys.contains(&column_name(cell).to_lowercase().as_str())
                        && beneath.into_iter().any(|cell| number(cell).is_some())
                };
                top[index].cells.len() > 1 && top[index].cells.iter().enumerate().any(names_key)
            };
            if let Some(index) = (0..top.len()).find(is_header) {
                let header = top[index].cells.iter().map(column_name).collect();
                let is_remark = |row: &Row| row.cells[0].starts_with('#');
                let rows = rows(text, delimiter)
                    .skip(index + 1)
                    .filter(|row| !is_remark(row))
                    .collect();
                return Self {
                    text,
                    delimiter,
                    header,
                    rows,
                }
                .checked();
            }
        }
        Err(text.error(
            None,
            format!(
                "found no header row with a column `{}` and numbers beneath it; name the columns",
                keys[0]
            ),
        ))
    }

    fn checked(self) -> Result<Self, InputError> {
        let width = self.header.len();
        match self.rows.iter().find(|row| row.cells.iter().skip(width).any(|cell| !cell.is_empty())) {
            Some(row) => Err(self.text.error(
                Some(row.line),
                format!("the row has {} cells but the header has {width}; with decimal commas, separate columns by semicolons", row.cells.len()),
            )),
            None => Ok(self),
        }
    }

    /// The column that has one of these names, and is not `taken`. Letter case counts only between rivals.
    pub fn find(
        &self,
        names: &[&str],
        taken: &[Option<usize>],
    ) -> Result<Option<usize>, InputError> {
        let tests: [fn(&str, &str) -> bool; 2] =
            [|a, b| a == b, |a, b| a.to_lowercase() == b.to_lowercase()];
        for is_same in tests {
            let fits = |&column: &usize| {
                !taken.contains(&Some(column))
                    && names.iter().any(|name| is_same(name, &self.header[column]))
            };
            match (0..self.header.len()).filter(fits).collect::<Vec<_>>()[..] {
                [] => {}
                [column] => return Ok(Some(column)),
                _ => {
                    return Err(self.text.error(
                        None,
                        format!("more than one column is named `{}`; keep one", names[0]),
                    ));
                }
            }
        }
        Ok(None)
    }

    pub fn header(&self) -> &[String] {
        &self.header
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    /// The numbers in a column; `None` where one is missing.
    pub fn column(&self, column: usize) -> Result<Vec<Option<f64>>, InputError> {
        self.check_decimal_mark(column)?;
        let read = |row: &Row| match row.cells.get(column).unwrap_or_default() {
            cell if ["", "na", "n/a", "#n/a", "nan", "null", "-"]
                .contains(&cell.to_lowercase().as_str()) =>
            {
                Ok(None)
            }
            cell => number(cell).map(Some).ok_or_else(|| {
                let (cell, name): (String, _) =
                    (cell.chars().take(40).collect(), &self.header[column]);
                self.text.error(
                    Some(row.line),
                    format!(
                        "{cell:?} in column `{name}` is not a finite number; correct or remove it"
                    ),
                )
            }),
        };
        self.rows.iter().map(read).collect()
    }

    /// `1,234` may be a little over one or over a thousand. The rest of the file has to settle which.
    fn check_decimal_mark(&self, column: usize) -> Result<(), InputError> {
        let numbers = || {
            self.rows
                .iter()
                .flat_map(|row| &row.cells)
                .filter(|cell| number(cell).is_some())
        };
        let is_decimal =
            |mark: char| numbers().any(|cell| cell.contains(mark) && !looks_grouped(cell, mark));
        let usual = if self.delimiter == b';' { ',' } else { '.' };
        for (mark, other) in [('.', ','), (',', '.')] {
            let mut cells = self
                .rows
                .iter()
                .filter_map(|row| Some((row.line, row.cells.get(column)?)));
            if let Some((line, cell)) = cells.find(|(_, cell)| looks_grouped(cell, mark))
                && (is_decimal(other) || !(mark == usual || is_decimal(mark)))
            {
                let message = format!(
                    "the `{mark}` in {cell} may mark decimals or thousands; save the numbers with no thousands separator and one decimal mark"
                );
                return Err(self.text.error(Some(line), message));
            }
        }
        Ok(())
    }
}

/// The rows that are not empty.
fn rows(text: &Text, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.content.as_bytes());
    reader
        .into_records()
        .map_while(Result::ok)
        .filter_map(move |record| {
            // A record's position is before any blank lines that precede it.
            let position = record.position()?;
            let blank = text.content.as_bytes()[position.byte() as usize..]
                .iter()
                .take_while(|&&byte| byte == b'\n')
                .count();
            let cells = record
                .iter()
                .map(|cell| cell.trim().trim_matches(['"', '\'']).trim());
            let cells: csv::StringRecord = cells
                .filter(|cell| delimiter != b' ' || !(cell.is_empty() || *cell == "#"))
                .collect();
            let is_empty = cells.iter().all(str::is_empty);
            (!is_empty).then(|| Row {
                line: position.line() as usize + blank,
                cells,
            })
        })
}

/// A heading without its unit, as in `t (s)`.
fn column_name(cell: &str) -> String {
    canonical_name(
        cell.trim_start_matches('#')
            .split(['(', '['])
            .next()
            .unwrap_or_default(),
    )
    .replace(' ', "_")
}

fn number(cell: &str) -> Option<f64> {
    let plain = || {
        cell.replace(['−', '–'], "-")
            .replacen(',', ".", 1)
            .parse()
            .ok()
    };
    cell.parse()
        .ok()
        .or_else(plain)
        .filter(|number: &f64| number.is_finite())
}

fn looks_grouped(cell: &str, mark: char) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+', '−'])
        .split_once(mark)
        .is_some_and(|(high, low)| {
            (1..=3).contains(&high.len())
                && !high.starts_with('0')
                && low.len() == 3
                && is_digits(high)
                && is_digits(low)
        })
}
