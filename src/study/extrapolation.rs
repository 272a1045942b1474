//! Notices a run that has read a table beyond its range.

use std::collections::BTreeMap;

use crate::formula::{Formula, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, bounds};
use crate::problem::{Function, Model};
use crate::solution::{Snapshot, Solution};

/// It bounds the cost for a run with very many outputs.
const SNAPSHOTS_SEEN: usize = 200;

/// Where a function is evaluated.
#[derive(Clone, Copy)]
enum Place {
    /// Throughout a field's regions, at every time or only at the start.
    Within(usize),
    Data(usize),
    Boundary(usize),
}

fn placed_formulas(model: &Model) -> Vec<(&Formula, Place)> {
    let mut placed: Vec<(&Function, Place)> = Vec::new();
    for (index, field) in model.fields.iter().enumerate() {
        placed.extend(
            field
                .coefficients()
                .map(|function| (function, Place::Within(index))),
        );
        placed.push((&field.initial, Place::Data(index)));
        placed.extend(Side::BOTH.into_iter().filter_map(|side| {
            Some((
                field.ends[side].given()?,
                Place::Boundary(field.between[side]),
            ))
        }));
    }
    placed.extend(
        model
            .boundaries
            .iter()
            .enumerate()
            .filter_map(|(index, boundary)| {
                Some((boundary.law.function()?, Place::Boundary(index)))
            }),
    );
    let is_placed = |function: &&Function| {
        placed
            .iter()
            .any(|(other, _)| std::ptr::eq(*other, *function))
    };
    let others: Vec<_> = model
        .functions()
        .filter(|function| !is_placed(function))
        .chain(model.reports.iter().map(|(_, report)| report))
        .collect();
    placed.extend(
        others
            .into_iter()
            .map(|function| (function, Place::Within(0))),
    );
    placed
        .into_iter()
        .filter_map(|(function, place)| Some((function.formula()?, place)))
        .collect()
}

fn values(model: &Model, argument: &Function, place: Place, snapshot: &Snapshot) -> Vec<f64> {
    match place {
        Place::Data(_) if snapshot.t > model.span[0] => Vec::new(),
        _ if snapshot.surface().is_some() => snapshot.at_nodes(model, argument),
        Place::Within(field) | Place::Data(field) => {
            let x: Vec<f64> = snapshot.fields[field]
                .curve
                .computed()
                .map(|[x, _]| x)
                .collect();
            snapshot.evaluate(model, argument, model.fields[field].regions(), &x)
        }
        Place::Boundary(boundary) => {
            let is_used = |field: &usize| {
                argument.uses(Variable::Field(*field)) || argument.uses(Variable::Slope(*field))
            };
            let regions = (0..model.fields.len())
                .find(is_used)
                .map_or(model.regions(), |field| model.fields[field].regions());
            snapshot.evaluate(model, argument, regions, &[snapshot.position(boundary)])
        }
    }
}

/// A warning for each table whose argument has left its range at an output.
pub(super) fn beyond_tables(model: &Model, solution: &Solution) -> Vec<String> {
    /// As shares of the range: what rounding adds to an argument, and what a field may stray by.
    const SLACKS: [f64; 2] = [1e-9, 1e-3];
    let mut warnings = BTreeMap::new();
    for (formula, place) in placed_formulas(model) {
        for (table, argument) in formula.lookups() {
            let is_field = argument.uses(&Variable::is_of_field);
            let ([first, last], argument) = (table.range(), Function::Formula(argument.clone()));
            let snapshots = solution
                .snapshots
                .iter()
                .step_by(solution.snapshots.len().div_ceil(SNAPSHOTS_SEEN))
                .chain([solution.last()]);
            // Polynomials overshoot at a jump in the data.
            let seen = snapshots.filter(|snapshot| !is_field || snapshot.t > model.span[0]);
            let [low, high] = bounds(
                seen.flat_map(|snapshot| values(model, &argument, place, snapshot))
                    .filter(|value| value.is_finite()),
            );
            let slack = SLACKS[usize::from(is_field)] * (last - first);
            if let Some(beyond) = Some(low)
                .filter(|&low| low < first - slack)
                .or(Some(high).filter(|&high| high > last + slack))
            {
                let [first, last, beyond] = [first, last, beyond].map(|value| Rounded(value, 6));
                warnings.insert(
                    &table.name,
                    format!(
                        "the table `{}` runs from {first} to {last}, but was read at {beyond}, \
                         where it holds its end value; extend it if that is not meant",
                        table.name
                    ),
                );
            }
        }
    }
    warnings.into_values().collect()
}
