//! The summary of a run or a fit, for programs and for people.

use serde_json::{Map, Value, json};

use super::measurements::Data;
use crate::numerics::Rounded;
use crate::options::Method;
use crate::problem::{Occasion, Problem};
use crate::solution::{Errors, NumberKind, Profile, Sensitivity, Solution, Status, Surface};
use crate::study::{Fit, Measurement};

/// `failure` says why the status is `failed`.
pub(crate) fn json(problem: &Problem, solution: &Solution, failure: Option<&str>) -> Value {
    let (title, calendar) = (&problem.title, problem.calendar);
    let (last, area) = (
        solution.last(),
        solution.last().surface().map(Surface::area),
    );
    let at_end = |value: f64| area.is_none().then_some(value);
    let describe = |field: &Profile| {
        let values = json!({
            "mass": field.mass(),
            "left": at_end(field.left()),
            "right": at_end(field.right()),
            "min": field.min(),
            "max": field.max(),
        });
        let is_endless = field.curve.is_endless != [false; 2];
        (
            field.name().to_owned(),
            without_nulls(values, if is_endless { &["mass"] } else { &[] }),
        )
    };
    let times = Occasion::time_name("");
    let numbers = |kind: NumberKind| {
        let entries: Map<_, _> = last
            .numbers_of(kind)
            .map(|number| {
                (
                    number.name.trim_start_matches(&times).into(),
                    json!(number.value),
                )
            })
            .collect();
        Some(entries).filter(|entries| !entries.is_empty())
    };
    without_nulls(
        json!({
            "format": 1,
            "title": Some(title).filter(|title| !title.is_empty()),
            "status": solution.status,
            "error": failure,
            "t": last.t(),
            "origin": calendar.date(0.0),
            "unit": calendar.origin.and(calendar.unit),
            "date": calendar.date(last.t()),
            "left": at_end(last.left()),
            "right": at_end(last.right()),
            "area": area,
            "fields": last.fields().iter().map(describe).collect::<Map<_, _>>(),
            "interfaces": numbers(NumberKind::Interface),
            "variables": numbers(NumberKind::Variable),
            "report": numbers(NumberKind::Report),
            "times": numbers(NumberKind::Time),
            "events": solution.events,
            "sensitivities": (!solution.sensitivities.is_empty())
                .then(|| solution.sensitivities.iter().map(mirror).collect::<Map<_, _>>()),
            "error_estimate": solution.error_estimate,
            "uncovered": solution.error_estimate.map(|_| &solution.uncovered),
            "exact_errors": solution.exact_errors.largest().map(|_| &solution.exact_errors),
            "method": solution.method,
            "stats": solution.stats,
            "warnings": solution.warnings,
        }),
        if area.is_none() {
            &["left", "right"]
        } else {
            &[]
        },
    )
}

/// The derivatives by one parameter, each where the summary has its number.
fn mirror(sensitivity: &Sensitivity) -> (String, Value) {
    let (mut tree, mut events) = (json!({}), Vec::new());
    for (path, derivative) in sensitivity.outputs.last().into_iter().flatten() {
        match path.starts_with("events.") {
            true => events.push(json!({ "t": derivative })),
            false => {
                *path.split('.').fold(&mut tree, |node, key| &mut node[key]) = json!(derivative)
            }
        }
    }
    tree["events"] = events.into();
    (sensitivity.parameter.clone(), tree)
}

/// But for those that are `kept`.
fn without_nulls(mut object: Value, kept: &[&str]) -> Value {
    if let Value::Object(entries) = &mut object {
        entries.retain(|key, value| !value.is_null() || kept.contains(&key.as_str()));
    }
    object
}

pub(crate) fn text(problem: &Problem, solution: &Solution) -> String {
    let (last, stats) = (solution.last(), &solution.stats);
    let shown = |value: f64| Rounded(value, 10);
    let mut rows = vec![
        (
            "status".to_owned(),
            format!("{} at t = {}", solution.status, shown(last.t())),
        ),
        (
            "domain".to_owned(),
            last.surface().map_or_else(
                || format!("{} to {}", shown(last.left()), shown(last.right())),
                |surface| {
                    format!(
                        "area {}, on {} nodes",
                        shown(surface.area()),
                        surface.nodes().len()
                    )
                },
            ),
        ),
    ];
    let mark = |paths: &[String]| match paths.iter().any(|path| solution.uncovered.contains(path)) {
        true => " (?)",
        false => "",
    };
    rows[1].1 += mark(&["left".into(), "right".into()]);
    for field in last.fields().iter().filter(|field| !field.curve.is_empty()) {
        let marked = |name: &str, value: f64| {
            format!(
                "{}{}",
                shown(value),
                mark(&[format!("fields.{}.{name}", field.name())])
            )
        };
        let [min, max, mass] = [
            marked("min", field.min()),
            marked("max", field.max()),
            marked("mass", field.mass()),
        ];
        let mass = match (field.curve.is_endless, field.mass().is_nan()) {
            ([false, false], _) => format!("mass {mass}"),
            (_, false) => format!("excess mass {mass}"),
            (_, true) => "no finite mass".into(),
        };
        rows.push((
            field.name().to_owned(),
            format!("from {min} to {max}, {mass}"),
        ));
    }
    let value = |value: f64| {
        if value.is_finite() {
            shown(value).to_string()
        } else {
            "no value".into()
        }
    };
    rows.extend(last.numbers.iter().map(|number| {
        (
            number.name.clone(),
            value(number.value) + mark(&[number.path()]),
        )
    }));
    let dates = problem
        .calendar
        .date(0.0)
        .zip(problem.calendar.date(last.t()));
    rows.extend(
        dates.map(|(origin, end)| ("date".into(), format!("{end}, with t = 0 at {origin}"))),
    );
    for Sensitivity { parameter, outputs } in &solution.sensitivities {
        let changing = outputs
            .last()
            .into_iter()
            .flatten()
            .filter(|(_, own)| own.is_normal());
        rows.extend(
            changing
                .filter(|(path, _)| !path.starts_with("events."))
                .map(|(path, derivative)| {
                    let mark = mark(&[format!("sensitivities.{parameter}.{path}")]);
                    (
                        format!("by {parameter}"),
                        format!("{path} {}{mark}", Rounded(*derivative, 7)),
                    )
                }),
        );
    }
    /// The JSON has them all.
    const MOST_EVENTS: usize = 20;
    rows.extend(
        solution
            .events
            .iter()
            .take(MOST_EVENTS)
            .enumerate()
            .map(|(index, event)| {
                let mark = mark(&[format!("events.{index}.t")]);
                (
                    "event".to_owned(),
                    format!("{} at t = {}{mark}", event.what, shown(event.t)),
                )
            }),
    );
    if let Some(more @ 1..) = solution.events.len().checked_sub(MOST_EVENTS) {
        rows.push((
            String::new(),
            format!("and {more} more, which --json lists"),
        ));
    }
    rows.extend(solution.error_estimate.map(|estimate| {
        (
            "estimate".to_owned(),
            format!("relative error estimated at {estimate:.1e}"),
        )
    }));
    rows.extend(
        solution
            .exact_errors
            .largest()
            .map(|_| ("exact".to_owned(), errors(&solution.exact_errors))),
    );
    rows.push(("method".to_owned(), method(&solution.method)));
    let milliseconds = Rounded(1e3 * stats.solve_seconds, 2);
    rows.push((
        "work".to_owned(),
        format!(
            "{} steps, {} right-hand sides, {milliseconds} ms",
            stats.steps, stats.rhs_evaluations
        ),
    ));

    let lines = rows
        .iter()
        .map(|(label, value)| format!("  {label:<9} {value}\n"));
    std::iter::once(format!("{}\n", printable(&problem.title)))
        .chain(lines)
        .collect()
}

/// What the estimate leaves out, if anything.
pub(crate) fn note(solution: &Solution) -> Option<String> {
    match (solution.error_estimate, &solution.uncovered[..]) {
        _ if solution.status == Status::Failed => None,
        (None, _) => Some(
            "this run has no estimate of its error; for one, give `accuracy` in place of `cells`"
                .into(),
        ),
        (_, []) => None,
        (_, paths) => Some(format!(
            "the estimate does not cover {}. A number may have few correct digits if it is near zero, \
             or is taken just as something opens or closes",
            paths.join(", ")
        )),
    }
}

fn errors(errors: &Errors) -> String {
    let named = [
        ("left end", errors.left),
        ("right end", errors.right),
        ("interfaces", errors.interfaces),
        ("fields", errors.fields),
    ];
    let known: Vec<_> = named
        .into_iter()
        .filter_map(|(name, error)| Some(format!("{:.1e} in the {name}", error?)))
        .collect();
    format!("relative error {}", known.join(", "))
}

pub(crate) fn method(method: &Method) -> String {
    let Method {
        scheme,
        mesh,
        stepping,
        ..
    } = method;
    let size = method.resolution();
    let step = stepping.dt.map_or_else(
        || format!("rtol {}", Rounded(stepping.rtol, 2)),
        |dt| format!("dt {}", Rounded(dt, 4)),
    );
    format!(
        "{scheme} scheme {size}, {mesh} mesh, {} with {step}",
        stepping.integrator
    )
}

/// A user's text without the control characters that would upset a terminal or an SVG file.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
                ' '
            } else {
                c
            }
        })
        .collect()
}

/// The heading, the count and the root mean square residual of each kind of measurement, which come
/// sorted by kind.
pub(crate) fn scatter(measurements: &[Measurement], fit: &Fit) -> Vec<(String, usize, f64)> {
    let mut residuals = fit.residuals.iter();
    let kinds = measurements.chunk_by(|a, b| a.quantity.heading() == b.quantity.heading());
    let mut squares = |count: usize| {
        residuals
            .by_ref()
            .take(count)
            .map(|residual| residual * residual)
            .sum::<f64>()
    };
    kinds
        .map(|kind| {
            (
                kind[0].quantity.heading(),
                kind.len(),
                (squares(kind.len()) / kind.len() as f64).sqrt(),
            )
        })
        .collect()
}

pub(crate) fn fit_json(data: &Data, fit: &Fit) -> Value {
    let columns: Vec<_> = data
        .columns
        .iter()
        .map(|(heading, role)| json!({ "heading": heading, "as": role }))
        .collect();
    let residuals: Vec<_> = scatter(&data.measurements, fit)
        .into_iter()
        .map(|(quantity, count, rms)| json!({ "quantity": quantity, "count": count, "rms": rms }))
        .collect();
    json!({
        "format": 1,
        "converged": fit.converged,
        "estimates": fit.estimates,
        "covariance": fit.covariance,
        "chi_square": fit.chi_square,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "origin": data.calendar.date(0.0),
        "residuals": residuals,
        "data": { "rows": data.rows, "columns": columns, "warnings": data.warnings },
        "method": fit.solution.method,
        "warnings": fit.warnings,
    })
}
