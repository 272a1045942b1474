//! The turning points of a function of one value that stand out from their surroundings.

use crate::formula::Interval;
use crate::numerics::max_abs;
use crate::numerics::roots::root;

/// A peak on one line, by its places there.
pub(super) struct Bump {
    pub crest: f64,
    pub core: Interval,
    pub flanks: Interval,
    pub base: f64,
    pub height: f64,
    pub tail: f64,
}

impl Bump {
    pub fn area(&self) -> f64 {
        self.height.abs() * (self.core[1] - self.core[0])
    }
}

/// A function's values at some places, which rise.
pub(super) struct Graph<'a> {
    pub places: &'a [f64],
    pub values: &'a [f64],
}

/// Distances from a centre are these powers of two times the size of the state.
pub(super) const OCTAVES: std::ops::RangeInclusive<i32> = -36..=20;

impl Graph<'_> {
    /// The turning points that stand out. `function` gives the values between the places.
    pub fn bumps(&self, data: Interval, size: f64, function: &dyn Fn(f64) -> f64) -> Vec<Bump> {
        let mut changes = Vec::from_iter(0..self.values.len());
        changes.dedup_by_key(|index| self.values[*index]);
        let is_turning = |three: &&[usize]| {
            let [before, own, after] = [0, 1, 2].map(|k| self.values[three[k]]);
            own.is_finite() && ((own > before && own > after) || (own < before && own < after))
        };
        let typical = max_abs(
            data.map(function)
                .into_iter()
                .filter(|value| value.is_finite()),
        );
        let turns = changes.windows(3).filter(is_turning);
        turns
            .filter_map(|three| self.bump([three[1], three[2] - 1], size, typical, function))
            .collect()
    }

    /// A turning point, which may be a `plateau`, stands out if what it adds to some chord lies
    /// within a small share of that. So a parabola or a corner does not, however sharp.
    fn bump(
        &self,
        plateau: [usize; 2],
        size: f64,
        typical: f64,
        function: &dyn Fn(f64) -> f64,
    ) -> Option<Bump> {
        /// The chord is this many cores long. A Gaussian has nothing left at its ends.
        const CORES: f64 = 10.0;
        /// Of the function's size. Anything lower may be rounding, where terms cancel.
        const LOWEST: f64 = 1e-6;
        /// Of the height, at a flank.
        const LITTLE: f64 = 1e-9;
        /// A core narrower than this many of the least distances is that of a pole.
        const POLE: f64 = 8.0;
        /// A core is tried to this share of the chord, and then found to the second share of itself.
        const ROUGHLY: f64 = 3e-3;
        const CLOSELY: f64 = 1e-9;

        let [first, last] = plateau.map(|index| self.places[index]);
        let (crest, top) = (0.5 * (first + last), self.values[plateau[0]]);
        let least = size * 2f64.powi(*OCTAVES.start());
        let mut tried = [0; 2];
        for distance in OCTAVES.map(|octave| size * 2f64.powi(octave)) {
            let before = self
                .places
                .partition_point(|&place| place <= first - distance);
            let after = self
                .places
                .partition_point(|&place| place < last + distance);
            let ends = [
                before.checked_sub(1)?,
                Some(after).filter(|&k| k < self.places.len())?,
            ];
            if std::mem::replace(&mut tried, ends) == ends {
                continue;
            }
            let ([from, to], [start, end]) =
                (ends.map(|k| self.places[k]), ends.map(|k| self.values[k]));
            let excess = |place: f64, value: f64| {
                value - start - (end - start) * (place - from) / (to - from)
            };
            let height = excess(crest, top);
            let is_below =
                |share: f64, place: f64, value: f64| excess(place, value) / height < share;
            // The first sample on each side that is below a share of the height.
            let foot = |share: f64| {
                let is_low = |&k: &usize| is_below(share, self.places[k], self.values[k]);
                let left = (ends[0]..plateau[0]).rev().find(is_low);
                Some([left?, (plateau[1] + 1..=ends[1]).find(is_low)?])
            };
            let stands_out = height.abs() > LOWEST * max_abs([start, end, typical]);
            if !stands_out {
                continue;
            }
            let [left, right] = foot(0.5)?;
            if self.places[right] - self.places[left] < POLE * least {
                return None;
            }
            if CORES * (self.places[right - 1] - self.places[left + 1]) > to - from {
                continue;
            }
            let crossings = |share: f64, [left, right]: [usize; 2], resolution: f64| {
                [[left + 1, left], [right - 1, right]].map(|bracket| {
                    let side = |place, value| {
                        if is_below(share, place, value) {
                            1.0
                        } else {
                            -1.0
                        }
                    };
                    let ends =
                        bracket.map(|k| [self.places[k], side(self.places[k], self.values[k])]);
                    root(ends, resolution, |place| side(place, function(place)))[1]
                })
            };
            let [low, high] = crossings(0.5, [left, right], ROUGHLY * (to - from));
            if CORES * (high - low) <= to - from {
                let closely = CLOSELY * (high - low);
                let core = crossings(0.5, [left, right], closely);
                let flanks = crossings(LITTLE, foot(LITTLE)?, closely);
                // Over a chord twice as long, a tail that goes on still shows at the flanks.
                let [near, far] = [1.0, 2.0].map(|times| {
                    0.5 * flanks
                        .map(|flank| function(crest + times * (flank - crest)))
                        .iter()
                        .sum::<f64>()
                });
                return Some(Bump {
                    crest,
                    core,
                    flanks,
                    base: top - height,
                    height,
                    tail: ((near - far) / height).max(0.0),
                });
            }
        }
        None
    }
}
