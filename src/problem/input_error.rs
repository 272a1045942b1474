//! Errors in what the user stated, and where in a file they lie.

use std::collections::BTreeMap;
use std::fmt;

/// A problem, option or file that cannot be accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct InputError {
    /// The file that holds the mistake, if one does.
    pub file: Option<String>,
    /// The line of that file, counted from 1.
    pub line: Option<usize>,
    /// The setting at fault, spelt as in a problem file (`fields.u.diffusivity`); empty if there is
    /// none.
    pub key: String,
    /// What is wrong, and the remedy.
    pub message: String,
}

impl InputError {
    pub(crate) fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            file: None,
            line: None,
            key: key.into(),
            message: message.into(),
        }
    }

    pub(crate) fn in_file(file: &str, line: Option<usize>, message: impl Into<String>) -> Self {
        Self {
            file: Some(file.into()),
            line,
            ..Self::new("", message)
        }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}, line {line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, _) => {}
        }
        if !self.key.is_empty() {
            write!(f, "{}: ", self.key)?;
        }
        f.write_str(&self.message)
    }
}

/// Returns an [`InputError`] for a key, with a formatted message.
macro_rules! refuse {
    ($key:expr, $($message:tt)+) => {
        return Err($crate::problem::InputError::new($key, format!($($message)+)).into())
    };
}
pub(crate) use refuse;

/// The file that a problem came from, and the line of each of its keys.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub file: String,
    pub lines: BTreeMap<String, usize>,
}

impl Origin {
    /// Adds the line of the error's key or, for a key that is missing, of the table that lacks it.
    pub fn locate(&self, error: InputError) -> InputError {
        let mut keys = std::iter::successors(Some(error.key.as_str()), |key| {
            Some(key.rsplit_once('.')?.0)
        });
        let line = match error.key.strip_prefix("solver.") {
            _ if error.file.is_some() => return error,
            // Such a setting came from a flag or from a default.
            Some(name) if !self.lines.contains_key(&error.key) => {
                return InputError {
                    key: name.into(),
                    ..error
                };
            }
            _ => keys.find_map(|key| self.lines.get(key)).copied(),
        };
        let file = Some(self.file.clone()).filter(|file| !file.is_empty());
        InputError {
            line: line.filter(|_| file.is_some()),
            file,
            ..error
        }
    }
}
