//! Polynomials on the triangle r, s ≥ 0, r + s ≤ 1, held by their values at its nodes.
//!
//! The nodes lie at Lobatto's points along each edge, and between them as Blyth and Pozrikidis (2006)
//! place them. Dubiner's orthogonal *modes* give values anywhere else.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::chebyshev::Basis;
use super::legendre::{gauss_legendre, legendre};
use super::quadrature::{Rule, gauss};
use super::triangles::{Xy, between, distance, length, step, turn};

pub(crate) const MOST_DEGREE: usize = 12;
pub(crate) const MOST_NODES: usize = (MOST_DEGREE + 1) * (MOST_DEGREE + 2) / 2;
pub(crate) const VERTICES: [Xy; 3] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];

/// A value, with its derivatives by r and s.
pub(crate) type Jet = [f64; 3];

#[derive(Debug)]
pub(crate) struct Simplex {
    pub degree: usize,
    /// Each node's steps toward the three vertices. The vertices come first, then each edge's
    /// nodes from its start, and then the rest in the same way, as VTK has them.
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only VTK's cells read it")
    )]
    pub lattice: Vec<[usize; 3]>,
    pub nodes: Vec<Xy>,
    /// From the values at the nodes to the coefficients of the modes, whose mean squares are 1.
    pub to_modes: DMatrix<f64>,
    /// The degree of each mode.
    pub mode_degrees: Vec<usize>,
    recurrences: Vec<Recurrence>,
    /// A Gauss rule, whose weights add up to the area, 1/2.
    pub points: Vec<Xy>,
    pub weights: Vec<f64>,
    /// From the values at those points to the coefficients of the nearest polynomial.
    pub fit: DMatrix<f64>,
    /// The nodes of an edge, with its ends, and a Gauss rule along it.
    pub edge: Basis,
    pub edge_rule: Rule,
    /// The straight triangles between the nodes.
    pub facets: Vec<[usize; 3]>,
}

/// A step of Jacobi's: P_next = (slope·z + offset)·P - lag·P_before. The `norm` is that of P.
#[derive(Debug)]
struct Recurrence {
    slope: f64,
    offset: f64,
    lag: f64,
    norm: f64,
}

impl Recurrence {
    /// For the mode that is Legendre's of degree `across` times Jacobi's of degree `up`.
    fn new(across: usize, up: usize) -> Self {
        let (alpha, n) = ((2 * across + 1) as f64, up as f64);
        let m = 2.0 * n + alpha;
        let divisor = 2.0 * (n + 1.0) * (n + alpha + 1.0) * m;
        Self {
            slope: (m + 1.0) * (m + 2.0) * m / divisor,
            offset: (m + 1.0) * alpha * alpha / divisor,
            lag: 2.0 * (n + alpha) * n * (m + 2.0) / divisor,
            norm: (alpha * (across + up + 1) as f64).sqrt(),
        }
    }
}

fn lattice(degree: usize) -> Vec<[usize; 3]> {
    if degree == 0 {
        return vec![[0; 3]];
    }
    let along = |edge: usize, step: usize| {
        let mut node = [0; 3];
        (node[edge], node[(edge + 1) % 3]) = (degree - step, step);
        node
    };
    let vertices = (0..3).map(|vertex| along(vertex, 0));
    let on_edges = (0..3).flat_map(|edge| (1..degree).map(move |step| along(edge, step)));
    let inner = degree.checked_sub(3).map_or_else(Vec::new, lattice);
    let inner = inner.into_iter().map(|node| node.map(|steps| steps + 1));
    vertices.chain(on_edges).chain(inner).collect()
}

/// The ends of [0, 1], and the zeros of the slope of Legendre's polynomial between them.
fn lobatto_points(degree: usize) -> Vec<f64> {
    let gauss = gauss_legendre(degree);
    let slope = |s: f64| {
        let mut polynomials = legendre(s).skip(degree - 1);
        let [before, own] = [(); 2].map(|()| polynomials.next().unwrap_or_default());
        before - (2.0 * s - 1.0) * own
    };
    let between = |pair: &[(f64, f64)]| {
        let bracket = [pair[0].0, pair[1].0].map(|s| [s, slope(s)]);
        super::roots::root(bracket, f64::EPSILON, slope)[1]
    };
    let inner = gauss.windows(2).map(between);
    [0.0].into_iter().chain(inner).chain([1.0]).collect()
}

/// The product of two rules on the triangle, of which the second crowds toward the top vertex.
pub(crate) fn collapsed(across: &Rule, down: &Rule) -> (Vec<Xy>, Vec<f64>) {
    let row = |&(width, height): &(f64, f64)| {
        (across.iter())
            .map(move |(share, weight)| ([share * width, 1.0 - width], weight * height * width))
    };
    down.iter().flat_map(row).unzip()
}

/// The point that lies a `share` of the way along an edge.
pub(crate) fn on_edge(edge: usize, share: f64) -> Xy {
    between(VERTICES[edge], VERTICES[(edge + 1) % 3], share)
}

/// The nearest point of the triangle, more or less.
pub(crate) fn clamped([r, s]: Xy) -> Xy {
    let excess = 0.5 * (r + s - 1.0).max(0.0);
    [r, s].map(|own| (own - excess).clamp(0.0, 1.0))
}

/// The point that the `map` of a cell takes to a `place`, by Newton's method from its straight `vertices`;
/// and how far outside the cell that place lies. The point may be a little outside the triangle.
pub(crate) fn inverse(
    [a, b, c]: [Xy; 3],
    place: Xy,
    mut map: impl FnMut(Xy) -> [Jet; 2],
) -> (Xy, f64) {
    /// In r and s: beyond the first, no bulge could hold the place; a polynomial is not trusted
    /// beyond the second; and the third is rounding.
    const OUTSIDE: [f64; 3] = [1.0, 0.02, 1e-10];
    const MOST_STEPS: usize = 10;
    let excess = |point: Xy| distance(point, clamped(point));
    let guess = [turn([a, place, c]), turn([a, b, place])].map(|own| own / turn([a, b, c]));
    let mut point = clamped(guess);
    if excess(guess) > OUTSIDE[0] {
        let [r, s] = point;
        let straight = [0, 1].map(|k| a[k] + r * (b[k] - a[k]) + s * (c[k] - a[k]));
        return (point, distance(straight, place));
    }
    for count in 0..MOST_STEPS {
        let [[x, x_r, x_s], [y, y_r, y_s]] = map(point);
        let ([dx, dy], area) = (step([x, y], place), x_r * y_s - x_s * y_r);
        let change = [(y_s * dx - x_s * dy) / area, (x_r * dy - y_r * dx) / area];
        let next = [point[0] + change[0], point[1] + change[1]];
        let trust = (OUTSIDE[1] / excess(next)).min(1.0);
        point = between(clamped(next), next, trust);
        if length(change).powi(2) < OUTSIDE[2] || (trust < 1.0 && count > 1) {
            break;
        }
    }
    match excess(point) < OUTSIDE[2] {
        true => (point, 0.0),
        false => (
            point,
            distance(map(clamped(point)).map(|jet| jet[0]), place),
        ),
    }
}

impl Simplex {
    /// They are made once for all.
    pub fn of_degree(degree: usize) -> &'static Self {
        static KNOWN: [OnceLock<Simplex>; MOST_DEGREE] = [const { OnceLock::new() }; MOST_DEGREE];
        KNOWN[degree - 1].get_or_init(|| Self::new(degree))
    }

    fn new(degree: usize) -> Self {
        let (lattice, along) = (lattice(degree), lobatto_points(degree));
        let place = |steps: &[usize; 3]| {
            let shares = steps.map(|own| along[own]);
            let missing = (1.0 - shares.iter().sum::<f64>()) / 3.0;
            [shares[1] + missing, shares[2] + missing]
        };
        let modes = || (0..=degree).flat_map(|i| (0..=degree - i).map(move |j| (i, j)));
        let edge_rule = gauss_legendre(degree + 2);
        let (points, weights) = collapsed(&edge_rule, &gauss(degree + 2, 1.0));
        let mut simplex = Self {
            degree,
            nodes: lattice.iter().map(place).collect(),
            to_modes: DMatrix::zeros(0, 0),
            mode_degrees: modes().map(|(i, j)| i + j).collect(),
            recurrences: modes().map(|(i, j)| Recurrence::new(i, j)).collect(),
            fit: DMatrix::zeros(0, 0),
            edge: Basis::through(along),
            facets: facets(&lattice),
            lattice,
            points,
            weights,
            edge_rule,
        };
        let [vandermonde, ..] = simplex.modes_at(&simplex.nodes);
        simplex.to_modes = (vandermonde.try_inverse()).expect("the nodes fix a polynomial");
        simplex.fit = simplex.modes_at(&simplex.points)[0].transpose();
        for (mut column, weight) in simplex.fit.column_iter_mut().zip(&simplex.weights) {
            column *= 2.0 * weight;
        }
        simplex
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Calls `take` with the index and the jet of each mode at a point.
    #[inline]
    pub fn each_mode(&self, [r, s]: Xy, mut take: impl FnMut(usize, Jet)) {
        let (x, width, z) = (2.0 * r + s - 1.0, 1.0 - s, 2.0 * s - 1.0);
        // Legendre's polynomial of x/width, times as many widths as make a polynomial of it.
        let (mut earlier, mut across, mut index) = ([0.0; 3], [1.0, 0.0, 0.0], 0);
        for i in 0..=self.degree {
            let (mut before, mut up) = ([0.0; 2], [1.0, 0.0]);
            for step in &self.recurrences[index..=index + self.degree - i] {
                let [value, by_s] = up.map(|own| step.norm * own);
                let by_s = across[2] * value + across[0] * by_s;
                take(index, [across[0] * value, across[1] * value, by_s]);
                let factor = step.slope * z + step.offset;
                let next = [
                    factor * up[0] - step.lag * before[0],
                    factor * up[1] + 2.0 * step.slope * up[0] - step.lag * before[1],
                ];
                (before, up, index) = (up, next, index + 1);
            }
            let lag = i as f64 / (i + 1) as f64;
            let lead = 1.0 + lag;
            let next = [
                lead * x * across[0] - lag * width * width * earlier[0],
                lead * (x * across[1] + 2.0 * across[0]) - lag * width * width * earlier[1],
                lead * (x * across[2] + across[0])
                    - lag * width * (width * earlier[2] - 2.0 * earlier[0]),
            ];
            (earlier, across) = (across, next);
        }
    }

    /// The matrices from the modes' coefficients to the jets at some points.
    pub fn modes_at(&self, points: &[Xy]) -> [DMatrix<f64>; 3] {
        let mut tables = [(); 3].map(|()| DMatrix::zeros(points.len(), self.len()));
        for (row, &point) in points.iter().enumerate() {
            self.each_mode(point, |mode, jet| {
                (tables.iter_mut().zip(jet)).for_each(|(table, own)| table[(row, mode)] = own);
            });
        }
        tables
    }

    /// The same, from the values at the nodes.
    pub fn cardinals_at(&self, points: &[Xy]) -> [DMatrix<f64>; 3] {
        self.modes_at(points).map(|table| table * &self.to_modes)
    }

    /// Those at one point, with no allocation.
    pub fn cardinals(&self, point: Xy) -> [Jet; MOST_NODES] {
        let mut cardinals = [[0.0; 3]; MOST_NODES];
        self.each_mode(point, |mode, jet| {
            for (sum, share) in cardinals.iter_mut().zip(self.to_modes.row(mode).iter()) {
                *sum = std::array::from_fn(|k| sum[k] + share * jet[k]);
            }
        });
        cardinals
    }

    /// The matrix from the places of the vertices, and then of the inner nodes of each edge that is
    /// `curved`, to those of all the nodes. An edge's bulge fades toward the far vertex as a
    /// polynomial of the same degree (Szabó and Babuška's blending).
    pub fn blend(&self, curved: [bool; 3]) -> DMatrix<f64> {
        let inner = self.degree - 1;
        let edges = Vec::from_iter((0..3).filter(|&edge| curved[edge]));
        let mut blend = DMatrix::zeros(self.len(), 3 + edges.len() * inner);
        let mut cardinals = vec![0.0; self.degree + 1];
        for (node, &[r, s]) in self.nodes.iter().enumerate() {
            let shares = [1.0 - r - s, r, s];
            (0..3).for_each(|vertex| blend[(node, vertex)] = shares[vertex]);
            for (count, &from) in edges.iter().enumerate().filter(|_| node >= 3) {
                let to = (from + 1) % 3;
                let along = 0.5 * (1.0 + shares[to] - shares[from]);
                let fading = shares[from] * shares[to] / (along * (1.0 - along));
                self.edge.cardinals(along, &mut cardinals);
                for (k, own) in self.edge.points[1..self.degree].iter().enumerate() {
                    let weight = fading * cardinals[k + 1];
                    blend[(node, 3 + count * inner + k)] = weight;
                    blend[(node, from)] -= weight * (1.0 - own);
                    blend[(node, to)] -= weight * own;
                }
            }
        }
        blend
    }

    /// The root mean square of the part of a polynomial that one of a lower degree cannot fit, given
    /// its `modes`.
    pub fn top(&self, modes: &[f64]) -> f64 {
        self.part(modes, self.degree)
    }

    /// That of its modes of one `degree`.
    pub fn part(&self, modes: &[f64], degree: usize) -> f64 {
        let all = modes.iter().zip(&self.mode_degrees);
        let part = all.filter(|&(_, &own)| own == degree);
        part.map(|(own, _)| own * own).sum::<f64>().sqrt()
    }
}

fn facets(lattice: &[[usize; 3]]) -> Vec<[usize; 3]> {
    let find = |steps: [usize; 3]| lattice.iter().position(|&own| own == steps);
    let from = |(node, &[a, b, c]): (usize, &[usize; 3])| {
        let up = || find([a.checked_sub(1)?, b, c + 1]);
        let upright = || Some([node, find([a.checked_sub(1)?, b + 1, c])?, up()?]);
        let inverted = || Some([node, up()?, find([a, b.checked_sub(1)?, c + 1])?]);
        [upright(), inverted()].into_iter().flatten()
    };
    lattice.iter().enumerate().flat_map(from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modes_are_orthonormal_and_the_nodes_give_exact_slopes() {
        for degree in 1..=MOST_DEGREE {
            let simplex = Simplex::of_degree(degree);
            let gram = &simplex.fit * &simplex.modes_at(&simplex.points)[0];
            assert!(gram.is_identity(1e-11), "degree {degree}");
            assert_eq!(simplex.facets.len(), degree * degree);

            let (power, place) = (degree as i32, [0.2, 0.3]);
            let base = |[r, s]: Xy| 0.5 + r - 2.0 * s;
            let terms = simplex.nodes.iter().zip(simplex.cardinals(place));
            let by_s: f64 = terms.map(|(&at, jet)| base(at).powi(power) * jet[2]).sum();
            let exact = -2.0 * degree as f64 * base(place).powi(power - 1);
            assert!((by_s - exact).abs() < 1e-9, "degree {degree}");
        }
    }
}
