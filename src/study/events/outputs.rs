//! Snapshots at the output times.

use crate::integrate::{Event, Run, Step};
use crate::ode::Fault;
use crate::scheme::{MOST_STORED_VALUES, System};
use crate::solution::Snapshot;

#[derive(Clone)]
pub(in crate::study) struct Outputs {
    times: Vec<f64>,
    pub snapshots: Vec<Snapshot>,
    /// The values in those.
    stored: usize,
    state: Vec<f64>,
}

impl Outputs {
    /// Takes the first.
    pub fn new(times: &[f64], run: &mut Run<System>) -> Result<Self, Fault> {
        let (system, t, y) = run.now();
        Ok(Self {
            times: times.into(),
            snapshots: vec![system.snapshot(t, y)?],
            stored: 0,
            state: Vec::new(),
        })
    }

    fn next(&self) -> f64 {
        *self
            .times
            .get(self.snapshots.len())
            .unwrap_or(&f64::INFINITY)
    }
}

impl Event<System> for Outputs {
    fn landing(&self, within: f64) -> f64 {
        let reached = self.times.partition_point(|&t| t <= within);
        self.times[reached.saturating_sub(1)].max(self.next())
    }

    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        /// A fixed mesh was checked before the run, but holds a few more values than it has cells.
        const MOST_STORED: usize = MOST_STORED_VALUES + MOST_STORED_VALUES / 2;
        while let Some(own_time) = step.state_at_time(self.next(), &mut self.state) {
            let snapshot = Snapshot {
                t: self.next(),
                ..system.snapshot(own_time, &self.state)?
            };
            for field in &snapshot.fields {
                self.stored += field.curve.computed().count();
            }
            self.snapshots.push(snapshot);

            if self.stored > MOST_STORED {
                return Err(Fault::OutOfRange {
                    what: "the mesh has become too fine to store at so many `outputs`",
                    x: None,
                });
            }
        }
        Ok(())
    }
}
