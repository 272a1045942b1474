//! Equations of the fourth and of the first order in x, and waves.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

const UNIT: &str = "right = 1";

#[test]
fn the_slowest_mode_of_a_beam_decays_at_its_own_rate_under_each_pair_of_conditions() {
    let k = root([4.0, 5.0], |k| k.cos() * k.cosh() - 1.0);
    let share = (k.cosh() - k.cos()) / (k.sinh() - k.sin());
    let mode = |sign: f64| {
        format!("cosh({k}*x) + {sign}*cos({k}*x) - {share}*(sinh({k}*x) + {sign}*sin({k}*x))")
    };
    for (shape, ends, wavenumber) in [
        (mode(-1.0), "{ value = 0 }, { slope = 0 }", k),
        (mode(1.0), "{ condition = 'u_xx = 0' }, { inflow = 0 }", k),
        (
            mode(1.0),
            "{ condition = 'u_xxx = 0' }, { condition = 'u_xx = 0' }",
            k,
        ),
        (
            "sin(pi*x)".into(),
            "{ condition = 'u_xx = 0' }, { value = 0 }",
            PI,
        ),
        ("cos(pi*x)".into(), "{ slope = 0 }, { inflow = 0 }", PI),
    ] {
        let exact = format!("({shape})*exp(-{wavenumber}^4*t)");
        let field =
            format!("flux = 'u_xxx', initial = '{exact}', exact = '{exact}', boundary = [{ends}]");
        let solution = solved(&on_domain(UNIT, &field, "t", 0.002), &to(1e-7));
        assert!(solution.exact_errors.fields.unwrap() < 1e-7, "{ends}");
    }
}

#[test]
fn films_grooves_and_beams_are_exact() {
    /// √2·Γ(5/4).
    const MULLINS: f64 = 1.281_846_676_020_424;
    let radial = "u_xxx + u_xx/x - u_x/x^2";
    let lens = format!("right = 1, geometry = 'cylindrical', right_speed = '{radial}'");
    let spreading = |slope: f64, data: &str, flux: &str| {
        format!(
            "flux = 'u*({flux})', initial = '{data}', right = [{{ value = 0 }}, {{ slope = {slope} }}]"
        )
    };
    let line = "right = 1, right_speed = 'u_xxx'";
    let groove = "flux = '1e-30*u_xxx', initial = 0, right = [{ slope = -0.1 }, { inflow = 0 }]";
    let cantilever = "storage = 0, flux = 'u_xxx', source = '24*(1 + t)', left = [{ value = 0 }, { slope = 0 }], right = [{ condition = 'u_xx = 0' }, { inflow = 0 }]";
    let ripple = "diffusivity = 1, initial = 'cos(pi*x)'";
    #[rustfmt::skip]
    assert_exact(1e-6, &[
        (line, &spreading(0.0, "(1 - x^2)^2", "u_xxx"), "right", 2.0, 241f64.powf(0.2)),
        (line, &spreading(-1.0, "(1 - x^2)*(1 - x^2/2)", "u_xxx"), "right", 20.0, 1.8f64.sqrt()),
        (&lens, &spreading(0.0, "(1 - x^2)^2", radial), "right", 1.0, 193f64.powf(1.0 / 6.0)),
        ("left = -inf, right = 0", groove, "u(right)", 1e6, -1e-7 / MULLINS),
        (UNIT, cantilever, "u(right)", 1.0, 6.0),
        (UNIT, ripple, "u_xxx(0.5)", 0.1, PI.powi(3) * (-0.1 * PI * PI).exp()),
    ]);
}

#[test]
fn a_drop_on_a_precursor_film_is_the_same_in_a_mirror() {
    let film = "flux = 'u^3*u_xxx', initial = '0.01 + max(0, 1 - x^2)^2'";
    let [one, other] = ["right = 4", "left = -4, right = 0"]
        .map(|domain| last(&on_domain(domain, film, "u(0)", 10.0), &Options::default()));
    assert_near(one.report("r").unwrap(), other.report("r").unwrap(), 2e-4);
    assert_near(one.fields()[0].mass(), 0.04 + 8.0 / 15.0, 1e-9);
}

#[test]
fn cahn_and_hilliard_s_two_fields_agree_with_one_even_at_rest() {
    let single = "flux = '9e-4*u_xxx - (3*u^2 - 1)*u_x', initial = '0.1 + 0.1*cos(5*pi*x) + 0.05*cos(2*pi*x)'";
    for end in [0.02, 5.0] {
        let one = last(&on_domain(UNIT, single, "t", end), &to(1e-5));
        let two = last(&model("cahn-hilliard").until(end), &to(1e-5));
        for [x, u] in one.fields()[0].points() {
            assert!((two.fields()[0].value(x).unwrap() - u).abs() < 2e-5);
        }
    }
}

#[test]
fn plug_flows_and_running_integrals_are_exact() {
    let flow = |rest: &str| format!("storage = 0, {rest}");
    #[rustfmt::skip]
    assert_exact(1e-7, &[
        (UNIT, &flow("drift = -1, source = '-(1 + t)*u^2', right.value = 3"), "u(left)", 1.0, 3.0 / 7.0),
        (UNIT, &flow("drift = 2, source = '-u', left.inflow = 6"), "u(right)", 1.0, 3.0 * (-0.5f64).exp()),
        (UNIT, &flow("flux = 'u^2', source = 3, left.value = 1"), "u(right)", 1.0, 2.0),
        ("right = 2", &flow("drift = 1, source = '-if(u > 0.5, 1, 0.1)', left.value = '1 + t'"), "u(right)", 1.0, 0.45),
        ("right = 1, geometry = 'spherical', right_speed = 'u'", &flow("drift = 1, source = 0.3"), "right", 2.0, 0.2f64.exp()),
        (UNIT, "drift = 1, initial = 'abs(x - 0.5) < 0.2', left.value = 't > 0.3', right.slope = 0", "mass_u", 0.63, 0.4),
    ]);
    assert!(
        solved(&model("delta"), &to(1e-8))
            .exact_errors
            .right
            .unwrap()
            < 1e-8
    );
}

#[test]
fn a_piston_s_pulse_doubles_at_the_wall_and_is_the_same_in_a_mirror() {
    // The pulse peaks as the piston passes half its stroke, 2·0.005·3/16 from where it began.
    let arrival = 0.0025 + (2.0 - 0.001_875) / 343.0;
    let mirrored = Problem::new(-2.0, 0.0)
        .right_speed("if(t < 0.005, -2*sin(pi*t/0.005)^4, 0)")
        .field(Field::new("p").flux("1.2*343^2*v").initial(0.0))
        .field(
            Field::new("v")
                .flux("p/1.2")
                .initial(0.0)
                .left(End::value(0.0))
                .right(End::value("right_t")),
        )
        .report("peak", "p(left)");
    for problem in [model("piston"), mirrored] {
        let end = last(&problem.time(0.0, arrival), &to(1e-5));
        assert_near(end.report("peak").unwrap(), 4.0 * 1.2 * 343.0, 1e-5);
    }
}

#[test]
fn a_fast_reaction_in_a_plug_flow_starts_on_enough_cells() {
    for rate in [40.0, 100.0, 1000.0] {
        let bed = Field::new("u")
            .storage(0.0)
            .drift(1.0)
            .source(format!("-{rate}*u^2"))
            .left(End::value("1 + t"));
        let end = last(&Problem::new(0.0, 1.0).field(bed).time(0.0, 1.0), &to(1e-7));
        assert_near(end.fields()[0].right(), 1.0 / (0.5 + rate), 1e-4);
    }
}

#[test]
fn each_is_stepped_and_embedded_under_diffsol() {
    for name in [
        "spreading-drop",
        "flame-front",
        "packed-bed",
        "delta",
        "piston",
    ] {
        let end = 0.3
            * discretise(&model(name), &Options::default())
                .unwrap()
                .span()[1];
        let problem = model(name).until(end);
        let truth = last(&problem, &to(1e-6));
        let mut run = Simulation::new(&problem, &to(1e-5)).unwrap();
        run.advance(0.5 * end).unwrap();
        run.advance(end).unwrap();
        let system = || discretise(&problem, &piecewise(32, 7)).unwrap();
        let embedded = system()
            .snapshot(end, &under_diffsol(system(), end))
            .unwrap();
        for found in [run.finish().unwrap().last(), &embedded] {
            assert_near(found.fields()[0].max(), truth.fields()[0].max(), 2e-5);
            assert_near(found.right(), truth.right(), 2e-5);
        }
    }
}

#[test]
fn conditions_that_do_not_suit_the_order_are_refused_by_their_keys() {
    let beam = |rest: &str| format!("flux = 'u_xxx', initial = 'cos(pi*x)', {rest}");
    let flow = |rest: &str| format!("storage = 0, source = '-u', {rest}");
    let stuck =
        "flux = 'u^2*u_xxx', initial = '(1 - x^2)^2', right = [{ value = 0 }, { slope = 0 }]";
    for (domain, field, key) in [
        (UNIT, &beam("left.value = 1")[..], "fields.u.left"),
        (
            UNIT,
            &beam("right = [{ value = 1 }, { slope = 0 }, { inflow = 0 }]"),
            "fields.u.right",
        ),
        (
            UNIT,
            &beam("left = [{ value = 1 }, { value = 0 }]"),
            "fields.u.left",
        ),
        (
            UNIT,
            "diffusivity = 1, initial = 0, left = [{ value = 1 }, { slope = 0 }]",
            "fields.u.left",
        ),
        (
            UNIT,
            "flux = '-u_xxx', initial = 'cos(pi*x)'",
            "fields.u.flux",
        ),
        (
            UNIT,
            "flux = 'u_xx', initial = 'cos(pi*x)'",
            "fields.u.flux",
        ),
        (
            "right = 1, right_speed = 'u*u_xxx'",
            stuck,
            "domain.right_speed",
        ),
        (UNIT, &flow("drift = 1"), "fields.u.left"),
        (
            UNIT,
            &flow("drift = 1, left.value = 1, right.value = 0"),
            "fields.u.right",
        ),
        (
            UNIT,
            &flow("drift = '0.5 - t', left.value = 1"),
            "fields.u.right",
        ),
    ] {
        assert_says(
            &refusal(&on_domain(domain, field, "t", 1.0), &Options::default()),
            key,
        );
    }
    let pressure = Field::new("pressure")
        .flux("density*sound^2*velocity")
        .initial(0.0);
    let overdone = model("piston").field(pressure.right(End::value(0.0)));
    assert_says(&refusal(&overdone, &Options::default()), "one wave enters");
    let bdf = Options::default().integrator(Integrator::Bdf);
    assert_says(&refusal(&model("piston"), &bdf), "bdf amplifies");
}
