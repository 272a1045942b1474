//! When the formulas switch or change quickly in time, so that no step passes over a pulse.
//!
//! They are surveyed a stretch at a time, so a run that stops early pays only for what it reaches.

use std::collections::VecDeque;

use crate::formula::{Interval, Window};
use crate::numerics::geometry::Side;
use crate::numerics::legendre::CellBasis;
use crate::problem::{Axis, Crossing, Model, SPAN_POINTS, Survey};

/// A stretch that holds more switches or spans than this is cut down.
const MOST_PER_STRETCH: usize = 1000;
const SHORTENING: f64 = 30.0;
/// The share of its range to which a span follows each shape.
const SPAN_ROUGHNESS: f64 = 3e-3;

pub(super) struct Timetable<'a> {
    model: &'a Model,
    survey: Survey,
    /// Wherever the domain may come to lie.
    x: Interval,
    /// The last stretch that was surveyed, with the switches that are still ahead and the edges of
    /// its spans.
    stretch: Interval,
    switches: VecDeque<Crossing>,
    edges: Vec<f64>,
    /// The switches and the spans of the stretches before it, and its own switches that have
    /// passed.
    passed: usize,
}

impl<'a> Timetable<'a> {
    pub fn new(model: &'a Model) -> Self {
        let farthest = |side: Side| match side {
            _ if !model.moves(side) => model.ends()[side],
            Side::Left if model.geometry.is_radial() => 0.0,
            _ => side.outward() * f64::INFINITY,
        };
        Self {
            model,
            survey: Survey::of_formulas(
                Axis::T,
                model.driving_formulas().into_iter().chain(&model.stop),
            ),
            x: Side::BOTH.map(farthest),
            stretch: [model.span[0]; 2],
            switches: VecDeque::new(),
            edges: Vec::new(),
            passed: 0,
        }
    }

    /// The next segment of a run that has reached `t`. If a switch lies there, it starts just
    /// beyond.
    pub fn segment_from(&mut self, mut t: f64) -> Interval {
        loop {
            while let Some(switch) = self
                .switches
                .front()
                .filter(|switch| switch.sides[0] <= just_after(t))
            {
                t = t.max(switch.sides[1]);
                self.switches.pop_front();
                self.passed += 1;
            }
            if t < self.stretch[1] || t >= self.model.span[1] {
                return [
                    t,
                    self.switches
                        .front()
                        .map_or(self.stretch[1], |switch| switch.sides[0]),
                ];
            }
            self.survey_from(t);
        }
    }

    fn survey_from(&mut self, t: f64) {
        /// Below this share of the time, a stretch is taken as it is.
        const SHORTEST: f64 = 1e-9;
        let (end, last) = (self.model.span[1], self.stretch[1] - self.stretch[0]);
        let points = self.model.points(t, &[], &[]);
        let window = |t: Interval| Window {
            x: self.x,
            t,
            points: &points,
        };
        self.passed += self.edges.len();
        let mut length = if last > 0.0 { 2.0 * last } else { end - t };
        loop {
            self.stretch = [
                t,
                if length < 0.5 * (end - t) {
                    t + length
                } else {
                    end
                },
            ];
            let is_shortest = length < SHORTEST * t.abs().max(SHORTEST * self.model.duration());
            length = (self.stretch[1] - t) / SHORTENING;
            let switches = self
                .survey
                .crossings(&window(self.stretch), MOST_PER_STRETCH);
            let Some(switches) = switches.or(is_shortest.then(Vec::new)) else {
                continue;
            };
            let breaks: Vec<f64> = [t]
                .into_iter()
                .chain(switches.iter().map(|switch| switch.sides[1]))
                .chain([self.stretch[1]])
                .collect();
            self.switches = switches.into();
            if !self.survey.has_shapes() {
                return;
            }
            let basis = CellBasis::with_points(SPAN_POINTS);
            self.edges =
                self.survey
                    .partition(&breaks, window, &basis, SPAN_ROUGHNESS, MOST_PER_STRETCH);
            if is_shortest || self.edges.len() < breaks.len() + MOST_PER_STRETCH {
                return;
            }
        }
    }

    /// The longest step from `t` that enters no span unless it is within this `share` of that
    /// span's length.
    pub fn longest_step(&self, t: f64, share: f64) -> f64 {
        let mut longest = f64::INFINITY;
        for span in self.edges[self.span_at(t)..].windows(2) {
            if span[0] - t >= longest {
                break;
            }
            longest = longest.min((span[0] - t).max(share * (span[1] - span[0])));
        }
        longest
    }

    fn span_at(&self, t: f64) -> usize {
        self.edges
            .partition_point(|&edge| edge <= just_after(t))
            .saturating_sub(1)
    }

    /// How many switches and spans lie before `t`.
    pub fn events_before(&self, t: f64) -> usize {
        self.passed + self.span_at(t)
    }
}

/// Times that are the same on paper, such as 0.3 and 3·0.1, differ by less than this.
pub(super) fn just_after(t: f64) -> f64 {
    t + 64.0 * f64::EPSILON * t.abs()
}
