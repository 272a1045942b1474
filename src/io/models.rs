//! The files of `models/`, compiled in.

use std::path::Path;

use super::ProblemFile;
use super::text::Text;
use crate::formula::unknown_name;
use crate::problem::InputError;

macro_rules! models {
    ($($name:literal,)*) => {
        [$(($name, include_str!(concat!("../../models/", $name, ".toml")))),*]
    };
}

const MODELS: &[(&str, &str)] = &models![
    "porous-medium",
    "porous-medium-radial",
    "porous-medium-cosine",
    "waiting-time",
    "richards",
    "crank-gupta",
    "crank-gupta-modified",
    "crank-gupta-radial",
    "porous-fisher",
    "stefan",
    "fisher-stefan",
    "drying-film",
    "epithelial-sheet",
    "exponential-growth",
    "logistic-growth",
    "schnakenberg",
    "concentration-dependent-growth",
    "tumour-wave",
    "tumour-steady",
    "tumour-spheroid",
    "greenspan",
    "infiltration",
    "permafrost",
    "biofilm",
    "dissolving-bubble",
    "chemotaxis",
    "two-phase-freezing",
    "diffusion-couple",
    "droplet",
    "ablation",
    "phase-change-wall",
    "freezing-pond",
    "waterflood",
    "glacier",
    "thermostat",
    "radiotherapy",
    "evaporating-drop",
    "invasion-wave",
    "flame-front",
    "spreading-drop",
    "cahn-hilliard",
    "grooving",
    "packed-bed",
    "delta",
    "piston",
    "disc",
    "ellipse",
    "growing-spots",
    "melting-block",
    "invading-population",
    "hele-shaw-drop",
    "oblong-spheroid",
];

impl ProblemFile {
    /// The names of the built-in models.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        MODELS.iter().map(|(name, _)| *name)
    }

    /// A built-in model.
    ///
    /// # Errors
    /// If there is none of that name.
    pub fn built_in(name: &str) -> Result<Self, InputError> {
        Self::from_text(
            &Text::decode(name.into(), Self::built_in_text(name)?.as_bytes())?,
            Path::new(""),
        )
    }

    pub(crate) fn built_in_text(name: &str) -> Result<&'static str, InputError> {
        let found = MODELS
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        found
            .map(|(_, text)| *text)
            .ok_or_else(|| InputError::new("", unknown_name("model", name, Self::built_in_names())))
    }
}
