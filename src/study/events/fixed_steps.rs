//! Signs that a fixed step is too long, as nothing controls its error.

use crate::integrate::{Cause, Event, Run, Step};
use crate::numerics::Rounded;
use crate::ode::{Fault, OdeSystem};
use crate::scheme::System;

#[derive(Clone)]
pub(in crate::study) struct FixedSteps {
    is_explicit: bool,
    /// Those of the last state.
    ends: [f64; 2],
    widths: Vec<f64>,
    /// Whether an end has moved far in one step, and when a step first passed over a pulse.
    has_leapt: bool,
    missed_pulse: Option<f64>,
}

impl FixedSteps {
    pub fn new(run: &mut Run<System>) -> Result<Self, Fault> {
        let is_explicit = run.stepping.integrator.is_explicit();
        let (system, t, y) = run.now();
        let first = system.read(t, y)?;
        Ok(Self {
            is_explicit,
            ends: [first.left(), first.right()],
            widths: first.widths.clone(),
            has_leapt: false,
            missed_pulse: None,
        })
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let pulse = self.missed_pulse.map(|t| {
            format!(
                "the forcing near t = {} is too brief for `dt`",
                Rounded(t, 6)
            )
        });
        let leap = self
            .has_leapt
            .then(|| "an end moved a large part of the width in one step".into());
        let signs = pulse.into_iter().chain(leap);
        signs.map(|sign| format!("{sign}, so the result may be far off; reduce `dt`"))
    }
}

impl Event<System> for FixedSteps {
    /// A boundary that crosses a whole region in one explicit step has broken Courant's condition.
    fn find(&mut self, system: &mut System, step: &Step) -> Result<Option<f64>, Cause> {
        let widths = &system.read(step.times()[1], step.after)?.widths;
        if self.is_explicit
            && widths
                .iter()
                .zip(&self.widths)
                .any(|(now, before)| *now > 2.0 * before)
        {
            return Err(Cause::Unstable);
        }
        self.widths.clone_from(widths);
        Ok(None)
    }
    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        /// As a share of the width. A method of first order then errs by several percent a step.
        const LEAP: f64 = 0.2;
        let [before, t] = step.times();
        let reading = system.read(t, step.after)?;
        let [left, right] = std::mem::replace(&mut self.ends, [reading.left(), reading.right()]);
        let moved = (self.ends[0] - left)
            .abs()
            .max((self.ends[1] - right).abs());
        self.has_leapt |= moved > LEAP * (right - left);
        if step.length() > system.longest_step(before, 1.0) {
            self.missed_pulse.get_or_insert(before);
        }
        Ok(())
    }
}
