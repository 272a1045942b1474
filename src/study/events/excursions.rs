//! A test of the fields comes to hold somewhere, and ceases to, all within one step.
//!
//! No stage of the step need see that. So the step is cut where the test changes, and the control of
//! those that follow finds the rest.

use crate::formula::{Formula, Interval, Variable};
use crate::integrate::{Cause, Event, Run, Step};
use crate::numerics::bounds;
use crate::numerics::roots::root;
use crate::ode::{Fault, OdeSystem};
use crate::problem::{Function, Model, Site};
use crate::scheme::{Plan, System};

#[derive(Clone)]
pub(super) struct Excursions {
    /// Each passes zero where its test changes.
    levels: Vec<(Function, Site)>,
    /// Whether any reads what has to be solved for.
    reads_algebraic: bool,
    /// The least and the greatest of each, in the state that the run has reached.
    extremes: Vec<Interval>,
    /// The same at the end of the step that was last searched, with its time.
    ahead: Option<(f64, Vec<Interval>)>,
}

impl Excursions {
    /// There is no such event unless a test is captured that nothing else would feel.
    pub fn new(model: &Model, plan: &Plan, run: &mut Run<System>) -> Result<Option<Self>, Fault> {
        let mut levels = Vec::new();
        for (function, site) in model.sited_functions() {
            let is_in_bulk = model
                .bulk_coefficients()
                .any(|own| own.formula() == function.formula());
            for switch in function
                .switches()
                .into_iter()
                .filter(|switch| !switch.is_of_table())
            {
                let is_felt = is_in_bulk && (plan.tracks_switches || !switch.may_jump);
                let is_new = |level: &Formula| {
                    !levels
                        .iter()
                        .any(|(known, _): &(Function, Site)| known.formula() == Some(level))
                };
                if !is_felt && switch.level.uses(&Variable::is_of_field) && is_new(&switch.level) {
                    levels.push((Function::Formula(switch.level), site));
                }
            }
        }
        if levels.is_empty() || model.region.is_some() || plan.method.stepping.dt.is_some() {
            return Ok(None);
        }
        let is_solved_for = |used: Variable| match used {
            Variable::Field(field) => model.fields[field].is_steady() || model.changes_type(),
            _ => !used.is_given(),
        };
        let mut excursions = Self {
            reads_algebraic: levels.iter().any(|(level, _)| level.names(is_solved_for)),
            levels,
            extremes: Vec::new(),
            ahead: None,
        };
        excursions.resume(run)?;
        Ok(Some(excursions))
    }

    fn look(&self, system: &mut System, t: f64, y: &[f64]) -> Result<Vec<Interval>, Fault> {
        let (snapshot, model) = (system.glimpse(t, y, self.reads_algebraic)?, system.model());
        let extremes = |(level, site): &(Function, Site)| {
            bounds(
                snapshot
                    .at_site(model, level, *site)
                    .into_iter()
                    .map(|[_, value]| value),
            )
        };
        Ok(self.levels.iter().map(extremes).collect())
    }

    fn look_within(
        &self,
        system: &mut System,
        step: &Step,
        progress: f64,
    ) -> Option<Vec<Interval>> {
        let (t, mut state) = (step.clock.time(progress), Vec::new());
        step.state_at(progress, &mut state);
        // An interpolant may be invalid where both its ends are not.
        system
            .check(t, &state)
            .and_then(|()| self.look(system, t, &state))
            .ok()
    }
}

/// Follows the vertices of parabolas through three `known` points `[progress, value]`, of which the outer
/// two have one sign, to a point at which the `value` has the other.
fn other_sign(
    mut known: [[f64; 2]; 3],
    mut value: impl FnMut(f64) -> Option<f64>,
) -> Option<[f64; 2]> {
    /// Each gains a digit or two.
    const MOST_LOOKS: usize = 4;
    let (span, sign) = (known[0][0]..known[2][0], known[0][1].signum());
    for _ in 0..MOST_LOOKS {
        known.sort_by(|a, b| (sign * a[1]).total_cmp(&(sign * b[1])));
        let [[a, nearest], [b, second], [c, farthest]] = known;
        if sign * nearest < 0.0 {
            return Some(known[0]);
        }
        let slope = (second - nearest) / (b - a);
        let bend = ((farthest - nearest) / (c - a) - slope) / (c - b);
        let vertex = 0.5 * (a + b - slope / bend);
        let foretold = nearest + (vertex - a) * (slope + bend * (vertex - b));
        let may_cross = sign * bend > 0.0 && sign * foretold < (farthest - nearest).abs();
        (span.contains(&vertex) && may_cross).then_some(())?;
        known[2] = [vertex, value(vertex)?];
    }
    None
}

impl Event<System> for Excursions {
    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        let ([_, t], middle) = (step.times(), 0.5 * (step.from + step.to));
        let (after, mut midway) = (self.look(system, t, step.after)?, None);
        let of_level = |index: usize| {
            // A test that has changed anywhere, at either end of the step, is felt by the step.
            let ends = [self.extremes[index], after[index]];
            let [low, high] = bounds(ends.into_iter().flatten());
            let nearest = (low * high > 0.0).then_some(usize::from(high < 0.0))?;
            let midway = midway.get_or_insert_with(|| self.look_within(system, step, middle));
            let known = [
                [step.from, ends[0][nearest]],
                [middle, midway.as_ref()?[index][nearest]],
                [step.to, ends[1][nearest]],
            ];
            let mut level =
                |progress| Some(self.look_within(system, step, progress)?[index][nearest]);
            let beyond = other_sign(known, &mut level)?;
            let [_, past] = root(
                [known[0], beyond],
                2.0 * f64::EPSILON * step.to,
                |progress| level(progress).unwrap_or(beyond[1]),
            );
            Some(past)
        };
        let found = (0..after.len())
            .filter_map(of_level)
            .filter(|&progress| progress > step.from)
            .reduce(f64::min);
        self.ahead = Some((t, after));
        Ok(found)
    }

    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        let [_, end] = step.times();
        self.extremes = match self.ahead.take() {
            Some((t, extremes)) if t == end => extremes,
            _ => self.look(system, end, step.after)?,
        };
        Ok(())
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        self.extremes = self.look(system, t, y)?;
        Ok(())
    }
}
