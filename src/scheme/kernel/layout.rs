//! The kernel's state: what it holds, in which order, and how large each part is.

use super::Kernel;
use super::flux::Fluxes;
use super::layers::Layers;
use super::medium::Growth;
use super::obstacle::Obstacles;
use super::storage::Inversion;
use super::zone::Zone;
use crate::numerics::max_abs;
use crate::ode::{Layout, Place, Sparsity};
use crate::problem::Medium;

impl Kernel {
    /// Makes the state from the zones' present cells and values.
    pub(super) fn lay_out(&mut self) -> Layout {
        let mut site = 0;
        for index in 0..self.zones.len() {
            let has_carry = self.has_carry(index);
            let zone = &mut self.zones[index];
            (zone.first_site, self.joints[index].site) = (site, site);
            zone.carry = has_carry.then(|| {
                [
                    vec![0.0; zone.grid.x.len()],
                    vec![0.0; zone.grid.edges.len()],
                ]
            });
            site = zone.sites()[1];
        }
        self.joints[self.zones.len()].site = site;
        let medium_moves = !matches!(self.setting.model.medium, Medium::Still);
        self.growths = self
            .zones
            .iter()
            .filter(|_| medium_moves)
            .map(|zone| Growth::new(&self.setting, zone))
            .collect();
        let most = |count: fn(&Zone) -> usize| self.zones.iter().map(count).max().unwrap_or(0);
        self.fluxes = Fluxes::new(&self.setting, most(|zone| zone.grid.x.len()));

        self.layers = Layers::new(most(|zone| zone.slots.len()), most(|zone| zone.cells.len()));

        let points = most(|zone| zone.grid.x.len());
        (self.inversion, self.obstacles) = (
            Inversion::new(&self.setting, points),
            Obstacles::new(&self.setting, points, self.obstacles.landing),
        );

        let mut layout = Layout::default();
        self.lay_out_fields(false, &mut layout);
        self.lay_out_mesh(&mut layout);
        self.lay_out_variables(&mut layout);
        self.clock_slot = layout.initial.is_empty().then_some(0);
        if self.clock_slot.is_some() {
            layout.push(Place::near(0, 0), 0.0, self.setting.model.duration());
        }
        self.differential = layout.initial.len();
        self.lay_out_fields(true, &mut layout);
        self.lay_out_scalars(&mut layout);
        self.lay_out_constraints(&mut layout);
        layout.algebraic = layout.initial.len() - self.differential;
        layout.sparsity = self.sparsity();
        layout.cost = Some(self.cost());
        layout
    }

    fn lay_out_fields(&mut self, steady: bool, layout: &mut Layout) {
        /// As cells shrink, a tolerance on their masses allows more error in the field.
        const CAUTION: f64 = 1e-3;
        /// A field that matters in proportion keeps its relative accuracy down to this share.
        const SMALLEST_SHARE: f64 = 1e-8;
        let setting = &self.setting;
        let may_shrink = self.reach == 0.0 && self.joints.iter().any(|joint| joint.moves);
        for zone in &mut self.zones {
            self.inversion.find_inertia(setting, zone);
            for row in 0..zone.slots.len() {
                let field = zone.residents.fields[row];
                if setting.model.fields[field].is_steady() != steady {
                    continue;
                }
                zone.slots[row] = layout.initial.len();
                let share = match setting.natures[field].is_relative {
                    true => SMALLEST_SHARE,
                    false if may_shrink && !steady => CAUTION,
                    false => 1.0,
                };
                let (equation, volumes) = (
                    &setting.model.fields[field],
                    &zone.metric(setting, row).volumes,
                );
                let densities = if equation.storage().is_some() {
                    &zone.amounts[zone.points_of(row)]
                } else {
                    zone.values(row)
                };
                for (point, (density, volume)) in densities.iter().zip(volumes).enumerate() {
                    let place = setting.cell_place(zone.cell_site(point / setting.basis.len()));
                    layout.push(
                        place,
                        if equation.is_conserved() {
                            density * volume
                        } else {
                            *density
                        },
                        share * setting.sizes[field],
                    );
                }
                zone.weigh(setting, row, &mut layout.scales[zone.state_of(row)]);
            }
        }
    }

    fn sparsity(&self) -> Sparsity {
        /// A block should have about this many unknowns, or its overheads outweigh its arithmetic.
        const LEAST_BLOCK: usize = 6;
        // A band must be regular without its border, which a quasi-steady field need not be.
        let model = &self.setting.model;
        let is_plain = self.joints.iter().filter(|joint| joint.moves).count() <= 2
            && self.scalars.is_empty()
            && self.joints.iter().all(|joint| joint.slot.is_none())
            && (model.preset.is_some() || model.fields.iter().all(|field| !field.is_steady()));
        match self.cell_count() {
            _ if self.setting.is_staggered() && is_plain => Sparsity::Banded,
            ..=2 => Sparsity::Dense,
            _ => Sparsity::Blocks(2 * LEAST_BLOCK.div_ceil(self.setting.basis.len() + 2)),
        }
    }

    /// That of a right-hand side, in the units of [`Costs`](crate::ode::Costs).
    fn cost(&self) -> f64 {
        const PER_JOINT: f64 = 12.0;
        /// A limiter branches, and widens the band.
        const WITH_LIMITER: f64 = 2.0;
        let per_value = if self.setting.reaches[0] > 2 {
            WITH_LIMITER
        } else {
            0.5 + self.setting.basis.len() as f64 / 40.0
        };
        let values: usize = self
            .zones
            .iter()
            .map(|zone| zone.slots.len() * (zone.grid.x.len() + zone.cells.len()))
            .sum();
        per_value * values as f64
            + PER_JOINT * (self.joints.len() * self.zones[0].slots.len()) as f64
    }

    /// Sizes a Jacobian's steps by the fields as they are now.
    pub(super) fn size_state(&mut self, sizes: &mut [f64]) {
        /// A field that is still far below its typical size is about to be driven toward it.
        const LEAST_SHARE: f64 = 1e-3;
        let setting = &mut self.setting;
        setting
            .step_sizes
            .iter_mut()
            .zip(&setting.sizes)
            .for_each(|(step, size)| *step = LEAST_SHARE * size);
        for zone in &self.zones {
            for (row, field) in zone.rows() {
                setting.step_sizes[field] =
                    setting.step_sizes[field].max(max_abs(zone.values(row).iter().copied()));
            }
        }
        for zone in &mut self.zones {
            self.inversion.find_inertia(setting, zone);
            for (row, field) in zone.rows() {
                let sizes = &mut sizes[zone.state_of(row)];
                for (size, u) in sizes.iter_mut().zip(zone.values(row)) {
                    *size = if setting.natures[field].is_relative {
                        u.abs().max(1e-100)
                    } else {
                        setting.step_sizes[field]
                    };
                }
                zone.weigh(setting, row, sizes);
            }
        }
        self.size_scalars(sizes);
        self.size_constraints(sizes);
        self.size_mesh(sizes);
    }
}
