//! The size of each field, against which its errors count.

use crate::numerics::{bounds, max_abs};
use crate::problem::{Equation, Hints};
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::zone::Zone;

pub(super) struct Sizes {
    /// As of the last state that the run kept, and of the last that was reviewed.
    kept: Vec<History>,
    latest: Vec<History>,
    may_grow: bool,
    floors: Vec<f64>,
    peaks: Vec<f64>,
    /// The least size of each lumped variable.
    variable_floors: Vec<f64>,
}

#[derive(Clone, Copy)]
struct History {
    t: f64,
    /// The largest size so far, and how fast that last rose.
    peak: f64,
    rise: f64,
    /// Whether it was other than zero at the start or at an output.
    was_seen: bool,
    /// The difference between its greatest and least values as a share of its size: at the start,
    /// and at most.
    contrasts: [f64; 2],
}

/// A contrast in this range is a deliberate small seed.
const SEEDS: std::ops::Range<f64> = 1e-13..1e-2;

/// Until a field is seen to rise, it may be nothing but rounding, and counts as this share of its
/// amplitude.
const UNBORN: f64 = 1e-3;

impl Sizes {
    /// An earlier run may have shown the fields' `peaks`.
    pub fn new(setting: &Setting, peaks: &[f64]) -> Self {
        let floor = |(index, field): (usize, &Equation)| {
            field.hints.floor
                * peaks.get(index).copied().unwrap_or(if field.is_steady() {
                    field.amplitude
                } else {
                    0.0
                })
        };
        let history = |field: &Equation| History {
            t: setting.t,
            peak: 0.0,
            rise: 0.0,
            was_seen: field.range != [0.0; 2],
            contrasts: [0.0; 2],
        };
        let scalars = &setting.model.scalars;
        let variable_floor = |index: usize| {
            scalars.sizes[index]
                * if scalars.values[index] == 0.0 {
                    UNBORN
                } else {
                    Hints::FADED
                }
        };
        let kept: Vec<_> = setting.model.fields.iter().map(history).collect();
        Self {
            latest: kept.clone(),
            kept,
            may_grow: setting.model.has_feedback(),
            peaks: peaks.into(),
            variable_floors: (0..setting.model.variables.len())
                .map(variable_floor)
                .collect(),
            floors: setting.model.fields.iter().enumerate().map(floor).collect(),
        }
    }

    pub fn of_variables(&mut self, setting: &Setting, sizes: &mut [f64]) {
        for ((size, floor), value) in sizes
            .iter_mut()
            .zip(&mut self.variable_floors)
            .zip(&setting.model.scalars.values)
        {
            *floor = floor.max(Hints::FADED * value.abs());
            *size = floor.max(value.abs());
        }
    }

    /// The run goes on from the state that was last reviewed.
    pub fn keep(&mut self) {
        self.kept.clone_from(&self.latest);
    }

    /// The share of a field's size that its errors count against. It is 1, unless the data are
    /// level but for a seed, from which a pattern may grow.
    pub fn contrast(&self, field: usize) -> f64 {
        let seeded = self
            .latest
            .iter()
            .filter(|history| self.may_grow && SEEDS.contains(&history.contrasts[0]));
        let least = seeded
            .map(|history| history.contrasts[1])
            .fold(1.0, f64::min);
        /// As it grows, errors of this share of it are left for the comparison of runs to find.
        const ROOM: f64 = 10.0;
        (ROOM * least.max(self.latest[field].contrasts[1])).min(1.0)
    }

    /// Sets the sizes in the `setting`. A field that starts from nothing counts as large as it will
    /// be when it is next wanted, after a time `horizon`, if it goes on rising as it does.
    pub fn update(&mut self, setting: &mut Setting, zones: &[Zone], horizon: f64) {
        setting.sizes.fill(0.0);
        let mut ranges = vec![[f64::MAX, f64::MIN]; setting.sizes.len()];
        for zone in zones {
            for (row, field) in zone.rows() {
                let values = zone
                    .values(row)
                    .iter()
                    .chain(&zone.edge_values[zone.edges_of(row)]);
                let [low, high] = bounds(values.copied());
                ranges[field] = [ranges[field][0].min(low), ranges[field][1].max(high)];
                setting.sizes[field] = max_abs(ranges[field]);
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
            let was_seen = kept.was_seen
                || (horizon == 0.0 && peak > field.hints.floor * UNBORN * field.amplitude);
            let contrast = if *size > 0.0 {
                (ranges[index][1] - ranges[index][0]) / *size
            } else {
                0.0
            };
            let contrasts = if t > setting.model.span[0] {
                [kept.contrasts[0], kept.contrasts[1].max(contrast)]
            } else {
                [contrast; 2]
            };
            self.latest[index] = History {
                t,
                peak,
                rise,
                was_seen,
                contrasts,
            };
            let unborn = if field.is_steady() {
                field.amplitude
            } else {
                UNBORN * field.amplitude
            };
            *size = match () {
                () if was_seen && peak > 0.0 => size.max(field.hints.floor * peak),
                // A pulse rises fast, but not for long.
                () if rise > 0.0 => (peak + rise * horizon).max(field.hints.floor * unborn).min(
                    self.peaks
                        .get(index)
                        .map_or(f64::INFINITY, |known| known.max(peak)),
                ),
                () => peak.max(unborn),
            }
            .max(self.floors[index]);
        }
    }
}
