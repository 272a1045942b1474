//! How far the seeds of a run have grown by its first output.

use crate::problem::{Closing, Model};

/// For each seed: its region, and its first and its greatest width.
pub(super) struct Reach(Vec<(usize, [f64; 2])>);

impl Reach {
    pub fn new(model: &Model, widths: &[f64]) -> Self {
        Self(
            model
                .seeds()
                .map(|region| (region, [widths[region]; 2]))
                .collect(),
        )
    }

    pub fn is_wanted(&self) -> bool {
        !self.0.is_empty()
    }

    pub fn note(&mut self, width_of: impl Fn(usize) -> f64) {
        self.0
            .iter_mut()
            .for_each(|(region, [_, greatest])| *greatest = greatest.max(width_of(*region)));
    }

    /// Forgets a seed that closes without having grown, and says whether this was one.
    pub fn forget(&mut self, closing: Closing) -> bool {
        const GROWN: f64 = 2.0;
        let count = self.0.len();
        self.0.retain(|&(region, [first, greatest])| {
            closing != Closing::Region(region) || greatest > GROWN * first
        });
        self.0.len() < count
    }

    pub fn least(&self) -> Option<f64> {
        self.0
            .iter()
            .map(|&(_, [_, greatest])| greatest)
            .reduce(f64::min)
    }
}
