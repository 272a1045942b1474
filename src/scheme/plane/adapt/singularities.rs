//! Corners at which a field's slope is infinite for good.
//!
//! Near one of angle ω a field goes like r^(π/ω), or r^(π/2ω) if only one of the two sides holds its value.
//! A mesh that misses that gets the flux wrong for as
//! long as it stands, and no diffusion heals what has flowed.

use std::f64::consts::PI;

use crate::numerics::triangles::{bend, step};
use crate::problem::End;
use crate::scheme::plane::Triangles;

impl Triangles {
    pub(super) fn is_singular(&self, corner: usize, field: usize) -> bool {
        /// Below 1, as the cells' straight edges only roughly give the angle.
        const MILDEST_POWER: f64 = 0.85;
        let (mesh, plane) = (&self.layout.mesh, &*self.plane);
        let angle_in = |cell: usize| {
            let vertex = mesh.first.cells[cell]
                .0
                .iter()
                .position(|&own| own == corner)?;
            let vertices = self.vertices(cell);
            let [after, before] =
                [1, 2].map(|k| step(vertices[vertex], vertices[(vertex + k) % 3]));
            Some(bend(after, before).abs())
        };
        let cells = (0..mesh.cells.len()).filter(|&cell| mesh.cells.members[cell].has(field));
        let angle: f64 = cells.filter_map(angle_in).sum();
        let rims = mesh.rims.iter().filter(|rim| rim.ends().contains(&corner));
        let mut sides = rims.map(|rim| &plane.sides[plane.courses[rim.course].side]);
        let conditions = sides.clone().map(|side| &side.conditions[field]);
        let held = conditions
            .filter(|own| matches!(own, Some(End::Value(_))))
            .count();
        let power = if held == 1 { 0.5 * PI } else { PI } / angle;
        // A front soon rounds a corner of its own.
        power < MILDEST_POWER && !sides.all(|side| side.moves())
    }
}
