//! The switches on the state that can be tracked, and the formulas that hold between them.
//!
//! A zone lies wholly on one side of each *threshold*. It takes that branch of every formula,
//! continued smoothly beyond, so its polynomials keep their order.

use std::sync::Arc;

use super::line::Line;
use super::{Function, Medium, Model, Nature};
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
    /// The field's storage jumps.
    Latent,
    /// Below it stands for resting on it.
    Obstacle,
}

/// Where a zone lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Below,
    /// The field is at a jump of its storage, and the amount is somewhere within the jump.
    Mush,
    Above,
}

/// One for each threshold, or none where that is captured. It is empty if all are.
pub(crate) type Phases = Vec<Option<Phase>>;

impl Threshold {
    /// The field's value on it.
    pub fn value(&self) -> Option<Formula> {
        let own = Variable::Field(self.field?);
        let zero = || Formula::number(0.0);
        Some(zero() - self.level.substituted(&|used| (used == own).then(zero)))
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

    /// Whether a field has a flat storage, or no diffusivity, beyond some threshold.
    pub fn changes_type(&self) -> bool {
        self.thresholds
            .iter()
            .any(|threshold| threshold.changes_type)
    }

    /// Gives each field that melts away the toe that suits a `tolerance`. What that leaves out is of
    /// second order in it.
    pub fn choose_toes(&mut self, tolerance: f64) {
        /// Of the field's amplitude, times the root of the tolerance.
        const SHARE: f64 = 0.3;
        for threshold in Arc::make_mut(&mut self.thresholds) {
            let field = threshold
                .field
                .filter(|_| threshold.kind == ThresholdKind::Obstacle);
            if let Some(field) = field.filter(|&field| self.fields[field].nature.melts_away) {
                threshold.toe = SHARE * tolerance.sqrt() * self.fields[field].amplitude;
                threshold.level =
                    Formula::from(Variable::Field(field)) - Formula::number(threshold.toe);
            }
        }
    }

    /// Whether a threshold reads a quasi-steady field, whose data are only a guess.
    pub fn awaits_solve(&self, threshold: &Threshold) -> bool {
        (0..self.fields.len()).any(|field| threshold.reads(field) && self.fields[field].is_steady())
    }

    pub(super) fn find_thresholds(&mut self) {
        /// More are a table in all but name, and are not worth an edge each.
        const MOST_THRESHOLDS: usize = 8;
        if self.front.is_some() || self.region.is_some() {
            return;
        }
        let mut found: Vec<Threshold> = (0..self.shown_fields)
            .filter_map(|field| self.obstacle(field))
            .collect();
        let switches = self.bulk_coefficients().flat_map(Function::switches);
        for switch in switches.filter(|switch| !switch.is_of_table()) {
            // A level may itself switch at those that were found before, as in min(max(u, 0), 1).
            let branches = |levels: Vec<Formula>, known: &Threshold| {
                let mut branches =
                    Vec::from_iter(levels.iter().flat_map(|level| {
                        [-1.0, 1.0].map(|sign| known.settled(self, level, sign))
                    }));
                branches.dedup();
                branches
            };
            for level in found.iter().fold(vec![switch.level], branches) {
                let zero = Formula::number(0.0);
                if found.len() < MOST_THRESHOLDS
                    && found
                        .iter()
                        .all(|known| known.multiple(self, [&level, &zero]).is_none())
                {
                    found.extend(self.threshold(level, &found));
                }
            }
        }
        // Polynomials can capture anything but a jump in a storage.
        let is_left_to_jump = |storage: &Function| {
            let settled = |formula, threshold: &Threshold| threshold.settled(self, &formula, 1.0);
            let rest = storage
                .formula()
                .map(|formula| found.iter().fold(formula.clone(), settled));
            rest.is_none_or(|rest| {
                let switches = rest.switches();
                rest.is_opaque()
                    || switches
                        .iter()
                        .any(|switch| switch.may_jump && switch.level.uses(&Variable::is_of_field))
            })
        };
        let jumping = self
            .fields
            .iter()
            .filter(|field| field.nature.storage_jumps);
        if !jumping
            .filter_map(|field| field.storage())
            .any(is_left_to_jump)
        {
            self.thresholds = found.into();
        }
    }

    fn obstacle(&self, field: usize) -> Option<Threshold> {
        let equation = &self.fields[field];
        let minimum = equation
            .minimum
            .as_ref()
            .filter(|minimum| !minimum.is_opaque())?;
        let Nature {
            diffuses,
            dries_out,
            melts_away,
            ..
        } = equation.nature;
        (diffuses && (melts_away || !dries_out)).then_some(Threshold {
            level: Formula::from(Variable::Field(field)) - minimum.formula()?.clone(),
            field: Some(field),
            kind: ThresholdKind::Obstacle,
            // If it should rest there, it soon sinks.
            latent_span: 0.0,
            toe: 0.0,
            changes_type: false,
            on_it: Some(if equation.is_steady() {
                Phase::Below
            } else {
                Phase::Above
            }),
        })
    }

    /// The threshold at which a `level` is zero, if it can be tracked.
    fn threshold(&self, level: Formula, known: &[Threshold]) -> Option<Threshold> {
        /// It is sought within this multiple of a field's amplitude.
        const FARTHEST: f64 = 1e6;
        let is_plain = |used| match used {
            Variable::Field(field) => {
                field < self.shown_fields && self.fields[field].nature.diffuses
            }
            Variable::Scalar(index) => index < self.variables.len(),
            other => other.is_given(),
        };
        if level.is_opaque() || level.uses(&|used| !is_plain(used)) || !level.switches().is_empty()
        {
            return None;
        }
        let field = (0..self.fields.len())
            .find(|&field| level.uses(&|used| used == Variable::Field(field)))?;
        let mut threshold = self.in_simplest_form(level, field);
        let functions = Vec::from_iter(self.bulk_coefficients());
        let test = Function::Formula(threshold.level.clone().max(Formula::number(0.0)));
        let reach = FARTHEST * self.fields[field].amplitude;
        let mut is_met = false;
        for line in self.along_field(field, self.home(field), &functions) {
            for [place, _] in line.switches(&test, [-reach, reach]) {
                self.try_across(&mut threshold, known, &line, (field, place))?;
                is_met = true;
            }
        }
        is_met.then_some(threshold)
    }

    /// As a field less a value, if the level is no more than that.
    fn in_simplest_form(&self, level: Formula, field: usize) -> Threshold {
        let (own, size) = (Variable::Field(field), self.fields[field].amplitude);
        let stated = Threshold {
            level,
            field: None,
            kind: ThresholdKind::Plain,
            on_it: None,
            latent_span: 0.0,
            toe: 0.0,
            changes_type: false,
        };
        let value = stated.level.root_in(own, size);
        let simplest = Threshold {
            level: Formula::from(own) - value.clone(),
            field: Some(field),
            ..stated.clone()
        };
        let is_fixed = !value.uses(&|used| !matches!(used, Variable::Parameter(_)));
        let zero = Formula::number(0.0);
        match is_fixed && simplest.multiple(self, [&stated.level, &zero]).is_some() {
            true => simplest,
            false => stated,
        }
    }

    /// Notes what happens to the equations where a `line` along a field meets a threshold. There is
    /// no answer if a branch cannot be continued beyond, or if the type of an equation changes.
    fn try_across(
        &self,
        threshold: &mut Threshold,
        known: &[Threshold],
        line: &Line,
        (along, place): (usize, f64),
    ) -> Option<()> {
        /// Far more than a field overshoots by, as a share of its amplitude.
        const BEYOND: f64 = 1e-3;
        /// As a share of what a coefficient changes by over that distance. Branches with rounded
        /// constants miss each other by less.
        const LEAST_JUMP: f64 = 1e-4;
        let beyond = BEYOND * self.fields[along].amplitude;
        for (index, field) in self.fields.iter().enumerate() {
            for function in field.coefficients().chain([&field.spreading]) {
                let Some(formula) = function.formula() else {
                    continue;
                };
                let formula = known.iter().fold(formula.clone(), |formula, other| {
                    other.settled(
                        self,
                        &formula,
                        line.value(&Function::Formula(other.level.clone()), place),
                    )
                });
                let branches = [-1.0, 0.0, 1.0].map(|sign| threshold.settled(self, &formula, sign));
                if branches[0] == branches[2] {
                    continue;
                }
                let is_own = threshold.field == Some(index);
                let is_constant = |branch: &Formula| {
                    !branch.uses(&|used| !matches!(used, Variable::X | Variable::Parameter(_)))
                };
                let is_still = !self.has_laws() && matches!(self.medium, Medium::Still);
                // Each side may be of another type, if the other is not.
                let [is_flat, is_jammed] =
                    [&is_constant as &dyn Fn(&Formula) -> bool, &Formula::is_zero].map(|test| {
                        [test(&branches[0]), test(&branches[2])].map(|holds| holds && is_own)
                    });
                let [below, on, above] = branches.map(|branch| {
                    line.values(
                        &Function::Formula(branch),
                        &[place - beyond, place, place + beyond],
                    )
                });
                let change = (below[2] - below[0]).abs() + (above[2] - above[0]).abs();
                let jump = above[1] - below[1];
                let is = |other: Option<&Function>| {
                    other.is_some_and(|other| std::ptr::eq(other, function))
                };
                let must_be_positive =
                    is(field.form.function().map(|form| form.1)) && !is(field.storage());
                let is_spreading = is(Some(&field.spreading));
                let is_storage = is(field.storage()) && index == along;
                let (excused, is_sound): (_, &dyn Fn(&[f64]) -> bool) = match () {
                    () if is_storage => (is_flat.map(|is_flat| is_flat && is_still), &|branch| {
                        branch[2] > branch[0]
                    }),
                    () if is_spreading => (
                        is_jammed.map(|is_jammed| is_jammed && !field.nature.drifts),
                        &|branch| branch[1] > 0.0,
                    ),
                    () if must_be_positive => ([false; 2], &|branch| branch[1] > 0.0),
                    () => ([false; 2], &|_| true),
                };
                let are_sound = [is_sound(&below), is_sound(&above)];
                if !change.is_finite()
                    || !(0..2).all(|side| are_sound[side] || (excused[side] && are_sound[1 - side]))
                {
                    return None;
                }
                threshold.changes_type |= are_sound != [true; 2];
                if jump.abs() <= LEAST_JUMP * change {
                    continue;
                }
                if is(field.storage()) {
                    (threshold.field == Some(index) && jump > 0.0).then_some(())?;
                    threshold.kind = ThresholdKind::Latent;
                    threshold.latent_span = threshold.latent_span.max(4.0 * beyond * jump / change);
                } else if threshold.kind == ThresholdKind::Latent {
                    continue;
                }
                threshold.on_it = Some(if on[1] == above[1] {
                    Phase::Above
                } else {
                    Phase::Below
                });
            }
        }
        let mut read = (0..self.fields.len()).filter(|&field| threshold.reads(field));
        let spreads = |field: usize| {
            line.values(
                &self.fields[field].spreading,
                &[place - beyond, place + beyond],
            )
            .iter()
            .any(|&value| value > 0.0)
        };
        let is_plain = !threshold.changes_type || threshold.kind == ThresholdKind::Plain;
        (read.all(spreads) && is_plain).then_some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Field, Problem};

    fn model(field: Field) -> Model {
        let problem = Problem::new(0.0, 1.0)
            .parameter("Tm", 2.0)
            .field(field.initial("4*x"));
        problem.time(0.0, 1.0).compile().unwrap()
    }

    #[test]
    fn the_spellings_of_one_threshold_are_one() {
        let field = Field::new("T")
            .storage("T + 5*(T >= Tm)")
            .source("max(2*T - 4, 0)");
        let model = model(field.diffusivity("if(Tm - T > 0, 1, 3) + abs(T - 3)"));
        let found = Vec::from_iter(model.thresholds.iter().map(|one| (one.kind, one.on_it)));
        assert_eq!(
            found,
            [
                (ThresholdKind::Latent, Some(Phase::Above)),
                (ThresholdKind::Plain, None)
            ]
        );
        assert_eq!(
            model.describe(&[Some(Phase::Mush), Some(Phase::Below)]),
            "T = 2"
        );
    }

    #[test]
    fn a_branch_that_cannot_be_continued_stays_captured() {
        for diffusivity in ["1 + sqrt(max(T - 1, 0))", "max(T - 1, 0)", "1 + (T_x > 0)"] {
            assert!(
                model(Field::new("T").diffusivity(diffusivity))
                    .thresholds
                    .is_empty()
            );
        }
    }
}
