//! Finds travelling layers, and keeps a tracking edge on each.
//!
//! A layer that crosses the mesh limits each step to about a cell, and a kink or a front to the gap
//! between two points. A profile that moves at the speed c has u_t = -c·u_x, so c comes from a
//! least-squares fit, as in the freezing method for travelling waves.

use crate::numerics::{bounds, dot};
use crate::scheme::kernel::mesh::Cell;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::mesh::{Placed, TrackingEdge};
use crate::scheme::kernel::setting::Setting;

/// The cells on each side of an edge that are taken as its layer.
const REACH: usize = 3;
/// A layer travels if its motion explains all but this share of the change there, in squares.
const UNEXPLAINED: f64 = 0.3;
/// A tracking edge is worth its cost if its layer would otherwise cross this many cells.
const LEAST_CROSSINGS: f64 = 12.0;
/// The mesh is laid out afresh when a tracking edge has had nothing to follow for this many steps,
/// or has stretched the cells on one side against those on the other by this factor.
const MOST_IDLE_STEPS: usize = 12;
const MOST_DISTORTION: f64 = 300.0;

/// The tracking edges of one zone.
#[derive(Clone, Default)]
pub(super) struct Tracking {
    /// One for each tracking edge.
    records: Vec<Record>,
}

#[derive(Clone, Copy)]
struct Record {
    /// The rate that would have followed the layer, when the tracking edge was last aimed.
    wanted: f64,
    /// How fast that has been changing.
    trend: f64,
    idle_steps: usize,
}

/// A zone's values, with their rates of change at the points of the moving mesh.
pub(super) struct Change<'a> {
    pub setting: &'a Setting,
    pub zone: &'a Zone,
    pub rates: &'a [f64],
}

/// The fit of a steady motion to the cells around an edge.
struct Travel {
    /// The change of the layer's share in unit time, beyond the mesh's own.
    drift: f64,
    /// The sums of squares of the slopes, and of the rates that the motion leaves unexplained.
    steepness: f64,
    unexplained: f64,
}

impl Travel {
    /// Whether motion at this rate is most of what happens there.
    fn is_clear(&self, rate: f64) -> bool {
        self.unexplained < UNEXPLAINED * (self.unexplained + rate.powi(2) * self.steepness)
    }
}

impl Change<'_> {
    /// The fit is to the cells' means, which are free of the wiggles beside a front.
    fn travel(&self, edge: usize) -> Travel {
        let (setting, zone, count) = (self.setting, self.zone, self.setting.basis.len());
        let (mut slopes, mut changes) = (Vec::new(), Vec::new());
        for (row, field) in self.transient_rows() {
            let (at_edges, rates) = (
                &zone.edge_values[zone.edges_of(row)],
                &self.rates[zone.points_of(row)],
            );
            for cell in self.around(edge) {
                // The finest cells lie nearest to the layer.
                let per_share = zone.grid.per_widths[cell] * zone.grid.width;
                let weight = per_share.sqrt() / setting.sizes[field];
                slopes.push(weight * (at_edges[cell + 1] - at_edges[cell]) * per_share);
                changes.push(weight * dot(&setting.basis.weights, &rates[cell * count..][..count]));
            }
        }
        let steepness = dot(&slopes, &slopes);
        let drift = -dot(&slopes, &changes) / steepness;
        Travel {
            drift,
            steepness,
            unexplained: dot(&changes, &changes) - drift.powi(2) * steepness,
        }
    }

    /// The edge nearby around which the slope changes most.
    fn centre(&self, edge: usize) -> usize {
        let (setting, zone, count) = (self.setting, self.zone, self.setting.basis.len());
        let cells = self.around(edge);
        let (mut total, mut moment) = (0.0, 0.0);
        for (row, field) in self.transient_rows() {
            let points = cells.start * count..cells.end * count;
            let (x, u) = (&zone.grid.x[points.clone()], &zone.values(row)[points]);
            let secant =
                |gap: usize| (u[gap + 1] - u[gap]) / (x[gap + 1] - x[gap]) / setting.sizes[field];
            for point in 1..x.len() - 1 {
                let bend = (secant(point) - secant(point - 1)).powi(2);
                (total, moment) = (total + bend, moment + bend * (point as f64 + 0.5));
            }
        }
        cells.start + (moment / total / count as f64).round() as usize
    }

    fn around(&self, edge: usize) -> std::ops::Range<usize> {
        edge.saturating_sub(REACH)..self.zone.cells.len().min(edge + REACH)
    }

    fn transient_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.zone
            .rows()
            .filter(|&(row, _)| !self.zone.equation(row).is_steady())
    }
}

impl Tracking {
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// Whether the mesh would do better without its tracking edges' marks.
    pub fn is_worn_out(&self, zone: &Zone) -> bool {
        let stretch = |gap: usize| {
            let [left, right] = zone.warp.around_gap(gap);
            (right.share - left.share) / (right.label - left.label)
        };
        let [least, most] = bounds((0..=self.records.len()).map(stretch));
        most > MOST_DISTORTION * least
            || self
                .records
                .iter()
                .any(|record| record.idle_steps > MOST_IDLE_STEPS)
    }

    /// The tracking edges' courses for a next `step`, in which each should reach its layer's speed.
    /// They have held their present courses for a time `elapsed`.
    pub fn aim(&mut self, change: &Change, elapsed: f64, step: f64) -> Vec<TrackingEdge> {
        /// The share of the way to a neighbour that a tracking edge may cover in a step.
        const APPROACH: f64 = 0.4;
        /// The steps over which the trend of its speed is smoothed.
        const TREND_MEMORY: f64 = 1.5;
        let (zone, warp) = (change.zone, &change.zone.warp);
        let aimed = |(index, (&tracker, record)): (usize, (&TrackingEdge, &mut Record))| {
            let travel = change.travel(
                zone.cells
                    .partition_point(|&cell| warp.next_after(cell) <= index),
            );
            let wanted = tracker.rate + travel.drift;
            let is_clear = travel.is_clear(wanted);
            let memory = elapsed.max(step) * TREND_MEMORY;
            let trend = if record.idle_steps == 0 {
                record.trend + (wanted - record.wanted - record.trend * elapsed) / memory
            } else {
                0.0
            };
            *record = Record {
                wanted,
                trend,
                idle_steps: if is_clear { 0 } else { record.idle_steps + 1 },
            };
            let goal = if is_clear {
                wanted + trend * step
            } else {
                tracker.rate
            };
            let [behind, ahead] = [warp.around_gap(index)[0], warp.around_gap(index + 1)[1]]
                .map(|neighbour| APPROACH * (neighbour.share - tracker.share) / step);
            let mean_rate = (0.5 * (tracker.rate + goal)).clamp(behind, ahead);
            TrackingEdge {
                acceleration: 2.0 * (mean_rate - tracker.rate) / step,
                ..tracker
            }
        };
        warp.trackers
            .iter()
            .zip(&mut self.records)
            .enumerate()
            .map(aimed)
            .collect()
    }

    /// A new tracking edge and its place among the others, if a layer is outrunning the mesh at
    /// this `cell`. The mesh has stood for a time `age`, and the layer may go on for a time `left`.
    pub fn recruit(
        &mut self,
        change: &Change,
        cell: usize,
        [age, left]: [f64; 2],
    ) -> Option<(usize, TrackingEdge)> {
        /// The share of a cell that the layer must have crossed, to be why the mesh no longer
        /// suits.
        const CROSSED: f64 = 0.1;
        const MOST_DRAG: f64 = 4.0;
        let (zone, warp) = (change.zone, &change.zone.warp);
        let edge = change.centre(cell);
        let near = edge.checked_sub(2)?..edge + 2;
        let (travel, cells) = (change.travel(edge), zone.cells.get(near.clone())?);
        let [width, _] = bounds(
            zone.grid.widths[near]
                .iter()
                .map(|width| width / zone.grid.width),
        );
        let (index, placed) = (warp.next_after(cells[2]), warp.place(cells[2], warp.since));
        let room = warp
            .around_gap(index)
            .map(|neighbour| (neighbour.share - placed.start).abs());
        let crossings =
            (travel.drift.abs() * left).min(room[usize::from(travel.drift > 0.0)]) / width;
        // It would drag the other cells in its gap along, across whatever they are there for.
        let dragging = |(other, &cell): (usize, &Cell)| {
            let Placed { start, share, .. } = warp.place(cell, warp.since);
            let pull =
                1.0 - (start + 0.5 * share - placed.start).abs() / room[usize::from(other >= edge)];
            if other.abs_diff(edge) > REACH {
                pull.max(0.0) / share
            } else {
                0.0
            }
        };
        let drags_finer_cells = zone
            .cells
            .iter()
            .enumerate()
            .map(dragging)
            .any(|crossings| crossings * width > MOST_DRAG);
        let has_neighbour = |&tracker: &TrackingEdge| {
            zone.cells[edge.saturating_sub(REACH)..zone.cells.len().min(edge + REACH + 1)]
                .iter()
                .any(|cell| cell.start == tracker.label)
        };
        let is_worthwhile = travel.is_clear(travel.drift)
            && crossings > LEAST_CROSSINGS
            && travel.drift.abs() * age > CROSSED * width
            && !drags_finer_cells
            && !warp.trackers.iter().any(has_neighbour);
        is_worthwhile.then(|| {
            let rate = placed.rate + travel.drift;
            self.records.insert(
                index,
                Record {
                    wanted: rate,
                    trend: 0.0,
                    idle_steps: 0,
                },
            );
            (
                index,
                TrackingEdge {
                    label: cells[2].start,
                    share: placed.start,
                    rate,
                    acceleration: 0.0,
                },
            )
        })
    }
}
