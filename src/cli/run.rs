//! `driftmesh run`.

use super::Exit;
use super::arguments::Common;
use super::terminal::{self, Progress};
use crate::io::folder::Folder;
use crate::io::{plot, summary, tables};
use crate::solution::Solution;
use crate::study::{Extras, solve_with};

const FILES: [&str; 5] = ["profiles.csv", "history.csv", "summary.json", "overview.png", "overview.svg"];

pub(super) fn run(common: &Common) -> Result<(), Exit> {
    let file = common.load()?;
    file.problem.compile().map_err(|error| file.problem.origin.locate(error))?;
    let prepare = |path: &_| Folder::prepare(path, &file.inputs, |name| FILES.contains(&name));
    let mut folder = common.out.as_deref().map(prepare).transpose()?;

    terminal::catch_interrupts();
    let outcome = {
        let progress = Progress::new();
        let extras = Extras {
            frames: folder.is_some(),
            progress: Some(&|share| progress.report(share)),
            ..Extras::default()
        };
        solve_with(&file.problem, &file.options, &extras)
    };
    if let Some(solution) = outcome.as_ref().map_or_else(|error| error.solution(), Some) {
        let (title, failure) = (&file.problem.title, outcome.as_ref().err().map(ToString::to_string));
        let json = format!("{:#}\n", summary::json(title, solution, failure.as_deref()));
        solution.warnings.iter().for_each(|warning| terminal::warn(warning));
        // Each is tried whatever becomes of the other, so that no result is lost.
        let printed =
            terminal::print(&if common.json { json.clone() } else { summary::text(title, solution) });
        if let Some(folder) = &mut folder {
            write(folder, title, solution, &json)?;
            terminal::say(&format!("wrote the tables and the picture in {}", folder.path().display()));
        }
        printed?;
    }
    Ok(outcome.map(drop)?)
}

fn write(folder: &mut Folder, title: &str, solution: &Solution, json: &str) -> std::io::Result<()> {
    folder.stage("profiles.csv", |out| tables::profiles(out, solution))?;
    folder.stage("history.csv", |out| tables::history(out, solution))?;
    folder.stage("summary.json", |out| out.write_all(json.as_bytes()))?;
    plot::overview(title, solution).stage(folder, "overview")?;
    folder.commit()
}
