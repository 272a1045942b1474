//! What a cell holds.

use super::moment::Moment;

pub(super) fn number(cell: &str) -> Option<f64> {
    let plain = || {
        cell.replace(['−', '–'], "-")
            .replacen(',', ".", 1)
            .parse()
            .ok()
    };
    cell.parse()
        .ok()
        .or_else(plain)
        .filter(|number: &f64| number.is_finite())
}

/// Whether it is a number, a date or a time of day.
pub(super) fn is_value(cell: &str) -> bool {
    number(cell).is_some() || Moment::parse(cell).is_some()
}

pub(super) fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 16] = [
        "", "na", "n/a", "nan", "null", "-", "#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!",
        "#name?", "#null!", "#spill!", "#calc!",
    ];
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether this mark might separate thousands.
pub(super) fn looks_grouped(cell: &str, mark: char) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+', '−'])
        .split_once(mark)
        .is_some_and(|(high, low)| {
            (1..=3).contains(&high.len())
                && !high.starts_with('0')
                && low.len() == 3
                && is_digits(high)
                && is_digits(low)
        })
}
