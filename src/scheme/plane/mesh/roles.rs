//! The two equations that move each vertex.

use super::{Rim, Triangulation};
use crate::numerics::triangles::{Xy, along, bend, turn, unit};
use crate::problem::Plane;

/// In radians. Arcs that meet with less of a kink go on from each other.
pub const SMOOTH: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Still,
    /// It follows the sides harmonically.
    Inner,
    /// It obeys the law of its side, which stretches evenly.
    Plain,
    /// It obeys that law, and moves along the normal.
    Anchor,
    /// It obeys the law of each of these rims.
    Corner([usize; 2]),
}

/// Where a side that feels its curvature meets a wall.
pub struct Contact {
    pub node: usize,
    wall: usize,
    /// Near where along that course, and whether the first field lies toward its end.
    guess: f64,
    way: f64,
    /// The turn from there to the side.
    angle: f64,
}

impl Contact {
    /// The direction in which the contact angle has the side leave the wall at a `place`.
    pub fn direction(&self, plane: &Plane, place: Xy) -> Xy {
        let wall = &plane.courses[self.wall];
        let tangent = unit(wall.tangent(wall.nearest(place, self.guess))).map(|own| self.way * own);
        let (sine, cosine) = self.angle.sin_cos();
        [
            along([cosine, -sine], tangent),
            along([sine, cosine], tangent),
        ]
    }
}

/// Whether a course moves by a law, or has an end that slides along it.
pub fn is_mobile(plane: &Plane, course: usize) -> bool {
    let mut moving = plane
        .courses
        .iter()
        .filter(|own| plane.sides[own.side].moves());
    moving.any(|own| {
        own.joints
            .iter()
            .any(|joint| plane.courses[course].joints.contains(joint))
    })
}

pub fn of_vertices(plane: &Plane, mesh: &Triangulation, rims: &[Rim]) -> (Vec<Role>, Vec<Contact>) {
    let mut roles = vec![
        if plane.moves() {
            Role::Inner
        } else {
            Role::Still
        };
        mesh.vertices.len()
    ];
    let (mut meetings, mut contacts) = (vec![Vec::new(); mesh.on_sides], Vec::new());
    // A rim that ends at a vertex comes before one that starts there.
    for end in [1, 0] {
        (rims.iter().enumerate())
            .for_each(|(index, rim)| meetings[rim.ends()[end]].push((index, end)));
    }
    let side = |rim: usize| &plane.sides[plane.courses[rims[rim].course].side];
    let is_tense = plane.sides.iter().any(|own| own.is_tense());
    for (node, meeting) in meetings.iter().enumerate() {
        let (moving, fixed): (Vec<_>, Vec<_>) = meeting.iter().partition(|own| side(own.0).moves());
        let is_within = matches!(meeting[..], [(before, 1), (after, 0)] if after == before + 1 && rims[before].course == rims[after].course);
        roles[node] = match (&moving[..], &fixed[..]) {
            ([], &[(wall, _), ..]) if is_within && rims[wall].is_mobile => Role::Plain,
            (&[(front, end)], &[(wall, _), ..]) => {
                contacts.extend(is_tense.then(|| contact(plane, rims, (front, end), &fixed)));
                Role::Corner([front, wall])
            }
            (&[_, (after, _)], _) if is_within => match rims[after].piece.is_anchored {
                true => Role::Anchor,
                false => Role::Plain,
            },
            (&[(before, _), (after, _)], _) => {
                let kink = bend(
                    rims[before].piece.arc.tangent(1.0),
                    rims[after].piece.arc.tangent(0.0),
                );
                let (is_smooth, smooths) = (
                    kink.abs() < SMOOTH,
                    side(before).smooths() && side(after).smooths(),
                );
                // A closed curve would slide along itself with no anchor at all.
                let own_side = plane.courses[rims[after].course].side;
                let is_first = plane.courses.iter().position(|own| own.side == own_side)
                    == Some(rims[after].course);
                match (is_smooth, smooths) {
                    (true, true)
                        if !is_first
                            && !has_several_loops(plane, own_side)
                            && std::ptr::eq(side(before), side(after)) =>
                    {
                        Role::Plain
                    }
                    (false, false) => Role::Corner([before, after]),
                    _ => Role::Anchor,
                }
            }
            _ => Role::Still,
        };
    }
    (roles, contacts)
}

/// Whether the courses of a side are not all joined, as may be so in a mesh file.
fn has_several_loops(plane: &Plane, side: usize) -> bool {
    let own = Vec::from_iter(plane.courses.iter().filter(|course| course.side == side));
    let next = |course: &usize| {
        own.iter()
            .position(|other| other.joints[0] == own[*course].joints[1])
    };
    std::iter::successors(next(&0), next)
        .take(own.len())
        .position(|course| course == 0)
        .is_some_and(|steps| steps + 1 < own.len())
}

fn contact(
    plane: &Plane,
    rims: &[Rim],
    (front, end): (usize, usize),
    walls: &[(usize, usize)],
) -> Contact {
    const SQUARE: f64 = std::f64::consts::FRAC_PI_2;
    let (wall, wall_end) = walls[0];
    let (course, guess) = (
        rims[wall].course,
        rims[wall].piece.span.unwrap_or_default()[wall_end],
    );
    let angles = walls
        .iter()
        .map(|own| plane.sides[plane.courses[rims[own.0].course].side].angle);
    let angle = angles.fold(
        SQUARE,
        |angle, own| if angle == SQUARE { own } else { angle },
    );
    let tangents = [
        rims[front].piece.arc.tangent(end as f64),
        plane.courses[course].tangent(guess),
    ];
    Contact {
        node: rims[front].ends()[end],
        wall: course,
        guess,
        way: turn([[0.0; 2], tangents[0], tangents[1]]).signum(),
        angle: if end == 0 { -angle } else { angle },
    }
}
