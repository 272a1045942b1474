//! What the Python package needs beyond the public interface. It is public only for that, and may
//! change.

mod record;

use std::path::{Path, PathBuf};

use serde_json::json;

pub use self::record::{Record, StoredRecord};
use crate::error::Error;
use crate::formula::unknown_name;
use crate::io::measurements::{Data, Request, read_tables};
use crate::io::sheet::Dialect;
use crate::io::text::Text;
use crate::io::{ProblemFile, summary, tables};
use crate::problem::{Coefficient, InputError, TimeUnit};
use crate::scheme::System;
use crate::solution::{Profile, Snapshot, Status, Surface};
use crate::study::{Extras, Simulation, Unknown, converge_with, fit_with, sensitivities_with};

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

/// Its index.
pub fn field(snapshot: &Snapshot, name: &str) -> Result<usize, InputError> {
    let names = snapshot.fields().iter().map(Profile::name);
    let index = snapshot.field_index(name);
    index.ok_or_else(|| InputError::new("", unknown_name("field", name, names)))
}

/// Each cut into straight parts between its nodes.
pub fn cell_edges(surface: &Surface) -> Vec<[usize; 2]> {
    let edges = surface.cell_edges();
    let parts = edges.iter().flat_map(|edge| edge.windows(2));
    parts.map(|pair| [pair[0], pair[1]]).collect()
}

/// With the derivatives by some `parameters`. If it `is_dense`, it keeps the fields at every time.
pub fn solve(
    file: &ProblemFile,
    parameters: &[String],
    is_dense: bool,
    progress: Progress,
) -> Result<Record, Error> {
    let extras = Extras {
        is_dense,
        ..extras(progress)
    };
    let solution = sensitivities_with(&file.problem, &file.options, parameters, &extras)?;
    Ok(Record::new(file, solution, None))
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
    let solution = simulation.finish_with(&Extras {
        is_dense: true,
        ..extras(progress)
    })?;
    Ok(Record::new(file, solution, None))
}

/// Tables of measurements, and how they are to be read.
pub struct Measured {
    pub texts: Vec<String>,
    pub paths: Vec<PathBuf>,
    pub sheets: Vec<String>,
    pub renamed: Vec<(String, String)>,
    pub time_unit: Option<String>,
    pub missing: Option<Vec<String>>,
    pub date_formats: Vec<String>,
}

impl Measured {
    fn read(self, file: &ProblemFile) -> Result<Data, InputError> {
        let mut tables = read_tables(&self.paths, &self.sheets)?;
        for text in &self.texts {
            tables.push(Text::decode("data".into(), text.as_bytes())?);
        }
        let unit = self.time_unit.as_deref().map(TimeUnit::parse).transpose();
        let request = Request {
            renamed: self.renamed,
            unit: unit.map_err(|message| InputError::new("time_unit", message))?,
            dialect: Dialect {
                missing: self.missing,
                date_formats: self.date_formats,
            },
        };
        Data::read(tables, &file.problem, &request)
    }
}

/// The fit as JSON, with each measurement in `points`; and the solution for its estimates.
pub fn fit(
    file: &ProblemFile,
    measured: Measured,
    unknowns: &[Unknown],
    progress: Progress,
) -> Result<(String, Record), Error> {
    let (data, mut file) = (measured.read(file)?, file.clone());
    file.problem.calendar = data.calendar;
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
                at.quantity.place(),
                at.value,
                residual,
                at.settings
            ])
        })
        .collect();
    Ok((json.to_string(), Record::new(&file, fit.solution, None)))
}
