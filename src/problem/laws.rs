//! What the equations at a boundary depend on, and so how a law that is an equation moves it.

use std::sync::Arc;

use super::samples::Sampled;
use super::{
    Branch, Conditions, End, Equation, Function, InputError, Law, Layout, Medium, Model, Scalar,
    Spot, refuse,
};
use crate::formula::{Formula, Variable};
use crate::numerics::Rounded;

/// How a boundary's law settles its motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LawKind {
    /// It gives the speed, or the speed is among the unknowns of the boundary's equations.
    Speed,
    /// It constrains the state, so the speed is that which keeps it true.
    Constraint,
    /// The fields beside it are quasi-steady, so it gives the position itself.
    Position,
    /// It constrains the state, but may lag by a little in proportion to the speed. So it can start
    /// from a state that misses it, and pass a place where the speed would be infinite.
    Lagging,
}

/// The zones on the left and the right of a boundary.
type Beside<'a> = [Option<&'a Arc<Branch>>; 2];

fn equations_of(beside: Beside<'_>, field: usize) -> impl Iterator<Item = &Equation> {
    beside
        .into_iter()
        .filter_map(move |zone| zone?.equation_of(field))
}

impl Conditions {
    /// The fields on which the law depends, directly or through their own conditions; and all the
    /// functions by which it does.
    fn dependencies<'a>(&'a self, beside: Beside<'a>) -> (Vec<usize>, Vec<&'a Function>) {
        let (mut fields, mut functions, mut seen) =
            (Vec::new(), Vec::from_iter(self.law.function()), 0);
        while let Some(&function) = functions.get(seen) {
            for (field, end) in self.ends.iter().enumerate() {
                let touches = equations_of(beside, field).next().is_some();
                if touches && !fields.contains(&field) && self.sees(function, field) {
                    fields.push(field);
                    functions.extend(end.as_ref().and_then(End::given));
                    if matches!(end, None | Some(End::Inflow(_))) {
                        functions.extend(
                            equations_of(beside, field).flat_map(Equation::flux_coefficients),
                        );
                    }
                }
            }
            seen += 1;
        }
        (fields, functions)
    }

    /// Fails if nothing can find the motion.
    pub(super) fn find_law_kind(
        &self,
        model: &Model,
        beside: Beside,
    ) -> Result<LawKind, InputError> {
        let (Law::Condition(_), Some(boundary)) = (&self.law, self.boundary) else {
            return Ok(LawKind::Speed);
        };
        let (fields, functions) = self.dependencies(beside);
        let names =
            |test: &dyn Fn(Variable) -> bool| functions.iter().any(|function| function.names(test));
        // An inflow counts what the end sweeps up.
        let is_swept = |&field: &usize| {
            matches!(self.ends[field], Some(End::Inflow(_)))
                && equations_of(beside, field).any(Equation::is_conserved)
        };
        if names(&|used| used == Variable::OwnSpeed) || fields.iter().any(is_swept) {
            return Ok(LawKind::Speed);
        }
        let mut all = beside
            .into_iter()
            .flatten()
            .flat_map(|zone| &zone.equations);
        let needs_speed = model
            .driving_scalars()
            .contains(&model.scalars.speed(boundary));
        if all.all(Equation::is_steady) && !needs_speed && matches!(model.medium, Medium::Still) {
            return Ok(LawKind::Position);
        }
        let is_algebraic = |used| {
            (model.scalars.kind_of(used))
                .is_some_and(|kind| !matches!(kind, Scalar::Lumped(_) | Scalar::Position(_)))
        };
        if names(&is_algebraic)
            || fields
                .iter()
                .any(|&field| equations_of(beside, field).any(Equation::is_steady))
        {
            let name = &model.boundaries[boundary].name;
            refuse!(
                model.law_key(boundary),
                "beside a field that changes in time, a law with no speed in it cannot depend on \
                 a quasi-steady field, an integral, another speed or a value elsewhere; write it \
                 with `{name}_t`, or give the quasi-steady field a small `capacity`"
            );
        }
        Ok(match model.boundaries[boundary].unmet {
            Some(_) => LawKind::Lagging,
            None => LawKind::Constraint,
        })
    }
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

    /// Checks the laws that name no speed.
    pub(super) fn check_laws(&mut self) -> Result<(), InputError> {
        if !self
            .boundaries
            .iter()
            .any(|boundary| matches!(boundary.law, Law::Condition(_)))
        {
            return Ok(());
        }
        let layout = Layout::at_start(self)?;
        for boundary in 0..self.boundaries.len() {
            let law_kind = layout.boundaries[boundary].law_kind;
            let is_by_a_sliver = self
                .regions()
                .any(|region| (region..region + 2).contains(&boundary) && self.is_sliver(region));
            if law_kind != LawKind::Speed && is_by_a_sliver {
                refuse!(
                    self.law_key(boundary),
                    "a law with no speed in it needs regions of some width beside it; start with \
                     a thin one, and data that meet the law"
                );
            }
            if law_kind == LawKind::Constraint {
                let (fields, _) = layout.boundaries[boundary].dependencies(layout.beside(boundary));
                self.boundaries[boundary].unmet = self.check_start(boundary, &fields)?;
                self.impose_value(boundary, &fields);
            }
        }
        Ok(())
    }

    /// No finite speed can mend a constraint that the data break. But where they only jump to a given
    /// value, the boundary can start like the root of the time, and the answer says what that needs.
    fn check_start(
        &self,
        boundary: usize,
        fields: &[usize],
    ) -> Result<Option<InputError>, InputError> {
        /// As a share of what the fields' amplitudes could make of the miss.
        const TOLERATED: f64 = 1e-3;
        let Some(law) = self.boundaries[boundary].law.function() else {
            return Ok(None);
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
        let (mut misses, mut jumps) = (vec![("it".to_owned(), miss_of(law, None))], false);
        for &index in fields {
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
            jumps |=
                matches!(field.ends[side], End::Value(_)) && misses[misses.len() - 1].1.is_some();
        }
        let Some((what, miss)) = misses
            .into_iter()
            .find_map(|(what, miss)| Some((what, miss?)))
        else {
            return Ok(None);
        };
        let remedy = match jumps {
            true => {
                "only a mesh that adapts can start so, so leave out `cells`; or correct the data"
            }
            false => {
                "correct the data, or keep the field above an obstacle with `minimum` on a fixed domain"
            }
        };
        let message = format!(
            "this law names no speed, so it and the conditions there must hold at the start, but the \
             data miss {what} by {}; {remedy}",
            Rounded(miss.abs(), 3)
        );
        let error = InputError::new(self.law_key(boundary), message);
        if jumps { Ok(Some(error)) } else { Err(error) }
    }

    /// Where a slope is imposed and may be zero, a law in the value would not feel the boundary
    /// move. So the two change places.
    fn impose_value(&mut self, boundary: usize, fields: &[usize]) {
        let (Law::Condition(law), &[index]) = (&self.boundaries[boundary].law, fields) else {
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
