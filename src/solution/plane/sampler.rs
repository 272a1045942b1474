//! The fields anywhere on curved triangles.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{Cells, Patchwork};
use crate::numerics::boxes::{Boxes, hull};
use crate::numerics::simplex::{Jet, inverse};
use crate::numerics::triangles::{Xy, distance};
use crate::problem::{Fields, Row, Samples};

/// A point of a cell, by its r and s.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spot {
    pub cell: usize,
    pub point: Xy,
}

#[derive(Clone, Debug)]
pub(crate) struct Sampler {
    cells: Arc<Cells>,
    vertices: Vec<[Xy; 3]>,
    /// For each cell and each mode: its coefficient in x, in y, and in each field.
    modes: Vec<f64>,
    fields: usize,
    power: Option<f64>,
    boxes: Boxes,
}

impl Sampler {
    pub(super) fn new(Patchwork { surface, curved }: Patchwork) -> Self {
        /// Of a cell's size. A curved edge bulges past its nodes by less.
        const BULGE: f64 = 0.02;
        let (cells, fields) = (&curved.cells, 1 + curved.others.len());
        let to_modes = cells.simplex().to_modes.transpose();
        let of_cell = |cell: usize| {
            let nodes = cells.nodes_of(cell);
            let value = |row: usize, node: usize| match row.checked_sub(2) {
                None => surface.nodes[nodes[node]][row] - surface.nodes[nodes[0]][row],
                Some(field) if !cells.members[cell].has(field) => 0.0,
                Some(0) if curved.power.is_some() => surface.values[nodes[node]]
                    .max(0.0)
                    .powf(curved.power.unwrap_or(1.0)),
                Some(field) => surface.values_of(field)[nodes[node]],
            };
            Vec::from((DMatrix::from_fn(2 + fields, nodes.len(), value) * &to_modes).data)
        };
        let around = |cell: usize| {
            let [low, high] = hull(cells.nodes_of(cell).iter().map(|&node| surface.nodes[node]));
            let bulge = BULGE * distance(low, high);
            [low.map(|own| own - bulge), high.map(|own| own + bulge)]
        };
        let vertices =
            |cell: usize| [0, 1, 2].map(|vertex| surface.nodes[cells.nodes_of(cell)[vertex]]);
        Self {
            vertices: (0..cells.len()).map(vertices).collect(),
            modes: (0..cells.len()).flat_map(of_cell).collect(),
            boxes: Boxes::new((0..cells.len()).map(around)),
            cells: cells.clone(),
            power: curved.power,
            fields,
        }
    }

    /// Those of what is solved for.
    pub(super) fn modes(&self, cell: usize, field: usize) -> Vec<f64> {
        let (count, width) = (self.cells.simplex().len(), 2 + self.fields);
        let own = self.modes[cell * width * count + 2 + field..].iter();
        own.step_by(width).take(count).copied().collect()
    }

    /// Writes as many as there is room for, of x, y and the fields.
    #[inline]
    fn jets(&self, Spot { cell, point }: Spot, jets: &mut [Jet]) {
        let (simplex, width) = (self.cells.simplex(), 2 + self.fields);
        let modes = &self.modes[cell * width * simplex.len()..];
        jets.fill([0.0; 3]);
        (jets[0][0], jets[1][0]) = self.vertices[cell][0].into();
        simplex.each_mode(point, |mode, jet| {
            for (sum, coefficient) in jets.iter_mut().zip(&modes[mode * width..]) {
                *sum = std::array::from_fn(|k| sum[k] + coefficient * jet[k]);
            }
        });
    }

    /// Those of x and y.
    fn map(&self, spot: Spot) -> [Jet; 2] {
        let mut jets = [[0.0; 3]; 2];
        self.jets(spot, &mut jets);
        jets
    }

    pub fn place(&self, spot: Spot) -> Xy {
        self.map(spot).map(|jet| jet[0])
    }

    /// With the area at each spot, for a unit of that in r and s.
    pub fn samples(&self, spots: &[Spot]) -> (Samples, Vec<f64>) {
        let (mut samples, mut jets) = (
            Samples::new(self.fields, spots.len()),
            vec![[0.0; 3]; 2 + self.fields],
        );
        let mut areas = Vec::with_capacity(spots.len());
        for (index, &spot) in spots.iter().enumerate() {
            self.jets(spot, &mut jets);
            let ([x, x_r, x_s], [y, y_r, y_s]) = (jets[0], jets[1]);
            let area = x_r * y_s - x_s * y_r;
            (samples[Row::X][index], samples[Row::Y][index]) = (x, y);
            for (field, &[u, u_r, u_s]) in jets[2..].iter().enumerate() {
                samples[Row::Value(field)][index] = u;
                samples[Row::SlopeX(field)][index] = (y_s * u_r - y_r * u_s) / area;
                samples[Row::slope_y(field)][index] = (x_r * u_s - x_s * u_r) / area;
            }
            areas.push(area);
        }
        self.power
            .into_iter()
            .for_each(|power| samples.take_root(power));
        (samples, areas)
    }

    /// The nearest spot in a cell whose members are `wanted`, and how far outside that the place lies.
    /// A spot may be a little outside its cell. The `likely` cell is tried first.
    pub fn locate(
        &self,
        place: Xy,
        likely: Option<usize>,
        wanted: impl Fn(Fields) -> bool,
    ) -> Option<(Spot, f64)> {
        let mut best: Option<(Spot, f64)> = None;
        let mut visit = |cell: usize| {
            if wanted(self.cells.members[cell]) {
                let (point, miss) = inverse(self.vertices[cell], place, |point| {
                    self.map(Spot { cell, point })
                });
                let found = (Spot { cell, point }, miss);
                best = best.filter(|best| best.1 <= found.1).or(Some(found));
            }
            best.map_or(f64::INFINITY, |(_, miss)| miss)
        };
        let mut miss = likely.map_or(f64::INFINITY, &mut visit);
        for is_near in [true, false] {
            let reach = |miss: f64| match () {
                () if miss == 0.0 => f64::NEG_INFINITY,
                () if is_near => 0.0,
                () => miss,
            };
            self.boxes.search(place, reach(miss), |cell| {
                miss = visit(cell);
                reach(miss)
            });
        }
        best.filter(|(_, miss)| miss.is_finite())
    }
}
