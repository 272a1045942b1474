//! A folder of results, as the start of a new run.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::ProblemFile;
use super::initial_file::InitialData;
use super::sheet::Dialect;
use super::text::Text;
use crate::problem::{Coefficient, Earlier, InputError, Resumption, refuse};
use crate::solution::{Ending, Status};

/// What is needed of `summary.json`.
#[derive(Deserialize)]
struct Summary {
    status: Status,
    t: f64,
    left: Option<f64>,
    right: Option<f64>,
    fields: BTreeMap<String, Extremes>,
    #[serde(default)]
    interfaces: BTreeMap<String, f64>,
    #[serde(default)]
    variables: BTreeMap<String, f64>,
}

/// A field whose region has closed has none.
#[derive(Deserialize)]
struct Extremes {
    max: Option<IgnoredAny>,
}

impl ProblemFile {
    /// Makes the problem go on from the results in a `folder`.
    pub(crate) fn start_from_folder(&mut self, folder: &Path) -> Result<(), InputError> {
        let summary: Summary = self.read_json(&folder.join("summary.json"))?;
        let path = folder.join("ending.json");
        let ending: Option<Ending> = path.exists().then(|| self.read_json(&path)).transpose()?;
        if ending.as_ref().is_some_and(|ending| !ending.is_sound()) {
            refuse!(
                "",
                "{} is damaged; remove it, to go on from the tables",
                path.display()
            );
        }
        // A release that knows no such file may have written over the others.
        let (status, earlier) = match ending.filter(|ending| ending.t == summary.t) {
            Some(ending) => (summary.status, ending.into_start()),
            None => (summary.status, self.start_in_tables(folder, summary)?),
        };
        self.problem = self.problem.clone().start_after(status, earlier)?;
        Ok(())
    }

    fn note_input(&mut self, path: &Path) -> Result<Text, InputError> {
        let text = Text::read_table(path, None)?;
        self.inputs.push(path.into());
        self.checksum = text.checksum(self.checksum);
        Ok(text)
    }

    fn read_json<T: DeserializeOwned>(&mut self, path: &Path) -> Result<T, InputError> {
        serde_json::from_str(&self.note_input(path)?.content).map_err(|error| {
            let message = format!("{} is not as a run writes it: {error}", path.display());
            InputError::new("", message)
        })
    }

    fn start_in_tables(&mut self, folder: &Path, summary: Summary) -> Result<Earlier, InputError> {
        const FROM_TABLES: &str = "the earlier folder has no ending.json, so the fields are \
            interpolated from its profiles.csv. The estimate does not cover the digits that this loses";
        let text = self.note_input(&folder.join("profiles.csv"))?;
        // A run writes no codes.
        let own = Dialect {
            missing: Some(Vec::new()),
            ..Dialect::default()
        };
        let mut fields = Vec::new();
        for (name, extremes) in summary.fields {
            let field = self.problem.fields.iter().find(|own| own.name == name);
            let data = (field.filter(|_| extremes.max.is_some())).map(|field| {
                InitialData::read(&text, field, Some(&name), &own, self.problem.calendar)
            });
            let data = data
                .transpose()?
                .map(|data| Coefficient::table(data.points));
            fields.push((name, data));
        }
        let ends = [("left", summary.left), ("right", summary.right)];
        let ends = ends
            .into_iter()
            .filter_map(|(name, x)| Some((name.into(), x?)));
        Ok(Earlier {
            boundaries: ends.chain(summary.interfaces).collect(),
            variables: summary.variables.into_iter().collect(),
            fields,
            resumption: Resumption {
                t: summary.t,
                warnings: vec![FROM_TABLES.into()],
                ..Resumption::default()
            },
        })
    }
}
