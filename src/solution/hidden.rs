//! Looks between the nodes of a surface for what a formula hides there.

use super::{Snapshot, Surface};
use crate::formula::{Formula, Variable};
use crate::numerics::triangles::{Xy, between};
use crate::numerics::{bounds, max_abs};
use crate::problem::{Function, Line, Model, Row, Samples};

impl Function {
    /// Whether it could have a feature in x and y of any width at all.
    pub(crate) fn may_be_narrow(&self) -> bool {
        let centres = self.formula().map_or_else(Vec::new, Formula::centres);
        (centres.iter()).any(|centre| {
            centre
                .level
                .uses(&|used| matches!(used, Variable::X | Variable::Y))
        })
    }
}

impl Snapshot {
    /// A function at each node of its surface. It is NaN if it needs a slope, or what only a side has.
    pub(crate) fn at_nodes(&self, model: &Model, function: &Function) -> Vec<f64> {
        let nodes = self.surface.as_ref().map_or(&[][..], Surface::nodes);
        let mut samples = Samples::at(model.fields.len(), nodes, f64::NAN);
        for (field, surface) in (0..model.fields.len()).zip(self.surface.iter().cycle()) {
            samples[Row::Value(field)].copy_from_slice(surface.values_of(field));
        }
        samples.values(function, &self.points(model))
    }
}

/// With each field at a typical value.
fn typical(model: &Model, places: &[Xy]) -> Samples {
    let mut samples = Samples::at(model.fields.len(), places, 0.0);
    for (index, field) in model.fields.iter().enumerate() {
        samples[Row::Value(index)].fill(Line::TYPICAL_SHARE * field.amplitude);
    }
    samples
}

impl Surface {
    /// The nodes at which a function has a spike that has all but died away by the middle of each of the
    /// `groups` around, given its `values` there. The nodes see it, but Gauss's points between them may not.
    fn spikes<const N: usize>(
        &self,
        groups: &[[usize; N]],
        (model, t): (&Model, f64),
        (function, values): (&Function, &[f64]),
        crest: f64,
    ) -> Vec<Xy> {
        /// Of the fall to the other nodes. A cone has fallen by less than 0.7 at the middle.
        const DIED_AWAY: f64 = 0.8;
        /// Of the way to the middle. What has fallen by then has no width.
        const BESIDE: f64 = 1e-5;
        let at =
            |places: &[Xy]| typical(model, places).values(function, &model.points(t, &[], &[]));
        let mean = |group: &[usize; N]| {
            [0, 1].map(|axis| {
                group
                    .iter()
                    .map(|&node| self.nodes[node][axis])
                    .sum::<f64>()
                    / N as f64
            })
        };
        let middles = Vec::from_iter(groups.iter().map(mean));
        let between_nodes = at(&middles);
        // For each node: whether it is one so far, and a middle beside it with the fall to there.
        let mut spikes = vec![(true, None); values.len()];
        for ((group, &middle), inner) in groups.iter().zip(&middles).zip(between_nodes) {
            for &node in group {
                let fall = values[node] - inner;
                let is_as_far = |other: usize| {
                    other == node
                        || (DIED_AWAY..DIED_AWAY.recip())
                            .contains(&(fall / (values[node] - values[other])))
                };
                spikes[node] = (
                    spikes[node].0 && fall.abs() > crest && group.map(is_as_far) == [true; N],
                    Some((middle, fall)),
                );
            }
        }
        let with_width = |(node, (is_spike, beside)): (usize, (bool, Option<(Xy, f64)>))| {
            let (middle, fall) = beside.filter(|_| is_spike)?;
            let place = between(self.nodes[node], middle, BESIDE);
            ((values[node] - at(&[place])[0]).abs() < 0.5 * fall.abs()).then_some(place)
        };
        spikes
            .into_iter()
            .enumerate()
            .filter_map(with_width)
            .collect()
    }

    /// The places among some `groups` of nodes where a function leaves the range that it has at the
    /// nodes around, by more than that range and a `crest_share` of its largest value; and on curved cells,
    /// its [spikes](Self::spikes).
    pub(crate) fn hidden_features<const N: usize>(
        &self,
        groups: &[[usize; N]],
        (model, t): (&Model, f64),
        function: &Function,
        crest_share: f64,
    ) -> Vec<Xy> {
        let typical = |places: &[Xy]| typical(model, places);
        let (samples, single, uniform) = (
            typical(&self.nodes),
            typical(&[[0.0; 2]]),
            model.points(t, &[], &[]),
        );
        let values = samples.values(function, &uniform);
        let used = groups.as_flattened().iter().map(|&node| values[node]);
        let crest = crest_share * max_abs(used.filter(|value| value.is_finite()));
        // For each node, the range over the groups that it belongs to.
        let mut around = vec![[f64::MAX, f64::MIN]; values.len()];
        for group in groups {
            // A root that ends on a side may have no value there.
            let [low, high] = match group.iter().any(|&node| values[node].is_nan()) {
                true => [f64::NEG_INFINITY, f64::INFINITY],
                false => bounds(group.map(|node| values[node])),
            };
            for &node in group {
                around[node] = [around[node][0].min(low), around[node][1].max(high)];
            }
        }
        let hidden = |group: &[usize; N]| {
            let [low, high] = bounds(group.iter().flat_map(|&node| around[node]));
            let patch @ [x, y] =
                [0, 1].map(|axis| bounds(group.map(|node| self.nodes[node][axis])));
            // An edge's patch reaches off its side, along which alone the function may be level.
            let corners = || {
                typical(&[[x[0], y[0]], [x[0], y[1]], [x[1], y[0]], [x[1], y[1]]])
                    .values(function, &uniform)
            };
            let [low, high] = bounds(
                (N == 2)
                    .then(corners)
                    .into_iter()
                    .flatten()
                    .chain([low, high]),
            );
            let slack = high - low + crest;
            function.hidden_in_patch(&single.points(&uniform), patch, [low - slack, high + slack])
        };
        let spikes = self
            .curved
            .iter()
            .flat_map(|_| self.spikes(groups, (model, t), (function, &values), crest));
        groups.iter().filter_map(hidden).chain(spikes).collect()
    }
}
