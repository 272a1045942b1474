//! The staggered scheme: the field lives at cell centres and the velocity at nodes. It is second
//! order.
//!
//! The state is the cells' volumes, then the masses over their starting values (one for all, or
//! with a material mesh one for each cell), then the volume swept by the first node. Volumes keep
//! the error control relative to each cell, which node positions would not. A cell at an absorbing
//! front is not in the state: the front's curvature fixes its size.

use std::ops::Range;

use super::SMALLEST_CELL;
use super::data::{CellData, crowded_cells};
use super::law::{Law, settle};
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::Cells;
use crate::numerics::power::raise;
use crate::numerics::stencil::{parabola_at_zero, slope_from_origin};
use crate::numerics::{dot, first_failing, is_positive, sum, vectorised};
use crate::ode::{Fault, Flow, MeshFlow, Nonlocal, StateLayout};
use crate::options::Mesh;
use crate::problem::{End, Function, InputError, Model};
use crate::scheme::cuts::Mean;
use crate::scheme::{
    Built, Discretisation, Plan, Reading, SMALLEST_MASS, check_hole, check_share, resize_cells,
    stack_cells, starting_cells,
};
use crate::solution::{Curve, Snapshot};

const PARTED: &str = "the field runs out away from its front, which no moving domain can follow (state it on a \
                      fixed one, with `minimum = 0`),";

#[derive(Clone)]
pub(crate) struct Staggered {
    law: Law,
    data: CellData,
    start: Cells,
    cells: Cells,
    /// The cells whose volumes are in the state.
    free: Range<usize>,
    /// Where the masses are in the state.
    shares: Range<usize>,
    material: bool,
    /// Without it, a cell may stretch for no better reason than a long step.
    has_error_control: bool,
    /// Whether anything depends on where a cell is, beyond its size.
    uses_position: bool,
    /// If nothing does, the nodes are found only for a snapshot, or to say where a fault lies.
    finds_nodes: bool,
    /// u0·V0/amplitude, so that u/amplitude is this times the share over the volume.
    contents: Vec<f64>,
    /// At the centres.
    u: Vec<f64>,
    w: Vec<f64>,
    /// At the nodes, for the material mesh.
    traces: Vec<f64>,
    crossing: Vec<f64>,
}

impl Staggered {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let method = &plan.method;
        let count = method.cells;
        let cells = if plan.may_crowd {
            crowded_cells(model, method)
        } else {
            starting_cells(model, method)
        };
        let data = CellData::new(model, &cells, Law::front_of(model).source_power)?;
        let law = Law::new(model, &data.masses);
        let free = law.free_cells();
        let material = method.mesh == Mesh::Material;

        let looks_further =
            model.geometry.is_radial() || Side::BOTH.into_iter().any(|side| law.is_open(side));
        let mut layout = StateLayout::local(if looks_further { 2 } else { 1 });
        layout.push_track(
            free.start,
            cells.volumes[free.clone()]
                .iter()
                .map(|&volume| (volume, SMALLEST_CELL * volume)),
        );
        if material {
            layout.push_track(0, vec![(1.0, SMALLEST_MASS); count]);
        } else if !law.conserves_mass() {
            layout.push_scalar(count / 2, 1.0, SMALLEST_MASS);
        }
        let shares = free.len()..layout.initial.len();
        if !law.is_fixed(Side::Left) {
            layout.push_scalar(free.start, 0.0, cells.volumes.iter().sum());
        }

        let uses_position = model.geometry.is_radial() || model.uses(Variable::X);
        let scheme = Self {
            contents: data
                .values
                .iter()
                .zip(&cells.volumes)
                .map(|(u, volume)| u * volume / law.amplitude)
                .collect(),
            uses_position,
            finds_nodes: uses_position,
            u: vec![0.0; count],
            w: vec![0.0; count],
            traces: vec![law.front.trace * law.amplitude; if material { count + 1 } else { 0 }],
            crossing: vec![0.0; if material { count + 1 } else { 0 }],
            start: cells.clone(),
            law,
            data,
            cells,
            free,
            shares,
            material,
            has_error_control: method.stepping.dt.is_none(),
        };
        Ok((Box::new(scheme), layout))
    }

    /// Finds the mesh from the state.
    fn place_cells(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        let (free, geometry) = (self.free.clone(), self.cells.geometry);
        let volumes = &y[..free.len()];

        if let Some(k) =
            first_failing(&y[self.shares.clone()], is_positive).filter(|_| self.material)
        {
            return Err(Fault::out_of_range(
                "a cell has lost all its mass",
                self.cells.centres[k],
            ));
        }
        let (origin, swept) = (
            self.start.nodes[free.start],
            y.get(self.shares.end).copied().unwrap_or(0.0),
        );
        check_hole(&self.law.model, geometry.position(origin, swept))?;
        if self.finds_nodes {
            stack_cells(
                &mut self.cells,
                free.start,
                (origin, swept),
                volumes,
                self.uses_position.then_some(nonlocal),
            )?;
        } else {
            resize_cells(&mut self.cells, free.start, volumes)?;
            (self.cells.nodes[free.start], self.cells.nodes[free.end]) =
                (origin + swept, origin + swept + sum(volumes));
        }
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| self.law.is_fixed(side))
        {
            self.cells.nodes[self.law.node(side)] = self.law.model.ends()[side];
        }

        let share = self.total_share(y)?;
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| self.law.is_absorbing(side))
        {
            let (cell, inner) = (
                side.index(0, self.cells.count()),
                self.cells.nodes[side.index(1, self.cells.nodes.len())],
            );
            let mut width = 0.0;
            settle(inner, || {
                let stretch = self.law.absorbing_stretch(
                    side,
                    t,
                    inner + side.outward() * width,
                    share,
                    self.data.curvatures[side],
                )?;
                let before = std::mem::replace(&mut width, stretch * self.start.widths[cell]);
                Ok(if self.uses_position {
                    (1.0 - before / width).abs()
                } else {
                    0.0
                })
            })?;
            self.cells.widths[cell] = width;
            self.cells.nodes[self.law.node(side)] = inner + side.outward() * width;
            self.cells.complete_from_widths(cell..cell + 1);
        }
        Ok(())
    }

    /// θ/θ0 on a mass-fraction mesh.
    fn total_share(&self, y: &[f64]) -> Result<f64, Fault> {
        if self.shares.len() == 1 {
            check_share(y[self.shares.start])
        } else {
            Ok(1.0)
        }
    }

    fn mass(&self, y: &[f64]) -> Result<f64, Fault> {
        if self.material {
            return Ok(dot(&y[self.shares.clone()], &self.data.masses));
        }
        Ok(self.total_share(y)? * self.law.total_mass)
    }

    /// Finds the mesh, the field at the centres, and w with its slope at the nodes.
    fn recover(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal) -> Result<(), Fault> {
        self.place_cells(t, y, nonlocal)?;
        let share = self.total_share(y)?;
        let cells = self
            .w
            .iter_mut()
            .zip(self.contents.iter().zip(&self.cells.volumes));
        vectorised(cells.len(), || {
            cells.for_each(|(w, (content, volume))| *w = share * content / volume)
        });
        if self.material {
            self.w
                .iter_mut()
                .zip(&y[self.shares.clone()])
                .for_each(|(w, share)| *w *= share);
        }
        if !self.law.conserves_mass() {
            self.u
                .iter_mut()
                .zip(&self.w)
                .for_each(|(u, w)| *u = self.law.amplitude * w);
        }
        raise(&mut self.w, self.law.front.power);
        self.cells
            .interpolate(&self.w, &mut self.law.w, &mut self.law.w_x);

        for side in Side::BOTH {
            let (node, depths) = (self.law.node(side), self.cells.depths(side));
            if self.law.condition(side).is_front() {
                // w is positive inside, so a slope of the other sign is an overshoot; the front
                // waits.
                let inward_slope = slope_from_origin(depths, side.nearest(&self.w)).max(0.0);
                (self.law.w[node], self.law.w_x[node]) = (0.0, -side.outward() * inward_slope);
            } else {
                let (w, inward_slope) = parabola_at_zero(depths, side.nearest(&self.w));
                self.law.set_end(
                    side,
                    t,
                    self.cells.nodes[node],
                    (w, -side.outward() * inward_slope),
                )?;
            }
        }
        Ok(())
    }

    /// A cell that has stretched, and across which a parabola through its neighbours would dip below
    /// zero. Behind an absorbing front, the sink would go on there with nothing to take.
    fn parted_cell(&self) -> Option<usize> {
        /// Of its first volume, and of its value in each neighbour.
        const FACTOR: f64 = 4.0;
        let is = |side: Side, test: fn(&End<Function>) -> bool| test(self.law.condition(side));
        let absorbs = |side| is(side, |end| matches!(end, End::AbsorbingFront));
        Side::BOTH.into_iter().any(absorbs).then_some(())?;
        let (volumes, last) = (&self.cells.volumes, self.contents.len() - 1);
        let value = |cell: usize| self.contents[cell] / volumes[cell];
        let is_lower = |cell: usize, side: Side| match cell == side.index(0, last + 1) {
            true => !absorbs(side),
            false => FACTOR * value(cell) < value([cell.wrapping_sub(1), cell + 1][side]),
        };
        let has_stretched = |&cell: &usize| volumes[cell] > FACTOR * self.start.volumes[cell];
        (0..=last)
            .filter(has_stretched)
            .find(|&cell| Side::BOTH.into_iter().all(|side| is_lower(cell, side)))
    }

    /// D u_x at an end whose value is given; its slope is renewed to match.
    fn diffusion_at(&mut self, side: Side) -> Option<f64> {
        let End::Value(_) = self.law.condition(side) else {
            return None;
        };
        let (end, depths, nearest) = (
            &mut self.law.ends[side],
            self.cells.depths(side),
            side.nearest(&self.u),
        );
        end.slopes[0] =
            -side.outward() * slope_from_origin(depths, nearest.map(|u| u - end.values[0]));
        Some(end.diffusion_at_value(&self.law.model, 0, depths, nearest))
    }

    /// On a material mesh the cell masses take up the source, and the part of the drift that
    /// vanishes with u.
    fn exchange_mass(&mut self, t: f64, share_rates: &mut [f64]) -> Result<(), Fault> {
        let law = &mut self.law;
        let (drift, nodes) = (&law.model.fields[0].drift, &self.cells.nodes);
        // Beside a fixed end, nodes that left part of the drift behind would pile up or tear away.
        if !drift.is_zero() && !Side::BOTH.into_iter().any(|side| law.is_fixed(side)) {
            drift.evaluate(
                &law.model.points(t, nodes, &self.traces),
                &mut self.crossing,
            );
            for (j, crossing) in self.crossing.iter_mut().enumerate() {
                let rest = law.drift[j] - *crossing;
                law.velocity[j] -= rest;
                *crossing = law.model.geometry.area(nodes[j]) * law.u[j] * rest;
            }
        }
        for (k, rate) in share_rates.iter_mut().enumerate() {
            *rate =
                (law.sources[k] + self.crossing[k] - self.crossing[k + 1]) / self.data.masses[k];
        }
        Fault::unless_finite("the source", share_rates, &self.cells.centres)
    }

    fn find_rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover(t, y, nonlocal)?;
        self.law
            .move_with_material(t, &self.cells.nodes, Some(&self.cells.centres))?;
        for side in Side::BOTH {
            let diffusion = self.diffusion_at(side);
            self.law
                .close_end(side, t, self.cells.ends()[side], diffusion, nonlocal)?;
        }
        if self.law.has_source() {
            let Law {
                model,
                sources,
                pieces: [.., source],
                cuts,
                ..
            } = &mut self.law;
            let at = model.points(t, &self.cells.centres, &self.u);
            source.function.evaluate(&at, sources);
            cuts.correct(source, &at, &self.cells.nodes, Mean::Arithmetic, sources);
            let weights = self.cells.volumes.iter().zip(&self.data.source_factors);
            sources
                .iter_mut()
                .zip(weights)
                .for_each(|(source, (volume, factor))| *source *= volume * factor);
        }
        if self.material {
            self.exchange_mass(t, &mut dydt[self.shares.clone()])?;
        } else {
            dydt[self.shares.clone()].fill(self.law.keep_shares(&self.cells.nodes, nonlocal)?);
        }
        Fault::unless_finite(
            "the velocity of the mesh",
            &self.law.velocity,
            &self.cells.nodes,
        )?;

        let geometry = self.cells.geometry;
        let motion = self.cells.nodes[self.free.start..]
            .windows(2)
            .zip(self.law.velocity[self.free.start..].windows(2));
        for (rate, (x, v)) in dydt[..self.free.len()].iter_mut().zip(motion) {
            *rate = geometry.area(x[1]) * v[1] - geometry.area(x[0]) * v[0];
        }
        dydt[self.shares.end..].fill(self.sweep(self.free.start));
        Ok(())
    }

    fn with_nodes(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.finds_nodes = true;
        let outcome = work(self);
        self.finds_nodes = self.uses_position;
        outcome
    }

    /// The volume that a node sweeps in unit time.
    fn sweep(&self, node: usize) -> f64 {
        self.cells.geometry.area(self.cells.nodes[node]) * self.law.velocity[node]
    }
}

impl Discretisation for Staggered {
    fn model(&self) -> &Model {
        &self.law.model
    }

    fn model_mut(&mut self) -> &mut Model {
        &mut self.law.model
    }

    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.find_rates(t, y, nonlocal, dydt).or_else(|fault| {
            self.with_nodes(|scheme| scheme.find_rates(t, y, &mut Nonlocal::default(), dydt))
                .and(Err(fault))
        })
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        let place = |scheme: &mut Self| scheme.place_cells(t, y, &mut Nonlocal::default());
        place(self).or_else(|_| self.with_nodes(place))?;
        reading.set(self.cells.ends(), [self.mass(y)?]);
        match self.parted_cell().filter(|_| self.has_error_control) {
            Some(cell) => {
                self.with_nodes(place)?;
                Err(Fault::out_of_range(PARTED, self.cells.centres[cell]))
            }
            None => Ok(()),
        }
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.with_nodes(|scheme| scheme.recover(t, y, &mut Nonlocal::default()))?;
        let curve = Curve::from_centres(
            &self.cells,
            &self.w,
            Side::BOTH.map(|side| self.law.w[self.law.node(side)]),
        );
        Ok(Snapshot::new(
            t,
            self.cells.nodes.clone(),
            vec![self.law.profile(self.mass(y)?, curve)],
        ))
    }

    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        Some(self)
    }
}

impl MeshFlow for Staggered {
    fn cells(&self) -> usize {
        self.free.len()
    }

    fn pinned(&self) -> [bool; 2] {
        Side::BOTH.map(|side| self.law.is_fixed(side))
    }

    fn flow(&mut self, t: f64, y: &[f64], flow: &mut Flow) -> Result<(), Fault> {
        self.rates(t, y, &mut Nonlocal::default(), &mut flow.rates)?;
        let (cells, law) = (&self.cells, &self.law);
        for (index, node) in (self.free.start..=self.free.end).enumerate() {
            flow.velocity[index] = self.sweep(node);
            flow.stiffness[index] = if node == 0 || node == cells.count() {
                // A front's speed goes like h^-(n+1) for the last width h.
                2.0 * law.front.power * self.sweep(node).abs()
            } else {
                let distance = 0.5 * (cells.widths[node - 1] + cells.widths[node]);
                cells.geometry.area(cells.nodes[node]) * law.diffusivity[node] / distance
            };
        }
        Ok(())
    }
}
