//! Evaluates a model's formulas, scalars and reports on a snapshot.

use std::cell::LazyCell;
use std::ops::Range;

use super::{Curve, Number, NumberKind, Snapshot, Surface};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::quadrature::cell_means;
use crate::problem::{Function, Layout, Model, Part, Peak, Scalar, Site, Spot};

/// A snapshot's fields at some places.
pub(super) struct Samples<'a> {
    pub x: Vec<f64>,
    fields: Vec<f64>,
    slopes: Vec<f64>,
    uniform: Points<'a>,
}

impl Samples<'_> {
    pub fn values(&self, function: &Function) -> Vec<f64> {
        function.values(&Points {
            x: &self.x,
            fields: &self.fields,
            slopes: &self.slopes,
            ..self.uniform
        })
    }
}

impl Snapshot {
    /// One of the model's coefficients at some places, which lie within these `regions`.
    pub(crate) fn evaluate(
        &self,
        model: &Model,
        function: &Function,
        regions: Range<usize>,
        x: &[f64],
    ) -> Vec<f64> {
        let last = regions.end.max(1) - 1;
        let region_at = |x: f64| {
            (regions.start..last)
                .find(|&region| x <= self.position(region + 1))
                .unwrap_or(last)
        };
        let parts = x.chunk_by(|&a, &b| region_at(a) == region_at(b));
        parts
            .flat_map(|x| self.evaluate_in(model, function, region_at(x[0]), x))
            .collect()
    }

    pub(super) fn evaluate_in(
        &self,
        model: &Model,
        function: &Function,
        region: usize,
        x: &[f64],
    ) -> Vec<f64> {
        self.sample(model, function, region, x.into())
            .values(function)
    }

    /// What a `function` reads at some places in a region, which serves for each of its parts too.
    pub(super) fn sample<'a>(
        &'a self,
        model: &'a Model,
        function: &Function,
        region: usize,
        x: Vec<f64>,
    ) -> Samples<'a> {
        let table = |variable: fn(usize) -> Variable, read: fn(&Curve, f64) -> f64| {
            let is_read = |&field: &usize| {
                model.fields[field].lives_in(region) && function.uses(variable(field))
            };
            let mut table = vec![0.0; self.fields.len() * x.len()];
            for field in (0..self.fields.len()).filter(is_read) {
                let values = table[field * x.len()..].iter_mut().zip(&x);
                values.for_each(|(value, &x)| *value = read(&self.fields[field].curve, x));
            }
            table
        };
        Samples {
            fields: table(Variable::Field, Curve::value),
            slopes: table(Variable::Slope, Curve::slope),
            uniform: self.points(model),
            x,
        }
    }

    /// Each computed place at which a peak may act, with its coordinate there.
    pub(crate) fn across(&self, model: &Model, peak: &Peak) -> Vec<[f64; 2]> {
        let values = self.at_site(model, &Function::Formula(peak.argument.clone()), peak.site);
        values
            .into_iter()
            .map(|[x, value]| [x, peak.coordinate(value)])
            .collect()
    }

    /// A function's value at each computed place of a `site`, where the first field that it reads lives.
    pub(crate) fn at_site(&self, model: &Model, function: &Function, site: Site) -> Vec<[f64; 2]> {
        let is_read = |&field: &usize| {
            function.uses(Variable::Field(field)) || function.uses(Variable::Slope(field))
        };
        let field = (0..self.fields.len()).find(is_read).unwrap_or(0);
        let x = match site {
            Site::Boundary(boundary) => vec![self.position(boundary)],
            _ => Vec::from_iter(self.fields[field].curve.computed().map(|[x, _]| x)),
        };
        let values = self.evaluate(model, function, model.fields[field].regions(), &x);
        x.into_iter().zip(values).map(Into::into).collect()
    }

    /// Takes the scalars that a scheme has left in its `model`, where it has given none of its own.
    pub(crate) fn take_scalars(&mut self, model: &Model) {
        let known = self.scalars.len();
        self.scalars.extend(&model.scalars.values[known..]);
    }

    /// For a formula that is the same everywhere.
    pub(crate) fn points<'a>(&'a self, model: &'a Model) -> Points<'a> {
        Points {
            scalars: &self.scalars,
            ..model.points(self.t, &[], &[])
        }
    }

    /// Whether a report or the stop condition needs a speed that the scheme has not given.
    pub(crate) fn lacks_speeds(&self, model: &Model) -> bool {
        let is_lacking = |index: usize| {
            matches!(model.scalars.kinds[index], Scalar::Speed(_))
                && self.scalars.get(index).is_none_or(|speed| speed.is_nan())
        };
        model.observed_scalars().into_iter().any(is_lacking)
    }

    /// Completes what a scheme has made on a `layout`, with the boundaries' `speeds` if it lacks
    /// those.
    pub(crate) fn measure(&mut self, model: &Model, layout: &Layout, speeds: &[f64]) {
        let (scalars, width) = (&model.scalars, self.width());
        (self.shown, self.is_paused) = (model.shown_fields, layout.is_paused());
        self.scalars.resize(scalars.kinds.len(), f64::NAN);
        (
            self.scalars[scalars.position(0)],
            self.scalars[scalars.position(model.boundaries.len() - 1)],
        ) = (self.left(), self.right());
        for (boundary, &speed) in speeds.iter().enumerate() {
            self.scalars[scalars.speed(boundary)] = speed;
        }
        let number = |kind, name: &String, value, size| Number {
            kind,
            name: name.clone(),
            value,
            size,
            potential: 0.0,
        };
        for (interface, position) in model
            .interfaces()
            .iter()
            .zip(&self.scalars[scalars.position(1)..])
        {
            self.numbers.push(number(
                NumberKind::Interface,
                &interface.name,
                *position,
                width,
            ));
        }
        if model.has_infinite_end() {
            self.extend_to_infinity(model);
        }
        let mut sizes = Vec::new();
        for index in model.measured_scalars() {
            let [value, size] = self.scalar(model, layout, index);
            self.scalars[index] = value;
            sizes.push((index, size));
        }
        for ((name, rate), &value) in model.variables.iter().zip(&self.scalars) {
            self.numbers.push(Number {
                potential: (self.t - model.span[0]) * self.response(model, rate, &sizes),
                ..number(NumberKind::Variable, name, value, value.abs())
            });
        }
        for (name, report) in &model.reports {
            let value = report.value(&self.points(model));
            let size = value
                .abs()
                .max(Number::LEAST_SHARE * self.response(model, report, &sizes));
            self.numbers
                .push(number(NumberKind::Report, name, value, size));
        }
    }

    /// What the `sizes` of a formula's scalars could make of it.
    fn response(&self, model: &Model, formula: &Function, sizes: &[(usize, f64)]) -> f64 {
        /// Near √ε, at which a difference errs least.
        const NUDGE: f64 = 1e-7;
        let (value, mut scalars) = (formula.value(&self.points(model)), self.scalars.clone());
        let response = |&(index, size): &(usize, f64)| {
            scalars[index] += NUDGE * size;
            let nudged = formula.value(&Points {
                scalars: &scalars,
                ..self.points(model)
            });
            scalars[index] = self.scalars[index];
            (nudged - value).abs() / NUDGE
        };
        sizes
            .iter()
            .map(response)
            .filter(|response| response.is_finite())
            .sum()
    }

    /// Its value, and the size of such a thing.
    fn scalar(&self, model: &Model, layout: &Layout, index: usize) -> [f64; 2] {
        let (known, width) = (self.scalars[index], self.width());
        let kind = &model.scalars.kinds[index];
        let in_plane = self
            .patchwork()
            .and_then(|own| own.scalar(kind, &self.fields, &self.points(model)));
        if let Some(found) = in_plane {
            return found;
        }
        match kind {
            Scalar::SideIntegral(..) | Scalar::SideHighest(..) => [f64::NAN; 2],
            Scalar::Lumped(_) => [known, known.abs()],
            Scalar::Position(_) => [known, width],
            Scalar::Speed(_) => [known, width / model.duration()],
            Scalar::Probe(of, spot) => self.probe(model, layout, *of, spot),
            Scalar::Integral(integrand) => self.integral(model, integrand),
            &Scalar::Mass(field) => [
                self.fields[field].mass,
                (self.size_of_excess(field)).unwrap_or_else(|| {
                    self.fields[field].size() * self.fields[field].volume(model)
                }),
            ],
            Scalar::Area => [self.surface.as_ref().map_or(width, Surface::area); 2],
            Scalar::Highest(formula) => self.highest(model, formula),
            kind @ (Scalar::First(test) | Scalar::Last(test)) => {
                let side = Side::BOTH[usize::from(matches!(kind, Scalar::Last(_)))];
                let found = self.search(model, test, side == Side::Right);
                let is_at_infinity = model.is_infinite[side] && found == self.end(side);
                [if is_at_infinity { f64::NAN } else { found }, width]
            }
        }
    }

    fn probe(&self, model: &Model, layout: &Layout, of: Variable, spot: &Spot) -> [f64; 2] {
        let (Variable::Field(name) | Variable::Slope(name)) = of else {
            return [f64::NAN; 2];
        };
        let (field, x) = match spot {
            &Spot::Boundary(boundary) => (
                layout.boundaries[layout.index_of(boundary)].reads(name),
                self.position(boundary),
            ),
            Spot::At(place) => (name, place.value(&self.points(model))),
            Spot::Point(_) => return [f64::NAN; 2],
        };
        let (profile, [left, right]) = (&self.fields[field], self.fields[field].curve.ends());
        let slope = |x: f64| profile.curve.slope(x.max(left).min(right));
        let end = [left, right].iter().position(|&end| end == x);
        let at_end = end.and_then(|end| self.end_slopes.get(field)?[end]);
        match of {
            _ if x.is_nan() => [x; 2],
            _ if !profile.curve.contains(x) => [0.0; 2],
            Variable::Field(_) => [profile.curve.value(x), profile.size()],
            _ => [
                at_end.unwrap_or_else(|| 0.5 * (slope(x.next_down()) + slope(x.next_up()))),
                profile.size() / (right - left).min(self.width()),
            ],
        }
    }

    /// Its zones, or else its regions, each with the branch of a `formula` that holds there.
    pub(super) fn branches(&self, model: &Model, formula: &Formula) -> Vec<(Part, Function)> {
        let whole = |region: usize| Part {
            region,
            ends: [region, region + 1].map(|boundary| self.position(boundary)),
            phases: Vec::new(),
        };
        let regions = model.regions().filter(|_| self.parts.is_empty()).map(whole);
        let with_branch = |part: Part| {
            let function = Function::Formula(model.as_read(formula, &part.phases));
            let branch = model.branch_of(&function, part.region);
            (part, branch)
        };
        self.parts
            .iter()
            .cloned()
            .chain(regions)
            .map(with_branch)
            .collect()
    }

    /// With its ends.
    pub(super) fn nodes_in(&self, part: &Part) -> Vec<f64> {
        let [left, right] = part.ends;
        let inner = self
            .nodes
            .iter()
            .copied()
            .filter(|&x| left < x && x < right);
        [left]
            .into_iter()
            .chain(inner)
            .chain((left < right).then_some(right))
            .collect()
    }

    /// ∫f dV between each two of some `nodes` in a region.
    pub(super) fn integrals(
        &self,
        model: &Model,
        integrand: &Function,
        region: usize,
        nodes: &[f64],
    ) -> Vec<f64> {
        if nodes.len() < 2 {
            return Vec::new();
        }
        let means = cell_means(nodes, |x, out| {
            let values = self.evaluate_in(model, integrand, region, x);
            out.iter_mut()
                .zip(x.iter().zip(values))
                .for_each(|(out, (&x, value))| *out = value * model.geometry.area(x));
        });
        means
            .iter()
            .zip(nodes.windows(2))
            .map(|(cell, edges)| cell.mean * (edges[1] - edges[0]))
            .collect()
    }

    /// With the sum of the sizes of its parts.
    fn integral(&self, model: &Model, integrand: &Formula) -> [f64; 2] {
        let branches = self.branches(model, integrand);
        let parts = branches.iter().flat_map(|(part, integrand)| {
            let mut nodes = self.nodes_in(part);
            let samples = LazyCell::new(|| self.survey(model, integrand, part));
            let crossings = self.crossings(model, integrand, part, &samples);
            nodes.extend(crossings.iter().map(|crossing| crossing.x));
            nodes.sort_by(f64::total_cmp);
            nodes.dedup();
            let parts = self.integrals(model, integrand, part.region, &nodes);
            Vec::from_iter(
                (nodes.windows(2).zip(parts)).map(|(ends, part)| [0.5 * (ends[0] + ends[1]), part]),
            )
        });
        let integral = self.add_up(model, parts);
        [integral.value(), integral.size]
    }
}
