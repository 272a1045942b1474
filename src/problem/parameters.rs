//! Named numbers, which may be formulas of each other.

use super::symbols::{Symbols, usage};
use super::{Coefficient, Function, InputError, refuse};
use crate::formula::{Points, Variable};

#[derive(Clone)]
pub(crate) struct Parameters {
    pub names: Vec<String>,
    pub values: Vec<f64>,
    /// The parameters that follow others, each after all that it uses.
    derived: Vec<(usize, Function)>,
}

impl Parameters {
    pub(super) fn new(
        given: &[(String, Coefficient)],
        symbols: &Symbols,
    ) -> Result<Self, InputError> {
        let key = |index: usize| format!("parameters.{}", given[index].0);
        let mut waiting = Vec::new();
        for (index, (_, value)) in given.iter().enumerate() {
            waiting.push((
                index,
                symbols.function(&key(index), value, usage::CONSTANT)?,
            ));
        }

        let mut parameters = Self {
            names: given.iter().map(|(name, _)| name.clone()).collect(),
            values: vec![f64::NAN; given.len()],
            derived: Vec::new(),
        };
        while !waiting.is_empty() {
            // A parameter that is still unknown holds NaN.
            let values = &parameters.values;
            let is_unknown =
                |variable| matches!(variable, Variable::Parameter(other) if values[other].is_nan());
            let is_ready = |function: &Function| match function {
                Function::Formula(formula) => !formula.uses(&is_unknown),
                _ => true,
            };
            let Some(next) = waiting.iter().position(|(_, function)| is_ready(function)) else {
                refuse!(
                    key(waiting[0].0),
                    "its formula leads back to itself, or to a parameter that does; give one a \
                     number"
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

    /// The value of a setting that uses parameters only.
    pub(super) fn evaluate(&self, key: &str, function: &Function) -> Result<f64, InputError> {
        match function.value(&Points {
            parameters: &self.values,
            ..Points::default()
        }) {
            value if value.is_finite() => Ok(value),
            value => refuse!(key, "the value is {value}, but it must be a finite number"),
        }
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    /// A parameter, and those that are formulas of it.
    pub(super) fn followers(&self, index: usize) -> Vec<usize> {
        let mut followers = vec![index];
        for (derived, function) in &self.derived {
            if followers
                .iter()
                .any(|&leader| function.uses(Variable::Parameter(leader)))
            {
                followers.push(*derived);
            }
        }
        followers
    }

    /// Whether [`set`](Self::set) would do anything.
    pub fn is_changed_by(&self, index: usize, value: f64) -> bool {
        self.values[index] != value || self.derived.iter().any(|&(derived, _)| derived == index)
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
