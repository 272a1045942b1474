//! A field passes a threshold, so that a zone opens; or a zone shrinks to nothing.

use std::ops::ControlFlow;

use crate::integrate::{Cause, Condition, Event, Falling, Outcome, Run, Step, locate};
use crate::ode::Fault;
use crate::scheme::{Census, Change, Member, Plan, System};
use crate::solution::{self, EventKind};

/// What a change of zones leaves of an overshoot may double before it counts again, up to this many
/// margins.
const MOST_LEFT: f64 = 30.0;

/// Data that lie on a threshold pass it by a margin within this multiple of the mesh's tolerance, as a
/// share of the run.
const SETTLING: f64 = 10.0;

#[derive(Clone)]
pub(in crate::study) struct Zones {
    lives: Vec<Life>,
    /// Of the state that the run has reached.
    overshoot: f64,
    /// The overshoot at which the next zone opens.
    allowed: f64,
    /// The jump at a boundary as of the last step or change, and whether one has come since.
    entering: f64,
    has_jumped: bool,
    /// When the threshold itself was passed, if a zone is about to open.
    passed: Option<f64>,
    /// The changes since the last step.
    changes: usize,
    start: f64,
    /// Changes until this time only complete the first layout.
    settling: f64,
    rtol: f64,
    census: Census,
    pub listed: Vec<solution::Event>,
}

#[derive(Clone)]
struct Life {
    /// As in a [`Member`].
    label: Option<String>,
    width: Falling,
    since: f64,
    /// Until it has grown, its first width.
    newborn: Option<f64>,
}

impl Zones {
    /// There is no such event unless the system tracks switches.
    pub fn new(plan: &Plan, run: &mut Run<System>) -> Result<Option<Self>, Fault> {
        let mut zones = Self {
            lives: Vec::new(),
            overshoot: 0.0,
            allowed: 1.0,
            entering: 0.0,
            has_jumped: false,
            passed: None,
            changes: 0,
            start: run.t,
            settling: run.t,
            rtol: run.stepping.rtol,
            census: Census::default(),
            listed: Vec::new(),
        };
        zones.resume(run)?;
        if zones.census.touches {
            let [start, end] = run.now().0.span();
            zones.settling += SETTLING * plan.tolerance.unwrap_or(zones.rtol) * (end - start);
        }
        Ok((!zones.lives.is_empty()).then_some(zones))
    }

    /// A zone may close so steeply that no step reaches the end.
    fn closed(&self, t: f64, have_failed: bool) -> Vec<usize> {
        /// It has closed once what is left would be gone within this share of the tolerance, times
        /// its age; or within the second if the steps have failed.
        const MOMENTS: [f64; 2] = [0.03, 1.0];
        let is_closed = |life: &Life| {
            let moment = MOMENTS[usize::from(have_failed)] * self.rtol * (t - life.since);
            life.width.now <= 1.0 || life.width.is_gone_within(moment)
        };
        (0..self.lives.len())
            .filter(|&zone| is_closed(&self.lives[zone]))
            .collect()
    }

    /// By the tangent to an overshoot that is due at some `progress`.
    fn time_of_passing(
        &mut self,
        system: &mut System,
        step: &Step,
        progress: f64,
    ) -> Result<Option<f64>, Fault> {
        /// The shares of the way back to the start of the step, over which it may be taken.
        const NEAR: [f64; 3] = [1e-6, 1e-9, 1e-12];
        let mut state = Vec::new();
        let mut look = |progress: f64| {
            step.state_at(progress, &mut state);
            system.census(step.clock.time(progress), &state, &mut self.census)?;
            Ok::<_, Fault>((self.census.height, self.census.overshoot()))
        };
        let (now, overshoot) = look(progress)?;
        for before in NEAR.map(|share| progress - share * (progress - step.from)) {
            // Before the passing, the farthest overshoot may be another's.
            let (earlier, _) = look(before)?;
            if earlier > 0.5 * now {
                let rate = (now - earlier) / ((progress - before) * step.clock.duration());
                let is_sound = overshoot >= self.allowed && now < rate * step.length();
                return Ok(is_sound.then(|| step.clock.time(progress) - now / rate));
            }
        }
        Ok(None)
    }

    fn list(&mut self, t: f64, kind: EventKind, label: Option<&str>) {
        let verb = if kind == EventKind::Birth {
            "opened"
        } else {
            "closed"
        };
        let event = label
            .filter(|_| t > self.settling)
            .map(|label| solution::Event {
                place: None,
                t,
                what: format!("a zone {label} {verb}"),
                kind,
                scale: t - self.start,
                never_grew: false,
            });
        self.listed.extend(event);
    }

    /// Lists the birth of each zone that has now grown. One that never does may be mere noise, on
    /// which two runs would not agree.
    fn list_births(&mut self) {
        const GROWN: f64 = 3.0;
        for zone in 0..self.lives.len() {
            let life = &mut self.lives[zone];
            if life
                .newborn
                .take_if(|first| life.width.now >= GROWN * *first)
                .is_some()
            {
                let (since, label) = (life.since, life.label.clone());
                self.list(since, EventKind::Birth, label.as_deref());
            }
        }
    }

    /// Takes up the `members` of a new layout, whose census has been taken.
    fn take_up(&mut self, t: f64, members: &[Member]) {
        let life = |(zone, member): (usize, &Member)| {
            let width = self.census.widths[zone];
            let before = member.before.and_then(|before| self.lives.get(before));
            let largest = before
                .map(|life| life.width.largest)
                .filter(|largest| largest.is_finite());
            let mut falling = Falling::new(largest.unwrap_or(width));
            falling.follow(width, f64::INFINITY);
            Life {
                label: member.label.clone(),
                width: falling,
                since: before.map_or(t, |life| life.since),
                newborn: before.map_or(member.before.is_none().then_some(width), |life| {
                    life.newborn
                }),
            }
        };
        self.lives = members.iter().enumerate().map(life).collect();
    }
}

impl Condition<System> for Zones {
    const MAY_BE_BRIEF: bool = false;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        system.census(t, y, &mut self.census)?;
        let thinnest = self.census.widths.iter().copied().fold(f64::MAX, f64::min);
        levels.extend([self.census.overshoot() - self.allowed, 1.0 - thinnest]);
        Ok(levels.iter().any(|&level| level >= 0.0))
    }
}

/// An overshoot that is over by the end of its step. States within a step have fewer digits, so it
/// must be larger.
struct Excursion<'a> {
    census: &'a mut Census,
    allowed: f64,
}

impl Condition<System> for Excursion<'_> {
    const MAY_BE_BRIEF: bool = true;
    const MOST_PARTS: usize = 2;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        system.census(t, y, self.census)?;
        // What rests on a threshold turns only by its noise.
        let is_at_rest = |overshoot: f64| overshoot.abs() < 1.0;
        let overshoots = self.census.overshoots.iter();
        levels.extend(overshoots.map(|&overshoot| if is_at_rest(overshoot) { 0.0 } else { overshoot } - self.allowed));
        Ok(self.census.overshoot() >= self.allowed)
    }
}

impl Event<System> for Zones {
    fn due(&mut self, run: &mut Run<System>) -> f64 {
        let is_due = self.has_jumped
            || self.overshoot >= self.allowed
            || self.lives.iter().any(|life| life.width.now <= 1.0);
        if is_due { run.t } else { f64::INFINITY }
    }

    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        let found = locate(self, system, step)?;
        /// A step that spans this share of the run may come from afar, and go as far back.
        const LONG: f64 = 0.03;
        let [start, end] = system.span();
        if found.is_none() && (self.census.may_pass || step.length() > LONG * (end - start)) {
            let allowed = self.allowed * self.rtol.powf(-0.25);
            return Ok(locate(
                &mut Excursion {
                    census: &mut self.census,
                    allowed,
                },
                system,
                step,
            )?);
        }
        // A step that is taken again, to end there, tells it better.
        if let Some(progress) = found {
            self.passed = self
                .time_of_passing(system, step, progress)?
                .or(self.passed);
        }
        Ok(found)
    }

    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        system.census(step.times()[1], step.after, &mut self.census)?;
        for (life, &width) in self.lives.iter_mut().zip(&self.census.widths) {
            life.width.follow(width, step.length());
        }
        (self.overshoot, self.changes) = (self.census.overshoot(), 0);
        self.allowed = self.allowed.min(2.0 * self.overshoot).max(1.0);
        self.entering = self.census.if_sudden;
        self.passed.take_if(|_| self.overshoot < 0.0);
        self.list_births();

        Ok(())
    }

    fn is_imminent(&self, t: f64, have_failed: bool) -> bool {
        self.changes == 0 && !self.closed(t, have_failed).is_empty()
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        /// Each opens or closes all that it can, so a few must settle any state.
        const MOST_CHANGES: usize = 10;
        let (system, t, y) = run.now();
        self.changes += 1;
        if self.changes > MOST_CHANGES {
            return Err(Fault::OutOfRange {
                what: "no layout of zones suits the fields",
                x: None,
            });
        }
        let closed = self.closed(t, self.overshoot < self.allowed && !self.has_jumped);
        if self.has_jumped {
            self.entering = self.census.if_sudden;
        }
        for &zone in &closed {
            let life = self.lives[zone].clone();
            self.list(
                t,
                EventKind::Closing,
                life.label.as_deref().filter(|_| life.newborn.is_none()),
            );
        }
        let has_closed = !closed.is_empty();
        system.rezone(
            t,
            y,
            &Change {
                closed,
                has_jumped: self.has_jumped,
            },
        )?;
        system.census(t, y, &mut self.census)?;
        let passed = self.passed.take().unwrap_or(t);
        self.take_up(passed.min(t), &system.members().unwrap_or_default());
        // What the change leaves unsettled is best stepped over.
        let age = Some(t - passed).filter(|&age| age > 0.0);
        run.next_step = age.or(run.next_step.filter(|_| has_closed));
        Ok(ControlFlow::Continue(()))
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        system.census(t, y, &mut self.census)?;
        self.overshoot = self.census.overshoot();
        self.has_jumped = self.census.if_sudden > (2.0 * self.entering).max(1.0);
        if self.changes > 0 {
            self.allowed = (2.0 * self.overshoot).clamp(1.0, MOST_LEFT);
        }
        if self.lives.len() != self.census.widths.len() {
            self.lives.clear();
            self.take_up(self.start, &system.members().unwrap_or_default());
            self.lives.iter_mut().for_each(|life| life.newborn = None);
        }
        Ok(())
    }
}
