//! Colours that stay distinct in grey and to colour-blind eyes.

use plotters::style::RGBColor;

pub(super) const INK: RGBColor = RGBColor(40, 40, 40);
/// It shows on both ends of the [`scale`].
pub(super) const MESH: RGBColor = RGBColor(165, 165, 165);
pub(super) const GRID: RGBColor = RGBColor(230, 230, 230);

/// Okabe and Ito's palette, for things that have no order.
pub(super) fn distinct(index: usize) -> RGBColor {
    const PALETTE: [(u8, u8, u8); 6] = [
        (0, 114, 178),
        (213, 94, 0),
        (0, 158, 115),
        (204, 121, 167),
        (230, 159, 0),
        (86, 180, 233),
    ];
    let (r, g, b) = PALETTE[index % PALETTE.len()];
    RGBColor(r, g, b)
}

/// The viridis scale, for a `share` from 0 to 1.
pub(super) fn scale(share: f64) -> RGBColor {
    const STOPS: [[f64; 3]; 5] = [
        [68.0, 1.0, 84.0],
        [59.0, 82.0, 139.0],
        [33.0, 145.0, 140.0],
        [94.0, 201.0, 98.0],
        [253.0, 231.0, 37.0],
    ];
    let position = share.clamp(0.0, 1.0) * 4.0;
    let stop = (position as usize).min(3);
    let [r, g, b] = [0, 1, 2].map(|c| {
        (STOPS[stop][c] + (position - stop as f64) * (STOPS[stop + 1][c] - STOPS[stop][c])) as u8
    });
    RGBColor(r, g, b)
}

/// For the `index`th of `count` lines in order. The pale end of the scale is left out, as it is
/// faint on white.
pub(super) fn ordered(index: usize, count: usize) -> RGBColor {
    scale(0.85 * index as f64 / (count.max(2) - 1) as f64)
}
