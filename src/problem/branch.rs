//! The branch of a model's formulas that holds in one zone.

use super::{
    Equation, Form, Function, Medium, Model, Mush, Nature, Phase, Phases, Piecewise, Scalar, Spot,
    ThresholdKind, WavePair,
};
use crate::formula::{Formula, Program, Switch, Variable};

/// The fields that live in a zone, each in a *row*, with their equations there. A test such as
/// `x < s` is settled, so a field may be of another type in the next zone.
pub(crate) struct Branch {
    pub region: usize,
    pub phases: Phases,
    /// The field in each row.
    pub fields: Vec<usize>,
    /// The row of each of the model's fields, or one past the last.
    pub rows: Vec<usize>,
    pub equations: Vec<Equation>,
    /// For each row, the coefficients whose switches within a cell get a quadrature of their own.
    pub split: Vec<Split>,
    /// For each row, its storage with the slope, if that is known.
    pub storages: Vec<Option<Program>>,
    /// The tests of the fields at which a capacity, a diffusivity or a drift jumps from point to point.
    pub jumps: Vec<Formula>,
    pub waves: Vec<WavePair>,
    pub growth_rate: Option<Piecewise>,
    /// For each scalar, its integrand if it is an integral.
    pub integrands: Vec<Option<Piecewise>>,
}

pub(crate) struct Split {
    pub diffusivity: Piecewise,
    pub flux: Piecewise,
    pub source: Piecewise,
}

impl Branch {
    /// With every switch on the state captured.
    pub fn of(model: &Model, region: usize) -> Self {
        Self::in_phases(model, region, Phases::new())
    }

    pub fn in_phases(model: &Model, region: usize, phases: Phases) -> Self {
        let all = 0..model.fields.len();
        let is_needed = |&field: &usize| {
            let mut tracked = model.tracked(&phases);
            model.fields[field].lives_in(region)
                && tracked.all(|(threshold, _)| threshold.inactive_fraction(model) != Some(field))
        };
        let fields = Vec::from_iter(all.clone().filter(is_needed));
        let equations = Vec::from_iter(
            fields
                .iter()
                .map(|&field| model.equation_in(field, region, &phases)),
        );
        let piecewise = |function: &Function| {
            Piecewise::new(model.branch_of(&model.in_phases(function, &phases), region))
        };
        let split = |equation: &Equation| Split {
            diffusivity: Piecewise::new(equation.diffusivity.clone()),
            flux: Piecewise::new(equation.flux.clone()),
            source: Piecewise::new(equation.source.clone()),
        };
        let integrand = |scalar: &Scalar| match scalar {
            Scalar::Integral(integrand) => Some(piecewise(&Function::Formula(integrand.clone()))),
            _ => None,
        };
        let storage = |(equation, &field): (&Equation, &usize)| {
            let storage = equation
                .storage()
                .filter(|_| !equation.nature.storage_jumps)?;
            storage.formula()?.with_slope(Variable::Field(field))
        };
        let pair = |(equation, &field): (&Equation, &usize)| {
            let partner = equation.wave_partner.filter(|&partner| field < partner)?;
            let other = &equations[fields.binary_search(&partner).ok()?];
            WavePair::new([field, partner], [equation, other])
        };
        Self {
            region,
            waves: equations.iter().zip(&fields).filter_map(pair).collect(),
            jumps: equations
                .iter()
                .flat_map(Equation::pointwise_jumps)
                .collect(),
            storages: equations.iter().zip(&fields).map(storage).collect(),
            rows: all
                .map(|field| fields.binary_search(&field).unwrap_or(fields.len()))
                .collect(),
            fields,
            split: equations.iter().map(split).collect(),
            equations,
            growth_rate: match &model.medium {
                Medium::Growing(rate) => Some(piecewise(rate)),
                _ => None,
            },
            integrands: model.scalars.kinds.iter().map(integrand).collect(),
            phases,
        }
    }

    /// A field's row, if it lives here.
    pub fn row_of(&self, field: usize) -> Option<usize> {
        Some(self.rows[field]).filter(|&row| row < self.fields.len())
    }

    pub fn equation_of(&self, field: usize) -> Option<&Equation> {
        self.equations.get(self.rows[field])
    }
}

impl Model {
    /// With x compared to each boundary by the `region` that it lies in, which rounding cannot
    /// upset.
    pub fn branch_of(&self, function: &Function, region: usize) -> Function {
        let Function::Formula(formula) = function else {
            return function.clone();
        };
        let rank = |operand: &Formula| match operand.as_variable()? {
            Variable::X => Some(region as f64 + 0.5),
            other => Some(self.scalars.boundary_at(other)? as f64),
        };
        Function::Formula(formula.settled(&|[a, b]| {
            let has_x = [a, b]
                .iter()
                .any(|operand| operand.as_variable() == Some(Variable::X));
            has_x.then(|| Some([rank(a)?, rank(b)?]))?
        }))
    }

    /// A slope or a value may jump where a coefficient does. So one that is read just there is read
    /// a hair toward the side on which the coefficients' tests put the place itself.
    pub(super) fn take_sides(&mut self) {
        /// In roundings. It is beyond those by which an edge may miss its switch.
        const HAIR: f64 = 64.0 * f64::EPSILON;
        let switches = Vec::from_iter(self.bulk_coefficients().flat_map(Function::switches));
        let scalars = self.scalars.clone();
        let is_known = |used: Variable| used.is_given() || scalars.boundary_at(used).is_some();
        let is_fixed = |switch: &&Switch| !switch.test.uses(&|used| !is_known(used));
        for index in 0..self.scalars.kinds.len() {
            let (of, place) = match self.scalars.kinds[index].clone() {
                Scalar::Probe(of, Spot::At(place)) => (of, place),
                Scalar::Probe(of @ Variable::Slope(field), Spot::Boundary(boundary))
                    if self.fields[field].end_at(boundary).is_none() =>
                {
                    (of, Variable::Scalar(scalars.position(boundary)).into())
                }
                _ => continue,
            };
            let x = place.value(&self.points(self.span[0], &[], &[]));
            let hair = HAIR * x.abs().max(self.width());
            let toward = |switch: &Switch| {
                let [before, on, after] = [x - hair, x, x + hair]
                    .map(|x| switch.test.value(&self.points(self.span[0], &[x], &[])));
                (before != after).then_some(if on == before { -hair } else { hair })
            };
            let jumps = switches.iter().filter(|switch| switch.may_jump);
            let is_inside = self.ends()[0] < x - hair && x + hair < self.ends()[1];
            if let Some(shift) = jumps
                .filter(is_fixed)
                .find_map(toward)
                .filter(|_| is_inside)
            {
                self.scalars.kinds[index] =
                    Scalar::Probe(of, Spot::At(place + Formula::number(shift)));
            }
        }
    }

    /// A field's equation in one of its regions.
    pub(super) fn equation_in(
        &self,
        field: usize,
        region: usize,
        phases: &[Option<Phase>],
    ) -> Equation {
        let (mut equation, mut has_changed) = (self.fields[field].clone(), false);
        for function in equation.coefficients_mut() {
            let branch = self.branch_of(&self.in_phases(function, phases), region);
            has_changed |= branch.formula() != function.formula();
            *function = branch;
        }
        for (index, (threshold, phase)) in self.thresholds.iter().zip(phases).enumerate() {
            match (threshold.kind, phase) {
                _ if threshold.field != Some(field) => {}
                (ThresholdKind::Obstacle, Some(Phase::Above)) => equation.minimum = None,
                (ThresholdKind::Obstacle, Some(_)) => equation.rests = true,
                (_, Some(_))
                    if threshold.changes_type
                        && equation
                            .storage()
                            .is_some_and(|storage| !storage.uses(Variable::Field(field))) =>
                {
                    equation.filled = equation.storage().cloned();
                    equation.form = Form::Steady;
                }
                (_, &Some(phase))
                    if phase == Phase::Mush
                        || (threshold.changes_type && equation.spreading.is_zero()) =>
                {
                    equation.spreading = Function::zero();
                    let diffusivity =
                        std::mem::replace(&mut equation.diffusivity, Function::zero());
                    equation.mush = threshold.value().map(|value| Mush {
                        threshold: index,
                        span: threshold.latent_span,
                        value,
                        diffusivity,
                    });
                }
                _ => {}
            }
        }
        if has_changed {
            let home = [region, region + 1].map(|boundary| self.boundaries[boundary].start);
            equation.form = equation.form.simplest(field);
            equation.nature = Nature::of(self, field, &equation, home);
        }
        equation
    }
}

impl Form {
    /// A storage or a capacity of zero leaves a quasi-steady field.
    pub(super) fn simplest(self, field: usize) -> Self {
        match &self {
            Self::Stored(function) | Self::Capacity(function) if function.is_zero() => Self::Steady,
            Self::Stored(Function::Formula(storage))
                if storage.as_variable() == Some(Variable::Field(field)) =>
            {
                Self::Amount
            }
            _ => self,
        }
    }
}
