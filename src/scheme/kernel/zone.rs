//! The cells between two joints, and the fields in them.

use std::ops::Range;

use super::flux::{Fluxes, Sides, Site};
use super::grid::{Cell, Grid, Metric};
use super::limiter;
use super::setting::Setting;
use super::warp::Warp;
use crate::numerics::geometry::Side;
use crate::numerics::vectorised;
use crate::ode::{Fault, Nonlocal};
use crate::scheme::coefficients::{SLIGHT, Sample};

/// Values and slopes, one field after another. If some of the model's fields do not live here, a last
/// row of zeros stands for them.
#[derive(Clone, Default)]
pub(super) struct Table {
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

/// The fields that live in a region.
#[derive(Clone)]
pub(super) struct Residents {
    pub region: usize,
    pub fields: Vec<usize>,
    /// The row of each of the model's fields.
    pub rows: Vec<usize>,
}

impl Residents {
    pub fn of(setting: &Setting, region: usize) -> Self {
        let all = 0..setting.model.fields.len();
        let fields: Vec<usize> = all
            .clone()
            .filter(|&field| setting.model.fields[field].lives_in(region))
            .collect();
        let rows = all
            .map(|field| fields.binary_search(&field).unwrap_or(fields.len()))
            .collect();
        Self {
            region,
            fields,
            rows,
        }
    }

    pub fn table(&self, points: usize) -> Table {
        let zeros = vec![0.0; (self.fields.len() + 1).min(self.rows.len()) * points];
        Table {
            values: zeros.clone(),
            slopes: zeros,
        }
    }

    /// At edges, fields may stray as far as they like: they are checked at the points.
    pub fn sample<'a>(
        &'a self,
        setting: &'a Setting,
        x: &'a [f64],
        table: &'a Table,
    ) -> Sample<'a> {
        let at = setting.points(x, [&table.values, &table.slopes], &self.rows);
        Sample {
            model: &setting.model,
            at,
            fields: &self.fields,
            leeway: f64::INFINITY,
            volumes: None,
        }
    }
}

pub(super) struct Zone {
    pub residents: Residents,
    pub cells: Vec<Cell>,
    pub warp: Warp,
    pub grid: Grid,
    /// Edge e is at site `first_site + 2e`, and each cell is at the site between its edges'.
    pub first_site: usize,
    /// Where each row begins in the state.
    pub slots: Vec<usize>,
    pub at_points: Table,
    /// At the edges between its cells.
    pub at_inner_edges: Table,
    /// For each row and cell: the value at each edge, and then h times the slope at each.
    traces: Vec<f64>,
    /// For each row and edge, its ends included. The joints fill in those.
    pub edge_values: Vec<f64>,
    pub edge_fluxes: Vec<f64>,
    /// The medium's velocity less the mesh's, at the points and the edges, unless it is always zero.
    pub carry: Option<[Vec<f64>; 2]>,
    /// At the inner edges: one row's values on either side, and the larger width.
    sides: [Vec<f64>; 3],
    scratch: [Vec<f64>; 2],
}

/// What a joint sees of a field in the cell beside it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trace {
    pub value: f64,
    pub slope: f64,
    pub width: f64,
    /// The value that holds within the cell, which a limiter has not leaned.
    pub own: f64,
}

impl Zone {
    pub fn new(setting: &Setting, residents: Residents, cells: Vec<Cell>) -> Self {
        let (count, rows) = (cells.len(), residents.fields.len());
        let points = count * setting.basis.len();
        let geometries = residents
            .fields
            .iter()
            .map(|&field| setting.model.fields[field].geometry);
        Self {
            grid: Grid::new(
                count,
                setting.basis.len(),
                [setting.model.geometry].into_iter().chain(geometries),
            ),
            warp: Warp::default(),
            first_site: 0,
            slots: vec![0; rows],
            at_points: residents.table(points),
            at_inner_edges: residents.table(count - 1),
            traces: vec![0.0; 4 * rows * count],
            edge_values: vec![0.0; rows * (count + 1)],
            edge_fluxes: vec![0.0; rows * (count + 1)],
            carry: None,
            sides: std::array::from_fn(|_| vec![0.0; count - 1]),
            scratch: std::array::from_fn(|_| vec![0.0; points]),
            residents,
            cells,
        }
    }

    /// An empty zone in the same place.
    pub fn with_cells(&self, setting: &Setting, cells: Vec<Cell>) -> Self {
        let mut zone = Self::new(setting, self.residents.clone(), cells);
        zone.warp.clone_from(&self.warp);
        zone.stretch(setting, self.grid.ends(), self.grid.width);
        zone
    }

    /// Lays the cells between two ends that lie `width` apart.
    pub fn stretch(&mut self, setting: &Setting, ends: [f64; 2], width: f64) {
        if (ends, width) != (self.grid.ends(), self.grid.width) || !self.warp.riders.is_empty() {
            let cells = self
                .cells
                .iter()
                .map(|&cell| self.warp.place(cell, setting.t));
            self.grid.stretch(&setting.basis, cells, ends, width);
        }
    }

    /// The left edge and the width that a cell would have here.
    pub fn span_of(&self, setting: &Setting, cell: Cell) -> [f64; 2] {
        let placed = self.warp.place(cell, setting.t);
        [
            self.grid.edges[0] + self.grid.width * placed.start,
            self.grid.width * placed.share,
        ]
    }

    /// Each row, with its field.
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize)> + use<'_> {
        self.residents.fields.iter().copied().enumerate()
    }

    pub fn points_of(&self, row: usize) -> Range<usize> {
        row * self.grid.x.len()..(row + 1) * self.grid.x.len()
    }

    pub fn edges_of(&self, row: usize) -> Range<usize> {
        row * self.grid.edges.len()..(row + 1) * self.grid.edges.len()
    }

    pub fn state_of(&self, row: usize) -> Range<usize> {
        self.slots[row]..self.slots[row] + self.grid.x.len()
    }

    pub fn values(&self, row: usize) -> &[f64] {
        &self.at_points.values[self.points_of(row)]
    }

    pub fn traces(&self, row: usize) -> &[[f64; 4]] {
        &self.traces.as_chunks().0[row * self.cells.len()..][..self.cells.len()]
    }

    pub fn metric(&self, setting: &Setting, row: usize) -> &Metric {
        self.grid
            .metric(setting.model.fields[self.residents.fields[row]].geometry)
    }

    pub fn sites(&self) -> [usize; 2] {
        [self.first_site, self.first_site + 2 * self.cells.len()]
    }

    pub fn sample<'a>(&'a self, setting: &'a Setting) -> Sample<'a> {
        let volumes = Some(&self.grid.metric(setting.model.geometry).volumes[..]);
        Sample {
            leeway: setting.leeway(),
            volumes,
            ..self
                .residents
                .sample(setting, &self.grid.x, &self.at_points)
        }
    }

    /// A quasi-steady field has no amount for the mesh to sweep up.
    fn carry_of(&self, setting: &Setting, field: usize) -> Option<&[Vec<f64>; 2]> {
        self.carry
            .as_ref()
            .filter(|_| !setting.model.fields[field].is_steady())
    }

    pub fn site_at_points<'a>(&'a self, setting: &'a Setting, field: usize) -> Site<'a> {
        Site {
            sample: self.sample(setting),
            field,
            carry: self
                .carry_of(setting, field)
                .map(|[at_points, _]| &at_points[..]),
        }
    }

    pub fn site_at_inner_edges<'a>(&'a self, setting: &'a Setting, field: usize) -> Site<'a> {
        let inner = 1..self.cells.len();
        Site {
            sample: self.residents.sample(
                setting,
                &self.grid.edges[inner.clone()],
                &self.at_inner_edges,
            ),
            field,
            carry: self
                .carry_of(setting, field)
                .map(|[_, at_edges]| &at_edges[inner]),
        }
    }

    /// Finds the fields at the points from a state.
    pub fn recover(&mut self, setting: &Setting, y: &[f64]) {
        for row in 0..self.slots.len() {
            let (field, state, points) = (
                &setting.model.fields[self.residents.fields[row]],
                &y[self.state_of(row)],
                self.points_of(row),
            );
            let values = &mut self.at_points.values[points];
            if field.is_steady() {
                values.copy_from_slice(state);
                continue;
            }
            let per_volumes = &self.grid.metric(field.geometry).per_volumes;
            for (u, (mass, per_volume)) in values.iter_mut().zip(state.iter().zip(per_volumes)) {
                *u = mass * per_volume;
            }
        }
    }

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
        for (row, &field) in self.residents.fields.iter().enumerate() {
            let held = &mut self.edge_values[row * (inner + 2) + 1..][..inner];
            held.copy_from_slice(&self.at_inner_edges.values[row * inner..][..inner]);
            if setting.natures[field].needs_slope && !setting.is_staggered() {
                nonlocal.hold(held, |edge| {
                    (
                        setting.edge_place(self.first_site + 2 * edge + 2),
                        setting.step_sizes[field],
                    )
                });
            }
        }
    }

    pub fn trace(&self, setting: &Setting, row: usize, side: Side) -> Trace {
        let cell = side.index(0, self.cells.len());
        let (traces, width) = (self.traces(row)[cell], self.grid.widths[cell]);
        let value =
            match setting.is_staggered() && !setting.natures[self.residents.fields[row]].diffuses {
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
        for row in (0..self.slots.len())
            .filter(|&row| setting.natures[self.residents.fields[row]].needs_slope)
        {
            let (points, edges) = (self.points_of(row), self.edges_of(row));
            let metric = self
                .grid
                .metric(setting.model.fields[self.residents.fields[row]].geometry);
            let slopes = &mut self.at_points.slopes[points.clone()];
            basis.slope.apply(&self.at_points.values[points], slopes);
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
            let field = self.residents.fields[row];
            if setting.model.fields[field].is_steady() {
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

    /// Sets the rates of the masses to what the sources make.
    pub fn find_sources(
        &self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        for (row, field) in self.rows() {
            let (source, rates) = (
                &setting.model.fields[field].source,
                &mut dydt[self.state_of(row)],
            );
            if source.is_zero() {
                rates.fill(0.0);
                continue;
            }
            fluxes.source(
                setting,
                &self.site_at_points(setting, field),
                &self.grid.edges,
                rates,
            )?;
            let volumes = &self.metric(setting, row).volumes;
            vectorised(rates.len(), || {
                rates
                    .iter_mut()
                    .zip(volumes)
                    .for_each(|(rate, volume)| *rate *= volume)
            });
        }
        Ok(())
    }

    /// One row's values to the left and to the right of each inner edge.
    pub fn beside_edges(&self, setting: &Setting, row: usize, [left, right]: [&mut [f64]; 2]) {
        if setting.is_staggered() {
            let leans = !setting.natures[self.residents.fields[row]].diffuses;
            return limiter::beside_edges(
                self.values(row),
                &self.grid.widths,
                leans,
                [left, right],
            );
        }
        for ((left, right), traces) in left.iter_mut().zip(right).zip(self.traces(row).windows(2)) {
            (*left, *right) = (traces[0][1], traces[1][0]);
        }
    }

    fn find_edge_fluxes(
        &mut self,
        setting: &Setting,
        row: usize,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let (field, edges) = (self.residents.fields[row], self.edges_of(row));
        let (mut edge_fluxes, mut sides) = (
            std::mem::take(&mut self.edge_fluxes),
            std::mem::take(&mut self.sides),
        );
        let ([left, right, widths], site) = (&mut sides, self.site_at_inner_edges(setting, field));
        if site.is_advected(setting) {
            self.beside_edges(setting, row, [left, right]);
            widths
                .iter_mut()
                .zip(self.grid.widths.windows(2))
                .for_each(|(larger, h)| *larger = h[0].max(h[1]));
        }
        let inner = &mut edge_fluxes[edges.start + 1..edges.end - 1];
        let beside = Sides {
            values: [left, right],
            widths: setting.is_staggered().then_some(widths),
            spans: (setting.is_staggered() && setting.natures[field].is_patchy)
                .then(|| [self.values(row), &self.values(row)[1..]]),
            centres: setting.is_staggered().then_some(&self.grid.x),
        };
        let outcome = if setting.natures[field].is_layered {
            fluxes.add_drift(setting, &site, &beside, inner)
        } else {
            fluxes.through_edges(setting, &site, &beside, inner)
        };
        if outcome.is_ok() && !setting.is_staggered() {
            nonlocal.hold(inner, |edge| {
                let size = fluxes.typical_flux(setting, field, edge, self.grid.widths[edge]);
                (setting.edge_place(self.first_site + 2 * edge + 2), size)
            });
        }
        (self.edge_fluxes, self.sides) = (edge_fluxes, sides);
        outcome
    }

    /// Adds to the rates what the fluxes bring, in weak form: Σ_k ω_k·ℓ_j'·A·F - Σ n·A·G·ℓ_j.
    pub fn add_fluxes(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let basis = &*setting.basis;
        for row in 0..self.slots.len() {
            let field = self.residents.fields[row];
            let has_flux = setting.natures[field].diffuses
                || self.site_at_points(setting, field).is_advected(setting);
            if has_flux && self.cells.len() > 1 {
                self.find_edge_fluxes(setting, row, fluxes, nonlocal)?;
            }
            let [mut flux, mut inflow] = std::mem::take(&mut self.scratch);
            let metric = self.metric(setting, row);
            let mut outcome = Ok(());
            if has_flux && !setting.is_staggered() {
                outcome =
                    fluxes.at_points(setting, &self.site_at_points(setting, field), &mut flux);
                if metric.is_radial {
                    flux.iter_mut()
                        .zip(&metric.areas)
                        .for_each(|(flux, area)| *flux *= area);
                }
                basis.weak_slope.apply(&flux, &mut inflow);
            } else {
                inflow.fill(0.0);
            }
            let edge_fluxes = &self.edge_fluxes[self.edges_of(row)];
            basis.each_cell(
                &mut dydt[self.state_of(row)],
                #[inline(always)]
                |cell, rates| {
                    let [left, right] = [0, 1]
                        .map(|edge| metric.edge_areas[cell + edge] * edge_fluxes[cell + edge]);
                    let own = rates.len();
                    let (inflow, [at_left, at_right]) = (
                        &inflow[cell * own..][..own],
                        basis.at_edges.each_ref().map(|shape| &shape[..own]),
                    );
                    for j in 0..own {
                        rates[j] += inflow[j] + (left * at_left[j] - right * at_right[j]);
                    }
                },
            );
            self.scratch = [flux, inflow];
            outcome?;
        }
        Ok(())
    }
}
