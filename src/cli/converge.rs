//! `driftmesh converge`.

use serde_json::json;

use super::arguments::Common;
use super::{Exit, terminal};
use crate::io::{plot, summary, tables};
use crate::numerics::Rounded;
use crate::study::{Level, converge_with};

pub(super) fn run(common: &Common, levels: usize) -> Result<(), Exit> {
    let mut file = common.load()?;
    file.drop_own_accuracy();
    let folder = common.folder(&file.inputs, &["convergence."])?;
    let study = terminal::with_progress(|extras| {
        converge_with(&file.problem, &file.options, levels, extras)
    })?;

    let (title, header) = (
        &file.problem.title,
        [
            "cells",
            "dt",
            "end_error",
            "end_order",
            "field_error",
            "field_order",
        ]
        .map(String::from),
    );
    let printed = terminal::print(&if common.json {
        format!(
            "{:#}\n",
            json!({ "format": 1, "levels": study.levels, "reference_cells": study.reference_cells })
        )
    } else {
        let rows: Vec<_> = study
            .levels
            .iter()
            .map(|level| {
                row(
                    level,
                    |dt| Rounded(dt, 4).to_string(),
                    |error| format!("{error:.3e}"),
                    |order| format!("{order:.2}"),
                )
            })
            .collect();
        let reference = study.reference_cells.map_or_else(
            || "the exact solution".into(),
            |cells| format!("a run with cells = {cells}, where no exact value is given"),
        );
        let method = &study.levels[0].method;
        let heading = format!(
            "{} scheme, {} mesh, {}; relative errors against {reference}",
            method.scheme, method.mesh, method.stepping.integrator
        );
        format!(
            "{}\n{heading}\n{}",
            summary::printable(title),
            terminal::columns(&header, &rows)
        )
    });
    if let Some(mut folder) = folder {
        let rows = study
            .levels
            .iter()
            .map(|level| row(level, tables::number, tables::number, tables::number));
        folder.stage("convergence.csv", |out| {
            tables::write_csv(out, &header, rows)
        })?;
        terminal::draw(
            &plot::convergence(title, &study),
            &mut folder,
            "convergence",
        )?;
        folder.commit()?;
    }
    Ok(printed?)
}

fn row(
    level: &Level,
    step: fn(f64) -> String,
    error: fn(f64) -> String,
    order: fn(f64) -> String,
) -> Vec<String> {
    vec![
        level.method.cells.to_string(),
        level.method.stepping.dt.map(step).unwrap_or_default(),
        error(level.end_error),
        level.end_order.map(order).unwrap_or_default(),
        error(level.field_error),
        level.field_order.map(order).unwrap_or_default(),
    ]
}
