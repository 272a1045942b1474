//! The spectral form, after Kopriva's staggered grid: fields at Chebyshev's Gauss points, fluxes at the Lobatto points.
//!
//! A "cell" is a Gauss point, whose width is its quadrature weight, so masses still sum to the integral.
//! Conditions on the flux act at the end nodes directly. A given value adds to the field a polynomial that
//! vanishes at every Gauss point and at the other end.

use std::sync::Arc;

use super::{Form, Values};
use crate::numerics::chebyshev::Basis;
use crate::numerics::dot;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::Cells;
use crate::numerics::operator::Operator;
use crate::ode::{Fault, Layout, Nonlocal};
use crate::options::Method;
use crate::problem::{End, InputError, Medium, Model};
use crate::solution::{Curve, Polynomial};

pub(in crate::scheme) struct Spectral {
    nodes: Arc<Basis>,
    centres: Basis,
    weights: Vec<f64>,
    /// From centres to nodes, from nodes to nodes, and from nodes to centres.
    to_nodes: Operator,
    slope_to_nodes: Operator,
    differentiate: Operator,
    to_centres: Operator,
    slope_to_centres: Operator,
    /// For each end, the added polynomial and its slope at the nodes. It is 1 at that end.
    lifts: [[Vec<f64>; 2]; 2],
    growth: Option<Growth>,
    scratch: Vec<f64>,
}

/// For a medium that grows locally, so that x is not linear in the label s.
struct Growth {
    /// From the centres' volumes to the volume between neighbouring nodes.
    between_nodes: Operator,
    /// x_s at the nodes.
    stretch: Vec<f64>,
    offsets: Vec<f64>,
}

impl Spectral {
    /// x_s at a node.
    fn stretch_at(&self, cells: &Cells, node: usize) -> f64 {
        self.growth.as_ref().map_or_else(
            || cells.widths[0] / self.weights[0],
            |growth| growth.stretch[node],
        )
    }
}

impl Form for Spectral {
    fn new(model: &Model, method: &Method) -> (Self, Layout) {
        let (nodes, centres) = (Basis::lobatto(method.cells), Basis::gauss(method.cells));
        let (to_nodes, to_centres, differentiate) = (
            centres.evaluation(&nodes.points),
            nodes.evaluation(&centres.points),
            nodes.differentiation(),
        );
        let weights = centres.gauss_weights();

        // T_N is ±1 at the nodes, with no slope between the ends. The lifts are ±T_N times s or 1 - s.
        let lifts = Side::BOTH.map(|side| {
            let at_node = |(node, s): (usize, &f64)| {
                let depth = side.index(node, nodes.len());
                let (sign, line) = (
                    if depth.is_multiple_of(2) { 1.0 } else { -1.0 },
                    [1.0 - s, *s][side],
                );
                let own_slope = if depth == 0 {
                    2.0 * (method.cells as f64).powi(2)
                } else {
                    0.0
                };
                (sign * line, sign * side.outward() * (1.0 + own_slope))
            };
            let (values, slopes) = nodes.points.iter().enumerate().map(at_node).unzip();
            [values, slopes]
        });
        let growth = matches!(model.medium, Medium::Growing(_)).then(|| {
            // The starting area goes into the weight, so that small volumes near an axis keep their digits.
            let area = |s: f64| model.geometry.area(model.ends[0] + model.width() * s);
            let integrals = centres.integration(&nodes.points, [0.0; 2], |s, out| {
                out.iter_mut().zip(s).for_each(|(out, &s)| *out = area(s))
            });
            let between_nodes =
                Operator::new(integrals.matrix.map_with_location(|_, k, entry| {
                    entry / (weights[k] * area(centres.points[k]))
                }));
            Growth {
                between_nodes,
                stretch: vec![model.width(); nodes.len()],
                offsets: vec![0.0; nodes.len()],
            }
        });
        let form = Self {
            slope_to_nodes: Operator::new(&differentiate.matrix * &to_nodes.matrix),
            slope_to_centres: Operator::new(&to_centres.matrix * &differentiate.matrix),
            scratch: vec![0.0; method.cells],
            nodes: Arc::new(nodes),
            centres,
            weights,
            to_nodes,
            differentiate,
            to_centres,
            lifts,
            growth,
        };
        (form, Layout::dense())
    }

    fn fractions(&self) -> &[f64] {
        &self.nodes.points
    }

    fn initial_masses(
        &self,
        model: &Model,
        field: usize,
        cells: &Cells,
    ) -> Result<Vec<f64>, InputError> {
        Ok(model
            .finite_initial(field, &cells.centres)?
            .iter()
            .zip(&cells.volumes)
            .map(|(u, volume)| u * volume)
            .collect())
    }

    fn stretch(&self, cells: &mut Cells, left: f64, width: f64) {
        cells
            .nodes
            .iter_mut()
            .zip(&self.nodes.points)
            .for_each(|(x, s)| *x = left + width * s);
        for (k, (s, weight)) in self.centres.points.iter().zip(&self.weights).enumerate() {
            (cells.centres[k], cells.widths[k]) = (left + width * s, width * weight);
            cells.volumes[k] = cells.widths[k] * cells.geometry.area(cells.centres[k]);
        }
    }

    fn stack(
        &mut self,
        model: &Model,
        cells: &mut Cells,
        volumes: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let (Some(growth), left) = (&mut self.growth, model.ends[0]) else {
            return Ok(());
        };
        Fault::unless_ordered(volumes, &cells.centres)?;
        growth.between_nodes.apply(volumes, &mut self.scratch);
        Fault::unless_ordered(&self.scratch, &cells.centres)?;
        nonlocal.running_sum(0, 0.0, 0.0, &self.scratch, &mut growth.offsets);
        for (node, offset) in cells.nodes.iter_mut().zip(&mut growth.offsets) {
            *node = cells.geometry.position(left, *offset);
            *offset /= if *offset > 0.0 {
                cells.geometry.mean_area(left, *node)
            } else {
                1.0
            };
        }
        self.differentiate
            .apply(&growth.offsets, &mut growth.stretch);
        self.to_centres.apply(&cells.nodes, &mut cells.centres);
        cells.volumes.copy_from_slice(volumes);
        cells
            .widths
            .iter_mut()
            .zip(volumes.iter().zip(&cells.centres))
            .for_each(|(h, (volume, &x))| *h = volume / cells.geometry.area(x));
        Fault::unless_ordered(&growth.stretch, &cells.nodes)
    }

    fn at_end(
        &self,
        cells: &Cells,
        side: Side,
        at_centres: &[f64],
        given: Option<f64>,
    ) -> (f64, f64) {
        let node = side.index(0, cells.nodes.len());
        let (value, slope) = (
            self.to_nodes.apply_row(node, at_centres),
            self.slope_to_nodes.apply_row(node, at_centres),
        );
        let lift = given.map_or(0.0, |given| given - value);
        (
            value + lift,
            (slope + lift * self.lifts[side][1][node]) / self.stretch_at(cells, node),
        )
    }

    fn interpolate(&self, model: &Model, cells: &Cells, field: usize, values: &mut Values) {
        let (nodes, at_centres) = (
            values.nodes(field),
            &values.at_centres[field * cells.count()..],
        );
        let (u, slopes) = (
            &mut values.at_nodes[nodes.clone()],
            &mut values.slopes[nodes],
        );
        self.to_nodes.apply(at_centres, u);
        self.slope_to_nodes.apply(at_centres, slopes);
        for end in values
            .ends
            .iter()
            .filter(|end| matches!(model.fields[field].ends[end.side], End::Value(_)))
        {
            let lift = end.values[field] - u[end.side.index(0, cells.nodes.len())];
            for (target, shape) in [&mut *u, &mut *slopes]
                .into_iter()
                .zip(&self.lifts[end.side])
            {
                target
                    .iter_mut()
                    .zip(shape)
                    .for_each(|(target, shape)| *target += lift * shape);
            }
        }
        slopes
            .iter_mut()
            .enumerate()
            .for_each(|(node, slope)| *slope /= self.stretch_at(cells, node));
        // The other end's lift has a slope here too.
        values
            .ends
            .iter_mut()
            .for_each(|end| end.slopes[field] = slopes[end.side.index(0, cells.nodes.len())]);
    }

    fn add_inflow(&mut self, cells: &Cells, flux: &mut [f64], rates: &mut [f64]) {
        let (geometry, outflow) = (cells.geometry, &mut self.scratch);
        self.slope_to_centres.apply(flux, outflow);
        outflow
            .iter_mut()
            .zip(self.weights.iter().zip(&cells.centres))
            .for_each(|(out, (weight, &x))| *out *= weight * geometry.area(x));
        if geometry.is_radial() {
            // F_x + (d-1)F/x stays accurate by an axis, where the derivative of A·F would not. It conserves mass
            // only as well as it is resolved, so the little that is missing is spread evenly.
            for (k, out) in outflow.iter_mut().enumerate() {
                *out += cells.volumes[k]
                    * (geometry.dimension() - 1.0)
                    * self.to_centres.apply_row(k, flux)
                    / cells.centres[k];
            }
            let leaving = dot(
                &[-flux[0], flux[cells.count()]],
                &cells.ends().map(|x| geometry.area(x)),
            );
            let missing =
                (leaving - outflow.iter().sum::<f64>()) / cells.volumes.iter().sum::<f64>();
            outflow
                .iter_mut()
                .zip(&cells.volumes)
                .for_each(|(out, volume)| *out += missing * volume);
        }
        rates
            .iter_mut()
            .zip(outflow)
            .for_each(|(rate, out)| *rate -= *out);
    }

    fn curve(&self, cells: &Cells, field: usize, values: &Values) -> Curve {
        let w = values.at_nodes[values.nodes(field)].to_vec();
        let x_s = (0..w.len())
            .map(|node| self.stretch_at(cells, node))
            .collect();
        Curve::polynomial(Polynomial {
            basis: self.nodes.clone(),
            x: cells.nodes.clone(),
            x_s,
            w_s: self.differentiate.applied(&w),
            w,
        })
    }
}
