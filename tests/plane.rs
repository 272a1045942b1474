//! Two dimensions, against exact solutions and what must be kept.

use std::f64::consts::PI;

use driftmesh::*;

use crate::support::*;

pub const SQUARE: &str = "sides.rim.line = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]";

/// From the lines of a problem file, with `;` between them.
pub fn in_plane(lines: &str) -> Problem {
    let geometry = if lines.contains("geometry") {
        ""
    } else {
        "domain.geometry = '2d'\n"
    };
    file(&format!("{geometry}{}", lines.replace(';', "\n")))
}

#[track_caller]
fn assert_report(lines: &str, accuracy: f64, exact: f64) -> Solution {
    let solution = solved(&in_plane(lines), &to(accuracy));
    assert_near(solution.last().report("r").unwrap(), exact, accuracy);
    solution
}

fn failure(lines: &str) -> String {
    match solve(&in_plane(lines), &Options::default()) {
        Err(error @ Error::Solve { .. }) => error.to_string(),
        other => panic!(
            "expected a failure, but got {:?}",
            other.map(|own| own.status)
        ),
    }
}

#[test]
fn two_circles_have_their_shape_factor() {
    let lines =
        "sides.casing.ellipse = [1, 1]; sides.bore = { ellipse = [0.3, 0.3], centre = [0, -0.5] }
        fields.T = { storage = 0, conductivity = 1, on.bore.value = 1, on.casing.value = 0 }
        report.r = 'integral(T_n, bore)'; time.end = 1";
    assert_report(
        lines,
        1e-7,
        2.0 * PI / f64::acosh((1.0 + 0.09 - 0.25) / 0.6),
    );
}

#[test]
fn a_core_that_conducts_well_screens_a_gradient() {
    let lines = "sides.out.ellipse = [2, 2]; sides.seam.ellipse = [1, 1]
        fields.a = { between = ['seam'], storage = 0, conductivity = 5, on.seam.value = 'b' }
        fields.b = { storage = 0, conductivity = 1, on.out.value = 'x', on.seam.inflow = '-5*a_n' }
        report.r = 'a(0.5, 0)'; time.end = 1";
    assert_report(lines, 1e-5, 0.2);
}

#[test]
fn the_mesh_finds_corners_layers_and_narrow_sources() {
    // Four turned copies of the first add up to 1.
    let jump =
        "sides.hot.line = [[0, 0], [1, 0]]; sides.cold.line = [[1, 0], [1, 1], [0, 1], [0, 0]]
        fields.u = { storage = 0, diffusivity = 1, on.hot.value = 1, on.cold.value = 0 }
        report.r = 'u(0.5, 0.5)'; time.end = 1";
    assert_report(jump, 1e-4, 0.25);
    let layer = "sides.in.line = [[0, 0], [0, 0.3]]; sides.out.line = [[1, 0], [1, 0.3]]
        sides.a.line = [[0, 0], [1, 0]]; sides.b.line = [[0, 0.3], [1, 0.3]]
        fields.u = { storage = 0, diffusivity = 0.01, drift = [1, 0], on.in.value = 0, on.out.value = 1 }
        report.r = 'integral(u)'; time.end = 1";
    assert_report(layer, 1e-4, 0.003);
    let well = "fields.u = { storage = 0, diffusivity = 1, boundary.value = 0, \
        source = 'exp(-((x - 0.81)^2 + (y - 0.23)^2)/1e-6)/(pi*1e-6)' }
        report.r = 'integral(u_n, rim)'; time.end = 1";
    assert_report(&format!("{SQUARE}; {well}"), 1e-3, -1.0);
}

#[test]
fn what_flows_past_a_singular_corner_is_right_before_the_first_output() {
    // A disc electrode. Its current is within 3e-5 of these two terms by the end, and the charge comes
    // from a run at an accuracy of 3e-6.
    let lines = "domain.geometry = 'axisymmetric'
        sides.disc.line = [[0, 0], [1, 0]]; sides.wall.line = [[1, 0], [40, 0]]; sides.axis.line = [[0, 0], [0, 40]]
        sides.far.curve = ['40*cos(pi*s/2)', '40*sin(pi*s/2)']
        fields.c = { diffusivity = 1, initial = 1, on.disc.value = 0 }
        variables.charge = { initial = 0, rate = '-integral(c_n, disc)' }
        report.r = '-pi/2*integral(c_n, disc)'; time = { end = 40, outputs = 1 }";
    let solution = assert_report(lines, 1e-4, 1.0 + 2.0 / (PI.powi(3) * 40.0).sqrt());
    assert_near(solution.last().variable("charge").unwrap(), 28.4015, 1e-4);
}

#[test]
fn an_outlet_may_be_nil_before_breakthrough() {
    let lines = "sides.in.line = [[0, 0], [0, 1]]; sides.out.line = [[5, 0], [5, 1]]
        sides.a.line = [[0, 0], [5, 0]]; sides.b.line = [[0, 1], [5, 1]]
        fields.c = { diffusivity = 1, initial = 0, on.in.value = 1 }; time = { end = 0.1, outputs = 1 }
        report = { r = 'integral(c, out)', top = 'highest(c, out)' }";
    let solution = solved(&in_plane(lines), &to(1e-3));
    assert!(solution.last().report("r").unwrap().abs() < 1e-5);
    assert_eq!(solution.uncovered, ["report.r", "report.top"]);
}

#[test]
fn a_spike_that_only_one_node_sees_is_not_missed() {
    let in_corner = "source = 'exp(-(x^2 + y^2)/1e-6)*4/(pi*1e-6)'";
    let on_side = "boundary.inflow = 'exp(-((x - 0.5)^2 + y^2)/1e-5)/sqrt(pi*1e-5)'";
    for gain in [in_corner, on_side] {
        let field = format!("fields.u = {{ storage = 'u', diffusivity = 1, initial = 0, {gain} }}");
        let problem = in_plane(&format!("{SQUARE}; {field}; time.end = 1"));
        let solution = solved(&problem, &to(1e-3).degree(4));
        assert_near(solution.last().fields()[0].mass(), 1.0, 1e-3);
    }
}

#[test]
fn a_moving_torch_puts_in_its_heat_though_the_report_starts_as_rounding() {
    let lines = "sides.top.line = [[0, 0], [0.01, 0]]; sides.rest.line = [[0, 0], [0, -0.003], [0.01, -0.003], [0.01, 0]]
        report.r = 'integral(4e6*(T - 300))'; time.end = 0.1; [fields.T]; capacity = 4e6; conductivity = 30; initial = 300
        on.top.inflow = '1e7*exp(-((x - 0.002 - 0.01*t)/3e-4)^2)'";
    assert_report(lines, 1e-5, 300.0 * PI.sqrt());
}

#[test]
fn a_side_along_a_jump_in_the_conductivity_makes_it_exact() {
    let lines = "sides.rim.line = [[0.37, 0], [1, 0], [1, 1], [0.37, 1], [0, 1], [0, 0], [0.37, 0]]
        sides.seam.line = [[0.37, 0], [0.37, 1]]; report.r = 'u(0.5, 0.5)'; time.end = 1
        [fields.u]; between = ['rim']; storage = 0; diffusivity = 'if(x < 0.37, 1, 10)'
        boundary.value = 'min(x, 0.37 + (x - 0.37)/10)'";
    assert_report(lines, 1e-8, 0.383);
}

#[test]
fn errors_fall_with_the_degree_plus_one() {
    let field = "fields.u = { storage = 0, diffusivity = 1, boundary.value = 'exp(2*x)*cos(2*y)', exact = 'exp(2*x)*cos(2*y)' }";
    let problem = in_plane(&format!("{SQUARE}; {field}; time.end = 1"));
    for degree in [2, 4] {
        let [coarse, fine] = [4, 16].map(|cells| {
            let solution = solved(&problem, &piecewise(cells, degree));
            let nodes = solution.last().surface().unwrap().nodes().len() as f64;
            [solution.exact_errors.fields.unwrap(), nodes.sqrt().recip()].map(f64::ln)
        });
        let order = (coarse[0] - fine[0]) / (coarse[1] - fine[1]);
        assert!(order > degree as f64 + 0.6, "{order} at degree {degree}");
    }
}

#[test]
fn a_coarse_fixed_mesh_is_warned_of() {
    let problem = in_plane(&format!(
        "{SQUARE}; fields.u = {{ diffusivity = 1e-3, initial = 'cos(20*x)' }}; time.end = 1"
    ));
    assert_says(
        &solved(&problem, &piecewise(1, 4)).warnings[0],
        "under-resolved",
    );
}

#[test]
fn a_ball_about_an_axis_agrees_with_the_spherical_geometry() {
    let field = "storage = 'u + u^2', diffusivity = '1 + u', source = '-u'";
    let ball = file(&format!(
        "domain = {{ geometry = 'spherical', right = 1, right_speed = '-u_x' }}\ntime.end = 0.2\n\
         fields.u = {{ {field}, initial = '1 - x^2', right.value = 0 }}"
    ));
    let ball = last(&ball, &to(1e-8));
    let lines = format!(
        "domain.geometry = 'axisymmetric'; sides.axis.line = [[0, -1], [0, 1]]
        sides.skin = {{ curve = ['sin(pi*s)', 'cos(pi*s)'], speed = '-u_n' }}
        fields.u = {{ {field}, initial = '1 - x^2 - y^2', on.skin.value = 0 }}
        report.r = 'highest(y, skin)'; time.end = 0.2"
    );
    let solution = assert_report(&lines, 1e-4, ball.right());
    assert_near(
        solution.last().fields()[0].mass(),
        2.0 * ball.fields()[0].mass(),
        1e-4,
    );
}

#[test]
fn events_set_fields_and_variables() {
    let lines = "variables.total = { initial = 0, rate = 'integral(u)' }
        fields.u = { diffusivity = 0.1, source = '-u', initial = 0 }
        events.dose = { at = [0.2, 0.6], set.u = 'u + x*y^2' }; report.r = 'total'; time.end = 1";
    let exact = (2.0 - f64::exp(-0.8) - f64::exp(-0.4)) / 6.0;
    assert_report(&format!("{SQUARE}; {lines}"), 1e-4, exact);
}

#[test]
fn a_thermostat_in_a_plate_switches_when_one_in_a_rod_does() {
    let rest = |probe: &str| {
        format!(
            "variables.on.initial = 1\ntime.end = 600\n\
             events.off = {{ when = 'T({probe}) > 320', set.on = 0 }}\n\
             events.again = {{ when = 'T({probe}) < 315', set.on = 1 }}\n\
             [fields.T]\ncapacity = 2e6\nconductivity = 50\nsource = '400*(293 - T)'\ninitial = 293\n"
        )
    };
    let rod = file(&format!(
        "domain.right = 0.2\n{}left.inflow = '2e4*on'",
        rest("0.05")
    ));
    let plate = in_plane(&format!(
        "sides.heater.line = [[0, 0], [0, 0.1]]; sides.rest.line = [[0, 0], [0.2, 0], [0.2, 0.1], [0, 0.1]]
        {}on.heater.inflow = '2e4*on'",
        rest("0.05, 0.04")
    ));
    let [rod, plate] =
        [(rod, 1e-7), (plate, 1e-3)].map(|(own, accuracy)| solved(&own, &to(accuracy)).events);
    assert!(rod.len() > 2 && rod.len() == plate.len(), "{plate:?}");
    (rod.iter().zip(plate)).for_each(|(own, other)| assert_near(other.t, own.t, 1e-3));
}

#[test]
fn heat_is_kept_through_renewals_of_the_mesh_whichever_way_a_pool_lies() {
    let run = |axes: &str, across: &str| {
        let lines = format!(
            "sides.rim = {{ ellipse = {axes}, speed = '-u_n' }}; report.r = 'integral(1 + u)'; time.end = 1
            fields.u = {{ diffusivity = 1, initial = '8*(1 - {across})', boundary.value = 0 }}"
        );
        let solution = solved(&in_plane(&lines), &to(1e-3));
        let [first, end] = [&solution.snapshots()[0], solution.last()];
        assert_near(end.report("r").unwrap(), first.report("r").unwrap(), 1e-6);
        assert!(end.surface().unwrap().area() > 4.0 * first.surface().unwrap().area());
        end.surface().unwrap().area()
    };
    assert_near(
        run("[1, 0.5]", "x^2 - 4*y^2"),
        run("[0.5, 1]", "y^2 - 4*x^2"),
        1e-5,
    );
}

#[test]
fn a_narrow_source_stays_resolved_under_a_mesh_that_moves() {
    let lines = "sides.rim = { ellipse = [1, 0.8], speed = 1 }; report.r = 'integral(u)'; time.end = 0.3
        fields.u = { diffusivity = 1, initial = 0, source = 'exp(-((x - 0.5)^2 + (y - 0.2)^2)/1e-3)/(pi*1e-3)' }";
    assert_report(lines, 1e-3, 0.3);
}

#[test]
fn a_value_that_is_level_only_along_its_side_costs_no_cells() {
    let lines = "sides.rim.ellipse = [1, 1]; report.r = 'u(0, 0)'; time.end = 1
        fields.u = { storage = 0, diffusivity = 1, source = 4, boundary.value = 'exp(1 - x^2 - y^2) - 1' }";
    assert!(assert_report(lines, 1e-4, 1.0).method.cells < 30);
}

#[test]
fn a_sharp_front_reaches_six_digits_and_keeps_its_mass() {
    for n in [1.0, 2.0] {
        let solution = solved(&model("disc").parameter("n", n), &to(1e-6));
        let (area, k) = (
            solution.last().surface().unwrap().area(),
            1.0 / (2.0 * n + 2.0),
        );
        assert_near(area, PI * 2.0 / (n * k) * 4f64.powf(k), 1e-6);
        assert_near(
            solution.last().fields()[0].mass(),
            PI * 2.0 / (k * (n + 1.0)),
            1e-6,
        );
    }
}

const PASSIVE: &str =
    "fields.u = { diffusivity = 1, initial = 1, boundary.value = 1 }; report.r = 'area'";

#[test]
fn corners_follow_huygens() {
    let moving =
        |speed: f64| format!("{SQUARE}; sides.rim.speed = {speed}; {PASSIVE}; time.end = 0.2");
    assert_report(&moving(-1.0), 1e-6, 0.36);
    assert_report(&moving(1.0), 1e-3, 1.8 + 0.04 * PI);
    let error = discretise(&in_plane(&moving(1.0)), &Options::default())
        .err()
        .unwrap();
    assert_says(&error.to_string(), "a corner opens");
}

#[test]
fn a_front_slides_along_a_curved_wall() {
    let sides = "sides.bowl.curve = ['cos(pi*s)', '-sin(pi*s)']; sides.top = { line = [[-1, 0], [1, 0]], speed = -1 }";
    assert_report(
        &format!("{sides}; {PASSIVE}; time.end = 0.5"),
        1e-6,
        PI / 3.0 - 0.75f64.sqrt() / 2.0,
    );
}

#[test]
fn a_drop_settles_at_its_contact_angle() {
    let lines = "sides.floor = { line = [[0, 0], [1, 0]], angle = 75 }; sides.middle.line = [[0, 0], [0, 1]]
        sides.cap = { curve = ['sin(pi*s/2)', 'cos(pi*s/2)'], speed = '-p_n' }
        fields.p = { storage = 0, diffusivity = 1, on.cap.value = 'curvature' }
        report.r = 'highest(x, cap)'; time.end = 4";
    let angle = 75f64.to_radians();
    assert_report(
        lines,
        1e-3,
        angle.sin() * (0.5 * PI / (angle - angle.sin() * angle.cos())).sqrt(),
    );
}

#[test]
fn a_small_ripple_on_a_drop_fades_at_its_linear_rate() {
    let problem = model("hele-shaw-drop")
        .parameter("ripple", 1e-3)
        .report("r", "highest(x, rim)")
        .until(0.05);
    let height = last(&problem, &to(1e-6)).report("r").unwrap() - 1.0;
    assert_near(height, 1e-3 * f64::exp(-24.0 * 0.05), 1e-2);
}

#[test]
fn sides_that_meet_end_the_run_even_at_an_output() {
    let sides = "sides.wall.ellipse = [1, 1]; sides.hole = { ellipse = [0.2, 0.2], centre = [0, 0.4], speed = -1 }";
    let solution = solved(
        &in_plane(&format!("{sides}; {PASSIVE}; time.end = 1")),
        &to(1e-3),
    );
    assert_eq!(solution.status, Status::Touched);
    assert_near(solution.last().t(), 0.4, 1e-3);
    let (event, [x, y]) = (&solution.events[0], solution.events[0].place.unwrap());
    assert_says(&event.what, "`hole` and `wall` touched");
    assert!(x.hypot(y - 1.0) < 1e-2);
}

#[test]
fn data_that_are_steeper_than_a_sharp_front_are_followed() {
    let lines = "domain = { geometry = '2d', ellipse = [1, 1] }; time = { end = 0.3, outputs = 1 }; [fields.u]
        diffusivity = 'u'; initial = 'sqrt(1 - x^2 - y^2)'; boundary = 'sharp-front'";
    let radial = "domain = { geometry = 'cylindrical', right = 1 }\ntime.end = 0.3\n\
        fields.u = { diffusivity = 'u', initial = 'sqrt(1 - x^2)', right = 'sharp-front' }";
    let area = last(&in_plane(lines), &to(1e-2)).surface().unwrap().area();
    assert_near(
        area,
        PI * last(&file(radial), &to(1e-3)).right().powi(2),
        1e-3,
    );
}

#[test]
fn a_curve_that_moves_by_its_curvature_vanishes_on_time() {
    let lines = "sides.rim = { ellipse = [1, 0.5], speed = '-curvature' }; fields.u = { diffusivity = 1, initial = 0 }; time.end = 1";
    let solution = solved(&in_plane(lines), &Options::default());
    assert_eq!(solution.status, Status::Vanished);
    assert_near(solution.last().t(), 0.25, 1e-4);
    assert!((0.0..1e-3).contains(&solution.last().surface().unwrap().area()));
}

#[test]
fn fronts_that_are_ill_posed_say_so() {
    let suction = "sides.rim = { ellipse = [1, 0.9], speed = '-p_n' }
        fields.p = { storage = 0, diffusivity = 1, source = -1, boundary.value = 0 }; time.end = 1";
    let undercooled = "sides.far.ellipse = [5, 5]; sides.ice = { ellipse = [1, 1], speed = '-u_n' }
        fields.u = { diffusivity = 1, initial = '(1 - sqrt(x^2 + y^2))/4', on.ice.value = 0 }; time.end = 2";
    for lines in [suction, undercooled] {
        assert_says(&failure(lines), "ill-posed");
        assert_says(&failure(lines), "surface tension");
    }
}

#[test]
fn bad_outlines_and_what_cannot_be_solved_are_refused_by_name() {
    let field =
        |keys: &str| format!("fields.u = {{ diffusivity = 1, initial = 1{keys} }}; time.end = 1");
    let disc = "sides.rim.ellipse = [1, 1]";
    for (sides, keys, words) in [
        ("sides.rim.line = [[0, 0], [1, 0], [1, 1]]", "", "`rim`"),
        (
            "sides.rim.line = [[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]",
            "",
            "0.5",
        ),
        (
            "sides.rim.ellipse = [1, 1]; sides.hole = { ellipse = [1, 1], centre = [1, 0] }",
            "",
            "`hole`",
        ),
        (disc, ", on.rum.value = 0", "rim"),
        (disc, ", minimum = 0", "fields.u.minimum"),
        (disc, ", source = 'curvature'", "fields.u.source"),
        (
            "sides.rim.ellipse = [1, 1]; domain = { geometry = '2d', growth_rate = 1 }",
            "",
            "pressure",
        ),
        (
            "sides.rim.ellipse = [1, 1]; domain.geometry = 'axisymmetric'",
            "",
            "axis",
        ),
    ] {
        let geometry = if sides.contains("geometry") {
            ""
        } else {
            "domain.geometry = '2d'; "
        };
        let text = format!("{geometry}{sides}; {}", field(keys)).replace(';', "\n");
        let message = match ProblemFile::parse(&text) {
            Ok(own) => refusal(&own.problem, &own.options),
            Err(error) => error.to_string(),
        };
        assert_says(&message, words);
    }
}
