//! Measurements from a table.

use std::path::Path;

use super::sheet::{MOST_MEGABYTES, Sheet};
use super::text::Text;
use crate::problem::{InputError, Problem};
use crate::study::{Measurement, Quantity};

const TIME: [&str; 2] = ["t", "time"];

impl Measurement {
    /// Reads a CSV file with a column `t`, and any of `left`, `right`, `mass_<field>`, and `x` with a column for each
    /// measured field. A column `sigma`, or `sigma_<column>`, holds standard deviations. Empty cells are skipped.
    ///
    /// # Errors
    /// If the file cannot be read, is ambiguous, or has none of these columns.
    pub fn read_csv(path: impl AsRef<Path>, problem: &Problem) -> Result<Vec<Self>, InputError> {
        Ok(read(&Text::read(path.as_ref(), MOST_MEGABYTES)?, problem)?.0)
    }
}

/// The measurements, and the headings of the columns that were passed over.
pub(crate) fn read(
    text: &Text,
    problem: &Problem,
) -> Result<(Vec<Measurement>, Vec<String>), InputError> {
    let (sheet, fields) = (Sheet::new(text, &TIME)?, problem.field_names());
    // A field may be called T or X, so columns that name a field exactly are set aside first.
    let mut taken: Vec<_> = fields
        .iter()
        .map(|field| sheet.header().iter().position(|heading| heading == field))
        .collect();
    let (t, x) = (sheet.find(&TIME, &taken)?, sheet.find(&["x"], &taken)?);
    taken = vec![t, x];
    let numbers = |column: Option<usize>| column.map(|column| sheet.column(column)).transpose();
    let Some(times) = numbers(t)? else {
        return Err(text.error(None, "the column of times, `t`, is missing"));
    };
    let positions = numbers(x)?;

    let masses = fields.iter().map(|field| Quantity::Mass(field.clone()));
    let kinds: Vec<_> = [Quantity::Left, Quantity::Right]
        .into_iter()
        .chain(masses)
        .chain(
            fields
                .iter()
                .map(|field| Quantity::Value(field.clone(), 0.0)),
        )
        .collect();
    let mut measurements = Vec::new();
    for kind in &kinds {
        let heading = kind.heading();
        let alias = if matches!(kind, Quantity::Mass(field) if *field == fields[0]) {
            "mass"
        } else {
            &heading
        };
        let column = sheet.find(&[&heading, alias], &taken)?;
        let Some(values) = numbers(column)? else {
            continue;
        };
        let sigma = sheet
            .find(&[&format!("sigma_{heading}")], &[])?
            .or(sheet.find(&["sigma"], &[column])?);
        let sigmas = numbers(sigma)?;
        taken.extend([column, sigma]);
        for (row, value) in values
            .into_iter()
            .enumerate()
            .filter_map(|(row, value)| Some((row, value?)))
        {
            let needed = |name: &str, column: Option<&Vec<Option<f64>>>| {
                column.and_then(|column| column[row]).ok_or_else(|| {
                    text.error(
                        Some(sheet.line(row)),
                        format!("this value of `{heading}` has no `{name}`"),
                    )
                })
            };
            let quantity = match kind {
                Quantity::Value(field, _) => {
                    Quantity::Value(field.clone(), needed("x", positions.as_ref())?)
                }
                other => other.clone(),
            };
            let sigma = sigmas
                .as_ref()
                .map(|sigmas| needed("sigma", Some(sigmas)))
                .transpose()?;
            measurements.push(Measurement {
                t: needed("t", Some(&times))?,
                quantity,
                value,
                sigma,
            });
        }
    }
    if measurements.is_empty() {
        let headings: Vec<_> = kinds.iter().map(Quantity::heading).collect();
        return Err(text.error(
            None,
            format!(
                "no column holds measurements of this problem; name one {}",
                headings.join(", ")
            ),
        ));
    }
    // The order of the rows must not change the result, even by rounding.
    measurements.sort_by(|a, b| {
        let key = |m: &Measurement| (m.t, m.quantity.position(), m.value);
        a.quantity.heading().cmp(&b.quantity.heading()).then(
            key(a)
                .partial_cmp(&key(b))
                .unwrap_or(std::cmp::Ordering::Equal),
        )
    });
    let unused = sheet
        .header()
        .iter()
        .enumerate()
        .filter(|(column, heading)| !heading.is_empty() && !taken.contains(&Some(*column)));
    Ok((
        measurements,
        unused.map(|(_, heading)| heading.clone()).collect(),
    ))
}
