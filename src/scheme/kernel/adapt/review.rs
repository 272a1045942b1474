//! The error of each cell, and what a step may add to it.

use super::Adaptation;
use super::tracking::Tracking;
use super::weights::ErrorWeight;

use crate::numerics::max_abs;
use crate::ode::Fault;
use crate::scheme::kernel::Kernel;

use crate::scheme::kernel::mesh::Zone;
use crate::solution::ROUNDING;

#[derive(Clone, Default)]
pub(super) struct Review {
    /// Of each cell, in units of the tolerance. It is zero for one that cannot be halved.
    pub errors: Vec<f64>,
    /// Row after row.
    pub error_weights: Vec<ErrorWeight>,
    /// That of the coefficients on each cell, with the ends between which it was found.
    pub roughness: Vec<f64>,
    pub surveyed: [f64; 2],
    pub tracking: Tracking,
}

impl Review {
    /// The cell with the largest error, if that calls for a new mesh.
    pub fn worst_cell(&self) -> Option<usize> {
        let worst =
            (0..self.errors.len()).max_by(|&a, &b| self.errors[a].total_cmp(&self.errors[b]));
        worst.filter(|&cell| self.errors[cell] > 1.0)
    }
}

impl Adaptation {
    pub(super) fn review_zone(
        &mut self,
        kernel: &mut Kernel,
        index: usize,
        horizon: f64,
        follows_step: bool,
    ) -> Result<(), Fault> {
        let (setting, zone, review) = (
            &kernel.setting,
            &kernel.mesh.zones[index],
            &mut self.reviews[index],
        );
        let (basis, cells) = (&*setting.basis, zone.cells.len());
        if review.roughness.len() != cells
            || self.demands.may_have_changed(
                review.surveyed != zone.grid.ends() || !review.tracking.is_empty(),
            )
        {
            review.roughness.clear();
            review.roughness.extend(
                zone.cells
                    .iter()
                    .map(|&cell| self.demands.error(setting, index, zone, cell)),
            );
            review.surveyed = zone.grid.ends();
        }
        review.errors.clone_from(&review.roughness);
        if !self.demands.is_repeating() {
            zone.heed_peaks(setting, kernel.mesh.width(setting), &mut review.errors);
        }
        review.error_weights.clear();

        for (row, field) in zone.rows() {
            check_tear(zone, row)?;
            self.weighing.weigh_cells(
                setting,
                zone,
                row,
                horizon,
                &mut kernel.fluxes,
                &mut review.error_weights,
            )?;
            kernel
                .mesh
                .heed_lagging_edges(index, &mut review.error_weights[row * cells..]);
            zone.heed_latent_heat(
                setting,
                row,
                kernel.mesh.width(setting),
                &mut review.error_weights[row * cells..],
            );
            kernel.mesh.heed_toes(
                setting,
                [index, row],
                &mut review.error_weights[row * cells..],
            );
            if field >= setting.model.shown_fields {
                continue;
            }
            for (error_weight, values) in review.error_weights[row * cells..]
                .iter_mut()
                .zip(zone.values(row).chunks_exact(basis.len()))
            {
                let least = (ROUNDING / self.tolerance).min(1.0) * max_abs(values.iter().copied());
                error_weight.size = error_weight
                    .size
                    .min(self.sizes.contrast(field) * setting.sizes[field])
                    .max(least);
            }
            if self.demands.is_repeating() {
                continue;
            }
            let (edge_values, traces) = (&zone.edge_values[zone.edges_of(row)], zone.traces(row));

            let equation = zone.equation(row);
            // Nothing heals a jump in a wave, so only the step that makes one can be held to account.
            let is_continuous =
                equation.nature.diffuses || (equation.wave_partner.is_some() && follows_step);
            let may_break = Some(field) == setting.shock_field;
            let doomed = match may_break {
                true => kernel
                    .mesh
                    .doomed_cells(setting, index, &zone.wave_speeds(setting, row)?),
                false => Vec::new(),
            };
            for (cell, values) in zone.values(row).chunks_exact(basis.len()).enumerate() {
                if doomed.get(cell) == Some(&true) {
                    continue;
                }
                // A field that is only carried may jump at an edge, and rightly. But a fan must meet
                // the shock that it is attached to.
                let jump = |edge: usize| {
                    let is_at_a_shock = may_break
                        && cell == [0, cells - 1][edge]
                        && kernel.mesh.boundaries[index + edge].conditions().is_shock;
                    if is_continuous || is_at_a_shock {
                        edge_values[cell + edge] - traces[cell][edge]
                    } else {
                        0.0
                    }
                };
                let error = max_abs([basis.truncation(values), jump(0), jump(1)]);
                let unit = review.error_weights[row * cells + cell].unit(zone.grid.widths[cell]);
                review.errors[cell] = review.errors[cell].max(error / (self.tolerance * unit));
            }
        }
        for (cell, error) in review.errors.iter_mut().enumerate() {
            // Positions must still tell the points of a cell apart.
            const FINEST: f64 = 1e-13;
            if !zone.cells[cell].can_be_halved()
                || zone.grid.widths[cell] < FINEST * zone.grid.edges[cell].abs()
            {
                *error = 0.0;
            }
        }
        Ok(())
    }

    /// A step may err in a cell by as much as the mesh may, but never so far that Newton's method
    /// is lost.
    pub(super) fn scale_errors(&mut self, kernel: &mut Kernel, dimension: usize) {
        /// A field with a storage is bounded, which lets it err further.
        const LARGEST_ERRORS: [f64; 2] = [1e-3, 1e-2];
        /// Without diffusion, the steps' errors add up and stay, and the mesh would refine to
        /// follow them.
        const UNDAMPED: f64 = 0.3;
        /// So it would where they are made at a point that lands on an obstacle.
        const BY_AN_OBSTACLE: f64 = 0.1;
        /// A touchy flux has no error excused beyond this share of the tolerance.
        const TOUCHY: f64 = 0.1;
        let setting = &kernel.setting;
        self.error_scales.clear();
        self.error_scales
            .resize(dimension, setting.model.duration());
        for (zone, review) in kernel.mesh.zones.iter().zip(&self.reviews) {
            for (row, _) in zone.rows() {
                let error_weights = &review.error_weights[row * zone.cells.len()..];
                let equation = zone.equation(row);
                let is_touchy = equation.is_touchy(zone.branch.fields[row]);
                let largest = LARGEST_ERRORS[usize::from(equation.storage().is_some())];
                let most = if is_touchy {
                    TOUCHY
                } else {
                    (largest / self.tolerance).max(1.0)
                };
                let share = match zone.equation(row).nature.diffuses {
                    _ if equation.minimum.is_some() => BY_AN_OBSTACLE,
                    true => 1.0,
                    false => UNDAMPED,
                };
                setting.basis.each_cell(
                    &mut self.error_scales[zone.state_of(row)],
                    |cell, scales| {
                        let error_weight = error_weights[cell];
                        scales.fill(
                            share
                                * error_weight
                                    .unit(zone.grid.widths[cell])
                                    .min(most * error_weight.size),
                        );
                    },
                );
                zone.weigh(setting, row, &mut self.error_scales[zone.state_of(row)]);
            }
        }
        kernel
            .mesh
            .size_mesh(&kernel.setting, &mut self.error_scales);
        kernel.mesh.loosen_edges(setting, &mut self.error_scales);
        self.sizes.of_variables(
            setting,
            &mut self.error_scales[kernel.scalars.variable_slots()],
        );
        // These follow from the rest, and may be far less smooth in time.
        for slot in kernel
            .scalars
            .solved_slots()
            .chain(kernel.constraint_speed_slots().map(|(_, slot)| slot))
        {
            self.error_scales[slot] = f64::INFINITY;
        }
        kernel.mesh.allow_for_rounding(
            &kernel.setting,
            &mut kernel.fluxes,
            self.tolerance,
            &mut self.error_scales,
        );
    }
}

/// Polynomials on a proportional mesh cannot follow a jump that travels through it.
fn check_tear(zone: &Zone, row: usize) -> Result<(), Fault> {
    let Some(level) = zone.branch.equations[row].tear else {
        return Ok(());
    };
    match zone
        .values(row)
        .windows(2)
        .position(|pair| (pair[0] < level) != (pair[1] < level))
    {
        Some(point) => Err(Fault::out_of_range(
            "the field tears, which only the staggered scheme can follow,",
            zone.grid.x[point],
        )),
        None => Ok(()),
    }
}
