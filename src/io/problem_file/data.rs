//! The keys that hold data, or name files of them.

use std::path::Path;

use super::Reader;
use crate::formula::Interpolation;
use crate::io::document::{Table, Value};
use crate::io::initial_file::InitialData;
use crate::io::sheet::TimeUnit;
use crate::io::table_file::{self, Choice};
use crate::io::text::Text;
use crate::numerics::bounds;
use crate::problem::{Coefficient, Field, InputError, Table as Lookup, refuse};

impl Reader<'_> {
    pub(super) fn table(&mut self, value: &Value) -> Result<Lookup, InputError> {
        const INTERPOLATIONS: [(&str, Interpolation); 3] = [
            ("linear", Interpolation::Linear),
            ("smooth", Interpolation::Smooth),
            ("steps", Interpolation::Steps),
        ];
        let table = value.table(&["points", "file", "columns", "time_unit", "interpolation"])?;
        let points = match (table.get("points"), table.get("file")) {
            (None, Some(file)) => self.table_file(&table, file)?,
            (Some(points), None) => {
                if let Some(value) = table.get("columns").or(table.get("time_unit")) {
                    refuse!(&value.key, "this key is for a table from a `file`");
                }
                pairs(points)?
            }
            _ => refuse!(&value.key, "give either `points` or `file`"),
        };
        let interpolation = table.read("interpolation", |value| {
            value.word("interpolation", &INTERPOLATIONS)
        })?;
        Ok(Lookup::new(points).interpolation(interpolation.unwrap_or_default()))
    }

    fn table_file(&mut self, table: &Table, file: &Value) -> Result<Vec<[f64; 2]>, InputError> {
        let columns = table.read("columns", |columns| {
            let pair = columns.pair().ok_or_else(|| {
                InputError::new(
                    &columns.key,
                    "give two columns, as in [\"Date\", \"Air\"] or [1, 3]",
                )
            })?;
            let [first, second] = pair.map(|column| {
                column
                    .text()
                    .map(Choice::Heading)
                    .or_else(|_| column.count().map(Choice::Place))
            });
            Ok([first?, second?])
        })?;
        let unit = table.read("time_unit", |unit| {
            TimeUnit::parse(unit.text()?).map_err(|message| InputError::new(&unit.key, message))
        })?;
        let (points, warnings) = table_file::read(
            &self.text(file, Text::read_table)?,
            columns.unwrap_or([1, 2].map(Choice::Place)),
            unit,
        )?;
        self.warnings.extend(warnings);
        Ok(points)
    }

    pub(super) fn initial_file(
        &mut self,
        field: &Field,
        value: &Value,
    ) -> Result<Coefficient, InputError> {
        let table = value.table(&["file", "column", "points"])?;
        if let Some(points) = table.read("points", pairs)? {
            if table.0.len() > 1 {
                refuse!(&value.key, "give either `points` or `file`");
            }
            self.data_ends.extend(
                field
                    .between
                    .clone()
                    .into_iter()
                    .zip(bounds(points.iter().map(|&[x, _]| x))),
            );
            return Ok(Coefficient::table(points));
        }
        let Some(file) = table.get("file") else {
            refuse!(
                &value.key,
                "name the file, as in {{ file = \"profile.csv\" }}"
            )
        };
        let data = InitialData::read(
            &self.text(file, Text::read_table)?,
            field,
            table.read("column", Value::text)?,
        )?;
        self.warnings.extend(data.warnings);
        self.data_ends
            .extend(field.between.clone().into_iter().zip(data.ends));
        self.data_time = data.t;
        Ok(Coefficient::table(data.points))
    }

    /// Reads a file that the problem file names.
    pub(super) fn text(
        &mut self,
        name: &Value,
        read: fn(&Path) -> Result<Text, InputError>,
    ) -> Result<Text, InputError> {
        let path = self.folder.join(name.text()?);
        let text = read(&path).map_err(|error| InputError::new(&name.key, error.to_string()))?;
        self.inputs.push(path);
        self.checksum = text.checksum(self.checksum);
        self.warnings.extend(text.warning.clone());
        Ok(text)
    }
}

fn pairs(points: &Value) -> Result<Vec<[f64; 2]>, InputError> {
    let malformed = || {
        InputError::new(
            &points.key,
            "give a list of pairs, as in [[0, -3], [10, 4]]",
        )
    };
    let point = |point: &Value| {
        let [argument, value] = point.pair().ok_or_else(malformed)?;
        Ok([argument.number()?, value.number()?])
    };
    points
        .list()
        .ok_or_else(malformed)?
        .iter()
        .map(point)
        .collect()
}
