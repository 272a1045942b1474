//! A mesh whose edges follow the material. There is one zone, and the state holds each cell's
//! width.

use super::MovingMesh;
use crate::numerics::sum;
use crate::ode::{Fault, Nonlocal};
use crate::scheme::kernel::setting::{Motion, Setting};
use crate::scheme::kernel::terms::{Fluxes, Site};

#[derive(Clone, Default)]
pub struct Material {
    /// Where the widths begin in the state.
    slot: usize,
    /// Each edge's velocity, its share of the first field's mass at the start, and what crosses it.
    velocities: Vec<f64>,
    mass_shares: Vec<f64>,
    crossing: Vec<f64>,
    upwind: [Vec<f64>; 2],
}

impl Material {
    pub fn new(slot: usize, masses: &[f64]) -> Self {
        let edges = vec![0.0; masses.len() + 1];
        let mut mass_shares = edges.clone();
        Nonlocal::default().running_sum(0, 0.0, 0.0, masses, &mut mass_shares);
        let total = sum(masses);
        mass_shares.iter_mut().for_each(|share| *share /= total);
        Self {
            slot,
            mass_shares,
            upwind: [edges[2..].into(), edges[2..].into()],
            crossing: edges.clone(),
            velocities: edges,
        }
    }
}

impl MovingMesh {
    pub fn stack_cells(
        &mut self,
        setting: &Setting,
        y: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let grid = &mut self.zones[0].grid;
        let widths = &y[self.material.slot..][..grid.widths.len()];
        let (left, plain) = (self.boundaries[0].x, &mut Nonlocal::default());
        let nonlocal = if setting.uses_position {
            nonlocal
        } else {
            plain
        };
        nonlocal.running_sum_at(
            |edge| setting.edge_place(2 * edge),
            widths[0],
            0.0,
            widths,
            &mut grid.edges,
        );
        grid.width = grid.edges[widths.len()];
        grid.edges.iter_mut().for_each(|edge| *edge += left);
        Fault::unless_ordered(widths, &grid.edges)?;
        grid.widths.copy_from_slice(widths);
        grid.complete(&setting.basis);
        self.boundaries[1].x = grid.ends()[1];
        Ok(())
    }

    pub fn follow_material(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let (zone, material) = (&mut self.zones[0], &mut self.material);
        let (count, v) = (zone.cells.len(), &mut material.velocities);
        if let Some(growth) = self.growths.first() {
            v.copy_from_slice(&growth.at_edges);
        } else {
            let site = Site {
                carry: None,
                ..zone.site_at_inner_edges(setting, 0)
            };
            fluxes.pointwise.velocity(&site, &mut v[1..count])?;
            v[count] = self.boundaries[1].state.speed;
        }
        if setting.motion == Motion::MassFraction {
            // Whatever is made to the left of an edge, beyond its share of all that is made,
            // crosses it.
            let (made, [left, right]) = (&dydt[zone.state_of(0)], &mut material.upwind);
            let areas = &zone.metric(0).edge_areas;
            let scale =
                setting.sizes[0] * zone.grid.width * areas[count] / setting.model.duration();
            nonlocal.running_sum_at(
                |edge| setting.edge_place(2 * edge),
                scale,
                0.0,
                made,
                &mut material.crossing,
            );
            let total = nonlocal.scalar(2 * count, scale, material.crossing[count]);
            zone.beside_edges(setting, 0, [left, right]);
            for edge in 1..count {
                let crossing = material.crossing[edge] - total * material.mass_shares[edge];
                let upwind = if crossing > 0.0 {
                    left[edge - 1]
                } else {
                    right[edge - 1]
                };
                v[edge] -= crossing / (areas[edge] * upwind);
            }
        }
        let rates = &mut dydt[material.slot..];
        rates
            .iter_mut()
            .zip(v.windows(2))
            .for_each(|(rate, v)| *rate = v[1] - v[0]);
        if let Some([_, at_edges]) = &mut zone.carry {
            at_edges
                .iter_mut()
                .zip(v)
                .for_each(|(carry, v)| *carry = -*v);
        }
        Ok(())
    }
}
