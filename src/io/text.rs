//! Reads text in the encodings that editors and spreadsheets save. All input comes through here.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::workbook;
use crate::problem::InputError;

/// Of a table or a mesh.
const MOST_MEGABYTES: u64 = 256;

pub(super) const BACKSLASH: &str = "within double quotes a backslash starts an escape, so write a \
                                    Windows path with `/`, or in single quotes";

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
        Self::decode(path.display().to_string(), &bytes(path, most_megabytes)?)
    }

    /// Reads a table, which may be a `sheet` of a workbook.
    pub fn read_table(path: &Path, sheet: Option<&str>) -> Result<Self, InputError> {
        let (name, bytes) = (path.display().to_string(), bytes(path, MOST_MEGABYTES)?);
        if !workbook::is_workbook(&bytes) {
            return match sheet {
                Some(_) => Err(InputError::in_file(
                    &name,
                    None,
                    "this is no workbook, so leave out `sheet`",
                )),
                None => Self::decode(name, &bytes),
            };
        }
        let (content, warning) = workbook::read(&name, &bytes, sheet)?;
        Ok(Self {
            name,
            content,
            warning,
        })
    }

    /// Reads a mesh, and knows a binary one by its first lines.
    pub fn read_mesh(path: &Path) -> Result<Self, InputError> {
        let (name, bytes) = (path.display().to_string(), bytes(path, MOST_MEGABYTES)?);
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
        if let ["$MeshFormat", _, "1"] = start.split_whitespace().take(3).collect::<Vec<_>>()[..] {
            return Err(InputError::in_file(
                &name,
                Some(2),
                "this is a binary Gmsh mesh; export it as ASCII, with `-format msh41` and without \
                 `-bin`",
            ));
        }
        Self::decode(name, &bytes)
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
        // Only names and remarks can be affected, as digits and signs are the same in every code
        // page.
        let warning = (encoding == WINDOWS_1252).then(|| {
            format!(
                "{name} is not UTF-8 and was read as Windows-1252; if names look wrong, save it \
                 as UTF-8"
            )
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

fn bytes(path: &Path, most_megabytes: u64) -> Result<Vec<u8>, InputError> {
    let (mut bytes, most) = (Vec::new(), most_megabytes << 20);
    let fault = match File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes))
    {
        Err(error) if path.to_string_lossy().contains(char::is_control) => {
            format!("cannot be read: {error}; {BACKSLASH}")
        }
        Err(error) => format!("cannot be read: {error}"),
        Ok(length) if length as u64 > most => {
            format!("the file is larger than the limit of {most_megabytes} MB")
        }
        Ok(_) => return Ok(bytes),
    };
    Err(InputError::in_file(
        &path.display().to_string(),
        None,
        fault,
    ))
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
