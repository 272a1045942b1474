//! When the formulas switch or change quickly in time, so that no step passes over a pulse.
//!
//! They are surveyed a stretch at a time, so a run that stops early pays only for what it reaches.

use super::survey::Crossing;
use super::{Axis, Model, Survey};
use crate::formula::{Interval, Variable, Window};

use crate::numerics::just_after;

/// A stretch that holds more switches or spans than this is cut down by the factor that follows.
const MOST_PER_STRETCH: usize = 1000;
const SHORTENING: f64 = 30.0;
/// The share of its range to which a span follows each shape. The integrator's own control sees
/// whatever is that well sampled.
const SPAN_ROUGHNESS: f64 = 3e-3;
/// A closure cannot be searched for pulses, so it is sampled at least this often in a run.
const CLOSURE_SAMPLES: f64 = 64.0;

#[derive(Clone)]
pub(crate) struct Timetable {
    survey: Survey,
    /// Wherever the domain may come to lie.
    x: Interval,
    sampling_step: f64,
    /// The last stretch that was surveyed, with its switches and the edges of its spans.
    stretch: Interval,
    switches: Vec<Crossing>,
    edges: Vec<f64>,
    /// The parameters that those depend on, with the values that they had.
    parameters: Vec<(usize, f64)>,
}

impl Timetable {
    /// It `samples_closures` unless the user has set the length of the steps.
    pub fn new(model: &Model, samples_closures: bool) -> Self {
        let formulas = model.driving_formulas().into_iter().chain(model.tests());
        let survey = Survey::of_formulas(Axis::T, formulas);
        let is_used =
            |&(index, _): &(usize, f64)| survey.uses(&|used| used == Variable::Parameter(index));
        let has_closure = model
            .functions()
            .any(|function| function.is_opaque() && function.uses(Variable::T));
        Self {
            x: model.farthest_ends(),
            sampling_step: match samples_closures && has_closure {
                true => model.duration() / CLOSURE_SAMPLES,
                false => f64::INFINITY,
            },
            stretch: [f64::NAN; 2],
            switches: Vec::new(),
            edges: Vec::new(),
            parameters: model
                .parameters
                .values
                .iter()
                .copied()
                .enumerate()
                .filter(is_used)
                .collect(),
            survey,
        }
    }

    /// The next span from `t` toward `end` with no switch in it. If one lies at `t`, the span
    /// starts just beyond.
    pub fn smooth_span(&mut self, model: &Model, mut t: f64, end: f64) -> Interval {
        if !self.survey.has_switches() && !self.survey.has_shapes() {
            return [t, end];
        }
        // With no end in sight, it looks as far ahead as the problem's own run lasts.
        let end = if end.is_finite() {
            end
        } else {
            t + model.duration()
        };
        let mut is_outdated = false;
        for (index, value) in &mut self.parameters {
            let now = model.parameters.values[*index];
            is_outdated |= std::mem::replace(value, now) != now;
        }
        while t < end {
            if std::mem::take(&mut is_outdated) || !(self.stretch[0]..self.stretch[1]).contains(&t)
            {
                self.survey_from(model, t, end);
            }
            let ahead = self.switches.partition_point(|switch| switch.sides[1] <= t);
            match self.switches.get(ahead) {
                Some(switch) if switch.sides[0] <= just_after(t) => t = switch.sides[1],
                Some(switch) => return [t, switch.sides[0].min(end)],
                None => return [t, self.stretch[1].min(end)],
            }
        }
        [end; 2]
    }

    fn survey_from(&mut self, model: &Model, t: f64, end: f64) {
        /// Below this share of the time, a stretch is taken as it is.
        const SHORTEST: f64 = 1e-9;
        let points = model.points(t, &[], &[]);

        let last = self.stretch[1] - self.stretch[0];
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
            let is_shortest = length < SHORTEST * t.abs().max(SHORTEST * model.duration());
            length = (self.stretch[1] - t) / SHORTENING;
            let window = Window::new(self.x, self.stretch, &points);
            let switches = self.survey.crossings(&window, MOST_PER_STRETCH);
            let Some(switches) = switches.or(is_shortest.then(Vec::new)) else {
                continue;
            };
            let inner = switches.iter().map(|switch| switch.sides[1]);
            let breaks: Vec<f64> = [t]
                .into_iter()
                .chain(inner)
                .chain([self.stretch[1]])
                .collect();
            self.switches = switches;
            if !self.survey.has_shapes() {
                return;
            }

            self.edges = self
                .survey
                .partition(&breaks, &window, SPAN_ROUGHNESS, MOST_PER_STRETCH);
            if is_shortest || self.edges.len() < breaks.len() + MOST_PER_STRETCH {
                return;
            }
        }
    }

    /// The longest step from `t` that enters no span unless it is within this `share` of that
    /// span's length.
    pub fn longest_step(&self, t: f64, share: f64) -> f64 {
        let started = self.edges.partition_point(|&edge| edge <= just_after(t));
        let mut longest = self.sampling_step;
        for span in self.edges[started.saturating_sub(1)..].windows(2) {
            if span[0] - t >= longest {
                break;
            }
            longest = longest.min((span[0] - t).max(share * (span[1] - span[0])));
        }
        longest
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Field, Problem};

    #[test]
    fn spans_end_just_before_each_switch_and_steps_shorten_toward_a_pulse() {
        let field = Field::new("u")
            .initial(0.0)
            .source("(t > 2) + exp(-((t - 7)/0.001)^2)");
        let model = Problem::new(0.0, 1.0)
            .field(field)
            .time(0.0, 10.0)
            .compile()
            .unwrap();
        let mut timetable = Timetable::new(&model, true);
        assert_eq!(timetable.smooth_span(&model, 0.0, 10.0), [0.0, 2.0]);
        assert_eq!(
            timetable.smooth_span(&model, 2.0, 10.0),
            [2f64.next_up(), 10.0]
        );
        assert!((0.5..4.0).contains(&timetable.longest_step(3.0, 1.0)));
        assert!(timetable.longest_step(7.0, 1.0) < 0.003);
    }
}
