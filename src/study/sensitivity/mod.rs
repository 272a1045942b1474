//! The derivatives of a run's numbers by its parameters, held to the accuracy.
//!
//! A run whose parameter is nudged by a hair takes the same meshes and steps, so one such run gives the
//! derivative of the computed solution. It is accepted once a run of another resolution, nudged the
//! other way, agrees. Where none does, the differences are made central, wide and [smooth].

mod difference;
mod entries;
pub(super) mod smooth;

use nalgebra::DVector;

pub(super) use self::difference::Difference;
use self::difference::differences;
use self::entries::Entries;
use self::smooth::{can_repeat_meshes, own_threads, shifted, steadied};
use super::accuracy::DEFAULT_ACCURACY;
use super::run::run;
use super::{Extras, located, solve_and_plan};
use crate::error::Error;
use crate::formula::canonical_name;
use crate::numerics::max_abs;
use crate::options::Options;
use crate::problem::{InputError, Model, Problem};
use crate::scheme::Plan;
use crate::solution::{Sensitivity, Solution};

/// Solves a problem, and finds the derivatives of its numbers by some `parameters`.
///
/// Each errs by no more than the accuracy times the larger of itself and the number's size over the
/// parameter's, or else the solution lists it as [`uncovered`](Solution::uncovered).
///
/// ```
/// use driftmesh::{Field, Options, Problem, sensitivities};
///
/// let dye = Field::new("u").diffusivity(1.0).source("-k*u").initial(1.0);
/// let problem = Problem::new(0.0, 1.0).parameter("k", 0.5).field(dye).time(0.0, 2.0);
/// let solution = sensitivities(&problem, &Options::default(), &["k"])?;
/// let by_k = solution.sensitivities[0].of("fields.u.mass").unwrap();
/// assert!((by_k + 2.0 * (-1f64).exp()).abs() < 1e-4);
/// # Ok::<(), driftmesh::Error>(())
/// ```
///
/// # Errors
/// As for [`solve`](crate::solve), or if there is no such parameter.
pub fn sensitivities(
    problem: &Problem,
    options: &Options,
    parameters: &[&str],
) -> Result<Solution, Error> {
    sensitivities_with(problem, options, parameters, &Extras::default())
}

pub(crate) fn sensitivities_with(
    problem: &Problem,
    options: &Options,
    parameters: &[impl AsRef<str>],
    extras: &Extras,
) -> Result<Solution, Error> {
    let index = |name: &str| {
        let named = |error| InputError {
            key: "sensitivity".into(),
            ..error
        };
        problem.parameter_index(name).map_err(named)
    };
    let indices = parameters
        .iter()
        .map(|name| index(name.as_ref()))
        .collect::<Result<Vec<_>, _>>()?;
    let (outcome, plan) = solve_and_plan(problem, options, extras);
    let mut solution = outcome?;
    let Some(mut plan) = plan.filter(|_| !indices.is_empty()) else {
        return Ok(solution);
    };
    /// No run may cost more than this multiple of the solve's last, or than about a second.
    const MOST_FACTOR: f64 = 50.0;
    const ALWAYS_ALLOWED: f64 = 1e8;
    plan.limit_work((MOST_FACTOR * solution.work).max(ALWAYS_ALLOWED));
    let model = problem
        .compile()
        .map_err(|error| located(problem, error.into()))?;
    let accuracy = options.accuracy.unwrap_or(DEFAULT_ACCURACY);
    let mut study = Study {
        entries: Entries::new(&model, &solution, accuracy),
        base: &solution,
        problem,
        model: &model,
        extras: Extras {
            progress: extras.progress,
            is_refining: true,
            ..Extras::default()
        },
        plan,
        accuracy,
        unchanged: Vec::new(),
    };
    let (mut found, mut doubtful) = (Vec::new(), Vec::new());
    for (name, index) in parameters.iter().zip(indices) {
        let (sensitivity, unsettled) = study.by(
            &canonical_name(name.as_ref()),
            model.parameters.values[index],
        );
        found.push(sensitivity);
        doubtful.extend(unsettled);
    }
    solution.sensitivities = found;
    solution.uncovered.extend(
        doubtful
            .into_iter()
            .filter(|_| solution.error_estimate.is_some()),
    );
    Ok(solution)
}

#[derive(Clone, Copy)]
enum Step {
    /// To one side, as a share of the parameter's scale times the accuracy.
    Hair(f64),
    /// To both, as a share of that at which the error of the difference would be about the accuracy.
    Wide(f64),
}

/// The rung of each, counted from that of the solve, and its step. The cheapest come first.
const ATTEMPTS: [(i32, Step); 6] = [
    (0, Step::Hair(0.1)),
    (-1, Step::Hair(-0.1)),
    (1, Step::Hair(-0.2)),
    (0, Step::Wide(0.5)),
    (1, Step::Wide(0.3)),
    (2, Step::Wide(0.2)),
];

struct Study<'a> {
    problem: &'a Problem,
    model: &'a Model,
    base: &'a Solution,
    entries: Entries<'a>,
    plan: Plan,
    extras: Extras<'a>,
    accuracy: f64,
    /// The values on each rung so far, with no parameter changed.
    unchanged: Vec<(i32, Option<DVector<f64>>)>,
}

impl Study<'_> {
    fn plan_on(&self, rung: i32) -> Plan {
        shifted(self.plan.clone(), rung, self.base.error_estimate.is_some())
    }

    fn solve(&self, plan: &Plan, change: Option<(&str, f64)>) -> Option<Solution> {
        let changed = |(name, value)| self.problem.clone().parameter(name, value).compile().ok();
        let model = change.map_or_else(|| Some(self.model.clone()), changed)?;
        let solution = run(&model, plan.clone(), &self.extras).ok()?;
        (solution.status == self.base.status).then_some(solution)
    }

    fn values(&self, plan: &Plan, change: Option<(&str, f64)>) -> Option<DVector<f64>> {
        Some(self.entries.read(&self.solve(plan, change)?))
    }

    fn one_sided(
        &mut self,
        rung: i32,
        (name, value): (&str, f64),
        step: f64,
    ) -> Option<DVector<f64>> {
        let plan = self.plan_on(rung);
        if self.unchanged.iter().all(|(own, _)| *own != rung) {
            self.unchanged.push((rung, self.values(&plan, None)));
        }
        let (_, unchanged) = self.unchanged.iter().find(|(own, _)| *own == rung)?;
        // The parameter may lie on a bound.
        [step, -step].into_iter().find_map(|step| {
            let moved = value + step;
            Some((self.values(&plan, Some((name, moved)))? - unchanged.as_ref()?) / (moved - value))
        })
    }

    fn central(&self, rung: i32, (name, value): (&str, f64), step: f64) -> Option<DVector<f64>> {
        let mut plan = steadied(self.plan_on(rung));
        let middle = self.solve(&plan, None)?;
        let base = self.entries.read(&middle);
        if can_repeat_meshes(self.model, &plan) {
            plan.schedule = Some(middle.schedule.into());
        }
        let values = |change: f64| self.values(&plan, Some((name, value + change)));
        let [first, _] = own_threads().install(|| differences(&values, &base, step))?;
        Some(first / step)
    }

    /// The change in a parameter that would change some number by its whole size, given the `slopes`.
    fn scale_from(&self, slopes: &DVector<f64>) -> f64 {
        let shares = self
            .entries
            .all
            .iter()
            .zip(slopes)
            .filter(|(entry, _)| entry.output > 0);
        max_abs(
            shares
                .map(|(entry, slope)| slope / entry.size)
                .filter(|own| own.is_finite()),
        )
        .recip()
    }

    /// That of a parameter which is zero, from its effect.
    fn scale_of_zero(&mut self, name: &str) -> f64 {
        const ROUNDS: usize = 6;
        const SHARE: f64 = 1e-4;
        const MOST_FACTOR: f64 = 1e6;
        let mut scale = 1.0;
        for _ in 0..ROUNDS {
            let found = self
                .one_sided(0, (name, 0.0), SHARE * scale)
                .map_or(0.0, |own| self.scale_from(&own));
            let factor = (found / scale).clamp(MOST_FACTOR.recip(), MOST_FACTOR);
            scale *= factor;
            if (0.1..10.0).contains(&factor) {
                break;
            }
        }
        scale
    }

    /// With the paths in the summary of any on which no two attempts agree.
    fn by(&mut self, name: &str, value: f64) -> (Sensitivity, Vec<String>) {
        if self.unchanged.is_empty() {
            self.unchanged.push((0, Some(self.entries.read(self.base))));
        }
        let scale = if value == 0.0 {
            self.scale_of_zero(name)
        } else {
            value.abs()
        };
        let values = self.entries.read(self.base);
        let (mut best, mut tried) = (
            DVector::repeat(values.len(), f64::NAN),
            Vec::<(i32, DVector<f64>)>::new(),
        );
        // What the solve does not vouch for is not worth pursuing.
        let is_wanted =
            |index: &usize| values[*index].is_finite() && self.entries.all[*index].output > 0;
        let is_covered =
            |index: &usize| !self.base.uncovered.contains(&self.entries.all[*index].path);
        let mut open = Vec::from_iter((0..values.len()).filter(is_wanted));
        let pursued = Vec::from_iter((0..values.len()).map(|index| is_covered(&index)));
        for (rung, step) in ATTEMPTS {
            let found = match step {
                Step::Hair(share) => {
                    /// A shorter step is lost in rounding, and a longer one changes the run's course.
                    const HAIRS: [f64; 2] = [1e-6, 1e-4];
                    let step = share * self.accuracy.clamp(HAIRS[0], HAIRS[1]) * scale;
                    self.one_sided(rung, (name, value), step)
                }
                Step::Wide(share) => {
                    let reach = scale.min(self.scale_from(&best));
                    self.central(rung, (name, value), share * self.accuracy.sqrt() * reach)
                }
            };
            let Some(found) = found else { continue };
            if tried.is_empty() {
                best.copy_from(&found);
            }
            open.retain(|&index| {
                let allowed =
                    self.accuracy * found[index].abs().max(self.entries.all[index].size / scale);
                let agrees = |(other, own): &&(i32, DVector<f64>)| {
                    *other != rung && (own[index] - found[index]).abs() <= allowed
                };
                let witness = tried.iter().rfind(agrees);
                // The finer of the two stands.
                best[index] = match witness {
                    Some((other, own)) if *other > rung => own[index],
                    None if rung < 0 || found[index].is_nan() => best[index],
                    _ => found[index],
                };
                witness.is_none()
            });
            tried.push((rung, found));
            if !open.iter().any(|&index| pursued[index]) {
                break;
            }
        }
        let mut outputs = vec![Vec::new(); self.base.snapshots.len()];
        for (entry, &derivative) in self.entries.all.iter().zip(&best) {
            outputs[entry.output].push((entry.path.clone(), derivative));
        }
        let paths = open
            .iter()
            .map(|&index| format!("sensitivities.{name}.{}", self.entries.all[index].path));
        let unsettled = std::collections::BTreeSet::from_iter(paths);
        (
            Sensitivity {
                parameter: name.into(),
                outputs,
            },
            unsettled.into_iter().collect(),
        )
    }
}
