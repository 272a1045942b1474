//! The operations through which one cell of a mesh affects distant ones.
//!
//! A scheme passes every running sum, global scalar and elliptic solve through [`Nonlocal`]. In a plain
//! evaluation that just computes them. For a Jacobian they are held as auxiliary unknowns, with their
//! defining equations as constraints, so that everything else is local and can be differenced in a few
//! evaluations. The scheme's mathematics is written once for both.

use crate::numerics::chain::Chain;

/// A run of unknowns, and where on the mesh their equations look. Cell k and node k share site k.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Group {
    /// One unknown at each site from `first` on, affecting nearby sites only.
    Track { first: usize, len: usize },
    /// Unknowns that may affect every site, and depend on the sites near `site` only.
    Border { site: usize, len: usize },
}

impl Group {
    pub fn len(self) -> usize {
        let (Self::Track { len, .. } | Self::Border { len, .. }) = self;
        len
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Mode {
    #[default]
    Compute,
    /// Compute, and keep the results as the auxiliary unknowns.
    Record,
    /// Use the auxiliary unknowns as they stand, and note by how much they miss their equations.
    Hold,
}

/// The default is a plain evaluation. A scheme must make the same calls in every evaluation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nonlocal {
    pub(super) mode: Mode,
    pub(super) groups: Vec<Group>,
    pub(super) values: Vec<f64>,
    pub(super) scales: Vec<f64>,
    pub(super) defects: Vec<f64>,
}

impl Nonlocal {
    pub(super) fn begin(&mut self, mode: Mode) {
        self.mode = mode;
        self.defects.clear();
        if mode == Mode::Record {
            self.groups.clear();
            self.values.clear();
            self.scales.clear();
        }
    }

    fn unknowns(
        &mut self,
        group: Group,
        scale: f64,
        values: &mut [f64],
        compute: impl FnOnce(&mut [f64]),
        defect: impl Fn(&[f64], usize) -> f64,
    ) {
        if self.mode == Mode::Hold {
            values.copy_from_slice(&self.values[self.defects.len()..][..values.len()]);
            self.defects
                .extend((0..values.len()).map(|index| defect(values, index)));
            return;
        }
        compute(values);
        if self.mode == Mode::Record {
            self.groups.push(group);
            self.values.extend_from_slice(values);
            self.scales.resize(self.values.len(), scale);
        }
    }

    /// A `value` that was found near `site` and is used everywhere. `scale` is its typical size.
    pub fn scalar(&mut self, site: usize, scale: f64, value: f64) -> f64 {
        let mut held = [value];
        self.unknowns(
            Group::Border { site, len: 1 },
            scale,
            &mut held,
            |_| (),
            |held, _| held[0] - value,
        );
        held[0]
    }

    /// Solves for a value at each node, and says whether it could. `rows` fills in the chain, linearised about the
    /// values that it is given. Unless that is exact, Newton's method is run from zero.
    pub fn solve(
        &mut self,
        scale: f64,
        is_linear: bool,
        chain: &mut Chain,
        values: &mut [f64],
        rows: impl Fn(&mut Chain, &[f64]),
    ) -> bool {
        let converged = if self.mode == Mode::Hold {
            rows(chain, &self.values[self.defects.len()..][..values.len()]);
            true
        } else {
            values.fill(0.0);
            (0..500).any(|_| {
                rows(chain, values);
                chain.solve(values) < 1e-11 * scale || is_linear
            })
        };
        self.unknowns(
            Group::Track {
                first: 0,
                len: values.len(),
            },
            scale,
            values,
            |_| (),
            |values, row| chain.defect(values, row),
        );
        converged
    }

    /// At each node from `first` on, `start` plus the `amounts` of the cells before it.
    pub fn running_sum(
        &mut self,
        first: usize,
        scale: f64,
        start: f64,
        amounts: &[f64],
        sums: &mut [f64],
    ) {
        let compute = |sums: &mut [f64]| accumulate(start, amounts.iter(), sums.iter_mut());
        let defect = |sums: &[f64], j: usize| {
            if j == 0 {
                sums[0] - start
            } else {
                (sums[j] - sums[j - 1]) - amounts[j - 1]
            }
        };
        self.unknowns(
            Group::Track {
                first,
                len: sums.len(),
            },
            scale,
            sums,
            compute,
            defect,
        );
    }

    /// At each node, the sum of the `amounts` of the cells between it and the nearer end; and the total.
    /// Nodes up to and including `amounts.len() / 2` count as nearer the left.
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
        self.unknowns(
            Group::Track {
                first: 0,
                len: cells + 1,
            },
            scale,
            sums,
            compute,
            defect,
        );
        let total = sums[middle] + amounts[middle] + sums[middle + 1];
        self.scalar(middle, scale, total)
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
