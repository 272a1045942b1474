//! Keeps a field with a storage from swinging wildly in cells that are not yet resolved.
//!
//! Where the storage levels off, as that of dry soil does, a slight undershoot of the amount is a
//! huge one of the field. So the field is *bounded* a little beyond its range in the resolved
//! cells. The amounts stay as they are.

use crate::numerics::{bounds, max_abs};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// A cell is resolved if it errs by less than this share of the field's size.
pub const RESOLVED: f64 = 1e-2;
/// The room that is left, as shares of the range and of the size.
const ROOM: [f64; 2] = [0.3, 0.1];
/// A storage levels off where its slope is below this share of the steepest.
const LEVEL: f64 = 0.5;

/// Moves the bounds after a step. Says whether the solution itself ran into one, which spoils the
/// step.
pub(super) fn move_value_bounds(setting: &mut Setting, zones: &[Zone]) -> bool {
    let mut has_touched = false;
    for field in (0..setting.value_bounds.len())
        .filter(|&field| setting.model.fields[field].storage().is_some())
    {
        let (size, count) = (setting.sizes[field], setting.basis.len());
        let (mut resolved, mut at_boundaries, mut steepest) = (Vec::new(), Vec::new(), 0.0);
        for (zone, row) in zones
            .iter()
            .filter_map(|zone| Some((zone, zone.branch.row_of(field)?)))
            .filter(|&(zone, row)| zone.equation(row).storage().is_some())
        {
            let slopes = &zone.inertia[zone.points_of(row)];
            let cells = zone
                .values(row)
                .chunks_exact(count)
                .zip(slopes.chunks_exact(count));
            let cells =
                cells.filter(|(values, _)| setting.basis.truncation(values) < RESOLVED * size);
            resolved.extend(
                cells.flat_map(|(values, slopes)| {
                    values.iter().copied().zip(slopes.iter().copied())
                }),
            );
            at_boundaries.extend(
                zone.edge_values[zone.edges_of(row)]
                    .iter()
                    .step_by(zone.cells.len()),
            );
            steepest = max_abs(slopes.iter().copied().chain([steepest]));
        }
        let range = bounds(resolved.iter().map(|&(u, _)| u).chain(at_boundaries));
        let room = (ROOM[0] * (range[1] - range[0])).max(ROOM[1] * size);
        for (side, sign) in [(0, -1.0), (1, 1.0)] {
            let extreme = resolved
                .iter()
                .max_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0)));
            let bound = &mut setting.value_bounds[field][side];
            let touches = sign * range[side] >= sign * *bound;
            let is_wanted = !touches
                && extreme.is_some_and(|&(u, slope)| {
                    slope < LEVEL * steepest && (u - range[side]).abs() < room
                });
            *bound = range[side] + sign * if is_wanted { room } else { f64::INFINITY };
            has_touched |= touches;
        }
    }
    has_touched
}
