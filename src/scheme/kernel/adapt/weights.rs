//! How much an error in a cell matters.
//!
//! Diffusion erases what is narrower than some length ℓ before it is next seen, and before drift or
//! reaction can act on it. The scheme keeps such an error's mass and moments, so it counts only
//! (h/ℓ)² of its height. A jump in the data is thus refined to a finite depth.

use crate::numerics::geometry::Side;
use crate::numerics::{bounds, max_abs};
use crate::ode::Fault;
use crate::problem::FourthOrder;
use crate::scheme::coefficients::{Role, Sample};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::{Fluxes, Site};
use crate::solution::{DRY, FRONT_MARGIN};

/// For one field in one cell.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ErrorWeight {
    /// What errors are relative to.
    pub size: f64,
    /// ℓ.
    pub erased: f64,
    /// What an error is relative to if it reaches to infinity, so that no front overtakes it.
    pub endless: f64,
}

impl ErrorWeight {
    /// The error of weight 1 in a cell this wide.
    pub fn unit(self, width: f64) -> f64 {
        self.size * (self.erased / width).max(1.0).powi(2)
    }

    pub fn stricter(self, other: Self) -> Self {
        Self {
            size: self.size.min(other.size),
            erased: self.erased.min(other.erased),
            endless: self.endless.min(other.endless),
        }
    }
}

/// A front overruns what lies within this share of the distance that diffusion behind it covers.
const SHARE_OF_SPREAD: f64 = 0.2;

/// Work space.
#[derive(Clone, Default)]
pub(super) struct Weighing {
    diffusivity: Vec<f64>,
    wave_speed: Vec<f64>,
    reaction_rate: Vec<f64>,
    /// The source, and then the distance from an unstable state that it implies.
    departures: Vec<f64>,
    nudged: Vec<f64>,
    trial_fields: Vec<f64>,
    trial_slopes: Vec<f64>,
}

impl Weighing {
    /// Finds the diffusivity, and the derivatives of the advected flux and of the source by the
    /// field.
    fn linearise(
        &mut self,
        setting: &Setting,
        site: &Site,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        /// As a share of the field's size. Only a digit or two of the derivatives is needed.
        const NUDGE: f64 = 1e-6;
        let (field, nature, pointwise) =
            (site.equation, site.equation.nature, &mut fluxes.pointwise);
        for values in [
            &mut self.diffusivity,
            &mut self.wave_speed,
            &mut self.reaction_rate,
            &mut self.nudged,
        ] {
            values.clear();
            values.resize(site.values().len(), 0.0);
        }
        pointwise.coefficients.evaluate(
            &field.spreading,
            Role::Diffusivity,
            &site.sample,
            &mut self.diffusivity,
        )?;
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
        } else if site.is_advected() {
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

    /// Appends the error weight of each cell for one row.
    pub fn weigh_cells(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        horizon: f64,
        fluxes: &mut Fluxes,
        error_weights: &mut Vec<ErrorWeight>,
    ) -> Result<(), Fault> {
        let (field, count, first) = (
            zone.branch.fields[row],
            setting.basis.len(),
            error_weights.len(),
        );
        let nature = zone.equation(row).nature;
        let size = |values: &[f64]| {
            if field >= setting.model.shown_fields {
                f64::INFINITY
            } else if nature.is_relative {
                max_abs(values.iter().copied()).max(1e-100)
            } else {
                setting.sizes[field]
            }
        };
        error_weights.extend(
            zone.values(row)
                .chunks_exact(count)
                .map(|values| ErrorWeight {
                    size: size(values),
                    erased: 0.0,
                    endless: f64::INFINITY,
                }),
        );
        if let Some(pair) = &zone.equation(row).fourth_order {
            return self.weigh_fourth_order(
                setting,
                zone,
                pair,
                horizon,
                fluxes,
                &mut error_weights[first..],
            );
        }
        if !nature.diffuses && !nature.reacts {
            return Ok(());
        }
        let site = zone.site_at_points(setting, row);
        self.linearise(setting, &site.at_rest(), fluxes)?;
        if zone.equation(row).form.function().is_some() {
            for values in [
                &mut self.diffusivity,
                &mut self.wave_speed,
                &mut self.reaction_rate,
                &mut self.departures,
            ] {
                values
                    .iter_mut()
                    .zip(&zone.inertia[zone.points_of(row)])
                    .for_each(|(value, inertia)| *value /= inertia);
            }
        }
        let carry = zone
            .carry
            .as_ref()
            .filter(|_| !zone.equation(row).is_steady());
        // The mesh may race for a moment, as after a jump in the data, but it cannot keep that up.
        let lasting = zone.grid.width / horizon;
        self.wave_speed
            .iter_mut()
            .zip(carry.map_or(&[][..], |[at_points, _]| at_points))
            .for_each(|(speed, carry)| *speed += carry.clamp(-lasting, lasting));
        let horizon = if zone.equation(row).is_steady() {
            0.0
        } else {
            horizon
        };
        for (cell, error_weight) in error_weights[first..].iter_mut().enumerate() {
            let own = cell * count..(cell + 1) * count;
            let [diffusivity, _] = bounds(self.diffusivity[own.clone()].iter().copied());
            let [wave_speed, reaction_rate] = [&self.wave_speed, &self.reaction_rate]
                .map(|values| max_abs(values[own.clone()].iter().copied()));
            let time = horizon
                .min(reaction_rate.recip())
                .min(diffusivity / wave_speed.powi(2));
            error_weight.erased = (diffusivity * time).sqrt().min(zone.grid.width);
            // About a small hole, a profile as narrow as the radius lasts, and sets the flux.
            if zone.equation(row).geometry.is_radial() && zone.grid.edges[0] > 0.0 {
                error_weight.erased = error_weight.erased.min(zone.grid.edges[cell + 1]);
            }
        }
        if let Some(minimum) = &zone.equation(row).minimum {
            heed_contact(
                setting,
                (zone.values(row), &zone.grid.widths),
                &minimum.values(&site.sample.at),
                &mut error_weights[first..],
            );
        }
        if nature.reacts && !zone.equation(row).is_steady() {
            self.heed_growth(setting, zone, row, &mut error_weights[first..]);
        }
        if nature.dries_out {
            self.excuse_fronts(
                setting,
                zone,
                row,
                horizon,
                fluxes,
                &mut error_weights[first..],
            );
        } else if nature.has_nonlinear_diffusion && zone.equation(row).storage().is_some() {
            self.excuse_feet(
                setting,
                zone,
                row,
                horizon,
                fluxes,
                &mut error_weights[first..],
            );
        }
        Ok(())
    }

    /// With the mobility M, a fourth derivative erases what is narrower than (M·time)^¼, and does so
    /// until a second derivative, a drift or a reaction would have taken over.
    fn weigh_fourth_order(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        pair: &FourthOrder,
        horizon: f64,
        fluxes: &mut Fluxes,
        error_weights: &mut [ErrorWeight],
    ) -> Result<(), Fault> {
        let (row, count) = (zone.branch.rows[pair.field], setting.basis.len());
        // The errors themselves swell the third derivative, which must not pass for a drift.
        let mut slopes = std::mem::take(&mut self.trial_slopes);
        slopes.clone_from(&zone.at_points.slopes);
        slopes[zone.points_of(zone.branch.rows[pair.partner])].fill(0.0);
        let mut site = zone.site_at_points(setting, row).at_rest();
        site.sample.at.slopes = &slopes;
        self.linearise(setting, &site, fluxes)?;
        self.departures.resize(self.nudged.len(), 0.0);
        let (mobility, diffusivity) = (&mut self.departures, &mut self.diffusivity);
        pair.linearise(&site.sample.at, [mobility, diffusivity, &mut self.nudged]);
        for (cell, error_weight) in error_weights.iter_mut().enumerate() {
            let own = cell * count..(cell + 1) * count;
            // At a contact line the mobility falls to zero, but what is made there soon spreads inward.
            let middle = mobility[own.start + count / 2];
            let [second, speed, rate] = [&*diffusivity, &self.wave_speed, &self.reaction_rate]
                .map(|values| max_abs(values[own.clone()].iter().copied()));
            let (mobility, inertia) = (middle.max(0.0), zone.inertia_at(row, own.start));
            let lengths = [
                (mobility * horizon / inertia).sqrt().sqrt(),
                (mobility / rate).sqrt().sqrt(),
                (mobility / speed).cbrt(),
                (mobility / second).sqrt(),
            ];
            let most = if inertia > 0.0 { zone.grid.width } else { 0.0 };
            error_weight.erased = lengths.into_iter().fold(most, f64::min);
        }
        self.trial_slopes = slopes;
        Ok(())
    }

    /// Where a source amplifies errors, they count against the field's *departure* from the
    /// unstable state, |source|/rate. Ahead of a front that invades such a state, what arrives is
    /// e^(-distance/λ) of that, with λ = √(D/rate), and anything smaller is overtaken.
    fn heed_growth(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        error_weights: &mut [ErrorWeight],
    ) {
        /// A share that is still clear of underflow.
        const FAINTEST: f64 = 1e-200;
        /// The first run's tolerance has room for errors to grow by this factor.
        const ROOM: f64 = 30.0;
        let (size, time_left) = (
            setting.sizes[zone.branch.fields[row]],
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
                    .max(size * (-rate * time_left).exp())
                    .max(FAINTEST * zone.equation(row).amplitude)
                    .min(size)
            } else {
                size
            };
        }
        let cells = self.departures.chunks_exact(setting.basis.len());
        for (error_weight, departures) in error_weights.iter_mut().zip(cells) {
            error_weight.endless = ROOM * bounds(departures.iter().copied())[0];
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
        for (error_weight, departures) in error_weights
            .iter_mut()
            .zip(self.departures.chunks_exact(setting.basis.len()))
        {
            error_weight.size = error_weight
                .size
                .min(ROOM * bounds(departures.iter().copied())[0]);
        }
    }

    fn diffusivities_at_ends(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        fluxes: &mut Fluxes,
    ) -> [f64; 2] {
        Side::BOTH.map(|side| {
            let site = zone.site_at_points(setting, row);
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
            let [inertia] = zone
                .inertia
                .get(zone.points_of(row))
                .map_or([1.0], |inertia| side.nearest(inertia));
            fluxes
                .pointwise
                .coefficients
                .evaluate(
                    &zone.equation(row).spreading,
                    Role::Diffusivity,
                    &level.sample,
                    &mut self.nudged,
                )
                .map_or(0.0, |()| side.nearest::<1>(&self.nudged)[0] / inertia)
        })
    }

    /// Ahead of a wetting front the diffusivity is tiny, but errors there are soon overrun.
    fn excuse_feet(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        horizon: f64,
        fluxes: &mut Fluxes,
        error_weights: &mut [ErrorWeight],
    ) {
        let at_ends = self.diffusivities_at_ends(setting, zone, row, fluxes);
        let reach = |diffusivity: f64| {
            SHARE_OF_SPREAD * (diffusivity * horizon).sqrt().min(zone.grid.width)
        };
        for side in Side::BOTH {
            let mut overrun = reach(at_ends[side]);
            for cell in (0..error_weights.len()).map(|depth| side.index(depth, zone.cells.len())) {
                overrun = overrun.max(reach(max_abs(
                    self.diffusivity[cell * setting.basis.len()..][..setting.basis.len()]
                        .iter()
                        .copied(),
                )));
                error_weights[cell].erased = error_weights[cell].erased.max(overrun);
                overrun -= zone.grid.widths[cell];
            }
        }
    }

    /// Where the diffusivity dies away the slope may jump or be infinite, and no mesh resolves
    /// that. The error there is left out of the estimate, so it need only stay local.
    fn excuse_fronts(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        horizon: f64,
        fluxes: &mut Fluxes,
        error_weights: &mut [ErrorWeight],
    ) {
        /// Cells count as dry well before the comparison of runs takes them to be.
        const DAMP: f64 = 10.0 * DRY;
        let (count, cells) = (setting.basis.len(), zone.cells.len());
        let at_ends = self.diffusivities_at_ends(setting, zone, row, fluxes);
        let greatest = max_abs(self.diffusivity.iter().copied().chain(at_ends));
        let range = |cell: usize| bounds(self.diffusivity[cell * count..][..count].iter().copied());
        let dry = DAMP * greatest;
        // Ice is there even where it lies too flat to flow.
        let field = zone.branch.fields[row];
        let needs_slope = zone.equation(row).is_touchy(field);
        let is_filled = |cell: usize| {
            max_abs(zone.values(row)[cell * count..][..count].iter().copied())
                > DRY * max_abs(zone.values(row).iter().copied())
        };
        let is_thick = |cell: usize| {
            /// Of the greatest value.
            const THICK: f64 = 0.5;
            zone.values(row)[cell * count..][..count]
                .iter()
                .all(|u| u.abs() > THICK * setting.sizes[field])
        };
        // The margin is a share of the width that is wet, or that will be when it is next seen.
        let wet: f64 = (0..cells)
            .filter(|&cell| range(cell)[1] > dry || (needs_slope && is_filled(cell)))
            .map(|cell| zone.grid.widths[cell])
            .sum();
        let spread = (greatest * horizon).sqrt().min(zone.grid.width);
        let margin = (FRONT_MARGIN * wet).max(SHARE_OF_SPREAD * spread);
        for (cell, error_weight) in error_weights.iter_mut().enumerate() {
            let is_at_dry_end = Side::BOTH
                .into_iter()
                .any(|side| cell == side.index(0, cells) && at_ends[side] <= dry);
            let near = || cell.max(1) - 1..cells.min(cell + 2);
            if is_at_dry_end || near().any(|near| range(near)[0] <= dry) {
                // Where it only lies flat, as at a dome, it has no front, but a cusp that never fades.
                let is_a_dome = needs_slope && near().all(is_thick);
                error_weight.erased = if is_a_dome {
                    0.0
                } else {
                    error_weight.erased.max(margin)
                };
            }
        }
    }
}

/// An obstacle clips the wiggles beside it, which adds mass. Such an error counts h/ℓ of its
/// height.
fn heed_contact(
    setting: &Setting,
    (values, widths): (&[f64], &[f64]),
    minima: &[f64],
    error_weights: &mut [ErrorWeight],
) {
    /// Within this share of the size, a step's own error could take a point onto the obstacle.
    const TOUCHING: f64 = 1e-3;
    let cells = values
        .chunks_exact(setting.basis.len())
        .zip(minima.chunks_exact(setting.basis.len()));
    for ((error_weight, width), (values, minima)) in error_weights.iter_mut().zip(widths).zip(cells)
    {
        if values
            .iter()
            .zip(minima)
            .any(|(u, least)| u - least < TOUCHING * error_weight.size)
        {
            error_weight.erased = error_weight
                .erased
                .min((error_weight.erased * width).sqrt());
        }
    }
}
