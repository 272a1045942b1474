//! How well each cell resolves the fields, and what drives them.
//!
//! A cell's error is the part of a field that one degree less cannot fit. That is only a guide: the estimate
//! comes from comparing runs.

use super::super::Triangles;
use super::super::assembly::Batch;
use super::super::terms::Part;
use super::fronts::response;
use super::{AIM, AT_A_CORNER, FACTORS};
use crate::formula::Variable;
use crate::numerics::legendre::legendre;
use crate::numerics::max_abs;
use crate::numerics::triangles::{centroid, distance};
use crate::ode::Fault;
use crate::problem::{End, Function, Row};
use crate::solution::CORNER_MARGIN;

/// Whether Gauss's rule could misjudge it.
fn may_be_rough(function: &Function) -> bool {
    function.is_opaque()
        || function.may_be_narrow()
        || function
            .switches()
            .iter()
            .any(|own| own.test.uses(&Variable::is_of_field))
}

impl Triangles {
    /// A young state is next wanted at a `horizon` from its birth. One that `is_copy` of a state on another
    /// mesh shows nothing new, unless it is quasi-steady on sides that stay as they were.
    pub(super) fn judge_cells(
        &mut self,
        tolerance: f64,
        horizon: f64,
        [follows_step, is_copy]: [bool; 2],
    ) -> Result<(), Fault> {
        let layout = self.layout.clone();
        let (mesh, slots) = (&layout.mesh, &layout.slots);
        let (simplex, length) = (mesh.tables.simplex, self.readings.area.sqrt());
        let depths = self.diffusion_depths(horizon)?;
        let corners = Vec::from_iter(self.corners().into_iter().map(|node| self.place(node)));
        // A corner that moves is soon rounded, and what it gets wrong until then is an area, which goes
        // with the square of the distance between nodes.
        const OF_NODES: f64 = 0.3;
        let is_passing = horizon > 0.0 && self.plane.moves();
        let unjudged = f64::from(is_passing)
            * OF_NODES
            * simplex.degree.pow(2) as f64
            * tolerance.sqrt()
            * length;
        let (mut values, mut modes) = (Vec::new(), vec![0.0; simplex.len()]);
        for cell in 0..mesh.cells.len() {
            let (vertices, longest) = (self.vertices(cell), self.longest_edge(cell));
            // What a cell at a corner gets wrong has faded in proportion by where errors count.
            let reach = corners
                .iter()
                .map(|&corner| max_abs(vertices.map(|own| distance(own, corner))))
                .fold(f64::MAX, f64::min);
            let fading = if reach < unjudged {
                0.0
            } else {
                (reach / (CORNER_MARGIN * length)).min(1.0)
            };
            let is_at_corner = vertices.iter().any(|own| corners.contains(own));
            let fading = fading * if is_at_corner { AT_A_CORNER } else { 1.0 };
            for field in mesh.cells.members[cell].iter() {
                values.clear();
                values.extend(
                    mesh.cells
                        .nodes_of(cell)
                        .iter()
                        .map(|&node| self.values[slots.value[field][node]]),
                );
                mesh.tables.to_modes.apply(&values, &mut modes);
                let excess =
                    fading * simplex.top(&modes) / (tolerance * self.control.fields[field].size);
                let is_taken_over =
                    self.plane.fields[field].storage.is_some() || self.plane.moves();
                let least = match depths.get(field) {
                    _ if is_copy && is_taken_over => f64::INFINITY,
                    Some(own) => self.finest_useful(field, tolerance, excess) * own[cell] / longest,
                    None => 0.0,
                };
                self.ask(cell, excess, (simplex.degree + 1) as f64, least);
                /// Of the domain. A smaller cell that errs at a corner is taken to hold a singularity.
                const SINGULAR: f64 = 0.15;
                if excess > 1.0 && least < 1.0 && longest < SINGULAR * length {
                    let size =
                        longest * (AIM / excess).powf(0.6).max(least).max(FACTORS[0].powi(3));
                    self.control.request.spots.extend(
                        vertices
                            .into_iter()
                            .filter(|own| corners.contains(own))
                            .map(|own| (own, size)),
                    );
                }
            }
        }
        self.judge_loads(tolerance)?;
        self.seek_features(follows_step);
        Ok(())
    }

    /// Notes a cell's error, over what is allowed, which falls with this `power` of its size. The size need
    /// not fall below a `least` share.
    fn ask(&mut self, cell: usize, excess: f64, power: f64, least: f64) {
        /// A cell that would shrink by less is fine enough.
        const WORTH_IT: f64 = 0.9;
        let place = centroid(self.vertices(cell));
        let (request, least) = (
            &mut self.control.request,
            if least < WORTH_IT { least } else { 1.01 },
        );
        let factor = (AIM / excess)
            .powf(power.recip())
            .max(least)
            .max(FACTORS[0]);
        request.factors[cell] = request.factors[cell].min(factor);
        request.note(if least < WORTH_IT { excess } else { 0.0 }, place);
    }

    /// In depths of diffusion, the size of a cell below which a field's error will have spread away.
    ///
    /// In a linear problem, it is enough to resolve a layer as it will be then. Otherwise what is lost while
    /// it is thinner than a cell acts like a shift in time, by as long as diffusion takes between two nodes.
    fn finest_useful(&self, field: usize, tolerance: f64, excess: f64) -> f64 {
        /// The width over which a layer's polynomials begin to converge.
        const LAYER: f64 = 12.0;
        let (own, degree) = (
            &self.plane.fields[field],
            self.layout.mesh.cells.degree as f64,
        );
        let is_linear = !self.plane.moves()
            && !own.diffusivity.names(Variable::is_of_field)
            && own
                .storage
                .iter()
                .all(|own| own.formula().is_some_and(|own| own.is_affine()));
        let for_shift = if is_linear {
            f64::INFINITY
        } else {
            degree * degree / excess.sqrt()
        };
        (LAYER * tolerance.powf((degree + 1.0).recip())).min(for_shift)
    }

    /// For each field and each cell, how far it diffuses within a `horizon`, if there is one.
    fn diffusion_depths(&mut self, horizon: f64) -> Result<Vec<Vec<f64>>, Fault> {
        if horizon == 0.0 {
            return Ok(Vec::new());
        }
        let layout = self.layout.clone();
        let mut depths = vec![vec![0.0; layout.mesh.cells.len()]; self.plane.fields.len()];
        for batch in &layout.batches {
            let Part::Cells(members) = batch.part else {
                continue;
            };
            self.evaluate(batch)?;
            let (samples, uniform) = (
                &self.terms.samples,
                self.terms.uniform(self.scene(), self.frame.t),
            );
            for (index, field) in members
                .iter()
                .map(|index| (index, &self.plane.fields[index]))
            {
                if field.storage.is_none() {
                    continue;
                }
                let capacities = self.plane.capacities(
                    index,
                    samples,
                    &uniform,
                    self.control.fields[index].magnitude,
                );
                let magnitude = self.control.fields[index].magnitude;
                let reaction = response(&field.source, samples, &uniform, magnitude, |_| {
                    vec![(Row::Value(index), 1.0)]
                });
                let diffusivities = samples.values(&field.diffusivity, &uniform);
                // A reaction keeps its own layers and patterns from spreading.
                let squares =
                    Vec::from_iter((0..samples.len()).map(|k| {
                        diffusivities[k] / (capacities[k] / horizon).max(reaction[k].abs())
                    }));
                for (item, squares) in batch.items.iter().zip(squares.chunks_exact(batch.points)) {
                    depths[index][item.index] = squares
                        .iter()
                        .copied()
                        .fold(f64::MAX, f64::min)
                        .max(0.0)
                        .sqrt();
                }
            }
        }
        Ok(depths)
    }

    /// An error in the integral of a source or an inflow never diffuses away. Gauss's rule is of twice the
    /// degree, so it errs by about the square of what the degree itself cannot fit.
    fn judge_loads(&mut self, tolerance: f64) -> Result<(), Fault> {
        /// The errors of many cells add up to this multiple of one's.
        const TOGETHER: f64 = 3.0;
        let (layout, plane) = (self.layout.clone(), self.plane.clone());
        let rough_sources = Vec::from_iter(
            plane
                .fields
                .iter()
                .map(|own| plane.power.is_none() && may_be_rough(&own.source)),
        );
        let is_rough = |own: &Option<End<Function>>| matches!(own, Some(End::Inflow(given) | End::Slope(given)) if may_be_rough(given));
        // For each field, all that it gains and loses; and for each cell, a field and the error in that.
        let (mut turnovers, mut errors) = (vec![0.0; plane.fields.len()], Vec::new());
        for batch in &layout.batches {
            let rows: Vec<(usize, usize)> = match batch.part {
                Part::Cells(members) => {
                    let rough = members.iter().filter(|&field| rough_sources[field]);
                    rough
                        .map(|field| (field, self.scene().source_and_storage(members, field)[0]))
                        .collect()
                }
                Part::Rims(course) => {
                    let (course, sides) = (&plane.courses[course], &plane.sides);
                    let rough = course
                        .bounded()
                        .iter()
                        .filter(|&field| is_rough(&sides[course.side].conditions[field]));
                    rough
                        .map(|field| (field, super::super::terms::gain_row(course, field)))
                        .collect()
                }
                Part::Lumped => Vec::new(),
            };
            if !rows.is_empty() {
                self.evaluate(batch)?;
            }
            for (field, row) in rows {
                let loads = &self.assembler.outputs[row * batch.len()..][..batch.len()];
                turnovers[field] += loads.iter().map(|own| own.abs()).sum::<f64>();
                let items = batch.items.iter().zip(loads.chunks_exact(batch.points));
                errors.extend(
                    items.map(|(item, loads)| (field, self.load_error(batch, item.index, loads))),
                );
            }
        }
        for (field, (cell, error)) in errors {
            let (measure, totals) = (&self.control.fields[field], self.readings.totals[field]);
            let held = measure.capacity * (measure.size * totals.volume).min(totals.amount)
                / self.model.duration();
            let whole = turnovers[field]
                + if plane.fields[field].storage.is_some() {
                    held
                } else {
                    0.0
                };
            self.ask(
                cell,
                if error > 0.0 {
                    TOGETHER * error / (tolerance * whole)
                } else {
                    0.0
                },
                4.0,
                0.0,
            );
        }
        Ok(())
    }

    /// The cell of an item, and the error in the sum of its `loads`.
    fn load_error(&self, batch: &Batch<Part>, item: usize, loads: &[f64]) -> (usize, f64) {
        let (mesh, simplex) = (&self.layout.mesh, self.layout.mesh.tables.simplex);
        let (cell, densities, top): (_, Vec<f64>, _) = if let Part::Rims(_) = batch.part {
            let (rule, degree) = (simplex.edge_rule.iter().zip(loads), simplex.degree);
            let mode = |k: usize| {
                rule.clone()
                    .map(|(&(s, _), load)| load * legendre(s).nth(k).unwrap_or_default())
                    .sum::<f64>()
            };
            let top = mode(degree).hypot(mode(degree + 1)) * ((2 * degree + 1) as f64).sqrt();
            (
                mesh.rims[item].hands[0].unwrap_or_default().0,
                rule.map(|(&(_, weight), load)| load / weight).collect(),
                top,
            )
        } else {
            let densities = Vec::from_iter(
                loads
                    .iter()
                    .zip(&simplex.weights)
                    .map(|(load, weight)| 0.5 * load / weight),
            );
            let top = simplex.top(&mesh.tables.fit.applied(&densities));
            (item, densities, top)
        };
        (cell, top * top / max_abs(densities).max(f64::MIN_POSITIVE))
    }

    /// Closes in on whatever a formula hides between the nodes.
    fn seek_features(&mut self, follows_step: bool) {
        /// Of a formula's largest value. A lesser feature that is also that narrow changes nothing.
        const CREST: f64 = 1e-2;
        /// Of the cell that hides it.
        const CLOSER: f64 = 0.15;
        let (plane, t) = (&*self.plane, self.frame.t);
        let has_moved = plane.moves() || plane.dilation.is_some();
        let is_news = |own: &&Function| {
            own.may_be_narrow()
                && (!follows_step
                    || has_moved
                    || own.names(|used| matches!(used, Variable::T | Variable::Scalar(_))))
        };
        let data = self
            .source
            .formulas
            .iter()
            .map(|own| &own.1)
            .filter(|_| self.source.t == t);
        let within = Vec::from_iter(
            self.model
                .fields
                .iter()
                .flat_map(|own| own.coefficients())
                .chain(
                    plane
                        .fields
                        .iter()
                        .flat_map(|own| [&own.drift[1], &own.flux[1]]),
                )
                .chain(data)
                .filter(is_news),
        );
        let on_sides = Vec::from_iter(plane.sides.iter().enumerate().flat_map(|(index, side)| {
            side.functions()
                .filter(is_news)
                .map(move |own| (index, own))
        }));
        if within.is_empty() && on_sides.is_empty() {
            return;
        }
        let surface = self.surface();
        let Some(patchwork) = surface.patchwork() else {
            return;
        };
        let mut places = Vec::from_iter(within.into_iter().flat_map(|own| {
            surface.hidden_features(surface.triangles(), (&self.model, t), own, CREST)
        }));
        for (side, function) in on_sides {
            let rims = patchwork.curved.rims.iter().filter(|rim| rim.side == side);
            let edges = Vec::from_iter(
                rims.flat_map(|rim| rim.nodes.windows(2).map(|pair| [pair[0], pair[1]])),
            );
            places.extend(surface.hidden_features(&edges, (&self.model, t), function, CREST));
        }
        for place in places {
            let found = patchwork.sampler().locate(place, None, |_| true);
            let size = found
                .map(|(spot, miss)| (self.longest_edge(spot.cell), miss))
                .filter(|(size, miss)| *miss <= 1e-3 * size);
            if let Some((size, _)) = size {
                self.control.request.spots.push((place, CLOSER * size));
                self.control.request.note(f64::MAX, place);
            }
        }
    }
}
