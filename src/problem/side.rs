//! The sides of a problem in two dimensions, as stated.

use super::{Coefficient, Motion, Problem, Region};
use crate::formula::canonical_name;

/// A named part of an outline in two dimensions. It is fixed unless it has a speed or a condition.
///
/// Its normal points out of the first field that it bounds. Formulas on it may use `n_x`, `n_y`,
/// `curvature`, a field's slope along the normal such as `u_n`, and its own speed as its name with `_t`.
///
/// ```
/// use driftmesh::{End, Field, Options, Problem, Side, solve};
///
/// let drop = Field::new("p").storage(0.0).diffusivity(1.0).boundary(End::value("curvature"));
/// let problem = Problem::plane()
///     .side(Side::ellipse("rim", 1.1, 1.0).speed("-p_n"))
///     .field(drop)
///     .time(0.0, 0.1);
/// let solution = solve(&problem, &Options::default())?;
/// let area = solution.last().surface().unwrap().area();
/// assert!((area / (1.1 * std::f64::consts::PI) - 1.0).abs() < 1e-4);
/// # Ok::<(), driftmesh::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Side {
    pub(crate) name: String,
    pub(crate) shape: Option<Shape>,
    pub(crate) centre: Option<[Coefficient; 2]>,
    pub(crate) motion: Motion,
    pub(crate) angle: Option<Coefficient>,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Line(Vec<[Coefficient; 2]>),
    Curve([Coefficient; 2]),
    Ellipse([Coefficient; 2]),
}

impl Side {
    /// One that the domain already has, such as a curve of a mesh file, to give it a law.
    pub fn named(name: &str) -> Self {
        Self {
            name: canonical_name(name),
            shape: None,
            centre: None,
            motion: Motion::default(),
            angle: None,
        }
    }

    fn shaped(name: &str, shape: Shape) -> Self {
        Self {
            shape: Some(shape),
            ..Self::named(name)
        }
    }

    /// Straight from each of two or more `[x, y]` to the next.
    pub fn line<T: Into<Coefficient>>(
        name: &str,
        points: impl IntoIterator<Item = [T; 2]>,
    ) -> Self {
        let points = points.into_iter().map(|point| point.map(Into::into));
        Self::shaped(name, Shape::Line(points.collect()))
    }

    /// Given by formulas in s, which runs from 0 to 1.
    pub fn curve(name: &str, x: impl Into<Coefficient>, y: impl Into<Coefficient>) -> Self {
        Self::shaped(name, Shape::Curve([x.into(), y.into()]))
    }

    /// With these semi-axes along x and y, about the origin unless it has a [`centre`](Self::centre).
    pub fn ellipse(name: &str, a: impl Into<Coefficient>, b: impl Into<Coefficient>) -> Self {
        Self::shaped(name, Shape::Ellipse([a.into(), b.into()]))
    }

    /// Sets the centre of an ellipse.
    pub fn centre(self, x: impl Into<Coefficient>, y: impl Into<Coefficient>) -> Self {
        Self {
            centre: Some([x.into(), y.into()]),
            ..self
        }
    }

    /// Moves it along its normal at this speed.
    pub fn speed(mut self, speed: impl Into<Coefficient>) -> Self {
        self.motion.speed = Some(speed.into());
        self
    }

    /// Moves it so that an equation holds, such as `"L*front_t = -T_n"`.
    pub fn condition(mut self, equation: impl Into<Coefficient>) -> Self {
        self.motion.condition = Some(equation.into());
        self
    }

    /// For a fixed side: the angle in degrees, within the first field, at which a side that feels its
    /// curvature meets it. The default is 90.
    pub fn angle(self, degrees: impl Into<Coefficient>) -> Self {
        Self {
            angle: Some(degrees.into()),
            ..self
        }
    }
}

impl Problem {
    /// A problem in x and y, on what its [sides](Self::side) enclose.
    pub fn plane() -> Self {
        Self {
            region: Some(Region::Sides),
            ..Self::new(0.0, 1.0)
        }
    }

    /// Turns a problem in two dimensions about the axis x = 0. Integrals are then of f·x, with no 2π.
    pub fn axisymmetric(self) -> Self {
        Self {
            is_axisymmetric: true,
            ..self
        }
    }

    /// Adds a side, or replaces the one of the same name.
    pub fn side(mut self, side: Side) -> Self {
        match self.sides.iter_mut().find(|known| known.name == side.name) {
            Some(known) => *known = side,
            None => self.sides.push(side),
        }
        self
    }

    /// In two dimensions, stretches the medium about the origin by a function of t along each axis.
    pub fn dilation_xy(self, x: impl Into<Coefficient>, y: impl Into<Coefficient>) -> Self {
        Self {
            dilation: Some(x.into()),
            dilation_y: Some(y.into()),
            ..self
        }
    }

    /// Those that its domain brings, and then the others.
    pub(super) fn side_names(&self) -> Vec<String> {
        let mut names = self
            .region
            .as_ref()
            .map_or_else(Vec::new, Region::side_names);
        for side in &self.sides {
            names.extend((!names.contains(&side.name)).then(|| side.name.clone()));
        }
        names
    }
}
