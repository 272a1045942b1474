//! Dates and times of day, as cells hold them.

use chrono::{NaiveDate, NaiveTime};

/// A date, a time of day, or both.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub date: Option<Date>,
    /// Since midnight, in universal time if it gives its zone.
    pub seconds: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Date {
    year: u16,
    /// The month and the day, and whether they are sure to be in that order.
    rest: [u16; 2],
    is_certain: bool,
}

impl Moment {
    pub fn parse(cell: &str) -> Option<Self> {
        if !cell.starts_with(|letter: char| letter.is_ascii_digit()) {
            return None;
        }
        let (date, clock) = cell.split_once([' ', 'T']).unwrap_or((cell, ""));
        match Date::parse(date) {
            None => Some(Self {
                date: None,
                seconds: seconds(cell)?,
            }),
            date if clock.is_empty() => Some(Self { date, seconds: 0.0 }),
            date => Some(Self {
                date,
                seconds: seconds(clock.trim())?,
            }),
        }
    }

    /// If it has a real date, in which only the month can come first.
    pub fn instant(self) -> Option<f64> {
        Some(self.date.filter(|date| date.is_certain)?.instant(false)? + self.seconds)
    }
}

/// That at the start of a day, if there is such a one.
pub(super) fn midnight([year, month, day]: [u16; 3]) -> Option<f64> {
    let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())?;
    Some(date.and_time(NaiveTime::MIN).and_utc().timestamp() as f64)
}

/// Of `h:mm` or `h:mm:ss`, which may end with AM, PM, Z or an offset such as +02:00.
fn seconds(clock: &str) -> Option<f64> {
    let (time, suffix) = clock.split_at(
        clock
            .find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter))
            .unwrap_or(clock.len()),
    );
    let parts: Vec<f64> = time
        .split(':')
        .map(|part| part.replace(',', ".").parse().ok())
        .collect::<Option<_>>()?;
    let (hours, within) = match parts[..] {
        [hours, minutes @ ..60.0] => (hours, 60.0 * minutes),
        [hours, minutes @ ..60.0, seconds @ ..=60.0] => (hours, 60.0 * minutes + seconds),
        _ => return None,
    };
    let hours = match suffix.trim().to_uppercase().as_str() {
        "" | "Z" | "UTC" => hours,
        "AM" => hours % 12.0,
        "PM" => hours % 12.0 + 12.0,
        zone => hours - hours_ahead(zone)?,
    };
    Some(3600.0 * hours + within).filter(|seconds| seconds.is_finite())
}

/// Of a zone such as +02, +0200 or -05:30.
fn hours_ahead(zone: &str) -> Option<f64> {
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let whole = f64::from(digits.parse::<u16>().ok()?);
    let hours = match digits.len() {
        2 => whole,
        3 | 4 => (whole / 100.0).trunc() + whole % 100.0 / 60.0,
        _ => return None,
    };
    Some(if zone.starts_with('-') { -hours } else { hours })
}

impl Date {
    /// Such as 2024-04-21, 21.04.2024, 21-Apr-2024, 21/04/2024 or 4/21/2024.
    fn parse(text: &str) -> Option<Self> {
        const MONTHS: [&str; 12] = [
            "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
        ];
        let [first, middle, last] = text
            .split(['-', '/', '.'])
            .collect::<Vec<_>>()
            .try_into()
            .ok()?;
        let named = MONTHS
            .iter()
            .position(|month| month.eq_ignore_ascii_case(middle))
            .map(|month| month as u16 + 1);
        let whole = |part: &str| part.parse::<u16>().ok();
        let (a, b, c) = (whole(first)?, named.or(whole(middle))?, whole(last)?);
        let (year, rest, is_certain) = match (first.len(), last.len()) {
            (4, 1 | 2) => (a, [b, c], true),
            (1 | 2, 4) if named.is_some() || text.contains('.') => (c, [b, a], true),
            (1 | 2, 4) => (c, [a, b], false),
            _ => return None,
        };
        Some(Self {
            year,
            rest,
            is_certain,
        })
    }

    /// That of its midnight, if it is a real date.
    pub fn instant(self, is_day_first: bool) -> Option<f64> {
        let [first, second] = self.rest;
        match is_day_first && !self.is_certain {
            true => midnight([self.year, second, first]),
            false => midnight([self.year, first, second]),
        }
    }
}
