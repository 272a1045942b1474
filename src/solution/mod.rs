//! What a solve returns.

mod compare;
mod crossings;
mod curve;
mod ending;
mod far;
mod hidden;
mod highest;
mod measure;
mod number;
mod passage;
mod piecewise;
mod plane;
mod schedule;
mod search;
mod sensitivity;
mod size;
mod snapshot;
mod steep;
mod stored;
mod surface;

use serde::Serialize;

pub use compare::Errors;
pub(crate) use compare::{difference, in_variables};
pub(crate) use curve::{Curve, Polynomial};
#[cfg(feature = "cli")]
pub(crate) use ending::Ending;
pub(crate) use far::Far;
pub(crate) use number::{Number, NumberKind};
pub(crate) use passage::{Passage, lagrange_weights};
pub(crate) use piecewise::PiecewisePolynomial;
pub(crate) use plane::{CORNER_MARGIN, Cells, Corner, Curved, Patchwork, Rim, Spot};
pub(crate) use schedule::{Hindsight, Schedule};
pub use sensitivity::Sensitivity;
pub(crate) use size::{ROUNDING, Size};
pub use snapshot::{Profile, Snapshot};
pub(crate) use snapshot::{Shock, Spread};
pub(crate) use steep::{DRY, FRONT_MARGIN};
#[cfg(feature = "cli")]
pub(crate) use stored::Stored;
pub use surface::Surface;

use crate::options::Method;
use crate::problem::Model;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It reached the end time.
    Finished,
    /// The stop condition came to hold.
    Stopped,
    /// A region or the mass shrank to nothing, which is a normal ending.
    Vanished,
    /// In two dimensions, sides met, which is a normal ending too.
    Touched,
    /// It could not go on, or missed the accuracy. Only the solution within an
    /// [`Error`](crate::Error) has this.
    Failed,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What an [`Event`] was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EventKind {
    /// A region, a hole, a zone or the gap between two sides shrank to nothing.
    Closing,
    /// A zone opened: a phase, a contact with an obstacle, or a shock.
    Birth,
    /// One of the problem's own [events](crate::Problem::event) happened.
    Event,
}

/// Something that closed, opened or happened.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// When.
    pub t: f64,
    /// What happened, such as "the hole closed", or the name of one of the problem's events.
    pub what: String,
    /// Which of those it was.
    pub kind: EventKind,
    /// `[x, y]`, for a closing in two dimensions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<[f64; 2]>,
    /// The span of time against which the error in `t` counts.
    #[serde(skip)]
    pub(crate) scale: f64,
    /// Whether what closed was a sliver that never grew.
    #[serde(skip)]
    pub(crate) never_grew: bool,
}

/// The work that a solve took. The first three counts are those of the run that gave the result.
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
    /// The counts over all those runs.
    pub all_runs: Work,
}

/// Counts that are the same on every machine, but for rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Work {
    /// Runs from the start.
    pub runs: usize,
    /// Accepted steps.
    pub steps: usize,
    /// Right-hand sides, apart from those within Jacobians.
    pub rhs_evaluations: usize,
    /// Jacobians.
    pub jacobian_evaluations: usize,
    /// The times that the integrator factored its Newton matrix.
    pub factorisations: usize,
}

impl Stats {
    pub(crate) fn of_one_run(work: Work) -> Self {
        Self {
            steps: work.steps,
            rhs_evaluations: work.rhs_evaluations,
            jacobian_evaluations: work.jacobian_evaluations,
            solve_seconds: 0.0,
            all_runs: Work { runs: 1, ..work },
        }
    }
}

impl Work {
    pub(crate) fn add(&mut self, other: Self) {
        self.runs += other.runs;
        self.steps += other.steps;
        self.rhs_evaluations += other.rhs_evaluations;
        self.jacobian_evaluations += other.jacobian_evaluations;
        self.factorisations += other.factorisations;
    }
}

/// By how much a field's mass has come to exceed what it had and what has flowed in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Imbalance {
    pub field: usize,
    pub excess: f64,
    /// The sum of the sizes of those.
    pub turnover: f64,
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
    /// The paths in the summary of the numbers that may miss the accuracy all the same, such as
    /// `report.NAME` for one that is near zero.
    pub uncovered: Vec<String>,
    /// The errors in the last snapshot, for whatever the problem gives an exact solution.
    pub exact_errors: Errors,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// What closed, opened and happened, in order.
    pub events: Vec<Event>,
    /// Those that were [asked for](crate::sensitivities).
    pub sensitivities: Vec<Sensitivity>,
    pub(crate) snapshots: Vec<Snapshot>,
    pub(crate) passage: Passage,
    /// Closely spaced snapshots for pictures, if they were asked for.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only the command reads it")
    )]
    pub(crate) frames: Vec<Snapshot>,
    /// In the units of [`Costs`](crate::ode::Costs).
    pub(crate) work: f64,
    /// Whether many of its attempts at a step failed.
    pub(crate) was_wasteful: bool,
    pub(crate) imbalances: Vec<Imbalance>,
    /// The meshes of an adaptive run.
    pub(crate) schedule: Schedule,
    pub(crate) hindsight: Hindsight,
    /// To what a simulation's user asked, in order.
    pub(crate) answers: Vec<Number>,
}

impl Solution {
    /// The solution at the start, at each output time that was reached, and where the run ended.
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// The field whose mass is furthest from its balance, and by what share.
    pub(crate) fn worst_imbalance(&self, model: &Model) -> Option<(usize, f64)> {
        let share = |own: &Imbalance| {
            let size = &self.hindsight.sizes[own.field];
            let ends = [&self.snapshots[0], self.last()]
                .into_iter()
                .filter(|at| !at.fields[own.field].curve.is_empty());
            let whole = ends
                .map(|at| at.mass_size(model, own.field, size))
                .fold(own.turnover, f64::max);
            (own.field, own.excess.abs() / whole)
        };
        // Rounding alone needs no closer look.
        let off = self
            .imbalances
            .iter()
            .filter(|own| own.excess.abs() > ROUNDING * own.turnover);
        off.map(share).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The solution where the run ended.
    pub fn last(&self) -> &Snapshot {
        &self.snapshots[self.snapshots.len() - 1]
    }
}
