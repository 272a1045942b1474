//! The cells of an .xlsx or .ods workbook, as text separated by tabs.

use crate::problem::InputError;

/// A zip archive starts with the first, and an old Excel file with the second.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

#[cfg(not(feature = "cli"))]
pub(super) fn read(name: &str, _: &[u8]) -> Result<(String, Option<String>), InputError> {
    Err(InputError::in_file(
        name,
        None,
        "reading a workbook needs the feature `cli`; save the sheet as CSV",
    ))
}

/// The first sheet that holds numbers, with a warning if others do too. Each row keeps its number
/// as a line.
#[cfg(feature = "cli")]
pub(super) fn read(name: &str, bytes: &[u8]) -> Result<(String, Option<String>), InputError> {
    use calamine::{Data, Reader};

    let unreadable = |why: &dyn std::fmt::Display| {
        InputError::in_file(
            name,
            None,
            format!("this is no workbook that can be read ({why}); save the sheet as CSV"),
        )
    };
    let mut book = calamine::open_workbook_auto_from_rs(std::io::Cursor::new(bytes))
        .map_err(|error| unreadable(&error))?;
    let mut sheets = book.worksheets();
    sheets.retain(|(_, cells)| {
        cells.used_cells().any(|(.., cell)| {
            matches!(cell, Data::Int(_) | Data::Float(_)) || cell.to_string().parse::<f64>().is_ok()
        })
    });
    let (title, cells) = sheets
        .first()
        .ok_or_else(|| unreadable(&"no sheet holds numbers"))?;
    let shown = |cell: &Data| match cell {
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let milliseconds = (time.as_f64() * 86_400_000.0).round() as u64;
            format!(
                "{}:{:02}:{:06.3}",
                milliseconds / 3_600_000,
                milliseconds / 60_000 % 60,
                (milliseconds % 60_000) as f64 / 1000.0
            )
        }
        Data::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour}:{minute:02}:{second:02}.{milli:03}")
        }
        Data::DurationIso(duration) => duration
            .trim_start_matches("PT")
            .trim_end_matches('S')
            .replace(['H', 'M'], ":"),
        other => other.to_string().replace(['\t', '\n', '\r', '"'], " "),
    };
    let mut text = "\n".repeat(cells.start().map_or(0, |(row, _)| row as usize));
    for row in cells.rows() {
        text += &row.iter().map(shown).collect::<Vec<_>>().join("\t");
        text.push('\n');
    }
    Ok((
        text,
        (sheets.len() > 1).then(|| {
            format!(
                "{name} has {} sheets of numbers, and only `{title}` is read",
                sheets.len()
            )
        }),
    ))
}
