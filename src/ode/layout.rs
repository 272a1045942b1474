//! Where on a mesh the unknowns lie, and how far they reach.

use std::ops::Range;
use std::sync::Arc;

use super::Elements;

/// An unknown and its equation on a row of *sites*, which a scheme numbers from left to right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// The equation sees only the unknowns that affect this site.
    pub(super) site: usize,
    /// The first and the last site whose equations the unknown affects.
    pub(super) affects: [usize; 2],
    /// Whether it affects a stretch of the mesh, and not just its neighbours.
    pub(super) is_wide: bool,
    /// Which quantity it is a part of, in a [`Coupling`].
    pub(super) quantity: usize,
}

impl Place {
    pub fn near(site: usize, reach: usize) -> Self {
        Self {
            site,
            affects: [site.saturating_sub(reach), site + reach],
            is_wide: false,
            quantity: 0,
        }
    }

    pub fn wide(site: usize, affects: [usize; 2]) -> Self {
        Self {
            site,
            affects,
            is_wide: true,
            quantity: 0,
        }
    }

    pub fn everywhere(site: usize) -> Self {
        Self::wide(site, [0, usize::MAX])
    }

    pub fn of(self, quantity: usize) -> Self {
        Self { quantity, ..self }
    }
}

/// For each of some quantities, such as fields and variables, all those that its equations read, in order.
pub(crate) type Coupling = Arc<[Vec<usize>]>;

/// How a Newton matrix is best factored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sparsity {
    /// Everything depends on everything.
    #[default]
    Dense,
    /// A narrow band, bordered by the wide unknowns.
    Banded,
    /// Dense blocks of so many sites.
    Blocks(usize),
}

/// The state of a scheme: its starting values, their scales, and their places on the mesh.
#[derive(Clone, Debug, Default)]
pub(crate) struct StateLayout {
    pub initial: Vec<f64>,
    pub scales: Vec<f64>,
    /// How many components, at the end, are algebraic: their "rates" are equations that must hold.
    pub algebraic: usize,
    /// Those among them whose equations hardly depend on them. An implicit step finds them well, but
    /// any error in a state alone would throw them far off.
    pub lagging: Vec<usize>,
    /// Whether they are only guesses, though they were solved for on the mesh before.
    pub is_unsettled: bool,
    /// The cost of a right-hand side, if its structure does not show it.
    pub cost: Option<f64>,
    pub sparsity: Sparsity,
    /// If there is one, it leaves far fewer entries than the places alone do, and they are factored as a tree.
    pub coupling: Option<Coupling>,
    /// Present if the scheme assembles its own Jacobian. It then needs no places.
    pub elements: Option<Arc<Elements>>,
    pub(super) places: Vec<Place>,
    /// Runs of components of one kind and of like size.
    pub(super) tracks: Vec<Range<usize>>,
    /// How many sites away an equation of a track looks.
    pub(super) reach: usize,
}

impl StateLayout {
    /// For a scheme in which cell k and node k share site k.
    pub fn local(reach: usize) -> Self {
        Self {
            sparsity: Sparsity::Banded,
            reach,
            ..Self::default()
        }
    }

    pub fn dense() -> Self {
        Self::default()
    }

    pub fn push(&mut self, place: Place, value: f64, scale: f64) {
        self.places.push(place);
        self.initial.push(value);
        self.scales.push(scale);
    }

    /// Appends a (value, scale) for each site from `first` on.
    pub fn push_track(&mut self, first: usize, entries: impl IntoIterator<Item = (f64, f64)>) {
        let before = self.initial.len();
        for (site, (value, scale)) in (first..).zip(entries) {
            self.push(Place::near(site, self.reach), value, scale);
        }
        self.tracks.push(before..self.initial.len());
    }

    /// Appends a value that may affect everything, and whose rate is found near `site`.
    pub fn push_scalar(&mut self, site: usize, value: f64, scale: f64) {
        self.push(Place::everywhere(site), value, scale);
    }

    /// The length of the state without its algebraic components.
    pub fn differential(&self) -> usize {
        self.initial.len() - self.algebraic
    }

    /// The site of a component of the state.
    pub fn site(&self, index: usize) -> Option<usize> {
        Some(self.places.get(index)?.site)
    }
}
