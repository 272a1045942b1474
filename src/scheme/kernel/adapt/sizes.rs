//! Keeps the [`Size`] of each field and each variable up to date as a run goes on.

use crate::numerics::{bounds, max_abs};
use crate::problem::Equation;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::solution::{ROUNDING, Size};

#[derive(Clone)]
pub(super) struct Sizes {
    /// For each field, as of the last state that the run kept, and of the last that was reviewed.
    kept: Vec<History>,
    latest: Vec<History>,
    variables: Vec<Size>,
    may_grow: bool,
}

#[derive(Clone, Copy)]
struct History {
    t: f64,
    size: Size,
    magnitude: f64,
    /// How fast its peak last rose, and the peak that an earlier run showed.
    rise: f64,
    /// When it last did.
    risen_at: f64,
    known_peak: f64,
    /// Whether it was other than zero at the start or at an output.
    was_seen: bool,
    /// Whether its data were not quite level, and the greatest difference between its values so
    /// far, as a share of its magnitude. A quasi-steady field has no data from which anything could grow.
    is_perturbed: bool,
    contrast: f64,
}

/// Until a quantity is seen to rise, it may be nothing but rounding, and counts as this share of
/// the size that its data suggest.
const UNBORN: f64 = 1e-3;

impl Sizes {
    /// An `earlier` run may have shown the fields'.
    pub fn new(setting: &Setting, earlier: &[Size]) -> Self {
        let history = |(index, field): (usize, &Equation)| History {
            t: setting.t,
            size: Size::to_follow(field, earlier.get(index)),
            magnitude: 0.0,
            rise: 0.0,
            risen_at: setting.t,
            known_peak: earlier.get(index).map_or(f64::INFINITY, Size::peak),
            was_seen: field.range != [0.0; 2],
            is_perturbed: false,
            contrast: 0.0,
        };
        let scalars = &setting.model.scalars;
        let variable = |index: usize| {
            let share = if scalars.values[index] == 0.0 {
                UNBORN
            } else {
                scalars.floors[index]
            };
            Size::of_variable(scalars.floors[index]).at_least(share * scalars.sizes[index])
        };
        let kept: Vec<_> = setting
            .model
            .fields
            .iter()
            .enumerate()
            .map(history)
            .collect();
        Self {
            latest: kept.clone(),
            kept,
            variables: (0..setting.model.variables.len()).map(variable).collect(),
            may_grow: setting.model.may_amplify(),
        }
    }

    pub fn of_variables(&mut self, setting: &Setting, sizes: &mut [f64]) {
        let values = &setting.model.scalars.values;
        for ((size, history), &value) in sizes.iter_mut().zip(&mut self.variables).zip(values) {
            *history = history.after([value]);
            *size = history.at(value.abs());
        }
    }

    /// The run goes on from the state that was last reviewed.
    pub fn keep(&mut self) {
        self.kept.clone_from(&self.latest);
    }

    /// The share of a field's size that its errors count against. It is 1, unless the data are
    /// level but for a perturbation, from which a pattern may grow.
    pub fn contrast(&self, field: usize) -> f64 {
        /// As it grows, errors of this multiple of it are left for the comparison of runs to find.
        const ROOM: f64 = 10.0;
        let perturbed = self
            .latest
            .iter()
            .filter(|history| self.may_grow && history.is_perturbed);
        let least = perturbed
            .map(|history| history.contrast)
            .fold(1.0, f64::min);
        (ROOM * least.max(self.latest[field].contrast)).min(1.0)
    }

    /// Sets the sizes in the `setting`. A field that starts from nothing counts as large as it will
    /// be when it is next wanted, after a time `horizon`, if it goes on rising as it does.
    pub fn update(&mut self, setting: &mut Setting, zones: &[Zone], horizon: f64) {
        /// A step leaves errors in proportion to the size at its start, which no mesh can resolve. They
        /// may be all there is of a field that it takes to zero.
        const STEEPEST_FALL: f64 = 0.01;
        /// A field has ceased to rise once the time elapsed has grown by this factor with no new peak.
        const LULL: f64 = 1.5;
        let (t, is_start) = (setting.t, setting.t == setting.model.span[0]);
        for (index, field) in setting.model.fields.iter().enumerate() {
            let homes = || {
                zones
                    .iter()
                    .filter_map(|zone| Some((zone, zone.branch.row_of(index)?)))
            };
            let inside =
                bounds(homes().flat_map(|(zone, row)| bounds(zone.values(row).iter().copied())));
            let at_edges = homes().flat_map(|(zone, row)| &zone.edge_values[zone.edges_of(row)]);
            let [low, high] = match homes().next() {
                Some(_) => bounds(at_edges.copied().chain(inside)),
                None => [0.0; 2],
            };
            let (kept, magnitude) = (self.kept[index], max_abs([low, high]));
            let size = kept.size.after([magnitude]);
            let (peak, start) = (size.peak(), setting.model.span[0]);
            let (rise, risen_at) = match t > kept.t {
                false => (self.latest[index].rise, self.latest[index].risen_at),
                true if peak > kept.size.peak() => ((peak - kept.size.peak()) / (t - kept.t), t),
                // A ripple from a new mesh may hide the rise for a few short steps.
                true if t - start < LULL * (kept.risen_at - start) => (kept.rise, kept.risen_at),
                true => (0.0, kept.risen_at),
            };
            let was_seen =
                kept.was_seen || (horizon == 0.0 && peak > field.floor * UNBORN * field.amplitude);
            let contrast = Some((high - low) / magnitude)
                .filter(|share| share.is_finite())
                .unwrap_or(0.0);
            self.latest[index] = History {
                t,
                size,
                magnitude,
                rise,
                risen_at,
                was_seen,
                is_perturbed: match is_start {
                    true => !field.is_steady() && inside[1] - inside[0] > ROUNDING * magnitude,
                    false => kept.is_perturbed,
                },
                contrast: if is_start {
                    contrast
                } else {
                    kept.contrast.max(contrast)
                },
                ..kept
            };
            let unborn = if field.is_steady() { 1.0 } else { UNBORN } * field.amplitude;
            let whole = size.at(match () {
                () if was_seen && peak > 0.0 => magnitude.max(STEEPEST_FALL * kept.magnitude),
                // A pulse rises fast, but not for long.
                () if rise > 0.0 => (peak + rise * horizon)
                    .max(field.floor * unborn)
                    .min(kept.known_peak.max(peak)),
                () => peak.max(unborn),
            });
            setting.sizes[index] = size.without_offset(whole, setting.tolerance);
        }
    }
}
