//! The keys that hold data, or name files of them.

use std::path::Path;

use super::Reader;
use super::clock::{Untimed, moment};
use crate::formula::Interpolation;
use crate::io::document::{Table, Value};
use crate::io::initial_file::InitialData;
use crate::io::sheet::Dialect;
use crate::io::table_file::{self, Arguments, Choice, Points, Request};
use crate::io::text::Text;
use crate::numerics::bounds;
use crate::problem::{Coefficient, Field, InputError, Table as Lookup, refuse};

/// Those that say how a file is read.
const FILE_KEYS: [&str; 3] = ["sheet", "missing", "date_format"];

impl Reader<'_> {
    pub(super) fn tables(&mut self, root: &Table) -> Result<Vec<(String, Lookup)>, InputError> {
        let (mut tables, mut interpolations) = (Vec::new(), Vec::new());
        for (name, value) in root.named("tables")? {
            let (table, interpolation) = self.table(name, &value)?;
            tables.push(table);
            interpolations.push(interpolation);
        }
        self.time_tables(&mut tables)?;
        let lookup =
            |(own, how): (Untimed, _)| (own.name, Lookup::new(own.points).interpolation(how));
        Ok(tables.into_iter().zip(interpolations).map(lookup).collect())
    }

    fn table(
        &mut self,
        name: String,
        value: &Value,
    ) -> Result<(Untimed, Interpolation), InputError> {
        const INTERPOLATIONS: [(&str, Interpolation); 3] = [
            ("linear", Interpolation::Linear),
            ("smooth", Interpolation::Smooth),
            ("steps", Interpolation::Steps),
        ];
        const KEYS: [&str; 5] = ["points", "file", "columns", "time_unit", "interpolation"];
        let table = value.table(&[&KEYS[..], &FILE_KEYS].concat())?;
        let Points {
            points,
            arguments,
            title,
            warnings,
        } = match (table.get("points"), table.get("file")) {
            (None, Some(file)) => self.table_file(&name, &table, file)?,
            (Some(points), None) => {
                if let Some(value) = FILE_KEYS
                    .iter()
                    .chain(&["columns"])
                    .find_map(|key| table.get(key))
                {
                    refuse!(&value.key, "this key is for a table from a `file`");
                }
                pairs(points)?
            }
            _ => refuse!(&value.key, "give either `points` or `file`"),
        };
        self.warnings.extend(warnings);
        let interpolation = table.read("interpolation", |value| {
            value.word("interpolation", &INTERPOLATIONS)
        })?;
        let unit = self.unit_of(&table, &value.key, arguments, &title)?;
        Ok((
            Untimed {
                name,
                points,
                arguments,
                unit,
            },
            interpolation.unwrap_or_default(),
        ))
    }

    fn table_file(
        &mut self,
        name: &str,
        table: &Table,
        file: &Value,
    ) -> Result<Points, InputError> {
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
        let (text, dialect) = self.sheet(table, file)?;
        let has_origin = self.calendar.is_stated;
        table_file::read(
            &text,
            &Request {
                name,
                columns,
                dialect: &dialect,
                has_origin,
            },
        )
    }

    /// A `file` of data, as the other keys of its `table` say that it is to be read.
    fn sheet(&mut self, table: &Table, file: &Value) -> Result<(Text, Dialect), InputError> {
        let labels = |key: &str| table.read(key, |value| value.one_or_more(Value::label));
        let dialect = Dialect {
            missing: labels("missing")?,
            date_formats: labels("date_format")?.unwrap_or_default(),
        };
        let sheet = table.read("sheet", Value::label)?;
        let text = self.text(file, |path| Text::read_table(path, sheet.as_deref()))?;
        Ok((dialect.translate(text)?, dialect))
    }

    pub(super) fn initial_file(
        &mut self,
        field: &Field,
        value: &Value,
    ) -> Result<Coefficient, InputError> {
        let table = value.table(&[&["file", "column", "points"], &FILE_KEYS[..]].concat())?;
        if let Some(Points {
            points, arguments, ..
        }) = table.read("points", pairs)?
        {
            if arguments != Arguments::Numbers {
                refuse!(
                    &value.key,
                    "a profile's first column holds places, not times"
                );
            }
            if table.0.len() > 1 {
                refuse!(&value.key, "give either `points` or `file`");
            }
            self.data_ends.extend(
                field
                    .end_names()
                    .map(String::from)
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
        let ((text, dialect), column) = (
            self.sheet(&table, file)?,
            table.read("column", Value::text)?,
        );
        let data = InitialData::read(&text, field, column, &dialect, self.calendar)?;
        self.warnings.extend(data.warnings);
        self.data_ends.extend(
            field
                .end_names()
                .map(String::from)
                .into_iter()
                .zip(data.ends),
        );
        self.data_time = data.t;
        Ok(Coefficient::table(data.points))
    }

    /// Reads a file that the problem file names.
    pub(super) fn text(
        &mut self,
        name: &Value,
        read: impl FnOnce(&Path) -> Result<Text, InputError>,
    ) -> Result<Text, InputError> {
        let path = self.folder.join(name.text()?);
        let text = read(&path).map_err(|error| InputError::new(&name.key, error.to_string()))?;
        self.inputs.push(path);
        self.checksum = text.checksum(self.checksum);
        self.warnings.extend(text.warning.clone());
        Ok(text)
    }
}

/// The arguments are all of the kind that the first is.
fn pairs(points: &Value) -> Result<Points, InputError> {
    const FORM: &str = "give a list of pairs, as in [[0, -3], [10, 4]]";
    let malformed = || InputError::new(&points.key, FORM);
    let list = points.list().ok_or_else(malformed)?;
    let first = list
        .first()
        .and_then(Value::pair)
        .and_then(|[own, _]| moment(&own));
    let arguments = match first {
        Some(moment) if moment.date.is_some() => Arguments::Instants,
        Some(_) => Arguments::ClockTimes,
        None => Arguments::Numbers,
    };
    let point = |point: &Value| {
        let [argument, value] = point.pair().ok_or_else(malformed)?;
        let argument = match arguments {
            Arguments::Numbers => Some(argument.number()?),
            Arguments::Instants => moment(&argument).and_then(|own| own.instant()),
            Arguments::ClockTimes => moment(&argument)
                .filter(|own| own.date.is_none())
                .map(|own| own.seconds),
        };
        let unlike = || {
            InputError::new(
                &points.key,
                "write every date as 2024-04-21, and every time as 1:30:15",
            )
        };
        Ok([argument.ok_or_else(unlike)?, value.number()?])
    };
    Ok(Points {
        points: list.iter().map(point).collect::<Result<_, InputError>>()?,
        arguments,
        title: "points".into(),
        warnings: Vec::new(),
    })
}
