//! Which sides will meet first, at their present speeds.

use super::Triangles;
use crate::numerics::arc::Arc;
use crate::numerics::triangles::{Xy, along, between, distance, distance_to_line, step};
use crate::scheme::discretisation::Clearance;

/// A rim, with its velocity.
struct Moving {
    course: usize,
    ends: [usize; 2],
    arc: Arc,
    velocity: Arc,
    has_law: bool,
}

/// The way from one point to another, each given with its velocity.
#[derive(Clone, Copy)]
struct Gap {
    width: f64,
    time: f64,
    middle: Xy,
}

impl Gap {
    fn new([(from, leaving), (to, arriving)]: [(Xy, Xy); 2]) -> Self {
        let (way, closing) = (step(from, to), step(arriving, leaving));
        let time = along(way, way) / along(way, closing).max(0.0);
        let ahead = |place: Xy, velocity: Xy| [0, 1].map(|k| place[k] + time * velocity[k]);
        Self {
            width: distance(from, to),
            time,
            middle: between(ahead(from, leaving), ahead(to, arriving), 0.5),
        }
    }
}

impl Moving {
    fn at(&self, s: f64) -> (Xy, Xy) {
        (self.arc.at(s), self.velocity.at(s))
    }

    /// They cannot meet sooner.
    fn soonest(&self, other: &Self) -> f64 {
        let bulge = |own: &Self| distance_to_line(own.arc.ends(), own.arc.at(0.5));
        let reach =
            |a: &Self, b: &Self| a.arc.ends().map(|end| distance_to_line(b.arc.ends(), end));
        let apart = [reach(self, other), reach(other, self)]
            .as_flattened()
            .iter()
            .copied()
            .fold(f64::MAX, f64::min);
        let speeds = self
            .velocity
            .ends()
            .map(|own| other.velocity.ends().map(|other| distance(own, other)));
        (apart - bulge(self) - bulge(other)).max(0.0)
            / speeds
                .as_flattened()
                .iter()
                .copied()
                .fold(f64::MIN_POSITIVE, f64::max)
    }

    /// Where they are nearest, by golden sections.
    fn gap(&self, other: &Self) -> Gap {
        const SHARE: f64 = 0.381_966_011_250_105;
        const ROUNDS: usize = 20;
        let from = |s: f64| {
            (
                s,
                Gap::new([self.at(s), other.at(other.arc.nearest(self.arc.at(s)))]),
            )
        };
        let (mut span, mut best) = ([0.0, 1.0], from(SHARE));
        for _ in 0..ROUNDS {
            let wider = usize::from(span[1] - best.0 > best.0 - span[0]);
            let tried = from(best.0 + SHARE * (span[wider] - best.0));
            match tried.1.width < best.1.width {
                true => span[1 - wider] = std::mem::replace(&mut best, tried).0,
                false => span[wider] = tried.0,
            }
        }
        [from(0.0).1, from(1.0).1]
            .into_iter()
            .fold(
                best.1,
                |best, end| if end.width < best.width { end } else { best },
            )
    }
}

impl Triangles {
    pub(super) fn find_clearance(&self) -> Option<Clearance> {
        /// The pairs that are looked at closely.
        const MOST_PAIRS: usize = 12;
        /// Sides that would meet this little sooner than their whole outline shrinks away do so together.
        const TOGETHER: f64 = 3.0;
        let (mesh, plane) = (&self.layout.mesh, &*self.plane);
        let moving = |rim: &super::mesh::Rim| Moving {
            course: rim.course,
            ends: rim.ends(),
            arc: mesh.arc(rim, |node| self.place(node)),
            velocity: mesh.arc(rim, |node| self.velocity(node)),
            has_law: plane.sides[plane.courses[rim.course].side].moves(),
        };
        let rims = Vec::from_iter(mesh.rims.iter().map(moving));
        let (mut pairs, left) = (Vec::new(), 2.0 * self.model.duration());
        for (index, own) in rims.iter().enumerate().filter(|(_, own)| own.has_law) {
            let is_other = |&(count, other): &(usize, &Moving)| {
                // Parts of one smooth curve can meet only face to face.
                let faces = own.course != other.course
                    || along(own.arc.tangent(0.5), other.arc.tangent(0.5)) < 0.0;
                (count > index || !other.has_law)
                    && faces
                    && !own.ends.iter().any(|end| other.ends.contains(end))
            };
            let others = rims
                .iter()
                .enumerate()
                .filter(is_other)
                .map(|(_, other)| (own.soonest(other), own, other));
            pairs.extend(others.filter(|pair| pair.0 < left));
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut first: Option<(Gap, [usize; 2])> = None;
        for (soonest, own, other) in pairs.into_iter().take(MOST_PAIRS) {
            let time = first.map_or(left, |(gap, _)| gap.time);
            first = (soonest < time)
                .then(|| own.gap(other))
                .filter(|gap| gap.time < time)
                .map(|gap| (gap, [own.course, other.course]))
                .or(first);
        }
        let (gap, courses) = first?;
        let [own, other] = courses.map(|course| &plane.sides[plane.courses[course].side].name);
        let joined = self.joined_to(courses[0]);
        let outline = Vec::from_iter(
            rims.iter()
                .filter(|rim| joined.contains(&rim.course))
                .flat_map(|rim| [0.0, 0.5, 1.0].map(|s| rim.at(s))),
        );
        let farthest = |from: (Xy, Xy)| {
            outline
                .iter()
                .map(move |&to| (to, Gap::new([from, to])))
                .max_by(|a, b| a.1.width.total_cmp(&b.1.width))
        };
        let (_, across) = farthest(farthest(outline[0])?.0)?;
        let (gap, what, vanishes) = match across.time < TOGETHER * gap.time {
            true => (across, format!("what `{own}` bounds closed"), true),
            false if own == other => (gap, format!("`{own}` touched itself"), false),
            false => (
                gap,
                format!("`{}` and `{}` touched", own.min(other), own.max(other)),
                false,
            ),
        };
        Some(Clearance {
            time: gap.time,
            share: gap.width / plane.length(),
            place: gap.middle,
            what,
            vanishes,
        })
    }

    /// The courses with a law that are joined to one, end to end.
    fn joined_to(&self, course: usize) -> Vec<usize> {
        let (courses, mut joined, mut reached) = (&self.plane.courses, vec![course], 0);
        while let Some(&last) = joined.get(reached) {
            let is_next = |&other: &usize| {
                self.plane.sides[courses[other].side].moves()
                    && courses[other]
                        .joints
                        .iter()
                        .any(|own| courses[last].joints.contains(own))
            };
            let new = Vec::from_iter(
                (0..courses.len())
                    .filter(|own| !joined.contains(own))
                    .filter(is_next),
            );
            joined.extend(new);
            reached += 1;
        }
        joined
    }
}
