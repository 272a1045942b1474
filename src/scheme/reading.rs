//! The few numbers that sum up a state.

use crate::problem::Scalar;

/// Names a formula that [`System::probe`](crate::System::probe) has added to readings. It serves
/// for any system that has been probed with the same text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Probe(pub(super) &'static str);

/// The boundaries, masses, lumped variables and probes of a state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    /// The left end, the right end, the area, then the masses.
    values: Vec<f64>,
    interfaces: Vec<f64>,
    variables: Vec<f64>,
    /// Those of the regions, which keep their digits however thin they are.
    pub(crate) widths: Vec<f64>,
    pub(super) probes: Vec<(&'static str, f64)>,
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

    /// The area of a domain in two dimensions, where the ends are its extent along x. In one, it is
    /// the width.
    pub fn area(&self) -> f64 {
        self.values[2]
    }

    /// The mass of each field, in the problem's order.
    pub fn masses(&self) -> &[f64] {
        &self.values[3..]
    }

    /// The position of each interface, from left to right.
    pub fn interfaces(&self) -> &[f64] {
        &self.interfaces
    }

    /// The lumped variables, in the problem's order.
    pub fn variables(&self) -> &[f64] {
        &self.variables
    }

    /// The value of a probe. It is NaN if it has none, as when a search finds nothing.
    ///
    /// # Panics
    /// If this reading's system has not been probed with that formula.
    pub fn value(&self, Probe(formula): Probe) -> f64 {
        match self.probes.iter().find(|(known, _)| *known == formula) {
            Some(&(_, value)) => value,
            None => panic!(
                "`{formula}` is not among this system's probes, which are {:?}",
                self.probes
            ),
        }
    }

    /// All the numbers that a user can read.
    pub(super) fn numbers(&self) -> impl Iterator<Item = f64> {
        let plain = [&self.values, &self.interfaces, &self.variables]
            .into_iter()
            .flatten();
        plain
            .chain(self.probes.iter().map(|(_, value)| value))
            .copied()
    }

    pub(super) fn number_mut(&mut self, index: usize) -> Option<&mut f64> {
        let plain = [&mut self.values, &mut self.interfaces, &mut self.variables]
            .into_iter()
            .flatten();
        plain
            .chain(self.probes.iter_mut().map(|(_, value)| value))
            .nth(index)
    }

    /// Leaves no width and no mass, at the left end or `at_right`.
    pub(super) fn collapse(&mut self, at_right: bool) {
        let place = if at_right { self.right() } else { self.left() };
        self.values.fill(0.0);
        self.values[..2].fill(place);
        self.widths.fill(0.0);
    }

    /// That of a boundary, counted from the left end.
    pub(crate) fn position(&self, boundary: usize) -> f64 {
        boundary.checked_sub(1).map_or(self.left(), |interface| {
            *self.interfaces.get(interface).unwrap_or(&self.right())
        })
    }

    /// A scalar's value, if it is among these numbers.
    pub(crate) fn scalar(&self, kind: &Scalar) -> Option<f64> {
        match *kind {
            Scalar::Lumped(index) => Some(self.variables[index]),
            Scalar::Position(boundary) => Some(self.position(boundary)),
            Scalar::Mass(field) => self.masses().get(field).copied(),
            Scalar::Area => Some(self.area()),
            _ => None,
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        [&self.values, &self.interfaces, &self.variables]
            .into_iter()
            .flatten()
            .all(|value| value.is_finite())
    }

    /// Unlike a derived `clone_from`, it allocates nothing.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.probes.clone_from(&other.probes);
        self.copy_state_from(other);
    }

    /// All but the probes.
    pub(super) fn copy_state_from(&mut self, other: &Self) {
        self.values.clone_from(&other.values);
        self.widths.clone_from(&other.widths);
        self.set_parts(other.interfaces.iter().copied(), &other.variables);
    }

    pub(super) fn set_parts(&mut self, interfaces: impl Iterator<Item = f64>, variables: &[f64]) {
        self.interfaces.clear();
        self.interfaces.extend(interfaces);
        variables.clone_into(&mut self.variables);
    }

    pub(super) fn set(&mut self, ends: [f64; 2], masses: impl IntoIterator<Item = f64>) {
        self.widths.clear();
        self.widths.push(ends[1] - ends[0]);
        self.values.clear();
        self.values
            .extend(ends.into_iter().chain([ends[1] - ends[0]]).chain(masses));
    }

    pub(super) fn set_area(&mut self, area: f64) {
        self.values[2] = area;
    }
}
