//! The shape functions of each degree, at the points where they are needed.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::numerics::bounds;
use crate::numerics::operator::Operator;
use crate::numerics::simplex::{MOST_DEGREE, Simplex, on_edge};
use crate::numerics::subdivision::GRADED_RULE;
use crate::numerics::triangles::Xy;

/// From some coefficients to a function's values at some points, and then to each of its derivatives.
#[derive(Debug)]
pub struct Table {
    pub rows: Vec<Operator>,
    pub transposed: Vec<Operator>,
}

impl Table {
    pub fn new(rows: impl IntoIterator<Item = DMatrix<f64>>) -> Arc<Self> {
        let both =
            |matrix: DMatrix<f64>| (Operator::new(matrix.transpose()), Operator::new(matrix));
        let (transposed, rows) = rows.into_iter().map(both).unzip();
        Arc::new(Self { rows, transposed })
    }
}

/// Which of a cell's edges are curved.
pub type Bulges = [bool; 3];

/// A field, and the position of each kind of cell, with their derivatives by r and s.
pub struct CellTables {
    pub field: Arc<Table>,
    shapes: [Arc<Table>; 8],
}

fn index(bulges: Bulges) -> usize {
    (0..3).map(|edge| usize::from(bulges[edge]) << edge).sum()
}

impl CellTables {
    fn new(simplex: &Simplex, blends: &[Operator; 8], points: &[Xy]) -> Self {
        let cardinals = simplex.cardinals_at(points);
        Self {
            shapes: blends
                .each_ref()
                .map(|blend| Table::new(cardinals.iter().map(|own| own * &blend.matrix))),
            field: Table::new(cardinals),
        }
    }

    pub fn shape(&self, bulges: Bulges) -> &Arc<Table> {
        &self.shapes[index(bulges)]
    }
}

pub struct Tables {
    pub simplex: &'static Simplex,
    blends: [Operator; 8],
    /// At Gauss's points within a cell, and along each edge in either direction.
    pub within: CellTables,
    pub along: [[CellTables; 2]; 3],
    graded: OnceLock<CellTables>,
    /// From the nodes of a straight edge and of a curved one, with two derivatives along it.
    pub curves: [Arc<Table>; 2],
    /// A value of its own at each point of an edge.
    pub pointwise: Arc<Table>,
    /// One value for all the points of a cell, of an edge, and of a single place.
    pub uniform: [Arc<Table>; 3],
    pub to_modes: Operator,
    pub fit: Operator,
}

impl Tables {
    /// They are made once for all.
    pub fn of_degree(degree: usize) -> &'static Self {
        static KNOWN: [OnceLock<Tables>; MOST_DEGREE] = [const { OnceLock::new() }; MOST_DEGREE];
        KNOWN[degree - 1].get_or_init(|| Self::new(Simplex::of_degree(degree)))
    }

    fn new(simplex: &'static Simplex) -> Self {
        let blends =
            from_fn(|kind| Operator::new(simplex.blend(from_fn(|edge| kind >> edge & 1 == 1))));
        let shares = Vec::from_iter(simplex.edge_rule.iter().map(|&(share, _)| share));
        let along = |edge: usize, is_reversed: bool| {
            let point = |&share: &f64| on_edge(edge, if is_reversed { 1.0 - share } else { share });
            CellTables::new(simplex, &blends, &Vec::from_iter(shares.iter().map(point)))
        };
        let curve = |simplex: &Simplex| {
            let (values, slope) = (
                simplex.edge.evaluation(&shares).matrix,
                simplex.edge.differentiation().matrix,
            );
            Table::new([values.clone(), &values * &slope, &values * &slope * &slope])
        };
        Self {
            within: CellTables::new(simplex, &blends, &simplex.points),
            along: from_fn(|edge| [along(edge, false), along(edge, true)]),
            graded: OnceLock::new(),
            curves: [curve(Simplex::of_degree(1)), curve(simplex)],
            pointwise: Table::new([DMatrix::identity(shares.len(), shares.len())]),
            uniform: [simplex.points.len(), shares.len(), 1]
                .map(|count| Table::new([DMatrix::repeat(count, 1, 1.0)])),
            to_modes: Operator::new(simplex.to_modes.clone()),
            fit: Operator::new(simplex.fit.clone()),
            blends,
            simplex,
        }
    }

    /// From the nodes that shape a cell to all of them.
    pub fn blend(&self, bulges: Bulges) -> &Operator {
        &self.blends[index(bulges)]
    }

    /// At the points of the [`GRADED_RULE`].
    pub fn graded(&self) -> &CellTables {
        self.graded
            .get_or_init(|| CellTables::new(self.simplex, &self.blends, &GRADED_RULE.0))
    }

    /// The least area at any point of a cell over the greatest, given the `nodes` that shape it.
    pub fn evenness(&self, bulges: Bulges, nodes: &[Xy]) -> f64 {
        let [x, y] =
            [0, 1].map(|axis| Vec::from_iter(nodes.iter().map(|node| node[axis] - nodes[0][axis])));
        let rows = &self.within.shape(bulges).rows;
        let [[x_r, x_s], [y_r, y_s]] = [x, y].map(|own| [1, 2].map(|row| rows[row].applied(&own)));
        let [least, most] = bounds((0..x_r.len()).map(|k| x_r[k] * y_s[k] - x_s[k] * y_r[k]));
        least / most.abs()
    }
}
