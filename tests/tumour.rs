//! The two-phase tumour. Reference values come from an independent SciPy code, in which Chebyshev
//! collocation and extrapolated material cells agree to the digits given.

use driftmesh::*;

use crate::support::*;

/// The radius, the mass, α at the centre and the edge, and the nutrient at the centre.
fn measures(end: &Snapshot) -> [f64; 5] {
    let (alpha, nutrient) = (end.field("alpha").unwrap(), end.field("nutrient").unwrap());
    [
        end.right(),
        alpha.mass(),
        alpha.left(),
        alpha.right(),
        nutrient.left(),
    ]
}

fn error(problem: &Problem, options: &Options, reference: [f64; 5]) -> f64 {
    measures(&last(problem, options))
        .iter()
        .zip(reference)
        .map(|(found, expected)| (found / expected - 1.0).abs())
        .fold(0.0, f64::max)
}

const EARLY: [f64; 5] = [
    1.404_151_544,
    1.140_273_862,
    0.815_664_420,
    0.804_034_432,
    0.699_936_274,
];
const MESHES: [Mesh; 4] = [
    Mesh::Proportional,
    Mesh::Material,
    Mesh::MassFraction,
    Mesh::Rescaled,
];

fn early() -> Problem {
    Problem::tumour().until(4.0)
}

fn radial_cases() -> [(Problem, [f64; 5]); 4] {
    let radial = |geometry, share: f64| early().geometry(geometry).parameter("bulk_share", share);
    [
        (
            radial(Geometry::Cylindrical, 1.0),
            [
                1.214_494_66,
                0.595_146_34,
                0.809_756_31,
                0.804_034_43,
                0.866_031_82,
            ],
        ),
        (
            radial(Geometry::Cylindrical, 0.0),
            [
                1.219_707_35,
                0.599_038_19,
                0.808_240_31,
                0.802_236_07,
                0.865_234_76,
            ],
        ),
        (
            radial(Geometry::Spherical, 1.0),
            [
                1.143_274_74,
                0.401_242_37,
                0.807_658_04,
                0.804_034_43,
                0.917_260_76,
            ],
        ),
        (
            radial(Geometry::Spherical, 0.0),
            [
                1.148_067_36,
                0.405_087_40,
                0.805_379_74,
                0.801_508_73,
                0.916_835_26,
            ],
        ),
    ]
}

#[test]
fn the_spectral_scheme_gives_the_reference_values() {
    assert!(error(&early(), &spectral(24), EARLY) < 2e-9);
    radial_cases()
        .iter()
        .for_each(|(problem, reference)| assert!(error(problem, &spectral(24), *reference) < 3e-8));
}

#[test]
fn every_scheme_and_mesh_is_second_order() {
    for mesh in MESHES {
        assert_order(2.0, 40, |cells| {
            error(&early(), &on(Scheme::Nodal, cells).mesh(mesh), EARLY)
        });
    }
    for (problem, reference) in radial_cases().into_iter().chain([(early(), EARLY)]) {
        MESHES[..3].iter().for_each(|&mesh| {
            assert_order(2.0, 20, |cells| {
                error(&problem, &staggered(cells).mesh(mesh), reference)
            })
        });
    }
}

#[test]
fn the_schemes_agree_on_the_general_laws_and_uneven_data() {
    let changes = [
        ("stress_power", 3.0),
        ("crowding_power", 1.5),
        ("stress_scale", 40.0),
        ("uptake", 4.0),
        ("uptake_saturation", 3.0),
        ("alpha_min", 0.0),
    ];
    let problem = changes.into_iter().fold(early(), |problem, (name, value)| {
        problem.parameter(name, value)
    });
    let problem = problem.field(Field::new("alpha").initial("0.6 + 0.1*cos(pi*x)"));
    let reference = measures(&last(&problem, &spectral(40)));
    for scheme in [Scheme::Staggered, Scheme::Nodal] {
        MESHES[..3].iter().for_each(|&mesh| {
            assert_order(2.0, 50, |cells| {
                error(&problem, &on(scheme, cells).mesh(mesh), reference)
            })
        });
    }
}

#[test]
fn the_published_closure_is_first_order_at_the_edge() {
    for mesh in MESHES {
        let options = |cells| {
            on(Scheme::Nodal, cells)
                .mesh(mesh)
                .edge_closure(EdgeClosure::FirstOrder)
        };
        assert_order(1.0, 80, |cells| {
            measures(&last(&early(), &options(cells)))[3] - EARLY[3]
        });
    }
}

/// The table in the manual's page on validation, by the paper's protocol.
#[test]
#[ignore = "its reference runs take minutes"]
fn the_published_schemes_have_the_errors_that_the_manual_states() {
    let rows = [
        (
            Mesh::Proportional,
            EdgeClosure::FirstOrder,
            [3.079e-4, 2.103e-5],
        ),
        (
            Mesh::Material,
            EdgeClosure::FirstOrder,
            [3.510e-4, 2.283e-5],
        ),
        (
            Mesh::MassFraction,
            EdgeClosure::SecondOrder,
            [9.136e-5, 1.361e-6],
        ),
    ];
    for (mesh, closure, stated) in rows {
        let alpha = |level: i32| {
            let options = on(Scheme::Nodal, 5 << level)
                .mesh(mesh)
                .edge_closure(closure)
                .integrator(Integrator::Euler)
                .dt(0.02 / 4f64.powi(level));
            let end = last(&early(), &options);
            let nodes = end.nodes().iter().step_by(1 << (level - 1));
            nodes
                .map(|&x| end.fields()[0].value(x).unwrap())
                .collect::<Vec<_>>()
        };
        let finest = alpha(6);
        for (level, stated) in [1, 4].into_iter().zip(stated) {
            let squares: f64 = alpha(level)
                .iter()
                .zip(&finest)
                .map(|(a, b)| (a - b).powi(2))
                .sum();
            assert_near(
                (squares / finest.iter().map(|a| a * a).sum::<f64>()).sqrt(),
                stated,
                1e-3,
            );
        }
    }
}

#[test]
fn the_edge_obeys_its_own_ode() {
    struct Edge;
    impl OdeSystem for Edge {
        fn dimension(&self) -> usize {
            1
        }
        fn initial_state(&self, y: &mut [f64]) {
            y[0] = 0.7;
        }
        fn rhs(&mut self, _: f64, y: &[f64], rate: &mut [f64]) -> Result<(), Fault> {
            rate[0] =
                y[0] * ((1.0 - y[0]) - 1.0 / 11.0 - (y[0] - 0.8) / (0.25 * (1.0 - y[0]).powi(2)));
            Ok(())
        }
    }
    let times = [0.0, 0.01, 0.03, 0.1];
    let expected = integrate(&mut Edge, &times, &Options::default().rtol(1e-12)).unwrap();
    let problem = model("tumour-steady")
        .field(Field::new("alpha").initial(0.7))
        .until(0.1)
        .output_times(times);
    for (options, tolerance) in [(spectral(20), 1e-9), (staggered(200), 1e-5)] {
        let solution = solved(&problem, &options);
        solution
            .snapshots()
            .iter()
            .zip(&expected)
            .for_each(|(snapshot, edge)| assert_near(measures(snapshot)[3], edge[0], tolerance));
    }
}

#[test]
fn the_mass_changes_by_births_and_deaths_alone() {
    let problem = Problem::tumour().output_times([29.99, 30.0]).until(30.01);
    let solution = solved(&problem, &staggered(100));
    let [_, before, now, after] = solution.snapshots() else {
        panic!("four snapshots")
    };
    let born = now.nodes().windows(2).map(|cell| {
        let nutrient = now.field("nutrient").unwrap();
        let (a, c) = (
            now.fields()[0].value(0.5 * (cell[0] + cell[1])).unwrap(),
            0.5 * (nutrient.value(cell[0]).unwrap() + nutrient.value(cell[1]).unwrap()),
        );
        (cell[1] - cell[0]) * a * (11.0 * (1.0 - a) * c - 0.5 - 0.5 * c) / (1.0 + 10.0 * c)
    });
    assert_near(
        (after.fields()[0].mass() - before.fields()[0].mass()) / 0.02,
        born.sum(),
        1e-5,
    );
}

#[test]
fn long_runs_find_the_wave_speed_and_the_steady_radius() {
    let speed = |cells| {
        let solution = solved(
            &Problem::tumour().until(600.0).output_times([400.0]),
            &staggered(cells).grading(30.0).rtol(1e-7),
        );
        (solution.last().right() - solution.snapshots()[1].right()) / 200.0
    };
    assert_near(speed(800), 0.080_848_4, 2e-5);
    assert_near(
        last(
            &model("tumour-steady").until(300.0),
            &Options::default().accuracy(1e-8),
        )
        .right(),
        4.277_296_138,
        1e-8,
    );
}

#[test]
fn dimensional_parameters_give_results_in_their_units() {
    let (length, time, supply, stress) = (2e-4, 86_400.0, 0.25, 30.0);
    let changes = [
        ("nutrient_supply", supply),
        ("s0", 11.0 / (time * supply)),
        ("s1", 10.0 / supply),
        ("s2", 0.5 / time),
        ("s3", 0.5 / (time * supply)),
        ("s4", 10.0 / supply),
        ("uptake", 0.5 / (length * length)),
        ("drag", stress * time / (length * length)),
        ("viscosity", stress * time),
        ("stress_scale", stress),
    ];
    let problem = changes
        .into_iter()
        .fold(early(), |problem, (name, value)| {
            problem.parameter(name, value)
        })
        .domain(0.0, length)
        .until(4.0 * time);
    for options in [staggered(30), spectral(12), on(Scheme::Nodal, 30)] {
        let units = [length, length, 1.0, 1.0, supply];
        let plain = measures(&last(&early(), &options));
        assert!(
            error(
                &problem,
                &options,
                std::array::from_fn(|k| units[k] * plain[k])
            ) < 1e-8
        );
    }
}

#[test]
fn every_diffsol_integrator_works() {
    for base in [staggered(40), on(Scheme::Nodal, 40), spectral(10)] {
        let fixed = [Integrator::Euler, Integrator::Rk4]
            .map(|integrator| base.clone().integrator(integrator).dt(2e-3));
        let adaptive = ADAPTIVE.map(|integrator| base.clone().integrator(integrator).rtol(1e-7));
        fixed
            .iter()
            .chain(&adaptive)
            .for_each(|options| assert!(error(&early(), options, EARLY) < 1e-4, "{options:?}"));
    }
}

#[test]
fn the_staggered_scheme_survives_the_jump() {
    let tearing = Problem::tumour().parameter("alpha_min", 0.6).until(60.0);
    for (mesh, tolerance) in [
        (Mesh::Proportional, 3e-3),
        (Mesh::MassFraction, 3e-3),
        (Mesh::Material, 3e-4),
    ] {
        assert_near(
            last(&tearing, &staggered(160).mesh(mesh).rtol(1e-6)).right(),
            5.6626,
            tolerance,
        );
    }
}

#[test]
fn accuracy_is_honest_across_the_kink_and_the_jump() {
    let kinked = [
        3.757_238_7,
        2.991_818_1,
        0.748_155_6,
        0.804_034_432,
        0.187_091_4,
    ];
    for accuracy in [1e-3, 1e-5] {
        assert!(
            error(
                &Problem::tumour().until(25.0),
                &Options::default().accuracy(accuracy),
                kinked
            ) < accuracy
        );
    }
    let outcome = solve(
        &Problem::tumour().parameter("alpha_min", 0.6).until(60.0),
        &Options::default().accuracy(0.1),
    );
    let solution = outcome.as_ref().map_or_else(Error::solution, Some).unwrap();
    assert_eq!(solution.method.mesh, Mesh::Material);
    let found = measures(solution.last());
    assert!(solution.error_estimate.unwrap() <= 0.1);
    for (k, expected, tolerance) in [(0, 5.6626, 2e-3), (1, 3.6615, 1e-2), (2, 0.261, 5e-2)] {
        assert_near(found[k], expected, tolerance);
    }
}

#[test]
fn the_kink_in_the_pressure_is_tracked_to_eight_digits() {
    let radius = |accuracy| {
        last(
            &Problem::tumour().until(75.0),
            &Options::default().accuracy(accuracy),
        )
        .right()
    };
    // The second run captures the kink, so the two share no mistake in tracking it.
    assert_near(radius(1e-8), radius(1e-6), 1e-8);
}

#[test]
fn the_weaknesses_of_the_published_schemes_are_reported() {
    let published = |mesh, cells| {
        on(Scheme::Nodal, cells)
            .mesh(mesh)
            .integrator(Integrator::Euler)
            .dt(0.0075)
    };
    let drained = solved(
        &Problem::tumour(),
        &published(Mesh::Material, 40).edge_closure(EdgeClosure::FirstOrder),
    );
    assert_near(drained.last().right(), 6.0797, 1e-4);
    assert_says(&drained.warnings[0], "drained");
    assert!(
        solved(&Problem::tumour(), &published(Mesh::Proportional, 40))
            .warnings
            .is_empty()
    );

    let crossed = solve(
        &Problem::tumour().until(200.0),
        &published(Mesh::MassFraction, 80),
    )
    .unwrap_err();
    assert_says(&crossed.to_string(), "mesh");
    assert_near(crossed.solution().unwrap().last().t(), 133.0, 0.02);
}

#[test]
fn bad_parameters_are_named() {
    for (problem, says) in [
        (
            early().parameter("viscosity", -1.0),
            "viscosity must be positive",
        ),
        (
            early().parameter("alpha_star", 1.0),
            "alpha_star must be between",
        ),
        (
            early().parameter("viscocity", 1.0),
            "did you mean `viscosity`",
        ),
        (
            early()
                .geometry(Geometry::Spherical)
                .parameter("bulk_share", -0.5),
            "bulk_share must be above",
        ),
        (
            early().field(Field::new("alpha").initial("0.5 + x")),
            "cell fraction",
        ),
        (
            early().field(Field::new("alpha").initial(0.5).source(1.0)),
            "only the `initial`",
        ),
    ] {
        assert_says(&refusal(&problem, &Options::default()), says);
    }
    assert_says(
        &refusal(
            &early(),
            &staggered(10).integrator(Integrator::SemiImplicit),
        ),
        "force balance",
    );
    assert!(
        solve(
            &early().parameter("k", 2.0).parameter("drag", "k/2"),
            &spectral(8)
        )
        .is_ok()
    );
}

#[test]
fn accuracy_is_reached_though_an_output_falls_just_after_the_cells_first_touch() {
    let sparse = Problem::tumour()
        .field(Field::new("alpha").initial("0.6 + 0.05*cos(2*x)"))
        .until(3.0)
        .outputs(300);
    let solution = solved(&sparse, &Options::default());
    assert_eq!(
        solution.snapshots()[1].field("velocity").unwrap().max(),
        0.0
    );
    assert_near(
        solution.last().right(),
        last(&sparse, &staggered(1000).rtol(1e-8)).right(),
        1e-4,
    );
}

#[test]
fn one_polynomial_reaches_an_accuracy_on_the_spheroid() {
    let spheroid = model("tumour-spheroid");
    let radius = |options: Options| last(&spheroid, &options).right();
    let ratio = radius(to(1e-4).scheme(Scheme::Spectral)) / radius(to(1e-6));
    assert!((ratio - 1.0).abs() < 1e-4, "{ratio}");
}

#[test]
fn typed_out_as_its_equations_it_runs_the_same_way() {
    let typed = file(
        r#"
        parameters.alpha_min = 0.8
        domain = { right = 1, right_speed = "v" }
        time.end = 4
        [fields.a]
        drift = "v"
        source = "a*(11*(1 - a)*C - 0.5 - 0.5*C)/(1 + 10*C)"
        initial = 0.8
        [fields.v]
        storage = 0
        diffusivity = "a"
        flux = "a*if(a < alpha_min, 0, (a - 0.8)/(1 - a)^2)"
        source = "-a*v/(1 - a)"
        left = { value = 0 }
        [fields.C]
        storage = 0
        diffusivity = 1
        source = "-0.5*a*C"
        right = { value = 1 }
        "#,
    );
    // With the second, the cells tear. The material mesh is graded by the stretch of the rim.
    let material = on(Scheme::Staggered, 40).mesh(Mesh::Material);
    for (touching, options) in [(0.8, to(1e-4)), (0.8, material.clone()), (0.6, material)] {
        let [typed, built_in] = [typed.clone(), early()]
            .map(|problem| solved(&problem.parameter("alpha_min", touching), &options));
        assert_near(typed.method.grading, built_in.method.grading, 1e-9);
        assert_near(typed.last().right(), built_in.last().right(), 1e-6);
        let [steps, expected] = [typed, built_in].map(|solution| solution.stats.all_runs.steps);
        assert!(
            10 * steps.abs_diff(expected) <= expected,
            "{steps} steps for {expected}"
        );
    }
}
