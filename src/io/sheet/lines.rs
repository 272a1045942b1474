//! Splits text into lines of cells.

use super::value::{is_missing, is_value};

/// A space stands for any run of blanks.
pub(super) const BLANKS: char = ' ';

/// In the order in which they are tried.
pub(super) const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', BLANKS];

#[derive(Clone, Copy, Default)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
}

#[derive(Clone)]
pub(super) struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
    pub cells: Vec<Cell<'a>>,
}

impl<'a> Line<'a> {
    pub fn cell(&self, column: usize) -> &'a str {
        self.cells.get(column).map_or("", |cell| cell.text)
    }

    pub fn values(&self) -> usize {
        self.cells.iter().filter(|cell| is_value(cell.text)).count()
    }

    /// Whether it starts as a remark does. A spreadsheet's `#N/A` is no such start.
    pub fn is_marked(&self) -> bool {
        ["#", "%", "//"]
            .iter()
            .any(|mark| self.cell(0).starts_with(mark))
            && !is_missing(self.cell(0))
    }

    /// Whether its first cell is a label such as `#4`, unless that is a row that has been commented
    /// out.
    pub fn is_numbered(&self) -> bool {
        self.cell(0)
            .strip_prefix('#')
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
            && self.values() > 0
    }
}

/// The lines that are not empty.
pub(super) fn lines(content: &str, separator: char) -> impl Iterator<Item = Line<'_>> {
    let (mut rest, mut number) = (content, 1);
    let next = move || {
        let (start, mut cells) = (Some(rest).filter(|rest| !rest.is_empty())?, Vec::new());
        loop {
            let cell;
            (cell, rest) = split_cell(rest, separator);
            cells.extend(
                Some(cell)
                    .filter(|cell| separator != BLANKS || cell.is_quoted || !cell.text.is_empty()),
            );
            let mut letters = rest.chars();
            let ends_line = letters.next().is_none_or(|letter| letter == '\n');
            rest = letters.as_str();
            if ends_line {
                break;
            }
        }
        let line = Line {
            number,
            text: &start[..start.len() - rest.len()],
            cells,
        };
        number += line.text.matches('\n').count();
        Some(line)
    };
    std::iter::from_fn(next).filter(|line| line.cells.iter().any(|cell| !cell.text.is_empty()))
}

fn ends_cell(letter: char, separator: char) -> bool {
    letter == '\n' || letter == separator || (separator == BLANKS && letter.is_whitespace())
}

fn skip_padding(text: &str, separator: char) -> &str {
    text.trim_start_matches(|letter: char| letter.is_whitespace() && !ends_cell(letter, separator))
}

/// The first cell, and the text from the letter that ends it.
fn split_cell(text: &str, separator: char) -> (Cell<'_>, &str) {
    let text = skip_padding(text, separator);
    text.strip_prefix('"')
        .and_then(|inside| split_quoted(inside, separator))
        .unwrap_or_else(|| {
            let (cell, rest) = text.split_at(
                text.find(|letter| ends_cell(letter, separator))
                    .unwrap_or(text.len()),
            );
            (
                Cell {
                    text: cell.trim().trim_matches(['"', '\'']).trim(),
                    is_quoted: false,
                },
                rest,
            )
        })
}

/// A quote is a stray one unless it is closed at the end of a cell, and holds no row of data.
fn split_quoted(inside: &str, separator: char) -> Option<(Cell<'_>, &str)> {
    const LONGEST: usize = 4096;
    let (bytes, mut end) = (inside.as_bytes(), 0);
    loop {
        end += bytes[end..]
            .iter()
            .take(LONGEST)
            .position(|&byte| byte == b'"')?;
        if bytes.get(end + 1) != Some(&b'"') {
            break;
        }
        end += 2;
    }
    let (text, rest) = (&inside[..end], skip_padding(&inside[end + 1..], separator));
    let is_row = |line: &str| {
        line.contains(separator) && line.split(separator).any(|cell| is_value(cell.trim()))
    };
    let is_closed = rest
        .chars()
        .next()
        .is_none_or(|letter| ends_cell(letter, separator));
    (is_closed && !text.lines().skip(1).any(is_row)).then_some((
        Cell {
            text: text.trim(),
            is_quoted: true,
        },
        rest,
    ))
}
