//! Edges that ride with a travelling layer, so that it stands still on the mesh.
//!
//! A *rider's* share of the way across its zone is a parabola in time, which is aimed anew after
//! each step. The cells between two riders keep their proportions. Any motion of the mesh is valid,
//! so a rider that aims badly costs time and not accuracy.

use super::grid::Cell;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rider {
    /// Where its edge would be without any riders.
    pub label: f64,
    /// Where it was when it was last aimed, and the first two derivatives in time.
    pub share: f64,
    pub rate: f64,
    pub acceleration: f64,
}

impl Rider {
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

/// The riders of one zone, from left to right.
#[derive(Clone, Debug, Default)]
pub(super) struct Warp {
    pub riders: Vec<Rider>,
    /// When they were last aimed.
    pub since: f64,
}

/// Where a cell lies, as shares of its zone, and how fast its left edge's share changes.
pub(super) struct Placed {
    pub start: f64,
    pub share: f64,
    pub rate: f64,
}

impl Warp {
    /// The riders, or the zone's ends, on either side of the gap before rider `next`.
    pub fn around_gap(&self, next: usize) -> [Rider; 2] {
        let rider = |index: usize, end: f64| {
            self.riders
                .get(index)
                .copied()
                .unwrap_or(Rider::at_rest(end))
        };
        [rider(next.wrapping_sub(1), 0.0), rider(next, 1.0)]
    }

    /// The index of the first rider to the right of a cell.
    pub fn next_after(&self, cell: Cell) -> usize {
        self.riders
            .partition_point(|rider| rider.label < cell.start + 0.5 * cell.share)
    }

    #[inline]
    pub fn place(&self, cell: Cell, t: f64) -> Placed {
        if self.riders.is_empty() {
            return Placed {
                start: cell.start,
                share: cell.share,
                rate: 0.0,
            };
        }
        let [left, right] = self
            .around_gap(self.next_after(cell))
            .map(|rider| rider.after(t - self.since));
        let gap = right.label - left.label;
        let (before, own) = ((cell.start - left.label) / gap, cell.share / gap);
        Placed {
            start: left.share + before * (right.share - left.share),
            share: own * (right.share - left.share),
            rate: left.rate + before * (right.rate - left.rate),
        }
    }

    /// Counts time from `t`, without changing any rider's course.
    pub fn advance(&mut self, t: f64) {
        let elapsed = t - std::mem::replace(&mut self.since, t);
        self.riders
            .iter_mut()
            .for_each(|rider| *rider = rider.after(elapsed));
    }
}
