//! Steppers that keep the nodes in order for any step (after Lee's thesis, equation 3.39).
//!
//! Each part of a node's velocity is weighted by the ratio r of new to old size of the cell that it
//! eats into:
//!
//! ```text
//! swept/Δt = (max(v, 0) + σ) r_right - (max(-v, 0) + σ) r_left
//! ```
//!
//! where σ is the node's stiffness, and r = 1 beyond the ends. The ratios solve a tridiagonal
//! M-matrix system with a positive right side, so they are positive. A falling mass is weighted by
//! its own ratio likewise. That is first order. With the results of one full step and two half
//! steps, half²/full is positive and second order, and their difference estimates the error.

use super::march::Watcher;
use super::{Cause, Failure, Stepper, Timed, march};
use crate::numerics::chain::Chain;
use crate::ode::{Fault, Flow};
use crate::options::{Integrator, Stepping};

/// The system must offer a [`MeshFlow`](crate::ode::MeshFlow).
pub(super) fn run(
    system: &Timed,
    stepping: &Stepping,
    watcher: &mut dyn Watcher,
) -> Result<(), Failure> {
    let shape = system
        .system
        .borrow_mut()
        .as_flow()
        .map(|flow| (flow.cells(), flow.pinned()));
    let (cells, pinned) = shape.expect("the choice of methods allows no other system");
    let state = system.start();
    let flow = Flow {
        velocity: vec![0.0; cells + 1],
        stiffness: vec![0.0; cells + 1],
        rates: state.clone(),
    };
    let mut stepper = SemiImplicit {
        system,
        stepping,
        rule: Rule {
            pinned,
            chain: Chain::new(cells),
            ratios: vec![0.0; cells],
        },
        flows: [flow.clone(), flow],
        scales: system.typical_sizes(),
        span: [0.0; 2],
        step: stepping.dt.map_or(1e-6, |dt| dt / system.clock.duration()),
        previous: state.clone(),
        full: state.clone(),
        middle: state.clone(),
        halves: state.clone(),
        state,
    };
    march(&mut stepper, system, stepping, watcher)
}

/// The first-order step.
struct Rule {
    pinned: [bool; 2],
    chain: Chain,
    ratios: Vec<f64>,
}

impl Rule {
    /// Where the volumes and the masses end in a state.
    fn bounds(&self, y: &[f64]) -> (usize, usize) {
        (self.ratios.len(), y.len() - usize::from(!self.pinned[0]))
    }

    fn step(&mut self, flow: &Flow, dt: f64, y: &[f64], new: &mut [f64]) {
        let (cells, masses_end) = self.bounds(y);
        let rightward = |j: usize| dt * (flow.velocity[j].max(0.0) + flow.stiffness[j]);
        let leftward = |j: usize| dt * ((-flow.velocity[j]).max(0.0) + flow.stiffness[j]);
        let chain = &mut self.chain;
        for k in 0..cells - 1 {
            (chain.forward[k], chain.backward[k]) = (leftward(k + 1), rightward(k + 1));
        }
        chain.loss.copy_from_slice(&y[..cells]);
        chain.supply.copy_from_slice(&y[..cells]);
        chain.loss[0] += rightward(0);
        chain.supply[0] += leftward(0);
        chain.loss[cells - 1] += leftward(cells);
        chain.supply[cells - 1] += rightward(cells);
        chain.solve(&mut self.ratios);

        new.iter_mut()
            .zip(y.iter().zip(&self.ratios))
            .for_each(|(new, (volume, ratio))| *new = volume * ratio);
        for i in cells..masses_end {
            let change = dt * flow.rates[i];
            new[i] = if change >= 0.0 {
                y[i] + change
            } else {
                y[i] / (1.0 - change / y[i])
            };
        }
        if let Some(swept) = new.get_mut(masses_end) {
            *swept = y[masses_end] + rightward(0) * self.ratios[0] - leftward(0);
        }
    }

    /// Combines the results of a full step and of two half steps into a second-order one.
    fn extrapolate(&self, full: &[f64], halves: &[f64], new: &mut [f64]) {
        let (cells, masses_end) = self.bounds(full);
        for i in 0..masses_end {
            new[i] = halves[i] * (halves[i] / full[i]);
        }
        let total = |y: &[f64]| y[..cells].iter().sum::<f64>();
        match self.pinned {
            [true, true] => {
                let factor = total(full) / total(new);
                new[..cells].iter_mut().for_each(|volume| *volume *= factor);
            }
            [true, false] => {}
            // The point that is extrapolated is the pinned end, or else the middle, which favours
            // neither side.
            [false, right_is_pinned] => {
                let share = if right_is_pinned { 1.0 } else { 0.5 };
                let point = |y: &[f64]| y[masses_end] + share * total(y);
                new[masses_end] = 2.0 * point(halves) - point(full) - share * total(new);
            }
        }
    }
}

struct SemiImplicit<'a, 'b> {
    system: &'a Timed<'b>,
    stepping: &'a Stepping,
    rule: Rule,
    /// At the start of the step, and half way.
    flows: [Flow; 2],
    scales: Vec<f64>,
    /// The progress at the start and the end of the last step.
    span: [f64; 2],
    step: f64,
    previous: Vec<f64>,
    state: Vec<f64>,
    full: Vec<f64>,
    middle: Vec<f64>,
    halves: Vec<f64>,
}

impl SemiImplicit<'_, '_> {
    fn find_flow(&mut self, which: usize, progress: f64) -> Result<(), Fault> {
        self.system.flow(
            progress,
            [&self.previous, &self.middle][which],
            &mut self.flows[which],
        )
    }

    /// Takes a step from `previous` to `state`, and returns its error over the tolerance.
    fn attempt(&mut self, step: f64) -> Result<f64, Fault> {
        let (dt, second_order) = (
            step * self.system.clock.duration(),
            self.stepping.integrator == Integrator::SemiImplicit2,
        );
        self.rule
            .step(&self.flows[0], dt, &self.previous, &mut self.full);
        if !second_order && self.stepping.dt.is_some() {
            self.state.copy_from_slice(&self.full);
            return Ok(0.0);
        }
        self.rule
            .step(&self.flows[0], 0.5 * dt, &self.previous, &mut self.middle);
        self.find_flow(1, self.span[0] + 0.5 * step)?;
        self.rule
            .step(&self.flows[1], 0.5 * dt, &self.middle, &mut self.halves);
        if second_order {
            self.rule
                .extrapolate(&self.full, &self.halves, &mut self.state);
        } else {
            self.state.copy_from_slice(&self.halves);
        }
        let Stepping { rtol, atol, .. } = *self.stepping;
        let error = |((half, full), scale): ((&f64, &f64), &f64)| {
            ((half - full) / (rtol * half.abs() + atol * scale)).powi(2)
        };
        Ok((self
            .halves
            .iter()
            .zip(&self.full)
            .zip(&self.scales)
            .map(error)
            .sum::<f64>()
            / self.state.len() as f64)
            .sqrt())
    }
}

impl Stepper for SemiImplicit<'_, '_> {
    fn advance(&mut self, limit: f64) -> Result<(), Cause> {
        self.previous.copy_from_slice(&self.state);
        self.span[0] = self.span[1];
        self.find_flow(0, self.span[0])?;
        if self.stepping.dt.is_some() {
            self.span[1] += self.step;
            return Ok(self.attempt(self.step).map(|_| ())?);
        }
        for _ in 0..100 {
            self.span[1] = limit.min(self.span[0] + self.step);
            let step = self.span[1] - self.span[0];
            let error = self
                .attempt(step)
                .inspect_err(|&fault| self.system.fault.set(Some(fault)))
                .unwrap_or(f64::NAN);
            self.step = step
                * if error.is_nan() {
                    0.2
                } else {
                    (0.9 / error.sqrt()).clamp(0.2, 2.0)
                };
            if error <= 1.0 {
                return Ok(());
            }
        }
        Err(Cause::StepCollapsed)
    }

    fn progress(&self) -> f64 {
        self.span[1]
    }

    fn state(&self) -> &[f64] {
        &self.state
    }

    fn interpolate(&self, progress: f64, out: &mut [f64]) {
        super::march::interpolate_linearly(self.span, [&self.previous, &self.state], progress, out);
    }
}
