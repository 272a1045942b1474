//! Searches a patch of the plane for a value that the samples around it do not show.

use super::{Function, Line, Model};
use crate::formula::{Interval, Variable, Window};

impl Model {
    /// A place in a `patch`, which is a range of x and one of y, where a function is beyond the values
    /// that are `seen`. Bounds overshoot, so they only say where to look.
    pub fn hidden_in_patch(
        &self,
        function: &Function,
        t: f64,
        patch: [Interval; 2],
        seen: Interval,
    ) -> Option<[f64; 2]> {
        /// Enough to close in on a few places, by a factor of a million.
        const MOST_LOOKS: usize = 200;
        let formula = function.formula()?;
        let typical = [Line::TYPICAL_SHARE * self.fields[0].amplitude];
        let points = self.points(t, &[], &typical);
        let is_beyond = |[x, y]: [Interval; 2]| {
            let state = Some((Variable::Field(0), [typical[0]; 2]));
            let [low, high] = formula.bounds(&Window {
                y,
                state,
                ..Window::new(x, [t; 2], &points)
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
