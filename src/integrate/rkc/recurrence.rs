//! The stages of a step follow the recurrence of the Chebyshev polynomials T_j.
//!
//! On y' = λy, stage j multiplies by a_j + b_j T_j(w0 + w1 hλ). With b_j = T_j''/T_j'² and
//! a_j = 1 - b_j T_j, both at w0, each stage after the first has order 2.

/// w0 = 1 + DAMPING/s², so that every stiff component shrinks by at least 5% a step.
const DAMPING: f64 = 2.0 / 13.0;
/// A step of s stages is stable while h|λ| is below this multiple of s² - 1.
const STABLE_SHARE: f64 = 0.649;
/// Rounding errors grow like the square of the stages.
const MOST_STAGES: usize = 200;

/// The fewest stages that are stable for this h|λ|.
pub(super) fn stages_for(stiffness: f64) -> usize {
    1 + (1.0 + stiffness / STABLE_SHARE).sqrt().floor() as usize
}

pub(super) fn longest_stable_step(fastest_rate: f64) -> f64 {
    STABLE_SHARE * (MOST_STAGES.pow(2) - 1) as f64 / fastest_rate
}

/// With Z_j the change from the start to stage j, and F_j the rates there,
/// Z_j = `latest`·Z_(j-1) + `earlier`·Z_(j-2) + h(`latest_rate`·F_(j-1) + `first_rate`·F_0).
#[derive(Default)]
pub(super) struct Weights {
    pub latest: f64,
    pub earlier: f64,
    pub latest_rate: f64,
    pub first_rate: f64,
    /// The share of the step at which the stage lies.
    pub time: f64,
}

/// T_j at w0, with its derivatives.
#[derive(Clone, Copy)]
struct Term {
    value: f64,
    slope: f64,
    curvature: f64,
}

/// T_0, T_1 and so on.
fn terms(w0: f64) -> impl Iterator<Item = Term> {
    let line = |value, slope| Term {
        value,
        slope,
        curvature: 0.0,
    };
    let advance = move |&[earlier, latest]: &[Term; 2]| {
        let next = Term {
            value: 2.0 * w0 * latest.value - earlier.value,
            slope: 2.0 * w0 * latest.slope - earlier.slope + 2.0 * latest.value,
            curvature: 2.0 * w0 * latest.curvature - earlier.curvature + 4.0 * latest.slope,
        };
        Some([latest, next])
    };
    std::iter::successors(Some([line(1.0, 0.0), line(w0, 1.0)]), advance).map(|[term, _]| term)
}

/// The weights of each of at least two stages in turn.
pub(super) fn weights(stages: usize) -> impl Iterator<Item = Weights> {
    let w0 = 1.0 + DAMPING / stages.pow(2) as f64;
    let terms: Vec<Term> = terms(w0).take(stages + 1).collect();
    let w1 = terms[stages].slope / terms[stages].curvature;
    (1..=stages).map(move |j| {
        // b_0 and b_1 are free, and are set to b_2.
        let b = |j: usize| terms[j.max(2)].curvature / terms[j.max(2)].slope.powi(2);
        let time = w1 * b(j) * terms[j].slope;
        if j == 1 {
            return Weights {
                first_rate: time,
                time,
                ..Weights::default()
            };
        }
        let latest_rate = 2.0 * w1 * b(j) / b(j - 1);
        Weights {
            latest: 2.0 * w0 * b(j) / b(j - 1),
            earlier: -b(j) / b(j - 2),
            latest_rate,
            first_rate: -(1.0 - b(j - 1) * terms[j - 1].value) * latest_rate,
            time,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The factor by which a step multiplies the solution of y' = λy, for z = hλ.
    fn growth(stages: usize, z: f64) -> f64 {
        let [_, change] = weights(stages).fold([0.0; 2], |[earlier, latest], weights| {
            let memory = weights.latest * latest + weights.earlier * earlier;
            let rate = weights.latest_rate * (1.0 + latest) + weights.first_rate;
            [latest, memory + z * rate]
        });
        1.0 + change
    }

    #[test]
    fn steps_have_order_two_and_are_stable_as_far_as_they_are_used() {
        for stiffness in [0.0, 1.9, 5.0, 40.0, 1234.0, longest_stable_step(1.0)] {
            let (stages, z) = (stages_for(stiffness), -0.01);
            assert!((growth(stages, z) - z.exp()).abs() < 0.2 * z.abs().powi(3));
            for share in 0..=1000 {
                assert!(growth(stages, -stiffness * f64::from(share) / 1000.0).abs() <= 1.0);
            }
        }
    }
}
