//! A run that its user steps.

use std::sync::Mutex;

use driftmesh::{Error, ProblemFile, bindings};
use pyo3::prelude::*;

use crate::guard::{Guard, locked};
use crate::problem::raise;
use crate::record::Record;

#[pyclass(frozen, module = "driftmesh._native")]
pub struct Simulation {
    simulation: Mutex<driftmesh::Simulation>,
    file: std::sync::Arc<ProblemFile>,
    guard: Guard,
}

impl Simulation {
    pub fn new(simulation: driftmesh::Simulation, file: ProblemFile, guard: Guard) -> Self {
        Self {
            simulation: Mutex::new(simulation),
            file: file.into(),
            guard,
        }
    }

    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut driftmesh::Simulation, bindings::Progress) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let outcome = self.guard.run(py, None, |progress| {
            work(&mut locked(&self.simulation), progress)
        })?;
        outcome.map_err(|error| raise(&self.file, error))
    }
}

#[pymethods]
impl Simulation {
    fn t(&self, py: Python) -> PyResult<f64> {
        self.with(py, |simulation, _| Ok(simulation.t()))
    }

    fn advance(&self, py: Python, t: f64) -> PyResult<String> {
        let status = self.with(py, |simulation, progress| {
            bindings::advance(simulation, t, progress)
        })?;
        Ok(status.to_string())
    }

    fn set(&self, py: Python, name: &str, value: f64) -> PyResult<()> {
        self.with(py, |simulation, _| simulation.set(name, value))
    }

    fn value(&self, py: Python, formula: &str) -> PyResult<f64> {
        self.with(py, |simulation, _| simulation.value(formula))
    }

    fn finish(&self, py: Python) -> PyResult<Record> {
        self.with(py, |simulation, progress| {
            bindings::finish(&self.file, simulation, progress)
        })
        .map(Record)
    }

    fn copy(&self, py: Python) -> PyResult<Self> {
        Ok(Self {
            simulation: Mutex::new(self.with(py, |simulation, _| Ok(simulation.clone()))?),
            file: self.file.clone(),
            guard: self.guard.clone(),
        })
    }
}
