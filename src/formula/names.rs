//! Spelling of names, and help with misspelt ones.

const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon", "phi",
    "chi", "psi", "omega",
];

/// Spells out lower-case Greek letters and lowers subscripts, so that `κ₁` and `kappa1` are one
/// name.
pub(crate) fn canonical_name(name: &str) -> String {
    let mut canonical = String::with_capacity(name.len());
    for letter in name.trim().chars() {
        match letter {
            'α'..='ω' => canonical.push_str(GREEK[letter as usize - 'α' as usize]),
            'µ' => canonical.push_str("mu"),
            '₀'..='₉' => canonical.push(char::from(b'0' + (letter as u32 - '₀' as u32) as u8)),
            _ => canonical.push(letter),
        }
    }
    canonical
}

pub(super) fn starts_name(letter: char) -> bool {
    letter.is_alphabetic() || letter == '_'
}

pub(super) fn continues_name(letter: char) -> bool {
    starts_name(letter) || matches!(letter, '0'..='9' | '₀'..='₉')
}

/// Whether a formula could refer to `text` as a name.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name)
        && text.chars().all(continues_name)
        && !matches!(text, "and" | "or")
}

/// A message for a `name` that is not among the `known` ones, with the nearest of them.
pub(crate) fn unknown_name<'a>(
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let shown: String = name.chars().take(60).collect();
    let distance =
        |other: &str| strsim::damerau_levenshtein(&shown.to_lowercase(), &other.to_lowercase());
    let is_close = |other: &&&str| distance(other) <= shown.chars().count().max(other.len()) / 3;
    match known
        .iter()
        .filter(is_close)
        .min_by_key(|other| distance(other))
    {
        Some(nearest) => format!("unknown {kind} `{shown}`; did you mean `{nearest}`?"),
        None if known.is_empty() => format!("unknown {kind} `{shown}`; none is defined"),
        None => format!("unknown {kind} `{shown}`; use one of: {}", known.join(", ")),
    }
}
