//! The problem files and commands in the manual. Its Rust code runs as documentation tests.

use std::path::Path;

use driftmesh::*;

use crate::support::*;

fn blocks(language: &str) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file());
    let text: String = pages
        .chain([root.join("README.md")])
        .map(|page| std::fs::read_to_string(page).unwrap())
        .collect();
    let found: Vec<_> = text
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language))
        .map(String::from)
        .collect();
    assert!(!found.is_empty());
    found
}

#[test]
fn every_problem_file_solves() {
    for text in blocks("toml") {
        let file = ProblemFile::parse(&text).unwrap();
        assert!(solved(&file.problem, &file.options).warnings.is_empty());
    }
}

#[test]
fn every_command_succeeds() {
    let (folder, sample) = (
        tempfile::tempdir().unwrap(),
        "examples/synthetic-invasion.csv",
    );
    std::fs::create_dir(folder.path().join("examples")).unwrap();
    std::fs::copy(
        Path::new(env!("CARGO_MANIFEST_DIR")).join(sample),
        folder.path().join(sample),
    )
    .unwrap();
    for line in blocks("sh")
        .concat()
        .lines()
        .map(|line| line.split('#').next().unwrap())
    {
        if let Some(arguments) = line
            .strip_prefix("driftmesh ")
            .or(line.strip_prefix("cargo run --release -- "))
        {
            let run = command(folder.path(), arguments);
            assert_eq!(run.status, 0, "{line}: {}", run.stderr);
        }
    }
}
