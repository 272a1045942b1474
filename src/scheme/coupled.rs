//! Our systems as parts of a larger ODE system.

use std::ops::Range;

use super::{Reading, System};
use crate::ode::{Fault, Jacobian, OdeSystem, Structure};
use crate::solution::Snapshot;

/// One or more [`System`]s, coupled both ways to some *outer* variables of your own. It is an
/// [`OdeSystem`] itself, whose state starts with the outer variables, and it allocates nothing per
/// call.
///
/// The Jacobian keeps each system's band, with the outer variables as a border. Finding how they
/// respond to a system takes time quadratic in its size, so beyond 2000 unknowns that block is left
/// at zero. An implicit integrator may then need more iterations, but reaches the same answer.
pub struct Coupled<Set, Rates> {
    parts: Parts<Set, Rates>,
    structure: Structure,
    outer_initial: Vec<f64>,
    outer_scales: Vec<f64>,
    blocks: Vec<Jacobian>,
    /// Where each system's unknowns lie in the whole Jacobian.
    slots: Vec<Vec<usize>>,
    sizes: Vec<f64>,
    trial: Vec<f64>,
    /// The rates at the state, and at a trial state.
    rates: [Vec<f64>; 2],
}

struct Parts<Set, Rates> {
    systems: Vec<System>,
    outer: usize,
    places: Vec<Range<usize>>,
    readings: Vec<Reading>,
    set: Set,
    rates: Rates,
}

impl<Set, Rates> Parts<Set, Rates>
where
    Set: FnMut(f64, &[f64], &mut [System]),
    Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
{
    fn set_parameters(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        if y.len() != self.places.last().map_or(self.outer, |place| place.end) {
            return Err(super::system::WRONG_LENGTH);
        }
        (self.set)(t, &y[..self.outer], &mut self.systems);
        Ok(())
    }

    fn read(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.set_parameters(t, y)?;
        for ((system, place), reading) in self
            .systems
            .iter_mut()
            .zip(&self.places)
            .zip(&mut self.readings)
        {
            reading.copy_from(system.read(t, &y[place.clone()])?);
        }
        Ok(())
    }

    fn outer_rates(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        self.read(t, y)?;
        (self.rates)(t, &y[..self.outer], &self.readings, &mut dydt[..self.outer]);
        Ok(())
    }

    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        self.outer_rates(t, y, dydt)?;
        self.systems
            .iter_mut()
            .zip(&self.places)
            .try_for_each(|(system, place)| {
                system.rhs(t, &y[place.clone()], &mut dydt[place.clone()])
            })
    }
}

impl<Set, Rates> Coupled<Set, Rates>
where
    Set: FnMut(f64, &[f64], &mut [System]),
    Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
{
    /// Couples `systems` to outer variables that start at `outer`.
    ///
    /// On every call, `set(t, outer, systems)` sets the systems' parameters from the outer
    /// variables, and then `rates(t, outer, readings, out)` writes the outer variables' rates,
    /// given each system's ends and masses.
    pub fn new(systems: Vec<System>, outer: &[f64], set: Set, rates: Rates) -> Self {
        let mut dimension = outer.len();
        let mut place = |system: &System| {
            dimension += system.dimension();
            dimension - system.dimension()..dimension
        };
        let places = systems.iter().map(&mut place).collect();
        let structures: Vec<_> = systems.iter().map(System::structure).collect();
        let (structure, slots) = Structure::joined(outer.len(), &structures);
        let blocks = structures.into_iter().map(Jacobian::new).collect();
        let readings = systems
            .iter()
            .map(|system| system.last_reading().clone())
            .collect();
        let zeros = vec![0.0; dimension];
        Self {
            structure,
            slots,
            parts: Parts {
                systems,
                outer: outer.len(),
                places,
                readings,
                set,
                rates,
            },
            outer_initial: outer.into(),
            outer_scales: outer
                .iter()
                .map(|&value| if value == 0.0 { 1.0 } else { value.abs() })
                .collect(),
            blocks,
            sizes: zeros.clone(),
            trial: zeros.clone(),
            rates: [zeros.clone(), zeros],
        }
    }

    /// Gives the typical sizes of the outer variables. The default is their starting size, or 1
    /// where that is zero.
    ///
    /// # Panics
    /// Unless there is one for each outer variable.
    #[must_use]
    pub fn with_outer_scales(mut self, scales: &[f64]) -> Self {
        self.outer_scales.copy_from_slice(scales);
        self
    }

    /// Checks a state, and reads each system's ends and masses.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn read(&mut self, t: f64, y: &[f64]) -> Result<&[Reading], Fault> {
        self.parts.read(t, y)?;
        Ok(&self.parts.readings)
    }

    /// Recovers each system's mesh and fields.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn snapshots(&mut self, t: f64, y: &[f64]) -> Result<Vec<Snapshot>, Fault> {
        self.parts.set_parameters(t, y)?;
        self.parts
            .systems
            .iter_mut()
            .zip(&self.parts.places)
            .map(|(system, place)| system.snapshot(t, &y[place.clone()]))
            .collect()
    }
}

impl<Set, Rates> OdeSystem for Coupled<Set, Rates>
where
    Set: FnMut(f64, &[f64], &mut [System]),
    Rates: FnMut(f64, &[f64], &[Reading], &mut [f64]),
{
    fn dimension(&self) -> usize {
        self.structure.dimension()
    }

    fn initial_state(&self, y: &mut [f64]) {
        y[..self.parts.outer].copy_from_slice(&self.outer_initial);
        self.parts
            .systems
            .iter()
            .zip(&self.parts.places)
            .for_each(|(system, place)| system.initial_state(&mut y[place.clone()]));
    }

    fn rhs(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        self.parts.rhs(t, y, dydt)
    }

    fn scales(&self, scales: &mut [f64]) {
        scales[..self.parts.outer].copy_from_slice(&self.outer_scales);
        self.parts
            .systems
            .iter()
            .zip(&self.parts.places)
            .for_each(|(system, place)| system.scales(&mut scales[place.clone()]));
    }

    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn jacobian(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        const LARGEST_WATCHED: usize = 2000;
        let mut sizes = std::mem::take(&mut self.sizes);
        self.scales(&mut sizes);
        self.sizes = sizes;
        let (parts, [base, changed]) = (&mut self.parts, &mut self.rates);
        parts.rhs(t, y, base)?;
        for ((system, place), block) in parts
            .systems
            .iter_mut()
            .zip(&parts.places)
            .zip(&mut self.blocks)
        {
            system.jacobian(t, &y[place.clone()], block)?;
        }
        jacobian.join(&self.outer_scales, &self.blocks, &self.slots);

        self.trial.copy_from_slice(y);
        for column in 0..y.len() {
            let is_outer = column < parts.outer;
            if parts
                .places
                .iter()
                .any(|place| place.contains(&column) && place.len() > LARGEST_WATCHED)
            {
                continue;
            }
            self.trial[column] += 1e-7 * y[column].abs().max(self.sizes[column]);
            if is_outer {
                parts.rhs(t, &self.trial, changed)
            } else {
                parts.outer_rates(t, &self.trial, changed)
            }?;
            let step = std::mem::replace(&mut self.trial[column], y[column]) - y[column];
            (0..if is_outer { y.len() } else { parts.outer })
                .for_each(|row| jacobian.add(row, column, (changed[row] - base[row]) / step));
        }
        parts.set_parameters(t, y)
    }

    fn check(&mut self, t: f64, y: &[f64]) -> Result<(), Fault> {
        self.parts.read(t, y)?;
        y[..self.parts.outer]
            .iter()
            .all(|value| value.is_finite())
            .then_some(())
            .ok_or(Fault::NotFinite {
                what: "an outer variable",
                x: None,
            })
    }
}

impl<Set, Rates> std::fmt::Debug for Coupled<Set, Rates> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coupled")
            .field("outer", &self.parts.outer)
            .field("systems", &self.parts.systems)
            .finish_non_exhaustive()
    }
}
