//! Keeps the fields at every time, within a limit on memory.

use std::f64::consts::PI;

use crate::integrate::{Event, Run, Step};
use crate::numerics::max_abs;
use crate::ode::{Fault, OdeSystem};
use crate::options::Integrator;
use crate::scheme::System;
use crate::solution::{Passage, Snapshot, lagrange_weights};

/// Of eight bytes each. A run that needs more keeps none.
const MOST_NUMBERS: usize = 8_000_000;

#[derive(Clone)]
pub(in crate::study) struct Recording {
    pub passage: Passage,
    numbers: usize,
    tolerance: f64,
}

/// Chebyshev's, between two progresses.
fn points([from, to]: [f64; 2], degree: usize) -> Vec<f64> {
    let point = |k: usize| from + (to - from) * (0.5 * PI * k as f64 / degree as f64).sin().powi(2);
    (0..degree).map(point).chain([to]).collect()
}

impl Recording {
    pub fn new(run: &Run<System>) -> Self {
        /// The other methods' errors add up to more than this multiple of what one step makes.
        const STEPS: f64 = 10.0;
        let is_radau = run.stepping.integrator == Integrator::Radau;
        Self {
            passage: Passage::default(),
            numbers: 0,
            tolerance: run.stepping.rtol * if is_radau { 1.0 / STEPS } else { STEPS },
        }
    }

    /// Whether a polynomial through some `points` follows the state, between the first two of them.
    fn follows(&self, step: &Step, points: &[f64], scales: &[f64]) -> bool {
        /// Of its typical size. A component that is smaller counts as that.
        const SLIGHT: f64 = 1e-3;
        let (trial, mut state) = (0.5 * (points[0] + points[1]), Vec::new());
        let mut misses = Vec::new();
        step.state_at(trial, &mut misses);
        let mut sizes = Vec::from_iter(scales.iter().map(|scale| SLIGHT * scale));
        for (&point, weight) in points.iter().zip(lagrange_weights(points, trial)) {
            step.state_at(point, &mut state);
            for ((miss, size), own) in misses.iter_mut().zip(&mut sizes).zip(&state) {
                (*miss, *size) = (*miss - weight * own, size.max(own.abs()));
            }
        }
        max_abs(misses.iter().zip(&sizes).map(|(miss, size)| miss / size)) <= self.tolerance
    }

    /// Adds a `span` of a step, which may be halved so many more times.
    fn add(&mut self, system: &mut System, step: &Step, span: [f64; 2], halvings: usize) {
        const DEGREES: [usize; 4] = [2, 3, 5, 7];
        /// What a snapshot takes besides.
        const OVERHEAD: usize = 100;
        let mut scales = vec![0.0; system.dimension()];
        system.scales(&mut scales);
        let mut trials = DEGREES.into_iter().map(|degree| points(span, degree));
        let points = match trials.find(|own| self.follows(step, own, &scales)) {
            Some(points) => points,
            None if halvings == 0 => points(span, DEGREES[DEGREES.len() - 1]),
            None => {
                let middle = 0.5 * (span[0] + span[1]);
                for half in [[span[0], middle], [middle, span[1]]] {
                    self.add(system, step, half, halvings - 1);
                }
                return;
            }
        };
        let (mut stretch, mut state) = (Vec::<Snapshot>::new(), Vec::new());
        for point in points {
            step.state_at(point, &mut state);
            // An interpolant may be invalid where both its ends are not.
            let found: Result<_, Fault> = system.fields(step.clock.time(point), &state);
            stretch.extend(
                found
                    .ok()
                    .filter(|new| stretch.last().is_none_or(|old| old.t < new.t)),
            );
        }
        let sizes = stretch
            .iter_mut()
            .map(|own| OVERHEAD + own.numbers_mut().count());
        self.numbers += sizes.sum::<usize>();
        self.passage
            .0
            .extend((!stretch.is_empty()).then_some(stretch));
    }
}

impl Event<System> for Recording {
    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        const MOST_HALVINGS: usize = 3;
        if self.numbers <= MOST_NUMBERS {
            self.add(system, step, [step.from, step.to], MOST_HALVINGS);
        }
        if self.numbers > MOST_NUMBERS {
            self.passage = Passage::default();
        }
        Ok(())
    }
}
