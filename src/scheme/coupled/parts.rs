//! The systems of a coupled one, and the closures that join them.

use std::ops::Range;

use crate::numerics::max_abs;
use crate::numerics::newton::Unsolved;
use crate::numerics::small_system::{SmallSystem, Unknown};
use crate::ode::{Fault, OdeSystem};
use crate::scheme::system::WRONG_LENGTH;
use crate::scheme::{Reading, System};

pub(super) struct Parts<Set, Rates> {
    pub systems: Vec<System>,
    /// Where each lies in the state, and what it last read.
    pub places: Vec<Range<usize>>,
    pub readings: Vec<Reading>,
    /// The outer variables of the last call, with the algebraic ones solved for.
    pub outer: Vec<f64>,
    pub outer_scales: Vec<f64>,
    pub algebraic: Vec<usize>,
    /// The system that last had a fault.
    pub failed: Option<usize>,
    set: Set,
    rates: Rates,
    newton: SmallSystem,
    residuals: Vec<f64>,
}

impl<Set, Rates> Parts<Set, Rates>
where
    Set: FnMut(f64, &[f64], &mut [System]),
    Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
{
    pub fn new(systems: Vec<System>, outer: &[f64], set: Set, rates: Rates) -> Self {
        let scale = |&value: &f64| if value == 0.0 { 1.0 } else { value.abs() };
        Self {
            systems,
            places: Vec::new(),
            readings: Vec::new(),
            outer: outer.into(),
            outer_scales: outer.iter().map(scale).collect(),
            algebraic: Vec::new(),
            failed: None,
            set,
            rates,
            newton: SmallSystem::default(),
            residuals: outer.into(),
        }
    }

    pub fn make_algebraic(&mut self, indices: Vec<usize>) {
        (self.newton, self.algebraic) = (SmallSystem::new(indices.len()), indices);
    }

    /// Lets the `outer` variables at the start shape each system's own.
    pub fn start_at(&mut self, t: f64, outer: &[f64]) {
        self.outer.copy_from_slice(outer);
        self.systems
            .iter_mut()
            .for_each(|system| system.set_started(false));
        (self.set)(t, outer, &mut self.systems);
        self.systems
            .iter_mut()
            .for_each(|system| system.set_started(true));
        self.place();
    }

    pub fn place(&mut self) {
        let mut end = self.outer.len();
        let mut place = |system: &System| {
            end += system.dimension();
            end - system.dimension()..end
        };
        self.places = self.systems.iter().map(&mut place).collect();
        self.readings = self
            .systems
            .iter()
            .map(|system| system.last_reading().clone())
            .collect();
    }

    pub fn dimension(&self) -> usize {
        self.places
            .last()
            .map_or(self.outer.len(), |place| place.end)
    }

    pub fn placed(&self) -> impl Iterator<Item = (&System, Range<usize>)> {
        self.systems.iter().zip(self.places.iter().cloned())
    }

    pub fn scales(&self, scales: &mut [f64]) {
        scales[..self.outer.len()].copy_from_slice(&self.outer_scales);
        self.placed()
            .for_each(|(system, place)| system.scales(&mut scales[place]));
    }

    /// Does some `work` on each system in turn, and notes the one that fails.
    pub fn each(
        &mut self,
        mut work: impl FnMut(&mut System, Range<usize>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        for (index, (system, place)) in self.systems.iter_mut().zip(&self.places).enumerate() {
            work(system, place.clone()).inspect_err(|_| self.failed = Some(index))?;
        }
        Ok(())
    }

    /// Sets the parameters from the outer variables as they stand, and reads each system.
    pub fn read(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.read_and(t, y, |_, _| Ok(()))
    }

    /// Also does some `work` on each, while it is still in the processor's cache.
    fn read_and(
        &mut self,
        t: f64,
        y: &[f64],
        mut work: impl FnMut(&mut System, Range<usize>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        (self.set)(t, &self.outer, &mut self.systems);
        let mut readings = std::mem::take(&mut self.readings);
        let mut next = readings.iter_mut();
        let outcome = self.each(|system, place| {
            let found = system.read(t, &y[place.clone()])?;
            next.next()
                .into_iter()
                .for_each(|reading| reading.copy_from(found));
            work(system, place)
        });
        self.readings = readings;
        outcome
    }

    /// Takes the outer variables from a state, and solves for the algebraic ones.
    pub fn solve_outer(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        if y.len() != self.dimension() {
            return Err(WRONG_LENGTH);
        }
        let (mut newton, count) = (std::mem::take(&mut self.newton), self.outer.len());
        for (unknown, &index) in newton.unknowns.iter_mut().zip(&self.algebraic) {
            *unknown = Unknown {
                value: self.outer[index],
                scale: self.outer_scales[index],
                longest_step: f64::INFINITY,
                may_idle: false,
            };
        }
        self.outer.copy_from_slice(&y[..count]);
        let outcome = newton.solve(false, |values, misses| {
            (self.algebraic.iter().zip(values))
                .for_each(|(&index, &value)| self.outer[index] = value);
            if !misses.is_empty() {
                self.read(t, y)?;
                (self.rates)(t, &self.outer, &self.readings, &mut self.residuals);
            }
            (self.algebraic.iter().zip(&mut *misses))
                .for_each(|(&index, miss)| *miss = self.residuals[index]);
            Fault::unless_finite("the residual of an algebraic variable", misses, &[f64::NAN])
        });
        for (unknown, &index) in newton
            .unknowns
            .iter()
            .zip(&self.algebraic)
            .filter(|_| outcome.is_err())
        {
            self.outer[index] = unknown.value;
        }
        self.newton = newton;
        outcome.map_err(|unsolved| {
            let what = match unsolved {
                Unsolved::Fault(fault) => return fault,
                Unsolved::Singular => {
                    "the residuals do not pin down the algebraic variables; each must act at once on \
                     what is read, as an end's value does on its flux"
                }
                Unsolved::Diverged => "no values of the algebraic variables make their residuals zero",
            };
            Fault::OutOfRange { what, x: None }
        })
    }

    /// The rates and the residuals of the outer variables, from the readings as they stand.
    pub fn write_outer_rates(&mut self, t: f64, out: &mut [f64]) {
        (self.rates)(t, &self.outer, &self.readings, &mut out[..self.outer.len()]);
    }

    /// Reads a state whose outer variables have been solved for, and gives all its rates.
    pub fn write_rates(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        if dydt.len() != y.len() {
            return Err(WRONG_LENGTH);
        }
        self.read_and(t, y, |system, place| {
            system.rhs(t, &y[place.clone()], &mut dydt[place])
        })?;
        self.write_outer_rates(t, dydt);
        let of_outer = &dydt[..self.outer.len()];
        Fault::unless_finite("the rate of an outer variable", of_outer, &[f64::NAN])
    }

    /// Solves for the outer variables of a state, and reads it.
    pub fn observe(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.solve_outer(t, y).and_then(|()| self.read(t, y))
    }

    /// The system that changes fastest, unless an outer variable outruns them all.
    pub fn busiest(&self, y: &[f64], rates: &[f64]) -> Option<usize> {
        let of_outer = (self.outer_scales.iter().enumerate())
            .map(|(k, scale)| rates[k] / (scale + y[k].abs()));
        let of_systems = self
            .placed()
            .map(|(system, place)| system.fastest_rate(&y[place.clone()], &rates[place]));
        let (busiest, rate) = of_systems.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (rate > max_abs(of_outer)).then_some(busiest)
    }
}
