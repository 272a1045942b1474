//! The user's events, as they are stated and as they are checked.

use super::{Coefficient, Function, Named, put};
use crate::formula::Formula;
use crate::numerics::just_after;

/// When an [event](super::Problem::event) happens, and what it sets.
///
/// ```
/// use driftmesh::{End, Field, Options, Problem, Trigger, solve};
///
/// let plate = Field::new("T").diffusivity(1.0).initial(0.0).left(End::inflow("heater"));
/// let problem = Problem::new(0.0, 1.0)
///     .variable("heater", 1.0, 0.0)
///     .field(plate)
///     .event("warm", Trigger::when("mass_T > 0.5").set("heater", 0.0))
///     .time(0.0, 1.0);
/// let solution = solve(&problem, &Options::default())?;
/// assert!((solution.last().time_of("warm").unwrap() - 0.5).abs() < 1e-4);
/// # Ok::<(), driftmesh::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Trigger {
    pub(super) timing: Stated,
    pub(super) sets: Named<Coefficient>,
    pub(super) once: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Stated {
    When(String),
    At(Vec<Coefficient>),
    Every(Coefficient),
}

impl Trigger {
    fn new(timing: Stated) -> Self {
        Self {
            timing,
            sets: Vec::new(),
            once: false,
        }
    }

    /// Each time that a test such as `"T(right) > 60"` turns true, and at the start if it holds
    /// there. It may use whatever a [report](super::Problem::report) may.
    pub fn when(test: &str) -> Self {
        Self::new(Stated::When(test.into()))
    }

    /// At these times.
    pub fn at<T: Into<Coefficient>>(times: impl IntoIterator<Item = T>) -> Self {
        Self::new(Stated::At(times.into_iter().map(Into::into).collect()))
    }

    /// After each whole `period` from the start.
    pub fn every(period: impl Into<Coefficient>) -> Self {
        Self::new(Stated::Every(period.into()))
    }

    /// Gives a variable or a field a new value. All are found from the values before the event.
    pub fn set(mut self, name: &str, value: impl Into<Coefficient>) -> Self {
        put(&mut self.sets, name, value.into());
        self
    }

    /// Lets it happen only the first time.
    pub fn once(self) -> Self {
        Self { once: true, ..self }
    }
}

/// A user's event, once it has been checked.
#[derive(Clone)]
pub(crate) struct Occasion {
    pub name: String,
    pub timing: Timing,
    pub once: bool,
    /// What it sets, by index, with the new values.
    pub variables: Vec<(usize, Formula)>,
    pub fields: Vec<(usize, Function)>,
    /// From an earlier run that this one goes on from.
    pub memory: Memory,
}

#[derive(Clone)]
pub(crate) enum Timing {
    When(Formula),
    /// In order.
    At(Vec<f64>),
    Every {
        origin: f64,
        period: f64,
    },
}

/// What a run must know of an event's past.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Memory {
    /// Whether its test holds, so that it must turn false before it can happen again.
    pub holds: bool,
    pub first_time: Option<f64>,
}

impl Occasion {
    /// The name of its first time, among a snapshot's numbers.
    pub fn time_name(name: &str) -> String {
        format!("times.{name}")
    }

    pub fn key(&self, name: &str) -> String {
        format!("events.{}.{name}", self.name)
    }

    pub fn test(&self) -> Option<&Formula> {
        match &self.timing {
            Timing::When(test) => Some(test),
            _ => None,
        }
    }

    /// Its test and its new values.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let of_fields = self.fields.iter().filter_map(|(_, value)| value.formula());
        let of_variables = self.variables.iter().map(|(_, value)| value);
        self.test().into_iter().chain(of_variables).chain(of_fields)
    }

    /// The first of its times beyond `t`, which is infinite if none is known.
    pub fn time_after(&self, t: f64) -> f64 {
        match self.timing {
            Timing::When(_) => f64::INFINITY,
            Timing::At(ref times) => {
                let passed = times.partition_point(|&time| time <= t);
                times.get(passed).copied().unwrap_or(f64::INFINITY)
            }
            Timing::Every { origin, period } => {
                let count = ((t - origin) / period).round().max(1.0);
                let nearest = origin + count * period;
                origin + (count + f64::from(nearest <= t)) * period
            }
        }
    }

    /// The same, but one at `t` counts too, to within rounding.
    pub fn time_from(&self, t: f64) -> f64 {
        self.time_after((t - (just_after(t) - t)).next_down())
    }
}
