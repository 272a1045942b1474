//! The kernel's state: what it holds, in which order, and how large each part is.

use crate::scheme::kernel::terms::Fluxes;
use crate::scheme::kernel::terms::Layers;
use crate::scheme::kernel::{Kernel, coupling};

use super::obstacle::Obstacles;
use super::storage::Inversion;
use crate::formula::{Points, Variable};
use crate::numerics::{bounds, max_abs};
use crate::ode::{Nonlocal, Place, RELATIVE_STEP, Sparsity, StateLayout};
use crate::problem::{End, Equation, Form};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

impl Kernel {
    /// Makes the state from the zones' present cells and values.
    pub fn lay_out(&mut self) -> StateLayout {
        self.mesh.renumber(&self.setting);
        self.mesh.choose_datums(&self.setting);
        let most = |count: fn(&Zone) -> usize| self.mesh.zones.iter().map(count).max().unwrap_or(0);
        self.fluxes = Fluxes::new(&self.setting, &self.mesh.zones);

        self.layers = Layers::new(most(|zone| zone.slots.len()), most(|zone| zone.cells.len()));

        let points = most(|zone| zone.grid.x.len());
        (self.inversion, self.obstacles) = (
            Inversion::new(&self.setting, points),
            Obstacles::new(&self.setting, points, self.obstacles.landing),
        );

        let mut layout = StateLayout::default();
        self.lay_out_fields(false, &mut layout);
        self.mesh.lay_out_mesh(&self.setting, &mut layout);
        self.scalars.lay_out_variables(&self.setting, &mut layout);
        self.clock_slot = layout.initial.is_empty().then_some(0);
        if self.clock_slot.is_some() {
            layout.push(Place::near(0, 0), 0.0, self.setting.model.duration());
        }
        self.differential = layout.initial.len();
        self.lay_out_fields(true, &mut layout);
        self.scalars
            .lay_out_scalars(&self.setting, &self.mesh, &mut layout);
        self.lay_out_constraints(&mut layout);
        layout.algebraic = layout.initial.len() - self.differential;
        layout.sparsity = self.sparsity();
        if let Sparsity::Blocks(_) = layout.sparsity {
            layout.coupling.clone_from(&self.setting.coupling);
        }
        layout.cost = Some(self.cost());
        let (t, plain) = (self.setting.t, &mut Nonlocal::default());
        let has_laws = (self.mesh.boundaries.iter())
            .any(|boundary| boundary.conditions().law.function().is_some());
        if has_laws && self.recover(t, &layout.initial, plain).is_ok() {
            self.find_capacities();
            self.tune_edges();
            self.mesh.allow_for_rounding(
                &self.setting,
                &mut self.fluxes,
                self.atol,
                &mut layout.scales,
            );
        }
        layout
    }

    /// The rates would find these, but the first lags are needed before.
    fn find_capacities(&mut self) {
        for zone in &mut self.mesh.zones {
            for row in 0..zone.slots.len() {
                if let Form::Capacity(capacity) = &zone.equation(row).form {
                    let (points, values) = (
                        zone.points_of(row),
                        capacity.values(&zone.sample(&self.setting).at),
                    );
                    zone.inertia[points].copy_from_slice(&values);
                }
            }
        }
    }

    fn lay_out_fields(&mut self, steady: bool, layout: &mut StateLayout) {
        /// As cells shrink, a tolerance on their masses allows more error in the field.
        const CAUTION: f64 = 1e-3;
        /// A field that matters in proportion keeps its relative accuracy down to this share.
        const SMALLEST_SHARE: f64 = 1e-8;
        let setting = &self.setting;
        let may_shrink = self.mesh.sliver_growth == 0.0
            && self
                .mesh
                .boundaries
                .iter()
                .any(|boundary| boundary.conditions().moves);
        for zone in &mut self.mesh.zones {
            self.inversion.find_inertia(setting, zone);
            for row in 0..zone.slots.len() {
                let field = zone.branch.fields[row];
                if zone.equation(row).is_steady() != steady {
                    continue;
                }
                zone.slots[row] = layout.initial.len();
                let share = match zone.equation(row).nature.is_relative {
                    true => SMALLEST_SHARE,
                    false if may_shrink && !steady => CAUTION,
                    false => 1.0,
                };
                for (point, component) in zone.state(row).enumerate() {
                    let place = setting.cell_place(zone.cell_site(point / setting.basis.len()));
                    let scale = share * setting.sizes[field];
                    layout.push(place.of(coupling::of_field(field)), component, scale);
                }
                zone.weigh(setting, row, &mut layout.scales[zone.state_of(row)]);
            }
        }
    }

    fn sparsity(&self) -> Sparsity {
        /// A block should have about this many unknowns, or its overheads outweigh its arithmetic.
        const LEAST_BLOCK: usize = 6;
        // A band must be regular without its border, and a quasi-steady field is if an end holds
        // it.
        let is_held = |field: &Equation| field.ends.iter().any(|end| matches!(end, End::Value(_)));

        let is_plain = self
            .mesh
            .boundaries
            .iter()
            .filter(|boundary| boundary.conditions().moves)
            .count()
            <= 2
            && self.scalars.is_empty()
            && self
                .mesh
                .boundaries
                .iter()
                .all(|boundary| boundary.slot.is_none())
            && (self
                .mesh
                .zones
                .iter()
                .flat_map(|zone| &zone.branch.equations))
            .all(|field| !field.is_steady() || is_held(field));
        match self.mesh.cell_count() {
            _ if self.setting.is_staggered() && is_plain => Sparsity::Banded,
            ..=2 if self.setting.coupling.is_none() => Sparsity::Dense,
            _ => Sparsity::Blocks(2 * LEAST_BLOCK.div_ceil(self.setting.basis.len() + 2)),
        }
    }

    /// That of a right-hand side, in the units of [`Costs`](crate::ode::Costs).
    fn cost(&self) -> f64 {
        /// For each field, its conditions take several evaluations at a single point.
        const PER_BOUNDARY: f64 = 12.0;
        /// A limiter branches, and widens the band.
        const WITH_LIMITER: f64 = 2.0;
        let per_value = if self.setting.reaches[0] > 2 {
            WITH_LIMITER
        } else {
            0.5 + self.setting.basis.len() as f64 / 40.0
        };
        let values: usize = self
            .mesh
            .zones
            .iter()
            .map(|zone| zone.slots.len() * (zone.grid.x.len() + zone.cells.len()))
            .sum();
        /// Its waves are found from the formulas, on each side.
        const PER_PAIR_AT_AN_EDGE: f64 = 15.0;
        let pairs = (self.mesh.zones.iter()).map(|zone| zone.branch.waves.len() * zone.cells.len());
        per_value * values as f64
            + PER_PAIR_AT_AN_EDGE * pairs.sum::<usize>() as f64
            + PER_BOUNDARY * (self.mesh.boundaries.len() * self.mesh.zones[0].slots.len()) as f64
    }

    /// Sizes a Jacobian's steps by the fields as they are now.
    pub fn size_state(&mut self, sizes: &mut [f64]) {
        /// A field that is still far below its typical size is about to be driven toward it.
        const LEAST_SHARE: f64 = 1e-3;
        let setting = &mut self.setting;
        setting
            .step_sizes
            .iter_mut()
            .zip(&setting.sizes)
            .for_each(|(step, size)| *step = LEAST_SHARE * size);
        for zone in &self.mesh.zones {
            for (row, field) in zone.rows() {
                setting.step_sizes[field] =
                    setting.step_sizes[field].max(max_abs(zone.values(row).iter().copied()));
            }
        }
        // An inactive fraction follows from differences of its field, so an offset leaves it fewer digits.
        for (field, equation) in setting.model.fields.iter().enumerate() {
            if let Some(fraction) = equation.inactive_fraction {
                setting.step_sizes[fraction] *= equation.amplitude / setting.variations[field];
            }
        }
        for zone in &mut self.mesh.zones {
            self.inversion.find_inertia(setting, zone);
            for (row, field) in zone.rows() {
                let sizes = &mut sizes[zone.state_of(row)];
                for (size, u) in sizes.iter_mut().zip(zone.values(row)) {
                    *size = if zone.equation(row).nature.is_relative {
                        u.abs().max(1e-100)
                    } else {
                        setting.step_sizes[field]
                    };
                }
                if zone.equation(row).is_touchy(field) {
                    // The step must be small beside what the field changes by across the cell.
                    let count = setting.basis.len();
                    for (sizes, values) in sizes
                        .chunks_exact_mut(count)
                        .zip(zone.values(row).chunks_exact(count))
                    {
                        let [low, high] = bounds(values.iter().copied());
                        let share = ((high - low) / sizes[0]).sqrt().clamp(LEAST_SHARE, 1.0);
                        sizes
                            .iter_mut()
                            .for_each(|size| *size *= if count > 1 { share } else { 1.0 });
                    }
                }
                zone.weigh(setting, row, sizes);
            }
            for row in 0..zone.slots.len() {
                zone.nudge_away_from_jumps(setting, row, &mut self.fluxes.trial_fields, sizes);
            }
        }
        self.scalars.size_scalars(&self.setting, &self.mesh, sizes);
        self.size_constraints(sizes);
        self.mesh.size_mesh(&self.setting, sizes);
        self.mesh.lengthen_differences(sizes);
    }
}

impl Zone {
    /// Turns round the difference of any value that it would take across a jump. That would seem so stiff
    /// that Newton's method left the value there for good.
    fn nudge_away_from_jumps(
        &mut self,
        setting: &Setting,
        row: usize,
        raised: &mut Vec<f64>,
        sizes: &mut [f64],
    ) {
        /// An amount is nudged by about as much as its value, and so within this factor.
        const ROOM: f64 = 4.0;
        let (field, points) = (self.branch.fields[row], self.points_of(row));
        let reach = ROOM * RELATIVE_STEP * setting.step_sizes[field];
        let [mut verdicts, mut others] = std::mem::take(&mut self.scratch);
        for test in (self.branch.jumps.iter())
            .filter(|test| test.uses(&|used| used == Variable::Field(field)))
        {
            let at = self.sample(setting).at;
            test.evaluate(&at, &mut verdicts);
            at.fields.clone_into(raised);
            raised[points.clone()].iter_mut().for_each(|u| *u += reach);
            test.evaluate(
                &Points {
                    fields: raised,
                    ..at
                },
                &mut others,
            );
            let pairs = sizes[self.state_of(row)]
                .iter_mut()
                .zip(verdicts.iter().zip(&others));
            pairs
                .filter(|(_, (a, b))| a != b)
                .for_each(|(size, _)| *size = -size.abs());
        }
        self.scratch = [verdicts, others];
    }
}
