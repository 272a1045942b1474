//! The results of a run.

use std::path::PathBuf;

use driftmesh::{Snapshot, bindings};
use pyo3::exceptions::{PyIndexError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::guard::{Guard, bad_input};
use crate::{from_bytes, to_bytes};

#[pyclass(frozen, module = "driftmesh._native")]
pub struct Record(pub bindings::Record);

/// The nodes, the triangles, the values, the edges on the sides, and those of the cells.
type Mesh = (
    Vec<[f64; 2]>,
    Vec<[usize; 3]>,
    Vec<f64>,
    Vec<[usize; 2]>,
    Vec<[usize; 2]>,
);

impl Record {
    fn snapshot(&self, output: usize) -> PyResult<&Snapshot> {
        self.0
            .snapshots
            .get(output)
            .ok_or_else(|| PyIndexError::new_err("there is no such output"))
    }
}

#[pymethods]
impl Record {
    #[new]
    fn new(stored: &[u8]) -> PyResult<Self> {
        let stored = rmp_serde::from_slice(stored).map_err(|error| {
            PyValueError::new_err(format!("the stored solution is damaged: {error}"))
        })?;
        Ok(Self(bindings::Record::restored(stored)))
    }

    fn __getnewargs__(&self) -> PyResult<(Vec<u8>,)> {
        let bytes = rmp_serde::to_vec_named(&self.0.stored());
        Ok((bytes.map_err(|error| PyValueError::new_err(error.to_string()))?,))
    }

    #[getter]
    fn summary(&self) -> &str {
        &self.0.summary
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    /// The headings, and the rows one after another.
    fn history<'py>(&self, py: Python<'py>) -> PyResult<(Vec<String>, Bound<'py, PyByteArray>)> {
        Ok((
            bindings::history_header(self.snapshot(0)?),
            to_bytes(py, self.0.snapshots.iter().flat_map(bindings::history_row)),
        ))
    }

    /// For each parameter, the derivatives of those rows.
    fn derivatives<'py>(&self, py: Python<'py>) -> Vec<(String, Bound<'py, PyByteArray>)> {
        let rows =
            |(name, own): &(String, Vec<f64>)| (name.clone(), to_bytes(py, own.iter().copied()));
        self.0.derivatives.iter().map(rows).collect()
    }

    /// The same run with its fields at other times, if it has kept those.
    fn at(&self, times: Vec<f64>) -> Option<Self> {
        self.0.at(&times).map(Self)
    }

    /// The seconds in a unit of time, and those from 1970 to t = 0.
    fn calendar(&self) -> Option<[f64; 2]> {
        self.0.calendar()
    }

    fn nodes(&self, output: usize) -> PyResult<Vec<f64>> {
        Ok(self.snapshot(output)?.nodes().into())
    }

    /// A field at some places, which are pairs in two dimensions. It is NaN where the field does
    /// not live.
    fn values<'py>(
        &self,
        py: Python<'py>,
        output: usize,
        field: &str,
        places: &[u8],
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let snapshot = self.snapshot(output)?;
        let (field, places) = (
            bindings::field(snapshot, field).map_err(bad_input)?,
            Vec::from_iter(from_bytes(places)),
        );
        let values: Vec<_> = py.detach(|| match snapshot.surface() {
            Some(surface) => places
                .as_chunks()
                .0
                .iter()
                .map(|&[x, y]| surface.value_of(field, x, y))
                .collect(),
            None => places
                .iter()
                .map(|&x| snapshot.fields()[field].value(x))
                .collect(),
        });
        Ok(to_bytes(
            py,
            values.into_iter().map(|value| value.unwrap_or(f64::NAN)),
        ))
    }

    fn points<'py>(
        &self,
        py: Python<'py>,
        output: usize,
        field: &str,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let snapshot = self.snapshot(output)?;
        let profile = &snapshot.fields()[bindings::field(snapshot, field).map_err(bad_input)?];
        Ok(to_bytes(py, profile.points().into_iter().flatten()))
    }

    fn surface(&self, output: usize, field: &str) -> PyResult<Option<Mesh>> {
        let snapshot = self.snapshot(output)?;
        let field = bindings::field(snapshot, field).map_err(bad_input)?;
        Ok(snapshot.surface().map(|surface| {
            (
                surface.nodes().into(),
                surface.triangles().into(),
                surface.values_of(field).into(),
                surface.boundary().into(),
                bindings::cell_edges(surface),
            )
        }))
    }

    /// The part of an infinite domain that is worth drawing.
    fn view(&self) -> Option<[f64; 2]> {
        self.0.view()
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<Option<String>> {
        Ok(Guard::default().run(py, None, |_| self.0.save(&folder))??)
    }
}
