//! The `driftmesh` command: arguments and printing. It is public only so that the binary can call
//! it.

mod arguments;
mod converge;
mod fit;
mod run;
mod sweep;
mod terminal;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use crate::error::Error;
use crate::io::ProblemFile;
use crate::problem::InputError;

/// Why a command did not succeed.
#[derive(Debug, thiserror::Error)]
enum Exit {
    #[error(transparent)]
    BadInput(#[from] InputError),
    #[error("{0}")]
    Failed(String),
    #[error(transparent)]
    Output(#[from] std::io::Error),
}

impl From<Error> for Exit {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(error) => Self::BadInput(error),
            other => Self::Failed(other.to_string()),
        }
    }
}

/// Runs the command given by the process's arguments.
pub fn main() -> ExitCode {
    ExitCode::from(run_with(std::env::args_os()))
}

/// Runs the command given by these arguments, the first of which is its name. Returns the exit
/// status.
pub fn run_with(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    let Err(exit) = execute(Arguments::parse_from(arguments).command) else {
        return 0;
    };
    terminal::say(&format!("error: {exit}"));
    match exit {
        Exit::BadInput(_) => 2,
        _ if terminal::is_interrupted() => 130,
        _ => 1,
    }
}

fn execute(command: Command) -> Result<(), Exit> {
    match command {
        Command::Run {
            sensitivity,
            animate,
            common,
        } => run::run(&common, &sensitivity, animate),
        Command::Converge { levels, common } => converge::run(&common, levels),
        Command::Sweep {
            vary,
            shard,
            common,
        } => sweep::run(&common, &vary, shard),
        Command::Fit {
            data,
            unknowns,
            common,
        } => fit::run(&common, &data, &unknowns),
        Command::List => {
            let width = ProblemFile::built_in_names()
                .map(str::len)
                .max()
                .unwrap_or(0);
            let line = |name| {
                Ok::<_, Exit>(format!(
                    "{name:<width$}  {}\n",
                    ProblemFile::built_in(name)?.problem.title
                ))
            };
            Ok(terminal::print(
                &ProblemFile::built_in_names()
                    .map(line)
                    .collect::<Result<String, _>>()?,
            )?)
        }
        Command::Show { model } => Ok(terminal::print(ProblemFile::built_in_text(&model)?)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "driftmesh", &mut script);
            Ok(terminal::print(&String::from_utf8_lossy(&script))?)
        }
    }
}
