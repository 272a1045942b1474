//! Storages, fluxes, variables, tables and reports.

use std::f64::consts::PI;

use driftmesh::*;
use tempfile::tempdir;

use crate::support::*;

/// Every kind of thing that is not local drives it.
pub const FAR_REACHING: &str = r#"
    [variables.v]
    initial = 0.5
    rate = "u(0.3) - u_x(right) + right_t - v"
    [domain]
    right = 1
    right_speed = "0.2*mass_u - 0.1*w(left)"
    [fields.u]
    capacity = "1 + u^2"
    diffusivity = "1 + 0.1*v*right"
    source = "integral(u*w) - u(0.7) + right_t"
    initial = "1 + x^2"
    right = { condition = "u_x + u^2 = 6*v" }
    [fields.w]
    storage = 0
    diffusivity = 1
    flux = "0.3*u_x"
    source = "u - w^3"
    [time]
    end = 1"#;

fn first(snapshot: &Snapshot) -> &Profile {
    &snapshot.fields()[0]
}

fn exact_error(problem: &Problem, options: &Options) -> f64 {
    solved(problem, options).exact_errors.largest().unwrap()
}

/// u = log(2 + e^-t·cos x) makes the storage e^u obey the heat equation, on a domain whose end
/// moves.
fn exponential_storage(form: fn(Field, &'static str) -> Field) -> Problem {
    let exact = "log(2 + exp(-t)*cos(x))";
    let field = form(Field::new("u"), "exp(u)")
        .diffusivity("exp(u)")
        .initial(exact)
        .exact(exact)
        .right(End::value(exact));
    Problem::new(0.0, 1.0)
        .right_speed("1 + t")
        .field(field)
        .time(0.0, 1.0)
}

#[test]
fn a_storage_and_a_capacity_converge_at_their_orders() {
    for problem in [
        exponential_storage(Field::storage),
        exponential_storage(Field::capacity),
    ] {
        assert_order(2.0, 20, |cells| exact_error(&problem, &staggered(cells)));
        assert!(
            exact_error(&problem, &piecewise(8, 3))
                < exact_error(&problem, &piecewise(4, 3)) / 14.0
        );
        assert!(exact_error(&problem, &to(1e-8)) < 1e-8);
    }
}

#[test]
fn a_stored_amount_is_conserved_through_changes_of_mesh() {
    let field = Field::new("h")
        .storage("h + 3*tanh(5*h)")
        .diffusivity(1.0)
        .initial("if(x < 0.3, 1, -1)");
    let solution = solved(
        &Problem::new(0.0, 1.0).field(field).time(0.0, 0.2),
        &to(1e-4),
    );
    let amount = -0.4 * (1.0 + 3.0 * 5f64.tanh());
    solution
        .snapshots()
        .iter()
        .for_each(|snapshot| assert_near(first(snapshot).mass(), amount, 1e-11));
}

#[test]
fn a_jump_in_a_storage_makes_no_new_extremum() {
    let field = Field::new("T")
        .storage("T + if(T > 0, 1, 0)")
        .diffusivity(1.0)
        .initial(-1e-9)
        .left(End::value(1.0));
    let problem = Problem::new(0.0, 2.0)
        .field(field)
        .report("front", "last(T > 0)")
        .time(0.0, 0.5);
    let end = last(&problem, &staggered(60).rtol(1e-6));
    assert!(first(&end).max() <= 1.0 + 1e-9);
    // Neumann's front, to within a cell.
    assert_near(
        end.report("front").unwrap(),
        2.0 * 0.620_062_6 * 0.5f64.sqrt(),
        0.04,
    );
    assert_says(&refusal(&problem, &piecewise(8, 4)), "the storage jumps");
}

#[test]
fn the_models_meet_their_references() {
    // Finite volumes on up to 3200 cells, extrapolated.
    let ground = last(&model("permafrost"), &to(1e-6));
    assert_near(ground.report("probe").unwrap(), 0.946_056_485, 1e-5);
    assert_near(ground.report("thaw_depth").unwrap(), 0.501_311_711, 1e-5);
    // Finite volumes on up to 1600 cells, extrapolated.
    let soil = last(&model("infiltration"), &to(1e-3));
    assert_near(first(&soil).mass(), 15.106_407, 1e-4);
    assert_near(soil.report("head_at_40").unwrap(), -100.462_24, 1e-3);
    // Collocation at two degrees; for the bubble, in similarity variables.
    let film = last(&model("biofilm"), &to(1e-8));
    assert_near(film.right(), 0.397_420_905_9, 2e-8);
    assert_near(film.variable("tank").unwrap(), 0.324_596_329_9, 4e-8);
    assert_near(
        last(&model("dissolving-bubble"), &to(1e-6)).left(),
        0.737_084_67,
        1e-5,
    );
    let tissue = last(&model("chemotaxis"), &to(1e-8));
    assert_near(first(&tissue).left(), 1.265_242_648, 2e-8);
    assert_near(first(&tissue).mass(), 3.0, 1e-12);
}

#[test]
fn a_nonlinear_quasi_steady_field_is_bratus() {
    let field = Field::new("u")
        .capacity(0.0)
        .diffusivity(1.0)
        .source("t*exp(u)")
        .boundary(End::value(0.0));
    let end = last(
        &Problem::new(0.0, 1.0).field(field).time(0.0, 2.0),
        &to(1e-9),
    );
    // The peak is 2·log cosh(θ/4), where θ = √(2t)·cosh(θ/4).
    let theta = (0..200).fold(0.0, |theta: f64, _| 2.0 * (theta / 4.0).cosh());
    assert_near(first(&end).max(), 2.0 * (theta / 4.0).cosh().ln(), 1e-9);
}

#[test]
fn ice_that_flows_by_a_flux_follows_halfars_solution() {
    // H = t^(-1/11)·(1 - (x/t^(1/11))^(4/3))^(3/7), from t = 1, if the flux has this factor.
    let ice = Field::new("H")
        .flux("-(7/4)^3/11*H^5*H_x^3")
        .initial("max(1 - x^(4/3), 0)^(3/7)");
    let end = last(
        &Problem::new(0.0, 2.0).field(ice).time(1.0, 3.0).outputs(1),
        &to(1e-3),
    );
    assert_near(first(&end).left(), 3f64.powf(-1.0 / 11.0), 1e-3);
}

#[test]
fn a_tank_loses_what_its_sheet_gains() {
    let sheet = Field::new("u")
        .diffusivity(1.0)
        .initial(0.0)
        .right(End::value("tank"));
    let problem = Problem::new(0.0, 1.0)
        .field(sheet)
        .report("total", "mass_u + 2*tank")
        .time(0.0, 8.0);
    for rate in [
        "-u_x(right)/2".into(),
        Coefficient::of(["u_x(right)"], |[slope]| -0.5 * slope),
    ] {
        let solution = solved(&problem.clone().variable("tank", 1.0, rate), &to(1e-7));
        solution
            .snapshots()
            .iter()
            .for_each(|snapshot| assert_near(snapshot.report("total").unwrap(), 2.0, 1e-7));
        assert_near(solution.last().variable("tank").unwrap(), 2.0 / 3.0, 1e-7);
    }
}

#[test]
fn what_is_not_local_agrees_across_schemes_and_integrators() {
    let (problem, variable) = (file(FAR_REACHING), |end: Snapshot| {
        end.variable("v").unwrap()
    });
    let reference = variable(last(&problem, &to(1e-8)));
    assert_order(2.0, 40, |cells| {
        variable(last(&problem.clone().outputs(1), &staggered(cells))) - reference
    });
    for integrator in [Integrator::Bdf, Integrator::Rk45] {
        assert_near(
            variable(last(
                &problem,
                &piecewise(2, 5).rtol(1e-7).integrator(integrator),
            )),
            reference,
            1e-3,
        );
    }
}

#[test]
fn reports_on_a_front_are_those_of_barenblatts_solution() {
    // u = (1 - x²/t^(2/3))/t^(1/3) solves u_t = (u·u_x)_x/6.
    let gas = Field::new("u")
        .diffusivity("u/6")
        .initial("1 - x^2")
        .right(End::SharpFront);
    let reports = [
        ("speed", "right_t", 1.0 / 12.0),
        ("moment", "integral(u*x^2)", 8.0 / 15.0),
        ("half", "last(u > 0.25)", 2f64.sqrt()),
        ("slope", "u_x(1)", -0.25),
    ];
    let problem = reports.iter().fold(
        Problem::new(0.0, 1.0).field(gas).time(1.0, 8.0),
        |problem, (name, formula, _)| problem.report(name, *formula),
    );
    let end = last(&problem.report("never", "first(u > 2)"), &to(1e-7));
    reports
        .iter()
        .for_each(|(name, _, exact)| assert_near(end.report(name).unwrap(), *exact, 1e-7));
    assert_eq!(end.report("never"), None);
}

#[test]
fn a_stop_may_watch_a_place() {
    let rod = Field::new("u")
        .diffusivity(1.0)
        .initial("sin(pi*x)")
        .boundary(End::value(0.0));
    let problem = Problem::new(0.0, 1.0)
        .field(rod)
        .time(0.0, 1.0)
        .stop_when("u(0.5) < 0.1");
    assert_near(last(&problem, &to(1e-8)).t(), 10f64.ln() / (PI * PI), 1e-8);
}

#[test]
fn no_row_of_a_table_is_stepped_over_and_the_cost_is_linear() {
    let steps = |rows: u32, interpolation| {
        let rain = Table::new((0..=rows).map(|day| [f64::from(day), f64::from(day % 50 == 7)]))
            .interpolation(interpolation);
        let soil = Field::new("u")
            .diffusivity(1.0)
            .initial(1.0)
            .left(End::inflow("rain(t)"));
        let solution = solved(
            &Problem::new(0.0, 1.0)
                .table("rain", rain)
                .field(soil)
                .time(0.0, f64::from(rows)),
            &to(1e-4),
        );
        assert_near(
            first(solution.last()).mass(),
            1.0 + f64::from(rows / 50),
            1e-6,
        );
        assert!(solution.warnings.is_empty());
        solution.stats.steps
    };
    for interpolation in [
        Interpolation::Linear,
        Interpolation::Steps,
        Interpolation::Smooth,
    ] {
        assert!(steps(1000, interpolation) < 12 * steps(100, interpolation));
    }
}

#[test]
fn a_table_that_is_read_beyond_its_range_gets_a_warning() {
    let rod = Field::new("T")
        .diffusivity("k(T)")
        .initial(0.0)
        .left(End::value("3*t"));
    let problem = Problem::new(0.0, 1.0)
        .table("k", Table::new([[0.0, 1.0], [2.0, 2.0]]))
        .field(rod);
    assert!(
        solved(&problem.clone().time(0.0, 0.5), &to(1e-4))
            .warnings
            .is_empty()
    );
    assert_says(
        &solved(&problem.time(0.0, 1.0), &to(1e-4)).warnings.concat(),
        "`k` runs from 0 to 2, but was read at 3",
    );
}

#[test]
fn named_numbers_reach_every_output_and_can_be_fitted() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let summary = command(folder, "run biofilm --json --out out").json();
    assert_near(
        summary["variables"]["tank"].as_f64().unwrap(),
        0.324_596,
        1e-4,
    );
    let history = read(folder, "out/history.csv");
    assert!(history.starts_with("t,left,right,mass_S,tank,uptake\n"));
    assert_says(
        &command(folder, "sweep biofilm --vary feed=1,2").stdout,
        ",tank,uptake,error_estimate",
    );
    let rows = history
        .lines()
        .map(|line| Vec::from_iter(line.split(',')))
        .map(|cells| format!("{},{}\n", cells[0], cells[5]));
    std::fs::write(folder.join("uptake.csv"), rows.collect::<String>()).unwrap();
    let fit = command(
        folder,
        "fit biofilm --set demand=6 --fit demand=0: --data uptake.csv --json",
    )
    .json();
    assert_near(fit["estimates"][0]["value"].as_f64().unwrap(), 10.0, 1e-3);
}

#[test]
fn mistakes_name_their_key() {
    let with = |field: Field| Problem::new(0.0, 1.0).field(field).time(0.0, 1.0);
    let rod = || Field::new("u").diffusivity(1.0).initial(1.0);
    let doubling = (0..40).fold(
        with(rod().source("d40")).definition("d0", "u"),
        |problem, k| problem.definition(&format!("d{}", k + 1), format!("d{k}*d{k}")),
    );
    for (problem, key, says) in [
        (
            with(rod()).definition("a", "b").definition("b", "a"),
            "definitions.",
            "leads back",
        ),
        (doubling, "definitions.d", "terms"),
        (
            with(rod()).variable("v", 0.0, "u"),
            "variables.v.rate",
            "`u(right)`",
        ),
        (
            with(rod().source("last(u > 0)")),
            "fields.u.source",
            "reports, events and the stop",
        ),
        (
            with(rod().storage("u").capacity(1.0)),
            "fields.u.capacity",
            "not both",
        ),
        (with(rod().storage("-u")), "fields.u.storage", "must rise"),
        (
            with(rod()).table("k", Table::new([[0.0, 1.0], [0.0, 2.0]])),
            "tables.k",
            "two values",
        ),
        (with(rod().storage(0.0)), "fields.u", "nothing pins down"),
        (
            with(rod().storage(0.0).source("0*u + 1")),
            "fields.u",
            "value at an end",
        ),
        (
            cosine(2.0).variable("v", 0.0, 1.0),
            "variables.v",
            "fixed domain",
        ),
    ] {
        let message = refusal(&problem, &Options::default());
        assert_says(&message, key);
        assert_says(&message, says);
    }
    assert_says(
        &refusal(&model("chemotaxis"), &on(Scheme::Nodal, 20)),
        "fields.n.drift",
    );
}

#[test]
fn soil_that_saturates_fails_with_the_place_and_the_remedy() {
    let soil = Field::new("h")
        .storage("exp(min(h, 0))")
        .diffusivity(1.0)
        .initial(-1.0)
        .left(End::inflow(5.0));
    let message = solve(
        &Problem::new(0.0, 1.0).field(soil).time(0.0, 1.0),
        &staggered(20).rtol(1e-6),
    )
    .unwrap_err()
    .to_string();
    assert_says(&message, "near x = 0.025");
    assert_says(&message, "compressibility");
}

/// Cahn and Hilliard's equation. About c = 0.3, a wave of number k grows at k²(1 - 3c² - εk²).
#[test]
fn a_quasi_steady_field_may_be_held_by_its_source_alone() {
    let problem = file(
        r#"
        domain.right = 1
        fields.c = { flux = "-mu_x", initial = "0.3 + 1e-4*cos(pi*x)" }
        fields.mu = { storage = 0, flux = "0.01*c_x", source = "c^3 - c - mu" }
        report.wave = "(c(left) - c(right))/2"
        time.end = 0.1"#,
    );
    let rate = PI.powi(2) * (1.0 - 3.0 * 0.09 - 0.01 * PI.powi(2));
    let wave = last(&problem, &piecewise(4, 7)).report("wave").unwrap();
    assert_near(wave / 1e-4, (0.1 * rate).exp(), 1e-4);
}

/// Gas flows to a well from a reservoir ten thousand times as wide.
#[test]
fn a_rate_sees_the_flux_that_leaves_under_a_nonlinear_diffusivity() {
    let problem = file(
        r#"
        domain = { geometry = "cylindrical", left = 0.1, right = 1000 }
        fields.p = { storage = "0.1*p", diffusivity = "5e-10*p", initial = 3e7, left.value = 5e6 }
        variables.produced = { initial = 0, rate = "left*5e-10*p(left)*p_x(left)" }
        time.end = 3e8"#,
    );
    let solution = solved(&problem, &to(1e-4));
    let lost = first(&solution.snapshots()[0]).mass() - first(solution.last()).mass();
    assert_near(solution.last().variable("produced").unwrap(), lost, 1e-5);
}
