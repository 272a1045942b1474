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
