//! The cells between two joints, and the fields in them.

use std::ops::Range;

use super::flux::Site;
use super::grid::{Cell, Grid, Metric};
use super::setting::Setting;
use super::warp::Warp;
use crate::problem::Equation;
use crate::scheme::coefficients::Sample;

/// Values and slopes, one field after another. If some of the model's fields do not live here, a
/// last row of zeros stands for them.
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
        let at = setting.points(
            x,
            [&table.values, &table.slopes],
            &self.rows,
            self.region as f64,
        );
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
    /// At the points, for the rows that have them: the storage, and its slope or the capacity.
    pub amounts: Vec<f64>,
    pub inertia: Vec<f64>,
    /// At the edges between its cells.
    pub at_inner_edges: Table,
    /// For each row and cell: the value at each edge, and then h times the slope at each.
    pub traces: Vec<f64>,
    /// For each row and edge, its ends included. The joints fill in those.
    pub edge_values: Vec<f64>,
    pub edge_fluxes: Vec<f64>,
    /// The medium's velocity less the mesh's, at the points and the edges, unless it is always
    /// zero.
    pub carry: Option<[Vec<f64>; 2]>,
    /// At the inner edges: one row's values on either side, and the larger width.
    pub sides: [Vec<f64>; 3],
    pub scratch: [Vec<f64>; 2],
}

impl Zone {
    pub fn new(setting: &Setting, residents: Residents, cells: Vec<Cell>) -> Self {
        let (count, rows) = (cells.len(), residents.fields.len());
        let points = count * setting.basis.len();
        let has_inertia = residents
            .fields
            .iter()
            .any(|&field| setting.model.fields[field].form.function().is_some());
        let with_inertia = if has_inertia { rows * points } else { 0 };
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
            amounts: vec![0.0; with_inertia],
            inertia: vec![1.0; with_inertia],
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

    pub fn equation<'a>(&self, setting: &'a Setting, row: usize) -> &'a Equation {
        &setting.model.fields[self.residents.fields[row]]
    }

    /// A field's row, if it lives here.
    pub fn row_of(&self, field: usize) -> Option<usize> {
        Some(self.residents.rows[field]).filter(|&row| row < self.slots.len())
    }

    pub fn cell_site(&self, cell: usize) -> usize {
        self.first_site + 2 * cell + 1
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

    /// Only an amount is swept up by the mesh.
    fn carry_of(&self, setting: &Setting, field: usize) -> Option<&[Vec<f64>; 2]> {
        self.carry
            .as_ref()
            .filter(|_| setting.model.fields[field].is_conserved())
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

    /// Finds the fields at the points from a state, or for those with a storage, the amounts.
    pub fn recover(&mut self, setting: &Setting, y: &[f64]) {
        for row in 0..self.slots.len() {
            let (field, state, points) = (
                &setting.model.fields[self.residents.fields[row]],
                &y[self.state_of(row)],
                self.points_of(row),
            );
            let values = &mut if field.storage().is_some() {
                &mut self.amounts
            } else {
                &mut self.at_points.values
            }[points];
            if !field.is_conserved() {
                values.copy_from_slice(state);
                continue;
            }
            let per_volumes = &self.grid.metric(field.geometry).per_volumes;
            for (u, (mass, per_volume)) in values.iter_mut().zip(state.iter().zip(per_volumes)) {
                *u = mass * per_volume;
            }
        }
    }
}
