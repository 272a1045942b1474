//! CSV output. Numbers are written with the fewest digits that read back exactly.

use std::io::{self, Write};

use crate::problem::Calendar;
use crate::solution::{Profile, Snapshot};

/// What has no value is an empty cell.
pub(crate) fn number(value: f64) -> String {
    if value.is_nan() {
        String::new()
    } else {
        format!("{value:?}")
    }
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

/// The places at which a snapshot is tabulated: across each region, the points of the first field
/// that lives there.
fn places(snapshot: &Snapshot) -> Vec<f64> {
    let mut places = vec![snapshot.nodes()[0]];
    loop {
        let reached = places[places.len() - 1];
        let goes_on =
            |field: &&Profile| field.curve.contains(reached) && field.curve.ends()[1] > reached;
        let Some(field) = snapshot.fields().iter().find(goes_on) else {
            return places;
        };
        places.extend(
            field
                .points()
                .into_iter()
                .map(|[x, _]| x)
                .filter(|&x| reached < x && x < field.curve.ends()[1]),
        );
        places.push(field.curve.ends()[1]);
    }
}

/// t, the position and each field, at each output time.
pub(crate) fn profiles(out: &mut dyn Write, snapshots: &[Snapshot]) -> io::Result<()> {
    let points = |snapshot: &Snapshot| -> Vec<Vec<f64>> {
        let values = |x: f64| {
            snapshot
                .fields()
                .iter()
                .map(move |field| field.value(x).unwrap_or(f64::NAN))
        };
        match snapshot.surface() {
            Some(surface) => {
                let row = |(node, &[x, y]): (usize, &[f64; 2])| {
                    let values =
                        (0..snapshot.fields().len()).map(|field| surface.values_of(field)[node]);
                    [snapshot.t(), x, y].into_iter().chain(values).collect()
                };
                surface.nodes().iter().enumerate().map(row).collect()
            }
            None => places(snapshot)
                .into_iter()
                .map(|x| [snapshot.t(), x].into_iter().chain(values(x)).collect())
                .collect(),
        }
    };
    let rows = snapshots
        .iter()
        .flat_map(points)
        .map(|row| row.into_iter().map(number).collect());
    let coordinates: &[&str] = if snapshots[0].surface().is_some() {
        &["t", "x", "y"]
    } else {
        &["t", "x"]
    };
    let header = coordinates
        .iter()
        .copied()
        .chain(snapshots[0].fields().iter().map(Profile::name));
    write_csv(out, &Vec::from_iter(header.map(String::from)), rows)
}

/// The headings of a row of the history.
pub(crate) fn history_header(snapshot: &Snapshot) -> Vec<String> {
    let first = ["t"]
        .iter()
        .chain(domain_names(snapshot.surface().is_some()))
        .map(|&name| name.into());
    let masses = snapshot
        .fields()
        .iter()
        .map(|field| format!("mass_{}", field.name()));
    first
        .chain(masses)
        .chain(snapshot.numbers.iter().map(|number| number.name.clone()))
        .collect()
}

/// t, the domain, each mass, and the numbers that the problem names.
pub(crate) fn history_row(snapshot: &Snapshot) -> Vec<f64> {
    let masses = snapshot.fields().iter().map(Profile::mass);
    [snapshot.t()]
        .into_iter()
        .chain(domain_numbers(snapshot))
        .chain(masses)
        .chain(snapshot.numbers.iter().map(|number| number.value))
        .collect()
}

/// The paths in the summary of what a row of the history holds.
pub(crate) fn history_paths(snapshot: &Snapshot) -> Vec<String> {
    let first = ["t"]
        .iter()
        .chain(domain_names(snapshot.surface().is_some()));
    let masses = snapshot
        .fields()
        .iter()
        .map(|field| format!("fields.{}.mass", field.name()));
    let numbers = snapshot.numbers.iter().map(|number| number.path());
    first
        .map(|&name| name.into())
        .chain(masses)
        .chain(numbers)
        .collect()
}

/// If the user has stated an origin, the last column is the date.
pub(crate) fn history(
    out: &mut dyn Write,
    snapshots: &[Snapshot],
    calendar: Calendar,
) -> io::Result<()> {
    let row = |at: &Snapshot| {
        let date = calendar
            .is_stated
            .then(|| calendar.date(at.t()).unwrap_or_default());
        history_row(at)
            .into_iter()
            .map(number)
            .chain(date)
            .collect()
    };
    let mut header = history_header(&snapshots[0]);
    header.extend(calendar.is_stated.then(|| "date".into()));
    write_csv(out, &header, snapshots.iter().map(row))
}
