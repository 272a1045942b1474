//! The coefficients of Radau IIA, worked out for any odd number of stages.

use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};

use crate::numerics::legendre::{gauss_legendre, legendre};
use crate::numerics::roots::bisect;
use crate::numerics::scalar::{Complex, Scalar};

/// More would gain only at tolerances below rounding.
pub(super) const MOST_STAGES: usize = 7;

pub(super) struct Tableau {
    /// The times of the stages, as shares of the step. The last is 1.
    pub nodes: Vec<f64>,
    /// The matrix A has one real eigenvalue, and conjugate pairs of which one stands for both.
    pub real: Eigenmode<f64>,
    pub complex: Vec<Eigenmode<Complex>>,
    /// From the stages' increments to the slope of their polynomial at the start of the step, and at the end.
    pub starting_slope: Vec<f64>,
    pub ending_slope: Vec<f64>,
}

pub(super) struct Eigenmode<T> {
    pub eigenvalue: T,
    /// From the stages to this mode.
    pub projection: Vec<T>,
    /// Back to the stages, by taking the real part.
    pub shape: Vec<T>,
}

impl Tableau {
    pub fn with_stages(stages: usize) -> &'static Self {
        static TABLEAUX: [LazyLock<Tableau>; 3] = [
            LazyLock::new(|| Tableau::new(3)),
            LazyLock::new(|| Tableau::new(5)),
            LazyLock::new(|| Tableau::new(MOST_STAGES)),
        ];
        &TABLEAUX[(stages - 3) / 2]
    }

    fn new(stages: usize) -> Self {
        // The nodes are the zeros of P_s - P_(s-1), which lie between those of P_s.
        let gauss = gauss_legendre(stages);
        let is_positive = |s: f64| {
            let mut polynomials = legendre(s).skip(stages - 1);
            polynomials.next() < polynomials.next()
        };
        let zero = |pair: &[(f64, f64)]| {
            bisect([pair[0].0, pair[1].0], |s| {
                is_positive(s) != is_positive(pair[0].0)
            })[1]
        };
        let nodes: Vec<f64> = gauss.windows(2).map(zero).chain([1.0]).collect();

        // Collocation: A integrates the polynomial through the stages from 0 to each of them.
        let a = DMatrix::from_fn(stages, stages, |i, j| {
            let terms = gauss
                .iter()
                .map(|(s, weight)| weight * cardinal(&nodes, j, s * nodes[i]));
            nodes[i] * terms.sum::<f64>()
        });
        let inverse_a = a.clone().try_inverse().expect("no eigenvalue is zero");
        let eigenvalues = a.complex_eigenvalues();
        let vectors = DMatrix::from_columns(
            &eigenvalues
                .iter()
                .map(|&value| eigenvector(&a, value))
                .collect::<Vec<_>>(),
        );
        let inverse = vectors
            .clone()
            .try_inverse()
            .expect("the eigenvalues are distinct");
        let mode = |k: usize, copies: f64| Eigenmode {
            eigenvalue: eigenvalues[k],
            projection: inverse.row(k).iter().copied().collect(),
            shape: vectors
                .column(k)
                .iter()
                .map(|entry| entry * copies)
                .collect(),
        };
        let mut by_imaginary_part: Vec<usize> = (0..stages).collect();
        by_imaginary_part.sort_by(|&a, &b| eigenvalues[a].im.total_cmp(&eigenvalues[b].im));
        let real = mode(by_imaginary_part[stages / 2], 1.0);
        let real_parts = |values: Vec<Complex>| values.into_iter().map(Scalar::real).collect();
        Self {
            real: Eigenmode {
                eigenvalue: real.eigenvalue.re,
                projection: real_parts(real.projection),
                shape: real_parts(real.shape),
            },
            complex: by_imaginary_part[..stages / 2]
                .iter()
                .map(|&k| mode(k, 2.0))
                .collect(),
            starting_slope: (0..stages)
                .map(|j| cardinal(&nodes, j, 0.0) / nodes[j])
                .collect(),
            ending_slope: Vec::from_iter(inverse_a.row(stages - 1).iter().copied()),
            nodes,
        }
    }
}

/// The polynomial that is 1 at one of the `nodes` and 0 at the others.
fn cardinal(nodes: &[f64], own: usize, s: f64) -> f64 {
    let others = nodes.iter().enumerate().filter(|&(k, _)| k != own);
    others
        .map(|(_, node)| (s - node) / (nodes[own] - node))
        .product()
}

/// With the last component 1, the other rows of (A - μI)v = 0 give the rest.
fn eigenvector(a: &DMatrix<f64>, eigenvalue: Complex) -> DVector<Complex> {
    let last = a.nrows() - 1;
    let shifted = DMatrix::from_fn(last + 1, last + 1, |i, j| match (i == last, i == j) {
        (true, _) => Complex::from(f64::from(i == j)),
        (false, true) => a[(i, j)] - eigenvalue,
        (false, false) => a[(i, j)].into(),
    });
    shifted
        .try_inverse()
        .expect("the last component is not zero")
        .column(last)
        .into()
}
