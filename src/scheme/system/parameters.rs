//! Parameters that are set from outside, between calls.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use super::System;
use crate::formula::canonical_name;
use crate::options::{Integrator, Options, Stepping};
use crate::problem::{Front, Function, InputError, Model, Problem, refuse};
use crate::scheme::Plan;

/// Names a parameter. It serves in any [`System`] that has one of that name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parameter(&'static str);

/// What a system was built from, and what has been looked up in it.
#[derive(Clone)]
pub(super) struct Source {
    pub problem: Arc<Problem>,
    plan: Plan,
    /// What suits it, for an integrator.
    pub options: Options,
    handles: Vec<Handle>,
    /// Whether rates have been asked for since the system was built or began again.
    pub has_started: bool,
    warnings: Vec<String>,
}

#[derive(Clone)]
struct Handle {
    name: &'static str,
    index: usize,
    /// The value with which the start was built, if the parameter has a part in that.
    at_start: Option<f64>,
    /// The warning for a later change, until it has been given.
    too_late: Option<String>,
    is_set: bool,
}

/// Handles are `Copy`, so each distinct name is kept once, for good.
pub(super) fn interned(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let name = names
        .get(name)
        .copied()
        .unwrap_or_else(|| String::from(name).leak());
    names.insert(name);
    name
}

impl Source {
    /// If the plan was `made_for_accuracy`, its tolerances are a part of that.
    pub fn new(problem: Problem, model: &Model, plan: Plan, made_for_accuracy: bool) -> Self {
        let Stepping {
            rtol,
            atol,
            integrator,
            ..
        } = plan.method.stepping;
        // Radau's tolerances would be too loose for the scheme's usual method.
        let is_for_radau = made_for_accuracy && integrator == Integrator::Radau;
        let usual = if is_for_radau {
            integrator
        } else {
            plan.properties.integrator
        };
        let options = Options::default().integrator(usual);
        Self {
            options: if made_for_accuracy {
                options.rtol(rtol).atol(atol)
            } else {
                options
            },
            problem: problem.into(),
            plan,
            handles: Vec::new(),
            has_started: false,
            warnings: Self::standing_warnings(model),
        }
    }
}

impl Source {
    fn standing_warnings(model: &Model) -> Vec<String> {
        const CAPTURED: &str = "its switches on the state and its shocks are captured within cells, \
            at a low order, as its layout is fixed; step a `Simulation` to have them tracked";
        let captured = model.has_switches_to_track(None).then(|| CAPTURED.into());
        const CUT: &str = "its infinite domain is cut off as far away as the problem needs as it \
            stands; a longer run or other inputs may need more, which a `Simulation` would find";
        let cut = model.has_infinite_end().then(|| CUT.into());
        captured
            .into_iter()
            .chain(cut)
            .chain(model.slips())
            .collect()
    }
}

/// Refuses a parameter that sets an exponent at a front, on which the scheme is built.
pub(crate) fn require_changeable(model: &Model, index: usize) -> Result<(), InputError> {
    /// A change that is small, but far above what two estimates of one exponent differ by.
    const NUDGE: f64 = 1e-3;
    let Some(front) = model.front else {
        return Ok(());
    };
    let (mut changed, value) = (model.clone(), model.parameters.values[index]);
    changed.parameters.set(
        index,
        if value == 0.0 {
            NUDGE
        } else {
            (1.0 + NUDGE) * value
        },
    );
    let is_same = |other: Front| {
        (other.power - front.power).abs() + (other.source_power - front.source_power).abs()
            < NUDGE * NUDGE
    };
    if !Front::of(&changed).is_ok_and(is_same) {
        refuse!(
            format!("parameters.{}", model.parameters.names[index]),
            "it decides the form of the front, so it cannot change during a run"
        );
    }
    Ok(())
}

impl System {
    /// Looks up a parameter, to set it between calls.
    ///
    /// # Errors
    /// If there is none of that name, or if it sets an exponent at a front, on which the scheme is
    /// built.
    pub fn parameter(&mut self, name: &str) -> Result<Parameter, InputError> {
        let (model, Some(source)) = (self.scheme.model(), &mut self.source) else {
            refuse!("", "only a system from `discretise` has parameters to set");
        };
        let index = source.problem.parameter_index(name)?;
        let name = interned(&canonical_name(name));
        if source.handles.iter().all(|handle| handle.index != index) {
            require_changeable(model, index)?;
            source.handles.push(Handle {
                name,
                index,
                at_start: model
                    .shapes_start(index)
                    .then(|| model.parameters.values[index]),
                too_late: model.too_late(index),
                is_set: false,
            });
        }
        Ok(Parameter(name))
    }

    /// Sets a parameter for the calls that follow. Parameters that are formulas of it follow it.
    ///
    /// Before the first call for rates, it also takes effect in the initial state and the starting
    /// domain. After that it does so only when the system [begins](crate::OdeSystem::begin) again,
    /// and [`warnings`](Self::warnings) says so.
    ///
    /// # Panics
    /// If it was looked up in another system, and this one has no such parameter to set.
    pub fn set_parameter(&mut self, parameter: Parameter, value: f64) {
        let Some((source, handle)) = self.source.as_mut().and_then(|source| {
            let handle = source
                .handles
                .iter()
                .position(|handle| handle.name == parameter.0)?;
            Some((source, handle))
        }) else {
            if let Err(error) = self.parameter(parameter.0) {
                let known = self.scheme.model().parameters.names.join(", ");
                panic!(
                    "cannot set `{}` in a system whose parameters are [{known}]: {error}",
                    parameter.0
                );
            }
            return self.set_parameter(parameter, value);
        };
        let (handle, has_started) = (&mut source.handles[handle], source.has_started);
        let (index, moves_start) = (
            handle.index,
            handle.at_start.is_some_and(|built| built != value),
        );
        handle.is_set = true;
        if moves_start && has_started {
            source.warnings.extend(handle.too_late.take());
        }
        self.change_parameter(index, value);
        if moves_start
            && !has_started
            && let Err(error) = self.rebuild_start()
        {
            let source = self.source.iter_mut();
            source.for_each(|source| {
                source.warnings = vec![format!("the start stays as it was, as {error}")]
            });
        }
    }

    /// What a fixed layout cannot do for this problem, and what
    /// [`set_parameter`](Self::set_parameter) could not do.
    pub fn warnings(&self) -> &[String] {
        self.source.as_ref().map_or(&[], |source| &source.warnings)
    }

    pub(crate) fn change_parameter(&mut self, index: usize, value: f64) {
        if self.scheme.model().parameters.is_changed_by(index, value) {
            (self.settled_at, self.read_at.0, self.kept_jacobian) = (None, None, None);
            self.scheme.model_mut().parameters.set(index, value);
        }
    }

    /// Keeps the variables' rates to some `branches`, or to none.
    pub(crate) fn hold_rates(&mut self, branches: Vec<Function>) {
        self.scheme.model_mut().held_rates = branches;
    }

    /// Builds it again, if a parameter of its start has changed.
    pub(super) fn rebuild_start(&mut self) -> Result<(), InputError> {
        let values = &self.scheme.model().parameters.values;
        let has_changed = |handle: &Handle| {
            handle
                .at_start
                .is_some_and(|built| built != values[handle.index])
        };
        let Some(source) = self
            .source
            .as_ref()
            .filter(|source| source.handles.iter().any(has_changed))
        else {
            return Ok(());
        };
        let (mut source, mut problem) = (source.clone(), Problem::clone(&source.problem));
        for handle in source.handles.iter().filter(|handle| handle.is_set) {
            problem.set(handle.name, values[handle.index])?;
        }
        let model = problem.compile()?;
        for handle in &mut source.handles {
            handle.at_start = handle
                .at_start
                .map(|_| model.parameters.values[handle.index]);
            handle.too_late = model.too_late(handle.index);
        }
        source.warnings = Source::standing_warnings(&model);
        let formulas = Vec::from_iter(self.probes.iter().map(|probe| probe.formula));
        *self = Self::with_events(&model, &source.plan)?;
        self.source = Some(source);
        formulas
            .into_iter()
            .try_for_each(|formula| self.probe(formula).map(|_| ()))
    }
}
