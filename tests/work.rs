//! Counts of steps and evaluations, so that a slowdown shows without a clock.

use driftmesh::*;

use crate::support::*;

/// Rounding differs between machines, and changes a few decisions of a run.
const SLACK: f64 = 0.2;

/// The counts are the final run's cells, steps, right-hand sides and Jacobians. Lower ones should
/// be recorded too.
#[track_caller]
fn assert_work(problem: &Problem, recorded: [usize; 4]) {
    let Solution { method, stats, .. } = solved(problem, &Options::default());
    let counts = [
        method.cells,
        stats.steps,
        stats.rhs_evaluations,
        stats.jacobian_evaluations,
    ];
    for (count, expected) in counts.into_iter().zip(recorded) {
        let allowed = 2.0 + SLACK * expected as f64;
        assert!(
            count.abs_diff(expected) as f64 <= allowed,
            "the work is {counts:?}, and was {recorded:?}"
        );
    }
}

#[test]
fn sharp_and_absorbing_fronts_take_their_usual_work() {
    assert_work(&model("porous-medium"), [18, 59, 96, 5]);
    assert_work(&model("richards"), [18, 72, 97, 5]);
    assert_work(&model("crank-gupta"), [18, 138, 211, 8]);
}

#[test]
fn speed_laws_and_interfaces_take_their_usual_work() {
    assert_work(&model("stefan"), [3, 100, 1700, 71]);
    assert_work(&model("fisher-stefan"), [11, 35, 618, 29]);
    assert_work(&model("two-phase-freezing"), [21, 105, 1849, 80]);
}

#[test]
fn layers_and_patterns_take_their_usual_work() {
    let burgers = file(include_str!("../benches/peers/burgers.toml"));
    assert_work(&burgers, [26, 23, 509, 20]);
    assert_work(&model("schnakenberg"), [96, 90, 2000, 83]);
}

#[test]
fn quasi_steady_fields_take_their_usual_work() {
    assert_work(&model("tumour-steady"), [4, 24, 401, 14]);
}

#[test]
fn triangles_take_their_usual_work() {
    assert_work(&model("disc"), [16, 35, 111, 0]);
}
