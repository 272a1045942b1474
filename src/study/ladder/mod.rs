//! One scheme's runs toward an accuracy: the plan for each, and the estimate that they give.

mod limits;
mod tolerances;

use std::ops::ControlFlow;

use self::tolerances::{LEAST_TOLERANCE, time_error};
use super::coverage::uncovered;
use super::inspection::unseen_feature;
use super::refinement::{Discrepancy, Trend, distance};
use super::shortfall::Limit;
use crate::options::{Integrator, Options, Stepping};
use crate::problem::{InputError, Model};
use crate::scheme::{Fall, Overtime, Plan, Properties, can_track, choose};
use crate::solution::Solution;

/// The work that all the schemes together may spend, in the units of [`Costs`](crate::ode::Costs):
/// about three seconds. Only runs that are likely to succeed go beyond.
pub(super) const BUDGET: f64 = 2e8;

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
        mut options: Options,
        accuracy: f64,
        has_successor: bool,
        allowance: Allowance,
    ) -> Result<Self, InputError> {
        let mut properties = choose(model, &options)?.properties;
        // It is as quick on one polynomial, and only its results are smooth in the parameters.
        if properties.fall == Fall::Geometric && options.dt.is_none() {
            options.integrator.get_or_insert(Integrator::Radau);
        }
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

    pub fn estimate(&self) -> Option<f64> {
        self.latest.as_ref()?.error_estimate
    }
}
