//! Where a field that does not diffuse is about to break, or to run into a shock.
//!
//! Cells there are not halved, as a shock will soon swallow their errors. Once they are too rough it
//! gets its edge, on which the jump then grows from nothing.

use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::scheme::kernel::mesh::{MovingMesh, Zone};
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Pointwise;

impl Zone {
    /// The speeds dF/dS of one row's characteristics, at the points.
    pub fn wave_speeds(&self, setting: &Setting, row: usize) -> Result<Vec<f64>, Fault> {
        /// As a share of the field's size. Only a few digits are needed.
        const NUDGE: f64 = 1e-6;
        let (site, points) = (
            self.site_at_points(setting, row).at_rest(),
            self.grid.x.len(),
        );
        let (mut pointwise, mut store) =
            (Pointwise::new(self.branch.rows.len(), points), Vec::new());
        let [below, above] = [-NUDGE, NUDGE].map(|share| {
            let nudged = site
                .values()
                .iter()
                .map(|u| u + share * setting.sizes[site.field]);
            let site = site.with_values(nudged, &mut store);
            let [mut amounts, mut fluxes] = [vec![0.0; points], vec![0.0; points]];
            pointwise.amounts(&site, &mut amounts)?;
            pointwise
                .advected(&site, &mut fluxes)
                .map(|()| [amounts, fluxes])
        });
        let ([amounts, fluxes], [more_amounts, more_fluxes]) = (below?, above?);
        let speed = |k: usize| (more_fluxes[k] - fluxes[k]) / (more_amounts[k] - amounts[k]);
        Ok((0..points).map(speed).collect())
    }
}

impl MovingMesh {
    /// For each cell of a zone, whether all its characteristics will soon have crossed others, or a
    /// shock. They have these `speeds`.
    pub fn doomed_cells(&self, setting: &Setting, zone: usize, speeds: &[f64]) -> Vec<bool> {
        /// Soon is this share of the time that has passed, at a tolerance of 1. It falls with a low
        /// power of that, so that two runs differ in it.
        const SOON: f64 = 0.2;
        const POWER: f64 = 1.0 / 6.0;
        let soon = SOON * setting.tolerance.powf(POWER) * (setting.t - setting.model.span[0]);
        let places = self.zones[zone].grid.x.iter().zip(speeds);
        let later = Vec::from_iter(places.map(|(x, speed)| x + speed * soon));
        // How far inward anything from each side gets, that starts no further in than each point.
        let [from_left, from_right] = Side::BOTH.map(|side| {
            let (end, inward) = (&self.boundaries[zone + side as usize], -side.outward());
            let mut farthest = match end.conditions().is_shock {
                true => inward * (end.x + end.state.speed * soon),
                false => f64::NEG_INFINITY,
            };
            let mut reaches = later.clone();
            for point in (0..later.len()).map(|depth| side.index(depth, later.len())) {
                farthest = farthest.max(inward * later[point]);
                reaches[point] = inward * farthest;
            }
            reaches
        });
        let count = setting.basis.len();
        let is_doomed =
            |cell: usize| (cell * count..(cell + 1) * count).all(|k| from_left[k] > from_right[k]);
        (0..later.len() / count).map(is_doomed).collect()
    }
}
