//! The finite-volume form: second order, and free of oscillations however strong the drift.
//!
//! The flux is central while a cell's Péclet number P = speed·h/D is at most 2, up to which that is monotone.
//! Beyond, the share 1 - 2/P of it is taken upwind, from limited lines in the cells.

use super::coefficients::Coefficients;
use super::{Form, Values};
use crate::formula::Variable;
use crate::numerics::first_failing;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::{Cells, graded_fractions};
use crate::numerics::stencil::{parabola_at_zero, slope_from_origin};
use crate::ode::{Fault, Layout, Nonlocal};
use crate::options::Method;
use crate::problem::{End, InputError, Model};
use crate::scheme::{initial_masses, stack_cells};
use crate::solution::Curve;

pub(in crate::scheme) struct Staggered {
    fractions: Vec<f64>,
    uses_position: bool,
    limited: Vec<f64>,
    /// At each node: the share of its flux to take upwind, and the fastest that a disturbance passes it.
    shares: Vec<f64>,
    speeds: Vec<f64>,
    /// At each node: the field to its left and right, and the drift for those values.
    sides: [Vec<f64>; 2],
    drifts: [Vec<f64>; 2],
    trial_fields: Vec<f64>,
}

/// The share of the advective flux to take upwind.
fn upwind_share(speed: f64, distance: f64, diffusivity: f64) -> f64 {
    if speed * distance > 2.0 * diffusivity {
        1.0 - 2.0 * diffusivity / (speed * distance)
    } else {
        0.0
    }
}

impl Staggered {
    /// Finds the drift relative to the mesh for each of the `sides`.
    fn find_drifts(&mut self, model: &Model, cells: &Cells, field: usize, values: &Values) {
        self.trial_fields.copy_from_slice(&values.at_nodes);
        for (side, drifts) in self.sides.iter().zip(&mut self.drifts) {
            self.trial_fields[values.nodes(field)].copy_from_slice(side);
            model.fields[field].drift.evaluate(
                &model.points(values.ends[0].t, &cells.nodes, &self.trial_fields),
                drifts,
            );
            drifts
                .iter_mut()
                .zip(&values.mesh_velocity)
                .for_each(|(drift, v)| *drift -= v);
        }
    }

    /// Blends in Rusanov's flux. Unless the drift c depends on u, that is plain upwinding.
    fn upwind(
        &mut self,
        model: &Model,
        cells: &Cells,
        field: usize,
        values: &Values,
        coefficients: &Coefficients,
        flux: &mut [f64],
    ) {
        let (u, drift, count) = (values.centres(field), &coefficients.drift, cells.count());
        let is_nonlinear = model.fields[field].drift.uses(Variable::Field(field));
        self.sides[0][1..].copy_from_slice(u);
        self.sides[1][..count].copy_from_slice(u);
        for end in &values.ends {
            // Beyond an end lies its given value, or else more of the last cell.
            let is_given = matches!(model.fields[field].ends[end.side], End::Value(_));
            self.sides[end.side][end.side.index(0, count + 1)] = if is_given {
                end.values[field]
            } else {
                u[end.side.index(0, count)]
            };
        }
        self.speeds
            .iter_mut()
            .zip(drift)
            .for_each(|(speed, drift)| *speed = drift.abs());
        if is_nonlinear {
            // Disturbances travel at (c u)_u, which may even oppose c.
            self.find_drifts(model, cells, field, values);
            for (node, speed) in self.speeds.iter_mut().enumerate() {
                let ([left, right], [a, b]) = (
                    [0, 1].map(|k| self.sides[k][node]),
                    [0, 1].map(|k| self.drifts[k][node]),
                );
                if (right - left).abs() > 1e-9 * left.abs() {
                    let slope = (b - a) / (right - left);
                    *speed = speed
                        .max((a + left * slope).abs())
                        .max((b + right * slope).abs());
                }
            }
        }
        for (node, (share, (&speed, &d))) in self
            .shares
            .iter_mut()
            .zip(self.speeds.iter().zip(&coefficients.diffusivity))
            .enumerate()
        {
            *share = upwind_share(
                speed,
                cells.widths[node.max(1) - 1].max(cells.widths[node.min(count - 1)]),
                d,
            );
        }
        if first_failing(&self.shares, |share| share == 0.0).is_none() {
            return;
        }

        cells.limited_slopes(u, &mut self.limited);
        (1..count).for_each(|node| {
            [self.sides[0][node], self.sides[1][node]] = cells.beside(u, &self.limited, node)
        });
        if is_nonlinear {
            self.find_drifts(model, cells, field, values);
        }
        for (node, (flux, central)) in flux
            .iter_mut()
            .zip(&values.at_nodes[values.nodes(field)])
            .enumerate()
        {
            let [left, right] = [0, 1].map(|k| self.sides[k][node]);
            let [a, b] = [0, 1].map(|k| {
                if is_nonlinear {
                    self.drifts[k][node]
                } else {
                    drift[node]
                }
            });
            let upwind = 0.5 * (a * left + b * right - self.speeds[node] * (right - left));
            *flux += self.shares[node] * (upwind - drift[node] * central);
        }
    }
}

impl Form for Staggered {
    fn new(model: &Model, method: &Method) -> (Self, Layout) {
        let at_nodes = vec![0.0; method.cells + 1];
        let form = Self {
            fractions: graded_fractions(method.cells, method.grading),
            uses_position: model.geometry.is_radial() || model.uses(Variable::X),
            limited: vec![0.0; method.cells],
            trial_fields: at_nodes.repeat(model.fields.len()),
            drifts: [at_nodes.clone(), at_nodes.clone()],
            sides: [at_nodes.clone(), at_nodes.clone()],
            shares: at_nodes.clone(),
            speeds: at_nodes,
        };
        (form, Layout::local(2))
    }

    fn fractions(&self) -> &[f64] {
        &self.fractions
    }

    fn initial_masses(
        &self,
        model: &Model,
        field: usize,
        cells: &Cells,
    ) -> Result<Vec<f64>, InputError> {
        initial_masses(model, field, cells)
    }

    fn stretch(&self, cells: &mut Cells, left: f64, width: f64) {
        cells.stretch(left, width, &self.fractions);
    }

    fn stack(
        &mut self,
        model: &Model,
        cells: &mut Cells,
        volumes: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        stack_cells(
            cells,
            0,
            (model.ends[0], 0.0),
            volumes,
            self.uses_position.then_some(nonlocal),
        )
    }

    fn at_end(
        &self,
        cells: &Cells,
        side: Side,
        at_centres: &[f64],
        given: Option<f64>,
    ) -> (f64, f64) {
        let (depths, nearest) = (cells.depths(side), side.nearest(at_centres));
        let (value, inward_slope) = match given {
            Some(value) => (
                value,
                slope_from_origin(depths, [nearest[0] - value, nearest[1] - value]),
            ),
            None => parabola_at_zero(depths, nearest),
        };
        // A field may cross zero on its way to the end. But where it bends sharply, the crossing is the parabola's doing.
        let [a, b, c] = nearest;
        let overshoots = given.is_none()
            && value < 0.0
            && a >= 0.0
            && (a - 2.0 * b + c).abs() > 0.2 * (b - a).abs();
        (
            if overshoots { 0.0 } else { value },
            -side.outward() * inward_slope,
        )
    }

    fn interpolate(&self, _: &Model, cells: &Cells, field: usize, values: &mut Values) {
        let (nodes, at_centres) = (
            values.nodes(field),
            &values.at_centres[field * cells.count()..],
        );
        cells.interpolate(
            at_centres,
            &mut values.at_nodes[nodes.clone()],
            &mut values.slopes[nodes],
        );
    }

    fn correct_flux(
        &mut self,
        model: &Model,
        cells: &Cells,
        field: usize,
        values: &mut Values,
        coefficients: &Coefficients,
        flux: &mut [f64],
    ) {
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| matches!(model.fields[field].ends[side], End::Value(_)))
        {
            let (node, nearest) = (
                side.index(0, flux.len()),
                side.nearest(values.centres(field)),
            );
            let end = &mut values.ends[side];
            flux[node] = coefficients.drift[node] * end.values[field]
                - end.diffusion_at_value(model, field, cells.depths(side), nearest);
        }
        if !model.fields[field].drift.is_zero() || model.speeds.iter().any(Option::is_some) {
            self.upwind(model, cells, field, values, coefficients, flux);
        }
    }

    fn add_inflow(&mut self, cells: &Cells, flux: &mut [f64], rates: &mut [f64]) {
        if cells.geometry.is_radial() {
            flux.iter_mut()
                .zip(&cells.nodes)
                .for_each(|(flux, &x)| *flux *= cells.geometry.area(x));
        }
        rates
            .iter_mut()
            .zip(flux.windows(2))
            .for_each(|(rate, flux)| *rate += flux[0] - flux[1]);
    }

    fn curve(&self, cells: &Cells, field: usize, values: &Values) -> Curve {
        Curve::from_centres(
            cells,
            values.centres(field),
            values.ends.each_ref().map(|end| end.values[field]),
        )
    }
}
