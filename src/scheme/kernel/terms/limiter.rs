//! Lines within the cells of the staggered scheme that make no new extrema.

use crate::numerics::geometry::Side;

/// Van Leer's slope in a cell: the harmonic mean of the secants, or zero at an extremum.
fn slope(u: &[f64], h: &[f64], cell: usize) -> f64 {
    let (before, after) = (u[cell] - u[cell - 1], u[cell + 1] - u[cell]);
    if before * after <= 0.0 {
        return 0.0;
    }
    4.0 * before * after / (before * (h[cell] + h[cell + 1]) + after * (h[cell - 1] + h[cell]))
}

/// The slope in an end cell, which has a neighbour on one side only: the gentler of the two nearest
/// secants.
fn end_slope(u: &[f64], h: &[f64], side: Side) -> f64 {
    if u.len() < 3 {
        return 0.0;
    }
    let ([a, b, c], [ha, hb, hc]) = (side.nearest(u), side.nearest(h));
    let (near, far) = (2.0 * (a - b) / (ha + hb), 2.0 * (b - c) / (hb + hc));
    if near * far > 0.0 {
        side.outward() * near.abs().min(far.abs()).copysign(near)
    } else {
        0.0
    }
}

/// The value at an end, on that line. It keeps the sign of its cell.
pub fn at_end(u: &[f64], h: &[f64], side: Side) -> f64 {
    let ([own], [width]) = (side.nearest(u), side.nearest(h));
    let value = own + side.outward() * 0.5 * width * end_slope(u, h, side);
    if value * own < 0.0 { 0.0 } else { value }
}

/// The values to the left and to the right of each inner edge, kept between those of its two cells.
/// The end cells are level unless they `lean`.
pub fn beside_edges(u: &[f64], h: &[f64], lean: bool, [left, right]: [&mut [f64]; 2]) {
    let at_end = |side: Side| if lean { end_slope(u, h, side) } else { 0.0 };
    let mut before = at_end(Side::Left);
    for (edge, (left, right)) in left.iter_mut().zip(right).enumerate() {
        let after = if edge + 2 < u.len() {
            slope(u, h, edge + 1)
        } else {
            at_end(Side::Right)
        };
        let (low, high) = (u[edge].min(u[edge + 1]), u[edge].max(u[edge + 1]));
        *left = (u[edge] + 0.5 * h[edge] * before).max(low).min(high);
        *right = (u[edge + 1] - 0.5 * h[edge + 1] * after).max(low).min(high);
        before = after;
    }
}

/// The share of an advective flux to take upwind. A central flux is monotone while the cell's
/// Péclet number P = speed·h/D is at most 2; beyond that, the share 1 - 2/P makes it so.
pub fn upwind_share(speed: f64, width: f64, diffusivity: f64) -> f64 {
    if speed * width > 2.0 * diffusivity {
        1.0 - 2.0 * diffusivity / (speed * width)
    } else {
        0.0
    }
}

/// The mean of a cell's edges, unless that is far from the cell's `own` value. The cell is then
/// wider than the length over which the field decays, and only its own value keeps the field's
/// sign. Differences below `slight` do not count.
pub fn mean(of_edges: f64, own: f64, slight: f64) -> f64 {
    let gap = of_edges - own;
    of_edges - gap.powi(3) / (gap.powi(2) + own.powi(2) + slight.powi(2))
}
