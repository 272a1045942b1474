//! The native part of the Python package. Arrays cross as bytes, so that it needs no version of
//! numpy.

mod guard;
mod problem;
mod record;
mod simulation;
mod system;

use std::ffi::OsString;

use driftmesh::{ProblemFile, bindings};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

fn to_bytes<'py>(
    py: Python<'py>,
    values: impl IntoIterator<Item = f64>,
) -> Bound<'py, PyByteArray> {
    PyByteArray::new(
        py,
        &Vec::from_iter(values.into_iter().flat_map(f64::to_ne_bytes)),
    )
}

fn from_bytes(bytes: &[u8]) -> impl ExactSizeIterator<Item = f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes)
}

#[pyfunction]
fn model_names() -> Vec<&'static str> {
    ProblemFile::built_in_names().collect()
}

#[pyfunction]
fn model_text(name: &str) -> PyResult<&'static str> {
    bindings::built_in_text(name).map_err(guard::bad_input)
}

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| driftmesh::cli::run_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<problem::Problem>()?;
    module.add_class::<record::Record>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<system::System>()?;
    module.add_function(wrap_pyfunction!(model_names, module)?)?;
    module.add_function(wrap_pyfunction!(model_text, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
