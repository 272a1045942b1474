//! CSV output. Numbers are written with the fewest digits that read back exactly.

use std::io::{self, Write};

use crate::solution::{Profile, Solution};

pub(crate) fn number(value: f64) -> String {
    format!("{value:?}")
}

/// Text that a spreadsheet will not take for a formula.
pub(crate) fn text(text: &str) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    if line.starts_with(['=', '+', '-', '@']) { format!("'{line}") } else { line }
}

pub(crate) fn write_csv(
    out: &mut dyn Write,
    header: &[String],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header.iter().map(|heading| text(heading)))?;
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    writer.flush()
}

fn header(first: &[&str], prefix: &str, solution: &Solution) -> Vec<String> {
    let fields = solution.last().fields().iter().map(|field| format!("{prefix}{}", field.name()));
    first.iter().map(|&name| name.into()).chain(fields).collect()
}

/// t, x and each field, at each output time.
pub(crate) fn profiles(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    let rows = solution.snapshots().iter().flat_map(|snapshot| {
        snapshot.fields()[0].points().into_iter().map(move |[x, first]| {
            let others = snapshot.fields()[1..].iter().map(|field| field.curve.value(x));
            [snapshot.t(), x, first].into_iter().chain(others).map(number).collect()
        })
    });
    write_csv(out, &header(&["t", "x"], "", solution), rows)
}

/// t, the ends and each mass, at each output time.
pub(crate) fn history(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    let rows = solution.snapshots().iter().map(|snapshot| {
        let masses = snapshot.fields().iter().map(Profile::mass);
        [snapshot.t(), snapshot.left(), snapshot.right()].into_iter().chain(masses).map(number).collect()
    });
    write_csv(out, &header(&["t", "left", "right"], "mass_", solution), rows)
}
