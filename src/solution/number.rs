//! The numbers that a problem names, beside its fields.

use super::Snapshot;
use crate::formula::canonical_name;
use crate::numerics::geometry::Side;
use crate::problem::Occasion;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum NumberKind {
    Interface,
    Variable,
    Report,
    /// The first of an event. Its name is its whole path.
    Time,
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Number {
    pub kind: NumberKind,
    pub name: String,
    /// NaN if it has none.
    pub value: f64,
    /// What its errors count against.
    pub size: f64,
    /// For a variable, what the sizes of its rate's terms could have added up to.
    pub potential: f64,
}

impl Number {
    /// A number may be near zero by cancellation, or far out in a tail. So it counts as no smaller
    /// than this share of what its terms could make of it.
    pub(super) const LEAST_SHARE: f64 = 0.01;

    /// Where it stands in the summary.
    pub fn path(&self) -> String {
        let table = match self.kind {
            NumberKind::Interface => "interfaces",
            NumberKind::Variable => "variables",
            NumberKind::Report => "report",
            NumberKind::Time => return self.name.clone(),
        };
        format!("{table}.{}", self.name)
    }

    /// The relative error of a `rough` one, taking this as exact.
    pub fn error_of(&self, rough: &Self) -> f64 {
        match [self.value, rough.value].map(f64::is_finite) {
            [true, true] if self.value != rough.value => {
                (self.value - rough.value).abs() / self.size
            }
            [true, true] | [false, false] => 0.0,
            _ => 1.0,
        }
    }
}

impl Snapshot {
    /// The position of the interface of this name. One whose region has closed lies at the end that
    /// it met.
    pub fn interface(&self, name: &str) -> Option<f64> {
        self.value_of(NumberKind::Interface, name)
    }

    /// The lumped variable of this name.
    pub fn variable(&self, name: &str) -> Option<f64> {
        self.value_of(NumberKind::Variable, name)
    }

    /// The report of this name, unless it has no value now.
    pub fn report(&self, name: &str) -> Option<f64> {
        self.value_of(NumberKind::Report, name)
    }

    /// When the problem's event of this name first happened, if it has by now.
    pub fn time_of(&self, event: &str) -> Option<f64> {
        self.value_of(NumberKind::Time, &Occasion::time_name(event))
    }

    fn value_of(&self, kind: NumberKind, name: &str) -> Option<f64> {
        self.number(name)
            .filter(|number| number.kind == kind && number.value.is_finite())
            .map(|number| number.value)
    }

    pub(crate) fn number(&self, name: &str) -> Option<&Number> {
        let name = canonical_name(name);
        self.numbers.iter().find(|number| number.name == name)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn numbers_of(&self, kind: NumberKind) -> impl Iterator<Item = &Number> {
        self.numbers
            .iter()
            .filter(move |number| number.kind == kind)
    }

    /// That of a boundary, counted from the left end.
    pub(crate) fn position(&self, boundary: usize) -> f64 {
        let interface = |index: usize| {
            self.numbers
                .get(index)
                .filter(|number| number.kind == NumberKind::Interface)
        };
        boundary
            .checked_sub(1)
            .map_or(self.end(Side::Left), |index| {
                interface(index).map_or(self.end(Side::Right), |interface| interface.value)
            })
    }

    pub(crate) fn region_width(&self, region: usize) -> f64 {
        self.position(region + 1) - self.position(region)
    }
}
