//! A moving picture of one run: its profiles with the nodes on them, or its surface with the mesh.

use std::io::{self, Write};

use rayon::prelude::*;

use super::overview::{chains, drawn_points, names};
use super::{Figure, Panel, Style, colour, plane, thinned};
use crate::numerics::{Rounded, bounds, evenly_spaced};
use crate::solution::{Snapshot, Solution};

const FRAMES: usize = 60;
/// In hundredths of a second.
const DELAY: u16 = 8;

/// As a GIF. A run that has not kept its fields at every time shows its outputs.
pub(crate) fn write_animation(
    out: &mut dyn Write,
    title: &str,
    solution: &Solution,
) -> io::Result<()> {
    /// Of the pixels, one in so many chooses the palette.
    const SAMPLING: i32 = 10;
    let outputs = solution.snapshots();
    let times = evenly_spaced([outputs[0].t(), solution.last().t()], FRAMES - 1);
    let frames: Option<Vec<Snapshot>> = times.into_iter().map(|t| solution.at(t)).collect();
    let frames = frames.unwrap_or_else(|| thinned(outputs, FRAMES).cloned().collect());
    let figures = figures(title, &frames, Snapshot::view(outputs));
    let (width, height) = figures[0].size();
    let (width, height) = (width as u16, height as u16);
    let picture = |figure: &Figure| {
        let frame = gif::Frame::from_rgb_speed(width, height, &figure.pixels()?, SAMPLING);
        Ok(gif::Frame {
            delay: DELAY,
            ..frame
        })
    };
    let pictures = figures
        .par_iter()
        .map(picture)
        .collect::<io::Result<Vec<_>>>()?;
    let mut encoder = gif::Encoder::new(out, width, height, &[]).map_err(io::Error::other)?;
    encoder
        .set_repeat(gif::Repeat::Infinite)
        .map_err(io::Error::other)?;
    (pictures.iter()).try_for_each(|own| encoder.write_frame(own).map_err(io::Error::other))
}

fn figures(title: &str, frames: &[Snapshot], view: Option<[f64; 2]>) -> Vec<Figure> {
    const MOST_PANELS: usize = 3;
    let figure = |panels| Figure {
        title: title.into(),
        panels,
    };
    let mut figures = Vec::from_iter(frames.iter().map(|_| figure(Vec::new())));
    if frames[0].surface().is_some() {
        for group in plane::groups(&frames[0]).iter().take(MOST_PANELS) {
            let panels = plane::surfaces(&Vec::from_iter(frames), group);
            (figures.iter_mut().zip(panels)).for_each(|(figure, own)| figure.panels.push(own));
        }
        return figures;
    }
    let view = view.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    for chain in chains(&frames[0]).iter().take(MOST_PANELS) {
        let panels = Vec::from_iter(frames.iter().map(|frame| profile(frame, chain, view)));
        let points = || {
            panels
                .iter()
                .flat_map(|own| &own.series)
                .flat_map(|own| &own.points)
        };
        let [across, up] = [0, 1].map(|axis| bounds(points().map(|point| point[axis])));
        for (figure, panel) in figures.iter_mut().zip(panels) {
            let covered = vec![[across[0], up[0]], [across[1], up[1]]];
            figure.panels.push(Panel { covered, ..panel });
        }
    }
    figures
}

fn profile(frame: &Snapshot, chain: &[usize], view: [f64; 2]) -> Panel {
    const MOST_NODES: usize = 100;
    let name = names(frame, chain);
    let mut panel = Panel::new(
        format!("{name} at t = {}", Rounded(frame.t(), 4)),
        "x",
        &name,
    );
    let shown = Vec::from_iter(
        frame
            .nodes()
            .iter()
            .copied()
            .filter(|x| (view[0]..=view[1]).contains(x)),
    );
    let mut nodes = Vec::new();
    for (index, field) in chain
        .iter()
        .map(|&field| &frame.fields()[field])
        .enumerate()
    {
        panel.add(
            "",
            Style::Line,
            colour::distinct(index),
            drawn_points(field, view),
        );
        nodes.extend(thinned(&shown, MOST_NODES).filter_map(|&x| Some([x, field.value(x)?])));
    }
    panel.add("nodes", Style::Dots, colour::INK, nodes);
    panel
}
