//! `driftmesh run`.

use super::Exit;
use super::arguments::Common;
use super::terminal;
use crate::io::{plot, results, summary};
use crate::study::{Extras, sensitivities_with};

pub(super) fn run(common: &Common, parameters: &[String], animate: bool) -> Result<(), Exit> {
    let file = common.load()?;
    file.problem
        .compile()
        .map_err(|error| file.problem.origin.locate(error))?;
    let mut folder = common.folder(&file.inputs, &results::STEMS)?;
    let frames = folder.is_some();
    let outcome = terminal::with_progress(|extras| {
        let extras = Extras {
            frames,
            is_dense: animate,
            ..*extras
        };
        sensitivities_with(&file.problem, &file.options, parameters, &extras)
    });
    if let Some(solution) = outcome.as_ref().map_or_else(|error| error.solution(), Some) {
        let (title, failure) = (
            &file.problem.title,
            outcome.as_ref().err().map(ToString::to_string),
        );
        let json = format!(
            "{:#}\n",
            summary::json(&file.problem, solution, failure.as_deref())
        );
        solution
            .warnings
            .iter()
            .for_each(|warning| terminal::warn(warning));
        if let Some(note) = summary::note(solution) {
            terminal::say(&format!("note: {note}"));
        }
        // Each is tried whatever becomes of the other, so that no result is lost.
        let printed = terminal::print(&if common.json {
            json.clone()
        } else {
            summary::text(&file.problem, solution)
        });
        if let Some(folder) = &mut folder {
            let heading = (title.as_str(), file.problem.calendar);
            results::write(
                folder,
                heading,
                &json,
                solution.snapshots(),
                &solution.frames,
            )?
            .iter()
            .for_each(|warning| terminal::warn(warning));
            if animate {
                folder.stage(results::ANIMATION, |out| {
                    plot::write_animation(out, title, solution)
                })?;
                folder.commit()?;
            }
            terminal::say(&format!(
                "wrote the tables and the picture in {}",
                folder.path().display()
            ));
        }
        printed?;
    }
    Ok(outcome.map(drop)?)
}
