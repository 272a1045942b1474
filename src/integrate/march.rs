//! The step loop: every accepted step is checked before anything else sees it.

use std::ops::ControlFlow;

use super::watchdog::{Leaps, Stability};
use super::{Cause, Failure, Step, Timed};
use crate::ode::OdeSystem;
use crate::options::Stepping;

/// A method in time, part way through a run.
pub(crate) trait Stepper {
    /// Takes one step. An adaptive stepper ends it no later than `limit`.
    fn advance(&mut self, limit: f64) -> Result<(), Cause>;

    fn progress(&self) -> f64;

    fn state(&self) -> &[f64];

    /// The state within the last step.
    fn interpolate(&self, progress: f64, out: &mut [f64]);

    /// The rates at the present state, if the stepper is explicit and so can become unstable.
    fn explicit_rates(&self) -> Option<&[f64]> {
        None
    }

    /// The step that it would take next, if it keeps no history. It then loses nothing by landing
    /// on a given time, which it should, as it is less accurate within a step than at the end.
    fn next_step(&self) -> Option<f64> {
        None
    }

    /// The longest step within which it could [`interpolate`](Self::interpolate) to its tolerance, if its own
    /// control does not see to that.
    fn longest_interpolated(&mut self) -> f64 {
        f64::INFINITY
    }

    /// Whether it holds settings that no longer suit the state, so that a new segment should start.
    fn is_outdated(&mut self, _stepping: &Stepping) -> bool {
        false
    }

    /// Starts afresh from an earlier state, and says whether it can.
    fn restart(&mut self, _progress: f64, _state: &[f64]) -> bool {
        false
    }
}

/// The loop of events as a stepper sees it, so that steppers are compiled once for all systems.
pub(crate) trait Watcher {
    /// The last progress at which the state is wanted that is `within` reach, or else the first
    /// beyond.
    fn landing(&self, within: f64) -> f64;

    /// The progress that a step from `from` must not pass, lest it miss something.
    fn limit(&mut self, from: f64) -> f64;

    fn watch(&mut self, step: &Step) -> Result<ControlFlow<()>, Cause>;
}

/// Steps until the end, or until the watcher breaks off.
pub(crate) fn march(
    stepper: &mut dyn Stepper,
    system: &Timed,
    stepping: &Stepping,
    watcher: &mut dyn Watcher,
) -> Result<(), Failure> {
    /// Each cuts the step to a quarter, so these span every length that a number can hold.
    const MAX_RETRIES: usize = 200;
    let clock = system.clock;
    let longest = stepping.max_dt.map_or(1.0, |dt| dt / clock.duration());
    let fixed_step = stepping.dt.map(|dt| dt / clock.duration());
    let mut stability =
        fixed_step.map(|step| Stability::new(stepping.integrator, step, system.typical_sizes()));

    let (mut from, mut valid) = (0.0, stepper.state().to_vec());
    let (mut allowed, mut retries, mut stalled) = (longest, 0, 0);
    let mut leaps = fixed_step.is_none().then(Leaps::default);
    let mut check = |mut system: &Timed, progress: f64, state: &[f64]| {
        system.check(progress, state)?;
        (leaps.as_mut()).map_or(Ok(()), |leaps| leaps.check(&mut system, progress, state))
    };
    check(system, from, &valid)
        .map_err(|fault| Failure::new(clock.time(from), fault.into(), stepping))?;

    loop {
        let fail = |cause| Failure::new(clock.time(from), cause, stepping);
        let explain = |cause| match (cause, system.fault.get()) {
            (Cause::StepCollapsed, Some(fault)) => fail(fault.into()),
            _ => fail(cause),
        };
        let limit = (from + allowed).min(watcher.limit(from));
        let landing = stepper.next_step().map_or(1.0, |step| {
            let (first, reach) = (watcher.landing(from), limit.min(from + step));
            match first < reach {
                true => watcher.landing(reach.min(from + stepper.longest_interpolated())),
                false => first,
            }
        });
        // A sliver that rounding would leave before a landing joins this step.
        let limit = if limit > (1.0 - 1e-12) * landing.min(1.0) {
            landing.min(1.0)
        } else {
            limit
        };
        stepper.advance(limit).map_err(explain)?;
        let to = match fixed_step {
            Some(step) if stepper.progress() > 1.0 - 0.5 * step => 1.0,
            _ => stepper.progress(),
        };
        if to - from <= 4.0 * f64::EPSILON * from && to < limit {
            return Err(explain(Cause::StepCollapsed));
        }
        // A fixed step cannot be retried, so a fault in any of its stages is final.
        if let Some(fault) = system.fault.get().filter(|_| fixed_step.is_some()) {
            return Err(fail(fault.into()));
        }
        // An implicit method accepts its last Newton iterate without evaluating it.
        if let Err(fault) = check(system, to, stepper.state()) {
            retries += 1;
            allowed = 0.25 * (to - from);
            if retries > MAX_RETRIES
                || allowed < 1e3 * f64::EPSILON * from
                || !stepper.restart(from, &valid)
            {
                return Err(fail(fault.into()));
            }
            continue;
        }
        if let (Some(stability), Some(rates)) = (&mut stability, stepper.explicit_rates()) {
            stability
                .check(&valid, stepper.state(), rates)
                .map_err(fail)?;
        }
        system.counter.count(|counts| counts.steps += 1);
        let step = Step {
            from,
            to,
            before: &valid,
            after: stepper.state(),
            next_step: stepper.next_step().map(|step| step * clock.duration()),
            clock,
            counter: system.counter,
            stepper,
        };
        let flow = watcher.watch(&step).map_err(fail)?;
        if fixed_step.is_none() {
            system
                .counter
                .check_progress(clock.time(from))
                .map_err(explain)?;
        }
        let is_outdated = |stepper: &mut dyn Stepper| {
            fixed_step.is_none()
                && clock.time(to) > clock.time(0.0)
                && stepper.is_outdated(stepping)
        };
        if flow.is_break() || to >= 1.0 || is_outdated(stepper) {
            return Ok(());
        }
        // Against a wall of invalid states, steps too short to change the state succeed for ever.
        if to - from > 1e-9 * from {
            system.fault.set(None);
            (retries, stalled) = (0, 0);
        } else if system.fault.get().is_some() {
            stalled += 1;
            if stalled > MAX_RETRIES {
                return Err(explain(Cause::StepCollapsed));
            }
        }
        (from, allowed) = (to, longest);
        valid.copy_from_slice(stepper.state());
    }
}

/// Interpolation within a step for the steppers of order one and two. It keeps positive values
/// positive.
pub(super) fn interpolate_linearly(
    [from, to]: [f64; 2],
    [before, after]: [&[f64]; 2],
    progress: f64,
    out: &mut [f64],
) {
    let share = ((progress - from) / (to - from)).clamp(0.0, 1.0);
    out.iter_mut()
        .zip(before.iter().zip(after))
        .for_each(|(out, (before, after))| *out = (1.0 - share) * before + share * after);
}
