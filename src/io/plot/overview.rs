//! The picture of one run: profiles, ends, node paths, and the field in space and time.

use std::collections::BTreeMap;

use super::{Figure, Panel, Patch, Style, colour, thinned};
use crate::numerics::bounds;
use crate::numerics::geometry::Side;
use crate::numerics::triangles::{extent, sides};
use crate::numerics::{Rounded, evenly_spaced};
use crate::solution::{Snapshot, Solution, Surface};

const MOST_FIELDS: usize = 6;

pub(crate) fn overview(title: &str, solution: &Solution) -> Figure {
    if solution.last().surface().is_some() {
        return Figure {
            title: title.into(),
            panels: surfaces(solution.snapshots()),
        };
    }
    let frames = if solution.frames.len() > solution.snapshots.len() {
        &solution.frames
    } else {
        &solution.snapshots
    };
    let fields = solution.last().fields().len();
    let mut panels: Vec<_> = (0..fields.min(MOST_FIELDS))
        .map(|field| profiles(solution.snapshots(), field))
        .collect();
    panels.extend([ends(frames), node_paths(frames)]);
    panels.extend((0..if fields == 2 { 2 } else { 1 }).map(|field| space_time(frames, field)));
    Figure {
        title: title.into(),
        panels,
    }
}

fn profiles(snapshots: &[Snapshot], field: usize) -> Panel {
    let name = snapshots[0].fields[field].name();
    let mut panel = Panel::new(format!("Profiles of {name}"), "x", name);
    let shown = thinned(snapshots, 6);
    for (index, snapshot) in shown.clone().enumerate() {
        let (label, colour) = (
            format!("t = {}", Rounded(snapshot.t, 4)),
            colour::ordered(index, shown.clone().count()),
        );
        panel.add(
            label,
            Style::Line,
            colour,
            thinned(&snapshot.fields[field].points(), 2000).copied(),
        );
    }
    panel
}

fn ends(frames: &[Snapshot]) -> Panel {
    let mut panel = Panel::new("Ends of the domain", "t", "x");
    let moves = |side: Side| {
        frames
            .iter()
            .any(|frame| frame.end(side) != frames[0].end(side))
    };
    for side in Side::BOTH
        .into_iter()
        .filter(|&side| moves(side) || !Side::BOTH.into_iter().any(moves))
    {
        panel.add(
            side.name(),
            Style::Line,
            colour::distinct(1 - side as usize),
            frames.iter().map(|frame| [frame.t, frame.end(side)]),
        );
    }
    panel
}

fn node_paths(frames: &[Snapshot]) -> Panel {
    const MOST_PATHS: usize = 40;
    if !frames[0].labels.is_empty() {
        return adapting_paths(frames);
    }
    let cells = frames[0].nodes.len() - 1;
    let stride = cells.div_ceil(MOST_PATHS);
    let title = if stride == 1 {
        "Node paths".into()
    } else {
        format!("Node paths (one in {stride})")
    };
    let mut panel = Panel::new(title, "x", "t");
    for node in (0..cells).step_by(stride).chain([cells]) {
        panel.add(
            "",
            Style::Hairline,
            colour::distinct(0),
            frames.iter().map(|frame| [frame.nodes[node], frame.t]),
        );
    }
    panel
}

/// A path begins where a cell is halved, and ends where two are merged.
fn adapting_paths(frames: &[Snapshot]) -> Panel {
    let mut panel = Panel::new("Node paths, as cells split and merge", "x", "t");
    let mut paths: BTreeMap<u64, Vec<[f64; 2]>> = BTreeMap::new();
    for (index, frame) in frames.iter().enumerate() {
        // Each frame stands for the time until half way to its neighbours.
        let halfway = |other: usize| 0.5 * (frame.t + frames.get(other).unwrap_or(frame).t);
        let mut before = std::mem::take(&mut paths);
        for (label, &x) in frame.labels.iter().zip(&frame.nodes) {
            let mut path = before
                .remove(&label.to_bits())
                .unwrap_or_else(|| vec![[x, halfway(index.wrapping_sub(1))]]);
            path.push([x, frame.t]);
            paths.insert(label.to_bits(), path);
        }
        for mut path in before.into_values() {
            path.push([path[path.len() - 1][0], halfway(index.wrapping_sub(1))]);
            panel.add("", Style::Hairline, colour::distinct(0), path);
        }
    }
    paths
        .into_values()
        .for_each(|path| panel.add("", Style::Hairline, colour::distinct(0), path));
    panel
}

/// Each frame is a strip. Neighbouring columns of one shade are merged, which keeps an SVG small.
fn space_time(frames: &[Snapshot], field: usize) -> Panel {
    const COLUMNS: usize = 300;
    const SHADES: f64 = 40.0;
    let mut panel = Panel::new(
        format!("{} in space and time", frames[0].fields[field].name()),
        "x",
        "t",
    );
    let frames: Vec<_> = thinned(frames, 300).collect();
    let edges = evenly_spaced([0.0, 1.0], COLUMNS);
    let place = |frame: &Snapshot, share: f64| frame.left() + share * frame.width();
    let sample = |frame: &&Snapshot| {
        edges
            .windows(2)
            .map(|edge| {
                frame.fields[field]
                    .curve
                    .value(place(frame, 0.5 * (edge[0] + edge[1])))
            })
            .collect()
    };
    let rows: Vec<Vec<f64>> = frames.iter().map(sample).collect();
    let [low, high] = bounds(rows.iter().flatten().copied());
    panel.colour_range = [low, high];
    let shade = |u: f64| {
        if high > low {
            low + (high - low) * ((u - low) / (high - low) * SHADES).round() / SHADES
        } else {
            low
        }
    };
    for (index, row) in rows.iter().enumerate().take(frames.len() - 1) {
        // Patches overlap those drawn after them, or the seams would show.
        let (now, next) = (frames[index], frames[(index + 2).min(frames.len() - 1)]);
        let mut start = 0;
        for run in row.chunk_by(|&a, &b| shade(a) == shade(b)) {
            let (from, to) = (edges[start], edges[(start + run.len() + 1).min(COLUMNS)]);
            let corners = [(now, from), (now, to), (next, to), (next, from)]
                .map(|(frame, share)| [place(frame, share), frame.t]);
            panel.patches.push(Patch {
                corners: corners.into(),
                value: shade(run[0]),
            });
            start += run.len();
        }
    }
    panel
}

/// The mesh and the field at several times, all to one scale.
fn surfaces(snapshots: &[Snapshot]) -> Vec<Panel> {
    const MOST_DRAWN_TRIANGLES: usize = 7000;
    let shown = thinned(snapshots, 6).filter_map(|snapshot| Some((snapshot, snapshot.surface()?)));
    let all_nodes: Vec<[f64; 2]> = shown
        .clone()
        .flat_map(|(_, surface)| surface.nodes())
        .copied()
        .collect();
    let [across, up] = [0, 1].map(|axis| extent(&all_nodes, axis));
    let panel = |(snapshot, surface): (&Snapshot, &Surface)| {
        let (field, place) = (&snapshot.fields[0], |node: usize| surface.nodes()[node]);
        let title = format!("{} at t = {}", field.name(), Rounded(snapshot.t, 4));
        let mut panel = Panel {
            is_to_scale: true,
            colour_range: [0.0, field.max()],
            ..Panel::new(title, "x", "y")
        };
        for &triangle in surface.triangles() {
            let value = triangle
                .iter()
                .map(|&node| surface.values()[node])
                .sum::<f64>()
                / 3.0;
            panel.patches.push(Patch {
                corners: triangle.map(place).into(),
                value,
            });
        }
        // Finer meshes would hide the field.
        let edges = surface
            .triangles()
            .iter()
            .flat_map(|&triangle| sides(triangle))
            .filter(|[from, to]| from < to);
        for edge in edges.filter(|_| surface.triangles().len() <= MOST_DRAWN_TRIANGLES) {
            panel.add("", Style::Thread, colour::INK, edge.map(place));
        }
        // Lines of one point draw nothing, but make the axes cover every time.
        [0, 1]
            .into_iter()
            .for_each(|k| panel.add("", Style::Thread, colour::INK, [[across[k], up[k]]]));
        panel
    };
    shown.map(panel).collect()
}
