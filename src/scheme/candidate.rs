//! A scheme with a mesh motion, and whether it suits a model.

use super::plan::{Builder, Properties};
use crate::options::{Mesh, Options, Scheme};
use crate::problem::InputError;

/// An option that only some schemes take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extra {
    Grading,
    Degree,
    Recovery,
    EdgeClosure,
    OrderedSteppers,
    TwoLevelSteppers,
}

pub(super) struct Candidate {
    pub scheme: Scheme,
    pub mesh: Mesh,
    pub build: Builder,
    pub properties: Properties,
    pub extras: &'static [Extra],
    /// Why it does not suit this model or these options after all.
    pub objection: Option<InputError>,
}

impl Candidate {
    pub fn new(
        (scheme, mesh): (Scheme, Mesh),
        build: Builder,
        properties: Properties,
        extras: &'static [Extra],
    ) -> Self {
        Self {
            scheme,
            mesh,
            build,
            properties,
            extras,
            objection: None,
        }
    }

    /// Objects if something is so, naming the option to change. The first objection stands.
    pub fn unless(mut self, is_so: bool, option: &str, reason: &str) -> Self {
        if is_so && self.objection.is_none() {
            self.objection = Some(InputError::new(format!("solver.{option}"), reason));
        }
        self
    }

    /// Objects to a model's [`extension`](crate::problem::Model::extension), if it has one.
    pub fn without(mut self, extension: Option<&(String, &str)>) -> Self {
        if let Some((key, what)) = extension {
            let reason = format!(
                "the {} scheme with the {} mesh cannot take {what}; leave out `scheme` and `mesh`",
                self.scheme, self.mesh
            );
            self.objection = Some(InputError::new(key, reason));
        }
        self
    }

    /// Objects to any option that it does not take.
    pub fn checked(self, options: &Options) -> Self {
        let steps_by = |test: fn(_) -> bool| options.integrator.is_some_and(test);
        let rules = [
            (
                options.recovery.is_some(),
                Extra::Recovery,
                "recovery",
                "only the nodal scheme for fronts has a choice of recovery",
            ),
            (
                options.edge_closure.is_some(),
                Extra::EdgeClosure,
                "edge_closure",
                "only the nodal tumour schemes have a choice of closure",
            ),
            (
                options.degree.is_some(),
                Extra::Degree,
                "degree",
                "only the piecewise scheme takes a degree; that of the spectral scheme is its \
                 `cells`",
            ),
            (
                options.grading.is_some_and(|grading| grading != 1.0),
                Extra::Grading,
                "grading",
                "only a fixed row of cells can be graded, not one polynomial, triangles or a mesh \
                 that adapts",
            ),
            (
                steps_by(crate::options::Integrator::keeps_order),
                Extra::OrderedSteppers,
                "integrator",
                "the semi-implicit steppers need the staggered scheme on a mesh that follows the \
                 mass; use bdf here",
            ),
            (
                steps_by(crate::options::Integrator::is_for_dilation),
                Extra::TwoLevelSteppers,
                "integrator",
                "this integrator is for the nodal scheme on a domain with `dilation`; use bdf here",
            ),
        ];
        rules
            .into_iter()
            .fold(self, |candidate, (is_given, extra, option, reason)| {
                let is_foreign = is_given && !candidate.extras.contains(&extra);
                candidate.unless(is_foreign, option, reason)
            })
    }
}
