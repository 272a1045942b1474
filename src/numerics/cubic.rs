//! Piecewise cubic interpolation that makes no new extrema (Steffen's limiter).

use super::stencil::{inverse_width_mean, parabola_at_zero};

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Cubic {
    /// Increasing, and at least two.
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

impl Cubic {
    /// The value at `x`; beyond the points, the nearest value.
    pub fn value(&self, x: f64) -> f64 {
        let (k, s) = self.locate(x);
        let (h, rise) = (self.x[k + 1] - self.x[k], self.y[k + 1] - self.y[k]);
        let [a, b] = [k, k + 1].map(|point| h * self.limited_slope(point) - rise);
        if h > 0.0 {
            (1.0 - s) * self.y[k] + s * self.y[k + 1] + s * (1.0 - s) * ((1.0 - s) * a - s * b)
        } else {
            self.y[k]
        }
    }

    /// The derivative of [`value`](Self::value).
    pub fn slope_of_value(&self, x: f64) -> f64 {
        let (k, s) = self.locate(x);
        let [a, b] = [k, k + 1].map(|point| self.limited_slope(point) - self.secant(k));
        self.secant(k) + (1.0 - s) * (1.0 - 3.0 * s) * a - s * (2.0 - 3.0 * s) * b
    }

    /// The slope at `x`. It is not limited, as that would cost an order at every extremum.
    pub fn slope(&self, x: f64) -> f64 {
        let (k, s) = self.locate(x);
        (1.0 - s) * self.parabola_slope(k) + s * self.parabola_slope(k + 1)
    }

    /// The interval that holds `x`, and the fraction of the way across it.
    fn locate(&self, x: f64) -> (usize, f64) {
        let k = self
            .x
            .partition_point(|&point| point <= x)
            .clamp(1, self.x.len() - 1)
            - 1;
        (
            k,
            ((x - self.x[k]) / (self.x[k + 1] - self.x[k])).clamp(0.0, 1.0),
        )
    }

    fn secant(&self, k: usize) -> f64 {
        (self.y[k + 1] - self.y[k]) / (self.x[k + 1] - self.x[k])
    }

    fn parabola_slope(&self, point: usize) -> f64 {
        let (x, last) = (&self.x, self.x.len() - 1);
        match point {
            _ if last == 1 => self.secant(0),
            _ if point == 0 || point == last => {
                let near = [0, 1, 2].map(|depth| point.abs_diff(depth));
                parabola_at_zero(near.map(|i| x[i] - x[point]), near.map(|i| self.y[i])).1
            }
            _ => inverse_width_mean(
                [x[point] - x[point - 1], x[point + 1] - x[point]],
                [self.secant(point - 1), self.secant(point)],
            ),
        }
    }

    fn limited_slope(&self, point: usize) -> f64 {
        let (before, after) = (
            self.secant(point.max(1) - 1),
            self.secant(point.min(self.x.len() - 2)),
        );
        let slope = self.parabola_slope(point);
        if before * after > 0.0 && slope * after > 0.0 {
            slope
                .abs()
                .min(2.0 * before.abs().min(after.abs()))
                .copysign(slope)
        } else {
            0.0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_stay_between_their_neighbours() {
        let mut random = fastrand::Rng::with_seed(3);
        for count in 2..40 {
            let x: Vec<f64> = (0..count)
                .map(|k| f64::from(k) + 0.95 * random.f64())
                .collect();
            let cubic = Cubic {
                y: x.iter().map(|_| random.f64().powi(4)).collect(),
                x,
            };
            for (x, y) in cubic.x.windows(2).zip(cubic.y.windows(2)) {
                let value = cubic.value(x[0] + random.f64() * (x[1] - x[0]));
                assert!((value - y[0]) * (value - y[1]) <= 1e-16);
            }
        }
    }
}
