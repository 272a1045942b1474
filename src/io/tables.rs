//! CSV output. Numbers are written with the fewest digits that read back exactly.

use std::io::{self, Write};

use crate::solution::{Profile, Snapshot, Solution};

pub(crate) fn number(value: f64) -> String {
    format!("{value:?}")
}

/// Text that a spreadsheet will not take for a formula.
pub(crate) fn text(text: &str) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    if line.starts_with(['=', '+', '-', '@']) {
        format!("'{line}")
    } else {
        line
    }
}

pub(crate) fn write_csv(
    out: &mut dyn Write,
    header: &[String],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header.iter().map(|heading| text(heading)))?;
    rows.into_iter()
        .try_for_each(|row| writer.write_record(row))?;
    writer.flush()
}

/// The names of the numbers that say where a domain is.
pub(crate) fn domain_names(is_plane: bool) -> &'static [&'static str] {
    if is_plane {
        &["area"]
    } else {
        &["left", "right"]
    }
}

pub(crate) fn domain_numbers(snapshot: &Snapshot) -> Vec<f64> {
    snapshot.surface().map_or_else(
        || vec![snapshot.left(), snapshot.right()],
        |surface| vec![surface.area()],
    )
}

fn header(middle: &[&str], prefix: &str, solution: &Solution) -> Vec<String> {
    let fields = solution
        .last()
        .fields()
        .iter()
        .map(|field| format!("{prefix}{}", field.name()));
    ["t"]
        .iter()
        .chain(middle)
        .map(|&name| name.into())
        .chain(fields)
        .collect()
}

/// t, the position and each field, at each output time.
pub(crate) fn profiles(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    let points = |snapshot: &Snapshot| -> Vec<Vec<f64>> {
        let others = |x: f64| {
            snapshot.fields()[1..]
                .iter()
                .map(move |field| field.curve.value(x))
        };
        match snapshot.surface() {
            Some(surface) => surface
                .nodes()
                .iter()
                .zip(surface.values())
                .map(|(&[x, y], &u)| vec![snapshot.t(), x, y, u])
                .collect(),
            None => snapshot.fields()[0]
                .points()
                .into_iter()
                .map(|[x, u]| [snapshot.t(), x, u].into_iter().chain(others(x)).collect())
                .collect(),
        }
    };
    let rows = solution
        .snapshots()
        .iter()
        .flat_map(points)
        .map(|row| row.into_iter().map(number).collect());
    write_csv(
        out,
        &header(
            if solution.last().surface().is_some() {
                &["x", "y"]
            } else {
                &["x"]
            },
            "",
            solution,
        ),
        rows,
    )
}

/// t, the domain and each mass, at each output time.
pub(crate) fn history(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    let rows = solution.snapshots().iter().map(|snapshot| {
        let masses = snapshot.fields().iter().map(Profile::mass);
        [snapshot.t()]
            .into_iter()
            .chain(domain_numbers(snapshot))
            .chain(masses)
            .map(number)
            .collect()
    });
    write_csv(
        out,
        &header(
            domain_names(solution.last().surface().is_some()),
            "mass_",
            solution,
        ),
        rows,
    )
}
