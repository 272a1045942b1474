//! The shapes that a Jacobian can have.

use std::sync::Arc;

use super::{Costs, Elements};
use crate::numerics::frontal::{Blocks, Life};
use crate::numerics::scalar::LANES;

/// The shape of a Jacobian: a band with a border of full rows and columns, a chain of dense
/// blocks, or in two dimensions a sum over cells.
///
/// Sums along the mesh and elliptic solves make ∂f/∂y full. The built-in schemes keep their results
/// z as *auxiliary* unknowns, with y' = f(y, z) and 0 = g(y, z). The Jacobian of (f, g) is sparse,
/// and [`NewtonMatrix`](crate::NewtonMatrix) eliminates z, so an implicit step takes time linear in
/// the cells.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Structure {
    /// The unknown that stands for each component of the state, and then for each algebraic one.
    /// The others are auxiliary.
    pub(super) slots: Vec<usize>,
    pub(super) algebraic: usize,
    /// How many unknowns are in the band or the blocks. Those of the border follow.
    pub(super) banded: usize,
    pub(super) half_width: usize,
    pub(super) border: usize,
    pub(super) blocks: Option<Arc<Blocks>>,
    /// Present if it is a sum of small dense elements. Joined to other systems, it counts as full.
    pub(super) elements: Option<Arc<Elements>>,
}

impl Structure {
    /// Every component may affect every other.
    pub fn dense(dimension: usize) -> Self {
        Self {
            slots: (0..dimension).collect(),
            algebraic: 0,
            banded: 0,
            half_width: 0,
            border: dimension,
            blocks: None,
            elements: None,
        }
    }

    /// Components affect each other only if their indices differ by at most `half_width`.
    pub fn banded(dimension: usize, half_width: usize) -> Self {
        Self {
            banded: dimension,
            half_width: half_width.min(dimension),
            border: 0,
            ..Self::dense(dimension)
        }
    }

    pub(crate) fn of_elements(elements: &Arc<Elements>) -> Self {
        Self {
            algebraic: elements.algebraic,
            elements: Some(elements.clone()),
            ..Self::dense(elements.dimension + elements.algebraic)
        }
    }

    pub(super) fn stored_in(self, blocks: Blocks, unknowns: usize) -> Self {
        Self {
            banded: unknowns,
            half_width: blocks.largest(),
            border: 0,
            blocks: Some(Arc::new(blocks)),
            ..self
        }
    }

    /// The same unknowns, stored as blocks.
    pub(crate) fn in_blocks(self) -> Self {
        if self.blocks.is_some() || self.elements.is_some() {
            return self;
        }
        let (blocks, unknowns) = (Blocks::new(&self.lives()), self.unknowns());
        self.stored_in(blocks, unknowns)
    }

    fn lives(&self) -> Vec<Life> {
        /// Smaller blocks would cost more in overheads than they save in arithmetic.
        const LEAST_BLOCK: usize = 4;
        if let Some(blocks) = &self.blocks {
            return blocks.lives();
        }
        let block = |unknown: usize| unknown / self.half_width.max(LEAST_BLOCK);
        let in_band = (0..self.banded)
            .map(|unknown| [unknown.saturating_sub(self.half_width), unknown].map(block));
        let last = block(self.banded.saturating_sub(1));
        in_band
            .chain(std::iter::repeat_n([0, last], self.border))
            .collect()
    }

    /// The structure of some outer components that affect everything, with as many auxiliary
    /// unknowns after them, and then the states of the `parts`. For each part, it also gives the
    /// place of each of its unknowns.
    pub(crate) fn joined(
        [components, auxiliaries]: [usize; 2],
        parts: &[Self],
    ) -> (Self, Vec<Vec<usize>>) {
        /// A band is the quicker while the parts' borders, which it must share, are no wider than
        /// this.
        const WIDEST_SHARED: usize = 8;
        let (outer, shared) = (
            components + auxiliaries,
            parts.iter().map(|part| part.border).sum::<usize>(),
        );
        let has_blocks = parts.iter().any(|part| part.blocks.is_some())
            || (parts.len() > 1 && shared > WIDEST_SHARED);
        let leading = |part: &Self| {
            if has_blocks {
                part.unknowns()
            } else {
                part.banded
            }
        };
        let banded: usize = parts.iter().map(leading).sum();
        let (mut in_band, mut in_border) = (0..banded, banded + outer..);
        let mut place = |part: &Self| -> Vec<usize> {
            let trailing = in_border.by_ref().take(part.unknowns() - leading(part));
            in_band
                .by_ref()
                .take(leading(part))
                .chain(trailing)
                .collect()
        };
        let places: Vec<Vec<usize>> = parts.iter().map(&mut place).collect();
        let inner = parts
            .iter()
            .zip(&places)
            .flat_map(|(part, places)| part.state_slots().iter().map(|&slot| places[slot]));
        let joined = Self {
            slots: (banded..banded + components).chain(inner).collect(),
            banded,
            half_width: parts.iter().map(|part| part.half_width).max().unwrap_or(0),
            border: outer + parts.iter().map(Self::unknowns).sum::<usize>() - banded,
            ..Self::dense(0)
        };
        if !has_blocks {
            return (joined, places);
        }
        let mut lives: Vec<Life> = Vec::new();
        for part in parts {
            let first = lives.last().map_or(0, |&[_, home]| home + 1);
            lives.extend(
                part.lives()
                    .iter()
                    .map(|life| life.map(|block| first + block)),
            );
        }
        lives.resize(banded + outer, [0, lives[banded - 1][1]]);
        (joined.stored_in(Blocks::new(&lives), lives.len()), places)
    }

    /// The length of the state.
    pub fn dimension(&self) -> usize {
        self.slots.len() - self.algebraic
    }

    /// The number of diagonals on each side of the main one, or the size of the largest block.
    pub fn half_width(&self) -> usize {
        self.half_width
    }

    /// The number of full rows and columns beside a band.
    pub fn border(&self) -> usize {
        self.border
    }

    /// The number of unknowns beyond the state.
    pub fn auxiliaries(&self) -> usize {
        self.unknowns() - self.dimension()
    }

    /// The costs for a system that takes `evaluation` for its rates and more for its `formulas`,
    /// and so many evaluations `per_jacobian`. What is not known is judged by the shape.
    pub(crate) fn costs(
        &self,
        evaluation: Option<f64>,
        formulas: f64,
        per_jacobian: Option<usize>,
    ) -> Costs {
        /// The multiplications of dense linear algebra that take one unit.
        const PER_UNIT: f64 = 30.0;
        let (banded, border, half_width) = (
            self.banded as f64,
            self.border as f64,
            self.half_width as f64,
        );
        let evaluation =
            formulas + evaluation.unwrap_or(25.0 + 0.7 * banded + border * (2.0 + border / 50.0));
        let (entries, operations) = match (&self.blocks, &self.elements) {
            (_, Some(elements)) => {
                let [entries, operations] = elements.tree.costs();
                (
                    entries + elements.entries() as f64,
                    operations / LANES as f64,
                )
            }
            (Some(blocks), _) => (
                (LANES * blocks.packs()) as f64,
                blocks.operations() / LANES as f64,
            ),
            (None, None) => (
                banded * 2.0 * half_width + (banded + border) * border,
                banded * half_width * (half_width + 2.0 * border) + border.powi(3) / 9.0,
            ),
        };
        let solve = 2.0 * entries / PER_UNIT;
        Costs {
            rhs: evaluation + solve,
            residual: evaluation + 2.0 * solve,
            explicit_rhs: evaluation,
            jacobian: evaluation
                * per_jacobian.map_or(2.0 * half_width + border + 2.0, |count| count as f64)
                + 3.0 * solve,
            factors: solve + operations / PER_UNIT,
        }
    }

    /// The unknown that stands for a component of the state.
    pub(crate) fn slot(&self, component: usize) -> usize {
        self.slots[component]
    }

    pub(super) fn state_slots(&self) -> &[usize] {
        &self.slots[..self.dimension()]
    }

    pub(super) fn unknowns(&self) -> usize {
        self.banded + self.border
    }
}
