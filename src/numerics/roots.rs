//! The root of a function of one unknown, by secants that are kept within a bracket.
//!
//! A secant step must be under half of the step before last, or the bracket is halved instead
//! (Brent's safeguard). So a smooth root takes a few steps, and a jump is found too.

/// The search for where a rising function passes zero. Its caller evaluates the function, so many
/// searches can share one evaluation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Search {
    /// The places that are known to be too low and too high. Either may be infinite.
    pub bracket: [f64; 2],
    /// The latest secant's, or a guess, or NaN.
    pub slope: f64,
    /// The longest step toward an infinite end. It grows with each that is taken.
    pub longest_step: f64,
    /// A change of the function below this says nothing of its slope.
    pub noise: f64,
    /// The last place at which the function had a value, and that value.
    pub last: Option<[f64; 2]>,
    /// The lengths of the step before last, and of the last.
    steps: [f64; 2],
}

impl Search {
    pub fn new(bracket: [f64; 2], slope: f64, longest_step: f64) -> Self {
        Self {
            bracket,
            slope,
            longest_step,
            noise: 0.0,
            last: None,
            steps: [f64::INFINITY; 2],
        }
    }

    /// The slope from the last value to this one, if they differ by more than noise.
    pub fn secant(&self, x: f64, value: f64) -> Option<f64> {
        let [before, then] = self.last?;
        ((value - then).abs() >= self.noise).then(|| (value - then) / (x - before))
    }

    /// Takes note of the `value` at `x`, where NaN means that `x` has gone too far. Gives the next
    /// place to try, unless the bracket has closed to the `resolution`, or there is no way on.
    #[inline]
    pub fn next(&mut self, x: f64, value: f64, resolution: f64) -> Option<f64> {
        /// Long steps grow quickly, as the root may be many orders of magnitude away.
        const GROWTH: f64 = 4.0;
        let is_high = match value.is_nan() {
            true => x > self.last?[0],
            false => value > 0.0,
        };
        self.bracket[usize::from(is_high)] = x;
        if value.is_finite() {
            self.slope = self.secant(x, value).unwrap_or(self.slope);
            self.last = Some([x, value]);
        }
        let ([low, high], inward) = (self.bracket, if is_high { -1.0 } else { 1.0 });
        if high - low <= resolution || low.next_up() >= high {
            return None;
        }
        // A step that is too short to matter is lengthened, so that it closes the bracket.
        let least = resolution.max(x.abs().next_up() - x.abs());
        let secant = Some(value.abs() / self.slope)
            .filter(|&length| length >= 0.0)
            .map(|length| length.max(least))
            .filter(|&length| length < 0.5 * self.steps[0]);
        let length = if (high - low).is_finite() {
            secant
                .filter(|&length| length < high - low)
                .unwrap_or(0.5 * (high - low))
        } else {
            secant
                .filter(|&length| length < self.longest_step)
                .unwrap_or_else(|| {
                    self.longest_step *= GROWTH;
                    self.longest_step / GROWTH
                })
        };
        self.steps = [self.steps[1], length];
        Some(x + inward * length)
    }
}

/// Closes in on the root between two points `[x, f(x)]` of opposite signs, until they are
/// neighbouring numbers or lie within the `resolution`. Returns their places, in the same order.
pub(crate) fn root(
    [before, after]: [[f64; 2]; 2],
    resolution: f64,
    mut f: impl FnMut(f64) -> f64,
) -> [f64; 2] {
    // In these directions the function rises.
    let (along, sign) = (
        (after[0] - before[0]).signum(),
        (after[1] - before[1]).signum(),
    );
    let mut search = Search::new([along * before[0], along * after[0]], f64::NAN, 0.0);
    search.last = Some([along * before[0], sign * before[1]]);
    let [mut x, mut value] = [along * after[0], sign * after[1]];
    while value != 0.0 {
        let Some(next) = search.next(x, value, resolution) else {
            return search.bracket.map(|end| along * end);
        };
        (x, value) = (next, sign * f(along * next));
    }
    [along * x; 2]
}

/// Two neighbouring numbers between which `has_changed` becomes true. It must be false at the first
/// end of the interval and true at the second.
pub(crate) fn bisect(
    [before, after]: [f64; 2],
    mut has_changed: impl FnMut(f64) -> bool,
) -> [f64; 2] {
    // Beside zero, numbers lie so close that halving could go on a thousand times.
    let resolution = f64::EPSILON.powi(2) * (after - before).abs();
    root([[before, -1.0], [after, 1.0]], resolution, |x| {
        if has_changed(x) { 1.0 } else { -1.0 }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_root_takes_few_steps_in_either_direction() {
        for [from, to] in [[0.0, 3.0], [3.0, 0.0]] {
            let (f, mut calls) = (|x: f64| 2.0 - x * x, 0);
            let ends = root([[from, f(from)], [to, f(to)]], 0.0, |x| {
                calls += 1;
                f(x)
            });
            assert!(ends.iter().all(|x| (x - 2f64.sqrt()).abs() < 5e-16));
            assert!(f(ends[0]) * f(from) > 0.0 && calls < 15, "{calls} calls");
        }
    }

    #[test]
    fn a_jump_is_found_between_neighbouring_numbers() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..100 {
            let place = 2e3 * (random.f64() - 0.5);
            assert_eq!(
                bisect([-1e3, 1e3], |x| x >= place),
                [place.next_down(), place]
            );
        }
    }

    #[test]
    fn an_open_search_reaches_far_and_backs_away_from_where_there_is_no_value() {
        let f = |x: f64| x.ln() + 20.0;
        let mut search = Search::new([f64::NEG_INFINITY, f64::INFINITY], f64::NAN, 1e-3);
        let mut x = 1e6;
        while let Some(next) = search.next(x, f(x), 0.0) {
            x = next;
        }
        assert!((x / (-20f64).exp() - 1.0).abs() < 1e-13);
    }
}
