//! LU factors of a tridiagonal matrix that needs no pivoting. This is the commonest Newton matrix,
//! so it has a path of its own beside the general band's.

#[derive(Clone, Debug, Default)]
pub(crate) struct TridiagonalLu {
    inverse_pivots: Vec<f64>,
    /// The entries beside the diagonal, each over the pivot of its row.
    below: Vec<f64>,
    above: Vec<f64>,
}

impl TridiagonalLu {
    /// Factors the matrix with these rows, and says whether that was safe: no pivot was small
    /// beside its row.
    pub fn factor(&mut self, rows: impl ExactSizeIterator<Item = [f64; 3]>) -> bool {
        [&mut self.inverse_pivots, &mut self.below, &mut self.above]
            .into_iter()
            .for_each(|part| part.resize(rows.len(), 0.0));
        let (mut is_safe, mut last_above) = (true, 0.0);
        let parts = self
            .inverse_pivots
            .iter_mut()
            .zip(self.below.iter_mut().zip(&mut self.above));
        for ([left, middle, right], (inverse, (below, above))) in rows.zip(parts) {
            let pivot = middle - left * last_above;
            *inverse = pivot.recip();
            (*below, *above) = (left * *inverse, right / pivot);
            last_above = *above;
            is_safe &= above.abs() < 100.0 && inverse.is_normal();
        }
        is_safe
    }

    /// Each sweep takes two rows at a time. That halves the chain of operations that must wait for
    /// each other.
    pub fn solve(&self, b: &mut [f64]) {
        b.iter_mut()
            .zip(&self.inverse_pivots)
            .for_each(|(b, inverse)| *b *= inverse);
        let sweep_pair = |known: f64, [b0, b1]: [f64; 2], [m0, m1]: [f64; 2]| {
            [b0 - m0 * known, (b1 - m1 * b0) + (m1 * m0) * known]
        };

        let ((pairs, odd), mut known) = (b.as_chunks_mut(), 0.0);
        for (pair, &multipliers) in pairs.iter_mut().zip(self.below.as_chunks().0) {
            *pair = sweep_pair(known, *pair, multipliers);
            known = pair[1];
        }
        odd.iter_mut()
            .zip(self.below.last())
            .for_each(|(b, multiplier)| *b -= multiplier * known);

        known = odd.first().copied().unwrap_or(0.0);
        for (pair, &[first, second]) in pairs.iter_mut().zip(self.above.as_chunks().0).rev() {
            [pair[1], pair[0]] = sweep_pair(known, [pair[1], pair[0]], [second, first]);
            known = pair[0];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_and_even_sizes_are_solved_and_a_small_pivot_is_declined() {
        let (mut random, mut lu) = (fastrand::Rng::with_seed(5), TridiagonalLu::default());
        for size in 1..12 {
            let rows: Vec<[f64; 3]> = (0..size)
                .map(|_| [random.f64(), 2.0 + random.f64(), -random.f64()])
                .collect();
            let x: Vec<f64> = (0..size + 2)
                .map(|k| {
                    if k == 0 || k > size {
                        0.0
                    } else {
                        random.f64()
                    }
                })
                .collect();
            let mut b: Vec<f64> = rows
                .iter()
                .zip(x.windows(3))
                .map(|(row, x)| crate::numerics::dot(row, x))
                .collect();
            assert!(lu.factor(rows.into_iter()));
            lu.solve(&mut b);
            assert!(
                b.iter()
                    .zip(&x[1..])
                    .all(|(found, x)| (found - x).abs() < 1e-14)
            );
        }
        assert!(!lu.factor([[0.0, 1e-9, 1.0], [1.0, 1.0, 0.0]].into_iter()));
    }
}
