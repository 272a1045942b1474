//! A discretised problem, as an ODE system that others can drive.

use super::{Discretisation, Reading};
use crate::ode::{
    Algebraic, Costs, Dilating, Fault, Jacobian, MeshFlow, Nonlocal, OdeSystem, Residual,
    StateLayout, Steppable, Structure,
};
use crate::options::Options;
use crate::problem::{Closing, InputError, Layout, Model, Timetable};

mod adapting;
mod agenda;
mod closing;
mod events;
mod linearisation;
mod observing;
mod parameters;
mod probes;
mod starting;

use adapting::Fitness;
pub(crate) use agenda::Agenda;
pub(crate) use closing::{NO_WIDTH, no_mass, vanishing};
use events::Offered;
use linearisation::Linearisation;
pub use parameters::Parameter;
use parameters::Source;
pub(crate) use parameters::require_changeable;
use probes::Probing;
pub(crate) use starting::at_start;

/// That of an operation in a formula, in the units of [`Costs`].
const COST_PER_OPERATION: f64 = 0.03;

pub(super) const WRONG_LENGTH: Fault = Fault::OutOfRange {
    what: "a slice's length is not the system's dimension",
    x: None,
};

/// A problem's mesh and masses as an [`OdeSystem`]. Its right-hand side, Jacobian and
/// [`read`](Self::read) allocate nothing. What the components of the state mean is the scheme's own
/// affair.
#[derive(Clone)]
pub struct System {
    scheme: Box<dyn Discretisation>,
    /// The zones, but for breakpoints.
    zones: Layout,
    layout: StateLayout,
    linearisation: Linearisation,
    /// Whether that is still an earlier mesh's.
    lacks_linearisation: bool,
    /// If the Jacobian is constant: that, and how many more times it may serve.
    kept_jacobian: Option<(Jacobian, usize)>,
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
    /// Whether the integrator finds the lagging ones itself, so that they stay as it left them.
    holds_lagging: bool,
    /// The work that no stepper knows of, in evaluations of the rates: solving for those, judging the
    /// mesh, and looking at states.
    uncharged: f64,
    /// That of the coefficients, for each component of the state.
    formula_cost: f64,
    span: [f64; 2],
    timetable: Timetable,
    /// The last reading, and its time and state for as long as it is valid.
    reading: Reading,
    read_at: (Option<f64>, Vec<f64>),
    /// What the last review found, if the mesh adapts.
    fitness: Option<Fitness>,
    /// Present if it is embedded.
    source: Option<Source>,
    probes: Vec<Probing>,
    /// Present if it is embedded, and the problem has events.
    offered: Option<Offered>,
    /// What may vanish, with its size at the start; and the state and the reading in which all did.
    first_sizes: Vec<(Option<Closing>, f64)>,
    closed: Option<(Vec<f64>, Reading)>,
}

fn algebraic(layout: &StateLayout, has_kinks: bool) -> Option<Algebraic> {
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
        /// Well below what the integrator's own Newton iteration leaves.
        const HIDDEN_SHARE: f64 = 3e-3;
        Self {
            algebraic_tolerance: HIDDEN_SHARE * rtol * self.scheme.least_variation(),
            ..self
        }
    }

    /// The work that its [`costs`](Steppable::costs) have left out since the last call.
    pub(crate) fn take_uncharged_work(&mut self) -> f64 {
        let iterations = COST_PER_OPERATION * self.scheme.take_iterations();
        iterations + std::mem::take(&mut self.uncharged) * self.costs().residual
    }

    /// With its parameters as they are now.
    pub(crate) fn model(&self) -> &Model {
        self.scheme.model()
    }

    pub(crate) fn variable_slot(&self, variable: usize) -> usize {
        self.scheme.first_variable() + variable
    }

    /// From now on, a parameter no longer changes its start.
    pub(super) fn set_started(&mut self, has_started: bool) {
        self.source
            .iter_mut()
            .for_each(|source| source.has_started = has_started);
    }

    pub(crate) fn zones(&self) -> &Layout {
        &self.zones
    }

    /// The state with which the present mesh was laid out.
    fn state(&self) -> &[f64] {
        &self.layout.initial[..self.layout.differential()]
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
        let held = if self.holds_lagging {
            &self.layout.lagging[..]
        } else {
            &[]
        };
        if must_hold && held.len() < self.layout.algebraic {
            let mut equations = self.linearisation.of(&mut *self.scheme, t);
            equations.held = (held, &self.layout.initial);
            let outcome = algebraic.solve((t, y), self.algebraic_tolerance, &mut equations);
            self.uncharged += equations.evaluations;
            outcome?;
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
        self.set_started(true);
        if self.is_closed(y) {
            dydt.fill(0.0);
            return Ok(());
        }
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
        self.linearisation.structure().clone()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        if self.is_closed(y) {
            jacobian.set_idle();
            return Ok(());
        }
        self.complete(t, y, true)?;
        (self.linearisation.of(&mut *self.scheme, t)).jacobian(whole(&self.algebraic, y), jacobian)
    }

    fn smooth_span(&mut self, t: f64, end: f64) -> [f64; 2] {
        self.timetable.smooth_span(self.scheme.model(), t, end)
    }

    fn longest_step(&self, t: f64, share: f64) -> f64 {
        self.timetable.longest_step(t, share)
    }

    fn levels(&mut self, t: f64, y: &[f64], levels: &mut Vec<f64>) -> Result<(), Fault> {
        self.append_levels(t, y, levels)?;
        let offer = self.offering(|offered, system| offered.append_levels(system, t, y, levels));
        offer.unwrap_or(Ok(()))
    }

    fn peaks(&mut self, t: f64, y: &[f64], coordinates: &mut Vec<f64>) -> Result<(), Fault> {
        self.append_peaks(t, y, coordinates)
    }

    fn reset(&mut self, t: f64, y: &mut [f64], level: usize) -> Result<(), Fault> {
        let Some(event) = level.checked_sub(self.first_sizes.len()) else {
            return self.close(t, y, level);
        };
        let offer = self.offering(|offered, system| offered.reset(system, t, y, event));
        offer.unwrap_or(Ok(()))
    }

    fn begin(&mut self, _t: f64) -> Result<(), InputError> {
        self.offering(|offered, _| offered.rewind(f64::NEG_INFINITY));
        self.rebuild_start()
    }

    fn usual_options(&self) -> Options {
        self.source
            .as_ref()
            .map(|source| source.options.clone())
            .unwrap_or_default()
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.read(t, y).map(|_| ())
    }
}

impl Steppable for System {
    fn costs(&self) -> Costs {
        self.linearisation.structure().costs(
            self.layout.cost,
            self.formula_cost * self.layout.initial.len() as f64,
            Some(self.linearisation.evaluations()),
        )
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
        /// Its differences were sized for the fields as they were, so it is taken afresh now and then.
        const USES: usize = 30;
        let is_constant = self.scheme.has_constant_jacobian();
        if let Some((kept, left @ 1..)) = self.kept_jacobian.as_mut().filter(|_| is_constant) {
            *left -= 1;
            jacobian.clone_from(kept);
            return Ok(());
        }
        (self.linearisation.of(&mut *self.scheme, t)).jacobian(y, jacobian)?;
        self.kept_jacobian = is_constant.then(|| (jacobian.clone(), USES));
        Ok(())
    }

    fn adopt(&mut self, t: f64, y: &[f64]) {
        if let Some(algebraic) = &mut self.algebraic
            && !self.has_kinked_algebra
        {
            algebraic.adopt(t, y);
            (self.layout.lagging.iter()).for_each(|&slot| self.layout.initial[slot] = y[slot]);
            self.settled_at = Some(t);
        }
    }

    fn absolute_tolerances(&self, [rtol, atol]: [f64; 2], tolerances: &mut [f64]) {
        let (share, scales) = match &self.fitness {
            Some(fitness) => (rtol, &fitness.error_scales),
            None => (atol, &self.layout.scales),
        };
        (tolerances.iter_mut().zip(scales))
            .for_each(|(tolerance, scale)| *tolerance = share * scale);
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

    fn age(&self) -> f64 {
        self.fitness
            .as_ref()
            .map_or(f64::INFINITY, |fitness| fitness.age)
    }

    fn discount(&mut self, change: &mut [f64]) {
        if let Some(scheme) = self.scheme.as_adaptive() {
            scheme.discount(change);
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
