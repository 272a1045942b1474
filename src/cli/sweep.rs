//! `driftmesh sweep`.

use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde_json::{Map, Value, json};

use super::arguments::Common;
use super::{Exit, terminal};
use crate::io::folder::Folder;
use crate::io::plot;
use crate::io::sweep_table::SweepTable;
use crate::problem::InputError;
use crate::study::{Extras, Sweep, SweepRun};

/// Rows are saved this often, so that little is lost even if the program is killed.
const SAVE_EVERY: Duration = Duration::from_millis(500);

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

    let mut folder = common.folder(&file.inputs, &[&format!("{stem}.")])?;
    let mut table = SweepTable::new(&file.problem, &sweep);
    let mut _claim = None;
    if let Some(folder) = &mut folder {
        const BUSY: &str = "another sweep is writing there; wait for it, or choose another folder";
        _claim = Some(
            folder
                .claim(&stem)?
                .ok_or_else(|| InputError::new("--out", BUSY))?,
        );
        table.resume(folder.path(), &stem, &identity, &numbers)?;
        folder.replace_all(|name| {
            ["png", "svg"]
                .iter()
                .any(|ending| name == format!("{stem}.{ending}"))
        });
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

    let saved = terminal::with_progress(|bar| {
        let (finished, runs) = channel();
        let solve = |finished: &mut std::sync::mpsc::Sender<_>, &number: &usize| {
            let extras = Extras {
                progress: Some(&|_| !terminal::is_interrupted()),
                ..Extras::default()
            };
            let run = sweep.run(&file.problem, &file.options, number, &extras);
            let was_cut_short = run.outcome.is_err() && terminal::is_interrupted();
            (!was_cut_short && finished.send(run).is_ok()).then_some(())
        };
        // Runs are handed out in order, so an interrupted sweep leaves no wide gaps.
        let queue = waiting.iter().take_while(|_| !terminal::is_interrupted());
        std::thread::scope(|scope| {
            scope.spawn(move || queue.par_bridge().try_for_each_with(finished, solve));
            let show = |done: usize| {
                _ = bar
                    .progress
                    .map(|report| report(done as f64 / numbers.len() as f64))
            };
            collect(runs, &mut table, show, |table| save(table, &mut folder))
        })
    });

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

/// Takes the `runs` into a table as they finish, and saves it soon after each.
fn collect(
    runs: Receiver<SweepRun>,
    table: &mut SweepTable,
    show: impl Fn(usize),
    mut save: impl FnMut(&SweepTable) -> io::Result<()>,
) -> io::Result<()> {
    /// Saving a vast table may take at most one part in so many of the time.
    const PARTS: u32 = 20;
    let (mut due, mut saved) = (Instant::now(), table.rows.len());
    loop {
        match runs.recv_timeout(SAVE_EVERY / 5) {
            Ok(run) => table.insert(&run),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        show(table.rows.len());
        let started = Instant::now();
        if started >= due && saved < table.rows.len() {
            save(table)?;
            (due, saved) = (
                started + SAVE_EVERY.max(PARTS * started.elapsed()),
                table.rows.len(),
            );
        }
    }
}

fn as_csv(table: &SweepTable) -> io::Result<String> {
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
