//! Reads text in the encodings that editors and spreadsheets save. All input comes through here.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::problem::InputError;

/// A decoded file, with `\n` ending its lines.
pub(crate) struct Text {
    /// The file's name, for messages.
    pub name: String,
    pub content: String,
    /// Says so if the encoding had to be guessed.
    pub warning: Option<String>,
}

impl Text {
    pub fn read(path: &Path, most_megabytes: u64) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let (mut bytes, most) = (Vec::new(), most_megabytes << 20);
        let read = File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes));
        match read {
            Err(error) => Err(InputError::in_file(
                &name,
                None,
                format!("cannot be read: {error}"),
            )),
            Ok(length) if length as u64 > most => Err(InputError::in_file(
                &name,
                None,
                format!("the file is larger than the limit of {most_megabytes} MB"),
            )),
            Ok(_) => Self::decode(name, &bytes),
        }
    }

    pub fn decode(name: String, bytes: &[u8]) -> Result<Self, InputError> {
        let (encoding, mark) =
            Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
        let (content, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
        if malformed || content.contains('\0') {
            return Err(InputError::in_file(
                &name,
                None,
                "this file is binary or damaged; save it as plain text, in UTF-8 or ASCII",
            ));
        }
        // Only names and remarks can be affected, as digits and signs are the same in every code page.
        let warning = (encoding == WINDOWS_1252).then(|| {
            format!("{name} is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8")
        });
        let content = content
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace(['\u{feff}', '\u{200b}'], "");
        Ok(Self {
            content: content.trim_end_matches('\u{1a}').to_owned(),
            name,
            warning,
        })
    }

    /// Adds the content to a checksum, by FNV-1a. It is stored in files, so it must never change.
    pub fn checksum(&self, so_far: u64) -> u64 {
        self.content.bytes().fold(so_far, |sum, byte| {
            (sum ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
        })
    }

    pub fn error(&self, line: Option<usize>, message: impl Into<String>) -> InputError {
        InputError::in_file(&self.name, line, message)
    }
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, Latin text has a zero in every other byte.
    let is_mostly_zero = |first: usize| {
        4 * bytes
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            > bytes.len()
    };
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}
