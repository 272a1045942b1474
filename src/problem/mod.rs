//! What is solved: equations, ends and domain, as stated and as checked. Nothing here knows a mesh.

mod branch;
mod bumps;
mod calendar;
mod carried;
mod catalogue;
mod checks;

mod coefficient;
mod compile;

mod contact;
mod equation;
mod extension;
mod fading;
mod feedback;
mod field;
mod first_order;
mod fourth_order;
mod front;
mod function;
mod infinite;
mod initial;
mod input_error;
mod interface;
mod laws;
mod layout;
mod line;
mod linear;
mod measure;
mod model;
mod nature;
mod parameters;
mod patch;
mod peaks;
mod periodic;
mod plane;
mod query;
mod region;
mod resumption;
mod samples;
mod scalar;
pub(crate) mod side;
mod slips;
mod survey;
mod symbols;
mod table;
mod threshold;
mod timetable;
mod trigger;
mod tumour;
mod waiting;
mod waves;
mod wetting;

pub(crate) use branch::{Branch, Split};
pub(crate) use calendar::{Calendar, TimeUnit};
pub use coefficient::{Coefficient, Point};
pub(crate) use equation::{Equation, Form, Mush};
pub use field::{End, Field};
pub(crate) use fourth_order::FourthOrder;
pub(crate) use front::Front;
pub(crate) use function::{Function, Piecewise};
pub use input_error::InputError;
pub(crate) use input_error::{Origin, refuse};
pub use interface::Interface;
pub(crate) use interface::Motion;
pub(crate) use laws::LawKind;
pub(crate) use layout::{Closing, Conditions, Layout};
pub(crate) use line::Line;
pub(crate) use model::{Boundary, Law, Medium, Model};
pub(crate) use nature::Nature;
pub(crate) use peaks::{Peak, Site};
pub(crate) use plane::{Course, Fields, Plane, PlaneField, Row, Samples};
pub(crate) use region::Region;
pub(crate) use resumption::{Computed, Earlier, Resumption};
pub(crate) use scalar::{Scalar, Spot};
pub(crate) use survey::{Axis, Survey};
pub use table::Table;
pub(crate) use threshold::{Part, Phase, Phases, Threshold, ThresholdKind};
pub(crate) use timetable::Timetable;
pub use trigger::Trigger;
pub(crate) use trigger::{Memory, Occasion, Timing};
pub(crate) use waves::{WavePair, Waves};

use std::sync::Arc;

use crate::formula::{canonical_name, unknown_name};
use crate::numerics::geometry::{Geometry, Side};

/// A problem as it stands on paper: a domain, fields with their equations, and a span of time.
///
/// Nothing is checked until the problem is solved. Positions and times may be formulas of the
/// parameters.
///
/// ```
/// use driftmesh::{End, Field, Problem};
///
/// let melt = Field::new("T")
///     .diffusivity(1.0)
///     .initial(0.0)
///     .left(End::value(1.0))
///     .right(End::value(0.0));
/// let problem = Problem::new(0.0, 0.0)
///     .parameter("St", 0.5)
///     .right_speed("-St*T_x")
///     .field(melt)
///     .time(0.0, 1.0);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Problem {
    pub(crate) title: String,
    pub(crate) is_tumour: bool,
    pub(crate) parameters: Named<Coefficient>,
    pub(crate) definitions: Named<Coefficient>,
    pub(crate) tables: Named<Table>,
    /// Each one's initial value and rate.
    pub(crate) variables: Named<[Coefficient; 2]>,
    pub(crate) reports: Named<Coefficient>,
    pub(crate) geometry: Geometry,
    pub(crate) region: Option<Region<Coefficient>>,
    pub(crate) sides: Vec<side::Side>,
    pub(crate) is_axisymmetric: bool,
    pub(crate) ends: [Coefficient; 2],
    pub(crate) is_periodic: bool,
    pub(crate) motions: [Motion; 2],
    pub(crate) interfaces: Vec<Interface>,
    pub(crate) dilation: Option<Coefficient>,
    pub(crate) dilation_y: Option<Coefficient>,
    pub(crate) growth_rate: Option<Coefficient>,
    pub(crate) fields: Vec<Field>,
    pub(crate) start: Coefficient,
    pub(crate) end: Option<Coefficient>,
    pub(crate) outputs: Outputs,
    pub(crate) calendar: Calendar,
    pub(crate) stop: Option<String>,
    pub(crate) events: Named<Trigger>,
    pub(crate) resumption: Option<Arc<Resumption>>,
    pub(crate) origin: Origin,
}

type Named<T> = Vec<(String, T)>;

/// Adds an entry, or replaces the one of the same name.
fn put<T>(entries: &mut Named<T>, name: &str, value: T) {
    let name = canonical_name(name);
    match entries.iter_mut().find(|(known, _)| *known == name) {
        Some((_, known)) => *known = value,
        None => entries.push((name, value)),
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Outputs {
    Count(usize),
    Times(Vec<f64>),
}

impl Problem {
    /// A planar problem whose ends start at `left` and `right`. Either may be infinite.
    pub fn new(left: impl Into<Coefficient>, right: impl Into<Coefficient>) -> Self {
        Self {
            title: String::new(),
            is_tumour: false,
            parameters: Vec::new(),
            definitions: Vec::new(),
            tables: Vec::new(),
            variables: Vec::new(),
            reports: Vec::new(),
            geometry: Geometry::Planar,
            region: None,
            sides: Vec::new(),
            is_axisymmetric: false,
            ends: [left.into(), right.into()],
            is_periodic: false,
            motions: Default::default(),
            interfaces: Vec::new(),
            dilation: None,
            dilation_y: None,
            growth_rate: None,
            fields: Vec::new(),
            start: 0.0.into(),
            end: None,
            outputs: Outputs::Count(10),
            calendar: Calendar::default(),
            stop: None,
            events: Vec::new(),
            resumption: None,
            origin: Origin::default(),
        }
    }

    /// Defines a parameter, or replaces its definition.
    pub fn parameter(mut self, name: &str, value: impl Into<Coefficient>) -> Self {
        put(&mut self.parameters, name, value.into());
        self
    }

    /// Names a formula, which may then be used wherever its own names may.
    pub fn definition(mut self, name: &str, formula: impl Into<Coefficient>) -> Self {
        put(&mut self.definitions, name, formula.into());
        self
    }

    /// Names a table, which formulas then call as a function.
    pub fn table(mut self, name: &str, table: Table) -> Self {
        put(&mut self.tables, name, table);
        self
    }

    /// Adds a lumped unknown, such as a tank's concentration. Its `rate` may use t, other
    /// variables, the boundaries' positions and speeds, values at a place such as `u_x(right)`, and
    /// integrals.
    pub fn variable(
        mut self,
        name: &str,
        initial: impl Into<Coefficient>,
        rate: impl Into<Coefficient>,
    ) -> Self {
        put(&mut self.variables, name, [initial.into(), rate.into()]);
        self
    }

    /// Records a number in every snapshot, and holds it to the accuracy. It may use whatever a
    /// variable's rate may, and `first(test)`, `last(test)`, `highest(f)` and `lowest(f)`.
    pub fn report(mut self, name: &str, formula: impl Into<Coefficient>) -> Self {
        put(&mut self.reports, name, formula.into());
        self
    }

    /// Adds an event, or replaces the one of the same name. Its times are listed in the solution,
    /// and the first is held to the accuracy as a report is.
    pub fn event(mut self, name: &str, trigger: Trigger) -> Self {
        put(&mut self.events, name, trigger);
        self
    }

    /// Adds an interface to the right of those so far, or replaces the one of the same name.
    pub fn interface(mut self, interface: Interface) -> Self {
        match self
            .interfaces
            .iter_mut()
            .find(|known| known.name == interface.name)
        {
            Some(known) => *known = interface,
            None => self.interfaces.push(interface),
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

    /// Where an end lies, if that is infinitely far away.
    fn infinity(&self, side: Side) -> Option<f64> {
        let names = || self.parameters.iter().chain(&self.definitions);
        self.ends[side].infinity(|word| names().any(|(name, _)| name == word))
    }

    /// From left to right.
    fn boundary_names(&self) -> Vec<&str> {
        let interfaces = self
            .interfaces
            .iter()
            .map(|interface| interface.name.as_str());
        ["left"]
            .into_iter()
            .chain(interfaces)
            .chain(["right"])
            .collect()
    }

    /// Those of the interfaces, the variables, the reports and the events' first times.
    pub(crate) fn number_names(&self) -> Vec<String> {
        let interfaces = self.interfaces.iter().map(|interface| &interface.name);
        let variables = self.variables.iter().map(|(name, _)| name);
        interfaces
            .chain(variables)
            .chain(self.reports.iter().map(|(name, _)| name))
            .cloned()
            .chain(
                self.events
                    .iter()
                    .map(|(name, _)| Occasion::time_name(name)),
            )
            .collect()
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

    /// Joins the two ends, so that what leaves by one enters by the other. They must be fixed, and
    /// take no conditions.
    pub fn periodic(self) -> Self {
        Self {
            is_periodic: true,
            ..self
        }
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

    /// Moves the left end at this velocity, which may use the fields and their slopes (`u_x`)
    /// there.
    pub fn left_speed(mut self, speed: impl Into<Coefficient>) -> Self {
        self.motions[0].speed = Some(speed.into());
        self
    }

    /// Moves the right end, as [`left_speed`](Self::left_speed) does the left.
    pub fn right_speed(mut self, speed: impl Into<Coefficient>) -> Self {
        self.motions[1].speed = Some(speed.into());
        self
    }

    /// Moves the left end so that an equation holds. It may name the speed, as
    /// `"min(left_t, 1 - T) = 0"` does, or not, as `"u_x = 0"`. A closure must come to zero.
    pub fn left_condition(mut self, equation: impl Into<Coefficient>) -> Self {
        self.motions[0].condition = Some(equation.into());
        self
    }

    /// Moves the right end, as [`left_condition`](Self::left_condition) does the left.
    pub fn right_condition(mut self, equation: impl Into<Coefficient>) -> Self {
        self.motions[1].condition = Some(equation.into());
        self
    }

    /// Gives the exact position of the left end, in t, so that its error can be reported.
    pub fn exact_left(mut self, position: impl Into<Coefficient>) -> Self {
        self.motions[0].exact = Some(position.into());
        self
    }

    /// Gives the exact position of the right end, in t, so that its error can be reported.
    pub fn exact_right(mut self, position: impl Into<Coefficient>) -> Self {
        self.motions[1].exact = Some(position.into());
        self
    }

    /// Stretches the medium uniformly about the left end, in proportion to this function of t. In two
    /// dimensions it does so about the origin.
    pub fn dilation(self, factor: impl Into<Coefficient>) -> Self {
        Self {
            dilation: Some(factor.into()),
            dilation_y: None,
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
    /// It may use whatever a [`report`](Self::report) may.
    pub fn stop_when(self, condition: &str) -> Self {
        Self {
            stop: Some(condition.into()),
            ..self
        }
    }
}
