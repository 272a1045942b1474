//! The small grammars of flags' values.

use crate::numerics::{Rounded, evenly_spaced};
use crate::study::Unknown;

/// `NAME=VALUE`.
pub(super) fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

/// `HEADING=NAME`, where the heading may hold a `=`.
pub(super) fn renaming(text: &str) -> Result<(String, String), String> {
    let (heading, name) = text
        .rsplit_once('=')
        .ok_or("write it as HEADING=NAME, such as \"Radius=right\"")?;
    Ok((heading.trim().into(), name.trim().into()))
}

pub(super) fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .replace('−', "-")
        .parse()
        .map_err(|_| format!("`{text}` is not a number"))
}

/// `NAME=A,B,C`, `NAME=FROM:TO:COUNT` or `NAME=FROM:TO:COUNT:log`.
pub(super) fn axis(text: &str) -> Result<(String, Vec<f64>), String> {
    let (name, values) = assignment(text)?;
    let values = match values.split(':').collect::<Vec<_>>()[..] {
        [list] => list.split(',').map(number).collect::<Result<_, _>>()?,
        [from, to, count] => range([number(from)?, number(to)?], count, |value| value)?,
        [from, to, count, "log"] => match [number(from)?.ln(), number(to)?.ln()] {
            ends if ends.iter().all(|end| end.is_finite()) => range(ends, count, f64::exp)?,
            _ => return Err("a logarithmic range needs positive ends".into()),
        },
        _ => return Err("give a list A,B,C, or a range FROM:TO:COUNT or FROM:TO:COUNT:log".into()),
    };
    Ok((name, values))
}

fn range(ends: [f64; 2], count: &str, map: fn(f64) -> f64) -> Result<Vec<f64>, String> {
    let count = count
        .trim()
        .parse()
        .ok()
        .filter(|count| (2..=1_000_000).contains(count));
    let count: usize =
        count.ok_or("the COUNT of FROM:TO:COUNT must be a whole number from 2 to 1000000")?;
    // So that 0.1:0.5:5 gives 0.3, and not its neighbour in floating point.
    evenly_spaced(ends, count - 1)
        .into_iter()
        .map(|value| number(&Rounded(map(value), 14).to_string()))
        .collect()
}

/// `I/N`.
pub(super) fn shard(text: &str) -> Result<(usize, usize), String> {
    let parts = text
        .split_once('/')
        .and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    parts.ok_or_else(|| "write it as I/N, such as 2/8".into())
}

/// `NAME` or `NAME=LOW:HIGH`, where either bound may be left out.
pub(super) fn unknown(text: &str) -> Result<Unknown, String> {
    let Some((name, bounds)) = text.split_once('=') else {
        return Ok(Unknown::new(text));
    };
    let (low, high) = bounds
        .split_once(':')
        .ok_or("write bounds as NAME=LOW:HIGH; the starting value is given with --set")?;
    let bound = |text: &str, none: f64| {
        if text.trim().is_empty() {
            Ok(none)
        } else {
            number(text)
        }
    };
    Ok(Unknown::new(name).within(bound(low, f64::NEG_INFINITY)?, bound(high, f64::INFINITY)?))
}
