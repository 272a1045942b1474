//! All that decides a run: its method, and the choices that are not the user's to make.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Truncation;
use super::discretisation::Built;
use crate::numerics::max_abs;
use crate::options::{EdgeClosure, Integrator, Method, Recovery};
use crate::problem::{Function, InputError, Layout, Model};
use crate::solution::{Hindsight, Schedule, Snapshot, Solution};

pub(super) type Builder = fn(&Model, &Plan) -> Result<Built, InputError>;

#[derive(Clone)]
pub(crate) struct Plan {
    pub method: Method,
    pub properties: Properties,
    /// If the mesh adapts, the error that it may make in a cell.
    pub tolerance: Option<f64>,
    /// Into how many cells it starts divided, between the breaks of the data.
    pub first_parts: usize,
    /// The run gives up after this much, in the units of [`Costs`](crate::ode::Costs).
    pub most_work: f64,
    pub overtime: Overtime,
    /// The meshes of an earlier run, for this one to repeat instead of choosing its own.
    pub schedule: Option<Arc<Schedule>>,
    /// Those of each zone of a fixed mesh, as shares of the way across, in place of equal cells.
    pub edges: Option<Arc<[Vec<f64>]>>,
    /// Present if the mesh is fixed and the domain infinite.
    pub truncation: Option<Arc<Truncation>>,
    pub hindsight: Hindsight,
    pub origin: Option<Arc<Origin>>,
    /// Whether cells may be crowded where the data call for it, which shortens explicit steps.
    pub may_crowd: bool,
    /// Whether edges may follow a travelling layer, which a schedule cannot repeat.
    pub may_track: bool,
    /// Whether a mesh that adapts puts an edge on each of the model's thresholds.
    pub tracks_switches: bool,
    pub(super) recovery: Recovery,
    pub(super) closure: EdgeClosure,
    pub(super) build: Builder,
}

/// When a run may go on past its limit on work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Overtime {
    Never,
    /// While it advances and few of its steps fail, so that it is only long.
    WhileEfficient,
    /// Whatever becomes of its steps, as the runs before it have shown that it should succeed.
    WhileAdvancing,
}

/// From where a run goes on, once something has closed or opened, or an event has set a field.
pub(crate) struct Origin {
    pub layout: Layout,
    pub snapshot: Snapshot,
    /// The region that starts from no width.
    pub opening: Option<usize>,
    /// The fields that take new values, which follow from the snapshot.
    pub set: Vec<(usize, Function)>,
}

impl Plan {
    /// The regions that start from no width.
    pub fn slivers(&self, model: &Model) -> Vec<usize> {
        match &self.origin {
            Some(origin) => Vec::from_iter(origin.opening),
            None => model.slivers().collect(),
        }
    }
    pub fn start(&self, model: &Model) -> f64 {
        self.origin
            .as_ref()
            .map_or(model.span[0], |origin| origin.snapshot.t)
    }

    pub fn without_limit(self) -> Self {
        Self {
            most_work: f64::INFINITY,
            ..self
        }
    }

    /// With a limit that nothing extends.
    pub fn limit_work(&mut self, most_work: f64) {
        (self.most_work, self.overtime) = (most_work, Overtime::Never);
    }

    pub fn layout(&self, model: &Model) -> Result<Layout, InputError> {
        match self.origin.as_deref() {
            Some(origin) => Ok(origin.layout.clone()),
            None => Layout::at_start(model),
        }
    }

    /// The width of a sliver, as a share of what it grows to. The error that it brings is no
    /// larger.
    pub fn sliver_share(&self) -> f64 {
        /// It leaves room for a guess of the growth that is ten times too large.
        const SHARE_OF_TOLERANCE: f64 = 0.03;
        (SHARE_OF_TOLERANCE * self.tolerance.unwrap_or(self.method.stepping.rtol))
            .clamp(1e-14, 1e-5)
    }

    /// A better plan, if a run has shown that its sliver was too wide, or that its mesh counted on
    /// more time than it had.
    pub fn corrected(&self, model: &Model, solution: &Solution) -> Option<Self> {
        /// The shares of the tolerance that those guesses may cost leave room for this factor.
        const SLACK: f64 = 10.0;
        let (
            first,
            &Hindsight {
                sliver_growth,
                ending,
                ..
            },
        ) = (&solution.snapshots()[0], &solution.hindsight);
        let is_too_wide = |sliver_growth: f64| {
            let widest = SLACK * (self.sliver_share() * sliver_growth).max(thinnest_sliver(model));
            let is_news = self
                .hindsight
                .sliver_growth
                .is_none_or(|known| SLACK * sliver_growth < known);
            is_news
                && model
                    .slivers()
                    .any(|region| first.region_width(region) > widest)
        };
        let is_too_soon = |ending: f64| {
            let next = model
                .outputs
                .partition_point(|&output| output < ending)
                .max(1);
            let since = model.outputs[next - 1];
            SLACK * (ending - first.t) < self.hindsight.horizon(since, model.outputs[next])
                && ending > first.t
        };
        let has_misjudged = sliver_growth.is_some_and(is_too_wide)
            || (self.tolerance.is_some() && ending.is_some_and(is_too_soon));
        has_misjudged.then(|| {
            let mut plan = self.clone();
            (plan.hindsight.sliver_growth, plan.hindsight.ending) = (sliver_growth, ending);
            plan
        })
    }
}

/// The two ends of a sliver must differ as numbers.
pub(super) fn thinnest_sliver(model: &Model) -> f64 {
    (1e-13 * max_abs(model.ends())).max(1e-100)
}

/// How a scheme's error falls as it is refined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fall {
    /// At best with the square of the cells' width.
    Square,
    /// Geometrically with the degree, if the solution is smooth.
    Geometric,
    /// With the tolerance that its mesh adapts to; or on a fixed mesh, with a high power of the
    /// width.
    Tolerance,
}

/// What a scheme tells the studies about itself.
#[derive(Clone, Debug)]
pub(crate) struct Properties {
    pub fall: Fall,
    /// The values of `cells` that it takes. The upper limits keep memory within bounds.
    pub cells: RangeInclusive<usize>,
    /// The defaults.
    pub usual_cells: usize,
    pub integrator: Integrator,
    pub rtol: f64,
    /// The `cells` with which a convergence study starts.
    pub coarsest: usize,
    /// Those through which automatic accuracy climbs, unless the mesh adapts.
    pub rungs: Vec<usize>,
    /// Those from which the convergence ratio can be taken at its word.
    pub resolved: usize,
    /// Whether refining costs so much that it has to be asked for, and cannot go far.
    pub is_costly: bool,
    /// Whether it can go on from a snapshot.
    pub can_resume: bool,
    /// If each cell has a polynomial: the least and the greatest degree with which automatic accuracy
    /// starts, and the default.
    pub degrees: [usize; 2],
    pub usual_degree: usize,
    /// The multiple of the usual limit on work that a user will wait for.
    pub patience: f64,
}

impl Properties {
    /// A second-order scheme on a row of cells.
    pub(super) fn of_cells(model: &Model) -> Self {
        /// For one field. It keeps memory within bounds.
        const MOST_CELLS: usize = 2_000_000;
        Self {
            fall: Fall::Square,
            cells: 4..=MOST_CELLS / model.stated_fields.pow(2),
            usual_cells: 100,
            integrator: Integrator::Bdf,
            rtol: 1e-6,
            coarsest: 10,
            rungs: (4..=17).map(|power| 1 << power).collect(),
            resolved: 2048,
            is_costly: false,
            can_resume: false,
            // A lower degree takes many cells even at a loose accuracy, and a higher one makes costly blocks.
            degrees: [5, 11],
            // It suits the default tolerance of a fixed mesh, at about a digit for each degree.
            usual_degree: 7,
            patience: 1.0,
        }
    }

    /// One polynomial, whose degree `cells` gives.
    pub(super) fn of_polynomial(model: &Model) -> Self {
        Self {
            fall: Fall::Geometric,
            cells: 4..=(2048 / model.stated_fields).min(512),
            usual_cells: 24,
            rtol: 1e-10,
            coarsest: 4,
            rungs: vec![8, 12, 18, 26, 36, 48, 68, 96, 136, 192],
            resolved: 36,
            ..Self::of_cells(model)
        }
    }
}
