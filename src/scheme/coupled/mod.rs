//! Our systems as parts of a larger ODE system.

mod jacobian;
mod parts;

use self::jacobian::Linearisation;
use self::parts::Parts;
use super::{Reading, System};
use crate::ode::{Fault, Jacobian, OdeSystem, Structure};
use crate::options::Options;
use crate::problem::InputError;
use crate::solution::Snapshot;

/// One or more [`System`]s, coupled both ways to some *outer* variables of your own. It is an
/// [`OdeSystem`] itself, whose state starts with the outer variables, and it allocates nothing per
/// call.
///
/// Each system keeps its own block of the Jacobian, and the outer variables are a border. So a step
/// takes time linear in the number of systems. A system whose domain closes stays closed, with no
/// width, mass or rates, and the others go on.
pub struct Coupled<Set, Rates> {
    parts: Parts<Set, Rates>,
    outer_initial: Vec<f64>,
    linearisation: Linearisation,
}

impl<Set, Rates> Coupled<Set, Rates>
where
    Set: FnMut(f64, &[f64], &mut [System]),
    Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
{
    /// Couples `systems` to outer variables that start at `outer`.
    ///
    /// On every call, `set(t, outer, systems)` sets the systems' parameters from the outer
    /// variables, and then `rates(t, outer, readings, out)` writes the outer variables' rates,
    /// given each system's ends, masses and probes. What `set` gives at the start also takes effect
    /// in the initial data and the domains.
    pub fn new(systems: Vec<System>, outer: &[f64], set: Set, rates: Rates) -> Self {
        let start = systems.first().map_or(0.0, |system| system.span()[0]);
        let mut parts = Parts::new(systems, outer, set, rates);
        parts.start_at(start, outer);
        Self {
            linearisation: Linearisation::new(&parts),
            parts,
            outer_initial: outer.into(),
        }
    }

    /// Gives the typical sizes of the outer variables. The default is their starting size, or 1
    /// where that is zero.
    ///
    /// # Panics
    /// Unless there is one for each outer variable.
    #[must_use]
    pub fn with_outer_scales(mut self, scales: &[f64]) -> Self {
        self.parts.outer_scales.copy_from_slice(scales);
        self
    }

    /// Makes some outer variables algebraic: for those, `rates` gives a residual that is held at
    /// zero. So systems can touch with no lag.
    ///
    /// They are solved for within each call, and their own rates are zero.
    /// [`integrate`](crate::integrate()) gives their values in the state; under another driver,
    /// call [`settle`](OdeSystem::settle) for that.
    ///
    /// # Panics
    /// If an index is not that of an outer variable.
    #[must_use]
    pub fn with_algebraic(mut self, indices: &[usize]) -> Self {
        let outer = self.outer_initial.len();
        assert!(
            indices.iter().all(|&index| index < outer),
            "there are {outer} outer variables, so {indices:?} are not all among them"
        );
        self.parts
            .make_algebraic((0..outer).filter(|index| indices.contains(index)).collect());
        self.linearisation = Linearisation::new(&self.parts);
        self
    }

    /// Checks a state, and reads each system's ends, masses and probes.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn read(&mut self, t: f64, y: &[f64]) -> Result<&[Reading], Fault> {
        self.parts.observe(t, y)?;
        Ok(&self.parts.readings)
    }

    /// Recovers each system's mesh and fields. One that has closed is as it last was.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn snapshots(&mut self, t: f64, y: &[f64]) -> Result<Vec<Snapshot>, Fault> {
        let mut snapshots = Vec::new();
        self.parts.observe(t, y)?;
        self.parts
            .each(|system, place| system.snapshot(t, &y[place]).map(|one| snapshots.push(one)))?;
        Ok(snapshots)
    }
}

impl<Set, Rates> OdeSystem for Coupled<Set, Rates>
where
    Set: FnMut(f64, &[f64], &mut [System]),
    Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
{
    fn dimension(&self) -> usize {
        self.parts.dimension()
    }

    fn initial_state(&self, y: &mut [f64]) {
        y[..self.outer_initial.len()].copy_from_slice(&self.outer_initial);
        (self.parts.placed()).for_each(|(system, place)| system.initial_state(&mut y[place]));
    }

    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        self.parts.solve_outer(t, y)?;
        self.parts.write_rates(t, y, dydt)?;
        (self.parts.algebraic.iter()).for_each(|&index| dydt[index] = 0.0);
        Ok(())
    }

    fn scales(&self, scales: &mut [f64]) {
        self.parts.scales(scales);
    }

    fn structure(&self) -> Structure {
        self.linearisation.structure.clone()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        self.parts.solve_outer(t, y)?;
        self.linearisation.find(&mut self.parts, t, y, jacobian)
    }

    fn smooth_span(&mut self, t: f64, end: f64) -> [f64; 2] {
        let spans = self
            .parts
            .systems
            .iter_mut()
            .map(|system| system.smooth_span(t, end));
        spans.fold([t, end], |[a, b], [start, end]| [a.max(start), b.min(end)])
    }

    fn longest_step(&self, t: f64, share: f64) -> f64 {
        let steps = self
            .parts
            .systems
            .iter()
            .map(|system| system.longest_step(t, share));
        steps.fold(f64::INFINITY, f64::min)
    }

    fn levels(&mut self, t: f64, y: &[f64], levels: &mut Vec<f64>) -> Result<(), Fault> {
        self.parts.observe(t, y)?;
        // The state is valid, so no earlier fault explains what comes next.
        self.parts.failed = None;
        self.parts
            .each(|system, place| system.levels(t, &y[place], levels))
    }

    fn peaks(&mut self, t: f64, y: &[f64], coordinates: &mut Vec<f64>) -> Result<(), Fault> {
        if self
            .parts
            .systems
            .iter()
            .all(|system| system.model().peaks.is_empty())
        {
            return Ok(());
        }
        self.parts.observe(t, y)?;
        self.parts
            .each(|system, place| system.peaks(t, &y[place], coordinates))
    }

    fn reset(&mut self, t: f64, y: &mut [f64], level: usize) -> Result<(), Fault> {
        self.parts.observe(t, y)?;
        let mut first = 0;
        self.parts.each(|system, place| {
            let own = level
                .checked_sub(first)
                .filter(|&own| own < system.level_count());
            first += system.level_count();
            own.map_or(Ok(()), |own| system.reset(t, &mut y[place], own))
        })
    }

    fn begin(&mut self, t: f64) -> Result<(), InputError> {
        self.parts.start_at(t, &self.outer_initial);
        let begun = self
            .parts
            .systems
            .iter_mut()
            .try_for_each(|system| system.begin(t));
        self.parts.place();
        self.linearisation = Linearisation::new(&self.parts);
        begun
    }

    fn settle(&mut self, t: f64, y: &mut [f64]) -> Result<(), Fault> {
        if !self.parts.algebraic.is_empty() {
            self.parts.observe(t, y)?;
            y[..self.parts.outer.len()].copy_from_slice(&self.parts.outer);
        }
        Ok(())
    }

    /// The tightest of its systems' tolerances. It is implicit, unless a system's own Jacobian is
    /// too large for that.
    fn usual_options(&self) -> Options {
        let all = Vec::from_iter(self.parts.systems.iter().map(System::usual_options));
        let least = |of: fn(&Options) -> Option<f64>| all.iter().filter_map(of).reduce(f64::min);
        Options {
            integrator: all
                .iter()
                .filter_map(|own| own.integrator)
                .find(|own| own.is_explicit()),
            rtol: least(|own| own.rtol),
            atol: least(|own| own.atol),
            ..Options::default()
        }
    }

    fn blame(&mut self, t: f64, y: &[f64]) -> Option<usize> {
        self.parts.failed.or_else(|| {
            let mut rates = y.to_vec();
            self.rhs(t, y, &mut rates)
                .ok()
                .and_then(|()| self.parts.busiest(y, &rates))
                .or(self.parts.failed)
        })
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.parts.observe(t, y)?;
        Fault::unless_finite("an outer variable", &self.parts.outer, &[f64::NAN])
    }
}

impl<Set, Rates> std::fmt::Debug for Coupled<Set, Rates> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coupled")
            .field("outer", &self.outer_initial.len())
            .field("systems", &self.parts.systems)
            .finish_non_exhaustive()
    }
}
