//! `driftmesh fit`.

use std::collections::BTreeSet;

use super::arguments::{Common, DataFlags};
use super::{Exit, terminal};
use crate::io::measurements::{Data, read_tables};
use crate::io::{plot, summary, tables};
use crate::numerics::Rounded;
use crate::study::{Fit, Measurement, Unknown, fit_with};

pub(super) fn run(common: &Common, source: &DataFlags, unknowns: &[Unknown]) -> Result<(), Exit> {
    let mut file = common.load()?;
    let tables = read_tables(&source.data, &source.sheet)?;
    let data = Data::read(tables, &file.problem, &source.request())?;
    let measurements = &data.measurements;
    data.warnings
        .iter()
        .for_each(|warning| terminal::warn(warning));
    file.inputs.extend(source.data.iter().cloned());
    let folder = common.folder(
        &file.inputs,
        &["fit.json", "fit.png", "fit.svg", "residuals.csv"],
    )?;

    let fit = terminal::with_progress(|extras| {
        fit_with(&file.problem, &file.options, unknowns, measurements, extras)
    })?;
    fit.warnings
        .iter()
        .for_each(|warning| terminal::warn(warning));
    let json = format!("{:#}\n", summary::fit_json(&data, &fit));
    let printed = terminal::print(&if common.json {
        json.clone()
    } else {
        as_text(&file.problem.title, &data, &fit)
    });
    if let Some(mut folder) = folder {
        let set = BTreeSet::from_iter(
            measurements
                .iter()
                .flat_map(|own| &own.settings)
                .map(|(name, _)| name),
        );
        let axes = 1 + usize::from(file.problem.region.is_some());
        let row = |(measurement, residual): (&Measurement, &f64)| {
            let Measurement {
                t, quantity, value, ..
            } = measurement;
            let results = [*value, value - residual, *residual].map(Some);
            let numbers = [&[Some(*t)], &quantity.place()[..axes], &results].concat();
            let setting = |name| Some(measurement.settings.iter().find(|(own, _)| own == name)?.1);
            let numbers = numbers.into_iter().chain(set.iter().copied().map(setting));
            std::iter::once(quantity.heading())
                .chain(numbers.map(|number| number.map(tables::number).unwrap_or_default()))
                .collect()
        };
        let header = [
            &["quantity", "t", "x", "y"][..2 + axes],
            &["measured", "fitted", "residual"],
        ];
        let header = header.concat().into_iter().map(String::from);
        let header = Vec::from_iter(header.chain(set.iter().copied().cloned()));
        folder.stage("residuals.csv", |out| {
            tables::write_csv(
                out,
                &header,
                measurements.iter().zip(&fit.residuals).map(row),
            )
        })?;
        folder.stage("fit.json", |out| out.write_all(json.as_bytes()))?;
        terminal::draw(
            &plot::fit(&file.problem.title, measurements, &fit),
            &mut folder,
            "fit",
        )?;
        folder.commit()?;
    }
    printed?;
    fit.converged.then_some(()).ok_or_else(|| {
        Exit::Failed("the fit did not converge; start nearer with --set, or give bounds".into())
    })
}

fn as_text(title: &str, data: &Data, fit: &Fit) -> String {
    let used = |(heading, role): &(String, String)| {
        if heading == role {
            format!("`{heading}`")
        } else {
            format!("`{heading}` as {role}")
        }
    };
    let columns = data.columns.iter().map(used).collect::<Vec<_>>().join(", ");
    let estimates = fit.estimates.iter().map(|estimate| {
        let error = estimate.standard_error.map_or_else(
            || "undetermined".into(),
            |error| Rounded(error, 2).to_string(),
        );
        vec![
            estimate.name.clone(),
            Rounded(estimate.value, 6).to_string(),
            error,
        ]
    });
    let residuals =
        summary::scatter(&data.measurements, fit)
            .into_iter()
            .map(|(quantity, count, rms)| {
                vec![quantity, count.to_string(), Rounded(rms, 3).to_string()]
            });
    let origin = data
        .calendar
        .date(0.0)
        .map_or(String::new(), |date| format!(", with t = 0 at {date}"));
    let chi_square = fit.chi_square.map_or(String::new(), |sum| {
        format!(
            "  chi-square {} for {} degrees of freedom\n",
            Rounded(sum, 4),
            fit.degrees_of_freedom
        )
    });
    format!(
        "{}\n{}\n{}\n{chi_square}  {} rows of {columns}{origin}\n  {}\n",
        summary::printable(title),
        terminal::columns(
            &["parameter", "estimate", "standard error"].map(String::from),
            &estimates.collect::<Vec<_>>()
        ),
        terminal::columns(
            &["measured", "count", "rms residual"].map(String::from),
            &residuals.collect::<Vec<_>>()
        ),
        data.rows,
        summary::method(&fit.solution.method)
    )
}
