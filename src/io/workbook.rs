//! The cells of an .xlsx or .ods workbook, as text separated by tabs.

use crate::problem::InputError;

/// A zip archive starts with the first, and an old Excel file with the second.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

#[cfg(not(feature = "cli"))]
pub(super) fn read(
    name: &str,
    _: &[u8],
    _: Option<&str>,
) -> Result<(String, Option<String>), InputError> {
    Err(InputError::in_file(
        name,
        None,
        "reading a workbook needs the feature `cli`; save the sheet as CSV",
    ))
}

/// The `sheet` of this name or number; or else the first that holds numbers, with a warning if others
/// do too. Each row keeps its number as a line.
#[cfg(feature = "cli")]
pub(super) fn read(
    name: &str,
    bytes: &[u8],
    sheet: Option<&str>,
) -> Result<(String, Option<String>), InputError> {
    use calamine::{Data, Range, Reader};

    let refusal = |message: String| InputError::in_file(name, None, message);
    let unreadable = |why: &dyn std::fmt::Display| {
        refusal(format!(
            "this is no workbook that can be read ({why}); save the sheet as CSV"
        ))
    };
    let mut book = calamine::open_workbook_auto_from_rs(std::io::Cursor::new(bytes))
        .map_err(|error| unreadable(&error))?;
    // Only this list is in the workbook's own order.
    let mut titles = book.sheet_names();
    if let Some(sheet) = sheet {
        let named = titles
            .iter()
            .find(|own| own.eq_ignore_ascii_case(sheet.trim()));
        let counted = || titles.get(sheet.parse::<usize>().ok()?.checked_sub(1)?);
        let missing = || {
            refusal(format!(
                "there is no sheet `{sheet}`; its sheets are {}",
                titles.join(", ")
            ))
        };
        titles = vec![named.or_else(counted).ok_or_else(missing)?.clone()];
    }
    let has_numbers = |cells: &Range<Data>| {
        cells.used_cells().any(|(.., cell)| {
            matches!(cell, Data::Int(_) | Data::Float(_)) || cell.to_string().parse::<f64>().is_ok()
        })
    };
    let sheets = titles
        .iter()
        .map(|title| (title, book.worksheet_range(title)));
    let sheets =
        Vec::from_iter(sheets.filter(|(_, cells)| cells.as_ref().map_or(true, has_numbers)));
    let (title, cells) = sheets
        .first()
        .ok_or_else(|| unreadable(&"no sheet holds numbers"))?;
    let cells = cells.as_ref().map_err(|error| {
        refusal(format!("the sheet `{title}` cannot be read ({error}); mend that cell, or choose another `sheet`"))
    })?;
    let mut text = "\n".repeat(cells.start().map_or(0, |(row, _)| row as usize));
    for row in cells.rows() {
        text += &row.iter().map(shown).collect::<Vec<_>>().join("\t");
        text.push('\n');
    }
    let warning = (sheets.len() > 1).then(|| {
        let count = sheets.len();
        format!("{name} has {count} sheets of numbers, and only `{title}` is read; `sheet` chooses another")
    });
    Ok((text, warning))
}

#[cfg(feature = "cli")]
fn shown(cell: &calamine::Data) -> String {
    use calamine::Data;

    let clock = |milliseconds: u64| {
        let (hours, minutes) = (milliseconds / 3_600_000, milliseconds / 60_000 % 60);
        format!(
            "{hours}:{minutes:02}:{:06.3}",
            (milliseconds % 60_000) as f64 / 1000.0
        )
    };
    match cell {
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            clock((time.as_f64() * 86_400_000.0).round() as u64)
        }
        Data::DateTime(time) => {
            // The milliseconds may be 1000, so the parts are added up.
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let seconds = (u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second);
            format!(
                "{year:04}-{month:02}-{day:02} {}",
                clock(1000 * seconds + u64::from(milli))
            )
        }
        Data::DurationIso(duration) => duration
            .trim_start_matches("PT")
            .trim_end_matches('S')
            .replace(['H', 'M'], ":"),
        other => other.to_string().replace(['\t', '\n', '\r', '"'], " "),
    }
}
