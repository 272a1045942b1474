//! Intervals on which a function is smooth enough to integrate by a Gauss rule.

use std::collections::VecDeque;
use std::sync::LazyLock;

use super::chebyshev::{Basis, tail};

/// At a jump or a singularity, halving ends at this share of the whole.
const FINEST: f64 = 1e-14;

/// Cuts the intervals between `breaks` into pieces on which `f` is as good as a polynomial of
/// degree 16, and returns their edges. `f` fills in its values at a slice of points.
pub(crate) fn smooth_pieces(breaks: &[f64], mut f: impl FnMut(&[f64], &mut [f64])) -> Vec<f64> {
    /// A Gauss rule of ten points or more is exact for that degree. Its tail is held to this share
    /// of the largest value, which leaves an integral far nearer.
    const DEGREE: usize = 16;
    const TOLERANCE: f64 = 1e-10;

    /// Noisy data never settle, so the halving has a budget. Taking pieces in turn spreads it
    /// evenly.
    const MOST_HALVINGS: usize = 5000;
    static SHARES: LazyLock<Vec<f64>> = LazyLock::new(|| {
        // Data may be undefined at the very edge.
        Basis::lobatto(DEGREE)
            .points
            .iter()
            .map(|s| s.clamp(1e-12, 1.0 - 1e-12))
            .collect()
    });
    let finest = FINEST * super::max_abs([breaks[0], breaks[breaks.len() - 1]]);
    let mut pending: VecDeque<[f64; 2]> =
        breaks.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    let (mut edges, mut values, mut size) = (breaks.to_vec(), [0.0; DEGREE + 1], 0.0f64);
    while let Some([from, to]) = pending
        .pop_front()
        .filter(|_| edges.len() < breaks.len() + MOST_HALVINGS)
    {
        f(
            &std::array::from_fn::<_, { DEGREE + 1 }, _>(|k| from + (to - from) * SHARES[k]),
            &mut values,
        );
        let own_size = super::max_abs(values);
        size = size.max(own_size);
        if tail(&values) * own_size > TOLERANCE * size && to - from > finest {
            let middle = 0.5 * (from + to);
            edges.push(middle);
            pending.extend([[from, middle], [middle, to]]);
        }
    }
    edges.sort_by(f64::total_cmp);
    edges
}

/// The neighbouring numbers between which `f` jumps. They are found by
/// sampling, so two that lie within a thousandth of the whole may be missed.
pub(crate) fn sampled_jumps(
    ends: [f64; 2],
    mut f: impl FnMut(&[f64], &mut [f64]),
) -> Vec<[f64; 2]> {
    /// They make about a thousand samples. A smaller jump, as a share of the value, is taken for
    /// noise.
    const FIRST_PIECES: usize = 64;
    const LEAST_JUMP: f64 = 1e-6;
    // A jump at the very edge of a piece would go unseen, so edges avoid round shares of the whole.
    let mut edges = super::evenly_spaced(ends, FIRST_PIECES);
    let shift = super::GAUSS_POINTS[0] * (edges[1] - edges[0]);
    edges[1..FIRST_PIECES]
        .iter_mut()
        .for_each(|edge| *edge += shift);
    let edges = smooth_pieces(&edges, &mut f);
    let tiny = 4.0 * FINEST * super::max_abs(ends);
    let mut value = |x: f64| {
        let mut value = [0.0];
        f(&[x], &mut value);
        value[0]
    };
    let inner = edges[1..edges.len() - 1]
        .windows(2)
        .filter(|piece| piece[1] - piece[0] < tiny);
    let mut found: Vec<[f64; 2]> = inner
        .filter_map(|piece| {
            let [left, right] = [piece[0], piece[1]].map(&mut value);
            let is_jump = (right - left).abs() > LEAST_JUMP * left.abs().max(right.abs());
            is_jump.then(|| {
                super::roots::bisect([piece[0], piece[1]], |x| {
                    let value = value(x);
                    (value - right).abs() < (value - left).abs()
                })
            })
        })
        .collect();
    found.dedup_by(|next, kept| next[1] - kept[1] < 1e3 * tiny);
    found
}
