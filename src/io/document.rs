//! TOML tables that know their lines and refuse unknown keys.

use std::cell::RefCell;
use std::str::FromStr;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::formula::{canonical_name, unknown_name};
use crate::problem::{Coefficient, InputError, Origin, refuse};

/// The text of a file, and the lines of the keys read from it so far.
pub(super) struct Document {
    text: String,
    line_starts: Vec<usize>,
    pub origin: RefCell<Origin>,
    /// Coefficients that no text can hold. A formula `@0` stands for the first.
    pub closures: Vec<Coefficient>,
}

impl Document {
    pub fn new(file: &str, text: &str) -> Self {
        // Repairs go line by line, so they would misread a valid string of several lines.
        let repaired = || text.lines().map(repair).collect::<Vec<_>>().join("\n");
        let text = if DeTable::parse(text).is_ok() {
            text.into()
        } else {
            repaired()
        };
        let line_starts = text
            .match_indices('\n')
            .map(|(offset, _)| offset + 1)
            .collect();
        Self {
            text,
            line_starts,
            closures: Vec::new(),
            origin: RefCell::new(Origin {
                file: file.into(),
                ..Origin::default()
            }),
        }
    }

    fn line(&self, offset: usize) -> usize {
        1 + self.line_starts.partition_point(|&start| start <= offset)
    }

    pub fn parse(&self) -> Result<Spanned<DeValue<'_>>, InputError> {
        let table = DeTable::parse(&self.text).map_err(|error| {
            let line = error.span().map(|span| self.line(span.start));
            let content = line
                .and_then(|line| self.text.lines().nth(line - 1))
                .unwrap_or_default();
            let shown: String = content
                .trim()
                .chars()
                .filter(|c| !c.is_control())
                .take(100)
                .collect();
            let hint = if shown.contains('\\') {
                super::text::BACKSLASH
            } else {
                "write `key = value`, with formulas and words in quotes and decimals with a point"
            };
            InputError::in_file(
                &self.origin.borrow().file,
                line,
                format!("{}; {hint}\n    {shown}", error.message().trim()),
            )
        })?;
        Ok(Spanned::new(
            table.span(),
            DeValue::Table(table.into_inner()),
        ))
    }

    pub fn root<'a>(&'a self, value: &'a Spanned<DeValue<'a>>) -> Value<'a> {
        Value {
            key: String::new(),
            value: value.get_ref(),
            document: self,
        }
    }
}

/// Undoes what word processors do to a line, outside its strings and comment: curly quotes, typeset
/// minus signs and hard spaces. Also quotes bare keys in other alphabets, which TOML does not
/// allow.
fn repair(line: &str) -> String {
    let mut repaired = String::with_capacity(line.len());
    let mut letters = line.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '#' => break,
            '"' | '\'' | '“' | '”' | '„' | '‘' | '’' => {
                let closers: &[char] = match letter {
                    '"' => &['"'],
                    '\'' => &['\''],
                    '‘' | '’' => &['‘', '’'],
                    _ => &['“', '”', '"'],
                };
                let quote = if closers.contains(&'"') { '"' } else { '\'' };
                repaired.push(quote);
                while let Some(inner) = letters.next() {
                    if closers.contains(&inner) {
                        repaired.push(quote);
                        break;
                    }
                    repaired.push(inner);
                    repaired.extend(if inner == '\\' && quote == '"' {
                        letters.next()
                    } else {
                        None
                    });
                }
            }
            '−' | '–' => repaired.push('-'),
            _ if !letter.is_ascii() && letter.is_whitespace() => repaired.push(' '),
            _ if letter.is_alphabetic() => {
                let mut word = String::from(letter);
                word.extend(std::iter::from_fn(|| {
                    letters.next_if(|&next| next.is_alphanumeric() || next == '_')
                }));
                repaired += &if word.is_ascii() {
                    word
                } else {
                    format!("\"{word}\"")
                };
            }
            _ => repaired.push(letter),
        }
    }
    repaired
}

#[derive(Clone)]
pub(super) struct Value<'a> {
    /// The path from the root, such as `fields.u.source`.
    pub key: String,
    value: &'a DeValue<'a>,
    document: &'a Document,
}

/// The entries of a table, in the file's order.
pub(super) struct Table<'a>(pub Vec<(String, Value<'a>)>);

impl<'a> Table<'a> {
    pub fn get(&self, name: &str) -> Option<&Value<'a>> {
        self.0
            .iter()
            .find(|(known, _)| known == name)
            .map(|(_, value)| value)
    }

    /// Converts the entry of this name, if there is one.
    pub fn read<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&Value<'a>) -> Result<T, InputError>,
    ) -> Result<Option<T>, InputError> {
        self.get(name).map(convert).transpose()
    }

    /// The entries of a table whose names the user chooses.
    pub fn named(&self, name: &str) -> Result<Vec<(String, Value<'a>)>, InputError> {
        Ok(self
            .read(name, Value::names)?
            .map_or_else(Vec::new, |table| table.0))
    }

    /// The table of this name, which is empty if it is missing.
    pub fn section(&self, name: &str, keys: &[&str]) -> Result<Self, InputError> {
        Ok(self
            .read(name, |value| value.table(keys))?
            .unwrap_or(Self(Vec::new())))
    }
}

impl<'a> Value<'a> {
    fn expected<T>(&self, what: &str) -> Result<T, InputError> {
        refuse!(
            &self.key,
            "expected {what}, but found this {}",
            self.value.type_str()
        )
    }

    pub fn is_table(&self) -> bool {
        self.value.is_table()
    }

    fn entries(&self, spell: impl Fn(&str) -> String) -> Result<Table<'a>, InputError> {
        let DeValue::Table(table) = self.value else {
            return self.expected("a table");
        };
        let mut entries: Vec<(String, Self)> = Vec::new();
        for (written, value) in table {
            let name = spell(written.get_ref());
            let key = if self.key.is_empty() {
                name.clone()
            } else {
                format!("{}.{name}", self.key)
            };
            let line = self.document.line(written.span().start);
            let mut origin = self.document.origin.borrow_mut();
            // The items of a list share their keys.
            if let Some(other) = origin.lines.insert(key.clone(), line)
                && entries.iter().any(|(own, _)| *own == name)
            {
                refuse!(
                    key,
                    "it is also given in line {other}, in another spelling; keep one"
                );
            }
            entries.push((
                name,
                Self {
                    key,
                    value: value.get_ref(),
                    document: self.document,
                },
            ));
        }
        Ok(Table(entries))
    }

    /// A table of names that the user chooses, whose case matters.
    pub fn names(&self) -> Result<Table<'a>, InputError> {
        self.entries(canonical_name)
    }

    /// A table that may hold only these keys, in any letter case.
    pub fn table(&self, keys: &[&str]) -> Result<Table<'a>, InputError> {
        let table = self.entries(|name| name.trim().to_lowercase().replace('-', "_"))?;
        match table
            .0
            .iter()
            .find(|(name, _)| !keys.contains(&name.as_str()))
        {
            Some((name, value)) => refuse!(
                &value.key,
                "{}",
                unknown_name("key", name, keys.iter().copied())
            ),
            None => Ok(table),
        }
    }

    pub fn text(&self) -> Result<&'a str, InputError> {
        self.value
            .as_str()
            .map_or_else(|| self.expected("text in quotes"), Ok)
    }

    /// Text, or one of TOML's own dates.
    pub fn date_text(&self) -> Option<String> {
        match self.value {
            DeValue::Datetime(date) => Some(date.to_string()),
            other => other.as_str().map(String::from),
        }
    }

    /// Text, or a number as text.
    pub fn label(&self) -> Result<String, InputError> {
        (self.text().map(String::from)).or_else(|_| Ok(self.number()?.to_string()))
    }

    /// The items of a list, or else itself.
    pub fn one_or_more<T>(
        &self,
        convert: impl Fn(&Self) -> Result<T, InputError>,
    ) -> Result<Vec<T>, InputError> {
        let items = self.list().unwrap_or_else(|| vec![self.clone()]);
        items.iter().map(convert).collect()
    }

    /// One of some words, in any letter case.
    pub fn word<T: Clone>(&self, kind: &str, choices: &[(&str, T)]) -> Result<T, InputError> {
        let word = self.text()?.trim().to_lowercase().replace(['_', ' '], "-");
        match choices.iter().find(|(name, _)| *name == word) {
            Some((_, choice)) => Ok(choice.clone()),
            None => {
                refuse!(
                    &self.key,
                    "{}",
                    unknown_name(kind, &word, choices.iter().map(|(name, _)| *name))
                )
            }
        }
    }

    pub fn choice<T: FromStr<Err = InputError>>(&self) -> Result<T, InputError> {
        self.text()?.parse()
    }

    pub fn number(&self) -> Result<f64, InputError> {
        let number = match self.value {
            DeValue::Integer(whole) if whole.radix() != 10 => {
                i64::from_str_radix(whole.as_str(), whole.radix())
                    .ok()
                    .map(|n| n as f64)
            }
            DeValue::Integer(whole) => whole.as_str().parse().ok(),
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::String(text) if text.trim().parse::<f64>().is_ok() => text.trim().parse().ok(),
            _ => return self.expected("a number"),
        };
        number
            .filter(|number| number.is_finite())
            .ok_or_else(|| InputError::new(&self.key, "the number must be finite"))
    }

    pub fn flag(&self) -> Result<bool, InputError> {
        match self.value {
            &DeValue::Boolean(flag) => Ok(flag),
            _ => self.expected("`true` or `false`"),
        }
    }

    pub fn count(&self) -> Result<usize, InputError> {
        match self.number()? {
            count if count >= 0.0 && count.fract() == 0.0 => Ok(count as usize),
            other => refuse!(
                &self.key,
                "expected a positive whole number, but found {other}"
            ),
        }
    }

    pub fn coefficient(&self) -> Result<Coefficient, InputError> {
        match self.value {
            DeValue::String(formula) => {
                let closure = formula
                    .strip_prefix('@')
                    .and_then(|index| self.document.closures.get(index.parse::<usize>().ok()?));
                Ok(closure.cloned().unwrap_or_else(|| formula.as_ref().into()))
            }
            DeValue::Integer(_) | DeValue::Float(_) => Ok(self.number()?.into()),
            _ => self.expected("a number, or a formula in quotes"),
        }
    }

    /// A coefficient that may be infinite.
    pub fn place(&self) -> Result<Coefficient, InputError> {
        match self.value {
            DeValue::Float(float) if float.as_str().ends_with("inf") => {
                Ok(if float.as_str().starts_with('-') {
                    f64::NEG_INFINITY
                } else {
                    f64::INFINITY
                }
                .into())
            }
            _ => self.coefficient(),
        }
    }

    pub fn pair(&self) -> Option<[Self; 2]> {
        self.list()?.try_into().ok()
    }

    /// The items, if this is a list.
    pub fn list(&self) -> Option<Vec<Self>> {
        Some(
            self.value
                .as_array()?
                .iter()
                .map(|item| Self {
                    value: item.get_ref(),
                    ..self.clone()
                })
                .collect(),
        )
    }
}
