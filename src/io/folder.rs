//! An output folder in which files appear whole or not at all.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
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
    /// It shares a lock on the folder with all others who write there, where the system has such locks.
    _presence: Option<File>,
}

/// How the names of temporary files start.
const TEMPORARY: &str = ".driftmesh-";

/// The right to write some files, which ends with the process.
pub(crate) struct Claim {
    path: PathBuf,
    _lock: File,
}

impl Drop for Claim {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.path);
    }
}

/// Takes a shared lock on a folder. If nobody else has one, any temporary files there were left by a run
/// that was killed.
fn enter(path: &Path) -> Option<File> {
    let folder = File::open(path).ok()?;
    if folder.try_lock().is_ok() {
        let entries = std::fs::read_dir(path).ok()?.flatten();
        for entry in entries.filter(|own| own.file_name().to_string_lossy().starts_with(TEMPORARY))
        {
            _ = std::fs::remove_file(entry.path());
        }
    }
    folder.lock_shared().ok().map(|()| folder)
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
        let made = std::fs::create_dir_all(path);
        let folder = Self {
            _presence: enter(path),
            path: path.into(),
            staged: Vec::new(),
            stale: Vec::new(),
        };
        match made.and_then(|()| folder.temporary()) {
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

    /// Claims the files of one `stem`, unless another process holds them.
    pub fn claim(&self, stem: &str) -> io::Result<Option<Claim>> {
        let path = self.path.join(format!("{TEMPORARY}{stem}.lock"));
        let lock = File::options().create(true).append(true).open(&path)?;
        // A file that is gone was let go after it was opened here, so another may have made a new one.
        let is_held = matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) || !path.exists();
        Ok((!is_held).then(|| Claim { path, _lock: lock }))
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        // Opened here, as temporary files are otherwise readable by their owner alone.
        tempfile::Builder::new()
            .prefix(TEMPORARY)
            .make_in(&self.path, |path| File::create_new(path))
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
