//! The normal ways for a run to end early: its stop condition, and extinction.

use crate::formula::Switch;
use crate::integrate::{Clock, Step};
use crate::ode::Fault;
use crate::problem::Model;
use crate::scheme::{Reading, System};
use crate::solution::Status;

pub(super) struct Endings<'a> {
    model: &'a Model,
    /// The domain's width and, where there are fronts, the mass.
    sizes: Vec<Shrinking>,
    /// The comparisons in the stop condition.
    switches: Vec<Switch>,
}

struct Shrinking {
    size: f64,
    largest: f64,
    /// The time in which it would reach zero at its present rate.
    time_left: f64,
}

/// The sizes whose vanishing ends a run, each with the share of its largest value that counts as nothing.
fn sizes(model: &Model, reading: &Reading) -> impl Iterator<Item = (f64, f64)> {
    const NO_WIDTH: f64 = 1e-9;
    const NO_MASS: f64 = 1e-50;
    // u^power must not underflow.
    const LEAST_POWER_OF_MASS: f64 = 1e-200;
    let mass = model.front.map(|front| {
        (
            reading.masses()[0],
            LEAST_POWER_OF_MASS.powf(front.power.recip()).max(NO_MASS),
        )
    });
    [(reading.right() - reading.left(), NO_WIDTH)]
        .into_iter()
        .chain(mass)
}

impl<'a> Endings<'a> {
    pub fn new(model: &'a Model, reading: &Reading) -> Self {
        let shrinking = |(size, _)| Shrinking {
            size,
            largest: size,
            time_left: f64::INFINITY,
        };
        let mut switches = Vec::new();
        model
            .stop
            .iter()
            .for_each(|stop| stop.add_switches(&mut switches));
        Self {
            switches,
            model,
            sizes: sizes(model, reading).map(shrinking).collect(),
        }
    }

    /// The ending that a state has passed, if any. Its time is then found by bisection.
    pub fn passed(&self, t: f64, reading: &Reading) -> Result<Option<Status>, Fault> {
        let stop = self.model.stop.as_ref().map_or(0.0, |stop| {
            stop.value(&self.model.points(t, &[0.0], &reading.values))
        });
        if stop.is_nan() {
            return Err(Fault::NotFinite {
                what: "the stop condition",
                x: None,
            });
        }
        if stop != 0.0 {
            return Ok(Some(Status::Stopped));
        }
        let mut sizes = self.sizes.iter().zip(sizes(self.model, reading));
        Ok(sizes
            .any(|(shrinking, (size, floor))| size <= floor * shrinking.largest)
            .then_some(Status::Vanished))
    }

    /// A progress inside a step at which the run has ended. A stop condition may hold only briefly, so it
    /// is tried at several, and wherever a parabola through three of those puts a comparison's turning point.
    pub fn passed_within(
        &self,
        system: &mut System,
        clock: Clock,
        step: &Step,
    ) -> Result<Option<(f64, Status)>, Fault> {
        /// The steps of a method that lands on outputs are long.
        const PARTS: [usize; 2] = [2, 8];
        if self.switches.is_empty() {
            return Ok(None);
        }
        let parts = PARTS[usize::from(step.next_step().is_some())];
        let (mut state, mut levels) = (step.before.to_vec(), Vec::new());
        let mut look = |part: f64, levels: &mut Vec<f64>| {
            let progress = step.from + (step.to - step.from) * part / parts as f64;
            step.state_at(progress, &mut state);
            // An interpolant may be invalid where both its ends are not.
            let (t, reading) = (
                clock.time(progress),
                system.read(clock.time(progress), &state).ok(),
            );
            let level = |switch: &Switch| {
                reading.map_or(f64::NAN, |reading| {
                    switch
                        .level
                        .value(&self.model.points(t, &[0.0], &reading.values))
                })
            };
            levels.extend(self.switches.iter().map(level));
            reading.map_or(Ok(None), |reading| {
                Ok(self.passed(t, reading)?.map(|status| (progress, status)))
            })
        };
        for part in 0..=parts {
            let passed = look(part as f64, &mut levels)?.filter(|_| part > 0);
            for switch in (0..self.switches.len()).filter(|_| part >= 2) {
                let [a, b, c] =
                    [2, 1, 0].map(|back| levels[(part - back) * self.switches.len() + switch]);
                let turn = 0.5 * (a - c) / (a - 2.0 * b + c);
                if turn.abs() < 1.0
                    && let Some(passed) = look(part as f64 - 1.0 + turn, &mut Vec::new())?
                {
                    return Ok(Some(passed));
                }
            }
            if passed.is_some() {
                return Ok(passed);
            }
        }
        Ok(None)
    }

    /// Notes the state after a `step`.
    pub fn update(&mut self, reading: &Reading, step: f64) {
        for (own, (size, _)) in self.sizes.iter_mut().zip(sizes(self.model, reading)) {
            own.time_left = if size < own.size {
                step * size / (own.size - size)
            } else {
                f64::INFINITY
            };
            (own.size, own.largest) = (size, own.largest.max(size));
        }
    }

    /// Extinction is singular, so no integrator reaches it. It has come when the little that is left
    /// would be gone within a `moment`.
    pub fn vanishes_within(&self, moment: f64) -> bool {
        const LITTLE: f64 = 0.01;
        self.sizes
            .iter()
            .any(|own| own.time_left < moment && own.size < LITTLE * own.largest)
    }
}
