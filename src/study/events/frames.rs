//! Evenly spaced snapshots for pictures.

use crate::integrate::{Clock, Event, Step};
use crate::ode::Fault;
use crate::scheme::System;
use crate::solution::Snapshot;

/// About one for every two rows of pixels.
const MOST: usize = 256;

/// The length of the run is not known ahead, so the spacing starts small and doubles as needed.
#[derive(Clone)]
pub(in crate::study) struct Frames {
    /// That of the whole run, in whose progress the spacing counts.
    clock: Clock,
    spacing: f64,
    pub kept: Vec<Snapshot>,
}

impl Frames {
    pub fn new(clock: Clock, first: &Snapshot) -> Self {
        Self {
            clock,
            spacing: (-20f64).exp2(),
            kept: vec![first.clone()],
        }
    }
}

impl Event<System> for Frames {
    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        let (reached, mut state) = (self.clock.progress(step.times()[1]), Vec::new());
        while reached > MOST as f64 * self.spacing {
            self.spacing *= 2.0;
            self.kept = self.kept.drain(..).step_by(2).collect();
        }
        while let Some(due) =
            Some(self.kept.len() as f64 * self.spacing).filter(|&due| due <= reached)
            && let Some(t) = step.state_at_time(self.clock.time(due), &mut state)
        {
            self.kept.push(system.snapshot(t, &state)?);
        }
        Ok(())
    }
}
