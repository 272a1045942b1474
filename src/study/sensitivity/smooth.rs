//! Plans whose results are smooth in the parameters.
//!
//! An adaptive solver's result jumps a little whenever it changes its mesh or its steps, and wide
//! differences magnify that. So the resolution is frozen and the time tolerance is tight. Where the mesh
//! adapts, both sides of a difference repeat the meshes of the run between them.

use crate::problem::Model;
use crate::scheme::{Fall, Plan};

pub(in crate::study) fn steadied(mut plan: Plan) -> Plan {
    plan.may_track = false;
    let stepping = &mut plan.method.stepping;
    let tight = match plan.properties.fall {
        _ if stepping.integrator.keeps_order() => stepping.rtol,
        Fall::Geometric => 1e-11,
        Fall::Square => 1e-9,
        Fall::Tolerance => 1e-8,
    };
    let factor = (tight / stepping.rtol).min(1.0);
    (stepping.rtol, stepping.atol) = (factor * stepping.rtol, factor * stepping.atol);
    plan
}

/// Zones, events and cuts call for new meshes at times that follow the parameters.
pub(in crate::study) fn can_repeat_meshes(model: &Model, plan: &Plan) -> bool {
    plan.tolerance.is_some()
        && !plan.tracks_switches
        && model.events.is_empty()
        && !model.has_infinite_end()
}

/// A plan that is so many `rungs` finer. Unless it `may_refine` in space, only its steps change.
pub(super) fn shifted(mut plan: Plan, rungs: i32, may_refine: bool) -> Plan {
    const LEAST_TOLERANCE: f64 = 1e-13;
    let tightened = |tolerance: f64| (tolerance * 0.1f64.powi(rungs)).max(LEAST_TOLERANCE);
    let (method, range) = (&mut plan.method, &plan.properties.cells);
    let rtol = tightened(method.stepping.rtol);
    (method.stepping.atol, method.stepping.rtol) =
        (method.stepping.atol * rtol / method.stepping.rtol, rtol);
    plan.tolerance = plan.tolerance.map(tightened);
    if may_refine && plan.tolerance.is_some() {
        method.degree = method
            .degree
            .map(|own| own.saturating_add_signed(rungs as isize).max(1));
    } else if may_refine {
        let growth: f64 = if plan.properties.fall == Fall::Square {
            2.0
        } else {
            1.4
        };
        let cells = (method.cells as f64 * growth.powi(rungs)).round() as usize;
        method.cells = cells.clamp(*range.start(), *range.end());
        method.stepping.dt = method.stepping.dt.map(|dt| dt * 0.25f64.powi(rungs.max(0)));
    }
    plan
}

/// Threads of a study's own. A pool that is shared would not outlive a fork.
pub(in crate::study) fn own_threads() -> rayon::ThreadPool {
    let pool = rayon::ThreadPoolBuilder::new().build();
    pool.expect("the system can start a thread")
}
