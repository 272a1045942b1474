//! Turns a [`Problem`] into a [`Model`]: resolves names, and refuses what cannot be solved.

mod curvatures;
mod events;
mod plane;

use std::cell::RefCell;

use super::coefficient::Syntax;
use super::parameters::Parameters;
use super::symbols::{Kind, Symbols, require_name, usage};
use super::{
    Boundary, Coefficient, End, Equation, Field, Form, Function, InputError, Law, Medium, Model,
    Motion, Nature, Outputs, Problem, Region, checks, refuse,
};
use crate::formula::{Formula, Variable, unknown_name};
use crate::numerics::evenly_spaced;
use crate::numerics::geometry::Side;

/// They keep the snapshots, and the blocks of a Jacobian, within memory.
const MAX_OUTPUTS: usize = 100_000;
const MAX_FIELDS: usize = 64;

/// A problem, with the meanings of its names and the values of its parameters.
struct Compiler<'a> {
    problem: &'a Problem,
    symbols: Symbols<'a>,
    parameters: Parameters,
    settings: RefCell<Vec<Function>>,
}

impl Problem {
    pub(crate) fn compile(&self) -> Result<Model, InputError> {
        let mut model = self.resolve()?;
        if self.is_tumour {
            self.lower_tumour(&mut model)?;
        }
        if let Some(region) = model.region.clone() {
            return region.check_and_measure(model);
        }
        checks::check_and_measure(&mut model)?;
        model.add_inactive_fractions();
        for index in 0..model.fields.len() {
            let field = &model.fields[index];
            let nature = Nature::of(&model, index, field, model.home(index));
            // Newton's method may pass a pole on its way to a quasi-steady field.
            let headroom = model
                .headroom(index, Side::Right, model.bulk_coefficients())
                .filter(|_| !field.is_steady());
            let own_branch = Side::BOTH.map(|side| model.headroom(index, side, field.storage()));
            let field = &mut model.fields[index];
            (field.nature, field.headroom) = (nature, headroom.map(Function::Formula));
            field.own_branch = own_branch.into_iter().flatten().collect();
        }
        model.heed_contact_stress();
        model.find_what_may_return();
        model.find_peaks();
        model.find_thresholds();

        match model.starts_full.clone() {
            Some(error) if !model.changes_type() => Err(error),
            _ => Ok(model),
        }
    }

    /// The model with its names resolved, but not yet tried on its data.
    pub(super) fn resolve(&self) -> Result<Model, InputError> {
        if !(1..=MAX_FIELDS).contains(&self.fields.len()) {
            refuse!(
                "fields",
                "a problem needs from 1 to {MAX_FIELDS} fields, each in a table such as [fields.u]"
            );
        }
        let symbols = Symbols::new(self)?;
        Compiler {
            problem: self,
            parameters: Parameters::new(&self.parameters, &symbols)?,
            symbols,
            settings: RefCell::default(),
        }
        .model()
    }
}

impl Compiler<'_> {
    fn model(self) -> Result<Model, InputError> {
        let (problem, span) = (self.problem, self.span()?);
        let stop = problem.stop.as_ref();
        let fields = problem
            .fields
            .iter()
            .enumerate()
            .map(|(index, field)| self.equation(index, field));
        let mut model = Model {
            events: Vec::new(),
            resumption: problem.resumption.clone(),
            stated_fields: problem.fields.len(),
            shown_fields: problem.field_names().len(),
            preset: None,
            geometry: problem.geometry,
            region: self.region()?,
            plane: None,
            probe_y: [f64::NAN],
            boundaries: self.boundaries()?,
            is_periodic: problem.is_periodic,
            is_infinite: Side::BOTH.map(|side| problem.infinity(side).is_some()),

            medium: self.medium()?,
            fields: fields.collect::<Result<_, _>>()?,
            variables: self.variables()?,
            held_rates: Vec::new(),
            reports: self.reports()?,
            front: None,
            outputs: self.output_list(span)?,
            stop: stop.map(|text| self.test("stop.when", text)).transpose()?,
            span,
            scalars: Default::default(),
            parameters: self.parameters.clone(),
            steered: Default::default(),
            thresholds: Default::default(),
            peaks: Default::default(),
            // No zone can pass from one end to the other.
            has_fixed_layout: false,
            starts_full: None,
            settings: Vec::new(),
        };
        model.events = self.events(&model.fields, &model.variables, span)?;
        match model.region.clone() {
            Some(region) => model.plane = Some(self.plane(&region, &mut model)?.into()),
            None => self.require_line()?,
        }
        self.add_curvatures(&mut model.fields)?;
        (model.scalars, model.settings) = (self.symbols.scalars.take(), self.settings.take());
        for (index, boundary) in model.boundaries.iter().enumerate() {
            let position = model.scalars.position(index);
            model.scalars.values[position] = boundary.start;
        }
        model.cut_infinite_ends()?;
        model.localise();
        if model.region.is_none() {
            model.take_sides();
        }
        Ok(model)
    }

    fn constant(&self, key: &str, given: &Coefficient) -> Result<f64, InputError> {
        let function = self.symbols.function(key, given, usage::CONSTANT)?;
        let value = self.parameters.evaluate(key, &function);
        self.settings.borrow_mut().push(function);
        value
    }

    fn optional(
        &self,
        key: &str,
        given: &Option<Coefficient>,
        allowed: &[Kind],
    ) -> Result<Option<Function>, InputError> {
        given
            .as_ref()
            .map(|given| self.symbols.function(key, given, allowed))
            .transpose()
    }

    /// Whether a boundary is an end that lies infinitely far away.
    fn is_infinite(&self, boundary: usize) -> bool {
        let ends = [0, self.problem.interfaces.len() + 1];
        (Side::BOTH.into_iter())
            .any(|side| ends[side] == boundary && self.problem.infinity(side).is_some())
    }

    fn region(&self) -> Result<Option<Region>, InputError> {
        Ok(match &self.problem.region {
            Some(Region::Ellipse([a, b])) => Some(Region::Ellipse([
                self.constant("domain.ellipse", a)?,
                self.constant("domain.ellipse", b)?,
            ])),
            Some(Region::Mesh(mesh)) => Some(Region::Mesh(mesh.clone())),
            Some(Region::Sides) => Some(Region::Sides),
            None => None,
        })
    }

    fn boundaries(&self) -> Result<Vec<Boundary>, InputError> {
        let end = |side: Side| {
            let keys = ["SIDE", "SIDE_speed", "SIDE_condition", "exact_SIDE"]
                .map(|key| format!("domain.{}", key.replace("SIDE", side.name())));
            let (name, motion) = (side.name(), &self.problem.motions[side]);
            let Some(start) = self.problem.infinity(side) else {
                return self.boundary(name, &self.problem.ends[side], motion, keys);
            };
            if start.signum() != side.outward() {
                refuse!(&keys[0], "the left end may be -inf, and the right end inf");
            }
            Ok(Boundary {
                start,
                ..self.boundary(name, &0.0.into(), motion, keys)?
            })
        };
        let interfaces = self.problem.interfaces.iter().map(|interface| {
            let keys = ["at", "speed", "condition", "exact"]
                .map(|key| format!("interfaces.{}.{key}", interface.name));
            if Side::BOTH
                .map(Side::name)
                .contains(&interface.name.as_str())
            {
                refuse!(
                    format!("interfaces.{}", interface.name),
                    "that is the name of an end; choose another"
                );
            }
            self.boundary(&interface.name, &interface.at, &interface.motion, keys)
        });
        [end(Side::Left)]
            .into_iter()
            .chain(interfaces)
            .chain([end(Side::Right)])
            .collect()
    }

    fn boundary(
        &self,
        name: &str,
        at: &Coefficient,
        motion: &Motion,
        [at_key, speed_key, condition_key, exact_key]: [String; 4],
    ) -> Result<Boundary, InputError> {
        Ok(Boundary {
            name: name.into(),
            law: self.law(motion, [speed_key, condition_key], usage::LOCAL)?,
            start: self.constant(&at_key, at)?,
            unmet: None,
            exact: self.optional(&exact_key, &motion.exact, usage::TIME)?,
        })
    }

    fn law(
        &self,
        motion: &Motion,
        [speed_key, condition_key]: [String; 2],
        allowed: &[Kind],
    ) -> Result<Law, InputError> {
        Ok(match (&motion.speed, &motion.condition) {
            (None, None) => Law::None,
            (Some(speed), None) => Law::Speed(self.symbols.function(&speed_key, speed, allowed)?),
            (None, Some(condition)) => Law::Condition(self.symbols.compile(
                &condition_key,
                condition,
                (Syntax::Equation, allowed),
                0,
            )?),
            (Some(_), Some(_)) => refuse!(
                condition_key,
                "give either a speed or a condition, not both"
            ),
        })
    }

    fn medium(&self) -> Result<Medium, InputError> {
        let dilation = self.optional("domain.dilation", &self.problem.dilation, usage::TIME)?;
        match (
            dilation,
            self.optional(
                "domain.growth_rate",
                &self.problem.growth_rate,
                usage::LOCAL,
            )?,
        ) {
            // A plane holds its own.
            _ if self.problem.region.is_some() => Ok(Medium::Still),
            (None, None) => Ok(Medium::Still),
            (Some(factor), None) => Ok(Medium::Dilating(factor)),
            (None, Some(rate)) => Ok(Medium::Growing(rate)),
            (Some(_), Some(_)) => refuse!(
                "domain.growth_rate",
                "give either `dilation` or `growth_rate`, not both"
            ),
        }
    }

    fn variables(&self) -> Result<Vec<(String, Function)>, InputError> {
        let variable = |(index, (name, [initial, rate])): (usize, &(String, [Coefficient; 2]))| {
            let initial = self.constant(&format!("variables.{name}.initial"), initial)?;
            self.symbols.scalars.borrow_mut().values[index] = initial;
            Ok((
                name.clone(),
                self.symbols
                    .function(&format!("variables.{name}.rate"), rate, usage::RATE)?,
            ))
        };
        self.problem
            .variables
            .iter()
            .enumerate()
            .map(variable)
            .collect()
    }

    /// A report's name heads a column, beside those of the other numbers.
    fn reports(&self) -> Result<Vec<(String, Function)>, InputError> {
        let (problem, numbers) = (self.problem, self.problem.number_names());
        let masses = problem
            .field_names()
            .into_iter()
            .map(|field| format!("mass_{field}"));
        let headings: Vec<String> = ["t", "x", "left", "right", "area"]
            .map(String::from)
            .into_iter()
            .chain(masses)
            .chain(problem.field_names())
            .collect();
        let report = |(name, formula): &(String, Coefficient)| {
            let key = format!("report.{name}");
            require_name(&key, name)?;
            if headings.contains(name) || numbers.iter().filter(|&other| other == name).count() > 1
            {
                refuse!(
                    key,
                    "the output already has a column `{name}`; choose another name"
                );
            }
            Ok((
                name.clone(),
                self.symbols.function(&key, formula, usage::REPORT)?,
            ))
        };
        problem.reports.iter().map(report).collect()
    }

    fn span(&self) -> Result<[f64; 2], InputError> {
        let Some(end) = &self.problem.end else {
            refuse!("time.end", "the end time is missing")
        };
        let [start, end] = [
            self.constant("time.start", &self.problem.start)?,
            self.constant("time.end", end)?,
        ];
        let start = (self.problem.resumption.as_ref()).map_or(start, |earlier| earlier.t);
        if end <= start && self.problem.resumption.is_some() {
            refuse!(
                "time.end",
                "the earlier run has reached {start}, and the end time, {end}, is not counted from \
                 there; give a later one"
            );
        }
        if end <= start || !(end - start).is_normal() {
            refuse!(
                "time.end",
                "the end time, {end}, must come after the start time, {start}"
            );
        }
        Ok([start, end])
    }

    fn output_list(&self, span @ [start, end]: [f64; 2]) -> Result<Vec<f64>, InputError> {
        let mut times = match &self.problem.outputs {
            &Outputs::Count(count @ 1..=MAX_OUTPUTS) => evenly_spaced(span, count),
            Outputs::Times(times) if times.len() <= MAX_OUTPUTS => [&span[..], times].concat(),
            _ => refuse!(
                "time.outputs",
                "there must be from 1 to {MAX_OUTPUTS} outputs"
            ),
        };
        times.retain(|&t| self.problem.resumption.is_none() || t >= start || t.is_nan());
        if let Some(t) = times.iter().find(|t| !(start..=end).contains(*t)) {
            refuse!(
                "time.outputs",
                "the time {t} is not between the start, {start}, and the end, {end}"
            );
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(times)
    }

    fn test(&self, key: &str, text: &str) -> Result<Formula, InputError> {
        let test = self.symbols.formula(key, &text.into(), usage::REPORT)?;
        if !test.is_condition() {
            refuse!(key, "this must be a comparison, such as `right > 30`");
        }
        Ok(test)
    }

    fn between(&self, field: &Field) -> Result<[usize; 2], InputError> {
        let (key, names) = (
            format!("fields.{}.between", field.name),
            self.problem.boundary_names(),
        );
        let find = |name: &str| {
            names
                .iter()
                .position(|known| *known == name)
                .ok_or_else(|| {
                    InputError::new(&key, unknown_name("boundary", name, names.iter().copied()))
                })
        };
        if self.problem.region.is_some() {
            return Ok([0, 1]);
        }
        if field.between.as_ref().is_some_and(|own| own.len() != 2) {
            refuse!(key, "name two boundaries, as in [\"left\", \"s\"]");
        }
        let between = [find(field.end_names()[0])?, find(field.end_names()[1])?];
        if between[0] >= between[1] {
            refuse!(
                key,
                "give two boundaries from left to right; their order is {}",
                names.join(", ")
            );
        }
        Ok(between)
    }

    /// One on the field of this `index`.
    fn condition(
        &self,
        key: &str,
        end: &End,
        index: usize,
        allowed: &[Kind],
    ) -> Result<End<Function>, InputError> {
        let syntax = match end {
            End::Condition(_) => Syntax::Equation,
            _ => Syntax::Expression,
        };
        match end.try_map(|given| self.symbols.compile(key, given, (syntax, allowed), index))? {
            End::Value(value) if value.names(|used| used == Variable::Field(index)) => refuse!(
                key,
                "a field's value cannot be given in terms of itself; use `slope`, `inflow` or \
                 `condition`"
            ),
            end => Ok(end),
        }
    }

    fn equation(&self, index: usize, field: &Field) -> Result<Equation, InputError> {
        let key = |name: &str| format!("fields.{}.{name}", field.name);
        let compile = |name: &str, given: &Coefficient, allowed: &[Kind]| {
            self.symbols
                .compile(&key(name), given, (Syntax::Expression, allowed), index)
        };
        let form = match (&field.storage, &field.capacity) {
            (None, None) => Form::Amount,
            (Some(storage), None) => Form::Stored(compile("storage", storage, usage::STORAGE)?),
            (None, Some(capacity)) => Form::Capacity(compile("capacity", capacity, usage::LOCAL)?),
            (Some(_), Some(_)) => refuse!(
                key("capacity"),
                "give either `storage` or `capacity`, not both"
            ),
        };
        let form = form.simplest(index);
        let initial = self.optional(&key("initial"), &field.initial, usage::DATA)?;
        if initial.is_none() && !matches!(form, Form::Steady) {
            refuse!(key("initial"), "the initial data are missing");
        }
        let end = |side: Side| match field.ends[side].first() {
            // In two dimensions the sides hold the conditions.
            Some(end) if self.problem.region.is_none() || end.is_front() => {
                self.condition(&key(side.name()), end, index, usage::LOCAL)
            }
            _ => Ok(End::Inflow(Function::zero())),
        };
        let diffusivity = compile(field.diffusivity_key, &field.diffusivity, usage::LOCAL)?;
        Ok(Equation {
            form,
            spreading: diffusivity.clone(),
            diffusivity,
            diffusivity_key: field.diffusivity_key,
            drift: compile("drift", &field.drift, usage::LOCAL)?,
            flux: compile("flux", &field.flux, usage::LOCAL)?,
            source: compile("source", &field.source, usage::LOCAL)?,
            minimum: self.optional(&key("minimum"), &field.minimum, usage::SPACE)?,
            initial: initial.unwrap_or_else(Function::zero),
            exact: self.optional(&key("exact"), &field.exact, usage::SPACE)?,
            between: self.between(field)?,
            ends: [end(Side::Left)?, end(Side::Right)?],
            is_stated: field.ends.each_ref().map(|ends| !ends.is_empty()),
            ..Equation::idle(&field.name, self.problem.geometry)
        })
    }
}
