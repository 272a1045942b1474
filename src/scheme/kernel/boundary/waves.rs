//! A pair of fields that make waves, at a zone boundary.

use super::equations::{Link, Meeting};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::Waves;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::no_waves;

impl Meeting {
    /// Those of a link's pair as one `side` has them, with the pair's fields.
    fn waves_beside(
        &self,
        setting: &Setting,
        link: &Link,
        side: Side,
    ) -> Result<(Waves, [usize; 2]), Fault> {
        let face = self.faces[side].as_ref().ok_or(no_waves(f64::NAN))?;
        let at = face.table.sample(setting, &face.branch, &face.x).at;
        let pair = face
            .branch
            .waves
            .iter()
            .find(|own| own.fields.contains(&link.field));
        let waves = pair
            .and_then(|own| Some((own.at(&at, self.medium_velocity - self.speed)?, own.fields)));
        waves.ok_or(no_waves(face.x[0]))
    }

    pub(super) fn wave_flux(&self, setting: &Setting, link: &Link) -> Result<f64, Fault> {
        const TURNED: &str =
            "a wave has turned round at an end, which would now need other conditions";
        let (waves, fields) = self.waves_beside(setting, link, link.side())?;
        let own = usize::from(link.field == fields[1]);
        if self.conditions.ends[link.field].is_none() {
            let (right, _) = self.waves_beside(setting, link, Side::Right)?;
            return Ok(Waves::through([waves, right])[own]);
        }
        let end = link.side().opposite();
        let given = fields
            .iter()
            .filter(|&&field| !setting.model.fields[field].is_open[end]);
        if waves.entering(end) != given.count() {
            let x = self.faces[link.side()]
                .as_ref()
                .map_or(f64::NAN, |face| face.x[0]);
            return Err(Fault::out_of_range(TURNED, x));
        }
        Ok(waves.fluxes[own])
    }

    /// What the jump from the cell to the end has, beyond the wave that enters.
    pub(super) fn change_in_leaving_wave(
        &self,
        setting: &Setting,
        link: &Link,
    ) -> Result<f64, Fault> {
        let side = link.side();
        let (waves, fields) = self.waves_beside(setting, link, side)?;
        let [first, second] = fields.map(|field| {
            let link = self.links.iter().find(|own| own.field == field);
            link.map_or(0.0, |own| self.both.values[field] - own.trace(side).value)
        });
        Ok(second - waves.shapes[side] * first)
    }
}
