//! `driftmesh fit`.

use super::arguments::{Common, DataFlags};
use super::{Exit, terminal};
use crate::io::measurements::Data;
use crate::io::text::Text;
use crate::io::{plot, summary, tables};
use crate::numerics::Rounded;
use crate::study::{Fit, Measurement, Unknown, fit_with};

pub(super) fn run(common: &Common, source: &DataFlags, unknowns: &[Unknown]) -> Result<(), Exit> {
    let mut file = common.load()?;
    let data = Data::read(
        &Text::read_table(&source.data)?,
        &file.problem,
        &source.column,
        source.time_unit,
    )?;
    let measurements = &data.measurements;
    data.warnings
        .iter()
        .for_each(|warning| terminal::warn(warning));
    file.inputs.push(source.data.clone());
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
        let row = |(measurement, residual): (&Measurement, &f64)| {
            let Measurement {
                t, quantity, value, ..
            } = measurement;
            let numbers = [
                Some(*t),
                quantity.position(),
                Some(*value),
                Some(value - residual),
                Some(*residual),
            ];
            std::iter::once(quantity.heading())
                .chain(numbers.map(|number| number.map(tables::number).unwrap_or_default()))
                .collect()
        };
        let header = ["quantity", "t", "x", "measured", "fitted", "residual"].map(String::from);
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
    format!(
        "{}\n{}\n{}\n  {} rows of {columns}\n  {}\n",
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
