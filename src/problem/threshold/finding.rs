//! Finds the switches of a model that can be tracked, and what kind each is.

use super::{Phase, Threshold, ThresholdKind};
use crate::formula::{Formula, Variable};
use crate::problem::line::Line;
use crate::problem::{Equation, Function, Medium, Model, Nature, Peak, Site};

/// Far more than a field overshoots by, as a share of its amplitude.
const BEYOND: f64 = 1e-3;

/// What a coefficient does where a line along a field meets a threshold.
struct Crossing {
    /// Below the threshold, and above it.
    branches: [Formula; 2],
    /// Of each, a little before the threshold, on it, and a little beyond.
    values: [[f64; 3]; 2],
    /// From before it to beyond.
    width: f64,
    /// The branch that holds on it, unless they agree there.
    on_it: Option<Phase>,
}

impl Crossing {
    /// The formula is `on` the threshold at the middle one of some `places`.
    fn new(line: &Line, places: [f64; 3], branches: [Formula; 2], on: Formula) -> Self {
        /// As a share of what a coefficient changes by over those. Branches with rounded constants
        /// miss each other by less.
        const LEAST_JUMP: f64 = 1e-4;
        let values = |formula: Formula| {
            let function = Function::Formula(formula);
            places.map(|place| line.value(&function, place))
        };
        let mut crossing = Self {
            values: branches.clone().map(values),
            width: places[2] - places[0],
            branches,
            on_it: None,
        };
        if crossing.jump().abs() > LEAST_JUMP * crossing.change() {
            let is_above = values(on)[1] == crossing.values[1][1];
            crossing.on_it = Some(if is_above { Phase::Above } else { Phase::Below });
        }
        crossing
    }

    fn jump(&self) -> f64 {
        self.values[1][1] - self.values[0][1]
    }

    /// What the two branches change by, from before to beyond.
    fn change(&self) -> f64 {
        self.values
            .iter()
            .map(|values| (values[2] - values[0]).abs())
            .sum()
    }

    /// Whether a branch is not `sound`. There is no answer unless just one is not, and it `may_be` so.
    fn changes_type(
        &self,
        sound: fn([f64; 3]) -> bool,
        may_be: impl Fn(&Formula) -> bool,
    ) -> Option<bool> {
        match self.values.map(sound) {
            [true, true] => Some(false),
            [false, false] => None,
            [below, _] => may_be(&self.branches[usize::from(below)]).then_some(true),
        }
    }
}

impl Model {
    pub(in crate::problem) fn find_thresholds(&mut self) {
        /// More are a table in all but name, and are not worth an edge each.
        const MOST_THRESHOLDS: usize = 8;
        if self.front.is_some() || self.region.is_some() {
            return;
        }
        let mut found: Vec<Threshold> = (0..self.shown_fields)
            .filter_map(|field| self.obstacle(field))
            .collect();
        let switches = self.bulk_coefficients().flat_map(Function::switches);
        for switch in switches.filter(|switch| switch.test.is_condition()) {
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
        for index in 0..self.peaks.len() {
            let has_room = found.len() + 2 <= MOST_THRESHOLDS;
            let flanks = self.flanks(&self.peaks[index], &found).filter(|_| has_room);
            self.peaks[index].has_edges = flanks.is_some();
            found.extend(flanks.into_iter().flatten());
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

    /// Those between which a narrow peak gets a zone of its own, unless a `known` one lies at it.
    fn flanks(&self, peak: &Peak, known: &[Threshold]) -> Option<[Threshold; 2]> {
        let (Variable::Field(field), Site::Inertia | Site::Bulk) = (peak.along, peak.site) else {
            return None;
        };
        let flanks = peak.flanks?;
        let line = self
            .along_field(field, self.home(field), &[])
            .swap_remove(0);
        let argument = Function::Formula(peak.argument.clone());
        // The corners of a window are its flanks, but for rounding.
        let slack = BEYOND * (flanks[1] - flanks[0]);
        let lies_at_it = |threshold: &Threshold| {
            let places = self.places_of(threshold, &line, field);
            let mut arguments = places.into_iter().map(|place| line.value(&argument, place));
            arguments.any(|own| (flanks[0] - slack..flanks[1] + slack).contains(&own))
        };
        (!known.iter().any(lies_at_it)).then_some(())?;
        let [low, high] = flanks
            .map(|flank| self.threshold(peak.argument.clone() - Formula::number(flank), known));
        Some([low?, high?])
    }

    /// Where a `line` along a field meets a threshold.
    fn places_of(&self, threshold: &Threshold, line: &Line, field: usize) -> Vec<f64> {
        let (test, ranges) = (threshold.test(), Line::ranges(self.fields[field].amplitude));
        let mut found = ranges.into_iter().map(|range| line.switches(&test, range));
        let switches = found
            .find(|switches| !switches.is_empty())
            .unwrap_or_default();
        switches.into_iter().map(|[place, _]| place).collect()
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
        let is_plain = |used| match used {
            Variable::Field(field) => {
                field < self.shown_fields && self.shock_field() != Some(field)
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

        let mut is_met = false;
        for line in self.along_field(field, self.home(field), &functions) {
            for place in self.places_of(&threshold, &line, field) {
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
        // Only a field that diffuses can be held on an edge.
        let can_be_held = is_fixed && self.fields[field].nature.diffuses;
        match can_be_held && simplest.multiple(self, [&stated.level, &zero]).is_some() {
            true => simplest,
            false => stated,
        }
    }

    /// Notes what happens to the equations where a `line` along a field meets a threshold. There is
    /// no answer if that cannot be tracked.
    fn try_across(
        &self,
        threshold: &mut Threshold,
        known: &[Threshold],
        line: &Line,
        (along, place): (usize, f64),
    ) -> Option<()> {
        let size = self.fields[along].amplitude.max(place.abs());
        let places = [-BEYOND, 0.0, BEYOND].map(|share| place + share * size);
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
                let [below, on, above] =
                    [-1.0, 0.0, 1.0].map(|sign| threshold.settled(self, &formula, sign));
                if below != above {
                    let crossing = Crossing::new(line, places, [below, above], on);
                    self.note(
                        threshold,
                        (index, field),
                        function,
                        &crossing,
                        index == along,
                    )?;
                }
            }
        }
        let spreads = |field: usize| {
            line.values(&self.fields[field].spreading, &places)
                .iter()
                .any(|&value| value > 0.0)
        };
        // A jump in a coefficient would make one in a field that is only carried.
        let is_kink = threshold.on_it.is_none() && !threshold.changes_type;
        let is_continuous = |field: usize| match self.fields[field].nature.diffuses {
            true => spreads(field),
            false => {
                (is_kink || self.fields[field].is_steady()) && self.fields[field].nature.drifts
            }
        };
        let mut read = (0..self.fields.len()).filter(|&field| threshold.reads(field));
        let is_one_kind = !threshold.changes_type || threshold.kind != ThresholdKind::Latent;
        (read.all(is_continuous) && is_one_kind).then_some(())
    }

    /// Notes the `crossing` of one coefficient of a field, if its branches can be continued.
    fn note(
        &self,
        threshold: &mut Threshold,
        (index, field): (usize, &Equation),
        function: &Function,
        crossing: &Crossing,
        is_along: bool,
    ) -> Option<()> {
        let is =
            |other: Option<&Function>| other.is_some_and(|other| std::ptr::eq(other, function));
        let (is_own, is_storage) = (threshold.field == Some(index), is(field.storage()));
        let is_positive = |values: [f64; 3]| values[1] > 0.0;
        crossing.change().is_finite().then_some(())?;
        threshold.changes_type |= if is_storage && is_along {
            // No boundary may sweep up what a zone that is full holds.
            let may_be_full = is_own && !self.has_laws() && matches!(self.medium, Medium::Still);
            let is_flat = |branch: &Formula| {
                !branch.uses(&|used| !matches!(used, Variable::X | Variable::Parameter(_)))
            };
            crossing.changes_type(
                |values| values[2] > values[0],
                |branch| may_be_full && is_flat(branch),
            )?
        } else if is(Some(&field.spreading)) {
            crossing.changes_type(is_positive, |branch| {
                is_own && !field.nature.drifts && branch.is_zero()
            })?
        } else if is(field.form.function().map(|form| form.1)) && !is_storage {
            crossing.changes_type(is_positive, |_| false)?
        } else {
            false
        };
        if crossing.on_it.is_none() {
            return Some(());
        }
        if is_storage {
            (is_own && crossing.jump() > 0.0).then_some(())?;
            let mean_slope = crossing.change() / (2.0 * crossing.width);
            threshold.latent_span = threshold.latent_span.max(crossing.jump() / mean_slope);
            threshold.kind = ThresholdKind::Latent;
        } else if threshold.kind == ThresholdKind::Latent {
            return Some(());
        } else if is(Some(&field.source)) && is_own {
            let [below, above] = crossing.values;
            if below[1] > 0.0 && above[1] < 0.0 {
                // The field would slide along it, which no zone stands for.
                return None;
            } else if below == [0.0; 3] && crossing.jump() < 0.0 {
                threshold.kind = ThresholdKind::Exhausted;
            }
        }
        threshold.on_it = crossing.on_it;
        Some(())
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
