//! The picture of one run: profiles, boundaries, node paths, the field in space and time, and the
//! reports.

use std::collections::BTreeMap;

use super::{Figure, Panel, Patch, Style, colour, plane, thinned};
use crate::numerics::bounds;
use crate::numerics::{Rounded, evenly_spaced};
use crate::solution::{NumberKind, Profile, Snapshot};

const MOST_FIELDS: usize = 6;
const MOST_NUMBERS: usize = 6;

pub(crate) fn overview(title: &str, snapshots: &[Snapshot], frames: &[Snapshot]) -> Figure {
    let frames = if frames.len() > snapshots.len() {
        frames
    } else {
        snapshots
    };
    let mut panels = match snapshots[0].surface() {
        Some(_) => plane::overview(snapshots),
        None => along_a_line(snapshots, frames),
    };
    let last = &snapshots[snapshots.len() - 1];
    let numbers = (0..last.numbers.len()).filter(|&index| {
        matches!(
            last.numbers[index].kind,
            NumberKind::Variable | NumberKind::Report
        )
    });
    panels.extend(
        numbers
            .take(MOST_NUMBERS)
            .map(|index| history(frames, index)),
    );
    Figure {
        title: title.into(),
        panels,
    }
}

fn along_a_line(snapshots: &[Snapshot], frames: &[Snapshot]) -> Vec<Panel> {
    let chains = chains(&snapshots[0]);
    let view = Snapshot::view(snapshots).unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let mut panels: Vec<_> = chains
        .iter()
        .take(MOST_FIELDS)
        .map(|chain| profiles(snapshots, chain, view))
        .collect();
    let has_boundary = snapshots[0].left().is_finite()
        || snapshots[0].right().is_finite()
        || chains.iter().any(|own| own.len() > 1);
    panels.extend(has_boundary.then(|| boundaries(frames)));
    panels.push(node_paths(frames, view));
    panels.extend(
        chains
            .iter()
            .take(if chains.len() == 2 { 2 } else { 1 })
            .map(|chain| space_time(frames, chain, view)),
    );
    panels
}

/// Fields that follow on from each other across interfaces, as the phases of one material do, are
/// drawn together.
pub(super) fn chains(first: &Snapshot) -> Vec<Vec<usize>> {
    let ends = |field: usize| first.fields[field].curve.ends();
    let mut order: Vec<usize> = (0..first.fields().len()).collect();
    order.sort_by(|&a, &b| ends(a)[0].total_cmp(&ends(b)[0]));
    let mut chains: Vec<Vec<usize>> = Vec::new();
    for field in order {
        match chains
            .iter_mut()
            .find(|chain| ends(chain[chain.len() - 1])[1] == ends(field)[0])
        {
            Some(chain) => chain.push(field),
            None => chains.push(vec![field]),
        }
    }
    chains
}

pub(super) fn names(snapshot: &Snapshot, chain: &[usize]) -> String {
    chain
        .iter()
        .map(|&field| snapshot.fields[field].name())
        .collect::<Vec<_>>()
        .join(" | ")
}

/// Where a field is drawn from and to. Toward an infinite end, that is the edge of the `view`.
fn drawn_ends(field: &Profile, view: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|end| {
        if field.curve.is_endless[end] {
            view[end]
        } else {
            field.curve.ends()[end]
        }
    })
}

pub(super) fn drawn_points(field: &Profile, view: [f64; 2]) -> Vec<[f64; 2]> {
    let ([left, right], mut points) = (drawn_ends(field, view), field.points());
    if field.curve.is_endless != [false; 2] {
        points.retain(|&[x, _]| left < x && x < right);
        points.insert(0, [left, field.curve.value(left)]);
        points.push([right, field.curve.value(right)]);
    }
    points
}

fn profiles(snapshots: &[Snapshot], chain: &[usize], view: [f64; 2]) -> Panel {
    let name = names(&snapshots[0], chain);
    let mut panel = Panel::new(format!("Profiles of {name}"), "x", &name);
    let shown = thinned(snapshots, 6);
    for (index, snapshot) in shown.clone().enumerate() {
        let (mut label, colour) = (
            format!("t = {}", Rounded(snapshot.t, 4)),
            colour::ordered(index, shown.clone().count()),
        );
        for &field in chain {
            panel.add(
                std::mem::take(&mut label),
                Style::Line,
                colour,
                thinned(&drawn_points(&snapshot.fields[field], view), 2000).copied(),
            );
        }
    }
    panel
}

fn boundaries(frames: &[Snapshot]) -> Panel {
    let interfaces = frames[0]
        .numbers_of(NumberKind::Interface)
        .map(|interface| interface.name.as_str());
    let names: Vec<&str> = ["left"]
        .into_iter()
        .chain(interfaces)
        .chain(["right"])
        .collect();
    let mut panel = Panel::new(
        if names.len() > 2 {
            "Boundaries"
        } else {
            "Ends of the domain"
        },
        "t",
        "x",
    );
    let is_finite = |boundary: usize| {
        let ends = [(0, frames[0].left()), (names.len() - 1, frames[0].right())];
        !ends
            .iter()
            .any(|&(end, x)| end == boundary && x.is_infinite())
    };
    let moves = |boundary: usize| {
        is_finite(boundary)
            && frames
                .iter()
                .any(|frame| frame.position(boundary) != frames[0].position(boundary))
    };
    let shows_all = names.len() > 2 || !(0..names.len()).any(moves);
    for (boundary, name) in names
        .iter()
        .enumerate()
        .filter(|&(boundary, _)| (shows_all && is_finite(boundary)) || moves(boundary))
    {
        panel.add(
            *name,
            Style::Line,
            colour::distinct(names.len() - 1 - boundary),
            frames
                .iter()
                .map(|frame| [frame.t, frame.position(boundary)]),
        );
    }
    panel
}

/// A variable or a report, with a gap wherever it has no value.
fn history(frames: &[Snapshot], index: usize) -> Panel {
    let name = &frames[0].numbers[index].name;
    let mut panel = Panel::new(name, "t", name);
    // At the very start, a flux may be all but infinite.
    let points: Vec<[f64; 2]> = frames[usize::from(frames.len() > 2)..]
        .iter()
        .map(|frame| [frame.t, frame.numbers[index].value])
        .collect();
    for part in points
        .split(|[_, value]| !value.is_finite())
        .filter(|part| !part.is_empty())
    {
        panel.add("", Style::Line, colour::distinct(0), part.iter().copied());
    }
    panel
}

fn node_paths(frames: &[Snapshot], view: [f64; 2]) -> Panel {
    const MOST_PATHS: usize = 40;
    if !frames[0].labels.is_empty() {
        return adapting_paths(frames, view);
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
fn adapting_paths(frames: &[Snapshot], [left, right]: [f64; 2]) -> Panel {
    let mut panel = Panel::new("Node paths, as cells split and merge", "x", "t");
    let mut paths: BTreeMap<u64, Vec<[f64; 2]>> = BTreeMap::new();
    for (index, frame) in frames.iter().enumerate() {
        // Each frame stands for the time until half way to its neighbours.
        let halfway = |other: usize| 0.5 * (frame.t + frames.get(other).unwrap_or(frame).t);
        let mut before = std::mem::take(&mut paths);
        for (label, &x) in
            (frame.labels.iter().zip(&frame.nodes)).filter(|(_, x)| (left..=right).contains(*x))
        {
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
fn space_time(frames: &[Snapshot], chain: &[usize], view: [f64; 2]) -> Panel {
    const COLUMNS: usize = 300;
    const SHADES: f64 = 40.0;
    let mut panel = Panel::new(
        format!("{} in space and time", names(&frames[0], chain)),
        "x",
        "t",
    );
    let frames: Vec<_> = thinned(frames, 300).collect();
    let edges = evenly_spaced([0.0, 1.0], COLUMNS);
    let place = |frame: &Snapshot, field: usize, share: f64| {
        let [left, right] = drawn_ends(&frame.fields[field], view);
        left + share * (right - left)
    };
    let sample = |frame: &Snapshot, field: usize| {
        Vec::from_iter(edges.windows(2).map(|edge| {
            frame.fields[field]
                .curve
                .value(place(frame, field, 0.5 * (edge[0] + edge[1])))
        }))
    };
    let strips = (0..frames.len()).flat_map(|index| chain.iter().map(move |&field| (index, field)));
    let strips: Vec<_> = strips
        .filter(|&(index, field)| !frames[index].fields[field].curve.is_empty())
        .map(|(index, field)| (index, field, sample(frames[index], field)))
        .collect();
    let [low, high] = bounds(strips.iter().flat_map(|(.., row)| row).copied());
    panel.colour_range = [low, high];
    let shade = |u: f64| {
        if high > low {
            low + (high - low) * ((u - low) / (high - low) * SHADES).round() / SHADES
        } else {
            low
        }
    };
    for &(index, field, ref row) in &strips {
        // Patches overlap those drawn after them, or the seams would show.
        let mut later = frames[index..]
            .iter()
            .take(3)
            .filter(|frame| !frame.fields[field].curve.is_empty());
        let (now, Some(&next)) = (frames[index], later.next_back()) else {
            continue;
        };
        let mut start = 0;
        for run in row.chunk_by(|&a, &b| shade(a) == shade(b)) {
            let (from, to) = (edges[start], edges[(start + run.len() + 1).min(COLUMNS)]);
            let corners = [(now, from), (now, to), (next, to), (next, from)]
                .map(|(frame, share)| [place(frame, field, share), frame.t]);
            panel.patches.push(Patch {
                corners: corners.into(),
                value: shade(run[0]),
            });
            start += run.len();
        }
    }
    draw_tracked_edges(&mut panel, &frames);
    panel
}

/// A line begins at a birth, and ends at a merge.
fn draw_tracked_edges(panel: &mut Panel, frames: &[&Snapshot]) {
    let edges = Vec::from_iter(frames.iter().map(|frame| (frame.t, frame.tracked_edges())));
    for pair in edges.windows(2) {
        // Each edge of the frame that has more goes on to its partner in the other, or stays put.
        let [more, fewer] = if pair[0].1.len() >= pair[1].1.len() {
            [&pair[0], &pair[1]]
        } else {
            [&pair[1], &pair[0]]
        };
        let nearest = |x: f64, among: &[f64]| {
            among
                .iter()
                .copied()
                .min_by(|a, b| (a - x).abs().total_cmp(&(b - x).abs()))
        };
        for &x in &more.1 {
            let partner = nearest(x, &fewer.1).filter(|&other| nearest(other, &more.1) == Some(x));
            panel.add(
                "",
                Style::Line,
                colour::INK,
                [[x, more.0], [partner.unwrap_or(x), fewer.0]],
            );
        }
    }
}
