//! Corners that their side advances past, so that by Huygens' rule they open into arcs.
//!
//! The mesh moves such a corner as a *mitre*. Cutting that back to the arc of the distance advanced gives
//! Huygens' shape, but for the square of that distance. So it can wait until the arc is about as large as the
//! root of the tolerance, which spares the mesh half of the scales down to it.

use super::super::mesh::{Rim, SMOOTH};
use super::super::{Triangles, fault};
use crate::numerics::max_abs;
use crate::numerics::triangles::{bend, turn, unit};
use crate::ode::Fault;

/// A corner between two courses.
#[derive(Clone, Copy)]
pub(super) struct Mitre {
    pub courses: [usize; 2],
    /// How far it stood out from its arc at the time `t`, and how far it may.
    pub depth: f64,
    t: f64,
    deepest: f64,
}

/// A corner between two rims, with the rate at which its mitre deepens.
struct Opening<'a> {
    rims: [&'a Rim; 2],
    kink: f64,
    rate: f64,
}

impl Triangles {
    /// Asks for the mitres that are deep enough to be rounded, well within a `horizon`.
    pub(super) fn follow_corners(&mut self, horizon: f64) {
        /// The deepest: of the domain, times the root of the tolerance; and of the rims that are cut.
        const OF_DOMAIN: f64 = 0.5;
        const OF_RIMS: f64 = 0.1;
        /// Of that.
        const DUE: f64 = 0.7;
        let (mesh, t) = (&self.layout.mesh, self.frame.t);
        let of_domain = OF_DOMAIN * (self.control.shape_tolerance() * self.readings.area).sqrt();
        let follow = |Opening { rims, kink, rate }: Opening| {
            let courses = rims.map(|rim| rim.course);
            let chords = rims.map(|rim| mesh.arc(rim, |node| self.place(node)).chord());
            let of_rims = OF_RIMS * chords[0].min(chords[1]) * (0.25 * kink.abs()).tan();
            let known = self
                .control
                .mitres
                .iter()
                .find(|own| own.courses == courses);
            let mitre = Mitre {
                depth: known.map_or(0.0, |own| own.depth + rate * (t - own.t)),
                deepest: known
                    .map_or(of_domain.min(0.5 * rate * horizon), |own| own.deepest)
                    .min(of_rims)
                    .max(self.negligible_depth()),
                courses,
                t,
            };
            (mitre, (mitre.deepest - mitre.depth) / rate)
        };
        let mitres = Vec::from_iter(self.opening_corners().map(follow));
        let control = &mut self.control;
        control.mitres = mitres.iter().map(|own| own.0).collect();
        for (mitre, time_left) in mitres {
            match mitre.depth >= DUE * mitre.deepest {
                true => control.request.rounded.push(mitre),
                false => control.longest_step = control.longest_step.min(time_left),
            }
        }
    }

    fn negligible_depth(&self) -> f64 {
        const OF_TOLERANCE: f64 = 0.3;
        OF_TOLERANCE * self.control.shape_tolerance() * self.readings.area.sqrt()
    }

    /// Where the speed dies away toward a corner, that keeps its shape.
    fn opening_corners(&self) -> impl Iterator<Item = Opening<'_>> {
        /// Of the speed nearby.
        const BRISK: f64 = 0.5;
        let (mesh, plane) = (&self.layout.mesh, &*self.plane);
        let is_loose = move |rim: &&Rim| {
            let side = &plane.sides[plane.courses[rim.course].side];
            side.moves() && !side.is_tense()
        };
        let chains = || mesh.rims.chunk_by(|a, b| a.course == b.course);
        let next = move |before: &Rim| {
            let mut firsts = chains().map(|chain| &chain[0]).filter(is_loose);
            firsts.find(|after| after.ends()[0] == before.ends()[1])
        };
        let lasts = chains()
            .map(|chain| &chain[chain.len() - 1])
            .filter(is_loose);
        lasts.filter_map(move |before| {
            let rims = [before, next(before)?];
            let arcs = rims.map(|rim| mesh.arc(rim, |node| self.place(node)));
            let velocities = rims.map(|rim| mesh.arc(rim, |node| self.velocity(node)));
            let speed = |rim: usize, s: f64| {
                turn([[0.0; 2], velocities[rim].at(s), unit(arcs[rim].tangent(s))])
            };
            let kink = bend(arcs[0].tangent(1.0), arcs[1].tangent(0.0));
            let own = 0.5 * (speed(0, 1.0) + speed(1, 0.0));
            let rate = own * kink.signum() * ((0.5 * kink).cos().recip() - 1.0);
            // Coarse arcs have kinks where their side has none.
            let [first, second] = rims.map(|rim| &plane.courses[rim.course]);
            let is_drawn = first.side != second.side
                || bend(first.tangent(1.0), second.tangent(0.0)).abs() > SMOOTH;
            let opens = is_drawn
                && kink.abs() > SMOOTH
                && rate * self.model.duration() > self.negligible_depth()
                && own.abs() >= BRISK * max_abs([speed(0, 0.0), speed(1, 1.0)]);
            opens.then_some(Opening { rims, kink, rate })
        })
    }

    /// A mesh that stays as it is would keep such a corner sharp.
    pub(in crate::scheme::plane) fn require_no_opening(&self) -> Result<(), Fault> {
        const OPENS: &str =
            "a corner opens into an arc, which only `solve` and `Simulation` can follow,";
        let is_fixed = self.model.has_fixed_layout && self.control.tolerance.is_none();
        let opening = is_fixed.then(|| self.opening_corners().next()).flatten();
        opening.map_or(Ok(()), |own| {
            Err(fault(OPENS, self.place(own.rims[0].ends()[1])))
        })
    }
}
