//! The first and the last place at which a test holds.

use super::Snapshot;
use super::crossings::Crossing;
use crate::formula::Formula;

use crate::numerics::roots::bisect;
use crate::problem::{Function, Model, Part};

impl Snapshot {
    /// It is NaN if there is none. A `test` that is no comparison is the share of the truth in one.
    pub(super) fn search(&self, model: &Model, test: &Formula, from_right: bool) -> f64 {
        let find = if test.is_condition() {
            Self::by_bisection
        } else {
            Self::by_volume
        };
        let branches = self.branches(model, test).into_iter();
        let mut found =
            branches.filter_map(|(part, test)| find(self, model, &test, &part, from_right));
        if from_right {
            found.next_back()
        } else {
            found.next()
        }
        .unwrap_or(f64::NAN)
    }

    fn by_bisection(
        &self,
        model: &Model,
        test: &Function,
        part: &Part,
        from_right: bool,
    ) -> Option<f64> {
        let is_true = |verdict: f64| verdict.abs() > 0.0;
        let holds =
            |test: &Function, x: f64| is_true(self.evaluate_in(model, test, part.region, &[x])[0]);
        let samples = self.survey(model, test, part);
        let mut crossings = self.crossings(model, test, part, &&samples);
        let verdicts = samples.values(test).into_iter().map(is_true);
        let between = crossings
            .windows(2)
            .map(|pair| 0.5 * (pair[0].x + pair[1].x));
        let mut seen = Vec::from_iter(samples.x.iter().copied().zip(verdicts));
        seen.extend(between.map(|x| (x, holds(test, x))));
        seen.sort_by(|a, b| a.0.total_cmp(&b.0));
        if from_right {
            seen.reverse();
            crossings.reverse();
        }
        let on_a_stretch = seen.iter().position(|&(_, holds)| holds).map(|first| {
            let mut bracket = [seen[first.max(1) - 1].0, seen[first].0];
            // It nearly always changes within rounding of a crossing, which spares most of the halvings.
            let around = |crossing: &Crossing| {
                let hair = 4.0 * f64::EPSILON * crossing.x.abs();
                [crossing.x - hair, crossing.x + hair]
            };
            for x in crossings.iter().flat_map(around) {
                if (x - bracket[0]) * (bracket[1] - x) > 0.0 {
                    bracket[usize::from(holds(test, x))] = x;
                }
            }
            bisect(bracket, |x| holds(test, x))[1]
        });
        // No number need lie where two sides are equal, but they are where they cross.
        let holds_at = |crossing: &&Crossing| {
            let as_equal = |[a, b]: [&Formula; 2]| {
                (a.clone() - b.clone() == crossing.level).then_some([0.0; 2])
            };
            let settled = test
                .formula()
                .map(|test| Function::Formula(test.settled(&as_equal)));
            settled.is_some_and(|settled| holds(&settled, crossing.x))
        };
        let has_equality = test.formula().is_some_and(Formula::may_hold_at_a_point);
        let mut places = crossings.iter().filter(|_| has_equality);
        let at_a_place = places.find(holds_at).map(|crossing| crossing.x);
        let found = on_a_stretch.into_iter().chain(at_a_place);
        found.reduce(if from_right { f64::max } else { f64::min })
    }

    /// A share wiggles within a cell, but its integral is accurate. So the place is that of a step
    /// with the same integral, up to the middle of the first stretch that is mostly true.
    fn by_volume(
        &self,
        model: &Model,
        share: &Function,
        part: &Part,
        from_right: bool,
    ) -> Option<f64> {
        /// A smaller share of a cell is what Newton's method has left.
        const SOMETHING: f64 = 1e-6;
        let (nodes, geometry) = (self.nodes_in(part), model.geometry);
        let volumes = nodes
            .windows(2)
            .map(|edges| (edges[1] - edges[0]) * geometry.mean_area(edges[0], edges[1]));
        let mut cells: Vec<(f64, f64)> = self
            .integrals(model, share, part.region, &nodes)
            .into_iter()
            .zip(volumes)
            .collect();
        if from_right {
            cells.reverse();
        }
        let is_true = |&(held, volume): &(f64, f64)| held > 0.5 * volume;
        let first = cells.iter().position(is_true)?;
        let count = cells[first..]
            .iter()
            .take_while(|cell| is_true(cell))
            .count();
        let seen = if first + count == cells.len() {
            cells.len()
        } else {
            first + count.div_ceil(2)
        };
        let (start, direction) = if from_right {
            (nodes[nodes.len() - 1], -1.0)
        } else {
            (nodes[0], 1.0)
        };
        if first == 0 && cells[0].0 > (1.0 - SOMETHING) * cells[0].1 {
            return Some(start);
        }
        let untrue: f64 = cells[..seen]
            .iter()
            .map(|(held, volume)| volume - held)
            .sum();
        Some(geometry.position(start, direction * untrue.max(0.0)))
    }
}
