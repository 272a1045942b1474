//! An edge on a shock, or on the corner of a fan.
//!
//! It moves with the larger of the two outermost waves between the values beside it, and the flux
//! through it is that of the value beyond that wave. So a shock may have a fan attached on either side,
//! and a corner is a shock of no height.

use super::equations::{Meeting, Rule};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::{Riemann, Waves};

impl Meeting {
    /// The link of the field whose shocks are tracked, if it is here.
    pub fn shock_link(&self, setting: &Setting) -> Option<usize> {
        self.links
            .iter()
            .position(|link| Some(link.field) == setting.shock_field)
    }

    /// Those of that field, by the equation on one `side`.
    pub fn waves<'a>(
        &'a self,
        setting: &'a Setting,
        side: Side,
        riemann: &'a mut Riemann,
    ) -> Option<Waves<'a>> {
        let face = self.faces[side].as_ref()?;
        let value = |field: usize| {
            let link = self.links.iter().find(|link| link.field == field);
            link.map_or(0.0, |link| link.trace(side).value)
        };
        Some(riemann.at(setting, &face.branch, face.x[0], value))
    }

    /// Finds the speed, the flux and the value on each side, if it is such an edge.
    pub(super) fn follow_shock(
        &mut self,
        setting: &Setting,
        riemann: &mut Riemann,
    ) -> Result<(), Fault> {
        let link = self
            .shock_link(setting)
            .filter(|_| self.conditions.is_shock);
        let Some((link, mut waves)) = link.zip(self.waves(setting, Side::Left, riemann)) else {
            return Ok(());
        };
        let mut values = Side::BOTH.map(|side| self.links[link].trace(side).value);
        let outermost = [
            waves.outermost(values, Side::Left)?,
            waves.outermost(values, Side::Right)?,
        ];
        let heights = Side::BOTH.map(|side| (outermost[side].inner - values[side]).abs());
        let (speed, flux) = if heights[0].max(heights[1]) < 0.5 * (values[1] - values[0]).abs() {
            // The two values meet in a fan, as at a corner through their errors.
            let speed = 0.5 * (outermost[0].speed + outermost[1].speed);
            (speed, waves.flux(0.5 * (values[0] + values[1]), speed)?)
        } else {
            let side = Side::BOTH[usize::from(heights[1] >= heights[0])];
            if (outermost[side].inner - values[side.opposite()]).abs() > waves.resolution() {
                values[side.opposite()] = outermost[side].inner;
            }
            (
                outermost[side].speed,
                waves.flux(values[side], outermost[side].speed)?,
            )
        };
        self.speed = speed;
        (self.links[link].flux, self.links[link].beside) = (flux, Some(values));
        Ok(())
    }

    /// Where that field is given a value at an end that rests, or meets itself across the seam of a
    /// ring, only the waves that enter count.
    pub(super) fn admit_waves(
        &mut self,
        setting: &Setting,
        riemann: &mut Riemann,
    ) -> Result<(), Fault> {
        let is_given = |&link: &usize| {
            matches!(self.links[link].rule, Rule::Value | Rule::Open) && !self.has_carry
        };
        let Some(link) = self.shock_link(setting).filter(is_given) else {
            return Ok(());
        };
        let side = self.links[link].side();
        let values = (self.links[link].ports)
            .map(|port| port.map_or(self.value(link), |(_, trace)| trace.value));
        if let Some(mut waves) = self.waves(setting, side, riemann) {
            self.links[link].flux = waves.at_rest(values)?;
        }
        Ok(())
    }
}
