//! Pictures of studies that span many runs.

use super::{Figure, Panel, Style, colour, thinned};
use crate::io::sweep_table::SweepTable;
use crate::numerics::{Rounded, bounds};
use crate::study::{Convergence, Fit, Level, Measurement};

pub(crate) fn convergence(title: &str, study: &Convergence) -> Figure {
    let mut panel = Panel {
        logarithmic: [true; 2],
        ..Panel::new("Convergence", "cells", "relative error")
    };
    let mut add = |index: usize, label: &str, error: fn(&Level) -> f64| {
        if study.levels.iter().any(|level| error(level) > 0.0) {
            let points = study
                .levels
                .iter()
                .map(|level| [level.method.cells as f64, error(level)]);
            panel.add(label, Style::LineAndDots, colour::distinct(index), points);
        }
    };
    add(0, "ends", |level| level.end_error);
    add(1, "fields", |level| level.field_error);
    let first = &study.levels[0];
    let guide = |level: &Level| {
        [
            level.method.cells as f64,
            2.0 * first.field_error
                * (first.method.cells as f64 / level.method.cells as f64).powi(2),
        ]
    };
    panel.add(
        "order 2",
        Style::Hairline,
        colour::INK,
        study.levels.iter().map(guide),
    );
    Figure {
        title: title.into(),
        panels: vec![panel],
    }
}

/// Each result that varies, against the first parameter, with a line for each combination of the
/// others.
pub(crate) fn sweep(title: &str, table: &SweepTable) -> Figure {
    let (header, status) = (&table.header, table.parameters + 1);
    let mut lines = Vec::<(&[String], Vec<&Vec<String>>)>::new();
    for row in table.rows.values() {
        match lines
            .iter()
            .position(|(others, _)| *others == &row[2..status])
        {
            Some(line) => lines[line].1.push(row),
            None if lines.len() < 100 => lines.push((&row[2..status], vec![row])),
            None => {}
        }
    }
    let values = |column: usize| {
        table
            .rows
            .values()
            .filter_map(move |row| row[column].parse::<f64>().ok())
    };
    let range = |column: usize| bounds(values(column));
    let spans_decades =
        |column: usize| matches!(range(column), [low, high] if low > 0.0 && high > 99.0 * low);
    let varies = |&column: &usize| {
        matches!(range(column), [low, high] if high - low > 1e-12 * high.abs())
            && !header[column].starts_with("min_")
    };

    let panel = |column: usize| {
        let mut panel = Panel {
            logarithmic: [spans_decades(1), spans_decades(column)],
            ..Panel::new(
                format!("Final {}", header[column]),
                &header[1],
                &header[column],
            )
        };
        for (index, (others, rows)) in lines.iter().enumerate() {
            let label = header[2..].iter().zip(*others).map(|(name, value)| {
                format!("{name} = {}", Rounded(value.parse().unwrap_or(f64::NAN), 3))
            });
            let mut points: Vec<[f64; 2]> = rows
                .iter()
                .filter_map(|row| Some([row[1].parse().ok()?, row[column].parse().ok()?]))
                .collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            let style = if points.len() > 60 {
                Style::Line
            } else {
                Style::LineAndDots
            };
            panel.add(
                label.collect::<Vec<_>>().join(", "),
                style,
                colour::ordered(index, lines.len()),
                points,
            );
        }
        panel
    };
    // What the problem names comes last in the table, and matters most.
    let (named, all) = (header.len() - 2 - table.numbers, header.len() - 2);
    let mut panels: Vec<_> = (named..all)
        .chain(status + 1..named)
        .filter(varies)
        .take(6)
        .map(panel)
        .collect();
    if panels.is_empty() {
        panels.push(panel(status + 1));
    }
    Figure {
        title: title.into(),
        panels,
    }
}

/// For each kind of measurement, the data with the model, and the residuals.
pub(crate) fn fit(title: &str, measurements: &[Measurement], fit: &Fit) -> Figure {
    let pairs: Vec<(&Measurement, f64)> = measurements
        .iter()
        .zip(fit.residuals.iter().copied())
        .collect();
    let kinds = pairs
        .chunk_by(|a, b| a.0.quantity.heading() == b.0.quantity.heading())
        .take(3);
    let (mut fits, mut residuals) = (Vec::new(), Vec::new());
    for kind in kinds {
        let distinct = |key: Key| {
            let mut values = Vec::from_iter(kind.iter().map(|(measurement, _)| key(measurement)));
            values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            values.dedup();
            values
        };
        /// What the measurements on one curve share.
        type Key = fn(&Measurement) -> [Option<f64>; 2];
        let [time, place]: [Key; 2] = [|own| [Some(own.t), None], |own| own.quantity.place()];
        // Profiles at a few times are drawn against x, and probes at a few places against t.
        let is_profiles =
            distinct(place).len() > distinct(time).len() && kind[0].0.quantity.suits(false);
        let ([along, across], along_name, across_names) = if is_profiles {
            ([place, time], "x", ["t", ""])
        } else {
            ([time, place], "t", ["x", "y"])
        };
        let along = |own: &Measurement| along(own)[0].unwrap_or(0.0);
        let (heading, groups) = (kind[0].0.quantity.heading(), distinct(across));
        let mut panel = Panel::new(
            format!("{heading}: measured (dots) and fitted"),
            along_name,
            &heading,
        );
        let members_of = |own: &[usize], group: [Option<f64>; 2]| {
            let own = own.iter().map(|&index| &measurements[index]);
            Vec::from_iter(
                own.filter(|own| own.quantity.heading() == heading && across(own) == group),
            )
        };
        let curves = fit.experiments.iter().flat_map(|(own, solution)| {
            let members_of = &members_of;
            groups
                .iter()
                .map(move |&group| (members_of(own, group), solution, group))
        });
        let curves = Vec::from_iter(curves.filter(|(members, ..)| !members.is_empty()));
        for (index, (members, solution, group)) in thinned(&curves, 6).enumerate() {
            let (snapshots, quantity, colour, group) = (
                solution.snapshots(),
                &members[0].quantity,
                colour::distinct(index),
                *group,
            );
            let curve = match snapshots
                .iter()
                .find(|snapshot| Some(snapshot.t()) == group[0])
                .and_then(|snapshot| snapshot.field(&heading))
            {
                Some(profile) if is_profiles => profile.points(),
                _ if is_profiles => Vec::new(),
                _ => snapshots
                    .iter()
                    .filter_map(|snapshot| Some([snapshot.t(), quantity.of(snapshot)?]))
                    .collect(),
            };
            let settings = members[0]
                .settings
                .iter()
                .map(|(name, value)| (name.as_str(), *value));
            let terms = settings.chain(
                (across_names.into_iter().zip(group)).filter_map(|(name, own)| Some((name, own?))),
            );
            let terms = terms.map(|(name, value)| format!("{name} = {}", Rounded(value, 4)));
            let label = terms
                .reduce(|a, b| format!("{a}, {b}"))
                .unwrap_or("model".into());
            panel.add(label, Style::Line, colour, curve);
            panel.add(
                "",
                Style::Dots,
                colour,
                members
                    .iter()
                    .map(|measurement| [along(measurement), measurement.value]),
            );
        }
        fits.push(panel);
        let mut panel = Panel::new(
            format!("Residuals of {heading}"),
            along_name,
            "measured - fitted",
        );
        panel.add(
            "",
            Style::Dots,
            colour::INK,
            thinned(kind, 2000).map(|(measurement, residual)| [along(measurement), *residual]),
        );
        residuals.push(panel);
    }
    fits.extend(residuals);
    Figure {
        title: title.into(),
        panels: fits,
    }
}
