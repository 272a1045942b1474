//! How the data are amended on their way to a new layout of zones.

use crate::numerics::geometry::Side;
use crate::problem::{End, Model, Phase};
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

/// The values of mush end a latent span above those of the phase that lies above it.
pub(super) fn shifts(model: &Model, old: &Outline, new: &Outline) -> Vec<Shift> {
    let mut shifts = Vec::new();
    for (old_zone, old_ends) in old.layout.zones.iter().zip(old.positions.windows(2)) {
        for (zone, ends) in new.layout.zones.iter().zip(new.positions.windows(2)) {
            let span = [old_ends[0].max(ends[0]), old_ends[1].min(ends[1])];
            for (threshold, phases) in model
                .thresholds
                .iter()
                .zip(old_zone.phases.iter().zip(&zone.phases))
            {
                let sign = match phases {
                    (Some(Phase::Above), Some(Phase::Mush)) => 1.0,
                    (Some(Phase::Mush), Some(Phase::Above)) => -1.0,
                    _ => continue,
                };
                let field = threshold.field.filter(|_| span[0] < span[1]);
                shifts.extend(field.map(|field| Shift {
                    field,
                    span,
                    by: sign * threshold.latent_span,
                }));
            }
        }
    }
    shifts
}
