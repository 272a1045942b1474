//! The cells of one zone, and where their points lie.

use super::warp::Placed;
use crate::numerics::geometry::Geometry;
use crate::numerics::legendre::CellBasis;

/// A cell, as a part of its zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    /// Its left edge and its width, as shares of the zone's width, were there no tracking edges.
    pub start: f64,
    pub share: f64,
    /// 1 for a cell that was never halved. The halves of cell k are 2k and 2k + 1.
    lineage: u64,
}

impl Cell {
    /// Cells with edges at these shares of the way across.
    pub fn between(edges: &[f64]) -> Vec<Self> {
        let cell = |pair: &[f64]| Self {
            start: pair[0],
            share: pair[1] - pair[0],
            lineage: 1,
        };
        edges.windows(2).map(cell).collect()
    }

    pub fn halves(self) -> [Self; 2] {
        let share = 0.5 * self.share;
        [0, 1].map(|half| Self {
            start: self.start + half as f64 * share,
            share,
            lineage: 2 * self.lineage + half,
        })
    }

    pub fn can_be_halved(self) -> bool {
        self.lineage.leading_zeros() > 4
    }

    /// The cell that was halved to make this one and the `next`, if there was one.
    pub fn parent_with(self, next: Self) -> Option<Self> {
        let are_halves = self.lineage.is_multiple_of(2) && next.lineage == self.lineage + 1;
        are_halves.then_some(Self {
            share: 2.0 * self.share,
            lineage: self.lineage / 2,
            ..self
        })
    }
}

/// Areas and volumes in one geometry.
#[derive(Clone, Default)]
pub struct Metric {
    pub is_radial: bool,
    /// At the points.
    pub areas: Vec<f64>,
    pub volumes: Vec<f64>,
    pub per_volumes: Vec<f64>,
    pub edge_areas: Vec<f64>,
}

/// Widths are never taken from differences of positions, which lose digits far from the origin.
#[derive(Clone)]
pub struct Grid {
    pub width: f64,
    pub edges: Vec<f64>,
    pub widths: Vec<f64>,
    pub per_widths: Vec<f64>,
    /// The points, cell after cell.
    pub x: Vec<f64>,
    metrics: Vec<(Geometry, Metric)>,
}

impl Grid {
    pub fn new(
        cells: usize,
        points: usize,
        geometries: impl IntoIterator<Item = Geometry>,
    ) -> Self {
        let mut metrics: Vec<(Geometry, Metric)> = Vec::new();
        for geometry in geometries {
            if metrics.iter().all(|(known, _)| *known != geometry) {
                let ones = vec![1.0; cells * points];
                let metric = Metric {
                    is_radial: geometry.is_radial(),
                    areas: ones.clone(),
                    volumes: ones.clone(),
                    per_volumes: ones,
                    edge_areas: vec![1.0; cells + 1],
                };
                metrics.push((geometry, metric));
            }
        }
        Self {
            width: f64::NAN,
            edges: vec![f64::NAN; cells + 1],
            widths: vec![0.0; cells],
            per_widths: vec![0.0; cells],
            x: vec![0.0; cells * points],
            metrics,
        }
    }

    pub fn metric(&self, geometry: Geometry) -> &Metric {
        &self.metrics[usize::from(self.metrics[0].0 != geometry)].1
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.edges[0], self.edges[self.widths.len()]]
    }

    /// Lays the cells between two ends that lie `width` apart.
    pub fn stretch(
        &mut self,
        basis: &CellBasis,
        cells: impl Iterator<Item = Placed>,
        ends: [f64; 2],
        width: f64,
    ) {
        for ((edge, h), cell) in self.edges.iter_mut().zip(&mut self.widths).zip(cells) {
            (*edge, *h) = (ends[0] + width * cell.start, width * cell.share);
        }
        (self.edges[self.widths.len()], self.width) = (ends[1], width);
        self.complete(basis);
    }

    /// Finds the points and the volumes from the edges and the widths.
    pub fn complete(&mut self, basis: &CellBasis) {
        let count = basis.len();
        self.per_widths
            .iter_mut()
            .zip(&self.widths)
            .for_each(|(inverse, h)| *inverse = h.recip());
        let (edges, widths) = (&self.edges, &self.widths);
        basis.each_cell(
            &mut self.x,
            #[inline(always)]
            |cell, x| {
                for (x, share) in x.iter_mut().zip(basis.points()) {
                    *x = edges[cell] + widths[cell] * share;
                }
            },
        );
        for (geometry, metric) in &mut self.metrics {
            basis.each_cell(
                &mut metric.volumes,
                #[inline(always)]
                |cell, volumes| {
                    for (volume, weight) in volumes.iter_mut().zip(&basis.weights) {
                        *volume = widths[cell] * weight;
                    }
                },
            );
            if metric.is_radial {
                metric
                    .edge_areas
                    .iter_mut()
                    .zip(&self.edges)
                    .for_each(|(area, &x)| *area = geometry.area(x));
                if count == 1 {
                    // One point cannot integrate the area, and a uniform field must stay uniform.
                    let means = self
                        .edges
                        .windows(2)
                        .map(|edges| geometry.mean_area(edges[0], edges[1]));
                    metric
                        .areas
                        .iter_mut()
                        .zip(means)
                        .for_each(|(area, mean)| *area = mean);
                } else {
                    metric
                        .areas
                        .iter_mut()
                        .zip(&self.x)
                        .for_each(|(area, &x)| *area = geometry.area(x));
                }
                metric
                    .volumes
                    .iter_mut()
                    .zip(&metric.areas)
                    .for_each(|(volume, area)| *volume *= area);
            }
            metric
                .per_volumes
                .iter_mut()
                .zip(&metric.volumes)
                .for_each(|(inverse, volume)| *inverse = volume.recip());
        }
    }
}
