//! Initial data from a table, which may be the profiles of an earlier run.

use super::sheet::Sheet;
use super::text::Text;
use crate::formula::{canonical_name, unknown_name};
use crate::numerics::bounds;
use crate::problem::InputError;

pub(super) struct InitialData {
    pub points: Vec<[f64; 2]>,
    /// The least and the greatest x.
    pub ends: [f64; 2],
    /// The time of the profile, if the table has times. It is the latest of them.
    pub t: Option<f64>,
}

impl InitialData {
    pub fn read(text: &Text, name: &str) -> Result<Self, InputError> {
        const POSITION: [&str; 2] = ["x", "r"];
        let sheet = Sheet::new(text, &POSITION)?;
        let name = canonical_name(name);
        let x = sheet
            .find(&POSITION[..1], &[])?
            .map_or_else(|| sheet.find(&POSITION[1..], &[]), |x| Ok(Some(x)))?;
        let own = sheet.header().iter().position(|heading| *heading == name);
        let t = sheet.find(&["t", "time"], &[own])?;
        let others: Vec<usize> = (0..sheet.header().len())
            .filter(|&c| ![x, t].contains(&Some(c)) && !sheet.header()[c].is_empty())
            .collect();
        let (x, u) = match (x, sheet.find(&[&name], &[x, t])?, &others[..]) {
            (Some(x), Some(u), _) | (Some(x), None, &[u]) => (x, u),
            _ => {
                let unknown = unknown_name(
                    "column",
                    &name,
                    others.iter().map(|&column| sheet.header()[column].as_str()),
                );
                return Err(text.error(
                    None,
                    format!("{unknown} (choose one with `column` beside `file`)"),
                ));
            }
        };

        let (x, u, times) = (
            sheet.column(x)?,
            sheet.column(u)?,
            t.map(|t| sheet.column(t)).transpose()?,
        );
        let time = |row: usize| times.as_ref().map_or(Some(0.0), |times| times[row]);
        let latest = (0..x.len()).filter_map(time).fold(f64::MIN, f64::max);
        let mut points = Vec::new();
        for row in 0..x.len() {
            match (time(row), x[row], u[row]) {
                (Some(t), ..) if t < latest => {}
                (Some(_), Some(x), Some(u)) => points.push([x, u]),
                _ => {
                    return Err(text.error(
                        Some(sheet.line(row)),
                        "a number is missing; fill it in, or remove the row",
                    ));
                }
            }
        }
        let ends = bounds(points.iter().map(|&[x, _]| x));
        Ok(Self {
            points,
            ends,
            t: times.map(|_| latest),
        })
    }
}
