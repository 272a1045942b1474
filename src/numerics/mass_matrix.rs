//! Solves with the mass matrix M of linear triangles, without factors.
//!
//! With D its diagonal, the eigenvalues of D⁻¹M lie between 1/2 and 2 on any mesh (Wathen 1987). So
//! Chebyshev's iteration gains a factor of 3 at each sweep. Their number is fixed, which keeps the
//! result a smooth function of the mesh.

use std::array::from_fn;

use super::sparse::Pattern;

const EIGENVALUES: [f64; 2] = [0.5, 2.0];
/// They leave 5e-9 of the error of a guess.
const SWEEPS: usize = 18;

#[derive(Clone)]
pub(crate) struct MassMatrix {
    pub diagonal: Vec<f64>,
    /// Row after row, each entry off the diagonal: its column, its value in D⁻¹M, and its place in
    /// the pattern.
    columns: Vec<usize>,
    values: Vec<f64>,
    places: Vec<usize>,
    /// Where each row starts, and where the last one ends.
    starts: Vec<usize>,
    work: Vec<f64>,
}

impl MassMatrix {
    pub fn new(pattern: &Pattern, size: usize) -> Self {
        let mut entries: Vec<_> = pattern
            .below_diagonal()
            .flat_map(|(row, column, place)| [(row, column, place), (column, row, place)])
            .collect();
        entries.sort_unstable();
        Self {
            diagonal: vec![0.0; size],
            columns: entries.iter().map(|entry| entry.1).collect(),
            values: vec![0.0; entries.len()],
            places: entries.iter().map(|entry| entry.2).collect(),
            starts: (0..=size)
                .map(|row| entries.partition_point(|entry| entry.0 < row))
                .collect(),
            work: vec![0.0; 2 * size],
        }
    }

    pub fn set(&mut self, pattern: &Pattern, entries: &[f64]) {
        for (row, span) in self.starts.windows(2).enumerate() {
            self.diagonal[row] = entries[pattern.diagonal(row)];
            let per_diagonal = self.diagonal[row].recip();
            for entry in span[0]..span[1] {
                self.values[entry] = entries[self.places[entry]] * per_diagonal;
            }
        }
    }

    /// Improves a guess at the solution for one or two right sides, which are given as D⁻¹b.
    pub fn solve<const N: usize>(&mut self, sides: &[[f64; N]], solution: &mut [[f64; N]]) {
        const {
            assert!(
                SWEEPS.is_multiple_of(2),
                "the last sweep must write the solution"
            )
        };
        let [least, greatest] = EIGENVALUES;
        let (relaxation, spread) = (
            2.0 / (least + greatest),
            (greatest - least) / (least + greatest),
        );
        let (mut latest, mut earlier) = (solution, &mut self.work.as_chunks_mut().0[..sides.len()]);
        earlier.copy_from_slice(latest);
        let mut boost = 1.0;
        for sweep in 0..SWEEPS {
            for (row, (next, span)) in earlier.iter_mut().zip(self.starts.windows(2)).enumerate() {
                let (own, entries) = (latest[row], span[0]..span[1]);
                let mut miss: [f64; N] = from_fn(|k| sides[row][k] - own[k]);
                for (&column, value) in self.columns[entries.clone()]
                    .iter()
                    .zip(&self.values[entries])
                {
                    miss = from_fn(|k| miss[k] - value * latest[column][k]);
                }
                *next = from_fn(|k| next[k] + boost * (own[k] + relaxation * miss[k] - next[k]));
            }
            std::mem::swap(&mut latest, &mut earlier);
            let recurrence = if sweep == 0 { 0.5 } else { 0.25 * boost };
            boost = 1.0 / (1.0 - recurrence * spread.powi(2));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_converges_whatever_the_sizes_of_the_triangles() {
        const NODES: usize = 40;
        let mut random = fastrand::Rng::with_seed(4);
        let triangles: Vec<_> = (2..NODES)
            .map(|node| [node, node - 1, random.usize(..node - 1)])
            .collect();
        let exact: Vec<f64> = (0..NODES).map(|_| random.f64()).collect();
        let (pattern, places) = Pattern::new(NODES, &triangles);
        let (mut entries, mut sides) = (vec![0.0; pattern.len()], [[0.0]; NODES]);
        for (corners, places) in triangles.iter().zip(&places) {
            let area = 1e-4f64.powf(random.f64());
            for (i, j) in (0..9).map(|pair| (pair / 3, pair % 3)) {
                let entry = area / if i == j { 6.0 } else { 12.0 };
                entries[places[i][j]] += if j <= i { entry } else { 0.0 };
                sides[corners[i]][0] += entry * exact[corners[j]];
            }
        }
        let (mut matrix, mut found) = (MassMatrix::new(&pattern, NODES), [[0.0]; NODES]);
        matrix.set(&pattern, &entries);
        for ([side], diagonal) in sides.iter_mut().zip(&matrix.diagonal) {
            *side /= diagonal;
        }
        matrix.solve(&sides, &mut found);
        assert!(
            found
                .iter()
                .zip(exact)
                .all(|([found], exact)| (found - exact).abs() < 2e-8)
        );
    }
}
