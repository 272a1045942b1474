//! The spectral front scheme.

use driftmesh::*;

use crate::manufactured;
use crate::support::*;

#[test]
fn twenty_nodes_give_ten_digits() {
    for (problem, front) in [
        (cosine(1.0), COSINE_FRONTS[0]),
        (cosine(3.0), COSINE_FRONTS[2]),
        (Problem::richards(3.0), RICHARDS_FRONTS[1]),
        (Problem::porous_fisher(2.0), 3.774_941_264_6),
        (Problem::modified_crank_gupta(), 0.9),
    ] {
        assert_near(last(&problem, &spectral(19)).right(), front, 1e-10);
    }
}

#[test]
fn convergence_is_geometric() {
    let mut random = fastrand::Rng::with_seed(12);
    for trial in 0..16 {
        let family = [manufactured::sharp_front, manufactured::absorbing_front][trial % 2];
        let problem = family(&mut random);
        let errors = [6, 12, 18, 24, 40].map(|degree| {
            solved(&problem, &spectral(degree))
                .exact_errors
                .largest()
                .unwrap()
        });
        let falls = errors
            .windows(2)
            .all(|pair| pair[1] < (pair[0] / 8.0).max(1e-9));
        assert!(falls && errors[4] < 1e-9, "{errors:?} for {problem:?}");
    }
}

#[test]
fn every_integrator_runs_it() {
    let adaptive = ADAPTIVE.map(|integrator| spectral(10).integrator(integrator).rtol(1e-9));
    let fixed = [Integrator::Euler, Integrator::Rk4]
        .map(|integrator| spectral(10).integrator(integrator).dt(2e-5));
    for options in adaptive.iter().chain(&fixed) {
        assert_near(
            last(&Problem::crank_gupta(Geometry::Planar), options).right(),
            CRANK_GUPTA_FRONT,
            3e-5,
        );
    }
}

#[test]
fn values_and_slopes_between_the_nodes_are_as_good_as_at_them() {
    let exact = |x: f64| ((x - 0.9).exp() - x - 0.1, (x - 0.9).exp() - 1.0);
    for (options, tolerance) in [(spectral(12), 1e-10), (staggered(200), 1e-5)] {
        let end = last(&Problem::modified_crank_gupta(), &options);
        let u = end.field("u").unwrap();
        for x in (0..89).map(|k| 0.0101 * f64::from(k)) {
            assert!(
                (u.value(x).unwrap() - exact(x).0).abs() < tolerance
                    && (u.slope(x).unwrap() - exact(x).1).abs() < tolerance,
                "at {x}"
            );
        }
        assert_eq!((u.value(0.95), u.slope(-0.1)), (None, None));
    }
}

#[test]
fn a_peak_between_the_nodes_is_found() {
    let peak = |degree| last(&Problem::richards(3.0), &spectral(degree)).fields()[0].max();
    assert_near(peak(25), peak(32), 1e-9);
}

#[test]
fn an_under_resolved_run_warns() {
    assert_says(
        &solved(&Problem::richards(3.0), &spectral(6)).warnings[0],
        "under-resolved",
    );
    assert_says(
        &solved(&Problem::waiting_time(1.0).until(0.1), &spectral(16)).warnings[0],
        "waits",
    );
    assert!(
        solved(&Problem::richards(3.0), &spectral(24))
            .warnings
            .is_empty()
    );
}
