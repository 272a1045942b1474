//! What is fitted, and what to.

use std::collections::HashMap;

use crate::formula::canonical_name;
use crate::numerics::is_positive;
use crate::problem::{InputError, Model, Occasion, refuse};
use crate::solution::Snapshot;

/// Something that can be measured at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Quantity {
    /// The position of the left end.
    Left,
    /// The position of the right end.
    Right,
    /// The mass of the named field.
    Mass(String),
    /// The value of the named field at a position. Beyond an end, the model's value is that at the
    /// end.
    Value(String, f64),
    /// The interface, lumped variable or report of this name; or as `times.NAME`, the first time of an
    /// event, whenever that was noted.
    Named(String),
}

impl Quantity {
    /// The heading of its column in a table of measurements.
    pub(crate) fn heading(&self) -> String {
        match self {
            Self::Left => "left".into(),
            Self::Right => "right".into(),
            Self::Mass(field) => format!("mass_{}", canonical_name(field)),
            Self::Value(name, _) | Self::Named(name) => canonical_name(name),
        }
    }

    pub(crate) fn is_time(&self) -> bool {
        matches!(self, Self::Named(name) if name.starts_with(&Occasion::time_name("")))
    }

    pub(crate) fn position(&self) -> Option<f64> {
        if let Self::Value(_, x) = self {
            Some(*x)
        } else {
            None
        }
    }

    /// `None` if nothing has its name.
    pub(crate) fn of(&self, snapshot: &Snapshot) -> Option<f64> {
        Some(match self {
            Self::Left => snapshot.left(),
            Self::Right => snapshot.right(),
            Self::Mass(field) => snapshot.field(field)?.mass(),
            Self::Value(field, x) => snapshot.field(field)?.curve.value(*x),
            Self::Named(name) => snapshot.number(name)?.value,
        })
    }
}

/// One measured number.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// When it was measured.
    pub t: f64,
    /// What was measured.
    pub quantity: Quantity,
    /// The result.
    pub value: f64,
    /// Its standard deviation, if that is known. Give it for all the measurements or for none.
    pub sigma: Option<f64>,
}

impl Measurement {
    /// A measurement of unknown precision.
    pub fn new(t: f64, quantity: Quantity, value: f64) -> Self {
        Self {
            t,
            quantity,
            value,
            sigma: None,
        }
    }

    /// Sets the standard deviation.
    #[must_use]
    pub fn sigma(self, sigma: f64) -> Self {
        Self {
            sigma: Some(sigma),
            ..self
        }
    }
}

/// A parameter to estimate. The search starts from its value in the problem.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Unknown {
    pub(super) name: String,
    pub(super) bounds: [f64; 2],
}

impl Unknown {
    /// A parameter with no bounds.
    pub fn new(name: &str) -> Self {
        Self {
            name: canonical_name(name),
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// Keeps it between bounds, either of which may be infinite.
    pub fn within(self, low: f64, high: f64) -> Self {
        Self {
            bounds: [low, high],
            ..self
        }
    }
}

/// Checks the measurements.
pub(super) fn last_time(
    model: &Model,
    unknowns: usize,
    measurements: &[Measurement],
) -> Result<f64, InputError> {
    if unknowns == 0 || measurements.len() < unknowns {
        refuse!(
            "measurements",
            "there are {} for {unknowns} unknowns; fit at least one parameter, and no more than \
             there are measurements",
            measurements.len()
        );
    }
    for Measurement {
        t,
        quantity,
        value,
        sigma,
    } in measurements
    {
        if !(t.is_finite()
            && *t >= model.span[0]
            && value.is_finite()
            && quantity.position().is_none_or(f64::is_finite))
        {
            refuse!(
                "measurements",
                "the one at t = {t} is not finite, or comes before the start time, {}",
                model.span[0]
            );
        }
        if sigma.is_some() != measurements[0].sigma.is_some() || !sigma.is_none_or(is_positive) {
            refuse!(
                "measurements",
                "give a positive sigma for all of them or for none; see the one at t = {t}"
            );
        }
    }
    Ok(measurements
        .iter()
        .map(|measurement| measurement.t)
        .fold(f64::MIN, f64::max))
}

/// Each measurement's sigma or, failing that, the root mean square of its kind, so that units do
/// not matter.
pub(super) fn spreads(measurements: &[Measurement]) -> Vec<f64> {
    let mut kinds = HashMap::<String, (f64, f64)>::new();
    for measurement in measurements {
        let (squares, count) = kinds.entry(measurement.quantity.heading()).or_default();
        (*squares, *count) = (*squares + measurement.value.powi(2), *count + 1.0);
    }
    let size = |measurement: &Measurement| {
        kinds
            .get(&measurement.quantity.heading())
            .map(|(squares, count)| (squares / count).sqrt())
    };
    measurements
        .iter()
        .map(|measurement| {
            measurement
                .sigma
                .or(size(measurement))
                .filter(|&spread| spread > 0.0)
                .unwrap_or(1.0)
        })
        .collect()
}
