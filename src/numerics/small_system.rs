//! A few equations whose derivatives come from differences, solved to rounding with no allocation.

use nalgebra::DMatrix;

use super::dense::DenseLu;
use super::max_abs;
use super::newton::{Equations, Newton, Unsolved};
use super::roots::Search;

/// What is known of an unknown, and of the equation that goes with it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unknown {
    pub value: f64,
    /// Changes count against this, or against the value if that is larger.
    pub scale: f64,
    /// No step is longer than this, or than a few times the distance already gone.
    pub longest_step: f64,
    /// Whether it may stay as it is if its equation does not depend on it.
    pub may_idle: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SmallSystem {
    pub unknowns: Vec<Unknown>,
    values: Vec<f64>,
    /// The last solution that was found afresh, and whether the derivatives are those there.
    base: Vec<f64>,
    is_linearised_at_base: bool,
    correction: Vec<f64>,
    newton: Newton,
    derivatives: Derivatives,
}

#[derive(Clone, Debug, Default)]
struct Derivatives {
    misses: Vec<f64>,
    nudged: Vec<f64>,
    nudged_misses: Vec<f64>,
    is_idle: Vec<bool>,
    /// Column after column.
    entries: Vec<f64>,
    factors: DenseLu,
    /// Whether the equations were last called at a nudged place.
    are_nudged: bool,
}

struct Differenced<'a, F> {
    unknowns: &'a [Unknown],
    derivatives: &'a mut Derivatives,
    misses: F,
}

/// Near √ε, at which a difference errs least.
const DIFFERENCE_STEP: f64 = 1e-7;
/// Polynomials of high degree magnify whatever is left in a boundary's values.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

impl SmallSystem {
    pub fn new(count: usize) -> Self {
        /// Newton's method halves the distance to a double root, so this is enough even for that.
        const MOST_ITERATIONS: usize = 60;
        let zeros = vec![0.0; count];
        Self {
            unknowns: vec![Unknown::default(); count],
            values: zeros.clone(),
            base: zeros.clone(),
            is_linearised_at_base: false,
            correction: zeros.clone(),
            newton: Newton::new(count, MOST_ITERATIONS),
            derivatives: Derivatives {
                misses: zeros.clone(),
                nudged: zeros.clone(),
                nudged_misses: zeros,
                is_idle: vec![false; count],
                entries: vec![0.0; count * count],
                factors: DenseLu::new(count),
                are_nudged: false,
            },
        }
    }

    /// Solves from the unknowns' values. The last call of `misses` is at the solution. Equations that
    /// `are_nudged` differ by a hair from the last that were not, so one step from there should do.
    pub fn solve<E>(
        &mut self,
        are_nudged: bool,
        mut misses: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), Unsolved<E>> {
        if self.unknowns.is_empty() {
            return Ok(misses(&[], &mut [])?);
        }
        if are_nudged && self.step_from_base(&mut misses).unwrap_or(false) {
            return Ok(());
        }
        self.is_linearised_at_base = false;
        self.solve_afresh(misses)?;
        if !are_nudged {
            self.base.copy_from_slice(&self.values);
        }
        Ok(())
    }

    /// Says whether that has solved them.
    fn step_from_base<E>(
        &mut self,
        misses: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<bool, Unsolved<E>> {
        /// What is left of the step is then below the error of a difference.
        const CONTRACTION: f64 = 1e-5;
        let mut equations = Differenced {
            unknowns: &self.unknowns,
            derivatives: &mut self.derivatives,
            misses,
        };
        equations.evaluate(&self.base)?;
        if equations.derivatives.misses.iter().all(|&miss| miss == 0.0) {
            return Ok(true);
        }
        if !self.is_linearised_at_base {
            equations.linearise(&self.base)?;
            self.is_linearised_at_base = true;
        }
        let step = equations.correction(&self.base, &mut self.correction);
        if step <= ROUNDING && !equations.derivatives.are_nudged {
            return Ok(true);
        }
        for (value, (base, correction)) in self
            .values
            .iter_mut()
            .zip(self.base.iter().zip(&self.correction))
        {
            *value = base - correction;
        }
        equations.evaluate(&self.values)?;
        let left = equations.correction(&self.values, &mut self.correction);
        Ok(left <= (CONTRACTION * step).max(ROUNDING))
    }

    fn solve_afresh<E>(
        &mut self,
        mut misses: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), Unsolved<E>> {
        for (value, unknown) in self.values.iter_mut().zip(&self.unknowns) {
            *value = unknown.value;
        }
        let mut equations = Differenced {
            unknowns: &self.unknowns,
            derivatives: &mut self.derivatives,
            misses: &mut misses,
        };
        self.newton.is_linearised = false;
        match self
            .newton
            .solve(&mut equations, &mut self.values, ROUNDING)
        {
            Ok(()) if equations.derivatives.are_nudged => Ok(equations.evaluate(&self.values)?),
            Ok(()) => Ok(()),
            Err(_) if self.bracket(misses) => Ok(()),
            unsolved => unsolved,
        }
    }

    /// One equation with a flat stretch is better bracketed. Says whether that found a root.
    fn bracket<E>(&mut self, mut misses: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>) -> bool {
        /// What is left of the miss at a jump is more than this share of the first.
        const SOLVED: f64 = 1e-6;
        let [unknown @ Unknown { value, scale, .. }] = self.unknowns[..] else {
            return false;
        };
        let mut miss = |value: f64| {
            let mut miss = [f64::NAN];
            misses(&[value], &mut miss).map_or(f64::NAN, |()| miss[0])
        };
        let first = miss(value);
        // It may rise or fall.
        [1.0, -1.0].into_iter().any(|sign| {
            let mut search = Search::new([f64::NEG_INFINITY, f64::INFINITY], f64::NAN, scale);
            let (mut x, mut last) = (value, first);
            while let Some(next) = search.next(x, sign * last, f64::EPSILON * scale)
                && f64::EPSILON * search.longest_step
                    < unknown.longest_step.min(scale / f64::EPSILON)
            {
                (x, last) = (next, miss(next));
            }
            self.values[0] = x;
            let [low, high] = search.bracket;
            (high - low).is_finite() && last.abs() <= SOLVED * first.abs()
        })
    }

    /// Whether the equations settle every unknown, where the last solve ended.
    pub fn is_regular<E>(
        &mut self,
        misses: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let mut equations = Differenced {
            unknowns: &self.unknowns,
            derivatives: &mut self.derivatives,
            misses,
        };
        self.is_linearised_at_base = false;
        equations.evaluate(&self.values)?;
        equations.differentiate(&self.values)?;
        // Rows and columns are balanced, so that units play no part.
        let count = self.values.len();
        let mut balanced = DMatrix::from_fn(count, count, |row, column| {
            self.derivatives.entries[column * count + row]
                * self.unknowns[column].size(self.values[column])
        });
        for _ in 0..2 {
            balanced
                .row_iter_mut()
                .for_each(|mut row| row /= row.amax().max(f64::MIN_POSITIVE));
            balanced.transpose_mut();
        }
        // Differences cannot tell a smaller pivot from zero.
        let pivots = balanced.full_piv_lu().u().diagonal();
        Ok(pivots.iter().all(|pivot| pivot.abs() > DIFFERENCE_STEP))
    }
}

impl Unknown {
    fn size(&self, value: f64) -> f64 {
        self.scale.max(value.abs())
    }
}

impl<E, F: FnMut(&[f64], &mut [f64]) -> Result<(), E>> Differenced<'_, F> {
    fn differentiate(&mut self, x: &[f64]) -> Result<(), E> {
        /// A change that is lost in the equations' rounding is tried again, this much larger.
        const ENLARGEMENTS: [f64; 4] = [1.0, 1e4, 1e8, 1e12];
        const LOST: f64 = 1e-11;
        let (count, own) = (x.len(), &mut *self.derivatives);
        own.nudged.copy_from_slice(x);
        own.are_nudged = true;
        for (index, column) in own.entries.chunks_exact_mut(count.max(1)).enumerate() {
            let unknown = self.unknowns[index];
            for enlargement in ENLARGEMENTS {
                own.nudged[index] += (enlargement * DIFFERENCE_STEP * unknown.size(x[index]))
                    .min(unknown.longest_step);
                (self.misses)(&own.nudged, &mut own.nudged_misses)?;
                let step = std::mem::replace(&mut own.nudged[index], x[index]) - x[index];
                let mut is_seen = false;
                for (entry, (nudged, base)) in column
                    .iter_mut()
                    .zip(own.nudged_misses.iter().zip(&own.misses))
                {
                    *entry = (nudged - base) / step;
                    is_seen |= (nudged - base).abs() > LOST * base.abs();
                }
                if is_seen {
                    break;
                }
            }
        }
        for index in 0..count {
            let (row, column) = (|k| k * count + index, |k| index * count + k);
            let is_zero =
                |place: &dyn Fn(usize) -> usize| (0..count).all(|k| own.entries[place(k)] == 0.0);
            own.is_idle[index] =
                self.unknowns[index].may_idle && (is_zero(&row) || is_zero(&column));
            if own.is_idle[index] {
                (0..count).for_each(|k| own.entries[row(k)] = f64::from(k == index));
            }
        }
        Ok(())
    }
}

impl<E, F: FnMut(&[f64], &mut [f64]) -> Result<(), E>> Equations for Differenced<'_, F> {
    type Fault = E;

    fn evaluate(&mut self, x: &[f64]) -> Result<(), E> {
        self.derivatives.are_nudged = false;
        (self.misses)(x, &mut self.derivatives.misses)
    }

    fn linearise(&mut self, x: &[f64]) -> Result<(), Unsolved<E>> {
        if self.derivatives.misses.iter().all(|&miss| miss == 0.0) {
            return Ok(());
        }
        self.differentiate(x)?;
        let own = &mut *self.derivatives;
        own.factors.entries().copy_from_slice(&own.entries);
        let sizes = self.unknowns.iter().zip(x);
        let is_regular = own.factors.factor(sizes.map(|(own, &x)| own.size(x)));
        is_regular.then_some(()).ok_or(Unsolved::Singular)
    }

    /// The correction is cut down to the unknowns' reach, but its size is that of the whole.
    fn correction(&mut self, x: &[f64], out: &mut [f64]) -> f64 {
        let own = &mut *self.derivatives;
        for (out, (&miss, &is_idle)) in out.iter_mut().zip(own.misses.iter().zip(&own.is_idle)) {
            *out = if is_idle { 0.0 } else { miss };
        }
        if own.misses.iter().all(|&miss| miss == 0.0) {
            return 0.0;
        }
        own.factors.solve(out);
        let (mut size, mut excess) = (0.0, 1f64);
        for ((unknown, &x), &step) in self.unknowns.iter().zip(x).zip(&*out) {
            size = max_abs([size, step / unknown.size(x)]);
            excess =
                excess.max(step.abs() / unknown.longest_step.max(3.0 * (x - unknown.value).abs()));
        }
        out.iter_mut().for_each(|step| *step /= excess);
        size
    }

    /// A law such as min(speed, 1 - T) = 0 is common, and the reach already keeps steps in check.
    fn has_kinks(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn system(scales: &[f64]) -> SmallSystem {
        let mut system = SmallSystem::new(scales.len());
        for (unknown, &scale) in system.unknowns.iter_mut().zip(scales) {
            (unknown.value, unknown.scale, unknown.longest_step) = (scale, scale, scale);
        }
        system
    }

    #[test]
    fn units_play_no_part_and_the_last_call_is_at_the_solution() {
        for unit in [1e-12, 1.0, 1e9] {
            let (mut system, mut last) = (system(&[unit, 1.0]), [0.0; 2]);
            let mut misses = |x: &[f64], misses: &mut [f64]| {
                last = [x[0] / unit, x[1]];
                (misses[0], misses[1]) = (x[0] * x[1] - 6.0 * unit, last[0].powi(2) - 4.0);
                Ok::<_, ()>(())
            };
            system.solve(false, &mut misses).unwrap();
            assert!((last[0] - 2.0).abs() + (last[1] - 3.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_flat_stretch_is_crossed_but_a_jump_is_no_root() {
        let solve = |f: fn(f64) -> f64| {
            system(&[1.0]).solve(false, |x, misses| {
                misses[0] = f(x[0]);
                Ok::<_, ()>(())
            })
        };
        assert_eq!(solve(|x| 1.0 - (x - 50.0).max(0.0)), Ok(()));
        assert!(solve(|x| if x < 50.0 { -1.0 } else { 1.0 }).is_err());
    }

    #[test]
    fn an_equation_that_repeats_another_is_not_regular() {
        let twice = |x: &[f64], misses: &mut [f64]| {
            (misses[0], misses[1]) = (x[0] - x[1], 1e6 * (x[1] - x[0]));
            Ok::<_, ()>(())
        };
        assert_eq!(system(&[1.0, 1.0]).is_regular(twice), Ok(false));
    }
}
