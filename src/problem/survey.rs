//! Where formulas switch, and where they have features too narrow for sampling to find.
//!
//! Two runs that step over the same pulse agree with each other. So formulas are searched, with
//! interval arithmetic, along x, along t or along a field's values.

use std::collections::VecDeque;

use super::Function;
use crate::formula::{Formula, Interval, Switch, Variable, Window};
use crate::numerics::legendre::CellBasis;
use crate::numerics::roots::root;
use crate::numerics::{bounds, dot, is_positive, max_abs};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    X,
    T,
    /// A field or a scalar.
    State(Variable),
}

/// Within a *span*, a polynomial on this many points follows every shape.
const SPAN_POINTS: usize = 8;

/// The parts of some functions that vary along one axis, and along it alone.
#[derive(Clone)]
pub(crate) struct Survey {
    axis: Axis,
    switches: Vec<Switch>,
    shapes: Vec<Shape>,
    values: Vec<f64>,
}

#[derive(Clone)]
struct Shape {
    formula: Formula,
    /// The least and the greatest value seen so far.
    seen: Interval,
    /// The largest area yet seen between it and its mean.
    area: f64,
}

/// A switch, between two neighbouring numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Crossing {
    pub sides: [f64; 2],
}

impl Axis {
    pub(super) fn variable(self) -> Variable {
        match self {
            Self::X => Variable::X,
            Self::T => Variable::T,
            Self::State(variable) => variable,
        }
    }

    /// Whether a variable is known all along it. At one time the scalars are, and at one place all.
    fn knows(self, variable: Variable) -> bool {
        match self {
            Self::T => variable.is_given(),
            Self::X => variable.is_given() || matches!(variable, Variable::Scalar(_)),
            Self::State(_) => true,
        }
    }

    /// Whether a formula varies along it, and is known all along it.
    pub(super) fn decides(self, formula: &Formula) -> bool {
        formula.uses(&|used| used == self.variable()) && !formula.uses(&|used| !self.knows(used))
    }

    pub(super) fn narrowed<'a>(self, window: &Window<'a>, to: Interval) -> Window<'a> {
        match self {
            Self::X => Window { x: to, ..*window },
            Self::T => Window { t: to, ..*window },
            Self::State(variable) => Window {
                state: Some((variable, to)),
                ..*window
            },
        }
    }

    fn of(self, window: &Window) -> Interval {
        match (self, window.state) {
            (Self::State(_), Some((_, values))) => values,
            (Self::T, _) => window.t,
            _ => window.x,
        }
    }
}

impl Survey {
    pub fn new<'a>(axis: Axis, functions: impl IntoIterator<Item = &'a Function>) -> Self {
        Self::of_formulas(axis, functions.into_iter().filter_map(Function::formula))
    }

    pub fn of_formulas<'a>(axis: Axis, formulas: impl IntoIterator<Item = &'a Formula>) -> Self {
        let (mut switches, mut shapes) = (Vec::new(), Vec::new());
        for formula in formulas
            .into_iter()
            .filter(|formula| formula.uses(&|used| used == axis.variable()))
        {
            formula.add_switches(&mut switches);
            formula.add_shapes(&mut shapes);
        }
        let is_known = |part: &Formula| axis.decides(part);
        switches.retain(|switch| is_known(&switch.test));
        let shapes = shapes.into_iter().filter(is_known).map(|formula| Shape {
            formula,
            seen: [f64::MAX, f64::MIN],
            area: 0.0,
        });
        Self {
            axis,
            switches,
            shapes: shapes.collect(),
            values: Vec::new(),
        }
    }

    /// Of one switch alone.
    pub(super) fn of_switch(axis: Axis, switch: Switch) -> Self {
        Self {
            switches: vec![switch],
            ..Self::of_formulas(axis, [])
        }
    }

    /// Drops the switches and the shapes that depend on anything but the axis and the parameters.
    pub fn only_fixed(mut self) -> Self {
        let own = self.axis.variable();
        let moves = |used| used != own && !matches!(used, Variable::Parameter(_));
        self.switches.retain(|switch| !switch.test.uses(&moves));
        self.shapes.retain(|shape| !shape.formula.uses(&moves));
        self
    }

    /// Whether any switch or shape depends on a variable that passes the `test`.
    pub fn uses(&self, test: &impl Fn(Variable) -> bool) -> bool {
        self.switches.iter().any(|switch| switch.test.uses(test))
            || self.shapes.iter().any(|shape| shape.formula.uses(test))
    }

    pub fn has_switches(&self) -> bool {
        !self.switches.is_empty()
    }

    pub fn has_shapes(&self) -> bool {
        !self.shapes.is_empty()
    }

    /// Whether any shape moves along the axis, or changes.
    pub fn has_moving_shapes(&self) -> bool {
        let own = self.axis.variable();
        let moves = |used| used != own && !matches!(used, Variable::Parameter(_));
        self.shapes.iter().any(|shape| shape.formula.uses(&moves))
    }

    /// The switches within a window, in order, or `None` if there are more than `most`. Where the
    /// other axis spans a range, they are where a test starts or ceases to be true somewhere in it.
    pub fn crossings(&self, window: &Window, most: usize) -> Option<Vec<Crossing>> {
        let mut found = Vec::new();
        for switch in &self.switches {
            found.extend(self.crossings_of(switch, window, most - found.len())?);
        }
        Some(in_order(found))
    }

    /// The same, for a mesh to put its edges on. A switch with too many is passed over, as a table
    /// whose thousands of corners are each very slight is. A jump is never slight.
    pub fn breakpoints(&self, window: &Window) -> Vec<f64> {
        /// For a switch that bends, and one that may jump. No mesh can hold more cells than that.
        const MOST: [usize; 2] = [2000, 20_000];
        let of =
            |switch: &Switch| self.crossings_of(switch, window, MOST[usize::from(switch.may_jump)]);
        let found = in_order(self.switches.iter().filter_map(of).flatten().collect());
        found.iter().map(|crossing| crossing.sides[1]).collect()
    }

    fn crossings_of(&self, switch: &Switch, window: &Window, most: usize) -> Option<Vec<Crossing>> {
        /// Bounds that stay undecided without a change, as those of x - x do, end the search here.
        /// It is a few times the halvings that a narrow window takes.
        const BOUNDS_PER_CROSSING: usize = 200;
        /// Switches that lie closer than this share of the window count as one.
        const FINEST: f64 = 1e-13;
        let verdict = |span: Interval| switch.test.bounds(&self.axis.narrowed(window, span));
        let (at, whole) = (|place: f64| verdict([place; 2]), self.axis.of(window));
        let finest = |x: f64| (FINEST * (whole[1] - whole[0])).max(4.0 * f64::EPSILON * x.abs());
        let (mut found, mut spans, mut looks) = (Vec::new(), vec![whole], 0);
        while let Some(span @ [from, to]) = spans.pop() {
            looks += 1;
            let first = at(from);
            if first != at(to) {
                let sides =
                    self.change_within(switch, window, span, f64::EPSILON.powi(2) * finest(0.0));
                let gap = finest(sides[1]);
                let rest = [[sides[1] + gap, to], [from, sides[0] - gap]];
                spans.extend(rest.into_iter().filter(|[from, to]| from < to));
                found.push(Crossing { sides });
            } else if to - from > finest(to)
                && looks <= BOUNDS_PER_CROSSING * (found.len() + 50)
                && verdict(span) != first
            {
                let middle = 0.5 * (from + to);
                spans.extend([[middle, to], [from, middle]]);
            }
            if found.len() > most {
                return None;
            }
        }
        Some(found)
    }

    /// The two sides of one change of a switch that differs between the ends of a `span`. The test says
    /// on which side a place lies, and the level how far off, so that secants find it.
    fn change_within(
        &self,
        switch: &Switch,
        window: &Window,
        span: Interval,
        resolution: f64,
    ) -> Interval {
        let at = |part: &Formula, place: f64| part.bounds(&self.axis.narrowed(window, [place; 2]));
        let level = |place: f64| blend(at(&switch.level, place));
        let first = at(&switch.test, span[0]);
        let passed = switch.passed(span.map(level)).first().unwrap_or(&0.0);
        let margin = |place: f64| {
            let distance = Some((level(place) - passed).abs()).filter(|own| own.is_finite());
            let sign = if at(&switch.test, place) == first {
                -1.0
            } else {
                1.0
            };
            sign * distance.unwrap_or(1.0).max(f64::MIN_POSITIVE)
        };
        root(span.map(|end| [end, margin(end)]), resolution, margin)
    }

    /// Halves the spans between some `edges` until none is rougher than the `tolerance`, or until
    /// there are `most` more of them. Returns the new edges.
    pub fn partition(
        &mut self,
        edges: &[f64],
        window: &Window,
        tolerance: f64,
        most: usize,
    ) -> Vec<f64> {
        /// As a share of the position. A narrower span holds too few numbers for its points.
        const FINEST: f64 = 1e-14;
        let (axis, basis) = (self.axis, CellBasis::with_points(SPAN_POINTS));
        let finest = FINEST * max_abs([edges[0], edges[edges.len() - 1]]);
        // Taking spans in turn finds each shape's range early.
        let mut spans: VecDeque<Interval> =
            edges.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        let mut finer = edges.to_vec();
        while let Some(span @ [from, to]) = spans
            .pop_front()
            .filter(|_| finer.len() < edges.len() + most)
        {
            if to - from > finest
                && self.roughness(&axis.narrowed(window, span), &basis) > tolerance
            {
                let middle = 0.5 * (from + to);
                finer.push(middle);
                spans.extend([[from, middle], [middle, to]]);
            }
        }
        finer.sort_by(f64::total_cmp);
        finer
    }

    /// The edges of spans within a window, on which the shapes are smooth and the switches settled.
    pub(super) fn spans(&mut self, window: &Window) -> Vec<f64> {
        /// Enough to tell a feature's place and rough height, and room for some hundreds of them.
        const ROUGHNESS: f64 = 1e-2;
        const MOST: usize = 2000;
        let [from, to] = self.axis.of(window);
        let mut breaks = [vec![from], self.breakpoints(window), vec![to]].concat();
        breaks.dedup_by(|next, kept| *next - *kept <= 1e-12 * (to - from));
        self.partition(&breaks, window, ROUGHNESS, MOST)
    }

    /// Places among which every feature within a window shows.
    pub(super) fn telling_places(&mut self, window: &Window) -> Vec<f64> {
        let basis = CellBasis::with_points(SPAN_POINTS);
        let edges = self.spans(window);
        edges
            .windows(2)
            .flat_map(|span| {
                basis
                    .points()
                    .iter()
                    .map(|share| span[0] + share * (span[1] - span[0]))
            })
            .collect()
    }

    /// A place in each cluster of spans that the shapes cut narrower than some `width`.
    pub fn narrow_places(&self, window: &Window, width: f64) -> Vec<f64> {
        let mut shapes = Self {
            switches: Vec::new(),
            ..self.clone()
        };
        let edges = shapes.spans(window);
        let spans: Vec<&[f64]> = edges.windows(2).collect();
        let is_narrow = |span: &[f64]| span[1] - span[0] < width;
        let clusters = spans
            .chunk_by(|a, b| is_narrow(a) && is_narrow(b))
            .filter(|cluster| is_narrow(cluster[0]));
        let narrowest = |cluster: &[&[f64]]| {
            Some(
                cluster
                    .iter()
                    .min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?[1],
            )
        };
        clusters.filter_map(narrowest).collect()
    }

    /// How far a polynomial on the `basis` may miss a shape within the window, as a share of that
    /// shape's range.
    pub fn roughness(&mut self, window: &Window, basis: &CellBasis) -> f64 {
        let values = &mut self.values;
        max_abs(
            self.shapes
                .iter_mut()
                .map(|shape| shape.roughness(self.axis, window, basis, values)),
        )
    }
}

impl Shape {
    /// The value at a place on the axis. If the other axis spans a range, this is a blend of the
    /// bounds in which a change of either shows.
    fn sample(&self, axis: Axis, window: &Window, place: f64) -> f64 {
        blend(self.formula.bounds(&axis.narrowed(window, [place; 2])))
    }

    /// The size against which errors in it count.
    fn range(&self) -> f64 {
        /// A shape that hardly varies, or that is only the far tail of a peak, need not be
        /// followed.
        const LEAST_SHARE: f64 = 1e-3;
        const TAIL: f64 = 1e-12;
        let tail = if self.formula.is_function() {
            TAIL
        } else {
            f64::MIN_POSITIVE
        };
        (self.seen[1] - self.seen[0])
            .max(LEAST_SHARE * max_abs(self.seen))
            .max(tail)
    }

    fn roughness(
        &mut self,
        axis: Axis,
        window: &Window,
        basis: &CellBasis,
        values: &mut Vec<f64>,
    ) -> f64 {
        /// A shape may be undefined at the very edge, or switch within rounding of it.
        const ROUNDING: f64 = 64.0 * f64::EPSILON;
        /// No polynomial follows a singularity such as √x. Along x it is enough that the area
        /// missed is this much smaller than the accuracy asks.
        const AREA_MARGIN: f64 = 1e3;
        let [from, to] = axis.of(window);
        let inset = (ROUNDING * max_abs([from, to]) / (to - from)).min(0.01);
        let place = |share: &f64| from + (to - from) * share.clamp(inset, 1.0 - inset);
        values.clear();
        values.extend(
            basis
                .framed
                .points
                .iter()
                .map(|share| self.sample(axis, window, place(share))),
        );
        if !values.iter().all(|value| value.is_finite()) {
            return 0.0;
        }
        let sampled = bounds(values.iter().copied());
        self.seen = bounds([self.seen[0].min(sampled[0]), self.seen[1].max(sampled[1])]);
        if let Some(peak) = self.hidden_peak(axis, window, sampled) {
            self.seen = [self.seen[0].min(peak), self.seen[1].max(peak)];
            return 1.0;
        }

        let inner = &values[1..=basis.len()];
        let miss =
            |edge: usize| basis.traces.apply_row(edge, inner) - values[edge * (basis.len() + 1)];
        let noise = 4.0 * inset * (sampled[1] - sampled[0]) + ROUNDING * max_abs(sampled);
        let miss = (max_abs([miss(0), miss(1), basis.truncation(inner)]) - noise).max(0.0);
        let mean = dot(&basis.weights, inner);
        let spread: f64 = basis
            .weights
            .iter()
            .zip(inner)
            .map(|(weight, value)| weight * (value - mean).abs())
            .sum();
        self.area = self.area.max(spread * (to - from));
        match axis {
            Axis::X => (miss / self.range()).min(AREA_MARGIN * miss * (to - from) / self.area),
            Axis::T | Axis::State(_) => miss / self.range(),
        }
    }

    /// A value far beyond the `sampled` ones. Bounds overshoot, so they only say where to look for
    /// one.
    fn hidden_peak(&self, axis: Axis, window: &Window, sampled: Interval) -> Option<f64> {
        /// Enough to halve down to rounding at a few places. A peak below this share of the range
        /// cannot hide much.
        const MOST_LOOKS: usize = 300;
        const SMALLEST_PEAK: f64 = 1e-3;
        let slack = 0.5 * (sampled[1] - sampled[0]) + SMALLEST_PEAK * self.range();
        let is_beyond = |value: f64| value < sampled[0] - slack || value > sampled[1] + slack;
        // The other axis widens every bound alike.
        let [low, high] = self
            .formula
            .bounds(&axis.narrowed(window, [axis.of(window)[0]; 2]));
        let breadth = if is_positive(high - low) {
            high - low
        } else {
            0.0
        };
        let is_suspect = |span: Interval| {
            let [low, high] = self.formula.bounds(&axis.narrowed(window, span));
            is_beyond(blend([low, (low + breadth).min(high)]))
                || is_beyond(blend([(high - breadth).max(low), high]))
        };
        let mut spans = Vec::from_iter(Some(axis.of(window)).filter(|&span| is_suspect(span)));
        for _ in 0..MOST_LOOKS {
            let [from, to] = spans.pop()?;
            let middle = 0.5 * (from + to);
            let value = self.sample(axis, window, middle);
            if value.is_finite() && is_beyond(value) {
                return Some(value);
            }
            spans.extend(
                [[from, middle], [middle, to]]
                    .into_iter()
                    .filter(|&span| span[0] < span[1] && span != [from, to] && is_suspect(span)),
            );
        }
        None
    }
}

fn in_order(mut crossings: Vec<Crossing>) -> Vec<Crossing> {
    crossings.sort_by(|a, b| a.sides[0].total_cmp(&b.sides[0]));
    crossings.dedup();
    crossings
}

fn blend([low, high]: Interval) -> f64 {
    if low == high {
        low
    } else {
        (low + 2.0 * high) / 3.0
    }
}
