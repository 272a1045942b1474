//! Many systems as one: what they read of each other, how they close, and who is blamed.

use driftmesh::*;

use crate::examples::ripening;
use crate::seam::assert_jacobian_matches_differences;
use crate::support::*;

/// Two slabs that touch, with the value at their joint as an algebraic variable.
fn contact(options: &Options) -> impl OdeSystem + use<> {
    let slab = |field: Field| {
        let problem = Problem::new(0.0, 1.0).parameter("joint", 0.0).field(field);
        discretise(&problem.time(0.0, 0.3), options).unwrap()
    };
    let (joint, u) = (|| End::value("joint"), || Field::new("u"));
    let mut hot = slab(
        u().diffusivity(1.0)
            .initial("(1 - x)^2")
            .left(End::value(1.0))
            .right(joint()),
    );
    let mut cold = slab(
        u().diffusivity(3.0)
            .initial(0.0)
            .left(joint())
            .right(End::value(0.0)),
    );
    let fluxes = [
        hot.probe("-u_x(right)").unwrap(),
        cold.probe("-3*u_x(left)").unwrap(),
    ];
    let joint = hot.parameter("joint").unwrap();
    Coupled::new(
        vec![hot, cold],
        &[0.0],
        move |_, outer, slabs| {
            slabs
                .iter_mut()
                .for_each(|slab| slab.set_parameter(joint, outer[0]))
        },
        move |_, _, read, residual| {
            residual[0] = read[0].value(fluxes[0]) - read[1].value(fluxes[1])
        },
    )
    .with_algebraic(&[0])
}

#[test]
fn slabs_touch_with_no_lag() {
    const JOINT: f64 = 0.173_856_121;
    let error = |resolution: Options, integrator| {
        let options = Options::default().integrator(integrator).rtol(1e-9);
        integrate(&mut contact(&resolution), &[0.0, 0.3], &options).unwrap()[1][0] - JOINT
    };
    for integrator in [Integrator::Bdf, Integrator::Radau, Integrator::Rk45] {
        assert!(error(spectral(12), integrator).abs() < 1e-7, "{integrator}");
    }
    assert!(error(piecewise(8, 7), Integrator::Radau).abs() < 1e-8);
    assert_order(2.0, 32, |cells| error(staggered(cells), Integrator::Bdf));
}

#[test]
fn probes_and_algebraic_variables_allocate_nothing() {
    for options in [staggered(10), spectral(8), piecewise(3, 4)] {
        let mut both = contact(&options);
        let y = integrate(&mut both, &[0.0, 0.1], &Options::default())
            .unwrap()
            .remove(1);
        assert_jacobian_matches_differences(&mut both, 0.1, &y);
        let (mut rates, mut jacobian) = (y.clone(), Jacobian::new(both.structure()));
        both.jacobian(0.1, &y, &mut jacobian).unwrap();
        let counted = allocation_counter::measure(|| {
            both.rhs(0.2, &y, &mut rates).unwrap();
            both.jacobian(0.2, &y, &mut jacobian).unwrap();
        });
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn a_probe_reads_what_a_report_does() {
    let cases = [
        (
            "stefan",
            piecewise(4, 8),
            ["right_t", "u_x(right)", "integral(x*u)"],
        ),
        (
            "stefan",
            staggered(400),
            ["right_t", "u_x(left)", "first(u < 0.5)"],
        ),
        (
            "porous-medium",
            spectral(10),
            ["right_t", "u(left)", "mass_u/right"],
        ),
    ];
    for (name, options, formulas) in cases {
        for formula in formulas {
            let problem = model(name);
            let mut system = discretise(&problem, &options).unwrap();
            let (probe, span) = (system.probe(formula).unwrap(), system.span());
            let y = integrate(&mut system, &span, &options).unwrap().remove(1);
            let reported = last(&problem.report("it", formula), &options)
                .report("it")
                .unwrap();
            assert_near(
                system.read(span[1], &y).unwrap().value(probe),
                reported,
                1e-5,
            );
        }
    }
}

/// Spheres that shrink at the `speed`, and an outer variable that sums their radii over time.
fn spheres(radii: &[f64], speed: &str, options: &Options) -> impl OdeSystem + use<> {
    let sphere = |&radius: &f64| {
        let field = Field::new("u")
            .diffusivity(1.0)
            .initial(1.0)
            .right(End::value(1.0));
        let problem = Problem::new(0.0, radius)
            .geometry(Geometry::Spherical)
            .field(field);
        discretise(&problem.right_speed(speed).time(0.0, 1.0), options).unwrap()
    };
    Coupled::new(
        radii.iter().map(sphere).collect(),
        &[0.0],
        |_, _, _| {},
        |_, _, read, rate| rate[0] = read.iter().map(Reading::right).sum(),
    )
}

#[test]
fn a_system_that_closes_stays_closed_and_the_others_go_on() {
    // The first and the last close together.
    const RADII: [f64; 4] = [0.3, 2.0, 0.7, 0.3];
    let exact = 1.5 + 0.5 * (0.09 + 0.49 + 0.09);
    for resolution in [staggered(6), spectral(6), piecewise(2, 3)] {
        for integrator in [Integrator::Bdf, Integrator::Radau, Integrator::Esdirk34] {
            let options = Options::default().integrator(integrator).rtol(1e-8);
            let states = integrate(
                &mut spheres(&RADII, "-1", &resolution),
                &[0.0, 1.0],
                &options,
            );
            assert_near(states.unwrap()[1][0], exact, 1e-6);
        }
        assert_near(
            under_diffsol(spheres(&RADII, "-1", &resolution), 1.0)[0],
            exact,
            1e-6,
        );
    }
}

#[test]
fn a_failure_names_its_system() {
    // The radius R blows up at t = 1/R.
    let mut all = spheres(&[0.5, 0.2, 4.0, 0.7], "right^2", &staggered(6));
    let Err(Error::Integration { failure, .. }) =
        integrate(&mut all, &[0.0, 1.0], &Options::default())
    else {
        panic!("the third sphere blows up");
    };
    assert_near(failure.t, 0.25, 1e-3);
    assert_says(&failure.to_string(), "in system 2,");
}

#[test]
fn a_handle_finds_its_parameter_by_name_in_another_system() {
    let slab = |names: [&str; 2]| {
        let field = Field::new("u")
            .diffusivity(1.0)
            .initial(1.0)
            .left(End::inflow("a + 10*b"));
        let problem = Problem::new(0.0, 1.0)
            .parameter(names[0], 0.0)
            .parameter(names[1], 0.0);
        discretise(&problem.field(field).time(0.0, 1.0), &staggered(8)).unwrap()
    };
    let mut system = slab(["b", "a"]);
    system.set_parameter(slab(["a", "b"]).parameter("a").unwrap(), 1.0);
    let y = integrate(&mut system, &[0.0, 1.0], &Options::default())
        .unwrap()
        .remove(1);
    assert_near(system.read(1.0, &y).unwrap().masses()[0], 2.0, 1e-6);
}

#[test]
#[should_panic(expected = "cannot set `s2` in a system whose parameters are [n]")]
fn a_handle_with_no_namesake_panics() {
    let handle = discretise(&model("tumour-steady"), &staggered(8))
        .unwrap()
        .parameter("s2");
    discretise(&cosine(2.0), &staggered(8))
        .unwrap()
        .set_parameter(handle.unwrap(), 1.0);
}

/// The radii and the supersaturation at the `end`, by the midpoint rule on the squares of the
/// radii.
fn ripen_by_hand(mut radii: Vec<f64>, end: f64) -> (Vec<f64>, f64) {
    const STEPS: u32 = 20_000;
    let volume =
        |radii: &[f64]| radii.iter().map(|r| r.powi(3) / 3.0).sum::<f64>() / radii.len() as f64;
    let (at_first, h) = (volume(&radii), end / f64::from(STEPS));
    let bath =
        |radii: &[f64]| ripening::SUPERSATURATION + (at_first - volume(radii)) / ripening::BATH;
    let moved = |from: &[f64], at: &[f64], h: f64| {
        let c = bath(at);
        let radius =
            |(from, at): (&f64, &f64)| (from * from + 2.0 * h * (c * at - 1.0)).max(0.0).sqrt();
        Vec::from_iter(from.iter().zip(at).map(radius))
    };
    for _ in 0..STEPS {
        radii = moved(&radii, &moved(&radii, &radii, 0.5 * h), h);
    }
    let c = bath(&radii);
    (radii, c)
}

fn assert_ripens(count: usize, end: f64) {
    let [first, last] = <[_; 2]>::try_from(ripening::ripen(count, &[0.0, end]).unwrap()).unwrap();
    let (radii, supersaturation) = ripen_by_hand(first.radii, end);
    assert!(radii.contains(&0.0), "some dissolve");
    assert_near(last.supersaturation, supersaturation, 1e-5);
    for (found, exact) in last.radii.iter().zip(radii) {
        assert_near(found.powi(2) - exact.powi(2), 0.0, 2e-4);
    }
    assert_near(last.trace.iter().sum(), first.trace.iter().sum(), 1e-4);
}

#[test]
fn crystals_ripen_as_their_radii_alone_say() {
    assert_ripens(30, 0.5);
}

#[test]
#[ignore = "it takes a minute"]
fn a_thousand_crystals_ripen_as_their_radii_alone_say() {
    assert_ripens(1000, 0.2);
}
