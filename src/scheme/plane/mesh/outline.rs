//! The sides as chains of polynomial arcs, which are halved, merged and rounded.

use crate::numerics::arc::Arc;
use crate::numerics::boxes::hull;
use crate::numerics::max_abs;
use crate::numerics::simplex::Simplex;
use crate::numerics::triangles::{Xy, along, bend, between, distance, length, step};
use crate::problem::{Course, Plane};

/// In radians. An arc that turns by more is a poor edge for a triangle.
pub const MOST_TURN: f64 = 0.9;
/// Of the tolerance: what a new arc may miss its curve by.
const FIT: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub arc: Arc,
    /// Its part of its course, for as long as it lies on that.
    pub span: Option<[f64; 2]>,
    /// Whether its start moves along the normal, to keep a jump in the curvature between two arcs.
    pub is_anchored: bool,
}

/// The pieces of each of a plane's courses, in order.
#[derive(Clone, Debug)]
pub struct Outline {
    pub simplex: &'static Simplex,
    pub chains: Vec<Vec<Piece>>,
}

/// By how much an arc turns, either way.
pub fn turning(arc: &Arc) -> f64 {
    let directions = [arc.tangent(0.0), arc.tangent(0.5), arc.tangent(1.0)];
    directions
        .windows(2)
        .map(|pair| bend(pair[0], pair[1]).abs())
        .sum()
}

/// The most by which an arc misses a `curve`, across itself.
fn misfit(simplex: &Simplex, arc: &Arc, curve: impl Fn(f64) -> Xy) -> f64 {
    let places = simplex.edge_rule.iter().map(|&(s, _)| curve(s));
    max_abs(places.map(|place| distance(arc.at(arc.nearest(place)), place)))
}

impl Piece {
    /// A `span` of a course, drawn so as to have these `ends`.
    fn of(simplex: &'static Simplex, course: &Course, span: [f64; 2], ends: [Xy; 2]) -> Self {
        let [first, last] = [0, 1].map(|end| step(course.at(span[end]), ends[end]));
        let place = |s: f64| {
            let ([x, y], miss) = (
                course.at((1.0 - s) * span[0] + s * span[1]),
                between(first, last, s),
            );
            if s == 0.0 || s == 1.0 {
                ends[s as usize]
            } else {
                [x + miss[0], y + miss[1]]
            }
        };
        Self {
            arc: Arc::of(simplex, place),
            span: Some(span),
            is_anchored: false,
        }
    }

    /// The two parts on either side of a `share` of the way along.
    fn cut(&self, simplex: &'static Simplex, course: &Course, share: f64) -> [Self; 2] {
        let [first, second] = match self.span {
            Some([from, to]) => {
                let (middle, [start, end]) = (from + share * (to - from), self.arc.ends());
                let place = course.at(middle);
                [
                    Self::of(simplex, course, [from, middle], [start, place]),
                    Self::of(simplex, course, [middle, to], [place, end]),
                ]
            }
            None => [[0.0, share], [share, 1.0]].map(|span| Self {
                arc: self.arc.part(span),
                span: None,
                is_anchored: false,
            }),
        };
        [
            Self {
                is_anchored: self.is_anchored,
                ..first
            },
            second,
        ]
    }

    /// With the next, unless the two are not one arc to within what is `allowed`.
    fn joined(
        &self,
        next: &Self,
        simplex: &'static Simplex,
        course: &Course,
        allowed: f64,
    ) -> Option<Self> {
        // The parameter goes on at the same pace from one to the other.
        let [before, after] = [self.arc.tangent(1.0), next.arc.tangent(0.0)].map(length);
        let share = before / (before + after);
        let both = |s: f64| match s < share {
            true => self.arc.at(s / share),
            false => next.arc.at(if s == 1.0 {
                s
            } else {
                (s - share) / (1.0 - share)
            }),
        };
        let joined = match self.span.zip(next.span) {
            Some(([from, _], [_, to])) => {
                Self::of(simplex, course, [from, to], [both(0.0), both(1.0)])
            }
            None => Self {
                arc: Arc::of(simplex, both).sweeping(&[self.arc, next.arc]),
                ..*self
            },
        };
        let misses = [self, next].map(|own| misfit(simplex, &joined.arc, |s| own.arc.at(s)));
        (max_abs(misses) <= allowed && turning(&joined.arc) <= MOST_TURN).then_some(Self {
            is_anchored: self.is_anchored,
            ..joined
        })
    }
}

impl Outline {
    /// It follows the plane's courses to a `tolerance`.
    pub fn new(plane: &Plane, simplex: &'static Simplex, tolerance: f64) -> Self {
        /// A kink within a curve is closed in on no further.
        const LEAST_SPAN: f64 = 1e-7;
        let chain = |course: &Course| {
            let ends = course.joints.map(|joint| plane.joints[joint]);
            let (mut chain, mut pending) = (
                Vec::new(),
                vec![Piece::of(simplex, course, [0.0, 1.0], ends)],
            );
            let [low, high] = hull(course.polyline());
            let allowed = FIT * tolerance * distance(low, high).min(plane.length());
            while let Some(piece) = pending.pop() {
                let [from, to] = piece.span.unwrap_or_default();
                let miss = misfit(simplex, &piece.arc, |s| course.at(from + s * (to - from)));
                let is_close = miss <= allowed
                    && (turning(&piece.arc) <= MOST_TURN || piece.arc.chord() <= allowed);
                match (is_close && piece.arc.chord() > 0.0) || to - from < LEAST_SPAN {
                    true => chain.push(piece),
                    false => pending.extend(piece.cut(simplex, course, 0.5).into_iter().rev()),
                }
            }
            chain
        };
        Self {
            simplex,
            chains: plane.courses.iter().map(chain).collect(),
        }
    }

    /// Each with its course.
    pub fn pieces(&self) -> impl Iterator<Item = (usize, &Piece)> {
        let chains = self.chains.iter().enumerate();
        chains.flat_map(|(course, chain)| chain.iter().map(move |piece| (course, piece)))
    }

    /// That against which a course's errors count: its side's size, or the domain's `length` if that is less.
    pub fn reach(&self, plane: &Plane, course: usize, length: f64) -> f64 {
        let own = self
            .pieces()
            .filter(|&(other, _)| plane.courses[other].side == plane.courses[course].side);
        let [low, high] = hull(own.flat_map(|(_, piece)| piece.arc.ends()));
        distance(low, high).min(length)
    }

    /// Halves each piece that passes a test, which is also given its place among [all](Self::pieces). Says
    /// whether any did.
    pub fn halve(&mut self, plane: &Plane, mut is_long: impl FnMut(usize, &Piece) -> bool) -> bool {
        let (mut index, mut has_halved) = (0, false);
        for (chain, course) in self.chains.iter_mut().zip(&plane.courses) {
            for piece in std::mem::take(chain) {
                if is_long(index, &piece) {
                    chain.extend(piece.cut(self.simplex, course, 0.5));
                    has_halved = true;
                } else {
                    chain.push(piece);
                }
                index += 1;
            }
        }
        has_halved
    }

    /// Merges neighbours that are one arc to the `tolerance`, and together no longer than the `size` there.
    pub fn merge(
        &mut self,
        plane: &Plane,
        [tolerance, length]: [f64; 2],
        size: &dyn Fn(Xy) -> f64,
    ) {
        for (index, course) in plane.courses.iter().enumerate() {
            let allowed = FIT * tolerance * self.reach(plane, index, length);
            loop {
                let mut pieces = std::mem::take(&mut self.chains[index])
                    .into_iter()
                    .peekable();
                let count = pieces.len();
                while let Some(piece) = pieces.next() {
                    let joined = pieces.peek().and_then(|next| {
                        let room = size(piece.arc.at(0.5)).min(size(next.arc.at(0.5)));
                        (piece.arc.chord() + next.arc.chord() <= room).then_some(())?;
                        piece.joined(next, self.simplex, course, allowed)
                    });
                    pieces.next_if(|_| joined.is_some());
                    self.chains[index].push(joined.unwrap_or(piece));
                }
                if self.chains[index].len() == count {
                    break;
                }
            }
        }
    }

    /// By how much it turns left where one course ends and the next begins.
    pub fn kink(&self, [before, after]: [usize; 2]) -> f64 {
        let last = &self.chains[before][self.chains[before].len() - 1];
        bend(
            last.arc.tangent(1.0),
            self.chains[after][0].arc.tangent(0.0),
        )
    }

    /// Replaces that corner by an arc of a circle which passes within a `depth` of it.
    pub fn round(&mut self, plane: &Plane, courses @ [before, after]: [usize; 2], depth: f64) {
        /// Of either piece.
        const MOST_CUT: f64 = 0.25;
        let (simplex, kink) = (self.simplex, self.kink(courses).abs());
        let Some(last) = self.chains[before].pop() else {
            return;
        };
        let first = self.chains[after].first().copied().unwrap_or(last);
        let cut =
            (depth / (0.25 * kink).tan()).min(MOST_CUT * last.arc.chord().min(first.arc.chord()));
        let [last, _] = last.cut(
            simplex,
            &plane.courses[before],
            1.0 - cut / length(last.arc.tangent(1.0)),
        );
        self.chains[before].push(last);
        let first = self.chains[after].remove(0);
        let [_, first] = first.cut(
            simplex,
            &plane.courses[after],
            cut / length(first.arc.tangent(0.0)),
        );
        let ([_, from], [to, _]) = (last.arc.ends(), first.arc.ends());

        // The chord from the start to any point of a circle makes half the turn so far.
        let (chord, half) = (step(from, to), bend(last.arc.tangent(1.0), step(from, to)));
        let place = |s: f64| {
            let (scale, (sine, cosine)) =
                ((s * half).sin() / half.sin(), ((s - 1.0) * half).sin_cos());
            let turned = [along([cosine, -sine], chord), along([sine, cosine], chord)];
            if s == 1.0 {
                to
            } else {
                [0, 1].map(|k| from[k] + scale * turned[k])
            }
        };
        let parts = 2 * (kink / MOST_TURN / 2.0).ceil() as usize;
        let piece = |part: usize| Piece {
            arc: Arc::of(simplex, |s| place((part as f64 + s) / parts as f64)),
            span: None,
            is_anchored: part == 0,
        };
        self.chains[before].extend((0..parts / 2).map(piece));
        let rest = (parts / 2..parts).map(piece).chain([Piece {
            is_anchored: true,
            ..first
        }]);
        self.chains[after].splice(..0, rest);
    }
}
