//! A problem as an ODE system.

use std::sync::Mutex;

use driftmesh::{Jacobian, OdeSystem, bindings};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::guard::{Guard, InputError, bad_input, locked};
use crate::{from_bytes, to_bytes};

#[pyclass(frozen, module = "driftmesh._native")]
pub struct System {
    system: Mutex<driftmesh::System>,
    guard: Guard,
}

impl System {
    pub fn new(system: driftmesh::System, guard: Guard) -> Self {
        Self {
            system: Mutex::new(system),
            guard,
        }
    }

    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut driftmesh::System) -> T + Send,
    ) -> PyResult<T> {
        self.guard
            .run(py, None, |_| work(&mut locked(&self.system)))
    }
}

#[pymethods]
impl System {
    /// The span, the first state and the scales.
    fn start(&self, py: Python) -> PyResult<([f64; 2], Vec<f64>, Vec<f64>)> {
        self.with(py, |system| {
            let [mut state, mut scales] = [(); 2].map(|()| vec![0.0; system.dimension()]);
            system.initial_state(&mut state);
            system.scales(&mut scales);
            (system.span(), state, scales)
        })
    }

    fn rhs<'py>(&self, py: Python<'py>, t: f64, y: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
        let y = Vec::from_iter(from_bytes(y));
        let mut rates = y.clone();
        if self
            .with(py, |system| system.rhs(t, &y, &mut rates))?
            .is_err()
        {
            rates.fill(f64::NAN);
        }
        Ok(to_bytes(py, rates))
    }

    /// Each entry's row, column and value, one after another.
    fn jacobian<'py>(
        &self,
        py: Python<'py>,
        t: f64,
        y: &[u8],
    ) -> PyResult<Option<Bound<'py, PyByteArray>>> {
        let entries = self.with(py, |system| {
            let mut jacobian = Jacobian::new(system.structure());
            let outcome = system.jacobian(t, &Vec::from_iter(from_bytes(y)), &mut jacobian);
            outcome.ok().map(|()| jacobian.entries())
        })?;
        let numbers = |(row, column, value)| [row as f64, column as f64, value];
        Ok(entries.map(|entries| to_bytes(py, entries.flat_map(numbers))))
    }

    /// The spans between two times, at each of which a driver must restart.
    fn spans(&self, py: Python, start: f64, end: f64) -> PyResult<Vec<[f64; 2]>> {
        self.with(py, |system| {
            let (mut spans, mut t) = (Vec::new(), start);
            while t < end {
                let [from, to] = system.smooth_span(t, end);
                t = to
                    .min(from + system.longest_step(from, 1.0))
                    .max(from.next_up());
                spans.extend((from < end).then_some([from, t]));
            }
            spans
        })
    }

    fn read(&self, py: Python, t: f64, y: &[u8]) -> PyResult<(Vec<String>, Vec<f64>)> {
        let snapshot = self.with(py, |system| {
            system.snapshot(t, &Vec::from_iter(from_bytes(y)))
        })?;
        let snapshot = snapshot.map_err(|fault| {
            InputError::new_err((format!("the state is not valid: {fault}"), "y"))
        })?;
        Ok((
            bindings::history_header(&snapshot),
            bindings::history_row(&snapshot),
        ))
    }

    /// Gives the warnings that this has added.
    fn set_parameter(&self, py: Python, name: &str, value: f64) -> PyResult<Vec<String>> {
        self.with(py, |system| {
            let (parameter, known) = (system.parameter(name)?, system.warnings().to_vec());
            system.set_parameter(parameter, value);
            let added = system
                .warnings()
                .iter()
                .filter(|&warning| !known.contains(warning));
            Ok(added.cloned().collect())
        })?
        .map_err(bad_input)
    }
}
