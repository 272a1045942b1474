//! A problem with its options, and what can be done with one.

use std::path::PathBuf;

use driftmesh::bindings::{self, Measured};
use driftmesh::{Coefficient, Error, ProblemFile, Unknown};
use pyo3::prelude::*;

use crate::guard::{Guard, SolveError, bad_input};
use crate::record::Record;
use crate::simulation::Simulation;
use crate::system::System;

#[pyclass(frozen, module = "driftmesh._native")]
pub struct Problem {
    file: ProblemFile,
    guard: Guard,
}

#[derive(FromPyObject)]
enum Given {
    Formula(String),
    Number(f64),
}

#[derive(FromPyObject)]
enum Outputs {
    Times(Vec<f64>),
    Count(usize),
}

#[derive(FromPyObject)]
enum Start {
    Record(Py<Record>),
    Folder(PathBuf),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Tables {
    texts: Vec<String>,
    paths: Vec<PathBuf>,
    sheets: Vec<String>,
    renamed: Vec<(String, String)>,
    time_unit: Option<String>,
    missing: Option<Vec<String>>,
    date_formats: Vec<String>,
}

pub fn raise(file: &ProblemFile, error: Error) -> PyErr {
    match error {
        Error::Input(error) => bad_input(error),
        error => SolveError::new_err((
            error.to_string(),
            bindings::partial(file, &error).map(Record),
        )),
    }
}

#[pymethods]
impl Problem {
    #[new]
    fn new(
        py: Python,
        content: &[u8],
        name: &str,
        folder: PathBuf,
        callables: Vec<(Vec<String>, Py<PyAny>)>,
    ) -> PyResult<Self> {
        let guard = Guard::default();
        let closures = callables
            .into_iter()
            .map(|(arguments, function)| guard.coefficient(&arguments, function))
            .collect();
        let file = guard
            .run(py, None, |_| {
                bindings::load(content, name, &folder, closures)
            })?
            .map_err(bad_input)?;
        Ok(Self { file, guard })
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.file.warnings.clone()
    }

    fn changed(
        &self,
        parameters: Vec<(String, Given)>,
        solver: &str,
        end: Option<f64>,
        outputs: Option<Outputs>,
        start: Option<Start>,
    ) -> PyResult<Self> {
        let mut file = self.file.clone();
        for (name, given) in parameters {
            let value: Coefficient = match given {
                Given::Formula(text) => text.into(),
                Given::Number(number) => number.into(),
            };
            file.problem.set(&name, value).map_err(bad_input)?;
        }
        bindings::overrule(&mut file, solver).map_err(bad_input)?;
        file.problem = end
            .into_iter()
            .fold(file.problem, driftmesh::Problem::until);
        file.problem = match outputs {
            Some(Outputs::Times(times)) => file.problem.output_times(times),
            Some(Outputs::Count(count)) => file.problem.outputs(count),
            None => file.problem,
        };
        match start {
            Some(Start::Record(record)) => record.get().0.start(&mut file),
            Some(Start::Folder(folder)) => bindings::start_from_folder(&mut file, &folder),
            None => Ok(()),
        }
        .map_err(bad_input)?;
        Ok(Self {
            file,
            guard: self.guard.clone(),
        })
    }

    fn solve(
        &self,
        py: Python,
        parameters: Vec<String>,
        is_dense: bool,
        observer: Option<Py<PyAny>>,
    ) -> PyResult<Record> {
        let outcome = self.guard.run(py, observer.as_ref(), |progress| {
            bindings::solve(&self.file, &parameters, is_dense, progress)
        })?;
        outcome
            .map(Record)
            .map_err(|error| raise(&self.file, error))
    }

    fn converge(&self, py: Python, levels: usize, observer: Option<Py<PyAny>>) -> PyResult<String> {
        let outcome = self.guard.run(py, observer.as_ref(), |progress| {
            bindings::converge(&self.file, levels, progress)
        })?;
        outcome.map_err(|error| raise(&self.file, error))
    }

    fn fit(
        &self,
        py: Python,
        tables: Tables,
        unknowns: Vec<(String, f64, f64)>,
        observer: Option<Py<PyAny>>,
    ) -> PyResult<(String, Record)> {
        let measured = Measured {
            texts: tables.texts,
            paths: tables.paths,
            sheets: tables.sheets,
            renamed: tables.renamed,
            time_unit: tables.time_unit,
            missing: tables.missing,
            date_formats: tables.date_formats,
        };
        let unknowns: Vec<_> = unknowns
            .iter()
            .map(|(name, low, high)| Unknown::new(name).within(*low, *high))
            .collect();
        let outcome = self.guard.run(py, observer.as_ref(), |progress| {
            bindings::fit(&self.file, measured, &unknowns, progress)
        })?;
        outcome
            .map(|(json, record)| (json, Record(record)))
            .map_err(|error| raise(&self.file, error))
    }

    fn simulate(&self, py: Python) -> PyResult<Simulation> {
        let (file, guard) = (self.file.clone(), self.guard.clone());
        let started = guard.run(py, None, |_| {
            driftmesh::Simulation::new(&file.problem, &file.options)
        })?;
        let simulation = started.map_err(|error| raise(&file, error))?;
        Ok(Simulation::new(simulation, file, guard))
    }

    fn discretise(&self, py: Python) -> PyResult<System> {
        let system = self
            .guard
            .run(py, None, |_| bindings::discretise(&self.file))?;
        Ok(System::new(system.map_err(bad_input)?, self.guard.clone()))
    }
}
