//! A discretised problem, as an ODE system that others can drive.

use super::{Discretisation, Reading, choose};
use crate::formula::{canonical_name, unknown_name};
use crate::ode::{
    Algebraic, Costs, Differences, Dilating, Fault, Jacobian, Layout, MeshFlow, Nonlocal,
    OdeSystem, Steppable, Structure,
};
use crate::options::Options;
use crate::problem::{Front, InputError, Problem, refuse};

mod adapting;
mod observing;
mod starting;

use adapting::Fitness;
pub(crate) use starting::at_start;

pub(super) const WRONG_LENGTH: Fault = Fault::OutOfRange {
    what: "a slice's length is not the system's dimension",
    x: None,
};

/// Turns a problem into an ODE system, for an integrator of your choice or as part of a larger
/// system.
///
/// Nothing is refined here: unless the options say otherwise, it uses the staggered scheme on 100
/// cells; or for a problem with a storage, a capacity, a flux, an interface or anything that is not
/// local, the piecewise one on 16.
///
/// ```
/// use driftmesh::{OdeSystem, Options, ProblemFile, discretise};
///
/// let problem = ProblemFile::built_in("porous-medium").unwrap().problem;
/// let mut system = discretise(&problem, &Options::default().cells(20))?;
/// let mut y = vec![0.0; system.dimension()];
/// let mut rates = y.clone();
/// system.initial_state(&mut y);
/// system.rhs(1.0, &y, &mut rates)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
        System::new(&model, &choose(&model, options)?)
    };
    system().map_err(|error| problem.origin.locate(error))
}

/// A problem's mesh and masses as an [`OdeSystem`]. Its right-hand side, Jacobian and
/// [`read`](Self::read) allocate nothing. What the components of the state mean is the scheme's own
/// affair.
pub struct System {
    scheme: Box<dyn Discretisation>,
    layout: Layout,
    differences: Differences,
    /// Present if the scheme's state has algebraic components.
    algebraic: Option<Algebraic>,
    /// The time of the state for which those have been solved, if they have.
    settled_at: Option<f64>,
    /// How closely they must be solved for, if not to rounding.
    algebraic_tolerance: f64,
    /// Whether a reading depends on them.
    reads_algebraic: bool,
    /// Whether their equations have kinks, so that an integrator's simplified Newton method cannot
    /// be left to solve them.
    has_kinked_algebra: bool,
    /// The evaluations that solving those has taken, which no fixed cost foretells.
    uncharged: usize,
    /// That of the coefficients, for each component of the state.
    formula_cost: f64,
    span: [f64; 2],
    reading: Reading,
    /// What the last review found, if the mesh adapts.
    fitness: Option<Fitness>,
}

/// Names a parameter of one [`System`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameter(usize);

fn differences(
    scheme: &mut dyn Discretisation,
    t: f64,
    layout: &Layout,
) -> Result<Differences, Fault> {
    Differences::new(layout, |y, nonlocal, dydt| {
        scheme.rates(t, y, nonlocal, dydt)
    })
}

fn algebraic(layout: &Layout, has_kinks: bool) -> Option<Algebraic> {
    (layout.algebraic > 0)
        .then(|| Algebraic::new(&layout.initial, layout.differential(), has_kinks))
}

/// A state that has just been completed.
fn whole<'a>(algebraic: &'a Option<Algebraic>, y: &'a [f64]) -> &'a [f64] {
    algebraic.as_ref().map_or(y, |algebraic| &algebraic.whole)
}

impl System {
    /// For an integrator with this tolerance, whose errors will hide those of the algebraic
    /// components.
    pub(crate) fn for_tolerance(self, rtol: f64) -> Self {
        const HIDDEN_SHARE: f64 = 3e-3;
        Self {
            algebraic_tolerance: HIDDEN_SHARE * rtol,
            ..self
        }
    }

    /// The work that its [`costs`](Steppable::costs) have left out since the last call.
    pub(crate) fn take_uncharged_work(&mut self) -> f64 {
        match std::mem::take(&mut self.uncharged) {
            0 => 0.0,
            evaluations => evaluations as f64 * self.costs().residual,
        }
    }

    /// The state from which the next segment of a run starts.
    pub(crate) fn state(&self) -> &[f64] {
        &self.layout.initial[..self.layout.differential()]
    }

    pub(crate) fn continue_from(&mut self, y: &[f64]) {
        self.layout.initial[..y.len()].copy_from_slice(y);
    }

    /// Checks a state's length, and joins it to the algebraic components. Unless they `must_hold`,
    /// those may be another state's.
    fn complete(&mut self, t: f64, y: &[f64], must_hold: bool) -> Result<(), Fault> {
        self.require_dimension(y)?;
        let Some(algebraic) = &mut self.algebraic else {
            return Ok(());
        };
        if self.settled_at == Some(t) && algebraic.whole[..y.len()] == *y {
            return Ok(());
        }
        self.settled_at = None;
        if must_hold {
            algebraic.solve(
                (t, y),
                self.algebraic_tolerance,
                &mut self.differences,
                &mut |y, nonlocal, out| {
                    self.uncharged += usize::from(self.has_kinked_algebra);
                    self.scheme.rates(t, y, nonlocal, out)
                },
            )?;
            self.settled_at = Some(t);
        } else {
            algebraic.whole[..y.len()].copy_from_slice(y);
        }
        Ok(())
    }

    /// The problem's start and end times.
    pub fn span(&self) -> [f64; 2] {
        self.span
    }

    /// Looks up a parameter, to set it between calls.
    ///
    /// # Errors
    /// If there is none of that name, or if it sets an exponent at a front, on which the scheme is
    /// built.
    pub fn parameter(&mut self, name: &str) -> Result<Parameter, InputError> {
        let (model, name) = (&*self.scheme.model_mut(), canonical_name(name));
        let Some(index) = model.parameters.index(&name) else {
            refuse!(
                "",
                "{}",
                unknown_name(
                    "parameter",
                    &name,
                    model.parameters.names.iter().map(String::as_str)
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
        self.settled_at = None;
        self.scheme.model_mut().parameters.set(parameter.0, value);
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
        self.layout.differential()
    }

    fn initial_state(&self, y: &mut [f64]) {
        y.copy_from_slice(self.state());
    }

    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        self.require_dimension(dydt)?;
        self.settled_at = None;
        self.complete(t, y, true)?;
        match &self.algebraic {
            Some(algebraic) => dydt.copy_from_slice(&algebraic.residual[..y.len()]),
            None => self.scheme.rates(t, y, &mut Nonlocal::default(), dydt)?,
        }
        Ok(())
    }

    fn scales(&self, scales: &mut [f64]) {
        scales.copy_from_slice(&self.layout.scales[..self.dimension()]);
    }

    fn structure(&self) -> Structure {
        self.differences.structure().clone()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        self.complete(t, y, true)?;
        let rates = |y: &_, nonlocal: &mut _, dydt: &mut _| self.scheme.rates(t, y, nonlocal, dydt);
        self.differences
            .jacobian(whole(&self.algebraic, y), jacobian, rates)
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.read(t, y).map(|_| ())
    }
}

impl Steppable for System {
    fn costs(&self) -> Costs {
        /// The iterations that a right-hand side takes to solve for algebraic components.
        const ITERATIONS: f64 = 6.0;
        let mut costs = self.differences.structure().costs(
            self.layout.cost,
            self.formula_cost * self.layout.initial.len() as f64,
            Some(self.differences.evaluations()),
        );
        if self.algebraic.is_some() && !self.has_kinked_algebra {
            costs.rhs *= ITERATIONS;
        }
        if self.algebraic.is_some() {
            costs.explicit_rhs = costs.rhs;
        }
        costs
    }

    fn completed(&mut self, t: f64, y: &[f64]) -> Result<Vec<f64>, Fault> {
        self.complete(t, y, true)?;
        Ok(whole(&self.algebraic, y).into())
    }

    fn residual(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        if self.has_kinked_algebra {
            let count = self.dimension();
            out[count..].fill(0.0);
            return self.rhs(t, &y[..count], &mut out[..count]);
        }
        self.scheme.rates(t, y, &mut Nonlocal::default(), out)
    }

    fn residual_jacobian(
        &mut self,
        t: f64,
        y: &[f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Fault> {
        if self.has_kinked_algebra {
            return self.jacobian(t, &y[..self.dimension()], jacobian);
        }
        self.differences.jacobian(y, jacobian, |y, nonlocal, dydt| {
            self.scheme.rates(t, y, nonlocal, dydt)
        })
    }

    fn adopt(&mut self, t: f64, y: &[f64]) {
        if let Some(algebraic) = &mut self.algebraic
            && !self.has_kinked_algebra
        {
            algebraic.adopt(y);
            self.settled_at = Some(t);
        }
    }

    fn tolerances(&self, y: &[f64], [rtol, atol]: [f64; 2], tolerances: &mut [f64]) {
        let count = if self.has_kinked_algebra {
            self.dimension()
        } else {
            tolerances.len()
        };
        let (tolerances, unwatched) = tolerances.split_at_mut(count);
        unwatched.fill(f64::INFINITY);
        if let Some(fitness) = &self.fitness {
            return tolerances
                .iter_mut()
                .zip(&fitness.error_scales)
                .for_each(|(tolerance, scale)| *tolerance = rtol * scale);
        }
        for (index, (tolerance, scale)) in
            tolerances.iter_mut().zip(&self.layout.scales).enumerate()
        {
            // An algebraic component's scale is a guess, but only Newton's method looks at it.
            let atol = if index < self.dimension() { atol } else { rtol };
            *tolerance = atol * scale + rtol * y[index].abs();
        }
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
