//! Runs Rust's work without the interpreter's lock, and brings whatever ends it back as an
//! exception.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use driftmesh::Coefficient;
use driftmesh::bindings::Progress;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use crate::{from_bytes, to_bytes};

pyo3::import_exception!(driftmesh._errors, InputError);
pyo3::import_exception!(driftmesh._errors, SolveError);

/// Signals are checked and progress is shown this often.
const PAUSE: Duration = Duration::from_millis(50);

pub fn bad_input(error: driftmesh::InputError) -> PyErr {
    InputError::new_err((error.to_string(), error.key))
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The first exception that Python has raised within Rust's work.
#[derive(Clone, Default)]
pub struct Guard(Arc<Mutex<Option<PyErr>>>);

impl Guard {
    /// Calls into Python, unless an earlier call has failed. Says whether all is well.
    fn attempt(&self, call: impl FnOnce(Python) -> PyResult<()>) -> bool {
        self.is_clear()
            && Python::attach(call)
                .map_err(|error| {
                    locked(&self.0).get_or_insert(error);
                })
                .is_ok()
    }

    fn is_clear(&self) -> bool {
        locked(&self.0).is_none()
    }

    /// `function` takes the number of points and the bytes of each argument, and returns those of
    /// its values.
    pub fn coefficient(&self, arguments: &[String], function: Py<PyAny>) -> Coefficient {
        let guard = self.clone();
        Coefficient::of_slices(
            &Vec::from_iter(arguments.iter().map(String::as_str)),
            move |arguments, out| {
                out.fill(f64::NAN);
                guard.attempt(|py| {
                    let arguments = PyTuple::new(
                        py,
                        arguments
                            .iter()
                            .map(|values| to_bytes(py, values.iter().copied())),
                    )?;
                    let values = function.bind(py).call1((out.len(), arguments))?;
                    out.iter_mut()
                        .zip(from_bytes(values.cast::<PyBytes>()?.as_bytes()))
                        .for_each(|(out, value)| *out = value);
                    Ok(())
                });
            },
        )
    }

    /// Does some `work`, and tells an `observer` the share that is done.
    pub fn run<T: Send>(
        &self,
        py: Python,
        observer: Option<&Py<PyAny>>,
        work: impl FnOnce(Progress) -> T + Send,
    ) -> PyResult<T> {
        let due = Mutex::new(Instant::now() + PAUSE);
        let progress = |share: f64| {
            let now = Instant::now();
            if now < *locked(&due) {
                return self.is_clear();
            }
            *locked(&due) = now + PAUSE;
            self.attempt(|py| {
                py.check_signals()?;
                observer.map_or(Ok(()), |observer| observer.call1(py, (share,)).map(drop))
            })
        };
        let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(|| work(&progress))));
        let raised = locked(&self.0).take();
        raised.map_or_else(
            || {
                outcome.map_err(|_| {
                    PyRuntimeError::new_err(
                        "driftmesh met a fault of its own; please report it, with the problem",
                    )
                })
            },
            Err,
        )
    }
}
