//! The rows of a sweep, and the files through which an interrupted or sharded one is taken up again.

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
}

impl SweepTable {
    pub fn new(problem: &Problem, sweep: &Sweep) -> Self {
        let words = |words: &[&str]| {
            words
                .iter()
                .map(|&word| word.to_owned())
                .collect::<Vec<_>>()
        };
        let parameters = sweep.axes.iter().map(|(name, _)| name.clone()).collect();
        let fields = problem
            .field_names()
            .into_iter()
            .flat_map(|name| ["mass", "min", "max"].map(|what| format!("{what}_{name}")))
            .collect();
        let header = [
            words(&["run"]),
            parameters,
            words(&["status", "t"]),
            words(domain_names(problem.region.is_some())),
            fields,
            words(&["error_estimate", "message"]),
        ]
        .concat();
        Self {
            header,
            rows: BTreeMap::new(),
            parameters: sweep.axes.len(),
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
        folder.stage(&format!("{stem}.csv"), |out| self.write(out))?;
        let record = serde_json::json!({ "format": 1, "complete": is_complete, "sweep": identity });
        folder.stage(&format!("{stem}.json"), |out| writeln!(out, "{record:#}"))
    }

    /// Takes over the `wanted` rows that the same sweep, or its shards, left in a folder.
    pub fn resume(
        &mut self,
        folder: &Path,
        stem: &str,
        identity: &Value,
        wanted: &[usize],
    ) -> Result<(), InputError> {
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
            let record: Value = std::fs::read(record)
                .ok()
                .and_then(|bytes| serde_json::from_slice(&bytes).ok())
                .unwrap_or_default();
            if record["sweep"] == *identity && table.exists() {
                self.read_rows(&table, wanted)?;
            } else if name == stem && record["complete"] == false && table.exists() {
                refuse!(
                    "--out",
                    "{} holds part of another sweep; finish that, delete it, or choose another folder",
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
                "it has been altered, so the sweep cannot resume from it; delete it to start afresh",
            )
        };
        let mut reader = csv::Reader::from_path(path).map_err(|_| altered())?;
        if !reader
            .headers()
            .is_ok_and(|header| header.iter().eq(&self.header))
        {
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
