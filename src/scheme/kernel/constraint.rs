//! Boundaries whose law r = 0 names no speed.
//!
//! Beside quasi-steady fields, the position is an algebraic component, and the law is its equation.
//! Otherwise the speed is one, with the equation r' + λ·r = 0 (Baumgarte, 1972), in which r' is a
//! difference along the rates.

use super::Kernel;
use super::joint::typical_speed;
use crate::numerics::geometry::Side;
use crate::ode::{Fault, Layout, Nonlocal, Place};
use crate::problem::Drive;

impl Kernel {
    pub(super) fn lay_out_constraints(&mut self, layout: &mut Layout) {
        for index in 0..self.joints.len() {
            let (joint, speed) = (
                &self.joints[index],
                typical_speed(&self.setting, self.zones_beside(index)),
            );
            let (value, scale) = match joint.drive {
                Drive::Speed => continue,
                Drive::Constraint => (joint.state.speed, speed),
                Drive::Position => (joint.x, speed * self.setting.model.duration()),
            };
            layout.push(
                Place::wide(joint.site, self.sites_around([index; 2])),
                value,
                scale,
            );
            self.joints[index].slot = Some(layout.initial.len() - 1);
            self.trial.resize(layout.initial.len(), 0.0);
        }
    }

    pub(super) fn constraint_speed_slots(&self) -> impl Iterator<Item = (usize, usize)> {
        let joints = self
            .joints
            .iter()
            .enumerate()
            .filter(|(_, joint)| joint.drive == Drive::Constraint);
        joints.filter_map(|(index, joint)| Some((index, joint.slot?)))
    }

    /// Sizes a Jacobian's steps.
    pub(super) fn size_constraints(&self, sizes: &mut [f64]) {
        for (index, slot) in self.constraint_speed_slots() {
            sizes[slot] = self.joints[index]
                .state
                .speed
                .abs()
                .max(typical_speed(&self.setting, self.zones_beside(index)));
        }
    }

    fn law_miss(&self, joint: usize) -> Result<f64, Fault> {
        let joint = &self.joints[joint];
        let miss = joint.state.of_law(&self.setting, joint.x);
        Fault::unless_finite("the law of a boundary", &[miss], &[joint.x]).map(|()| miss)
    }

    /// Writes their equations. All the other rates must be known.
    pub(super) fn keep_constraints(
        &mut self,
        t: f64,
        y: &[f64],
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        for index in 0..self.joints.len() {
            if let Some(slot) = self.joints[index].slot {
                dydt[slot] = self.law_miss(index)?;
            }
        }
        let mut has_strayed = false;
        for index in 0..self.joints.len() {
            if let (Drive::Constraint, Some(slot)) =
                (self.joints[index].drive, self.joints[index].slot)
            {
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
        joint: usize,
        miss: f64,
        t: f64,
        y: &[f64],
        dydt: &[f64],
    ) -> Result<f64, Fault> {
        /// The relative change of the mesh over which r is differenced.
        const NUDGE: f64 = 1e-4;
        /// λ over the boundary's pace. It rises as the tolerance falls, so that a lag shows between
        /// runs.
        const LEAST_HASTE: f64 = 30.0;
        let widths = self
            .zones_beside(joint)
            .into_iter()
            .flatten()
            .map(|zone| zone.grid.width);
        let speed = y[self.joints[joint].slot.unwrap_or_default()];
        let model = &self.setting.model;
        let pace = model
            .duration()
            .recip()
            .hypot(speed / widths.fold(f64::INFINITY, f64::min));
        // Looking back keeps to the near side of a switch in time.
        let direction = if t - 2.0 * NUDGE / pace < model.span[0] {
            1.0
        } else {
            -1.0
        };
        let nudge = (t + direction * NUDGE / pace) - t;
        let mut trial = std::mem::take(&mut self.trial);
        let misses = [nudge, 2.0 * nudge].map(|time| {
            trial.copy_from_slice(y);
            self.advance_near(joint, time, dydt, &mut trial);
            self.recover(t + time, &trial, &mut Nonlocal::default())?;
            self.law_miss(joint)
        });
        self.trial = trial;
        let rate = (4.0 * (misses[0]? - miss) - (misses[1]? - miss)) / (2.0 * nudge);
        Ok(rate + LEAST_HASTE.max(self.tolerance.cbrt().recip()) * pace * miss)
    }

    /// Takes an Euler step in all of a state that a joint can see.
    fn advance_near(&self, joint: usize, time: f64, dydt: &[f64], y: &mut [f64]) {
        /// A limiter looks at three cells.
        const STAGGERED_POINTS: usize = 3;
        let mut advance =
            |slots: std::ops::Range<usize>| slots.for_each(|slot| y[slot] += time * dydt[slot]);
        advance(self.frame.first_slot..self.differential);
        let seen = if self.setting.is_staggered() {
            STAGGERED_POINTS
        } else {
            self.setting.basis.len()
        };
        for (side, zone) in Side::BOTH
            .into_iter()
            .filter_map(|side| Some((side, self.zones_beside(joint)[side]?)))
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
