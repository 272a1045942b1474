//! The velocity w of a medium that grows locally: div w = rate, with w = 0 at the left end.

use super::MovingMesh;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Fluxes;

use super::zone::Zone;
use crate::numerics::geometry::{Geometry, Side};
use crate::ode::{Fault, Nonlocal};
use crate::problem::Medium;
use crate::scheme::coefficients::Role;
use crate::scheme::dilation::Dilation;

/// The medium's velocity in one zone.
#[derive(Clone)]
pub struct Growth {
    pub at_points: Vec<f64>,
    pub at_edges: Vec<f64>,
    /// The volume that crosses each edge in unit time.
    swept: Vec<f64>,
    rates: Vec<f64>,
    /// The volume that each cell makes.
    made: Vec<f64>,
    moments: Vec<f64>,
}

impl Growth {
    pub fn new(zone: &Zone) -> Self {
        let [points, edges] =
            [zone.grid.x.len(), zone.grid.edges.len()].map(|count| vec![0.0; count]);
        Self {
            at_points: points.clone(),
            at_edges: edges.clone(),
            swept: edges,
            rates: points.clone(),
            made: vec![0.0; zone.cells.len()],
            moments: points,
        }
    }

    /// Finds the velocities, given the volume that `enters` from the left. Returns that which
    /// leaves.
    pub fn find(
        &mut self,
        setting: &Setting,

        zone: &mut Zone,
        enters: f64,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
    ) -> Result<f64, Fault> {
        if setting.growth_uses_slopes {
            // The zone boundaries need the medium's velocity first, so the zone's ends keep the
            // cells' own values.
            for (row, side) in
                (0..zone.slots.len()).flat_map(|row| Side::BOTH.map(|side| (row, side)))
            {
                let edge = zone.edges_of(row).start + side.index(0, zone.grid.edges.len());
                zone.edge_values[edge] = zone.trace(setting, row, side).value;
            }
            zone.find_slopes(setting);
        }
        if let Some(rate) = &zone.branch.growth_rate {
            let at = (&zone.sample(setting), setting.model.geometry);
            fluxes.density(
                setting,
                rate,
                Role::Finite("the growth rate"),
                at,
                &mut self.rates,
            )?;
        }
        let (metric, count) = (
            zone.grid.metric(setting.model.geometry),
            setting.basis.len(),
        );
        for (made, (rates, volumes)) in self.made.iter_mut().zip(
            self.rates
                .chunks_exact(count)
                .zip(metric.volumes.chunks_exact(count)),
        ) {
            *made = crate::numerics::dot(rates, volumes);
        }
        let typical =
            zone.grid.width * metric.edge_areas[zone.cells.len()] / setting.model.duration();
        nonlocal.running_sum_at(
            |edge| setting.edge_place(zone.first_site + 2 * edge),
            typical,
            enters,
            &self.made,
            &mut self.swept,
        );
        for (w, (swept, &area)) in self
            .at_edges
            .iter_mut()
            .zip(self.swept.iter().zip(&metric.edge_areas))
        {
            *w = if area > 0.0 { swept / area } else { 0.0 };
        }
        if !setting.is_staggered() {
            self.integrate_within_cells(setting, zone);
        }
        Ok(self.swept[zone.cells.len()])
    }

    /// The area is a polynomial in the share s of a cell. Taking it exactly keeps w accurate by an
    /// axis.
    fn integrate_within_cells(&mut self, setting: &Setting, zone: &Zone) {
        let (geometry, count) = (setting.model.geometry, setting.basis.len());
        self.at_points
            .chunks_exact_mut(count)
            .zip(&self.swept)
            .for_each(|(within, &swept)| within.fill(swept));
        for (power, moment) in setting
            .basis
            .moments()
            .iter()
            .enumerate()
            .take(geometry.dimension() as usize)
        {
            moment.apply(&self.rates, &mut self.moments);
            let cells = zone.grid.edges.iter().zip(&zone.grid.widths);
            for ((within, moments), (&x, &h)) in self
                .at_points
                .chunks_exact_mut(count)
                .zip(self.moments.chunks_exact(count))
                .zip(cells)
            {
                let area = match geometry {
                    Geometry::Planar => [1.0, 0.0, 0.0],
                    Geometry::Cylindrical => [x, h, 0.0],
                    Geometry::Spherical => [x * x, 2.0 * x * h, h * h],
                };
                within
                    .iter_mut()
                    .zip(moments)
                    .for_each(|(swept, moment)| *swept += h * area[power] * moment);
            }
        }
        self.at_points
            .iter_mut()
            .zip(&zone.grid.metric(geometry).areas)
            .for_each(|(swept, area)| *swept /= area);
    }
}

impl MovingMesh {
    /// Finds the medium's velocity in the zones and at the zone boundaries. The right end moves
    /// with it.
    pub fn move_medium(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let (model, last) = (&setting.model, self.zones.len());
        match &model.medium {
            Medium::Still => return Ok(()),
            // A lone zone dilates with the medium, so its rate plays no part.
            Medium::Dilating(_) if last == 1 && !setting.needs_velocities => return Ok(()),
            Medium::Dilating(_) => {
                let (rate, left) = (Dilation::rate(model, setting.t), self.boundaries[0].x);
                Fault::unless_finite("the rate of dilation", &[rate], &[f64::NAN])?;
                for (zone, growth) in self.zones.iter().zip(&mut self.growths) {
                    let places = zone.grid.x.iter().chain(&zone.grid.edges);
                    growth
                        .at_points
                        .iter_mut()
                        .chain(&mut growth.at_edges)
                        .zip(places)
                        .for_each(|(w, x)| *w = rate * (x - left));
                }
            }
            Medium::Growing(_) => {
                let mut swept = 0.0;
                for (zone, growth) in self.zones.iter_mut().zip(&mut self.growths) {
                    swept = growth.find(setting, zone, swept, fluxes, nonlocal)?;
                }
            }
        }
        for (boundary, growth) in self.boundaries[1..].iter_mut().zip(&self.growths) {
            [boundary.state.medium_velocity] = Side::Right.nearest(&growth.at_edges);
        }
        self.boundaries[last].state.speed = self.boundaries[last].state.medium_velocity;
        Ok(())
    }
}
