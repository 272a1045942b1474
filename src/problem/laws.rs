//! What the equations at a boundary depend on, and so how a law that is an equation moves it.

use super::samples::Sampled;
use super::{End, Function, InputError, Law, Medium, Model, Scalar, Spot, refuse};
use crate::formula::{Formula, Variable};
use crate::numerics::Rounded;

/// How a boundary's law settles its motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Drive {
    /// It gives the speed, or the speed is among the unknowns of the boundary's equations.
    Speed,
    /// It constrains the state, so the speed is that which keeps it true.
    Constraint,
    /// The fields beside it are quasi-steady, so it gives the position itself.
    Position,
}

impl Model {
    /// At a boundary, its own position, speed and values need no scalars.
    pub(super) fn localise(&mut self) {
        let scalars = &self.scalars;
        let localise = |boundary: usize, function: Option<&mut Function>| {
            let local = |variable| match *scalars.kind_of(variable)? {
                Scalar::Position(own) if own == boundary => Some(Variable::X),
                Scalar::Speed(own) if own == boundary => Some(Variable::OwnSpeed),
                Scalar::Probe(of, Spot::Boundary(own)) if own == boundary => Some(of),
                _ => None,
            };
            if let Some(formula) = function.and_then(Function::formula_mut) {
                *formula = formula.substituted(&|variable| local(variable).map(Formula::from));
            }
        };
        for (index, boundary) in self.boundaries.iter_mut().enumerate() {
            localise(index, boundary.law.function_mut());
        }
        for field in &mut self.fields {
            field
                .between
                .iter()
                .zip(&mut field.ends)
                .for_each(|(&boundary, end)| localise(boundary, end.given_mut()));
        }
    }

    /// Whether a function at a boundary may use a field's value or its slope.
    pub fn sees(&self, boundary: usize, function: &Function, field: usize) -> bool {
        let mut names =
            (0..self.fields.len()).filter(|&name| self.boundaries[boundary].reads(name) == field);
        names.any(|name| {
            function.uses(Variable::Field(name)) || function.uses(Variable::Slope(name))
        })
    }

    /// The fields at a boundary on which its law depends, directly or through their own conditions;
    /// and all the functions by which it does.
    fn reach_of<'a>(
        &'a self,
        boundary: usize,
        law: &'a Function,
    ) -> (Vec<usize>, Vec<&'a Function>) {
        let (mut fields, mut functions, mut seen) = (Vec::new(), vec![law], 0);
        while let Some(&function) = functions.get(seen) {
            for (index, field) in self.fields.iter().enumerate() {
                let touches = field.lives_in(boundary) || field.lives_in(boundary.wrapping_sub(1));
                if touches && !fields.contains(&index) && self.sees(boundary, function, index) {
                    fields.push(index);
                    let end = field.end_at(boundary).map(|side| &field.ends[side]);
                    functions.extend(end.and_then(End::given));
                    if matches!(end, None | Some(End::Inflow(_))) {
                        functions.extend(field.flux_coefficients());
                    }
                }
            }
            seen += 1;
        }
        (fields, functions)
    }

    /// Fails if nothing can find the motion.
    pub fn drive(&self, boundary: usize) -> Result<Drive, InputError> {
        let Law::Condition(law) = &self.boundaries[boundary].law else {
            return Ok(Drive::Speed);
        };
        let (fields, functions) = self.reach_of(boundary, law);
        let names =
            |test: &dyn Fn(Variable) -> bool| functions.iter().any(|function| function.names(test));
        // An inflow counts what the end sweeps up.
        let is_swept = |&field: &usize| {
            let field = &self.fields[field];
            field.is_conserved()
                && field
                    .end_at(boundary)
                    .is_some_and(|side| matches!(field.ends[side], End::Inflow(_)))
        };
        if names(&|used| used == Variable::OwnSpeed) || fields.iter().any(is_swept) {
            return Ok(Drive::Speed);
        }
        let mut beside = self
            .fields
            .iter()
            .filter(|field| field.lives_in(boundary) || field.lives_in(boundary.wrapping_sub(1)));
        let needs_speed = self
            .driving_scalars()
            .contains(&self.scalars.speed(boundary));
        if beside.all(|field| field.is_steady())
            && !needs_speed
            && matches!(self.medium, Medium::Still)
        {
            return Ok(Drive::Position);
        }
        let is_algebraic = |used| {
            self.scalars
                .kind_of(used)
                .is_some_and(|kind| !matches!(kind, Scalar::Lumped(_) | Scalar::Position(_)))
        };
        if names(&is_algebraic) || fields.iter().any(|&field| self.fields[field].is_steady()) {
            let name = &self.boundaries[boundary].name;
            refuse!(
                self.law_key(boundary),
                "beside a field that changes in time, a law with no speed in it cannot depend on \
                 a quasi-steady field, an integral, another speed or a value elsewhere; write it \
                 with `{name}_t`, or give the quasi-steady field a small `capacity`"
            );
        }
        Ok(Drive::Constraint)
    }

    /// Checks the laws that name no speed.
    pub(super) fn check_laws(&mut self) -> Result<(), InputError> {
        for boundary in 0..self.boundaries.len() {
            let drive = self.drive(boundary)?;
            let is_by_a_seed = self
                .open
                .clone()
                .any(|region| (region..region + 2).contains(&boundary) && self.is_seed(region));
            if drive != Drive::Speed && is_by_a_seed {
                refuse!(
                    self.law_key(boundary),
                    "a law with no speed in it needs regions of some width beside it; start with \
                     a thin one, and data that meet the law"
                );
            }
            if drive == Drive::Constraint {
                self.check_start(boundary)?;
                self.impose_value(boundary);
            }
        }
        Ok(())
    }

    /// No finite speed can mend a constraint that the data break.
    fn check_start(&self, boundary: usize) -> Result<(), InputError> {
        /// As a share of what the fields' amplitudes could make of the miss.
        const TOLERATED: f64 = 1e-3;
        let Some(law) = self.boundaries[boundary].law.function() else {
            return Ok(());
        };
        let data = Sampled::precisely_at(self, boundary);
        let miss_of = |function: &Function, own: Option<Variable>| {
            let miss = |data: &Sampled| {
                let at = data.points(self, self.span[0]);
                function.value(&at) - own.map_or(0.0, |own| Formula::from(own).value(&at))
            };
            let mut moved = vec![Sampled {
                x: vec![data.x[0] + TOLERATED * self.width()],
                ..data.clone()
            }];
            for (index, field) in self.fields.iter().enumerate() {
                let (mut steeper, [left, right]) = (data.clone(), self.home(index));
                steeper.slopes[index] += TOLERATED * field.amplitude / (right - left);
                moved.extend([
                    steeper,
                    data.with(index, |u| u + TOLERATED * field.amplitude),
                ]);
            }
            let allowed: f64 = moved
                .iter()
                .map(|moved| (miss(moved) - miss(&data)).abs())
                .filter(|change| change.is_finite())
                .sum();
            Some(miss(&data)).filter(|miss| miss.is_nan() || miss.abs() > allowed)
        };
        let mut misses = vec![("it".to_owned(), miss_of(law, None))];
        for index in self.reach_of(boundary, law).0 {
            let (field, Some(side)) = (&self.fields[index], self.fields[index].end_at(boundary))
            else {
                continue;
            };
            misses.push((
                format!("`{}`", field.key(side.name())),
                match &field.ends[side] {
                    End::Value(value) => miss_of(value, Some(Variable::Field(index))),
                    End::Slope(slope) => miss_of(slope, Some(Variable::Slope(index))),
                    End::Condition(condition) => miss_of(condition, None),
                    _ => None,
                },
            ));
        }
        match misses
            .into_iter()
            .find_map(|(what, miss)| Some((what, miss?)))
        {
            Some((what, miss)) => refuse!(
                self.law_key(boundary),
                "this law names no speed, so it and the conditions there must hold at the start, \
                 but the data miss {what} by {}; correct the data, or keep the field above an \
                 obstacle with `minimum` on a fixed domain",
                Rounded(miss.abs(), 3)
            ),
            None => Ok(()),
        }
    }

    /// Where a slope is imposed and may be zero, a law in the value would not feel the boundary
    /// move. So the two change places.
    fn impose_value(&mut self, boundary: usize) {
        let Law::Condition(law) = &self.boundaries[boundary].law else {
            return;
        };
        let [index] = self.reach_of(boundary, law).0[..] else {
            return;
        };
        let (field, slope) = (&self.fields[index], Variable::Slope(index));
        if let Some(side) = field.end_at(boundary).filter(|_| !law.uses(slope))
            && let End::Slope(Function::Formula(given)) = &field.ends[side]
        {
            let in_slope = Law::Condition(Function::Formula(Formula::from(slope) - given.clone()));
            self.fields[index].ends[side] = End::Condition(law.clone());
            self.boundaries[boundary].law = in_slope;
        }
    }
}
