//! The events of a solve. Each is an [`Event`], and knows no other.

mod balance;
mod budget;
mod closings;
mod contacts;
mod excursions;
mod fixed_steps;
mod frames;
mod growth;
mod inputs;
mod openings;
mod outputs;
mod recording;
mod remeshing;
mod restart;
mod stop;
mod toggles;
mod triggers;
mod zones;

use std::sync::Arc;

use self::balance::Balance;
pub(super) use self::budget::Budget;
use self::closings::Closings;
use self::contacts::Contacts;
use self::excursions::Excursions;
use self::fixed_steps::FixedSteps;
use self::frames::Frames;
pub(super) use self::growth::GrowthLimit;
pub(crate) use self::inputs::Action;
use self::inputs::Inputs;
use self::openings::Openings;
use self::outputs::Outputs;
use self::recording::Recording;
use self::remeshing::Remeshing;
use self::stop::Stop;
use self::toggles::Toggles;
use self::triggers::Triggers;
use self::zones::Zones;
use crate::integrate::{Clock, Event, Failure, Run, Switches};
use crate::problem::{Closing, InputError, Model};
use crate::scheme::{Plan, System, at_start};
use crate::solution::{self, Status};

/// In the order in which they judge a step, so that none looks into one that the mesh rejects.
#[derive(Clone)]
pub(super) struct Events {
    pub remeshing: Remeshing,
    pub triggers: Option<Triggers>,
    stop: Option<Stop>,
    pub closings: Closings,
    pub contacts: Option<Contacts>,
    openings: Openings,
    zones: Option<Zones>,
    toggles: Option<Toggles>,
    excursions: Option<Excursions>,
    pub inputs: Inputs,
    switches: Switches,
    pub outputs: Outputs,
    pub frames: Option<Frames>,
    pub recording: Option<Recording>,
    pub fixed_steps: Option<FixedSteps>,
    growth: Option<GrowthLimit>,
    pub balance: Balance,
}

impl Events {
    pub fn new(
        model: &Arc<Model>,
        plan: &Arc<Plan>,
        script: &[(f64, Action)],
        [keeps_frames, is_dense]: [bool; 2],
        run: &mut Run<System>,
    ) -> Result<Self, InputError> {
        let (clock, stepping) = (Clock(model.span), plan.method.stepping);
        let asks = script
            .iter()
            .filter(|(_, action)| matches!(action, Action::Ask(_)));
        let wanted = model.outputs.iter().copied().chain(asks.map(|&(t, _)| t));
        let remeshing = Remeshing::new(wanted.collect(), plan, run).map_err(at_start)?;
        let outputs = Outputs::new(&model.outputs, run).map_err(at_start)?;
        let stop = model.stop.as_ref().map(|stop| Stop::new(model, stop, run));
        let first = &outputs.snapshots[0];
        Ok(Self {
            inputs: Inputs {
                waiting: script.iter().cloned().collect(),
                answers: Vec::new(),
            },
            remeshing,
            triggers: Triggers::new(model, plan, run)
                .map_err(|fault| InputError::new("events", format!("at the start, {fault}")))?,
            stop: stop
                .transpose()
                .map_err(|fault| InputError::new("stop.when", format!("at the start, {fault}")))?,
            closings: Closings::new(model, plan, run).map_err(at_start)?,
            contacts: Contacts::new(model, plan, run).map_err(at_start)?,
            openings: Openings::new(plan),
            balance: Balance::new(model, run).map_err(at_start)?,
            zones: Zones::new(plan, run).map_err(at_start)?,
            toggles: Toggles::new(model, run).map_err(at_start)?,
            excursions: Excursions::new(model, plan, run).map_err(at_start)?,
            switches: Switches::new(model.span[1], &stepping),
            frames: (keeps_frames && first.surface().is_none()).then(|| Frames::new(clock, first)),
            recording: is_dense.then(|| Recording::new(run)),
            fixed_steps: stepping
                .dt
                .map(|_| FixedSteps::new(run))
                .transpose()
                .map_err(at_start)?,
            growth: (stepping.dt.is_none() && model.may_amplify()).then(|| GrowthLimit::new(run)),
            outputs,
        })
    }

    fn all(&mut self) -> impl Iterator<Item = &mut dyn Event<System>> {
        let all: [Option<&mut dyn Event<System>>; _] = [
            Some(&mut self.remeshing),
            self.triggers.as_mut().map(|triggers| triggers as _),
            self.stop.as_mut().map(|stop| stop as _),
            Some(&mut self.closings),
            self.contacts.as_mut().map(|contacts| contacts as _),
            Some(&mut self.openings),
            self.zones.as_mut().map(|zones| zones as _),
            self.toggles.as_mut().map(|toggles| toggles as _),
            self.excursions.as_mut().map(|excursions| excursions as _),
            Some(&mut self.inputs),
            Some(&mut self.switches),
            Some(&mut self.outputs),
            self.frames.as_mut().map(|frames| frames as _),
            self.recording.as_mut().map(|recording| recording as _),
            self.fixed_steps.as_mut().map(|steps| steps as _),
            self.growth.as_mut().map(|growth| growth as _),
            Some(&mut self.balance),
        ];
        all.into_iter().flatten()
    }

    /// The state and the event with which a run has ended, if that lies beyond its last step.
    pub fn ending(&self) -> Option<&(solution::Snapshot, solution::Event)> {
        self.contacts.as_ref()?.ending.as_ref()
    }

    /// What has closed, opened and happened, in order.
    pub fn listed(&self) -> Vec<solution::Event> {
        let of_zones = self.zones.as_ref().map_or(&[][..], |zones| &zones.listed);
        let of_user = self.triggers.as_ref().map_or(&[][..], |own| &own.listed);
        let mut listed = [&self.closings.listed, of_zones, of_user].concat();
        listed.extend(self.ending().map(|(_, event)| event.clone()));
        listed.sort_by(|a, b| a.t.total_cmp(&b.t));
        listed
    }

    /// Lets the inputs that are due happen, with no step. It says if they have ended the run.
    pub fn settle(&mut self, run: &mut Run<System>) -> Result<Status, Failure> {
        if self.inputs.due(run) > run.t {
            return Ok(Status::Finished);
        }
        run.settle(&mut Vec::from_iter(self.all()))
    }

    /// Takes the `run` on to the time `end`, or until one of these ends it.
    pub fn advance(
        &mut self,
        end: f64,
        mut budget: Budget,
        run: &mut Run<System>,
    ) -> Result<Status, Failure> {
        let mut all: Vec<&mut dyn Event<System>> = vec![&mut budget];
        all.extend(self.all().map(|event| event as &mut dyn Event<System>));
        let status = run.advance(end, &mut all)?;
        if status == Status::Stopped
            && self
                .closings
                .listed
                .last()
                .is_some_and(|event| event.t == run.t)
        {
            let outcome = self.remeshing.resolve(run);
            outcome.map_err(|fault| Failure::new(run.t, fault.into(), &run.stepping))?;
        }
        // A stop on the meeting of two interfaces comes a hair after the closing between them.
        if let (Some(stop), Some(Closing::Region(region))) = (&mut self.stop, self.closings.last)
            && stop.holds_as_closes(region, run) == Ok(true)
        {
            return Ok(Status::Stopped);
        }
        Ok(status)
    }
}
