//! The switches on the state that can be tracked, and the formulas that hold between them.
//!
//! A zone lies wholly on one side of each *threshold*. It takes that branch of every formula,
//! continued smoothly beyond, so its polynomials keep their order.

mod finding;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Function, Model};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::Rounded;

#[derive(Clone)]
pub(crate) struct Threshold {
    /// It is positive above the threshold.
    pub level: Formula,
    /// The field, if the level is just that less a fixed value or an obstacle.
    pub field: Option<usize>,
    pub kind: ThresholdKind,
    /// That of data which lie on it. At a mere kink it does not matter.
    pub on_it: Option<Phase>,
    /// At a latent heat, about how far the field would rise for as much as its storage jumps by.
    pub latent_span: f64,
    /// If the field melts away, how far above its obstacle its zone ends.
    pub toe: f64,
    /// Whether on one side the field's storage is flat, or it does not diffuse.
    pub changes_type: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ThresholdKind {
    /// Every amount is continuous across it.
    Plain,
    /// So it is, but a sink that has brought the field down to it stops there.
    Exhausted,
    /// The field's storage jumps.
    Latent,
    /// Below it stands for resting on it.
    Obstacle,
}

/// Where a zone lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Phase {
    Below,
    /// The field is at a jump of its storage, and the amount is somewhere within the jump.
    Mush,
    Above,
}

/// One for each threshold, or none where that is captured. It is empty if all are.
pub(crate) type Phases = Vec<Option<Phase>>;

/// A span that lies in one region, and on one side of each threshold.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Part {
    pub region: usize,
    pub ends: [f64; 2],
    pub phases: Phases,
}

impl Threshold {
    /// The field's value on it.
    pub fn value(&self) -> Option<Formula> {
        let own = Variable::Field(self.field?);
        let zero = || Formula::number(0.0);
        Some(zero() - self.level.substituted(&|used| (used == own).then(zero)))
    }

    /// A function that switches on it.
    fn test(&self) -> Function {
        Function::Formula(self.level.clone().max(Formula::number(0.0)))
    }

    pub fn reads(&self, field: usize) -> bool {
        self.level.uses(&|used| used == Variable::Field(field))
    }

    /// The multiple of its level that a difference of two operands is, if it is one.
    fn multiple(&self, model: &Model, [a, b]: [&Formula; 2]) -> Option<f64> {
        /// Shares of the domain, the run and the fields' sizes, at which no formula is special.
        const TRIALS: [f64; 3] = [0.237, 0.571, 0.913];
        /// Two spellings of one level differ by rounding, which an offset may magnify.
        const SAME: f64 = 1e-10;
        let is_of_state = |formula: &Formula| formula.uses(&Variable::is_of_field);
        let difference = (is_of_state(a) || is_of_state(b)).then(|| a.clone() - b.clone())?;
        if difference.is_opaque() || difference.switches() != self.level.switches() {
            return None;
        }
        let [first, rest @ ..] = TRIALS.map(|share| {
            let varied = |(index, size): (usize, f64)| size * (share + index as f64).sin();
            let fields = Vec::from_iter(model.amplitudes().enumerate().map(varied));
            let scalars =
                Vec::from_iter(model.scalars.sizes.iter().copied().enumerate().map(varied));
            let mut parameters = model.parameters.clone();
            (model.steered.iter()).for_each(|&index| parameters.set(index, share + index as f64));
            let x = [model.ends()[0] + share * model.width().max(share)];
            let at = Points {
                slopes: &fields,
                scalars: &scalars,
                parameters: &parameters.values,
                ..model.points(model.span[0] + share * model.duration(), &x, &fields)
            };
            difference.value(&at) / (self.level.value(&at) + self.toe)
        });
        let is_same = |ratio: &f64| (ratio / first - 1.0).abs() < SAME;
        rest.iter().all(is_same).then_some(first)
    }

    /// A formula where the level has the `sign` of this number.
    fn settled(&self, model: &Model, formula: &Formula, sign: f64) -> Formula {
        formula.settled(&|operands| Some([self.multiple(model, operands)? * sign, 0.0]))
    }

    /// In mush, the field's place is taken by a value that rises from the threshold by the latent
    /// span, as the amount rises through the jump. Each formula is the blend of its branches.
    fn in_mush(&self, model: &Model, formula: &Formula) -> Option<Formula> {
        let (field, value) = self.field.zip(self.value())?;
        let [below, above] = [-1.0, 1.0].map(|sign| {
            self.settled(model, formula, sign)
                .substituted(&|used| match used {
                    Variable::Field(own) if own == field => Some(value.clone()),
                    Variable::Slope(own) if own == field => Some(Formula::number(0.0)),
                    _ => None,
                })
        });
        let share = self.level.clone() / Formula::number(self.latent_span);
        Some(if below == above {
            below
        } else {
            below.clone() + share * (above - below)
        })
    }

    /// A formula of the equations, in one `phase`.
    fn branch(&self, model: &Model, formula: &Formula, phase: Phase) -> Formula {
        let blend = (phase == Phase::Mush).then(|| self.in_mush(model, formula));
        blend
            .flatten()
            .unwrap_or_else(|| self.as_read(model, formula, phase))
    }

    /// A formula that is given the fields' true values, in one `phase`.
    fn as_read(&self, model: &Model, formula: &Formula, phase: Phase) -> Formula {
        let is_obstacle = self.kind == ThresholdKind::Obstacle;
        let sign = match phase {
            Phase::Above => 1.0,
            Phase::Below if !is_obstacle => -1.0,
            Phase::Below | Phase::Mush => 0.0,
        };
        let fraction = self.inactive_fraction(model).map(Variable::Field);
        let settled = self.settled(model, formula, sign);
        settled.substituted(&|used| (Some(used) == fraction).then(|| Formula::number(sign)))
    }

    /// The field that stands for its test while it is captured.
    pub fn inactive_fraction(&self, model: &Model) -> Option<usize> {
        let field = self
            .field
            .filter(|_| self.kind == ThresholdKind::Obstacle)?;
        model.fields[field].inactive_fraction
    }

    /// As a clause, unless it is too plain to be worth the telling.
    fn describe(&self, model: &Model, phase: Phase) -> Option<String> {
        let name = &model.fields[self.field?].name;
        let value = || {
            Some(Rounded(
                self.value()?.value(&model.points(0.0, &[], &[])),
                7,
            ))
        };
        Some(match (self.kind, phase) {
            (ThresholdKind::Plain, _) => return None,
            (ThresholdKind::Obstacle, Phase::Above) => format!("{name} is above its minimum"),
            (ThresholdKind::Obstacle, _) => format!("{name} rests on its minimum"),
            (ThresholdKind::Exhausted, Phase::Below) => format!("{name} is down to {}", value()?),
            (_, Phase::Below) => format!("{name} < {}", value()?),
            (_, Phase::Mush) => format!("{name} = {}", value()?),
            (_, Phase::Above) => format!("{name} > {}", value()?),
        })
    }
}

impl Model {
    /// Each threshold that is tracked, with its phase.
    pub fn tracked<'a>(
        &'a self,
        phases: &'a [Option<Phase>],
    ) -> impl Iterator<Item = (&'a Threshold, Phase)> {
        let all = self.thresholds.iter().zip(phases);
        all.filter_map(|(threshold, phase)| Some((threshold, (*phase)?)))
    }

    /// A coefficient in some `phases`.
    pub(super) fn in_phases(&self, function: &Function, phases: &[Option<Phase>]) -> Function {
        let Function::Formula(formula) = function else {
            return function.clone();
        };
        // Mush comes last, as it takes the field out of the other tests.
        let mut tracked = Vec::from_iter(self.tracked(phases));
        tracked.sort_by_key(|&(_, phase)| phase == Phase::Mush);
        let branch = |formula, (threshold, phase): (&Threshold, Phase)| {
            threshold.branch(self, &formula, phase)
        };
        Function::Formula(tracked.into_iter().fold(formula.clone(), branch))
    }

    /// A report's formula, with each test on a threshold decided by the `phases`. So a field that
    /// has relaxed to a threshold is not judged by its noise.
    pub fn as_read(&self, formula: &Formula, phases: &[Option<Phase>]) -> Formula {
        let read = |formula, (threshold, phase): (&Threshold, Phase)| {
            threshold.as_read(self, &formula, phase)
        };
        self.tracked(phases).fold(formula.clone(), read)
    }

    /// Such as "T > 0 and T < 30". It is empty if only plain thresholds are tracked.
    pub fn describe(&self, phases: &[Option<Phase>]) -> String {
        let clauses = self
            .tracked(phases)
            .filter_map(|(threshold, phase)| threshold.describe(self, phase));
        Vec::from_iter(clauses).join(" and ")
    }

    /// Whether two thresholds lie at different fixed values of one field.
    pub fn never_meet(&self, pair: [usize; 2]) -> bool {
        let [a, b] = pair.map(|index| &self.thresholds[index]);
        let is_fixed = [a, b].iter().all(|own| own.kind != ThresholdKind::Obstacle);
        pair[0] != pair[1] && a.field.is_some() && a.field == b.field && is_fixed
    }

    /// Whether a field has a flat storage, or no diffusivity, beyond some threshold.
    pub fn changes_type(&self) -> bool {
        self.thresholds
            .iter()
            .any(|threshold| threshold.changes_type)
    }

    /// Gives each field that melts away the toe that suits a `tolerance`. What that leaves out is of
    /// second order in it.
    pub fn choose_toes(&mut self, tolerance: f64) {
        /// Of the field's amplitude, at the second tolerance. The error is about 0.06 times its square.
        const SHARE: [f64; 2] = [3e-3, 1e-4];
        /// The error still falls fourfold from run to run. A lower toe is lost in rounding as a margin turns.
        const POWER: f64 = 0.3;
        let share = SHARE[0] * (tolerance / SHARE[1]).powf(POWER);
        for threshold in Arc::make_mut(&mut self.thresholds) {
            let field = threshold
                .field
                .filter(|_| threshold.kind == ThresholdKind::Obstacle);
            if let Some(field) = field.filter(|&field| self.fields[field].nature.melts_away) {
                threshold.toe = share * self.fields[field].amplitude;
                threshold.level =
                    Formula::from(Variable::Field(field)) - Formula::number(threshold.toe);
            }
        }
    }

    /// Whether a threshold reads a quasi-steady field, whose data are only a guess.
    pub fn awaits_solve(&self, threshold: &Threshold) -> bool {
        (0..self.fields.len()).any(|field| threshold.reads(field) && self.fields[field].is_steady())
    }
}
