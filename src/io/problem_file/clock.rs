//! The keys `time.origin` and `time.unit`, and the tables and times that count by them.

use super::Reader;
use crate::io::document::{Table, Value};
use crate::io::sheet::Moment;
use crate::io::table_file::Arguments;
use crate::problem::{Calendar, InputError, TimeUnit, refuse};

/// A table that may still be in seconds.
pub(super) struct Untimed {
    pub name: String,
    pub points: Vec<[f64; 2]>,
    pub arguments: Arguments,
    /// That to which they are to be brought.
    pub unit: Option<TimeUnit>,
}

impl Untimed {
    fn earliest(&self) -> Option<f64> {
        let instants = self.points.iter().map(|&[instant, _]| instant);
        instants
            .reduce(f64::min)
            .filter(|_| self.arguments == Arguments::Instants)
    }
}

pub(super) fn unit(value: &Value) -> Result<TimeUnit, InputError> {
    TimeUnit::parse(value.text()?).map_err(|message| InputError::new(&value.key, message))
}

pub(super) fn moment(value: &Value) -> Option<Moment> {
    Moment::parse(value.date_text()?.trim())
}

fn instant(value: &Value) -> Result<f64, InputError> {
    const FORM: &str = "give a date, with a time if need be, as in \"2024-04-21 06:30\"";
    (moment(value).and_then(Moment::instant)).ok_or_else(|| InputError::new(&value.key, FORM))
}

impl Reader<'_> {
    pub(super) fn read_calendar(&mut self, time: &Table) -> Result<(), InputError> {
        let origin = time.read("origin", instant)?;
        self.calendar = Calendar {
            origin,
            is_stated: origin.is_some(),
            unit: time.read("unit", unit)?,
        };
        Ok(())
    }

    /// The unit of a `table` whose arguments have this `title`, if they need one.
    pub(super) fn unit_of(
        &self,
        table: &Table,
        key: &str,
        arguments: Arguments,
        title: &str,
    ) -> Result<Option<TimeUnit>, InputError> {
        let key = format!("{key}.time_unit");
        match (table.read("time_unit", unit)?, self.calendar.unit) {
            (None, _) if arguments == Arguments::Numbers => Ok(None),
            (Some(_), _) if arguments == Arguments::Numbers => refuse!(
                key,
                "`time_unit` is for dates, and `{title}` holds none; remove it, write the dates as \
                 2024-04-21, or give their `date_format`"
            ),
            (Some(own), Some(whole)) if own != whole => {
                refuse!(key, "`time.unit` is the {}; remove this", whole.name())
            }
            (None, None) => refuse!(
                key,
                "`{title}` holds dates or times of day; give the problem's unit, as in time_unit = \
                 \"day\" here, or unit = \"day\" under [time]"
            ),
            (own, whole) => Ok(own.or(whole)),
        }
    }

    /// Brings all the `tables` onto one clock.
    pub(super) fn time_tables(&mut self, tables: &mut [Untimed]) -> Result<(), InputError> {
        let calendar = &mut self.calendar;
        let earliest = tables.iter().filter_map(Untimed::earliest).reduce(f64::min);
        calendar.origin = calendar.origin.or(earliest);
        calendar.unit = calendar.unit.or(tables.iter().find_map(|table| table.unit));
        if calendar.is_stated && calendar.unit.is_none() {
            refuse!(
                "time.unit",
                "an `origin` needs the unit of t, as in unit = \"day\""
            );
        }
        for table in tables {
            let Some(unit) = table.unit else { continue };
            let origin = table.earliest().and(calendar.origin).unwrap_or(0.0);
            let delay = (table.earliest().unwrap_or(origin) - origin) / unit.seconds();
            if delay > 0.0 && !calendar.is_stated {
                self.warnings.push(format!(
                    "tables.{}: it starts at t = {delay}, as all dates count from the earliest, {}; \
                     give `time.origin` to choose",
                    table.name,
                    calendar.date(0.0).unwrap_or_default()
                ));
            }
            for [argument, _] in &mut table.points {
                *argument = (*argument - origin) / unit.seconds();
            }
        }
        Ok(())
    }

    /// The time that a value stands for, if it is a date. Without an origin, 2024-04-21 is a difference.
    pub(super) fn time_at(&self, value: &Value) -> Option<f64> {
        let calendar = Some(self.calendar).filter(|own| own.origin.is_some())?;
        calendar.time(moment(value)?.instant()?)
    }
}
