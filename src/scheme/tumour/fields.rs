//! The nutrient and the cell velocity at the nodes: two tridiagonal solves, shared by the nodal and staggered schemes.

use crate::numerics::chain::Chain;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::Cells;
use crate::ode::{Fault, Nonlocal};
use crate::problem::{Model, Tumour};
use crate::solution::{Curve, Profile, Snapshot};

pub(super) struct Fields {
    /// The mass of cells that each node stands for, and the drag on it per unit velocity. A scheme fills these in.
    pub node_masses: Vec<f64>,
    pub node_drags: Vec<f64>,
    pub nutrient: Vec<f64>,
    pub velocity: Vec<f64>,
    /// Typical rates of growth and velocities.
    pub rate: f64,
    pub speed: f64,
    chain: Chain,
}

impl Fields {
    pub fn new(model: &Model, nodes: usize) -> Self {
        let (zeros, tumour) = (vec![0.0; nodes], Tumour::of(model));
        let rate = (tumour.growth(0.0, tumour.nutrient_supply).abs() + tumour.s2)
            .max(model.duration().recip());
        Self {
            node_masses: zeros.clone(),
            node_drags: zeros.clone(),
            nutrient: zeros.clone(),
            velocity: zeros,
            rate,
            speed: rate * model.width(),
            chain: Chain::new(nodes),
        }
    }

    /// `alpha` is the cell fraction in each cell.
    pub fn solve(
        &mut self,
        tumour: &Tumour,
        cells: &Cells,
        alpha: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let nutrient = |chain: &mut Chain, guess: &[f64]| {
            nutrient_rows(tumour, cells, &self.node_masses, guess, chain)
        };
        if !nonlocal.solve(
            tumour.nutrient_supply,
            tumour.uptake_is_linear(),
            &mut self.chain,
            &mut self.nutrient,
            nutrient,
        ) {
            return Err(Fault::OutOfRange {
                what: "Newton's method for the nutrient did not converge",
                x: None,
            });
        }
        let velocity = |chain: &mut Chain, _: &[f64]| {
            velocity_rows(tumour, cells, alpha, &self.node_drags, chain)
        };
        nonlocal.solve(
            self.speed,
            true,
            &mut self.chain,
            &mut self.velocity,
            velocity,
        );
        Fault::unless_finite("the nutrient", &self.nutrient, &cells.nodes)?;
        Fault::unless_finite("the cell velocity", &self.velocity, &cells.nodes)
    }

    pub fn snapshot(&self, t: f64, cells: &Cells, alpha: Curve, mass: f64) -> Snapshot {
        let at_nodes = |values: &Vec<f64>| {
            (
                Curve::piecewise(cells.nodes.clone(), values.clone()),
                cells.trapezoid(values),
            )
        };
        let curves = [
            (alpha, mass),
            at_nodes(&self.velocity),
            at_nodes(&self.nutrient),
        ];
        let profiles = Tumour::FIELD_NAMES
            .into_iter()
            .zip(curves)
            .map(|(name, (curve, mass))| Profile {
                name: name.into(),
                mass,
                curve,
            });
        Snapshot::new(t, cells.nodes.clone(), profiles.collect())
    }
}

/// What diffuses into a node is taken up there, with the uptake linearised about `guess`.
fn nutrient_rows(
    tumour: &Tumour,
    cells: &Cells,
    node_masses: &[f64],
    guess: &[f64],
    chain: &mut Chain,
) {
    for ((link, &centre), h) in chain
        .forward
        .iter_mut()
        .zip(&cells.centres)
        .zip(&cells.widths)
    {
        *link = cells.geometry.area(centre) / h;
    }
    for ((loss, supply), (mass, &level)) in chain
        .loss
        .iter_mut()
        .zip(&mut chain.supply)
        .zip(node_masses.iter().zip(guess))
    {
        let (slope, intercept) = tumour.uptake_tangent(level);
        (*loss, *supply) = (mass * slope, -mass * intercept);
    }
    chain.backward.copy_from_slice(&chain.forward);
    chain.hold(Side::Right, tumour.nutrient_supply);
}

/// The velocity minimises Σ m (½μ c₁D² + ½μ c₂E² - χD) + ½ Σ drag·u², where D is a cell's rate of expansion,
/// E = u_r - u/r is its shear, c₁ = b + (1 - b)/d and c₂ = (1 - b)(1 - 1/d). The edge is then free of stress.
fn velocity_rows(
    tumour: &Tumour,
    cells: &Cells,
    alpha: &[f64],
    node_drags: &[f64],
    chain: &mut Chain,
) {
    let (geometry, shear_share) = (cells.geometry, 1.0 - tumour.bulk_share);
    let shear = tumour.viscosity * shear_share * (1.0 - geometry.dimension().recip());
    let bulk = tumour.viscosity - shear;
    chain.loss.copy_from_slice(node_drags);
    chain.supply.fill(0.0);
    for (k, &alpha) in alpha.iter().enumerate() {
        let (inner, outer, volume) = (
            geometry.area(cells.nodes[k]),
            geometry.area(cells.nodes[k + 1]),
            cells.volumes[k],
        );
        let push = alpha * tumour.pressure(alpha);
        chain.supply[k] -= push * inner;
        chain.supply[k + 1] += push * outer;
        chain.forward[k] = 0.0;
        // Adds weight·(b u_{k+1} - a u_k)²/2 to the sum.
        let mut add_square = |weight: f64, a: f64, b: f64| {
            chain.forward[k] += weight * a * b;
            chain.loss[k] += weight * a * (a - b);
            chain.loss[k + 1] += weight * b * (b - a);
        };
        add_square(bulk * alpha / volume, inner, outer);
        if shear != 0.0 {
            let (across, around) = (cells.widths[k].recip(), 0.5 / cells.centres[k]);
            add_square(shear * alpha * volume, across + around, across - around);
        }
    }
    chain.backward.copy_from_slice(&chain.forward);
    chain.hold(Side::Left, 0.0);
}
