//! Turns a [`Problem`] into a [`Model`]: resolves names, and refuses what cannot be solved.

use super::coefficient::parse;
use super::parameters::{Parameters, declare};
use super::{
    Boundary, Coefficient, End, Equation, Field, Function, InputError, Law, Medium, Model, Outputs,
    Problem, Region, checks, refuse,
};
use crate::formula::{Formula, Scope, Variable};
use crate::numerics::evenly_spaced;
use crate::numerics::geometry::{Geometry, Side};

const MAX_OUTPUTS: usize = 100_000;
pub(super) const MAX_FIELDS: usize = 64;

/// The names that formulas may use, each scope holding the one before.
struct Scopes {
    time: Vec<(String, Variable)>,
    space: Vec<(String, Variable)>,
    fields: Vec<(String, Variable)>,
    slopes: Vec<(String, Variable)>,
}

impl Problem {
    pub(crate) fn compile(&self) -> Result<Model, InputError> {
        let mut model = self.resolve()?;
        if self.is_tumour {
            self.lower_tumour(&mut model)?;
        }
        match model.region.clone() {
            Some(region) => region.check_and_measure(&mut model)?,
            None => checks::check_and_measure(&mut model)?,
        }
        Ok(model)
    }

    /// The model with its names resolved, but not yet tried on its data.
    pub(super) fn resolve(&self) -> Result<Model, InputError> {
        let parameters = Parameters::new(&self.parameters)?;
        let scopes = self.scopes(&parameters)?;
        let end = |side: Side| {
            let key = |pattern: &str| format!("domain.{}", pattern.replace("SIDE", side.name()));
            let speed = optional(&self.speeds[side], &key("SIDE_speed"), &scopes.slopes)?;
            Ok::<_, InputError>(Boundary {
                start: parameters.constant(&key("SIDE"), &self.ends[side])?,
                law: speed.map_or(Law::None, Law::Speed),
                exact: optional(&self.exact_ends[side], &key("exact_SIDE"), &scopes.time)?,
            })
        };
        let span = self.span(&parameters)?;
        let fields = self
            .fields
            .iter()
            .enumerate()
            .map(|(index, field)| field.compile(index, self.geometry, &scopes));
        Ok(Model {
            stated_fields: self.fields.len(),
            preset: None,
            geometry: self.geometry,
            region: match &self.region {
                Some(Region::Ellipse([a, b])) => Some(Region::Ellipse([
                    parameters.constant("domain.ellipse", a)?,
                    parameters.constant("domain.ellipse", b)?,
                ])),
                Some(Region::Mesh(mesh)) => Some(Region::Mesh(mesh.clone())),
                None => None,
            },
            probe_y: [f64::NAN],
            boundaries: vec![end(Side::Left)?, end(Side::Right)?],
            medium: self.medium(&scopes)?,
            fields: fields.collect::<Result<_, _>>()?,
            front: None,
            outputs: self.output_list(span)?,
            stop: self.stop_condition(&scopes)?,
            span,
            parameters,
        })
    }

    fn scopes(&self, parameters: &Parameters) -> Result<Scopes, InputError> {
        if !(1..=MAX_FIELDS).contains(&self.fields.len()) {
            refuse!(
                "fields",
                "a problem needs from 1 to {MAX_FIELDS} fields, each in a table such as [fields.u]"
            );
        }
        let time = [&[("t".into(), Variable::T)], &parameters.scope[..]].concat();
        let mut space = [&[("x".into(), Variable::X)], &time[..]].concat();
        if self.region.is_some() {
            declare(&mut space, "parameters.y", "y", Variable::Y)?;
        }
        let mut fields = space.clone();
        for (index, Field { name, .. }) in self.fields.iter().enumerate() {
            declare(
                &mut fields,
                &format!("fields.{name}"),
                name,
                Variable::Field(index),
            )?;
        }
        let mut slopes = fields.clone();
        for (index, Field { name, .. }) in self.fields.iter().enumerate() {
            declare(
                &mut slopes,
                &format!("fields.{name}"),
                &format!("{name}_x"),
                Variable::Slope(index),
            )?;
        }
        Ok(Scopes {
            time,
            space,
            fields,
            slopes,
        })
    }

    fn medium(&self, scopes: &Scopes) -> Result<Medium, InputError> {
        let dilation = optional(&self.dilation, "domain.dilation", &scopes.time)?;
        match (
            dilation,
            optional(&self.growth_rate, "domain.growth_rate", &scopes.fields)?,
        ) {
            (None, None) => Ok(Medium::Still),
            (Some(factor), None) => Ok(Medium::Dilating(factor)),
            (None, Some(rate)) => Ok(Medium::Growing(rate)),
            (Some(_), Some(_)) => {
                refuse!(
                    "domain.growth_rate",
                    "give either `dilation` or `growth_rate`, not both"
                )
            }
        }
    }

    fn span(&self, parameters: &Parameters) -> Result<[f64; 2], InputError> {
        let Some(end) = &self.end else {
            refuse!("time.end", "the end time is missing")
        };
        let [start, end] = [
            parameters.constant("time.start", &self.start)?,
            parameters.constant("time.end", end)?,
        ];
        if end <= start || !(end - start).is_normal() {
            refuse!(
                "time.end",
                "the end time, {end}, must come after the start time, {start}"
            );
        }
        Ok([start, end])
    }

    fn output_list(&self, span @ [start, end]: [f64; 2]) -> Result<Vec<f64>, InputError> {
        let mut times = match &self.outputs {
            &Outputs::Count(count @ 1..=MAX_OUTPUTS) => evenly_spaced(span, count),
            Outputs::Times(times) if times.len() <= MAX_OUTPUTS => [&span[..], times].concat(),
            _ => refuse!(
                "time.outputs",
                "there must be from 1 to {MAX_OUTPUTS} outputs"
            ),
        };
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

    fn stop_condition(&self, scopes: &Scopes) -> Result<Option<Formula>, InputError> {
        let Some(text) = &self.stop else {
            return Ok(None);
        };
        let masses = self
            .fields
            .iter()
            .map(|field| format!("mass_{}", field.name));
        let mut scope = scopes.time.clone();
        let measures = ["left", "right", "area"]
            .map(String::from)
            .into_iter()
            .chain(masses)
            .enumerate();
        for (index, name) in measures.filter(|(_, name)| name != "area" || self.region.is_some()) {
            declare(
                &mut scope,
                &format!("parameters.{name}"),
                &name,
                Variable::Field(index),
            )?;
        }
        let condition = parse("stop.when", text, &scope)?;
        if !condition.is_condition() {
            refuse!(
                "stop.when",
                "this must be a comparison, such as `right > 30`"
            );
        }
        Ok(Some(condition))
    }
}

fn optional(
    given: &Option<Coefficient>,
    key: &str,
    scope: &Scope,
) -> Result<Option<Function>, InputError> {
    given
        .as_ref()
        .map(|given| given.compile(key, scope, 0))
        .transpose()
}

impl Field {
    fn compile(
        &self,
        index: usize,
        geometry: Geometry,
        scopes: &Scopes,
    ) -> Result<Equation, InputError> {
        let key = |name: &str| format!("fields.{}.{name}", self.name);
        let compile =
            |name: &str, given: &Coefficient| given.compile(&key(name), &scopes.fields, index);
        let end = |side: Side| match self.ends[side].try_map(|given| compile(side.name(), given))? {
            End::Value(Function::Formula(value))
                if value.uses(&|used| used == Variable::Field(index)) =>
            {
                refuse!(
                    key(side.name()),
                    "a field's value cannot be given in terms of itself; use `slope` or `inflow`"
                )
            }
            end => Ok::<_, InputError>(end),
        };
        let Some(initial) = optional(&self.initial, &key("initial"), &scopes.space)? else {
            refuse!(key("initial"), "the initial data are missing");
        };
        Ok(Equation {
            diffusivity: compile("diffusivity", &self.diffusivity)?,
            drift: compile("drift", &self.drift)?,
            source: compile("source", &self.source)?,
            initial,
            exact: optional(&self.exact, &key("exact"), &scopes.space)?,
            ends: [end(Side::Left)?, end(Side::Right)?],
            ..Equation::idle(&self.name, geometry)
        })
    }
}
