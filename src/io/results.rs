//! The files of one run.

use std::io;

use super::folder::Folder;
use super::{plot, tables, vtk};
use crate::problem::Calendar;
use crate::solution::{Ending, Snapshot};

pub(crate) const ANIMATION: &str = "animation.gif";

/// How their names start.
pub(crate) const STEMS: [&str; 8] = [
    "profiles.csv",
    "history.csv",
    "summary.json",
    "ending.json",
    "overview.",
    ANIMATION,
    "solution.pvd",
    "solution-0",
];

/// Writes them, and returns any warning. `frames` are closer than the snapshots, if there are any.
pub(crate) fn write(
    folder: &mut Folder,
    (title, calendar): (&str, Calendar),
    summary: &str,
    snapshots: &[Snapshot],
    frames: &[Snapshot],
) -> io::Result<Option<String>> {
    folder.stage("profiles.csv", |out| tables::profiles(out, snapshots))?;
    folder.stage("history.csv", |out| {
        tables::history(out, snapshots, calendar)
    })?;
    folder.stage("summary.json", |out| out.write_all(summary.as_bytes()))?;
    if let Some(last) = snapshots.last().filter(|last| last.surface().is_none()) {
        folder.stage("ending.json", |out| {
            Ok(serde_json::to_writer(out, &Ending::of(last))?)
        })?;
    }
    vtk::stage(folder, snapshots)?;
    let warning = plot::overview(title, snapshots, frames).stage(folder, "overview")?;
    folder.commit().map(|()| warning)
}
