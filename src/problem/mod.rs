//! What is solved: equations, ends and domain, as stated and as checked. Nothing here knows a mesh.

mod catalogue;
mod checks;
mod coefficient;
mod compile;
mod equation;
mod field;
mod front;
mod function;
mod input_error;
mod model;
mod parameters;
mod region;
mod survey;
mod tumour;

pub use coefficient::{Coefficient, Point};
pub(crate) use equation::{Equation, Form, Hints};
pub use field::{End, Field};
pub(crate) use front::Front;
pub(crate) use function::Function;
pub use input_error::InputError;
pub(crate) use input_error::{Origin, refuse};
pub(crate) use model::{Boundary, Law, Medium, Model};
pub(crate) use region::Region;
pub(crate) use survey::{Axis, Crossing, SPAN_POINTS, Survey};

use crate::formula::{canonical_name, unknown_name};
use crate::numerics::geometry::Geometry;

/// A problem as it stands on paper: a domain, fields with their equations, and a span of time.
///
/// Nothing is checked until the problem is solved. Positions and times may be formulas of the parameters.
#[derive(Clone, Debug)]
#[must_use]
pub struct Problem {
    pub(crate) title: String,
    pub(crate) is_tumour: bool,
    pub(crate) parameters: Vec<(String, Coefficient)>,
    pub(crate) geometry: Geometry,
    pub(crate) region: Option<Region<Coefficient>>,
    pub(crate) ends: [Coefficient; 2],
    pub(crate) speeds: [Option<Coefficient>; 2],
    pub(crate) exact_ends: [Option<Coefficient>; 2],
    pub(crate) dilation: Option<Coefficient>,
    pub(crate) growth_rate: Option<Coefficient>,
    pub(crate) fields: Vec<Field>,
    pub(crate) start: Coefficient,
    pub(crate) end: Option<Coefficient>,
    pub(crate) outputs: Outputs,
    pub(crate) stop: Option<String>,
    pub(crate) origin: Origin,
}

#[derive(Clone, Debug)]
pub(crate) enum Outputs {
    Count(usize),
    Times(Vec<f64>),
}

impl Problem {
    /// A planar problem whose ends start at `left` and `right`.
    pub fn new(left: impl Into<Coefficient>, right: impl Into<Coefficient>) -> Self {
        Self {
            title: String::new(),
            is_tumour: false,
            parameters: Vec::new(),
            geometry: Geometry::Planar,
            region: None,
            ends: [left.into(), right.into()],
            speeds: [None, None],
            exact_ends: [None, None],
            dilation: None,
            growth_rate: None,
            fields: Vec::new(),
            start: 0.0.into(),
            end: None,
            outputs: Outputs::Count(10),
            stop: None,
            origin: Origin::default(),
        }
    }

    /// Defines a parameter, or replaces its definition.
    pub fn parameter(mut self, name: &str, value: impl Into<Coefficient>) -> Self {
        let name = canonical_name(name);
        match self.parameters.iter_mut().find(|(known, _)| *known == name) {
            Some((_, known)) => *known = value.into(),
            None => self.parameters.push((name, value.into())),
        }
        self
    }

    /// Changes a parameter that is already defined.
    ///
    /// # Errors
    /// If there is no parameter of that name.
    pub fn set(&mut self, name: &str, value: impl Into<Coefficient>) -> Result<(), InputError> {
        let index = self.parameter_index(name)?;
        let (name, known) = &mut self.parameters[index];
        *known = value.into();
        self.origin.lines.remove(&format!("parameters.{name}"));
        Ok(())
    }

    pub(crate) fn parameter_index(&self, name: &str) -> Result<usize, InputError> {
        let (name, known) = (
            canonical_name(name),
            self.parameters.iter().map(|(known, _)| known.as_str()),
        );
        known
            .clone()
            .position(|known| known == name)
            .ok_or_else(|| InputError::new("", unknown_name("parameter", &name, known)))
    }

    /// The names of the fields that a solution has.
    pub(crate) fn field_names(&self) -> Vec<String> {
        if self.is_tumour {
            tumour::FIELD_NAMES.map(String::from).into()
        } else {
            self.fields.iter().map(|field| field.name.clone()).collect()
        }
    }

    /// Moves the starting positions of the ends.
    pub fn domain(self, left: impl Into<Coefficient>, right: impl Into<Coefficient>) -> Self {
        Self {
            ends: [left.into(), right.into()],
            ..self
        }
    }

    /// Sets the symmetry. Unless it is planar, x is a radius.
    pub fn geometry(self, geometry: Geometry) -> Self {
        Self { geometry, ..self }
    }

    /// Adds a field, or replaces the one of the same name.
    pub fn field(mut self, field: Field) -> Self {
        match self
            .fields
            .iter_mut()
            .find(|known| known.name == field.name)
        {
            Some(known) => *known = field,
            None => self.fields.push(field),
        }
        self
    }

    /// Moves the left end at this velocity, which may use x, t, the fields and their slopes (`u_x`) there.
    pub fn left_speed(mut self, speed: impl Into<Coefficient>) -> Self {
        self.speeds[0] = Some(speed.into());
        self
    }

    /// Moves the right end, as [`left_speed`](Self::left_speed) does the left.
    pub fn right_speed(mut self, speed: impl Into<Coefficient>) -> Self {
        self.speeds[1] = Some(speed.into());
        self
    }

    /// Gives the exact position of the left end, in t, so that its error can be reported.
    pub fn exact_left(mut self, position: impl Into<Coefficient>) -> Self {
        self.exact_ends[0] = Some(position.into());
        self
    }

    /// Gives the exact position of the right end, in t, so that its error can be reported.
    pub fn exact_right(mut self, position: impl Into<Coefficient>) -> Self {
        self.exact_ends[1] = Some(position.into());
        self
    }

    /// Stretches the medium uniformly about the left end, in proportion to this function of t.
    pub fn dilation(self, factor: impl Into<Coefficient>) -> Self {
        Self {
            dilation: Some(factor.into()),
            ..self
        }
    }

    /// Lets the medium grow locally: div w = `rate`, with w = 0 at the left end.
    pub fn growth_rate(self, rate: impl Into<Coefficient>) -> Self {
        Self {
            growth_rate: Some(rate.into()),
            ..self
        }
    }

    /// Sets the start and end times.
    pub fn time(self, start: impl Into<Coefficient>, end: impl Into<Coefficient>) -> Self {
        Self {
            start: start.into(),
            end: Some(end.into()),
            ..self
        }
    }

    /// Moves the end time, and drops any output times beyond it.
    pub fn until(mut self, end: f64) -> Self {
        if let Outputs::Times(times) = &mut self.outputs {
            times.retain(|&t| t <= end || t.is_nan());
        }
        self.origin.lines.remove("time.end");
        Self {
            end: Some(end.into()),
            ..self
        }
    }

    /// Keeps this many evenly spaced snapshots after the first. The default is 10.
    pub fn outputs(self, count: usize) -> Self {
        Self {
            outputs: Outputs::Count(count),
            ..self
        }
    }

    /// Keeps snapshots at these times, as well as at the start and the end.
    pub fn output_times(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self {
            outputs: Outputs::Times(times.into_iter().collect()),
            ..self
        }
    }

    /// Ends the run when a condition such as `"right > 30"` first holds.
    /// It may use `t`, `left`, `right`, `mass_<field>` and the parameters.
    pub fn stop_when(self, condition: &str) -> Self {
        Self {
            stop: Some(condition.into()),
            ..self
        }
    }
}
