//! Searches a patch of the plane for a value that the samples around it do not show.

use super::Function;
use crate::formula::{Interval, Points, Variable, Window};
use crate::numerics::max_abs;

impl Function {
    fn bounds_in_patch(&self, at: &Points, [x, y]: [Interval; 2]) -> Option<Interval> {
        let state = Some((Variable::Field(0), [at.fields[0]; 2]));
        Some(self.formula()?.bounds(&Window {
            y,
            state,
            ..Window::new(x, [at.t; 2], at)
        }))
    }

    /// A magnitude that it is known to reach in a `patch`, and that is near its greatest; or else zero.
    pub(super) fn foothill_in_patch(&self, at: &Points, patch: [Interval; 2]) -> f64 {
        /// Of its bound. A narrow peak adds about as much as a level function of this share of it.
        const SHARE: f64 = 1e-4;
        let height = SHARE * self.bounds_in_patch(at, patch).map_or(0.0, max_abs);
        (self.hidden_in_patch(at, patch, [-height, height])).map_or(0.0, |_| height)
    }

    /// A place in a `patch`, which is a range of x and one of y, where it is beyond the values that
    /// are `seen`, with all else as it is `at` one point. Bounds overshoot, so they only say where to look.
    pub fn hidden_in_patch(
        &self,
        at: &Points,
        patch: [Interval; 2],
        seen: Interval,
    ) -> Option<[f64; 2]> {
        /// Enough to close in on a few places, by a factor of a million.
        const MOST_LOOKS: usize = 200;
        let is_beyond = |patch| {
            self.bounds_in_patch(at, patch)
                .is_some_and(|[low, high]| low < seen[0] || high > seen[1])
        };
        let mut patches = vec![patch];
        for _ in 0..MOST_LOOKS {
            let patch = patches.pop()?;
            let middle = patch.map(|[from, to]| 0.5 * (from + to));
            if !is_beyond(patch) {
                continue;
            }
            if is_beyond(middle.map(|own| [own; 2])) {
                return Some(middle);
            }
            let longer = usize::from(patch[1][1] - patch[1][0] > patch[0][1] - patch[0][0]);
            patches.extend([0, 1].map(|end| {
                let mut half = patch;
                half[longer][end] = middle[longer];
                half
            }));
        }
        None
    }
}
