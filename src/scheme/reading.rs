//! The few numbers that sum up a state.

/// The ends and masses of a state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// The left end, the right end, the area, then the masses: the order in which a stop condition counts them.
    pub(crate) values: Vec<f64>,
}

impl Reading {
    /// The position of the left end.
    pub fn left(&self) -> f64 {
        self.values[0]
    }

    /// The position of the right end.
    pub fn right(&self) -> f64 {
        self.values[1]
    }

    /// The area of a domain in two dimensions, where the ends are its extent along x. In one, it is the width.
    pub fn area(&self) -> f64 {
        self.values[2]
    }

    /// The mass of each field, in the problem's order.
    pub fn masses(&self) -> &[f64] {
        &self.values[3..]
    }

    pub(super) fn set(&mut self, ends: [f64; 2], masses: impl IntoIterator<Item = f64>) {
        self.values.clear();
        self.values
            .extend(ends.into_iter().chain([ends[1] - ends[0]]).chain(masses));
    }

    pub(super) fn set_area(&mut self, area: f64) {
        self.values[2] = area;
    }
}
