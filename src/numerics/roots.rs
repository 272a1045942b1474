//! Where something changes.

/// Two neighbouring numbers between which `has_changed` becomes true. It must be false at the first
/// end of the interval and true at the second.
pub(crate) fn bisect(
    [mut before, mut after]: [f64; 2],
    mut has_changed: impl FnMut(f64) -> bool,
) -> [f64; 2] {
    // Beside zero, numbers lie so close that halving could go on a thousand times.
    const MOST_HALVINGS: usize = 120;
    for _ in 0..MOST_HALVINGS {
        let middle = 0.5 * (before + after);
        if middle == before || middle == after {
            break;
        }
        *(if has_changed(middle) {
            &mut after
        } else {
            &mut before
        }) = middle;
    }
    [before, after]
}

/// The root of a smooth function between two points `[x, f(x)]` of opposite signs, to rounding, by
/// the Illinois form of false position.
pub(crate) fn solve_bracketed(
    [mut old, mut new]: [[f64; 2]; 2],
    mut f: impl FnMut(f64) -> f64,
) -> f64 {
    const MOST_ITERATIONS: usize = 100;
    let rounding = 2.0 * f64::EPSILON * old[0].abs().max(new[0].abs());
    for _ in 0..MOST_ITERATIONS {
        let step = new[1] * (old[0] - new[0]) / (new[1] - old[1]);
        if step.abs() <= rounding || step.is_nan() {
            break;
        }
        let next = [new[0] + step, f(new[0] + step)];
        old = if next[1] * new[1] < 0.0 {
            new
        } else {
            [old[0], 0.5 * old[1]]
        };
        new = next;
    }
    new[0]
}
