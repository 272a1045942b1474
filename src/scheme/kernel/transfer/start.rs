//! The first mesh, and the fields on it.

use super::data::Data;
use crate::numerics::evenly_spaced;
use crate::numerics::geometry::Side;
use crate::ode::Nonlocal;
use crate::options::Scheme;
use crate::problem::{End, InputError, Layout, Model, refuse};
use crate::scheme::at_start;
use crate::scheme::discretisation::Built;
use crate::scheme::kernel::Kernel;
use crate::scheme::kernel::adapt::Adaptation;
use crate::scheme::kernel::boundary::ZoneBoundary;
use crate::scheme::kernel::mesh::Cell;
use crate::scheme::kernel::mesh::{MovingMesh, Zone};
use crate::scheme::kernel::mesh::{Outline, sliver_growth};
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::state::Obstacles;
use crate::scheme::kernel::state::ScalarState;
use crate::scheme::kernel::terms::Fluxes;
use crate::scheme::kernel::zoning::{Tracked, Zoning};
use crate::scheme::plan::Plan;

impl Kernel {
    pub(in crate::scheme) fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let unmet = model
            .boundaries
            .iter()
            .find_map(|boundary| boundary.unmet.as_ref());
        let full = model.starts_full.as_ref().filter(|_| !plan.tracks_switches);
        if let Some(error) = unmet.filter(|_| plan.tolerance.is_none()).or(full) {
            return Err(error.clone());
        }
        let (zones, tracked) = (plan.layout(model)?, Tracked::at_start(model, plan)?);
        let mut kernel = Self::without_mesh(model, &zones, plan)?;
        kernel.mesh.sliver_growth = sliver_growth(model, plan)?;
        let mut adaptation = Adaptation::new(&kernel.setting, plan);
        let sliver = plan.sliver_share() * kernel.mesh.sliver_growth;
        let (mut outline, mut data) = match &plan.origin {
            Some(origin) => (
                Outline::resumed(model, origin, sliver),
                match &origin.set[..] {
                    [] => Data::from_snapshot(&kernel.setting, origin.snapshot.clone()),
                    set => Data::after_event(&kernel.setting, origin.snapshot.clone(), set),
                },
            ),
            None => (
                Outline::at_start(model, zones, sliver).with_cuts_for(model, plan),
                Data::initial(&kernel.setting),
            ),
        };
        if kernel.mesh.sliver_growth > 0.0 {
            kernel.fill_slivers(&plan.slivers(model), &outline, &mut data)?;
        }
        if plan.tracks_switches {
            let mut zoning = Zoning::new(&kernel.setting, plan);
            kernel.fill(&outline, &outline.root_edges(&data), &data);
            kernel.sketch(&data);
            outline = zoning
                .first_outline(&kernel, &mut data, tracked)
                .map_err(at_start)?;
            kernel.zoning = Some(zoning.into());
        }
        // A fixed mesh cannot give up a breakpoint that a moving boundary has reached.
        if plan.tolerance.is_some()
            || !outline
                .layout
                .boundaries
                .iter()
                .any(|conditions| conditions.moves)
        {
            let breakpoints = adaptation
                .breakpoints
                .wanted(&kernel.setting, &outline, &[]);
            outline.add_breakpoints(&breakpoints);
        }
        let edges = if plan.tolerance.is_some() {
            let divided = |edges: Vec<f64>| {
                let parts = |pair: &[f64]| evenly_spaced([pair[0], pair[1]], plan.first_parts);
                let mut edges = Vec::from_iter(edges.windows(2).flat_map(parts));
                edges.dedup();
                edges
            };
            Vec::from_iter(outline.root_edges(&data).into_iter().map(divided))
        } else {
            outline.fixed_edges(model, plan)
        };
        kernel.fill(&outline, &edges, &data);
        if plan.tolerance.is_some() {
            kernel.sketch(&data);
        }
        for zone in &kernel.mesh.zones {
            zone.rows().try_for_each(|(row, field)| {
                model.require_finite_data(field, zone.values(row), &zone.grid.x)
            })?;
        }
        adaptation.data = Some(data);
        kernel.adaptation = plan.tolerance.map(|_| Box::new(adaptation));
        let mut layout = kernel.lay_out();
        if model.extension().is_some() {
            kernel.try_conditions(&mut layout.initial)?;
        }
        Ok((Box::new(kernel), layout))
    }

    fn without_mesh(model: &Model, layout: &Layout, plan: &Plan) -> Result<Self, InputError> {
        /// On a fixed mesh, a field lands on an obstacle in this share of the run over the square
        /// of the points.
        const LANDING: f64 = 0.1;
        let method = &plan.method;
        let (points, nodes_per_cell, all_points) =
            match (method.scheme, method.degree.unwrap_or_default() + 1) {
                (Scheme::Piecewise, points) => (points, 1, points * method.cells),
                (Scheme::Spectral, _) => (method.cells + 1, method.cells, method.cells),
                _ => (1, 1, method.cells),
            };
        let mut setting = Setting::new(model, layout, points, plan);
        let known = plan
            .origin
            .iter()
            .flat_map(|origin| &origin.snapshot.scalars);
        for (value, &known) in setting
            .model
            .scalars
            .values
            .iter_mut()
            .zip(known)
            .filter(|(_, known)| known.is_finite())
        {
            *value = known;
        }
        Ok(Self {
            mesh: MovingMesh::default(),
            scalars: ScalarState::new(&setting),
            obstacles: Obstacles::new(
                &setting,
                0,
                plan.tolerance
                    .unwrap_or(LANDING / (all_points as f64).powi(2)),
            ),
            inversion: Default::default(),

            atol: method.stepping.atol,
            trial: Vec::new(),

            fluxes: Fluxes::new(&setting, &[]),
            setting,
            layers: Default::default(),

            clock_slot: None,
            differential: 0,
            nodes_per_cell,
            adaptation: None,
            zoning: None,
        })
    }

    /// Improves the guesses in a first state, and refuses conditions that leave something
    /// undetermined there. Any other fault is left for the run to report.
    fn try_conditions(&mut self, y: &mut [f64]) -> Result<(), InputError> {
        /// A scalar may depend on another.
        const ROUNDS: usize = 3;
        for _ in 0..ROUNDS {
            if self
                .recover(self.setting.t, y, &mut Nonlocal::default())
                .is_ok()
            {
                self.scalars
                    .guess_scalars(&mut self.setting, &self.mesh, &mut self.fluxes, y);
            }
        }
        match self
            .mesh
            .boundaries
            .iter_mut()
            .find_map(|boundary| boundary.blame(&self.setting, &mut self.fluxes))
        {
            Some(key) => refuse!(
                key,
                "the conditions at this boundary leave a value or a speed undetermined. Each \
                 field that ends there needs one of its own, and so does the motion; check that \
                 none repeats another, and that no jump in a law is zero at the start"
            ),
            None => Ok(()),
        }
    }

    /// Makes the zone boundaries and the zones, with these `edges` in each, and puts the data onto
    /// them.
    pub fn fill(&mut self, outline: &Outline, edges: &[Vec<f64>], data: &Data) {
        let Outline {
            layout, positions, ..
        } = outline;
        let boundary = |index: usize| {
            let mut boundary = ZoneBoundary::new(&self.setting, layout, index, positions[index]);
            let is_same = |old: &&ZoneBoundary| {
                let [old_kind, kind] = [old.conditions(), &layout.boundaries[index]].map(|own| {
                    (
                        own.boundary,
                        own.threshold,
                        own.moves,
                        own.is_shock,
                        own.law_kind,
                    )
                });
                old.x == positions[index] && old_kind == kind
            };
            if let Some(old) = self.mesh.boundaries.iter().find(is_same) {
                (boundary.state.speed, boundary.state.lag) = (old.state.speed, old.state.lag);
            }
            boundary
        };
        self.mesh.boundaries = (0..positions.len()).map(boundary).collect();
        self.mesh.zones.clear();
        for (index, (edges, branch)) in edges.iter().zip(&layout.zones).enumerate() {
            let mut zone = Zone::new(&self.setting, branch.clone(), Cell::between(edges));
            let ends = [positions[index], positions[index + 1]];
            zone.stretch(&self.setting, ends, outline.widths[index]);
            data.fill(&self.setting, &mut zone);
            self.mesh.zones.push(zone);
        }
    }

    /// Halves cells until they show the data roughly. Before that, coefficients may have no meaning
    /// on them.
    pub fn sketch(&mut self, data: &Data) {
        /// The loosest tolerance that a run is given, so no run has more cells than it would
        /// anyway.
        const ROUGHLY: f64 = 3e-4;
        /// A cell shows what so many of an earlier mesh held well enough for a review to see it.
        const MOST_MERGED: usize = 3;
        let (setting, count) = (&self.setting, self.setting.basis.len());
        for zone in &mut self.mesh.zones {
            loop {
                let is_rough = |cell: usize| {
                    let misses = |(row, field): (usize, usize)| {
                        setting
                            .basis
                            .truncation(&zone.values(row)[cell * count..][..count])
                            > ROUGHLY * setting.sizes[field]
                    };
                    let [first, beyond] = [cell, cell + 1]
                        .map(|edge| data.guide.partition_point(|&x| x < zone.grid.edges[edge]));
                    (beyond - first > MOST_MERGED && zone.cells[cell].can_be_halved())
                        || (zone.cells[cell].share > ROUGHLY && zone.rows().any(misses))
                };
                let split = |(index, &cell): (usize, &Cell)| {
                    if is_rough(index) {
                        cell.halves().to_vec()
                    } else {
                        vec![cell]
                    }
                };
                let cells: Vec<Cell> = zone.cells.iter().enumerate().flat_map(split).collect();
                if cells.len() == zone.cells.len() {
                    break;
                }
                *zone = zone.with_cells(setting, cells);
                (0..zone.cells.len()).for_each(|cell| data.project(setting, zone, cell));
            }
            data.fill_amounts(setting, zone);
        }
    }

    /// Diffusion crosses a sliver at once, so each field starts on the line between the values that
    /// its ends are held at.
    fn fill_slivers(
        &mut self,
        regions: &[usize],
        outline: &Outline,
        data: &mut Data,
    ) -> Result<(), InputError> {
        let model = &self.setting.model;
        for &region in regions {
            let x = [outline.positions[outline.layout.index_of(region)]];
            let at_start = |field: usize| match data.earlier_value(field, x[0]) {
                _ if !model.fields[field].lives_in(region) => Ok([0.0; 2]),
                Some(value) => Ok([value; 2]),
                None => Ok([model.finite_initial(field, &[model.boundaries[region].start])?[0]; 2]),
            };
            data.slivers[region] = Some(
                (0..model.fields.len())
                    .map(at_start)
                    .collect::<Result<_, InputError>>()?,
            );
        }
        self.fill(outline, &vec![vec![0.0, 1.0]; outline.widths.len()], data);
        let state = self.lay_out().initial;
        // If this fails, so will the run, which can say why.
        if self
            .recover(self.setting.t, &state, &mut Nonlocal::default())
            .is_err()
        {
            return Ok(());
        }
        for (zone, ends) in self.mesh.zones.iter().zip(self.mesh.boundaries.windows(2)) {
            let region = zone.branch.region;
            let Some(sliver) = &mut data.slivers[region] else {
                continue;
            };
            for (row, field) in zone.rows() {
                let held = Side::BOTH.map(|side| {
                    let is_held = matches!(
                        ends[side as usize].conditions().ends[field],
                        Some(End::Value(_))
                    );
                    is_held.then(|| zone.edge_values[zone.edges_of(row)][side as usize])
                });
                if let Some(either) = held[0].or(held[1]) {
                    sliver[field] = held.map(|value| value.unwrap_or(either));
                }
            }
        }
        Ok(())
    }
}
