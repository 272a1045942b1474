//! In two dimensions: sides meet, or what one bounds shrinks to nothing.
//!
//! No mesh fits a gap that has closed. So the run stops short of that, once it can foretell the time to its
//! tolerance. A gap that goes like any power of the time left would close, at its present speed, in a time τ
//! that is in proportion to the time left. So τ is followed down to zero.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::integrate::{Event, Outcome, Run, Step};
use crate::ode::Fault;
use crate::problem::Model;
use crate::scheme::{Clearance, Plan, System};
use crate::solution::{self, EventKind, Snapshot, Status};

#[derive(Clone)]
pub(in crate::study) struct Contacts {
    model: Arc<Model>,
    tolerance: f64,
    /// The latest, with its time.
    clearance: Option<(f64, Clearance)>,
    /// The time of the meeting, as the last step and the one before foretold it.
    foretold: [f64; 2],
    /// A state a little before the present one on the same mesh, with its time.
    earlier: Option<(f64, Vec<f64>)>,
    /// Once it has happened.
    pub ending: Option<(Snapshot, solution::Event)>,
}

impl Contacts {
    /// There is no such event unless a side has a law.
    pub fn new(
        model: &Arc<Model>,
        plan: &Plan,
        run: &mut Run<System>,
    ) -> Result<Option<Self>, Fault> {
        /// For a mesh that does not adapt.
        const USUAL_TOLERANCE: f64 = 1e-4;
        if !model.plane.as_ref().is_some_and(|plane| plane.moves()) {
            return Ok(None);
        }
        let mut contacts = Self {
            model: model.clone(),
            tolerance: plan.tolerance.unwrap_or(USUAL_TOLERANCE),
            clearance: None,
            foretold: [f64::NAN; 2],
            earlier: None,
            ending: None,
        };
        contacts.resume(run)?;
        Ok(Some(contacts))
    }
}

impl Event<System> for Contacts {
    fn longest_step(&self, _system: &System, t: f64) -> f64 {
        const SHARE: f64 = 0.5;
        let at_this_speed = self
            .clearance
            .as_ref()
            .map_or(f64::INFINITY, |(_, own)| own.time);
        SHARE
            * at_this_speed.min(
                Some(self.foretold[0] - t)
                    .filter(|&left| left > 0.0)
                    .unwrap_or(f64::INFINITY),
            )
    }

    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        /// Of the step.
        const EARLIER: f64 = 0.1;
        let [_, t] = step.times();
        let now = system.clearance(t, step.after)?.map(|own| (t, own));
        let pair = now.as_ref().zip(self.clearance.as_ref());
        let pace = pair.map(|((t, own), (before, earlier))| {
            (own.time, (earlier.time - own.time) / (t - before))
        });
        let foretold = pace
            .filter(|&(_, pace)| pace > 0.0)
            .map_or(f64::NAN, |(time, pace)| t + time / pace);
        (self.foretold, self.clearance) = ([foretold, self.foretold[0]], now);
        let (progress, mut state) = (step.to - EARLIER * (step.to - step.from), Vec::new());
        step.state_at(progress, &mut state);
        self.earlier = Some((step.clock.time(progress), state));
        Ok(())
    }

    fn is_imminent(&self, t: f64, have_failed: bool) -> bool {
        /// Of the domain. A wider gap may yet stay open.
        const NARROW: f64 = 0.1;
        /// The rest of the run is taken as a straight line, which errs by the square of its share.
        const SHARE_LEFT: f64 = 0.5;
        let ([meeting, before], outputs) = (self.foretold, &self.model.outputs);
        let (elapsed, next) = (
            t - outputs[0],
            outputs.get(outputs.partition_point(|&own| own <= t)),
        );
        let is_near =
            meeting - t <= SHARE_LEFT * self.tolerance.sqrt() * elapsed && self.earlier.is_some();
        let doubt = self.tolerance * elapsed;
        let is_known =
            (meeting - before).abs() <= doubt && next.is_some_and(|&next| meeting <= next + doubt);
        let is_narrow = self
            .clearance
            .as_ref()
            .is_some_and(|(_, own)| own.share < NARROW);
        is_near && is_narrow && (is_known || (have_failed && meeting <= self.model.span[1]))
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        let (Some((_, clearance)), Some((before, state))) =
            (self.clearance.take(), self.earlier.take())
        else {
            return Ok(ControlFlow::Continue(()));
        };
        let ((system, now, y), t) = (run.now(), self.foretold[0].min(self.model.span[1]));
        let snapshot = system
            .snapshot(now, y)?
            .extrapolated(system.snapshot(before, &state)?, t);
        let event = solution::Event {
            t,
            what: clearance.what,
            kind: EventKind::Closing,
            place: Some(clearance.place),
            scale: t - self.model.span[0],
            never_grew: false,
        };
        self.ending = Some((snapshot, event));
        Ok(ControlFlow::Break(if clearance.vanishes {
            Status::Vanished
        } else {
            Status::Touched
        }))
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        (self.clearance, self.earlier) = (system.clearance(t, y)?.map(|own| (t, own)), None);
        Ok(())
    }
}
