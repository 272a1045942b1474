//! Imports point one way.

use std::path::Path;

/// Each may use only those before it.
const LAYERS: [&str; 13] = [
    "numerics",
    "formula",
    "problem",
    "options",
    "ode",
    "solution",
    "scheme",
    "integrate",
    "error",
    "study",
    "io",
    "cli",
    "bindings",
];

fn sources(path: &Path) -> Vec<(String, String)> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect(),
        Err(_) => {
            let file = path.with_extension("rs");
            vec![(
                file.display().to_string(),
                std::fs::read_to_string(file).unwrap(),
            )]
        }
    }
}

#[test]
fn no_module_uses_a_later_one() {
    for (index, layer) in LAYERS.iter().enumerate() {
        for (file, text) in sources(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(layer),
        ) {
            let code = || {
                text.lines()
                    .filter(|line| !line.trim_start().starts_with("//"))
            };
            for later in &LAYERS[index + 1..] {
                assert!(
                    !code().any(|line| line.contains(&format!("crate::{later}::"))),
                    "{file} uses {later}"
                );
            }
        }
    }
}
