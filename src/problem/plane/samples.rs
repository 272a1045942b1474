//! All that a formula may read at some points of the plane.

use crate::formula::{Planar, Points};
use crate::problem::Function;

#[derive(Clone, Copy)]
pub(crate) enum Row {
    X,
    Y,
    Value(usize),
    SlopeX(usize),
    Of(Planar),
}

impl Row {
    pub fn slope_y(field: usize) -> Self {
        Self::Of(Planar::SlopeY(field as u32))
    }

    pub fn slope_n(field: usize) -> Self {
        Self::Of(Planar::SlopeN(field as u32))
    }

    pub const NORMAL: [Self; 2] = [Self::Of(Planar::NormalX), Self::Of(Planar::NormalY)];
    pub const CURVATURE: Self = Self::Of(Planar::Curvature);
    pub const SPEED: Self = Self::Of(Planar::Speed(0));
}

/// One [`Row`] after another. A field is zero where it does not live.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Samples {
    fields: usize,
    count: usize,
    pub rows: Vec<f64>,
}

impl Samples {
    pub fn new(fields: usize, count: usize) -> Self {
        let mut samples = Self::default();
        samples.reset(fields, count);
        samples
    }

    /// At some `places`, with one value for all the `rest`.
    pub fn at(fields: usize, places: &[[f64; 2]], rest: f64) -> Self {
        let mut samples = Self::new(fields, places.len());
        samples.rows.fill(rest);
        samples.set_places(places);
        samples
    }

    pub fn set_places(&mut self, places: &[[f64; 2]]) {
        for (point, &[x, y]) in places.iter().enumerate() {
            (self[Row::X][point], self[Row::Y][point]) = (x, y);
        }
    }

    /// Makes it all zeros, and keeps its storage.
    pub fn reset(&mut self, fields: usize, count: usize) {
        (self.fields, self.count) = (fields, count);
        self.rows.clear();
        self.rows.resize(self.start(Row::slope_y(fields)), 0.0);
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn fields(&self) -> usize {
        self.fields
    }

    #[inline]
    fn start(&self, row: Row) -> usize {
        self.count
            * match row {
                Row::X => 0,
                Row::Y => 1,
                Row::Value(field) => 2 + field,
                Row::SlopeX(field) => 2 + self.fields + field,
                Row::Of(planar) => 2 + 2 * self.fields + planar.row(),
            }
    }

    /// Those of a range of points.
    pub fn part(&self, points: std::ops::Range<usize>) -> Self {
        let rows = self
            .rows
            .chunks_exact(self.count)
            .flat_map(|row| &row[points.clone()]);
        Self {
            fields: self.fields,
            count: points.len(),
            rows: rows.copied().collect(),
        }
    }

    /// Several distinct ones at once.
    #[inline]
    pub fn rows_mut<const N: usize>(&mut self, rows: [Row; N]) -> [&mut [f64]; N] {
        let ranges = rows.map(|row| self.start(row)..self.start(row) + self.count);
        self.rows
            .get_disjoint_mut(ranges)
            .expect("the rows are distinct")
    }

    /// With the time, the parameters and the scalars of some `uniform` points.
    pub fn points<'a>(&'a self, uniform: &Points<'a>) -> Points<'a> {
        let from = |row: Row| &self.rows[self.start(row)..];
        Points {
            x: &self[Row::X],
            y: &self[Row::Y],
            fields: from(Row::Value(0)),
            slopes: from(Row::SlopeX(0)),
            planar: from(Row::NORMAL[0]),
            ..*uniform
        }
    }

    pub fn values(&self, function: &Function, uniform: &Points) -> Vec<f64> {
        function.values(&self.points(uniform))
    }

    /// Turns the values and the slopes of a pressure into those of its field.
    pub fn take_root(&mut self, power: f64) {
        for point in 0..self.count {
            let pressure = self[Row::Value(0)][point];
            let value = pressure.max(0.0).powf(power.recip());
            let per_pressure = value.powf(1.0 - power) / power;
            self[Row::Value(0)][point] = value;
            for slope in [Row::SlopeX(0), Row::slope_y(0), Row::slope_n(0)] {
                self[slope][point] *= per_pressure;
            }
        }
    }
}

impl std::ops::Index<Row> for Samples {
    type Output = [f64];

    #[inline]
    fn index(&self, row: Row) -> &[f64] {
        &self.rows[self.start(row)..][..self.count]
    }
}

impl std::ops::IndexMut<Row> for Samples {
    #[inline]
    fn index_mut(&mut self, row: Row) -> &mut [f64] {
        let start = self.start(row);
        &mut self.rows[start..][..self.count]
    }
}
