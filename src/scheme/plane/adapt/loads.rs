//! How well each cell resolves the formulas that drive the fields.

use super::super::Triangles;
use super::super::assembly::Batch;
use super::super::terms::{Part, gain_row};
use crate::formula::Variable;
use crate::numerics::legendre::legendre;
use crate::numerics::max_abs;
use crate::ode::Fault;
use crate::problem::{End, Function};
use crate::solution::Spot;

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
    /// An error in the integral of a source or an inflow never diffuses away. Gauss's rule is of twice the
    /// degree, so it errs by about the square of what the degree itself cannot fit.
    pub(super) fn judge_loads(&mut self, tolerance: f64) -> Result<(), Fault> {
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
                        .map(|field| (field, gain_row(course, field)))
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
    pub(super) fn seek_features(&mut self, follows_step: bool) {
        /// Of a formula's largest value. A lesser feature that is also that narrow changes nothing.
        const CREST: f64 = 1e-2;
        /// Of the cell that hides it: the next size, and how far outside that it may lie.
        const CLOSER: f64 = 0.15;
        const ON_A_SIDE: f64 = 1e-3;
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
            let is_inside =
                |&(spot, miss): &(Spot, f64)| miss <= ON_A_SIDE * self.longest_edge(spot.cell);
            if let Some((spot, _)) = found.filter(is_inside) {
                let size = CLOSER * self.longest_edge(spot.cell);
                self.control.request.spots.push((spot, size));
                self.control.request.note(f64::MAX, place);
            }
        }
    }
}
