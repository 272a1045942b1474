//! Where each unknown lies in the state.
//!
//! The state is the positions, the masses and the variables. Then come the algebraic components that go
//! with those: the velocities, the fields and the variables again. The rest are the quasi-steady fields,
//! the fields' values on the sides, the curvatures, and the integrals and probes. The positions that never
//! change lie beyond the end, with a velocity of zero.

use super::{Mesh, Role};
use crate::problem::{Fields, Model, Plane, Scalar};

/// Beyond any state.
pub const NOWHERE: usize = usize::MAX;

pub struct Slots {
    /// The lengths of the positions, the state, and the state with its algebraic components.
    pub positions: usize,
    pub dimension: usize,
    pub whole: usize,
    /// For each node that shapes a cell, that of its x. Its y is the next.
    pub position: Vec<usize>,
    /// What lies beyond the end.
    pub constants: Vec<f64>,
    /// For each field and each node.
    pub value: Vec<Vec<usize>>,
    /// For each rim, the first of those that hold the values on it, of one field after another.
    pub traces: Vec<usize>,
    /// For each node, that of the x of its curvature's vector, if that is found weakly.
    pub curvature: Vec<usize>,
    pub first_variable: usize,
    /// The index among the model's of each scalar that is an unknown, with its slot.
    pub scalars: Vec<(usize, usize)>,
}

/// Hands out the slots in turn.
struct Counter(usize);

impl Counter {
    fn take(&mut self, count: usize) -> usize {
        self.0 += count;
        self.0 - count
    }

    /// Gives `count` to each of some `nodes` that has none yet.
    fn fill(&mut self, slots: &mut [usize], nodes: impl IntoIterator<Item = usize>, count: usize) {
        for node in nodes {
            if slots[node] == NOWHERE {
                slots[node] = self.take(count);
            }
        }
    }
}

impl Slots {
    pub fn new(model: &Model, plane: &Plane, mesh: &Mesh) -> Self {
        let (mut next, empty) = (Counter(0), vec![NOWHERE; mesh.places.len()]);
        let (mut position, mut curvature) = (empty.clone(), empty.clone());
        let mut value = vec![empty; plane.fields.len()];
        let is_loose = |&node: &usize| mesh.roles.get(node) != Some(&Role::Still);
        let mobile = mesh
            .rims
            .iter()
            .filter(|rim| rim.is_mobile)
            .flat_map(|rim| rim.shape());
        next.fill(
            &mut position,
            (0..mesh.roles.len()).chain(mobile).filter(is_loose),
            2,
        );
        let positions = next.0;

        let mut number_fields = |next: &mut Counter, are_steady: bool| {
            for (field, slots) in value.iter_mut().enumerate() {
                let cells =
                    (0..mesh.cells.len()).filter(|&cell| mesh.cells.members[cell].has(field));
                if plane.fields[field].storage.is_none() == are_steady {
                    next.fill(
                        slots,
                        cells.flat_map(|cell| mesh.cells.nodes_of(cell).iter().copied()),
                        1,
                    );
                }
            }
        };
        let stored = |members: &Fields| {
            members
                .iter()
                .any(|field| plane.fields[field].storage.is_some())
        };
        let is_empty =
            positions == 0 && model.variables.is_empty() && !mesh.cells.members.iter().any(stored);
        // Some integrators cannot take an empty state, so that gets a variable which stays zero.
        let variables = model.variables.len() + usize::from(is_empty);
        let mut masses = Counter(positions);
        number_fields(&mut masses, false);
        let (first_variable, dimension) = (masses.0, masses.0 + variables);
        let mut next = Counter(2 * dimension);
        number_fields(&mut next, true);
        value
            .iter_mut()
            .flatten()
            .filter(|own| **own < dimension)
            .for_each(|own| *own += dimension);

        let points = mesh.tables.simplex.edge_rule.len();
        let bounded = |rim: &super::Rim| plane.courses[rim.course].bounded().iter().count();
        let traces = mesh
            .rims
            .iter()
            .map(|rim| next.take(points * bounded(rim)))
            .collect();
        if plane.sides.iter().any(|side| side.is_tense()) {
            let moving = mesh
                .rims
                .iter()
                .filter(|rim| plane.sides[plane.courses[rim.course].side].moves());
            next.fill(&mut curvature, moving.flat_map(|rim| rim.shape()), 2);
        }
        let lumped =
            (0..model.variables.len()).map(|index| (index, dimension + first_variable + index));
        let is_nonlocal = |&index: &usize| !matches!(model.scalars.kinds[index], Scalar::Lumped(_));
        let nonlocal = model
            .driving_scalars()
            .into_iter()
            .filter(is_nonlocal)
            .map(|index| (index, next.take(1)));
        let scalars = lumped.chain(nonlocal).collect();

        let (whole, mut constants) = (next.0, vec![0.0; 2]);
        for node in mesh
            .shapes
            .iter()
            .flat_map(|shape| shape.nodes.iter().copied())
        {
            if position[node] == NOWHERE {
                position[node] = whole + constants.len();
                constants.extend(mesh.places[node]);
            }
        }
        Self {
            positions,
            dimension,
            whole,
            position,
            constants,
            value,
            traces,
            curvature,
            first_variable,
            scalars,
        }
    }

    /// That of the x of a node's velocity.
    pub fn velocity(&self, node: usize) -> usize {
        if self.position[node] < self.positions {
            self.dimension + self.position[node]
        } else {
            self.whole
        }
    }

    /// Where a field's rate goes at a node, or its equation if it is quasi-steady.
    pub fn rate(&self, field: usize, node: usize) -> usize {
        let slot = self.value[field][node];
        if slot < 2 * self.dimension {
            slot - self.dimension
        } else {
            slot
        }
    }
}
