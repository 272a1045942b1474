//! Where a formula has a peak along the state, as a capacity does at a melting point.
//!
//! A step that takes a value from one side of it to the other sees nothing, and neither do points on
//! either side of it. A peak is sought around each of the formula's
//! [centres](crate::formula::Formula::centres).

use super::bumps::{Bump, Graph, OCTAVES};
use super::line::Line;
use super::{Function, Model};
use crate::formula::{Formula, Interval, Variable};
use crate::numerics::{bounds, max_abs};

/// A peak or a dip, or a window between two switches.
#[derive(Clone)]
pub(crate) struct Peak {
    /// That in which it lies, with its value around the peak and what the peak adds.
    pub function: Function,
    pub base: f64,
    pub height: f64,
    /// About the share of that which is left at its flanks.
    pub tail: f64,
    /// A part of the formula that rises or falls through it, such as (T - Tm)/w. So it may move.
    pub argument: Formula,
    /// The field or the scalar along which it lies, or x for the place of its own boundary.
    pub along: Variable,
    pub site: Site,
    /// The values of the argument between which it has half its height.
    pub core: Interval,
    /// Those beyond which little is left of it, if it is so narrow that they are worth an edge.
    pub flanks: Option<Interval>,
    /// Whether those have thresholds of their own.
    pub has_edges: bool,
}

/// Where a formula is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    /// In a capacity or a storage, so that it matters only as a value passes through it.
    Inertia,
    Bulk,
    Boundary(usize),
}

impl Model {
    /// All that drives the solution, with where it acts.
    pub fn sited_functions(&self) -> Vec<(Function, Site)> {
        let mut sited: Vec<(Function, Site)> = Vec::new();
        let mut add = |function: &Function, site| sited.push((function.clone(), site));
        for field in &self.fields {
            let form = field.form.function().map(|(_, function)| function);
            form.into_iter().for_each(|own| add(own, Site::Inertia));
            let others = field.flux_coefficients().into_iter().chain([&field.source]);
            others.for_each(|own| add(own, Site::Bulk));
            for (end, boundary) in field.ends.iter().zip(field.between) {
                (end.given().into_iter()).for_each(|own| add(own, Site::Boundary(boundary)));
            }
        }
        for (index, boundary) in self.boundaries.iter().enumerate() {
            (boundary.law.function().into_iter()).for_each(|law| add(law, Site::Boundary(index)));
        }
        (self.variables.iter()).for_each(|(_, rate)| add(rate, Site::Boundary(0)));
        (self.growth_rate().into_iter()).for_each(|rate| add(rate, Site::Bulk));
        for index in self.driving_scalars() {
            let inner = self.scalars.kinds[index].formula().cloned();
            (inner.into_iter()).for_each(|inner| add(&Function::Formula(inner), Site::Bulk));
        }

        sited
    }

    pub(super) fn find_peaks(&mut self) {
        let mut peaks = Vec::new();
        for (function, site) in self
            .sited_functions()
            .iter()
            .filter(|_| self.region.is_none())
        {
            for peak in self.peaks_of(function, *site) {
                peaks.extend((!peaks.iter().any(|known| peak.is_like(known))).then_some(peak));
            }
        }
        peaks.extend((0..self.fields.len()).flat_map(|field| self.smoothed_latent_heats(field)));
        self.peaks = peaks;
    }

    /// The narrow peaks in the slope of a field's storage, where that is a jump which has been smoothed.
    fn smoothed_latent_heats(&self, field: usize) -> Vec<Peak> {
        /// Of the amplitude. It leaves a difference some eight digits.
        const NUDGE: f64 = 1e-8;
        /// The hump in a soil's curve has a longer tail, and is no jump.
        const LONGEST_TAIL: f64 = 1e-6;
        let (own, equation) = (Variable::Field(field), &self.fields[field]);
        let storage = equation.storage().and_then(Function::formula);
        let Some(storage) = storage.filter(|storage| storage.switches().is_empty()) else {
            return Vec::new();
        };
        let nudge = NUDGE * equation.amplitude;
        let nudged = storage.substituted(&|used| {
            (used == own).then(|| Formula::from(own) + Formula::number(nudge))
        });
        let slope = Function::Formula((nudged - storage.clone()) / Formula::number(nudge));
        let mut peaks = self.peaks_of(&slope, Site::Inertia);
        peaks.retain(|peak| {
            peak.along == own
                && peak.flanks.is_some()
                && peak.tail < LONGEST_TAIL
                && peak.height > peak.base
        });
        peaks.dedup_by(|next, kept| next.is_like(kept));
        peaks
    }

    fn peaks_of(&self, function: &Function, site: Site) -> Vec<Peak> {
        let centres = function.formula().map_or_else(Vec::new, Formula::centres);
        let of_fields = (0..self.fields.len()).map(Variable::Field);
        let moves = matches!(site, Site::Boundary(boundary) if self.boundary_moves(boundary));
        let of_scalars = (0..self.scalars.kinds.len()).map(Variable::Scalar);
        let state = of_fields
            .chain(of_scalars)
            .chain(moves.then_some(Variable::X));
        let is_read = |&along: &Variable| {
            let mut levels = centres.iter().map(|centre| &centre.level);
            levels.any(|level| level.uses(&|used| used == along))
        };
        let mut peaks = Vec::new();
        for along in state.filter(is_read) {
            let (lines, data, size) = match along {
                Variable::Field(field) => (
                    self.along_field(field, self.home(field), &[function]),
                    self.fields[field].range,
                    self.fields[field].amplitude,
                ),
                Variable::Scalar(index) => (
                    vec![self.along_scalar(index)],
                    [self.scalars.values[index]; 2],
                    self.scalars.sizes[index],
                ),
                _ => (
                    vec![self.along_x(self.span[1], self.amplitudes())],
                    self.ends(),
                    self.scalars.sizes[self.scalars.position(0)],
                ),
            };
            for line in lines.into_iter().map(Line::through_typical_values) {
                peaks.extend(line.peaks(function, site, data, size));
            }
        }
        peaks
    }
}

impl Peak {
    /// That along which it lies, unless it lies along a scalar.
    pub fn field(&self) -> Option<usize> {
        if let Variable::Field(field) = self.along {
            Some(field)
        } else {
            None
        }
    }

    /// Where a value of its argument lies: the core runs from -1 to 1.
    pub fn coordinate(&self, argument: f64) -> f64 {
        let [low, high] = self.core;
        (2.0 * argument - low - high) / (high - low)
    }

    /// Whether it lies at the core of another, and so needs no care of its own.
    fn is_like(&self, other: &Self) -> bool {
        const SLACK: f64 = 3.0;
        let is_near = |end: &f64| other.coordinate(*end).abs() < SLACK;
        let is_as_wide = SLACK * (self.core[1] - self.core[0]) > other.core[1] - other.core[0];
        (&self.argument, self.site) == (&other.argument, other.site)
            && self.core.iter().all(is_near)
            && is_as_wide
    }
}

impl Line<'_> {
    /// Those of a function, along a value of this `size` that starts within the range of its `data`.
    fn peaks(&self, function: &Function, site: Site, data: Interval, size: f64) -> Vec<Peak> {
        /// A table of measurements has a peak at every wiggle. Only so many of the largest count.
        const MOST: usize = 4;
        /// As shares of the way that the value has to come. Steps see what is wider than the first,
        /// and the points of a few cells what is wider than the second.
        const BROAD: f64 = 0.25;
        const NARROW: f64 = 0.03;

        let centres = self.centres(function, &Line::ranges(size));
        // A size that was guessed from data of zero may be far too small.
        let remoteness = |zeros: &[f64]| bounds(zeros.iter().map(|zero| zero.abs()))[0];
        let size = max_abs(
            centres
                .iter()
                .map(|(_, zeros)| remoteness(zeros))
                .chain([size]),
        );
        let distances = || OCTAVES.map(|octave| size * 2f64.powi(octave));
        let mut places = Vec::from(data);
        for (_, zeros) in &centres {
            places.extend(zeros);
            for zero in zeros.first().into_iter().chain(zeros[1..].last()) {
                places.extend(distances().flat_map(|distance| [zero - distance, zero + distance]));
            }
        }
        places.sort_by(f64::total_cmp);
        places.dedup();
        let graph = Graph {
            places: &places,
            values: &self.values(function, &places),
        };
        let mut bumps = graph.bumps(data, size, &|place| self.value(function, place));
        bumps.sort_by(|a, b| b.area().total_cmp(&a.area()));
        bumps.truncate(MOST);

        let peak = |bump: &Bump| {
            let [low, high] = bounds(data.into_iter().chain([bump.crest]));
            let share = (bump.core[1] - bump.core[0]) / (high - low).max(size);
            let marks = [bump.flanks[0], bump.core[0], bump.core[1], bump.flanks[1]];
            let remoteness =
                |zeros: &[f64]| bounds(zeros.iter().map(|zero| (zero - bump.crest).abs()))[0];
            let nearest = centres
                .iter()
                .filter(|(level, _)| level.switches().is_empty() && self.is_monotone(level, marks))
                .min_by(|a, b| remoteness(&a.1).total_cmp(&remoteness(&b.1)));
            let argument = nearest.map_or_else(|| self.variable().into(), |(own, _)| own.clone());
            let of_argument = |places: Interval| {
                let argument = Function::Formula(argument.clone());
                bounds(places.map(|place| self.value(&argument, place)))
            };
            (share < BROAD).then(|| Peak {
                core: of_argument(bump.core),
                flanks: (share < NARROW).then(|| of_argument(bump.flanks)),
                function: function.clone(),
                base: bump.base,
                height: bump.height,
                tail: bump.tail,
                has_edges: false,
                along: self.variable(),
                site,
                argument: argument.clone(),
            })
        };
        bumps.iter().filter_map(peak).collect()
    }

    fn is_monotone(&self, formula: &Formula, places: [f64; 4]) -> bool {
        let values = self.values(&Function::Formula(formula.clone()), &places);
        let spans = |sign: f64| sign * (values[2] - values[1]) > 0.0;
        [1.0, -1.0]
            .into_iter()
            .any(|sign| spans(sign) && values.is_sorted_by(|a, b| sign * (b - a) >= 0.0))
    }
}

#[cfg(test)]
mod tests {
    use crate::problem::{Field, Problem};

    /// The width of each peak's core, in its argument.
    fn widths(source: &str) -> Vec<f64> {
        let field = Field::new("u")
            .diffusivity(1.0)
            .initial(20.0)
            .source(source);
        let model = Problem::new(0.0, 1.0).field(field).time(0.0, 1.0);
        let peaks = model.compile().unwrap().peaks;
        Vec::from_iter(peaks.iter().map(|peak| peak.core[1] - peak.core[0]))
    }

    #[test]
    fn peaks_dips_and_windows_are_found_however_they_are_spelt() {
        for (source, width) in [
            (
                "1 + 0.01*u + 50*exp(-((u - 232)/1e-4)^2)",
                2e-4 * 2f64.ln().sqrt(),
            ),
            ("3 - 1/(1 + (10*u - 40 - x)^2)", 2.0),
            ("tanh((u - 50)/1e-3) - tanh((u - 50.2)/1e-3)", 0.2),
            ("if(u > -7 and u < -6.5, 4, 1)", 0.5),
            ("exp(-(ln(u/80)/1e-3)^2)", 2e-3 * 2f64.ln().sqrt()),
        ] {
            let found = widths(source);
            assert!(
                found.len() == 1 && (found[0] / width - 1.0).abs() < 0.05,
                "{source}: {found:?}"
            );
        }
    }

    #[test]
    fn steps_corners_poles_and_broad_humps_are_not_peaks() {
        for source in [
            "tanh(1e3*(u - 5))",
            "abs(u - 5)",
            "1/(u + 1)^2",
            "u/(1 + u)",
            "u^2/(400 + u^2)",
        ] {
            assert!(widths(source).is_empty(), "{source}");
        }
    }
}
