//! Numbers that are not local: each is the same everywhere, and depends on the state somewhere.

use super::Equation;
use crate::formula::{Formula, Variable};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scalar {
    /// One of the model's lumped variables.
    Lumped(usize),
    /// Those of a boundary.
    Position(usize),
    Speed(usize),
    /// The value of a field or a slope, which is the variable.
    Probe(Variable, Spot),
    Integral(Formula),
    Mass(usize),
    /// In two dimensions.
    Area,
    /// The least and the greatest x at which a test holds.
    First(Formula),
    Last(Formula),
    /// The greatest value anywhere.
    Highest(Formula),
    /// In two dimensions, those along a side.
    SideIntegral(Formula, usize),
    SideHighest(Formula, usize),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Spot {
    Boundary(usize),
    At(Formula),
    /// In two dimensions: x, y, and their sum, which uses all that either does.
    Point(Box<[Formula; 3]>),
}

impl Scalar {
    pub fn formula(&self) -> Option<&Formula> {
        match self {
            Self::Probe(_, Spot::At(formula))
            | Self::Integral(formula)
            | Self::First(formula)
            | Self::Last(formula)
            | Self::Highest(formula)
            | Self::SideIntegral(formula, _)
            | Self::SideHighest(formula, _) => Some(formula),
            Self::Probe(_, Spot::Point(place)) => Some(&place[2]),
            _ => None,
        }
    }

    /// Whether only a search of a snapshot can find it.
    pub fn is_search(&self) -> bool {
        matches!(
            self,
            Self::First(_) | Self::Last(_) | Self::Highest(_) | Self::SideHighest(..)
        )
    }
}

/// The lumped variables come first, then each boundary's position, then their speeds. Any other
/// comes after all that it uses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scalars {
    pub kinds: Vec<Scalar>,
    /// At the start, as nearly as the data tell. A scheme keeps its own copy up to date.
    pub values: Vec<f64>,
    /// Their sizes when the fields have their amplitudes.
    pub sizes: Vec<f64>,
    /// For each lumped variable, the share of its peak below which its errors count against that.
    pub floors: Vec<f64>,
    lumped: usize,
    boundaries: usize,
}

impl Scalars {
    pub(super) fn new(lumped: usize, boundaries: usize) -> Self {
        let of_boundaries = [Scalar::Position, Scalar::Speed]
            .into_iter()
            .flat_map(|kind| (0..boundaries).map(kind));
        let kinds: Vec<_> = (0..lumped)
            .map(Scalar::Lumped)
            .chain(of_boundaries)
            .collect();
        Self {
            values: vec![0.0; kinds.len()],
            sizes: vec![1.0; kinds.len()],
            floors: vec![Equation::FADED; lumped],
            kinds,
            lumped,
            boundaries,
        }
    }

    pub fn position(&self, boundary: usize) -> usize {
        self.lumped + boundary
    }

    pub fn speed(&self, boundary: usize) -> usize {
        self.lumped + self.boundaries + boundary
    }

    pub fn kind_of(&self, variable: Variable) -> Option<&Scalar> {
        if let Variable::Scalar(index) = variable {
            Some(&self.kinds[index])
        } else {
            None
        }
    }

    /// Whether `outer` is a scalar that depends on a `variable`.
    pub fn uses(&self, outer: Variable, variable: Variable) -> bool {
        let test: &dyn Fn(Variable) -> bool =
            &|inner| inner == variable || self.uses(inner, variable);
        self.kind_of(outer)
            .and_then(Scalar::formula)
            .is_some_and(|formula| formula.uses(&test))
    }

    /// The boundary whose position a variable is.
    pub fn boundary_at(&self, variable: Variable) -> Option<usize> {
        if let &Scalar::Position(boundary) = self.kind_of(variable)? {
            Some(boundary)
        } else {
            None
        }
    }

    /// The variable for a scalar, which is added unless it is known.
    pub(super) fn variable(&mut self, kind: Scalar) -> Variable {
        Variable::Scalar(
            self.kinds
                .iter()
                .position(|known| *known == kind)
                .unwrap_or_else(|| {
                    self.kinds.push(kind);
                    self.values.push(0.0);
                    self.sizes.push(1.0);
                    self.kinds.len() - 1
                }),
        )
    }

    /// Those that some `formulas` use, and those that these use in turn, in order.
    pub fn used_by<'a>(&self, formulas: impl IntoIterator<Item = &'a Formula>) -> Vec<usize> {
        let is_used = vec![std::cell::Cell::new(false); self.kinds.len()];
        let note = |formula: &Formula| {
            formula.uses(&|variable| {
                if let Variable::Scalar(index) = variable {
                    is_used[index].set(true);
                }
                false
            })
        };
        formulas.into_iter().for_each(|formula| _ = note(formula));
        for (kind, is_used) in self.kinds.iter().zip(&is_used).rev() {
            kind.formula().filter(|_| is_used.get()).map(note);
        }
        (0..self.kinds.len())
            .filter(|&index| is_used[index].get())
            .collect()
    }
}
