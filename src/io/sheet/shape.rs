//! Settles a table's separator, header and rows, once for all its columns.

use super::heading::Heading;
use super::lines::{BLANKS, Line, SEPARATORS, lines};
use super::value::{is_missing, is_value, number};
use crate::io::text::Text;
use crate::problem::InputError;

/// How far down the data may start.
const PREAMBLE: usize = 300;

pub(super) struct Shape<'a> {
    pub separator: char,
    pub headings: Vec<Heading>,
    pub rows: Vec<Line<'a>>,
    /// What was passed over, or had to be guessed.
    pub notes: Vec<String>,
}

/// The headings, and which of the lines at the top hold them and the first data.
struct Top {
    headings: Vec<Heading>,
    header: Option<usize>,
    data: usize,
}

fn may_hold_data(line: &Line) -> bool {
    line.cells.len() > 1 && line.values() > 0 && (!line.is_marked() || line.is_numbered())
}

/// The ways to read a line as the header of some `data`. One that is a remark, or has a separator
/// of its own, as numpy's may, must fit them exactly.
fn readings(line: &Line, separator: char, data: &Line) -> impl Iterator<Item = Vec<Heading>> {
    let is_plain = data
        .cells
        .iter()
        .all(|cell| is_value(cell.text) || is_missing(cell.text));
    [separator, BLANKS, ','].into_iter().filter_map(move |own| {
        let headings = Heading::all_in(line.text, own);
        let fits = headings.len() == data.cells.len();
        let is_possible = if own == separator {
            fits || !line.is_marked()
        } else {
            fits && is_plain
        };
        (is_possible && headings.len() > 1).then_some(headings)
    })
}

/// The best of the lines above the first data that name one of the `keys`.
fn top_by_keys(top: &[Line], separator: char, keys: &[Heading]) -> Option<Top> {
    let is_key = |heading: &Heading| keys.iter().any(|key| heading.is_called(key));
    let may_be_header = |line: &Line| {
        [separator, BLANKS, ',']
            .into_iter()
            .any(|own| Heading::all_in(line.text, own).iter().any(is_key))
    };
    let headers: Vec<usize> = (0..top.len())
        .filter(|&index| may_be_header(&top[index]))
        .collect();
    (0..top.len())
        .filter(|&data| may_hold_data(&top[data]))
        .find_map(|data| {
            let row = &top[data];
            let heads_row = |headings: &Vec<Heading>| {
                let is_longer = row.cells.len() > headings.len();
                let beneath =
                    |column: usize| [row.cell(column), row.cell(column + usize::from(is_longer))];
                let mut keyed = (0..headings.len())
                    .filter(|&column| is_key(&headings[column]))
                    .map(beneath);
                (keyed.clone().flatten().any(is_value)
                    || row.cells.len() == headings.len()
                        && row
                            .cells
                            .iter()
                            .all(|cell| cell.text.contains(char::is_numeric)))
                    && keyed.all(|cells| {
                        cells.iter().any(|cell| {
                            is_missing(cell)
                                || cell.contains(char::is_numeric)
                                || cell.parse::<f64>().is_ok()
                        })
                    })
            };
            let above = headers.iter().copied().take_while(|&header| header < data);
            let found = above.filter_map(|header| {
                Some((
                    header,
                    readings(&top[header], separator, row).find(heads_row)?,
                ))
            });
            let merit = |(header, headings): &(usize, Vec<Heading>)| {
                (
                    top[*header].values() == 0,
                    !top[*header].is_marked(),
                    headings.len() == row.cells.len(),
                )
            };
            found.max_by_key(merit).map(|(header, headings)| Top {
                headings,
                header: Some(header),
                data,
            })
        })
}

/// The data start where the first cell is a value, under the nearest line that fits them, if any
/// does.
fn top_by_values(top: &[Line], separator: char) -> Option<Top> {
    let mut data = top
        .iter()
        .position(|line| is_value(line.cell(0)) && is_value(line.cell(1)))?;
    let (row, width) = (&top[data], top[data].cells.len());
    // A row with a mistake in it must not pass for the header.
    let is_row = |index: usize| {
        top[index].cells.len() == width
            && !top[index].is_marked()
            && (is_value(top[index].cell(0))
                || (is_value(top[index].cell(1))
                    && (top[index].cell(0).contains(char::is_numeric)
                        || is_missing(top[index].cell(0)))))
    };
    while data > 0 && is_row(data - 1) {
        data -= 1;
    }
    let fits = |headings: &Vec<Heading>| {
        headings.len() == width || (headings.len() + 1 == width && row.cells[0].is_quoted)
    };
    let found = (0..data)
        .rev()
        .find_map(|header| Some((header, readings(&top[header], separator, row).find(fits)?)));
    let (header, headings) = found.unzip();
    Some(Top {
        headings: headings.unwrap_or_else(|| vec![Heading::default(); width]),
        header,
        data,
    })
}

impl<'a> Shape<'a> {
    /// With no `keys`, the table need not have a header. There is no shape if no data are found.
    pub fn of(text: &'a Text, keys: &[Heading]) -> Result<Option<Self>, InputError> {
        for separator in SEPARATORS {
            let lines_at_top: Vec<Line> = lines(&text.content, separator).take(PREAMBLE).collect();
            let top = if keys.is_empty() {
                top_by_values(&lines_at_top, separator)
            } else {
                top_by_keys(&lines_at_top, separator, keys)
            };
            if let Some(Top {
                headings,
                header,
                data,
            }) = top
            {
                let mut shape = Self {
                    separator,
                    headings,
                    rows: Vec::new(),
                    notes: Vec::new(),
                };
                let beneath = &lines_at_top[header.map_or(data, |header| header + 1)..data];
                let body = data
                    - beneath
                        .iter()
                        .rev()
                        .take_while(|line| Self::is_sparse_row(line))
                        .count();
                lines_at_top[header.map_or(data, |header| header + 1)..body]
                    .iter()
                    .for_each(|line| shape.take_subheadings(line));
                shape.take_rows(
                    text,
                    lines(&text.content, separator).skip(body),
                    header.map(|header| lines_at_top[header].text),
                )?;
                shape.drop_row_names();
                shape.square_rows(text)?;
                return Ok(Some(shape));
            }
        }
        Ok(None)
    }

    /// Whether a line is a row of data, though it may lack all that is looked for.
    fn is_sparse_row(line: &Line) -> bool {
        line.cells
            .iter()
            .all(|cell| is_value(cell.text) || is_missing(cell.text))
            && !line.cell(0).is_empty()
    }

    /// A line between the header and the data gives units or parts of headings, or is a remark.
    fn take_subheadings(&mut self, line: &Line) {
        if line.is_marked() {
            return;
        }
        if line.values() > 0 {
            self.notes
                .push(format!("line {} is not taken as data", line.number));
        } else if line.cells.len() == self.headings.len() {
            self.headings
                .iter_mut()
                .zip(&line.cells)
                .for_each(|(heading, cell)| heading.add_note(cell.text));
        }
    }

    fn take_rows(
        &mut self,
        text: &Text,
        body: impl Iterator<Item = Line<'a>>,
        header: Option<&str>,
    ) -> Result<(), InputError> {
        self.rows = body
            .filter(|line| Some(line.text.trim()) != header.map(str::trim))
            .collect();
        let mut unmarked = self
            .rows
            .iter()
            .filter(|row| !row.is_marked() && row.values() > 0)
            .peekable();
        let has_labels = unmarked.peek().is_none()
            || unmarked.any(|row| !is_value(row.cell(0)) && !is_missing(row.cell(0)));
        let is_remark = |row: &Line| row.is_marked() && !(has_labels && row.is_numbered());
        let skipped = self.rows.iter().filter(|row| {
            is_remark(row) && row.values() > 0 && row.cells.len() >= self.headings.len()
        });
        self.notes
            .extend(about_lines(skipped, "is commented out, and is not used"));
        self.rows
            .retain(|row| !is_remark(row) && !row.cells.iter().all(|cell| is_missing(cell.text)));
        let end = self
            .rows
            .iter()
            .rposition(|row| row.values() > 0)
            .map_or(0, |last| last + 1);
        self.notes.extend(about_lines(
            self.rows[end..].iter(),
            "holds no numbers, and is not used",
        ));
        self.rows.truncate(end);
        match self.rows.iter().find(|row| row.values() == 0) {
            Some(row) => Err(text.error(
                Some(row.number),
                "this row is not a finite number in any column; keep one table in a file, and \
                 start a remark with `#`",
            )),
            None => Ok(()),
        }
    }

    /// R's `write.table` gives them no heading.
    fn drop_row_names(&mut self) {
        let has_name = |row: &Line| {
            row.cells.len() == self.headings.len() + 1
                && ((row.cells[0].is_quoted && row.cells.iter().any(|cell| !cell.is_quoted))
                    || !is_value(row.cell(0)))
        };
        let ends_in_data =
            |row: &Line| is_value(row.cell(self.headings.len())) || row.cells[0].is_quoted;
        if self.rows.iter().all(has_name) && self.rows.iter().any(ends_in_data) {
            self.rows.iter_mut().for_each(|row| _ = row.cells.remove(0));
        }
    }

    /// Words beyond the last heading are a note. Any other misfit could shift a number into the
    /// wrong column.
    fn square_rows(&mut self, text: &Text) -> Result<(), InputError> {
        let width = self.headings.len();
        let is_numeric = |column: &usize| self.rows.iter().any(|row| is_value(row.cell(*column)));
        let needed = (0..width).rfind(is_numeric).map_or(0, |last| last + 1);
        let is_all_short = self.rows.iter().all(|row| row.cells.len() < width);
        for row in &self.rows {
            let count = row.cells.len();
            let extra = row
                .cells
                .iter()
                .skip(width)
                .find(|cell| !cell.text.is_empty());
            let remedy = match extra {
                Some(cell) if number(cell.text).is_some() => {
                    "give each column a heading; and with decimal commas, separate columns by \
                     semicolons"
                }
                _ if self.separator == BLANKS && (count < needed || is_all_short) => {
                    "between spaces, write NA for a missing number and `_` for a space in a \
                     heading; or separate columns by commas"
                }
                _ => continue,
            };
            return Err(text.error(
                Some(row.number),
                format!("the row has {count} cells but the header has {width}; {remedy}"),
            ));
        }
        let short = self.rows.iter().filter(|row| row.cells.len() < needed);
        self.notes.extend(about_lines(
            short,
            "is short, and its last cells are taken to be the empty ones",
        ));
        Ok(())
    }
}

fn about_lines<'a>(mut lines: impl Iterator<Item = &'a Line<'a>>, remark: &str) -> Option<String> {
    let first = lines.next()?.number;
    Some(match lines.count() {
        0 => format!("line {first} {remark}"),
        more => format!("line {first} {remark} (and so for {more} more)"),
    })
}
