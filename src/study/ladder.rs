//! One scheme's runs toward an accuracy: what each should be, what they have cost, and whether more
//! are worth trying.

use super::refinement::{Discrepancy, Trend, floors};
use super::shortfall::Limit;
use crate::options::{Integrator, Options, Stepping};
use crate::problem::{InputError, Model};
use crate::scheme::{Character, Fall, Plan, choose};
use crate::solution::{Solution, Status};

/// The work that all the schemes together may spend, in the units of [`Costs`](crate::ode::Costs):
/// about five seconds.
pub(super) const BUDGET: f64 = 2.5e8;
/// Rounding spoils anything tighter.
const LEAST_TOLERANCE: f64 = 1e-13;

/// The runs of one scheme so far.
pub(super) struct Ladder<'a> {
    model: &'a Model,
    /// The user's, with the scheme filled in.
    options: Options,
    character: Character,
    accuracy: f64,
    /// Whether another scheme will be tried after this one.
    has_successor: bool,
    /// Whether the solution may have kinks that move, at which a high degree gains little.
    has_kinks: bool,
    /// How many runs have been planned, and the last plan.
    rung: usize,
    pub plan: Option<Plan>,
    pub trend: Trend,
    pub latest: Option<Solution>,
    /// Where that differs most from the run before it.
    pub worst: Option<Discrepancy>,
    pub work: f64,
    pub budget: f64,
    /// The work of the last run, and by what factor that grew.
    last_work: (f64, f64),
    pub failures: usize,
}

impl<'a> Ladder<'a> {
    pub fn new(
        model: &'a Model,
        options: Options,
        accuracy: f64,
        has_successor: bool,
        budget: f64,
    ) -> Result<Self, InputError> {
        let mut character = choose(model, &options)?.character;
        character
            .rungs
            .retain(|cells| character.cells.contains(cells));
        Ok(Self {
            model,
            options,
            trend: Trend::new(character.fall),
            character,
            accuracy,
            has_successor,
            has_kinks: model.switches_on_fields()
                || (0..model.fields.len()).any(|field| model.dries_out(field)),
            rung: 0,
            plan: None,
            latest: None,
            worst: None,
            budget,
            work: 0.0,
            last_work: (1.0, 1.0),
            failures: 0,
        })
    }

    pub fn adapts(&self) -> bool {
        self.character.fall == Fall::Tolerance
    }

    /// The plan for the next rung, unless there is none.
    pub fn next_plan(&mut self) -> Result<Option<Plan>, InputError> {
        let (given, tolerance) = (&self.options, self.adapts().then(|| self.mesh_tolerance()));
        let is_spent =
            tolerance.is_some() && tolerance == self.plan.as_ref().and_then(|plan| plan.tolerance);
        let cells = self.character.rungs.get(self.rung).copied();
        if is_spent || (cells.is_none() && !self.adapts()) {
            return Ok(None);
        }
        let rtol = tolerance.map_or_else(
            || self.time_tolerance(),
            |tolerance| self.time_share() * tolerance,
        );
        let rtol = rtol.min(given.rtol.unwrap_or(1.0)).max(LEAST_TOLERANCE);
        let (duration, refinement) = (self.model.duration(), 4f64.powi(self.rung as i32));
        let options = Options {
            cells,
            degree: tolerance.map(|_| given.degree.unwrap_or_else(|| self.degree())),
            rtol: Some(rtol),
            atol: Some(
                given
                    .atol
                    .unwrap_or(f64::INFINITY)
                    .min(0.1 * rtol * self.faintest()),
            ),
            // Explicit steps must shrink with the square of the cells.
            dt: given
                .dt
                .map(|dt| (dt.min(duration) / refinement).max(duration / Stepping::MAX_STEPS)),
            accuracy: None,
            ..given.clone()
        };
        let mut plan = choose(self.model, &options)?;
        (plan.tolerance, plan.may_crowd) =
            (tolerance, !plan.method.stepping.integrator.is_explicit());
        plan.hindsight = self
            .latest
            .as_ref()
            .map(|latest| latest.hindsight.clone())
            .unwrap_or_default();
        (self.rung, self.plan) = (self.rung + 1, Some(plan.clone()));
        Ok(Some(plan))
    }

    /// The first run aims at the accuracy itself, so that the second can vouch for it.
    fn mesh_tolerance(&self) -> f64 {
        /// Looser than this, a local rule can lose the solution altogether.
        const LOOSEST: f64 = 3e-4;
        /// The least and the greatest factor between runs.
        const TIGHTENING: [f64; 2] = [10.0, 1000.0];
        let Some(before) = self.plan.as_ref().and_then(|plan| plan.tolerance) else {
            return self
                .accuracy
                .clamp(TIGHTENING[0] * LEAST_TOLERANCE, LOOSEST);
        };
        // The last run is probably ten times better than its estimate, and the next must measure
        // it.
        let shortfall = self
            .estimate()
            .map_or(1.0, |estimate| 0.1 * estimate / self.accuracy);
        (before / shortfall.clamp(TIGHTENING[0], TIGHTENING[1])).max(LEAST_TOLERANCE)
    }

    /// The time tolerance over the mesh's. Radau's result is far better than its steps' estimates,
    /// and the other methods' errors add up.
    fn time_share(&self) -> f64 {
        match self.options.integrator.unwrap_or(self.character.integrator) {
            Integrator::Radau => 1.0,
            _ => 0.01,
        }
    }

    /// About the digits that are wanted. It rises from run to run, so that they do not share a
    /// mistake.
    fn degree(&self) -> usize {
        const DEGREES: [usize; 2] = [5, 11];
        /// At a kink, each digit beyond these is worth only half a degree.
        const DIGITS_AT_KINKS: f64 = 4.0;
        const MOST_RISE: usize = 3;
        let digits = -self.accuracy.log10();
        let useful = if self.has_kinks {
            0.5 * (digits + DIGITS_AT_KINKS)
        } else {
            digits
        };
        (useful.round() as usize).clamp(DEGREES[0], DEGREES[1]) + self.rung.min(MOST_RISE)
    }

    /// For a scheme whose resolution is fixed in each run.
    fn time_tolerance(&self) -> f64 {
        /// A first run's tolerance, as a share of the accuracy. Polynomials may be exact at once.
        const GEOMETRIC_SHARE: f64 = 0.02;
        const SQUARE_SHARE: f64 = 0.1;
        /// The error in time must fall from rung to rung to show, and more so on a rung that may be
        /// the last: any for polynomials, and otherwise one whose estimate is within this factor of
        /// the accuracy.
        const WITHIN_SIGHT: f64 = 30.0;
        const TIGHTENING: [f64; 2] = [0.7, 0.2];
        let is_geometric = self.character.fall == Fall::Geometric;
        let Some(previous) = &self.latest else {
            return if is_geometric {
                (GEOMETRIC_SHARE * self.accuracy).min(1e-5)
            } else {
                (SQUARE_SHARE * self.accuracy).clamp(1e-6, 1e-4)
            };
        };
        let may_be_last = is_geometric
            || self
                .estimate()
                .is_none_or(|estimate| estimate < WITHIN_SIGHT * self.accuracy);
        // Errors in time grow toward an early ending, and must then show in full.
        const BEFORE_AN_ENDING: f64 = 0.1;
        let factor = if may_be_last && previous.status != Status::Finished {
            BEFORE_AN_ENDING
        } else {
            TIGHTENING[usize::from(may_be_last)]
        };
        let tightened = previous.method.stepping.rtol * factor;
        // Cells gain at most a factor of 4 a rung, so a tolerance far below that would be wasted.
        let reachable = if is_geometric {
            0.0
        } else {
            self.estimate()
                .map_or(1.0, |estimate| SQUARE_SHARE * estimate)
        };
        tightened.min(0.5 * self.accuracy.max(reachable) / error_per_tolerance(previous))
    }

    /// The least size of any field at any output of the last run, as a share of the size to which
    /// `atol` refers.
    fn faintest(&self) -> f64 {
        const BEFORE_ANY_RUN: f64 = 0.1;
        const LEAST: f64 = 1e-50;
        let Some(solution) = &self.latest else {
            return BEFORE_ANY_RUN;
        };
        let fields = self
            .model
            .fields
            .iter()
            .zip(floors(self.model, solution))
            .enumerate();
        let shares = fields
            .filter(|(_, (field, floor))| *floor > 0.0 && !field.is_steady())
            .flat_map(|(index, (field, floor))| {
                solution.snapshots[1..]
                    .iter()
                    .map(move |snapshot| snapshot.fields[index].size().max(floor) / field.amplitude)
            });
        shares.fold(1.0, f64::min).max(LEAST)
    }

    pub fn estimate(&self) -> Option<f64> {
        self.latest.as_ref()?.error_estimate
    }

    pub fn spend(&mut self, work: f64) {
        /// What a run is expected to cost, as a multiple of the one before.
        const GROWTH: [f64; 2] = [1.5, 8.0];
        self.work += work;
        let most = if self.adapts() { 2.0 } else { GROWTH[1] };
        self.last_work = (work, (work / self.last_work.0).clamp(GROWTH[0], most));
    }

    /// Why another rung is not worth trying, if it is not.
    pub fn limit(&self) -> Option<Limit> {
        let is_affordable =
            self.latest.is_none() || self.work + self.last_work.0 * self.last_work.1 <= self.budget;
        self.hopelessness()
            .or((!is_affordable).then_some(Limit::Work))
    }

    /// Why the rungs that are left cannot close the gap, even at a better pace than has been seen.
    fn hopelessness(&self) -> Option<Limit> {
        /// Estimates above the first say that a run is nowhere near; below the second, that it is
        /// resolved.
        const FAR_OFF: f64 = 0.1;
        const RESOLVED: f64 = 1e-3;
        /// A second-order scheme at its luckiest.
        const BEST_SQUARE_PACE: f64 = 5.0;
        let (latest, ratio) = self.latest.as_ref().zip(self.trend.ratio())?;
        let estimate = latest.error_estimate.unwrap_or(f64::INFINITY);
        if latest.method.stepping.rtol <= LEAST_TOLERANCE && estimate <= 10.0 * time_error(latest) {
            return Some(Limit::Rounding);
        }
        let pace = match self.character.fall {
            Fall::Tolerance => return self.trend.has_stalled().then_some(Limit::Stalled),
            // Polynomials that are still far off when they have become costly will lose to cells.
            Fall::Geometric
                if self.has_successor && estimate > FAR_OFF && self.work > BUDGET / 30.0 =>
            {
                return Some(Limit::Work);
            }
            Fall::Geometric if estimate >= RESOLVED => return None,
            Fall::Geometric => 2.0 * ratio.max(1.0),
            Fall::Square if self.trend.has_stalled() => 1.0,
            Fall::Square => BEST_SQUARE_PACE,
        };
        let rungs_left = self.character.rungs.len() - self.rung;
        let is_out_of_reach = latest.method.cells >= self.character.resolved
            && estimate / pace.powi(rungs_left as i32) > self.accuracy;
        is_out_of_reach.then_some(if pace > 1.0 {
            Limit::Finest
        } else {
            Limit::Stalled
        })
    }
}

/// A bound on the global error in time over the tolerance, unless the problem itself amplifies
/// errors.
fn error_per_tolerance(solution: &Solution) -> f64 {
    /// Each step may add this share of the tolerance, and a few steps add at least the second.
    const PER_STEP: f64 = 0.4;
    const LEAST: f64 = 20.0;
    let Stepping { integrator, dt, .. } = solution.method.stepping;
    // A method that carries on with its better formula adds far less.
    let most = match integrator {
        Integrator::Radau => return 1.0,
        Integrator::Rk23 | Integrator::Rk45 | Integrator::SemiImplicit2 => 50.0,
        _ if dt.is_some() => 50.0,
        _ => 1000.0,
    };
    (PER_STEP * solution.stats.steps as f64).clamp(LEAST, most)
}

pub(super) fn time_error(solution: &Solution) -> f64 {
    error_per_tolerance(solution) * solution.method.stepping.rtol
}
