//! The operations through which one cell of a mesh affects others.
//!
//! A scheme passes every running sum, global scalar and elliptic solve through [`Nonlocal`]. In a
//! plain evaluation that just computes them. For a Jacobian they are held as auxiliary unknowns,
//! with their defining equations as constraints, so that everything else is local and can be
//! differenced in a few evaluations. The scheme's mathematics is written once for both.

use super::Place;
use crate::numerics::chain::Chain;
use crate::numerics::{first_failing, is_positive, max_abs};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Compute,
    /// Compute, and keep the results as the auxiliary unknowns.
    Record,
    /// Record, and learn their places too.
    Survey,
    /// Use the auxiliary unknowns as they stand, and note by how much they miss their equations.
    Hold,
}

/// The default is a plain evaluation. A scheme must make the same calls in every evaluation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nonlocal {
    mode: Mode,
    /// A dense Jacobian has no use for auxiliary unknowns.
    pub(super) has_auxiliaries: bool,
    /// That of the layout's tracks.
    pub(super) reach: usize,
    pub(super) places: Vec<Place>,
    pub(super) values: Vec<f64>,
    pub(super) defects: Vec<f64>,
    /// The typical size of each component of the state, and then of each auxiliary unknown.
    pub(super) sizes: Vec<f64>,
    /// The terms of the totals, with the site of each and the component whose rate it adds to.
    pub(super) terms: Vec<f64>,
    pub(super) term_places: Vec<(usize, usize)>,
    totals: Vec<f64>,
    next_total: usize,
}

impl Nonlocal {
    pub(super) fn begin(&mut self, mode: Mode) {
        self.mode = mode;
        self.defects.clear();
        self.terms.clear();
        self.next_total = 0;
        if self.is_recording() {
            self.values.clear();
            self.totals.clear();
        }
    }

    fn is_recording(&self) -> bool {
        matches!(self.mode, Mode::Record | Mode::Survey)
    }

    fn is_active(&self) -> bool {
        self.has_auxiliaries && self.mode != Mode::Compute
    }

    /// Whether the state is a nudged one, for a Jacobian. It should stay on the branches that the
    /// last plain one took.
    pub fn is_nudged(&self) -> bool {
        self.mode == Mode::Hold
    }

    fn is_holding(&self) -> bool {
        self.has_auxiliaries && self.mode == Mode::Hold
    }

    /// The typical sizes of the state's components, when a Jacobian is about to be taken. A scheme
    /// that knows better than its layout did may replace them. A negative one is nudged downward.
    pub fn state_sizes(&mut self) -> Option<&mut [f64]> {
        let components = self.sizes.len() - self.values.len();
        self.is_recording().then(|| &mut self.sizes[..components])
    }

    fn record(&mut self, values: &[f64], describe: impl Fn(usize) -> (Place, f64)) {
        self.values.extend_from_slice(values);
        for (index, value) in values.iter().enumerate() {
            let (place, scale) = describe(index);
            self.sizes.push(scale.max(value.abs()));
            if self.mode == Mode::Survey {
                self.places.push(place);
            }
        }
    }

    /// `values` that were each found near one site. `describe` gives their places and typical
    /// sizes.
    #[inline]
    pub fn hold(&mut self, values: &mut [f64], describe: impl Fn(usize) -> (Place, f64)) {
        if !self.is_active() {
            return;
        }
        if self.is_recording() {
            self.record(values, describe);
        }
        for (value, &held) in values.iter_mut().zip(&self.values[self.defects.len()..]) {
            self.defects.push(held - *value);
            *value = held;
        }
    }

    /// `values` that depend on each other. `defect` says by how much they miss one of their
    /// equations.
    fn hold_system(
        &mut self,
        values: &mut [f64],
        (place, scale): (impl Fn(usize) -> Place, f64),
        compute: impl FnOnce(&mut [f64]),
        defect: impl Fn(&[f64], usize) -> f64,
    ) {
        if self.is_holding() {
            values.copy_from_slice(&self.values[self.defects.len()..][..values.len()]);
        } else {
            compute(values);
        }
        if self.is_active() {
            if self.is_recording() {
                self.record(values, |index| (place(index), scale));
            }
            self.defects
                .extend((0..values.len()).map(|index| defect(values, index)));
        }
    }

    /// The places of a track from site `first` on.
    fn track(&self, first: usize) -> impl Fn(usize) -> Place + use<> {
        let reach = self.reach;
        move |index| Place::near(first + index, reach)
    }

    /// A `value` that was found near `site` and is used everywhere. `scale` is its typical size.
    pub fn scalar(&mut self, site: usize, scale: f64, value: f64) -> f64 {
        let mut held = [value];
        self.hold(&mut held, |_| (Place::everywhere(site), scale));
        held[0]
    }

    /// The sum of some `terms`, each found at its own site. It must be added, once and with no
    /// factor, to the rate of this `component` of the state, and be used nowhere else.
    pub fn total(&mut self, component: usize, terms: impl Iterator<Item = (usize, f64)>) -> f64 {
        if !self.is_active() {
            return terms.map(|(_, term)| term).sum();
        }
        let first = self.terms.len();
        for (site, term) in terms {
            self.terms.push(term);
            if self.mode == Mode::Survey {
                self.term_places.push((site, component));
            }
        }
        if self.is_recording() {
            self.totals.push(self.terms[first..].iter().sum());
        }
        self.next_total += 1;
        self.totals[self.next_total - 1]
    }

    /// Solves for a value at each node. `rows` fills in the chain, linearised about the values that
    /// it is given. Unless that is exact, the `values` must be a close guess.
    pub fn solve(
        &mut self,
        scale: f64,
        chain: &mut Chain,
        values: &mut [f64],
        rows: impl Fn(&mut Chain, &[f64]),
    ) {
        if self.is_holding() {
            rows(chain, &self.values[self.defects.len()..][..values.len()]);
        } else {
            rows(chain, values);
            chain.solve(values);
            if self.is_active() {
                rows(chain, values);
            }
        }
        let scale = scale.max(self.floor(values));
        self.hold_system(
            values,
            (self.track(0), scale),
            |_| (),
            |values, row| chain.defect(values, row),
        );
    }

    fn floor(&self, values: &[f64]) -> f64 {
        if self.is_recording() {
            floor(values)
        } else {
            0.0
        }
    }

    /// At each node from site `first` on, `start` plus the `amounts` of the cells before it.
    pub fn running_sum(
        &mut self,
        first: usize,
        scale: f64,
        start: f64,
        amounts: &[f64],
        sums: &mut [f64],
    ) {
        self.running_sum_at(self.track(first), scale, start, amounts, sums);
    }

    /// The same, for nodes at other `places`.
    pub fn running_sum_at(
        &mut self,
        places: impl Fn(usize) -> Place,
        scale: f64,
        start: f64,
        amounts: &[f64],
        sums: &mut [f64],
    ) {
        let compute = |sums: &mut [f64]| accumulate(start, amounts.iter(), sums.iter_mut());
        let defect = |sums: &[f64], j: usize| match j {
            0 => sums[0] - start,
            _ => (sums[j] - sums[j - 1]) - amounts[j - 1],
        };
        self.hold_system(
            sums,
            (places, scale.max(self.floor_of_sums(amounts))),
            compute,
            defect,
        );
    }

    fn floor_of_sums(&self, amounts: &[f64]) -> f64 {
        if self.is_recording() {
            NOISE_FLOOR * amounts.iter().map(|amount| amount.abs()).sum::<f64>()
        } else {
            0.0
        }
    }

    /// At each node, the sum of the `amounts` of the cells between it and the nearer end; and the
    /// total. Nodes up to and including `amounts.len() / 2` count as nearer the left.
    ///
    /// Small sums near an end keep their relative accuracy, which matters at a front.
    pub fn sums_from_ends(&mut self, scale: f64, amounts: &[f64], sums: &mut [f64]) -> f64 {
        let (cells, middle) = (amounts.len(), amounts.len() / 2);
        let compute = |sums: &mut [f64]| {
            let (left, right) = sums.split_at_mut(middle + 1);
            accumulate(0.0, amounts.iter(), left.iter_mut());
            accumulate(0.0, amounts.iter().rev(), right.iter_mut().rev());
        };
        let defect = |sums: &[f64], j: usize| match j {
            _ if j == 0 || j == cells => sums[j],
            _ if j <= middle => (sums[j] - sums[j - 1]) - amounts[j - 1],
            _ => (sums[j] - sums[j + 1]) - amounts[j],
        };
        self.hold_system(
            sums,
            (self.track(0), scale.max(self.floor_of_sums(amounts))),
            compute,
            defect,
        );
        let total = sums[middle] + amounts[middle] + sums[middle + 1];
        self.scalar(middle, scale, total)
    }
}

/// A difference step far below the rounding of the neighbouring values would be lost.
const NOISE_FLOOR: f64 = 1e-4;

/// The least typical size for a run of like values. Positive values are their own best guide.
pub(super) fn floor(values: &[f64]) -> f64 {
    match first_failing(values, is_positive) {
        Some(_) => NOISE_FLOOR * max_abs(values.iter().copied()),
        None => 0.0,
    }
}

fn accumulate<'a>(
    start: f64,
    amounts: impl Iterator<Item = &'a f64>,
    sums: impl Iterator<Item = &'a mut f64>,
) {
    let mut total = start;
    for (sum, amount) in sums.zip(amounts.chain([&0.0])) {
        *sum = total;
        total += amount;
    }
}
