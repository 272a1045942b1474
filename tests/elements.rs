//! The finite-element scheme, on intervals and on triangles.

use driftmesh::*;

use crate::support::*;

fn elements(cells: usize) -> Options {
    Options::default()
        .scheme(Scheme::FiniteElement)
        .cells(cells)
}

/// ∫ f·u over the triangles, for a linear f.
fn moment(surface: &Surface, f: impl Fn([f64; 2]) -> f64) -> f64 {
    let over = |triangle: &[usize; 3]| {
        let (points @ [a, b, c], u) = (
            triangle.map(|node| surface.nodes()[node]),
            triangle.map(|node| surface.values()[node]),
        );
        let (area, f) = (
            0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])),
            points.map(&f),
        );
        area / 12.0
            * (f.iter().sum::<f64>() * u.iter().sum::<f64>()
                + (0..3).map(|k| f[k] * u[k]).sum::<f64>())
    };
    surface.triangles().iter().map(over).sum()
}

/// A Gmsh 2.2 file of the unit squares of a grid for which `keep` holds, scaled by `size`, with
/// mixed orientations.
fn squares(count: usize, size: f64, keep: impl Fn(usize, usize) -> bool) -> String {
    let tag = |i: usize, j: usize| 10 + i + j * (count + 1);
    let grid = |count: usize| (0..count).flat_map(move |j| (0..count).map(move |i| (i, j)));
    let nodes: Vec<_> = grid(count + 1)
        .map(|(i, j)| format!("{} {} {} 0", tag(i, j), i as f64 * size, j as f64 * size))
        .collect();
    let halves = grid(count).filter(|&(i, j)| keep(i, j)).flat_map(|(i, j)| {
        [tag(i + 1, j), tag(i, j + 1)].map(|corner| (tag(i, j), corner, tag(i + 1, j + 1)))
    });
    let triangles: Vec<_> = halves
        .zip(1..)
        .map(|((a, b, c), tag)| format!("{tag} 2 2 0 1 {a} {b} {c}"))
        .collect();
    let section = |name: &str, lines: Vec<String>| {
        format!(
            "${name}\n{}\n{}\n$End{name}\n",
            lines.len(),
            lines.join("\n")
        )
    };
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{}{}",
        section("Nodes", nodes),
        section("Elements", triangles)
    )
}

fn on_mesh(text: &str, initial: &str) -> Result<Problem, InputError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Ok(Problem::from_gmsh(&file)?
        .field(
            Field::new("u")
                .diffusivity("u")
                .initial(initial)
                .boundary(End::SharpFront),
        )
        .time(0.0, 0.05))
}

#[test]
fn intervals_are_second_order_with_drift_inflow_and_sources() {
    let fed = Field::new("u")
        .diffusivity("u + u^2")
        .source("-u*x")
        .initial("1 - x")
        .left(End::slope(-1.0))
        .right(End::SharpFront);
    for problem in [
        cosine(1.0),
        cosine(1.0).geometry(Geometry::Cylindrical),
        Problem::richards(3.0),
        Problem::new(0.0, 1.0).field(fed).time(0.0, 0.5),
    ] {
        let front = last(&problem, &spectral(32)).right();
        let error = |cells| (last(&problem, &elements(cells).rtol(1e-10)).right() - front).abs();
        // Data that disagree with a fixed end cost a logarithm.
        assert!(
            (error(100) / error(400)).log(4.0) > 1.7 && error(400) < 1e-5,
            "{problem:?}"
        );
    }
}

#[test]
fn the_disc_is_second_order_in_u() {
    assert_order(2.0, 6, |rings| {
        let end = last(&model("disc"), &elements(rings));
        let surface = end.surface().unwrap();
        let exact = surface
            .nodes()
            .iter()
            .map(|[x, y]| (1.0 - (x * x + y * y) / 128f64.sqrt()) / 2f64.sqrt());
        let (error, size) = exact
            .zip(surface.values())
            .fold((0.0, 0.0), |(error, size), (exact, u)| {
                (error + (u - exact).powi(2), size + exact * exact)
            });
        f64::sqrt(error / size)
    });
}

#[test]
fn triangles_agree_with_the_cylindrical_solver() {
    let field = |r: &str| {
        Field::new("u")
            .diffusivity(format!("u*(1 + {r}^2)"))
            .source("u*(1 - u)")
            .initial(format!("cos(pi*{r}/2)"))
    };
    let radial = last(
        &Problem::new(0.0, 1.0)
            .geometry(Geometry::Cylindrical)
            .field(field("x").right(End::SharpFront))
            .time(0.0, 0.2),
        &spectral(20),
    );
    let plane = last(
        &Problem::ellipse(1.0, 1.0)
            .field(field("sqrt(x^2 + y^2)").boundary(End::SharpFront))
            .time(0.0, 0.2),
        &elements(16),
    );
    let surface = plane.surface().unwrap();
    assert_near(
        surface.area(),
        std::f64::consts::PI * radial.right().powi(2),
        5e-3,
    );
    assert_near(
        plane.fields()[0].mass(),
        std::f64::consts::TAU * radial.fields()[0].mass(),
        5e-3,
    );
    assert_near(
        surface.value(-0.3, 0.4).unwrap(),
        radial.fields()[0].value(0.5).unwrap(),
        5e-3,
    );
}

#[test]
fn an_ellipse_becomes_rounder_and_keeps_its_mass_and_centre() {
    let solution = solved(&model("ellipse"), &elements(12));
    let surfaces: Vec<&Surface> = solution
        .snapshots()
        .iter()
        .map(|snapshot| snapshot.surface().unwrap())
        .collect();
    let span = |surface: &Surface, axis: usize| {
        let along = || surface.nodes().iter().map(|node| node[axis]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
    };
    assert!(
        surfaces
            .iter()
            .map(|surface| span(surface, 1) / span(surface, 0))
            .is_sorted_by(|a, b| a < b)
    );
    let centre = |surface: &Surface| moment(surface, |[x, _]| x) / moment(surface, |_| 1.0);
    assert!((centre(surfaces[10]) - centre(surfaces[0])).abs() < 1e-3 && centre(surfaces[0]) > 0.1);
    solution.snapshots().iter().for_each(|snapshot| {
        assert_near(
            snapshot.fields()[0].mass(),
            moment(surfaces[0], |_| 1.0),
            1e-14,
        )
    });
    assert_near(
        moment(surfaces[10], |_| 1.0),
        moment(surfaces[0], |_| 1.0),
        1e-3,
    );
}

#[test]
fn chebyshev_steps_grow_in_work_like_the_rings_and_not_their_square() {
    let work = |rings: usize, integrator: Integrator| {
        let options = elements(rings).integrator(integrator).rtol(1e-4);
        solved(&model("disc"), &options).stats.rhs_evaluations as f64
    };
    let growth = |integrator| work(24, integrator) / work(12, integrator);
    assert!(growth(Integrator::Rkc) < 2.0 && growth(Integrator::Rk23) > 3.0);
}

#[test]
fn an_accuracy_on_triangles_may_take_thousands_of_nodes() {
    let solution = solved(&model("disc"), &to(2e-3).scheme(Scheme::FiniteElement));
    assert_eq!(solution.method.cells, 32);
    assert!(solution.exact_errors.largest().unwrap() < solution.error_estimate.unwrap());
}

#[test]
fn every_adaptive_integrator_runs_a_small_mesh_in_any_units() {
    let area =
        |problem: &Problem, options: &Options| last(problem, options).surface().unwrap().area();
    let reference = area(
        &model("ellipse"),
        &elements(3).integrator(Integrator::Rk4).dt(2e-3),
    );
    ADAPTIVE.iter().for_each(|&integrator| {
        assert_near(
            area(
                &model("ellipse"),
                &elements(3).integrator(integrator).rtol(1e-8),
            ),
            reference,
            1e-5,
        )
    });
    let tiny = model("ellipse")
        .parameter("a", 2e-6)
        .parameter("b", 0.8e-6)
        .until(2e-12);
    assert_near(
        area(&tiny, &elements(3).rtol(1e-8)),
        1e-12 * reference,
        1e-5,
    );
    assert_says(
        &refusal(&model("ellipse"), &elements(32).integrator(Integrator::Bdf)),
        "1000 nodes",
    );
}

#[test]
fn both_gmsh_formats_give_the_same_mesh() {
    let blocks = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n0 0 0 0\n$EndEntities\n$Nodes\n2 4 10 13\n0 1 0 1\n10\n0 0 0\n\
                  2 1 0 3\n11\n12\n13\n1 0 0\n0 1 0\n1 1 0\n$EndNodes\n$Elements\n2 3 1 3\n1 1 1 1\n3 10 11\n2 1 2 2\n1 10 11 13\n2 10 12 13\n$EndElements\n";
    let [old, new] = [&squares(1, 1.0, |_, _| true), blocks].map(|text| {
        last(
            &on_mesh(text, "16*x*(1 - x)*y*(1 - y)").unwrap(),
            &elements(8),
        )
    });
    assert_eq!(
        old.surface().unwrap().nodes(),
        new.surface().unwrap().nodes()
    );
    assert!(new.surface().unwrap().area() > 1.2);
}

#[test]
fn a_bad_mesh_is_refused_with_its_line() {
    let good = squares(2, 1.0, |_, _| true);
    for (text, line, says) in [
        (good.replace("2.2 0", "2.2 1"), 2, "ASCII"),
        (good.replace("11 1 0 0", "11 one 0 0"), 7, "a node's tag"),
        (
            good.replace("1 2 2 0 1 10 11 14", "1 2 2 0 1 10 11 99"),
            18,
            "element 1 uses node 99",
        ),
        (
            good.replace("1 2 2 0 1 10 11 14", "1 2 2 0 1 10 11 12"),
            18,
            "element 1 has no area",
        ),
        (
            good.replace("1 2 2 0 1 10 11 14", "1 3 2 0 1 10 11 14 13"),
            18,
            "element 1 is not a triangle",
        ),
        (
            good.replace("14 1 1 0", "14 1 1 0.5"),
            18,
            "element 1 is not in the plane",
        ),
        (
            good.replace("14 1 1 0", "14 2.5 1.2 0"),
            21,
            "overlaps element",
        ),
        (good.replace("$EndElements\n", ""), 25, "$EndElements"),
        (
            squares(2, 1.0, |i, j| i == j),
            20,
            "element 3 is not joined",
        ),
    ] {
        let error = on_mesh(&text, "1").unwrap_err();
        assert_eq!(error.line, Some(line), "{error}");
        assert_says(&error.message, says);
    }
}

#[test]
fn damaged_meshes_never_panic() {
    let (mut random, good) = (fastrand::Rng::with_seed(21), squares(2, 1.0, |_, _| true));
    let damaged = |_| {
        let mut words: Vec<&str> = good.split(' ').collect();
        let place = random.usize(..words.len());
        words[place] = random
            .choice(["0", "-1", "14", "99999999999999", "1e300", "nan", "", "\n"])
            .unwrap();
        on_mesh(&words.join(" "), "1").and_then(|problem| discretise(&problem, &Options::default()))
    };
    assert!((20..900).contains(&(0..1000).map(damaged).filter(Result::is_ok).count()));
}

#[test]
fn a_boundary_that_meets_itself_or_an_inverted_triangle_fails_with_the_place() {
    // A U whose arms spread towards each other.
    let shape = squares(18, 1.0 / 18.0, |i, j| !(8..10).contains(&i) || j < 6);
    let data = "min(min(x*(1 - x), y*(1 - y)), max(abs(x - 0.5) - 1/18, 1/3 - y))";
    let met = solve(
        &on_mesh(&shape, data).unwrap().until(1.0),
        &Options::default(),
    )
    .unwrap_err();
    ["at t = 0.0", "ran into itself", "near (x, y) = (0."]
        .iter()
        .for_each(|words| assert_says(&met.to_string(), words));
    let inverted = solve(
        &model("ellipse"),
        &elements(8).integrator(Integrator::Euler).dt(0.5),
    )
    .unwrap_err();
    assert_says(&inverted.to_string(), "near (x, y)");
}

#[test]
fn the_command_writes_a_vtk_series_and_studies_convergence() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("square.msh"),
        squares(4, 0.25, |_, _| true),
    )
    .unwrap();
    let problem = "domain = { geometry = '2d', mesh_file = 'square.msh' }\ntime.end = 1\nstop.when = 'area > 1.5'\n\
                   fields.u = { diffusivity = 'u', initial = 'sin(pi*x)*sin(pi*y)', boundary = 'sharp-front' }";
    std::fs::write(folder.path().join("square.toml"), problem).unwrap();
    let summary = command(folder.path(), "run square.toml --json --out out").json();
    assert!(summary["status"] == "stopped" && summary.get("right").is_none());
    assert_near(summary["area"].as_f64().unwrap(), 1.5, 1e-12);
    assert_says(
        &read(folder.path(), "out/solution.pvd"),
        "file=\"solution-0001.vtu\"",
    );
    assert_says(
        &read(folder.path(), "out/solution-0001.vtu"),
        "NumberOfPoints=\"27\" NumberOfCells=\"36\"",
    );
    assert!(read(folder.path(), "out/history.csv").starts_with("t,area,mass_u\n"));

    let study = command(folder.path(), "converge disc --levels 3 --json").json();
    assert!(study["levels"][2]["field_order"].as_f64().unwrap() > 1.6);
}
