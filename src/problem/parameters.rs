//! Named numbers, which may be formulas of each other.

use super::{Coefficient, Function, InputError, refuse};
use crate::formula::{Points, Variable, is_name};

const MAX_PARAMETERS: usize = 1000;

#[derive(Clone)]
pub(crate) struct Parameters {
    pub scope: Vec<(String, Variable)>,
    pub values: Vec<f64>,
    /// The parameters that follow others, each after all that it uses.
    derived: Vec<(usize, Function)>,
}

impl Parameters {
    pub(super) fn new(given: &[(String, Coefficient)]) -> Result<Self, InputError> {
        if given.len() > MAX_PARAMETERS {
            refuse!("parameters", "there may be at most {MAX_PARAMETERS}");
        }
        let key = |index: usize| format!("parameters.{}", given[index].0);
        let mut scope = Vec::new();
        for (index, (name, _)) in given.iter().enumerate() {
            declare(&mut scope, &key(index), name, Variable::Parameter(index))?;
        }
        let mut waiting = Vec::new();
        for (index, (_, value)) in given.iter().enumerate() {
            waiting.push((index, value.compile(&key(index), &scope, 0)?));
        }

        let mut parameters = Self {
            scope,
            values: vec![f64::NAN; given.len()],
            derived: Vec::new(),
        };
        while !waiting.is_empty() {
            // A parameter that is still unknown holds NaN.
            let values = &parameters.values;
            let is_unknown =
                |variable| matches!(variable, Variable::Parameter(other) if values[other].is_nan());
            let is_ready = |function: &Function| !matches!(function, Function::Formula(formula) if formula.uses(&is_unknown));
            let Some(next) = waiting.iter().position(|(_, function)| is_ready(function)) else {
                refuse!(
                    key(waiting[0].0),
                    "its formula leads back to itself, or to a parameter that does; give one a number"
                );
            };
            let (index, function) = waiting.remove(next);
            parameters.values[index] = parameters.evaluate(&key(index), &function)?;
            if (0..given.len()).any(|other| function.uses(Variable::Parameter(other))) {
                parameters.derived.push((index, function));
            }
        }
        Ok(parameters)
    }

    /// The value of a setting that may use parameters only.
    pub(super) fn constant(&self, key: &str, given: &Coefficient) -> Result<f64, InputError> {
        self.evaluate(key, &given.compile(key, &self.scope, 0)?)
    }

    fn evaluate(&self, key: &str, function: &Function) -> Result<f64, InputError> {
        match function.value(&Points {
            parameters: &self.values,
            ..Points::default()
        }) {
            value if value.is_finite() => Ok(value),
            value => refuse!(key, "the value is {value}, but it must be a finite number"),
        }
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.scope.iter().position(|(known, _)| known == name)
    }

    /// Gives a parameter a value, and updates those that follow it.
    pub fn set(&mut self, index: usize, value: f64) {
        self.derived.retain(|&(derived, _)| derived != index);
        self.values[index] = value;
        for (index, function) in &self.derived {
            self.values[*index] = function.value(&Points {
                parameters: &self.values,
                ..Points::default()
            });
        }
    }
}

/// Adds a name of the user's to a scope.
pub(super) fn declare(
    scope: &mut Vec<(String, Variable)>,
    key: &str,
    name: &str,
    variable: Variable,
) -> Result<(), InputError> {
    if !is_name(name) {
        refuse!(
            key,
            "a name must start with a letter and hold only letters, digits and `_`"
        );
    }
    if matches!(name, "x" | "t" | "pi") || scope.iter().any(|(known, _)| known == name) {
        refuse!(
            key,
            "the name `{name}` already has a meaning; choose another"
        );
    }
    scope.push((name.into(), variable));
    Ok(())
}
