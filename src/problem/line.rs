//! A model's functions along one of their arguments, with the others held.
//!
//! This is where a formula, which is [surveyed](Survey), and a closure, which can only be sampled,
//! come to look alike.

use super::{Axis, Function, Model, Survey};
use crate::formula::{Formula, Interval, Points, Switch, Variable, Window};
use crate::numerics::pieces::sampled_jumps;
use crate::numerics::{GAUSS_POINTS, max_abs, midpoints};

/// A function with more switches than this along a line is as good as noise.
const MOST_SWITCHES: usize = 2000;

#[derive(Clone)]
pub(crate) struct Line<'a> {
    model: &'a Model,
    axis: Axis,
    /// The point that it runs through.
    t: f64,
    x: [f64; 1],
    fields: Vec<f64>,
    pub slopes: Vec<f64>,
    scalars: Vec<f64>,
}

/// A jump in a function, by the first number beyond it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Jump {
    pub place: f64,
    pub rise: f64,
}

impl Model {
    /// At one time, with the fields and their slopes held below their `sizes`, where a formula such
    /// as u·(1 - u) does not vanish.
    pub fn along_x(&self, t: f64, sizes: impl Iterator<Item = f64>) -> Line<'_> {
        let fields: Vec<f64> = sizes.map(|size| Line::TYPICAL_SHARE * size).collect();
        Line {
            model: self,
            axis: Axis::X,
            t,
            x: [f64::NAN],
            slopes: fields.clone(),
            fields,
            scalars: self.scalars.values.clone(),
        }
    }

    /// Along a scalar's values, in the middle of the domain at the end of the run.
    pub fn along_scalar(&self, index: usize) -> Line<'_> {
        Line {
            axis: Axis::State(Variable::Scalar(index)),
            x: [self.ends()[0] + 0.5 * self.width()],
            ..self.along_x(self.span[1], self.amplitudes())
        }
    }

    pub fn amplitudes(&self) -> impl Iterator<Item = f64> {
        self.fields.iter().map(|field| field.amplitude)
    }

    /// The last instant of each span of the run in which some `functions` do not switch.
    pub fn telling_times(&self, functions: &[&Function]) -> Vec<f64> {
        /// More are a cycle or a record, whose spans are much alike.
        const MOST: usize = 16;
        let points = self.points(self.span[1], &[], &[]);
        let window = Window::new(self.ends(), self.span, &points);
        let switches = Survey::new(Axis::T, functions.iter().copied()).crossings(&window, MOST);
        let before = switches.into_iter().flatten().map(|switch| switch.sides[0]);
        before
            .filter(|&t| t > self.span[0])
            .chain([self.span[1]])
            .collect()
    }

    /// Along a field's values, through every span of x within its `home`, and of t, on which some
    /// `functions` take another form. The other fields are held at their amplitudes.
    pub fn along_field(
        &self,
        field: usize,
        home: Interval,
        functions: &[&Function],
    ) -> Vec<Line<'_>> {
        let mut lines = Vec::new();
        for t in self.telling_times(functions) {
            let along_x = self.along_x(t, self.amplitudes());
            let mut edges = home.to_vec();
            for function in functions
                .iter()
                .filter(|function| function.uses(Variable::X))
            {
                edges.extend(along_x.smooth_spans(function, home));
            }
            edges.sort_by(f64::total_cmp);
            edges.dedup();
            edges.extend((edges.len() == 1).then_some(home[1]));
            // A formula is seldom special at either of these.
            let spans = edges.windows(2);
            let places = spans
                .flat_map(|span| GAUSS_POINTS.map(|share| span[0] + share * (span[1] - span[0])));
            lines.extend(places.map(|x| Line {
                model: self,
                axis: Axis::State(Variable::Field(field)),
                scalars: self.scalars.values.clone(),
                t,
                x: [x],
                fields: self.amplitudes().collect(),
                slopes: self.amplitudes().collect(),
            }));
        }
        lines
    }
}

impl Line<'_> {
    /// Of a field's size: clear of zero and of the size itself, at which formulas often vanish.
    pub const TYPICAL_SHARE: f64 = 0.6;

    /// With nothing held at zero or at its own size.
    pub fn through_typical_values(mut self) -> Self {
        self.fields = Vec::from_iter(
            self.model
                .amplitudes()
                .map(|size| Self::TYPICAL_SHARE * size),
        );
        for (value, size) in self.scalars.iter_mut().zip(&self.model.scalars.sizes) {
            *value = Self::TYPICAL_SHARE * if *value == 0.0 { *size } else { *value };
        }
        self
    }

    pub fn with_scalars(self, scalars: &[f64]) -> Self {
        Self {
            scalars: scalars.into(),
            ..self
        }
    }

    pub fn variable(&self) -> Variable {
        self.axis.variable()
    }

    pub fn values(&self, function: &Function, places: &[f64]) -> Vec<f64> {
        if let Variable::Scalar(index) = self.variable() {
            let mut moved = Self {
                axis: Axis::X,
                ..self.clone()
            };
            let value = |&place: &f64| {
                moved.scalars[index] = place;
                moved.value(function, self.x[0])
            };
            return places.iter().map(value).collect();
        }
        let spread = |held: &[f64]| -> Vec<f64> {
            held.iter()
                .flat_map(|&value| std::iter::repeat_n(value, places.len()))
                .collect()
        };
        let [mut x, y, mut fields, slopes] =
            [&self.x[..], &self.model.probe_y, &self.fields, &self.slopes].map(spread);
        match self.variable() {
            Variable::Field(field) => &mut fields[field * places.len()..][..places.len()],
            _ => &mut x[..],
        }
        .copy_from_slice(places);
        function.values(&Points {
            y: &y,
            slopes: &slopes,
            scalars: &self.scalars,
            ..self.model.points(self.t, &x, &fields)
        })
    }

    pub fn value(&self, function: &Function, place: f64) -> f64 {
        let Variable::Field(field) = self.variable() else {
            return self.values(function, &[place])[0];
        };
        let mut fields = self.fields.clone();
        fields[field] = place;
        function.value(&Points {
            y: &self.model.probe_y,
            slopes: &self.slopes,
            scalars: &self.scalars,
            ..self.model.points(self.t, &self.x, &fields)
        })
    }

    /// Lends the window that a `span` of it is.
    fn within<T>(&self, span: Interval, look: impl FnOnce(&Window) -> T) -> T {
        let points = Points {
            slopes: &self.slopes,
            scalars: &self.scalars,
            ..self.model.points(self.t, &self.x, &self.fields)
        };
        let point = Window::new([self.x[0]; 2], [self.t; 2], &points);
        look(&self.axis.narrowed(&point, span))
    }

    /// The least and the greatest value that a formula may take on a `span`.
    pub fn bounds(&self, formula: &Formula, span: Interval) -> Interval {
        self.within(span, |window| formula.bounds(window))
    }

    /// The neighbouring numbers between which a function switches, in order.
    pub fn switches(&self, function: &Function, span: Interval) -> Vec<[f64; 2]> {
        let survey = Survey::new(self.axis, [function]);
        let crossings = self.within(span, |window| survey.crossings(window, MOST_SWITCHES));
        let mut switches = Vec::from_iter(crossings.into_iter().flatten().map(|found| found.sides));
        if function.is_opaque() && function.uses(self.axis.variable()) && span[0] < span[1] {
            switches.extend(sampled_jumps(span, |places, out| {
                out.copy_from_slice(&self.values(function, places))
            }));
            switches.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
        switches
    }

    /// Where to seek a switch on a value of this `size`, in turn. The size may be only a guess.
    pub fn ranges(size: f64) -> [Interval; 3] {
        [1e6, 1e12, 1e18].map(|times| [-times * size, times * size])
    }

    /// The level of each of a function's centres, with its places in the first of some `spans` that has any.
    pub fn centres(&self, function: &Function, spans: &[Interval]) -> Vec<(Formula, Vec<f64>)> {
        let all = function.formula().map_or_else(Vec::new, Formula::centres);
        let placed = |centre: Switch| {
            self.axis.decides(&centre.level).then_some(())?;
            let (level, survey) = (centre.level.clone(), Survey::of_switch(self.axis, centre));
            let within = |&span: &Interval| {
                self.within(span, |window| survey.crossings(window, MOST_SWITCHES))
            };
            let found = spans
                .iter()
                .map_while(within)
                .find(|found| !found.is_empty())?;
            Some((level, found.iter().map(|one| one.sides[1]).collect()))
        };
        all.into_iter().filter_map(placed).collect()
    }

    /// The switches at which a function does not just bend.
    pub fn jumps(&self, function: &Function, span: Interval) -> Vec<Jump> {
        /// Across a jump a function changes about as much as over this share of the span around it.
        /// Across a bend it changes by rounding, or by a root of that.
        const AROUND: f64 = 1e-9;
        let hair = AROUND * (span[1] - span[0]);
        let jump = |[before, place]: [f64; 2]| {
            let values = self.values(function, &[before - hair, before, place, place + hair]);
            let rise = values[2] - values[1];
            let least = (0.5 * (values[3] - values[0]).abs()).max(AROUND * max_abs(values));
            (rise.abs() > least).then_some(Jump { place, rise })
        };
        self.switches(function, span)
            .into_iter()
            .filter_map(jump)
            .collect()
    }

    /// The edges of spans on which a function is smooth.
    fn smooth_spans(&self, function: &Function, span: Interval) -> Vec<f64> {
        match function.is_opaque() {
            true => Vec::from_iter(self.switches(function, span).iter().map(|sides| sides[1])),
            false => self.within(span, |window| {
                Survey::new(self.axis, [function]).spans(window)
            }),
        }
    }

    /// Places among which every feature of a function shows, or of a closure, all but the
    /// narrowest.
    pub fn telling_places(&self, function: &Function, span: Interval) -> Vec<f64> {
        /// They cost about as much as ten right-hand sides.
        const CLOSURE_SAMPLES: usize = 1000;
        match function.is_opaque() {
            true => midpoints(span, CLOSURE_SAMPLES),
            false => self.within(span, |window| {
                Survey::new(self.axis, [function]).telling_places(window)
            }),
        }
    }
}
