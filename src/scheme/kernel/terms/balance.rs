//! The rates of a zone's masses: what the sources make, and what the fluxes bring.

use super::flux::{Fluxes, Sides};
use super::limiter;
use crate::numerics::{max_abs, vectorised};
use crate::ode::{Fault, Nonlocal};
use crate::problem::Form;
use crate::scheme::coefficients::Role;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

impl Zone {
    /// Sets the rates of the masses to what the sources make.
    pub fn find_sources(
        &self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        for (row, _) in self.rows() {
            let (source, rates) = (
                &self.branch.equations[row].source,
                &mut dydt[self.state_of(row)],
            );
            if source.is_zero() {
                rates.fill(0.0);
                continue;
            }
            fluxes.source(
                setting,
                &self.site_at_points(setting, row),
                &self.grid.edges,
                rates,
            )?;
            let volumes = &self.metric(row).volumes;
            vectorised(rates.len(), || {
                rates
                    .iter_mut()
                    .zip(volumes)
                    .for_each(|(rate, volume)| *rate *= volume)
            });
        }
        Ok(())
    }

    /// One row's values to the left and to the right of each inner edge.
    pub fn beside_edges(&self, setting: &Setting, row: usize, [left, right]: [&mut [f64]; 2]) {
        if setting.is_staggered() {
            let leans = !self.branch.equations[row].nature.diffuses;
            return limiter::beside_edges(
                self.values(row),
                &self.grid.widths,
                leans,
                [left, right],
            );
        }
        for ((left, right), traces) in left.iter_mut().zip(right).zip(self.traces(row).windows(2)) {
            (*left, *right) = (traces[0][1], traces[1][0]);
        }
    }

    fn find_edge_fluxes(
        &mut self,
        setting: &Setting,
        row: usize,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let (field, edges) = (self.branch.fields[row], self.edges_of(row));
        let (mut edge_fluxes, mut sides) = (
            std::mem::take(&mut self.edge_fluxes),
            std::mem::take(&mut self.sides),
        );
        let ([left, right, widths], site) = (&mut sides, self.site_at_inner_edges(setting, row));
        if site.is_advected() {
            self.beside_edges(setting, row, [left, right]);
            widths
                .iter_mut()
                .zip(self.grid.widths.windows(2))
                .for_each(|(larger, h)| *larger = h[0].max(h[1]));
        }
        let inner = &mut edge_fluxes[edges.start + 1..edges.end - 1];
        let beside = Sides {
            values: [left, right],
            widths: setting.is_staggered().then_some(widths),
            spans: (setting.is_staggered() && self.branch.equations[row].nature.is_patchy)
                .then(|| [self.values(row), &self.values(row)[1..]]),
            centres: setting.is_staggered().then_some(&self.grid.x),
        };
        let outcome = if self.branch.equations[row].wave_partner.is_some() {
            Ok(())
        } else if self.branch.equations[row].nature.is_layered {
            fluxes.add_drift(&site, &beside, inner)
        } else {
            fluxes.through_edges(setting, &site, &beside, inner)
        };
        if outcome.is_ok() && !setting.is_staggered() {
            // With no diffusivity, a flux that is small at one edge has only the others to be sized by.
            let is_of_fourth_order = self.branch.equations[row].fourth_order.is_some();
            let least = if is_of_fourth_order {
                max_abs(inner.iter().copied())
            } else {
                0.0
            };
            nonlocal.hold(inner, |edge| {
                let size =
                    least.max(fluxes.typical_flux(setting, field, edge, self.grid.widths[edge]));
                (
                    setting.edge_place_of(field, self.first_site + 2 * edge + 2),
                    size,
                )
            });
        }
        (self.edge_fluxes, self.sides) = (edge_fluxes, sides);
        outcome
    }

    /// Adds to the rates what the fluxes bring, in weak form: Σ_k ω_k·ℓ_j'·A·F - Σ n·A·G·ℓ_j.
    pub fn add_fluxes(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let basis = &*setting.basis;
        self.find_wave_fluxes(setting, fluxes)?;
        for row in 0..self.slots.len() {
            let has_flux = self.branch.equations[row].nature.diffuses
                || self.site_at_points(setting, row).is_advected();
            if has_flux && self.cells.len() > 1 {
                self.find_edge_fluxes(setting, row, fluxes, nonlocal)?;
            }
            let [mut flux, mut inflow] = std::mem::take(&mut self.scratch);
            let metric = self.metric(row);
            let mut outcome = Ok(());
            if has_flux && !setting.is_staggered() {
                outcome = fluxes.at_points(setting, &self.site_at_points(setting, row), &mut flux);
                if metric.is_radial {
                    flux.iter_mut()
                        .zip(&metric.areas)
                        .for_each(|(flux, area)| *flux *= area);
                }
                basis.weak_slope.apply(&flux, &mut inflow);
            } else {
                inflow.fill(0.0);
            }
            let edge_fluxes = &self.edge_fluxes[self.edges_of(row)];
            basis.each_cell(
                &mut dydt[self.state_of(row)],
                #[inline(always)]
                |cell, rates| {
                    let [left, right] = [0, 1]
                        .map(|edge| metric.edge_areas[cell + edge] * edge_fluxes[cell + edge]);
                    let own = rates.len();
                    let (inflow, [at_left, at_right]) = (
                        &inflow[cell * own..][..own],
                        basis.at_edges.each_ref().map(|shape| &shape[..own]),
                    );
                    for j in 0..own {
                        rates[j] += inflow[j] + (left * at_left[j] - right * at_right[j]);
                    }
                },
            );
            self.scratch = [flux, inflow];
            outcome?;
        }
        Ok(())
    }

    /// Turns the balance of each field with a capacity into the rate of its values, which move with
    /// the mesh: u' = balance/(capacity·V) - carry·u_x.
    pub fn apply_capacities(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        for row in 0..self.slots.len() {
            let Form::Capacity(capacity) = &self.branch.equations[row].form else {
                continue;
            };
            let (points, mut inertia) = (self.points_of(row), std::mem::take(&mut self.inertia));
            let outcome = fluxes.pointwise.coefficients.evaluate(
                capacity,
                Role::Capacity,
                &self.sample(setting),
                &mut inertia[points.clone()],
            );
            self.inertia = inertia;
            outcome?;
            let (rates, per_volumes) =
                (&mut dydt[self.state_of(row)], &self.metric(row).per_volumes);
            let (capacities, slopes) = (
                &self.inertia[points.clone()],
                &self.at_points.slopes[points],
            );
            for (point, rate) in rates.iter_mut().enumerate() {
                let carry = self
                    .carry
                    .as_ref()
                    .map_or(0.0, |[at_points, _]| at_points[point]);
                *rate = *rate * per_volumes[point] / capacities[point] - carry * slopes[point];
            }
        }
        Ok(())
    }
}
