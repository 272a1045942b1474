//! Builds a run's system again, for another layout or for fields that have been set.

use crate::integrate::Run;
use crate::ode::{Fault, OdeSystem};
use crate::problem::Layout;
use crate::scheme::{Origin, Plan, System};

/// Goes on with another layout, in which one region may be `opening`.
pub(super) fn go_on_with(
    layout: Layout,
    opening: Option<usize>,
    plan: &Plan,
    run: &mut Run<System>,
) -> Result<(), Fault> {
    let (system, t, y) = run.now();
    let origin = Origin {
        layout,
        snapshot: system.snapshot(t, y)?,
        opening,
        set: Vec::new(),
    };
    let what = "once a region has closed or opened, no state meets the conditions";
    restart(origin, plan, run).ok_or(Fault::OutOfRange { what, x: None })
}

/// Unless no state there meets the conditions.
pub(super) fn restart(origin: Origin, plan: &Plan, run: &mut Run<System>) -> Option<()> {
    let ((system, _, y), mut plan) = (run.now(), plan.clone());
    plan.origin = Some(origin.into());
    let new = System::new(system.model(), &plan).ok()?;
    *system = new.for_tolerance(plan.method.stepping.rtol);
    y.resize(system.dimension(), 0.0);
    system.initial_state(y);
    run.next_step = None;
    Some(())
}
