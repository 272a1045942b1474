//! Anderson's acceleration of a fixed-point iteration x ← x + f(x) (Walker and Ni 2011).
//!
//! It learns from the iterates what a stale Newton matrix gets wrong. A kink in a coefficient makes
//! that matrix wrong at a few points only, which takes a few more iterations where plain ones would
//! diverge.

use super::dot;

#[derive(Default)]
pub(crate) struct Anderson {
    /// The changes of the weighted f from iterate to iterate, made orthonormal, one after another.
    directions: Vec<f64>,
    /// The changes of x + f that go with them.
    responses: Vec<f64>,
    /// The last iterate's weighted f, and its step less its f. They are empty at first.
    weighted: Vec<f64>,
    extra: Vec<f64>,
}

impl Anderson {
    pub fn clear(&mut self) {
        [
            &mut self.directions,
            &mut self.responses,
            &mut self.weighted,
        ]
        .into_iter()
        .for_each(Vec::clear);
    }

    /// Replaces an iterate's f by the step to take. The `weights` repeat along it.
    pub fn accelerate(&mut self, step: &mut [f64], weights: &[f64]) {
        let (size, known) = (step.len(), self.directions.len());
        /// The numbers that it may remember. Beyond that, it learns no more.
        const MOST_REMEMBERED: usize = 10_000_000;
        let has_history = !self.weighted.is_empty() && known < MOST_REMEMBERED;
        if has_history {
            self.directions
                .extend(self.weighted.iter().map(|before| -before));
        }
        self.weighted.clear();
        for part in step.chunks_exact(weights.len()) {
            self.weighted
                .extend(part.iter().zip(weights).map(|(f, weight)| f * weight));
        }
        if has_history {
            add_times(&mut self.directions[known..], 1.0, &self.weighted);
            self.responses
                .extend(step.iter().zip(&self.extra).map(|(f, extra)| f + extra));
            self.orthonormalise(size);
        }
        self.extra.clear();
        self.extra.resize(size, 0.0);
        for (direction, response) in self
            .directions
            .chunks_exact(size)
            .zip(self.responses.chunks_exact(size))
        {
            add_times(&mut self.extra, -dot(direction, &self.weighted), response);
        }
        add_times(step, 1.0, &self.extra);
    }

    /// Takes the earlier directions out of the last, and drops it if little but rounding is left.
    fn orthonormalise(&mut self, size: usize) {
        /// A smaller remainder, as a share of the whole, would magnify the noise of the iterates.
        const INDEPENDENT: f64 = 1e-4;
        let known = self.directions.len() - size;
        let ((directions, direction), (responses, response)) = (
            self.directions.split_at_mut(known),
            self.responses.split_at_mut(known),
        );
        let whole = dot(direction, direction).sqrt();
        for (earlier, its_response) in directions
            .chunks_exact(size)
            .zip(responses.chunks_exact(size))
        {
            let share = dot(earlier, direction);
            add_times(direction, -share, earlier);
            add_times(response, -share, its_response);
        }
        let length = dot(direction, direction).sqrt();
        if length > INDEPENDENT * whole {
            let factor = length.recip();
            direction
                .iter_mut()
                .chain(response)
                .for_each(|entry| *entry *= factor);
        } else {
            self.directions.truncate(known);
            self.responses.truncate(known);
        }
    }
}

fn add_times(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut()
        .zip(terms)
        .for_each(|(sum, term)| *sum += factor * term);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_a_linear_problem_whose_plain_iteration_diverges() {
        let (gains, solution) = ([5.0, 1.0, 0.05, 1.0], [1.0, -2.0, 3.0, 0.5]);
        let (mut x, mut anderson) = ([0.0; 4], Anderson::default());
        for _ in 0..4 {
            let mut step: [f64; 4] = std::array::from_fn(|k| gains[k] * (solution[k] - x[k]));
            anderson.accelerate(&mut step, &[1.0, 3.0]);
            add_times(&mut x, 1.0, &step);
        }
        assert!(
            x.iter()
                .zip(solution)
                .all(|(x, exact)| (x - exact).abs() < 1e-9),
            "{x:?}"
        );
    }
}
