//! The size of each field, against which its errors count.

use crate::numerics::max_abs;
use crate::problem::Equation;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::zone::Zone;

pub(super) struct Sizes {
    /// As of the last state that the run kept, and of the last that was reviewed.
    kept: Vec<History>,
    latest: Vec<History>,
}

#[derive(Clone, Copy)]
struct History {
    t: f64,
    /// The largest size so far, and how fast that last rose.
    peak: f64,
    rise: f64,
    /// Whether it was other than zero at the start or at an output.
    was_seen: bool,
}

impl Sizes {
    pub fn new(setting: &Setting) -> Self {
        let history = |field: &Equation| History {
            t: setting.t,
            peak: 0.0,
            rise: 0.0,
            was_seen: field.range != [0.0; 2],
        };
        let kept: Vec<_> = setting.model.fields.iter().map(history).collect();
        Self {
            latest: kept.clone(),
            kept,
        }
    }

    /// The run goes on from the state that was last reviewed.
    pub fn keep(&mut self) {
        self.kept.clone_from(&self.latest);
    }

    /// Sets the sizes in the `setting`. A field that starts from nothing counts as large as it will be
    /// when it is next wanted, after a time `horizon`, if it goes on rising as it does.
    pub fn update(&mut self, setting: &mut Setting, zones: &[Zone], horizon: f64) {
        /// Until a field is seen to rise, it may be nothing but rounding, and counts as this share of its
        /// amplitude.
        const UNBORN: f64 = 1e-3;
        setting.sizes.fill(0.0);
        for zone in zones {
            for (row, field) in zone.rows() {
                let values = zone
                    .values(row)
                    .iter()
                    .chain(&zone.edge_values[zone.edges_of(row)]);
                setting.sizes[field] = setting.sizes[field].max(max_abs(values.copied()));
            }
        }
        for (index, (size, field)) in setting
            .sizes
            .iter_mut()
            .zip(&setting.model.fields)
            .enumerate()
        {
            let (kept, t) = (self.kept[index], setting.t);
            let peak = kept.peak.max(*size);
            let rise = if t > kept.t {
                (peak - kept.peak) / (t - kept.t)
            } else {
                self.latest[index].rise
            };
            let was_seen = kept.was_seen || (horizon == 0.0 && peak > 0.0);
            self.latest[index] = History {
                t,
                peak,
                rise,
                was_seen,
            };
            let unborn = if field.is_steady() {
                field.amplitude
            } else {
                UNBORN * field.amplitude
            };
            *size = match () {
                () if was_seen && peak > 0.0 => size.max(field.hints.floor * peak),
                () if rise > 0.0 => peak + rise * horizon,
                () => peak.max(unborn),
            };
        }
    }
}
