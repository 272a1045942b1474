//! What the Python package needs beyond the public interface. It is public only for that, and may
//! change.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::error::Error;
use crate::formula::unknown_name;
use crate::io::folder::Folder;
use crate::io::measurements::Data;
use crate::io::sheet::TimeUnit;
use crate::io::text::Text;
use crate::io::{ProblemFile, results, summary, tables};
use crate::problem::{Coefficient, InputError};
use crate::scheme::System;
use crate::solution::{Ending, Profile, Snapshot, Solution, Status, Stored};
use crate::study::{Extras, Simulation, Unknown, converge_with, fit_with, solve_with};

/// Is told the share of the work that is done, and says whether to go on.
pub type Progress<'a> = &'a (dyn Fn(f64) -> bool + Sync);

fn extras(progress: Progress) -> Extras {
    Extras {
        progress: Some(progress),
        ..Extras::default()
    }
}

pub fn built_in_text(name: &str) -> Result<&'static str, InputError> {
    ProblemFile::built_in_text(name)
}

/// Reads the content of a problem file. In it, the formulas `@0`, `@1` and so on stand for the
/// `closures`. Errors name no line unless the file has a `name`.
pub fn load(
    content: &[u8],
    name: &str,
    folder: &Path,
    closures: Vec<Coefficient>,
) -> Result<ProblemFile, InputError> {
    ProblemFile::with_closures(&Text::decode(name.into(), content)?, folder, closures)
}

/// Overrules a file's options with those of a table `solver`.
pub fn overrule(file: &mut ProblemFile, solver: &str) -> Result<(), InputError> {
    let given = ProblemFile::read_options(solver).map_err(|error| InputError {
        key: error.key.replace("solver.", ""),
        ..error
    })?;
    file.overrule(&given);
    Ok(())
}

pub fn start_from_folder(file: &mut ProblemFile, folder: &Path) -> Result<(), InputError> {
    file.start_from_folder(folder)
}

pub fn history_header(snapshot: &Snapshot) -> Vec<String> {
    tables::history_header(snapshot)
}

pub fn history_row(snapshot: &Snapshot) -> Vec<f64> {
    tables::history_row(snapshot)
}

pub fn field<'a>(snapshot: &'a Snapshot, name: &str) -> Result<&'a Profile, InputError> {
    snapshot.field(name).ok_or_else(|| {
        InputError::new(
            "",
            unknown_name("field", name, snapshot.fields().iter().map(Profile::name)),
        )
    })
}

/// The results of a run.
pub struct Record {
    pub title: String,
    /// As JSON.
    pub summary: String,
    pub snapshots: Vec<Snapshot>,
    pub warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct StoredRecord {
    format: u32,
    title: String,
    summary: String,
    snapshots: Vec<Stored>,
}

impl Record {
    fn new(file: &ProblemFile, solution: Solution, failure: Option<&str>) -> Self {
        let title = file.problem.title.clone();
        Self {
            summary: summary::json(&title, &solution, failure).to_string(),
            title,
            snapshots: solution.snapshots,
            warnings: solution.warnings,
            inputs: file.inputs.clone(),
        }
    }

    pub fn stored(&self) -> StoredRecord {
        StoredRecord {
            format: 1,
            title: self.title.clone(),
            summary: self.summary.clone(),
            snapshots: self.snapshots.iter().cloned().map(Stored::of).collect(),
        }
    }

    pub fn restored(stored: StoredRecord) -> Self {
        Self {
            title: stored.title,
            summary: stored.summary,
            snapshots: stored.snapshots.into_iter().map(Stored::restore).collect(),
            warnings: Vec::new(),
            inputs: Vec::new(),
        }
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
            &self.title,
            &format!("{summary:#}\n"),
            &self.snapshots,
            &[],
        )
    }
}

pub fn solve(file: &ProblemFile, progress: Progress) -> Result<Record, Error> {
    solve_with(&file.problem, &file.options, &extras(progress))
        .map(|solution| Record::new(file, solution, None))
}

/// The results of a failed run, as far as they got.
pub fn partial(file: &ProblemFile, error: &Error) -> Option<Record> {
    Some(Record::new(
        file,
        error.solution()?.clone(),
        Some(&error.to_string()),
    ))
}

/// The study, as JSON.
pub fn converge(file: &ProblemFile, levels: usize, progress: Progress) -> Result<String, Error> {
    let mut file = file.clone();
    file.drop_own_accuracy();
    Ok(json!(converge_with(
        &file.problem,
        &file.options,
        levels,
        &extras(progress)
    )?)
    .to_string())
}

pub fn discretise(file: &ProblemFile) -> Result<System, InputError> {
    let mut file = file.clone();
    file.drop_own_accuracy();
    crate::study::discretise(&file.problem, &file.options)
}

pub fn advance(simulation: &mut Simulation, t: f64, progress: Progress) -> Result<Status, Error> {
    simulation.advance_with(t, &extras(progress))
}

pub fn finish(
    file: &ProblemFile,
    simulation: &Simulation,
    progress: Progress,
) -> Result<Record, Error> {
    let solution = simulation.finish_with(&extras(progress))?;
    Ok(Record::new(file, solution, None))
}

/// A table of measurements.
pub struct Measured<'a> {
    /// Its text, unless it is the file at the `path`.
    pub text: Option<&'a str>,
    pub path: &'a Path,
    pub renamed: &'a [(String, String)],
    pub time_unit: Option<&'a str>,
}

/// The fit as JSON, with each measurement in `points`; and the solution for its estimates.
pub fn fit(
    file: &ProblemFile,
    measured: &Measured,
    unknowns: &[Unknown],
    progress: Progress,
) -> Result<(String, Record), Error> {
    let text = measured.text.map_or_else(
        || Text::read_table(measured.path),
        |text| Text::decode("data".into(), text.as_bytes()),
    )?;
    let unit = measured
        .time_unit
        .map(TimeUnit::parse)
        .transpose()
        .map_err(|message| InputError::new("time_unit", message))?;
    let data = Data::read(&text, &file.problem, measured.renamed, unit)?;
    let fit = fit_with(
        &file.problem,
        &file.options,
        unknowns,
        &data.measurements,
        &extras(progress),
    )?;
    let mut json = summary::fit_json(&data, &fit);
    let points = data.measurements.iter().zip(&fit.residuals);
    json["points"] = points
        .map(|(at, residual)| {
            json!([
                at.quantity.heading(),
                at.t,
                at.quantity.position(),
                at.value,
                residual
            ])
        })
        .collect();
    Ok((json.to_string(), Record::new(file, fit.solution, None)))
}
