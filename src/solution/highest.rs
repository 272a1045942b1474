//! The greatest value of a formula on a snapshot.

use super::Snapshot;
use crate::formula::{Formula, Variable};
use crate::numerics::{bounds, evenly_spaced, max_abs};
use crate::problem::{Function, Model, Part};

impl Snapshot {
    /// With the greatest magnitude. It looks wherever one of the fields that it reads lives.
    pub(super) fn highest(&self, model: &Model, formula: &Formula) -> [f64; 2] {
        let reads = |&field: &usize| {
            formula.uses(&|used| used == Variable::Field(field) || used == Variable::Slope(field))
        };
        let read = Vec::from_iter((0..model.fields.len()).filter(reads));
        let is_home = |(part, _): &(Part, Function)| {
            let mut fields = read.iter().map(|&field| &model.fields[field]);
            part.ends[0] < part.ends[1]
                && (read.is_empty() || fields.any(|field| field.lives_in(part.region)))
        };
        let branches = self.branches(model, formula).into_iter().filter(is_home);
        let found = branches.map(|(part, function)| self.highest_in(model, &function, &part));
        found.fold([f64::NAN; 2], |[a, b], [c, d]| [a.max(c), b.max(d)])
    }

    fn highest_in(&self, model: &Model, function: &Function, part: &Part) -> [f64; 2] {
        /// Between two samples, a value cannot rise by more than this share of their range.
        const RISE: f64 = 0.05;
        /// More crests as high as that are the noise of a level field.
        const MOST_CRESTS: usize = 64;
        let samples = self.survey(model, function, part);
        let mut x = samples.x.clone();
        let crossings = self.crossings(model, function, part, &&samples);
        x.extend(crossings.iter().map(|crossing| crossing.x));
        x.sort_by(f64::total_cmp);
        let at = |x: &[f64]| self.evaluate_in(model, function, part.region, x);
        let values = at(&x);
        let [least, most] = bounds(values.iter().copied());
        let mut crests = Vec::from_iter((0..x.len()).filter(|&k| {
            let own = values[k];
            own > most - RISE * (most - least) && values[around(k, &x)].iter().all(|&u| u <= own)
        }));
        crests.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let tops = crests.iter().take(MOST_CRESTS).map(|&k| {
            let places = &x[around(k, &x)];
            top_between([places[0], places[places.len() - 1]], at)
        });
        [tops.fold(most, f64::max), max_abs([least, most])]
    }
}

/// A sample and its neighbours.
fn around(sample: usize, all: &[f64]) -> std::ops::Range<usize> {
    sample.saturating_sub(1)..all.len().min(sample + 2)
}

/// That of a single crest, by closing in on the highest of some samples.
pub(super) fn top_between(mut span: [f64; 2], at: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    /// Each round leaves a quarter of the span, and so a sixteenth of what a smooth crest is missed by.
    const PARTS: usize = 8;
    const ROUNDS: usize = 11;
    let mut top = f64::MIN;
    for _ in 0..ROUNDS {
        let x = evenly_spaced(span, PARTS);
        let values = at(&x);
        let best = (0..x.len()).fold(0, |best, k| if values[k] > values[best] { k } else { best });
        let near = around(best, &x);
        (top, span) = (top.max(values[best]), [x[near.start], x[near.end - 1]]);
    }
    top
}
