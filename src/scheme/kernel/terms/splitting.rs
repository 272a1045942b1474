//! Cells in which a coefficient switches at a place that moves.
//!
//! At the Gauss points alone, the rates would jump or bend each time that the place passed one, and
//! the mass would be first order. So the place is found, each part of the cell gets its own Gauss
//! rule, and the coefficient is replaced by its projection f_j = ∫ℓ_j·f dV / V_j.

use crate::formula::{Points, Switch};
use crate::numerics::geometry::Geometry;
use crate::numerics::legendre::CellBasis;
use crate::numerics::{dot, roots::root};
use crate::ode::Fault;
use crate::problem::Piecewise;
use crate::scheme::coefficients::{Coefficients, Role, Sample};

/// Work space.
#[derive(Clone)]
pub struct Splitting {
    /// How many cuts it has made.
    pub made: usize,
    /// At all the points, and at each cell's edges with two more numbers.
    levels: Vec<f64>,
    traces: Vec<f64>,
    /// Each switch's cell, and its share of the way across that.
    cuts: Vec<(usize, f64)>,
    /// At the points of one part: each ℓ_j, the position, the fields, their slopes and the
    /// coefficient.
    cardinals: Vec<f64>,
    x: Vec<f64>,
    fields: [Vec<f64>; 2],
    values: Vec<f64>,
}

impl Splitting {
    pub fn new(fields: usize, points: usize, basis: &CellBasis) -> Self {
        let count = basis.len();
        Self {
            made: 0,
            levels: Vec::with_capacity(points),
            traces: Vec::with_capacity(4 * points / count),
            cuts: Vec::with_capacity(2 * points),
            cardinals: vec![0.0; count * count],
            x: vec![0.0; count],
            fields: std::array::from_fn(|_| Vec::with_capacity((fields + 1) * count)),
            values: vec![0.0; count],
        }
    }

    fn find_cuts(&mut self, switches: &[Switch], at: &Points, basis: &CellBasis) {
        /// A cut this near to another, or to an edge, is the same.
        const SAME: f64 = 1e-11;
        let count = basis.len();
        self.cuts.clear();
        self.levels.resize(at.x.len(), 0.0);
        self.traces.resize(4 * at.x.len() / count, 0.0);
        for switch in switches {
            switch.level.evaluate(at, &mut self.levels);
            basis.traces.apply(&self.levels, &mut self.traces);
            for (cell, (values, traces)) in self
                .levels
                .chunks_exact(count)
                .zip(self.traces.chunks_exact(4))
                .enumerate()
            {
                let mut before = [0.0, traces[0]];
                for (&share, &value) in basis.framed.points[1..]
                    .iter()
                    .zip(values.iter().chain(&traces[1..2]))
                {
                    for level in switch.passed([before[1], value]) {
                        let bracket = [[before[0], before[1] - level], [share, value - level]];
                        let [_, root] = root(bracket, 2.0 * f64::EPSILON, |s| {
                            basis.lagrange.interpolate([values], s)[0] - level
                        });
                        self.cuts.extend(
                            Some((cell, root)).filter(|_| (SAME..1.0 - SAME).contains(&root)),
                        );
                    }
                    before = [share, value];
                }
            }
        }
        self.cuts
            .sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.cuts
            .dedup_by(|next, kept| next.0 == kept.0 && next.1 - kept.1 < SAME);
    }

    /// Corrects a coefficient's `values` at the points of a zone's `sample`.
    pub fn project(
        &mut self,
        Piecewise {
            function, switches, ..
        }: &Piecewise,
        role: Role,
        sample: &Sample,
        (basis, geometry): (&CellBasis, Geometry),
        coefficients: &mut Coefficients,
        values: &mut [f64],
    ) -> Result<(), Fault> {
        if switches.is_empty() || basis.len() == 1 {
            return Ok(());
        }
        self.find_cuts(switches, &sample.at, basis);
        self.made += self.cuts.len();
        let (cuts, count) = (std::mem::take(&mut self.cuts), basis.len());
        let outcome = cuts.chunk_by(|a, b| a.0 == b.0).try_for_each(|cuts| {
            let first = cuts[0].0 * count;
            let (projected, mut from) = (&mut values[first..first + count], 0.0);
            projected.fill(0.0);
            for to in cuts.iter().map(|cut| cut.1).chain([1.0]) {
                self.interpolate(&sample.at, first, [from, to], basis);
                let at = Points {
                    x: &self.x,
                    fields: &self.fields[0],
                    slopes: &self.fields[1],
                    ..sample.at
                };
                coefficients.evaluate(
                    function,
                    role,
                    &Sample {
                        at,
                        volumes: None,
                        ..*sample
                    },
                    &mut self.values,
                )?;
                for (k, cardinals) in self.cardinals.chunks_exact(count).enumerate() {
                    let amount =
                        (to - from) * basis.weights[k] * geometry.area(self.x[k]) * self.values[k];
                    projected
                        .iter_mut()
                        .zip(cardinals)
                        .for_each(|(total, cardinal)| *total += amount * cardinal);
                }
                from = to;
            }
            for (j, total) in projected.iter_mut().enumerate() {
                *total /= basis.weights[j] * geometry.area(sample.at.x[first + j]);
            }
            Ok(())
        });
        self.cuts = cuts;
        outcome
    }

    /// Finds everything at the Gauss points of a part of the cell whose points start at `first`.
    fn interpolate(&mut self, at: &Points, first: usize, [from, to]: [f64; 2], basis: &CellBasis) {
        let count = basis.len();
        for (cardinals, share) in self.cardinals.chunks_exact_mut(count).zip(basis.points()) {
            basis
                .lagrange
                .cardinals(from + (to - from) * share, cardinals);
        }
        let cardinals = || self.cardinals.chunks_exact(count);
        self.x
            .iter_mut()
            .zip(cardinals())
            .for_each(|(x, cardinals)| *x = dot(cardinals, &at.x[first..first + count]));
        for (own, all) in self.fields.iter_mut().zip([at.fields, at.slopes]) {
            own.clear();
            for row in all.chunks_exact(at.x.len()) {
                own.extend(cardinals().map(|cardinals| dot(cardinals, &row[first..first + count])));
            }
        }
    }
}
