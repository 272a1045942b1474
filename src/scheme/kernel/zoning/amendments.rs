//! How the data are amended on their way to a new layout of zones.

use crate::numerics::geometry::Side;
use crate::problem::{Branch, End, Model, Phase};
use crate::scheme::kernel::Kernel;
use crate::scheme::kernel::mesh::Outline;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::transfer::{Patch, Ramp, Shift};

/// Diffusion crosses a sliver at once, so its field starts on the line between the values at which
/// its ends are held.
pub(super) fn ramp(kernel: &Kernel, outline: &Outline, zone: usize) -> Option<Ramp> {
    let (model, ends) = (&kernel.setting.model, [zone, zone + 1]);
    let conditions = ends.map(|end| &outline.layout.boundaries[end]);
    let thresholds = conditions.map(|own| Some(&model.thresholds[own.threshold?]));
    let field = thresholds
        .into_iter()
        .flatten()
        .find_map(|threshold| threshold.field)?;
    let held = Side::BOTH.map(|side| {
        let x = [outline.positions[ends[side]]];
        match (thresholds[side], conditions[side].boundary) {
            (Some(threshold), _) if threshold.field == Some(field) => Some(
                threshold
                    .value()?
                    .value(&model.points(kernel.setting.t, &x, &[])),
            ),
            (_, Some(stated)) if matches!(conditions[side].ends[field], Some(End::Value(_))) => {
                Some(kernel.mesh.boundary_at(stated).state.both.values[field])
            }
            _ => None,
        }
    });
    let either = held[0].or(held[1])?;
    Some(Ramp {
        field,
        left: outline.positions[zone],
        values: held.map(|value| value.unwrap_or(either)),
    })
}

/// What lies on the wedge beyond a margin is left out.
pub(super) fn wedges(setting: &Setting, outline: &Outline) -> Vec<Patch> {
    let Outline {
        layout,
        positions,
        widths,
    } = outline;
    let wedge = |(zone, side): (usize, Side)| {
        let threshold =
            &setting.model.thresholds[layout.boundaries[zone + side as usize].threshold?];
        let field = threshold.field.filter(|_| threshold.toe > 0.0)?;
        let mut span = [positions[zone + side as usize]; 2];
        span[side.opposite()] -= side.outward()
            * setting
                .longest_wedge(field, threshold.toe)
                .min(widths[zone]);
        layout.zones[zone]
            .equation_of(field)?
            .rests
            .then_some(Patch {
                field,
                span,
                values: [0.0; 2],
            })
    };
    (0..widths.len())
        .flat_map(|zone| Side::BOTH.map(|side| (zone, side)))
        .filter_map(wedge)
        .collect()
}

/// Where a field's storage is flat its values hold nothing, and may have dropped past the threshold at
/// once. So what ceases to be full starts on the threshold, with all that it held.
pub(super) fn drainings(setting: &Setting, old: &Outline, new: &Outline) -> Vec<Patch> {
    let (model, mut patches) = (&setting.model, Vec::new());
    for (span, [before, after]) in overlaps(old, new) {
        for threshold in model.thresholds.iter().filter(|own| own.changes_type) {
            let Some((field, value)) = threshold.field.zip(threshold.value()) else {
                continue;
            };
            let is_full = |zone: &Branch| {
                zone.equation_of(field)
                    .is_some_and(|own| own.filled.is_some())
            };
            let values = [value.value(&model.points(setting.t, &[], &[])); 2];
            patches.extend((is_full(before) && !is_full(after)).then_some(Patch {
                field,
                span,
                values,
            }));
        }
    }
    patches
}

/// Each span that lies in one zone of each outline, with those zones.
fn overlaps<'a>(
    old: &'a Outline,
    new: &'a Outline,
) -> impl Iterator<Item = ([f64; 2], [&'a Branch; 2])> {
    let zones = |outline: &'a Outline| {
        outline
            .layout
            .zones
            .iter()
            .zip(outline.positions.windows(2))
    };
    let pairs = zones(old).flat_map(move |(before, old_ends)| {
        zones(new).map(move |(after, ends)| {
            (
                [old_ends[0].max(ends[0]), old_ends[1].min(ends[1])],
                [&**before, &**after],
            )
        })
    });
    pairs.filter(|(span, _)| span[0] < span[1])
}

/// The values of mush end a latent span above those of the phase that lies above it.
pub(super) fn shifts(model: &Model, old: &Outline, new: &Outline) -> Vec<Shift> {
    let mut shifts = Vec::new();
    for (span, [before, after]) in overlaps(old, new) {
        for (threshold, phases) in model
            .thresholds
            .iter()
            .zip(before.phases.iter().zip(&after.phases))
        {
            let sign = match phases {
                (Some(Phase::Above), Some(Phase::Mush)) => 1.0,
                (Some(Phase::Mush), Some(Phase::Above)) => -1.0,
                _ => continue,
            };
            let by = sign * threshold.latent_span;
            shifts.extend(threshold.field.map(|field| Shift { field, span, by }));
        }
    }
    shifts
}
