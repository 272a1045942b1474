//! The explicit Runge-Kutta methods that diffsol lacks.

use diffsol::ode_solver::tableau::{Tableau, TableauMat, TableauVec};

pub(super) fn euler() -> Tableau<f64> {
    explicit(&[&[1.0]], None, 1)
}

pub(super) fn rk4() -> Tableau<f64> {
    explicit(
        &[
            &[0.5],
            &[0.0, 0.5],
            &[0.0, 0.0, 1.0],
            &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0],
        ],
        None,
        4,
    )
}

pub(super) fn bogacki_shampine() -> Tableau<f64> {
    explicit(
        &[&[0.5], &[0.0, 0.75], &[2.0 / 9.0, 1.0 / 3.0, 4.0 / 9.0]],
        Some(&[7.0 / 24.0, 0.25, 1.0 / 3.0, 0.125]),
        2,
    )
}

/// diffsol wants the weights as the last of the `rows`, so that the last stage is the next step's
/// first. For a pair, `order` is that of the `embedded` weights.
fn explicit(rows: &[&[f64]], embedded: Option<&[f64]>, order: usize) -> Tableau<f64> {
    let stages = rows.len() + 1;
    let mut a = TableauMat::zeros(stages, stages);
    let [mut weights, mut times, mut error] = [(); 3].map(|()| TableauVec::zeros(stages));
    for (stage, row) in (1..).zip(rows) {
        row.iter()
            .enumerate()
            .for_each(|(j, &entry)| a[(stage, j)] = entry);
        times[stage] = if stage == rows.len() {
            1.0
        } else {
            row.iter().sum()
        };
    }
    for j in 0..stages {
        weights[j] = a[(stages - 1, j)];
        error[j] = embedded.map_or(0.0, |embedded| weights[j] - embedded[j]);
    }
    Tableau::new(a, weights, times, error, order, None)
}
