//! A system seen in the steppers' time, with its work counted.

use std::cell::{Cell, RefCell};

use crate::ode::{Fault, Flow, Jacobian, OdeSystem, Steppable, Structure, Weights};
use crate::solution::Stats;

/// Converts between time and progress over a span.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock(pub [f64; 2]);

impl Clock {
    pub fn duration(self) -> f64 {
        self.0[1] - self.0[0]
    }

    pub fn time(self, progress: f64) -> f64 {
        if progress == 1.0 {
            self.0[1]
        } else {
            self.0[0] + progress * self.duration()
        }
    }

    pub fn progress(self, t: f64) -> f64 {
        (t - self.0[0]) / self.duration()
    }
}

/// Shares a system between a stepper and whatever watches the steps.
pub(crate) struct Timed<'a> {
    pub(super) system: &'a RefCell<dyn Steppable + 'a>,
    pub clock: Clock,
    /// The latest fault. It explains a step that collapses, as integrators see only NaN.
    pub fault: Cell<Option<Fault>>,
    stats: Cell<Stats>,
    pub costs: [f64; 2],
}

impl<'a> Timed<'a> {
    pub fn new(system: &'a RefCell<dyn Steppable + 'a>, clock: Clock) -> Self {
        Self {
            costs: system.borrow().costs(),
            system,
            clock,
            fault: Cell::default(),
            stats: Cell::default(),
        }
    }

    pub fn stats(&self) -> Stats {
        self.stats.get()
    }

    /// The work so far, in the units of [`Structure::costs`].
    pub fn work(&self) -> f64 {
        let stats = self.stats();
        stats.rhs_evaluations as f64 * self.costs[0]
            + stats.jacobian_evaluations as f64 * self.costs[1]
    }

    pub fn count(&self, add: impl FnOnce(&mut Stats)) {
        let mut stats = self.stats.get();
        add(&mut stats);
        self.stats.set(stats);
    }

    /// The flow, in the system's own time. Only a system that offers one is asked.
    pub fn flow(&self, progress: f64, y: &[f64], flow: &mut Flow) -> Result<(), Fault> {
        self.count(|stats| stats.rhs_evaluations += 1);
        self.system
            .borrow_mut()
            .as_flow()
            .map_or(Ok(()), |mesh| mesh.flow(self.clock.time(progress), y, flow))
    }

    pub fn dilation(&self, progress: f64) -> Result<f64, Fault> {
        self.system
            .borrow_mut()
            .as_dilating()
            .map_or(Ok(1.0), |system| system.dilation(self.clock.time(progress)))
    }

    pub fn weigh(&self, weights: Weights) {
        if let Some(system) = self.system.borrow_mut().as_dilating() {
            system.weigh(weights);
        }
    }

    pub fn start(&self) -> Vec<f64> {
        let mut y = vec![0.0; self.dimension()];
        self.initial_state(&mut y);
        y
    }

    pub fn typical_sizes(&self) -> Vec<f64> {
        let mut scales = vec![0.0; self.dimension()];
        self.scales(&mut scales);
        scales
    }
}

impl OdeSystem for &Timed<'_> {
    fn dimension(&self) -> usize {
        self.system.borrow().dimension()
    }

    fn initial_state(&self, y: &mut [f64]) {
        self.system.borrow().initial_state(y);
    }

    fn rhs(&mut self, progress: f64, y: &[f64], rates: &mut [f64]) -> Result<(), Fault> {
        self.count(|stats| stats.rhs_evaluations += 1);
        // After one fault an integrator may hand back NaN, whose own fault would hide the first.
        let note = |&fault: &Fault| {
            if y.iter().all(|y| !y.is_nan()) {
                self.fault.set(Some(fault));
            }
        };
        self.system
            .borrow_mut()
            .rhs(self.clock.time(progress), y, rates)
            .inspect_err(note)?;
        let duration = self.clock.duration();
        rates.iter_mut().for_each(|rate| *rate *= duration);
        Ok(())
    }

    fn scales(&self, scales: &mut [f64]) {
        self.system.borrow().scales(scales);
    }

    fn structure(&self) -> Structure {
        self.system.borrow().structure()
    }

    fn jacobian(&mut self, progress: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        self.count(|stats| stats.jacobian_evaluations += 1);
        self.system
            .borrow_mut()
            .jacobian(self.clock.time(progress), y, jacobian)?;
        jacobian.scale_rates(self.clock.duration());
        Ok(())
    }

    fn check(&mut self, progress: f64, y: &[f64]) -> Result<(), Fault> {
        self.system.borrow_mut().check(self.clock.time(progress), y)
    }
}
