//! The results of a run, as Python holds and pickles them.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::io::folder::Folder;
use crate::io::{ProblemFile, results, summary, tables};
use crate::problem::{Calendar, InputError};
use crate::solution::{Ending, Passage, Sensitivity, Snapshot, Solution, Status, Stored};

pub struct Record {
    pub title: String,
    /// As JSON.
    pub summary: String,
    pub snapshots: Vec<Snapshot>,
    pub warnings: Vec<String>,
    /// For each parameter, the derivatives of the history's rows, one after another.
    pub derivatives: Vec<(String, Vec<f64>)>,
    passage: Passage,
    calendar: Calendar,
    inputs: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct StoredRecord {
    format: u32,
    title: String,
    summary: String,
    snapshots: Vec<Stored>,
    #[serde(default)]
    derivatives: Vec<(String, Vec<f64>)>,
    #[serde(default)]
    passage: Vec<Vec<Stored>>,
    #[serde(default)]
    calendar: Calendar,
}

impl Record {
    pub(super) fn new(file: &ProblemFile, solution: Solution, failure: Option<&str>) -> Self {
        let paths = tables::history_paths(solution.last());
        let rows = |own: &Sensitivity| {
            let cells = (0..solution.snapshots.len())
                .flat_map(|output| paths.iter().map(move |path| own.at(output, path)));
            (
                own.parameter.clone(),
                cells.map(|own| own.unwrap_or(f64::NAN)).collect(),
            )
        };
        Self {
            summary: summary::json(&file.problem, &solution, failure).to_string(),
            title: file.problem.title.clone(),
            derivatives: solution.sensitivities.iter().map(rows).collect(),
            calendar: file.problem.calendar,
            passage: solution.passage,
            snapshots: solution.snapshots,
            warnings: solution.warnings,
            inputs: file.inputs.clone(),
        }
    }

    pub fn stored(&self) -> StoredRecord {
        let store = |own: &Vec<Snapshot>| own.iter().cloned().map(Stored::of).collect();
        StoredRecord {
            format: 1,
            title: self.title.clone(),
            summary: self.summary.clone(),
            snapshots: store(&self.snapshots),
            derivatives: self.derivatives.clone(),
            passage: self.passage.0.iter().map(store).collect(),
            calendar: self.calendar,
        }
    }

    pub fn restored(stored: StoredRecord) -> Self {
        let restore = |own: Vec<Stored>| own.into_iter().map(Stored::restore).collect();
        Self {
            title: stored.title,
            summary: stored.summary,
            snapshots: restore(stored.snapshots),
            derivatives: stored.derivatives,
            passage: Passage(stored.passage.into_iter().map(restore).collect()),
            calendar: stored.calendar,
            warnings: Vec::new(),
            inputs: Vec::new(),
        }
    }

    /// The same run with its fields at other `times` in place of its outputs, if it has kept those.
    pub fn at(&self, times: &[f64]) -> Option<Self> {
        let output = |t: f64| self.snapshots.iter().find(|own| own.t() == t).cloned();
        let snapshots = times
            .iter()
            .map(|&t| output(t).or_else(|| self.passage.at(t)));
        Some(Self {
            title: self.title.clone(),
            summary: self.summary.clone(),
            snapshots: snapshots.collect::<Option<_>>()?,
            warnings: Vec::new(),
            derivatives: Vec::new(),
            passage: Passage::default(),
            calendar: self.calendar,
            inputs: Vec::new(),
        })
    }

    /// The seconds in a unit of time, and those from 1970 to t = 0.
    pub fn calendar(&self) -> Option<[f64; 2]> {
        Some([self.calendar.unit?.seconds(), self.calendar.origin?])
    }

    pub fn view(&self) -> Option<[f64; 2]> {
        Snapshot::view(&self.snapshots)
    }

    /// Makes a problem go on from where this run ended.
    pub fn start(&self, file: &mut ProblemFile) -> Result<(), InputError> {
        #[derive(Deserialize)]
        struct Summary {
            status: Status,
        }
        let (Ok(Summary { status }), Some(last)) =
            (serde_json::from_str(&self.summary), self.snapshots.last())
        else {
            return Err(InputError::new("start", "the stored solution is damaged"));
        };
        file.problem = (file.problem.clone()).start_after(status, Ending::of(last).into_start())?;
        Ok(())
    }

    /// Writes what the command would, and returns any warning.
    pub fn save(&self, path: &Path) -> std::io::Result<Option<String>> {
        let will_write = |name: &str| results::STEMS.iter().any(|stem| name.starts_with(stem));
        let mut folder = Folder::prepare(path, &self.inputs, will_write)
            .map_err(|error| std::io::Error::other(error.message))?;
        let summary: serde_json::Value = serde_json::from_str(&self.summary)?;
        results::write(
            &mut folder,
            (&self.title, self.calendar),
            &format!("{summary:#}\n"),
            &self.snapshots,
            &[],
        )
    }
}
