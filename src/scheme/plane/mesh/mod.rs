//! Curved triangles, with their nodes numbered.

mod outline;
mod roles;
mod slots;
mod triangulation;

use std::collections::HashMap;
use std::sync::Arc as Shared;

pub use self::outline::{MOST_TURN, Outline, Piece, turning};
pub use self::roles::{Contact, Role, SMOOTH};
pub use self::slots::{NOWHERE, Slots};
pub use self::triangulation::Triangulation;
use super::tables::{Bulges, Tables};
use crate::numerics::arc::Arc;
use crate::numerics::simplex::MOST_NODES;
use crate::numerics::triangles::{Xy, sides};
use crate::problem::Plane;
use crate::solution::Cells;

pub struct Mesh {
    pub tables: &'static Tables,
    /// As it was made. Its vertices are the first nodes.
    pub first: Triangulation,
    pub cells: Shared<Cells>,
    pub shapes: Vec<Shape>,
    /// One for each piece of the outline.
    pub rims: Vec<Rim>,
    /// Where each node was at first, if it shapes a cell.
    pub places: Vec<Xy>,
    /// That of each vertex.
    pub roles: Vec<Role>,
    pub contacts: Vec<Contact>,
    /// The straight triangles between the nodes.
    pub facets: Shared<[[usize; 3]]>,
}

/// The nodes that decide a cell's shape: its vertices, and those within its curved edges.
pub struct Shape {
    pub bulges: Bulges,
    pub nodes: Vec<usize>,
}

/// An edge on a side.
pub struct Rim {
    pub course: usize,
    pub piece: Piece,
    pub is_curved: bool,
    /// Whether it moves, by a law or along a wall.
    pub is_mobile: bool,
    /// From its start to its end.
    pub nodes: Vec<usize>,
    /// The cell on its left and on its right, each with which of its edges this is.
    pub hands: [Option<(usize, usize)>; 2],
}

impl Rim {
    pub fn ends(&self) -> [usize; 2] {
        [self.nodes[0], self.nodes[self.nodes.len() - 1]]
    }

    /// The nodes that decide its shape.
    pub fn shape(&self) -> impl Iterator<Item = usize> + Clone {
        self.nodes.iter().copied().step_by(if self.is_curved {
            1
        } else {
            self.nodes.len() - 1
        })
    }
}

/// A side that moves may come to bend.
fn is_curved(plane: &Plane, course: usize) -> bool {
    let course = &plane.courses[course];
    !course.is_straight() || plane.sides[course.side].moves()
}

impl Mesh {
    pub fn new(plane: &Plane, first: Triangulation) -> Self {
        let (simplex, by_ends) = (first.outline.simplex, first.pieces_by_ends());
        let rim = |(course, piece): (usize, &Piece)| Rim {
            course,
            piece: *piece,
            is_curved: is_curved(plane, course),
            is_mobile: roles::is_mobile(plane, course),
            nodes: Vec::new(),
            hands: [None; 2],
        };
        let mut rims = Vec::from_iter(first.outline.pieces().map(rim));
        let (mut nodes, mut shapes, mut places) = (Vec::new(), Vec::new(), first.vertices.clone());
        let mut of_edges = HashMap::new();
        let mut fresh = |count: usize| {
            places.resize(places.len() + count, [f64::NAN; 2]);
            places.len() - count..places.len()
        };
        for (cell, &(corners, _)) in first.cells.iter().enumerate() {
            let mut shape = Shape {
                bulges: [false; 3],
                nodes: corners.into(),
            };
            nodes.extend(corners);
            for (edge, [from, to]) in sides(corners).into_iter().enumerate() {
                let shared = of_edges
                    .entry([from.min(to), from.max(to)])
                    .or_insert_with(|| fresh(simplex.degree - 1));
                let mut inner = Vec::from_iter(shared.clone());
                if from > to {
                    inner.reverse();
                }
                nodes.extend(&inner);
                let Some(&(piece, is_reversed)) = by_ends.get(&[from, to]) else {
                    continue;
                };
                let rim = &mut rims[piece];
                rim.hands[usize::from(is_reversed)] = Some((cell, edge));
                if !is_reversed {
                    rim.nodes = [&[from], &inner[..], &[to]].concat();
                }
                shape.bulges[edge] = rim.is_curved;
                shape.nodes.extend(inner.iter().filter(|_| rim.is_curved));
            }
            nodes.extend(fresh(simplex.len() - 3 * simplex.degree));
            shapes.push(shape);
        }
        for rim in &rims {
            (1..simplex.degree).for_each(|k| places[rim.nodes[k]] = rim.piece.arc.node(k));
        }
        let of_cell = |own: &[usize]| {
            Vec::from_iter(simplex.facets.iter().map(|facet| facet.map(|k| own[k])))
        };
        let (roles, contacts) = roles::of_vertices(plane, &first, &rims);
        Self {
            tables: Tables::of_degree(simplex.degree),
            facets: nodes
                .chunks_exact(simplex.len())
                .flat_map(of_cell)
                .collect(),
            cells: Shared::new(Cells {
                degree: simplex.degree,
                nodes,
                members: first.cells.iter().map(|own| own.1).collect(),
            }),
            first,
            shapes,
            rims,
            places,
            roles,
            contacts,
        }
    }

    /// A rim, given where each node is; or its velocity, given theirs.
    pub fn arc(&self, rim: &Rim, place: impl Fn(usize) -> Xy) -> Arc {
        match rim.is_curved {
            true => Arc::through(self.tables.simplex, rim.shape().map(place)),
            false => Arc::line(self.tables.simplex, rim.ends().map(place)),
        }
    }

    /// The x and the y of all the nodes of a cell, given the places of those that shape it.
    pub fn blended(&self, cell: usize, place: impl Fn(usize) -> Xy) -> [[f64; MOST_NODES]; 2] {
        let (shape, count) = (&self.shapes[cell], self.tables.simplex.len());
        [0, 1].map(|axis| {
            let [mut given, mut all] = [[0.0; MOST_NODES]; 2];
            given
                .iter_mut()
                .zip(&shape.nodes)
                .for_each(|(own, &node)| *own = place(node)[axis]);
            self.tables
                .blend(shape.bulges)
                .apply(&given[..shape.nodes.len()], &mut all[..count]);
            all
        })
    }

    /// The outline, given where each node is. A wall along which a corner has slid keeps to its course.
    pub fn outline(&self, plane: &Plane, place: impl Fn(usize) -> Xy) -> Outline {
        let mut chains = vec![Vec::new(); plane.courses.len()];
        for rim in &self.rims {
            let (course, arc) = (&plane.courses[rim.course], self.arc(rim, &place));
            let is_on_course = plane.dilation.is_none() && !plane.sides[course.side].moves();
            let slid =
                |span: [f64; 2]| [0, 1].map(|end| course.nearest(arc.ends()[end], span[end]));
            let span = rim
                .piece
                .span
                .filter(|_| is_on_course)
                .map(|own| if rim.is_mobile { slid(own) } else { own });
            chains[rim.course].push(Piece {
                arc,
                span,
                ..rim.piece
            });
        }
        Outline {
            simplex: self.tables.simplex,
            chains,
        }
    }
}
