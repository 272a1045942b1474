//! The polynomial through the stages of a step, which gives the state within it and a guess beyond.

use super::tableau::MOST_STAGES;

/// The change from the end of the step, in Newton's form. Its nodes run back from there.
pub(super) struct Polynomial {
    /// Shares of the step, from 1 down to 0.
    nodes: Vec<f64>,
    /// The divided differences of each order from the first, one after another.
    differences: Vec<f64>,
    size: usize,
}

impl Polynomial {
    /// One that is zero, for stages at these `nodes`.
    pub fn new(nodes: &[f64], size: usize) -> Self {
        Self {
            nodes: nodes.iter().rev().copied().chain([0.0]).collect(),
            differences: vec![0.0; nodes.len() * size],
            size,
        }
    }

    pub fn degree(&self) -> usize {
        self.nodes.len() - 1
    }

    /// Passes it through the stages' `increments` from the start of the step.
    pub fn fit(&mut self, increments: &[f64]) {
        let (size, degree) = (self.size, self.degree());
        let (inner, whole) = increments.split_at(increments.len() - size);
        let mut stages = inner.chunks_exact(size).rev();
        for (row, node) in self
            .differences
            .chunks_exact_mut(size)
            .zip(&self.nodes[1..])
        {
            let (stage, scale) = (stages.next(), (node - 1.0).recip());
            for (k, (difference, whole)) in row.iter_mut().zip(whole).enumerate() {
                *difference = scale * (stage.map_or(0.0, |stage| stage[k]) - whole);
            }
        }
        for order in 1..degree {
            let (done, rest) = self.differences.split_at_mut(order * size);
            let lower = &done[done.len() - size..];
            for (row, node) in rest.chunks_exact_mut(size).zip(&self.nodes[order + 1..]) {
                let scale = (node - self.nodes[order]).recip();
                for (difference, lower) in row.iter_mut().zip(lower) {
                    *difference = scale * (*difference - lower);
                }
            }
        }
    }

    /// The coefficient of its highest power.
    pub fn leading(&self) -> &[f64] {
        &self.differences[self.differences.len() - self.size..]
    }

    /// The divided differences of each order, with the factors that they take at a `share` of the step.
    fn terms(&self, share: f64) -> impl Iterator<Item = (f64, &[f64])> {
        let factors = self.nodes.iter().scan(1.0, move |product, node| {
            *product *= share - node;
            Some(*product)
        });
        factors.zip(self.differences.chunks_exact(self.size))
    }

    /// Adds its first `count` terms at a `share` of the step.
    pub fn add_to(&self, out: &mut [f64], share: f64, count: usize) {
        for (factor, differences) in self.terms(share).take(count) {
            for (out, difference) in out.iter_mut().zip(differences) {
                *out += factor * difference;
            }
        }
    }

    /// How many terms are worth taking as far out as a `share`. Noise and kinks make the later ones grow,
    /// so the sum is cut at the least.
    pub fn telling_terms(&self, share: f64, norm: impl Fn(&[f64]) -> f64) -> usize {
        let mut sizes = [f64::INFINITY; MOST_STAGES];
        for (size, (factor, differences)) in sizes.iter_mut().zip(self.terms(share)) {
            *size = factor * norm(differences);
        }
        let least = (0..self.degree()).min_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
        least.map_or(0, |least| least + 1)
    }
}
