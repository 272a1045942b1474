//! Coefficients as the schemes call them.

use std::sync::Arc;

use super::Computed;
use crate::formula::{Formula, Points, Switch, Variable};
use crate::numerics::cubic::Cubic;
use crate::numerics::power::pow;

/// Fills in the values at some points. The index is that of the field which the coefficient belongs
/// to.
pub(super) type SliceFn = dyn Fn(&Points, usize, &mut [f64]) + Send + Sync;

/// A coefficient whose names have been resolved.
#[derive(Clone)]
pub(crate) enum Function {
    Formula(Formula),
    Closure {
        call: Arc<SliceFn>,
        own: usize,
        local: bool,
    },
    /// The cubic runs through the values raised to `power`.
    Table {
        cubic: Arc<Cubic>,
        power: f64,
    },
    Computed(Arc<Computed>),
}

impl Function {
    pub fn zero() -> Self {
        Self::Formula(Formula::number(0.0))
    }

    pub fn evaluate(&self, at: &Points, out: &mut [f64]) {
        match self {
            Self::Formula(formula) => formula.evaluate(at, out),
            Self::Closure { call, own, .. } => call(at, *own, out),
            Self::Table { cubic, power } => {
                out.iter_mut()
                    .zip(at.x)
                    .for_each(|(out, &x)| *out = pow(cubic.value(x), power.recip()));
            }
            Self::Computed(curve) => {
                (out.iter_mut().zip(at.x)).for_each(|(out, &x)| *out = (curve.value)(x));
            }
        }
    }

    pub fn values(&self, at: &Points) -> Vec<f64> {
        let mut values = vec![0.0; at.x.len()];
        self.evaluate(at, &mut values);
        values
    }

    /// The value at the first of the points.
    pub fn value(&self, at: &Points) -> f64 {
        if let Self::Formula(formula) = self {
            return formula.value(at);
        }
        let mut value = [0.0];
        self.evaluate(at, &mut value);
        value[0]
    }

    /// The derivative in time. For a closure it is a central difference, sized by `duration`.
    pub fn rate(&self, at: &Points, duration: f64) -> f64 {
        if let Self::Formula(formula) = self
            && !self.is_opaque()
        {
            return formula.derivative(Variable::T, at);
        }
        let [early, late] = [-1e-6, 1e-6].map(|shift| at.t + shift * duration);
        (self.value(&Points { t: late, ..*at }) - self.value(&Points { t: early, ..*at }))
            / (late - early)
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Self::Formula(formula) = self {
            Some(formula)
        } else {
            None
        }
    }

    pub fn formula_mut(&mut self) -> Option<&mut Formula> {
        if let Self::Formula(formula) = self {
            Some(formula)
        } else {
            None
        }
    }

    /// Whether it can only be sampled, and not searched.
    pub fn is_opaque(&self) -> bool {
        self.formula().is_none_or(Formula::is_opaque)
    }

    pub fn switches(&self) -> Vec<Switch> {
        self.formula().map_or_else(Vec::new, Formula::switches)
    }

    /// Whether it is a formula that names a variable which passes the `test`.
    pub fn names(&self, test: impl Fn(Variable) -> bool) -> bool {
        self.formula().is_some_and(|formula| formula.uses(&test))
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Formula(formula) if formula.is_zero())
    }

    /// Whether the value may depend on `variable`.
    pub fn uses(&self, variable: Variable) -> bool {
        match self {
            Self::Formula(formula) => formula.uses(&|used| used == variable),
            Self::Closure { own, local, .. } => !local || variable == Variable::Field(*own),
            Self::Table { .. } | Self::Computed(_) => variable == Variable::X,
        }
    }
}

/// A function, with those of its switches that may lie within a cell.
#[derive(Clone)]
pub(crate) struct Piecewise {
    pub function: Function,
    pub switches: Vec<Switch>,
    /// Those that may jump, at a place that no field decides.
    pub steps: Vec<Switch>,
}

impl Piecewise {
    pub fn new(function: Function) -> Self {
        let mut switches = function.switches();
        // A table may bend at thousands of points, each very slightly.
        switches.retain(|switch| {
            switch
                .level
                .uses(&|used| used == Variable::X || used.is_of_field())
                && (switch.may_jump || !switch.is_of_table())
        });
        let is_step =
            |switch: &&Switch| switch.may_jump && !switch.level.uses(&Variable::is_of_field);
        Self {
            steps: switches.iter().filter(is_step).cloned().collect(),
            function,
            switches,
        }
    }
}
