//! The problem file: TOML, format 1.

use std::path::{Path, PathBuf};

use super::document::{Document, Table, Value};
use super::gmsh;
use super::initial_file::InitialData;
use super::text::Text;
use crate::numerics::geometry::{Geometry, Side};
use crate::options::Options;
use crate::problem::{Coefficient, End, Field, InputError, Outputs, Problem, Region, refuse};

const MOST_MEGABYTES: u64 = 4;

/// A problem with the options of its `[solver]` table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProblemFile {
    /// The problem. Errors that it causes later still name their file and line.
    pub problem: Problem,
    /// The options.
    pub options: Options,
    /// Guesses that had to be made in reading.
    pub warnings: Vec<String>,
    /// The files that were read.
    pub(crate) inputs: Vec<PathBuf>,
    /// Of their text, to recognise the same problem again.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only the command reads it")
    )]
    pub(crate) checksum: u64,
}

impl ProblemFile {
    /// Reads a problem file, and any files that it names, which are relative to it.
    ///
    /// # Errors
    /// If a file cannot be read or does not follow the format. Formulas are checked when the problem is solved.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let mut file = Self::from_text(
            &Text::read(path, MOST_MEGABYTES)?,
            path.parent().unwrap_or(Path::new("")),
        )?;
        file.inputs.push(path.into());
        Ok(file)
    }

    /// Reads the text of a problem file. Any files that it names are relative to the working directory.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn parse(text: &str) -> Result<Self, InputError> {
        Self::from_text(
            &Text::decode("problem".into(), text.as_bytes())?,
            Path::new(""),
        )
    }

    pub(super) fn from_text(text: &Text, folder: &Path) -> Result<Self, InputError> {
        let document = Document::new(&text.name, &text.content);
        let with_warning = |error: InputError| InputError {
            message: [Some(error.message), text.warning.clone()]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join("\n"),
            ..error
        };
        let root = document.parse().map_err(with_warning)?;
        let mut reader = Reader {
            folder,
            inputs: Vec::new(),
            warnings: text.warning.iter().cloned().collect(),
            data: None,
            checksum: text.checksum(0),
        };
        let read = reader.file(&document.root(&root));
        let origin = document.origin.borrow().clone();
        let (problem, options) = read.map_err(|error| origin.locate(error))?;
        Ok(Self {
            problem: Problem { origin, ..problem },
            options,
            warnings: reader.warnings,
            inputs: reader.inputs,
            checksum: reader.checksum,
        })
    }
}

struct Reader<'a> {
    folder: &'a Path,
    inputs: Vec<PathBuf>,
    warnings: Vec<String>,
    /// Initial data from a file. They supply the ends and the start time, unless those are given.
    data: Option<InitialData>,
    checksum: u64,
}

impl Reader<'_> {
    fn file(&mut self, root: &Value) -> Result<(Problem, Options), InputError> {
        let root = root.table(&[
            "format",
            "title",
            "model",
            "parameters",
            "domain",
            "fields",
            "time",
            "stop",
            "solver",
        ])?;
        if let Some(format) = root
            .read("format", Value::count)?
            .filter(|&format| format != 1)
        {
            refuse!(
                "format",
                "this version reads format 1, not {format}; upgrade driftmesh"
            );
        }
        let is_tumour = root.read("model", |model| {
            model.word(
                "model",
                &[("diffusion", false), ("tumour", true), ("tumor", true)],
            )
        })?;
        let mut problem = if is_tumour == Some(true) {
            Problem::tumour()
        } else {
            Problem::new(0.0, 1.0)
        };
        problem.title = root.read("title", Value::text)?.unwrap_or_default().into();
        for (name, value) in root
            .read("parameters", Value::names)?
            .map_or_else(Vec::new, |table| table.0)
        {
            problem = problem.parameter(&name, value.coefficient()?);
        }
        for (name, value) in root
            .read("fields", Value::names)?
            .map_or_else(Vec::new, |table| table.0)
        {
            let known = problem
                .fields
                .iter()
                .find(|field| field.name == name)
                .cloned();
            problem =
                problem.field(self.field(known.unwrap_or_else(|| Field::new(&name)), &value)?);
        }
        self.domain(&root, &mut problem)?;
        self.time(&root, &mut problem)?;
        problem.stop = root
            .section("stop", &["when"])?
            .read("when", Value::text)?
            .map(String::from);
        if root.get("stop").is_some() && problem.stop.is_none() {
            refuse!("stop.when", "the condition is missing");
        }
        Ok((problem, options(&root)?))
    }

    fn field(&mut self, mut field: Field, value: &Value) -> Result<Field, InputError> {
        let table = value.table(&[
            "diffusivity",
            "drift",
            "source",
            "initial",
            "exact",
            "left",
            "right",
            "boundary",
        ])?;
        let name = &field.name.clone();
        for (key, value) in &table.0 {
            field = match key.as_str() {
                "diffusivity" => field.diffusivity(value.coefficient()?),
                "drift" => field.drift(value.coefficient()?),
                "source" => field.source(value.coefficient()?),
                "exact" => field.exact(value.coefficient()?),
                "left" => field.left(end(value)?),
                "right" => field.right(end(value)?),
                "boundary" if table.get("left").or(table.get("right")).is_some() => {
                    refuse!(&value.key, "give either `boundary`, or `left` and `right`")
                }
                "boundary" => field.boundary(end(value)?),
                _ if value.is_table() => field.initial(self.initial_file(name, value)?),
                _ => field.initial(value.coefficient()?),
            };
        }
        Ok(field)
    }

    fn initial_file(&mut self, field: &str, value: &Value) -> Result<Coefficient, InputError> {
        let table = value.table(&["file", "column"])?;
        let Some(file) = table.get("file") else {
            refuse!(
                &value.key,
                "name the file, as in {{ file = \"profile.csv\" }}"
            )
        };
        let data = InitialData::read(
            &self.text(file)?,
            table.read("column", Value::text)?.unwrap_or(field),
        )?;
        Ok(Coefficient::table(self.data.insert(data).points.clone()))
    }

    /// Reads a file that the problem file names.
    fn text(&mut self, name: &Value) -> Result<Text, InputError> {
        let path = self.folder.join(name.text()?);
        let text = Text::read(&path, super::sheet::MOST_MEGABYTES)
            .map_err(|error| InputError::new(&name.key, error.to_string()))?;
        self.inputs.push(path);
        self.checksum = text.checksum(self.checksum);
        self.warnings.extend(text.warning.clone());
        Ok(text)
    }

    fn domain(&mut self, root: &Table, problem: &mut Problem) -> Result<(), InputError> {
        const LINE_KEYS: [&str; 8] = [
            "left",
            "right",
            "left_speed",
            "right_speed",
            "dilation",
            "growth_rate",
            "exact_left",
            "exact_right",
        ];
        const PLANE_KEYS: [&str; 2] = ["ellipse", "mesh_file"];
        let table = root.section(
            "domain",
            &[&["geometry"], &LINE_KEYS[..], &PLANE_KEYS].concat(),
        )?;
        let geometries = [
            ("planar", Some(Geometry::Planar)),
            ("cylindrical", Some(Geometry::Cylindrical)),
            ("spherical", Some(Geometry::Spherical)),
            ("2d", None),
        ];
        let geometry = table
            .read("geometry", |value| value.word("geometry", &geometries))?
            .unwrap_or(Some(Geometry::Planar));
        let (foreign, rule) = if geometry.is_some() {
            (&PLANE_KEYS[..], "needs")
        } else {
            (&LINE_KEYS[..], "has no meaning with")
        };
        if let Some(value) = foreign.iter().find_map(|key| table.get(key)) {
            refuse!(&value.key, "this key {rule} geometry = \"2d\"");
        }
        let Some(geometry) = geometry else {
            problem.region = Some(self.region(&table)?);
            return Ok(());
        };
        problem.geometry = geometry;
        let coefficient = |key: &str| table.read(key, Value::coefficient);
        for side in Side::BOTH {
            let from_data = self.data.as_ref().map(|data| data.ends[side].into());
            match coefficient(side.name())?.or(from_data) {
                Some(position) => problem.ends[side] = position,
                None if side == Side::Right && !problem.is_tumour => {
                    refuse!(
                        "domain.right",
                        "the starting position of the right end is missing"
                    )
                }
                None => {}
            }
            problem.speeds[side] = coefficient(&format!("{}_speed", side.name()))?;
            problem.exact_ends[side] = coefficient(&format!("exact_{}", side.name()))?;
        }
        (problem.dilation, problem.growth_rate) =
            (coefficient("dilation")?, coefficient("growth_rate")?);
        Ok(())
    }

    fn region(&mut self, domain: &Table) -> Result<Region<Coefficient>, InputError> {
        match (
            domain.get("ellipse").map(Value::list),
            domain.get("mesh_file"),
        ) {
            (Some(Some(axes)), None) if axes.len() == 2 => Ok(Region::Ellipse([
                axes[0].coefficient()?,
                axes[1].coefficient()?,
            ])),
            (None, Some(file)) => Ok(Region::Mesh(gmsh::read(&self.text(file)?)?.into())),
            _ => {
                refuse!(
                    "domain.ellipse",
                    "in two dimensions, give either `ellipse = [a, b]` or `mesh_file`"
                )
            }
        }
    }

    fn time(&self, root: &Table, problem: &mut Problem) -> Result<(), InputError> {
        let table = root.section("time", &["start", "end", "outputs"])?;
        let from_data = self.data.as_ref().and_then(|data| data.t).unwrap_or(0.0);
        problem.start = table
            .read("start", Value::coefficient)?
            .unwrap_or(from_data.into());
        problem.end = table.read("end", Value::coefficient)?;
        if let Some(outputs) = table.get("outputs") {
            problem.outputs = match outputs.list() {
                Some(times) => {
                    Outputs::Times(times.iter().map(Value::number).collect::<Result<_, _>>()?)
                }
                None => Outputs::Count(outputs.count()?),
            };
        }
        Ok(())
    }
}

fn end(value: &Value) -> Result<End, InputError> {
    const FORMS: &str = "give one of { value = ... }, { slope = ... }, { inflow = ... }, \"sharp-front\" or \"absorbing-front\"";
    if !value.is_table() {
        value
            .text()
            .map_err(|_| InputError::new(&value.key, FORMS))?;
        return value.word(
            "condition",
            &[
                ("sharp-front", End::SharpFront),
                ("absorbing-front", End::AbsorbingFront),
            ],
        );
    }
    match &value.table(&["value", "slope", "inflow"])?.0[..] {
        [(kind, given)] if kind == "value" => Ok(End::Value(given.coefficient()?)),
        [(kind, given)] if kind == "slope" => Ok(End::Slope(given.coefficient()?)),
        [(_, given)] => Ok(End::Inflow(given.coefficient()?)),
        _ => Err(InputError::new(&value.key, FORMS)),
    }
}

fn options(root: &Table) -> Result<Options, InputError> {
    let keys = [
        "scheme",
        "mesh",
        "integrator",
        "cells",
        "dt",
        "max_dt",
        "rtol",
        "atol",
        "accuracy",
        "grading",
        "recovery",
        "edge_closure",
        "degree",
    ];
    let table = root.section("solver", &keys)?;
    let number = |key: &str| table.read(key, Value::number);
    Ok(Options {
        scheme: table.read("scheme", Value::choice)?,
        mesh: table.read("mesh", Value::choice)?,
        integrator: table.read("integrator", Value::choice)?,
        cells: table.read("cells", Value::count)?,
        degree: table.read("degree", Value::count)?,
        dt: number("dt")?,
        max_dt: number("max_dt")?,
        rtol: number("rtol")?,
        atol: number("atol")?,
        accuracy: number("accuracy")?,
        grading: number("grading")?,
        recovery: table.read("recovery", Value::choice)?,
        edge_closure: table.read("edge_closure", Value::choice)?,
    })
}
