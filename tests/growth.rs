//! Growing media, and the methods of Mackenzie and Madzvamuse.

use driftmesh::*;

use crate::examples::growing_domain_norms::{METHODS, history, norm};
use crate::support::*;

fn published(method: usize, cells: usize, dt: f64) -> Options {
    Options::default()
        .scheme(Scheme::Nodal)
        .integrator(METHODS[method].1)
        .mesh(METHODS[method].2)
        .cells(cells)
        .dt(dt)
}

#[test]
fn a_dilating_domain_is_second_order_or_spectral() {
    for problem in [
        model("exponential-growth"),
        model("exponential-growth").parameter("S", -0.1).until(0.2),
        model("logistic-growth"),
    ] {
        let error = |options: Options| {
            solved(&problem, &options.atol(1e-14))
                .exact_errors
                .largest()
                .unwrap()
        };
        assert!(error(spectral(16)) < 1e-9);
        assert_order(2.0, 20, |cells| error(staggered(cells)));
        for mesh in [Mesh::Material, Mesh::Rescaled] {
            assert_order(2.0, 20, |cells| error(on(Scheme::Nodal, cells).mesh(mesh)));
        }
    }
}

#[test]
fn local_growth_at_a_uniform_rate_is_a_dilation() {
    for (geometry, dimension) in GEOMETRIES.into_iter().zip(1..) {
        let field = Field::new("u")
            .diffusivity(0.1)
            .source("u*(1 - u)")
            .initial("1 + cos(pi*x)/2");
        let problem = Problem::new(0.0, 1.0)
            .geometry(geometry)
            .field(field)
            .time(0.0, 1.0);
        for options in [staggered(30), spectral(14)] {
            let (local, uniform) = (
                last(
                    &problem.clone().growth_rate(f64::from(dimension) * 0.5),
                    &options,
                ),
                last(&problem.clone().dilation("3*exp(t/2)"), &options),
            );
            assert_near(local.right(), uniform.right(), 1e-8);
            assert_near(local.fields()[0].left(), uniform.fields()[0].left(), 1e-8);
        }
    }
}

#[test]
fn growth_in_proportion_to_a_conserved_field_adds_volume_steadily() {
    for (geometry, dimension) in GEOMETRIES.into_iter().zip(1..) {
        let problem = Problem::new(0.0, 1.0)
            .geometry(geometry)
            .growth_rate("u")
            .field(Field::new("u").diffusivity(0.1).initial("1 + cos(pi*x)/2"))
            .time(0.0, 2.0);
        let smooth = last(&problem, &Options::default().accuracy(1e-9));
        assert_near(
            smooth.right().powi(dimension),
            1.0 + 2.0 * f64::from(dimension) * smooth.fields()[0].mass(),
            1e-9,
        );
        assert_order(2.0, 40, |cells| {
            last(&problem, &staggered(cells)).fields()[0].right() - smooth.fields()[0].right()
        });
    }
}

#[test]
fn the_pattern_doubles_as_the_tissue_does() {
    // u(0) is from extrapolated differences in SciPy, which agree with cosine collocation.
    let solution = solved(&model("schnakenberg"), &Options::default().cells(1024));
    for (snapshot, (crossings, edge)) in solution.snapshots()[1..].iter().zip([
        (1, 4.339_012),
        (2, 0.109_255),
        (4, 0.111_127),
        (8, 0.111_163),
        (16, 0.111_207),
    ]) {
        let u = &snapshot.fields()[0];
        let middle = 0.5 * (u.min() + u.max());
        assert_eq!(
            u.points()
                .windows(2)
                .filter(|pair| (pair[0][1] < middle) != (pair[1][1] < middle))
                .count(),
            crossings
        );
        assert_near(u.left(), edge, 2e-4);
    }
}

#[test]
fn the_theta_method_solves_nonlinear_kinetics() {
    assert_near(
        last(&model("schnakenberg").until(30.0), &published(4, 256, 0.2)).fields()[0].left(),
        4.339_274,
        1e-6,
    );
}

#[test]
fn the_amplification_factors_are_the_published_ones() {
    let (rate, decay): (f64, f64) = (3.0, 1.0);
    let (dilution, total, theta) = ((-rate).exp(), rate + decay, 1.0 / (1.0 + (-rate).exp()));
    let factors = [
        dilution / (1.0 + decay),
        1.0 / (1.0 + total),
        dilution * (1.0 - decay / 2.0) / (1.0 + decay / 2.0),
        (1.0 - total / 2.0) / (1.0 + total / 2.0),
        dilution * (1.0 - (1.0 - theta) * decay) / (1.0 + theta * decay),
    ];
    let problem = model("exponential-growth")
        .parameter("S", rate)
        .parameter("kappa", 0.0);
    for (method, factor) in factors.into_iter().enumerate() {
        assert_near(
            last(&problem, &published(method, 4, 1.0)).fields()[0].points()[2][1],
            factor,
            1e-12,
        );
    }
}

#[test]
fn backward_euler_is_first_order_and_the_others_second() {
    for problem in [model("exponential-growth"), model("logistic-growth")] {
        for (method, order) in [1.0, 1.0, 2.0, 2.0, 2.0].into_iter().enumerate() {
            assert_order(order, 160, |cells| {
                solved(&problem, &published(method, cells, 1.0 / cells as f64))
                    .exact_errors
                    .fields
                    .unwrap()
            });
        }
    }
}

#[test]
fn crank_nicolson_raises_the_norm() {
    // From an independent NumPy code.
    for ((_, integrator, mesh), expected) in METHODS.into_iter().zip([
        0.097_929_9,
        0.148_275_2,
        0.735_771_5,
        1.191_663_9,
        0.261_263_2,
    ]) {
        let norms = history(integrator, mesh).unwrap();
        assert_near(norms[1], expected, 1e-6);
        assert_eq!(norms[1] > norms[0], integrator == Integrator::CrankNicolson);
    }
}

/// The paper's Theorem 5.2 fails when the decay is fast. This bound, ‖c¹‖ ≤ √(ρ₀/ρ₁)·‖c⁰‖, holds
/// for every step.
#[test]
fn the_theta_method_never_raises_the_norm() {
    let mut random = fastrand::Rng::with_seed(17);
    for _ in 0..300 {
        let [diffusivity, decay, dt] =
            [(); 3].map(|()| 10f64.powf(between(&mut random, -3.0, 3.0)));
        let cells = random.usize(4..60);
        let data = Coefficient::table(
            (0..=cells).map(|node| [node as f64 / cells as f64, between(&mut random, -1.0, 1.0)]),
        );
        let field = Field::new("c")
            .diffusivity(diffusivity)
            .source(format!("-{decay}*c"))
            .initial(data)
            .left(End::value(0.0))
            .right(End::value(0.0));
        let growth = format!(
            "(1 + {}*t/{dt})^{}",
            between(&mut random, 0.0, 5.0),
            between(&mut random, 0.0, 3.0)
        );
        let problem = Problem::new(0.0, 1.0)
            .dilation(growth)
            .field(field)
            .time(0.0, 4.0 * dt)
            .outputs(4);
        for pair in solved(&problem, &published(4, cells, dt))
            .snapshots()
            .windows(2)
        {
            assert!(
                norm(&pair[1])
                    <= (1.0 + 1e-9) * (pair[0].right() / pair[1].right()).sqrt() * norm(&pair[0]),
                "{problem:?}"
            );
        }
    }
}

#[test]
fn the_forms_run_with_the_diffsol_integrators() {
    for mesh in [Mesh::Material, Mesh::Rescaled] {
        let options = on(Scheme::Nodal, 20).mesh(mesh).rtol(1e-8);
        let peak = |options: &Options| last(&model("logistic-growth"), options).fields()[0].max();
        ADAPTIVE.iter().for_each(|&integrator| {
            assert_near(
                peak(&options.clone().integrator(integrator)),
                peak(&published(4, 20, 1e-4)),
                1e-4,
            )
        });
    }
}

#[test]
fn methods_that_do_not_suit_are_refused() {
    assert_says(
        &refusal(
            &model("logistic-growth"),
            &published(4, 10, 0.1).mesh(Mesh::Rescaled),
        ),
        "conservative",
    );
    assert_says(
        &refusal(
            &model("fisher-stefan"),
            &Options::default().integrator(Integrator::Theta).dt(0.1),
        ),
        "dilation",
    );
    assert_says(
        &refusal(
            &model("logistic-growth").right_speed(1.0),
            &Options::default(),
        ),
        "carries its ends",
    );
}
