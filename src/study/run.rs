//! One run at a fixed resolution.

use std::cell::RefCell;
use std::time::Instant;

use super::record::Recorder;
use super::refinement::floors;
use super::smoothness;
use crate::error::Error;
use crate::integrate::{self, Cause, Clock, Step, Timed};
use crate::options::Options;
use crate::problem::Model;
use crate::scheme::{System, choose};
use crate::solution::{Errors, Solution, Status};

/// What the command and the studies need from a run beyond its solution.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    /// Keep frames for pictures.
    pub frames: bool,
    /// Is told the share of the run that is done, and says whether to go on.
    pub progress: Option<&'a (dyn Fn(f64) -> bool + Sync)>,
    /// Give up after this much work.
    pub most_work: Option<f64>,
    /// The caller estimates the error, so hints of under-resolution are not needed.
    pub is_refining: bool,
}

pub(super) fn run(model: &Model, options: &Options, extras: &Extras) -> Result<Solution, Error> {
    let started = Instant::now();
    let method = choose(model, options)?;
    let system = RefCell::new(System::new(model, &method, options)?);
    let ledger = integrate::Ledger::new(Clock(model.span));
    let timed = Timed::new(&system, Clock(model.span), &ledger);
    let mut recorder = Recorder::new(model, &system, extras.frames && model.region.is_none())?;

    let is_over = recorder.has_stopped();
    let mut watcher = |step: &Step| {
        let flow = recorder.watch(step)?;
        if extras.progress.is_some_and(|report| !report(step.to)) {
            return Err(Cause::Interrupted);
        }
        if extras.most_work.is_some_and(|most| ledger.work() > most) {
            Err(Cause::TooSlow)
        } else {
            Ok(flow)
        }
    };
    let outcome = if is_over {
        Ok(())
    } else {
        integrate::run(&timed, &method.stepping, &mut Seen(&mut watcher))
    };
    let failure = outcome.err().and_then(|failure| recorder.explain(failure));

    let takes_leaps =
        method.stepping.dt.is_some() && recorder.longest_stride > 0.2 && failure.is_none();
    let (status, snapshots, frames) = recorder.finish();
    let mut solution = Solution {
        status: if failure.is_some() {
            Status::Failed
        } else {
            status
        },
        method,
        stats: ledger.stats(),
        error_estimate: None,
        exact_errors: Errors::default(),
        warnings: Vec::new(),
        snapshots,
        frames,
        work: ledger.work(),
    };
    solution.stats.solve_seconds = started.elapsed().as_secs_f64();
    solution.exact_errors = Errors::exact(model, solution.last(), &floors(model, &solution));
    if !extras.is_refining {
        solution.warnings.extend(takes_leaps.then(|| "an end moved a large part of the width in one step, so the result may be far off; reduce `dt`".into()));
        solution
            .warnings
            .extend(smoothness::warnings(model, &solution));
    }
    match failure {
        Some(failure) => Err(Error::Solve {
            failure: failure.into(),
            partial: Box::new(solution),
        }),
        None => Ok(solution),
    }
}

struct Seen<'a>(&'a mut dyn FnMut(&Step) -> Result<std::ops::ControlFlow<()>, Cause>);

impl integrate::Watcher for Seen<'_> {
    fn next_output(&self) -> f64 {
        1.0
    }

    fn watch(&mut self, step: &Step) -> Result<std::ops::ControlFlow<()>, Cause> {
        (self.0)(step)
    }
}
