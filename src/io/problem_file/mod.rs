//! The problem file: TOML, format 1.

mod clock;
mod data;
mod events;
mod settings;
mod sides;

use std::path::{Path, PathBuf};

use self::settings::options;
use super::document::{Document, Value};
use super::text::Text;
use crate::numerics::geometry::Side;
use crate::options::Options;
use crate::problem::{
    Calendar, Coefficient, End, Field, InputError, Interface, Motion, Problem, refuse,
};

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
    /// If a file cannot be read or does not follow the format. Formulas are checked when the
    /// problem is solved.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let mut file = Self::from_text(
            &Text::read(path, MOST_MEGABYTES)?,
            path.parent().unwrap_or(Path::new("")),
        )?;
        file.inputs.push(path.into());
        Ok(file)
    }

    /// Reads the text of a problem file. Any files that it names are relative to the working
    /// directory.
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
        Self::with_closures(text, folder, Vec::new())
    }

    /// Reads a text in which the formulas `@0`, `@1` and so on stand for some `closures`.
    pub(crate) fn with_closures(
        text: &Text,
        folder: &Path,
        closures: Vec<Coefficient>,
    ) -> Result<Self, InputError> {
        let mut document = Document::new(&text.name, &text.content);
        document.closures = closures;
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
            data_ends: Vec::new(),
            data_time: None,
            calendar: Calendar::default(),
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

#[cfg(feature = "cli")]
impl ProblemFile {
    /// The options in a text that holds nothing but a table `solver`.
    pub(crate) fn read_options(text: &str) -> Result<Options, InputError> {
        let document = Document::new("", text);
        options(&document.root(&document.parse()?).table(&["solver"])?)
    }

    /// Takes over the options that are `given`, which also displace those that they contradict.
    pub(crate) fn overrule(&mut self, given: &Options) {
        let options = &mut self.options;
        options.cells.take_if(|_| given.accuracy.is_some());
        options.accuracy.take_if(|_| given.cells.is_some());
        options.dt.take_if(|_| {
            given
                .integrator
                .is_some_and(|chosen| !(chosen.needs_dt() || chosen.keeps_order()))
        });
        for name in options.take_from(given) {
            self.problem.origin.lines.remove(&format!("solver.{name}"));
        }
    }

    /// An accuracy in the file is meant for a single solve. One that was given besides stays, and
    /// may be refused.
    pub(crate) fn drop_own_accuracy(&mut self) {
        self.options
            .accuracy
            .take_if(|_| self.problem.origin.lines.contains_key("solver.accuracy"));
    }
}

struct Reader<'a> {
    folder: &'a Path,
    inputs: Vec<PathBuf>,
    warnings: Vec<String>,
    /// Initial data from files supply the boundaries' positions and the start time, unless those
    /// are given.
    data_ends: Vec<(String, f64)>,
    data_time: Option<f64>,
    calendar: Calendar,
    checksum: u64,
}

impl Reader<'_> {
    fn file(&mut self, root: &Value) -> Result<(Problem, Options), InputError> {
        let root = root.table(&[
            "format",
            "title",
            "model",
            "parameters",
            "definitions",
            "tables",
            "variables",
            "report",
            "interfaces",
            "sides",
            "domain",
            "fields",
            "time",
            "events",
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
        for (name, value) in root.named("parameters")? {
            problem = problem.parameter(&name, value.coefficient()?);
        }
        for (name, value) in root.named("definitions")? {
            problem = problem.definition(&name, value.coefficient()?);
        }
        let time = root.section("time", &["start", "end", "outputs", "origin", "unit"])?;
        self.read_calendar(&time)?;
        for (name, table) in self.tables(&root)? {
            problem = problem.table(&name, table);
        }
        for (name, value) in root.named("variables")? {
            let table = value.table(&["initial", "rate"])?;
            let Some(initial) = table.read("initial", Value::coefficient)? else {
                refuse!(
                    format!("{}.initial", value.key),
                    "a variable needs an `initial` value"
                );
            };
            let rate = table.read("rate", Value::coefficient)?;
            problem = problem.variable(&name, initial, rate.unwrap_or(0.0.into()));
        }
        for (name, value) in root.named("events")? {
            problem = problem.event(&name, self.trigger(&value)?);
        }
        for (name, value) in root.named("report")? {
            problem = problem.report(&name, value.coefficient()?);
        }
        for (name, value) in root.named("fields")? {
            let known = problem
                .fields
                .iter()
                .find(|field| field.name == name)
                .cloned();
            problem =
                problem.field(self.field(known.unwrap_or_else(|| Field::new(&name)), &value)?);
        }
        for (name, value) in root.named("interfaces")? {
            problem = problem.interface(self.interface(&name, &value)?);
        }
        for (name, value) in root.named("sides")? {
            problem = problem.side(sides::side(&name, &value)?);
        }
        self.domain(&root, &mut problem)?;
        self.time(&time, &mut problem)?;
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
        type Setter = fn(Field, Coefficient) -> Field;
        const COEFFICIENTS: [(&str, Setter); 7] = [
            ("diffusivity", Field::diffusivity),
            ("conductivity", Field::conductivity),
            ("source", Field::source),
            ("storage", Field::storage),
            ("capacity", Field::capacity),
            ("minimum", Field::minimum),
            ("exact", Field::exact),
        ];
        const OTHERS: [&str; 8] = [
            "drift", "flux", "on", "initial", "between", "left", "right", "boundary",
        ];
        const RIVALS: [[&str; 2]; 3] = [
            ["diffusivity", "conductivity"],
            ["left", "boundary"],
            ["right", "boundary"],
        ];
        let table = value.table(&[&COEFFICIENTS.map(|(key, _)| key)[..], &OTHERS].concat())?;
        for [first, second] in RIVALS {
            if let (Some(_), Some(value)) = (table.get(first), table.get(second)) {
                refuse!(&value.key, "give either `{second}` or `{first}`, not both");
            }
        }
        for (key, set) in COEFFICIENTS {
            if let Some(coefficient) = table.read(key, Value::coefficient)? {
                field = set(field, coefficient);
            }
        }
        if let Some(drift) = table.read("drift", sides::one_or_pair)? {
            (field.drift, field.drift_y) = drift;
        }
        if let Some(flux) = table.read("flux", sides::one_or_pair)? {
            (field.flux, field.flux_y) = flux;
        }
        for (side, value) in table.named("on")? {
            field = field.on(&side, end(&value)?);
        }
        let ends = |value: &Value| value.one_or_more(end);
        let both = table.read("boundary", ends)?;
        field.boundary = both.iter().flatten().next().cloned();
        for side in Side::BOTH {
            if let Some(end) = table.read(side.name(), ends)?.or(both.clone()) {
                field.ends[side] = end;
            }
        }
        if let Some(names) = table.read("between", |value| value.one_or_more(Value::text))? {
            field = field.within(names);
        }
        field.initial = match table.get("initial") {
            Some(value) if value.is_table() => Some(self.initial_file(&field, value)?),
            Some(value) => Some(value.coefficient()?),
            None => field.initial,
        };
        Ok(field)
    }

    fn interface(&self, name: &str, value: &Value) -> Result<Interface, InputError> {
        let table = value.table(&["at", "speed", "condition", "exact"])?;
        let coefficient = |key: &str| table.read(key, Value::coefficient);
        let Some(at) = coefficient("at")?.or(self.position_from_data(name)) else {
            refuse!(
                format!("{}.at", value.key),
                "the starting position is missing"
            );
        };
        let motion = Motion {
            speed: coefficient("speed")?,
            condition: coefficient("condition")?,
            exact: coefficient("exact")?,
        };
        Ok(Interface {
            motion,
            ..Interface::new(name, at)
        })
    }

    fn position_from_data(&self, boundary: &str) -> Option<Coefficient> {
        self.data_ends
            .iter()
            .rfind(|(name, _)| name == boundary)
            .map(|&(_, x)| x.into())
    }
}

/// One condition, or a list of them.
fn end(value: &Value) -> Result<End, InputError> {
    const FORMS: &str = "give one of { value = ... }, { slope = ... }, { inflow = ... }, { \
                         condition = \"... = ...\" }, \"sharp-front\" or \"absorbing-front\"";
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
    match &value.table(&["value", "slope", "inflow", "condition"])?.0[..] {
        [(kind, given)] if kind == "value" => Ok(End::Value(given.coefficient()?)),
        [(kind, given)] if kind == "slope" => Ok(End::Slope(given.coefficient()?)),
        [(kind, given)] if kind == "inflow" => Ok(End::Inflow(given.coefficient()?)),
        [(kind, given)] if kind == "condition" => Ok(End::Condition(given.coefficient()?)),
        _ => Err(InputError::new(&value.key, FORMS)),
    }
}
