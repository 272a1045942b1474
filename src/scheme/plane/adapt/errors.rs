//! How well each cell resolves the fields.
//!
//! A cell's error is the part of a field that one degree less cannot fit. That is only a guide: the estimate
//! comes from comparing runs.

use super::super::Triangles;
use super::{AIM, FACTORS};
use crate::numerics::max_abs;
use crate::numerics::simplex::{Simplex, VERTICES};
use crate::numerics::triangles::{Xy, centroid, distance};
use crate::ode::Fault;
use crate::solution::{CORNER_MARGIN, Spot};

/// The multiple of its last `modes` by which a cell at a corner errs. It is large where they fall slowly, as at
/// a singularity.
fn tail(simplex: &Simplex, modes: &[f64]) -> f64 {
    /// The ratio of one degree to the last at which the multiple begins to rise, and that at which it is greatest.
    const RATIOS: [f64; 2] = [0.3, 0.5];
    const GREATEST: f64 = 10.0;
    // A symmetric field lacks every other degree.
    let ratio = (simplex.top(modes)
        / simplex
            .part(modes, simplex.degree - 2)
            .max(f64::MIN_POSITIVE))
    .sqrt();
    GREATEST
        .powf((ratio - RATIOS[0]) / (RATIOS[1] - RATIOS[0]))
        .clamp(1.0, GREATEST)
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
        let (mesh, slots, simplex) = (&layout.mesh, &layout.slots, layout.mesh.tables.simplex);
        let (depths, is_young) = (self.diffusion_depths(horizon)?, horizon > 0.0);
        let corners = Vec::from_iter(self.corners().into_iter().map(|node| self.place(node)));
        /// By this multiple of its last modes, the cell at a singularity errs in what flows past.
        const FLUX_ERROR: f64 = 30.0;
        // The share of the horizon for which this mesh has done that.
        let stood = (self.frame.t - self.source.t.max(self.control.youth[0])) / horizon;
        for cell in 0..mesh.cells.len() {
            let (vertices, longest) = (self.vertices(cell), self.longest_edge(cell));
            let fading = self.fading(vertices, &corners, is_young);
            let is_corner = |&vertex: &usize| corners.contains(&vertices[vertex]);
            let spot = |vertex: usize| Spot {
                cell,
                point: VERTICES[vertex],
            };
            let own_corners = Vec::from_iter((0..3).filter(is_corner).map(spot));
            for field in mesh.cells.members[cell].iter() {
                let value = |&node: &usize| self.values[slots.value[field][node]];
                let values = Vec::from_iter(mesh.cells.nodes_of(cell).iter().map(value));
                let modes = mesh.tables.to_modes.applied(&values);
                let has_past = self.plane.fields[field].storage.is_some() || self.plane.moves();
                let may_be_singular = !(own_corners.is_empty() || (has_past && is_young));
                let tail = if may_be_singular {
                    tail(simplex, &modes)
                } else {
                    1.0
                };
                let allowed = tolerance * self.control.fields[field].size;
                let excess = fading * tail * simplex.top(&modes) / allowed;
                let least = match depths.get(field) {
                    _ if is_copy && has_past => f64::INFINITY,
                    Some(own) => self.finest_useful(field, tolerance, excess) * own[cell] / longest,
                    None => 0.0,
                };
                self.ask(cell, excess, (simplex.degree + 1) as f64, least);
                self.grade_toward(&own_corners, longest, [excess, least]);
                let is_singular = |&node: &usize| {
                    corners.contains(&self.place(node)) && self.is_singular(node, field)
                };
                if is_young && has_past && mesh.first.cells[cell].0.iter().any(is_singular) {
                    let lasting = FLUX_ERROR * stood * excess;
                    self.ask(cell, lasting, (simplex.degree + 1) as f64, 0.0);
                    self.grade_toward(&own_corners, longest, [lasting, 0.0]);
                }
            }
        }
        self.judge_loads(tolerance)?;
        self.seek_features(follows_step);
        Ok(())
    }

    /// The share of a cell's error that counts, as it fades with the distance from the nearest of the `corners`.
    fn fading(&self, vertices: [Xy; 3], corners: &[Xy], is_young: bool) -> f64 {
        /// A corner that moves is soon rounded, and what it gets wrong until then is an area. So its nodes may
        /// lie this multiple of the root of the tolerance apart.
        const SPACING: f64 = 0.3;
        let reach = |&corner: &Xy| max_abs(vertices.map(|own| distance(own, corner)));
        let share = corners.iter().map(reach).fold(f64::MAX, f64::min) / self.readings.area.sqrt();
        let spacing = share / self.layout.mesh.cells.degree.pow(2) as f64;
        match is_young
            && self.plane.moves()
            && spacing < SPACING * self.control.shape_tolerance().sqrt()
        {
            true => 0.0,
            false => (share / CORNER_MARGIN).min(1.0),
        }
    }

    /// Takes a small cell that errs at some `corners` to hold a singularity, toward which the mesh is graded at once.
    fn grade_toward(&mut self, corners: &[Spot], longest: f64, [excess, least]: [f64; 2]) {
        /// Of the domain.
        const SMALL: f64 = 0.15;
        /// The inverse of the power of the size with which such an error typically falls.
        const PER_EXCESS: f64 = 0.6;
        if excess > 1.0 && least < 1.0 && longest < SMALL * self.readings.area.sqrt() {
            let factor = (AIM / excess)
                .powf(PER_EXCESS)
                .max(least)
                .max(FACTORS[0].powi(3));
            let spots = corners.iter().map(|&own| (own, factor * longest));
            self.control.request.spots.extend(spots);
        }
    }

    /// Notes a cell's error, over what is allowed, which falls with this `power` of its size. The size need
    /// not fall below a `least` share.
    pub(super) fn ask(&mut self, cell: usize, excess: f64, power: f64, least: f64) {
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
}
