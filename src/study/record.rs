//! Watches the steps of a run: takes snapshots, and notices the endings.

use super::ending::{Ending, Endings};
use super::reach::Reach;
use super::timetable::just_after;
use crate::integrate::{Cause, Clock, Failure, Step};
use crate::ode::Fault;
use crate::problem::{Closing, InputError, Model};
use crate::scheme::{MOST_STORED_VALUES, Plan, System};
use crate::solution::{Event, Hindsight, Snapshot, Status};

pub(super) struct Recorder<'a> {
    model: &'a Model,
    pub ending: Option<Ending>,
    pub events: Vec<Event>,
    snapshots: Vec<Snapshot>,
    /// The values in those.
    stored: usize,
    frames: Option<Frames>,
    endings: Endings<'a>,
    /// The last valid state, and its time. While the mesh is changing, its snapshot stands for it.
    state: Vec<f64>,
    reached: f64,
    in_transit: Option<Snapshot>,
    between: Vec<f64>,
    ends: [f64; 2],
    reach: Reach,
    /// The furthest that an end has moved in one step, as a share of the width.
    longest_stride: f64,
    /// How often a step has been taken again, to end nearer to an ending.
    approaches: usize,
}

pub(super) enum Seen {
    Recorded,
    /// The run ends at about this progress. The step should be taken again, to end there.
    EndsAfter(f64),
}

impl<'a> Recorder<'a> {
    pub fn new(
        model: &'a Model,
        plan: &Plan,
        system: &mut System,
        keeps_frames: bool,
    ) -> Result<Self, InputError> {
        let (start, state) = (model.span[0], system.state().to_vec());
        let at_start =
            |key: &'static str| move |fault| InputError::new(key, format!("at the start, {fault}"));
        let first = system.snapshot(start, &state).map_err(at_start("fields"))?;
        let reading = system.read(start, &state).map_err(at_start("fields"))?;
        let (mut endings, reach, ends) = (
            Endings::new(model),
            Reach::new(model, &reading.widths),
            [reading.left(), reading.right()],
        );
        endings.watch(model, plan, reading);
        Ok(Self {
            model,
            ending: endings
                .passed(system, start, &state)
                .map_err(at_start("stop.when"))?,
            events: Vec::new(),
            frames: (keeps_frames && first.surface().is_none()).then(|| Frames {
                spacing: Frames::FIRST_SPACING,
                kept: vec![first.clone()],
            }),
            stored: 0,
            reach,
            snapshots: vec![first],
            ends,
            endings,
            between: state.clone(),
            state,
            reached: start,
            in_transit: None,
            longest_stride: 0.0,
            approaches: 0,
        })
    }

    pub fn has_stopped(&self) -> bool {
        self.ending.is_some()
    }

    pub fn next_output(&self) -> f64 {
        self.model
            .outputs
            .get(self.snapshots.len())
            .copied()
            .unwrap_or(f64::INFINITY)
    }

    /// The last output time that is `within` reach, or else the next.
    pub fn landing(&self, within: f64) -> f64 {
        let last = self
            .model
            .outputs
            .partition_point(|&t| t <= within)
            .saturating_sub(1);
        self.model.outputs[last].max(self.next_output())
    }

    pub fn reached(&self) -> f64 {
        self.reached
    }

    pub fn outputs_taken(&self) -> usize {
        self.snapshots.len()
    }

    pub fn hindsight(&self) -> Hindsight {
        Hindsight {
            peaks: Vec::new(),
            reach: self.reach.least(),
            ending: self.has_stopped().then_some(self.reached),
        }
    }

    pub fn takes_leaps(&self) -> bool {
        const LEAP: f64 = 0.2;
        self.longest_stride > LEAP
    }

    fn elapsed(&self) -> f64 {
        self.reached - self.model.span[0]
    }

    /// Keeps the last state through a change of mesh that may fail.
    pub fn keep_last(&mut self, system: &mut System) {
        self.in_transit = system.snapshot(self.reached, &self.state).ok();
    }

    pub fn continue_from(&mut self, system: &System) {
        self.state = system.state().into();
        self.between.clone_from(&self.state);
        self.in_transit = None;
    }

    /// Lists a closing in what was `left` of the model, and gives the state there.
    pub fn note_closing(
        &mut self,
        system: &mut System,
        left: &Model,
        closing: Closing,
    ) -> Result<Snapshot, Fault> {
        // When a seed closes that never grew depends on nothing but its width.
        let never_grew = self.reach.forget(closing);
        let until = if never_grew {
            self.model.outputs[1].max(self.reached)
        } else {
            self.reached
        };
        self.events.push(Event {
            t: self.reached,
            what: left.describe(closing),
            scale: until - self.model.span[0],
            never_grew,
        });
        if self.endings.stops_as_closes(
            self.reached,
            closing,
            system.read(self.reached, &self.state)?,
        ) {
            self.ending = Some(Ending::Stop);
        }
        system.snapshot(self.reached, &self.state)
    }

    /// Goes on with the system of what is `left` after a closing.
    pub fn resume(&mut self, system: &mut System, left: &Model, plan: &Plan) -> Result<(), Fault> {
        self.continue_from(system);
        let reading = system.read(self.reached, &self.state)?;
        self.endings.watch(left, plan, reading);
        self.approaches = 0;
        let passed = self.endings.passed(system, self.reached, &self.state)?;
        self.ending = self
            .ending
            .filter(|&ending| ending == Ending::Stop)
            .or(passed);
        Ok(())
    }

    /// The first progress within a step at which the run has ended, given one at which it has.
    fn locate(
        &mut self,
        system: &mut System,
        clock: Clock,
        step: &Step,
        (mut end, mut ending): (f64, Ending),
    ) -> Result<(f64, Ending), Fault> {
        let mut before = step.from;
        while end - before > 2.0 * f64::EPSILON * step.to {
            let middle = 0.5 * (before + end);
            let t = clock.time(middle);
            step.state_at(middle, &mut self.between);
            system.read(t, &self.between)?;
            match self.endings.passed(system, t, &self.between)? {
                Some(passed) => (end, ending) = (middle, passed),
                None => before = middle,
            }
        }
        Ok((end, ending))
    }

    /// Whether an ending lies so deep within a step that a one-step method would give it too few
    /// digits.
    fn should_approach(&mut self, step: &Step, end: f64) -> bool {
        const NEAR_AN_EDGE: f64 = 1e-3;
        const MOST_APPROACHES: usize = 3;
        let share = (end - step.from) / (step.to - step.from);
        self.approaches += 1;
        step.next_step().is_some()
            && share.min(1.0 - share) > NEAR_AN_EDGE
            && self.approaches <= MOST_APPROACHES
    }

    /// The step has just been checked, so the system's last reading is that of its end.
    pub fn watch(&mut self, system: &mut System, clock: Clock, step: &Step) -> Result<Seen, Fault> {
        let (reading, mut end) = (system.last_reading(), step.to);
        let [left, right] = std::mem::replace(&mut self.ends, [reading.left(), reading.right()]);
        let stride = (self.ends[0] - left)
            .abs()
            .max((self.ends[1] - right).abs());
        self.longest_stride = self.longest_stride.max(stride / (right - left));
        self.endings
            .update(reading, (step.to - step.from) * clock.duration());
        let is_first = self.snapshots.len() == 1;
        let widths = if is_first && self.reach.is_wanted() {
            reading.widths.clone()
        } else {
            Vec::new()
        };
        let at_end = self
            .endings
            .passed(system, clock.time(end), step.state())?
            .map(|ending| (end, ending));
        if let Some(passed) = self.endings.passed_within(system, clock, step)?.or(at_end) {
            let ending;
            (end, ending) = self.locate(system, clock, step, passed)?;
            if self.should_approach(step, end) {
                return Ok(Seen::EndsAfter(end));
            }
            self.ending = Some(ending);
        } else {
            self.ending = self
                .endings
                .imminent(0.0, clock.time(end) - self.model.span[0]);
        }
        let (reached, whole_run) = (clock.time(end), Clock(self.model.span));
        // An output at a switch is taken from before it.
        let is_due = |&&t: &&f64| t <= just_after(reached) || clock.progress(t) <= end;
        let mut snapshot_at = |t: f64| {
            step.state_at(clock.progress(t), &mut self.between);
            // A step that landed on this time may miss it by rounding.
            let snapshot = system.snapshot(
                if clock.progress(t) >= end { reached } else { t },
                &self.between,
            )?;
            Ok::<_, Fault>(Snapshot { t, ..snapshot })
        };
        while let Some(&t) = self.model.outputs.get(self.snapshots.len()).filter(is_due) {
            let snapshot = snapshot_at(t)?;
            self.stored += snapshot
                .fields
                .iter()
                .map(|field| field.curve.computed().count())
                .sum::<usize>();
            self.snapshots.push(snapshot);
            // A fixed mesh was checked before the run, and may hold a few more values than it has
            // cells.
            if self.stored > MOST_STORED_VALUES + MOST_STORED_VALUES / 2 {
                return Err(Fault::OutOfRange {
                    what: "the mesh has become too fine to store at so many `outputs`",
                    x: None,
                });
            }
        }
        while let Some(frames) = &mut self.frames
            && let Some(due) = frames.due_by(whole_run.progress(reached))
        {
            frames.kept.push(snapshot_at(whole_run.time(due))?);
        }
        step.state_at(end, &mut self.state);
        match self.snapshots.get(1) {
            _ if widths.is_empty() => {}
            Some(output) => self.reach.note(|region| output.region_width(region)),
            None if self.ending.is_some() => {
                let reading = system.read(reached, &self.state)?;
                self.reach.note(|region| reading.widths[region]);
            }
            None => self.reach.note(|region| widths[region]),
        }
        self.reached = reached;
        Ok(Seen::Recorded)
    }

    /// Adds the place to a failure; or dismisses it, if the steps only collapsed on the brink of
    /// extinction.
    pub fn explain(&mut self, system: &mut System, failure: Failure) -> Result<(), Failure> {
        /// As a share of the time elapsed.
        const BRINK: f64 = 1e-8;
        if failure.cause != Cause::Interrupted
            && let Some(ending) = self.endings.imminent(BRINK, self.elapsed())
        {
            self.ending = Some(ending);
            return Ok(());
        }
        let x = match failure.cause {
            Cause::StepCollapsed | Cause::Unstable => {
                system.busiest_place(self.reached, &self.state)
            }
            Cause::TooSlow => system.fitness().map(|fitness| fitness.finest_place),
            _ => None,
        };
        Err(Failure {
            x,
            t: self.reached,
            ..failure
        })
    }

    /// The status, the snapshots and the frames, which both end at the last valid state.
    pub fn finish(mut self, system: &mut System) -> (Status, Vec<Snapshot>, Vec<Snapshot>) {
        let mut frames = self.frames.map_or_else(Vec::new, |frames| frames.kept);
        for list in [&mut self.snapshots, &mut frames] {
            if list.last().is_some_and(|last| last.t < self.reached) {
                list.extend(
                    self.in_transit
                        .clone()
                        .or_else(|| system.snapshot(self.reached, &self.state).ok()),
                );
            }
        }
        let status = match self.ending {
            None => Status::Finished,
            Some(Ending::Stop) => Status::Stopped,
            Some(_) => Status::Vanished,
        };
        (status, self.snapshots, frames)
    }
}

/// Evenly spaced snapshots. The length of the run is not known ahead, so the spacing doubles as
/// needed.
struct Frames {
    spacing: f64,
    kept: Vec<Snapshot>,
}

impl Frames {
    const MOST: usize = 256;
    const FIRST_SPACING: f64 = 1.0 / (1 << 20) as f64;

    fn due_by(&mut self, progress: f64) -> Option<f64> {
        while progress > Self::MOST as f64 * self.spacing {
            self.spacing *= 2.0;
            self.kept = std::mem::take(&mut self.kept)
                .into_iter()
                .step_by(2)
                .collect();
        }
        Some(self.kept.len() as f64 * self.spacing).filter(|&due| due <= progress)
    }
}
