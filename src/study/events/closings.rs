//! A region, a hole or the mass behind a front shrinks to nothing.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::restart::go_on_with;
use crate::integrate::{Cause, Condition, Event, Falling, Outcome, Run, Step, locate};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::{Closing, Model};
use crate::scheme::{NO_WIDTH, Plan, System, no_mass, vanishing};
use crate::solution::{self, EventKind, Status};

/// A part of the domain is followed only as far as the accuracy asks, and to no less than this
/// share.
const LEAST_PART: f64 = 1e-12;
/// If the mesh adapts, the whole domain is followed to this share of the tolerance.
const LAST_WIDTH: f64 = 0.3;
/// Vanishing may be singular, so that no step reaches it. It has come when what is left would be
/// gone within this share of the time elapsed, or within the second if the steps have failed.
const MOMENTS: [f64; 2] = [1e-10, 1e-8];
/// A sliver that has not reached this multiple of its first width has not grown.
const GROWN: f64 = 2.0;

#[derive(Clone)]
pub(in crate::study) struct Closings {
    model: Arc<Model>,
    plan: Arc<Plan>,
    sizes: Vec<Size>,
    /// What has closed and opened, and the last closing if the run could not go on without it.
    pub listed: Vec<solution::Event>,
    pub last: Option<Closing>,
    /// How many regions are open.
    open_regions: usize,
    /// The slivers that have closed without growing, since one last grew.
    false_starts: usize,
    /// The least width that any closed sliver had reached by the first output.
    sliver_growth: Option<f64>,
    state: Vec<f64>,
}

/// Something that may vanish.
#[derive(Clone)]
struct Size {
    /// Without one, it is the mass behind a front.
    closing: Option<Closing>,
    value: Falling,
    sliver: Option<Sliver>,
}

/// A region that has started from no width.
#[derive(Clone, Copy)]
struct Sliver {
    /// When it opened, and the first output after that.
    span: [f64; 2],
    /// Its first width, and its greatest by that output.
    first: f64,
    early: f64,
    /// Whether it is no wider than at first, when it should long have been.
    has_stalled: bool,
}

impl Size {
    fn new(closing: Option<Closing>, now: f64, as_sliver: Option<[f64; 2]>) -> Self {
        let sliver = |span| Sliver {
            span,
            first: now,
            early: now,
            has_stalled: false,
        };
        Self {
            closing,
            value: Falling::new(now),
            sliver: as_sliver.map(sliver),
        }
    }

    fn never_grew(&self) -> bool {
        self.sliver
            .is_some_and(|sliver| self.value.largest <= GROWN * sliver.first)
    }
}

impl Closings {
    pub fn new(model: &Arc<Model>, plan: &Arc<Plan>, run: &mut Run<System>) -> Result<Self, Fault> {
        let (system, t, y) = run.now();
        let reading = system.read(t, y)?;
        let is_followed =
            |what: &Option<Closing>| *what != Some(Closing::Hole) || plan.properties.can_resume;
        let size = |closing: Option<Closing>| {
            let is_sliver =
                matches!(closing, Some(Closing::Region(region)) if model.is_sliver(region));
            Size::new(
                closing,
                reading.size_of(closing),
                is_sliver.then_some([t, model.outputs[1]]),
            )
        };
        Ok(Self {
            sizes: vanishing(model).filter(is_followed).map(size).collect(),
            model: model.clone(),
            plan: plan.clone(),
            listed: Vec::new(),
            false_starts: 0,
            last: None,
            open_regions: model.regions().len(),
            sliver_growth: None,
            state: Vec::new(),
        })
    }

    /// The least width that any sliver which grew had reached by the first output.
    pub fn sliver_growth(&self) -> Option<f64> {
        let open = self
            .sizes
            .iter()
            .filter_map(|size| Some(size.sliver?.early));
        open.chain(self.sliver_growth).reduce(f64::min)
    }

    /// The share of its largest at which a size is gone, and the moment that it may fall short by.
    fn thresholds(&self, size: &Size) -> [f64; 2] {
        let is_whole = self.open_regions == 1;
        match size.closing {
            None => [no_mass(&self.model), MOMENTS[0]],
            Some(Closing::Region(_)) if is_whole => {
                self.plan
                    .tolerance
                    .map_or([NO_WIDTH, MOMENTS[0]], |tolerance| {
                        // Runs must differ on whatever has no limit there, and slopes must keep their digits.
                        [LAST_WIDTH * tolerance, self.plan.sliver_share()]
                            .map(|share| share.max(LEAST_PART))
                    })
            }
            _ => [self.plan.sliver_share().max(LEAST_PART); 2],
        }
    }

    /// It is no longer negative once a size is gone.
    fn level(&self, size: &Size, now: f64) -> f64 {
        self.thresholds(size)[0] - now / size.value.largest
    }

    fn gone(&self) -> Option<usize> {
        self.sizes
            .iter()
            .position(|size| self.level(size, size.value.now) >= 0.0)
    }

    fn imminent(&self, t: f64, have_failed: bool) -> Option<usize> {
        self.sizes.iter().position(|size| {
            let moment = self.thresholds(size)[1].max(if have_failed { MOMENTS[1] } else { 0.0 });
            size.sliver.is_some_and(|sliver| sliver.has_stalled)
                || size.value.is_gone_within(moment * (t - self.model.span[0]))
        })
    }

    /// Notes the sizes on a new layout.
    fn take_up(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        let reading = system.read(t, y)?;
        for size in &mut self.sizes {
            size.value
                .follow(reading.size_of(size.closing), f64::INFINITY);
        }
        Ok(())
    }

    fn list(&mut self, t: f64, what: String, size: &Size) {
        let never_grew = size.never_grew();
        if let Some(Sliver { early, .. }) = size.sliver.filter(|_| !never_grew) {
            self.sliver_growth = Some(early.min(self.sliver_growth.unwrap_or(early)));
        }
        // When a sliver closes that never grew depends on nothing but its width.
        let until = if never_grew {
            self.model.outputs[1].max(t)
        } else {
            t
        };
        self.listed.push(solution::Event {
            place: None,
            t,
            what,
            kind: EventKind::Closing,
            scale: until - self.model.span[0],
            never_grew,
        });
    }
}

impl Condition<System> for Closings {
    const MAY_BE_BRIEF: bool = false;

    fn holds(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault> {
        let reading = system.read(t, y)?;
        levels.extend(
            self.sizes
                .iter()
                .map(|size| self.level(size, reading.size_of(size.closing))),
        );
        Ok(levels.iter().any(|&level| level >= 0.0))
    }
}

impl Event<System> for Closings {
    fn due(&mut self, run: &mut Run<System>) -> f64 {
        self.gone().map_or(f64::INFINITY, |_| run.t)
    }

    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        Ok(locate(self, system, step)?)
    }

    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        let [before, t] = step.times();
        for size in &mut self.sizes {
            if let Some(sliver) = size
                .sliver
                .as_mut()
                .filter(|sliver| before < sliver.span[1])
                && let Some(early) = step.state_at_time(t.min(sliver.span[1]), &mut self.state)
            {
                let reading = system.read(early, &self.state)?;
                sliver.early = sliver.early.max(reading.size_of(size.closing));
            }
        }
        let may_pause = self.plan.properties.can_resume
            && self.sizes.iter().any(Size::never_grew)
            && system.zones().paused().is_some();
        let reading = system.read(t, step.after)?;
        for size in &mut self.sizes {
            let is_idle = may_pause && size.never_grew();
            if let Some(sliver) = &mut size.sliver {
                let [opened, first_output] = sliver.span;
                let is_late = t - opened > self.plan.sliver_share() * (first_output - opened);
                sliver.has_stalled =
                    is_idle && is_late && reading.size_of(size.closing) <= sliver.first;
            }
            size.value
                .follow(reading.size_of(size.closing), step.length());
        }
        Ok(())
    }

    fn is_imminent(&self, t: f64, have_failed: bool) -> bool {
        self.imminent(t, have_failed).is_some()
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        /// A law that is at odds with the fields beside it may open and close a region without end.
        const MOST_FALSE_STARTS: usize = 3;
        let (system, t, _) = run.now();
        let size = self
            .sizes
            .remove(self.gone().or(self.imminent(t, true)).unwrap_or_default());
        let Some(closing) = size.closing else {
            return Ok(ControlFlow::Break(Status::Vanished));
        };
        let zones = system.zones();
        self.false_starts = if size.never_grew() {
            self.false_starts + 1
        } else {
            0
        };
        let may_wait = self.false_starts <= MOST_FALSE_STARTS;
        let paused = zones.paused().filter(|_| size.never_grew() && may_wait);
        let left = paused
            .or_else(|| zones.after(&self.model, closing, may_wait))
            .filter(|_| self.plan.properties.can_resume);
        let (what, waits) = match closing {
            Closing::Hole => ("the hole".into(), false),
            Closing::Region(region) => (
                zones.describe(&self.model, region),
                left.as_ref().is_some_and(|left| left.waits(region)),
            ),
        };
        if let Some(Sliver {
            span: [opened, _], ..
        }) = size.sliver.filter(|_| size.never_grew())
        {
            self.listed
                .retain(|event| (event.kind, event.t) != (EventKind::Birth, opened));
        }
        if !(waits && size.never_grew()) {
            self.list(t, format!("{what} closed"), &size);
        }
        let Some(left) = left else {
            self.last = Some(closing);
            return Ok(ControlFlow::Break(Status::Vanished));
        };
        self.open_regions -= usize::from(closing != Closing::Hole);
        go_on_with(left, None, &self.plan, run)?;
        self.take_up(run)?;
        Ok(ControlFlow::Continue(()))
    }

    /// Follows a region that has opened again.
    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        let zones = system.zones();
        if zones.zones.len() <= self.open_regions || zones.is_paused() {
            return Ok(());
        }
        let is_new = |&region: &usize| {
            self.sizes
                .iter()
                .all(|size| size.closing != Some(Closing::Region(region)))
        };
        let ends = Side::BOTH.map(|side| zones.zones[side.index(0, zones.zones.len())].region);
        let may_close = |&region: &usize| {
            vanishing(&self.model).any(|what| what == Some(Closing::Region(region)))
        };
        let Some(region) = ends.into_iter().filter(may_close).find(is_new) else {
            return Ok(());
        };
        let outputs = &self.model.outputs;
        self.listed.push(solution::Event {
            place: None,
            t,
            what: format!("{} opened", zones.describe(&self.model, region)),
            kind: EventKind::Birth,
            scale: t.max(outputs[1]) - self.model.span[0],
            never_grew: false,
        });
        let (closing, first_output) = (
            Some(Closing::Region(region)),
            outputs.iter().find(|&&output| output > t),
        );
        let width = system.read(t, y)?.size_of(closing);
        self.sizes.push(Size::new(
            closing,
            width,
            first_output.map(|&output| [t, output]),
        ));
        self.open_regions += 1;
        self.take_up(run)
    }
}
