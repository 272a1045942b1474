//! What a run leaves for later runs to go by.

use super::Size;

/// For each change of mesh: its time, and the edges of each zone's cells as shares of the way
/// across. Then the most cells that any had.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule(pub Vec<(f64, Vec<Vec<f64>>)>, Option<usize>);

impl Schedule {
    /// All the edges that each zone has had, if the zones have stayed the same.
    pub fn union(&self) -> Option<Vec<Vec<f64>>> {
        let mut union = Some(self.0.first()?.1.clone()).filter(|zones| !zones.is_empty())?;
        for (_, zones) in &self.0 {
            if zones.len() != union.len() {
                return None;
            }
            for (all, edges) in union.iter_mut().zip(zones) {
                all.extend(edges);
                all.sort_by(f64::total_cmp);
                all.dedup();
            }
        }
        Some(union)
    }

    /// Triangles have no such `edges`, and give only their number of `cells`.
    pub fn push(&mut self, t: f64, edges: Vec<Vec<f64>>, cells: Option<usize>) {
        let between = edges.iter().map(|own| own.len() - 1).reduce(|a, b| a + b);
        self.1 = self.1.max(cells.or(between));
        self.0.extend(self.1.map(|_| (t, edges)));
    }

    pub fn most_cells(&self) -> Option<usize> {
        self.1
    }
}

/// What cannot be known before a run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hindsight {
    /// That of each field, over all the outputs.
    pub sizes: Vec<Size>,
    /// The greatest width by the first output.
    pub sliver_growth: Option<f64>,
    /// The time of a stop or an extinction.
    pub ending: Option<f64>,
    /// The start, and the distinct times at which events have read or changed the state.
    pub event_times: Vec<f64>,
}

impl Hindsight {
    /// The time from `t` until the state is next wanted.
    pub fn horizon(&self, t: f64, next_output: f64) -> f64 {
        // A run that has outlasted the ending may end as soon as it has again gone as far past it.
        let to_ending = self
            .ending
            .map_or(f64::INFINITY, |ending| (ending - t).abs());
        (next_output - t).clamp(0.0, to_ending.min(self.between_events(t)))
    }

    /// The time that typically remains until the next event. Runs differ on just when that is.
    fn between_events(&self, t: f64) -> f64 {
        const SHARE: f64 = 0.3;
        let next = self.event_times.partition_point(|&time| time <= t).max(1);
        let ahead = self.event_times.get(next);
        ahead.map_or(f64::INFINITY, |time| {
            SHARE * (time - self.event_times[next - 1])
        })
    }
}
