//! Infinite and periodic domains, against exact solutions.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

const HALF: &str = "right = inf";
const LINE: &str = "left = -inf, right = inf";
const RING: &str = "right = 1, periodic = true";

#[test]
fn what_spreads_into_an_infinite_domain_is_exact_in_each_geometry() {
    let bump = "diffusivity = 1, initial = 'exp(-x^2)'";
    let held = "diffusivity = 1, initial = 0, left.value = 1";
    let kelvin = "diffusivity = 1e-6, initial = 293, left.value = 373";
    let mirrored = "capacity = 2e6, conductivity = 2, initial = 0, right.inflow = 1000";
    let fin = "storage = 0, diffusivity = 1, source = '-1e-6*u', left.value = 1";
    let about_a_ball = "left = 1, right = inf, geometry = 'spherical'";
    #[rustfmt::skip]
    assert_exact(1e-7, &[
        (HALF, bump, "u(left)", 2.0, 1.0 / 3.0),
        ("right = inf, geometry = 'cylindrical'", bump, "u(left)", 2.0, 1.0 / 9.0),
        ("right = 'inf', geometry = 'spherical'", bump, "u(left)", 2.0, 1.0 / 27.0),
        (HALF, kelvin, "mass_u", 100.0, 1.6 / PI.sqrt()),
        ("left = -inf, right = 5", mirrored, "u(right)", 3e7, 1e3 * (30.0 / PI).sqrt()),
        (about_a_ball, held, "u_x(left)", 1e4, -1.0 - 0.01 / PI.sqrt()),
        (HALF, fin, "mass_u", 1.0, 1000.0),
        ("right = inf, left_speed = 1", "diffusivity = 1, initial = 'exp(-x)', left.value = 1", "mass_u", 100.0, 1.0),
    ]);
}

#[test]
fn what_lies_or_travels_far_away_is_found() {
    let nagumo =
        "diffusivity = 1, source = 'u*(1 - u)*(u - 0.25)', initial = '1/(1 + exp(x/sqrt(2)))'";
    let fading = "diffusivity = 1, source = '-u', initial = '2 + exp(-x^2)'";
    #[rustfmt::skip]
    assert_exact(1e-5, &[
        (LINE, "diffusivity = 1, initial = 'exp(-(x - 5000)^2)'", "highest(u)", 2.0, 1.0 / 3.0),
        (LINE, "diffusivity = 1, initial = 0, source = 'exp(-(x - 50*t)^2)'", "mass_u", 2.0, 2.0 * PI.sqrt()),
        (LINE, nagumo, "last(u > 0.5)", 1000.0, 250.0 * 2f64.sqrt()),
        (LINE, "flux = 'u^2/2', initial = 'x < 0'", "last(u > 0.5)", 10.0, 5.0),
        (HALF, fading, "mass_u", 2.0, 0.5 * PI.sqrt() * (-2f64).exp()),
    ]);
}

#[test]
fn a_pulled_front_is_as_on_a_long_finite_domain() {
    let [endless, finite] = [f64::INFINITY, 150.0]
        .map(|right| last(&model("invasion-wave").domain(0.0, right), &to(1e-6)));
    assert_near(
        endless.report("front").unwrap(),
        finite.report("front").unwrap(),
        2e-6,
    );
}

#[test]
fn a_half_space_freezes_as_neumann_found() {
    let water = "storage = 'u + (u > 0)', diffusivity = 1, initial = 0, left.value = 1";
    assert_exact(
        1e-6,
        &[(HALF, water, "integral(u > 0)", 4.0, 4.0 * 0.620_062_633_3)],
    );
}

#[test]
fn a_far_field_that_falls_slowly_is_within_the_estimate_and_has_no_mass() {
    for accuracy in [1e-4, 1e-7] {
        let solution = solved(&model("evaporating-drop"), &to(accuracy));
        assert!(solution.exact_errors.left.unwrap() <= accuracy);
        assert!(solution.last().fields()[0].mass().is_nan());
        assert_eq!(solution.last().right(), f64::INFINITY);
    }
}

#[test]
fn an_infinite_domain_is_stepped_embedded_and_refined() {
    let problem = on_domain(
        HALF,
        "diffusivity = 1, initial = 'exp(-x^2)', exact = 'exp(-x^2/(1 + 4*t))/sqrt(1 + 4*t)'",
        "u(left)",
        6.0,
    );
    let mut run = Simulation::new(&problem, &to(1e-6)).unwrap();
    run.advance(6.0).unwrap();
    assert_near(run.value("u(left)").unwrap(), 0.2, 1e-6);
    for options in [to(1e-6), Options::default()] {
        let mut system = discretise(&problem, &options).unwrap();
        assert_says(&system.warnings().concat(), "cut off");
        let y = under_diffsol(discretise(&problem, &options).unwrap(), 6.0);
        assert_near(
            system.snapshot(6.0, &y).unwrap().report("r").unwrap(),
            0.2,
            1e-6,
        );
    }
    let study = converge(&problem, &Options::default().cells(8).degree(2), 4).unwrap();
    assert!(study.levels[3].field_error < 0.01 * study.levels[0].field_error);
}

#[test]
fn what_goes_round_a_ring_is_exact() {
    let lagging = "storage = 0, diffusivity = 1, source = 'cos(2*pi*(x - t)) - u'";
    let far_off = "left = 100, right = 100.002, periodic = true";
    #[rustfmt::skip]
    assert_exact(1e-6, &[
        (RING, "drift = -3, initial = 'exp(sin(2*pi*x))'", "u(0.1)", 1.7, (0.4 * PI).sin().exp()),
        (RING, "drift = 1, initial = 'abs(x - 0.5) < 0.2'", "first(u > 0.5)", 1.85, 0.15),
        (RING, lagging, "u(0.1)", 1.1, 1.0 / (1.0 + 4.0 * PI * PI)),
        (far_off, "diffusivity = 1e-9, initial = 'cos(1000*pi*x + 1)'", "highest(u)", 50.0, (-0.05 * PI * PI).exp()),
    ]);
}

#[test]
fn it_does_not_matter_where_a_ring_is_cut() {
    for field in [
        "flux = 'u^2/2', initial = '0.5 + sin(2*pi*x)'",
        "storage = 'u + (u > 0)', diffusivity = 1, source = '30*sin(2*pi*(x - t))', initial = 'sin(2*pi*x) + 0.3'",
        "diffusivity = 'if(sin(2*pi*x) > 0.5, 0.1, 0.01)', initial = '2 + cos(2*pi*x)'",
    ] {
        let [here, there] = [RING, "left = 0.37, right = 1.37, periodic = true"]
            .map(|ring| last(&on_domain(ring, field, "u(0.9)", 1.3), &to(1e-5)));
        let size = here.fields()[0].max();
        assert!(
            (here.report("r").unwrap() - there.report("r").unwrap()).abs() < 2e-5 * size,
            "{field}"
        );
    }
}

#[test]
fn a_ring_is_embedded_with_a_jacobian_that_is_linear_in_the_cells() {
    let problem = on_domain(
        RING,
        "diffusivity = 0.01, drift = 1, initial = '1 + sin(2*pi*x)'",
        "u(0.35)",
        1.1,
    );
    let mut system = discretise(&problem, &piecewise(8, 7)).unwrap();
    let y = under_diffsol(discretise(&problem, &piecewise(8, 7)).unwrap(), 1.1);
    let exact = 1.0 + (-0.044 * PI * PI).exp();
    assert_near(
        system.snapshot(1.1, &y).unwrap().report("r").unwrap(),
        exact,
        1e-6,
    );
    let [few, many] = [20, 200].map(|cells| {
        let mut system = discretise(&problem, &piecewise(cells, 3)).unwrap();
        let (mut y, mut jacobian) = (
            vec![0.0; system.dimension()],
            Jacobian::new(system.structure()),
        );
        system.initial_state(&mut y);
        system.jacobian(0.0, &y, &mut jacobian).unwrap();
        jacobian.entries().count()
    });
    assert!(many <= 11 * few, "{few}, {many}");
}

#[test]
fn bad_domains_are_refused_by_their_keys() {
    let plain = "diffusivity = 1, initial = 0";
    let steady = "storage = 0, diffusivity = 1, left.value = 1, right.value = 0";
    for (domain, field, key) in [
        (
            HALF,
            "diffusivity = 1, initial = 'sin(x)'",
            "fields.u.initial",
        ),
        (HALF, "diffusivity = 1, initial = 'x'", "fields.u.initial"),
        (
            HALF,
            "diffusivity = 1, initial = 0, right.slope = 1",
            "fields.u.right",
        ),
        (
            "left = 1, right = inf, geometry = 'cylindrical'",
            steady,
            "fields.u.right",
        ),
        ("right = inf, right_speed = 1", plain, "domain.right_speed"),
        (
            "right = 1, periodic = true, left_speed = 1",
            plain,
            "domain.left_speed",
        ),
        (
            "right = 1, periodic = true, geometry = 'spherical'",
            plain,
            "domain.periodic",
        ),
        (
            RING,
            "diffusivity = 1, initial = 0, left.value = 1",
            "fields.u.left",
        ),
    ] {
        assert_says(
            &refusal(&on_domain(domain, field, "t", 1.0), &Options::default()),
            key,
        );
    }
}
