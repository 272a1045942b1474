//! Edges that ride with a travelling layer, so that it stands still on the mesh.
//!
//! A *tracking edge's* share of the way across its zone is a parabola in time, which is aimed anew
//! after each step. The cells between two tracking edges keep their proportions. Any motion of the
//! mesh is valid, so a tracking edge that aims badly costs time and not accuracy.

use super::grid::Cell;

#[derive(Clone, Copy, Debug, Default)]
pub struct TrackingEdge {
    /// Where its edge would be without any tracking edges.
    pub label: f64,
    /// Where it was when it was last aimed, and the first two derivatives in time.
    pub share: f64,
    pub rate: f64,
    pub acceleration: f64,
}

impl TrackingEdge {
    fn at_rest(label: f64) -> Self {
        Self {
            label,
            share: label,
            ..Self::default()
        }
    }

    pub fn after(self, time: f64) -> Self {
        Self {
            share: self.share + time * (self.rate + 0.5 * time * self.acceleration),
            rate: self.rate + time * self.acceleration,
            ..self
        }
    }
}

/// The tracking edges of one zone, from left to right.
#[derive(Clone, Debug, Default)]
pub struct Warp {
    pub trackers: Vec<TrackingEdge>,
    /// When they were last aimed.
    pub since: f64,
}

/// Where a cell lies, as shares of its zone, and how fast its left edge's share changes.
#[derive(Clone)]
pub struct Placed {
    pub start: f64,
    pub share: f64,
    pub rate: f64,
}

impl Warp {
    /// The tracking edges, or the zone's ends, on either side of the gap before tracking edge
    /// `next`.
    pub fn around_gap(&self, next: usize) -> [TrackingEdge; 2] {
        let tracker = |index: usize, end: f64| {
            self.trackers
                .get(index)
                .copied()
                .unwrap_or(TrackingEdge::at_rest(end))
        };
        [tracker(next.wrapping_sub(1), 0.0), tracker(next, 1.0)]
    }

    /// The index of the first tracking edge to the right of a cell.
    pub fn next_after(&self, cell: Cell) -> usize {
        self.trackers
            .partition_point(|tracker| tracker.label < cell.start + 0.5 * cell.share)
    }

    #[inline]
    pub fn place(&self, cell: Cell, t: f64) -> Placed {
        if self.trackers.is_empty() {
            return Placed {
                start: cell.start,
                share: cell.share,
                rate: 0.0,
            };
        }
        let [left, right] = self
            .around_gap(self.next_after(cell))
            .map(|tracker| tracker.after(t - self.since));
        let gap = right.label - left.label;
        let (before, own) = ((cell.start - left.label) / gap, cell.share / gap);
        Placed {
            start: left.share + before * (right.share - left.share),
            share: own * (right.share - left.share),
            rate: left.rate + before * (right.rate - left.rate),
        }
    }

    /// Counts time from `t`, without changing any tracking edge's course.
    pub fn advance(&mut self, t: f64) {
        let elapsed = t - std::mem::replace(&mut self.since, t);
        self.trackers
            .iter_mut()
            .for_each(|tracker| *tracker = tracker.after(elapsed));
    }
}
