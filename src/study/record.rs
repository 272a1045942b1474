//! Watches the steps of a run: takes snapshots, and notices the endings.

use std::cell::RefCell;
use std::ops::ControlFlow;

use crate::integrate::{Cause, Clock, Failure, Step};
use crate::ode::{Fault, OdeSystem};
use crate::problem::{InputError, Model};
use crate::scheme::{Reading, System};
use crate::solution::{Snapshot, Status};

pub(super) struct Recorder<'a> {
    model: &'a Model,
    system: &'a RefCell<System>,
    clock: Clock,
    status: Status,
    snapshots: Vec<Snapshot>,
    frames: Option<Frames>,
    /// The domain's width and, where there are fronts, the mass.
    sizes: Vec<Shrinking>,
    /// The last valid state, and its progress.
    state: Vec<f64>,
    reached: f64,
    between: Vec<f64>,
    ends: [f64; 2],
    /// The furthest that an end has moved in one step, as a share of the width.
    pub longest_stride: f64,
}

impl<'a> Recorder<'a> {
    pub fn new(
        model: &'a Model,
        system: &'a RefCell<System>,
        keeps_frames: bool,
    ) -> Result<Self, InputError> {
        let borrowed = &mut *system.borrow_mut();
        let mut state = vec![0.0; borrowed.dimension()];
        borrowed.initial_state(&mut state);
        let at_start =
            |key: &'static str| move |fault| InputError::new(key, format!("at the start, {fault}"));
        let first = borrowed
            .snapshot(model.span[0], &state)
            .map_err(at_start("fields"))?;
        let reading = borrowed.last_reading();
        let has_stopped =
            stop_holds(model, model.span[0], reading).map_err(at_start("stop.when"))?;
        Ok(Self {
            model,
            system,
            clock: Clock(model.span),
            status: if has_stopped {
                Status::Stopped
            } else {
                Status::Finished
            },
            frames: keeps_frames.then(|| Frames {
                spacing: Frames::FIRST_SPACING,
                kept: vec![first.clone()],
            }),
            snapshots: vec![first],
            sizes: sizes(model, reading)
                .map(|(size, _)| Shrinking {
                    size,
                    largest: size,
                    time_left: f64::INFINITY,
                })
                .collect(),
            between: state.clone(),
            state,
            reached: 0.0,
            ends: [reading.left(), reading.right()],
            longest_stride: 0.0,
        })
    }

    pub fn has_stopped(&self) -> bool {
        self.status != Status::Finished
    }

    /// The step has just been checked, so the system's last reading is that of its end.
    pub fn watch(&mut self, step: &Step) -> Result<ControlFlow<()>, Cause> {
        let system = &mut *self.system.borrow_mut();
        let [left, right] = std::mem::replace(
            &mut self.ends,
            [system.last_reading().left(), system.last_reading().right()],
        );
        self.longest_stride = self.longest_stride.max(
            (self.ends[0] - left)
                .abs()
                .max((self.ends[1] - right).abs())
                / (right - left),
        );
        let mut end = step.to;
        if let Some(status) = self.ending(self.clock.time(end), system.last_reading())? {
            self.status = status;
            let mut before = step.from;
            while end - before > 2.0 * f64::EPSILON * step.to {
                let middle = 0.5 * (before + end);
                let t = self.clock.time(middle);
                step.state_at(middle, &mut self.between);
                match self.ending(t, system.read(t, &self.between)?)? {
                    Some(status) => (end, self.status) = (middle, status),
                    None => before = middle,
                }
            }
        } else {
            for (shrinking, (size, _)) in self
                .sizes
                .iter_mut()
                .zip(sizes(self.model, system.last_reading()))
            {
                shrinking.update(size, step.to - step.from);
                if shrinking.is_gone_within(1e-10 * step.to) {
                    self.status = Status::Vanished;
                }
            }
        }

        let mut snapshot_at = |t: f64, progress: f64| {
            step.state_at(progress, &mut self.between);
            system.snapshot(t, &self.between)
        };
        while let Some(&t) = self
            .model
            .outputs
            .get(self.snapshots.len())
            .filter(|&&t| self.clock.progress(t) <= end)
        {
            self.snapshots.push(snapshot_at(t, self.clock.progress(t))?);
        }
        while let Some((frames, due)) = self
            .frames
            .as_mut()
            .and_then(|frames| frames.due_by(end).map(|due| (frames, due)))
        {
            frames.kept.push(snapshot_at(self.clock.time(due), due)?);
        }
        step.state_at(end, &mut self.state);
        self.reached = end;
        Ok(if self.has_stopped() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    }

    /// The ending that a state has passed, if any. Its time is then found by bisection.
    fn ending(&self, t: f64, reading: &Reading) -> Result<Option<Status>, Fault> {
        if stop_holds(self.model, t, reading)? {
            return Ok(Some(Status::Stopped));
        }
        let mut sizes = self.sizes.iter().zip(sizes(self.model, reading));
        Ok(sizes
            .any(|(shrinking, (size, floor))| size <= floor * shrinking.largest)
            .then_some(Status::Vanished))
    }

    /// Adds the place to a failure; or dismisses it, if the steps only collapsed on the brink of extinction.
    pub fn explain(&mut self, failure: Failure) -> Option<Failure> {
        if failure.cause != Cause::Interrupted
            && self
                .sizes
                .iter()
                .any(|size| size.is_gone_within(1e-8 * self.reached))
        {
            self.status = Status::Vanished;
            return None;
        }
        let (system, t) = (
            &mut *self.system.borrow_mut(),
            self.clock.time(self.reached),
        );
        let x = match failure.cause {
            Cause::StepCollapsed | Cause::Unstable if self.model.region.is_none() => {
                system.busiest_node(t, &self.state).and_then(|node| {
                    system
                        .snapshot(t, &self.state)
                        .ok()?
                        .nodes()
                        .get(node)
                        .copied()
                })
            }
            _ => None,
        };
        Some(Failure { x, t, ..failure })
    }

    /// The status, the snapshots and the frames, which both end at the last valid state.
    pub fn finish(mut self) -> (Status, Vec<Snapshot>, Vec<Snapshot>) {
        let t = self.clock.time(self.reached);
        let mut frames = self.frames.map_or_else(Vec::new, |frames| frames.kept);
        for list in [&mut self.snapshots, &mut frames] {
            if list.last().is_some_and(|last| last.t < t) {
                list.extend(self.system.borrow_mut().snapshot(t, &self.state));
            }
        }
        (self.status, self.snapshots, frames)
    }
}

fn stop_holds(model: &Model, t: f64, reading: &Reading) -> Result<bool, Fault> {
    match model.stop.as_ref().map_or(0.0, |stop| {
        stop.value(&model.points(t, &[0.0], &reading.values))
    }) {
        value if value.is_nan() => Err(Fault::NotFinite {
            what: "the stop condition",
            x: None,
        }),
        value => Ok(value != 0.0),
    }
}

/// The sizes whose vanishing ends a run, each with the share of its largest value that counts as nothing.
fn sizes(model: &Model, reading: &Reading) -> impl Iterator<Item = (f64, f64)> {
    // u^power must not underflow.
    let mass = model.front.map(|front| {
        (
            reading.masses()[0],
            if front.power <= 4.0 {
                1e-50
            } else {
                1e-200f64.powf(front.power.recip())
            },
        )
    });
    [(reading.right() - reading.left(), 1e-9)]
        .into_iter()
        .chain(mass)
}

struct Shrinking {
    size: f64,
    largest: f64,
    /// The progress in which it would reach zero at its present rate.
    time_left: f64,
}

impl Shrinking {
    fn update(&mut self, size: f64, step: f64) {
        self.time_left = if size < self.size {
            step * size / (self.size - size)
        } else {
            f64::INFINITY
        };
        (self.size, self.largest) = (size, self.largest.max(size));
    }

    /// Extinction is singular, so no integrator reaches it. It has come when the little that is left
    /// would be gone within a `moment`.
    fn is_gone_within(&self, moment: f64) -> bool {
        self.time_left < moment && self.size < 0.01 * self.largest
    }
}

/// Evenly spaced snapshots. The length of the run is not known ahead, so the spacing doubles as needed.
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
