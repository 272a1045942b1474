//! Times that are written as dates or by a clock, in one column or across several.

use super::moment::{Moment, midnight};
use super::value::{is_missing, number};
use super::{Column, Sheet};
use crate::numerics::bounds;
use crate::problem::{InputError, TimeUnit};

/// What a column of dates may be called.
pub(crate) const DATE_NAMES: [&str; 6] = [
    "date",
    "datetime",
    "date_time",
    "timestamp",
    "datum",
    "year",
];

/// What the columns for the parts of a date are called, from the year on.
const PARTS: [&[&str]; 6] = [
    &["year", "yyyy", "yy", "yr"],
    &["month", "mm", "mo", "mon"],
    &["day", "dd", "dy"],
    &["hour", "hh", "hr"],
    &["minute", "mm", "min", "mn"],
    &["second", "ss", "sec"],
];

pub(crate) struct Moments {
    /// Instants if they are dated, and otherwise counted from 0:00.
    pub seconds: Column,
    pub are_dated: bool,
    /// All that they come from.
    pub columns: Vec<usize>,
}

impl Moments {
    pub fn natural_unit(&self) -> TimeUnit {
        if self.are_dated {
            TimeUnit::Day
        } else {
            TimeUnit::Hour
        }
    }

    /// The first instant, if they are dated.
    pub fn earliest(&self) -> Option<f64> {
        let seconds = self.seconds.iter().flatten().copied();
        seconds.reduce(f64::min).filter(|_| self.are_dated)
    }

    /// In some `unit`, with dates counted from an `origin`.
    pub fn times(&self, origin: Option<f64>, unit: TimeUnit) -> Column {
        let origin = origin.filter(|_| self.are_dated).unwrap_or(0.0);
        let time = |seconds: &Option<f64>| Some((seconds.as_ref()? - origin) / unit.seconds());
        self.seconds.iter().map(time).collect()
    }
}

impl Sheet<'_> {
    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.shape.rows.iter().map(move |row| row.cell(column));
        cells.filter(|cell| !is_missing(cell))
    }

    /// Whether a column holds dates, if it holds those or times of day.
    pub fn holds_dates(&self, column: usize) -> Option<bool> {
        Some(Moment::parse(self.cells(column).next()?)?.date.is_some())
    }

    fn is_called(&self, column: usize, names: &[&str]) -> bool {
        let heading = self.headings().get(column);
        heading.is_some_and(|own| {
            names.contains(&own.name.trim_start_matches('#').to_lowercase().as_str())
        })
    }

    /// Whether its heading or its cells show that a column holds times.
    pub fn is_of_time(&self, column: usize) -> bool {
        self.holds_dates(column).is_some()
            || self.headings()[column].name == "t"
            || self.is_called(column, &["time"])
            || self.is_called(column, &DATE_NAMES)
    }

    /// Those of a column and of any that go with it, unless it holds plain numbers. A clock beside a
    /// single date may be a stopwatch, so that date counts only if the problem `has_origin`.
    pub fn moments(
        &mut self,
        column: usize,
        has_origin: bool,
    ) -> Result<Option<Moments>, InputError> {
        let Some(mut own) = self.own_moments(column)? else {
            return Ok(None);
        };
        let is_whole = |days: &Moments| {
            days.seconds
                .iter()
                .flatten()
                .all(|own| own % 86400.0 == 0.0)
        };
        let other = if own.are_dated {
            const CLOCKS: [&str; 8] = [
                "", "time", "hour", "clock", "utc", "zeit", "uhrzeit", "heure",
            ];
            let next = own.columns[own.columns.len() - 1] + 1;
            let repeats = own.seconds.windows(2).any(|pair| pair[0] == pair[1]);
            let is_clock =
                self.holds_dates(next) == Some(false) && (repeats || self.is_called(next, &CLOCKS));
            (is_clock && is_whole(&own))
                .then(|| self.clock_times(next))
                .transpose()?
        } else {
            let changes = |days: &Moments| {
                let [first, last] = bounds(days.seconds.iter().flatten().copied());
                first < last
            };
            let days = self.days_beside(column, has_origin)?;
            days.filter(|days| is_whole(days) && (has_origin || changes(days)))
        };
        if let Some(other) = other {
            let sum = |(a, b): (&Option<f64>, Option<f64>)| Some(a.as_ref()? + b?);
            own.seconds = own.seconds.iter().zip(other.seconds).map(sum).collect();
            own.are_dated = true;
            own.columns.extend(other.columns);
        }
        Ok(Some(own))
    }

    fn own_moments(&mut self, column: usize) -> Result<Option<Moments>, InputError> {
        Ok(match self.holds_dates(column) {
            Some(true) => Some(self.dates(column)?),
            Some(false) => Some(self.clock_times(column)?),
            None => self.in_parts(column)?.or_else(|| self.run_together(column)),
        })
    }

    /// The dates that go with a `clock`. A column that is called so must be readable if it matters.
    fn days_beside(
        &mut self,
        clock: usize,
        has_origin: bool,
    ) -> Result<Option<Moments>, InputError> {
        let others = || (0..self.headings().len()).filter(|&other| other != clock);
        let dated = others().find(|&other| self.holds_dates(other) == Some(true));
        let Some(column) = dated.or_else(|| others().find(|&own| self.is_called(own, &DATE_NAMES)))
        else {
            return Ok(None);
        };
        let first = self.cells(column).next();
        let matters = has_origin || self.cells(column).any(|cell| Some(cell) != first);
        match self.own_moments(column)? {
            None if matters => self.dates(column).map(Some),
            days => Ok(days.filter(|days| days.are_dated)),
        }
    }

    fn dates(&self, column: usize) -> Result<Moments, InputError> {
        let [month_first, day_first] = [false, true].map(|is_day_first| {
            self.read(column, "a real date", |cell| {
                let Moment { date, seconds } = Moment::parse(cell)?;
                Some(date?.instant(is_day_first)? + seconds)
            })
        });
        if matches!((&month_first, &day_first), (Ok(a), Ok(b)) if a != b) {
            let message = format!(
                "in column `{}` either the day or the month may come first; write dates as \
                 2024-04-21, or give a `date_format` such as %d/%m/%Y",
                self.title(column)
            );
            return Err(self.error(None, message));
        }
        Ok(Moments {
            seconds: month_first.or(day_first)?,
            are_dated: true,
            columns: vec![column],
        })
    }

    /// Two parts are hours and minutes, unless the heading or a fraction shows otherwise.
    fn clock_times(&mut self, column: usize) -> Result<Moments, InputError> {
        let has_two_parts = |cell: &str| cell.matches(':').count() == 1;
        let is_stopwatch = |note: &String| {
            ["mm:ss", "m:ss", "min:s", "min:sec", "mm:ss.0"].contains(&note.as_str())
        };
        let is_said = self.headings()[column].notes.iter().any(is_stopwatch);
        let has_fraction = self
            .cells(column)
            .any(|cell| has_two_parts(cell) && cell.contains(['.', ',']));
        if has_fraction && !is_said {
            let title = self.title(column);
            self.note(format!(
                "`{title}` is read as minutes and seconds, as it has fractions"
            ));
        }
        let seconds = self.read(column, "a time such as 1:30", |cell| {
            let moment = Moment::parse(cell).filter(|own| own.date.is_none())?;
            let lacks_hours = (is_said || has_fraction) && has_two_parts(cell);
            Some(moment.seconds / if lacks_hours { 60.0 } else { 1.0 })
        })?;
        Ok(Moments {
            seconds,
            are_dated: false,
            columns: vec![column],
        })
    }

    /// Notes it if a column was read as hours and minutes, though it could hold minutes and seconds.
    pub fn doubt_hours(&mut self, column: usize) {
        let is_bare =
            |cell: &str| cell.matches(':').count() == 1 && !cell.contains(['.', ',', ' ']);
        let is_clock = self.holds_dates(column) == Some(false);
        if is_clock && self.headings()[column].notes.is_empty() && self.cells(column).all(is_bare) {
            let title = self.title(column);
            self.note(format!(
                "`{title}` is read as hours and minutes; for mm:ss, give the `date_format` %M:%S"
            ));
        }
    }

    /// From a column for the year, and those that follow it for the month, the day and so on.
    fn in_parts(&self, first: usize) -> Result<Option<Moments>, InputError> {
        let named = (first..)
            .zip(PARTS)
            .take_while(|&(column, names)| self.is_called(column, names));
        let columns = Vec::from_iter(named.map(|(column, _)| column));
        if columns.len() < 3 {
            return Ok(None);
        }
        let parts: Vec<Column> = columns
            .iter()
            .map(|&own| self.numbers(own))
            .collect::<Result<_, _>>()?;
        let instant = |row: usize| {
            let own: Option<Vec<f64>> = parts.iter().map(|part| part[row]).collect();
            let unreal = || {
                self.error(
                    Some(row),
                    "this is not a real date with a year of four digits; correct or remove it",
                )
            };
            own.map(|own| instant_of(&own).ok_or_else(unreal))
                .transpose()
        };
        let seconds = (0..self.shape.rows.len())
            .map(instant)
            .collect::<Result<_, _>>()?;
        Ok(Some(Moments {
            seconds,
            are_dated: true,
            columns,
        }))
    }

    /// If every cell is a real date whose digits run together, as in 20240421 or 2024042118.
    fn run_together(&mut self, column: usize) -> Option<Moments> {
        const LIKELY: std::ops::Range<f64> = 1800.0..2200.0;
        let instant = |cell: &str| {
            let is_shaped = [8, 10, 12, 14].contains(&cell.len())
                && cell.bytes().all(|own| own.is_ascii_digit());
            let pairs = (4..cell.len()).step_by(2).map(|first| first..first + 2);
            let spans = is_shaped.then(|| std::iter::once(0..4).chain(pairs))?;
            let parts: Vec<f64> = spans
                .map(|span| number(&cell[span]))
                .collect::<Option<_>>()?;
            instant_of(&parts).filter(|_| LIKELY.contains(&parts[0]))
        };
        let first = self.cells(column).next()?.to_owned();
        let seconds = self.read(column, "", instant).ok()?;
        self.note(format!(
            "`{}` is read as dates, with {first} for a year, a month and a day",
            self.title(column)
        ));
        Some(Moments {
            seconds,
            are_dated: true,
            columns: vec![column],
        })
    }
}

/// From a year, a month, a day, and perhaps hours, minutes and seconds.
fn instant_of(parts: &[f64]) -> Option<f64> {
    let (&day, clock) = parts.split_first_chunk::<3>()?;
    let is_real = day[0] >= 1000.0
        && day.iter().all(|part| part.fract() == 0.0)
        && clock
            .iter()
            .zip([24.0, 59.0, 60.0])
            .all(|(part, most)| (0.0..=most).contains(part));
    let within: f64 = clock
        .iter()
        .zip([3600.0, 60.0, 1.0])
        .map(|(part, seconds)| part * seconds)
        .sum();
    Some(midnight(day.map(|part| part as u16)).filter(|_| is_real)? + within)
}
