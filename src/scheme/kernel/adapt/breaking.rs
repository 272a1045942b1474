//! Where a field that does not diffuse is about to break.
//!
//! Cells there are not halved, as a shock will soon swallow their errors. Once they are too rough it
//! gets its edge, on which the jump then grows from nothing.

use crate::ode::Fault;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Pointwise;

impl Zone {
    /// For each cell, the rate at which the characteristics in it close in, if they will meet in a
    /// small share of the time that has passed. It is empty unless shocks are tracked here.
    pub fn squeezes(&self, setting: &Setting) -> Result<Vec<Option<f64>>, Fault> {
        /// That share, at a tolerance of 1. It falls slowly, so that two runs differ in it.
        const SOON: f64 = 0.2;
        const POWER: f64 = 1.0 / 6.0;
        /// As a share of the field's size. Only a digit or two of the speeds is needed.
        const NUDGE: f64 = 1e-6;
        let Some((field, row)) = setting
            .shock_field
            .and_then(|field| Some((field, self.branch.row_of(field)?)))
        else {
            return Ok(Vec::new());
        };
        let (site, points) = (
            self.site_at_points(setting, row).at_rest(),
            self.grid.x.len(),
        );
        let (mut pointwise, mut store) =
            (Pointwise::new(self.branch.rows.len(), points), Vec::new());
        let [below, above] = [-NUDGE, NUDGE].map(|share| {
            let site = site.with_values(
                site.values()
                    .iter()
                    .map(|u| u + share * setting.sizes[field]),
                &mut store,
            );
            let [mut amounts, mut fluxes] = [vec![0.0; points], vec![0.0; points]];
            pointwise.amounts(&site, &mut amounts)?;
            pointwise
                .advected(&site, &mut fluxes)
                .map(|()| [amounts, fluxes])
        });
        let ([amounts, fluxes], [more_amounts, more_fluxes]) = (below?, above?);
        let speed = |point: usize| {
            (more_fluxes[point] - fluxes[point]) / (more_amounts[point] - amounts[point])
        };
        let (count, soon) = (
            setting.basis.len(),
            SOON * setting.tolerance.powf(POWER) * (setting.t - setting.model.span[0]),
        );
        let squeeze = |(cell, width): (usize, &f64)| {
            let rate = (speed(cell * count) - speed((cell + 1) * count - 1)) / width;
            (rate * soon > 1.0).then_some(rate)
        };
        Ok(self.grid.widths.iter().enumerate().map(squeeze).collect())
    }
}
