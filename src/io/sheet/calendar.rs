//! Dates, times of day, and units of time.

use crate::formula::unknown_name;

const DAY: f64 = 86400.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeUnit {
    pub name: &'static str,
    pub(super) seconds: f64,
    abbreviations: &'static [&'static str],
}

impl TimeUnit {
    pub(super) const HOUR: Self = Self::new("hour", 3600.0, &["h", "hr"]);
    pub(super) const DAY: Self = Self::new("day", DAY, &["d"]);
    /// The year is the Julian one, and a month is a twelfth of it.
    const ALL: [Self; 7] = [
        Self::new("second", 1.0, &["s", "sec"]),
        Self::new("minute", 60.0, &["min"]),
        Self::HOUR,
        Self::DAY,
        Self::new("week", 7.0 * DAY, &["wk"]),
        Self::new("month", 365.25 / 12.0 * DAY, &[]),
        Self::new("year", 365.25 * DAY, &["y", "yr"]),
    ];

    const fn new(name: &'static str, seconds: f64, abbreviations: &'static [&'static str]) -> Self {
        Self {
            name,
            seconds,
            abbreviations,
        }
    }

    pub fn parse(word: &str) -> Result<Self, String> {
        let word = word.trim().to_lowercase();
        let is_it = |name: &str| name == word || word.strip_suffix('s') == Some(name);
        let found = Self::ALL
            .into_iter()
            .find(|unit| is_it(unit.name) || unit.abbreviations.iter().any(|short| is_it(short)));
        found.ok_or_else(|| {
            unknown_name(
                "unit of time",
                &word,
                Self::ALL.iter().map(|unit| unit.name),
            )
        })
    }
}

/// A date, a time of day, or both.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub date: Option<Date>,
    /// Since midnight, in universal time if it gives its zone.
    pub seconds: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Date {
    year: i64,
    /// The month and the day, and whether they are sure to be in that order.
    rest: [i64; 2],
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
        offset => {
            let offset: f64 = Some(offset)
                .filter(|offset| offset.starts_with(['+', '-']) && offset.len() > 4)?
                .replace(':', "")
                .parse()
                .ok()?;
            hours - (offset / 100.0).trunc() - offset % 100.0 / 60.0
        }
    };
    Some(3600.0 * hours + within).filter(|seconds| seconds.is_finite())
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
            .map(|month| month as i64 + 1);
        let whole = |part: &str| part.parse::<u16>().ok().map(i64::from);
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

    /// The seconds since some fixed day, if it is a real date.
    pub fn seconds(self, is_day_first: bool) -> Option<f64> {
        let [month, day] = if is_day_first && !self.is_certain {
            [self.rest[1], self.rest[0]]
        } else {
            self.rest
        };
        // Counting from March puts the leap day last.
        let days_before = |month: i64| {
            let (year, month) = if month <= 2 {
                (self.year - 1, month + 9)
            } else {
                (self.year, month - 3)
            };
            365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5
        };
        let is_real = (1..=12).contains(&month)
            && (1..=days_before(month + 1) - days_before(month)).contains(&day);
        is_real.then(|| DAY * (days_before(month) + day) as f64)
    }
}
