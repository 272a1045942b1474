//! Diagonally dominant tridiagonal systems, which need no pivoting.

/// Row j reads `lower[j] x[j-1] + diagonal[j] x[j] + upper[j] x[j+1] = right[j]`.
#[derive(Clone, Debug)]
pub(crate) struct Tridiagonal {
    pub lower: Vec<f64>,
    pub diagonal: Vec<f64>,
    pub upper: Vec<f64>,
    pub right: Vec<f64>,
}

impl Tridiagonal {
    pub fn new(size: usize) -> Self {
        let zeros = vec![0.0; size];
        Self { lower: zeros.clone(), diagonal: zeros.clone(), upper: zeros.clone(), right: zeros }
    }

    /// The Thomas algorithm. It overwrites `upper`.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (mut upper, mut previous) = (0.0, 0.0);
        let rows = self.lower.iter().zip(&self.diagonal).zip(self.upper.iter_mut().zip(&self.right));
        for (x, ((lower, diagonal), (row_upper, right))) in x.iter_mut().zip(rows) {
            let pivot = diagonal - lower * upper;
            upper = *row_upper / pivot;
            previous = (right - lower * previous) / pivot;
            (*row_upper, *x) = (upper, previous);
        }
        let mut next = 0.0;
        for (x, upper) in x.iter_mut().zip(&self.upper).rev() {
            next = *x - upper * next;
            *x = next;
        }
    }
}
