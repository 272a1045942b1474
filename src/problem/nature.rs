//! What follows from the form of a field's coefficients.

use std::cell::LazyCell;

use super::line::Line;
use super::{End, Equation, Form, Function, Medium, Model, Scalar};
use crate::formula::{Formula, Interval, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::{bounds, max_abs, midpoints};

/// What may happen is said if it does so at any place or time, and what must, if it does at all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Nature {
    /// Its equation is of second order, so it is continuous and takes a condition at each end.
    pub diffuses: bool,
    /// Something needs its slope at the points.
    pub needs_slope: bool,
    /// Its source depends on its own value.
    pub reacts: bool,
    /// It has a drift or a further flux.
    pub drifts: bool,
    /// Those, if it has any, are diffusion in another form, and vanish with its slope.
    pub only_spreads: bool,
    /// Those depend on its own value, and so does its diffusivity.
    pub has_nonlinear_drift: bool,
    pub has_nonlinear_diffusion: bool,
    /// Its flux depends on a field that does not diffuse, and so may jump.
    pub is_layered: bool,
    /// Its diffusivity is zero over a part of its range, as in the enthalpy form of melting. The
    /// field then jumps across that part.
    pub has_gap: bool,
    /// Its diffusivity has a gap, or switches with it.
    pub is_patchy: bool,
    /// Its diffusivity vanishes with it, or at an extreme of its data, which makes a front.
    pub dries_out: bool,
    /// It is kept above zero, where it has no flux. Its obstacle then only switches off the sink.
    pub melts_away: bool,
    /// Its storage jumps within about the range of its data, as an enthalpy does at a melting
    /// point.
    pub storage_jumps: bool,
    /// Its storage depends on another field that has one.
    pub has_coupled_storage: bool,
    /// It weighs the flux of a quasi-steady field, so it matters in proportion however small it
    /// gets.
    pub is_relative: bool,
}

impl Nature {
    /// That of one of a model's fields, with this `equation` between the places of its `home`.
    pub(super) fn of(model: &Model, index: usize, equation: &Equation, home: Interval) -> Self {
        let (value, slope) = (Variable::Field(index), Variable::Slope(index));
        let lines = LazyCell::new(|| equation.lines(model, index, home));
        let is_dry = |line: &Line, level: f64| line.value(&equation.spreading, level) <= 0.0;
        let ([low, high], storage) = (equation.range, equation.storage());

        let diffuses = diffuses(model, index, equation);
        let has_nonlinear_drift = equation.drift.uses(value) || equation.flux.uses(value);
        let has_nonlinear_diffusion = equation.diffusivity.uses(value);
        let only_spreads = [&equation.drift, &equation.flux]
            .into_iter()
            .all(|function| {
                function.is_zero()
                    || (function.names(|used| used == slope)
                        && vanishes_with_slope(function, index, equation, &lines))
            });
        let storage_jumps =
            storage.is_some() && lines.iter().any(|line| has_latent_amount(equation, line));
        let dries_out = (equation.spreading.uses(value)
            && lines.iter().any(|line| {
                [0.0, low, high]
                    .into_iter()
                    .any(|level| is_dry(line, level))
            }))
            || (storage.is_some()
                && !storage_jumps
                && lines.iter().any(|line| is_sheer(equation, line)));
        let has_gap = has_nonlinear_diffusion
            && equation.fourth_order.is_none()
            && lines
                .iter()
                .any(|line| has_gap(equation, line, equation.range));
        let switches_with_it = (equation.diffusivity.switches().iter()).any(|switch| {
            (switch.may_jump || dries_out) && switch.test.uses(&|used| used == value)
        });
        let is_dry_throughout = dries_out
            && lines
                .iter()
                .any(|line| is_dry(line, low) && is_dry(line, high));

        let may_jump = |used| matches!(used, Variable::Field(other) if !self::diffuses(model, other, &model.fields[other]));
        let is_stored_other = |used| matches!(used, Variable::Field(other) if other != index && model.fields[other].storage().is_some());
        let weighs =
            |other: &Equation| other.is_steady() && other.diffusivity.names(|used| used == value);
        let mut of_scalars = model.scalars.kinds.iter().filter_map(Scalar::formula);
        Self {
            diffuses,
            needs_slope: diffuses
                || matches!(equation.form, Form::Capacity(_))
                || model
                    .bulk_coefficients()
                    .any(|function| function.uses(slope))
                || of_scalars.any(|formula| formula.uses(&|used| used == slope)),
            reacts: equation.source.uses(value),
            drifts: !(equation.drift.is_zero() && equation.flux.is_zero()),
            only_spreads,
            has_nonlinear_drift,
            has_nonlinear_diffusion,
            is_layered: diffuses
                && storage.is_none()
                && (equation.is_steady() || !has_nonlinear_drift)
                && (equation.diffusivity.names(may_jump) || equation.flux.names(may_jump)),
            has_gap,
            is_patchy: has_gap || switches_with_it || is_dry_throughout,
            dries_out,
            melts_away: equation.minimum.as_ref().is_some_and(Function::is_zero)
                && only_spreads
                && equation.is_conserved()
                && lines.iter().all(|line| is_dry(line, 0.0)),
            storage_jumps,
            has_coupled_storage: storage.is_some_and(|storage| {
                let mut fields = (0..model.fields.len()).map(Variable::Field);
                fields.any(|field| is_stored_other(field) && storage.uses(field))
            }),
            is_relative: !equation.is_steady() && low > 0.0 && model.fields.iter().any(weighs),
        }
    }
}

impl Equation {
    fn lines<'a>(&self, model: &'a Model, index: usize, home: Interval) -> Vec<Line<'a>> {
        let functions = [&self.spreading, &self.drift, &self.flux].into_iter();
        model.along_field(
            index,
            home,
            &Vec::from_iter(functions.chain(self.storage())),
        )
    }
}

/// Whether a field has a diffusivity or its curvature in its source, or else both drives a flux by its slope and is driven by one.
fn diffuses(model: &Model, index: usize, equation: &Equation) -> bool {
    let in_flux = |field: &Equation, test: &dyn Fn(Variable) -> bool| {
        field
            .flux_coefficients()
            .into_iter()
            .any(|function| function.names(test))
    };
    let is_driven_by_slopes = in_flux(equation, &|used| matches!(used, Variable::Slope(_)));
    let drives_a_flux =
        (model.fields.iter()).any(|other| in_flux(other, &|used| used == Variable::Slope(index)));
    let has_curvature = |used| equation.curvature.map(Variable::Field) == Some(used);
    !equation.diffusivity.is_zero()
        || equation.source.names(has_curvature)
        || (is_driven_by_slopes && drives_a_flux)
}

fn vanishes_with_slope(
    function: &Function,
    index: usize,
    equation: &Equation,
    lines: &[Line],
) -> bool {
    let vanishes = |function: &Function| {
        lines.iter().cloned().all(|mut line| {
            line.slopes[index] = 0.0;
            line.value(function, Line::TYPICAL_SHARE * equation.amplitude) == 0.0
        })
    };
    // A parameter that is zero now may be set to something else.
    let raised = |used| {
        matches!(used, Variable::Parameter(_)).then(|| Formula::from(used) + Formula::number(1.0))
    };
    let with_others = function
        .formula()
        .map(|formula| Function::Formula(formula.substituted(&raised)));
    // The lines show only one side of a test on a scalar.
    let is_unseen = |used| matches!(used, Variable::Scalar(_));
    !function.is_opaque()
        && !function
            .switches()
            .iter()
            .any(|switch| switch.test.uses(&is_unseen))
        && [function].into_iter().chain(&with_others).all(vanishes)
}

fn has_latent_amount(equation: &Equation, line: &Line) -> bool {
    /// As a share of the whole rise. Branches with rounded constants miss each other by less.
    const LEAST_JUMP: f64 = 1e-3;
    let ([low, high], amplitude) = (equation.range, equation.amplitude);
    equation.storage().is_some_and(|storage| {
        let span = [low - amplitude, high + amplitude];
        let whole = || {
            let amounts = line.values(storage, &[span[0], low, high, span[1]]);
            let [least, most] = bounds(amounts.into_iter().filter(|amount| amount.is_finite()));
            most - least
        };
        line.jumps(storage, span)
            .iter()
            .any(|jump| jump.rise > LEAST_JUMP * whole())
    })
}

/// Whether a storage rises from zero with an infinite slope, as Freundlich's isotherm does. The
/// amount then has a diffusivity that vanishes there.
fn is_sheer(equation: &Equation, line: &Line) -> bool {
    /// As shares of the amplitude. If the secant to the second is this many times the steeper, the
    /// storage goes like a power below 0.93.
    const DEPTHS: [f64; 2] = [1e-10, 1e-20];
    const STEEPER: f64 = 5.0;
    equation.storage().is_some_and(|storage| {
        let at = |share: f64| line.value(storage, share * equation.amplitude);
        let [near, nearer] = DEPTHS.map(|share| (at(share) - at(0.0)) / share);
        near > 0.0 && nearer > STEEPER * near
    })
}

fn has_gap(equation: &Equation, line: &Line, range: Interval) -> bool {
    /// A high power of the field is tiny near zero, but not below this share of its greatest value
    /// at three of fifty samples.
    const NEGLIGIBLE: f64 = 1e-15;
    let values = line.values(&equation.spreading, &midpoints(range, 50));
    let least = NEGLIGIBLE * max_abs(values.iter().copied());
    least > 0.0 && values.iter().filter(|&&value| value <= least).count() >= 3
}

impl Model {
    /// The field in which shocks may form or jumps be carried, if no other is carried without diffusing. They are then
    /// those of a single equation, whose waves travel at speeds that depend on its value.
    pub fn shock_field(&self) -> Option<usize> {
        let is_carried =
            |field: &Equation| field.nature.drifts && !field.nature.diffuses && !field.is_steady();
        let mut carried = self
            .fields
            .iter()
            .enumerate()
            .filter(|(_, field)| is_carried(field));
        let (Some((index, field)), None) = (carried.next(), carried.next()) else {
            return None;
        };
        let is_local =
            |function: &Function| !function.names(|used| matches!(used, Variable::Slope(_)));
        let may_break =
            field.nature.has_nonlinear_drift || field.storage().is_some() || self.may_jump(index);
        let is_plain = self.front.is_none()
            && self.region.is_none()
            && matches!(self.medium, Medium::Still)
            && field.tear.is_none();
        (may_break
            && is_plain
            && field.is_conserved()
            && field.flux_coefficients().into_iter().all(is_local))
        .then_some(index)
    }

    /// Whether a field may be given a jump: by its data, by an event, or by what enters.
    fn may_jump(&self, index: usize) -> bool {
        /// Of its amplitude. Data and conditions with rounded constants miss each other by less.
        const LEAST: f64 = 1e-6;
        let field = &self.fields[index];
        let jumps = |function: &Function| match function {
            Function::Computed(curve) => !curve.jumps.is_empty(),
            _ => function.switches().into_iter().any(|own| own.may_jump),
        };
        let lets_one_in = |side: Side| {
            let (x, mut value) = ([self.home(index)[side]], vec![0.0; self.fields.len()]);
            self.initial(index, &x, &mut value[index..=index]);
            let at = self.points(self.span[0], &x, &value);
            let (given, entering) = match &field.ends[side] {
                End::Value(given) => (given, given.value(&at)),
                End::Inflow(given) if !given.is_zero() => {
                    (given, given.value(&at) / field.drift.value(&at).abs())
                }
                _ => return false,
            };
            jumps(given) || (entering - value[index]).abs() > LEAST * field.amplitude
        };
        let mut coefficients = field.flux_coefficients().into_iter();
        !coefficients.any(|own| own.is_opaque() || own.names(Variable::is_of_field))
            && (jumps(&field.initial)
                || !self.events.is_empty()
                || Side::BOTH.into_iter().any(lets_one_in))
    }

    /// Whether a field's diffusivity has a gap within a `range` that it has come to span.
    pub fn has_gap(&self, field: usize, range: Interval) -> bool {
        let equation = &self.fields[field];
        equation.nature.has_nonlinear_diffusion
            && (equation.lines(self, field, self.home(field)).iter())
                .any(|line| has_gap(equation, line, range))
    }

    /// A polynomial strays just below zero, where a storage such as u + u^0.7 has no value. So such
    /// a storage goes on there as its mirror image, 2S(0) - S(-u).
    pub(super) fn mirror_storage(&mut self, field: usize) {
        /// As a share of the amplitude. Any depth would do that is clear of a pole below zero.
        const STRAY: f64 = 1e-6;
        let equation = &self.fields[field];
        let Some(storage @ Function::Formula(formula)) = equation.storage() else {
            return;
        };
        let ends_at_zero = |line: &Line| {
            line.value(storage, 0.0).is_finite()
                && !line.value(storage, -STRAY * equation.amplitude).is_finite()
        };
        if equation.range[0] < 0.0
            || !self
                .along_field(field, self.home(field), &[storage])
                .iter()
                .any(ends_at_zero)
        {
            return;
        }
        let (own, zero) = (Variable::Field(field), || Formula::number(0.0));
        let at = |value: Formula| formula.substituted(&|used| (used == own).then(|| value.clone()));
        let [above, below] = [own.into(), zero() - own.into()].map(|part| at(part.max(zero())));
        self.fields[field].form = Form::Stored(Function::Formula(above + (at(zero()) - below)));
    }

    /// A formula that is positive until a field meets the first pole of one of some `functions`, on
    /// one `side` of its data, if that goes on beyond with values that have no meaning.
    pub(super) fn headroom<'a>(
        &self,
        field: usize,
        side: Side,
        functions: impl IntoIterator<Item = &'a Function>,
    ) -> Option<Formula> {
        /// Poles are sought up to this multiple of the amplitude.
        const FARTHEST: f64 = 1e6;
        /// As shares of the way to a pole. At the second, even 1/√d is a thousand times larger.
        const DISTANCES: [f64; 2] = [1e-3, 1e-9];
        const LEAST_GROWTH: f64 = 100.0;
        let (own, start) = (Variable::Field(field), self.fields[field].range[side]);
        let span = bounds([
            start,
            start + side.outward() * FARTHEST * self.fields[field].amplitude,
        ]);
        let mut poles = Vec::new();
        for function in functions
            .into_iter()
            .filter(|function| !function.is_opaque())
        {
            let divisors = function.formula().into_iter().flat_map(Formula::divisors);
            for divisor in divisors.filter(|divisor| divisor.uses(&|used| used == own)) {
                let line = &self.along_field(field, self.home(field), &[])[0];
                let sign = line
                    .value(&Function::Formula(divisor.clone()), start)
                    .signum();
                let headroom = Formula::number(sign) * divisor.clone();
                let is_below = Function::Formula(headroom.clone().max(Formula::number(0.0)));
                let switches = line.switches(&is_below, span);
                let Some(&[pole, _]) = [switches.last(), switches.first()][side] else {
                    continue;
                };
                let at = |share: f64| line.value(function, pole - share * (pole - start)).abs();
                if at(DISTANCES[1]) > LEAST_GROWTH * at(DISTANCES[0])
                    && at(-DISTANCES[0]).is_finite()
                {
                    poles.push(((pole - start).abs(), headroom));
                }
            }
        }
        let first = poles.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        first.map(|(_, headroom)| headroom)
    }
}

#[cfg(test)]
mod tests {
    use crate::problem::{Coefficient, Equation, Field, Problem};

    fn equation(field: Field) -> Equation {
        let problem = Problem::new(0.0, 1.0)
            .field(field.initial("0.1 + 0.8*x"))
            .time(0.0, 1.0);
        problem.compile().unwrap().fields.remove(0)
    }

    #[test]
    fn a_diffusivity_that_dries_out_anywhere_or_at_any_time_is_seen() {
        let dries_out = |diffusivity: &str| {
            equation(Field::new("u").diffusivity(diffusivity))
                .nature
                .dries_out
        };
        for test in ["x < 0.01", "x > 0.99", "abs(x - 0.4) < 1e-6", "t < 0.1"] {
            assert!(dries_out(&format!("if({test}, u^2, 0.1)")), "{test}");
        }
        assert!(!dries_out("if(x < 2, 0.1, u^2)") && !dries_out("u^2 + x"));
    }

    #[test]
    fn a_jump_in_a_storage_is_told_from_a_bend_in_formulas_and_closures() {
        let jumps = |storage: Coefficient| {
            equation(Field::new("u").storage(storage))
                .nature
                .storage_jumps
        };
        assert!(jumps("u + if(x > 0.9 and 0.5 < u, 3, 0)".into()));
        assert!(jumps(Coefficient::of_u(|u| u + f64::from(u > 0.5))));
        assert!(!jumps("u + 30*max(u - 0.5, 0)".into()));
        assert!(!jumps("if(u < 0.3, u/3, 0.1000001 + (u - 0.3))".into()));
    }

    #[test]
    fn only_a_pole_with_values_beyond_it_limits_a_field() {
        let is_limited = |source: &str| equation(Field::new("u").source(source)).headroom.is_some();
        assert!(is_limited("u/(2 - u)^2"));
        for source in [
            "u/(1 + u)",
            "if(u < 1.5, 1/(2 - u), 2)",
            "1/sqrt(2 - u)",
            "sin(u - 2)/(u - 2)",
        ] {
            assert!(!is_limited(source), "{source}");
        }
    }
}
