//! `driftmesh sweep`.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde_json::{Map, Value, json};

use super::arguments::Common;
use super::{Exit, terminal};
use crate::io::folder::Folder;
use crate::io::plot;
use crate::io::sweep_table::SweepTable;
use crate::study::{Extras, Sweep};

/// Rows are saved this often, so that little is lost even if the program is killed.
const SAVE_EVERY: Duration = Duration::from_secs(1);

pub(super) fn run(
    common: &Common,
    vary: &[(String, Vec<f64>)],
    shard: Option<(usize, usize)>,
) -> Result<(), Exit> {
    let file = common.load()?;
    let whole = vary.iter().fold(Sweep::default(), |sweep, (name, values)| {
        sweep.vary(name, values.iter().copied())
    });
    let sweep = shard
        .into_iter()
        .fold(whole, |sweep, (index, count)| sweep.shard(index, count));
    let numbers = sweep.numbers(&file.problem, &file.options)?;
    let stem = shard.map_or_else(
        || "sweep".into(),
        |(index, count)| format!("sweep-{index}-of-{count}"),
    );
    let identity = json!({
        "checksum": format!("{:016x}", file.checksum),
        "changes": common.changes(),
        "options": file.options,
        "vary": sweep.axes,
    });

    let folder = common.folder(&file.inputs, &[&format!("{stem}.")])?;
    let mut table = SweepTable::new(&file.problem, &sweep);
    if let Some(folder) = &folder {
        table.resume(folder.path(), &stem, &identity, &numbers)?;
    }
    if !table.rows.is_empty() {
        terminal::say(&format!(
            "{} of the {} runs are already done",
            table.rows.len(),
            numbers.len()
        ));
    }
    let waiting: Vec<usize> = numbers
        .iter()
        .copied()
        .filter(|number| !table.rows.contains_key(number))
        .collect();
    let save = |table: &SweepTable, folder: &mut Option<Folder>| {
        folder.iter_mut().try_for_each(|folder| {
            table
                .stage(folder, &stem, &identity, table.rows.len() == numbers.len())
                .and_then(|()| folder.commit())
        })
    };

    let shared = Mutex::new((table, folder, Instant::now()));
    let saved = terminal::with_progress(|bar| {
        let extras = Extras {
            progress: Some(&|_| !terminal::is_interrupted()),
            ..Extras::default()
        };
        // Runs are handed out in order, so an interrupted sweep leaves no wide gaps.
        waiting
            .iter()
            .take_while(|_| !terminal::is_interrupted())
            .par_bridge()
            .try_for_each(|&number| {
                let run = sweep.run(&file.problem, &file.options, number, &extras);
                let (table, folder, due) = &mut *shared
                    .lock()
                    .unwrap_or_else(|poisoned| poisoned.into_inner());
                if run.outcome.is_ok() || !terminal::is_interrupted() {
                    table.insert(&run);
                }
                bar.progress
                    .map(|report| report(table.rows.len() as f64 / numbers.len() as f64));
                let started = Instant::now();
                if started >= *due {
                    save(table, folder)?;
                    *due = started + SAVE_EVERY.max(20 * started.elapsed());
                }
                Ok::<_, std::io::Error>(())
            })
    });
    let (table, mut folder, _) = shared
        .into_inner()
        .unwrap_or_else(|poisoned| poisoned.into_inner());

    let printed = terminal::print(&if common.json {
        as_json(&table)
    } else {
        as_csv(&table)?
    });
    saved.and_then(|()| save(&table, &mut folder))?;
    if table.rows.len() < numbers.len() {
        let remedy = if folder.is_some() {
            "run the same command to resume"
        } else {
            "give --out to be able to resume"
        };
        return Err(Exit::Failed(format!(
            "interrupted after {} of {} runs; {remedy}",
            table.rows.len(),
            numbers.len()
        )));
    }
    if let Some(folder) = &mut folder {
        terminal::draw(&plot::sweep(&file.problem.title, &table), folder, &stem)?;
        folder.commit()?;
    }
    if table.failures() > 0 {
        terminal::warn(&format!(
            "{} of the {} runs failed; their rows say why",
            table.failures(),
            numbers.len()
        ));
    }
    Ok(printed?)
}

fn as_csv(table: &SweepTable) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    table.write(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn as_json(table: &SweepTable) -> String {
    let entry = |(name, cell): (&String, &String)| {
        (
            name.clone(),
            cell.parse().map_or_else(|_| json!(cell), Value::Number),
        )
    };
    let runs: Vec<Map<_, _>> = table
        .rows
        .values()
        .map(|row| {
            table
                .header
                .iter()
                .zip(row)
                .filter(|(_, cell)| !cell.is_empty())
                .map(entry)
                .collect()
        })
        .collect();
    format!("{:#}\n", json!({ "format": 1, "runs": runs }))
}
