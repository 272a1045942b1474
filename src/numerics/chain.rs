//! Tridiagonal systems in which neighbours exchange something.

use super::geometry::Side;

/// Link j carries `forward[j]·x[j] - backward[j]·x[j+1]` from unknown j to the next, and row j
/// reads
///
/// ```text
/// loss[j]·x[j] + (what link j carries) - (what link j-1 carries) = supply[j].
/// ```
///
/// In this form elimination needs no subtraction. So it keeps its digits however strong the links
/// are beside the losses, and positive coefficients give a positive solution even in floating
/// point.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    /// The last link leads nowhere, and stays zero.
    pub forward: Vec<f64>,
    pub backward: Vec<f64>,
    pub loss: Vec<f64>,
    pub supply: Vec<f64>,
}

impl Chain {
    pub fn new(size: usize) -> Self {
        let zeros = vec![0.0; size];
        Self {
            forward: zeros.clone(),
            backward: zeros.clone(),
            loss: zeros.clone(),
            supply: zeros,
        }
    }

    /// Gives the unknown at one end a value, in place of its row.
    pub fn hold(&mut self, side: Side, value: f64) {
        let size = self.loss.len();
        let (end, neighbour, link) = (
            side.index(0, size),
            side.index(1, size),
            side.index(0, size - 1),
        );
        let [forward, backward] =
            [&mut self.forward[link], &mut self.backward[link]].map(std::mem::take);
        self.loss[neighbour] += [backward, forward][side];
        self.supply[neighbour] += [forward, backward][side] * value;
        (self.loss[end], self.supply[end]) = (1.0, value);
    }

    /// By how much `x` misses one row.
    pub fn defect(&self, x: &[f64], row: usize) -> f64 {
        let carried = |link: usize| match x.get(link + 1) {
            // Written so that equal coefficients multiply a difference.
            Some(next) => {
                self.forward[link] * (x[link] - next)
                    + (self.forward[link] - self.backward[link]) * next
            }
            None => 0.0,
        };
        self.loss[row] * x[row] - self.supply[row]
            + (carried(row) - row.checked_sub(1).map_or(0.0, carried))
    }

    /// Solves for `x`. The coefficients are used up.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (mut passed_loss, mut passed_supply) = (0.0, 0.0);
        let links = self.forward.iter().zip(&mut self.backward);
        for ((forward, backward), (loss, supply)) in
            links.zip(self.loss.iter().zip(&mut self.supply))
        {
            let loss = loss + passed_loss;
            let per_pivot = (loss + forward).recip();
            passed_loss = (*backward * loss) * per_pivot;
            *backward *= per_pivot;
            *supply = (*supply + passed_supply) * per_pivot;
            passed_supply = forward * *supply;
        }
        let mut next = 0.0;
        for (x, (supply, backward)) in x
            .iter_mut()
            .zip(self.supply.iter().zip(&self.backward))
            .rev()
        {
            next = supply + backward * next;
            *x = next;
        }
    }
}
