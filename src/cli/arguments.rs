//! The command line's grammar and help.

use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand};

use super::values;
use crate::io::ProblemFile;
use crate::io::folder::Folder;
use crate::io::measurements::Request;
use crate::io::sheet::Dialect;
use crate::options::{EdgeClosure, Integrator, Mesh, Options, Recovery, Scheme};
use crate::problem::{InputError, TimeUnit, refuse};
use crate::study::Unknown;

/// Solve PDEs on moving domains: fronts, melting, tumours and growing tissue.
#[derive(Parser)]
#[command(
    name = "driftmesh",
    version,
    after_help = "\
Examples:
  driftmesh run porous-medium --out out        solve a built-in model; write tables and a picture
  driftmesh show richards > mine.toml          start a problem file from a model
  driftmesh run mine.toml --set n=4 --accuracy 1e-6

Exit status: 0 done, 1 the solve failed, 2 bad input."
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Solve a problem and print a summary.
    Run {
        /// Find the derivatives of the summary's numbers by this parameter. May be repeated.
        #[arg(long, value_name = "NAME")]
        sensitivity: Vec<String>,
        /// With --out, write animation.gif too.
        #[arg(long, requires = "out")]
        animate: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Refine the cells and the step together, and print the errors and their orders.
    ///
    /// Errors are taken against the exact solution if the problem has one, and otherwise against a
    /// finer run. --cells and --dt set the coarsest level.
    Converge {
        /// How many resolutions to try, each twice as fine as the last.
        #[arg(long, value_name = "N", default_value_t = 4)]
        levels: usize,
        #[command(flatten)]
        common: Common,
    },
    /// Solve a problem for every combination of some parameters' values, on all cores, and print a
    /// CSV row for each.
    ///
    /// With --out the rows are saved as they come, and the same command takes up an interrupted
    /// sweep, or joins the shards that it finds there.
    Sweep {
        /// A parameter with a list A,B,C, or a range FROM:TO:COUNT or FROM:TO:COUNT:log. May be
        /// repeated.
        #[arg(long, value_name = "NAME=VALUES", required = true, value_parser = values::axis)]
        vary: Vec<(String, Vec<f64>)>,
        /// Do only the Ith of N equal parts, counted from 1.
        #[arg(long, value_name = "I/N", value_parser = values::shard)]
        shard: Option<(usize, usize)>,
        #[command(flatten)]
        common: Common,
    },
    /// Estimate parameters from measurements, by least squares.
    Fit {
        #[command(flatten)]
        data: DataFlags,
        /// A parameter to estimate, with optional bounds. It starts from the problem's value. May
        /// be repeated.
        #[arg(long = "fit", value_name = "NAME[=LOW:HIGH]", required = true, value_parser = values::unknown)]
        unknowns: Vec<Unknown>,
        #[command(flatten)]
        common: Common,
    },
    /// List the built-in models.
    List,
    /// Print the problem file of a built-in model.
    Show {
        /// A name from `driftmesh list`.
        model: String,
    },
    /// Print a script that completes commands in a shell.
    Completions {
        /// The shell.
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub(super) struct DataFlags {
    /// A table or a workbook with a column t, and any of left, right, mass_FIELD, an interface, a
    /// variable, a report, times.EVENT, or x with a column for each field. A column that is named as
    /// a parameter sets it for those rows. May be repeated.
    #[arg(long, value_name = "FILE", required = true)]
    pub data: Vec<PathBuf>,
    /// The sheet of a workbook, by its name or its number from 1. May be repeated.
    #[arg(long, value_name = "SHEET")]
    pub sheet: Vec<String>,
    /// A code for a missing value, such as -999; or `none`, if the usual codes are data. May be repeated.
    #[arg(long, value_name = "CODE", allow_negative_numbers = true)]
    missing: Vec<String>,
    /// How dates or times are written, such as %d/%m/%y or %M:%S. May be repeated.
    #[arg(long, value_name = "PATTERN")]
    date_format: Vec<String>,
    /// Read the column with this heading as NAME. May be repeated.
    #[arg(long, value_name = "HEADING=NAME", value_parser = values::renaming)]
    column: Vec<(String, String)>,
    /// The problem's unit of time, from second to year, if the data have dates or clock times.
    #[arg(long, value_name = "UNIT", value_parser = TimeUnit::parse)]
    time_unit: Option<TimeUnit>,
}

impl DataFlags {
    pub fn request(&self) -> Request {
        let dialect = Dialect {
            missing: Some(self.missing.clone()).filter(|codes| !codes.is_empty()),
            date_formats: self.date_format.clone(),
        };
        Request {
            renamed: self.column.clone(),
            unit: self.time_unit,
            dialect,
        }
    }
}

/// What every solving command takes. Flags override the file.
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Common {
    /// A problem file, or the name of a built-in model.
    pub problem: PathBuf,
    /// Change a parameter to a number or a formula. May be repeated.
    #[arg(long, value_name = "NAME=VALUE", value_parser = values::assignment)]
    set: Vec<(String, String)>,
    /// Change the end time.
    #[arg(long, value_name = "T", value_parser = values::number)]
    t_end: Option<f64>,
    /// Go on from where the run in this folder ended. The end time is not counted from there.
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
    /// Write tables and pictures into this folder.
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the result as JSON.
    #[arg(long)]
    pub json: bool,
    #[command(flatten, next_help_heading = "Method")]
    method: MethodFlags,
}

#[derive(Args)]
struct MethodFlags {
    /// Refine until the estimated relative error is below E [default: 1e-4, unless --scheme or
    /// --cells is given].
    #[arg(long, value_name = "E", conflicts_with = "cells")]
    accuracy: Option<f64>,
    /// The discretisation in space.
    #[arg(long, value_name = "S", ignore_case = true)]
    scheme: Option<Scheme>,
    /// The rule that moves the nodes.
    #[arg(long, value_name = "M", ignore_case = true)]
    mesh: Option<Mesh>,
    /// The method in time.
    #[arg(long, value_name = "I", ignore_case = true)]
    integrator: Option<Integrator>,
    /// The number of cells (spectral: the degree; on an ellipse: the rings).
    #[arg(long, value_name = "N")]
    cells: Option<usize>,
    /// The degree of the piecewise scheme's polynomials [default: 7, or to suit the accuracy].
    #[arg(long, value_name = "P")]
    degree: Option<usize>,
    /// The step of a fixed-step integrator.
    #[arg(long, value_name = "H")]
    dt: Option<f64>,
    /// The longest step of an adaptive integrator.
    #[arg(long, value_name = "H")]
    max_dt: Option<f64>,
    /// The relative tolerance of each step [default: 1e-6; piecewise: 1e-8; spectral: 1e-10].
    #[arg(long, value_name = "R")]
    rtol: Option<f64>,
    /// The absolute tolerance, as a share of each unknown's typical size [default: rtol/100].
    #[arg(long, value_name = "A")]
    atol: Option<f64>,
    /// The starting cell width at the left end over that at the right end.
    #[arg(long, value_name = "RATIO")]
    grading: Option<f64>,
    /// How the nodal front scheme finds the field.
    #[arg(long, value_name = "KIND", ignore_case = true)]
    recovery: Option<Recovery>,
    /// How the nodal tumour schemes treat the edge.
    #[arg(long, value_name = "KIND", ignore_case = true)]
    edge_closure: Option<EdgeClosure>,
}

impl Common {
    /// The problem and its options, with the flags applied.
    pub fn load(&self) -> Result<ProblemFile, InputError> {
        let mut file = open(&self.problem)?;
        if file.problem.title.is_empty() {
            file.problem.title = self.problem.display().to_string();
        }
        for (name, value) in &self.set {
            file.problem
                .set(name, value.as_str())
                .map_err(|error| InputError {
                    key: "--set".into(),
                    ..error
                })?;
        }
        if let Some(end) = self.t_end {
            file.problem = file.problem.until(end);
        }

        if let Some(folder) = &self.from {
            file.start_from_folder(folder)
                .map_err(|error| match error.key.is_empty() {
                    true => InputError {
                        key: "--from".into(),
                        ..error
                    },
                    false => error,
                })?;
        }

        let MethodFlags {
            accuracy,
            scheme,
            mesh,
            integrator,
            cells,
            dt,
            max_dt,
            rtol,
            atol,
            grading,
            recovery,
            edge_closure,
            degree,
        } = self.method;
        let flags = Options {
            scheme,
            mesh,
            integrator,
            cells,
            dt,
            max_dt,
            rtol,
            atol,
            accuracy,
            grading,
            recovery,
            edge_closure,
            degree,
        };
        file.overrule(&flags);
        file.warnings
            .iter()
            .for_each(|warning| super::terminal::warn(warning));
        Ok(file)
    }

    /// How the flags change the problem itself.
    pub fn changes(&self) -> serde_json::Value {
        serde_json::json!({ "set": self.set, "t_end": self.t_end })
    }

    /// The output folder, if one is wanted, for files whose names start with one of the `stems`.
    pub fn folder(&self, inputs: &[PathBuf], stems: &[&str]) -> Result<Option<Folder>, InputError> {
        let will_write = |name: &str| {
            stems.iter().any(|stem| name.starts_with(stem)) && !name.ends_with(".toml")
        };
        self.out
            .as_deref()
            .map(|path| Folder::prepare(path, inputs, will_write))
            .transpose()
    }
}

fn open(problem: &Path) -> Result<ProblemFile, InputError> {
    let is_bare_name = problem.extension().is_none() && problem.components().count() == 1;
    if !is_bare_name || (problem.exists() && !problem.is_dir()) {
        return ProblemFile::read(problem);
    }
    match ProblemFile::built_in(&problem.to_string_lossy()) {
        Err(error) => refuse!("", "there is no such file, and it is an {error}"),
        model => model,
    }
}
