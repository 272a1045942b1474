//! Ranges and ticks, for data of any size.

use crate::numerics::Rounded;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    /// In decades if the axis is logarithmic.
    pub range: [f64; 2],
    logarithmic: bool,
}

impl Axis {
    /// Covers the values that can be shown, with a `margin` as a share of their spread.
    pub fn covering(values: impl Iterator<Item = f64>, logarithmic: bool, margin: f64) -> Self {
        let shown = values
            .map(|value| if logarithmic { value.log10() } else { value })
            .filter(|value| value.abs() < 1e300);
        let [low, high] = shown
            .map(|value| [value; 2])
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
            .unwrap_or([0.0, 1.0]);
        let size = low.abs().max(high.abs());
        let padding = match high - low {
            spread if spread > 1e-9 * size && spread > 1e-290 => margin * spread,
            _ if size > 1e-280 => 0.05 * size,
            _ => 1.0,
        };
        Self {
            range: [low - padding, high + padding],
            logarithmic,
        }
    }

    pub fn length(self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// Widens the axis about its middle to at least this length.
    pub fn widen(&mut self, length: f64) {
        let extra = 0.5 * (length - self.length()).max(0.0);
        self.range = [self.range[0] - extra, self.range[1] + extra];
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub fn share(self, value: f64) -> f64 {
        ((if self.logarithmic {
            value.log10()
        } else {
            value
        }) - self.range[0])
            / self.length()
    }

    /// Round values on the axis, with their labels.
    pub fn ticks(self) -> Vec<(f64, String)> {
        let multiples = |step: f64| {
            ((self.range[0] / step).ceil() as i64..=(self.range[1] / step).floor() as i64)
                .map(move |k| k as f64 * step)
        };
        let values: Vec<f64> = match self.length() {
            decades if self.logarithmic && decades > 2.5 => multiples((decades / 7.0).ceil())
                .map(|power| 10f64.powf(power))
                .collect(),
            _ if self.logarithmic => {
                let decades = self.range[0].floor() as i32..=self.range[1].ceil() as i32;
                let values = decades
                    .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
                values
                    .filter(|&value| (0.0..=1.0).contains(&self.share(value)))
                    .collect()
            }
            length => {
                let decade = 10f64.powf((length / 7.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .into_iter()
                    .find(|digit| digit * decade * 7.0 >= length)
                    .unwrap_or(10.0);
                multiples(step * decade).collect()
            }
        };
        values
            .into_iter()
            .map(|value| (value, Rounded(value, 12).to_string()))
            .collect()
    }
}
