//! The outline and the triangles that a review has asked for.

use crate::numerics::triangles::{Xy, distance};
use crate::ode::Fault;
use crate::scheme::plane::mesh::{MOST_TURN, Triangulation, turning};
use crate::scheme::plane::{TOO_ROUGH, Triangles, fault};
use crate::solution::Spot;

impl Triangles {
    pub(super) fn next_mesh(&self) -> Result<Triangulation, Fault> {
        /// Toward a spot, sizes fall by this share of the distance.
        const GRADING: f64 = 1.3;
        /// Of the size. Vertices that are nearer to each other are thinned out.
        const CROWDED: f64 = 0.38;
        let (mesh, plane, control) = (&self.layout.mesh, &*self.plane, &self.control);
        let (request, length, surface) =
            (&control.request, self.readings.area.sqrt(), self.surface());
        let sizes = Vec::from_iter(
            (request.factors.iter().enumerate())
                .map(|(cell, factor)| factor * self.longest_edge(cell)),
        );
        let sampler = surface
            .patchwork()
            .filter(|_| control.tolerance.is_some())
            .map(|own| own.sampler());
        let placed = |&(spot, size): &(Spot, f64)| Some((sampler?.place(spot), size));
        let (spots, likely) = (
            Vec::from_iter(request.spots.iter().filter_map(placed)),
            std::cell::Cell::new(None),
        );
        let size = |place: Xy| {
            likely.set(
                sampler
                    .and_then(|own| own.locate(place, likely.get(), |_| true))
                    .map(|(spot, _)| spot.cell),
            );
            let own = likely
                .get()
                .map_or(control.first_size(length), |cell| sizes[cell]);
            spots.iter().fold(own, |own, &(spot, size)| {
                own.min(size + GRADING * distance(spot, place))
            })
        };
        let mut outline = match self.frame.t == self.model.span[0] {
            true => mesh.first.outline.clone(),
            false => mesh.outline(plane, |node| self.place(node)),
        };
        outline.halve(plane, |rim, piece| {
            request.halved.contains(&rim) || turning(&piece.arc) > 1.1 * MOST_TURN
        });
        if request.may_coarsen {
            let halved = Vec::from_iter(
                request
                    .halved
                    .iter()
                    .map(|&rim| mesh.arc(&mesh.rims[rim], |node| self.place(node))),
            );
            let room = |place: Xy| match halved
                .iter()
                .any(|arc| distance(arc.at(0.5), place) < 0.5 * arc.chord())
            {
                true => 0.0,
                false => size(place),
            };
            outline.merge(plane, [control.shape_tolerance(), length], &room);
        }
        (request.rounded.iter()).for_each(|mitre| outline.round(plane, mitre.courses, mitre.depth));
        let seeds = Vec::from_iter(
            (mesh.first.on_sides..mesh.first.vertices.len()).map(|node| self.place(node)),
        );
        Triangulation::new(
            plane,
            outline,
            (&seeds, if request.may_coarsen { CROWDED } else { 0.0 }),
            &size,
            control.most_cells,
        )
        .map_err(|own| match own {
            Fault::InPlane {
                what: TOO_ROUGH, ..
            } => fault(TOO_ROUGH, request.worst.1),
            other => other,
        })
    }
}
