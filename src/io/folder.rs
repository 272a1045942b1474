//! An output folder in which files appear whole or not at all.

use std::collections::BTreeSet;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use crate::problem::{InputError, refuse};

/// Files are written under temporary names, and renamed together by [`commit`](Self::commit).
/// Dropping the folder before then removes them.
pub(crate) struct Folder {
    path: PathBuf,
    staged: Vec<(TempPath, PathBuf)>,
    /// Files of an earlier run that would be mistaken for part of this one.
    stale: Vec<PathBuf>,
}

impl Folder {
    /// Makes the folder before any work is done, and refuses it if a name that `will_write` is one
    /// of the `inputs`.
    pub fn prepare(
        path: &Path,
        inputs: &[PathBuf],
        will_write: impl Fn(&str) -> bool,
    ) -> Result<Self, InputError> {
        let existing = std::fs::read_dir(path).into_iter().flatten().flatten();
        for target in existing
            .filter(|entry| will_write(&entry.file_name().to_string_lossy()))
            .map(|entry| entry.path())
        {
            let is_target = |input: &PathBuf| {
                input
                    .canonicalize()
                    .is_ok_and(|input| target.canonicalize().is_ok_and(|target| target == input))
            };
            if inputs.iter().any(is_target) {
                refuse!(
                    "--out",
                    "{} is an input and would be overwritten; choose another folder",
                    target.display()
                );
            }
            if target.is_dir() {
                refuse!(
                    "--out",
                    "{} is a folder, so it cannot be written; choose another folder",
                    target.display()
                );
            }
        }
        let folder = Self {
            path: path.into(),
            staged: Vec::new(),
            stale: Vec::new(),
        };
        match std::fs::create_dir_all(path).and_then(|()| folder.temporary()) {
            Ok(_) => Ok(folder),
            Err(error) => {
                refuse!(
                    "--out",
                    "cannot write in {}: {error}; choose another folder",
                    path.display()
                )
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        // Opened here, as temporary files are otherwise readable by their owner alone.
        tempfile::Builder::new()
            .prefix(".driftmesh-")
            .make_in(&self.path, |path| std::fs::File::create_new(path))
    }

    pub fn stage(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let target = self.path.join(name);
        let file = self.temporary().and_then(|file| {
            let mut writer = BufWriter::new(file.as_file());
            write(&mut writer)?;
            writer.flush()?;
            drop(writer);
            file.as_file().sync_data().map(|()| file.into_temp_path())
        });
        let file = file.map_err(|error| {
            io::Error::other(format!("cannot write {}: {error}", target.display()))
        })?;
        self.staged.push((file, target));
        Ok(())
    }

    /// Has the next commit remove the files whose names pass a test, unless it writes them anew.
    pub fn replace_all(&mut self, is_own: impl Fn(&str) -> bool) {
        let entries = std::fs::read_dir(&self.path)
            .into_iter()
            .flatten()
            .flatten();
        self.stale.extend(
            entries
                .filter(|entry| entry.file_name().to_str().is_some_and(&is_own))
                .map(|entry| entry.path()),
        );
    }

    pub fn commit(&mut self) -> io::Result<()> {
        let fresh: BTreeSet<PathBuf> = self
            .staged
            .iter()
            .map(|(_, target)| target.clone())
            .collect();
        self.staged
            .drain(..)
            .try_for_each(|(file, target)| file.persist(target).map_err(io::Error::from))?;
        self.stale
            .drain(..)
            .filter(|path| !fresh.contains(path))
            .try_for_each(std::fs::remove_file)
    }
}
