//! What the user's events do to a system, and how one that is embedded offers them.

use super::{Agenda, System, agenda::Entry, whole};
use crate::formula::{Formula, Points};
use crate::numerics::just_after;
use crate::ode::Fault;
use crate::problem::Occasion;
use crate::solution::Snapshot;

/// An agenda for a driver that may go back to an earlier state.
#[derive(Clone, Default)]
pub(super) struct Offered {
    agenda: Agenda,
    /// The time of each reset, with the entries from before it.
    past: Vec<(f64, Vec<Entry>)>,
}

impl Offered {
    pub fn new(agenda: Agenda) -> Self {
        let past = Vec::new();
        Self { agenda, past }
    }

    pub fn count(&self) -> usize {
        self.agenda.events.len()
    }

    /// Forgets what came after the time `t`.
    pub fn rewind(&mut self, t: f64) {
        while let Some((_, entries)) = self.past.pop_if(|(time, _)| *time > t) {
            self.agenda.entries = entries;
        }
    }

    pub fn append_levels(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<(), Fault> {
        self.rewind(t);
        self.agenda.look(system, t, y)?;
        // A run that ends at the time of an event ends before it.
        levels.extend(self.agenda.levels(t - (just_after(t) - t)));
        Ok(())
    }

    /// Lets one `event` come, with any others that are due or that it sets off.
    pub fn reset(
        &mut self,
        system: &mut System,
        t: f64,
        y: &mut [f64],
        event: usize,
    ) -> Result<(), Fault> {
        self.rewind(t);
        self.past.push((t, self.agenda.entries.clone()));
        self.agenda.look(system, t, y)?;
        loop {
            for due in self.agenda.take_due(system.model(), t, Some(event))? {
                let event = &self.agenda.events[due];
                let before = system.before(event, t, y)?;
                system.set_in_place(event, &before, y)?;
            }
            self.agenda.look_afresh(system, t, y)?;
            if self.agenda.levels(t).all(|level| level > 0.0) {
                return Ok(());
            }
        }
    }
}

impl System {
    /// Lends it to the events that it offers.
    pub(super) fn offering<T>(
        &mut self,
        work: impl FnOnce(&mut Offered, &mut Self) -> T,
    ) -> Option<T> {
        let mut offered = self.offered.take()?;
        let result = work(&mut offered, self);
        self.offered = Some(offered);
        Some(result)
    }

    /// Writes the scalars that are `used`, as they are in a state.
    pub(crate) fn observe(
        &mut self,
        t: f64,
        y: &[f64],
        used: &[usize],
        scalars: &mut Vec<f64>,
    ) -> Result<(), Fault> {
        self.read(t, y)?;
        let kinds = &self.scheme.model().scalars.kinds;
        // A reading has the whole mass within the cut, and not the excess.
        let is_bounded = !self.scheme.model().has_infinite_end();
        let is_read = is_bounded
            && used.iter().all(|&index| {
                let value = self.reading.scalar(&kinds[index]);
                value.map(|value| scalars[index] = value).is_some()
            });
        if !is_read {
            *scalars = self.measured(t, y, None)?.scalars;
        }
        Ok(())
    }

    /// Fails if a `test` has no value, unless one of the scalars `used` is a search, which may rightly
    /// find nothing.
    pub(crate) fn require_value(
        &self,
        test: &Formula,
        used: &[usize],
        at: &Points,
        what: &'static str,
    ) -> Result<(), Fault> {
        let is_search = |&index: &usize| self.model().scalars.kinds[index].is_search();
        if test.value(at).is_nan() && !used.iter().any(is_search) {
            return Err(Fault::NotFinite { what, x: None });
        }
        Ok(())
    }

    /// The snapshot from which an `event` finds its new values, if it can.
    pub(crate) fn before(
        &mut self,
        event: &Occasion,
        t: f64,
        y: &[f64],
    ) -> Result<Snapshot, Fault> {
        const MUSHY: &str = "an event cannot set a field that is partly melted, as it is";
        let before = self.snapshot(t, y)?;
        for (field, value) in event.fields.iter().filter(|_| before.surface().is_none()) {
            let x = Vec::from_iter(before.fields[*field].curve.computed().map(|[x, _]| x));
            if before.mushy.iter().any(|(own, _)| own == field) {
                return Err(Fault::out_of_range(MUSHY, f64::NAN));
            }
            let regions = self.model().fields[*field].regions();
            let values = before.evaluate(self.model(), value, regions, &x);
            Fault::unless_finite(NEW_VALUE, &values, &x)?;
        }
        Ok(before)
    }

    /// Gives the fields and the variables their new values, on the mesh as it is.
    pub(crate) fn set_in_place(
        &mut self,
        event: &Occasion,
        before: &Snapshot,
        y: &mut [f64],
    ) -> Result<(), Fault> {
        if !event.fields.is_empty() {
            self.complete(before.t, y, true)?;
            let mut state = whole(&self.algebraic, y).to_vec();
            self.scheme.set_fields(before, &event.fields, &mut state)?;
            y.copy_from_slice(&state[..y.len()]);
        }
        self.set_variables(event, before, y)
    }

    pub(crate) fn set_variables(
        &self,
        event: &Occasion,
        before: &Snapshot,
        y: &mut [f64],
    ) -> Result<(), Fault> {
        for (variable, value) in &event.variables {
            let value = value.value(&before.points(self.model()));
            Fault::unless_finite(NEW_VALUE, &[value], &[f64::NAN])?;
            y[self.variable_slot(*variable)] = value;
        }
        Ok(())
    }
}

const NEW_VALUE: &str = "a value that an event sets";
