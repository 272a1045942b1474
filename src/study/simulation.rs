//! A run that its user steps.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::accuracy::{DEFAULT_ACCURACY, plan_for_stepping};
use super::events::Action;
use super::single_run::SingleRun;
use super::{Extras, located, solve_model};
use crate::error::Error;
use crate::formula::{canonical_name, unknown_name};
use crate::integrate::Failure;
use crate::numerics::{Rounded, just_after};
use crate::options::Options;
use crate::problem::{InputError, Model, Problem, refuse};
use crate::scheme::{Plan, is_automatic, require_changeable};
use crate::solution::{Number, Solution, Status};

/// A run that you step, read and steer. It adapts its mesh and meets events as
/// [`solve`](crate::solve) does. A clone goes on by itself, so a controller can try an input first.
///
/// ```
/// use driftmesh::{End, Field, Options, Problem, Simulation};
///
/// let slab = Field::new("u").diffusivity(1.0).initial(0.0).left(End::inflow("power"));
/// let problem = Problem::new(0.0, 1.0).parameter("power", 1.0).field(slab).time(0.0, 2.0);
/// let mut run = Simulation::new(&problem, &Options::default())?;
/// while run.value("mass_u")? < 0.95 {
///     run.advance(run.t() + 0.1)?;
/// }
/// run.set("power", 0.0)?;
/// run.advance(2.0)?;
/// assert!((run.finish()?.last().fields()[0].mass() - 1.0).abs() < 1e-4);
/// # Ok::<(), driftmesh::Error>(())
/// ```
#[derive(Clone)]
pub struct Simulation {
    problem: Arc<Problem>,
    options: Options,
    plan: Plan,
    live: SingleRun,
    /// The last time that it was asked to reach, and how that ended.
    target: f64,
    status: Status,
    /// All that has been set and asked, and what the questions were answered with.
    script: Vec<(f64, Action)>,
    answers: Vec<(f64, Arc<str>, Number)>,
    queries: BTreeMap<Arc<str>, Arc<Model>>,
    warnings: Vec<String>,
}

impl Simulation {
    /// Starts a run. The options are those of [`solve`](crate::solve).
    ///
    /// # Errors
    /// [`Error::Input`] if the problem or the options cannot be accepted.
    pub fn new(problem: &Problem, options: &Options) -> Result<Self, Error> {
        let start = || {
            let model = Arc::new(problem.compile()?);
            let plan = plan_for_stepping(&model, options)?;
            Ok(Self {
                problem: problem.clone().into(),
                options: options.clone(),
                live: SingleRun::new(&model, &plan, &Extras::default())?,
                plan,
                target: model.span[0],
                status: Status::Finished,
                script: Vec::new(),
                answers: Vec::new(),
                queries: BTreeMap::new(),
                warnings: Vec::new(),
            })
        };
        start().map_err(|error| located(problem, error))
    }

    /// The time that it has reached.
    pub fn t(&self) -> f64 {
        self.live
            .events
            .ending()
            .map_or(self.live.run.t, |(last, _)| last.t)
    }

    /// Goes on to the time `t`, and gives [`Status::Finished`] if it gets there. A stop or a
    /// vanishing ends it sooner, and it then stays ended.
    ///
    /// # Errors
    /// [`Error::Input`] for a time that has passed or lies beyond the problem's end, and
    /// [`Error::Solve`] if a step fails. It is then left at the last valid state.
    pub fn advance(&mut self, t: f64) -> Result<Status, Error> {
        self.advance_with(t, &Extras::default())
    }

    pub(crate) fn advance_with(&mut self, t: f64, extras: &Extras) -> Result<Status, Error> {
        let (now, [start, end]) = (self.t(), self.live.model.span);
        // A sum of many equal steps drifts by this share of the run from the time that is meant.
        let slack = 1e-10 * (end - start);
        if self.status != Status::Finished {
            return Ok(self.status);
        }
        if !(now - slack..=end + slack).contains(&t) {
            refuse!(
                "t",
                "it can go on from {now} to the problem's end time, {end}, but not to {t}"
            );
        }
        let t = if t > end - slack { end } else { t };
        if t <= just_after(now) {
            return Ok(self.status);
        }
        self.live.events.remeshing.also_wanted = (!self.answers.is_empty()).then_some(t);
        let outcome = self.live.advance(t, extras);
        self.target = if outcome.is_ok() { t } else { self.t() };
        self.note(outcome)
    }

    fn note(&mut self, outcome: Result<Status, Failure>) -> Result<Status, Error> {
        self.status = match outcome {
            Ok(status) => status,
            failure => {
                self.live
                    .clone()
                    .conclude(failure, &Extras::default())?
                    .status
            }
        };
        Ok(self.status)
    }

    /// Changes a parameter or a lumped variable from now on. Before the first step, a parameter
    /// also takes effect in the initial data and the domain.
    ///
    /// # Errors
    /// [`Error::Input`] for an unknown name, a value that is not finite, or a parameter that sets
    /// an exponent at a front of a run that has begun.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let (name, model) = (canonical_name(name), self.live.model.clone());
        if !value.is_finite() {
            refuse!(name, "the value is {value}, but it must be a finite number");
        }
        let variables = || model.variables.iter().map(|(name, _)| name.as_str());
        let variable = variables().position(|known| known == name);
        let action = match (model.parameters.index(&name), variable) {
            (Some(index), _) => Action::Parameter(index, value),
            (_, Some(index)) => Action::Variable(index, value),
            _ => {
                let known = model
                    .parameters
                    .names
                    .iter()
                    .map(String::as_str)
                    .chain(variables());
                refuse!(
                    "",
                    "{}",
                    unknown_name("parameter or variable", &name, known)
                )
            }
        };
        let is_first_here = self.live.events.inputs.waiting.is_empty();
        let (system, t, y) = self.live.run.now();
        let is_idle = is_first_here
            && match action {
                Action::Parameter(index, _) => {
                    !system.model().parameters.is_changed_by(index, value)
                }
                Action::Variable(index, _) => y[system.variable_slot(index)] == value,
                Action::Ask(_) => false,
            };
        match action {
            _ if is_idle || self.status != Status::Finished => return Ok(()),
            _ if t == model.span[0] => return self.start_again(&name, value),
            Action::Parameter(index, _) => {
                require_changeable(&model, index)?;
                let warning = model.too_late(index);
                self.warnings
                    .extend(warning.filter(|warning| !self.warnings.contains(warning)));
            }
            _ => {}
        }
        self.script.push((t, action.clone()));
        self.live.events.inputs.waiting.push_back((t, action));
        Ok(())
    }

    fn start_again(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let mut problem = Problem::clone(&self.problem);
        match problem
            .variables
            .iter_mut()
            .find(|(known, _)| known == name)
        {
            Some((_, [initial, _])) => *initial = value.into(),
            None => problem.set(name, value)?,
        }
        *self = Self::new(&problem, &self.options)?;
        Ok(())
    }

    /// The present value of anything that a report could be, such as `u(right)`, `mass_u` or a
    /// variable. It is NaN if it has none, as when a search finds nothing.
    ///
    /// # Errors
    /// [`Error::Input`] if the formula has no meaning, and [`Error::Solve`] if what was last set
    /// leaves no valid state.
    pub fn value(&mut self, formula: &str) -> Result<f64, Error> {
        let (formula, query) = match self.queries.get_key_value(formula) {
            Some((formula, query)) => (formula.clone(), query.clone()),
            None => (
                formula.into(),
                self.problem.query(&self.live.model, formula)?.into(),
            ),
        };
        self.queries.insert(formula.clone(), query.clone());
        let (t, ask) = (self.t(), Action::Ask(query.clone()));
        if self.answers.is_empty() && self.plan.tolerance.is_some() && t > self.live.model.span[0] {
            self.retrace(ask.clone())?;
        }
        if self.status == Status::Finished {
            let outcome = self.live.events.settle(&mut self.live.run);
            self.note(outcome)?;
        }
        let (system, t, y) = self.live.run.now();
        let answer = system.answer(&query, t, y).map_err(|fault| {
            InputError::new("formula", format!("at t = {}, {fault}", Rounded(t, 7)))
        })?;
        let value = answer.value;
        self.script.push((t, ask));
        self.answers.push((t, formula, answer));
        Ok(value)
    }

    /// A mesh lets errors stand that will have faded by the next output. So the first question has
    /// the run made again, with the present as an output; from then on each advance ends at one.
    fn retrace(&mut self, ask: Action) -> Result<(), Error> {
        let script = [&self.script[..], &[(self.t(), ask)]].concat();
        let extras = Extras {
            script: &script,
            ..Extras::default()
        };
        let mut again = SingleRun::new(&self.live.model, &self.plan, &extras)?;
        again.events.inputs.waiting.pop_back();
        let outcome = again.advance(self.target, &extras);
        self.live = again;
        self.note(outcome).map(|_| ())
    }

    /// The solution so far, at the problem's outputs and now.
    ///
    /// Unless the options fix the resolution, the run is made again with the inputs as they were
    /// recorded, and refined until it meets the accuracy. A warning then says if what
    /// [`value`](Self::value) gave fell short of that.
    ///
    /// # Errors
    /// As for [`solve`](crate::solve).
    pub fn finish(&self) -> Result<Solution, Error> {
        self.finish_with(&Extras::default())
    }

    pub(crate) fn finish_with(&self, extras: &Extras) -> Result<Solution, Error> {
        let mut model = Model::clone(&self.live.model);
        let is_set = |(_, action): &(f64, Action)| match *action {
            Action::Parameter(index, _) => Some(index),
            _ => None,
        };
        model.steered = self.script.iter().filter_map(is_set).collect();
        let is_as_safe = model.may_amplify() == self.live.model.may_amplify();
        let mut solution = if self.target == model.span[0]
            || (is_as_safe && !is_automatic(&model, &self.options)?)
        {
            self.live.clone().conclude(Ok(self.status), extras)?
        } else {
            model.span[1] = self.target;
            model.outputs.retain(|&t| just_after(t) < self.target);
            model.outputs.push(self.target);
            let script = &self.script;
            solve_model(&model, &self.options, &Extras { script, ..*extras })?.0?
        };
        solution.warnings.extend(
            self.warnings
                .iter()
                .cloned()
                .chain(self.shortfall(&solution)),
        );
        Ok(solution)
    }

    /// A warning, if an answer differs from that of the refined `solution` by more than the
    /// accuracy.
    fn shortfall(&self, solution: &Solution) -> Option<String> {
        solution.error_estimate?;
        let pairs = self.answers.iter().zip(&solution.answers);
        let errors =
            pairs.map(|((t, formula, given), refined)| (refined.error_of(given), t, formula));
        let (error, &t, formula) = errors.max_by(|a, b| a.0.total_cmp(&b.0))?;
        (error > self.options.accuracy.unwrap_or(DEFAULT_ACCURACY)).then(|| {
            format!(
                "`{formula}` was off by {error:.1e} when it was read at t = {}, so whatever was \
                 decided by it may be too; ask for more `accuracy`",
                Rounded(t, 6)
            )
        })
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation")
            .field("t", &self.t())
            .field("status", &self.status)
            .finish_non_exhaustive()
    }
}
