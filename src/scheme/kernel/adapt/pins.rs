//! Joints at the fixed places where a coefficient switches, or has a narrow feature. A moving
//! boundary may sweep over one.

use crate::formula::{Points, Variable, Window};
use crate::numerics::pieces::jumps;
use crate::problem::{Axis, Function, Model, Survey};
use crate::scheme::kernel::outline::Outline;
use crate::scheme::kernel::setting::Setting;

/// Coefficients with more switches than this get no pins.
const MOST_PINS: usize = 2000;

pub(in crate::scheme::kernel) struct Pins {
    survey: Survey,
    /// The jumps in closures, within the starting domain.
    sampled: Vec<f64>,
    /// The switches found so far, in order, and the range that was searched.
    switches: Vec<f64>,
    searched: [f64; 2],
    /// A switch within this share of a region's width from a moving boundary goes unpinned.
    margin: f64,
}

impl Pins {
    pub fn new(setting: &Setting, margin: f64) -> Self {
        let survey = Survey::new(Axis::X, setting.model.bulk_coefficients()).only_fixed();
        let model = &setting.model;
        let closures = model.bulk_coefficients().filter(|function| {
            function.is_opaque() && function.uses(Variable::X) && model.width() > 0.0
        });
        let sampled = |function: &Function| {
            jumps(model.ends(), |x, out| {
                let fields: Vec<f64> = model
                    .fields
                    .iter()
                    .flat_map(|field| vec![Model::TYPICAL_SHARE * field.amplitude; x.len()])
                    .collect();
                function.evaluate(
                    &Points {
                        slopes: &fields,
                        ..model.points(model.span[0], x, &fields)
                    },
                    out,
                );
            })
        };
        Self {
            sampled: closures.flat_map(sampled).collect(),
            survey,
            switches: Vec::new(),
            searched: [f64::MAX, f64::MIN],
            margin,
        }
    }

    pub fn are_possible(&self) -> bool {
        !self.sampled.is_empty() || self.survey.has_switches() || self.survey.has_shapes()
    }

    /// Searches the domain, and as far again beyond each end that can move.
    fn search(&mut self, setting: &Setting, [left, right]: [f64; 2]) {
        let moves =
            crate::numerics::geometry::Side::BOTH.map(|side| f64::from(setting.model.moves(side)));
        let widened = |by: f64| {
            [
                left - by * moves[0] * (right - left),
                right + by * moves[1] * (right - left),
            ]
        };
        let [from, to] = widened(1.0);
        if from < self.searched[0] || to > self.searched[1] {
            self.searched = widened(4.0);
            let points = setting.model.points(setting.t, &[], &[]);
            let window = Window {
                x: self.searched,
                t: [setting.t; 2],
                points: &points,
            };
            let crossings = self
                .survey
                .crossings(&window, MOST_PINS)
                .unwrap_or_default();
            self.switches = crossings.iter().map(|crossing| crossing.sides[1]).collect();
            if moves != [0.0; 2] {
                /// A moving mesh would drag its fine cells off a feature this narrow, as a share of
                /// the width.
                const NARROW: f64 = 3e-3;
                self.switches
                    .extend(self.survey.narrow_places(&window, NARROW * (right - left)));
            }
            self.switches.extend(&self.sampled);
            self.switches.sort_by(f64::total_cmp);
            self.switches
                .dedup_by(|next, kept| is_same(*next, *kept, right - left));
        }
    }

    /// The pins for an outline of boundaries. One that is `present` stays a little longer than it
    /// would be asked for.
    pub fn wanted(&mut self, setting: &Setting, boundaries: &Outline, present: &[f64]) -> Vec<f64> {
        self.search(
            setting,
            [
                boundaries.joints[0].0,
                boundaries.joints[boundaries.widths.len()].0,
            ],
        );
        let mut pins = Vec::new();
        for (ends, width) in boundaries.joints.windows(2).zip(&boundaries.widths) {
            let first = self.switches.partition_point(|&x| x <= ends[0].0);
            for &x in self.switches[first..]
                .iter()
                .take_while(|&&x| x < ends[1].0)
            {
                let kept = present
                    .get(present.partition_point(|&pin| pin < x && !is_same(pin, x, *width)))
                    .filter(|&&pin| is_same(pin, x, *width));
                let margin = if kept.is_some() { 0.5 } else { 1.0 } * self.margin * width;
                let is_clear = |&(end, boundary): &(f64, Option<usize>)| {
                    let moves =
                        boundary.is_some_and(|boundary| setting.model.boundary_moves(boundary));
                    !is_same(x, end, *width) && (!moves || (x - end).abs() > margin)
                };
                if ends.iter().all(is_clear) {
                    pins.push(*kept.unwrap_or(&x));
                }
            }
        }
        pins
    }

    /// How long a boundary at `x` may keep its `speed`: it must close in on the next switch, and
    /// pass it by little more than the margin of a region this wide.
    pub fn time_to_next(&self, x: f64, speed: f64, width: f64) -> f64 {
        const APPROACH: f64 = 0.9;
        let margin = self.margin * width;
        let distances = self
            .switches
            .iter()
            .map(|switch| (switch - x) * speed.signum());
        let distance = distances
            .filter(|&distance| distance > -margin)
            .fold(f64::INFINITY, f64::min);
        (if distance > 0.5 * margin {
            APPROACH * distance
        } else {
            2.0 * margin
        }) / speed.abs()
    }
}

/// Whether two places differ by no more than rounding.
fn is_same(a: f64, b: f64, width: f64) -> bool {
    (a - b).abs() <= 32.0 * f64::EPSILON * a.abs().max(width)
}
