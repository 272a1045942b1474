//! Gauss rules, and adaptive integration over the cells of a mesh.

use std::sync::LazyLock;

use nalgebra::DMatrix;

/// A rule on [0, 1], as (point, weight) pairs.
pub(crate) type Rule = Vec<(f64, f64)>;

/// The Gauss-Jacobi rule for ∫ f ds where f is s^`exponent` times a smooth function (Golub and
/// Welsch).
pub(crate) fn gauss(points: usize, exponent: f64) -> Rule {
    let b = exponent;
    let recurrence = DMatrix::from_fn(points, points, |i, j| {
        let k = i.max(j) as f64;
        let m = 2.0 * k + b;
        match i.abs_diff(j) {
            0 if i == 0 => b / (b + 2.0),
            0 => b * b / (m * (m + 2.0)),
            1 => 2.0 * k * (k + b) / (m * (m * m - 1.0).sqrt()),
            _ => 0.0,
        }
    });
    let eigen = recurrence.symmetric_eigen();
    let point = |k: usize| {
        let s = 0.5 * (1.0 + eigen.eigenvalues[k]);
        (
            s,
            eigen.eigenvectors[(0, k)].powi(2) / ((b + 1.0) * s.powf(b)),
        )
    };
    (0..points).map(point).collect()
}

pub(crate) static GAUSS_3: LazyLock<Rule> = LazyLock::new(|| gauss(3, 0.0));
/// Lobatto's four points and their Kronrod extension (Gander and Gautschi), as (point, Lobatto
/// weight, Kronrod weight). Rules that skip the ends of a piece would both miss a jump close to
/// one. The end points are nudged inward, as data may be undefined at the very edge of the domain.
const LOBATTO_KRONROD: [(f64, f64, f64); 7] = [
    (1e-9, 1.0 / 12.0, 11.0 / 420.0),
    (0.091_751_709_536_136_98, 0.0, 36.0 / 245.0),
    (0.276_393_202_250_021, 5.0 / 12.0, 125.0 / 588.0),
    (0.5, 0.0, 8.0 / 35.0),
    (0.723_606_797_749_979, 5.0 / 12.0, 125.0 / 588.0),
    (0.908_248_290_463_863, 0.0, 36.0 / 245.0),
    (1.0 - 1e-9, 1.0 / 12.0, 11.0 / 420.0),
];

/// The mean of a function over one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CellMean {
    pub mean: f64,
    /// Whether the cell holds a jump or a singularity.
    pub rough: bool,
}

/// The means of `f` over the cells between `nodes`. `f` fills in its values at a slice of points.
///
/// A piece is halved until two rules agree on it, which copes with jumps and with power laws at an
/// end.
pub(crate) fn cell_means(nodes: &[f64], mut f: impl FnMut(&[f64], &mut [f64])) -> Vec<CellMean> {
    /// The two rules agree to this share, so the better is near rounding. The depths bound the
    /// halving at a jump, where they never do.
    const TOLERANCE: f64 = 1e-10;
    const ROUGH_DEPTH: i32 = 16;
    const MAX_DEPTH: i32 = 30;
    const BATCH: usize = 256;
    struct Piece {
        cell: usize,
        start: f64,
        depth: i32,
    }

    let mut means = vec![CellMean::default(); nodes.len() - 1];
    let mut sizes = vec![0.0; means.len()];
    let mut pending: Vec<_> = (0..means.len())
        .map(|cell| Piece {
            cell,
            start: 0.0,
            depth: 0,
        })
        .collect();
    // Noisy data never settle, so the halving has a budget. Taking pieces in turn spreads it
    // evenly.
    let budget = 4 * means.len() + 20_000;
    let (mut x, mut values, mut done) = (Vec::new(), Vec::new(), 0);
    while done < pending.len() {
        let batch = done..pending.len().min(done + BATCH);
        x.clear();
        for &Piece { cell, start, depth } in &pending[batch.clone()] {
            let place = |&(s, ..): &(f64, f64, f64)| {
                nodes[cell] + (nodes[cell + 1] - nodes[cell]) * (start + s * 0.5f64.powi(depth))
            };
            x.extend(LOBATTO_KRONROD.iter().map(place));
        }
        values.resize(x.len(), 0.0);
        f(&x, &mut values);
        for (index, values) in batch.clone().zip(values.chunks(LOBATTO_KRONROD.len())) {
            let Piece { cell, start, depth } = pending[index];
            let share = 0.5f64.powi(depth);
            let terms = LOBATTO_KRONROD
                .iter()
                .zip(values)
                .map(|(&(_, coarse, fine), f)| (share * coarse * f, share * fine * f));
            let (coarse, fine) = terms.fold((0.0, 0.0), |sums, terms| {
                (sums.0 + terms.0, sums.1 + terms.1)
            });
            if depth == 0 {
                sizes[cell] = super::max_abs(values.iter().copied());
            }
            if (fine - coarse).abs() > TOLERANCE * sizes[cell]
                && depth < MAX_DEPTH
                && pending.len() < budget
            {
                pending.extend([start, start + 0.5 * share].map(|start| Piece {
                    cell,
                    start,
                    depth: depth + 1,
                }));
            } else {
                means[cell].mean += fine;
                means[cell].rough |= depth > ROUGH_DEPTH;
            }
        }
        done = batch.end;
    }
    means
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gauss_rules_are_exact_for_their_weight_times_a_polynomial() {
        for exponent in [0.0, 1.0 / 3.0, 2.5] {
            let integral: f64 = gauss(5, exponent)
                .iter()
                .map(|(s, w)| w * s.powf(9.0 + exponent))
                .sum();
            assert!((integral * (10.0 + exponent) - 1.0).abs() < 1e-13);
        }
    }

    #[test]
    fn cell_means_resolve_a_root_and_a_jump() {
        let f = |x: f64| {
            if x < 2.0 {
                x.sqrt()
            } else {
                f64::from(x < 2.003)
            }
        };
        let means = cell_means(&[0.0, 1.0, 2.0, 3.0], |x, out| {
            out.iter_mut().zip(x).for_each(|(y, &x)| *y = f(x))
        });
        assert!((means[0].mean - 2.0 / 3.0).abs() < 1e-9 && (means[2].mean - 0.003).abs() < 1e-8);
        assert!(!means[1].rough && means[2].rough);
    }
}
