//! The one clock by which dates become times. An *instant* is in seconds since 1970, in universal time.

use chrono::DateTime;
use serde::{Deserialize, Serialize};

use crate::formula::unknown_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TimeUnit {
    Second,
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Year,
}

const DAY: f64 = 86400.0;

/// In the order of [`TimeUnit`]. The year is the Julian one, and a month is a twelfth of it.
const UNITS: [(TimeUnit, f64, &[&str]); 7] = [
    (TimeUnit::Second, 1.0, &["second", "s", "sec"]),
    (TimeUnit::Minute, 60.0, &["minute", "min"]),
    (TimeUnit::Hour, 3600.0, &["hour", "h", "hr"]),
    (TimeUnit::Day, DAY, &["day", "d"]),
    (TimeUnit::Week, 7.0 * DAY, &["week", "wk"]),
    (TimeUnit::Month, 365.25 / 12.0 * DAY, &["month"]),
    (TimeUnit::Year, 365.25 * DAY, &["year", "y", "yr"]),
];

impl TimeUnit {
    pub fn seconds(self) -> f64 {
        UNITS[self as usize].1
    }

    pub fn name(self) -> &'static str {
        UNITS[self as usize].2[0]
    }

    pub fn parse(word: &str) -> Result<Self, String> {
        let word = word.trim().to_lowercase();
        let is_it = |name: &&str| *name == word || word.strip_suffix('s') == Some(name);
        let found = UNITS.iter().find(|(.., names)| names.iter().any(is_it));
        let known = UNITS.iter().map(|(unit, ..)| unit.name());
        (found.map(|&(unit, ..)| unit)).ok_or_else(|| unknown_name("unit of time", &word, known))
    }
}

/// As much as is known of it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Calendar {
    /// The instant at t = 0, and whether the user has stated it.
    pub origin: Option<f64>,
    pub is_stated: bool,
    pub unit: Option<TimeUnit>,
}

impl Calendar {
    pub fn time(&self, instant: f64) -> Option<f64> {
        Some((instant - self.origin?) / self.unit?.seconds())
    }

    /// In ISO form.
    pub fn date(&self, t: f64) -> Option<String> {
        let milliseconds = 1e3 * (self.origin? + t * self.unit?.seconds());
        let instant = DateTime::from_timestamp_millis(milliseconds.round() as i64)?;
        Some(instant.format("%Y-%m-%dT%H:%M:%S%.f").to_string())
    }
}
