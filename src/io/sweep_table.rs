//! The rows of a sweep, and the files through which an interrupted or sharded one is taken up
//! again.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use serde_json::Value;

use super::folder::Folder;
use super::tables::{domain_names, domain_numbers, number, text, write_csv};
use crate::error::Error;
use crate::problem::{InputError, Problem, refuse};
use crate::study::{Sweep, SweepRun};

pub(crate) struct SweepTable {
    pub header: Vec<String>,
    /// By the number of the run.
    pub rows: BTreeMap<usize, Vec<String>>,
    /// How many columns hold parameters. They follow the run's number, and the status follows them.
    pub parameters: usize,
    /// How many hold interfaces, variables and reports. They come before the last two.
    pub numbers: usize,
}

impl SweepTable {
    pub fn new(problem: &Problem, sweep: &Sweep) -> Self {
        let words = |words: &[&str]| {
            words
                .iter()
                .map(|&word| word.to_owned())
                .collect::<Vec<_>>()
        };
        let fields = problem
            .field_names()
            .into_iter()
            .flat_map(|name| ["mass", "min", "max"].map(|what| format!("{what}_{name}")))
            .collect();
        let (own, last) = (
            [
                words(&["status", "t"]),
                words(domain_names(problem.region.is_some())),
                fields,
            ]
            .concat(),
            words(&["error_estimate", "message"]),
        );
        let mut known = [words(&["run"]), own.clone(), last.clone()].concat();
        // The sweep's own columns keep their names.
        let mut distinct = |prefix: &str, mut name: String| {
            while known.contains(&name) {
                name.insert_str(0, prefix);
            }
            known.push(name.clone());
            name
        };
        let parameters = sweep
            .axes
            .iter()
            .map(|(name, _)| distinct("parameter_", name.clone()))
            .collect();
        let numbers = problem
            .number_names()
            .into_iter()
            .map(|name| distinct("result_", name))
            .collect();
        let header = [words(&["run"]), parameters, own, numbers, last].concat();
        Self {
            header,
            rows: BTreeMap::new(),
            parameters: sweep.axes.len(),
            numbers: problem.number_names().len(),
        }
    }

    /// A failed run has no numbers, so that none is taken for a result, but it has its reason.
    pub fn insert(&mut self, run: &SweepRun) {
        let mut row: Vec<String> = std::iter::once(run.number.to_string())
            .chain(run.values.iter().copied().map(number))
            .collect();
        if let Ok(solution) = &run.outcome {
            let last = solution.last();
            let fields = last
                .fields()
                .iter()
                .flat_map(|field| [field.mass(), field.min(), field.max()]);
            row.push(solution.status.to_string());
            row.extend(
                [last.t()]
                    .into_iter()
                    .chain(domain_numbers(last))
                    .chain(fields)
                    .chain(last.numbers.iter().map(|number| number.value))
                    .chain(solution.error_estimate)
                    .map(number),
            );
        } else {
            row.push("failed".into());
        }
        row.resize(self.header.len() - 1, String::new());
        row.push(text(
            &run.outcome
                .as_ref()
                .map_or_else(Error::to_string, |solution| solution.warnings.join("; ")),
        ));
        self.rows.insert(run.number, row);
    }

    pub fn failures(&self) -> usize {
        self.rows
            .values()
            .filter(|row| row[self.parameters + 1] == "failed")
            .count()
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write_csv(out, &self.header, self.rows.values().cloned())
    }

    /// Stages `stem.csv`, and beside it `stem.json`, which says what sweep the rows belong to.
    pub fn stage(
        &self,
        folder: &mut Folder,
        stem: &str,
        identity: &Value,
        is_complete: bool,
    ) -> io::Result<()> {
        // The record comes first, as a table without one would be taken for somebody else's.
        let record = serde_json::json!({ "format": 1, "complete": is_complete, "sweep": identity });
        folder.stage(&format!("{stem}.json"), |out| writeln!(out, "{record:#}"))?;
        folder.stage(&format!("{stem}.csv"), |out| self.write(out))
    }

    /// Takes over the `wanted` rows that the same sweep, or its shards, left in a folder.
    pub fn resume(
        &mut self,
        folder: &Path,
        stem: &str,
        identity: &Value,
        wanted: &[usize],
    ) -> Result<(), InputError> {
        let is_ours = read_record(&folder.join(format!("{stem}.json")))["complete"].is_boolean();
        let mut own = ["csv", "json"]
            .into_iter()
            .map(|ending| folder.join(format!("{stem}.{ending}")));
        if let Some(path) = own.find(|path| path.exists() && !is_ours) {
            refuse!(
                "--out",
                "{} was not written by a sweep; move it, or choose another folder",
                path.display()
            );
        }
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        for name in entries
            .filter_map(|entry| {
                Some(
                    entry
                        .file_name()
                        .to_str()?
                        .strip_suffix(".json")?
                        .to_owned(),
                )
            })
            .filter(|name| name.starts_with("sweep"))
        {
            let [record, table] =
                ["json", "csv"].map(|ending| folder.join(format!("{name}.{ending}")));
            let record = read_record(&record);
            if record["sweep"] == *identity && table.exists() {
                self.read_rows(&table, wanted)?;
            } else if name == stem && table.exists() {
                let (what, remedy) = if record["complete"] == false {
                    ("part of another", "finish that, delete it,")
                } else {
                    ("another, finished", "delete it")
                };
                refuse!(
                    "--out",
                    "{} holds {what} sweep; {remedy} or choose another folder",
                    table.display()
                );
            }
        }
        Ok(())
    }

    fn read_rows(&mut self, path: &Path, wanted: &[usize]) -> Result<(), InputError> {
        let altered = || {
            InputError::in_file(
                &path.display().to_string(),
                None,
                "it has been altered, so the sweep cannot resume from it; delete it to start \
                 afresh",
            )
        };
        let mut reader = csv::Reader::from_path(path).map_err(|_| altered())?;
        // A stored table may have a parameter's plain name, even where that repeats another
        // column's.
        let is_same = |(stored, own): (&str, &String)| {
            stored == own || stored == own.trim_start_matches("parameter_")
        };
        if !reader.headers().is_ok_and(|header| {
            header.len() == self.header.len() && header.iter().zip(&self.header).all(is_same)
        }) {
            return Err(altered());
        }
        for row in reader.into_deserialize::<Vec<String>>() {
            let row = row.map_err(|_| altered())?;
            let run = row[0].parse().map_err(|_| altered())?;
            if wanted.binary_search(&run).is_ok() {
                self.rows.insert(run, row);
            }
        }
        Ok(())
    }
}

/// It is null if there is none that can be read.
fn read_record(path: &Path) -> Value {
    let bytes = std::fs::read(path).unwrap_or_default();
    serde_json::from_slice(&bytes).unwrap_or_default()
}
