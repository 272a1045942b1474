//! Problems as ODE systems on slices.

use driftmesh::*;

use crate::support::*;

/// One system of each kind whose Jacobian has a different make-up.
fn systems() -> Vec<System> {
    let wetting = Field::new("u")
        .diffusivity("u*(1 + x)")
        .drift("u")
        .initial("1 - x")
        .left(End::value("1 + t"))
        .right(End::SharpFront);
    let shell = Field::new("u")
        .diffusivity(1.0)
        .source("-1 - u*x")
        .initial("(x - 1)^2*(2 - x)^2/2");
    let shell = Problem::new(1.0, 2.0)
        .geometry(Geometry::Spherical)
        .field(shell.left(End::AbsorbingFront).right(End::AbsorbingFront));
    let cases = [
        (cosine(2.0), staggered(17)),
        (Problem::richards(3.0), staggered(17)),
        (Problem::richards(3.0), staggered(17).mesh(Mesh::Material)),
        (Problem::porous_fisher(2.0), staggered(17)),
        (Problem::crank_gupta(Geometry::Cylindrical), staggered(17)),
        (Problem::modified_crank_gupta(), staggered(16)),
        (
            Problem::new(0.0, 1.0).field(wetting).time(0.0, 1.0),
            staggered(17),
        ),
        (shell.time(0.0, 0.01), staggered(17)),
        (Problem::crank_gupta(Geometry::Planar), spectral(9)),
        (Problem::richards(3.0), on(Scheme::Nodal, 23)),
        (Problem::porous_fisher(1.0), on(Scheme::FiniteElement, 15)),
        (model("ellipse"), on(Scheme::FiniteElement, 2)),
        (model("fisher-stefan"), staggered(14)),
        (
            model("epithelial-sheet").geometry(Geometry::Cylindrical),
            staggered(14),
        ),
        (
            model("concentration-dependent-growth").geometry(Geometry::Spherical),
            staggered(14),
        ),
        (model("concentration-dependent-growth"), spectral(10)),
        (model("schnakenberg"), on(Scheme::Nodal, 14)),
        (
            model("tumour-steady").parameter("uptake_saturation", 2.0),
            staggered(15),
        ),
        (
            model("tumour-steady")
                .geometry(Geometry::Spherical)
                .parameter("bulk_share", 0.0),
            staggered(15).mesh(Mesh::MassFraction),
        ),
        (
            model("tumour-steady"),
            on(Scheme::Nodal, 15).mesh(Mesh::MassFraction),
        ),
        (
            model("tumour-steady"),
            on(Scheme::Nodal, 15).mesh(Mesh::Rescaled),
        ),
        (model("tumour-steady"), spectral(12)),
        (
            model("tumour-steady").geometry(Geometry::Spherical),
            piecewise(4, 3),
        ),
        (model("fisher-stefan"), piecewise(5, 4)),
        (model("schnakenberg"), piecewise(6, 2)),
        (
            model("concentration-dependent-growth").geometry(Geometry::Cylindrical),
            piecewise(5, 3),
        ),
        (
            Problem::new(1.0, 2.0)
                .geometry(Geometry::Spherical)
                .left_speed("u")
                .right_speed("-u_x")
                .field(
                    Field::new("u")
                        .diffusivity("if(x < 1.5, 1, 2)")
                        .initial("2 - x")
                        .left(End::inflow("1 - u^2"))
                        .right(End::value(0.0)),
                )
                .time(0.0, 1.0),
            piecewise(4, 3),
        ),
        (
            Problem::crank_gupta(Geometry::Spherical),
            on(Scheme::Nodal, 23),
        ),
        (model("biofilm"), piecewise(5, 3)),
        (model("biofilm"), staggered(12)),
        (model("permafrost"), piecewise(6, 3)),
        (model("chemotaxis"), piecewise(5, 3)),
        (model("dissolving-bubble").domain(1.0, 2.0), piecewise(5, 3)),
        (file(crate::language::FAR_REACHING), piecewise(6, 2)),
        (file(crate::language::FAR_REACHING), staggered(14)),
        (file(crate::regions::BOX), piecewise(3, 3)),
        (file(crate::regions::BOX), staggered(8)),
        (model("ablation"), piecewise(4, 3)),
        (model("invading-population"), piecewise(1, 3)),
        (model("growing-spots"), piecewise(1, 2)),
        (model("oblong-spheroid"), piecewise(1, 3)),
    ];
    cases
        .iter()
        .map(|(problem, options)| discretise(problem, options).unwrap())
        .collect()
}

/// A state some way into the run, where nothing is special.
fn midway(system: &mut System) -> (f64, Vec<f64>) {
    let [start, end] = system.span();
    let t = start + 0.05 * (end - start);
    (
        t,
        integrate(system, &[start, t], &Options::default())
            .unwrap()
            .remove(1),
    )
}

pub fn assert_jacobian_matches_differences(system: &mut dyn OdeSystem, t: f64, y: &[f64]) {
    let size = y.len();
    let mut jacobian = Jacobian::new(system.structure());
    system.jacobian(t, y, &mut jacobian).unwrap();
    let (dense, mut scales) = (jacobian.to_dense(), vec![0.0; size]);
    system.scales(&mut scales);
    let sizes: Vec<f64> = y
        .iter()
        .zip(&scales)
        .map(|(y, scale)| y.abs().max(*scale))
        .collect();
    for column in 0..size {
        let [below, above] = [-1e-6, 1e-6].map(|step| {
            let (mut moved, mut rates) = (y.to_vec(), vec![0.0; size]);
            moved[column] += step * sizes[column];
            system.rhs(t, &moved, &mut rates).unwrap();
            rates
        });
        for (row, entries) in dense.chunks(size).enumerate() {
            let largest = entries
                .iter()
                .zip(&sizes)
                .map(|(entry, size)| (entry * size).abs())
                .fold(1e-6, f64::max);
            let error = entries[column] * sizes[column] - (above[row] - below[row]) / 2e-6;
            assert!(
                error.abs() < 1e-3 * largest,
                "entry ({row}, {column}) of {size} is off by {error:e} against {largest:e}"
            );
        }
    }
}

#[test]
fn jacobians_match_dense_differences_despite_their_structure() {
    for (index, mut system) in systems().into_iter().enumerate() {
        println!("system {index}");
        let (t, y) = midway(&mut system);
        assert_jacobian_matches_differences(&mut system, t, &y);
    }
}

/// Fields and variables of which each reads a few others, in any of the ways that can be typed.
fn sparsely_coupled(random: &mut fastrand::Rng) -> Problem {
    const FIELDS: usize = 12;
    let mut problem = Problem::new(0.0, 1.0).time(0.0, 0.01);
    let any = |random: &mut fastrand::Rng| format!("c{}", random.usize(..FIELDS));
    for index in 0..FIELDS {
        let (own, other) = (format!("c{index}"), any(random));
        let field = Field::new(&own)
            .diffusivity(1.0)
            .initial(format!("2 + cos({index} + 3*x)"));
        problem = problem.field(match random.usize(..10) {
            0 => field.diffusivity(format!("1 + {other}^2")),
            1 => field.drift(format!("0.1*{other}_x")),
            2 => field.storage(format!("{own}*(3 + 0.1*{other})")),
            3 => field.capacity(format!("1 + {other}^2")),
            4 => field.left(End::inflow(format!("{other} - {own}"))),
            5 => field.right(End::slope(format!("0.1*{other}"))),
            6 => field.source(format!("v{} - {own}", random.usize(..3))),
            7 => field.source(format!("{other}(0.3) + integral({}^2)", any(random))),
            _ => field.source(format!("{other}_x - {own}*{}", any(random))),
        });
    }
    for index in 0..3 {
        let rate = format!("{}(right) - v{}", any(random), random.usize(..3));
        problem = problem.variable(&format!("v{index}"), 1.0, rate);
    }
    match random.bool() {
        true => problem.right_speed(format!("0.1*{}", any(random))),
        false => problem,
    }
}

#[test]
fn a_sparse_coupling_leaves_out_no_entry() {
    for seed in 0..12 {
        println!("seed {seed}");
        let problem = sparsely_coupled(&mut fastrand::Rng::with_seed(seed));
        let mut system = discretise(&problem, &piecewise(3, 2).rtol(1e-5)).unwrap();
        let (t, y) = midway(&mut system);
        assert_jacobian_matches_differences(&mut system, t, &y);
    }
}

#[test]
fn the_newton_matrix_inverts_the_jacobian() {
    for mut system in systems() {
        let (t, y) = midway(&mut system);
        let (mut jacobian, mut newton) =
            (Jacobian::new(system.structure()), NewtonMatrix::default());
        system.jacobian(t, &y, &mut jacobian).unwrap();
        newton.factor(&jacobian, 0.01).unwrap();
        let (mut x, mut product) = (y.clone(), y.clone());
        newton.solve(&mut x);
        jacobian.multiply(&x, &mut product);
        let size = y.iter().fold(0.0, |size: f64, y| size.max(y.abs()));
        (0..y.len()).for_each(|i| assert!((x[i] - 0.01 * product[i] - y[i]).abs() < 1e-9 * size));
    }
}

#[test]
fn the_band_does_not_widen_with_the_cells() {
    let shape = |cells| {
        let structure = discretise(
            &Problem::crank_gupta(Geometry::Spherical),
            &staggered(cells),
        )
        .unwrap()
        .structure();
        (structure.half_width(), structure.border())
    };
    assert_eq!(shape(20), shape(2000));
    let plain = discretise(&cosine(2.0), &staggered(50))
        .unwrap()
        .structure();
    assert_eq!(plain, Structure::banded(50, 1));
}

#[test]
fn the_memory_of_a_piecewise_step_is_linear_in_the_cells() {
    let bytes = |cells| {
        let mut system = discretise(
            &model("concentration-dependent-growth"),
            &piecewise(cells, 5),
        )
        .unwrap();
        let mut y = vec![0.0; system.dimension()];
        system.initial_state(&mut y);
        let counted = allocation_counter::measure(|| {
            let mut jacobian = Jacobian::new(system.structure());
            system.jacobian(0.0, &y, &mut jacobian).unwrap();
            NewtonMatrix::default().factor(&jacobian, 0.01).unwrap();
        });
        counted.bytes_max
    };
    assert!(bytes(1600) < 20 * bytes(100));
}

#[test]
fn nothing_is_allocated_per_call() {
    for (index, mut system) in systems().into_iter().enumerate() {
        let (t, y) = midway(&mut system);
        let (mut rates, mut jacobian) = (y.clone(), Jacobian::new(system.structure()));
        system.jacobian(t, &y, &mut jacobian).unwrap();
        let counted = allocation_counter::measure(|| {
            system.rhs(t, &y, &mut rates).unwrap();
            system.jacobian(t, &y, &mut jacobian).unwrap();
            system.read(t, &y).unwrap();
        });
        assert_eq!(counted.count_total, 0, "system {index}");
    }
}

#[test]
fn a_tangled_state_is_a_fault_on_any_thread() {
    let mut system = discretise(&cosine(2.0), &staggered(10)).unwrap();
    let (t, mut y) = midway(&mut system);
    y[4] = -y[4];
    let outcome = std::thread::spawn(move || system.rhs(t, &y, &mut y.clone()))
        .join()
        .unwrap();
    assert!(matches!(outcome, Err(Fault::Tangled { x }) if (0.3..0.7).contains(&x)));
}
