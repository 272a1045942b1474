//! What each name in a problem means, and where it may be used.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::coefficient::Syntax;
use super::scalar::{Scalar, Scalars, Spot};
use super::{Coefficient, Function, InputError, Problem, refuse};
use crate::formula::{Formula, Lookup, Names, Planar, Variable, is_name};

/// The most names of each kind, and the longest chain of definitions that use each other.
const MOST_NAMES: usize = 1000;
const LONGEST_CHAIN: usize = 50;

/// The kinds of name, apart from parameters, which may be used anywhere.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Time,
    Space,
    Field,
    Slope,
    Position,
    Lumped,
    /// Speeds, values at a place, and integrals.
    Nonlocal,
    Search,
    /// What has a value only on a side, and the name of one.
    OnSide,
    SideName,
}

/// What each kind of formula may use.
pub(super) mod usage {
    use super::Kind::{self, *};

    pub const CONSTANT: &[Kind] = &[];
    pub const TIME: &[Kind] = &[Time];
    pub const SPACE: &[Kind] = &[Time, Space];
    pub const DATA: &[Kind] = &[Time, Space, Position];
    pub const STORAGE: &[Kind] = &[Time, Space, Field, Position, Lumped];
    pub const LOCAL: &[Kind] = &[Time, Space, Field, Slope, Position, Lumped, Nonlocal];
    pub const SIDE: &[Kind] = &[
        Time, Space, Field, Slope, Position, Lumped, Nonlocal, OnSide,
    ];
    pub const RATE: &[Kind] = &[Time, Position, Lumped, Nonlocal];
    pub const REPORT: &[Kind] = &[Time, Position, Lumped, Nonlocal, Search];
    pub const ANYTHING: &[Kind] = &[
        Time, Space, Field, Slope, Position, Lumped, Nonlocal, Search,
    ];
    pub const DEFINITION: &[Kind] = &[
        Time, Space, Field, Slope, Position, Lumped, Nonlocal, Search, OnSide,
    ];
}

#[derive(Clone)]
enum Meaning {
    Variable(Variable),
    /// It joins the model only if it is used.
    Scalar(Scalar),
    /// A field's second derivative as a value, or its third as a slope. A hidden field stands for them.
    Curvature(usize, fn(usize) -> Variable),
    Definition(usize),
    Table(Arc<Lookup>),
}

pub(super) struct Symbols<'a> {
    problem: &'a Problem,
    /// In the order in which they were declared.
    meanings: Vec<(String, Meaning)>,
    indices: HashMap<String, usize>,
    pub scalars: RefCell<Scalars>,
    /// The field whose curvature each hidden one is. Those come after all the rest.
    pub curvatures: RefCell<Vec<usize>>,
    /// The definitions that have been parsed, and those that are being parsed.
    parsed: RefCell<Vec<Option<Formula>>>,
    parsing: RefCell<Vec<usize>>,
    /// A mistake within a definition, which has a key of its own.
    inner_error: RefCell<Option<InputError>>,
}

impl<'a> Symbols<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self, InputError> {
        let scalars = Scalars::new(problem.variables.len(), problem.interfaces.len() + 2);
        let mut symbols = Self {
            problem,
            meanings: Vec::new(),
            indices: HashMap::new(),
            scalars: RefCell::new(scalars),
            curvatures: RefCell::default(),
            parsed: RefCell::new(vec![None; problem.definitions.len()]),
            parsing: RefCell::default(),
            inner_error: RefCell::default(),
        };
        symbols.add("x", Meaning::Variable(Variable::X));
        symbols.add("t", Meaning::Variable(Variable::T));
        symbols.declare_all()?;
        symbols.add_built_ins();
        for index in 0..problem.definitions.len() {
            symbols.definition(index)?;
        }
        Ok(symbols)
    }

    /// A name that is taken keeps its meaning.
    fn add(&mut self, name: &str, meaning: Meaning) {
        if !self.indices.contains_key(name) {
            self.indices.insert(name.into(), self.meanings.len());
            self.meanings.push((name.into(), meaning));
        }
    }

    fn declare(&mut self, key: &str, name: &str, meaning: Meaning) -> Result<(), InputError> {
        require_name(key, name)?;
        if name == "pi" || self.indices.contains_key(name) {
            refuse!(
                key,
                "the name `{name}` already has a meaning; choose another"
            );
        }
        self.add(name, meaning);
        Ok(())
    }

    fn declare_each<'n>(
        &mut self,
        section: &str,
        names: impl ExactSizeIterator<Item = &'n String>,
        meaning: impl Fn(usize) -> Meaning,
    ) -> Result<(), InputError> {
        if names.len() > MOST_NAMES {
            refuse!(section, "there may be at most {MOST_NAMES}");
        }
        names.enumerate().try_for_each(|(index, name)| {
            self.declare(&format!("{section}.{name}"), name, meaning(index))
        })
    }

    fn declare_all(&mut self) -> Result<(), InputError> {
        let problem = self.problem;
        let names = |named: &'a [(String, Coefficient)]| named.iter().map(|(name, _)| name);
        self.declare_each("parameters", names(&problem.parameters), |index| {
            Meaning::Variable(Variable::Parameter(index))
        })?;
        if problem.region.is_some() {
            self.declare("parameters.y", "y", Meaning::Variable(Variable::Y))?;
        }
        let fields = problem.field_names();
        self.declare_each("fields", fields[..problem.fields.len()].iter(), |index| {
            Meaning::Variable(Variable::Field(index))
        })?;
        for (index, field) in problem.fields.iter().enumerate() {
            self.declare(
                &format!("fields.{}", field.name),
                &format!("{}_x", field.name),
                Meaning::Variable(Variable::Slope(index)),
            )?;
        }
        self.declare_each(
            "variables",
            problem.variables.iter().map(|(name, _)| name),
            |index| Meaning::Scalar(Scalar::Lumped(index)),
        )?;
        self.declare_each(
            "interfaces",
            problem.interfaces.iter().map(|interface| &interface.name),
            |index| Meaning::Scalar(Scalar::Position(index + 1)),
        )?;
        self.declare_each(
            "definitions",
            names(&problem.definitions),
            Meaning::Definition,
        )?;
        let tables = problem
            .tables
            .iter()
            .map(|(name, table)| table.compile(name))
            .collect::<Result<Vec<_>, _>>()?;
        self.declare_each(
            "tables",
            problem.tables.iter().map(|(name, _)| name),
            |index| Meaning::Table(tables[index].clone()),
        )
    }

    /// These give way to the user's own names.
    fn add_built_ins(&mut self) {
        if self.problem.region.is_some() {
            self.add_planar();
        }
        for (boundary, name) in self.problem.boundary_names().into_iter().enumerate() {
            self.add(name, Meaning::Scalar(Scalar::Position(boundary)));
            if self.problem.region.is_none() {
                self.add(
                    &format!("{name}_t"),
                    Meaning::Scalar(Scalar::Speed(boundary)),
                );
            }
        }
        for (index, name) in self.problem.field_names().iter().enumerate() {
            self.add(name, Meaning::Variable(Variable::Field(index)));
            self.add(
                &format!("{name}_x"),
                Meaning::Variable(Variable::Slope(index)),
            );
            self.add(
                &format!("mass_{name}"),
                Meaning::Scalar(Scalar::Mass(index)),
            );
        }
        if self.problem.region.is_some() {
            self.add("area", Meaning::Scalar(Scalar::Area));
        } else if !self.problem.is_tumour {
            for (index, name) in self.problem.field_names().iter().enumerate() {
                self.add(
                    &format!("{name}_xx"),
                    Meaning::Curvature(index, Variable::Field),
                );
                self.add(
                    &format!("{name}_xxx"),
                    Meaning::Curvature(index, Variable::Slope),
                );
            }
        }
    }

    fn add_planar(&mut self) {
        let (sides, fields) = (self.problem.side_names(), self.problem.field_names());
        let mut add = |name: &str, planar: Planar| self.add(name, Meaning::Variable(planar.into()));
        for (name, index) in sides.iter().zip(0..) {
            add(name, Planar::Side(index));
            add(&format!("{name}_t"), Planar::Speed(index));
        }
        for (name, index) in fields.iter().zip(0..) {
            add(&format!("{name}_y"), Planar::SlopeY(index));
            add(&format!("{name}_n"), Planar::SlopeN(index));
        }
        add("n_x", Planar::NormalX);
        add("n_y", Planar::NormalY);
        add("curvature", Planar::Curvature);
    }

    /// The hidden field that is the curvature of a `field`. It is added unless it is known.
    fn curvature(&self, field: usize) -> usize {
        let mut known = self.curvatures.borrow_mut();
        let place = known.iter().position(|&own| own == field);
        self.problem.fields.len()
            + place.unwrap_or_else(|| {
                known.push(field);
                known.len() - 1
            })
    }

    fn meaning(&self, name: &str) -> Option<&Meaning> {
        Some(&self.meanings[*self.indices.get(name)?].1)
    }

    fn definition(&self, index: usize) -> Result<Formula, InputError> {
        if let Some(formula) = &self.parsed.borrow()[index] {
            return Ok(formula.clone());
        }
        let name = |&index: &usize| self.problem.definitions[index].0.as_str();
        let (key, chain) = (
            format!("definitions.{}", name(&index)),
            self.parsing.borrow().clone(),
        );
        if let Some(first) = chain.iter().position(|&other| other == index) {
            let circle: Vec<_> = chain[first..].iter().chain([&index]).map(name).collect();
            refuse!(
                key,
                "it leads back to itself: {}; write one of them without the others",
                circle.join(" uses ")
            );
        }
        if chain.len() >= LONGEST_CHAIN {
            refuse!(
                key,
                "definitions may use each other at most {LONGEST_CHAIN} deep"
            );
        }
        self.parsing.borrow_mut().push(index);
        let formula = self.formula(&key, &self.problem.definitions[index].1, usage::DEFINITION);
        self.parsing.borrow_mut().pop();
        formula.inspect(|formula| self.parsed.borrow_mut()[index] = Some(formula.clone()))
    }

    /// `own` is the field that `u` means in a closure.
    pub fn compile(
        &self,
        key: &str,
        given: &Coefficient,
        (syntax, allowed): (Syntax, &[Kind]),
        own: usize,
    ) -> Result<Function, InputError> {
        let function = given
            .compile(key, self, syntax, own)
            .map_err(|error| self.inner_error.take().unwrap_or(error))?;
        match function
            .formula()
            .and_then(|formula| self.objection(formula, allowed))
        {
            Some(objection) => refuse!(key, "{objection}"),
            None => Ok(function),
        }
    }

    pub fn function(
        &self,
        key: &str,
        given: &Coefficient,
        allowed: &[Kind],
    ) -> Result<Function, InputError> {
        self.compile(key, given, (Syntax::Expression, allowed), 0)
    }

    /// For something that becomes a part of other formulas.
    pub fn formula(
        &self,
        key: &str,
        given: &Coefficient,
        allowed: &[Kind],
    ) -> Result<Formula, InputError> {
        match self.function(key, given, allowed)? {
            Function::Formula(formula) => Ok(formula),
            _ => refuse!(
                key,
                "a closure here must name its arguments; use `Coefficient::of`"
            ),
        }
    }

    fn kind(&self, variable: Variable) -> Option<Kind> {
        Some(match variable {
            Variable::Parameter(_) | Variable::OwnSpeed => return None,
            Variable::T => Kind::Time,
            Variable::X | Variable::Y => Kind::Space,
            Variable::Field(_) => Kind::Field,
            Variable::Slope(_) | Variable::Plane(Planar::SlopeY(_)) => Kind::Slope,
            Variable::Plane(Planar::Side(_)) => Kind::SideName,
            Variable::Plane(_) => Kind::OnSide,
            Variable::Scalar(index) => {
                let scalars = self.scalars.borrow();
                let searches = |formula: &Formula| {
                    formula.uses(&|inner| self.kind(inner) == Some(Kind::Search))
                };
                match &scalars.kinds[index] {
                    Scalar::Position(_) => Kind::Position,
                    Scalar::Lumped(_) => Kind::Lumped,
                    other if other.is_search() => Kind::Search,
                    other if other.formula().is_some_and(searches) => Kind::Search,
                    _ => Kind::Nonlocal,
                }
            }
        })
    }

    fn name_of(&self, variable: Variable) -> String {
        let scalars = self.scalars.borrow();
        let is_it = |meaning: &Meaning| match meaning {
            Meaning::Variable(own) => *own == variable,
            Meaning::Scalar(own) => Some(own) == scalars.kind_of(variable),
            &Meaning::Curvature(field, kind) => {
                let place = self
                    .curvatures
                    .borrow()
                    .iter()
                    .position(|&own| own == field);
                place.is_some_and(|place| kind(self.problem.fields.len() + place) == variable)
            }
            _ => false,
        };
        match (
            self.meanings.iter().find(|(_, meaning)| is_it(meaning)),
            scalars.kind_of(variable),
        ) {
            (Some((name, _)), _) => name.clone(),
            (_, Some(&Scalar::Probe(of, _))) => format!("{}(...)", self.name_of(of)),
            (_, Some(Scalar::First(_))) => "first(...)".into(),
            (_, Some(Scalar::Last(_))) => "last(...)".into(),
            (_, Some(Scalar::Highest(_) | Scalar::SideHighest(..))) => "highest(...)".into(),
            _ => "integral(...)".into(),
        }
    }

    /// What is wrong, if a formula uses a kind of name that is not `allowed`.
    fn objection(&self, formula: &Formula, allowed: &[Kind]) -> Option<String> {
        let found = std::cell::Cell::new(None);
        formula.uses(&|variable| {
            found.set(
                self.kind(variable)
                    .filter(|kind| !allowed.contains(kind))
                    .map(|kind| (variable, kind)),
            );
            found.get().is_some()
        });
        let (name, kind) = found
            .get()
            .map(|(variable, kind)| (self.name_of(variable), kind))?;
        let remedy = match kind {
            Kind::Search => "`first`, `last`, `highest` and `lowest` are for reports, events and the stop condition".into(),
            Kind::OnSide => format!("it is known only on a side, as in a law, a condition or `integral({name}, SIDE)`"),
            Kind::SideName => format!("it is a side, as in `integral(1, {name})`"),
            Kind::Field | Kind::Slope if allowed.contains(&Kind::Nonlocal) => {
                let place = if self.problem.region.is_some() { "0, 0" } else { "right" };
                format!("take it at a place, as in `{name}({place})`, or write `integral({name})`")
            }
            _ => {
                let words = [
                    "t",
                    "x",
                    "fields",
                    "slopes",
                    "boundaries' positions",
                    "variables",
                    "speeds, values at a place, integrals",
                    "searches",
                    "what a side has",
                ];
                let words: Vec<_> = ["parameters"]
                    .into_iter()
                    .chain(allowed.iter().map(|&kind| words[kind as usize]))
                    .collect();
                format!("this may use only {}", words.join(", "))
            }
        };
        Some(format!("`{name}` has no meaning here; {remedy}"))
    }

    fn scalar(&self, kind: Scalar) -> Formula {
        self.scalars.borrow_mut().variable(kind).into()
    }

    /// What a call of a `name` means in two dimensions, where that differs.
    fn call_in_plane(&self, name: &str, arguments: &[Formula]) -> Option<Result<Formula, String>> {
        let checked = |formula: &Formula, allowed| {
            self.objection(formula, allowed)
                .map_or(Ok(formula.clone()), Err)
        };
        let side = |argument: &Formula| match argument.as_variable() {
            Some(Variable::Plane(Planar::Side(side))) => Ok(side as usize),
            _ => Err(format!(
                "the second argument of `{name}` must be a side: {}",
                self.problem.side_names().join(", ")
            )),
        };
        let on_side =
            |kind: fn(Formula, usize) -> Scalar, formula: &Formula, argument: &Formula| {
                let side = side(argument)?;
                let is_another_speed = |used| match used {
                    Variable::Plane(Planar::Speed(of)) => of as usize != side,
                    _ => false,
                };
                if formula.uses(&is_another_speed) {
                    return Err("only a side's own speed is known on it".into());
                }
                Ok(self.scalar(kind(checked(formula, usage::DEFINITION)?, side)))
            };
        Some(match (self.meaning(name), name, arguments) {
            (Some(&Meaning::Variable(of)), _, place)
                if matches!(self.kind(of), Some(Kind::Field | Kind::Slope)) =>
            {
                let [x, y] = place else {
                    return Some(Err(format!(
                        "write `{name}(x, y)` for the value at a place, or `{name}*(...)` for a product"
                    )));
                };
                let both = checked(&(x.clone() + y.clone()), usage::REPORT);
                both.map(|both| {
                    self.scalar(Scalar::Probe(
                        of,
                        Spot::Point([x.clone(), y.clone(), both].into()),
                    ))
                })
            }
            (Some(&Meaning::Variable(of)), ..) if of.is_of_field() => {
                Err(self.objection(&of.into(), usage::ANYTHING)?)
            }
            (_, "first" | "last", _) => Err(format!(
                "`{name}` is only for one dimension; use `highest` or `lowest`"
            )),
            (_, "integral", [formula, side]) => on_side(Scalar::SideIntegral, formula, side),
            (_, "highest", [formula, side]) => on_side(Scalar::SideHighest, formula, side),
            (_, "lowest", [formula, side]) => {
                on_side(Scalar::SideHighest, &-formula.clone(), side).map(|own| -own)
            }
            (_, "integral" | "highest" | "lowest", [formula]) => {
                Err(self.objection(formula, usage::ANYTHING)?)
            }
            _ => return None,
        })
    }

    fn probe(&self, of: Variable, place: &Formula) -> Result<Formula, String> {
        if let Some(objection) = self.objection(place, usage::REPORT) {
            let name = self.name_of(of);
            return Err(format!(
                "`{name}(...)` is the value at one place, where {objection}. For a product, write \
                 `{name}*(...)`"
            ));
        }
        let boundary = place
            .as_variable()
            .and_then(|variable| self.scalars.borrow().boundary_at(variable));
        Ok(self.scalar(Scalar::Probe(
            of,
            boundary.map_or_else(|| Spot::At(place.clone()), Spot::Boundary),
        )))
    }
}

impl Names for Symbols<'_> {
    fn value(&self, name: &str) -> Option<Result<Formula, String>> {
        Some(match self.meaning(name)? {
            &Meaning::Variable(variable) => Ok(variable.into()),
            Meaning::Scalar(kind) => Ok(self.scalar(kind.clone())),
            &Meaning::Curvature(field, kind) => Ok(kind(self.curvature(field)).into()),
            &Meaning::Definition(index) => self
                .definition(index)
                .map_err(|error| self.inner_error.borrow_mut().insert(error).message.clone()),
            Meaning::Table(_) => Err(format!("`{name}` is a table; write `{name}(...)`")),
        })
    }

    fn call(
        &self,
        name: &str,
        arguments: &[Formula],
        is_standard: bool,
    ) -> Option<Result<Formula, String>> {
        let argument = match arguments {
            [argument] => Ok(argument.clone()),
            _ => Err(format!("`{name}` takes one argument")),
        };
        let search = |kind: fn(Formula) -> Scalar| match argument.clone()? {
            test if test.is_condition() => Ok(self.scalar(kind(test))),
            _ => Err(format!("`{name}` takes a comparison, such as `u > 0.5`")),
        };
        let is_in_plane = self.problem.region.is_some() && !is_standard;
        let in_plane = is_in_plane
            .then(|| self.call_in_plane(name, arguments))
            .flatten();
        Some(match (self.meaning(name), name) {
            (Some(Meaning::Table(table)), _) => {
                argument.map(|argument| Formula::lookup(table.clone(), argument))
            }
            _ if is_standard => return None,
            _ if in_plane.is_some() => in_plane?,
            (Some(&Meaning::Variable(of)), _) if of.is_of_field() => {
                argument.and_then(|place| self.probe(of, &place))
            }
            (Some(&Meaning::Curvature(field, kind)), _) => {
                argument.and_then(|place| self.probe(kind(self.curvature(field)), &place))
            }
            (_, "integral") => argument.map(|integrand| self.scalar(Scalar::Integral(integrand))),
            (_, "first") => search(Scalar::First),
            (_, "last") => search(Scalar::Last),
            (_, "highest") => argument.map(|own| self.scalar(Scalar::Highest(own))),
            (_, "lowest") => argument.map(|own| -self.scalar(Scalar::Highest(-own))),
            _ => return None,
        })
    }

    fn suggestions(&self, of_functions: bool) -> Vec<&str> {
        let own = self
            .meanings
            .iter()
            .filter(|(_, meaning)| matches!(meaning, Meaning::Table(_)) == of_functions);
        own.map(|(name, _)| name.as_str())
            .chain(
                ["integral", "first", "last", "highest", "lowest"]
                    .into_iter()
                    .filter(|_| of_functions),
            )
            .collect()
    }
}

pub(super) fn require_name(key: &str, name: &str) -> Result<(), InputError> {
    if !is_name(name) {
        refuse!(
            key,
            "a name must start with a letter and hold only letters, digits and `_`"
        );
    }
    Ok(())
}
