//! Areas and volumes under planar, cylindrical and spherical symmetry, without the factor 2π or 4π.

/// The symmetry of a problem in one coordinate, x.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Geometry {
    /// A slab: d = 1.
    #[default]
    Planar,
    /// x is the distance from an axis: d = 2.
    Cylindrical,
    /// x is the distance from a point: d = 3.
    Spherical,
}

impl Geometry {
    pub(crate) fn dimension(self) -> f64 {
        match self {
            Self::Planar => 1.0,
            Self::Cylindrical => 2.0,
            Self::Spherical => 3.0,
        }
    }

    pub(crate) fn is_radial(self) -> bool {
        self != Self::Planar
    }

    /// x^(d-1).
    pub(crate) fn area(self, x: f64) -> f64 {
        match self {
            Self::Planar => 1.0,
            Self::Cylindrical => x,
            Self::Spherical => x * x,
        }
    }

    /// Volume over width for the cell from `a` to `b`. Unlike b^d - a^d, it keeps its digits in a
    /// thin shell.
    pub(crate) fn mean_area(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Planar => 1.0,
            Self::Cylindrical => 0.5 * (a + b),
            Self::Spherical => (a * a + a * b + b * b) / 3.0,
        }
    }

    /// The position that encloses `volume` beyond `start`.
    pub(crate) fn position(self, start: f64, volume: f64) -> f64 {
        match self {
            Self::Planar => start + volume,
            Self::Cylindrical => (start * start + 2.0 * volume).sqrt(),
            Self::Spherical => (start * start * start + 3.0 * volume).cbrt(),
        }
    }
}

/// One of the two ends. Pairs of values are stored left first and indexed by this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Left,
    Right,
}

impl Side {
    pub(crate) fn opposite(self) -> Self {
        [Self::Right, Self::Left][self]
    }

    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    pub fn name(self) -> &'static str {
        ["left", "right"][self]
    }

    /// The direction, along x, that leaves the domain.
    pub fn outward(self) -> f64 {
        [-1.0, 1.0][self]
    }

    /// The index that lies `depth` in from this end of a row of `count`.
    pub fn index(self, depth: usize, count: usize) -> usize {
        [depth, count - 1 - depth][self]
    }

    /// The `N` values nearest this end, the outermost first.
    pub fn nearest<const N: usize>(self, values: &[f64]) -> [f64; N] {
        std::array::from_fn(|depth| values[self.index(depth, values.len())])
    }
}

impl<T> std::ops::Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> std::ops::IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}
