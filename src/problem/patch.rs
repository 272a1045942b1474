//! Searches a patch of the plane for a value that the samples around it do not show.

use super::Function;
use crate::formula::{Interval, Points, Variable, Window};

impl Function {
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
        let formula = self.formula()?;
        let is_beyond = |[x, y]: [Interval; 2]| {
            let state = Some((Variable::Field(0), [at.fields[0]; 2]));
            let [low, high] = formula.bounds(&Window {
                y,
                state,
                ..Window::new(x, [at.t; 2], at)
            });
            low < seen[0] || high > seen[1]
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
