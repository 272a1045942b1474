//! The initial data on a row of cells.

use crate::numerics::geometry::Side;
use crate::numerics::mesh::{Cells, crowded, graded_fractions};
use crate::numerics::power::pow;
use crate::numerics::quadrature::CellMean;
use crate::numerics::stencil::parabola_at_zero;
use crate::numerics::{is_positive, max_abs};
use crate::options::Method;
use crate::problem::{End, InputError, Model, refuse};
use crate::scheme::integrals;

/// Data that fall more steeply than a sharp front's own shape make it leap, and the cells there
/// stretch without bound. They start so crowded that the last one ends with a width of second
/// order.
pub(super) fn crowded_cells(model: &Model, method: &Method) -> Cells {
    /// A higher power would leave the last cells too few digits, and so would a smaller share of
    /// the position.
    const MOST_POWER: f64 = 4.0;
    const FINEST: f64 = 1e-12;
    /// As a front that has waited sets off, it errs by about the width of the last cell.
    const AT_A_WAIT: f64 = 2.0;
    let powers = Side::BOTH.map(|side| {
        let Some(front) = model
            .front
            .filter(|_| matches!(model.fields[0].ends[side], End::SharpFront))
        else {
            return 1.0;
        };
        // The mass within a distance d of the front goes like d^(1 + exponent).
        let otherwise = if front.waits(model, side) {
            AT_A_WAIT
        } else {
            1.0
        };
        front
            .leaping_exponent(model, side)
            .map_or(otherwise, |exponent| {
                (2.0 * (1.0 + front.power.recip()) / (1.0 + exponent)).min(MOST_POWER)
            })
    });
    let even_share =
        (FINEST * method.cells as f64 * (max_abs(model.ends()) / model.width()).max(1.0)).min(1.0);
    let place = |s: f64| match powers {
        [1.0, 1.0] => s,
        [left, 1.0] => crowded(s, left),
        [1.0, right] => 1.0 - crowded(1.0 - s, right),
        [left, _] if s < 0.5 => 0.5 * crowded(2.0 * s, left),
        [_, right] => 1.0 - 0.5 * crowded(2.0 - 2.0 * s, right),
    };
    let fractions: Vec<f64> = graded_fractions(method.cells, method.grading)
        .into_iter()
        .map(|s| place(s) + even_share * (s - place(s)))
        .collect();
    Cells::new(model.geometry, model.ends()[0], model.width(), &fractions)
}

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

/// u0'' at an absorbing front, from the data `u` at three `depths`. There √u is smooth, and is
/// √(u''/2)·depth at first.
fn curvature(depths: [f64; 3], u: [f64; 3]) -> f64 {
    let ratios = [0, 1, 2].map(|k| u[k].sqrt() / depths[k]);
    // On a coarse mesh the extrapolation may overshoot.
    2.0 * parabola_at_zero(depths, ratios)
        .0
        .clamp(0.5 * ratios[0], 2.0 * ratios[0])
        .powi(2)
}

/// The data of the staggered scheme.
#[derive(Clone)]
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
