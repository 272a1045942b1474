//! Joins the sides end to end, and finds which fields lie on either hand of each.

use super::{Path, PlaneSide};
use crate::numerics::boxes::{Rectangle, hull};
use crate::numerics::triangles::{Xy, along, bend, between, crossing, distance, step, turn, unit};
use crate::numerics::{Rounded, evenly_spaced};
use crate::problem::{InputError, refuse};

/// Some of a model's fields, each as a bit.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    serde::Serialize,
    serde::Deserialize,
)]
pub(crate) struct Fields(pub u64);

impl Fields {
    pub fn has(self, field: usize) -> bool {
        self.0 >> field & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Those that are among just one of the two.
    pub fn toggled(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let count = u64::BITS - self.0.leading_zeros();
        (0..count as usize).filter(move |&field| self.has(field))
    }
}

impl FromIterator<usize> for Fields {
    fn from_iter<I: IntoIterator<Item = usize>>(fields: I) -> Self {
        Self(fields.into_iter().fold(0, |bits, field| bits | 1 << field))
    }
}

/// A smooth part of a side, which runs so that the side's normal points to its right.
#[derive(Clone)]
pub(crate) struct Course {
    pub side: usize,
    path: Path,
    is_reversed: bool,
    /// The joints at its start and its end, and by how much its path misses them.
    pub joints: [usize; 2],
    misses: [Xy; 2],
    /// On its left and on its right.
    pub beside: [Fields; 2],
}

impl Course {
    pub fn at(&self, s: f64) -> Xy {
        let s = if self.is_reversed { 1.0 - s } else { s };
        let ([x, y], miss) = (self.path.at(s), between(self.misses[0], self.misses[1], s));
        [x + miss[0], y + miss[1]]
    }

    /// The derivative of that.
    pub fn tangent(&self, s: f64) -> Xy {
        /// Near the cube root of ε, at which a central difference errs least.
        const NUDGE: f64 = 4e-6;
        let nudge = if self.is_straight() { 1.0 } else { NUDGE };
        let difference =
            |[from, to]: [f64; 2]| step(self.at(from), self.at(to)).map(|own| own / (to - from));
        // A formula may have no value beyond its end.
        let spans = [[s - nudge, s + nudge], [s, s + nudge], [s - nudge, s]];
        let mut differences = spans.into_iter().map(difference);
        differences
            .find(|own| along(*own, *own).is_finite())
            .unwrap_or([f64::NAN; 2])
    }

    /// The parameter of the point that is nearest to a `place`, from a `guess`.
    pub fn nearest(&self, place: Xy, guess: f64) -> f64 {
        /// Each gains as many digits as the place is near, beside the radius of curvature.
        const MOST_STEPS: usize = 12;
        let mut s = guess;
        for _ in 0..MOST_STEPS {
            let tangent = self.tangent(s);
            let change = along(step(self.at(s), place), tangent) / along(tangent, tangent);
            s += change;
            if change.abs() < 1e-11 {
                break;
            }
        }
        s
    }

    pub fn is_straight(&self) -> bool {
        self.path.is_straight()
    }

    /// The fields that end at it.
    pub fn bounded(&self) -> Fields {
        self.beside[0].toggled(self.beside[1])
    }

    /// Whether it lies along x = 0.
    pub fn is_on_axis(&self) -> bool {
        let ([from, to], middle) = ([0.0, 1.0].map(|s| self.at(s)), self.at(0.3));
        [from, middle, to]
            .iter()
            .all(|[x, _]| x.abs() <= JOINING * distance(from, to))
    }

    /// Enough points to stand for it in a search.
    pub fn polyline(&self) -> Vec<Xy> {
        const PARTS: usize = 240;
        let shares = evenly_spaced([0.0, 1.0], if self.is_straight() { 1 } else { PARTS });
        shares.into_iter().map(|s| self.at(s)).collect()
    }

    fn reverse(&mut self) {
        self.is_reversed = !self.is_reversed;
        self.joints.reverse();
        self.beside.reverse();
    }
}

/// Ends that lie within this share of the outline's size are meant to meet.
const JOINING: f64 = 1e-6;

pub(in crate::problem) struct Outline {
    pub courses: Vec<Course>,
    pub joints: Vec<Xy>,
    pub extent: Rectangle,
    pub area: f64,
}

pub(super) fn shown(place: Xy) -> String {
    let [x, y] = place.map(|own| Rounded(own, 6));
    format!("(x, y) = ({x}, {y})")
}

/// Joins some `paths`, each of a side. `bounded` gives the fields that each side bounds, and `names` theirs.
pub(in crate::problem) fn join(
    paths: Vec<(usize, Path)>,
    sides: &[PlaneSide],
    bounded: &[Fields],
    names: &[String],
) -> Result<Outline, InputError> {
    let course = |(side, path)| Course {
        side,
        path,
        is_reversed: false,
        joints: [0; 2],
        misses: [[0.0; 2]; 2],
        beside: Default::default(),
    };
    let mut courses = Vec::from_iter(paths.into_iter().map(course));
    for course in &courses {
        let (points, key) = (
            course.polyline(),
            format!("sides.{}", sides[course.side].name),
        );
        if !points.as_flattened().iter().all(|own| own.is_finite()) {
            refuse!(key, "its x and y must be finite for every s from 0 to 1");
        }
        if let Some(pair) = points.windows(2).find(|pair| pair[0] == pair[1]) {
            refuse!(
                key,
                "it stands still at {}; give each point once",
                shown(pair[0])
            );
        }
    }
    let extent = hull(courses.iter().flat_map(Course::polyline));
    let joints = find_joints(&mut courses, JOINING * distance(extent[0], extent[1]));
    merge_lines(&mut courses, &joints);
    require_closed(&courses, &joints, sides, bounded, names)?;
    let polylines = Vec::from_iter(courses.iter().map(Course::polyline));
    require_apart(&courses, &polylines, sides)?;
    let area = orient(&mut courses, &polylines, bounded);
    if let Some(stray) = courses.iter().find(|own| own.beside[0].is_empty()) {
        refuse!(
            format!("sides.{}", sides[stray.side].name),
            "no field lies beside it at {}; name it in a field's `between`, or remove it",
            shown(stray.at(0.5))
        );
    }
    Ok(Outline {
        courses,
        joints,
        extent,
        area,
    })
}

fn find_joints(courses: &mut [Course], reach: f64) -> Vec<Xy> {
    /// However short a course is, its ends stay apart.
    const OF_A_COURSE: f64 = 0.01;
    let halves = courses.iter().map(|own| distance(own.at(0.0), own.at(0.5)));
    let reach = halves.fold(reach, |reach, half| reach.min(OF_A_COURSE * half));
    // The ends of a line are exact, so the others are drawn to those.
    courses.sort_by_key(|course| !course.is_straight());
    let mut joints: Vec<Xy> = Vec::new();
    for course in courses {
        for (end, place) in [0.0, 1.0]
            .map(|s| course.path.at(s))
            .into_iter()
            .enumerate()
        {
            let known = joints
                .iter()
                .rposition(|&own| distance(own, place) <= reach);
            course.joints[end] = known.unwrap_or(joints.len());
            joints.extend(known.is_none().then_some(place));
            course.misses[end] = step(place, joints[course.joints[end]]);
        }
    }
    joints
}

/// The courses that end at each joint, with which of their ends does.
pub(super) fn meetings(courses: &[Course], joints: usize) -> Vec<Vec<(usize, usize)>> {
    let mut meetings = vec![Vec::new(); joints];
    for (index, course) in courses.iter().enumerate() {
        (0..2).for_each(|end| meetings[course.joints[end]].push((index, end)));
    }
    meetings
}

/// Makes one of two lines of a side that go straight on.
fn merge_lines(courses: &mut Vec<Course>, joints: &[Xy]) {
    /// A mesh file's rounding turns a line by less.
    const STRAIGHT: f64 = 1e-8;
    let (mut meetings, mut is_kept) = (meetings(courses, joints.len()), vec![true; courses.len()]);
    for joint in 0..joints.len() {
        let [(first, near), (second, other)] = meetings[joint][..] else {
            continue;
        };
        let ends = [
            courses[first].joints[1 - near],
            courses[second].joints[1 - other],
        ];
        let [from, to] = ends.map(|end| joints[end]);
        let turn = bend(step(from, joints[joint]), step(joints[joint], to));
        let are_lines = courses[first].is_straight() && courses[second].is_straight();
        if are_lines && courses[first].side == courses[second].side && turn.abs() < STRAIGHT {
            let merged = &mut courses[first];
            merged.joints[near] = ends[1];
            (merged.path, merged.misses) = (
                Path::Line(merged.joints.map(|end| joints[end])),
                [[0.0; 2]; 2],
            );
            let far = meetings[ends[1]].iter_mut().filter(|own| own.0 == second);
            far.for_each(|own| *own = (first, near));
            is_kept[second] = false;
        }
    }
    let mut is_kept = is_kept.into_iter();
    courses.retain(|_| is_kept.next() == Some(true));
}

fn require_closed(
    courses: &[Course],
    joints: &[Xy],
    sides: &[PlaneSide],
    bounded: &[Fields],
    names: &[String],
) -> Result<(), InputError> {
    let name = |course: usize| &sides[courses[course].side].name;
    let meetings = meetings(courses, joints.len());
    let loose = || (0..joints.len()).filter(|&joint| meetings[joint].len() == 1);
    if let Some(joint) = loose().next() {
        let gap = |&other: &usize| distance(joints[joint], joints[other]);
        let nearest = loose().skip(1).min_by(|a, b| gap(a).total_cmp(&gap(b)));
        let other = nearest.map_or(String::new(), |other| {
            format!(
                ", and `{}` at {}",
                name(meetings[other][0].0),
                shown(joints[other])
            )
        });
        let own = name(meetings[joint][0].0);
        refuse!(
            format!("sides.{own}"),
            "the outline is open: `{own}` ends at {}{other}. Each side must close, or end where another \
             does; cut a side in two where a third meets it",
            shown(joints[joint])
        );
    }
    for (meeting, &place) in meetings.iter().zip(joints) {
        let bounds = |&(course, _): &(usize, usize)| bounded[courses[course].side];
        let unpaired = meeting.iter().map(bounds).fold(Fields(0), Fields::toggled);
        if let Some(field) = unpaired.iter().next() {
            let there = Vec::from_iter(meeting.iter().map(|own| format!("`{}`", name(own.0))));
            refuse!(
                format!("fields.{}.between", names[field]),
                "its outline is open or forks at {}; list just two of the sides that end there: {}",
                shown(place),
                there.join(", ")
            );
        }
    }
    Ok(())
}

fn require_apart(
    courses: &[Course],
    polylines: &[Vec<Xy>],
    sides: &[PlaneSide],
) -> Result<(), InputError> {
    let of_course = |(course, points): (&Course, &Vec<Xy>)| vec![course.side; points.len()];
    let owners = Vec::from_iter(courses.iter().zip(polylines).flat_map(of_course));
    let (mut edges, mut count) = (Vec::new(), 0);
    for points in polylines {
        edges.extend((count + 1..count + points.len()).map(|end| [end - 1, end]));
        count += points.len();
    }
    let nodes = polylines.concat();
    let Some([one, other]) = crossing(&nodes, &mut edges) else {
        return Ok(());
    };
    let [before, after] = one.map(|end| turn([nodes[other[0]], nodes[other[1]], nodes[end]]));
    let place = between(nodes[one[0]], nodes[one[1]], before / (before - after));
    let [own, crossed] = [one, other].map(|edge| &sides[owners[edge[0]]].name);
    let crossed = if own == crossed {
        "itself".into()
    } else {
        format!("`{crossed}`")
    };
    refuse!(
        format!("sides.{own}"),
        "`{own}` crosses {crossed} at {}; sides may meet only at their ends",
        shown(place)
    )
}

/// The fields whose outlines enclose a `place`, by the parity of those that a ray from it crosses.
pub(super) fn fields_at<'a>(
    place: Xy,
    outlines: impl Iterator<Item = (&'a Vec<Xy>, Fields)>,
) -> Fields {
    let is_crossed = |pair: &&[Xy]| {
        let is_rising = pair[0][1] <= place[1];
        is_rising != (pair[1][1] <= place[1])
            && is_rising == (turn([pair[0], pair[1], place]) > 0.0)
    };
    let crossed =
        outlines.filter(|(points, _)| points.windows(2).filter(is_crossed).count() % 2 == 1);
    crossed.fold(Fields(0), |inside, (_, bounded)| inside.toggled(bounded))
}

/// Finds what lies beside each course, and turns it to have its first field on the left. Returns the
/// area that holds any field.
fn orient(courses: &mut [Course], polylines: &[Vec<Xy>], bounded: &[Fields]) -> f64 {
    /// Of a segment's length: nearer than any other side, and clear of rounding.
    const ASIDE: f64 = 1e-6;
    let outlines = Vec::from_iter(
        polylines
            .iter()
            .zip(courses.iter().map(|own| bounded[own.side])),
    );
    let (origin, mut area) = (polylines[0][0], 0.0);
    for (course, &(points, bounded)) in courses.iter_mut().zip(&outlines) {
        let [from, to] = [0, 1].map(|end| points[(points.len() - 1) / 3 + end]);
        let ([x, y], [dx, dy]) = (between(from, to, 0.5), step(from, to));
        let left = fields_at([x - ASIDE * dy, y + ASIDE * dx], outlines.iter().copied());
        course.beside = [left, left.toggled(bounded)];
        let swept: f64 = points
            .windows(2)
            .map(|pair| 0.5 * turn([origin, pair[0], pair[1]]))
            .sum();
        let [on_left, on_right] = course.beside.map(|own| f64::from(!own.is_empty()));
        area += (on_left - on_right) * swept;
        // A side that bounds nothing faces away from its centre.
        if bounded
            .iter()
            .next()
            .map_or(swept < 0.0, |first| !left.has(first))
        {
            course.reverse();
        }
    }
    area
}

impl Course {
    /// The direction in which it leaves one of its ends.
    pub(super) fn leaving(&self, end: usize) -> Xy {
        unit(self.tangent(end as f64)).map(|own| if end == 0 { own } else { -own })
    }
}
