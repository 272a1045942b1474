//! The options once they have been checked and their defaults filled in.

use serde::Serialize;

use super::{Integrator, Mesh, Options, Scheme};
use crate::problem::{InputError, refuse};

/// The method that a run used, with every default filled in.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// The discretisation in space.
    pub scheme: Scheme,
    /// The rule that moves the nodes.
    pub mesh: Mesh,
    /// The number of cells, degree or rings. For a mesh that adapts, the most cells that it had.
    pub cells: usize,
    /// That of the polynomial in each cell, for the piecewise scheme.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degree: Option<usize>,
    /// The starting cell width at the left end over that at the right end.
    pub grading: f64,
    /// The method in time.
    #[serde(flatten)]
    pub stepping: Stepping,
}

impl Method {
    /// The resolution, in words.
    #[cfg(feature = "cli")]
    pub(crate) fn resolution(&self) -> String {
        match (self.scheme, self.degree) {
            (Scheme::Spectral, _) => format!("of degree {}", self.cells),
            (_, Some(degree)) => format!("of degree {degree} with cells = {}", self.cells),
            (_, None) => format!("with cells = {}", self.cells),
        }
    }
}

/// The method in time, with every default filled in. See [`Options`] for the meanings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stepping {
    /// The integrator.
    pub integrator: Integrator,
    /// The step, if it is fixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dt: Option<f64>,
    /// The longest step, if there is a limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_dt: Option<f64>,
    /// The relative tolerance.
    pub rtol: f64,
    /// The absolute tolerance.
    pub atol: f64,
}

impl Stepping {
    /// More fixed steps would take hours. A tolerance below the least is lost in rounding.
    pub(crate) const MAX_STEPS: f64 = 1e8;
    pub(crate) const DEFAULT_RTOL: f64 = 1e-6;
    pub(crate) const LEAST_RTOL: f64 = 1e-14;

    /// Checks the options that concern time, for a run that lasts `duration`.
    pub(crate) fn new(
        options: &Options,
        integrator: Integrator,
        rtol: f64,
        duration: f64,
    ) -> Result<Self, InputError> {
        let rtol = options.rtol.unwrap_or(rtol);
        let atol = options.atol.unwrap_or(0.01 * rtol);
        require_within("rtol", Some(rtol), Self::LEAST_RTOL, 0.1)?;
        require_within("atol", Some(atol), 1e-100, 0.1)?;
        for (key, step) in [("solver.dt", options.dt), ("solver.max_dt", options.max_dt)] {
            if let Some(step) =
                step.filter(|step| !(step.is_finite() && step * Self::MAX_STEPS >= duration))
            {
                refuse!(
                    key,
                    "{step:e} is not a positive step that ends the run within {:e} steps",
                    Self::MAX_STEPS
                );
            }
        }
        match options.dt {
            None if integrator.needs_dt() => {
                refuse!(
                    "solver.dt",
                    "{integrator} takes fixed steps, so it needs `dt`"
                )
            }
            Some(_) if !(integrator.needs_dt() || integrator.keeps_order()) => refuse!(
                "solver.dt",
                "{integrator} chooses its own steps; limit them with `max_dt`, or choose a \
                 fixed-step integrator such as rk4"
            ),
            _ => {}
        }
        let dt = options.dt.map(|dt| dt.min(options.max_dt.unwrap_or(dt)));
        Ok(Self {
            integrator,
            dt,
            max_dt: options.max_dt,
            rtol,
            atol,
        }
        .fitted_to(duration))
    }

    /// With a fixed step shortened to fit into a `duration` a whole number of times.
    pub(crate) fn fitted_to(self, duration: f64) -> Self {
        /// It lets a step that divides the run on paper do so in floating point.
        const SLACK: f64 = 1e-12;
        Self {
            dt: self
                .dt
                .map(|dt| duration / (duration / dt * (1.0 - SLACK)).ceil().max(1.0)),
            ..self
        }
    }

    /// The logarithm of the exponential growth that one step follows to about the tolerance.
    pub(crate) fn growth_per_step(&self) -> f64 {
        let (factor, order) = match self.integrator {
            Integrator::Radau | Integrator::Rk45 => (3.0, 5.0),
            Integrator::Bdf => (1.0, 5.0),
            _ => (1.0, 3.0),
        };
        factor * self.rtol.powf(1.0 / order)
    }
}

pub(crate) fn require_within(
    name: &str,
    value: Option<f64>,
    least: f64,
    most: f64,
) -> Result<(), InputError> {
    match value {
        Some(value) if !(least..=most).contains(&value) => {
            refuse!(
                format!("solver.{name}"),
                "{value:e} is out of range; give a number from {least:e} to {most:e}"
            )
        }
        _ => Ok(()),
    }
}
