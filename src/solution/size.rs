//! The size of a quantity, against which its error counts.
//!
//! The step's tolerance, the mesh's error weights and the comparison of runs all read it here. A
//! run keeps one for each field and each variable as it goes, and leaves them to the next.

use super::{Number, NumberKind, Snapshot};
use crate::numerics::{bounds, max_abs};
use crate::problem::{Equation, Model};

/// Of its peak. A number that passes zero may be near it at any output.
const IF_IT_PASSES_ZERO: f64 = 0.1;

/// It is the quantity's magnitude at the time, but no less than a *floor* that its history sets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// The least and the greatest value so far, with zero.
    range: [f64; 2],
    /// The floor as a share of the peak: while it keeps its sign, and once it has changed that.
    shares: [f64; 2],
    /// A floor that is known from elsewhere.
    least: f64,
    /// For a field, the greatest difference between its values at any outputs and its data.
    variation: f64,
}
impl Size {
    pub fn of_field(field: &Equation) -> Self {
        Self {
            range: [0.0; 2],
            shares: [field.floor; 2],
            least: 0.0,
            variation: f64::INFINITY,
        }
    }

    /// That by which a run follows a field, given the one over an `earlier` run.
    pub fn to_follow(field: &Equation, earlier: Option<&Self>) -> Self {
        let own = Self {
            variation: earlier.map_or(f64::INFINITY, |size| size.variation),
            ..Self::of_field(field)
        };
        if field.may_return {
            return Self {
                shares: [Equation::FAINTEST; 2],
                ..own
            };
        }
        let guess = if field.is_steady() {
            field.floor * field.amplitude
        } else {
            0.0
        };
        own.at_least(earlier.map_or(guess, Self::floor))
    }

    /// What a `size` comes to without the field's offset, as far as that is known and rounding allows
    /// at this `tolerance`. So a problem in kelvin is followed as closely as one in Celsius.
    pub fn without_offset(&self, size: f64, tolerance: f64) -> f64 {
        /// Outputs need not show all of the variation, and the mesh has room for this factor.
        const ROOM: f64 = 3.0;
        /// A field that is as level as this never changes at all.
        const LEVEL: f64 = 1e3 * ROUNDING;
        match self.variation > LEVEL * size {
            true => size.min((ROOM * self.variation).max(LEVEL / tolerance * size)),
            false => size,
        }
    }

    pub fn of_variable(floor: f64) -> Self {
        Self {
            range: [0.0; 2],
            shares: [floor, IF_IT_PASSES_ZERO],
            least: 0.0,
            variation: f64::INFINITY,
        }
    }

    pub fn at_least(self, least: f64) -> Self {
        Self {
            least: self.least.max(least),
            ..self
        }
    }

    /// Once it has also taken these `values`.
    pub fn after(self, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            range: bounds(values.into_iter().chain(self.range)),
            ..self
        }
    }

    pub fn peak(&self) -> f64 {
        max_abs(self.range)
    }

    pub fn floor(&self) -> f64 {
        let has_changed_sign = self.range[0] < 0.0 && self.range[1] > 0.0;
        self.least
            .max(self.shares[usize::from(has_changed_sign)] * self.peak())
    }

    /// When the quantity has this `magnitude`.
    pub fn at(&self, magnitude: f64) -> f64 {
        magnitude.max(self.floor())
    }

    /// Gives each variable its size in all the `snapshots` of a run, and returns the fields'.
    pub fn over_run(model: &Model, snapshots: &mut [Snapshot]) -> Vec<Self> {
        if model.has_infinite_end() {
            Snapshot::size_positions(model, snapshots);
        }
        for index in 0..snapshots[0].numbers.len() {
            if snapshots[0].numbers[index].kind == NumberKind::Report {
                heed_absences(snapshots, index);
            }
            if snapshots[0].numbers[index].kind != NumberKind::Variable {
                continue;
            }
            let first = &snapshots[0].numbers[index];
            let (starts_empty, values) = (
                first.value == 0.0,
                snapshots.iter().map(|at| at.numbers[index].value),
            );
            let floor = model.scalars.floors[index - model.interfaces().len()];
            let mut size = Self::of_variable(floor).after(values);
            for number in snapshots.iter_mut().map(|at| &mut at.numbers[index]) {
                if starts_empty {
                    // What collects at an outlet is a mere tail, or rounding, until something
                    // arrives.
                    let tail = Number::LEAST_SHARE * size.peak().min(number.potential);
                    size = size.at_least(tail.max(Equation::FADED * number.potential));
                }
                number.size = size.at(number.value.abs());
            }
        }
        let of_field = |(index, field): (usize, &Equation)| {
            let ranges = snapshots.iter().map(|at| at.fields[index].computed_range());
            let ranges = Vec::from_iter(ranges.filter(|[low, high]| low <= high));
            let [low, high] = bounds(ranges.iter().flatten().copied().chain(field.range));
            Self {
                variation: high - low,
                ..Self::of_field(field)
            }
            .after(ranges.into_iter().map(max_abs))
        };
        model.fields.iter().enumerate().map(of_field).collect()
    }
}

/// A report on a zone that comes and goes is exactly zero at some outputs. Like one that changes its
/// sign, it may then be near zero at any other.
fn heed_absences(snapshots: &mut [Snapshot], report: usize) {
    let values = || snapshots[1..].iter().map(|at| at.numbers[report].value);
    if values().any(|value| value == 0.0) {
        let floor = IF_IT_PASSES_ZERO * max_abs(values());
        for number in snapshots.iter_mut().map(|at| &mut at.numbers[report]) {
            number.size = number.size.max(floor);
        }
    }
}

/// A value's own rounding, as a share of it, once a polynomial's differences have magnified it. No
/// error can be held below that, however small the quantity's variation is beside its offset.
pub(crate) const ROUNDING: f64 = 2e-13;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_fades_is_judged_against_itself_and_what_passes_zero_against_its_peak() {
        let fading = Size::of_variable(Equation::FADED).after([100.0, 1.0]);
        assert_eq!(
            (fading.at(1.0), fading.at(0.0)),
            (1.0, 100.0 * Equation::FADED)
        );
        assert_eq!(fading.after([-1.0]).at(1.0), 10.0);
        assert_eq!(fading.at_least(5.0).at(1.0), 5.0);
    }
}
