//! A system seen in the steppers' time, with its work counted.

use std::cell::{Cell, RefCell};

use super::WorkCounter;
use crate::ode::{Costs, Fault, Flow, Jacobian, OdeSystem, Steppable, Structure, Weights};
use crate::options::Stepping;

/// Converts between time and progress over a span.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock(pub [f64; 2]);

impl Clock {
    pub fn duration(self) -> f64 {
        self.0[1] - self.0[0]
    }

    /// It never passes the end of the span, beyond which a formula may have switched.
    pub fn time(self, progress: f64) -> f64 {
        if progress >= 1.0 {
            self.0[1]
        } else {
            (self.0[0] + progress * self.duration()).min(self.0[1])
        }
    }

    pub fn progress(self, t: f64) -> f64 {
        (t - self.0[0]) / self.duration()
    }
}

/// Shares a system between a stepper and whatever watches the steps, for one segment of a run.
pub(crate) struct Timed<'a> {
    pub(super) system: &'a RefCell<dyn Steppable + 'a>,
    pub clock: Clock,
    /// The step with which the segment before this one would have gone on.
    pub first_step: Option<f64>,
    /// The latest fault. It explains a step that collapses, as integrators see only NaN.
    pub(super) fault: Cell<Option<Fault>>,
    pub(super) counter: &'a WorkCounter,
    pub(super) costs: Costs,
    start: Vec<f64>,
}

impl<'a> Timed<'a> {
    pub fn new(
        system: &'a RefCell<dyn Steppable + 'a>,
        start: Vec<f64>,
        clock: Clock,
        counter: &'a WorkCounter,
    ) -> Self {
        Self {
            system,
            clock,
            first_step: None,
            fault: Cell::default(),
            counter,
            costs: system.borrow().costs(),
            start,
        }
    }

    fn count_rhs(&self, cost: f64) {
        self.counter.count(|counts| counts.rhs_evaluations += 1);
        self.counter.spend(cost);
    }

    fn count_jacobian(&self, cost: f64) {
        self.counter
            .count(|counts| counts.jacobian_evaluations += 1);
        self.counter.spend(cost);
    }

    /// The Newton matrices of a method with this many stages, of which all but one are complex.
    pub(super) fn count_factorisation(&self, stages: usize) {
        self.counter.count(|counts| counts.factorisations += 1);
        self.counter
            .spend((2 * stages - 1) as f64 * self.costs.factors);
    }

    /// The flow, in the system's own time. Only a system that offers one is asked.
    pub(super) fn flow(&self, progress: f64, y: &[f64], flow: &mut Flow) -> Result<(), Fault> {
        self.count_rhs(self.costs.rhs);
        let system = &mut *self.system.borrow_mut();
        system
            .as_flow()
            .map_or(Ok(()), |mesh| mesh.flow(self.clock.time(progress), y, flow))
    }

    pub(super) fn dilation(&self, progress: f64) -> Result<f64, Fault> {
        let system = &mut *self.system.borrow_mut();
        system
            .as_dilating()
            .map_or(Ok(1.0), |system| system.dilation(self.clock.time(progress)))
    }

    pub(super) fn weigh(&self, weights: Weights) {
        if let Some(system) = self.system.borrow_mut().as_dilating() {
            system.weigh(weights);
        }
    }

    pub fn start(&self) -> Vec<f64> {
        self.start.clone()
    }

    pub(super) fn typical_sizes(&self) -> Vec<f64> {
        let mut scales = vec![0.0; self.start.len()];
        self.scales(&mut scales);
        scales
    }

    /// Turns rates in time into rates in progress, or notes why there are none.
    fn in_progress(
        &self,
        outcome: Result<(), Fault>,
        y: &[f64],
        rates: &mut [f64],
    ) -> Result<(), Fault> {
        // After one fault an integrator may hand back NaN, whose own fault would hide the first.
        if outcome.is_err() && !y.iter().any(|y| y.is_nan()) {
            self.fault.set(outcome.err());
        }
        let duration = self.clock.duration();
        rates[..self.start.len()]
            .iter_mut()
            .for_each(|rate| *rate *= duration);
        outcome
    }

    /// The state with its algebraic components.
    pub(super) fn completed(&self, progress: f64, y: &[f64]) -> Result<Vec<f64>, Fault> {
        self.system
            .borrow_mut()
            .completed(self.clock.time(progress), y)
    }

    pub(super) fn residual(
        &self,
        progress: f64,
        y: &[f64],
        rates: &mut [f64],
    ) -> Result<(), Fault> {
        self.count_rhs(self.costs.residual);
        let outcome = self
            .system
            .borrow_mut()
            .residual(self.clock.time(progress), y, rates);
        self.in_progress(outcome, y, rates)
    }

    pub(super) fn residual_jacobian(
        &self,
        progress: f64,
        y: &[f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Fault> {
        self.count_jacobian(self.costs.jacobian);
        let outcome =
            self.system
                .borrow_mut()
                .residual_jacobian(self.clock.time(progress), y, jacobian);
        jacobian.scale_rates(self.clock.duration());
        outcome.inspect_err(|&fault| self.fault.set(Some(fault)))
    }

    /// In progress.
    pub(super) fn age(&self) -> f64 {
        self.system.borrow().age() / self.clock.duration()
    }

    pub(super) fn discount(&self, change: &mut [f64]) {
        self.system.borrow_mut().discount(change);
    }

    pub(super) fn adopt(&self, progress: f64, y: &[f64]) {
        self.system.borrow_mut().adopt(self.clock.time(progress), y);
    }

    /// Those that hold even where a component is zero.
    pub(super) fn absolute_tolerances(&self, stepping: &Stepping, tolerances: &mut [f64]) {
        self.system
            .borrow()
            .absolute_tolerances([stepping.rtol, stepping.atol], tolerances);
    }

    pub(super) fn tolerances(&self, y: &[f64], stepping: &Stepping, tolerances: &mut [f64]) {
        self.system
            .borrow()
            .tolerances(y, [stepping.rtol, stepping.atol], tolerances);
    }
}

impl OdeSystem for &Timed<'_> {
    fn dimension(&self) -> usize {
        self.start.len()
    }

    fn initial_state(&self, y: &mut [f64]) {
        y.copy_from_slice(&self.start);
    }

    fn rhs(&mut self, progress: f64, y: &[f64], rates: &mut [f64]) -> Result<(), Fault> {
        // A stepper with no Jacobian has nothing to solve.
        let is_explicit = self.counter.counts().jacobian_evaluations == 0;
        self.count_rhs(if is_explicit {
            self.costs.explicit_rhs
        } else {
            self.costs.rhs
        });
        let outcome = self
            .system
            .borrow_mut()
            .rhs(self.clock.time(progress), y, rates);
        self.in_progress(outcome, y, rates)
    }

    fn scales(&self, scales: &mut [f64]) {
        self.system.borrow().scales(scales);
    }

    fn structure(&self) -> Structure {
        self.system.borrow().structure()
    }

    fn jacobian(&mut self, progress: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        // A stepper factors each Jacobian about this many times.
        const FACTORISATIONS: f64 = 3.0;
        self.count_jacobian(self.costs.jacobian + FACTORISATIONS * self.costs.factors);
        self.system
            .borrow_mut()
            .jacobian(self.clock.time(progress), y, jacobian)?;
        jacobian.scale_rates(self.clock.duration());
        Ok(())
    }

    fn peaks(&mut self, progress: f64, y: &[f64], coordinates: &mut Vec<f64>) -> Result<(), Fault> {
        self.system
            .borrow_mut()
            .peaks(self.clock.time(progress), y, coordinates)
    }

    fn check(&mut self, progress: f64, y: &[f64]) -> Result<(), Fault> {
        self.system.borrow_mut().check(self.clock.time(progress), y)
    }
}
