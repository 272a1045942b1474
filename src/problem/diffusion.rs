//! Where a field's diffusivity vanishes, and where its storage jumps or levels off.

use super::{Equation, Form, Function, Model};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::{evenly_spaced, max_abs, midpoints};

impl Model {
    /// A coefficient at one value of a field and of its slope, in the midst of its regions with the
    /// others at their amplitudes.
    fn typical(&self, function: &Function, field: usize, [value, slope]: [f64; 2]) -> f64 {
        let [left, right] = self.home(field);
        let x = [left + 0.618 * (right - left)];
        let mut values: Vec<f64> = self.fields.iter().map(|field| field.amplitude).collect();
        let mut slopes = values.clone();
        (values[field], slopes[field]) = (value, slope);
        function.value(&Points {
            slopes: &slopes,
            ..self.points(self.span[1], &x, &values)
        })
    }

    fn diffusivity_at(&self, field: usize, value: f64) -> f64 {
        self.typical(
            &self.fields[field].spreading,
            field,
            [value, self.fields[field].amplitude],
        )
    }

    /// Whether a field is kept above zero, where it has no flux. Its obstacle then only switches
    /// off the sink.
    pub fn melts_away(&self, field: usize) -> bool {
        self.fields[field]
            .minimum
            .as_ref()
            .is_some_and(Function::is_zero)
            && self.diffusivity_at(field, 0.0) <= 0.0
            && self.only_spreads(field)
            && self.fields[field].is_conserved()
    }

    /// Whether a field's drift and further flux are only diffusion in another form, and vanish with
    /// its slope.
    pub fn only_spreads(&self, field: usize) -> bool {
        let Equation {
            drift,
            flux,
            amplitude,
            ..
        } = &self.fields[field];
        let vanishes = |function: &Function| {
            let at = |slope: f64| {
                self.typical(function, field, [Self::TYPICAL_SHARE * amplitude, slope])
            };
            function.is_zero()
                || (at(0.0) == 0.0
                    && at(*amplitude).abs() > 0.0
                    && !function.is_opaque()
                    && function.switches().iter().all(|switch| {
                        !switch.test.uses(&|used| {
                            !used.is_of_field() && !matches!(used, Variable::Parameter(_))
                        })
                    }))
        };
        vanishes(drift) && vanishes(flux)
    }

    /// Whether a field's storage jumps within about the range of its data, as an enthalpy does at a
    /// melting point.
    pub fn storage_jumps(&self, field: usize) -> bool {
        const PARTS: usize = 100;
        const HALVINGS: usize = 35;
        const LEAST_JUMP: f64 = 0.1;
        let Equation {
            range: [low, high],
            amplitude,
            ..
        } = self.fields[field];
        self.fields[field].storage().is_some_and(|storage| {
            let rise = |[from, to]: [f64; 2]| {
                self.typical(storage, field, [to, 0.0]) - self.typical(storage, field, [from, 0.0])
            };
            let steeper = |a: [f64; 2], b: [f64; 2]| {
                if rise(b) > rise(a) || rise(a).is_nan() {
                    b
                } else {
                    a
                }
            };
            let whole = [low - amplitude, high + amplitude];
            let steepest = evenly_spaced(whole, PARTS)
                .windows(2)
                .map(|part| [part[0], part[1]])
                .fold([low; 2], steeper);
            let finest = (0..HALVINGS).fold(steepest, |[from, to], _| {
                steeper([from, from.midpoint(to)], [from.midpoint(to), to])
            });
            rise(finest) > LEAST_JUMP * rise(steepest)
        })
    }

    /// A polynomial strays just below zero, where a storage such as u + u^0.7 has no value. So such
    /// a storage goes on there as its mirror image, 2S(0) - S(-u).
    pub(super) fn mirror_storage(&mut self, field: usize) {
        const STRAY: f64 = 1e-6;
        let Equation {
            range, amplitude, ..
        } = self.fields[field];
        let Some(storage @ Function::Formula(formula)) = self.fields[field].storage() else {
            return;
        };
        let has_value = |value: f64| self.typical(storage, field, [value, 0.0]).is_finite();
        if range[0] < 0.0 || !has_value(0.0) || has_value(-STRAY * amplitude) {
            return;
        }
        let (own, zero) = (Variable::Field(field), || Formula::number(0.0));
        let at = |value: Formula| formula.substituted(&|used| (used == own).then(|| value.clone()));
        let [above, below] = [own.into(), zero() - own.into()].map(|part| at(part.max(zero())));
        self.fields[field].form = Form::Stored(Function::Formula(above + (at(zero()) - below)));
    }

    /// Whether a field's diffusivity vanishes with it, or at an extreme of its data, so that it can
    /// form a front within the domain.
    pub fn dries_out(&self, field: usize) -> bool {
        let Equation {
            spreading, range, ..
        } = &self.fields[field];
        let vanishes = |value| self.diffusivity_at(field, value) <= 0.0;
        (spreading.uses(Variable::Field(field))
            && [0.0, range[0], range[1]].into_iter().any(vanishes))
            || self.storage_is_sheer(field)
    }

    /// Whether a field's storage rises from zero with an infinite slope, as Freundlich's isotherm
    /// does. The amount then has a diffusivity that vanishes there.
    fn storage_is_sheer(&self, field: usize) -> bool {
        /// As shares of the amplitude. The secant to the second must be this many times the steeper.
        const DEPTHS: [f64; 2] = [1e-10, 1e-20];
        const STEEPER: f64 = 5.0;
        self.fields[field].storage().is_some_and(|storage| {
            let at = |share: f64| {
                self.typical(storage, field, [share * self.fields[field].amplitude, 0.0])
            };
            let [near, nearer] = DEPTHS.map(|share| (at(share) - at(0.0)) / share);
            near > 0.0 && nearer > STEEPER * near && !self.storage_jumps(field)
        })
    }

    /// Whether a field's diffusivity is zero over a part of this `range`, as in the enthalpy form
    /// of melting. The field then jumps across that part.
    pub fn has_gap(&self, field: usize, range: [f64; 2]) -> bool {
        const SAMPLES: usize = 50;
        /// A high power of the field is tiny near zero, but not so tiny for so long.
        const NEGLIGIBLE: f64 = 1e-15;
        const LEAST_SAMPLES: usize = 3;
        self.fields[field].diffusivity.uses(Variable::Field(field)) && {
            let values: Vec<f64> = midpoints(range, SAMPLES)
                .into_iter()
                .map(|value| self.diffusivity_at(field, value))
                .collect();
            let least = NEGLIGIBLE * max_abs(values.iter().copied());
            least > 0.0 && values.iter().filter(|&&value| value <= least).count() >= LEAST_SAMPLES
        }
    }

    /// Whether a field's diffusivity switches with it, or may have a gap.
    pub fn is_patchy(&self, field: usize) -> bool {
        let Equation {
            diffusivity, range, ..
        } = &self.fields[field];
        let is_dry_throughout = self.dries_out(field)
            && range
                .iter()
                .all(|&value| self.diffusivity_at(field, value) <= 0.0);
        diffusivity
            .switches()
            .iter()
            .filter(|switch| switch.may_jump || self.dries_out(field))
            .any(|switch| switch.test.uses(&|used| used == Variable::Field(field)))
            || is_dry_throughout
            || self.has_gap(field, *range)
    }
}
