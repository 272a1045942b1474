//! One scheme's runs toward an accuracy: what each should be, what they have cost, and whether more
//! are worth trying.

use std::ops::ControlFlow;

use super::coverage::uncovered;
use super::inspection::unseen_feature;
use super::refinement::{Discrepancy, Trend, distance};
use super::shortfall::{Limit, MEANINGFUL};
use crate::options::{Integrator, Options, Stepping};
use crate::problem::{InputError, Model};
use crate::scheme::{Fall, Overtime, Plan, Properties, can_track, choose};
use crate::solution::{Size, Solution, Status};

/// The work that all the schemes together may spend, in the units of [`Costs`](crate::ode::Costs):
/// about three seconds. Only runs that are likely to succeed go beyond.
pub(super) const BUDGET: f64 = 2e8;
/// Rounding spoils anything tighter.
const LEAST_TOLERANCE: f64 = 1e-13;

/// What a ladder may spend.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub work: f64,
    /// Whether it is the method of choice, so that a long run of it is worth waiting for.
    pub is_first_choice: bool,
}

/// The runs of one scheme so far.
pub(super) struct Ladder<'a> {
    model: &'a Model,
    /// The user's, with the scheme filled in.
    pub options: Options,
    properties: Properties,
    accuracy: f64,
    /// Whether another scheme will be tried after this one.
    has_successor: bool,
    /// Whether its runs put an edge on each threshold.
    pub tracks_switches: bool,
    /// How many runs have been planned, and the last plan.
    rung: usize,
    plan: Option<Plan>,
    trend: Trend,
    pub latest: Option<Solution>,
    /// Where that differs most from the run before it.
    pub worst: Option<Discrepancy>,
    work: f64,
    allowance: Allowance,
    /// The work of the last run, and by what factor that grew.
    last_work: (f64, f64),
    failures: usize,
    /// If the steps are fixed, that of the first rung.
    first_step: Option<f64>,
}

impl<'a> Ladder<'a> {
    pub fn new(
        model: &'a Model,
        options: Options,
        accuracy: f64,
        has_successor: bool,
        allowance: Allowance,
    ) -> Result<Self, InputError> {
        let mut properties = choose(model, &options)?.properties;
        properties
            .rungs
            .retain(|cells| properties.cells.contains(cells));
        /// The user's step is a longest one. If it is shorter than this many would be, the rungs
        /// are climbed with longer ones, so that its cost does not keep them out of reach.
        const FIRST_STEPS: f64 = 400.0;
        let duration = model.duration();
        Ok(Self {
            model,
            first_step: options
                .dt
                .map(|dt| dt.clamp(duration / FIRST_STEPS, duration)),
            tracks_switches: can_track(model, &options),
            options,
            trend: Trend::new(properties.fall),
            properties,
            accuracy,
            has_successor,

            rung: 0,
            plan: None,
            latest: None,
            worst: None,
            allowance,
            work: 0.0,
            last_work: (1.0, 1.0),
            failures: 0,
        })
    }

    fn adapts(&self) -> bool {
        self.properties.fall == Fall::Tolerance
    }

    /// The plan for the next rung, or why there is none.
    pub fn next_plan(&mut self) -> Result<ControlFlow<Limit, Plan>, InputError> {
        let (given, tolerance) = (&self.options, self.adapts().then(|| self.mesh_tolerance()));
        let is_spent =
            tolerance.is_some() && tolerance == self.plan.as_ref().and_then(|plan| plan.tolerance);
        let cells = self.properties.rungs.get(self.rung).copied();
        match (tolerance, cells) {
            _ if is_spent => return Ok(ControlFlow::Break(Limit::Rounding)),
            (None, None) => return Ok(ControlFlow::Break(Limit::Finest)),
            _ => {}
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
            dt: self
                .first_step
                .map(|dt| (dt / refinement).max(duration / Stepping::MAX_STEPS)),
            accuracy: None,
            ..given.clone()
        };
        let mut plan = match choose(self.model, &options) {
            // All else was checked before the first rung.
            Err(_) if self.latest.is_some() => return Ok(ControlFlow::Break(Limit::Storage)),
            plan => plan?,
        };
        // An explicit run that leaves too little for the one that would vouch for it is given up.
        let is_first_explicit =
            self.latest.is_none() && plan.method.stepping.integrator.is_explicit();
        let runs = if is_first_explicit {
            1.0 + self.most_growth()
        } else {
            1.0
        };
        (plan.most_work, plan.overtime) =
            ((self.allowance.work - self.work) / runs, self.overtime());
        (plan.tolerance, plan.may_crowd) =
            (tolerance, !plan.method.stepping.integrator.is_explicit());
        if plan.overtime != Overtime::Never {
            /// It is not judged by its pace until it has cost this multiple of the run before.
            const PATIENCE: f64 = 3.0;
            plan.most_work = plan.most_work.max(PATIENCE * self.last_work.0);
        }
        plan.tracks_switches = self.tracks_switches;
        plan.hindsight = self
            .latest
            .as_ref()
            .map(|latest| latest.hindsight.clone())
            .unwrap_or_default();
        (self.rung, self.plan) = (self.rung + 1, Some(plan.clone()));
        Ok(ControlFlow::Continue(plan))
    }

    /// Estimates the error of a run, and says why no finer one is needed, if none is.
    pub fn weigh(&mut self, mut solution: Solution) -> Option<Limit> {
        let mut is_blind = false;
        if let Some(latest) = &self.latest {
            let mut worst = distance(self.model, latest, &solution);
            // The comparison shows one that changes from run to run, and an open end may heal it.
            const UNCHANGED: f64 = 0.1;
            let before = latest
                .worst_imbalance(self.model)
                .map_or(0.0, |(_, share)| share);
            let is_shared = |&(_, share): &(usize, f64)| {
                share > worst.size && (share - before).abs() < UNCHANGED * share
            };
            if let Some((field, share)) = solution.worst_imbalance(self.model).filter(is_shared) {
                let what = format!(
                    "the balance of the mass of {}",
                    self.model.fields[field].name
                );
                worst = Discrepancy {
                    size: share,
                    t: solution.last().t(),
                    what,
                };
            }
            self.trend.is_erratic = !self.tracks_switches && self.model.has_contact_or_jump();
            self.trend.push(worst.size);
            self.worst = Some(worst);
            solution.uncovered = uncovered(self.model, [latest, &solution], self.accuracy);
            solution
                .warnings
                .extend(unseen_feature(self.model, &solution));
            if !solution.warnings.is_empty() {
                self.worst = None;
                self.trend.clear();
                // A tighter tolerance would not show it what it cannot see.
                is_blind = self.adapts();
            }
            solution.error_estimate = self.trend.estimate(time_error(&solution));
        }
        self.latest = Some(solution);
        let is_met = self
            .estimate()
            .is_some_and(|estimate| estimate <= self.accuracy);
        (is_met || is_blind).then_some(Limit::Finest)
    }

    /// Shortens the steps for the last rung to be run again, if they were longer than the user's.
    pub fn shorten_steps(&mut self) -> bool {
        let Some((step, given)) = self
            .first_step
            .zip(self.options.dt)
            .filter(|(step, given)| step > given)
        else {
            return false;
        };
        (self.first_step, self.rung) = (Some(given.max(step / 4.0)), self.rung - 1);
        true
    }

    /// Notes a run that failed, and says whether a finer one is worth trying.
    pub fn fail(&mut self) -> bool {
        // A mesh that adapts has already refined where it failed. Doubling takes more tries to get
        // as far.
        let most_failures = if self.adapts() { 2 } else { 4 };
        self.failures += 1;
        self.trend.clear();
        // A finer mesh has shown that the coarser one's success was not to be trusted.
        self.latest = None;
        self.failures < most_failures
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
        // A run that was wholly wrong missed something, and says nothing of the one after.
        const WHOLLY_WRONG: f64 = 0.3;
        let is_telling = |&estimate: &f64| estimate < WHOLLY_WRONG || self.rung > 2;
        let shortfall = self
            .estimate()
            .filter(is_telling)
            .map_or(1.0, |estimate| 0.1 * estimate / self.accuracy);
        (before / shortfall.clamp(TIGHTENING[0], TIGHTENING[1])).max(LEAST_TOLERANCE)
    }

    /// The time tolerance over the mesh's. Radau's result is far better than its steps' estimates,
    /// and the other methods' errors add up. Where no diffusion damps those, they must stay well
    /// below what the mesh would refine to follow.
    fn time_share(&self) -> f64 {
        let is_damped = self.model.fields.iter().all(|field| field.nature.diffuses);
        match self
            .options
            .integrator
            .unwrap_or(self.properties.integrator)
        {
            Integrator::Radau => 1.0,
            _ if is_damped => 1e-2,
            _ => 1e-3,
        }
    }

    /// About the digits that are wanted. It rises from run to run, so that they do not share a
    /// mistake.
    fn degree(&self) -> usize {
        /// A lower one takes many cells even at a loose accuracy, and a higher one makes costly
        /// blocks.
        const DEGREES: [usize; 2] = [5, 11];
        /// At a kink, each digit beyond these is worth only half a degree.
        const DIGITS_AT_KINKS: f64 = 4.0;
        const MOST_RISE: usize = 3;
        let digits = -self.accuracy.log10();
        let has_kinks = (self.model.switches_on_fields() && !self.tracks_switches)
            || self.model.fields.iter().any(|field| field.nature.dries_out);
        let useful = if has_kinks {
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
        let is_geometric = self.properties.fall == Fall::Geometric;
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
        /// A field often fades about so far. The least keeps `atol` clear of underflow.
        const BEFORE_ANY_RUN: f64 = 0.1;
        const LEAST: f64 = 1e-50;
        let Some(solution) = &self.latest else {
            return BEFORE_ANY_RUN;
        };
        let fields = self
            .model
            .fields
            .iter()
            .zip(&solution.hindsight.sizes)
            .enumerate();
        let shares = fields
            .filter(|(_, (field, size))| size.floor() > 0.0 && !field.is_steady())
            .flat_map(|(index, (field, size))| {
                solution.snapshots[1..].iter().map(move |snapshot| {
                    Size::to_follow(field, Some(size)).at(snapshot.fields[index].size())
                        / field.amplitude
                })
            });
        shares.fold(1.0, f64::min).max(LEAST)
    }

    pub fn estimate(&self) -> Option<f64> {
        self.latest.as_ref()?.error_estimate
    }

    pub fn spend(&mut self, work: f64) {
        /// What a run is expected to cost at least, as a multiple of the one before.
        const LEAST_GROWTH: f64 = 1.5;
        self.work += work;
        self.last_work = (
            work,
            (work / self.last_work.0).clamp(LEAST_GROWTH, self.most_growth()),
        );
    }

    /// The most that a run is expected to cost, as a multiple of the one before. Twice the cells
    /// may take four times the steps.
    fn most_growth(&self) -> f64 {
        if self.adapts() { 2.0 } else { 8.0 }
    }

    /// On what terms the next run may go beyond the allowance.
    fn overtime(&self) -> Overtime {
        /// A mesh that adapts gains this factor in a run or two, and cells the second in two doublings.
        const WITHIN_REACH: [f64; 2] = [300.0, 16.0];
        /// A slower fall says nothing of what is to come.
        const STEADY_FALL: f64 = 2.5;
        let is_explicit = self
            .options
            .integrator
            .unwrap_or(self.properties.integrator)
            .is_explicit();
        let is_falling = self
            .trend
            .ratio()
            .map_or(self.adapts(), |ratio| ratio > STEADY_FALL);
        let reach = (WITHIN_REACH[usize::from(!self.adapts())] * self.accuracy)
            .min(MEANINGFUL.max(STEADY_FALL * self.accuracy));
        let is_of_low_order = !self.tracks_switches && self.model.has_contact_or_jump();
        let has_struggled =
            self.failures > 0 || self.latest.as_ref().is_some_and(|run| run.was_wasteful);
        match self.estimate() {
            Some(estimate) if estimate < reach && is_falling => Overtime::WhileAdvancing,
            _ if is_explicit => Overtime::Never,
            None if self.rung < 2
                && self.allowance.is_first_choice
                && !is_of_low_order
                && !has_struggled =>
            {
                Overtime::WhileEfficient
            }
            _ => Overtime::Never,
        }
    }

    /// Why another rung is not worth trying, if it is not.
    pub fn limit(&self) -> Option<Limit> {
        let is_affordable = self.latest.is_none()
            || self.work + self.last_work.0 * self.last_work.1 <= self.allowance.work
            || self.overtime() != Overtime::Never;
        self.hopelessness()
            .or((!is_affordable).then_some(Limit::Work))
    }

    /// Why the rungs that are left cannot close the gap, even at a better ratio than has been seen.
    fn hopelessness(&self) -> Option<Limit> {
        /// Estimates above the first say that a run is nowhere near; below the second, that it is
        /// resolved.
        const FAR_OFF: f64 = 0.1;
        const RESOLVED: f64 = 1e-3;
        /// A second-order scheme at its luckiest.
        const BEST_SQUARE_RATIO: f64 = 5.0;
        let (latest, ratio) = self.latest.as_ref().zip(self.trend.ratio())?;
        let estimate = latest.error_estimate.unwrap_or(f64::INFINITY);
        if latest.method.stepping.rtol <= LEAST_TOLERANCE && estimate <= 10.0 * time_error(latest) {
            return Some(Limit::Rounding);
        }
        let best_ratio = match self.properties.fall {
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
            Fall::Square => BEST_SQUARE_RATIO,
        };
        let rungs_left = self.properties.rungs.len() - self.rung;
        let is_out_of_reach = latest.method.cells >= self.properties.resolved
            && estimate / best_ratio.powi(rungs_left as i32) > self.accuracy;
        is_out_of_reach.then_some(if best_ratio > 1.0 {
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

fn time_error(solution: &Solution) -> f64 {
    error_per_tolerance(solution) * solution.method.stepping.rtol
}
