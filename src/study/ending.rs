//! What ends a run early, or a part of one: its stop condition, extinction, and a region or a hole
//! that closes.

use crate::formula::{Points, Switch};
use crate::integrate::{Clock, Step};
use crate::ode::Fault;
use crate::problem::{Closing, Model, Scalar};
use crate::scheme::{Plan, Reading, System};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Stop,
    /// No mass is left behind a front.
    Extinction,
    Closing(Closing),
}

pub(super) struct Endings<'a> {
    model: &'a Model,
    sizes: Vec<Shrinking>,
    /// The comparisons in the stop condition, and the scalars that it uses.
    switches: Vec<Switch>,
    used: Vec<usize>,
    /// The values of those in the last state that was tried.
    scalars: Vec<f64>,
}

/// A size whose vanishing is an ending.
struct Shrinking {
    ending: Ending,
    size: f64,
    largest: f64,
    /// The time in which it would reach zero at its present rate.
    time_left: f64,
    /// The share of the largest that counts as nothing, and that of the time elapsed which counts
    /// as a moment.
    nothing: f64,
    moment: f64,
}

impl Ending {
    fn size(self, reading: &Reading) -> f64 {
        match self {
            Self::Closing(Closing::Hole) => reading.left(),
            Self::Closing(Closing::Region(region)) => reading.widths[region],
            Self::Extinction | Self::Stop => reading.masses()[0],
        }
    }
}

impl<'a> Endings<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            sizes: Vec::new(),
            switches: model.stop.iter().flat_map(|stop| stop.switches()).collect(),
            used: model.scalars.used_by(&model.stop),
            scalars: model.scalars.values.clone(),
        }
    }

    /// Starts to watch what is `left` of the model, which now has this `reading`.
    pub fn watch(&mut self, left: &Model, plan: &Plan, reading: &Reading) {
        /// As `[nothing, moment]`. What is only a part need not be followed further than the
        /// accuracy asks.
        const WHOLE_DOMAIN: [f64; 2] = [1e-9, 1e-10];
        const LEAST_PART: f64 = 1e-12;
        const NO_MASS: f64 = 1e-50;
        // u^power must not underflow.
        const LEAST_POWER_OF_MASS: f64 = 1e-200;
        let of_part = [plan.seed_share().max(LEAST_PART); 2];
        let of_region = if left.open.len() > 1 {
            of_part
        } else {
            WHOLE_DOMAIN
        };
        let regions = left
            .open
            .clone()
            .map(|region| (Ending::Closing(Closing::Region(region)), of_region));
        let hole = (left.has_moving_hole() && plan.character.can_resume)
            .then_some((Ending::Closing(Closing::Hole), of_part));
        let mass = left.front.map(|front| {
            (
                Ending::Extinction,
                [
                    LEAST_POWER_OF_MASS.powf(front.power.recip()).max(NO_MASS),
                    WHOLE_DOMAIN[1],
                ],
            )
        });
        let shrinking = |(ending, [nothing, moment]): (Ending, [f64; 2])| {
            let earlier = self.sizes.iter().find(|earlier| earlier.ending == ending);
            let size = ending.size(reading);
            Shrinking {
                ending,
                size,
                largest: earlier.map_or(size, |earlier| earlier.largest),
                time_left: f64::INFINITY,
                nothing,
                moment,
            }
        };
        self.sizes = regions.chain(hole).chain(mass).map(shrinking).collect();
    }

    fn points(&self, t: f64) -> Points<'_> {
        Points {
            scalars: &self.scalars,
            ..self.model.points(t, &[], &[])
        }
    }

    /// The ending that a state has passed, if any. It must be the last that the system has read.
    pub fn passed(
        &mut self,
        system: &mut System,
        t: f64,
        y: &[f64],
    ) -> Result<Option<Ending>, Fault> {
        let (reading, kinds) = (system.last_reading(), &self.model.scalars.kinds);
        let gone = self
            .sizes
            .iter()
            .find(|own| own.ending.size(reading) <= own.nothing * own.largest)
            .map(|own| own.ending);
        let Some(stop) = &self.model.stop else {
            return Ok(gone);
        };
        let is_read = self.used.iter().all(|&index| {
            reading
                .scalar(&kinds[index])
                .map(|value| self.scalars[index] = value)
                .is_some()
        });
        if !is_read {
            self.scalars = system.snapshot(t, y)?.scalars;
        }
        let may_have_no_value = self
            .used
            .iter()
            .any(|&index| matches!(kinds[index], Scalar::First(_) | Scalar::Last(_)));
        if !may_have_no_value && stop.value(&self.points(t)).is_nan() {
            return Err(Fault::NotFinite {
                what: "the stop condition",
                x: None,
            });
        }
        Ok(if stop.holds(&self.points(t)) {
            Some(Ending::Stop)
        } else {
            gone
        })
    }

    /// Whether the stop condition comes to hold as the two boundaries of one region among several
    /// meet.
    pub fn stops_as_closes(&mut self, t: f64, closing: Closing, reading: &Reading) -> bool {
        let (Closing::Region(region), Some(stop), [_, ..]) =
            (closing, &self.model.stop, self.model.interfaces())
        else {
            return false;
        };
        let place = reading.position(region + usize::from(self.model.boundary_moves(region)));
        self.scalars[self.model.scalars.position(region)..][..2].fill(place);
        stop.holds(&self.points(t))
    }

    /// A progress inside a step at which the run has ended. A stop condition may hold only briefly,
    /// so it is tried at several, and wherever a parabola through three of those puts a
    /// comparison's turning point.
    pub fn passed_within(
        &mut self,
        system: &mut System,
        clock: Clock,
        step: &Step,
    ) -> Result<Option<(f64, Ending)>, Fault> {
        /// The steps of a method that lands on outputs are long.
        const PARTS: [usize; 2] = [2, 8];
        if self.switches.is_empty() {
            return Ok(None);
        }
        let parts = PARTS[usize::from(step.next_step().is_some())];
        let (mut state, mut levels, switches) =
            (step.before.to_vec(), Vec::new(), self.switches.len());
        let mut look = |part: f64, levels: &mut Vec<f64>| {
            let progress = step.from + (step.to - step.from) * part / parts as f64;
            step.state_at(progress, &mut state);
            // An interpolant may be invalid where both its ends are not.
            let t = clock.time(progress);
            let is_valid = system.read(t, &state).is_ok();
            let passed = if is_valid {
                self.passed(system, t, &state)?
            } else {
                None
            };
            levels.extend(self.switches.iter().map(|switch| {
                if is_valid {
                    switch.level.value(&self.points(t))
                } else {
                    f64::NAN
                }
            }));
            Ok::<_, Fault>(passed.map(|ending| (progress, ending)))
        };
        for part in 0..=parts {
            let passed = look(part as f64, &mut levels)?.filter(|_| part > 0);
            for switch in (0..switches).filter(|_| part >= 2) {
                let [a, b, c] = [2, 1, 0].map(|back| levels[(part - back) * switches + switch]);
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
        for own in &mut self.sizes {
            let size = own.ending.size(reading);
            own.time_left = if size < own.size {
                step * size / (own.size - size)
            } else {
                f64::INFINITY
            };
            (own.size, own.largest) = (size, own.largest.max(size));
        }
    }

    /// Vanishing may be singular, so that no integrator reaches it. It has come when the little
    /// that is left would be gone within a moment, which is at least this share of the time
    /// `elapsed`.
    pub fn imminent(&self, least_moment: f64, elapsed: f64) -> Option<Ending> {
        const LITTLE: f64 = 0.01;
        let is_imminent = |own: &&Shrinking| {
            own.time_left < own.moment.max(least_moment) * elapsed
                && own.size < LITTLE * own.largest
        };
        self.sizes.iter().find(is_imminent).map(|own| own.ending)
    }
}
