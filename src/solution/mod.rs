//! What a solve returns.

mod compare;
mod curve;
mod measure;
mod mosaic;
mod number;
mod schedule;
mod search;
mod snapshot;
mod steep;
mod stored;
mod surface;

use serde::Serialize;

pub use compare::Errors;
pub(crate) use compare::difference;
pub(crate) use curve::{Curve, Polynomial};
pub(crate) use mosaic::Mosaic;
pub(crate) use number::{Number, NumberKind};
pub(crate) use schedule::{Hindsight, Schedule};
pub use snapshot::{Profile, Snapshot};
pub(crate) use steep::{DRY, FRONT_MARGIN};
#[cfg(feature = "cli")]
pub(crate) use stored::Stored;
pub use surface::Surface;

use crate::options::Method;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It reached the end time.
    Finished,
    /// The stop condition came to hold.
    Stopped,
    /// A region or the mass shrank to nothing, which is a normal ending.
    Vanished,
    /// It could not go on, or missed the accuracy. Only the solution within an
    /// [`Error`](crate::Error) has this.
    Failed,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A region or a hole that closed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// When.
    pub t: f64,
    /// What happened, such as "the hole closed".
    pub what: String,
    /// The span of time against which the error in `t` counts.
    #[serde(skip)]
    pub(crate) scale: f64,
    /// Whether what closed was a seed that never grew.
    #[serde(skip)]
    pub(crate) never_grew: bool,
}

/// The work that a run took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Accepted steps.
    pub steps: usize,
    /// Right-hand sides, apart from those within Jacobians.
    pub rhs_evaluations: usize,
    /// Jacobians.
    pub jacobian_evaluations: usize,
    /// The time spent discretising and integrating, over all the runs of a refinement.
    pub solve_seconds: f64,
}

/// The result of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended.
    pub status: Status,
    /// The method that was used.
    pub method: Method,
    /// The work that it took.
    pub stats: Stats,
    /// If the resolution was chosen automatically, an estimate of the largest of the [`Errors`]
    /// over all the snapshots.
    pub error_estimate: Option<f64>,
    /// The errors in the last snapshot, for whatever the problem gives an exact solution.
    pub exact_errors: Errors,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// What closed, in order.
    pub events: Vec<Event>,
    pub(crate) snapshots: Vec<Snapshot>,
    /// Closely spaced snapshots for pictures, if they were asked for.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only the command reads it")
    )]
    pub(crate) frames: Vec<Snapshot>,
    /// In the units of [`Costs`](crate::ode::Costs).
    pub(crate) work: f64,
    /// The meshes of an adaptive run.
    pub(crate) schedule: Schedule,
    pub(crate) hindsight: Hindsight,
}

impl Solution {
    /// The solution at the start, at each output time that was reached, and where the run ended.
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// The solution where the run ended.
    pub fn last(&self) -> &Snapshot {
        &self.snapshots[self.snapshots.len() - 1]
    }
}
