//! Meshes of triangles in the plane.

use std::collections::HashMap;
use std::f64::consts::TAU;

pub(crate) type Xy = [f64; 2];

/// Twice the signed area of a triangle: positive if its corners run anticlockwise.
pub(crate) fn turn([a, b, c]: [Xy; 3]) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// The step `from` one point `to` another.
pub(crate) fn step(from: Xy, to: Xy) -> Xy {
    [to[0] - from[0], to[1] - from[1]]
}

pub(crate) fn length([x, y]: Xy) -> f64 {
    (x * x + y * y).sqrt()
}

pub(crate) fn distance(from: Xy, to: Xy) -> f64 {
    length(step(from, to))
}

pub(crate) fn unit(vector: Xy) -> Xy {
    vector.map(|own| own / length(vector))
}

pub(crate) fn along(a: Xy, b: Xy) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// By how much one direction turns left to another, from -π to π.
pub(crate) fn bend(from: Xy, to: Xy) -> f64 {
    turn([[0.0; 2], from, to]).atan2(along(from, to))
}

/// The point a `share` of the way `from` one `to` another.
pub(crate) fn between(from: Xy, to: Xy, share: f64) -> Xy {
    [0, 1].map(|k| from[k] + share * (to[k] - from[k]))
}

/// The share of the way along a line at which it is nearest to a point.
pub(crate) fn foot([from, to]: [Xy; 2], point: Xy) -> f64 {
    let line = step(from, to);
    (along(step(from, point), line) / along(line, line)).clamp(0.0, 1.0)
}

pub(crate) fn distance_to_line(line: [Xy; 2], point: Xy) -> f64 {
    distance(between(line[0], line[1], foot(line, point)), point)
}

pub(crate) fn centroid<const N: usize>(corners: [Xy; N]) -> Xy {
    [0, 1].map(|k| corners.iter().map(|corner| corner[k]).sum::<f64>() / N as f64)
}

/// The least and the greatest of one coordinate.
pub(crate) fn extent(nodes: &[Xy], axis: usize) -> [f64; 2] {
    super::bounds(nodes.iter().map(|node| node[axis]))
}

pub(crate) fn sides([a, b, c]: [usize; 3]) -> [[usize; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

#[derive(Clone, Debug)]
pub(crate) struct Triangles {
    pub nodes: Vec<Xy>,
    /// Anticlockwise.
    pub corners: Vec<[usize; 3]>,
}

/// The triangles of a mesh file, and the edges of each curve that it names.
#[derive(Clone, Debug)]
pub(crate) struct NamedMesh {
    pub triangles: Triangles,
    pub curves: Vec<(String, Vec<[usize; 2]>)>,
}

impl Triangles {
    /// A centre and `rings` rings around it, of which the kth has 6k nodes.
    pub fn ellipse([a, b]: Xy, rings: usize) -> Self {
        let node = |ring: usize, place: usize| {
            if ring == 0 {
                0
            } else {
                1 + 3 * ring * (ring - 1) + place % (6 * ring)
            }
        };
        let mut mesh = Self {
            nodes: vec![[0.0; 2]],
            corners: Vec::new(),
        };
        for ring in 1..=rings {
            for place in 0..6 * ring {
                let (radius, angle) = (
                    ring as f64 / rings as f64,
                    TAU * place as f64 / (6 * ring) as f64,
                );
                mesh.nodes
                    .push([a * radius * angle.cos(), b * radius * angle.sin()]);
                // The ring within has one node fewer in each sixth.
                let inner = place - place / ring;
                mesh.corners.push([
                    node(ring, place),
                    node(ring, place + 1),
                    node(ring - 1, inner),
                ]);
                if place % ring + 1 < ring {
                    mesh.corners.push([
                        node(ring - 1, inner),
                        node(ring, place + 1),
                        node(ring - 1, inner + 1),
                    ]);
                }
            }
        }
        mesh
    }

    /// Cuts each triangle into four.
    pub fn halved(&self) -> Self {
        let (mut nodes, mut middles, mut corners) =
            (self.nodes.clone(), HashMap::new(), Vec::new());
        for &triangle @ [a, b, c] in &self.corners {
            let [ab, bc, ca] = sides(triangle).map(|side| middle(&mut nodes, &mut middles, side));
            corners.extend([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]);
        }
        Self { nodes, corners }
    }

    /// The sides that belong to one triangle only.
    pub fn boundary(&self) -> Vec<[usize; 2]> {
        let mut all: Vec<[usize; 2]> = self
            .corners
            .iter()
            .flat_map(|&triangle| sides(triangle))
            .collect();
        all.sort_unstable();
        all.iter()
            .copied()
            .filter(|&[from, to]| all.binary_search(&[to, from]).is_err())
            .collect()
    }

    pub fn is_on_boundary(&self) -> Vec<bool> {
        let mut flags = vec![false; self.nodes.len()];
        self.boundary()
            .iter()
            .for_each(|&[node, _]| flags[node] = true);
        flags
    }

    /// Halves each inner side that joins two boundary nodes, as across a corner. A field that
    /// vanishes on the boundary would otherwise vanish all along that side, and on any triangle
    /// behind it.
    pub fn without_chords(self) -> Self {
        let (boundary, on_boundary) = (self.boundary(), self.is_on_boundary());
        let is_chord = |side: [usize; 2]| {
            side.iter()
                .all(|&node| on_boundary.get(node) == Some(&true))
                && boundary.binary_search(&side).is_err()
        };
        let (mut nodes, mut middles) = (self.nodes, HashMap::new());
        let (mut pending, mut corners) = (self.corners, Vec::new());
        while let Some([a, b, c]) = pending.pop() {
            match [[a, b, c], [b, c, a], [c, a, b]]
                .into_iter()
                .find(|&[from, to, _]| is_chord([from, to]))
            {
                Some([from, to, apex]) => {
                    let middle = middle(&mut nodes, &mut middles, [from, to]);
                    pending.extend([[from, middle, apex], [middle, to, apex]]);
                }
                None => corners.push([a, b, c]),
            }
        }
        Self { nodes, corners }
    }
}

/// The node in the middle of a side, which is added if it is not among the `known` ones.
fn middle(
    nodes: &mut Vec<Xy>,
    known: &mut HashMap<(usize, usize), usize>,
    [from, to]: [usize; 2],
) -> usize {
    *known
        .entry((from.min(to), from.max(to)))
        .or_insert_with(|| {
            nodes.push(centroid([nodes[from], nodes[to]]));
            nodes.len() - 1
        })
}

/// Two of the `edges` that cross, if any do. The edges are sorted along x, so that few pairs need
/// be tried.
pub(crate) fn crossing(nodes: &[Xy], edges: &mut [[usize; 2]]) -> Option<[[usize; 2]; 2]> {
    let span = |edge: &[usize; 2]| extent(&edge.map(|node| nodes[node]), 0);
    edges.sort_unstable_by(|a, b| span(a)[0].total_cmp(&span(b)[0]));
    let straddles = |[a, b]: [usize; 2], other: [usize; 2]| {
        // Edges along one straight line turn only by rounding.
        let least = 1e-10
            * (nodes[a][0] - nodes[b][0])
                .hypot(nodes[a][1] - nodes[b][1])
                .powi(2);
        let [first, second] = other.map(|node| turn([nodes[a], nodes[b], nodes[node]]));
        first.min(second) < -least && first.max(second) > least
    };
    edges.iter().enumerate().find_map(|(index, edge)| {
        let mut near = edges[index + 1..]
            .iter()
            .take_while(|other| span(other)[0] <= span(edge)[1]);
        near.find(|other| straddles(*edge, **other) && straddles(**other, *edge))
            .map(|other| [*edge, *other])
    })
}
