//! All that a run needs to go on from where another ended.

use serde::{Deserialize, Serialize};

use super::{Curve, NumberKind, Snapshot, Solution, Status};
use crate::problem::{
    Coefficient, Computed, Earlier, InputError, Memory, Part, Problem, Resumption, refuse,
};

/// A results folder holds it as JSON, so its names must stay as they are.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ending {
    format: u32,
    pub t: f64,
    boundaries: Vec<(String, f64)>,
    variables: Vec<(String, f64)>,
    fields: Vec<(String, Curve)>,
    parts: Vec<Part>,
    shocks: Vec<f64>,
    has_mush: bool,
    events: Vec<(String, Memory)>,
}

impl Ending {
    pub fn of(last: &Snapshot) -> Self {
        let numbers = |kind: NumberKind| {
            let own = last
                .numbers
                .iter()
                .filter(move |number| number.kind == kind);
            own.map(|number| (number.name.clone(), number.value))
        };
        let ends = [("left".into(), last.left()), ("right".into(), last.right())];
        let finite_ends = ends.into_iter().filter(|(_, x)| x.is_finite());
        let field = |index: usize| {
            (
                last.fields[index].name.clone(),
                last.as_computed(index).clone(),
            )
        };
        Self {
            format: 1,
            t: last.t,
            boundaries: finite_ends.chain(numbers(NumberKind::Interface)).collect(),
            variables: numbers(NumberKind::Variable).collect(),
            fields: (0..last.shown).map(field).collect(),
            parts: last.parts.clone(),
            shocks: last.shocks.iter().map(|shock| shock.x).collect(),
            has_mush: !last.mushy.is_empty(),
            events: last.memories.clone(),
        }
    }

    /// Whether one that was read from a file can be evaluated.
    #[cfg(feature = "cli")]
    pub fn is_sound(&self) -> bool {
        self.format == 1 && self.fields.iter().all(|(_, curve)| curve.is_sound())
    }

    pub fn into_start(self) -> Earlier {
        let data = |(name, curve): (String, Curve)| {
            let computed = (!curve.is_empty()).then(|| Computed {
                pieces: curve.pieces(),
                jumps: curve.jumps(),
                value: Box::new(move |x| curve.value(x)),
            });
            (name, computed.map(Coefficient::computed))
        };
        Earlier {
            boundaries: self.boundaries,
            variables: self.variables,
            fields: self.fields.into_iter().map(data).collect(),
            resumption: Resumption {
                t: self.t,
                parts: self.parts,
                shocks: self.shocks,
                has_mush: self.has_mush,
                events: self.events,
                warnings: Vec::new(),
            },
        }
    }
}

impl Problem {
    /// Goes on from where an `earlier` run ended, with its fields, boundaries, variables and time in
    /// place of the problem's own start. So call this last. The end time stays as it is, and events
    /// keep to their schedule.
    ///
    /// # Errors
    /// If the problem lacks one of those names, if that run's domain vanished, or in two dimensions.
    pub fn start_from(self, earlier: &Solution) -> Result<Self, InputError> {
        self.start_after(earlier.status, Ending::of(earlier.last()).into_start())
    }

    /// Given the `status` with which the earlier run ended.
    pub(crate) fn start_after(
        self,
        status: Status,
        mut earlier: Earlier,
    ) -> Result<Self, InputError> {
        const FAILED: &str = "the earlier run failed, so the start may have few correct digits";
        if status == Status::Vanished {
            refuse!(
                "",
                "the earlier run's domain vanished, so there is nothing to go on from"
            );
        }
        let warnings = &mut earlier.resumption.warnings;
        warnings.extend((status == Status::Failed).then(|| FAILED.into()));
        self.go_on_from(earlier)
    }
}
