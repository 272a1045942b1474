//! What a column of measurements holds, by its heading.

use crate::io::sheet::Heading;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Role {
    /// With whatever else the heading says, but for the number of a replicate.
    Value(Vec<String>),
    /// A replicate with no heading of its own.
    Merged,
    Mean,
    Spread,
}

const MEANS: [&str; 3] = ["mean", "average", "avg"];
const SPREADS: [&str; 14] = [
    "sigma",
    "σ",
    "sd",
    "std",
    "stdev",
    "stddev",
    "standarddeviation",
    "se",
    "sem",
    "stderr",
    "standarderror",
    "err",
    "error",
    "uncertainty",
];
const OTHER_STATISTICS: [&str; 9] = [
    "min", "max", "count", "median", "var", "variance", "cv", "ci", "range",
];
const REPLICATES: [&str; 6] = ["", "r", "rep", "replicate", "trial", "run"];

/// The role of a column for the quantity that has these `names`, if it has one.
pub(super) fn role(heading: &Heading, names: &[String]) -> Option<Role> {
    let letters = |text: &str| {
        text.chars()
            .filter(|letter| letter.is_alphabetic())
            .collect::<String>()
    };
    let own = heading.name.to_lowercase();
    names
        .iter()
        .map(|name| name.to_lowercase())
        .find_map(|name| {
            let suffix = own
                .strip_prefix(&name)
                .filter(|rest| rest.starts_with(['_', '.']));
            let affix = suffix
                .or(own.strip_suffix(&name).filter(|rest| rest.ends_with('_')))
                .or((own == name).then_some(""))?;
            let words: Vec<String> = heading
                .notes
                .iter()
                .map(|note| letters(note))
                .chain([letters(affix)])
                .collect();
            let says = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
            match () {
                () if says(&SPREADS) => Some(Role::Spread),
                () if says(&MEANS) => Some(Role::Mean),
                () if says(&OTHER_STATISTICS) || !REPLICATES.contains(&letters(affix).as_str()) => {
                    None
                }
                () => Some(Role::Value(
                    words
                        .into_iter()
                        .filter(|word| !REPLICATES.contains(&word.as_str()))
                        .collect(),
                )),
            }
        })
}
