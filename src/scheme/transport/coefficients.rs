//! One field's coefficients along the mesh.

use crate::formula::Points;
use crate::numerics::{first_failing, is_non_negative, max_abs};
use crate::ode::Fault;
use crate::problem::{Function, Model};

pub(in crate::scheme) struct Coefficients {
    pub diffusivity: Vec<f64>,
    /// Relative to the mesh.
    pub drift: Vec<f64>,
    clipped: Vec<f64>,
}

impl Coefficients {
    pub fn new(fields: usize, points: usize) -> Self {
        Self {
            diffusivity: vec![0.0; points],
            drift: vec![0.0; points],
            clipped: Vec::with_capacity(fields * points),
        }
    }

    pub fn find(
        &mut self,
        model: &Model,
        field: usize,
        at: &Points,
        mesh_velocity: &[f64],
    ) -> Result<(), Fault> {
        let (field, count) = (&model.fields[field], at.x.len());
        let diffusivity = &mut self.diffusivity[..count];
        evaluate(
            &field.diffusivity,
            at,
            diffusivity,
            &mut self.clipped,
            is_non_negative,
        )
        .map_err(|x| Fault::out_of_range("the diffusivity is negative or not finite", x))?;
        evaluate(
            &field.drift,
            at,
            &mut self.drift[..count],
            &mut self.clipped,
            f64::is_finite,
        )
        .map_err(|x| Fault::NotFinite {
            what: "the drift",
            x: Some(x),
        })?;
        self.drift
            .iter_mut()
            .zip(mesh_velocity)
            .for_each(|(drift, v)| *drift -= v);
        Ok(())
    }

    pub fn source(
        &mut self,
        model: &Model,
        field: usize,
        at: &Points,
        out: &mut [f64],
    ) -> Result<(), Fault> {
        evaluate(
            &model.fields[field].source,
            at,
            out,
            &mut self.clipped,
            f64::is_finite,
        )
        .map_err(|x| Fault::NotFinite {
            what: "the source",
            x: Some(x),
        })
    }
}

/// Evaluates a coefficient, or returns where it is not `acceptable`.
///
/// A field that is zero on paper strays just below it within the time tolerance, where a coefficient such as u or √u
/// has no meaning. If that happens, the coefficient is taken again with such values set to zero.
fn evaluate(
    function: &Function,
    at: &Points,
    out: &mut [f64],
    clipped: &mut Vec<f64>,
    acceptable: impl Fn(f64) -> bool,
) -> Result<(), f64> {
    const STRAY: f64 = 1e-3;
    function.evaluate(at, out);
    if first_failing(out, &acceptable).is_none() {
        return Ok(());
    }
    clipped.clear();
    for field in at.fields.chunks_exact(at.x.len()) {
        let strays = -STRAY * max_abs(field.iter().copied())..0.0;
        clipped.extend(
            field
                .iter()
                .map(|u| if strays.contains(u) { 0.0 } else { *u }),
        );
    }
    function.evaluate(
        &Points {
            fields: clipped,
            ..*at
        },
        out,
    );
    first_failing(out, acceptable).map_or(Ok(()), |index| Err(at.x[index]))
}
