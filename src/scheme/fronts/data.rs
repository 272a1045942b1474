//! The initial data on a row of cells.

use crate::numerics::geometry::Side;
use crate::numerics::is_positive;
use crate::numerics::mesh::Cells;
use crate::numerics::power::pow;
use crate::numerics::quadrature::CellMean;
use crate::numerics::stencil::parabola_at_zero;
use crate::problem::{InputError, Model, refuse};
use crate::scheme::integrals;

/// u0/amplitude at the nodes: exactly zero at a front, and positive elsewhere.
pub(in crate::scheme) fn at_nodes(model: &Model, nodes: &[f64]) -> Result<Vec<f64>, InputError> {
    let field = &model.fields[0];
    let mut data = [
        &[0.0],
        &model.positive_initial(&nodes[1..nodes.len() - 1])?[..],
        &[0.0],
    ]
    .concat();
    for side in Side::BOTH
        .into_iter()
        .filter(|&side| !field.ends[side].is_front())
    {
        let node = side.index(0, nodes.len());
        model.initial(0, &[nodes[node]], &mut data[node..=node]);
        if !is_positive(data[node]) {
            refuse!(
                "solver.scheme",
                "this scheme needs positive data at the {} end; use the staggered one",
                side.name()
            );
        }
    }
    data.iter_mut().for_each(|u| *u /= field.amplitude);
    Ok(data)
}

/// u0'' at an absorbing front, from the data `u` at three `depths`. There √u is smooth, and is √(u''/2)·depth at first.
fn curvature(depths: [f64; 3], u: [f64; 3]) -> f64 {
    let ratios = [0, 1, 2].map(|k| u[k].sqrt() / depths[k]);
    // On a coarse mesh the extrapolation may overshoot.
    2.0 * parabola_at_zero(depths, ratios)
        .0
        .clamp(0.5 * ratios[0], 2.0 * ratios[0])
        .powi(2)
}

/// The data of the staggered scheme.
pub(super) struct CellData {
    /// The value at each centre. Unlike the mean, it keeps w second order by a front.
    pub values: Vec<f64>,
    /// The exact mass of each cell.
    pub masses: Vec<f64>,
    /// The mean of the source over each cell, as a multiple of its value at the centre.
    /// Near a front that differs from 1 on any mesh, since both follow a power of the distance.
    pub source_factors: Vec<f64>,
    pub curvatures: [f64; 2],
}

impl CellData {
    pub fn new(model: &Model, cells: &Cells, source_power: f64) -> Result<Self, InputError> {
        let mut values = model.positive_initial(&cells.centres)?;
        let masses = integrals(model, 0, cells, 1.0)?;
        for (k, mass) in masses.iter().enumerate() {
            let is_by_front = |side: Side| {
                k == side.index(0, cells.count()) && model.fields[0].ends[side].is_front()
            };
            // At a jump the value at the centre would lose or invent mass.
            if mass.rough && !Side::BOTH.into_iter().any(is_by_front) {
                values[k] = mass.mean / cells.volumes[k];
            }
        }
        let factors = |integrals: &[CellMean]| {
            let factor =
                |k: usize| integrals[k].mean / (pow(values[k], source_power) * cells.volumes[k]);
            (0..cells.count()).map(factor).collect()
        };
        let source_factors = match source_power {
            1.0 => factors(&masses),
            0.0 => vec![1.0; cells.count()],
            _ => factors(&integrals(model, 0, cells, source_power)?),
        };
        Ok(Self {
            curvatures: Side::BOTH.map(|side| curvature(cells.depths(side), side.nearest(&values))),
            masses: masses.iter().map(|mass| mass.mean).collect(),
            values,
            source_factors,
        })
    }
}
