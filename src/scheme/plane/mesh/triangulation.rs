//! Fills an outline with triangles of given sizes, by Delaunay refinement (Ruppert 1995).
//!
//! The outline's pieces are the edges on the sides. They are halved where a new vertex would come too
//! near, or where a bulge would fold its triangle. A thin gap may keep long triangles, so that its cost does
//! not grow like the inverse of its width.

use std::collections::{HashMap, HashSet};

use spade::{ConstrainedDelaunayTriangulation, DelaunayTriangulation, Point2, Triangulation as _};

use super::outline::{Outline, Piece};
use crate::numerics::bounds;
use crate::numerics::triangles::{Xy, along, between, centroid, distance, sides, step, turn, unit};
use crate::ode::Fault;
use crate::problem::{Fields, Plane};
use crate::scheme::plane::tables::Tables;
use crate::scheme::plane::{TOO_ROUGH, fault};

/// The longest edge that is wanted at a place.
pub type Sizes<'a> = dyn Fn(Xy) -> f64 + 'a;

#[derive(Clone, Debug)]
pub struct Triangulation {
    pub outline: Outline,
    /// Those on the sides come first.
    pub vertices: Vec<Xy>,
    pub on_sides: usize,
    /// The ends of each of the outline's pieces.
    pub ends: Vec<[usize; 2]>,
    /// Anticlockwise, with the fields that live in each.
    pub cells: Vec<([usize; 3], Fields)>,
}

/// What one round of refinement asks for.
#[derive(Default)]
struct Amendments {
    halved: HashSet<usize>,
    added: Vec<Xy>,
    /// Where the mesh cannot be used as it is.
    flaw: Option<Xy>,
}

/// Points, among which the nearest to another is soon found.
#[derive(Default)]
struct Crowd(DelaunayTriangulation<Point2<f64>>);

fn point([x, y]: Xy) -> Point2<f64> {
    spade::mitigate_underflow(Point2::new(x, y))
}

impl Crowd {
    /// Adds a place unless another lies within some `room`, and says whether it did.
    fn admit(&mut self, place: Xy, room: f64) -> bool {
        let nearest = self
            .0
            .nearest_neighbor(point(place))
            .map(|own| own.position());
        nearest.is_none_or(|own| distance([own.x, own.y], place) >= room)
            && self.0.insert(point(place)).is_ok()
    }
}

/// The cosine of the angle that a line makes as seen from a place.
fn cosine_from(place: Xy, [from, to]: [Xy; 2]) -> f64 {
    along(unit(step(place, from)), unit(step(place, to)))
}

fn circumcentre([a, b, c]: [Xy; 3]) -> Xy {
    let ([u, v], area) = ([step(a, b), step(a, c)], 2.0 * turn([a, b, c]));
    let [uu, vv] = [along(u, u), along(v, v)];
    [
        a[0] + (v[1] * uu - u[1] * vv) / area,
        a[1] + (u[0] * vv - v[0] * uu) / area,
    ]
}

impl Triangulation {
    /// It keeps the inner vertices of an earlier mesh as `seeds`, but for those that `crowd` each other by
    /// more than this share of the size.
    pub fn new(
        plane: &Plane,
        mut outline: Outline,
        (seeds, crowd): (&[Xy], f64),
        size: &Sizes,
        most_cells: usize,
    ) -> Result<Self, Fault> {
        /// Each halves an edge, so these span all the digits of a position.
        const MOST_ROUNDS: usize = 60;
        let is_long = |_, piece: &Piece| {
            [0.2, 0.8]
                .into_iter()
                .any(|s| piece.arc.chord() > size(piece.arc.at(s)))
        };
        while outline.pieces().count() < most_cells && outline.halve(plane, is_long) {}
        let mut inner = thinned(&outline, seeds, |place| crowd * size(place));
        for round in 1.. {
            let (mesh, mut amendments) = Self::through(plane, outline, &inner);
            if amendments.flaw.is_none() {
                inner = mesh.vertices[mesh.on_sides..].into();
                amendments = mesh.amendments(plane, size);
            }
            let place = amendments
                .flaw
                .or(amendments.added.first().copied())
                .unwrap_or(mesh.vertices[0]);
            let is_done = amendments.halved.is_empty() && amendments.added.is_empty();
            match amendments.flaw {
                _ if mesh.cells.len() > most_cells || mesh.ends.len() > most_cells => {
                    return Err(fault(TOO_ROUGH, place));
                }
                None if is_done || round == MOST_ROUNDS => return Ok(mesh),
                Some(_) if is_done || round == MOST_ROUNDS => {
                    return Err(fault("the sides cross, touch or meet in a cusp", place));
                }
                _ => outline = mesh.outline,
            }
            outline.halve(plane, |index, _| amendments.halved.contains(&index));
            inner.extend(amendments.added);
        }
        unreachable!("the last round returns")
    }

    /// Delaunay's, with the amendments that it needs if the chords of two pieces cross.
    fn through(plane: &Plane, outline: Outline, inner: &[Xy]) -> (Self, Amendments) {
        let (mut mesh, mut amendments) = (Self::on_sides(plane, outline), Amendments::default());
        let mut delaunay = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        let mut handles = Vec::new();
        for &place in mesh.vertices.iter().chain(inner) {
            match delaunay.insert(point(place)) {
                Ok(handle) if handle.index() == handles.len() => handles.push(handle),
                _ if handles.len() < mesh.on_sides => amendments.flaw = Some(place),
                _ => {}
            }
        }
        if amendments.flaw.is_some() {
            return (mesh, amendments);
        }
        let mut pending = Vec::new();
        for (index, ends) in mesh.ends.iter().enumerate() {
            let [from, to] = ends.map(|end| handles[end]);
            let is_free =
                delaunay.can_add_constraint(from, to) && delaunay.add_constraint(from, to);
            if !is_free || delaunay.get_edge_from_neighbors(from, to).is_none() {
                let line = ends.map(|end| mesh.vertices[end]);
                amendments
                    .halved
                    .extend(mesh.in_the_way(line).chain([index]));
                amendments.flaw = Some(line[0]);
            }
        }
        for (ends, (course, _)) in mesh.ends.iter().zip(mesh.outline.pieces()) {
            let edge = delaunay.get_edge_from_neighbors(handles[ends[0]], handles[ends[1]]);
            let hands = edge.into_iter().flat_map(|edge| [edge, edge.rev()]);
            pending.extend(hands.zip(plane.courses[course].beside));
        }
        // Each region is flooded from its sides.
        let mut members = vec![None; delaunay.num_all_faces()];
        while let Some((edge, fields)) = pending.pop().filter(|_| amendments.flaw.is_none()) {
            let known = members[edge.face().fix().index()].replace(fields);
            if known.is_some_and(|own| own != fields)
                || (edge.face().is_outer() && !fields.is_empty())
            {
                let place = edge.from().position();
                amendments.flaw = Some([place.x, place.y]);
                amendments.halved.extend(0..mesh.ends.len());
            } else if known.is_none() && !edge.face().is_outer() {
                let open = [edge.next(), edge.prev()]
                    .into_iter()
                    .filter(|own| !own.is_constraint_edge());
                pending.extend(open.map(|own| (own.rev(), fields)));
            }
        }
        let mut numbers = HashMap::new();
        for face in delaunay.inner_faces() {
            let Some(fields) = members[face.fix().index()].filter(|own| !own.is_empty()) else {
                continue;
            };
            let corners = face.vertices().map(|vertex| match vertex.fix().index() {
                index if index < mesh.on_sides => index,
                index => *numbers.entry(index).or_insert_with(|| {
                    mesh.vertices
                        .push([vertex.position().x, vertex.position().y]);
                    mesh.vertices.len() - 1
                }),
            });
            mesh.cells.push((corners, fields));
        }
        (mesh, amendments)
    }

    /// With no triangles yet.
    fn on_sides(plane: &Plane, outline: Outline) -> Self {
        let (mut vertices, mut ends, mut of_joints) = (Vec::new(), Vec::new(), HashMap::new());
        for (chain, course) in outline.chains.iter().zip(&plane.courses) {
            let mut vertex = |joint: Option<usize>, place: Xy| {
                let index = joint.map_or(vertices.len(), |joint| {
                    *of_joints.entry(joint).or_insert(vertices.len())
                });
                vertices.extend((index == vertices.len()).then_some(place));
                index
            };
            let mut from = vertex(Some(course.joints[0]), chain[0].arc.node(0));
            for (count, piece) in (1..).zip(chain) {
                let to = vertex(
                    (count == chain.len()).then_some(course.joints[1]),
                    piece.arc.ends()[1],
                );
                ends.push([std::mem::replace(&mut from, to), to]);
            }
        }
        Self {
            on_sides: vertices.len(),
            vertices,
            ends,
            outline,
            cells: Vec::new(),
        }
    }

    /// The pieces whose chords a line crosses.
    fn in_the_way(&self, line: [Xy; 2]) -> impl Iterator<Item = usize> {
        let straddles = |[a, b]: [Xy; 2], [c, d]: [Xy; 2]| turn([a, b, c]) * turn([a, b, d]) < 0.0;
        let crosses = move |&piece: &usize| {
            let chord = self.ends[piece].map(|end| self.vertices[end]);
            straddles(chord, line) && straddles(line, chord)
        };
        (0..self.ends.len()).filter(crosses)
    }

    /// The piece along each edge that lies on a side, and whether it runs the other way.
    pub fn pieces_by_ends(&self) -> HashMap<[usize; 2], (usize, bool)> {
        let both_ways = |(piece, &[from, to]): (usize, &[usize; 2])| {
            [([from, to], (piece, false)), ([to, from], (piece, true))]
        };
        self.ends.iter().enumerate().flat_map(both_ways).collect()
    }

    fn amendments(&self, plane: &Plane, size: &Sizes) -> Amendments {
        /// The circumradius over the shortest edge: for angles of 10°, and across a thin gap.
        const SKINNY: [f64; 2] = [3.0, 5.0];
        let (pieces, by_ends) = (Vec::from_iter(self.outline.pieces()), self.pieces_by_ends());
        let (mut amendments, mut crowd) = (Amendments::default(), Crowd::default());
        for &(corners, _) in &self.cells {
            let (places, edges) = (corners.map(|own| self.vertices[own]), sides(corners));
            let lengths = edges.map(|[from, to]| distance(self.vertices[from], self.vertices[to]));
            let (middle, centre, [least, most]) =
                (centroid(places), circumcentre(places), bounds(lengths));
            let on_side = edges.map(|edge| by_ends.get(&edge).copied());
            let curved =
                on_side.map(|own| own.filter(|own| super::is_curved(plane, pieces[own.0].0)));
            let is_large = places
                .iter()
                .any(|&place| most > size(between(middle, place, 0.5)));

            let shortest = lengths.iter().position(|&own| own == least).unwrap_or(0);
            let is_gap = on_side[shortest].is_none()
                && edges[shortest].iter().all(|&end| end < self.on_sides);
            let is_wedge = (0..3).all(|edge| edge == shortest || on_side[edge].is_some());
            let radius = distance(centre, places[0]);
            let is_skinny = !is_wedge && radius > SKINNY[usize::from(is_gap)] * least;

            let count = amendments.halved.len() + amendments.added.len();
            if is_large || is_skinny {
                let sees = |&piece: &usize| cosine_from(centre, pieces[piece].1.arc.ends()) < 0.0;
                let encroached = self
                    .in_the_way([middle, centre])
                    .next()
                    .or_else(|| (0..pieces.len()).find(sees));
                match encroached {
                    // Halving a piece that is no longer than the shortest edge would only go round a sharp angle.
                    Some(piece) if is_large || pieces[piece].1.arc.chord() > 1.5 * least => {
                        _ = amendments.halved.insert(piece)
                    }
                    Some(_) => {}
                    None => amendments
                        .added
                        .extend(crowd.admit(centre, 0.6 * radius).then_some(centre)),
                }
            }
            if self.is_folded(
                places,
                curved.map(|own| own.map(|(piece, is_reversed)| (pieces[piece].1, is_reversed))),
            ) {
                amendments.flaw = Some(middle);
                let straight = curved
                    .iter()
                    .position(Option::is_none)
                    .filter(|&edge| on_side[edge].is_none());
                match (curved.iter().flatten().count(), straight) {
                    _ if amendments.halved.len() + amendments.added.len() > count => {}
                    // Two arcs that go on from each other leave no angle between them.
                    (2, Some(edge))
                        if cosine_from(
                            places[(edge + 2) % 3],
                            edges[edge].map(|end| self.vertices[end]),
                        ) < -0.5 =>
                    {
                        let place = between(places[edge], places[(edge + 1) % 3], 0.5);
                        amendments
                            .added
                            .extend(crowd.admit(place, 0.25 * least).then_some(place));
                    }
                    _ => amendments
                        .halved
                        .extend(curved.iter().flatten().map(|own| own.0)),
                }
            }
        }
        amendments
    }

    /// Whether the `pieces` along a triangle's edges bulge so far that its map all but folds.
    fn is_folded(&self, vertices: [Xy; 3], pieces: [Option<(&Piece, bool)>; 3]) -> bool {
        /// The least ratio of areas within it.
        const EVEN: f64 = 0.35;
        let (degree, mut nodes) = (self.outline.simplex.degree, Vec::from(vertices));
        for (piece, is_reversed) in pieces.into_iter().flatten() {
            nodes.extend(
                (1..degree).map(|k| piece.arc.node(if is_reversed { degree - k } else { k })),
            );
        }
        nodes.len() > 3
            && Tables::of_degree(degree).evenness(pieces.map(|own| own.is_some()), &nodes) < EVEN
    }
}

/// Those that lie clear of the sides, and no nearer to another vertex than the `room` there.
fn thinned(outline: &Outline, seeds: &[Xy], room: impl Fn(Xy) -> f64) -> Vec<Xy> {
    /// The cosine of the widest angle that a piece may make.
    const WIDEST: f64 = -0.4;
    let mut crowd = Crowd::default();
    outline
        .pieces()
        .for_each(|(_, piece)| _ = crowd.admit(piece.arc.node(0), 0.0));
    let is_clear = |seed: &&Xy| {
        outline
            .pieces()
            .all(|(_, piece)| cosine_from(**seed, piece.arc.ends()) > WIDEST)
    };
    let mut seeds = Vec::from_iter(
        seeds
            .iter()
            .filter(is_clear)
            .map(|&seed| (seed, room(seed))),
    );
    seeds.sort_by(|a, b| a.1.total_cmp(&b.1));
    seeds
        .into_iter()
        .filter(|&(seed, room)| crowd.admit(seed, room))
        .map(|own| own.0)
        .collect()
}
