//! How much an error in a cell matters.
//!
//! Diffusion erases what is narrower than some length ℓ before it is next seen, and before drift or
//! reaction can act on it. The scheme keeps such an error's mass and moments, so it counts only
//! (h/ℓ)² of its height. A jump in the data is thus refined to a finite depth.

use crate::numerics::geometry::Side;
use crate::numerics::{bounds, max_abs};
use crate::ode::Fault;
use crate::scheme::coefficients::{Role, Sample};
use crate::scheme::kernel::flux::{Fluxes, Site};
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::zone::Zone;
use crate::solution::{DRY, FRONT_MARGIN};

/// For one field in one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Gauge {
    /// What errors are relative to.
    pub size: f64,
    /// ℓ.
    pub erased: f64,
}

impl Gauge {
    /// The error of weight 1 in a cell this wide.
    pub fn unit(self, width: f64) -> f64 {
        self.size * (self.erased / width).max(1.0).powi(2)
    }

    pub fn stricter(self, other: Self) -> Self {
        Self {
            size: self.size.min(other.size),
            erased: self.erased.min(other.erased),
        }
    }
}

/// Work space.
#[derive(Default)]
pub(super) struct Gauging {
    diffusivity: Vec<f64>,
    wave_speed: Vec<f64>,
    reaction_rate: Vec<f64>,
    /// The source, and then the distance from an unstable state that it implies.
    departures: Vec<f64>,
    nudged: Vec<f64>,
    trial_fields: Vec<f64>,
}

impl Gauging {
    /// Finds the diffusivity, and the derivatives of the advected flux and of the source by the field.
    fn linearise(
        &mut self,
        setting: &Setting,
        site: &Site,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        const NUDGE: f64 = 1e-6;
        let (field, nature, pointwise) = (
            &setting.model.fields[site.field],
            setting.natures[site.field],
            &mut fluxes.pointwise,
        );
        for values in [
            &mut self.diffusivity,
            &mut self.wave_speed,
            &mut self.reaction_rate,
            &mut self.nudged,
        ] {
            values.clear();
            values.resize(site.values().len(), 0.0);
        }
        pointwise.diffusivity(site, &mut self.diffusivity)?;
        let nudge = NUDGE * setting.sizes[site.field];
        let nudged = site.with_values(
            site.values().iter().map(|u| u + nudge),
            &mut self.trial_fields,
        );
        let differentiate = |base: &mut [f64], nudged: &[f64]| {
            base.iter_mut()
                .zip(nudged)
                .for_each(|(base, nudged)| *base = (nudged - *base) / nudge)
        };
        if nature.has_nonlinear_drift {
            pointwise.advected(site, &mut self.wave_speed)?;
            pointwise.advected(&nudged, &mut self.nudged)?;
            differentiate(&mut self.wave_speed, &self.nudged);
        } else if site.is_advected(setting) {
            pointwise.velocity(site, &mut self.wave_speed)?;
        }
        if nature.reacts {
            pointwise.coefficients.evaluate(
                &field.source,
                Role::SOURCE,
                &site.sample,
                &mut self.reaction_rate,
            )?;
            pointwise.coefficients.evaluate(
                &field.source,
                Role::SOURCE,
                &nudged.sample,
                &mut self.nudged,
            )?;
            self.departures.clone_from(&self.reaction_rate);
            differentiate(&mut self.reaction_rate, &self.nudged);
        }
        Ok(())
    }

    /// Appends the gauge of each cell for one row.
    pub fn gauge(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        horizon: f64,
        fluxes: &mut Fluxes,
        gauges: &mut Vec<Gauge>,
    ) -> Result<(), Fault> {
        let (field, count, first) = (
            zone.residents.fields[row],
            setting.basis.len(),
            gauges.len(),
        );
        let nature = setting.natures[field];
        let size = |values: &[f64]| {
            if nature.is_relative {
                max_abs(values.iter().copied()).max(1e-100)
            } else {
                setting.sizes[field]
            }
        };
        gauges.extend(zone.values(row).chunks_exact(count).map(|values| Gauge {
            size: size(values),
            erased: 0.0,
        }));
        if !nature.diffuses && !nature.reacts {
            return Ok(());
        }
        let site = zone.site_at_points(setting, field);
        self.linearise(
            setting,
            &Site {
                carry: None,
                ..site
            },
            fluxes,
        )?;
        // The mesh may race for a moment, as after a jump in the data, but it cannot keep that up.
        let lasting = zone.grid.width / horizon;
        self.wave_speed
            .iter_mut()
            .zip(site.carry.unwrap_or_default())
            .for_each(|(speed, carry)| *speed += carry.clamp(-lasting, lasting));
        let horizon = if setting.model.fields[field].is_steady() {
            0.0
        } else {
            horizon
        };
        for (cell, gauge) in gauges[first..].iter_mut().enumerate() {
            let own = cell * count..(cell + 1) * count;
            let [diffusivity, _] = bounds(self.diffusivity[own.clone()].iter().copied());
            let [wave_speed, reaction_rate] = [&self.wave_speed, &self.reaction_rate]
                .map(|values| max_abs(values[own.clone()].iter().copied()));
            let time = horizon
                .min(reaction_rate.recip())
                .min(diffusivity / wave_speed.powi(2));
            gauge.erased = (diffusivity * time).sqrt().min(zone.grid.width);
        }
        if nature.reacts && !setting.model.fields[field].is_steady() {
            self.heed_growth(setting, zone, row, &mut gauges[first..]);
        }
        if nature.dries_out {
            self.excuse_fronts(setting, zone, row, horizon, fluxes, &mut gauges[first..]);
        }
        Ok(())
    }

    /// Where a source amplifies errors, they count against the field's *departure* from the unstable state,
    /// |source|/rate. Ahead of a front that invades such a state, what arrives is e^(-distance/λ) of that,
    /// with λ = √(D/rate), and anything smaller is overtaken.
    fn heed_growth(&mut self, setting: &Setting, zone: &Zone, row: usize, gauges: &mut [Gauge]) {
        const FAINTEST: f64 = 1e-200;
        /// The first run's tolerance has room for errors to grow by this factor.
        const ROOM: f64 = 30.0;
        let (size, time_left) = (
            setting.sizes[zone.residents.fields[row]],
            setting.model.span[1] - setting.t,
        );
        if self
            .reaction_rate
            .iter()
            .all(|rate| rate * time_left < ROOM.ln())
        {
            return;
        }
        for (departure, rate) in self.departures.iter_mut().zip(&self.reaction_rate) {
            *departure = if *rate > 0.0 {
                (departure.abs() / rate)
                    .max(size * (-rate * time_left).exp().max(FAINTEST))
                    .min(size)
            } else {
                size
            };
        }
        let x = &zone.grid.x;
        let reach = |from: usize, to: usize| {
            (-(x[to] - x[from]).abs()
                * (self.reaction_rate[to].max(0.0) / self.diffusivity[to]).sqrt())
            .exp()
        };
        for (from, to) in (1..x.len())
            .map(|to| (to - 1, to))
            .chain((1..x.len()).rev().map(|from| (from, from - 1)))
        {
            self.departures[to] = self.departures[to].max(self.departures[from] * reach(from, to));
        }
        for (gauge, departures) in gauges
            .iter_mut()
            .zip(self.departures.chunks_exact(setting.basis.len()))
        {
            gauge.size = gauge.size.min(ROOM * bounds(departures.iter().copied())[0]);
        }
    }

    /// Where the diffusivity dies away the slope may jump or be infinite, and no mesh resolves that. The
    /// error there is left out of the estimate, so it need only stay local.
    fn excuse_fronts(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        horizon: f64,
        fluxes: &mut Fluxes,
        gauges: &mut [Gauge],
    ) {
        /// Cells count as dry well before the comparison of runs takes them to be.
        const DAMP: f64 = 10.0 * DRY;
        let (count, cells) = (setting.basis.len(), zone.cells.len());
        let at_ends = Side::BOTH.map(|side| {
            let site = zone.site_at_points(setting, zone.residents.fields[row]);
            let [value] = side.nearest(&zone.edge_values[zone.edges_of(row)]);
            let site = Site {
                sample: Sample {
                    leeway: f64::INFINITY,
                    volumes: None,
                    ..site.sample
                },
                ..site
            };
            let level = site.with_values(
                std::iter::repeat_n(value, zone.grid.x.len()),
                &mut self.trial_fields,
            );
            fluxes
                .pointwise
                .diffusivity(&level, &mut self.nudged)
                .map_or(0.0, |()| side.nearest::<1>(&self.nudged)[0])
        });
        let greatest = max_abs(self.diffusivity.iter().copied().chain(at_ends));
        let range = |cell: usize| bounds(self.diffusivity[cell * count..][..count].iter().copied());
        let dry = DAMP * greatest;
        // The margin is a share of the width that is wet, or that will be when it is next seen.
        let wet: f64 = (0..cells)
            .filter(|&cell| range(cell)[1] > dry)
            .map(|cell| zone.grid.widths[cell])
            .sum();
        let spread = (greatest * horizon).sqrt().min(zone.grid.width);
        let margin = (1.0 * FRONT_MARGIN * wet).max(0.2 * spread);
        for (cell, gauge) in gauges.iter_mut().enumerate() {
            let is_at_dry_end = Side::BOTH
                .into_iter()
                .any(|side| cell == side.index(0, cells) && at_ends[side] <= dry);
            if is_at_dry_end
                || (cell.max(1) - 1..cells.min(cell + 2)).any(|near| range(near)[0] <= dry)
            {
                gauge.erased = gauge.erased.max(margin);
            }
        }
    }
}
