//! What several kinds of test share.

use std::path::Path;
use std::process::Command;

use driftmesh::*;

/// Reference values without a closed form come from an independent Chebyshev collocation code in
/// SciPy, run at two degrees that agree to the digits given.
pub const COSINE_FRONTS: [f64; 3] = [1.880_710_848_8, 1.473_585_449_7, 1.324_522_267_3];
pub const RICHARDS_FRONTS: [f64; 2] = [-1.699_891_168_7, 1.516_568_490_9];
pub const CRANK_GUPTA_FRONT: f64 = 0.935_017_160_8;

pub const ADAPTIVE: [Integrator; 7] = [
    Integrator::Radau,
    Integrator::Rkc,
    Integrator::Rk23,
    Integrator::Rk45,
    Integrator::Bdf,
    Integrator::TrBdf2,
    Integrator::Esdirk34,
];
pub const GEOMETRIES: [Geometry; 3] =
    [Geometry::Planar, Geometry::Cylindrical, Geometry::Spherical];

/// The first two take a fixed mesh.
pub const PLANE_MODELS: [&str; 7] = [
    "disc",
    "ellipse",
    "growing-spots",
    "melting-block",
    "invading-population",
    "hele-shaw-drop",
    "oblong-spheroid",
];

pub fn model(name: &str) -> Problem {
    ProblemFile::built_in(name).unwrap().problem
}

pub fn cosine(n: f64) -> Problem {
    model("porous-medium-cosine").parameter("n", n)
}

/// Options whose error in time is negligible.
pub fn on(scheme: Scheme, cells: usize) -> Options {
    Options::default()
        .scheme(scheme)
        .cells(cells)
        .rtol(if scheme == Scheme::Spectral {
            1e-12
        } else {
            1e-10
        })
}

pub fn staggered(cells: usize) -> Options {
    on(Scheme::Staggered, cells)
}

pub fn spectral(degree: usize) -> Options {
    on(Scheme::Spectral, degree)
}

pub fn piecewise(cells: usize, degree: usize) -> Options {
    on(Scheme::Piecewise, cells).degree(degree)
}

pub fn to(accuracy: f64) -> Options {
    Options::default().accuracy(accuracy)
}

pub fn file(text: &str) -> Problem {
    ProblemFile::parse(text).unwrap().problem
}

#[track_caller]
pub fn solved(problem: &Problem, options: &Options) -> Solution {
    solve(problem, options).unwrap_or_else(|error| panic!("{error}\n{problem:?}\n{options:?}"))
}

#[track_caller]
pub fn last(problem: &Problem, options: &Options) -> Snapshot {
    solved(problem, options).last().clone()
}

#[track_caller]
pub fn refusal(problem: &Problem, options: &Options) -> String {
    match solve(problem, options) {
        Err(Error::Input(error)) => error.to_string(),
        other => panic!(
            "expected a refusal, but got {:?}",
            other.map(|solution| solution.status)
        ),
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    let error = (found - expected).abs() / if expected == 0.0 { 1.0 } else { expected.abs() };
    assert!(
        error <= tolerance,
        "{found} is not within {tolerance:e} of {expected}, but {error:.1e}"
    );
}

#[track_caller]
pub fn assert_says(message: &str, words: &str) {
    assert!(message.contains(words), "expected {words:?} in: {message}");
}

/// Asserts the order at which `error` falls as the resolution doubles twice from `coarsest`.
#[track_caller]
pub fn assert_order(order: f64, coarsest: usize, error: impl Fn(usize) -> f64) {
    let errors = [1, 2, 4].map(|factor| error(factor * coarsest).abs());
    let observed = [0, 1].map(|k| (errors[k] / errors[k + 1]).log2());
    assert!(
        (observed[1] - order).abs() < 0.2 && observed[0] > order - 0.4,
        "orders {observed:.2?} from errors {errors:?}"
    );
}

/// Within a bracket, by bisection.
pub fn root(mut bracket: [f64; 2], function: impl Fn(f64) -> f64) -> f64 {
    let is_positive_first = function(bracket[0]) > 0.0;
    assert_ne!(
        is_positive_first,
        function(bracket[1]) > 0.0,
        "no root in {bracket:?}"
    );
    for _ in 0..100 {
        let middle = 0.5 * (bracket[0] + bracket[1]);
        bracket[usize::from((function(middle) > 0.0) != is_positive_first)] = middle;
    }
    bracket[0]
}

pub fn between(random: &mut fastrand::Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * random.f64()
}

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON: {}", self.stderr))
    }
}

pub fn driftmesh(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_driftmesh"));
    command
        .current_dir(folder)
        .args(arguments.split_whitespace());
    command
}

pub fn command(folder: &Path, arguments: &str) -> Outcome {
    let output = driftmesh(folder, arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

pub fn read(folder: &Path, name: &str) -> String {
    std::fs::read_to_string(folder.join(name)).unwrap()
}

/// The state at the `end` of a run from time 0 by diffsol's own API.
pub fn under_diffsol(system: impl OdeSystem, end: f64) -> Vec<f64> {
    use driftmesh::diffsol::{BandSolver, Equations, api::OdeSolverMethod};
    let problem = Equations::new(system)
        .into_problem(0.0, 1e-9, 1e-10)
        .unwrap();
    let mut solver = problem.bdf::<BandSolver>().unwrap();
    solver.solve(end).unwrap();
    assert_eq!(solver.state().t, end);
    (0..problem.eqn.system().dimension())
        .map(|k| solver.state().y[k])
        .collect()
}

/// A problem in one field u, with one report r, from the insides of two tables.
pub fn on_domain(domain: &str, field: &str, report: &str, end: f64) -> Problem {
    file(&format!(
        "domain = {{ {domain} }}\nfields.u = {{ {field} }}\nreport.r = '{report}'\ntime.end = {end}"
    ))
}

/// Each case is a domain, a field, a report, an end time and the report's exact value then.
pub fn assert_exact(accuracy: f64, cases: &[(&str, &str, &str, f64, f64)]) {
    for &(domain, field, report, end, exact) in cases {
        let found = last(&on_domain(domain, field, report, end), &to(accuracy));
        let error = found.report("r").unwrap() / exact - 1.0;
        assert!(error.abs() <= accuracy, "{field}: off by {error:.1e}");
    }
}
