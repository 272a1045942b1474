//! Zones that are far thinner than they will be when they are next seen.
//!
//! Such a zone is taken to grow like the root of its *age*, which is then half its width over its rate
//! of growth. An error in its width counts against the width to come.

use crate::scheme::kernel::mesh::MovingMesh;
use crate::scheme::kernel::setting::{Motion, Setting};

impl MovingMesh {
    /// Finds the ages of the young zones, and raises the `sizes` against which their widths err. The state
    /// is next wanted after a time `horizon`.
    pub(super) fn allow_for_youth(&mut self, setting: &Setting, horizon: f64, sizes: &mut [f64]) {
        /// The share of its own width by which a zone may err, and by which Newton's method is not lost.
        const LOOSEST: f64 = 0.01;
        /// A zone is young while its age is below this share of the horizon.
        const YOUNG: f64 = 0.3;
        for index in 0..self.zones.len() {
            let [left, right] = [index, index + 1].map(|end| self.boundaries[end].state.speed);
            let (slot, zone) = (self.width_slot(index), &mut self.zones[index]);
            let age = 0.5 * zone.grid.width / (right - left);
            let is_young =
                age > 0.0 && age < YOUNG * horizon && setting.motion == Motion::Proportional;
            zone.age = if is_young { age } else { f64::INFINITY };
            if let Some(slot) = slot.filter(|_| is_young) {
                let growth = (1.0 + horizon / age)
                    .sqrt()
                    .min(LOOSEST / setting.tolerance);
                sizes[slot] = sizes[slot].max(growth * zone.grid.width);
            }
        }
    }

    /// That of the oldest zone.
    pub(super) fn age(&self) -> f64 {
        self.zones.iter().map(|zone| zone.age).fold(0.0, f64::max)
    }
}
