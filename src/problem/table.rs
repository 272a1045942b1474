//! Functions that are given by their values.

use std::sync::Arc;

use super::{InputError, refuse};
use crate::formula::{Interpolation, Lookup};
use crate::numerics::cubic::Cubic;

/// A function of one argument, which formulas call by its name. Beyond its points it holds its end
/// values.
///
/// ```
/// use driftmesh::{End, Field, Interpolation, Problem, Table};
///
/// let air = Table::new([[0.0, -3.0], [10.0, 4.0], [30.0, 2.0]])
///     .interpolation(Interpolation::Smooth);
/// let soil = Field::new("T").diffusivity(0.1).initial(-3.0).left(End::value("air(t)"));
/// let problem = Problem::new(0.0, 2.0).table("air", air).field(soil).time(0.0, 30.0);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Table {
    points: Arc<[[f64; 2]]>,
    interpolation: Interpolation,
}

impl Table {
    /// From `[argument, value]` pairs in any order, joined by straight lines.
    pub fn new(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self {
            points: points.into_iter().collect(),
            interpolation: Interpolation::Linear,
        }
    }

    /// Sets how it is read between its points.
    pub fn interpolation(self, interpolation: Interpolation) -> Self {
        Self {
            interpolation,
            ..self
        }
    }

    pub(super) fn compile(&self, name: &str) -> Result<Arc<Lookup>, InputError> {
        let points = sorted(
            &format!("tables.{name}"),
            self.points.to_vec(),
            "the argument",
        )?;
        Ok(Arc::new(Lookup {
            name: name.into(),
            points,
            interpolation: self.interpolation,
        }))
    }
}

impl std::fmt::Debug for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "<{} points, {:?}>",
            self.points.len(),
            self.interpolation
        )
    }
}

/// `argument` is what to call the first of each pair.
pub(super) fn sorted(
    key: &str,
    mut points: Vec<[f64; 2]>,
    argument: &str,
) -> Result<Cubic, InputError> {
    if let Some([x, u]) = points
        .iter()
        .find(|point| !point.iter().all(|value| value.is_finite()))
    {
        refuse!(key, "the point ({x}, {u}) is not finite");
    }
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    if let Some(pair) = points.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
        refuse!(
            key,
            "there are two values at {argument} {}; keep one",
            pair[0][0]
        );
    }
    if points.len() < 2 {
        refuse!(key, "a table needs at least two points");
    }
    let (x, y) = points.iter().map(|&[x, u]| (x, u)).unzip();
    Ok(Cubic { x, y })
}
