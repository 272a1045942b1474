//! Boundaries whose law r = 0 names no speed.
//!
//! Beside quasi-steady fields, the position is an algebraic component, and the law is its equation.
//! Otherwise the speed is one, with the equation r' + λ·r = 0 (Baumgarte, 1972), in which r' is a
//! difference along the rates.

use super::typical_speed;
use crate::numerics::geometry::Side;
use crate::ode::{Fault, Nonlocal, Place, StateLayout};
use crate::problem::LawKind;
use crate::scheme::kernel::Kernel;

impl Kernel {
    pub fn lay_out_constraints(&mut self, layout: &mut StateLayout) {
        for index in 0..self.mesh.boundaries.len() {
            let (boundary, speed) = (
                &self.mesh.boundaries[index],
                typical_speed(&self.setting, self.mesh.zones_beside(index)),
            );
            let (value, scale) = match boundary.conditions().law_kind {
                LawKind::Speed => continue,
                LawKind::Constraint | LawKind::Lagging => (boundary.state.speed, speed),
                LawKind::Position => (boundary.x, speed * self.setting.model.duration()),
            };
            layout.push(
                Place::wide(boundary.site, self.mesh.sites_around([index; 2])),
                value,
                scale,
            );
            self.mesh.boundaries[index].slot = Some(layout.initial.len() - 1);
            self.trial.resize(layout.initial.len(), 0.0);
            if self.mesh.boundaries[index].conditions().law_kind == LawKind::Lagging {
                layout.lagging.push(layout.initial.len() - 1);
            }
        }
    }

    pub fn constraint_speed_slots(&self) -> impl Iterator<Item = (usize, usize)> {
        let boundaries = self
            .mesh
            .boundaries
            .iter()
            .enumerate()
            .filter(|(_, boundary)| boundary.conditions().law_kind != LawKind::Position);
        boundaries.filter_map(|(index, boundary)| Some((index, boundary.slot?)))
    }

    /// Sizes a Jacobian's steps.
    pub fn size_constraints(&self, sizes: &mut [f64]) {
        for (index, slot) in self.constraint_speed_slots() {
            sizes[slot] = self.mesh.boundaries[index]
                .state
                .speed
                .abs()
                .max(self.mesh.boundaries[index].speed_size)
                .max(typical_speed(&self.setting, self.mesh.zones_beside(index)));
        }
    }

    fn law_miss(&self, boundary: usize) -> Result<f64, Fault> {
        let boundary = &self.mesh.boundaries[boundary];
        let miss = boundary.state.of_law(&self.setting, boundary.x);
        Fault::unless_finite("the law of a boundary", &[miss], &[boundary.x]).map(|()| miss)
    }

    /// Writes their equations. All the other rates must be known.
    pub fn keep_constraints(&mut self, t: f64, y: &[f64], dydt: &mut [f64]) -> Result<(), Fault> {
        for index in 0..self.mesh.boundaries.len() {
            if let Some(slot) = self.mesh.boundaries[index].slot {
                dydt[slot] = self.law_miss(index)?;
            }
        }
        let mut has_strayed = false;
        for index in 0..self.mesh.boundaries.len() {
            if let (LawKind::Constraint, Some(slot)) = (
                self.mesh.boundaries[index].conditions().law_kind,
                self.mesh.boundaries[index].slot,
            ) {
                dydt[slot] = self.stabilised_rate(index, dydt[slot], t, y, dydt)?;
                has_strayed = true;
            }
        }
        if has_strayed {
            self.recover(t, y, &mut Nonlocal::default())
        } else {
            Ok(())
        }
    }

    /// r' + λ·r, where r is now this `miss`.
    fn stabilised_rate(
        &mut self,
        boundary: usize,
        miss: f64,
        t: f64,
        y: &[f64],
        dydt: &[f64],
    ) -> Result<f64, Fault> {
        /// The relative change of the mesh over which r is differenced.
        const NUDGE: f64 = 1e-4;
        /// λ over the boundary's relative rate. It rises as the tolerance falls, so that a lag
        /// shows between runs.
        const LEAST_HASTE: f64 = 30.0;
        let widths = self
            .mesh
            .zones_beside(boundary)
            .into_iter()
            .flatten()
            .map(|zone| zone.grid.width);
        let speed = y[self.mesh.boundaries[boundary].slot.unwrap_or_default()];
        let model = &self.setting.model;
        let relative_rate = model
            .duration()
            .recip()
            .hypot(speed / widths.fold(f64::INFINITY, f64::min));
        // Looking back keeps to the near side of a switch in time.
        let direction = if t - 2.0 * NUDGE / relative_rate < model.span[0] {
            1.0
        } else {
            -1.0
        };
        let nudge = (t + direction * NUDGE / relative_rate) - t;
        let mut trial = std::mem::take(&mut self.trial);
        let misses = [nudge, 2.0 * nudge].map(|time| {
            trial.copy_from_slice(y);
            self.advance_near(boundary, time, dydt, &mut trial);
            self.recover(t + time, &trial, &mut Nonlocal::default())?;
            self.law_miss(boundary)
        });
        self.trial = trial;
        let rate = (4.0 * (misses[0]? - miss) - (misses[1]? - miss)) / (2.0 * nudge);
        Ok(rate + LEAST_HASTE.max(self.setting.tolerance.cbrt().recip()) * relative_rate * miss)
    }

    /// Takes an Euler step in all of a state that a zone boundary can see.
    fn advance_near(&self, boundary: usize, time: f64, dydt: &[f64], y: &mut [f64]) {
        /// A limiter looks at three cells.
        const STAGGERED_POINTS: usize = 3;
        let mut advance =
            |slots: std::ops::Range<usize>| slots.for_each(|slot| y[slot] += time * dydt[slot]);
        advance(self.mesh.frame.first_slot..self.differential);
        let seen = if self.setting.is_staggered() {
            STAGGERED_POINTS
        } else {
            self.setting.basis.len()
        };
        for (side, zone) in Side::BOTH
            .into_iter()
            .filter_map(|side| Some((side, self.mesh.zones_beside(boundary)[side]?)))
        {
            for slots in (0..zone.slots.len())
                .map(|row| zone.state_of(row))
                .filter(|slots| slots.end <= self.differential)
            {
                let seen = seen.min(slots.len());
                advance(if side == Side::Left {
                    slots.end - seen..slots.end
                } else {
                    slots.start..slots.start + seen
                });
            }
        }
    }
}
