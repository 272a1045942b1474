//! The nutrient and the cell velocity at the nodes: two tridiagonal solves.

use crate::formula::{Points, Variable};
use crate::numerics::chain::Chain;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::numerics::mesh::Cells;
use crate::numerics::newton::{Equations, Newton, SETTLED, Unsolved};
use crate::ode::{Fault, Nonlocal};
use crate::problem::{End, Function, Model};

/// The order of the tumour's fields.
pub(super) const ALPHA: usize = 0;
const VELOCITY: usize = 1;
const NUTRIENT: usize = 2;

/// The model's three fields at some points, one after another.
#[derive(Clone)]
pub(super) struct Table(Vec<f64>);

impl Table {
    pub fn new(points: usize) -> Self {
        Self(vec![0.0; 3 * points])
    }

    pub fn field(&self, field: usize) -> &[f64] {
        &self.0[field * self.0.len() / 3..][..self.0.len() / 3]
    }

    pub fn field_mut(&mut self, field: usize) -> &mut [f64] {
        let points = self.0.len() / 3;
        &mut self.0[field * points..][..points]
    }

    pub fn points<'a>(&'a self, model: &'a Model, x: &'a [f64]) -> Points<'a> {
        model.points(0.0, x, &self.0)
    }
}

#[derive(Clone)]
pub(super) struct Fields {
    /// A scheme fills in α.
    pub at_nodes: Table,
    at_centres: Table,
    /// A typical velocity.
    pub speed: f64,
    chain: Chain,
    newton: Newton,
    solved: Vec<f64>,
    coefficients: [Vec<f64>; 3],
}

/// The nutrient's equations. A chain is solved as quickly as it is factored, so every correction
/// linearises anew.
struct Uptake<'a, Rows> {
    chain: &'a mut Chain,
    rows: Rows,
    supply: f64,
}

impl<Rows: Fn(&mut Chain, &[f64])> Equations for Uptake<'_, Rows> {
    type Fault = ();

    fn evaluate(&mut self, _: &[f64]) -> Result<(), ()> {
        Ok(())
    }

    fn linearise(&mut self, _: &[f64]) -> Result<(), Unsolved<()>> {
        Ok(())
    }

    fn correction(&mut self, levels: &[f64], out: &mut [f64]) -> f64 {
        (self.rows)(self.chain, levels);
        self.chain.solve(out);
        out.iter_mut()
            .zip(levels)
            .for_each(|(new, old)| *new = old - *new);
        max_abs(out.iter().copied()) / self.supply
    }

    fn has_kinks(&self) -> bool {
        true
    }
}

fn supply(model: &Model) -> f64 {
    let value = if let End::Value(value) = &model.fields[NUTRIENT].ends[Side::Right] {
        Some(value)
    } else {
        None
    };
    value.map_or(0.0, |value| value.value(&model.points(0.0, &[], &[])))
}

impl Fields {
    pub fn new(model: &Model, nodes: usize) -> Self {
        let rate = model.rim_stretch().abs().max(model.duration().recip());
        Self {
            at_nodes: Table::new(nodes),
            at_centres: Table::new(nodes - 1),
            speed: rate * model.width(),
            chain: Chain::new(nodes),
            // A saturating uptake may give way by only a node or so in each iteration.
            newton: Newton::new(nodes, nodes + 100),
            solved: vec![0.0; nodes],
            coefficients: std::array::from_fn(|_| vec![0.0; nodes]),
        }
    }

    pub fn velocity(&self) -> &[f64] {
        self.at_nodes.field(VELOCITY)
    }

    pub fn solve(
        &mut self,
        model: &Model,
        cells: &Cells,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        self.solve_nutrient(model, cells, nonlocal)?;
        self.solve_velocity(model, cells, nonlocal);
        Fault::unless_finite(
            "the nutrient or the cell velocity",
            &self.at_nodes.0,
            &cells.nodes,
        )
    }

    /// What diffuses into a node is taken up there. Newton's method from C = 0 rises steadily to
    /// it.
    fn solve_nutrient(
        &mut self,
        model: &Model,
        cells: &Cells,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let (source, alpha) = (&model.fields[NUTRIENT].source, self.at_nodes.field(ALPHA));
        let rows = |chain: &mut Chain, guess: &[f64]| {
            chain
                .forward
                .iter_mut()
                .zip(&cells.widths)
                .for_each(|(link, h)| *link = h.recip());
            chain.backward.copy_from_slice(&chain.forward);
            for (node, (&alpha, &level)) in alpha.iter().zip(guess).enumerate() {
                let (fields, share) =
                    ([alpha, 0.0, level], 0.5 * cells.around(node, &cells.widths));
                let at = model.points(0.0, &[0.0], &fields);
                let slope = derivative(source, Variable::Field(NUTRIENT), &at);
                (chain.loss[node], chain.supply[node]) =
                    (-share * slope, share * (source.value(&at) - slope * level));
            }
            chain.hold(Side::Right, supply(model));
        };
        let slope_at = |level: f64| {
            derivative(
                source,
                Variable::Field(NUTRIENT),
                &model.points(0.0, &[0.0], &[0.5, 0.0, level]),
            )
        };
        self.solved.fill(0.0);
        if slope_at(0.0) != slope_at(supply(model)) && !nonlocal.is_nudged() {
            let mut uptake = Uptake {
                chain: &mut self.chain,
                rows,
                supply: supply(model),
            };
            self.newton
                .solve(&mut uptake, &mut self.solved, SETTLED)
                .or(Err(Fault::OutOfRange {
                    what: "Newton's method for the nutrient did not converge",
                    x: None,
                }))?;
        }
        nonlocal.solve(supply(model), &mut self.chain, &mut self.solved, rows);
        self.at_nodes
            .field_mut(NUTRIENT)
            .copy_from_slice(&self.solved);
        Ok(())
    }

    /// The stress in each cell, from its mean α, differs from that in the next by the drag on the
    /// node between them. There is none at the edge.
    fn solve_velocity(&mut self, model: &Model, cells: &Cells, nonlocal: &mut Nonlocal) {
        let (equation, count, [viscosities, pushes, drags]) = (
            &model.fields[VELOCITY],
            cells.count(),
            &mut self.coefficients,
        );
        let alpha = self.at_nodes.field(ALPHA);
        self.at_centres
            .field_mut(ALPHA)
            .iter_mut()
            .zip(alpha.windows(2))
            .for_each(|(mean, alpha)| *mean = 0.5 * (alpha[0] + alpha[1]));
        // The paper's last row takes the stress with α at the edge, where the others take the
        // cell's mean.
        let edge_factor = self.at_centres.field(ALPHA)[count - 1] / alpha[count];
        equation.diffusivity.evaluate(
            &self.at_centres.points(model, &cells.centres),
            &mut viscosities[..count],
        );
        equation.flux.evaluate(
            &self.at_centres.points(model, &cells.centres),
            &mut pushes[..count],
        );
        self.at_nodes.field_mut(VELOCITY).fill(-1.0);
        equation
            .source
            .evaluate(&self.at_nodes.points(model, &cells.nodes), drags);
        drags[count] *= edge_factor;
        let rows = |chain: &mut Chain, _: &[f64]| {
            for node in 0..=count {
                chain.loss[node] = 0.5 * cells.around(node, &cells.widths) * drags[node];
                chain.supply[node] = if node > 0 { pushes[node - 1] } else { 0.0 }
                    - if node < count { pushes[node] } else { 0.0 };
            }
            chain
                .forward
                .iter_mut()
                .zip(viscosities.iter().zip(&cells.widths))
                .for_each(|(link, (viscosity, h))| *link = viscosity / h);
            chain.backward.copy_from_slice(&chain.forward);
            chain.hold(Side::Left, 0.0);
        };
        nonlocal.solve(self.speed, &mut self.chain, &mut self.solved, rows);
        self.at_nodes
            .field_mut(VELOCITY)
            .copy_from_slice(&self.solved);
    }

    /// The rate at which the cells at the edge spread apart: there μ u_x = χ.
    pub fn edge_expansion(&self, model: &Model) -> f64 {
        let [alpha] = Side::Right.nearest(self.at_nodes.field(ALPHA));
        let (equation, fields) = (&model.fields[VELOCITY], [alpha, 0.0, 0.0]);
        let at = model.points(0.0, &[0.0], &fields);
        equation.flux.value(&at) / equation.diffusivity.value(&at)
    }
}

fn derivative(function: &Function, variable: Variable, at: &Points) -> f64 {
    function
        .formula()
        .map_or(f64::NAN, |formula| formula.derivative(variable, at))
}
