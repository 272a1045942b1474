//! What a scheme provides.

use super::Reading;
use crate::ode::{Dilating, Fault, Layout, MeshFlow, Nonlocal};
use crate::problem::Model;
use crate::solution::Snapshot;

pub(super) type Built = (Box<dyn Discretisation>, Layout);

/// What every scheme provides. [`System`](super::System) adds the Jacobian and the public
/// interface. A state here includes any algebraic components.
pub(super) trait Discretisation: Send {
    fn model_mut(&mut self) -> &mut Model;

    /// The right-hand side. Whatever is not local goes through `nonlocal`.
    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault>;

    /// Checks the state, and reads the ends and masses from it without allocating.
    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault>;

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault>;

    /// The position of one of its layout's sites, if sites are not the nodes of its snapshots.
    fn position(&self, _site: usize) -> Option<f64> {
        None
    }

    fn as_adaptive(&mut self) -> Option<&mut dyn Adaptive> {
        None
    }

    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        None
    }

    fn as_dilating(&mut self) -> Option<&mut dyn Dilating> {
        None
    }
}

/// How well a mesh suits a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    Keep,
    /// Another would do better from here on.
    Remesh,
    /// It is so far off that the step which led here must be taken again, on a finer one.
    Redo,
}

/// A scheme that changes its mesh as it runs.
pub(super) trait Adaptive {
    /// Judges the mesh. Errors that will have faded within the `horizon`, the time until the state
    /// is next wanted, count for less.
    fn review(
        &mut self,
        t: f64,
        y: &[f64],
        horizon: f64,
        follows_step: bool,
    ) -> Result<Verdict, Fault>;

    /// Carries a state over to the mesh that the last review asked for.
    fn remesh(&mut self, t: f64, y: &[f64]) -> Result<Layout, Fault>;

    /// Sets the mesh's course for the next `step`, from the state of the last review.
    fn steer(&mut self, t: f64, y: &[f64], step: f64) -> Result<(), Fault>;

    /// The size that errors in each component count against, as of the last review.
    fn error_scales(&self) -> &[f64];

    /// The longest step that the state of the last review allows.
    fn longest_step(&self) -> f64;

    /// The edges of each zone's cells, as shares of the way across.
    fn mesh(&self) -> Vec<Vec<f64>>;

    /// Where the mesh is finest.
    fn finest_place(&self) -> f64;
}
