//! What a scheme provides.

use super::Reading;
use crate::ode::{Dilating, Fault, Jacobian, MeshFlow, Nonlocal, StateLayout};
use crate::problem::{Branch, Function, Model, Scalar};
use crate::solution::Snapshot;

pub(super) type Built = (Box<dyn Discretisation>, StateLayout);

/// What every scheme provides. [`System`](super::System) adds the Jacobian and the public
/// interface. A state here includes any algebraic components.
pub(super) trait Discretisation: Send + Duplicate {
    fn model(&self) -> &Model;
    fn model_mut(&mut self) -> &mut Model;

    /// The right-hand side. Whatever is not local goes through `nonlocal`.
    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault>;

    /// Writes the Jacobian, if its layout has [`elements`](StateLayout::elements).
    fn assemble(&mut self, _t: f64, _y: &[f64], _jacobian: &mut Jacobian) -> Result<(), Fault> {
        Err(Fault::out_of_range(
            "this scheme assembles no Jacobian",
            f64::NAN,
        ))
    }

    /// Checks the state, and reads the ends and masses from it without allocating.
    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault>;

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault>;

    /// One of a query's scalars, by its kind and its index, if that takes no snapshot. It is given
    /// the query's `branches` and the `values` of the scalars before. With no time, the state is
    /// that of the last call.
    fn scalar(
        &mut self,
        _t: Option<f64>,
        _y: &[f64],
        _scalar: (&Scalar, usize),
        _branches: &[Branch],
        _values: &[f64],
    ) -> Result<Option<f64>, Fault> {
        Ok(None)
    }

    /// Gives some `fields` of a state the values that follow from a snapshot of it, on the same mesh.
    fn set_fields(
        &mut self,
        _before: &Snapshot,
        _fields: &[(usize, Function)],
        _y: &mut [f64],
    ) -> Result<(), Fault> {
        Err(Fault::out_of_range(
            "this scheme cannot set a field",
            f64::NAN,
        ))
    }

    /// The least share of any field's size against which its errors count, once its offset is left out.
    fn least_variation(&self) -> f64 {
        1.0
    }

    /// The operations that its own iterations have taken since the last call, which no fixed cost
    /// foretells.
    fn take_iterations(&mut self) -> f64 {
        0.0
    }

    /// At each end, what is positive once the region that waits there should open.
    fn waiting_levels(&mut self, _t: f64, _y: &[f64]) -> Result<[f64; 2], Fault> {
        Ok([f64::MIN; 2])
    }

    /// In two dimensions, the sides that would meet first, if any would.
    fn clearance(&mut self, _t: f64, _y: &[f64]) -> Option<Clearance> {
        None
    }

    /// Where the lumped variables begin in the state, if it takes any.
    fn first_variable(&self) -> usize {
        0
    }

    /// The position of one of its layout's sites, if sites are not the nodes of its snapshots.
    fn position(&self, _site: usize) -> Option<f64> {
        None
    }

    fn as_adaptive(&mut self) -> Option<&mut dyn Adaptive> {
        None
    }

    fn as_zoned(&mut self) -> Option<&mut dyn Zoned> {
        None
    }

    /// Whether the equations of its algebraic components have kinks.
    fn has_kinked_algebra(&self) -> bool {
        false
    }

    /// Whether it has for as long as the mesh and the parameters stay as they are.
    fn has_constant_jacobian(&self) -> bool {
        false
    }

    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        None
    }

    fn as_dilating(&mut self) -> Option<&mut dyn Dilating> {
        None
    }
}

pub(super) trait Duplicate {
    fn duplicate(&self) -> Box<dyn Discretisation>;
}

impl<D: Discretisation + Clone + 'static> Duplicate for D {
    fn duplicate(&self) -> Box<dyn Discretisation> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Discretisation> {
    fn clone(&self) -> Self {
        (**self).duplicate()
    }
}

/// A gap between sides that is closing.
#[derive(Clone, Debug)]
pub(crate) struct Clearance {
    /// That in which it would close at its present speed, and where.
    pub time: f64,
    pub place: [f64; 2],
    /// Its width, as a share of the domain's at the start.
    pub share: f64,
    /// What will then have happened, and whether a whole outline shrinks away.
    pub what: String,
    pub vanishes: bool,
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

/// How near a state is to needing other zones.
#[derive(Clone, Debug, Default)]
pub(crate) struct Census {
    /// How far the fields have passed a threshold in each place that is watched, in units of the
    /// margin at which a zone is born.
    pub overshoots: Vec<f64>,
    /// The like for a jump at a boundary, which counts only if it has come at once.
    pub if_sudden: f64,
    /// The farthest overshoot, with what may be error.
    pub height: f64,
    /// Whether a field is at a threshold anywhere.
    pub touches: bool,
    /// Whether one may be near enough to pass it and return within a step.
    pub may_pass: bool,
    /// Each zone's, over that at which it closes. It is infinite for one that cannot.
    pub widths: Vec<f64>,
}

impl Census {
    pub fn overshoot(&self) -> f64 {
        self.overshoots.iter().copied().fold(f64::MIN, f64::max)
    }
}

/// A zone between two edges that are tracked, or boundaries.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    /// Such as "where T > 0", if its birth and its closing are worth the telling.
    pub label: Option<String>,
    /// The zone that it was before the last change, unless it is new.
    pub before: Option<usize>,
}

/// What only the course of a run can tell.
pub(crate) struct Change {
    /// The zones that have closed, in order.
    pub closed: Vec<usize>,
    /// Whether what enters at the boundaries has changed at once.
    pub has_jumped: bool,
}

/// A scheme whose zones open and close as the fields pass thresholds.
pub(super) trait Zoned {
    fn census(&mut self, t: f64, y: &[f64], census: &mut Census) -> Result<(), Fault>;

    /// From left to right.
    fn members(&self) -> Vec<Member>;

    /// Carries a state over to a layout with the zones that are due.
    fn rezone(&mut self, t: f64, y: &[f64], change: &Change) -> Result<StateLayout, Fault>;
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
    fn remesh(&mut self, t: f64, y: &[f64]) -> Result<StateLayout, Fault>;

    /// Sets the mesh's course for the next `step`, from the state of the last review. That is at the start
    /// of a `span` in which no formula switches.
    fn steer(&mut self, span: [f64; 2], y: &[f64], step: f64) -> Result<(), Fault>;

    /// The size that errors in each component count against, as of the last review.
    fn error_scales(&self) -> &[f64];

    /// Takes out of a small `change` to the last state what is no error.
    fn discount(&self, change: &mut [f64]);

    /// The longest step that the state of the last review allows.
    fn longest_step(&self) -> f64;

    /// That of the last review's state, for the integrator's [clock](crate::ode::Steppable::age).
    fn age(&self) -> f64;

    /// The edges of each zone's cells, as shares of the way across.
    fn mesh(&self) -> Vec<Vec<f64>>;

    /// How many it has, if those edges do not say.
    fn cells(&self) -> Option<usize> {
        None
    }

    /// Where the mesh is finest, if it lies along a line.
    fn finest_place(&self) -> Option<f64> {
        None
    }
}
