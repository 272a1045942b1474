//! The waves into which a jump breaks up, in a field that does not diffuse: S(u)_t + F(u)_x = 0.
//!
//! They follow the convex hull of F against S between the two values, but no hull need be built. The
//! foremost moves at the greatest slope of a chord from the right value, and the hindmost at the
//! least of one from the left. Between those lies a fan, unless they are one shock.

use super::flux::{Pointwise, Site};
use crate::numerics::geometry::Side;
use crate::numerics::roots::bisect;
use crate::ode::Fault;
use crate::problem::Branch;
use crate::scheme::kernel::mesh::Table;
use crate::scheme::kernel::setting::Setting;

/// Each round of a search tries this many values, and keeps an eighth of its span.
const TRIALS: usize = 17;
/// As a share of the field's size. A shorter chord would lose its slope to rounding.
const SHORTEST_CHORD: f64 = 1e-5;
/// An extreme errs by the square of this share of the size.
const FINEST: f64 = 1e-7;

/// The outermost wave on one side.
#[derive(Clone, Copy, Debug)]
pub struct Wave {
    pub speed: f64,
    /// The value on its inner side.
    pub inner: f64,
}

/// Work space, at one place.
#[derive(Clone)]
pub struct Riemann {
    row: usize,
    x: [f64; 2 * TRIALS],
    table: Table,
    pointwise: Pointwise,
    /// Of the values that were last tried.
    amounts: [f64; 2 * TRIALS],
    fluxes: [f64; 2 * TRIALS],
}

/// A [`Riemann`] problem's work space, with the equation that it is for.
pub struct Waves<'a> {
    own: &'a mut Riemann,
    setting: &'a Setting,
    branch: &'a Branch,
}

impl Riemann {
    /// There is none unless the field whose shocks are tracked lives in this `branch`.
    pub fn new(setting: &Setting, branch: &Branch) -> Option<Self> {
        Some(Self {
            row: branch.row_of(setting.shock_field?)?,
            x: [0.0; 2 * TRIALS],
            table: Table::new(branch, 2 * TRIALS),
            pointwise: Pointwise::new(branch.rows.len(), 2 * TRIALS),
            amounts: [0.0; 2 * TRIALS],
            fluxes: [0.0; 2 * TRIALS],
        })
    }

    /// At `x`, where each other field has some `value`.
    pub fn at<'a>(
        &'a mut self,
        setting: &'a Setting,
        branch: &'a Branch,
        x: f64,
        value: impl Fn(usize) -> f64,
    ) -> Waves<'a> {
        self.x.fill(x);
        for (values, &field) in self
            .table
            .values
            .chunks_exact_mut(2 * TRIALS)
            .zip(&branch.fields)
        {
            values.fill(value(field));
        }
        Waves {
            own: self,
            setting,
            branch,
        }
    }
}

impl Waves<'_> {
    pub fn size(&self) -> f64 {
        self.setting.sizes[self.branch.fields[self.own.row]]
    }

    /// How far the inner value of a wave may be out, as the merit is all but level at its best.
    pub fn resolution(&self) -> f64 {
        3.0 * FINEST * self.size()
    }

    /// Finds the amounts and the fluxes for two values in each trial.
    fn try_pairs(&mut self, pair: impl Fn(usize) -> [f64; 2]) -> Result<(), Fault> {
        let Riemann {
            row,
            x,
            table,
            pointwise,
            amounts,
            fluxes,
        } = &mut *self.own;
        let values = &mut table.values[*row * x.len()..][..x.len()];
        (values.as_chunks_mut().0.iter_mut().enumerate())
            .for_each(|(trial, values)| *values = pair(trial));
        let site = Site::new(
            table.sample(self.setting, self.branch, x),
            self.branch,
            *row,
            None,
        );
        pointwise.amounts(&site, amounts)?;
        pointwise.advected(&site, fluxes)
    }

    /// The flux of one value, through a point that moves at some `speed`.
    pub fn flux(&mut self, value: f64, speed: f64) -> Result<f64, Fault> {
        self.try_pairs(|_| [value; 2])?;
        Ok(self.own.fluxes[0] - speed * self.own.amounts[0])
    }

    /// The value within a `span` that has the best `merit`, with the index of its trial in the last
    /// round. Each value stands for a `pair`.
    fn best(
        &mut self,
        mut span: [f64; 2],
        pair: impl Fn(f64) -> [f64; 2],
        merit: impl Fn(&Riemann, usize, f64) -> f64,
    ) -> Result<(f64, usize), Fault> {
        loop {
            let value =
                |trial: usize| span[0] + (span[1] - span[0]) * trial as f64 / (TRIALS - 1) as f64;
            self.try_pairs(|trial| pair(value(trial)))?;
            let merits = (0..TRIALS).map(|trial| (merit(self.own, trial, value(trial)), trial));
            let (_, best) = merits.fold((f64::NEG_INFINITY, 0), |best, next| {
                if next.0 > best.0 { next } else { best }
            });
            let around = [value(best.max(1) - 1), value((best + 1).min(TRIALS - 1))];
            let gap = (around[1] - around[0]).abs();
            if gap <= FINEST * self.size().max(value(best).abs()) || gap.is_nan() {
                return Ok((value(best), best));
            }
            span = around;
        }
    }

    /// The outermost wave on one `side` of a jump between these `values`.
    pub fn outermost(&mut self, values: [f64; 2], side: Side) -> Result<Wave, Fault> {
        /// Of chords that are equally steep, as along a straight part of F, the longest is meant. It
        /// is favoured by this share of its slope.
        const FOR_LENGTH: f64 = 1e-9;
        let (outer, size) = (values[side], self.size());
        let ends = |value: f64| match value - outer {
            length if length.abs() >= SHORTEST_CHORD * size => [value, outer],
            length => [-1.0, 1.0].map(|sign| outer + 0.5 * (length + sign * SHORTEST_CHORD * size)),
        };
        let merit = |tried: &Riemann, trial: usize, value: f64| {
            let slope = tried.chord(trial);
            side.outward() * slope + FOR_LENGTH * slope.abs() * (value - outer).abs() / size
        };
        let (inner, trial) = self.best([values[side.opposite()], outer], ends, merit)?;
        Ok(Wave {
            speed: self.own.chord(trial),
            inner,
        })
    }

    /// Godunov's flux through a point at rest between these `values`: the greatest where they fall,
    /// and the least where they rise.
    pub fn at_rest(&mut self, values: [f64; 2]) -> Result<f64, Fault> {
        let sign = (values[0] - values[1]).signum();
        let (_, trial) = self.best(
            values,
            |value| [value; 2],
            |tried, trial, _| sign * tried.fluxes[2 * trial],
        )?;
        Ok(self.own.fluxes[2 * trial])
    }

    /// The nearest value to the one `inside` an end that has a given `flux`, such that the jump
    /// between them would enter from that `side`.
    pub fn value_with(&mut self, flux: f64, inside: f64, side: Side) -> Result<Option<f64>, Fault> {
        /// It is sought within this multiple of the field's size, in steps that grow by the second.
        const FARTHEST: f64 = 1e3;
        const GROWTH: f64 = 1.3;
        /// Of what the flux inside misses it by.
        const TOUCHING: f64 = 1e-6;
        let excess = self.flux(inside, 0.0)? - flux;
        let reach = FARTHEST * self.size();
        let first = side.outward() * excess.signum() * SHORTEST_CHORD * self.size();
        let distances = std::iter::successors(Some(first), |distance| {
            Some(GROWTH * distance).filter(|next| next.abs() < reach)
        });
        // It may also touch the flux and turn back, as at the density of a packed bed.
        let mut tried = [(inside, 1.0); 3];
        for value in distances.map(|distance| inside + distance) {
            let Ok(own) = self.flux(value, 0.0) else {
                break;
            };
            tried = [tried[1], tried[2], (value, (own - flux) / excess)];
            let [(first, before), (middle, least), (_, left)] = tried;
            if left <= 0.0 {
                let has_passed = |value| {
                    self.flux(value, 0.0)
                        .is_ok_and(|own| (own - flux) / excess <= 0.0)
                };
                return Ok(Some(bisect([middle, value], has_passed)[1]));
            }
            if least < before && least <= left {
                let (turn, trial) = self.best(
                    [first, value],
                    |value| [value; 2],
                    |tried, trial, _| -tried.fluxes[2 * trial] / excess,
                )?;
                if (self.own.fluxes[2 * trial] - flux) / excess < TOUCHING {
                    return Ok(Some(turn));
                }
            }
        }
        Ok(None)
    }
}

impl Riemann {
    /// The slope between a trial's two values.
    fn chord(&self, trial: usize) -> f64 {
        let rise = |values: &[f64]| values[2 * trial + 1] - values[2 * trial];
        rise(&self.fluxes) / rise(&self.amounts)
    }
}
