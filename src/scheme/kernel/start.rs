//! The first mesh, and the fields on it.

use super::Kernel;
use super::adapt::Adaptation;
use super::data::Data;
use super::flux::Fluxes;
use super::grid::Cell;
use super::joint::Joint;
use super::motion::Frame;
use super::setting::Setting;
use super::zone::{Residents, Zone};
use crate::numerics::geometry::Side;
use crate::numerics::mesh::{crowded, graded};
use crate::numerics::{evenly_spaced, is_positive};
use crate::ode::Nonlocal;
use crate::options::{Mesh, Scheme};
use crate::problem::{End, InputError, Model, refuse};
use crate::scheme::discretisation::Built;
use crate::scheme::plan::{Plan, thinnest_seed};

/// Where the joints lie, from left to right.
pub(super) struct Outline {
    /// The position of each, and its boundary unless it is a pin.
    pub joints: Vec<(f64, Option<usize>)>,
    /// Those of the zones between them, which may be too thin for a difference of positions.
    pub widths: Vec<f64>,
}

impl Outline {
    /// Adds pins at some places, which are in order and lie within zones.
    pub fn pin(&mut self, places: &[f64]) {
        for &x in places {
            let zone = self.joints.partition_point(|&(joint, _)| joint < x) - 1;
            self.joints.insert(zone + 1, (x, None));
            self.widths.splice(
                zone..=zone,
                [x - self.joints[zone].0, self.joints[zone + 2].0 - x],
            );
        }
    }
}

/// How far a seed will grow by the first output, as far as can be told before a run: the distance that
/// diffusion covers.
fn guess_reach(model: &Model) -> Result<f64, InputError> {
    let (x, time) = ([model.ends()[0]], model.outputs[1] - model.span[0]);
    let amplitudes: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
    let at = crate::formula::Points {
        slopes: &amplitudes,
        ..model.points(model.outputs[1], &x, &amplitudes)
    };
    let spreads = model
        .fields
        .iter()
        .map(|field| (field.diffusivity.value(&at) * time).sqrt());
    match spreads
        .filter(|&spread| is_positive(spread))
        .reduce(f64::min)
    {
        Some(spread) => Ok(spread),
        None => refuse!(
            "domain.right",
            "a domain of no width needs a field that diffuses; start it with a small width"
        ),
    }
}

/// A region of no width has room for no mesh, so it starts from a *seed* of this `width`.
fn outline(model: &Model, seed: f64) -> Outline {
    let mut ends = model.ends();
    let mut width = model.width();
    if width == 0.0 {
        width = seed.max(thinnest_seed(model));
        let side = if model.moves(Side::Right) {
            Side::Right
        } else {
            Side::Left
        };
        ends[side] += side.outward() * width;
    }
    Outline {
        joints: vec![(ends[0], Some(0)), (ends[1], Some(1))],
        widths: vec![width],
    }
}

/// The edges of a mesh of fixed cells, as shares of each zone. Those nearest the joints move onto them.
fn fixed_edges(model: &Model, plan: &Plan, outline: &Outline) -> Vec<Vec<f64>> {
    let cells = if plan.method.scheme == Scheme::Spectral {
        1
    } else {
        plan.method.cells
    };
    // A tear opens the innermost material cells into the whole core, so they start small too.
    let may_tear = plan.method.mesh == Mesh::Material && model.fields[0].hints.tear.is_some();
    let place = |s: f64| {
        graded(
            if may_tear { crowded(s, 2.0) } else { s },
            plan.method.grading,
        )
    };
    let (whole, mut before, mut covered) = (outline.widths.iter().sum::<f64>(), 0.0, 0.0);
    let zone = |width: &f64| {
        covered += width;
        let after = if covered >= whole {
            1.0
        } else {
            crate::numerics::roots::bisect([0.0, 1.0], |s| place(s) * whole >= covered)[1]
        };
        let count =
            ((after * cells as f64).round() - (before * cells as f64).round()).max(1.0) as usize;
        let span = [std::mem::replace(&mut before, after), after];
        let [from, to] = span.map(place);
        if count == 1 {
            vec![0.0, 1.0]
        } else {
            evenly_spaced(span, count)
                .into_iter()
                .map(|s| (place(s) - from) / (to - from))
                .collect()
        }
    };
    outline.widths.iter().map(zone).collect()
}

/// The edges from which an adaptive mesh is halved: those where the data break.
pub(super) fn root_edges(data: &Data, outline: &Outline) -> Vec<Vec<f64>> {
    const APART: f64 = 1e-12;
    let zone = |(&(left, _), width): (&(f64, Option<usize>), &f64)| {
        let mut shares: Vec<f64> = data
            .breaks
            .iter()
            .map(|x| (x - left) / width)
            .filter(|share| (APART..1.0 - APART).contains(share))
            .chain([0.0, 1.0])
            .collect();
        shares.sort_by(f64::total_cmp);
        shares.dedup_by(|next, kept| *next - *kept < APART);
        shares
    };
    outline
        .joints
        .iter()
        .zip(&outline.widths)
        .map(zone)
        .collect()
}

impl Kernel {
    pub(in crate::scheme) fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let method = &plan.method;
        let (points, nodes_per_cell) = match method.scheme {
            Scheme::Piecewise => (method.degree.unwrap_or_default() + 1, 1),
            Scheme::Spectral => (method.cells + 1, method.cells),
            _ => (1, 1),
        };
        let reach = if model.width() > 0.0 {
            0.0
        } else {
            plan.hindsight
                .reach
                .map_or_else(|| guess_reach(model), Ok)?
        };
        let setting = Setting::new(model, points, method.mesh);
        let mut kernel = Self {
            zones: Vec::new(),
            joints: Vec::new(),
            frame: Frame::default(),
            growths: Vec::new(),
            fluxes: Fluxes::new(&setting, points),
            setting,
            layers: Default::default(),
            reach,
            clock_slot: None,
            differential: 0,
            nodes_per_cell,
            adaptation: None,
        };
        let mut adaptation = Adaptation::new(&kernel.setting, plan);
        let (mut outline, mut data) = (
            outline(model, plan.seed_share() * reach),
            Data::initial(&kernel.setting),
        );
        // A fixed mesh cannot give up a pin that a moving end has reached.
        if plan.tolerance.is_some() || !Side::BOTH.into_iter().any(|side| model.moves(side)) {
            let pins = adaptation.pins.wanted(&kernel.setting, &outline, &[]);
            outline.pin(&pins);
        }
        let edges = if plan.tolerance.is_some() {
            root_edges(&data, &outline)
        } else {
            fixed_edges(model, plan, &outline)
        };
        if reach > 0.0 {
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
        let layout = kernel.lay_out();
        Ok((Box::new(kernel), layout))
    }

    /// Makes the joints and the zones, with these `edges` in each, and puts the data onto them.
    pub(super) fn fill(&mut self, outline: &Outline, edges: &[Vec<f64>], data: &Data) {
        let mut regions = vec![None];
        for &(_, boundary) in &outline.joints[..edges.len()] {
            regions.push(boundary.or(regions[regions.len() - 1]));
        }
        regions.push(None);
        let joint = |(&(x, boundary), regions): (&(f64, Option<usize>), &[Option<usize>])| {
            Joint::new(&self.setting, boundary, x, [regions[0], regions[1]])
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
            self.zones.push(zone);
        }
    }

    /// Halves cells until they show the data roughly. Before that, coefficients may have no meaning on them.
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
        }
    }

    /// Diffusion crosses a seed at once, so each field starts on the line between the values that its
    /// ends are held at.
    fn sow(&mut self, outline: &Outline, data: &mut Data) -> Result<(), InputError> {
        let model = &self.setting.model;
        let at_start = |field: usize| Ok([model.finite_initial(field, &[model.ends()[0]])?[0]; 2]);
        data.seeds[0] = Some(
            (0..model.fields.len())
                .map(at_start)
                .collect::<Result<_, InputError>>()?,
        );
        self.fill(outline, &vec![vec![0.0, 1.0]; outline.widths.len()], data);
        let state = self.lay_out().initial;
        // If this fails, so will the run, which can say why.
        if self
            .recover(self.setting.t, &state, &mut Nonlocal::default())
            .is_ok()
        {
            let (zone, seed) = (&self.zones[0], data.seeds[0].get_or_insert_default());
            for (row, field) in zone.rows() {
                let is_held = |side: Side| {
                    matches!(self.setting.model.fields[field].ends[side], End::Value(_))
                };
                let held = Side::BOTH.map(|side| {
                    is_held(side).then(|| zone.edge_values[zone.edges_of(row)][side as usize])
                });
                if let Some(either) = held[0].or(held[1]) {
                    seed[field] = held.map(|value| value.unwrap_or(either));
                }
            }
        }
        Ok(())
    }
}
