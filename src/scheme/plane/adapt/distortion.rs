//! How far a moving mesh has strayed from the one that was made.

use crate::numerics::max_abs;
use crate::numerics::triangles::{along, step, turn};
use crate::scheme::plane::Triangles;
use crate::scheme::plane::mesh::{MOST_TURN, turning};

impl Triangles {
    /// How far the mesh has gone toward needing to be renewed, which it does at 1. Also limits the next step.
    pub(super) fn distortion(&mut self) -> f64 {
        /// A mesh is renewed once a cell is this much longer one way than it was, or is folded so far, or a
        /// rim turns by this multiple of what a new one may.
        const STRETCH: f64 = 2.2;
        const EVENNESS: f64 = 0.2;
        const TURN: f64 = 1.5;
        /// With a fixed number of cells, also once one has grown or shrunk by this much more than the rest.
        const SWELLING: f64 = 3.0;
        let (mesh, mut worst, mut fastest) = (&self.layout.mesh, 0f64, 0f64);
        let first_area: f64 = mesh
            .first
            .cells
            .iter()
            .map(|own| 0.5 * turn(own.0.map(|node| mesh.places[node])))
            .sum();
        for (cell, shape) in mesh.shapes.iter().enumerate() {
            let corners = mesh.first.cells[cell].0;
            let ([a, b, c], now) = (corners.map(|node| mesh.places[node]), self.vertices(cell));
            // The gradient of the map from the first triangle to this, times twice the first area.
            let image = |axis: usize| {
                let [ab, ac] = [now[1][axis] - now[0][axis], now[2][axis] - now[0][axis]];
                [
                    ab * (c[1] - a[1]) - ac * (b[1] - a[1]),
                    ac * (b[0] - a[0]) - ab * (c[0] - a[0]),
                ]
            };
            let mean = 0.5 * (along(image(0), image(0)) + along(image(1), image(1)))
                / (turn([a, b, c]) * turn(now)).abs();
            worst = worst.max(mean.max(1.0).acosh() / STRETCH.ln());
            if self.control.tolerance.is_none() {
                worst = worst.max(
                    (turn(now) / turn([a, b, c]) * first_area / self.readings.area)
                        .ln()
                        .abs()
                        / SWELLING.ln(),
                );
            }
            if shape.nodes.len() > 3 && self.plane.moves() {
                let nodes = Vec::from_iter(shape.nodes.iter().map(|&node| self.place(node)));
                worst = worst.max(
                    mesh.tables
                        .evenness(shape.bulges, &nodes)
                        .max(f64::MIN_POSITIVE)
                        .ln()
                        / EVENNESS.ln(),
                );
            }
            let velocities = corners.map(|node| self.velocity(node));
            let rate = |axis: usize| {
                let [ab, ac] = [1, 2].map(|k| velocities[k][axis] - velocities[0][axis]);
                let [along_b, along_c] = [step(now[0], now[1]), step(now[0], now[2])];
                (ab * along_c[1] - ac * along_b[1]).hypot(ac * along_b[0] - ab * along_c[0])
                    / turn(now).abs()
            };
            fastest = fastest.max(rate(0).hypot(rate(1)));
        }
        let turns = mesh
            .rims
            .iter()
            .filter(|rim| rim.is_mobile && rim.is_curved)
            .map(|rim| turning(&mesh.arc(rim, |node| self.place(node))));
        let turned = max_abs(turns) / (TURN * MOST_TURN);
        self.control.longest_step = fastest.recip();
        worst.max(turned)
    }
}
