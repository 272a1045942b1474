//! Problem files and data in; tables, summaries and pictures out.

mod document;
mod gmsh;
mod initial_file;
pub(crate) mod measurements;
mod models;
mod problem_file;
pub(crate) mod sheet;
mod table_file;
pub(crate) mod text;
mod workbook;

#[cfg(feature = "cli")]
mod earlier_run;
#[cfg(feature = "cli")]
pub(crate) mod folder;
#[cfg(feature = "cli")]
pub(crate) mod plot;
#[cfg(feature = "cli")]
pub(crate) mod results;
#[cfg(feature = "cli")]
pub(crate) mod summary;
#[cfg(feature = "cli")]
pub(crate) mod sweep_table;
#[cfg(feature = "cli")]
pub(crate) mod tables;
#[cfg(feature = "cli")]
pub(crate) mod vtk;

pub use problem_file::ProblemFile;
