//! A tree of boxes in the plane, to find those that hold a point.

use super::triangles::Xy;

/// The least and the greatest x and y.
pub(crate) type Rectangle = [Xy; 2];

/// Each part of the list is halved by its middle entry, which holds the hull of that part.
#[derive(Clone, Debug)]
pub(crate) struct Boxes(Vec<Entry>);

#[derive(Clone, Debug)]
struct Entry {
    index: usize,
    own: Rectangle,
    hull: Rectangle,
}

pub(crate) fn hull(points: impl IntoIterator<Item = Xy>) -> Rectangle {
    let widen = |[low, high]: Rectangle, [x, y]: Xy| {
        [
            [low[0].min(x), low[1].min(y)],
            [high[0].max(x), high[1].max(y)],
        ]
    };
    points
        .into_iter()
        .fold([[f64::MAX; 2], [f64::MIN; 2]], widen)
}

/// The axis along which a rectangle is the longer.
pub(crate) fn longer_axis([low, high]: Rectangle) -> usize {
    usize::from(high[1] - low[1] > high[0] - low[0])
}

/// From a point to a rectangle, along whichever axis that is more.
fn distance([low, high]: Rectangle, [x, y]: Xy) -> f64 {
    (low[0] - x)
        .max(x - high[0])
        .max((low[1] - y).max(y - high[1]))
}

impl Boxes {
    pub fn new(boxes: impl IntoIterator<Item = Rectangle>) -> Self {
        let entry = |(index, own)| Entry {
            index,
            own,
            hull: own,
        };
        let mut entries = Vec::from_iter(boxes.into_iter().enumerate().map(entry));
        arrange(&mut entries);
        Self(entries)
    }

    /// Visits each box within some `reach` of a point. A visit gives the reach from then on, and a
    /// negative infinity ends the search.
    pub fn search(&self, point: Xy, mut reach: f64, mut visit: impl FnMut(usize) -> f64) {
        descend(&self.0, point, &mut reach, &mut visit);
    }
}

fn arrange(entries: &mut [Entry]) {
    if entries.len() < 2 {
        return;
    }
    let all = hull(entries.iter().flat_map(|entry| entry.own));
    let centre = |entry: &Entry| entry.own[0][longer_axis(all)] + entry.own[1][longer_axis(all)];
    let (before, middle, after) =
        entries.select_nth_unstable_by(entries.len() / 2, |a, b| centre(a).total_cmp(&centre(b)));
    middle.hull = all;
    arrange(before);
    arrange(after);
}

fn descend(entries: &[Entry], point: Xy, reach: &mut f64, visit: &mut impl FnMut(usize) -> f64) {
    let (before, rest) = entries.split_at(entries.len() / 2);
    let Some((middle, after)) = rest.split_first() else {
        return;
    };
    if distance(middle.hull, point) > *reach {
        return;
    }
    if distance(middle.own, point) <= *reach {
        *reach = visit(middle.index);
    }
    let axis = longer_axis(middle.hull);
    let is_before = 2.0 * point[axis] < middle.own[0][axis] + middle.own[1][axis];
    for half in if is_before {
        [before, after]
    } else {
        [after, before]
    } {
        descend(half, point, reach, visit);
    }
}
