//! A discretised problem, as an ODE system that others can drive.

use super::{Discretisation, build, choose};
use crate::formula::{canonical_name, unknown_name};
use crate::ode::{
    Differences, Dilating, Fault, Jacobian, Layout, MeshFlow, Nonlocal, OdeSystem, Steppable,
    Structure,
};
use crate::options::{Method, Options};
use crate::problem::{Front, InputError, Model, Problem, refuse};
use crate::solution::Snapshot;

pub(super) const WRONG_LENGTH: Fault = Fault::OutOfRange {
    what: "a slice's length is not the system's dimension",
    x: None,
};

/// Turns a problem into an ODE system, for an integrator of your choice or as part of a larger system.
///
/// Nothing is refined here: unless the options say otherwise, it uses the staggered scheme on 100 cells.
///
/// # Errors
/// If the problem or the options cannot be accepted.
pub fn discretise(problem: &Problem, options: &Options) -> Result<System, InputError> {
    let system = || {
        if options.accuracy.is_some() {
            refuse!(
                "solver.accuracy",
                "only `solve` can refine to an accuracy; give `cells` here"
            );
        }
        let model = problem.compile()?;
        System::new(&model, &choose(&model, options)?, options)
    };
    system().map_err(|error| problem.origin.locate(error))
}

/// A problem's mesh and masses as an [`OdeSystem`]. Its right-hand side, Jacobian and [`read`](Self::read)
/// allocate nothing. What the components of the state mean is the scheme's own affair.
pub struct System {
    scheme: Box<dyn Discretisation>,
    layout: Layout,
    differences: Differences,
    span: [f64; 2],
    reading: Reading,
}

/// Names a parameter of one [`System`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameter(usize);

/// The ends and masses of a state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// The left end, the right end, the area, then the masses: the order in which a stop condition counts them.
    pub(crate) values: Vec<f64>,
}

impl Reading {
    /// The position of the left end.
    pub fn left(&self) -> f64 {
        self.values[0]
    }

    /// The position of the right end.
    pub fn right(&self) -> f64 {
        self.values[1]
    }

    /// The area of a domain in two dimensions, where the ends are its extent along x. In one, it is the width.
    pub fn area(&self) -> f64 {
        self.values[2]
    }

    /// The mass of each field, in the problem's order.
    pub fn masses(&self) -> &[f64] {
        &self.values[3..]
    }

    pub(super) fn set(&mut self, ends: [f64; 2], masses: impl IntoIterator<Item = f64>) {
        self.values.clear();
        self.values
            .extend(ends.into_iter().chain([ends[1] - ends[0]]).chain(masses));
    }

    pub(super) fn set_area(&mut self, area: f64) {
        self.values[2] = area;
    }
}

impl System {
    pub(crate) fn new(
        model: &Model,
        method: &Method,
        options: &Options,
    ) -> Result<Self, InputError> {
        let (mut scheme, layout) = build(model, method, options)?;
        let (start, mut reading) = (model.span[0], Reading::default());
        let differences = scheme
            .read(start, &layout.initial, &mut reading)
            .and_then(|()| {
                Differences::new(&layout, |y, nonlocal, dydt| {
                    scheme.rates(start, y, nonlocal, dydt)
                })
            })
            .map_err(|fault| {
                let remedy =
                    "check the data and the end conditions, or try more cells or another scheme";
                InputError::new("fields", format!("at the start, {fault}; {remedy}"))
            })?;
        Ok(Self {
            scheme,
            layout,
            differences,
            span: model.span,
            reading,
        })
    }

    /// The problem's start and end times.
    pub fn span(&self) -> [f64; 2] {
        self.span
    }

    /// Checks a state, and reads its ends and masses.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn read(&mut self, t: f64, y: &[f64]) -> Result<&Reading, Fault> {
        self.require_dimension(y)?;
        self.scheme.read(t, y, &mut self.reading)?;
        if !self.reading.values.iter().all(|value| value.is_finite()) {
            return Err(Fault::NotFinite {
                what: "the position of an end, or a mass,",
                x: None,
            });
        }
        Ok(&self.reading)
    }

    /// What the last successful [`read`](Self::read) or check found.
    pub(crate) fn last_reading(&self) -> &Reading {
        &self.reading
    }

    /// Recovers the mesh and the fields from a state.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.require_dimension(y)?;
        self.scheme.snapshot(t, y)
    }

    /// Looks up a parameter, to set it between calls.
    ///
    /// # Errors
    /// If there is none of that name, or if it sets an exponent at a front, on which the scheme is built.
    pub fn parameter(&mut self, name: &str) -> Result<Parameter, InputError> {
        let (model, name) = (&*self.scheme.model_mut(), canonical_name(name));
        let Some(index) = model.parameters.index(&name) else {
            refuse!(
                "",
                "{}",
                unknown_name(
                    "parameter",
                    &name,
                    model
                        .parameters
                        .scope
                        .iter()
                        .map(|(known, _)| known.as_str())
                )
            );
        };
        if let Some(front) = model.front {
            let mut changed = model.clone();
            let value = model.parameters.values[index];
            changed
                .parameters
                .set(index, if value == 0.0 { 1e-3 } else { 1.001 * value });
            let is_same = |other: Front| {
                (other.power - front.power).abs() + (other.source_power - front.source_power).abs()
                    < 1e-6
            };
            if !Front::of(&changed).is_ok_and(is_same) {
                refuse!(
                    format!("parameters.{name}"),
                    "it decides the form of the front, so it cannot change during a run"
                );
            }
        }
        Ok(Parameter(index))
    }

    /// Sets a parameter for the calls that follow. Parameters that are formulas of it follow it.
    /// The initial state and the starting domain stay as they were.
    ///
    /// # Panics
    /// It may, if the parameter was looked up in a system with other parameters.
    pub fn set_parameter(&mut self, parameter: Parameter, value: f64) {
        self.scheme.model_mut().parameters.set(parameter.0, value);
    }

    /// The node near which the state is changing fastest.
    pub(crate) fn busiest_node(&mut self, t: f64, y: &[f64]) -> Option<usize> {
        let mut rates = vec![0.0; y.len()];
        self.rhs(t, y, &mut rates).ok()?;
        let pace =
            |&index: &usize| rates[index].abs() / (y[index].abs() + self.layout.scales[index]);
        Some(
            self.layout
                .site((0..y.len()).max_by(|a, b| pace(a).total_cmp(&pace(b)))?),
        )
    }

    fn require_dimension(&self, slice: &[f64]) -> Result<(), Fault> {
        if slice.len() == self.dimension() {
            return Ok(());
        }
        Err(WRONG_LENGTH)
    }
}

impl OdeSystem for System {
    fn dimension(&self) -> usize {
        self.layout.initial.len()
    }

    fn initial_state(&self, y: &mut [f64]) {
        y.copy_from_slice(&self.layout.initial);
    }

    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        self.require_dimension(y)
            .and(self.require_dimension(dydt))?;
        self.scheme.rates(t, y, &mut Nonlocal::default(), dydt)
    }

    fn scales(&self, scales: &mut [f64]) {
        scales.copy_from_slice(&self.layout.scales);
    }

    fn structure(&self) -> Structure {
        self.differences.structure().clone()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        self.require_dimension(y)?;
        self.differences.jacobian(y, jacobian, |y, nonlocal, dydt| {
            self.scheme.rates(t, y, nonlocal, dydt)
        })
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.read(t, y).map(|_| ())
    }
}

impl Steppable for System {
    fn costs(&self) -> crate::ode::Costs {
        self.differences.structure().costs(self.layout.cost)
    }

    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        self.scheme.as_flow()
    }

    fn as_dilating(&mut self) -> Option<&mut dyn Dilating> {
        self.scheme.as_dilating()
    }
}

impl std::fmt::Debug for System {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("System")
            .field("dimension", &self.dimension())
            .finish_non_exhaustive()
    }
}
