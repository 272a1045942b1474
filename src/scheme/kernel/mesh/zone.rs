//! The cells between two zone boundaries, and the fields in them.

use std::ops::Range;
use std::sync::Arc;

use super::grid::{Cell, Grid, Metric};
use super::warp::Warp;
use crate::numerics::{dot, first_failing, is_positive, sum};
use crate::ode::Fault;
use crate::problem::{Branch, Equation, Form};
use crate::scheme::coefficients::Sample;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Site;

/// Values and slopes, one field after another. If some of the model's fields do not live here, a
/// last row of zeros stands for them.
#[derive(Clone, Default)]
pub struct Table {
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Table {
    pub fn new(branch: &Branch, points: usize) -> Self {
        let zeros = vec![0.0; (branch.fields.len() + 1).min(branch.rows.len()) * points];
        Self {
            values: zeros.clone(),
            slopes: zeros,
        }
    }

    /// At edges, fields may stray as far as they like: they are checked at the points.
    pub fn sample<'a>(
        &'a self,
        setting: &'a Setting,
        branch: &'a Branch,
        x: &'a [f64],
    ) -> Sample<'a> {
        Sample {
            model: &setting.model,
            at: setting.points(x, [&self.values, &self.slopes], &branch.rows),
            fields: &branch.fields,
            leeway: f64::INFINITY,
            volumes: None,
        }
    }
}

/// A storage where it was last evaluated at a point.
#[derive(Clone, Copy)]
pub struct Tangent {
    pub value: f64,
    pub amount: f64,
    pub slope: f64,
}

impl Tangent {
    pub const UNKNOWN: Self = Self {
        value: f64::NAN,
        amount: f64::NAN,
        slope: f64::NAN,
    };
}

#[derive(Clone)]
pub struct Zone {
    pub branch: Arc<Branch>,
    pub cells: Vec<Cell>,
    pub warp: Warp,
    pub grid: Grid,
    /// Infinite, unless the last review found it young.
    pub age: f64,
    /// Edge e is at site `first_site + 2e`, and each cell is at the site between its edges'.
    pub first_site: usize,
    /// Where each row begins in the state.
    pub slots: Vec<usize>,
    /// For each row, the density from which the state measures its amounts.
    pub datums: Vec<f64>,
    pub at_points: Table,
    /// At the points, for the rows that have them: the storage, and its slope or the capacity.
    pub amounts: Vec<f64>,
    pub inertia: Vec<f64>,
    pub tangents: Vec<Tangent>,
    /// At the edges between its cells.
    pub at_inner_edges: Table,
    /// For each row and cell: the value at each edge, and then h times the slope at each.
    pub traces: Vec<f64>,
    /// For each row and edge, its ends included. The zone boundaries fill in those.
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
    pub fn new(setting: &Setting, branch: Arc<Branch>, cells: Vec<Cell>) -> Self {
        let (count, rows) = (cells.len(), branch.fields.len());
        let points = count * setting.basis.len();
        let has_inertia = branch
            .equations
            .iter()
            .any(|equation| equation.form.function().is_some());
        let with_inertia = if has_inertia { rows * points } else { 0 };
        let geometries = branch.equations.iter().map(|equation| equation.geometry);
        Self {
            grid: Grid::new(
                count,
                setting.basis.len(),
                [setting.model.geometry].into_iter().chain(geometries),
            ),
            warp: Warp::default(),
            age: f64::INFINITY,
            first_site: 0,
            slots: vec![0; rows],
            datums: vec![0.0; rows],
            at_points: Table::new(&branch, points),
            amounts: vec![0.0; with_inertia],
            inertia: vec![1.0; with_inertia],
            tangents: vec![Tangent::UNKNOWN; with_inertia],
            at_inner_edges: Table::new(&branch, count - 1),
            traces: vec![0.0; 4 * rows * count],
            edge_values: vec![0.0; rows * (count + 1)],
            edge_fluxes: vec![0.0; rows * (count + 1)],
            carry: None,
            sides: std::array::from_fn(|_| vec![0.0; count - 1]),
            scratch: std::array::from_fn(|_| vec![0.0; points]),
            branch,
            cells,
        }
    }

    /// An empty zone in the same place.
    pub fn with_cells(&self, setting: &Setting, cells: Vec<Cell>) -> Self {
        let mut zone = Self::new(setting, self.branch.clone(), cells);
        zone.warp.clone_from(&self.warp);
        zone.stretch(setting, self.grid.ends(), self.grid.width);
        zone
    }

    /// Lays the cells between two ends that lie `width` apart.
    pub fn stretch(&mut self, setting: &Setting, ends: [f64; 2], width: f64) {
        if (ends, width) != (self.grid.ends(), self.grid.width) || !self.warp.trackers.is_empty() {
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
        self.branch.fields.iter().copied().enumerate()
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

    /// A row's amounts if it has a storage, or else its values.
    pub fn densities(&self, row: usize) -> &[f64] {
        match self.equation(row).storage() {
            Some(_) => &self.amounts[self.points_of(row)],
            None => self.values(row),
        }
    }

    /// A row's part of the state, from its values or amounts.
    pub fn state(&self, row: usize) -> impl Iterator<Item = f64> {
        let (is_conserved, datum) = (self.equation(row).is_conserved(), self.datums[row]);
        let points = self.densities(row).iter().zip(&self.metric(row).volumes);
        points.map(move |(&density, volume)| match is_conserved {
            true => (density - datum) * volume,
            false => density,
        })
    }

    /// How much a row's amount rises with its value at a point.
    pub fn inertia_at(&self, row: usize, point: usize) -> f64 {
        match self.equation(row).form {
            Form::Amount => 1.0,
            Form::Steady => 0.0,
            Form::Stored(_) | Form::Capacity(_) => self.inertia[self.points_of(row)][point],
        }
    }

    pub fn traces(&self, row: usize) -> &[[f64; 4]] {
        &self.traces.as_chunks().0[row * self.cells.len()..][..self.cells.len()]
    }

    pub fn metric(&self, row: usize) -> &Metric {
        self.grid.metric(self.equation(row).geometry)
    }

    pub fn equation(&self, row: usize) -> &Equation {
        &self.branch.equations[row]
    }

    /// A field's mass at some of the points, in a state that has been recovered.
    pub fn mass(&self, setting: &Setting, field: usize, points: Range<usize>, y: &[f64]) -> f64 {
        let volumes = &self.grid.metric(setting.model.geometry).volumes;
        if let Some(filled) = self
            .branch
            .equation_of(field)
            .and_then(|own| own.filled.as_ref())
        {
            return dot(
                &filled.values(&self.sample(setting).at)[points.clone()],
                &volumes[points],
            );
        }
        match self.branch.row_of(field) {
            Some(row) if self.equation(row).is_conserved() => {
                sum(&y[self.state_of(row)][points.clone()])
                    + self.datums[row] * sum(&volumes[points])
            }
            // A storage that is zero here holds nothing.
            Some(row) if !setting.model.fields[field].is_conserved() => {
                dot(&self.values(row)[points.clone()], &volumes[points])
            }
            _ => 0.0,
        }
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
            ..self.at_points.sample(setting, &self.branch, &self.grid.x)
        }
    }

    pub fn site_at_points<'a>(&'a self, setting: &'a Setting, row: usize) -> Site<'a> {
        let carry = self.carry.as_ref().map(|[at_points, _]| &at_points[..]);
        Site::new(self.sample(setting), &self.branch, row, carry)
    }

    pub fn site_at_inner_edges<'a>(&'a self, setting: &'a Setting, row: usize) -> Site<'a> {
        let inner = 1..self.cells.len();
        let sample =
            self.at_inner_edges
                .sample(setting, &self.branch, &self.grid.edges[inner.clone()]);
        let carry = self.carry.as_ref().map(|[_, at_edges]| &at_edges[inner]);
        Site::new(sample, &self.branch, row, carry)
    }

    /// Fails where a field has passed a pole of a coefficient.
    pub fn check_headroom(&mut self, setting: &Setting) -> Result<(), Fault> {
        const PASSED: &str =
            "a field on this mesh has passed a value at which a coefficient is infinite";
        let mut room = std::mem::take(&mut self.scratch[0]);
        let passed = self.rows().find_map(|(row, _)| {
            let headroom = self.equation(row).headroom.as_ref()?;
            headroom.evaluate(&self.sample(setting).at, &mut room);
            first_failing(&room, is_positive)
        });
        self.scratch[0] = room;
        passed.map_or(Ok(()), |point| {
            Err(Fault::out_of_range(PASSED, self.grid.x[point]))
        })
    }

    /// Finds the fields at the points from a state, or for those with a storage, the amounts.
    pub fn recover(&mut self, y: &[f64]) {
        for row in 0..self.slots.len() {
            let (field, state, points) = (
                &self.branch.equations[row],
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
                *u = mass * per_volume + self.datums[row];
            }
        }
    }
}
