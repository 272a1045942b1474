//! What a mesh must resolve, whatever the solution does: the shapes in the coefficients, or else
//! the meshes of an earlier run.

use std::sync::Arc;

use crate::formula::Window;
use crate::problem::{Axis, Survey};
use crate::scheme::kernel::mesh::Cell;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::plan::Plan;
use crate::solution::Schedule;

#[derive(Clone)]
pub(super) struct Demands {
    tolerance: f64,
    shapes: Survey,
    /// With the entry that is in force.
    schedule: Option<(Arc<Schedule>, usize)>,
}

impl Demands {
    pub fn new(setting: &Setting, plan: &Plan) -> Self {
        Self {
            tolerance: plan.tolerance.unwrap_or_default(),
            shapes: Survey::of_formulas(Axis::X, setting.model.bulk_formulas()),
            schedule: plan.schedule.clone().map(|schedule| (schedule, 0)),
        }
    }

    /// Whether the mesh follows a schedule, and nothing else.
    pub fn is_repeating(&self) -> bool {
        self.schedule.is_some()
    }

    /// Moves on to the time `t`. Says whether another mesh is due, and how long it is until the
    /// next.
    pub fn advance(&mut self, t: f64, zones: usize) -> (bool, f64) {
        let Some((schedule, entry)) = &mut self.schedule else {
            return (false, f64::INFINITY);
        };
        // A step that landed on a time may miss it by rounding.
        let next = schedule
            .0
            .partition_point(|&(from, _)| from <= t + 8.0 * f64::EPSILON * t.abs())
            .max(1);
        let is_due =
            std::mem::replace(entry, next - 1) != next - 1 && schedule.0[next - 1].1.len() == zones;
        (
            is_due,
            schedule
                .0
                .get(next)
                .map_or(f64::INFINITY, |(from, _)| from - t),
        )
    }

    pub fn may_have_changed(&self, has_moved: bool) -> bool {
        self.is_repeating()
            || (self.shapes.has_shapes() && has_moved)
            || self.shapes.has_moving_shapes()
    }

    /// The error of a cell in a zone, in units of the tolerance.
    pub fn error(&mut self, setting: &Setting, index: usize, zone: &Zone, cell: Cell) -> f64 {
        let shares = [cell.start, cell.start + cell.share];
        if let Some((schedule, entry)) = &self.schedule {
            /// The cell's own edges may have moved a little with the parameters.
            const INSET: f64 = 0.1;
            const TOO_COARSE: f64 = 2.0;
            let edges = schedule.0[*entry]
                .1
                .get(index)
                .map_or(&[][..], Vec::as_slice);
            let before = |share: f64| edges.partition_point(|&edge| edge < share);
            let is_cut =
                before(shares[0] + INSET * cell.share) < before(shares[1] - INSET * cell.share);
            return if is_cut { TOO_COARSE } else { 0.0 };
        }
        if !self.shapes.has_shapes() {
            return 0.0;
        }
        let points = setting.model.points(setting.t, &[], &[]);
        let [start, width] = zone.span_of(setting, cell);
        let x = [start, start + width];
        let window = Window::new(x, [setting.t; 2], &points);
        self.shapes.roughness(&window, &setting.basis) / self.tolerance
    }
}
