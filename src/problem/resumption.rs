//! A problem that goes on from where an earlier run ended.

use super::{Coefficient, InputError, Memory, Model, Motion, Part, Problem, refuse};
use crate::numerics::geometry::Side;

/// A field as a run has computed it.
pub(crate) struct Computed {
    pub value: Box<dyn Fn(f64) -> f64 + Send + Sync>,
    /// The edges of the pieces on which it is smooth, and those at which it jumps.
    pub pieces: Vec<f64>,
    pub jumps: Vec<f64>,
}

/// What takes the place of a problem's own start.
pub(crate) struct Earlier {
    /// Each by its name. A field whose region has closed has no data.
    pub boundaries: Vec<(String, f64)>,
    pub variables: Vec<(String, f64)>,
    pub fields: Vec<(String, Option<Coefficient>)>,
    pub resumption: Resumption,
}

/// What a problem's own keys cannot say of that.
#[derive(Debug, Default)]
pub(crate) struct Resumption {
    pub t: f64,
    /// The zones and the shocks, if they were tracked.
    pub parts: Vec<Part>,
    pub shocks: Vec<f64>,
    /// Whether the data stand for amounts in some of those zones.
    pub has_mush: bool,
    pub events: Vec<(String, Memory)>,
    pub warnings: Vec<String>,
}

impl Resumption {
    pub(super) fn memory_of(&self, event: &str) -> Memory {
        let known = self.events.iter().find(|(name, _)| name == event);
        known.map_or_else(Memory::default, |&(_, memory)| memory)
    }

    /// Its parts, unless a `model` has other switches.
    pub fn parts_for(&self, model: &Model) -> &[Part] {
        let fits = |part: &Part| {
            part.phases.len() == model.thresholds.len() && model.regions().contains(&part.region)
        };
        // A quasi-steady field has no past, so its zones are found afresh.
        let has_past = model.thresholds.iter().any(|own| !model.awaits_solve(own));
        if has_past && self.parts.iter().all(fits) {
            &self.parts
        } else {
            &[]
        }
    }
}

impl Problem {
    pub(crate) fn go_on_from(mut self, earlier: Earlier) -> Result<Self, InputError> {
        if self.region.is_some() {
            refuse!(
                "domain.geometry",
                "a run in two dimensions cannot go on from an earlier one"
            );
        }
        let missing = |section: &str, name: &str| {
            let message = format!("the earlier run has `{name}`, so the problem must have it too");
            InputError::new(section, message)
        };
        for (name, x) in earlier.boundaries {
            if let Some(side) = Side::BOTH.into_iter().find(|side| side.name() == name) {
                self.move_end(side, x);
                continue;
            }
            let interface = self.interfaces.iter_mut().find(|own| own.name == name);
            interface.ok_or_else(|| missing("interfaces", &name))?.at = x.into();
        }
        for (name, value) in earlier.variables {
            let variable = self.variables.iter_mut().find(|(own, _)| *own == name);
            variable.ok_or_else(|| missing("variables", &name))?.1[0] = value.into();
        }
        for (name, data) in earlier.fields {
            if !self.field_names().contains(&name) {
                return Err(missing("fields", &name));
            }
            if let Some(field) = self.fields.iter_mut().find(|own| own.name == name) {
                field.initial = data.or(field.initial.take());
            }
        }
        self.resumption = Some(earlier.resumption.into());
        Ok(self)
    }

    fn move_end(&mut self, side: Side, x: f64) {
        if self.infinity(side).is_some() {
            return;
        }
        self.ends[side] = x.into();
        // A hole that has closed takes its law and its conditions with it.
        if side == Side::Left && x == 0.0 && self.geometry.is_radial() {
            self.motions[side] = Motion::default();
            let inmost = self
                .fields
                .iter_mut()
                .filter(|own| own.end_names()[side] == side.name());
            inmost.for_each(|field| field.ends[side].clear());
        }
    }
}

impl Model {
    /// What going on from an earlier run may have lost.
    pub(super) fn doubts_of_start(&self) -> Vec<String> {
        const CAPTURED: &str = "the earlier run did not track the jump in the storage, so what was \
            partly melted there starts as one phase, and its latent heat may be out";
        let Some(resumption) = &self.resumption else {
            return Vec::new();
        };
        let is_captured = self.storage_jumps() && resumption.parts_for(self).is_empty();
        let warnings = resumption.warnings.iter().cloned();
        warnings
            .chain(is_captured.then(|| CAPTURED.into()))
            .collect()
    }
}
