//! The headings of columns.

use super::lines::{BLANKS, lines};
use crate::formula::canonical_name;

#[derive(Clone, Debug, Default)]
pub(crate) struct Heading {
    /// As it is written.
    pub text: String,
    /// Without any unit, and with `_` for a space.
    pub name: String,
    /// What stands in brackets after the name, or in a row beneath it; in lower case.
    pub notes: Vec<String>,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let mut parts = text.split(['(', '[']);
        let name = canonical_name(parts.next().unwrap_or_default().trim()).replace(' ', "_");
        let mut heading = Self {
            name,
            ..Self::default()
        };
        parts.for_each(|note| heading.add_note(note));
        Self { text, ..heading }
    }

    pub(super) fn add_note(&mut self, note: &str) {
        let notes = note.split(',').map(|note| {
            note.trim_matches(|letter: char| "()[]".contains(letter) || letter.is_whitespace())
        });
        self.notes
            .extend(notes.filter(|note| !note.is_empty()).map(str::to_lowercase));
    }

    /// Whether a user means it by these words. Without a unit they mean any.
    pub fn is_called(&self, words: &Self) -> bool {
        self.name.to_lowercase() == words.name.to_lowercase()
            && (words.notes.is_empty() || words.notes == self.notes)
    }

    /// Those in a line, which may be a remark. Between blanks, a unit belongs to the heading before
    /// it.
    pub(super) fn all_in(line: &str, separator: char) -> Vec<Self> {
        let mut texts: Vec<String> = Vec::new();
        for cell in lines(line.trim_start_matches(['#', '%', '/']), separator)
            .take(1)
            .flat_map(|line| line.cells)
        {
            let is_open =
                |text: &str| text.matches(['(', '[']).count() > text.matches([')', ']']).count();
            match texts.last_mut() {
                Some(last)
                    if !cell.is_quoted
                        && (is_open(last)
                            || (separator == BLANKS && cell.text.starts_with(['(', '[']))) =>
                {
                    *last += if separator == BLANKS { " " } else { ", " };
                    *last += cell.text;
                }
                _ => texts.push(cell.text.into()),
            }
        }
        texts.iter().map(|text| Self::new(text)).collect()
    }
}
