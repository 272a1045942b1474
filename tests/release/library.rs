//! A program that uses the released Rust items, with their types spelt out.

use std::collections::HashSet;
use std::path::Path;

use driftmesh::*;

use crate::support::*;

fn melting() -> Problem {
    let diffusivity = Coefficient::from_fn(|at: Point| {
        assert!(at.x() >= 0.0 && at.t() >= 0.0 && at.y().is_nan() && at.u() == at.field(0));
        at.parameter(0)
    });
    let field = Field::new("u")
        .diffusivity(diffusivity)
        .drift(0.0)
        .source(Coefficient::of_u(|u: f64| 0.0 * u))
        .initial(String::from("exp(0.5 - x) - 1"))
        .exact("exp(t - x) - 1")
        .boundary(End::inflow(0.0))
        .left(End::slope("-exp(t)"))
        .right(End::value(0.0));
    Problem::new(0.0, 1.0)
        .domain(0.0, 0.5)
        .geometry(Geometry::default())
        .parameter("D", 1.0)
        .field(field)
        .left_speed(0.0)
        .right_speed(Coefficient::from_fn(|at| -at.slope(0)))
        .exact_left(0.0)
        .exact_right("t")
        .time(0.5, 2.0)
        .outputs(3)
        .output_times([0.75])
        .until(1.0)
        .stop_when("right > 9")
}

#[test]
fn a_solution_is_read_as_before() {
    let solution: Solution = solve(&melting(), &Options::default().accuracy(1e-6)).unwrap();
    let Solution {
        status,
        method,
        stats,
        error_estimate,
        exact_errors,
        warnings,
        ..
    } = &solution;
    let Method {
        scheme,
        mesh,
        cells,
        grading,
        stepping,
        ..
    } = method.clone();
    let Stepping {
        integrator,
        dt,
        max_dt,
        rtol,
        atol,
        ..
    } = stepping;
    let Stats {
        steps,
        rhs_evaluations,
        jacobian_evaluations,
        solve_seconds,
        ..
    } = *stats;
    let Errors {
        left,
        right,
        boundary,
        fields,
        ..
    } = exact_errors.clone();
    let _: (Scheme, Mesh, Integrator, [usize; 4]) = (
        scheme,
        mesh,
        integrator,
        [cells, steps, rhs_evaluations, jacobian_evaluations],
    );
    let _: ([f64; 4], [Option<f64>; 6]) = (
        [grading, rtol, atol, solve_seconds],
        [dt, max_dt, left, right, boundary, fields],
    );
    assert_eq!(
        (*status, status.to_string()),
        (Status::Finished, "finished".into())
    );
    assert!(error_estimate.unwrap().max(exact_errors.largest().unwrap()) < 1e-6);
    assert_eq!(*warnings, Vec::<String>::new());

    let end: &Snapshot = solution.last();
    let u: &Profile = end.field("u").unwrap();
    assert_eq!(
        (solution.snapshots().len(), end.t(), end.left(), u.name()),
        (3, 1.0, 0.0, "u")
    );
    assert!(end.nodes().is_sorted() && end.surface().is_none() && end.fields().len() == 1);
    let e = std::f64::consts::E;
    let found = [
        end.right(),
        u.mass(),
        u.left(),
        u.max(),
        u.right(),
        u.min(),
        u.points()[0][1],
    ];
    for (found, exact) in found
        .into_iter()
        .zip([1.0, e - 2.0, e - 1.0, e - 1.0, 0.0, 0.0, e - 1.0])
    {
        assert_near(found, exact, 1e-6);
    }
    assert_near(u.value(0.5).unwrap() + u.slope(0.5).unwrap(), -1.0, 1e-4);
}

#[test]
fn named_problems_and_files_are_made_as_before() {
    let mound = Field::new("u")
        .diffusivity("u")
        .initial("1 - x^2 - y^2")
        .boundary(End::SharpFront);
    let table = Field::new("u")
        .diffusivity(1.0)
        .initial(Coefficient::table([[0.0, 1.0], [1.0, 2.0]]));
    let still = Problem::new(0.0, 1.0).field(table).time(0.0, 1.0);
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/files/problem.toml");
    let ProblemFile {
        mut problem,
        options,
        warnings,
        ..
    } = ProblemFile::read(file).unwrap();
    assert!(warnings.is_empty() && options.cells == Some(24) && problem.set("kappa", 1.0).is_ok());
    for problem in [
        problem,
        Problem::porous_medium(2.0, Geometry::Spherical),
        Problem::waiting_time(1.0),
        Problem::richards(3.0),
        Problem::crank_gupta(Geometry::Cylindrical).until(0.01),
        Problem::modified_crank_gupta(),
        Problem::porous_fisher(1.0),
        Problem::tumour().until(1.0),
        still.clone().dilation("1 + t"),
        still.growth_rate("u"),
    ] {
        assert_eq!(
            solved(&problem, &Options::default().cells(12))
                .method
                .scheme,
            Scheme::Staggered
        );
    }
    let disc = last(
        &Problem::ellipse(1.0, 1.0).field(mound).time(0.0, 0.01),
        &Options::default().cells(2),
    );
    let surface: &Surface = disc.surface().unwrap();
    let (nodes, triangles): (&[[f64; 2]], &[[usize; 3]]) = (surface.nodes(), surface.triangles());
    assert!(nodes.len() == surface.values().len() && !triangles.is_empty());
    assert!(surface.area() > 2.9 && surface.value(0.0, 0.0).is_some());

    let released = "porous-medium porous-medium-radial porous-medium-cosine waiting-time richards \
        crank-gupta crank-gupta-modified crank-gupta-radial porous-fisher stefan fisher-stefan \
        drying-film epithelial-sheet exponential-growth logistic-growth schnakenberg \
        concentration-dependent-growth tumour-wave tumour-steady tumour-spheroid disc ellipse";
    for name in released.split_whitespace() {
        assert!(ProblemFile::built_in_names().any(|known| known == name));
        assert!(ProblemFile::built_in(name).is_ok());
    }
}

#[test]
fn options_are_set_as_before() {
    let options = Options::default()
        .scheme(Scheme::Nodal)
        .mesh(Mesh::Rescaled)
        .integrator(Integrator::Rk4)
        .cells(4)
        .dt(1.0)
        .max_dt(2.0)
        .rtol(3.0)
        .atol(4.0)
        .accuracy(5.0)
        .grading(6.0)
        .recovery(Recovery::Midpoint)
        .edge_closure(EdgeClosure::FirstOrder);
    let Options {
        dt,
        max_dt,
        rtol,
        atol,
        accuracy,
        grading,
        ..
    } = options;
    assert_eq!(
        [dt, max_dt, rtol, atol, accuracy, grading],
        [1.0, 2.0, 3.0, 4.0, 5.0, 6.0].map(Some)
    );
    assert_eq!(
        serde_json::to_value(&options).unwrap()["edge_closure"],
        "first-order"
    );
    assert_eq!(
        "finite-element".parse::<Scheme>(),
        Ok(Scheme::FiniteElement)
    );
    assert!(Integrator::ALL.iter().collect::<HashSet<_>>().len() >= 12);
    assert_eq!(
        (Scheme::ALL[0], Mesh::ALL[0]),
        (Scheme::Staggered, Mesh::MassFraction)
    );
}

#[test]
fn errors_are_matched_as_before() {
    let InputError {
        file,
        line,
        key,
        message,
        ..
    } = ProblemFile::parse("\nformat = 2").unwrap_err();
    assert_eq!(
        (file.as_deref(), line, key.as_str()),
        (Some("problem"), Some(2), "format")
    );
    assert_says(&message, "format 1");

    let unstable = Options::default()
        .cells(200)
        .integrator(Integrator::Euler)
        .dt(0.1);
    let error = solve(&cosine(2.0), &unstable).unwrap_err();
    assert_eq!(error.solution().unwrap().status, Status::Failed);
    let Error::Solve {
        failure, partial, ..
    } = error
    else {
        panic!("{error}")
    };
    let Failure { t, cause, x, .. } = *failure;
    assert_eq!((t, x), (partial.last().t(), None));
    assert!(matches!(cause, Cause::Invalid(Fault::Tangled { x: _ })));
    let _ = [
        Cause::StepCollapsed,
        Cause::Unstable,
        Cause::TooSlow,
        Cause::Interrupted,
    ];
    let _ = [
        Fault::NotFinite { what: "", x: None },
        Fault::OutOfRange {
            what: "",
            x: Some(0.0),
        },
        Fault::InPlane {
            what: "",
            x: 0.0,
            y: 0.0,
        },
    ];
    let _ = |error: Error| match error {
        Error::Accuracy { reason, best, .. } => (reason.len(), best.snapshots().len()),
        Error::Integration {
            failure, states, ..
        } => (failure.to_string().len(), states.len()),
        _ => (0, 0),
    };
}

#[test]
fn studies_are_run_as_before() {
    let options = Options::default().cells(16);
    let Convergence {
        levels,
        reference_cells,
        ..
    } = converge(&melting(), &options, 2).unwrap();
    let Level {
        method,
        end_error,
        field_error,
        end_order,
        field_order,
        ..
    } = &levels[1];
    assert_eq!((method.cells, reference_cells), (32, None));
    assert!(end_error.max(*field_error) < 1e-3 && end_order.zip(*field_order).is_some());

    let plan = Sweep::default().vary("D", [2.0, 1.0]).shard(2, 2);
    let SweepRun {
        number,
        values,
        outcome,
        ..
    } = sweep(&melting(), &options, &plan).unwrap().remove(0);
    assert_eq!((number, values), (2, vec![1.0]));

    let front = Measurement::new(1.0, Quantity::Right, outcome.unwrap().last().right()).sigma(0.1);
    let Measurement {
        t,
        quantity,
        value,
        sigma,
        ..
    } = front.clone();
    assert!(t == 1.0 && quantity != Quantity::Left && value > 0.0 && sigma == Some(0.1));
    let unknown = Unknown::new("D").within(0.1, 9.0);
    let found = fit(
        &melting().parameter("D", 1.2),
        &options,
        &[unknown],
        &[front],
    )
    .unwrap();
    let Fit {
        converged,
        estimates,
        residuals,
        warnings,
        solution,
        ..
    } = found;
    let Estimate {
        name,
        value,
        standard_error,
        ..
    } = &estimates[0];
    assert!(
        converged && warnings.is_empty() && residuals[0].abs() < 1e-5 && solution.last().t() == 1.0
    );
    assert!(name == "D" && (value - 1.0).abs() < 1e-3 && standard_error.is_some());

    let history = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/files/history.csv");
    let read = Measurement::read_csv(history, &melting()).unwrap();
    assert!(
        read.iter()
            .any(|measured| measured.quantity == Quantity::Mass("u".into()))
    );
    let _ = Quantity::Value("u".into(), 0.0);
}

#[test]
fn systems_are_embedded_as_before() {
    fn is_shared<T: Send + Sync + Clone + std::fmt::Debug>() {}
    fn is_sent<T: Send + std::fmt::Debug>() {}
    is_shared::<(
        Problem,
        ProblemFile,
        Options,
        Solution,
        Fit,
        Convergence,
        Jacobian,
        Structure,
    )>();
    is_sent::<(System, NewtonMatrix, Error)>();

    let mut system: System = discretise(&melting(), &Options::default()).unwrap();
    let ([start, end], mut y) = (system.span(), vec![0.0; system.dimension()]);
    system.initial_state(&mut y);
    let diffusivity: Parameter = system.parameter("D").unwrap();
    let reading: &Reading = system.read(start, &y).unwrap();
    assert_eq!(
        (reading.left(), reading.right(), reading.area()),
        (0.0, 0.5, 0.5)
    );
    assert_eq!(system.snapshot(start, &y).unwrap().nodes().len(), 101);

    let mut coupled = Coupled::new(
        vec![system],
        &[1.0],
        |_, outer, systems| systems[0].set_parameter(diffusivity, outer[0]),
        |_, _, _, rates| rates[0] = 0.0,
    )
    .with_outer_scales(&[1.0]);
    let y: Vec<f64> = integrate(&mut coupled, &[start, end], &Options::default())
        .unwrap()
        .remove(1);
    assert_near(coupled.read(end, &y).unwrap()[0].right(), 1.0, 1e-4);
    assert_eq!(coupled.snapshots(end, &y).unwrap().len(), 1);
    assert!(coupled.check(end, &y).is_ok() && coupled.structure().auxiliaries() < y.len() * 9);

    let mut tumour = discretise(&Problem::tumour(), &Options::default().cells(8)).unwrap();
    let mut y = vec![0.0; tumour.dimension()];
    tumour.initial_state(&mut y);
    assert_eq!(tumour.read(0.0, &y).unwrap().masses().len(), 1);

    let mut jacobian = Jacobian::new(Structure::banded(2, 1));
    jacobian.clear();
    jacobian.add(0, 1, 2.0);
    assert_eq!(
        (jacobian.to_dense(), jacobian.structure().half_width()),
        (vec![0.0, 2.0, 0.0, 0.0], 1)
    );
    let (mut newton, mut b, mut product) = (NewtonMatrix::default(), [0.0, 1.0], [0.0; 2]);
    newton.factor(&jacobian, 0.5).unwrap();
    newton.solve(&mut b);
    jacobian.multiply(&b, &mut product);
    assert_eq!(
        (b, product, Structure::dense(3).border()),
        ([1.0, 1.0], [2.0, 0.0], 3)
    );
}

#[test]
fn diffsol_is_driven_as_before() {
    use driftmesh::diffsol::api::{OdeSolverMethod, OdeSolverStopReason};
    use driftmesh::diffsol::{BandSolver, Equations};

    let equations = Equations::new(discretise(&melting(), &Options::default()).unwrap())
        .with_root(|system, t, y| system.read(t, y).map_or(f64::NAN, |at| at.right() - 0.75));
    assert_eq!(equations.system().span(), [0.5, 1.0]);
    let problem = equations.into_problem(0.5, 1e-8, 1e-10).unwrap();
    let mut solver = problem.bdf::<BandSolver>().unwrap();
    let root = loop {
        if let OdeSolverStopReason::RootFound(t, _) = solver.step().unwrap() {
            break t;
        }
    };
    assert_near(root, 0.75, 1e-4);
}
