//! Why a run could not go on, and what to change.

use std::fmt;

use crate::numerics::Rounded;
use crate::ode::Fault;
use crate::options::{Integrator, Stepping};

/// A run that ended early. Its message gives the time, the place and the setting to change.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub struct Failure {
    /// The last time at which the state was valid.
    pub t: f64,
    /// What went wrong.
    pub cause: Cause,
    /// Where the solution was changing fastest, if the cause names no place of its own.
    pub x: Option<f64>,
    /// Which of some [`Coupled`](crate::Coupled) systems failed, counted from 0.
    pub system: Option<usize>,
    pub(crate) integrator: Integrator,
    pub(crate) dt: Option<f64>,
    /// Whether the resolution was chosen automatically, so that other ones have been tried.
    pub(crate) is_refining: bool,
    pub(crate) diagnosis: Box<Diagnosis>,
}

/// What can be said beyond the cause.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Diagnosis {
    /// What the last state shows.
    pub seen: Option<String>,
    /// What the model itself suggests, in place of the usual remedies.
    pub advice: Option<String>,
}

/// What ended a run early.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The state stopped being valid.
    #[error(transparent)]
    Invalid(#[from] Fault),
    /// No step, however short, met the tolerance.
    #[error("the step collapsed")]
    StepCollapsed,
    /// A fixed step is too long for the method.
    #[error("the integration became unstable")]
    Unstable,
    /// The steps are so short that the run would not end in reasonable time.
    #[error("the steps are too short to reach the end")]
    TooSlow,
    /// The user stopped the run.
    #[error("the run was interrupted")]
    Interrupted,
}

impl Failure {
    pub(crate) fn new(t: f64, cause: Cause, stepping: &Stepping) -> Self {
        Self {
            t,
            cause,
            x: None,
            system: None,
            integrator: stepping.integrator,
            dt: stepping.dt,
            is_refining: false,
            diagnosis: Box::default(),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(system) = self.system {
            write!(f, "in system {system}, ")?;
        }
        write!(f, "at t = {}, {}", Rounded(self.t, 7), self.cause)?;
        if let Some(x) = self.x {
            write!(f, " near x = {}", Rounded(x, 6))?;
        }
        if let Some(seen) = &self.diagnosis.seen {
            write!(f, "; {seen}")?;
        }
        if let Some(advice) = &self.diagnosis.advice {
            return write!(f, "; {advice}");
        }
        let Self { integrator, dt, .. } = *self;
        match (self.cause, dt) {
            (Cause::Interrupted, _) => Ok(()),
            (Cause::Invalid(Fault::Chatter { .. }), _) => f.write_str(
                ", as its test turns true again at once; leave a gap between the levels at which \
                 events switch on and off, or give it `once = true`",
            ),
            (Cause::TooSlow, _) if integrator.is_explicit() => {
                write!(
                    f,
                    "; the problem is too stiff for {integrator}, so use the integrator bdf, or \
                     fewer `cells`"
                )
            }
            (_, None) if self.is_refining && self.diagnosis.seen.is_some() => {
                f.write_str(". Check the model there, or end the run before then")
            }
            (Cause::TooSlow, _) if self.is_refining => f.write_str(
                " within the limit on work; check the model there, or end the run before then",
            ),
            (Cause::TooSlow, _) => f.write_str(
                "; end the run before then, or try a larger `rtol`, or `accuracy` in place of \
                 `cells`",
            ),
            (_, Some(dt)) => write!(
                f,
                "; reduce `dt` (now {}) or use the integrator bdf, and if that does not help, try \
                 another `mesh` or `scheme`",
                Rounded(dt, 4)
            ),
            (Cause::Invalid(Fault::InPlane { .. }), None) => {
                f.write_str("; end the run before this time, or try more `cells`")
            }
            (Cause::Invalid(Fault::Tangled { .. }), None) => f.write_str(
                "; try the staggered `scheme`, another `mesh`, more `cells` or a smaller `rtol`",
            ),
            (_, None) if self.is_refining => f.write_str(
                "; finer meshes fail too, so the problem's own solution may end here. Check the \
                 model there, or end the run sooner",
            ),
            (_, None) => f.write_str(
                "; if the problem's own solution ends here, end the run sooner; otherwise try the \
                 staggered `scheme`, more `cells` or another `rtol`",
            ),
        }
    }
}
