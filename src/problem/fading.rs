//! Which fields and variables keep their meaning however faint they become.
//!
//! Some fade in proportion to themselves: all that drives them vanishes as they do. Nothing then
//! limits their relative accuracy, and if they can multiply, a trace may take over later.

use super::line::Line;
use super::{Equation, Function, Model, Scalar};
use crate::formula::{Formula, Points, Variable, Window};
use crate::numerics::{evenly_spaced, max_abs, midpoints};

/// As a share of a size, it is far below any constant in a formula.
const TRACE: f64 = 1e-40;

impl Model {
    /// The fields, and then the variables, are the *unknowns*.
    pub(super) fn find_what_may_return(&mut self) {
        let fields = self.fields.len();
        let unknowns = 0..fields + self.variables.len();
        let gains = Vec::from_iter(unknowns.clone().map(|own| self.gains_of(own)));
        let is_field_driven = gains[..fields].iter().any(|from| !from.is_empty());
        if self.front.is_some() || (!is_field_driven && self.variables.is_empty()) {
            return;
        }
        let inputs = Vec::from_iter(unknowns.clone().map(|own| self.inputs_of(own)));
        let [fading, alone] = [0, fields].map(|first| {
            self.fading_together(unknowns.clone().map(|own| own >= first).collect(), &inputs)
        });
        for own in unknowns {
            let may_return = fading[own] && is_in_a_cycle(own, &gains, &fading);
            match own.checked_sub(fields) {
                None => self.fields[own].may_return = may_return && !self.fields[own].is_steady(),
                Some(index) if may_return || alone[own] => {
                    self.scalars.floors[index] = Equation::FAINTEST
                }
                Some(_) => {}
            }
        }
    }

    /// All that makes an unknown change, but for its own transport.
    fn drivers(&self, own: usize) -> Vec<&Function> {
        match self.fields.get(own) {
            Some(field) => {
                let ends = field.ends.iter().filter_map(|end| end.given());
                [&field.source, &field.flux]
                    .into_iter()
                    .chain(ends)
                    .chain(&field.minimum)
                    .collect()
            }
            None => vec![&self.variables[own - self.fields.len()].1],
        }
    }

    /// The unknown that a variable in a formula is in proportion to.
    fn unknown_in(&self, variable: Variable) -> Option<usize> {
        match (variable, self.scalars.kind_of(variable)) {
            (Variable::Field(field), _) | (_, Some(&Scalar::Mass(field))) => Some(field),
            (_, Some(&Scalar::Probe(Variable::Field(field) | Variable::Slope(field), _))) => {
                Some(field)
            }
            (_, Some(&Scalar::Lumped(index))) => Some(self.fields.len() + index),
            (_, Some(Scalar::Integral(integrand))) => (0..self.fields.len())
                .find(|&field| integrand.uses(&|used| used == Variable::Field(field))),
            _ => None,
        }
    }

    /// Whether a report reads a field.
    pub fn reads(&self, report: &Function, field: usize) -> bool {
        let used = self.scalars.used_by(report.formula());
        used.into_iter()
            .any(|index| self.unknown_in(Variable::Scalar(index)) == Some(field))
    }

    /// The largest set among some `candidates` whose drivers all vanish at least in proportion to it.
    fn fading_together(&self, mut candidates: Vec<bool>, inputs: &[Vec<usize>]) -> Vec<bool> {
        let mut is_in_doubt = candidates.clone();
        while is_in_doubt.contains(&true) {
            let [usual, faint, fainter] = [Line::TYPICAL_SHARE, TRACE, TRACE * TRACE]
                .map(|share| self.drive(&is_in_doubt, &candidates, share));
            let drops_out = Vec::from_iter((0..candidates.len()).map(|own| {
                // A slight supply, as of immigrants, only sets how far it fades.
                let is_slight =
                    fainter[own] == faint[own] && faint[own] < Equation::FADED * usual[own];
                is_in_doubt[own] && !(is_slight || fainter[own] <= 2.0 * TRACE * faint[own])
            }));
            for (own, inputs) in inputs.iter().enumerate() {
                candidates[own] &= !drops_out[own];
                is_in_doubt[own] = candidates[own] && inputs.iter().any(|&input| drops_out[input]);
            }
        }
        candidates
    }

    /// The unknowns that the drivers of one read.
    fn inputs_of(&self, own: usize) -> Vec<usize> {
        let of_fields =
            (0..self.fields.len()).map(|field| [Variable::Field(field), Variable::Slope(field)]);
        let all = of_fields
            .flatten()
            .chain((0..self.scalars.kinds.len()).map(Variable::Scalar));
        let drivers = self.drivers(own);
        all.filter(|&used| drivers.iter().any(|driver| driver.uses(used)))
            .filter_map(|used| match used {
                Variable::Slope(field) => Some(field),
                _ => self.unknown_in(used),
            })
            .collect()
    }

    /// The most that drives each `wanted` unknown at some places and times, when the `faint` ones are
    /// at a `share` of their sizes.
    fn drive(&self, wanted: &[bool], faint: &[bool], share: f64) -> Vec<f64> {
        const PLACES: usize = 5;
        const TIMES: usize = 6;
        let level = |own: Option<usize>| match own.is_some_and(|own| faint[own]) {
            true => share,
            false => Line::TYPICAL_SHARE,
        };
        let x = midpoints(self.ends(), PLACES);
        let sized = self
            .amplitudes()
            .enumerate()
            .map(|(own, size)| level(Some(own)) * size);
        let fields = Vec::from_iter(sized.flat_map(|value| [value; PLACES]));
        let scalar = |(index, size): (usize, &f64)| match self.scalars.kinds[index] {
            Scalar::Position(_) => self.scalars.values[index],
            _ => level(self.unknown_in(Variable::Scalar(index))) * size,
        };
        let scalars = Vec::from_iter(self.scalars.sizes.iter().enumerate().map(scalar));
        let drive = |own: usize| {
            let drivers = self.drivers(own);
            let mut times = self.telling_times(&drivers);
            times.extend(evenly_spaced(self.span, TIMES));
            let at = |t: f64| Points {
                slopes: &fields,
                scalars: &scalars,
                ..self.points(t, &x, &fields)
            };
            max_abs(
                times
                    .into_iter()
                    .flat_map(|t| drivers.iter().flat_map(move |driver| driver.values(&at(t)))),
            )
        };
        (0..faint.len())
            .map(|own| if wanted[own] { drive(own) } else { f64::NAN })
            .collect()
    }

    /// The unknowns by which one that is faint may be made to grow, at any place or time.
    fn gains_of(&self, own: usize) -> Vec<usize> {
        let inflows = self
            .fields
            .get(own)
            .into_iter()
            .flat_map(|field| &field.ends);
        let inflows =
            inflows.filter_map(|end| end.given().filter(|_| matches!(end, super::End::Inflow(_))));
        let mut from = Vec::new();
        for gain in self.drivers(own)[..1].iter().copied().chain(inflows) {
            let of_fields = (0..self.fields.len()).map(Variable::Field);
            let all = of_fields.chain((0..self.scalars.kinds.len()).map(Variable::Scalar));
            for used in all.filter(|&used| gain.uses(used)) {
                let other = self.unknown_in(used);
                let may_raise = match other == Some(own) {
                    true => {
                        self.slope_bounds(gain, used)[1] > 0.0
                            && self.may_be_positive(gain, own, TRACE)
                    }
                    false => self.may_be_positive(gain, own, 0.0),
                };
                from.extend(other.filter(|_| may_raise));
            }
        }
        from
    }

    /// Whether a `gain` may be, while one unknown has this `value`, and each other keeps the sign of
    /// its data.
    fn may_be_positive(&self, gain: &Function, own: usize, value: f64) -> bool {
        /// Beyond any value, but a number still, so that zero times it is zero.
        const HUGE: f64 = 1e30;
        let is_signed = |other: usize| match self.fields.get(other) {
            Some(field) => field.range[0] < 0.0,
            None => self.scalars.values[other - self.fields.len()] < 0.0,
        };
        let stand_in = |used: Variable| match self.unknown_in(used) {
            _ if used.is_given() => None,
            Some(other) if other == own => Some(Formula::number(value)),
            Some(other) if !is_signed(other) => Some(Formula::anything_within([0.0, HUGE])),
            _ => Some(Formula::anything_within([-HUGE, HUGE])),
        };
        let points = self.points(self.span[0], &[], &[]);
        let window = Window::new(self.farthest_ends(), self.span, &points);
        let bound = gain
            .formula()
            .map(|gain| gain.substituted(&stand_in).bounds(&window)[1]);
        is_signed(own) || bound.is_none_or(|bound| bound > 0.0)
    }
}

/// Whether the `gains` lead from an unknown back to itself, through some `members`.
fn is_in_a_cycle(own: usize, gains: &[Vec<usize>], members: &[bool]) -> bool {
    let (mut is_open, mut waiting) = (members.to_vec(), gains[own].clone());
    while let Some(next) = waiting.pop() {
        if next == own {
            return true;
        }
        if std::mem::take(&mut is_open[next]) {
            waiting.extend(&gains[next]);
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use crate::problem::{Field, Problem};

    fn may_return(sources: [&str; 2]) -> [bool; 2] {
        let field = |name: &str, source: &str| Field::new(name).initial(1.0).source(source);
        let problem = Problem::new(0.0, 1.0)
            .field(field("a", sources[0]))
            .field(field("b", sources[1]));
        let model = problem.time(0.0, 10.0).compile().unwrap();
        [0, 1].map(|field| model.fields[field].may_return)
    }

    #[test]
    fn only_what_multiplies_in_proportion_to_itself_may_return() {
        assert_eq!(may_return(["a*(t - 5 - b)", "1 - b"]), [true, false]);
        assert_eq!(may_return(["3*b - a", "a - b"]), [true, true]);
        assert_eq!(may_return(["-a*b", "a - b"]), [false, false]);
        assert_eq!(may_return(["a - sqrt(a)", "-b/(1 + b)"]), [false, false]);
    }
}
