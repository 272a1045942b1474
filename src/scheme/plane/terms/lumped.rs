//! The variables' rates, and the equations of the integrals and the probes that drive a problem.

use nalgebra::DMatrix;

use super::{Inputs, Map, Outputs, Scene, Terms, points};
use crate::formula::{Planar, Points, Variable};
use crate::numerics::simplex::{Jet, MOST_NODES, inverse};
use crate::numerics::triangles::Xy;
use crate::problem::{Scalar, Spot};
use crate::scheme::plane::Frame;
use crate::scheme::plane::assembly::{Item, Port};
use crate::scheme::plane::tables::Table;

/// A probe as a weighted sum of a field's values in a cell.
pub struct Stencil {
    field: usize,
    cell: usize,
    weights: [f64; MOST_NODES],
}

impl Stencil {
    fn slots(&self, scene: Scene) -> impl Iterator<Item = usize> {
        scene
            .mesh
            .cells
            .nodes_of(self.cell)
            .iter()
            .map(move |&node| scene.slots.value[self.field][node])
    }

    pub fn value(&self, scene: Scene, values: &[f64]) -> f64 {
        self.slots(scene)
            .zip(self.weights)
            .map(|(slot, weight)| weight * values[slot])
            .sum()
    }
}

impl Scene<'_> {
    /// That of a `probe`, given the `place` of each node, unless its field does not live there.
    pub fn stencil(
        self,
        probe: &Scalar,
        at: &Points,
        place: impl Fn(usize) -> Xy,
    ) -> Option<Stencil> {
        /// Of the domain. A place on a curved side may lie outside the mesh by less.
        const STRAY: f64 = 1e-5;
        let (field, axis, spot) = match probe {
            Scalar::Probe(Variable::Field(field), Spot::Point(spot)) => (*field, None, spot),
            Scalar::Probe(Variable::Slope(field), Spot::Point(spot)) => (*field, Some(0), spot),
            Scalar::Probe(Variable::Plane(Planar::SlopeY(field)), Spot::Point(spot)) => {
                (*field as usize, Some(1), spot)
            }
            _ => return None,
        };
        let (mesh, wanted) = (self.mesh, [0, 1].map(|axis| spot[axis].value(at)));
        let jets = |cell: usize, point: Xy| {
            let cardinals = mesh.tables.simplex.cardinals(point);
            mesh.blended(cell, &place).map(|own| -> Jet {
                std::array::from_fn(|k| {
                    own.iter()
                        .zip(&cardinals)
                        .map(|(own, jet)| own * jet[k])
                        .sum()
                })
            })
        };
        let within = |cell: usize| {
            let vertices = [0, 1, 2].map(|vertex| place(mesh.shapes[cell].nodes[vertex]));
            (cell, inverse(vertices, wanted, |point| jets(cell, point)))
        };
        let cells = (0..mesh.cells.len()).filter(|&cell| mesh.cells.members[cell].has(field));
        let (cell, (point, miss)) = cells.map(within).min_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
        let [[_, x_r, x_s], [_, y_r, y_s]] = jets(cell, point);
        let map = Map {
            x: [x_r, x_s],
            y: [y_r, y_s],
            area: x_r * y_s - x_s * y_r,
        };
        let weight = |[value, by_r, by_s]: Jet| {
            axis.map_or(value, |axis: usize| map.gradient([by_r, by_s])[axis])
        };
        let weights = mesh.tables.simplex.cardinals(point).map(weight);
        (miss <= STRAY * self.plane.length()).then_some(Stencil {
            field,
            cell,
            weights,
        })
    }

    /// Each scalar that is a probe, with its slot.
    pub fn probes(self) -> impl Iterator<Item = (usize, usize)> {
        let is_probe = move |&(index, _): &(usize, usize)| {
            matches!(self.model.scalars.kinds[index], Scalar::Probe(..))
        };
        self.slots.scalars.iter().copied().filter(is_probe)
    }

    /// A probe's derivatives are those where it lay on the mesh as that was made.
    pub(super) fn lumped(self, t: f64) -> Item {
        let (slots, single) = (self.slots, &self.mesh.tables.uniform[2]);
        let port = |slot: usize| Port::new(single, 1, [slot]);
        let mut item = Item {
            index: 0,
            place: self.mesh.places[0],
            trials: Vec::new(),
            tests: Vec::new(),
        };
        for variable in slots.first_variable..slots.dimension {
            item.trials.push(port(slots.dimension + variable));
            item.tests
                .extend([port(variable), port(slots.dimension + variable)]);
        }
        for &(index, slot) in &slots.scalars[self.model.variables.len()..] {
            let at = self.model.points(t, &[], &[]);
            item.trials.push(
                match self.stencil(&self.model.scalars.kinds[index], &at, |node| {
                    self.mesh.places[node]
                }) {
                    Some(stencil) => {
                        let weights = DMatrix::from_row_slice(
                            1,
                            self.mesh.tables.simplex.len(),
                            &stencil.weights[..self.mesh.tables.simplex.len()],
                        );
                        Port::new(&Table::new([weights]), 1, stencil.slots(self))
                    }
                    None => port(slots.whole),
                },
            );
            item.tests.push(port(slot));
        }
        self.add_scalars(&mut item, 2);
        item
    }
}

impl Terms {
    pub(super) fn of_lumped(
        &mut self,
        scene: Scene,
        frame: Frame,
        (mut inputs, mut outputs): (Inputs, Outputs),
    ) {
        let (model, at) = (
            scene.model,
            points(scene, frame.t, &self.samples, &self.scalars),
        );
        for index in 0..scene.slots.dimension - scene.slots.first_variable {
            let ([value], [rate, own]) = (inputs.take(), outputs.take());
            let formula = model
                .held_rates
                .get(index)
                .or(model.variables.get(index).map(|own| &own.1));
            (rate[0], own[0]) = (formula.map_or(0.0, |own| own.value(&at)), value[0]);
        }
        for &(index, _) in &scene.slots.scalars[model.variables.len()..] {
            let ([probed], [miss]) = (inputs.take(), outputs.take());
            miss[0] = probed[0] - self.scalars[index];
        }
    }
}
