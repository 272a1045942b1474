//! The fields at the edges of a zone's cells, and the slopes that follow from those.

use super::limiter;
use crate::numerics::geometry::Side;
use crate::ode::Nonlocal;
use crate::scheme::coefficients::SLIGHT;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// What a zone boundary sees of a field in the cell beside it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trace {
    pub value: f64,
    pub slope: f64,
    pub width: f64,
    /// The value that holds within the cell, which a limiter has not leaned.
    pub own: f64,
}

impl Zone {
    /// Gives each inner edge the value at which the slopes seen from its two cells agree.
    pub fn join_cells(&mut self, setting: &Setting) {
        let (count, penalty) = (self.cells.len(), setting.penalty());
        let values = &self.at_points.values[..self.slots.len() * self.grid.x.len()];
        if setting.is_staggered() {
            self.traces
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(values)
                .for_each(|(traces, &u)| *traces = [u, u, 0.0, 0.0]);
        } else {
            setting.basis.traces.apply(values, &mut self.traces);
        }
        for (row, traces) in self
            .traces
            .as_chunks::<4>()
            .0
            .chunks_exact(count)
            .enumerate()
        {
            let inner = row * (count - 1)..(row + 1) * (count - 1);
            let values = &mut self.at_inner_edges.values[inner.clone()];
            let cells = traces.windows(2).zip(self.grid.per_widths.windows(2));
            for ((value, slope), (traces, per_widths)) in values
                .iter_mut()
                .zip(&mut self.at_inner_edges.slopes[inner])
                .zip(cells)
            {
                let ([_, left, _, left_rise], [right, _, right_rise, _]) = (traces[0], traces[1]);
                let (left_slope, right_slope) =
                    (left_rise * per_widths[0], right_rise * per_widths[1]);
                let (left_pull, right_pull) = (penalty * per_widths[0], penalty * per_widths[1]);
                let above_left = (right_pull * (right - left) + right_slope - left_slope)
                    / (left_pull + right_pull);
                (*value, *slope) = (left + above_left, left_slope + left_pull * above_left);
            }
        }
    }

    /// Passes the values at the inner edges on to the cells.
    pub fn hold_edges(&mut self, setting: &Setting, nonlocal: &mut Nonlocal) {
        let inner = self.cells.len() - 1;
        for (row, &field) in self.branch.fields.iter().enumerate() {
            let held = &mut self.edge_values[row * (inner + 2) + 1..][..inner];
            held.copy_from_slice(&self.at_inner_edges.values[row * inner..][..inner]);
            if self.branch.equations[row].nature.needs_slope && !setting.is_staggered() {
                nonlocal.hold(held, |edge| {
                    (
                        setting.edge_place_of(field, self.first_site + 2 * edge + 2),
                        setting.step_sizes[field],
                    )
                });
            }
        }
    }

    pub fn trace(&self, setting: &Setting, row: usize, side: Side) -> Trace {
        let cell = side.index(0, self.cells.len());
        let (traces, width) = (self.traces(row)[cell], self.grid.widths[cell]);
        if let Some(mush) = &self.equation(row).mush {
            let value = mush.value.value(&setting.model.points(setting.t, &[], &[]));
            return Trace {
                value,
                slope: 0.0,
                width,
                own: traces[side as usize],
            };
        }
        let value = match setting.is_staggered() && !self.branch.equations[row].nature.diffuses {
            true => limiter::at_end(self.values(row), &self.grid.widths, side),
            false => traces[side as usize],
        };
        Trace {
            value,
            slope: traces[2 + side as usize] * self.grid.per_widths[cell],
            width,
            own: traces[side as usize],
        }
    }

    /// The slopes at the points, which include the jumps to the edges' values:
    /// q_j = u_x(x_j) + Σ n·A·(û - u)·ℓ_j/V_j.
    pub fn find_slopes(&mut self, setting: &Setting) {
        let (basis, count) = (&*setting.basis, self.cells.len());
        for row in
            (0..self.slots.len()).filter(|&row| self.branch.equations[row].nature.needs_slope)
        {
            let (points, edges) = (self.points_of(row), self.edges_of(row));
            let metric = self.grid.metric(self.branch.equations[row].geometry);
            let slopes = &mut self.at_points.slopes[points.clone()];
            if setting.is_staggered() {
                slopes.fill(0.0);
            } else {
                basis.slope.apply(&self.at_points.values[points], slopes);
            }
            let traces = &self.traces.as_chunks::<4>().0[row * count..][..count];
            let edge_values = &self.edge_values[edges];
            basis.each_cell(
                slopes,
                #[inline(always)]
                |cell, slopes| {
                    let [left, right] = [0, 1].map(|edge| {
                        metric.edge_areas[cell + edge]
                            * (edge_values[cell + edge] - traces[cell][edge])
                    });
                    let (per_width, own) = (self.grid.per_widths[cell], slopes.len());
                    let (per_volumes, [at_left, at_right]) = (
                        &metric.per_volumes[cell * own..][..own],
                        basis.at_edges.each_ref().map(|shape| &shape[..own]),
                    );
                    for j in 0..own {
                        slopes[j] = slopes[j] * per_width
                            + (right * at_right[j] - left * at_left[j]) * per_volumes[j];
                    }
                },
            );
        }
    }

    /// In the staggered scheme a quasi-steady field lives on the edges, and a cell sees their mean.
    pub fn average_steady_fields(&mut self, setting: &Setting) {
        for row in 0..self.slots.len() {
            let field = self.branch.fields[row];
            if self.branch.equations[row].is_steady() && self.branch.equations[row].nature.diffuses
            {
                let (points, edges) = (self.points_of(row), self.edges_of(row));
                for (u, at_edges) in self.at_points.values[points]
                    .iter_mut()
                    .zip(self.edge_values[edges].windows(2))
                {
                    *u = limiter::mean(
                        0.5 * (at_edges[0] + at_edges[1]),
                        *u,
                        SLIGHT * setting.sizes[field],
                    );
                }
            }
        }
    }
}
