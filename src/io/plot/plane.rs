//! Pictures in two dimensions: the fields with the mesh, and the outlines through time.

use super::overview::names;
use super::{Panel, Patch, Style, colour, thinned};
use crate::numerics::triangles::{Xy, extent};
use crate::numerics::{Rounded, bounds};
use crate::solution::{Snapshot, Surface};

/// A row of times for each group of fields, and then the outlines if they move.
pub(super) fn overview(snapshots: &[Snapshot]) -> Vec<Panel> {
    const MOST_ROWS: usize = 3;
    const TIMES: usize = 3;
    let shown = Vec::from_iter(thinned(snapshots, TIMES));
    let groups = groups(&snapshots[0]);
    let rows = groups.iter().take(MOST_ROWS);
    let mut panels = Vec::from_iter(rows.flat_map(|group| surfaces(&shown, group)));
    let shapes = Vec::from_iter(
        snapshots
            .iter()
            .filter_map(|own| Some((own.t(), own.surface()?))),
    );
    panels.extend(outlines(&shapes));
    panels
}

/// Fields that live in different cells, as the phases of one material do, are drawn together.
pub(super) fn groups(first: &Snapshot) -> Vec<Vec<usize>> {
    let cells = first
        .patchwork()
        .map_or(&[][..], |own| &own.curved.cells.members);
    let overlap = |a: usize, b: usize| cells.iter().any(|own| own.has(a) && own.has(b));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for field in 0..first.fields().len() {
        match groups
            .iter_mut()
            .find(|group| group.iter().all(|&own| !overlap(own, field)))
        {
            Some(group) => group.push(field),
            None => groups.push(vec![field]),
        }
    }
    groups
}

fn to_scale(title: String) -> Panel {
    Panel {
        is_to_scale: true,
        ..Panel::new(title, "x", "y")
    }
}

/// The mesh and a `group` of fields at several times, all to one scale.
pub(super) fn surfaces(snapshots: &[&Snapshot], group: &[usize]) -> Vec<Panel> {
    /// Finer meshes would hide the field.
    const MOST_EDGES: usize = 10_000;
    /// Across the picture.
    const TILES: f64 = 70.0;
    let shown = snapshots
        .iter()
        .filter_map(|&own| Some((own, own.surface()?)));
    let nodes = Vec::from_iter(shown.clone().flat_map(|own| own.1.nodes()).copied());
    let [across, up] = [0, 1].map(|axis| extent(&nodes, axis));
    let size = (across[1] - across[0]).max(up[1] - up[0]) / TILES;
    let panel = |(snapshot, surface): (&Snapshot, &Surface)| {
        let (name, t) = (names(snapshot, group), Rounded(snapshot.t, 4));
        let mut panel = to_scale(format!("{name} at t = {t}"));
        let fields = group.iter().map(|&field| &snapshot.fields[field]);
        panel.colour_range = bounds(fields.flat_map(|own| [own.min(), own.max()]));
        let tiles = group.iter().flat_map(|&field| surface.tiles(field, size));
        panel.patches.extend(tiles.map(|(corners, value)| Patch {
            corners: corners.into(),
            value,
        }));
        let edges = surface.cell_edges();
        for edge in edges.iter().filter(|_| edges.len() <= MOST_EDGES) {
            let places = edge.iter().map(|&node| surface.nodes()[node]);
            panel.add("", Style::Thread, colour::MESH, places);
        }
        (surface.outline().into_iter())
            .for_each(|line| panel.add("", Style::Line, colour::INK, line));
        panel.covered = vec![[across[0], up[0]], [across[1], up[1]]];
        panel
    };
    shown.map(panel).collect()
}

/// Unless they stay as they are.
fn outlines(shapes: &[(f64, &Surface)]) -> Option<Panel> {
    const MOST_TIMES: usize = 11;
    /// Of the domain: about a pixel.
    const VISIBLE: f64 = 3e-3;
    let (first, shown) = (shapes.first()?.1, thinned(shapes, MOST_TIMES));
    let has_moved = |&place: &Xy| first.distance_to_boundary(place) > VISIBLE * first.area().sqrt();
    let mut on_sides = shown
        .clone()
        .flat_map(|(_, own)| own.boundary().iter().map(|edge| own.nodes()[edge[0]]));
    on_sides.find(has_moved)?;
    let mut panel = to_scale("Outlines".into());
    for (index, (t, surface)) in shown.clone().enumerate() {
        let (mut label, colour) = (
            format!("t = {}", Rounded(*t, 3)),
            colour::ordered(index, shown.clone().count()),
        );
        for line in surface.outline() {
            panel.add(std::mem::take(&mut label), Style::Line, colour, line);
        }
    }
    Some(panel)
}
