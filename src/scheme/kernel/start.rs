//! The first mesh, and the fields on it.

use super::Kernel;
use super::adapt::Adaptation;
use super::data::Data;
use super::flux::Fluxes;
use super::grid::Cell;
use super::joint::Joint;
use super::obstacle::Obstacles;
use super::outline::{Outline, reach};
use super::scalars::Tracked;
use super::setting::Setting;
use super::zone::{Residents, Zone};
use crate::numerics::geometry::Side;
use crate::ode::Nonlocal;
use crate::options::Scheme;
use crate::problem::{End, InputError, Model, refuse};
use crate::scheme::discretisation::Built;
use crate::scheme::plan::Plan;

impl Kernel {
    pub(in crate::scheme) fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let mut kernel = Self::without_mesh(model, plan)?;
        let mut adaptation = Adaptation::new(&kernel.setting, plan);
        let (mut outline, mut data) = match plan.origin.as_deref() {
            Some(earlier) => (
                Outline::resumed(model, earlier),
                Data::from_snapshot(&kernel.setting, earlier.clone()),
            ),
            None => (
                Outline::at_start(model, plan.seed_share() * kernel.reach),
                Data::initial(&kernel.setting),
            ),
        };
        // A fixed mesh cannot give up a pin that a moving boundary has reached.
        if plan.tolerance.is_some()
            || !(model.open.start..=model.open.end).any(|boundary| model.boundary_moves(boundary))
        {
            let pins = adaptation.pins.wanted(&kernel.setting, &outline, &[]);
            outline.pin(&pins);
        }
        let edges = if plan.tolerance.is_some() {
            outline.root_edges(&data)
        } else {
            outline.fixed_edges(model, plan)
        };
        if kernel.reach > 0.0 {
            kernel.sow(&outline, &mut data)?;
        }
        kernel.fill(&outline, &edges, &data);
        if plan.tolerance.is_some() {
            kernel.sketch(&data);
        }
        for zone in &kernel.zones {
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

    fn without_mesh(model: &Model, plan: &Plan) -> Result<Self, InputError> {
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
        let mut setting = Setting::new(model, points, method.mesh, plan.start(model));
        let known = plan.origin.iter().flat_map(|earlier| &earlier.scalars);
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
            zones: Vec::new(),
            joints: Vec::new(),
            frame: Default::default(),
            material: Default::default(),
            scalars: Tracked::new(&setting),
            obstacles: Obstacles::new(
                &setting,
                0,
                plan.tolerance
                    .unwrap_or(LANDING / (all_points as f64).powi(2)),
            ),
            inversion: Default::default(),
            tolerance: plan.tolerance.unwrap_or(method.stepping.rtol),
            trial: Vec::new(),
            growths: Vec::new(),
            fluxes: Fluxes::new(&setting, points),
            setting,
            layers: Default::default(),
            reach: reach(model, plan)?,
            clock_slot: None,
            differential: 0,
            nodes_per_cell,
            adaptation: None,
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
                self.guess_scalars(y);
            }
        }
        match self
            .joints
            .iter_mut()
            .find_map(|joint| joint.blame(&self.setting, &mut self.fluxes))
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

    /// Makes the joints and the zones, with these `edges` in each, and puts the data onto them.
    pub(super) fn fill(&mut self, outline: &Outline, edges: &[Vec<f64>], data: &Data) {
        let mut regions = vec![None];
        for &(_, boundary) in &outline.joints[..edges.len()] {
            regions.push(boundary.or(regions[regions.len() - 1]));
        }
        regions.push(None);
        let joint = |(&(x, boundary), regions): (&(f64, Option<usize>), &[Option<usize>])| {
            let mut joint = Joint::new(&self.setting, boundary, x, [regions[0], regions[1]]);
            if let Some(boundary) = boundary.filter(|_| joint.moves && !self.joints.is_empty()) {
                joint.state.speed = self.joint_at(boundary).state.speed;
            }
            joint
        };
        self.joints = outline
            .joints
            .iter()
            .zip(regions.windows(2))
            .map(joint)
            .collect();
        self.zones.clear();
        for (index, (edges, region)) in edges.iter().zip(regions.into_iter().flatten()).enumerate()
        {
            let mut zone = Zone::new(
                &self.setting,
                Residents::of(&self.setting, region),
                Cell::between(edges),
            );
            let ends = [outline.joints[index].0, outline.joints[index + 1].0];
            zone.stretch(&self.setting, ends, outline.widths[index]);
            (0..zone.cells.len()).for_each(|cell| data.project(&self.setting, &mut zone, cell));
            data.fill_amounts(&self.setting, &mut zone);
            self.zones.push(zone);
        }
    }

    /// Halves cells until they show the data roughly. Before that, coefficients may have no meaning
    /// on them.
    pub(super) fn sketch(&mut self, data: &Data) {
        const ROUGHLY: f64 = 3e-4;
        let (setting, count) = (&self.setting, self.setting.basis.len());
        for zone in &mut self.zones {
            loop {
                let is_rough = |cell: usize| {
                    let misses = |(row, field): (usize, usize)| {
                        setting
                            .basis
                            .truncation(&zone.values(row)[cell * count..][..count])
                            > ROUGHLY * setting.sizes[field]
                    };
                    zone.cells[cell].share > ROUGHLY && zone.rows().any(misses)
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

    /// Diffusion crosses a seed at once, so each field starts on the line between the values that
    /// its ends are held at.
    fn sow(&mut self, outline: &Outline, data: &mut Data) -> Result<(), InputError> {
        let model = &self.setting.model;
        for region in model.seeds() {
            let at_start = |field: usize| match model.fields[field].lives_in(region) {
                true => Ok([model.finite_initial(field, &[model.boundaries[region].start])?[0]; 2]),
                false => Ok([0.0; 2]),
            };
            data.seeds[region] = Some(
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
        for zone in &self.zones {
            let region = zone.residents.region;
            let Some(seed) = &mut data.seeds[region] else {
                continue;
            };
            for (row, field) in zone.rows() {
                let equation = zone.equation(&self.setting, row);
                let held = Side::BOTH.map(|side| {
                    let is_held = equation.between[side] == region + side as usize
                        && matches!(equation.ends[side], End::Value(_));
                    is_held.then(|| zone.edge_values[zone.edges_of(row)][side as usize])
                });
                if let Some(either) = held[0].or(held[1]) {
                    seed[field] = held.map(|value| value.unwrap_or(either));
                }
            }
        }
        Ok(())
    }
}
