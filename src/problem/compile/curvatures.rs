//! The hidden fields that stand for second derivatives, and the conditions that they take over.
//!
//! With the flux -u_x, the source -w and no storage, w is u_xx and its slope is u_xxx.

use super::Compiler;
use crate::formula::{Formula, Variable};
use crate::numerics::geometry::{Geometry, Side};
use crate::problem::{End, Equation, Form, Function, InputError, refuse};

impl Compiler<'_> {
    /// Adds them to the stated `fields`, once all else has been compiled.
    pub(super) fn add_curvatures(&self, fields: &mut Vec<Equation>) -> Result<(), InputError> {
        let mut seconds = Vec::new();
        for (index, field) in self.problem.fields.iter().enumerate() {
            let [left, right] = Side::BOTH.map(|side| {
                let key = fields[index].key(side.name());
                let second = field.ends[side].get(1);
                second
                    .map(|end| {
                        self.condition(&key, end, index, crate::problem::symbols::usage::LOCAL)
                    })
                    .transpose()
            });
            seconds.push([left?, right?]);
        }
        for &owner in self.symbols.curvatures.borrow().iter() {
            let [slope, hidden] = [Variable::Slope(owner), Variable::Field(fields.len())];
            fields[owner].curvature = Some(fields.len());
            fields.push(Equation {
                form: Form::Steady,
                flux: Function::Formula(-Formula::from(slope)),
                source: Function::Formula(-Formula::from(hidden)),
                between: fields[owner].between,
                is_open: [true; 2],
                ..Equation::idle(&fields[owner].name, Geometry::Planar)
            });
        }
        for (index, seconds) in seconds.into_iter().enumerate() {
            let hidden = fourth_order(&fields[index])?;
            for (side, second) in Side::BOTH.into_iter().zip(seconds) {
                let count = self.problem.fields[index].ends[side].len();
                let is_far = self.is_infinite(fields[index].between[side]);
                require_count(
                    &fields[index],
                    side,
                    count,
                    hidden.is_some() && !(is_far && count == 1),
                )?;
                if let Some(hidden) = hidden {
                    let ends = share(&fields[index], [index, hidden], side, second, is_far)?;
                    [fields[index].ends[side], fields[hidden].ends[side]] = ends;
                    fields[hidden].is_open[side] = false;
                }
            }
        }
        Ok(())
    }
}

/// A field's hidden one, if its equation is of the fourth order.
fn fourth_order(field: &Equation) -> Result<Option<usize>, InputError> {
    let Some(hidden) = field.curvature else {
        return Ok(None);
    };
    if field.flux_names(Variable::Slope(hidden)) {
        return Ok(Some(hidden));
    }
    let key = match () {
        () if field.flux_names(Variable::Field(hidden)) => "flux",
        () if field.source.names(|used| used == Variable::Slope(hidden)) => "source",
        () => return Ok(None),
    };
    refuse!(
        field.key(key),
        "this makes an equation of the third order, which cannot be solved; one of the fourth has \
         `{}_xxx` in its flux",
        field.name
    )
}

fn require_count(
    field: &Equation,
    side: Side,
    count: usize,
    takes_two: bool,
) -> Result<(), InputError> {
    let (key, name) = (field.key(side.name()), &field.name);
    match (takes_two, count) {
        (_, 0) | (false, 1) | (true, 2) => Ok(()),
        (true, _) => refuse!(
            key,
            "the flux of {name} uses `{name}_xxx`, so it takes two conditions at each end, not \
             {count}; write them as in [{{ value = 0 }}, {{ slope = 0 }}]"
        ),
        (false, _) => refuse!(
            key,
            "{name} takes one condition here, not {count}; only a field whose flux uses \
             `{name}_xxx` takes two"
        ),
    }
}

/// The conditions that a field and its hidden one hold at an end. The field keeps an inflow or a value.
fn share(
    field: &Equation,
    [index, hidden]: [usize; 2],
    side: Side,
    second: Option<End<Function>>,
    is_far: bool,
) -> Result<[End<Function>; 2], InputError> {
    let (first, key) = (field.ends[side].clone(), field.key(side.name()));
    let zero = |of: Variable| End::Condition(Function::Formula(of.into()));
    let rank = |end: &End<Function>| match end {
        End::Inflow(_) => 0,
        End::Value(_) => 1,
        _ => 2,
    };
    let mut ends = match second {
        Some(second) => [first, second],
        // Far away a field may drift, so nothing is said of its flux.
        None if is_far
            && !matches!(first, End::Value(_))
            && first.given().is_some_and(Function::is_zero) =>
        {
            [zero(Variable::Slope(hidden)), zero(Variable::Slope(index))]
        }
        None => [first, zero(Variable::Slope(index))],
    };
    ends.sort_by_key(rank);
    let [own, other] = ends;
    match other.as_equation(index) {
        Some(equation) if !own.is_front() => Ok([own, End::Condition(Function::Formula(equation))]),
        _ => refuse!(
            key,
            "give two different conditions among `value`, `slope`, `inflow` and `condition`, as \
             formulas or as closures that name their arguments"
        ),
    }
}
