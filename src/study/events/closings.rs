//! A region, a hole or the mass behind a front shrinks to nothing.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::integrate::{Cause, Condition, Event, Falling, Outcome, Run, Step, locate};
use crate::ode::{Fault, OdeSystem};
use crate::problem::{Closing, Model};
use crate::scheme::{NO_WIDTH, Plan, System, no_mass, vanishing};
use crate::solution::{self, Status};

/// A part of the domain is followed only as far as the accuracy asks, and to no less than this
/// share.
const LEAST_PART: f64 = 1e-12;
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
    /// What has closed, in order, and the last of them if the run could not go on without it.
    pub closed: Vec<solution::Event>,
    pub last: Option<Closing>,
    closed_regions: usize,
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
    /// For a region that starts as a sliver, its first width and its greatest by the first output.
    sliver: Option<[f64; 2]>,
}

impl Closings {
    pub fn new(model: &Arc<Model>, plan: &Arc<Plan>, run: &mut Run<System>) -> Result<Self, Fault> {
        let (system, t, y) = run.now();
        let reading = system.read(t, y)?;
        let is_followed =
            |what: &Option<Closing>| *what != Some(Closing::Hole) || plan.properties.can_resume;
        let size = |closing: Option<Closing>| {
            let now = reading.size_of(closing);
            let is_sliver =
                matches!(closing, Some(Closing::Region(region)) if model.is_sliver(region));
            Size {
                closing,
                value: Falling::new(now),
                sliver: is_sliver.then_some([now; 2]),
            }
        };
        Ok(Self {
            sizes: vanishing(model).filter(is_followed).map(size).collect(),
            model: model.clone(),
            plan: plan.clone(),
            closed: Vec::new(),
            last: None,
            closed_regions: 0,
            sliver_growth: None,
            state: Vec::new(),
        })
    }

    /// The least width that any sliver which grew had reached by the first output.
    pub fn sliver_growth(&self) -> Option<f64> {
        let open = self.sizes.iter().filter_map(|size| Some(size.sliver?[1]));
        open.chain(self.sliver_growth).reduce(f64::min)
    }

    /// The share of its largest at which a size is gone, and the moment that it may fall short by.
    fn thresholds(&self, size: &Size) -> [f64; 2] {
        let is_whole = self.closed_regions + 1 == self.model.regions().len();
        match size.closing {
            None => [no_mass(&self.model), MOMENTS[0]],
            Some(Closing::Region(_)) if is_whole => [NO_WIDTH, MOMENTS[0]],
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
            size.value.is_gone_within(moment * (t - self.model.span[0]))
        })
    }

    fn list(&mut self, t: f64, what: String, size: &Size) {
        let never_grew = size
            .sliver
            .is_some_and(|[first, _]| size.value.largest <= GROWN * first);
        if let Some([_, early]) = size.sliver.filter(|_| !never_grew) {
            self.sliver_growth = Some(early.min(self.sliver_growth.unwrap_or(early)));
        }
        // When a sliver closes that never grew depends on nothing but its width.
        let until = if never_grew {
            self.model.outputs[1].max(t)
        } else {
            t
        };
        self.closed.push(solution::Event {
            t,
            what,
            kind: solution::EventKind::Closing,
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
        let ([before, t], first_output) = (step.times(), self.model.outputs[1]);
        if before < first_output
            && self.sizes.iter().any(|size| size.sliver.is_some())
            && let Some(early) = step.state_at_time(t.min(first_output), &mut self.state)
        {
            let reading = system.read(early, &self.state)?;
            for size in &mut self.sizes {
                let now = reading.size_of(size.closing);
                size.sliver = size.sliver.map(|[first, early]| [first, early.max(now)]);
            }
        }
        let reading = system.read(t, step.after)?;
        for size in &mut self.sizes {
            size.value
                .follow(reading.size_of(size.closing), step.length());
        }
        Ok(())
    }

    fn is_imminent(&self, t: f64, have_failed: bool) -> bool {
        self.imminent(t, have_failed).is_some()
    }

    fn happen(&mut self, run: &mut Run<System>) -> Outcome {
        const UNSOLVED: Fault = Fault::OutOfRange {
            what: "after the closing, no state meets the conditions that are left",
            x: None,
        };
        let (system, t, y) = run.now();
        let size = self
            .sizes
            .remove(self.gone().or(self.imminent(t, true)).unwrap_or_default());
        let Some(closing) = size.closing else {
            return Ok(ControlFlow::Break(Status::Vanished));
        };
        self.list(t, system.zones().describe(&self.model, closing), &size);
        let Some(left) = system
            .zones()
            .after(&self.model, closing)
            .filter(|_| self.plan.properties.can_resume)
        else {
            self.last = Some(closing);
            return Ok(ControlFlow::Break(Status::Vanished));
        };
        self.closed_regions += usize::from(closing != Closing::Hole);
        let mut plan = Plan::clone(&self.plan);
        plan.origin = Some((left, system.snapshot(t, y)?).into());
        *system = System::new(system.model(), &plan)
            .or(Err(UNSOLVED))?
            .for_tolerance(plan.method.stepping.rtol);
        y.resize(system.dimension(), 0.0);
        system.initial_state(y);
        let reading = system.read(t, y)?;
        for size in &mut self.sizes {
            size.value
                .follow(reading.size_of(size.closing), f64::INFINITY);
        }
        run.next_step = None;
        Ok(ControlFlow::Continue(()))
    }
}
