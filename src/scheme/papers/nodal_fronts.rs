//! The scheme of Lee, Baines and Langdon (2015), with the radial forms of Lee's thesis. The field
//! lives at the nodes.
//!
//! The state is the cells' widths, then θ/θ0, then the shift of the first node. Widths are linear
//! in the nodes, so an explicit step is exactly the published one.

use std::ops::Range;

use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::Cells;
use crate::numerics::power::raise;
use crate::numerics::stencil::{inverse_width_mean, parabola_at_zero};
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::options::Recovery;
use crate::problem::{End, InputError, Model};
use crate::scheme::fronts::{Law, SMALLEST_CELL, data_at_nodes, settle};
use crate::scheme::{
    Built, Discretisation, Plan, Reading, check_hole, initial_masses, starting_cells,
};
use crate::solution::{Curve, Snapshot};

#[derive(Clone)]
pub(crate) struct Nodal {
    law: Law,
    recovery: Recovery,
    cells: Cells,
    /// The cells whose widths are in the state: all but those at an absorbing front.
    free: Range<usize>,
    origin: f64,
    /// Each cell's mass by the trapezoid rule, over the amplitude.
    trapezoid_masses: Vec<f64>,
    /// Turns a node's [`density`](Self::density) into u/amplitude.
    calibration: Vec<f64>,
    /// Makes the trapezoid rule exact for a source that is proportional to u0.
    source_factors: Vec<f64>,
    /// u/amplitude at the nodes.
    u: Vec<f64>,
    scratch: Vec<f64>,
}

impl Nodal {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let (method, recovery) = (&plan.method, plan.recovery);
        let count = method.cells;
        let cells = starting_cells(model, method);
        let masses = initial_masses(model, 0, &cells)?;
        let law = Law::new(model, &masses);
        let u = data_at_nodes(model, &cells.nodes)?;
        let free = law.free_cells();

        // A front's velocity comes from three nodes, whose slopes look two cells further.
        let mut layout = StateLayout::local(4);
        layout.push_track(
            free.start,
            cells.widths[free.clone()]
                .iter()
                .map(|&h| (h, SMALLEST_CELL * h)),
        );
        law.push_share_and_shift(&mut layout);

        let trapezoid_masses: Vec<f64> = u
            .windows(2)
            .zip(&cells.volumes)
            .map(|(u, volume)| 0.5 * (u[0] + u[1]) * volume)
            .collect();
        let factor = |(exact, trapezoid): (&f64, &f64)| {
            if law.front.absorbing {
                1.0
            } else {
                exact / (law.amplitude * trapezoid)
            }
        };
        let mut scheme = Self {
            source_factors: masses.iter().zip(&trapezoid_masses).map(factor).collect(),
            origin: cells.nodes[free.start],
            calibration: vec![1.0; count + 1],
            scratch: vec![0.0; count + 1],
            law,
            recovery,
            cells,
            free,
            trapezoid_masses,
            u,
        };
        // Interpolating cell means errs by h² u''. Unless u meets the front with a slope, that is a
        // fixed share of u beside the front on any mesh, and the front converges to the wrong
        // place. So there the recovery is scaled to return the initial data, as the midpoint one
        // and the end values do by construction.
        let is_as_published = recovery == Recovery::Interpolated && scheme.law.front.power == 1.0;
        for node in (0..=count).filter(|&node| !is_as_published || node == 0 || node == count) {
            scheme.calibration[node] = scheme.u[node] / scheme.density(node);
        }
        Ok((Box::new(scheme), layout))
    }

    /// What u is proportional to at a node.
    fn density(&self, node: usize) -> f64 {
        let Cells {
            widths, volumes, ..
        } = &self.cells;
        // At an end both cells are the same one, which is a reflection.
        let beside = [node.max(1) - 1, node.min(widths.len() - 1)];
        match self.recovery {
            // The thesis takes A(x_j)·(x_{j+1} - x_{j-1}) for the volume. That ties u to the offset
            // between the odd and the even nodes, which nothing damps, and near an axis u then
            // converges to a wrong value.
            Recovery::Midpoint => (volumes[beside[0]] + volumes[beside[1]]).recip(),
            Recovery::Interpolated => inverse_width_mean(
                beside.map(|k| widths[k]),
                beside.map(|k| self.trapezoid_masses[k] / volumes[k]),
            ),
        }
    }

    /// Finds the mesh and u, and returns θ/θ0.
    fn recover(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<f64, Fault> {
        let (free, model) = (self.free.clone(), &self.law.model);
        let (widths, rest) = y.split_at(free.len());
        Fault::unless_ordered(widths, &self.cells.centres[free.start..])?;
        let (share, shift) = self.law.share_and_shift(rest)?;
        let plain = &mut Nonlocal::default();
        let sums = if model.geometry.is_radial() || model.uses(Variable::X) {
            nonlocal
        } else {
            plain
        };
        let nodes = &mut self.cells.nodes[free.start..=free.end];
        sums.running_sum(free.start, widths[0], shift, widths, nodes);
        nodes.iter_mut().for_each(|node| *node += self.origin);
        check_hole(model, nodes[0])?;
        if self.law.is_fixed(Side::Right) {
            nodes[free.len()] = model.ends()[1];
        }
        self.cells.widths[free.clone()].copy_from_slice(widths);
        self.cells.complete_from_widths(free);

        for side in Side::BOTH {
            if self.law.is_absorbing(side) {
                self.place_absorbing_front(side, t, share)?;
            }
        }
        for node in 0..self.u.len() {
            self.u[node] = share * self.calibration[node] * self.density(node);
        }
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| self.law.condition(side).is_front())
        {
            self.u[self.law.node(side)] = 0.0;
        }
        self.law.w.copy_from_slice(&self.u);
        raise(&mut self.law.w, self.law.front.power);
        Ok(share)
    }

    /// By the front u = u_xx·depth²/2, so the last width is √(2u/u_xx). That u depends on the width
    /// in turn.
    fn place_absorbing_front(&mut self, side: Side, t: f64, share: f64) -> Result<(), Fault> {
        let count = self.cells.count();
        let (cell, inner, end) = (
            side.index(0, count),
            side.index(1, count + 1),
            side.index(0, count + 1),
        );
        let mut width = self.cells.widths[side.index(1, count)];
        settle(self.cells.nodes[inner], || {
            self.cells.widths[cell] = width;
            self.cells.nodes[end] = self.cells.nodes[inner] + side.outward() * width;
            self.cells.complete_from_widths(cell..cell + 1);
            let u = self.law.amplitude * share * self.calibration[inner] * self.density(inner);
            width = (2.0 * u / self.law.absorbing_curvature(t, self.cells.nodes[end])?).sqrt();
            Ok((1.0 - self.cells.widths[cell] / width).abs())
        })
    }

    /// The paper takes slopes of uⁿ at a sharp front, but of u itself at an absorbing one.
    fn find_slopes(&mut self) {
        let (law, h) = (&mut self.law, &self.cells.widths);
        for j in 1..h.len() {
            let slope = |f: &[f64]| {
                inverse_width_mean(
                    [h[j - 1], h[j]],
                    [(f[j] - f[j - 1]) / h[j - 1], (f[j + 1] - f[j]) / h[j]],
                )
            };
            law.w_x[j] = if law.front.absorbing {
                0.5 * slope(&self.u) / law.w[j]
            } else {
                slope(&law.w)
            };
        }
    }
}

impl Discretisation for Nodal {
    fn model(&self) -> &Model {
        &self.law.model
    }

    fn model_mut(&mut self) -> &mut Model {
        &mut self.law.model
    }

    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover(t, y, nonlocal)?;
        self.find_slopes();
        let (law, cells) = (&mut self.law, &self.cells);
        for side in Side::BOTH {
            if law.is_open(side) {
                law.set_end(side, t, cells.ends()[side], (law.w[law.node(side)], 0.0))?;
            }
        }
        law.move_with_material(t, &cells.nodes, None)?;
        for side in Side::BOTH {
            law.close_end(side, t, cells.ends()[side], None, nonlocal)?;
        }
        if law.has_source() {
            law.model.fields[0].source.evaluate(
                &law.model.points(t, &cells.nodes, &law.u),
                &mut self.scratch,
            );
            for (k, (source, at_nodes)) in law
                .sources
                .iter_mut()
                .zip(self.scratch.windows(2))
                .enumerate()
            {
                *source =
                    0.5 * (at_nodes[0] + at_nodes[1]) * cells.volumes[k] * self.source_factors[k];
            }
        }
        let share_rate = law.keep_shares(&cells.nodes, nonlocal)?;
        for side in Side::BOTH {
            if let End::SharpFront = law.condition(side) {
                let ([a, b, c], [_, inside @ ..]) = (
                    side.nearest(&cells.widths),
                    side.nearest::<4>(&law.velocity),
                );
                law.velocity[side.index(0, cells.nodes.len())] =
                    parabola_at_zero([a, a + b, a + b + c], inside).0;
            }
        }
        Fault::unless_finite("the velocity of the mesh", &law.velocity, &cells.nodes)?;

        let (width_rates, rest) = dydt.split_at_mut(self.free.len());
        width_rates
            .iter_mut()
            .zip(law.velocity[self.free.start..].windows(2))
            .for_each(|(rate, v)| *rate = v[1] - v[0]);
        law.write_share_and_shift(share_rate, law.velocity[self.free.start], rest);
        Ok(())
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        let share = self.recover(t, y, &mut Nonlocal::default())?;
        reading.set(self.cells.ends(), [share * self.law.total_mass]);
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        let mass = self.recover(t, y, &mut Nonlocal::default())? * self.law.total_mass;
        let curve = Curve::through(self.cells.nodes.clone(), self.law.w.clone());
        Ok(Snapshot::new(
            t,
            self.cells.nodes.clone(),
            vec![self.law.profile(mass, curve)],
        ))
    }
}
