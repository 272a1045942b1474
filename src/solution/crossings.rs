//! The places at which a formula switches on a snapshot, or may have a narrow peak.
//!
//! A window between two of them may be far narrower than any sampling. But each has a level that
//! passes smoothly through zero, and that is found on its own.

use std::ops::Deref;

use super::Snapshot;
use super::measure::Samples;
use crate::formula::{Formula, Switch, Variable};
use crate::numerics::roots::{bisect, root};
use crate::numerics::{bounds, evenly_spaced};
use crate::problem::{Function, Model, Part};

/// Where the `level` of one of a formula's [centres](Formula::centres) is passed.
pub(super) struct Crossing {
    pub x: f64,
    pub level: Formula,
}

impl Snapshot {
    /// Those of a function within a part, from left to right, given its [`survey`](Self::survey).
    pub(super) fn crossings<'a>(
        &self,
        model: &Model,
        function: &Function,
        part: &Part,
        samples: &impl Deref<Target = Samples<'a>>,
    ) -> Vec<Crossing> {
        let mut placed = Vec::new();
        if function.uses(Variable::X) {
            let line = model.along_x(self.t, model.amplitudes());
            placed = (line.with_scalars(&self.scalars)).centres(function, &[part.ends]);
        }
        let centres = function.formula().map_or_else(Vec::new, Formula::centres);
        for centre in centres
            .iter()
            .filter(|own| own.level.uses(&Variable::is_of_field))
        {
            placed.push((
                centre.level.clone(),
                self.passings(model, centre, part, samples),
            ));
        }
        let each = |(level, places): (Formula, Vec<f64>)| {
            places.into_iter().map(move |x| Crossing {
                x,
                level: level.clone(),
            })
        };
        let mut crossings = Vec::from_iter(placed.into_iter().flat_map(each));
        crossings.sort_by(|a, b| a.x.total_cmp(&b.x));
        crossings
    }

    /// What a function reads, at places in a part at which a field shows all its turns.
    pub(super) fn survey<'a>(
        &'a self,
        model: &'a Model,
        function: &Function,
        part: &Part,
    ) -> Samples<'a> {
        /// About this many in all, and no fewer than the second in a cell. A function of x may have turns of its own.
        const PLACES: [usize; 2] = [100, 6];
        const WITH_X: usize = 500;
        let nodes = self.nodes_in(part);
        let places = if function.uses(Variable::X) {
            WITH_X
        } else {
            PLACES[0]
        };
        let parts = (places / nodes.len().max(1)).max(PLACES[1]);
        let cells = nodes.windows(2);
        let mut x = Vec::from_iter(cells.flat_map(|cell| evenly_spaced([cell[0], cell[1]], parts)));
        x.dedup();
        self.sample(model, function, part.region, x)
    }

    /// Those of a centre that depends on the fields.
    fn passings(&self, model: &Model, centre: &Switch, part: &Part, samples: &Samples) -> Vec<f64> {
        /// A level that passes more often is noise, as where a field has relaxed to it.
        const MOST: usize = 200;
        /// The share of the gap between samples over which a slope is differenced.
        const NUDGE: f64 = 1e-4;
        let level = Function::Formula(centre.level.clone());
        let at = |x: &[f64]| self.evaluate_in(model, &level, part.region, x);
        let values = samples.x.iter().zip(samples.values(&level));
        let mut graph = Vec::from_iter(values.map(|(&x, value)| [x, value]));

        // Between samples it may just reach a switch, and turn back.
        let turn = |three: &[[f64; 2]]| {
            let [[left, before], [_, own], [right, after]] = [three[0], three[1], three[2]];
            let [low, high] = bounds([before, own, after]);
            let farthest = own + if own == high { high - low } else { low - high };
            let is_turning = low < high && (own == high || own == low);
            (is_turning && !centre.passed([own, farthest]).is_empty()).then(|| {
                let has_turned = |x: f64| {
                    let pair = at(&[x, x + NUDGE * (right - left)]);
                    (pair[1] < pair[0]) == (own == high)
                };
                let [x, _] = bisect([left, right], has_turned);
                [x, at(&[x])[0]]
            })
        };
        graph.extend(Vec::from_iter(graph.windows(3).filter_map(turn).take(MOST)));
        graph.sort_by(|a, b| a[0].total_cmp(&b[0]));

        let within = |pair: &[[f64; 2]]| {
            let ends = [pair[0], pair[1]];
            centre
                .passed(ends.map(|[_, value]| value))
                .iter()
                .map(move |passed| {
                    let bracket = ends.map(|[x, value]| [x, value - passed]);
                    root(bracket, 0.0, |x| at(&[x])[0] - passed)[1]
                })
        };
        graph.windows(2).flat_map(within).take(MOST).collect()
    }
}
