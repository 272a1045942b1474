//! The promises made to users of past releases: their programs keep working, and their files keep
//! opening. 15e54c9 wrote everything in `files`, from `problem.toml` and the built-in models, and
//! 3e3353e wrote `format_1`. Add to these tests and files, but never change them.

mod command;
mod format_1;
mod library;

use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

/// A scratch copy of a folder of stored files.
fn copy_of(name: &str) -> TempDir {
    fn copy(from: &Path, to: &Path) {
        for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
            let target = to.join(entry.file_name());
            if entry.path().is_dir() {
                std::fs::create_dir(&target).unwrap();
                copy(&entry.path(), &target);
            } else {
                std::fs::copy(entry.path(), target).unwrap();
            }
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release");
    copy(&stored.join(name), folder.path());
    folder
}

/// Every key that was released is still there, with a value of the same type.
#[track_caller]
fn assert_keeps_keys(now: &Value, released: &Value, path: &str) {
    assert_eq!(
        std::mem::discriminant(now),
        std::mem::discriminant(released),
        "{path}"
    );
    match released {
        Value::Object(entries) => {
            for (key, value) in entries {
                assert_keeps_keys(&now[key], value, &format!("{path}.{key}"));
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                assert_keeps_keys(&now[index], item, &format!("{path}.{index}"));
            }
        }
        _ => {}
    }
}
