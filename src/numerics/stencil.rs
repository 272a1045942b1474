//! Small difference formulas on uneven points.

/// The value and slope at z = 0 of the parabola through three points (z, w).
pub(crate) fn parabola_at_zero(z: [f64; 3], w: [f64; 3]) -> (f64, f64) {
    let first = (w[1] - w[0]) / (z[1] - z[0]);
    let second = ((w[2] - w[1]) / (z[2] - z[1]) - first) / (z[2] - z[0]);
    (
        w[0] - z[0] * (first - z[1] * second),
        first - (z[0] + z[1]) * second,
    )
}

/// The slope at z = 0 of the parabola through the origin and the first two points (z, w).
pub(crate) fn slope_from_origin(z: [f64; 3], w: [f64; 2]) -> f64 {
    parabola_at_zero([0.0, z[0], z[1]], [0.0, w[0], w[1]]).1
}

/// The value at a node between two cells of widths `h`, interpolated from `values` at their
/// centres.
pub(crate) fn inverse_width_mean(h: [f64; 2], values: [f64; 2]) -> f64 {
    (values[0] * h[1] + values[1] * h[0]) / (h[0] + h[1])
}
