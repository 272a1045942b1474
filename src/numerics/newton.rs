//! Newton's method for a few unknowns, to rounding, with no allocation.

use nalgebra::DMatrix;

/// What is known of an unknown, and of the equation that goes with it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unknown {
    pub value: f64,
    /// Changes count against this, or against the value if that is larger.
    pub scale: f64,
    /// No step is longer than this, or than a few times the distance already gone.
    pub reach: f64,
    /// Whether it may stay as it is if its equation does not depend on it.
    pub may_idle: bool,
}

/// Why no solution was found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unsolved<E> {
    Fault(E),
    Singular,
    Diverged,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Newton {
    pub unknowns: Vec<Unknown>,
    values: Vec<f64>,
    residual: Vec<f64>,
    trial: Vec<f64>,
    step: Vec<f64>,
    is_idle: Vec<bool>,
    /// The derivatives, row after row, with the identity beside them; and then the reverse.
    matrix: Vec<f64>,
}

const MOST_ITERATIONS: usize = 60;
const MOST_HALVINGS: usize = 30;
const DIFFERENCE_STEP: f64 = 1e-7;
/// Slower contraction than this calls for new derivatives.
const BRISK: f64 = 1e-2;
/// Steps that stop shrinking below this have reached the noise in the equations.
const NOISE: f64 = 1e-11;

impl Newton {
    pub fn new(count: usize) -> Self {
        let zeros = vec![0.0; count];
        Self {
            unknowns: vec![Unknown::default(); count],
            values: zeros.clone(),
            residual: zeros.clone(),
            trial: zeros.clone(),
            step: zeros,
            is_idle: vec![false; count],
            matrix: vec![0.0; 2 * count * count],
        }
    }

    /// Solves from the unknowns' values. The last call of `equations` is at the solution.
    pub fn solve<E>(
        &mut self,
        mut equations: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), Unsolved<E>> {
        /// One equation that takes longer has a multiple root or a flat stretch, and is better
        /// bracketed.
        const PATIENCE: usize = 12;
        let is_single = self.values.len() == 1 && self.unknowns[0].reach.is_finite();
        let outcome = self.iterate(
            &mut equations,
            if is_single { PATIENCE } else { MOST_ITERATIONS },
        );
        outcome.or_else(|unsolved| {
            if is_single && self.bracket(&mut equations) {
                Ok(())
            } else {
                Err(unsolved)
            }
        })
    }

    /// Looks ever further to both sides of the guess for a change of sign, and says whether it
    /// found a root.
    fn bracket<E>(
        &mut self,
        equations: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> bool {
        /// As multiples of the scale and of the reach.
        const DISTANCES: [f64; 2] = [1e-4, 1e12];
        /// What is left of the miss at a jump is more than this share.
        const SOLVED: f64 = 1e-6;
        let Unknown {
            value,
            scale,
            reach,
            ..
        } = self.unknowns[0];
        let mut miss = |value: f64| {
            equations(&[value], &mut self.residual).map_or(f64::NAN, |()| self.residual[0])
        };
        let mut last = [[value, miss(value)]; 2];
        let distances =
            std::iter::successors(Some(DISTANCES[0] * scale), |distance| Some(4.0 * distance));
        for (side, place) in distances
            .take_while(|&distance| 0.0 < distance && distance < DISTANCES[1] * reach)
            .flat_map(|distance| [(0, value - distance), (1, value + distance)])
        {
            let next = [place, miss(place)];
            if next[1].signum() == -last[side][1].signum() {
                let [_, root] = super::roots::bisect([last[side][0], place], |value| {
                    miss(value).signum() == next[1].signum()
                });
                self.values[0] = root;
                return miss(root).abs() <= SOLVED * (next[1] - last[side][1]).abs();
            }
            last[side] = next;
        }
        false
    }

    fn iterate<E>(
        &mut self,
        mut equations: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
        most_iterations: usize,
    ) -> Result<(), Unsolved<E>> {
        self.values
            .iter_mut()
            .zip(&self.unknowns)
            .for_each(|(value, unknown)| *value = unknown.value);
        equations(&self.values, &mut self.residual).map_err(Unsolved::Fault)?;
        let (mut before, mut is_stale) = (f64::INFINITY, true);
        for _ in 0..most_iterations {
            if self.residual.iter().all(|&miss| miss == 0.0) {
                return Ok(());
            }
            if is_stale {
                self.differentiate(&mut equations)?;
                self.invert().then_some(()).ok_or(Unsolved::Singular)?;
            }
            let change = self.find_step();
            let contraction = change / before;
            if !is_stale && contraction > BRISK && change > NOISE {
                is_stale = true;
                continue;
            }
            self.take_step(&mut equations)?;
            let expected = if before.is_finite() {
                change * contraction
            } else {
                change
            };
            if expected < 4.0 * f64::EPSILON || (change < NOISE && contraction > 0.5) {
                return Ok(());
            }
            (before, is_stale) = (change, false);
        }
        Err(Unsolved::Diverged)
    }

    /// Whether the equations settle every unknown, where the last solve ended.
    pub fn is_regular<E>(
        &mut self,
        mut equations: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<bool, Unsolved<E>> {
        /// Differences cannot tell a smaller pivot from zero.
        const LEAST_PIVOT: f64 = 1e-7;
        equations(&self.values, &mut self.residual).map_err(Unsolved::Fault)?;
        self.differentiate(&mut equations)?;
        // Rows and columns are balanced, so that units play no part.
        let count = self.values.len();
        let mut derivatives = DMatrix::from_fn(count, count, |row, column| {
            self.matrix[row * 2 * count + column] * self.size(column)
        });
        for _ in 0..2 {
            derivatives
                .row_iter_mut()
                .for_each(|mut row| row /= row.amax().max(f64::MIN_POSITIVE));
            derivatives.transpose_mut();
        }
        Ok(derivatives
            .full_piv_lu()
            .u()
            .diagonal()
            .iter()
            .all(|pivot| pivot.abs() > LEAST_PIVOT))
    }

    fn size(&self, index: usize) -> f64 {
        self.unknowns[index].scale.max(self.values[index].abs())
    }

    /// Finds Newton's step, and returns its relative size.
    fn find_step(&mut self) -> f64 {
        let (count, mut largest) = (self.values.len(), 0.0f64);
        self.residual
            .iter_mut()
            .zip(&self.is_idle)
            .filter(|(_, is_idle)| **is_idle)
            .for_each(|(miss, _)| *miss = 0.0);
        for (index, row) in self.matrix.chunks_exact(2 * count).enumerate() {
            self.step[index] = -super::dot(&row[count..], &self.residual);
            largest = super::max_abs([largest, self.step[index] / self.size(index)]);
        }
        largest
    }

    /// Shortens the step until it is within reach, and until the equations have a meaning at its
    /// end.
    fn take_step<E>(
        &mut self,
        equations: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), Unsolved<E>> {
        let allowed = |((unknown, value), step): ((&Unknown, &f64), &f64)| {
            unknown.reach.max(3.0 * (value - unknown.value).abs()) / step.abs()
        };
        let mut share = self
            .unknowns
            .iter()
            .zip(&self.values)
            .zip(&self.step)
            .map(allowed)
            .fold(1.0, f64::min);
        for halvings in 0.. {
            for (trial, (value, step)) in self
                .trial
                .iter_mut()
                .zip(self.values.iter().zip(&self.step))
            {
                *trial = value + share * step;
            }
            match equations(&self.trial, &mut self.residual) {
                Ok(()) => break,
                Err(fault) if halvings == MOST_HALVINGS => return Err(Unsolved::Fault(fault)),
                Err(_) => share *= 0.5,
            }
        }
        std::mem::swap(&mut self.values, &mut self.trial);
        Ok(())
    }

    fn differentiate<E>(
        &mut self,
        equations: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<(), Unsolved<E>> {
        /// A change that is lost in the equations' rounding is tried again, this much larger.
        const ENLARGEMENTS: [f64; 4] = [1.0, 1e4, 1e8, 1e12];
        const LOST: f64 = 1e-11;
        let count = self.values.len();
        self.matrix.fill(0.0);
        for column in 0..count {
            let (value, size) = (self.values[column], self.size(column));
            for enlargement in ENLARGEMENTS {
                self.values[column] =
                    value + (enlargement * DIFFERENCE_STEP * size).min(self.unknowns[column].reach);
                let outcome = equations(&self.values, &mut self.trial);
                let step = std::mem::replace(&mut self.values[column], value) - value;
                outcome.map_err(Unsolved::Fault)?;
                let mut is_seen = false;
                for (row, (moved, base)) in self.trial.iter().zip(&self.residual).enumerate() {
                    self.matrix[row * 2 * count + column] = (moved - base) / step;
                    is_seen |= (moved - base).abs() > LOST * base.abs();
                }
                if is_seen {
                    break;
                }
            }
        }
        for index in 0..count {
            let is_unused = (0..count).all(|row| self.matrix[row * 2 * count + index] == 0.0);
            let row = &mut self.matrix[index * 2 * count..][..2 * count];
            let is_empty = row.iter().all(|&entry| entry == 0.0);
            self.is_idle[index] =
                self.unknowns[index].may_idle && row[index] == 0.0 && (is_empty || is_unused);
            if self.is_idle[index] {
                row.fill(0.0);
                row[index] = 1.0;
            }
            row[count + index] = 1.0;
        }
        Ok(())
    }

    /// Gauss-Jordan elimination, with pivots chosen whatever the units.
    fn invert(&mut self) -> bool {
        let (count, width) = (self.values.len(), 2 * self.values.len());
        for k in 0..count {
            let merit = |row: usize| {
                let term = |column: usize| self.matrix[row * width + column] * self.size(column);
                let own = term(k).abs();
                if own == 0.0 {
                    0.0
                } else {
                    own / super::max_abs((k..count).map(term))
                }
            };
            let best = (k + 1..count).fold(
                k,
                |best, row| if merit(row) > merit(best) { row } else { best },
            );
            (0..width)
                .for_each(|column| self.matrix.swap(k * width + column, best * width + column));
            let inverse = self.matrix[k * width + k].recip();
            if !inverse.is_normal() {
                return false;
            }
            self.matrix[k * width..][..width]
                .iter_mut()
                .for_each(|entry| *entry *= inverse);
            for row in (0..count).filter(|&row| row != k) {
                let times = self.matrix[row * width + k];
                (k..width).for_each(|column| {
                    self.matrix[row * width + column] -= times * self.matrix[k * width + column]
                });
            }
        }
        true
    }
}
