//! A layout of zones while it is being redrawn.

use std::sync::Arc;

use crate::numerics::geometry::Side;
use crate::problem::{Conditions, Phase, Phases};
use crate::scheme::kernel::mesh::Outline;

/// A zone closes at this share of a sliver, so that one which has just opened does not.
pub const CLOSING_SHARE: f64 = 0.03;

/// From left to right.
pub struct Chart {
    pub spans: Vec<Span>,
    /// The right end.
    pub end: (f64, Arc<Conditions>),
    /// No zone is cut thinner than this.
    pub sliver: f64,
}

#[derive(Clone)]
pub struct Span {
    pub region: usize,
    pub phases: Phases,
    pub left: f64,
    pub width: f64,
    /// Those at its left end, unless they follow from the phases.
    pub conditions: Option<Arc<Conditions>>,
    /// The zone that it was, if its phases are still the same.
    pub before: Option<usize>,
    /// Whether it has just opened with no width.
    pub is_sliver: bool,
}

impl Chart {
    pub fn new(outline: &Outline, thresholds: usize, sliver: f64) -> Self {
        let Outline {
            layout,
            positions,
            widths,
        } = outline;
        let span = |(zone, &width): (usize, &f64)| {
            let (branch, conditions) = (&layout.zones[zone], &layout.boundaries[zone]);
            let mut phases = branch.phases.clone();
            phases.resize(thresholds, None);
            Span {
                region: branch.region,
                phases,
                left: positions[zone],
                width,
                conditions: conditions.threshold.is_none().then(|| conditions.clone()),
                before: Some(zone),
                is_sliver: false,
            }
        };
        Self {
            spans: widths.iter().enumerate().map(span).collect(),
            end: (
                positions[widths.len()],
                layout.boundaries[widths.len()].clone(),
            ),
            sliver,
        }
    }

    pub fn right_of(&self, span: usize) -> f64 {
        self.spans
            .get(span + 1)
            .map_or(self.end.0, |next| next.left)
    }

    /// The span that holds `x`, or else the nearest.
    fn span_at(&self, x: f64) -> usize {
        self.spans.partition_point(|span| span.left <= x).max(1) - 1
    }

    /// Cuts off a `width` at one side of a span.
    fn split(&mut self, span: usize, side: Side, width: f64) {
        let (whole, right) = (self.spans[span].clone(), self.right_of(span));
        let mut widths = [whole.width - width; 2];
        widths[side] = width;
        let left = [whole.left + width, right - width][side];
        self.spans[span].width = widths[0];
        self.spans.insert(
            span + 1,
            Span {
                left,
                width: widths[1],
                conditions: None,
                ..whole
            },
        );
    }

    /// The span that starts at `x`, or as near to it as a cut may be made.
    pub fn cut(&mut self, x: f64) -> usize {
        let span = self.span_at(x);
        let [before, after] = [x - self.spans[span].left, self.right_of(span) - x];
        if before.min(after) < self.sliver {
            return span + usize::from(after < before);
        }
        self.split(span, Side::Left, before);
        self.spans[span + 1].left = x;
        span + 1
    }

    /// Puts the edge of a shock at `x`, unless a boundary is there.
    pub fn mark_shock(&mut self, x: f64) {
        let span = self.span_at(x);
        let width = x - self.spans[span].left;
        if width.min(self.right_of(span) - x) > CLOSING_SHARE * self.sliver {
            self.split(span, Side::Left, width);
            self.spans[span + 1].left = x;
            self.spans[span + 1].conditions =
                Some(Conditions::on_shock(self.end.1.ends.len()).into());
        }
    }

    /// Gives a phase to what lies between two places.
    pub fn paint(&mut self, ends: [f64; 2], threshold: usize, phase: Phase) {
        let [first, last] = ends.map(|x| self.cut(x));
        self.spans[first..last]
            .iter_mut()
            .for_each(|span| span.set(threshold, phase));
    }

    /// Opens a zone of no width at one side of a span. It starts as a sliver, or with a `width` that
    /// is known to do no more harm.
    pub fn open(
        &mut self,
        (span, side): (usize, Side),
        width: f64,
        threshold: usize,
        phase: Phase,
    ) {
        /// Of the span, which may be a sliver itself.
        const MOST: f64 = 0.5;
        let width = width.max(self.sliver).min(MOST * self.spans[span].width);
        self.open_exactly((span, side), width, threshold, phase);
    }

    /// The same, with just that `width`.
    pub fn open_exactly(
        &mut self,
        (span, side): (usize, Side),
        width: f64,
        threshold: usize,
        phase: Phase,
    ) {
        self.split(span, side, width);
        let opened = &mut self.spans[span + side as usize];
        opened.set(threshold, phase);
        opened.is_sliver = true;
    }

    /// Gives a span to a neighbour in its region. Its left edge goes, unless that is fixed.
    pub fn close(&mut self, span: usize) {
        let gone = self.spans.remove(span);
        if gone
            .conditions
            .as_ref()
            .is_some_and(|own| !own.is_tracked())
        {
            let heir = &mut self.spans[span];
            (heir.left, heir.conditions) = (gone.left, gone.conditions);
            heir.width += gone.width;
        } else {
            self.spans[span - 1].width += gone.width;
        }
    }

    /// Joins the neighbours that nothing divides. Mush would never heal the jump between two.
    pub fn merge(&mut self) {
        self.spans.dedup_by(|next, kept| {
            let is_alike = next.conditions.is_none()
                && next.phases == kept.phases
                && (next.mush().is_none() || next.before == kept.before);
            if is_alike {
                if next.before.is_some() && (kept.before.is_none() || next.width > kept.width) {
                    kept.before = next.before;
                }
                (kept.width, kept.is_sliver) = (kept.width + next.width, false);
            }
            is_alike
        });
    }

    /// The thresholds that lie between a span and the one before.
    pub fn crossed(&self, span: usize) -> Vec<usize> {
        let [left, right] = [span - 1, span].map(|span| &self.spans[span]);
        let differs = |&threshold: &usize| left.phases[threshold] != right.phases[threshold];
        (0..left.phases.len())
            .filter(differs)
            .filter(|_| right.conditions.is_none())
            .collect()
    }
}

impl Span {
    /// The threshold in which it is mush.
    pub fn mush(&self) -> Option<usize> {
        self.phases
            .iter()
            .position(|&phase| phase == Some(Phase::Mush))
    }
    fn set(&mut self, threshold: usize, phase: Phase) {
        if self.phases[threshold]
            .replace(phase)
            .is_some_and(|old| old != phase)
        {
            self.before = None;
        }
    }
}
