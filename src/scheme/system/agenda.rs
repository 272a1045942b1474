//! Which of the user's events are due. A solve and an embedded system both go by this.

use std::sync::Arc;

use super::System;
use super::parameters::interned;
use crate::formula::{Formula, Points};
use crate::ode::Fault;
use crate::problem::{Memory, Model, Occasion, Scalar};

/// Two times of one event that lie within this share of the time elapsed are chatter. A run would
/// need a million of them.
const CHATTER: f64 = 1e-6;

#[derive(Clone, Default)]
pub(crate) struct Agenda {
    pub events: Arc<[Occasion]>,
    pub entries: Vec<Entry>,
    /// The levels of all the comparisons in the tests, and the scalars that those use.
    comparisons: Vec<Formula>,
    used: Vec<usize>,
    scalars: Vec<f64>,
    /// The share of a test's margin by which a new mesh may move it.
    noise: f64,
    /// The share by which it may waver just after an event has changed a rate elsewhere.
    wavering: f64,
    span: [f64; 2],
}

/// One event's part in it.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub memory: Memory,
    /// When it is next due, if that is known, and when it last happened or its test last turned.
    next: f64,
    happened: f64,
    turned: f64,
    /// That of its test at the last look, and the greatest that it has been.
    margin: f64,
    scale: f64,
    /// Whether a new mesh could still move the test back across the point at which it has just turned.
    is_fresh: bool,
    /// If one has, how far it must go on before it counts as turning again.
    slack: f64,
    /// The same for that wavering, until anything else turns.
    doubt: f64,
}

impl Entry {
    /// It is positive while its test is as it is held to be.
    fn lead(&self) -> f64 {
        if self.memory.holds {
            self.margin
        } else {
            -self.margin
        }
    }
}

impl Agenda {
    /// For a run with this tolerance.
    pub fn new(model: &Model, rtol: f64) -> Self {
        /// A mesh is renewed once it errs by a few tolerances.
        const TOLERANCES: f64 = 10.0;
        let tests = || model.events.iter().filter_map(Occasion::test);
        let entry = |event: &Occasion| Entry {
            memory: event.memory,
            next: event.time_from(model.span[0]),
            happened: f64::NEG_INFINITY,
            turned: f64::NEG_INFINITY,
            margin: -1.0,
            scale: 0.0,
            is_fresh: false,
            slack: 0.0,
            doubt: 0.0,
        };
        Self {
            events: model.events.clone().into(),
            entries: model.events.iter().map(entry).collect(),
            comparisons: tests()
                .flat_map(Formula::switches)
                .map(|own| own.level)
                .collect(),
            used: model.scalars.used_by(tests()),
            scalars: model.scalars.values.clone(),
            noise: TOLERANCES * rtol,
            // Fields that are continuous across cells ripple far from a young layer.
            wavering: model.plane.as_ref().map_or(0.0, |_| rtol.sqrt()),
            span: model.span,
        }
    }

    fn is_spent(&self, event: usize) -> bool {
        self.events[event].once && self.entries[event].memory.first_time.is_some()
    }

    pub fn has_tests(&self) -> bool {
        (0..self.events.len()).any(|own| self.events[own].test().is_some() && !self.is_spent(own))
    }

    /// The next time that is known ahead.
    pub fn next_time(&self) -> f64 {
        let live = (0..self.events.len()).filter(|&event| !self.is_spent(event));
        live.map(|event| self.entries[event].next)
            .fold(f64::INFINITY, f64::min)
    }

    fn points<'a>(&'a self, system: &'a System, t: f64) -> Points<'a> {
        Points {
            scalars: &self.scalars,
            ..system.model().points(t, &[], &[])
        }
    }

    /// Tries the tests on a state.
    pub fn look(&mut self, system: &mut System, t: f64, y: &[f64]) -> Result<(), Fault> {
        if !self.has_tests() {
            return Ok(());
        }
        system.observe(t, y, &self.used, &mut self.scalars)?;
        for (index, event) in self.events.iter().enumerate() {
            let Some(test) = event.test() else { continue };
            let at = self.points(system, t);
            system.require_value(test, &self.used, &at, "the test of an event")?;
            let (margin, entry) = (test.margin(&at), &mut self.entries[index]);
            (entry.margin, entry.scale) = (margin, entry.scale.max(margin.abs()));
            entry.is_fresh &= margin.abs() <= self.noise * entry.scale;
        }
        Ok(())
    }

    /// The same, for a state that may have been put onto a new mesh since the last look.
    pub fn look_afresh(&mut self, system: &mut System, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.look(system, t, y)?;
        for entry in self.entries.iter_mut().filter(|own| own.is_fresh) {
            entry.slack = entry.slack.max(-2.0 * entry.lead());
        }
        Ok(())
    }

    /// For each event, as of the last look, what is positive until it is due or its test has turned.
    pub fn levels(&self, t: f64) -> impl Iterator<Item = f64> {
        self.entries
            .iter()
            .enumerate()
            .map(move |(event, entry)| match self.events[event].test() {
                _ if self.is_spent(event) => 1.0,
                Some(_) => entry.lead() + entry.slack + entry.doubt,
                None => ((entry.next - t) / (self.span[1] - self.span[0])).min(1.0),
            })
    }

    /// Those of the comparisons, which show a test that holds only briefly.
    pub fn comparisons(&self, system: &System, t: f64) -> impl Iterator<Item = f64> {
        (self.comparisons.iter()).map(move |level| level.value(&self.points(system, t)))
    }

    /// The test that was nearest to turning at the last look, if only noise can have kept it from that.
    pub fn all_but_turned(&self) -> Option<usize> {
        let shares = (self.levels(f64::NEG_INFINITY).zip(&self.entries))
            .map(|(level, entry)| level / entry.scale);
        let (event, share) = shares.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
        (share <= self.noise).then_some(event)
    }

    /// Notes what has turned or come at the last look, and gives the events that now happen. One that
    /// an integrator has stopped just `short_of` counts as well.
    pub fn take_due(
        &mut self,
        model: &Model,
        t: f64,
        short_of: Option<usize>,
    ) -> Result<Vec<usize>, Fault> {
        let has_come = |(event, level): (usize, f64)| {
            let is_forced = short_of == Some(event) && self.entries[event].turned != t;
            (level <= 0.0 || is_forced).then_some(event)
        };
        let mut due = Vec::from_iter(self.levels(t).enumerate().filter_map(has_come));
        (self.entries.iter_mut().filter(|_| !due.is_empty())).for_each(|own| own.doubt = 0.0);
        for &index in &due {
            let (event, entry) = (&self.events[index], &mut self.entries[index]);
            (entry.turned, entry.next) = (t, event.time_after(entry.next));
            if let Some(test) = event.test() {
                let is_computed =
                    |used| !matches!(model.scalars.kind_of(used), None | Some(Scalar::Lumped(_)));
                entry.memory.holds ^= true;
                // Rounding within the next step must not turn it back.
                entry.slack = (-2.0 * entry.lead()).max(f64::EPSILON * entry.scale);
                entry.is_fresh = test.uses(&is_computed);
                let may_waver = entry.is_fresh && entry.memory.holds && event.fields.is_empty();
                entry.doubt = f64::from(may_waver) * self.wavering * entry.scale;
            }
        }
        due.retain(|&own| self.events[own].test().is_none() || self.entries[own].memory.holds);
        for &index in &due {
            let (event, entry) = (&self.events[index], &mut self.entries[index]);
            let since = t - std::mem::replace(&mut entry.happened, t);
            if event.test().is_some() && since <= CHATTER * (t - self.span[0]) {
                let event = interned(&event.name);
                return Err(Fault::Chatter { event });
            }
            entry.memory.first_time.get_or_insert(t);
        }
        Ok(due)
    }
}
