//! Which fields and scalars each equation reads, so that a long chain of them costs little.
//!
//! The *quantities* are the mesh, then each field with its values and fluxes at the edges, and then
//! each scalar.

use std::collections::BTreeSet;

use crate::formula::{Formula, Variable};
use crate::ode::Coupling;
use crate::problem::{Function, LawKind, Layout, Medium, Model, Scalar};

const MESH: usize = 0;

pub fn of_field(field: usize) -> usize {
    1 + field
}

pub fn of_scalar(model: &Model, index: usize) -> usize {
    1 + model.fields.len() + index
}

type Reads = BTreeSet<usize>;

fn in_formula(model: &Model, formula: &Formula) -> Reads {
    let quantity = |variable| match variable {
        Variable::Field(field) | Variable::Slope(field) => Some(of_field(field)),
        Variable::Scalar(index) => Some(of_scalar(model, index)),
        _ => None,
    };
    formula
        .variables()
        .into_iter()
        .filter_map(quantity)
        .collect()
}

fn in_functions<'a>(model: &Model, functions: impl IntoIterator<Item = &'a Function>) -> Reads {
    let of_closure = |closure: &Function| {
        let fields = (0..model.fields.len()).filter(|&field| closure.uses(Variable::Field(field)));
        let variables =
            (0..model.variables.len()).filter(|&own| closure.uses(Variable::Scalar(own)));
        (fields
            .map(of_field)
            .chain(variables.map(|own| of_scalar(model, own))))
        .collect()
    };
    let reads = |function: &Function| match function.formula() {
        Some(formula) => in_formula(model, formula),
        None => of_closure(function),
    };
    functions.into_iter().flat_map(reads).collect()
}

/// There is none if it would save little, or if the mesh's motion may depend on anything.
pub fn coupling(model: &Model, layout: &Layout) -> Option<Coupling> {
    /// Below so many fields and variables, or above this share of their pairs, dense blocks do as well.
    const FEWEST: usize = 4;
    const DENSEST: f64 = 0.6;
    let (fields, boundaries) = (0..model.fields.len(), || layout.boundaries.iter());
    let stated = fields.len() + model.variables.len();
    let is_global = matches!(model.medium, Medium::Growing(_))
        || boundaries().any(|own| own.law_kind == LawKind::Constraint || !own.reads.is_empty());
    (stated >= FEWEST && !is_global).then_some(())?;

    // A field's values and slopes are found from more than its own unknowns, and pass on what those read.
    let settling = |field: usize| {
        let equation = &model.fields[field];
        let ends = boundaries().filter_map(|own| own.ends[field].as_ref()?.given());
        let all = equation
            .flux_coefficients()
            .into_iter()
            .chain(equation.storage());
        in_functions(model, all.chain(ends))
    };
    let settling = Vec::from_iter(fields.clone().map(settling));
    let complete = |mut reads: Reads| {
        let mut waiting = Vec::from_iter(reads.iter().copied());
        while let Some(quantity) = waiting.pop() {
            let further = settling.get(quantity.wrapping_sub(of_field(0)));
            waiting.extend(
                further
                    .into_iter()
                    .flatten()
                    .filter(|&&own| reads.insert(own)),
            );
        }
        reads
    };
    let mut of_mesh = in_functions(model, boundaries().filter_map(|own| own.law.function()));
    of_mesh.extend(
        model
            .thresholds
            .iter()
            .flat_map(|own| in_formula(model, &own.level)),
    );
    of_mesh.insert(MESH);

    let mut reads = vec![Reads::new(); of_scalar(model, model.scalars.kinds.len())];
    for (field, equation) in model.fields.iter().enumerate() {
        let own = in_functions(model, equation.coefficients());
        reads[of_field(field)].extend(&own);
        if let Some(fraction) = equation.inactive_fraction {
            reads[of_field(fraction)].extend(own.into_iter().chain([of_field(field)]));
        }
    }
    for index in model.driving_scalars() {
        let (scalar, own) = (
            &model.scalars.kinds[index],
            &mut reads[of_scalar(model, index)],
        );
        own.extend(
            scalar
                .formula()
                .into_iter()
                .flat_map(|own| in_formula(model, own)),
        );
        if let Scalar::Probe(Variable::Field(field) | Variable::Slope(field), _)
        | Scalar::Mass(field) = scalar
        {
            own.insert(of_field(*field));
        }
    }
    for (index, (_, rate)) in model.variables.iter().enumerate() {
        reads[of_scalar(model, index)].extend(in_functions(model, [rate]));
    }
    let whole = |(quantity, mut own): (usize, Reads)| {
        own.extend(of_mesh.iter().chain([&quantity]));
        Vec::from_iter(complete(own))
    };
    let coupling: Coupling = reads.into_iter().enumerate().map(whole).collect();
    let is_stated = |quantity: &&usize| (1..=stated).contains(*quantity);
    let pairs = coupling[1..=stated]
        .iter()
        .flatten()
        .filter(is_stated)
        .count();
    (pairs as f64 <= DENSEST * (stated * stated) as f64).then_some(coupling)
}
