//! One of the user's events is due, or its test has turned.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::restart::restart;
use crate::integrate::{Cause, Condition, Event, Outcome, Rhythm, Run, Step, locate};
use crate::numerics::just_after;
use crate::ode::Fault;
use crate::problem::{Model, Occasion};
use crate::scheme::{Agenda, Origin, Plan, System};
use crate::solution::{self, EventKind, Number, NumberKind, Snapshot};

#[derive(Clone)]
pub(in crate::study) struct Triggers {
    model: Arc<Model>,
    plan: Arc<Plan>,
    agenda: Agenda,
    rhythms: Vec<Rhythm>,
    /// When the tests that have turned are to be heeded.
    turned: Option<f64>,
    pub listed: Vec<solution::Event>,
}

impl Triggers {
    /// There is no such event unless the problem has some.
    pub fn new(
        model: &Arc<Model>,
        plan: &Arc<Plan>,
        run: &mut Run<System>,
    ) -> Result<Option<Self>, Fault> {
        if model.events.is_empty() {
            return Ok(None);
        }
        let mut triggers = Self {
            model: model.clone(),
            plan: plan.clone(),
            agenda: Agenda::new(model, run.stepping.rtol),
            rhythms: vec![Rhythm::new(run.t, &run.stepping); model.events.len()],
            turned: None,
            listed: Vec::new(),
        };
        triggers.resume(run)?;
        Ok(Some(triggers))
    }

    /// An output is taken from before an event. So one that is at an output, as far as the run can
    /// tell, waits for it.
    fn output_at(&self, t: f64, rtol: f64) -> Option<f64> {
        /// Of the tolerance, which is usually far more than the error of a time.
        const SHARE: f64 = 0.1;
        let outputs = &self.model.outputs;
        let next = *outputs.get(outputs.partition_point(|&output| output <= t))?;
        (next - t <= SHARE * rtol * (t - outputs[0]) && next > just_after(t)).then_some(next)
    }

    fn carry_out(&self, event: &Occasion, run: &mut Run<System>) -> Result<(), Fault> {
        if event.fields.is_empty() && event.variables.is_empty() {
            return Ok(());
        }
        let (system, t, y) = run.now();
        let before = system.before(event, t, y)?;
        if event.fields.is_empty()
            || self.plan.tolerance.is_none()
            || !self.plan.properties.can_resume
        {
            return system.set_in_place(event, &before, y);
        }
        let origin = Origin {
            layout: system.zones().clone(),
            snapshot: before.clone(),
            opening: None,
            set: event.fields.clone(),
        };
        let what = "once an event has set a field, no state meets the conditions";
        restart(origin, &self.plan, run).ok_or(Fault::OutOfRange { what, x: None })?;
        let (system, _, y) = run.now();
        system.set_variables(event, &before, y)
    }

    /// Gives each of a run's `snapshots` the first times before it, and the last all that a later run
    /// must know.
    pub fn record_in(&self, snapshots: &mut [Snapshot]) {
        let (start, last) = (self.model.span[0], snapshots.len().saturating_sub(1));
        for (event, entry) in self.agenda.events.iter().zip(&self.agenda.entries) {
            let first = entry.memory.first_time.unwrap_or(f64::NAN);
            for (index, snapshot) in snapshots.iter_mut().enumerate() {
                let has_come = just_after(first) < snapshot.t || index == last;
                snapshot.numbers.push(Number {
                    kind: NumberKind::Time,
                    name: Occasion::time_name(&event.name),
                    value: if has_come { first } else { f64::NAN },
                    size: (first - start).abs(),
                    potential: 0.0,
                });
                let memory = (index == last).then(|| (event.name.clone(), entry.memory));
                snapshot.memories.extend(memory);
            }
        }
    }

    /// The start, and each distinct time of an event.
    pub fn times(&self) -> Vec<f64> {
        /// Of the time elapsed. Events that lie closer than this have set each other off.
        const TOGETHER: f64 = 1e-4;
        let start = self.model.span[0];
        let mut times = Vec::from_iter(
            [start]
                .into_iter()
                .chain(self.listed.iter().map(|own| own.t)),
        );
        times.dedup_by(|next, kept| *next - *kept <= TOGETHER * (*kept - start));
        times
    }
}

impl Condition<System> for Agenda {
    const MAY_BE_BRIEF: bool = true;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        self.look(system, t, y)?;
        // A time that is known ahead is landed on.
        levels.extend(self.levels(f64::NEG_INFINITY));
        let has_turned = levels.iter().any(|&level| level <= 0.0);
        levels.extend(self.comparisons(system, t));
        Ok(has_turned)
    }
}

impl Event<System> for Triggers {
    fn due(&mut self, _run: &mut Run<System>) -> f64 {
        let due = (self.turned.unwrap_or(f64::INFINITY)).min(self.agenda.next_time());
        if just_after(due) < self.model.span[1] {
            due
        } else {
            f64::INFINITY
        }
    }

    fn longest_step(&self, _system: &System, t: f64) -> f64 {
        let steps = self.rhythms.iter().map(|own| own.longest_step(t));
        steps.fold(f64::INFINITY, f64::min)
    }

    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        if self.turned.is_some() || !self.agenda.has_tests() {
            return Ok(None);
        }
        Ok(locate(&mut self.agenda, system, step)?)
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        let is_scheduled = self.agenda.next_time() <= run.t;
        self.turned = self
            .output_at(run.t, run.stepping.rtol)
            .filter(|_| !is_scheduled);
        if self.turned.is_some() || just_after(run.t) >= self.model.span[1] {
            return Ok(ControlFlow::Continue(()));
        }
        let (system, t, y) = run.now();
        self.agenda.look(system, t, y)?;
        // A value that Newton's method finds may differ in its last digits from one look to the next.
        let located = self.agenda.all_but_turned().filter(|_| !is_scheduled);
        for due in self.agenda.take_due(&self.model, t, located)? {
            let event = &self.model.events[due];
            self.rhythms[due].note(t);
            self.listed.push(solution::Event {
                place: None,
                t,
                what: event.name.clone(),
                kind: EventKind::Event,
                scale: (t - self.model.span[0]).max(f64::MIN_POSITIVE),
                never_grew: false,
            });
            self.carry_out(event, run)?;
        }
        Ok(ControlFlow::Continue(()))
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        self.agenda.look_afresh(system, t, y)?;
        let has_turned = self
            .agenda
            .levels(f64::NEG_INFINITY)
            .any(|level| level <= 0.0);
        self.turned = self.turned.or(has_turned.then_some(t));
        Ok(())
    }
}
