//! Edges at which a field's coefficients may jump, because they depend on a field that does not
//! diffuse.
//!
//! The slope jumps there too. So each side takes the coefficients with its own values, and the
//! edge's value moves until the two fluxes agree. With one point in a cell, that is the harmonic
//! mean.

use super::flux::{Fluxes, Site};
use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::scheme::coefficients::Sample;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// Work space, for the inner edges of a zone.
#[derive(Clone, Default)]
pub struct Layers {
    fields: Vec<f64>,
    /// On each side.
    diffusivities: [Vec<f64>; 2],
    fluxes: [Vec<f64>; 2],
}

impl Layers {
    pub fn new(fields: usize, edges: usize) -> Self {
        let both = [vec![0.0; edges], vec![0.0; edges]];
        Self {
            fields: Vec::with_capacity((fields + 1) * edges),
            diffusivities: both.clone(),
            fluxes: both,
        }
    }

    /// Finds one side's diffusivity, and its flux apart from the drift.
    fn look(
        &mut self,
        zone: &Zone,
        site: Site,
        side: Side,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        let count = zone.cells.len() - 1;
        self.fields.clear();
        self.fields.extend(&zone.at_inner_edges.values);
        for (row, _) in zone
            .rows()
            .filter(|&(row, _)| !zone.equation(row).nature.diffuses)
        {
            let cells = &zone.traces(row)[side as usize..];
            for (value, traces) in self.fields[row * count..][..count].iter_mut().zip(cells) {
                *value = traces[side.opposite() as usize];
            }
        }
        let at = Points {
            fields: &self.fields,
            ..site.sample.at
        };
        let site = Site {
            sample: Sample { at, ..site.sample },
            ..site
        };
        let (diffusivity, flux) = (
            &mut self.diffusivities[side][..count],
            &mut self.fluxes[side][..count],
        );
        fluxes.pointwise.diffusivity(&site, diffusivity)?;
        for (flux, (d, slope)) in flux.iter_mut().zip(diffusivity.iter().zip(site.slopes())) {
            *flux = -d * slope;
        }
        fluxes.pointwise.add_further_flux(&site, flux)
    }

    /// Corrects one row's values at the inner edges, and leaves the common flux in the edges'
    /// fluxes.
    pub fn match_fluxes(
        &mut self,
        setting: &Setting,
        zone: &mut Zone,
        row: usize,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        let site = zone.site_at_inner_edges(setting, row);
        Side::BOTH
            .into_iter()
            .try_for_each(|side| self.look(zone, site, side, fluxes))?;
        let (count, first) = (zone.cells.len() - 1, zone.edges_of(row).start + 1);
        for edge in 0..count {
            let [left, right] = [0, 1].map(|side| {
                self.diffusivities[side][edge]
                    * setting.penalty()
                    * zone.grid.per_widths[edge + side]
            });
            let [from_left, from_right] = [0, 1].map(|side| self.fluxes[side][edge]);
            let (shift, flux) = if left + right > 0.0 {
                (
                    (from_left - from_right) / (left + right),
                    (right * from_left + left * from_right) / (left + right),
                )
            } else {
                (0.0, 0.5 * (from_left + from_right))
            };
            zone.at_inner_edges.values[row * count + edge] += shift;
            zone.edge_fluxes[first + edge] = flux;
        }
        Ok(())
    }
}
