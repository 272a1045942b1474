//! A function of one argument that is known at some points.

use crate::numerics::cubic::Cubic;

/// How a table is read between its points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// By straight lines.
    #[default]
    Linear,
    /// By a curve that has no corners and makes no new extrema.
    Smooth,
    /// Each value holds from its point until the next.
    Steps,
}

/// Beyond its points it holds its end values.
#[derive(Debug)]
pub(crate) struct Lookup {
    pub name: String,
    pub points: Cubic,
    pub interpolation: Interpolation,
}

/// Tables are the same only if they are one, which spares comparing their rows.
impl PartialEq for Lookup {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Lookup {
    pub fn range(&self) -> [f64; 2] {
        [self.points.x[0], self.points.x[self.points.x.len() - 1]]
    }

    /// How many points lie at or before an argument.
    pub(super) fn rows_before(&self, argument: f64) -> usize {
        self.points.x.partition_point(|&point| point <= argument)
    }

    pub(super) fn value(&self, argument: f64) -> f64 {
        let (Cubic { x, y }, next) = (&self.points, self.rows_before(argument));
        match self.interpolation {
            _ if argument.is_nan() => argument,
            _ if next == 0 || next == x.len() => y[next.max(1) - 1],
            Interpolation::Steps => y[next - 1],
            Interpolation::Smooth => self.points.value(argument),
            Interpolation::Linear => y[next - 1] + self.slope(argument) * (argument - x[next - 1]),
        }
    }

    pub(super) fn slope(&self, argument: f64) -> f64 {
        let (Cubic { x, y }, next) = (&self.points, self.rows_before(argument));
        match self.interpolation {
            _ if next == 0 || next == x.len() => 0.0,
            Interpolation::Steps => 0.0,
            Interpolation::Smooth => self.points.slope_of_value(argument),
            Interpolation::Linear => (y[next] - y[next - 1]) / (x[next] - x[next - 1]),
        }
    }

    /// The values that may be extreme between two arguments.
    pub(super) fn turns(&self, [low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
        let within = self.rows_before(low)..self.rows_before(high).max(self.rows_before(low));
        self.points.y[within]
            .iter()
            .copied()
            .chain([self.value(low), self.value(high)])
    }
}
